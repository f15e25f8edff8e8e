"""Example M-matrix systems."""

import numpy as np

from cwaudit.algorithms.base import Settings
from cwaudit.families.example import MAX_STATES, Arrays


def convection(settings: Settings) -> Arrays:
    """A walk that is killed at the rate `leak` in its first state. The source is in all states, or in the last."""
    n = settings.whole("n", 5, 2, MAX_STATES)
    rates = settings.nonnegative("up", 1) * np.eye(n, k=1) + settings.positive("down", 1) * np.eye(n, k=-1)
    first, last = np.eye(n)[[0, -1]]
    A = np.diag(rates.sum(axis=1) + settings.positive("leak", 1) * first) - rates
    return {"A": A, "b": last if settings.choice("source", "all", "last") == "last" else np.ones(n)}


EXAMPLES = {"convection": ("convection and diffusion on a line, by upwind differences", convection)}
