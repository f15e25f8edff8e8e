"""The exit statuses."""

OF_VERDICT = {"pass": 0, "fail": 1, "error": 2, "undecided": 3}
BAD_INPUT, INTERNAL_ERROR, INTERRUPTED = 2, 4, 130
