"""Queues with a finite buffer, and the closed classes of the process seen only when it is empty or full."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from cwaudit._errors import InputError
from cwaudit.arithmetic.exact import Exact, rationals
from cwaudit.arithmetic.matrix import Indices, Mask
from cwaudit.models import graphs
from cwaudit.models.fluid import FluidQueue
from cwaudit.models.inputs import Inputs, shape_text
from cwaudit.models.qbd import Qbd

# Beyond this, doubles no longer hold every whole number.
MOST_LEVELS = 2**53

Piece = TypeVar("Piece")


def read_capacity(inputs: Inputs, *, whole: bool) -> Fraction:
    array = inputs.arrays["capacity"]
    if array.values.size != 1:
        raise InputError(f"{array.place} is {shape_text(array.values.shape)}, but must be a single number")
    table = inputs.vector("capacity", 1)
    table.refuse(table.values <= 0, "{} is not positive, and a capacity must be")
    if whole:
        table.refuse(table.values % 1 != 0, "{} is not a whole number, and the highest level must be")
        table.refuse(table.values > MOST_LEVELS, "{} is above 2^53, the highest level allowed")
    return Fraction(table.values.item())


def stacked(first: Piece, link: Piece, count: int, join: Callable[[Piece, Piece], Piece]) -> Piece:
    """`count` links on top of `first`, in about 2·log₂(count) joins."""
    while count:
        count, odd = divmod(count, 2)
        first = join(first, link) if odd else first
        link = join(link, link) if count else link
    return first


class _Passages(NamedTuple):
    """Which moves are possible between the two ends of a run of levels, by way of those inside."""

    stay_low: Mask
    climb: Mask
    fall: Mask
    stay_high: Mask
    # Whether some state inside reaches neither end.
    traps: bool = False

    @staticmethod
    def of(up: Exact, down: Exact) -> "_Passages":
        low, high = (np.zeros((len(x), len(x)), dtype=bool) for x in (up, down))
        return _Passages(low, up != 0, down != 0, high)


@dataclass(frozen=True, eq=False)
class QbdBuffer:
    """Levels 0 to `capacity`. A step up from the highest is lost: the phase moves, and the level stays."""

    qbd: Qbd
    capacity: Fraction

    def busier(self, factor: Fraction) -> "QbdBuffer":
        """With every step up more frequent by this factor."""
        qbd = self.qbd
        assert qbd.boundary
        boundary = replace(qbd.boundary, up0=rationals(qbd.boundary.up0) * factor)
        return replace(self, qbd=replace(qbd, up=rationals(qbd.up) * factor, boundary=boundary))

    @cached_property
    def end_classes(self) -> list[Indices] | None:
        """The phases of level 0 come first, then those of the highest. None if the level can stick between."""
        qbd, boundary = self.qbd, self.qbd.boundary
        assert boundary
        first, link = _Passages.of(boundary.up0, boundary.down1), _Passages.of(qbd.up, qbd.down)
        whole = stacked(first, link, int(self.capacity) - 1, self._join)
        empty = whole.stay_low | (boundary.local0 != 0)
        full = whole.stay_high | (qbd.local != 0) | (qbd.up != 0)
        edges = np.block([[empty, whole.climb], [whole.fall, full]])
        return None if whole.traps else graphs.closed_classes(edges)

    def _join(self, lower: _Passages, upper: _Passages) -> _Passages:
        within = graphs.reachability(lower.stay_high | upper.stay_low | (self.qbd.local != 0))
        down, up = graphs.product(within, lower.fall), graphs.product(within, upper.climb)
        return _Passages(
            lower.stay_low | graphs.product(lower.climb, down),
            graphs.product(lower.climb, up),
            graphs.product(upper.fall, down),
            upper.stay_high | graphs.product(upper.fall, up),
            lower.traps or upper.traps or not (down.any(axis=1) | up.any(axis=1)).all(),
        )


@dataclass(frozen=True, eq=False)
class FluidBuffer:
    """Levels from 0 to `capacity`. While it is full the phase moves as ever, and what would rise is lost."""

    queue: FluidQueue
    capacity: Fraction
    # The rate at which fluid is offered in each state: at least c, and at least 0.
    inflow: Exact

    def busier(self, factor: Fraction) -> "FluidBuffer":
        """With every rise faster by this factor."""
        c = rationals(self.queue.c)
        queue = replace(self.queue, c=np.where(c > 0, c * factor, c))
        return replace(self, queue=queue, inflow=rationals(self.inflow) * factor)

    @cached_property
    def end_classes(self) -> list[Indices] | None:
        """The phases at level 0 come first, then those at the top. None if the level can stick between."""
        queue, edges = self.queue, self.queue.phases.rates != 0
        if len(queue.pausing) < (queue.c == 0).sum():
            return None
        rises, falls, reach = queue.c > 0, queue.c < 0, graphs.reachability(edges)
        # Once inside, any path of the phase can be run through before the level gets to either end.
        crossings, none = np.hstack([reach & falls, reach & rises]), np.zeros_like(edges)
        empty = np.hstack([(queue.boundary or queue.phases).rates != 0, none])
        full = np.hstack([none, edges])
        rows = [np.where(rises[:, None], crossings, empty), np.where(falls[:, None], crossings, full)]
        return graphs.closed_classes(np.vstack(rows))
