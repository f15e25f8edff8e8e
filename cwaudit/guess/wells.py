"""The wells of a sparse chain: parts that it rarely leaves, and in which a few states are pinned."""

import numpy as np

from cwaudit._progress import progress
from cwaudit.arithmetic import Floats, Indices
from cwaudit.arithmetic.compiled import COMPILED
from cwaudit.arithmetic.sparse import SparseMatrix
from cwaudit.guess.sparse import Solver, solvers

# The chance of being killed at a step. It bounds the condition, and sets the depth that counts as a well.
KILLING = 1e-8
# Each pin costs a solve, and a column as high as the chain.
MAX_PINS, MAX_ENTRIES = 200, 10_000_000


@np.errstate(all="ignore")
def pins(N: SparseMatrix, outflow: Floats) -> Indices:
    """Of too many wells only the first is pinned, which still serves if the others are shallow."""
    for solve in solvers(N.T.rounded(), outflow * (1 + KILLING), MAX_PINS, at_any_cost=True):
        if (found := _most_visited(solve, outflow)) is not None:
            return found
    return np.zeros(0, dtype=np.intp)


def _most_visited(solve: Solver, outflow: Floats) -> Indices | None:
    """A walker starts in each state. The state where most are killed is pinned, and takes in all who come there."""
    n, scale = len(outflow), COMPILED.of(1 / outflow).T

    def killed(starts: Floats) -> Floats:
        times = solve(COMPILED.of(starts).T, scale, 1e-6)
        return np.full(n, np.nan) if times is None else KILLING * outflow * times.floats()[:, 0]

    left = killed(np.ones(n))
    onward: dict[int, Floats] = {}
    while np.isfinite(left).all():
        progress("looking for wells")
        if left[pin := int(left.argmax())] < 0.01:
            return np.array(sorted(onward), dtype=np.intp)
        if len(onward) >= min(MAX_PINS, max(1, MAX_ENTRIES // n)):
            return np.array(list(onward)[:1], dtype=np.intp)
        after = killed(1.0 * (np.arange(n) == pin))
        for earlier, share in onward.items():
            after -= after[earlier] * share
        onward[pin] = after / after[pin]
        left -= left[pin] * onward[pin]
    return None
