"""Proving that a matrix with nonpositive off-diagonal entries is an M-matrix, or that it is none."""

from fractions import Fraction

import numpy as np

from cwaudit.arithmetic import Exact, in_flint, ones, solve
from cwaudit.arithmetic.double_double import DOUBLE_DOUBLE
from cwaudit.arithmetic.exact import compact, exact_solve, nearest_doubles, rationals
from cwaudit.kernel.graphs import closed_classes


class NoPositiveVector(ArithmeticError):
    """It is proved that no v > 0 has Mv ≥ 0."""


def positive_vector(M: Exact) -> tuple[Exact, bool]:
    """A v > 0 with Mv ≥ 0, and whether Mv > 0, which makes M nonsingular. M must not be positive off its diagonal.

    Floats or balls guess v = M⁻¹·1, and the signs are then proved. Raises NoPositiveVector if there is no such v: a
    regular M that has one has M⁻¹·1 > 0. What balls leave open is settled in fractions.
    """
    with np.errstate(all="ignore"):
        v, fast = solve(nearest_doubles(M), np.ones((len(M), 1))), DOUBLE_DOUBLE.with_slices(2)
        if (v > 0).all() and (fast.of(M) @ fast.of(v)).is_positive().all():
            return v[:, 0], True
    matrix = in_flint(M, 256)
    enclosed = solve(matrix, ones(matrix, len(M)))
    # A nonsingular M-matrix has a nonnegative inverse.
    if enclosed.is_finite().all() and enclosed.is_nonpositive().any():
        raise NoPositiveVector
    if enclosed.is_positive().all() and (matrix @ enclosed.midpoints()).is_positive().all():
        return enclosed.exact_midpoints()[:, 0], True
    return _exactly(rationals(M))


def _exactly(M: Exact) -> tuple[Exact, bool]:
    """Each closed class has Mv = 1, or else Mv = 0 with one entry pinned; the other states have Mv = 1.

    If any v exists, each closed class is an irreducible M-matrix and the rest is a regular one, so this v is one too.
    """
    v, classes = np.full(len(M), Fraction(0)), closed_classes(M != 0)
    for states in classes:
        block = M[np.ix_(states, states)]
        if (found := exact_solve(block, np.full(len(states), Fraction(1)))) is None:
            found = exact_solve(block[1:, 1:], -block[1:, 0])
            found = None if found is None else np.array([Fraction(1), *found])
        v[states] = 0 if found is None else found
    rest = np.setdiff1d(np.arange(len(M)), np.concatenate(classes))
    found = exact_solve(M[np.ix_(rest, rest)], 1 - M[rest] @ v)
    v[rest] = 0 if found is None else found
    image = M @ v
    if not ((v > 0).all() and (image >= 0).all()):
        raise NoPositiveVector
    return compact(v), bool((image > 0).all())
