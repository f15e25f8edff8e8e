"""A stress test in a terminal and as a report."""
