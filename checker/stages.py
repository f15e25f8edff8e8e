"""The time that one customer spends in a queue that a capacity or impatience bounds."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property, reduce
from math import ceil, floor, isqrt
from operator import add
from typing import NamedTuple

from .algebra import as_column, columns_of, filled, from_blocks, row_totals
from .exact import Matrix, power_of_two
from .laws import ExponentialLaw, Law
from .levels import Between, stacked
from .machine import Box
from .reading import ONE, ZERO, expect

# The most states of a customer; those for which a matrix may be squared; and the most products in all steps.
MAX_STAGES, MAX_SQUARED_STAGES, MAX_STEPPING = 1_500, 150, 10**8


class Stages(NamedTuple):
    """The rates between states, whose diagonal is never read; and those of getting through, and of giving up."""

    rates: list[list[Fraction]]
    through: list[Fraction]
    quitting: list[Fraction]

    @staticmethod
    def countdown(moves: Matrix, ends: Matrix, count: int, impatience: Fraction = ZERO) -> Stages:
        """State j·n + i is phase i with j + 1 `ends` to go. The customer, and each ahead, may lose patience."""
        n, moving, ending = moves.width, moves.entries(), ends.entries()
        expect(count * n <= MAX_STAGES, f"a customer is followed through at most {MAX_STAGES} states")
        rates = [[ZERO] * (count * n) for _ in range(count * n)]
        for state, row in enumerate(rates):
            ahead, i = divmod(state, n)
            row[state - i : state - i + n] = moving[i * n : (i + 1) * n]
            if ahead:
                row[state - i - n : state - i] = ending[i * n : (i + 1) * n]
                row[state - n] += ahead * impatience
        through = [*ends.row_sums(), *[ZERO] * (count * n)][: count * n]
        return Stages(rates, through, [impatience] * (count * n))

    def beside(self, other: Stages) -> Stages:
        rates = [[*row, *[ZERO] * len(other.rates)] for row in self.rates]
        rates += [[*[ZERO] * len(self.rates), *row] for row in other.rates]
        return Stages(rates, self.through + other.through, self.quitting + other.quitting)

    def followed_by(self, start: Sequence[Fraction], other: Stages) -> Stages:
        """Who gets through these goes on to the others."""
        both, n = self.beside(other), len(self.rates)
        for row, rate in zip(both.rates, self.through, strict=False):
            row[n:] = (rate * share for share in start)
        return both._replace(through=[ZERO] * n + other.through)


class StageBound(Law):
    """A mass at 0, and otherwise the time in the stages. Its tails are at most the true ones, or at least."""

    is_whole = False

    def __init__(self, stages: Stages, empty: Box, start: Box, *, is_upper: bool) -> None:
        """`empty` and `start` share any positive factor."""
        self.m, self.n, self.is_upper = start.machine, start.shape[1], is_upper
        self.total = row_totals(empty) + row_totals(start)
        self.empty, self.start = empty / self.total, start / self.total
        self.exits = [a + b for a, b in zip(stages.through, stages.quitting, strict=True)]
        self.moves = {
            (i, j): x for i, row in enumerate(stages.rates) for j, x in enumerate(row) if x and i != j
        }
        self.outflow = [*self.exits]
        for (i, _), rate in self.moves.items():
            self.outflow[i] += rate
        self.speed, self.now, self.left = max(self.outflow), self.start, [row_totals(self.start)]
        if self.n <= MAX_SQUARED_STAGES:
            self.whole  # noqa: B018 (it takes a hint, which a tail may not)

    @cached_property
    def whole(self) -> ExponentialLaw:
        n, rate = self.n, power_of_two(self.speed)
        rates = self.moves | {(i, i): rate - x for i, x in enumerate(self.outflow)}
        P = Matrix.of([rates.get((i, j), ZERO) for i in range(n) for j in range(n)], n, n)
        return ExponentialLaw(
            self.empty, self.start, self.m.constant(P, [rate] * n), rate, as_column(self.m, self.exits)
        )

    def moments(self, count: int) -> list[Box]:
        return self.whole.moments(count)

    @cached_property
    def inflows(self) -> list[tuple[list[int], Box]]:
        """A step is a sum of terms, in each of which every state takes a share from one state."""
        into = [[(j, self.speed - x)] for j, x in enumerate(self.outflow)]
        for (i, j), rate in self.moves.items():
            into[j].append((i, rate))
        terms = ([each[k] if each[k:] else (0, ZERO) for each in into] for k in range(max(map(len, into))))
        return [
            ([i for i, _ in term], as_column(self.m, [x / self.speed for _, x in term]).T) for term in terms
        ]

    def tail(self, x: Fraction) -> Box:
        """A Poisson mixture of the masses left after each number of steps, which never grow."""
        mean, bits = x * self.speed, 4 * self.m.digits
        last = floor(mean) + isqrt(ceil(2 * mean * bits)) + bits if x else 0
        work = last * self.n * len(self.inflows)
        if self.n <= MAX_SQUARED_STAGES and work > 10 * self.n**3:
            return self.whole.tail(x)
        expect(work <= MAX_STEPPING, "a time is too long to step through")
        while len(self.left) <= last:
            self.now = reduce(
                add, (columns_of(self.now, sources) * shares for sources, shares in self.inflows)
            )
            self.left.append(row_totals(self.now))
        weights = as_column(self.m, [ONE, *(mean / k for k in range(1, last + 1))]).T
        for shift in (2**bit for bit in range(last.bit_length())):
            weights *= from_blocks([[filled(self.m, 1, shift), columns_of(weights, range(last + 1 - shift))]])
        # The later weights fall faster than a geometric series.
        rest = columns_of(weights, [last]) * (mean / (last + 1 - mean))
        found = weights @ stacked(self.left[: last + 1])
        if self.is_upper:
            return (found + rest * self.left[last]) / row_totals(weights)
        return found / (row_totals(weights) + rest)


def time_in(stages: Stages, low: tuple[Box, Box], high: tuple[Box, Box], ratio: Box | Fraction = ONE) -> Law:
    """From the weights of a mass at 0 and of the stages: at least `low`·ratio and at most `high`."""
    below, above = StageBound(stages, *low, is_upper=False), StageBound(stages, *high, is_upper=True)
    return Between(below, above, below.total / above.total * ratio)
