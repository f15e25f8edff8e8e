"""Laws of a level or of a time: what every one offers, and the one with a matrix-exponential density."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import ClassVar, Generic

import numpy as np

from cwaudit.arithmetic import M, block, like, masked, rowsums
from cwaudit.kernel.exponential import Exponential


class Law(ABC, Generic[M]):
    """The law of a nonnegative random number, called the level. Points must not be negative."""

    # Whether the level is a whole number.
    is_whole: ClassVar[bool]
    capacity: Fraction | None = None
    # The probability of level 0, by state.
    empty: M

    @abstractmethod
    def tail(self, points: Sequence[Fraction]) -> M:
        """P(level > x) for each of the points, in one row."""

    @abstractmethod
    def moments(self, count: int) -> M:
        """The means of levelᵖ for p from 1 to `count`, in one row."""

    def cdf(self, points: Sequence[Fraction]) -> M:
        """P(level ≤ x) for each of the points, in one row."""
        # At level 0 it may be exactly 0, which 1 − tail would hide.
        at_zero = np.array([[x < 1 if self.is_whole else x == 0 for x in points]])
        rest = like(self.empty, 1) - self.tail(points)
        return masked(rest, ~at_zero) + masked(rowsums(self.empty), at_zero)

    def at_least(self, x: Fraction) -> M:
        """P(level ≥ x), for x > 0. This default needs a level that is whole, or has no mass at x."""
        return self.tail([Fraction(math.ceil(x) - 1) if self.is_whole else x])


class ExponentialLaw(Law[M]):
    """The masses `empty` at level 0, and above it the density initial·exp(Kx)·closing; both are rows, by state.

    K must be nonnegative off its diagonal, with all eigenvalues left of 0. The rows and `closing` must be
    nonnegative. Since exp(Ky) integrates over y > x to exp(Kx)·(−K)⁻¹, the tail is initial·exp(Kx)·(−K)⁻¹·closing·1.
    """

    is_whole = False

    def __init__(self, empty: M, initial: M, K: M, inverse: M, closing: M) -> None:
        """`empty` and `initial` may share any positive factor, which is divided out. `inverse` must hold (−K)⁻¹."""
        self.K, self.inverse, self.closing = K, inverse, closing
        self._beyond = inverse @ rowsums(closing)
        total = rowsums(empty) + initial @ self._beyond
        self.empty, self.initial = empty / total, initial / total
        self._last: tuple[Sequence[Fraction], M] | None = None

    @cached_property
    def _exponential(self) -> Exponential[M]:
        return Exponential(self.K)

    def _crossings(self, points: Sequence[Fraction]) -> M:
        """initial·exp(Kx), a row for each point. The tail and the density are often asked at the same ones."""
        if (last := self._last) is None or last[0] != points:
            self._last = last = points, self._exponential.apply(block([[self.initial]] * len(points)), points)
        return last[1]

    def density(self, points: Sequence[Fraction]) -> M:
        """A row for each point, and a column for each state."""
        return self._crossings(points) @ self.closing

    def tail(self, points: Sequence[Fraction]) -> M:
        return (self._crossings(points) @ self._beyond).T

    def cdf_by_state(self, points: Sequence[Fraction]) -> M:
        """P(level ≤ x, state) = empty + initial·(I − exp(Kx))·(−K)⁻¹·closing, a row for each point."""
        below = (self.initial - self._crossings(points)) @ self.inverse @ self.closing
        return self.empty + masked(below, np.array([[x > 0] for x in points]))

    def by_state(self) -> M:
        """The probability of each state, at whatever level."""
        return self.empty + self.initial @ self.inverse @ self.closing

    def moments(self, count: int) -> M:
        """The p-th is p!·initial·(−K)⁻ᵖ⁻¹·closing·1."""
        found, weights = [], self.initial
        for order in range(1, count + 1):
            weights = weights @ self.inverse
            found.append(like(weights, Fraction(math.factorial(order))) * (weights @ self._beyond))
        return block([found])
