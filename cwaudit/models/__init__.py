"""Exact models: their validation, their classes of phases and their regime."""
