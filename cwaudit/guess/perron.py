"""Perron vectors, accurate in every entry."""

from fractions import Fraction
from typing import Any, TypeVar

import numpy as np

from cwaudit.arithmetic import Balls, FlintBalls, diag, in_flint, like, ones, rowsums, solve
from cwaudit.arithmetic.operations import midpoints

MAX_STEPS = 200
# Beyond this, solves in flint are left for the digits that float64 cannot reach.
LARGE_ORDER = 8
B = TypeVar("B", bound=Balls)


def _noda(x: B, A: Any, bits: int) -> tuple[B, Any]:
    """Noda's inverse iteration, from ones x. Bisecting for the shift spares it a slow start.

    A is in floats or flint's balls. It gives x, and A in the coordinates where x is 1. There a normwise solver keeps
    the small entries.
    """
    floor, tolerance, one = Fraction(0), Fraction(1, 2**bits), ones(A, A.shape[0])
    for _ in range(MAX_STEPS):
        if not (sums := in_flint(rowsums(A))).is_finite().all():
            break
        least, largest = np.sort(sums.exact_midpoints(), axis=None)[[0, -1]]
        if largest - least <= tolerance * largest:
            break
        floor, shift = max(floor, least, largest / 2**1000), largest * (1 + tolerance / 1024)
        if largest - floor > largest / 1024:
            shift = in_flint(floor * largest).sqrt().exact_midpoints().item()
        system = diag(like(A, shift) * one) - A
        step = midpoints(system.solve(one, guess=True) if isinstance(A, FlintBalls) else solve(system, one))
        # It is positive if the shift is above the root.
        if in_flint(step).is_positive().all():
            x, A = (x * x.of(step / step[:1, :])).midpoints(), midpoints(A * step.T / step)
        elif shift < largest:
            floor = shift
        else:
            break
    return x, A


def perron_vector(matrix: Balls) -> FlintBalls:
    A = in_flint(matrix, matrix.bits + 64).midpoints()
    return _noda(ones(A, A.shape[0]), A, matrix.bits)[0]


@np.errstate(all="ignore")
def perron_vector_by_floats(A: Balls) -> Balls:
    """With float64 solves, and Newton's method for the digits beyond them."""
    n, A = A.shape[0], A * A.of(Fraction(2) ** -int(A.largest_ratio(A.of(1))))
    x, rough = _noda(ones(A, n), A.floats(), 36)
    largest, before = rough.sum(axis=1).max(), np.inf
    # The first entry stays as it is, and its column takes up the change in the root.
    system = np.column_stack([np.ones(n), (largest * np.eye(n) - rough)[:, 1:]])
    while True:
        x = x.midpoints()
        levels = A @ x / x
        excess = (levels - levels[:1, :]).floats()
        if not largest * 2.0**-88 < np.abs(excess).max() < before / 16:
            return x
        before, step = np.abs(excess).max(), solve(system, excess)
        step[0] = 0
        x = x + x * x.of(step)
