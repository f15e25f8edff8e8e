"""The tables, figures and summary of a comparison, from its JSON alone."""
