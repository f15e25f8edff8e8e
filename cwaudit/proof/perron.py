"""The spectral radius of a nonnegative matrix, over the states that a starting row reaches."""

from functools import reduce

import numpy as np
from flint import arb, arb_mat, ctx

from cwaudit.arithmetic import Balls, Floats, nonzero, rowsums, take
from cwaudit.arithmetic.matrix import Indices, M
from cwaudit.models import graphs

MOST_STEPS = 200


def perron_root(start: Balls, A: Balls) -> arb:
    """The growth rate of start·Aᵏ·1. Not finite unless every entry is proved positive or proved zero."""
    if not all(((x.is_positive() & x.is_finite()) | x.is_zero()).all() for x in (start, A)):
        return arb.nan()
    return reduce(arb.max, (_irreducible_root(take(A.plain(), s, s)) for s in _cycles(start, A)), arb(0))


def float_root(start: Floats, A: Floats) -> float:
    """The same by LAPACK's eigenvalues, with no proof."""
    if not np.isfinite(A).all():
        return np.nan
    return max((float(np.linalg.eigvals(take(A, s, s)).real.max()) for s in _cycles(start, A)), default=0)


def _cycles(start: M, A: M) -> list[Indices]:
    """The strongly connected sets that are reached, and that hold a cycle."""
    edges = nonzero(A)
    reach = graphs.reachability(edges)
    mutual, reached = reach & reach.T, graphs.product(nonzero(start), reach)[0]
    sets = (np.flatnonzero(mutual[i]) for i in np.flatnonzero(reached) if mutual[i].argmax() == i)
    return [states for states in sets if edges[np.ix_(states, states)].any()]


def _irreducible_root(A: Balls) -> arb:
    """For any x > 0 the root lies between the least and the largest of the ratios Ax/x (Collatz, Wielandt)."""
    x = _perron_vector(A.midpoints())
    return reduce(arb.union, (A @ x / x).arbs.flat) if x.is_positive().all() else arb.nan()


def _perron_vector(A: Balls) -> Balls:
    """A guess, by Noda's inverse iteration. Bisecting for the shift spares it a slow start."""
    x, floor, tolerance = Balls.of(np.ones((A.shape[0], 1))), arb(0), arb(2) ** -ctx.prec
    with Balls.precision(ctx.prec + 64):
        for _ in range(MOST_STEPS):
            # In these coordinates the vector sought is near 1, so a normwise solver keeps its small entries.
            scaled = (A * x.T / x).midpoints()
            ratios = rowsums(scaled).midpoints().arbs.ravel()
            least, largest = min(ratios), max(ratios)
            if largest - least <= tolerance * largest:
                break
            floor = max(floor, least)
            shift = (floor * largest).sqrt().mid()
            step = _inverse_step(scaled, shift) if largest - floor > largest / 1024 else None
            if step is None:
                floor = shift if largest - floor > largest / 1024 else floor
                step = _inverse_step(scaled, (largest * (1 + tolerance / 1024)).mid())
            if step is None:
                break
            x = (x * step).midpoints()
    return x


def _inverse_step(A: Balls, shift: arb) -> Balls | None:
    """(shift − A)⁻¹·1, which is positive if the shift is above the root."""
    n = A.shape[0]
    solved = (shift - arb_mat(A.arbs.tolist())).solve(arb_mat([[1]] * n), nonstop=True, algorithm="approx")
    step = Balls.of(solved.entries()).T.midpoints()
    return step if step.is_positive().all() else None
