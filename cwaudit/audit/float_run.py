"""An algorithm's run in float64 alone, and its time. Both are observed, and prove nothing."""

import time
from collections import deque
from collections.abc import Callable

import numpy as np

from cwaudit.algorithms.base import Algorithm, State
from cwaudit.arithmetic import FLOAT64
from cwaudit.audit.twin_run import states

MOST_RUNS = 3
# Repeating a longer run costs more than its noise is worth.
ENOUGH_SECONDS = 0.2


def last_state(algorithm: Algorithm, max_steps: int) -> tuple[int, State]:
    """With its step's number."""
    return deque(enumerate(states(algorithm, FLOAT64, max_steps)), maxlen=1).pop()


def seconds(make: Callable[[], Algorithm], max_steps: int) -> float:
    """The best of a few runs, from the first iterate to what the algorithm returns."""
    times: list[float] = []
    while len(times) < MOST_RUNS and sum(times) < ENOUGH_SECONDS:
        algorithm = make()  # afresh, since one that has run may have kept its factors
        start = time.perf_counter()
        with np.errstate(all="ignore"):
            algorithm.iterates(last_state(algorithm, max_steps)[1])
        times.append(time.perf_counter() - start)
    return min(times)
