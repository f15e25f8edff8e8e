"""A batch as a table, a page, JUnit XML and a terminal summary."""
