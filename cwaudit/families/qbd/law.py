"""Stationary laws whose high levels are powers of R."""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate
from operator import matmul

import numpy as np

from cwaudit.arithmetic import Indices, M, block, identity, like, m_matrix_inverse, rowsums
from cwaudit.arithmetic.sparse import sums_by_row
from cwaudit.kernel.exponential import Powers
from cwaudit.kernel.laws import Law


class GeometricLaw(Law[M]):
    """The law of a whole level: the row `empty` at level 0, and first·Rᵏ⁻¹ at level k ≥ 1.

    All three must be nonnegative, and R must have a spectral radius below 1. With beyond = (I − R)⁻¹·1, the tail at x
    is first·R^⌊x⌋·beyond.
    """

    is_whole = True

    def __init__(self, empty: M, first: M, R: M) -> None:
        """`empty` and `first` may share any positive factor, which is divided out."""
        self.R, self._powers = R, Powers(lambda: R)
        self._series = m_matrix_inverse(identity(R, R.shape[0]) - R)
        self.beyond = rowsums(self._series)
        total = rowsums(empty) + first @ self.beyond
        self.empty, self.first = empty / total, first / total

    def levels(self, count: int) -> M:
        """Levels 0 to count − 1, in one row."""
        rows = self.first
        if count < min(self.R.shape[0], 32):  # so many rows cost less than one square
            return block([[self.empty, *accumulate([self.R] * (count - 2), matmul, initial=rows)][:count]])
        for bit in range(max(count - 2, 0).bit_length()):
            rows = block([[rows], [rows[: count - 1 - rows.shape[0], :] @ self._powers.square(bit)]])
        return block([[self.empty, *(rows[k : k + 1, :] for k in range(count - 1))]])

    def tail(self, points: Sequence[Fraction]) -> M:
        rows = self._powers.apply(block([[self.first]] * len(points)), [math.floor(x) for x in points])
        return (rows @ self.beyond).T

    def moments(self, count: int) -> M:
        """The p-th is first·sₚ, with sₚ = Σ kᵖ·Rᵏ⁻¹·1 over k ≥ 1.

        Expanding (k + 1)ᵖ gives (I − R)·sₚ = 1 + R·Σ C(p, q)·s_q over q < p.
        """
        sums = self.beyond
        for p in range(1, count + 1):
            binomials = like(sums, [Fraction(math.comb(p, q)) for q in range(p)]).T
            sums = block([[sums, self.beyond + self._series @ (self.R @ (sums @ binomials))]])
        return self.first @ sums[:, 1:]

    def occupied(self) -> M:
        """The probability of each phase with the level above 0."""
        return self.first @ self._series


class HeadedLaw(Law[M]):
    """The law of a whole level: rows[k] at the levels up to a `top` one, and first·Rᵏ⁻¹ at k ≥ 1 levels above that.

    The rows may differ in length. `above` is the `GeometricLaw` of what the level exceeds the top by, with the same
    hypotheses.
    """

    is_whole = True

    def __init__(self, rows: Sequence[M], first: M, R: M, sizes: Indices | None = None) -> None:
        """`rows` and `first` may share any positive factor. With the `sizes` of the levels, the rows may be joined."""
        self.sizes = np.array([row.shape[1] for row in rows]) if sizes is None else sizes
        self.above, self.top = GeometricLaw(block([rows]), first, R), len(self.sizes) - 1
        self.R, self.first, self.head = R, self.above.first, self.above.empty
        self.empty = self.head[:, : self.sizes[0]]
        self.masses = sums_by_row(self.head.T, np.repeat(np.arange(self.top + 1), self.sizes), self.top + 1).T

    def levels(self, count: int) -> M:
        """Levels 0 to count − 1, in one row."""
        if count <= self.top + 1:
            return self.head[:, : self.sizes[:count].sum()]
        return self.above.levels(count - self.top)

    def tail(self, points: Sequence[Fraction]) -> M:
        listed = block([[rowsums(self.masses[:, min(math.floor(x), self.top) + 1 :]) for x in points]])
        return listed + self.above.tail([max(x - self.top, Fraction(0)) for x in points])

    def cdf(self, points: Sequence[Fraction]) -> M:
        def at(x: Fraction) -> M:
            if x < self.top + 1:
                return rowsums(self.masses[:, : math.floor(x) + 1])
            return like(self.R, 1) - self.tail([x])

        return block([[*map(at, points)]])

    def moments(self, count: int, base: int = 0) -> M:
        """The means of max(level − base, 0)ᵖ for p from 1 to `count`. It needs base ≤ top, or first = 0.

        Above the top, (top − base + k)ᵖ is expanded in the moments of k.
        """
        excess, offset = np.maximum(np.arange(self.top + 1) - base, 0).astype(object), max(self.top - base, 0)
        further = block([[self.above.tail([Fraction(0)]), self.above.moments(count)]])
        found = []
        for p in range(1, count + 1):
            binomials = np.array([math.comb(p, q) * offset ** (p - q) for q in range(p + 1)], dtype=object)
            found.append(
                self.masses @ like(further, excess**p).T + further[:, : p + 1] @ like(further, binomials).T
            )
        return block([found])
