"""The stationary law of a finite buffer, from the censored levels between its two ends."""

from abc import abstractmethod
from bisect import bisect_left
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Generic, NamedTuple

import numpy as np

from cwaudit.arithmetic import (
    Balls,
    M,
    block,
    floats,
    like,
    rowsums,
    stationary_on,
    take,
    with_more_bits,
)
from cwaudit.arithmetic.matrix import Floats, Indices
from cwaudit.arithmetic.memory import require_room
from cwaudit.kernel import graphs
from cwaudit.kernel.censored_levels import POWERS, TIME, Inside
from cwaudit.kernel.laws import Law


class Cell(NamedTuple, Generic[M]):
    """A run whose low end is the level `start`, with the normalised weights of its ends."""

    run: Inside[M]
    start: Fraction
    low: M
    high: M
    # P(level ≤ start) and P(level ≥ start + length).
    below: M
    above: M


class BufferLaw(Law[M]):
    """The stationary law of a level between 0 and the capacity. censored_levels.py explains runs and weights.

    The weights at any level follow from those at the ends, by descending through the joins. On the way the
    probability below and above is summed, so neither the cdf nor the tail is a difference.
    """

    # The mean rates of the inflow that gets in, and of that which does not.
    accepted: M
    lost: M
    capacity: Fraction
    # Builds the same law again, with room for more moments.
    _with_moments: "Callable[[int], BufferLaw[M]]"

    def __init__(self, whole: Inside[M], low: M, high: M, empty: M, full: M, level_time: M) -> None:
        """`whole` is the run from 0 to the capacity, whose ends have the weights `low` and `high`.

        `empty` and `full` are the masses there. The four rows may share any positive factor. The mass of a level
        inside is its weights times the column `level_time`.
        """
        total = rowsums(empty) + whole.totals(low, high)[:, TIME] + rowsums(full)
        low, high = low / total, high / total
        self.empty: M = empty / total
        self.full: M = full / total
        self.capacity = whole.length
        self._whole: Cell[M] = Cell(whole, Fraction(0), low, high, rowsums(self.empty), rowsums(self.full))
        self._inside: M = whole.totals(low, high)
        self._level_time: M = level_time

    def moments(self, count: int) -> M:
        if count > self._inside[:, POWERS].shape[1]:
            return self._with_moments(count).moments(count)
        powers = like(self.full, [self.capacity**p for p in range(1, count + 1)])
        return self._inside[:, POWERS][:, :count] + rowsums(self.full) * powers

    def tail(self, points: Sequence[Fraction]) -> M:
        return self._sides(points)[1:, :]

    def cdf(self, points: Sequence[Fraction]) -> M:
        return self._sides(points)[:1, :]

    def at_least(self, x: Fraction) -> M:
        return rowsums(self.full) if x == self.capacity else super().at_least(x)

    def _sides(self, points: Sequence[Fraction]) -> M:
        inside = sorted({x for x in points if x < self.capacity})
        sides = like(self.full, [[1], [0]])
        if inside:
            sides = block([[self._sides_inside(inside).T, sides]])
        return sides[:, np.array([bisect_left(inside, x) for x in points])]

    @abstractmethod
    def _sides_inside(self, points: Sequence[Fraction]) -> M:
        """The cdf and the tail, a row for each of these ascending points below the capacity."""

    def _cells(self, points: Sequence[Fraction]) -> list[Cell[M]]:
        """The undivided cell that holds each of these ascending points below the capacity."""
        found: list[Cell[M]] = []
        pending = [(self._whole, points)] if points else []
        while pending:
            cell, held = pending.pop()
            if cell.run.parts is None:
                found += [cell] * len(held)
                continue
            lower, upper, to_joint = cell.run.parts
            joint, height = cell.run.entering(cell.low, cell.high) @ to_joint(), cell.start + lower.length
            time, cut = joint @ self._level_time, bisect_left(held, height)
            if held[cut:]:
                below = cell.below + lower.totals(cell.low, joint)[:, TIME] + time
                pending.append((Cell(upper, height, joint, cell.high, below, cell.above), held[cut:]))
            if held[:cut]:
                above = cell.above + upper.totals(joint, cell.high)[:, TIME] + time
                pending.append((Cell(lower, cell.start, cell.low, joint, cell.below, above), held[:cut]))
        return found


@np.errstate(over="ignore")
def end_weights(stay_low: M, climb: M, fall: M, stay_high: M, recurrent: Indices) -> tuple[M, M]:
    """The stationary weights of the two ends, of the chain with these rates within and between them.

    Its states are those of the low end and then those of the high one, and `recurrent` must be its only closed class.
    Floats only choose the order of elimination.
    """
    m, quarters = climb.shape[0], [[stay_low, climb], [fall, stay_high]]
    order = _rarest_first(np.block([[*map(floats, row)] for row in quarters]), recurrent, m)
    weights = stationary_on(block(quarters), order)
    return weights[:, :m], weights[:, m:]


def _rarest_first(rates: Floats, states: Indices, m: int) -> Indices:
    """In float64 the way to a rare state may have underflowed, and GTH needs a last state that all others reach."""
    low, high = states[states < m], states[states >= m]
    if take(rates, low, high).sum() < take(rates, high, low).sum():
        states = states[::-1]
    likely = graphs.closed_classes(take(rates, states, states) > 0)[-1]
    return np.concatenate([np.delete(states, likely), states[likely]])


def prepared(kind: M, doublings: int, n: int) -> M:
    """`kind`, with bits to spare for so many doublings of n states. Raises TooLarge if their matrices would not fit."""
    # Balls widen by a few bits in each elimination, and by more in a larger one.
    kind = with_more_bits(kind, (doublings + 2) * (3 + n.bit_length()))
    if isinstance(kind, Balls):
        require_room((2 * doublings + 20) * n * n * kind.entry_bytes, f"this buffer, in {kind.name} balls,")
    return kind
