"""A quasi-birth-death process: the level goes down, stays or goes up as the phase moves."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from cwaudit.arithmetic import Exact
from cwaudit.arithmetic.exact import compact, exact_rowsums, rationals
from cwaudit.arithmetic.matrix import Indices, Mask
from cwaudit.arithmetic.tabulated import tabulated
from cwaudit.kernel import graphs
from cwaudit.kernel.censored_levels import Piece, stacked
from cwaudit.kernel.phases import (
    BOUNDED,
    NULL_RECURRENT,
    POSITIVE_RECURRENT,
    exact_stationary,
)
from cwaudit.kernel.skip_free import SkipFree


@dataclass(frozen=True, eq=False)
class Boundary:
    """The first levels, which may have phases of their own. All blocks are nonnegative, and no `local` has a diagonal.

    local0 has the rates within level 0, up0 those from it to level 1, and down1 those back.
    """

    local0: Exact
    up0: Exact
    down1: Exact
    is_conservative: bool = True
    # local1, up1 and down2, and so on.
    further: tuple[tuple[Exact, Exact, Exact], ...] = ()

    @cached_property
    def steps(self) -> list[tuple[Exact, Exact, Exact]]:
        return [(self.local0, self.up0, self.down1), *self.further]


@dataclass(frozen=True, eq=False)
class Process:
    """A MAP: the rates of its moves without an event (none on the diagonal), and with one."""

    silent: Exact
    marked: Exact

    @cached_property
    def rate(self) -> Fraction | None:
        """The mean rate of events π·marked·1, for the phases' stationary law π. None if that is not unique."""
        rates = rationals(self.silent) + rationals(self.marked)
        states, *others = graphs.closed_classes(rates != 0)
        if others:
            return None
        law = exact_stationary(rates[np.ix_(states, states)])
        return Fraction((law * exact_rowsums(self.marked[states])).sum())


def side_by_side(arrivals: Process, services: Process) -> tuple[Exact, Exact, Exact, Exact]:
    """down, local, up, and local while the service stands still. Phase i·m + j is (i, j), for m service phases."""
    k, m = len(arrivals.silent), len(services.silent)
    up, local0 = (_spread(x, m, is_outer=True) for x in (arrivals.marked, arrivals.silent))
    down, serving = (_spread(x, k, is_outer=False) for x in (services.marked, services.silent))
    local = compact(np.where(local0 != 0, local0, serving))  # the two have no entry in common
    return down, local, up, local0


def _spread(rates: Exact, copies: int, *, is_outer: bool) -> Exact:
    """rates⊗I, or I⊗rates. Entries are only moved, which is quick for Fractions too."""
    places, I = np.arange(1, rates.size + 1).reshape(rates.shape), np.eye(copies, dtype=int)
    spread: Exact = np.append(0.0, compact(tabulated(rates)))[
        np.kron(places, I) if is_outer else np.kron(I, places)
    ]
    return spread


@dataclass(frozen=True, eq=False)
class Qbd(SkipFree):
    """G is the least solution of down + local·G + up·G² = 0, U = local + up·G, and R = up·(−U)⁻¹.

    The `…_support` are their patterns, which follow from those of the blocks, as nothing cancels off U's diagonal.
    """

    down: Exact
    local: Exact
    up: Exact
    deficits: Exact
    discrete: bool = False
    boundary: Boundary | None = None
    # The highest level. A step up from it is lost: the phase moves, and the level stays.
    capacity: Fraction | None = None
    # If it was stated as a MAP/MAP/1 queue: the arrivals and the services.
    processes: tuple[Process, Process] | None = None

    @property
    def blocks(self) -> tuple[Exact, Exact, Exact]:
        return self.down, self.local, self.up

    @property
    def phases_at_zero(self) -> int:
        return len(self.boundary.local0) if self.boundary else self.n

    @property
    def depth(self) -> int:
        """How many levels have a `local` of their own."""
        return len(self.boundary.steps) if self.boundary else 0

    def blocks_at(self, level: int) -> tuple[Exact, Exact, Exact]:
        """down, local and up. Level 0 has a `down` without columns."""
        assert self.boundary
        steps, usual = self.boundary.steps, (self.local, self.up, self.down)
        (local, up, _), (*_, down) = (steps[k] if k < len(steps) else usual for k in (level, level - 1))
        return down if level else local[:, :0], local, up

    def offsets(self, count: int) -> Indices:
        """Where each of so many levels starts, if their states are in one row, and where the last ends."""
        sizes = [len(local) for local, *_ in self.boundary.steps] if self.boundary else []
        return np.cumsum([0, *(sizes + [self.n] * count)[:count]])

    @property
    def has_one_size(self) -> bool:
        return bool((np.diff(self.offsets(self.depth)) == self.n).all())

    @property
    def top(self) -> int:
        """The highest level that is held state by state."""
        return int(self.capacity) if self.capacity and self.depth > 1 else self.depth

    @cached_property
    def dual(self) -> "Qbd":
        """The process upside down."""
        return Qbd(self.up, self.local, self.down, self.deficits, self.discrete)

    @cached_property
    def G_support(self) -> Mask:
        return graphs.first_passages(*self.pattern)

    @cached_property
    def U_support(self) -> Mask:
        """The moves of the phase between two visits to a level, without a visit below it."""
        return np.asarray((self.local != 0) | graphs.product(self.up != 0, self.G_support))

    @cached_property
    def R_support(self) -> Mask:
        return graphs.product(self.up != 0, graphs.reachability(self.U_support))

    @cached_property
    def trapped(self) -> Mask:
        """The phases that never come down, in a class whose level is bounded: they return to their level for ever."""
        return np.asarray(self.members(BOUNDED) & ~self.G_support.any(axis=1))

    @cached_property
    def visited(self) -> Indices:
        """The phases of the nonzero columns of R. U leads nowhere else from them."""
        return np.flatnonzero(self.R_support.any(axis=0))

    @cached_property
    def lone_trapped(self) -> Mask:
        """The phases that are sure to be the next one seen at their level: U's row is that of standing still."""
        return np.asarray(self.trapped & ~(self.U_support & ~np.eye(self.n, dtype=bool)).any(axis=1))

    @cached_property
    def sure_to_fall(self) -> Mask:
        """Phases whose row of G sums to exactly 1: they reach no deficit, and only recurrent closed classes."""
        closed = np.isin(np.arange(self.n), np.concatenate(self.outline.classes))
        doubtful = (self.deficits != 0) | (closed & ~self.members(POSITIVE_RECURRENT, NULL_RECURRENT))
        return np.asarray(~graphs.reachability(self.outline.rates != 0)[:, doubtful].any(axis=1))

    @cached_property
    def boundary_classes(self) -> list[Indices]:
        """The closed classes of the process seen at the levels up to `top`, numbered in that order.

        A visit above the top is a move of U. If the top is the capacity, a step up there only moves the phase.
        """
        *lower, (down, local, up) = ([x != 0 for x in self.blocks_at(k)] for k in range(self.top + 1))
        at_top = local | up if self.capacity and self.depth > 1 else self.U_support
        return graphs.closed_classes_of_levels([*lower, [down, at_top, up]])

    def whole_buffer(
        self, link: Callable[[Exact, Exact], Piece], join: Callable[[Piece, Piece], Piece]
    ) -> Piece:
        """The levels from 0 to the capacity, joined from each pair of neighbours. That is `link(up, down)`."""
        boundary, count = self.boundary, int(self.capacity or 0)
        assert boundary and count
        if count == 1 or (boundary.up0 is self.up and boundary.down1 is self.down):
            return stacked(link(boundary.up0, boundary.down1), count, join)
        above = stacked(link(self.up, self.down), count - 1, join)
        return join(link(boundary.up0, boundary.down1), above)

    @cached_property
    def end_classes(self) -> list[Indices] | None:
        """The closed classes of a finite buffer seen at level 0, whose phases come first, and at the highest.

        None if the level can stick between.
        """
        boundary = self.boundary
        assert boundary and self.capacity
        whole = self.whole_buffer(_Passages.of, partial(_joined, local=self.local != 0))
        empty = whole.stay_low | (boundary.local0 != 0)
        full = whole.stay_high | (self.local != 0) | (self.up != 0)
        return (
            None
            if whole.traps
            else graphs.closed_classes(np.block([[empty, whole.climb], [whole.fall, full]]))
        )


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


def _joined(lower: _Passages, upper: _Passages, local: Mask) -> _Passages:
    within = graphs.reachability(lower.stay_high | upper.stay_low | local)
    down, up = graphs.product(within, lower.fall), graphs.product(within, upper.climb)
    return _Passages(
        lower.stay_low | graphs.product(lower.climb, down),
        graphs.product(lower.climb, up),
        graphs.product(upper.fall, down),
        upper.stay_high | graphs.product(upper.fall, up),
        lower.traps or upper.traps or not (down.any(axis=1) | up.any(axis=1)).all(),
    )
