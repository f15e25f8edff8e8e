"""The stationary law of a finite buffer, from the stretch between its two ends; and that of a QBD's."""

from abc import ABC, abstractmethod
from bisect import bisect_left
from fractions import Fraction
from functools import partial
from typing import Generic, NamedTuple

import numpy as np

from cwaudit.algorithms.stretch import INFLOW, MOMENTS, TIME, Stretch, join
from cwaudit.arithmetic import M, block, floats, gth_kernel, like, ones, rowsums, scatter, take, zeros
from cwaudit.arithmetic.matrix import Indices
from cwaudit.models import graphs
from cwaudit.models.buffer import QbdBuffer, stacked


class Cell(NamedTuple, Generic[M]):
    """A stretch in its place, with the weights of its ends."""

    stretch: Stretch[M]
    start: Fraction
    low: M
    high: M
    # P(level ≤ start) and P(level ≥ start + length).
    below: M
    above: M


class BufferLaw(ABC, Generic[M]):
    # The mean rates of the inflow that gets in, and of that which does not.
    accepted: M
    lost: M

    def __init__(self, whole: Stretch[M], low: M, high: M, empty: M, full: M, level_time: M) -> None:
        """The four rows share any positive factor. `level_time` is the time that a joint's weights stand for."""
        total = rowsums(empty) + whole.totals(low, high)[:, TIME] + rowsums(full)
        low, high = low / total, high / total
        self.empty: M = empty / total
        self.full: M = full / total
        self.capacity = whole.length
        self._whole: Cell[M] = Cell(whole, Fraction(0), low, high, rowsums(self.empty), rowsums(self.full))
        self._inside: M = whole.totals(low, high)
        self._level_time: M = level_time

    def loss(self) -> M:
        return self.lost / (self.lost + self.accepted)

    def moments(self, count: int) -> M:
        """At most as many as the law was built for."""
        powers = like(self.full, [self.capacity**p for p in range(1, count + 1)])
        return self._inside[:, MOMENTS][:, :count] + rowsums(self.full) * powers

    def tail(self, points: list[Fraction]) -> M:
        return self._sides(points)[1:, :]

    def cdf(self, points: list[Fraction]) -> M:
        return self._sides(points)[:1, :]

    def _sides(self, points: list[Fraction]) -> M:
        inside = sorted({x for x in points if x < self.capacity})
        sides = like(self.full, [[1], [0]])
        if inside:
            sides = block([[self._sides_inside(inside).T, sides]])
        return sides[:, np.array([bisect_left(inside, x) for x in points])]

    @abstractmethod
    def _sides_inside(self, points: list[Fraction]) -> M:
        """The cdf and the tail, a row for each of these ascending points below the capacity."""

    def _cells(self, points: list[Fraction]) -> list[Cell[M]]:
        """The undivided cell that holds each of these ascending points below the capacity."""
        found: list[Cell[M]] = []
        pending = [(self._whole, points)] if points else []
        while pending:
            cell, held = pending.pop()
            if cell.stretch.parts is None:
                found += [cell] * len(held)
                continue
            lower, upper, to_joint = cell.stretch.parts
            joint, height = block([[cell.low, cell.high]]) @ to_joint, cell.start + lower.length
            time, cut = joint @ self._level_time, bisect_left(held, height)
            if held[cut:]:
                below = cell.below + lower.totals(cell.low, joint)[:, TIME] + time
                pending.append((Cell(upper, height, joint, cell.high, below, cell.above), held[cut:]))
            if held[:cut]:
                above = cell.above + upper.totals(joint, cell.high)[:, TIME] + time
                pending.append((Cell(lower, cell.start, cell.low, joint, cell.below, above), held[:cut]))
        return found


def end_weights(stay_low: M, climb: M, fall: M, stay_high: M, recurrent: Indices) -> tuple[M, M]:
    """The stationary law of the process seen at its two ends, whose one closed class is `recurrent`."""
    rates, m = block([[stay_low, climb], [fall, stay_high]]), climb.shape[0]
    # In float64 the way to a rare state may have underflowed, and GTH needs a last state that all others reach.
    low, high = recurrent[recurrent < m], recurrent[recurrent >= m]
    if floats(take(rates, low, high)).sum() < floats(take(rates, high, low)).sum():
        recurrent = recurrent[::-1]
    likely = graphs.closed_classes(floats(take(rates, recurrent, recurrent)) > 0)[-1]
    recurrent = np.concatenate([np.delete(recurrent, likely), recurrent[likely]])
    weights = scatter(gth_kernel(take(rates, recurrent, recurrent)), recurrent, rates.shape[0])
    return weights[:, :m], weights[:, m:]


class QbdBufferLaw(BufferLaw[M]):
    def __init__(self, buffer: QbdBuffer, kind: M, moments: int) -> None:
        qbd, boundary, columns = buffer.qbd, buffer.qbd.boundary, moments + 2
        assert boundary and buffer.end_classes
        down, local, up = (like(kind, x) for x in (qbd.down, qbd.local, qbd.up))
        local0, up0, down1 = (like(kind, x) for x in (boundary.local0, boundary.up0, boundary.down1))
        own = block([[rowsums(up), ones(kind, qbd.n), zeros(kind, qbd.n, moments)]])
        first, link = _link(up0, down1, columns), _link(up, down, columns)
        whole = stacked(first, link, int(buffer.capacity) - 1, partial(join, local=local, own_totals=own))
        empty, full = end_weights(
            local0 + whole.stay_low,
            whole.climb,
            whole.fall,
            local + up + whole.stay_high,
            *buffer.end_classes,
        )
        super().__init__(whole, empty, full, empty, full, own[:, TIME])
        self.accepted = self.empty @ rowsums(up0) + self._inside[:, INFLOW]
        self.lost = self.full @ rowsums(up)

    @staticmethod
    def doublings(buffer: QbdBuffer) -> int:
        return int(buffer.capacity).bit_length()

    def levels(self, count: int) -> M:
        """Levels 0 to count − 1, in one row."""
        cells = self._cells([Fraction(k) for k in range(min(count, int(self.capacity)))])
        beyond = [self.full, *[zeros(self.full, *self.full.shape)] * (count - len(cells))]
        return block([[*(cell.low for cell in cells), *beyond][:count]])

    def _sides_inside(self, points: list[Fraction]) -> M:
        return block([[cell.below, cell.above] for cell in self._cells(points)])


def _link(up: M, down: M, columns: int) -> Stretch[M]:
    """Two neighbouring levels, with nothing between them."""
    m, n = up.shape
    totals = zeros(up, m, columns), zeros(up, n, columns)
    return Stretch(Fraction(1), zeros(up, m, m), up, down, zeros(up, n, n), *totals)
