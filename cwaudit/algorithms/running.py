"""The loop that runs an algorithm."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from cwaudit.algorithms.base import Algorithm, State
from cwaudit.arithmetic import FLOAT64, Matrix, floats


def states(algorithm: Algorithm, kind: Matrix, max_steps: int) -> Iterator[State]:
    state = algorithm.start(kind)
    for _ in range(max_steps):
        yield state
        if _is_broken(state) or algorithm.finished(state):
            return
        state = algorithm.step(state)
    yield state


def has_converged(algorithm: Algorithm, state: State) -> bool:
    return not _is_broken(state) and algorithm.finished(state)


def _is_broken(state: State) -> bool:
    return not all(np.isfinite(floats(part)).all() for part in state)


@np.errstate(all="ignore")
def last_state(algorithm: Algorithm, max_steps: int) -> tuple[int, State]:
    """Of a run in float64 alone, with its step's number."""
    return deque(enumerate(states(algorithm, FLOAT64, max_steps)), maxlen=1).pop()
