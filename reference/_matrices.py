"""Linear algebra and graphs on numpy arrays of Python numbers, in whatever arithmetic those have."""

from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def exact(values: Any) -> Array:
    """The same numbers as Fractions."""
    array = np.array(values, dtype=object)
    entries = [Fraction(x.item() if isinstance(x, np.generic) else x) for x in array.flat]
    return np.array(entries, dtype=object).reshape(array.shape)


def zeros(*shape: int) -> Array:
    return np.zeros(shape, dtype=object)


def identity(n: int) -> Array:
    return np.eye(n, dtype=object)


def block(A: Array, rows: Array, columns: Array) -> Array:
    return A[rows][:, columns]


def generator(rates: Any, elsewhere: Any = 0) -> Array:
    """`rates`, exactly, with the diagonal that makes each row sum to minus `elsewhere`."""
    Q = exact(rates)
    np.fill_diagonal(Q, 0)
    np.fill_diagonal(Q, -Q.sum(axis=1) - elsewhere)
    return exact(Q)


def eliminate(A: Array, B: Array) -> Array:
    """A⁻¹B by Gaussian elimination without pivoting, which keeps the zeros of an M-matrix exact."""
    n = len(A)
    rows = np.hstack([A, B])
    for k in range(n):
        rows[k, k:] /= rows[k, k]
        for i in k + 1 + np.flatnonzero(rows[k + 1 :, k]):
            rows[i, k:] -= rows[k, k:] * rows[i, k]
    X = rows[:, n:]
    for k in reversed(range(n)):
        X[k] -= rows[k, k + 1 : n] @ X[k + 1 :]
    return X


def reachable(A: Array) -> Array:
    """Entry (i, j) tells whether a path of nonzero entries, perhaps empty, leads from i to j."""
    reach: Array = (A != 0) | np.eye(len(A), dtype=bool)
    for k in range(len(A)):
        reach |= np.outer(reach[:, k], reach[k])
    return reach


def closed_classes(A: Array) -> list[Array]:
    reach = reachable(A)
    classes = {tuple(np.flatnonzero(row)) for i, row in enumerate(reach) if reach[row, i].all()}
    return [np.array(states) for states in sorted(classes)]


def least_linear(A: Array, B: Array) -> Array:
    """The least X ≥ 0 with B + AX = 0, for B ≥ 0 and A ≥ 0 off the diagonal. A may be singular."""
    fed = reachable(A) @ (B != 0).any(axis=1)
    X = zeros(*B.shape)
    X[fed] = eliminate(-block(A, fed, fed), B[fed])
    return X


def censor(Q: Array, kept: Array) -> Array:
    """The generator of the chain watched only in the states of the mask `kept`."""
    exits = least_linear(block(Q, ~kept, ~kept), block(Q, ~kept, kept))
    return exact(block(Q, kept, kept) + block(Q, kept, ~kept) @ exits)


def time_in_censored(Q: Array, kept: Array) -> Array:
    """Time spent in each state for a unit of time in each kept state."""
    time = identity(len(Q))[kept]
    time[:, ~kept] = least_linear(block(Q, ~kept, ~kept).T, block(Q, kept, ~kept).T).T
    return time
