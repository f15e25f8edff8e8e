"""The stationary law of a continuous level: a mass at 0, and the density initial·exp(Kx)·closing."""

import math
from fractions import Fraction
from functools import cached_property
from typing import Generic

import numpy as np

from cwaudit.algorithms.exponential import Exponential, repeated
from cwaudit.arithmetic import M, block, like, masked, rowsums


class LevelLaw(Generic[M]):
    def __init__(self, mass: M, initial: M, K: M, inverse: M, closing: M) -> None:
        """`mass` and `initial` share any positive factor; `inverse` is (−K)⁻¹."""
        self.K, self.inverse, self.closing = K, inverse, closing
        self.beyond = inverse @ rowsums(closing)
        total = rowsums(mass) + initial @ self.beyond
        self.mass, self.initial = mass / total, initial / total

    @cached_property
    def _exponential(self) -> Exponential[M]:
        return Exponential(self.K)

    def crossings(self, points: list[Fraction]) -> M:
        """initial·exp(Kx), a row for each point."""
        return self._exponential.apply(repeated(self.initial, len(points)), points)

    def density(self, points: list[Fraction]) -> M:
        return self.crossings(points) @ self.closing

    def tail(self, points: list[Fraction]) -> M:
        return (self.crossings(points) @ self.beyond).T

    def cdf(self, points: list[Fraction]) -> M:
        at_zero = np.array(
            [[x == 0 for x in points]]
        )  # there the mass may be exactly 0, which 1 − tail hides
        return masked(like(self.K, 1) - self.tail(points), ~at_zero) + masked(rowsums(self.mass), at_zero)

    def by_state(self) -> M:
        """The probability of each state, at whatever level."""
        return self.mass + self.initial @ self.inverse @ self.closing

    def moments(self, count: int) -> M:
        found, weights = [], self.initial
        for order in range(1, count + 1):
            weights = weights @ self.inverse
            found.append(like(weights, Fraction(math.factorial(order))) * (weights @ self.beyond))
        return block([found])
