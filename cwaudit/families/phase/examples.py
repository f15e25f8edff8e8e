"""Example phase-type laws."""

import numpy as np

from cwaudit.algorithms.base import Settings
from cwaudit.families.example import MAX_STATES, Arrays, tridiagonal


def stages(settings: Settings) -> Arrays:
    """Each stage is `ratio` times as fast as the one before. With `back`, a stage may also undo the one before."""
    n, time = settings.whole("n", 3, 1, MAX_STATES), settings.positive("time", 1)
    rates = np.cumprod([1.0, *[settings.positive("ratio", 1)] * (n - 1)], dtype=np.float64)
    back = np.append(np.full(n - 1, settings.nonnegative("back", 0)), 0)
    A = tridiagonal(rates, back)[:n, :n]
    return {"alpha": np.eye(n)[0], "A": A, "times": time * np.array([0.5, 1, 2])}


EXAMPLES = {"stages": ("exponential stages in a row; Erlang's law if they are alike", stages)}
