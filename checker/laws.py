"""Stationary laws of a level without a capacity.

Each proves the mean length of an excursion finite. In a model that loses no mass, the level is then sure
to come back: so the queue is stable, though no drift is computed.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property, reduce
from math import comb, floor
from operator import add

from .algebra import (
    MAX_DOUBLINGS,
    as_diagonal,
    columns_of,
    filled,
    from_blocks,
    row_totals,
    series_after,
    series_on,
    size_of,
)
from .machine import Box
from .reading import ONE, expect


def within_reach(steps: int) -> int:
    expect(steps.bit_length() <= MAX_DOUBLINGS, f"a level is over the limit of {MAX_DOUBLINGS} doublings")
    return steps


class Law(ABC):
    """Only the constructor and `moments` may take hints."""

    # Whether the level is a whole number.
    is_whole: bool
    # The probability of level 0, by state.
    empty: Box

    @abstractmethod
    def tail(self, x: Fraction) -> Box:
        """P(level > x)."""

    @abstractmethod
    def moments(self, count: int) -> list[Box]: ...

    def cdf(self, x: Fraction) -> Box:
        if (floor(x) if self.is_whole else x) == 0:  # it may be exactly 0, which a difference would hide
            return row_totals(self.empty)
        return filled(self.empty.machine, 1, 1).monus(self.tail(x))

    def at_least(self, x: Fraction) -> Box:
        """P(level ≥ x), for x > 0."""
        return self.tail(Fraction(-floor(-x) - 1) if self.is_whole else x)


class ExponentialLaw(Law):
    """A mass at 0, and the density initial·exp(Kx)·closing, where K = rate·(P − I)."""

    is_whole = False

    def __init__(self, empty: Box, initial: Box, P: Box, rate: Fraction, closing: Box) -> None:
        """`empty` and `initial` share any positive factor."""
        self.P, self.rate, self.closing = P, rate, closing
        self.beyond = self.integral(row_totals(closing))
        self.total = total = row_totals(empty) + initial @ self.beyond
        self.empty, self.initial = empty / total, initial / total
        self.squares: list[Box] = []
        self.crossed: dict[Fraction, Box] = {}

    def integral(self, column: Box) -> Box:
        """(−K)⁻¹·column."""
        return series_on(self.P, column / self.rate)

    def tail(self, x: Fraction) -> Box:
        return self.crossings(x) @ self.beyond

    def density(self, x: Fraction) -> Box:
        return self.crossings(x) @ self.closing

    def moments(self, count: int) -> list[Box]:
        found, column = [], self.beyond
        for order in range(1, count + 1):
            column = self.integral(column * Fraction(order))
            found.append(self.initial @ column)
        return found

    def mean_of(self, column: Box) -> Box:
        """The mean of a function of the state."""
        return self.empty @ column + self.initial @ self.integral(self.closing @ column)

    @cached_property
    def transposed(self) -> tuple[Box, Fraction]:
        return (A := self.P.T), size_of(A)

    def exponential(self, t: Fraction, columns: Box) -> Box:
        """exp(t·(P − I))ᵀ·columns."""
        m, one = columns.machine, filled(columns.machine, 1, 1)
        return m.exp(self.transposed[0] * t, columns) / m.exp(one * t, one)

    def crossings(self, x: Fraction) -> Box:
        """initial·exp(Kx): by one series if x is small, and else by squaring the exponential of a short step."""
        if x not in self.crossed:
            n, size, t = self.P.shape[0], self.transposed[1], self.rate * x
            # Where several terms of the series share a product, a long series is cheaper than more squarings.
            step = 1 / (size * (2 if self.P.machine.multiplier.is_rough(n) else 256))
            count, part = (
                divmod(t, step) if n and t * size > (0 if self.squares else n) else (0, t if n else 0 * t)
            )
            column, level = self.exponential(part, self.initial.T), 0
            if within_reach(count) and not self.squares:
                self.squares.append(self.exponential(step, as_diagonal(column.machine, [ONE] * n)))
            while count:
                if level == len(self.squares):
                    self.squares.append(self.squares[-1] @ self.squares[-1])
                if count % 2 or (count <= n // 4 and level + 1 == len(self.squares)):
                    column, count = self.squares[level] @ column, count - 1
                else:
                    level, count = level + 1, count // 2
            self.crossed[x] = column.T
        return self.crossed[x]


class RenewalLaw(Law):
    """π(0) = empty, and π(k) = Fₖ + Σ π(j)·Rₖ₋ⱼ over 0 < j < k. A QBD has one F and one R.

    What levels 0 to k pass on to those above is the row `pending` at k, with a block for each level. A tail
    is a sum over it, so nothing is subtracted or cut off.
    """

    is_whole = True

    def __init__(self, empty: Box, F: Sequence[Box], R: Sequence[Box]) -> None:
        """`empty` and F share any positive factor."""
        m, n, width = empty.machine, R[0].shape[0], max(len(F), len(R))
        self.n, self.width, self.R = n, width, R
        self.passed_on = columns_of(from_blocks([R]), range(n * width))
        self.sum_of_R: Box = reduce(add, R)
        self.beyond = series_on(self.sum_of_R, filled(m, n, 1)).take([*range(n)] * width, [0])
        pending = columns_of(from_blocks([F]), range(n * width))
        self.total = total = row_totals(empty) + pending @ self.beyond
        self.empty, self.F, self.pending = empty / total, [row / total for row in F], {0: pending / total}
        # A number of levels, and what is pending after them from a unit at the next level.
        self.jumps = [(1, self.passed_on)]

    def levels(self, count: int) -> list[Box]:
        return [self.empty, *(self.part(self.pending_at(k), 0) for k in range(count - 1))]

    def tail(self, x: Fraction) -> Box:
        return self.pending_at(within_reach(floor(x))) @ self.beyond

    def sums(self, count: int) -> list[Box]:
        """Σ kᵖ·π(k) over k > 0, for p from 0 to `count`. Expanding (j + i)ᵖ gives each from those before."""

        def weighted(parts: Sequence[Box], p: int) -> Box:
            total: Box = reduce(add, (A * Fraction(k**p) if k > 1 else A for k, A in enumerate(parts, 1)))
            return total

        found: list[Box] = []
        R = [weighted(self.R, p) for p in range(count + 1)]
        for p in range(count + 1):
            terms = (lower @ R[p - q] * Fraction(comb(p, q)) for q, lower in enumerate(found))
            found.append(series_after(reduce(add, terms, weighted(self.F, p)), self.sum_of_R))
        return found

    def moments(self, count: int) -> list[Box]:
        return [row_totals(row) for row in self.sums(count)[1:]]

    def part(self, pending: Box, k: int) -> Box:
        return columns_of(pending, range(k * self.n, (k + 1) * self.n))

    def advanced(self, pending: Box) -> Box:
        later = columns_of(pending, range(self.n, self.n * (self.width + 1)))
        return later + self.part(pending, 0) @ self.passed_on

    def jumped(self, pending: Box, jump: Box) -> Box:
        """`pending` after the jump's levels and width − 1 more: each block takes the jump in its turn."""
        total = self.part(pending, 0) @ jump
        for k in range(1, self.width):
            total = self.advanced(total) + self.part(pending, k) @ jump
        return total

    def pending_at(self, level: int) -> Box:
        k = level - 1 if level - 1 in self.pending else max(known for known in self.pending if known <= level)
        pending, extra = self.pending[k], self.width - 1
        while level - k > (self.n + 1) * (self.jumps[-1][0] + extra):
            length, jump = self.jumps[-1]
            self.jumps.append((2 * length + extra, self.jumped(jump, jump)))
        for length, jump in reversed(self.jumps[1:]):
            while k + length + extra <= level:
                k, pending = k + length + extra, self.jumped(pending, jump)
        for _ in range(level - k):
            pending = self.advanced(pending)
        self.pending[level] = pending
        return pending
