"""One recorder for each language. Each runs unchanged code, and writes what it computes on a tape of `shadow`."""
