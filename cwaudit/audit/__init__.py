"""Twin runs, errors, verdicts and diagnoses. Nothing here knows a family by name."""
