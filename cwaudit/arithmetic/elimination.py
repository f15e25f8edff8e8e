"""The GTH-like elimination in float64, as Algorithm 1 of Nguyen and Poloni prints it.

Their Theorem 4.1 is proved for this very order of operations, so it is not blocked. The M-matrix A
is given by N = −offdiag(A) ≥ 0 and vectors v > 0, w ≥ 0 with Av = w; N's diagonal is never read.
The inverses at the end are for all other uses, and the exchanges serve flint's balls too.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any

import numpy as np

from cwaudit.arithmetic.balls import by_blocks
from cwaudit.arithmetic.matrix import Entries, Floats

_is_blocked: ContextVar[bool] = ContextVar("blocked", default=False)


@contextmanager
def blocked() -> Iterator[None]:
    """For estimates, which no theorem is held against: eliminate in blocks, as accurately and much faster."""
    token = _is_blocked.set(True)
    try:
        yield
    finally:
        _is_blocked.reset(token)


def factors_of_triplet(N: Floats, v: Floats, w: Floats) -> tuple[Floats, Floats]:
    """−L below the diagonal and −U above it, in one matrix, and U's diagonal."""
    LU, w, pivots = N.copy(), w.copy(), np.empty(len(N))
    loops = _compiled_steps(LU, w)
    for k in range(len(N)):
        rest = slice(k + 1, None)
        pivots[k] = pivot = (w[k] + LU[k, rest] @ v[rest]) / v[k]
        if not (loops and loops.eliminate(LU, w, k, pivot)):
            LU[rest, k] /= pivot
            w[rest] += LU[rest, k] * w[k]
            LU[rest, rest] += LU[rest, k, None] * LU[k, rest]
    return LU, pivots


def _compiled_steps(*arrays: Floats) -> Any:
    """They change no bit, and are not worth loading Numba for."""
    if "cwaudit.arithmetic.loops" not in sys.modules or any(x.dtype != np.float64 for x in arrays):
        return None
    from cwaudit.arithmetic import elimination_loops

    return elimination_loops


def solve_triplet(N: Floats, v: Floats, w: Floats, B: Floats, transposed: bool) -> Floats:
    """A⁻¹B, or A⁻ᵀB, in float64. v and w are columns."""
    if _is_blocked.get():
        inverse = v * inverse_by_blocks(N * v.T, w)
        return (inverse.T if transposed else inverse) @ B
    LU, pivots = factors_of_triplet(N, v[:, 0], w[:, 0])
    X, units = B.copy(), np.ones(len(N))
    factors, lower, upper = (LU.T, pivots, units) if transposed else (LU, units, pivots)
    for k in range(len(N)):
        X[k] = (X[k] + factors[k, :k] @ X[:k]) / lower[k]
    for k in reversed(range(len(N))):
        X[k] = (X[k] + factors[k, k + 1 :] @ X[k + 1 :]) / upper[k]
    return X


def left_kernel(N: Floats) -> Floats:
    """The row x with xA = 0 and sum 1, for irreducible A with zero row sums."""
    n = len(N)
    if _is_blocked.get():
        row = np.append(N[-1, :-1] @ inverse_by_blocks(N[:-1, :-1], N[:-1, -1:]), 1)
        return np.atleast_2d(row / row.sum())
    LU, _ = factors_of_triplet(N, np.ones(n), np.zeros(n))
    x = np.ones(n)
    for k in reversed(range(n - 1)):
        x[k] = x[k + 1 :] @ LU[k + 1 :, k]
        if x[k] > 1:  # scaling by a power of two is exact, and keeps a rare last state from overflowing x
            x[k:] = np.ldexp(x[k:], -np.frexp(x[k])[1])
    return np.atleast_2d(x / x.sum())


@np.errstate(all="ignore")
def inverse_by_blocks(N: Floats, w: Floats | None = None, leaf: int = 32) -> Floats:
    """The A⁻¹ of `by_blocks`, at the speed of BLAS. Blocks up to the order `leaf` are inverted by exchanges."""
    if len(N) > leaf:
        return by_blocks(N, w, partial(inverse_by_blocks, leaf=leaf))
    loops = _compiled_steps(N) if w is None else _compiled_steps(N, w)
    return inverse_by_exchanges(N, w, loops.exchange if loops else _exchange)


def _exchange(X: Entries, k: int, pivot: Any) -> None:
    X[k, k] = 1
    row, column = X[k] / pivot, X[:, k, None].copy()
    X[:, k] = 0
    X += column * row
    X[k] = row


def inverse_by_exchanges(N: Entries, w: Entries | None = None, exchange: Any = _exchange) -> Entries:
    """The A⁻¹ of `by_blocks`, by Gauss–Jordan exchanges. The entries are doubles or flint's balls.

    After k exchanges the last rows and columns hold the Schur complement, negated, and the last column its row sums.
    So the next pivot is minus its corner, or else the sum of the rest of that row.
    """
    X = N.copy() if w is None else np.ascontiguousarray(np.hstack([N, w]))
    for k in range(len(N)):
        exchange(X, k, -X[k, k] if w is None else X[k, k + 1 :].sum())
    return X[:, : len(N)]
