"""Texts that list a chain's transitions: PRISM's, Storm's, and plain lists of edges."""
