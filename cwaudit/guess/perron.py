"""Perron vectors, accurate in every entry."""

from fractions import Fraction

import numpy as np

from cwaudit.arithmetic import Balls, FlintBalls, diag, in_flint, ones, rowsums, solve

MAX_STEPS = 200
# Beyond this, solves in flint are left for the digits that float64 cannot reach.
LARGE_ORDER = 8


def perron_vector(matrix: Balls) -> FlintBalls:
    """By Noda's inverse iteration. Bisecting for the shift spares it a slow start."""
    A = in_flint(matrix, matrix.bits + 64).midpoints()
    x, floor, tolerance = ones(A, A.shape[0]), Fraction(0), Fraction(1, 2**matrix.bits)
    for _ in range(MAX_STEPS):
        # In these coordinates the vector sought is near 1, so a normwise solver keeps its small entries.
        scaled = (A * x.T / x).midpoints()
        ratios = rowsums(scaled).exact_midpoints()
        least, largest = ratios.min(), ratios.max()
        if largest - least <= tolerance * largest:
            break
        floor, step = max(floor, least), None
        if largest - floor > largest / 1024:
            shift = A.of(floor * largest).sqrt().exact_midpoints().item()
            if (step := _inverse_step(scaled, shift)) is None:
                floor = shift
        if step is None and (step := _inverse_step(scaled, largest * (1 + tolerance / 1024))) is None:
            break
        x = (x * step).midpoints()
    return x


def _inverse_step(A: FlintBalls, shift: Fraction) -> FlintBalls | None:
    """(shift − A)⁻¹·1, which is positive if the shift is above the root."""
    column = ones(A, A.shape[0])
    step = (diag(A.of(shift) * column) - A).solve(column, guess=True).midpoints()
    return step if step.is_positive().all() else None


@np.errstate(all="ignore")
def perron_vector_by_floats(A: Balls) -> Balls:
    """The same iteration with float64 solves, and Newton's method for the digits beyond them."""
    n, floor, before = A.shape[0], 0.0, np.inf
    A = A * A.of(Fraction(2) ** -int(A.largest_ratio(A.of(1))))
    x, rough, I = ones(A, n), A.floats(), np.eye(n)
    for _ in range(MAX_STEPS):
        ratios = rough.sum(axis=1)
        floor, largest = max(floor, ratios.min(), 1e-300), ratios.max()
        if not largest - ratios.min() > largest * 2.0**-36:
            break
        shift = np.sqrt(floor * largest) if largest - floor > largest / 1024 else largest * (1 + 2.0**-46)
        if ((step := solve(shift * I - rough, np.ones((n, 1)))) > 0).all():
            x, rough = x * x.of(step / step.max()), rough * step.T / step
        elif shift < largest:
            floor = shift
        else:
            break
    # The first entry stays as it is, and its column takes up the change in the root.
    system = np.column_stack([np.ones(n), (largest * I - rough)[:, 1:]])
    while True:
        x = x.midpoints()
        levels = A @ x / x
        excess = (levels - levels[:1, :]).floats()
        if not largest * 2.0**-88 < np.abs(excess).max() < before / 16:
            return x
        before, step = np.abs(excess).max(), solve(system, excess)
        step[0] = 0
        x = x + x * x.of(step)
