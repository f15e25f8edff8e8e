"""The builder of a chain that is a list of transitions. Time and memory are linear in the list."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from fractions import Fraction
from functools import cached_property
from math import ceil, lcm
from typing import NamedTuple

from .algebra import columns_of, eliminated, filled, from_blocks, only_columns, rows_of, spread
from .builder import Bounds, Form, quantity
from .decimals import EXACT, everywhere
from .exact import Matrix
from .finite import ChainBuilder
from .graphs import Edges, searched
from .machine import Box, Entry, Listing
from .reading import ONE, ZERO, Malformed, expect, indices, require, reserve
from .reduction import Flows, by_rounds

# The steps of a law at a time, times the transitions and states: about half a minute.
MAX_LISTED_STEPPING = 40_000_000
# A series is cut when its rest is below the last of the machine's digits but so many.
SPARED_DIGITS = 11
NEEDS_MATRIX = "that needs the whole matrix, and this chain is a list of transitions"


class Moves(NamedTuple):
    """Out of one state. The rate or probability to targets[k] is tops[k]/bottom."""

    targets: list[int]
    tops: list[int]
    bottom: int


class ListedBuilder(ChainBuilder):
    """Vectors are rows here, and a matrix is a `Listing` on their right. J is the chain's matrix of jumps."""

    @cached_property
    def rates(self) -> Matrix:
        raise Malformed(NEEDS_MATRIX)

    @cached_property
    def rows(self) -> list[Moves]:
        listed = self.model.listed
        assert listed
        entries: list[list[tuple[int, int, int]]] = [[] for _ in range(listed.n)]
        for i, j, x in zip(listed.sources, listed.targets, listed.values, strict=True):
            entries[i].append((j, x.numerator, x.denominator))
        found, divided = [], self.states("divided") if "divided" in self.model.arrays else set()
        for i, row in enumerate(entries):
            bottom = lcm(*(below for _, _, below in row))
            reserve(len(row) * bottom.bit_length())
            tops = {j: top * (bottom // below) for j, top, below in row}
            if self.model.time == "discrete":
                require(bool(tops) if i in divided else sum(tops.values()) <= bottom, "a row of P is no law")
                bottom = sum(tops.values()) if i in divided else bottom
            expect(not tops.pop(i, 0) or i in divided, "only a divided row has a diagonal")
            found.append(Moves([*tops], [*tops.values()], bottom))
        return found

    @cached_property
    def edges(self) -> Edges:
        return [row.targets for row in self.rows]

    @cached_property
    def holding(self) -> Box:
        """The mean time of a stay in each state; 1 where it never ends."""
        times = [([row.bottom], sum(row.tops) or row.bottom) for row in self.rows]
        return self.m.run("constant", (self.n, 1), times).T

    def jumps_among(self, states: Collection[int]) -> list[Entry]:
        """The entries of J in these rows and columns."""
        totals = ((i, self.rows[i], sum(self.rows[i].tops)) for i in sorted(states))
        moves = ((i, j, top, total) for i, row, total in totals for j, top in zip(*row[:2], strict=True))
        return [move for move in moves if move[1] in states]

    @cached_property
    def jumps(self) -> Box | Listing:
        return self.m.listing((self.n, self.n), self.jumps_among(self.every))

    def series(self, states: set[int], B: Box, is_forward: bool) -> Box:
        """Σ B·Mᵏ on these states, where M is J among them, or with `is_forward` false its transpose."""
        B = only_columns(B, states)
        if not states:
            return B
        J = self.m.listing((self.n, self.n), self.jumps_among(states))
        M = J if is_forward else J.T
        return self.m.least(B.shape, lambda X: X @ M + B, self.m.hint("visits", states, B, is_forward))

    def reduced(self, states: list[int], B: Box, is_forward: bool) -> Box:
        """The same by elimination, which suits a narrow chain however many wells it has."""
        numbers = {i: k for k, i in enumerate(states)}
        entries = self.jumps_among(numbers)
        shares = self.m.run("constant", (len(entries), 1), [([top], total) for _, _, top, total in entries])
        moves = Flows([(numbers[i], numbers[j]) for i, j, _, _ in entries], shares.T)
        exits = columns_of(self.indicator(self.every.difference(states)).T @ self.jumps.T, states)
        return spread(by_rounds(moves, exits, columns_of(B, states), is_forward), states, self.n)

    def summed(self, states: set[int], B: Box, *, is_forward: bool) -> Box:
        """The same, split at the visits to some pinned states, between which it may be better conditioned.

        Any distinct pins will do. Forward, `before` holds the visits until the next pin, from each pin and from B.
        Backward it holds, from each state, the chance of each pin coming first, the gains B until then, and the
        chance of leaving first. One more jump gives the chain censored to the pins, which is eliminated. The hint
        may ask for all states to be eliminated instead.
        """
        hint = self.m.hint("pins", states)
        if hint.get("eliminate"):
            return self.reduced(sorted(states), B, is_forward)
        pins = indices(hint, "states", self.n)
        require(len(states.intersection(pins)) == len(pins), "the pins are not distinct states of the stay")
        if not (k := len(pins)):
            return self.series(states, B, is_forward)
        M, own = self.jumps if is_forward else self.jumps.T, range(k, k + B.shape[0])
        reserve(k * self.n * self.m.digits * 10 // 3)
        pinned = self.m.constant(Matrix([[int(i == pin) for i in range(self.n)] for pin in pins], self.n, 1))
        leaving = self.indicator(self.every - states).T @ self.jumps.T
        parts = from_blocks([[pinned @ M], [B], *[[leaving]] * (not is_forward)])
        before = self.series(states.difference(pins), parts, is_forward)
        cycle, around = columns_of(parts + before @ M, pins), rows_of(before, range(k)) + pinned
        between = rows_of(cycle, range(k))
        if is_forward:
            visits = eliminated(between, around @ leaving.T)
        else:
            visits = eliminated(between.T, rows_of(cycle, [own.stop]).T).T
        return rows_of(before, own) + rows_of(cycle, own) @ visits @ around

    def gained(self, states: Collection[int], gains: Box) -> Box:
        return self.summed(set(states), gains.T * self.holding, is_forward=False).T

    def entered(self, states: Collection[int], ends: Box) -> Box:
        return self.summed(set(states), ends.T @ self.jumps.T, is_forward=False).T + ends

    @quantity("form")
    def hitting(self, form: Form) -> Bounds:
        """Where the target cannot be missed, no system is solved."""
        found = self.entered(self.open_states & self.may_miss, self.indicator(self.every - self.may_miss))
        return Bounds.of([self.start @ found if form is True else rows_of(found, self.listed(form))])

    # In the long run.

    @cached_property
    def members(self) -> Box | Listing:
        """A column for each closed class, which is 1 on its states."""
        entries = [(i, k, 1, 1) for k, states in enumerate(self.classes) for i in states]
        return self.m.listing((self.n, len(self.classes)), entries)

    @cached_property
    def all_laws(self) -> Box:
        """Each closed class's law on its states: the time there between two visits to one of them."""
        pins = indices(self.m.hint("recurrent", self.classes), "states", self.n)
        is_one_each = len(pins) == len(self.classes) and all(map(list.__contains__, self.classes, pins))
        require(is_one_each, "there is not one pinned state in each closed class")
        pinned, others = self.indicator(set(pins)).T, self.every.difference(pins, self.passing)
        times = (pinned + self.summed(others, pinned @ self.jumps, is_forward=True)) * self.holding
        return times / (times @ self.members @ self.members.T + self.indicator(set(self.passing)).T)

    @cached_property
    def laws(self) -> list[Box]:
        reserve(len(self.classes) * self.n * self.m.digits * 10 // 3)
        return [only_columns(self.all_laws, set(states)) for states in self.classes]

    @cached_property
    def final_law(self) -> Box:
        if len(self.classes) == 1:
            return self.all_laws
        visits = self.summed(set(self.passing), self.start, is_forward=True)
        return self.all_laws * ((self.start + visits @ self.jumps) @ self.members @ self.members.T)

    # At a time.

    def uniformised(self, moving: set[int], reached: Sequence[int]) -> tuple[Box | Listing, Fraction]:
        """A step from the states `reached`, of which only the `moving` are left; and the steps in a unit of time."""
        rows = {i: self.rows[i] if i in moving else Moves([], [], 1) for i in reached}
        fastest = max((Fraction(sum(row.tops), row.bottom) for row in rows.values()), default=ZERO)
        speed = fastest if self.model.time == "continuous" and fastest else ONE
        entries, (above, below) = [], speed.as_integer_ratio()
        for i, (targets, tops, bottom) in rows.items():
            entries += [(i, j, top * below, bottom * above) for j, top in zip(targets, tops, strict=True)]
            entries.append((i, i, bottom * above - sum(tops) * below, bottom * above))
        return self.m.listing((self.n, self.n), entries), speed

    def evolved(
        self,
        rows: Box,
        moving: set[int],
        times: Sequence[Fraction],
        gains: Box | None,
        is_summed: bool = False,
    ) -> list[Box]:
        """Step by step."""
        law, edges = rows, [row if i in moving else [] for i, row in enumerate(self.edges)]
        reached = searched(edges, [i for i, x in enumerate(rows.upper[-1]) if x], set())
        (P, speed), top = self.uniformised(moving, reached), self.indicator(set(reached)).T
        top = top if gains is None else top @ gains
        kind = SingleStep if self.model.time == "discrete" else PoissonMixture
        mixtures = [kind(speed * t, top, speed if is_summed else None) for t in times]
        earlier = top * Fraction(0)
        cost = self.n + sum(len(edges[i]) for i in reached) + len(times) * (top.shape[1] + 500)
        for k in range(MAX_LISTED_STEPPING):
            steps = max(k, ceil(speed * max(times)))
            expect(steps * cost <= MAX_LISTED_STEPPING, "its steps are too many to repeat them one by one")
            value = law if gains is None else law @ gains
            for mixture in mixtures:
                mixture.add(k, earlier if is_summed else value)
            if all(mixture.found for mixture in mixtures):
                break
            law, earlier = law @ P, earlier + value / speed if is_summed else earlier
        return [mixture.found for mixture in mixtures if mixture.found]

    def accumulated(self, times: Sequence[Fraction], gains: Box | None) -> list[Box]:
        return self.evolved(self.start, self.every, times, gains, is_summed=True)


class SingleStep:
    """Picks the value after `mean` steps. Each is at most `top`; or with a `speed`, the k-th is at most k·top/speed."""

    def __init__(self, mean: Fraction, top: Box, speed: Fraction | None) -> None:
        self.mean, self.top, self.speed = mean, top, speed
        self.found: Box | None = None

    def add(self, k: int, value: Box) -> None:
        require(self.mean.denominator == 1, "in discrete time a time is a whole number")
        self.found = value if k == self.mean else self.found


class PoissonMixture(SingleStep):
    """Σ wⱼ·valueⱼ/Σ wⱼ, with wⱼ = meanʲ/j!.

    For k > mean the weights from wₖ on sum to at most rest = wₖ/(1 − mean/(k + 1)), and times their j to at most
    (k + mean)·rest. The mixture lies between the two rows that are `found`, which leave out the rest above or
    below the line. Each true value must lie between the first and the last row of the one that is given.
    """

    def add(self, k: int, value: Box) -> None:
        m, mean = value.machine, self.mean
        if not k:
            self.weight = self.weights = filled(m, 1, 1)
            self.total = value
            return
        if self.found:
            return
        self.weight *= mean / k
        if k > mean and k % 8 == 0:
            rest = self.weight / (1 - mean / (k + 1))
            tail = rest @ self.top * ((k + mean) / self.speed if self.speed else ONE)
            low, high = (rows_of(self.total, [i]) for i in (0, value.shape[0] - 1))
            share, pairs = (
                SPARED_DIGITS - m.digits,
                [(tail.upper, low.lower), (rest.upper, self.weights.lower)],
            )
            if m.choice(all(everywhere(lambda x, y: x <= EXACT.scaleb(y, share), *pair) for pair in pairs)):
                self.found = from_blocks([[low / (self.weights + rest)], [(high + tail) / self.weights]])
        self.total, self.weights = self.total + value * self.weight, self.weights + self.weight
