"""The builders of finite chains, phase-type laws and M-matrix systems."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

from .algebra import (
    as_column,
    as_diagonal,
    columns_of,
    eliminated,
    filled,
    from_blocks,
    placed,
    row_totals,
    rows_of,
    series_on,
    spread,
    stationary,
)
from .builder import Bounds, Builder, Queue, quantity, require_conservative
from .exact import Matrix, closed_classes, power_of_two, reachable
from .laws import ExponentialLaw, Law, within_reach
from .machine import Box, Machine
from .model import Model, double_bytes
from .reading import ONE, ZERO, expect, require

# Without the array `divided`, doubles that leave less than this of 1 leave nothing.
ROUNDING_NOISE = Fraction(1, 2**40)


def by_sign(m: Machine, A: Matrix) -> Box:
    """Its positive part, and beside that its negative part."""
    rows = [[max(sign * x, 0) for sign in (1, -1) for x in row] for row in A.rows]
    return m.constant(Matrix(rows, 2 * A.width, A.denominator))


def net(parts: Sequence[Box]) -> Bounds:
    """Of matrices whose columns follow from those of `by_sign`."""
    k, (down, up) = parts[0].shape[1] // 2, parts[0].machine.rounding
    sides = [(low, high) for A in parts for low, high in zip(A.lower, A.upper, strict=True)]
    lower = [down.subtract(low[j], high[k + j]) for low, high in sides for j in range(k)]
    upper = [up.subtract(high[j], low[k + j]) for low, high in sides for j in range(k)]
    return Bounds((len(sides), k) if k > 1 else (len(sides),), lower, upper)


def reaching(rates: Matrix, goal: Collection[int]) -> set[int]:
    wanted = sum(1 << j for j in goal)
    return {i for i, bits in enumerate(reachable(rates.rows)) if bits & wanted}


def times_power(rows: Box, A: Box, count: int) -> Box:
    while within_reach(count):
        rows, count = rows @ A if count % 2 else rows, count // 2
        A = A @ A if count else A
    return rows


def rows_without_room(model: Model) -> set[int]:
    """The rows that the law at a time divides by their sums, in a P that does not say which are divided."""
    if "P" not in model.arrays or "divided" in model.arrays or model.row_sums != "implied":
        return set()
    least = 1 - ROUNDING_NOISE * all(map(double_bytes, model.arrays["P"]))
    return {i for i, x in enumerate(model.matrix("P").row_sums()) if least < x != 1}


def division_words(model: Model, is_at_a_time: bool) -> list[str]:
    if rows := [i for i, x in enumerate(model.arrays.get("divided", ())) if x]:
        return [f"But {len(rows)} of the rows, from row {rows[0]} on, are divided by their sums instead."]
    if is_at_a_time and (rows := sorted(rows_without_room(model))):
        return [
            f"But for the law at a time {len(rows)} of the rows, from row {rows[0]} on, have no diagonal and are "
            "divided by their sums, which leave less than 2^-40 of 1."
        ]
    return []


class ChainBuilder(Builder):
    @cached_property
    def rates(self) -> Matrix:
        """As stored: row i is still to be divided by `totals[i]`."""
        if "divided" in self.model.arrays:
            return self.model.rates("P").off_diagonal()
        Q = self.model.generator("P" if self.model.time == "discrete" else "Q")
        require_conservative("the chain", Q)
        return Q.off_diagonal()

    @cached_property
    def totals(self) -> list[Fraction]:
        if "divided" not in self.model.arrays:
            return [ONE] * self.rates.width
        sums = self.model.matrix("P").row_sums()
        pairs = [*zip(sums, self.model.arrays["divided"], strict=True)]
        require(all(x > 0 if is_divided else x <= 1 for x, is_divided in pairs), "a row of P is no law")
        return [x if is_divided else ONE for x, is_divided in pairs]

    def moves(self, states: Sequence[int] | None = None) -> Box:
        """The entries off the diagonal, or those among these states."""
        if states is None:
            return self.m.constant(self.rates, self.totals)
        return self.m.constant(self.rates.block(states, states), [self.totals[i] for i in states])

    @cached_property
    def every(self) -> set[int]:
        return set(range(self.rates.width))

    def given(self, name: str) -> list[Fraction]:
        require(name in self.model.arrays, f"that needs the array {name}")
        return self.model.arrays[name]

    def states(self, name: str) -> set[int]:
        expect(set(mask := self.given(name)) <= {ZERO, ONE}, f"{name} must be zeros and ones")
        return {i for i, x in enumerate(mask) if x}

    def indicator(self, states: Collection[int]) -> Box:
        return as_column(self.m, [ONE if i in states else ZERO for i in range(self.rates.width)])

    @cached_property
    def start(self) -> Box:
        weights = self.given("initial")
        require(min(weights) >= 0 < max(weights), "the start is no law")
        total = sum(weights, ZERO)
        return as_column(self.m, [x / total for x in weights]).T

    @cached_property
    def earned(self) -> Box:
        return by_sign(self.m, Matrix.of(self.given("reward"), self.rates.width, 1))

    def gained(self, states: Collection[int], gains: Box) -> Box:
        """The mean of the gains until the chain leaves these states, and 0 from the others."""
        inside, N = sorted(states), self.moves()
        exits = rows_of(N @ self.indicator(self.every - set(states)), inside)
        found = eliminated(N.take(inside, inside), exits) @ rows_of(gains, inside)
        return placed(found, inside, range(gains.shape[1]), gains.shape)

    def entered(self, states: Collection[int], ends: Box) -> Box:
        """The mean of `ends`, which is 0 on these states, at the first state outside them."""
        return self.gained(states, self.moves() @ ends) + ends

    # In the long run.

    @cached_property
    def classes(self) -> list[list[int]]:
        return closed_classes(self.rates.rows)

    @cached_property
    def laws(self) -> list[Box]:
        found = (stationary(self.moves(states)) for states in self.classes)
        pairs = zip(found, self.classes, strict=True)
        return [spread(x / row_totals(x), states, self.rates.width) for x, states in pairs]

    @cached_property
    def endings(self) -> Box:
        members = Matrix(
            [[int(i in k) for k in self.classes] for i in sorted(self.every)], len(self.classes), 1
        )
        return self.entered(self.every.difference(*self.classes), self.m.constant(members))

    @cached_property
    def final_law(self) -> Box:
        if len(self.classes) == 1:
            return self.laws[0]
        return self.start @ self.endings @ from_blocks([[law] for law in self.laws])

    @quantity()
    def pi(self) -> Bounds:
        shape = len(self.laws), self.rates.width
        return Bounds.of(self.laws) if len(self.laws) == 1 else Bounds.of(self.laws, shape, self.classes)

    @quantity()
    def absorption(self) -> Bounds:
        return Bounds.of_matrix(self.endings)

    @quantity()
    def limit(self) -> Bounds:
        return Bounds.of([self.final_law])

    @quantity()
    def long_run(self) -> Bounds:
        if "reward" in self.model.arrays:
            return net([self.final_law @ self.earned])
        return Bounds.of([self.final_law @ self.indicator(self.states("target"))])

    # Until the target.

    @cached_property
    def avoided(self) -> set[int]:
        return self.states("avoid") - self.states("target") if "avoid" in self.model.arrays else set()

    @cached_property
    def open_states(self) -> set[int]:
        """Those from which the target is still to be reached, and can be."""
        target = self.states("target")
        return reaching(self.rates.only_rows(self.every - self.avoided), target) - target

    @cached_property
    def may_miss(self) -> set[int]:
        lost = self.every - self.open_states - self.states("target")
        return reaching(self.rates.only_rows(self.open_states), lost)

    def mean_until_target(self, gains: Box, from_initial: bool) -> Bounds:
        """It is infinite where the target may be missed."""
        means = self.gained(self.open_states - self.may_miss, gains)
        if not from_initial:
            return replace(net([means]), infinite=self.may_miss)
        if any(self.given("initial")[i] for i in self.may_miss):
            return replace(net([self.start @ means * ZERO]), infinite={0})
        return net([self.start @ means])

    @quantity("from_initial")
    def hitting(self, from_initial: bool) -> Bounds:
        found = self.entered(self.open_states, self.indicator(self.states("target")))
        return Bounds.of([self.start @ found if from_initial else found])

    @quantity("from_initial")
    def passage_time(self, from_initial: bool) -> Bounds:
        n = self.rates.width
        return self.mean_until_target(by_sign(self.m, Matrix([[1]] * n, 1, 1)), from_initial)

    @quantity("from_initial")
    def total_reward(self, from_initial: bool) -> Bounds:
        """With a negative reward on the way, a miss is +∞ only if it is sure to end in endless gains."""
        reward, target = self.given("reward"), self.states("target")
        if any(reward[i] < 0 for i in self.may_miss):
            ends = ([reward[i] for i in states] for states in self.classes if target.isdisjoint(states))
            is_endless_gain = all(min(end) >= 0 < max(end) for end in ends)
            require(is_endless_gain and not self.avoided, "a missed target may be no gain")
        return self.mean_until_target(self.earned, from_initial)

    # At a time.

    def step(self, rates: Matrix) -> tuple[Box, Fraction]:
        """A stochastic matrix, and how many of its steps a unit of time has."""
        sums = rates.row_sums()
        if self.model.time == "continuous":
            speed = power_of_two(max(sums))
            return self.m.constant(
                rates + Matrix.diagonal([speed - x for x in sums]), [speed] * len(sums)
            ), speed
        totals = self.totals
        if full := rows_without_room(self.model):
            totals = [x if i in full and x else ONE for i, x in enumerate(sums)]
        stays = [total - x for total, x in zip(totals, sums, strict=True)]
        return self.m.constant(rates + Matrix.diagonal(stays), totals), ONE

    def after(self, rows: Box, P: Box, steps: Fraction, size: Fraction = ONE) -> Box:
        """So many steps, or a Poisson number with that mean. P's row sums are at most `size`."""
        if self.model.time == "discrete":
            require(steps.denominator == 1, "in discrete time a time is a whole number")
            return times_power(rows, P, int(steps))
        parts, one = max(ONE, power_of_two(64 * steps * size)), filled(self.m, 1, 1)
        short = self.m.exp(P * (steps / parts), as_diagonal(self.m, [ONE] * P.shape[0]))
        return times_power(rows, short / self.m.exp(one * (steps / parts), one), int(parts))

    def laws_at(self, rows: Box, rates: Matrix, times: Sequence[Fraction]) -> list[Box]:
        P, speed = self.step(rates)
        return [self.after(rows, P, speed * time) for time in times]

    def stopped_in(self, states: Collection[int], times: Sequence[Fraction]) -> Bounds:
        laws = self.laws_at(self.start, self.rates.only_rows(self.open_states), times)
        return Bounds.of([law @ self.indicator(states) for law in laws])

    @quantity("at")
    def transient(self, times: Sequence[Fraction]) -> Bounds:
        return Bounds.of(self.laws_at(self.start, self.rates, times), (len(times), self.rates.width))

    @quantity("at")
    def transition(self, times: Sequence[Fraction]) -> Bounds:
        n = self.rates.width
        return Bounds.of(self.laws_at(as_diagonal(self.m, [ONE] * n), self.rates, times), (len(times), n, n))

    @quantity("at")
    def hitting_cdf(self, times: Sequence[Fraction]) -> Bounds:
        return self.stopped_in(self.states("target"), times)

    @quantity("at")
    def hitting_tail(self, times: Sequence[Fraction]) -> Bounds:
        return self.stopped_in(self.every - self.states("target"), times)

    @quantity("at")
    def cumulative_reward(self, times: Sequence[Fraction]) -> Bounds:
        """Two more states keep the gains and the losses."""
        m, n, (P, speed) = self.m, self.rates.width, self.step(self.rates)
        keeping = from_blocks([[P, self.earned / speed], [filled(m, 2, n, 0), as_diagonal(m, [ONE, ONE])]])
        start, size = spread(self.start, range(n), n + 2), 1 + max(map(abs, self.given("reward"))) / speed
        return net([columns_of(self.after(start, keeping, speed * t, size), [n, n + 1]) for t in times])


class PhaseBuilder(Queue):
    def stationary_law(self) -> Law:
        m, A, alpha = self.m, self.model.generator("A"), self.model.arrays["alpha"]
        exits, n = [-x for x in A.row_sums()], A.width
        require(min(*alpha, 1 - sum(alpha, ZERO), *exits) >= 0, "alpha or a row of A gains mass")
        require(len(reaching(A, [i for i, x in enumerate(exits) if x])) == n, "the time may never end")
        rate = power_of_two(max(A.outflow()))
        P, empty = (
            m.constant(A + Matrix.diagonal([rate] * n), [rate] * n),
            as_column(m, [1 - sum(alpha, ZERO)]),
        )
        return ExponentialLaw(empty, as_column(m, alpha).T, P, rate, as_column(m, exits))

    @quantity("at")
    def density(self, times: Sequence[Fraction]) -> Bounds:
        return Bounds.of([self.law.density(t) for t in times])


class LinearBuilder(Builder):
    @cached_property
    def inverted(self) -> Box:
        """A = D(I − P) with P ≥ 0. The series of P is proved finite, so A is a regular M-matrix."""
        minus_A = -self.model.matrix("A")
        N, d = minus_A.off_diagonal(), minus_A.outflow()
        require(min(N.integers()) >= 0 < min(d), "a sign is not an M-matrix's")
        return series_on(self.m.constant(N, d), as_diagonal(self.m, [1 / x for x in d]))

    @quantity()
    def inverse(self) -> Bounds:
        return Bounds.of_matrix(self.inverted)

    @quantity()
    def x(self) -> Bounds:
        require("b" in self.model.arrays, "that needs the array b")
        return net([self.inverted @ by_sign(self.m, self.model.matrix("b"))])
