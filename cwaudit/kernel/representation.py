"""What a pair (alpha, A) says of a law: P(X > x) is alpha·exp(Ax)·1, or for whole numbers alpha·Aˣ·1.

The entries may have either sign, so these are accurate only in norm, and need bits to spare.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from cwaudit.arithmetic import Exact, FlintBalls, block, identity, ones, rowsums, solve
from cwaudit.arithmetic.exact import exact_rowsums, exact_solve, rationals
from cwaudit.kernel.exponential import Powers, matrix_exponential

# Enough for rates that are 10⁷⁰ apart.
MAX_SQUARINGS = 256


class Representation:
    """The function alpha·exp(Ax)·1, or alpha·A^⌊x⌋·1 if `is_whole`, and what follows from it as from a law's tail.

    Nothing is assumed of the exact numbers alpha and A, so it need be no law's tail.
    """

    def __init__(self, alpha: Exact, A: Exact, bits: int, *, is_whole: bool) -> None:
        kind, self.is_whole = FlintBalls.kind(bits), is_whole
        self.alpha, self.A = kind.of(alpha), kind.of(A)
        # Summed exactly, as it may be 0.
        self.at_zero = kind.of(1 - exact_rowsums(alpha[None]))
        self.exits = kind.of(is_whole - exact_rowsums(A)).T

    def _rows(self, points: Sequence[Fraction]) -> FlintBalls:
        if self.is_whole:
            return Powers(lambda: self.A).apply(
                block([[self.alpha]] * len(points)), [*map(math.floor, points)]
            )
        return block([[self.alpha @ matrix_exponential(self.A * self.A.of(x))] for x in points])

    def tail(self, points: Sequence[Fraction]) -> FlintBalls:
        """The function at each of the points, in one row."""
        return rowsums(self._rows(points)).T

    def cdf(self, points: Sequence[Fraction]) -> FlintBalls:
        """1 less the tail."""
        rest = self.A.of(1) - self.tail(points)
        is_first = (x < 1 if self.is_whole else not x for x in points)
        return block([[self.at_zero if first else rest.entry(k) for k, first in enumerate(is_first)]])

    def pmf(self, count: int) -> FlintBalls:
        """For a whole X, the mass at each k below `count`: 1 − alpha·1, and then alpha·Aᵏ⁻¹·(1 − A·1)."""
        later = self._rows([*map(Fraction, range(count))]) @ self.exits
        return block([[self.at_zero, later[:-1, :].T]])

    def moments(self, count: int) -> FlintBalls:
        """alpha·mₚ for p from 1 to `count`. These are the moments only if the modes decay, which is not tested here.

        With m₀ = 1, mₚ = p·(−A)⁻¹mₚ₋₁. For a whole X, conditioning on the first step gives (I − A)·mₚ = (1 − A·1) +
        A·Σ C(p, q)·m_q over q < p.
        """
        A, columns = self.A, ones(self.A, self.A.shape[0])
        for p in range(1, count + 1):
            if self.is_whole:  # by expanding (k + 1)ᵖ
                binomials = A.of([Fraction(math.comb(p, q)) for q in range(p)]).T
                last = solve(identity(A, A.shape[0]) - A, self.exits + A @ (columns @ binomials))
            else:
                last = solve(-A, columns[:, -1:] * A.of(p))
            columns = block([[columns, last]])
        return self.alpha @ columns[:, 1:]


def decays(A: FlintBalls, *, is_whole: bool) -> bool:
    """True only if every eigenvalue of A lies inside the unit circle, if `is_whole`, or else left of 0.

    A power with a norm below 1 shows the first. For s > 0, (sI − A)⁻¹(sI + A) has the first property just if A has
    the second.
    """
    if not is_whole:
        if not 0 < (size := A.sizes()[1].max()) < math.inf:
            return False
        shift = A.of(size) * identity(A, A.shape[0])
        A = solve(shift - A, shift + A)
    for _ in range(MAX_SQUARINGS):
        # The half leaves room for the rounding of these sums.
        if not 1 / 2 < (norm := A.sizes()[1].sum(axis=1).max()) < 2.0**100:
            break
        A = A @ A
    return bool(norm <= 1 / 2)


def visible_modes(alpha: Exact, A: Exact) -> Exact:
    """A matrix whose eigenvalues are just the modes that show in the sequence hₖ = alpha·Aᵏ·1; or A, if all hₖ are 0.

    It is the companion matrix of the sequence's shortest recurrence. By Kronecker's theorem, that has the order of
    the largest regular leading block of the Hankel matrix (hᵢ₊ⱼ), which is at most A's.
    """
    n, rows, exact = len(A), [rationals(alpha)], rationals(A)
    for _ in range(2 * n - 1):
        rows.append(rows[-1] @ exact)
    hankel = np.sum(rows, axis=1)[np.add.outer(range(n + 1), range(n))]
    for order in range(n, 0, -1):
        if (last := exact_solve(hankel[:order, :order], hankel[order, :order])) is not None:
            return np.vstack([rationals(np.eye(order))[1:], last])
    return exact
