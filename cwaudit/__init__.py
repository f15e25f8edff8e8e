"""Proves which digits of a structured Markov chain solver's output are right."""
