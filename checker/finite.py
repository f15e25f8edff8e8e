"""The builders of finite chains, phase-type laws and M-matrix systems."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from itertools import permutations

from .algebra import (
    as_column,
    as_diagonal,
    columns_of,
    eliminated,
    filled,
    from_blocks,
    only_columns,
    placed,
    row_totals,
    rows_of,
    series_on,
    spread,
    stationary,
    without_diagonal,
)
from .builder import Bounds, Builder, Form, Queue, has_form, quantity, require_conservative
from .exact import Matrix, power_of_two
from .graphs import Edges, closed_sets, edges_of, reachable, reaching
from .laws import ExponentialLaw, Law, within_reach
from .levels import spanning
from .machine import Box, Machine
from .model import Model, double_bytes
from .reading import ONE, ZERO, expect, require, reserve

# Without the array `divided`, doubles that leave less than this of 1 leave nothing.
ROUNDING_NOISE = Fraction(1, 2**40)


def by_sign(m: Machine, A: Matrix) -> Box:
    """Its positive part, and beside that its negative part."""
    columns = [[max(sign * x, 0) for x in column] for sign in (1, -1) for column in A.transposed().rows]
    return m.constant(Matrix(columns, len(A.rows), A.denominator)).T


def net(parts: Sequence[Box]) -> Bounds:
    """Of matrices whose columns follow from those of `by_sign`."""
    k, (down, up) = parts[0].shape[1] // 2, parts[0].machine.rounding
    sides = [(low, high) for A in parts for low, high in zip(A.lower, A.upper, strict=True)]
    lower = [down.subtract(low[j], high[k + j]) for low, high in sides for j in range(k)]
    upper = [up.subtract(high[j], low[k + j]) for low, high in sides for j in range(k)]
    return Bounds((len(sides), k) if k > 1 else (len(sides),), lower, upper)


def outermost(A: Box) -> Box:
    """A row that is known to lie above the first row of A, and below the last."""
    return spanning(rows_of(A, [0]), rows_of(A, [A.shape[0] - 1]))


def times_power(rows: Box, A: Box, count: int) -> Box:
    while within_reach(count) > 0:
        rows, count = rows @ A if count % 2 else rows, count // 2
        A = A @ A if count else A
    return rows


def rows_without_room(model: Model) -> set[int]:
    """The rows that the law at a time divides by their sums, in a P that does not say which are divided."""
    if "P" not in model.arrays or "divided" in model.arrays or model.row_sums != "implied":
        return set()
    least = 1 - ROUNDING_NOISE * all(map(double_bytes, model.arrays["P"]))
    return {i for i, x in enumerate(model.matrix("P").row_sums()) if least < x != 1}


def division_words(model: Model, axes: Collection[str | None]) -> list[str]:
    """`axes` are those of the claim's quantities."""
    if rows := [i for i, x in enumerate(model.arrays.get("divided", ())) if x]:
        return [f"But {len(rows)} of the rows, from row {rows[0]} on, are divided by their sums instead."]
    words = []
    if "at" in axes and (rows := sorted(rows_without_room(model))):
        words.append(
            f"But for the law at a time {len(rows)} of the rows, from row {rows[0]} on, have no diagonal and are "
            "divided by their sums, which leave less than 2^-40 of 1."
        )
    leaving = model.matrix("P").off_diagonal().row_sums() if "P" in model.arrays and {*axes} - {"at"} else []
    if rows := [i for i, x in enumerate(leaving) if x > 1]:
        words.append(
            f"But in {len(rows)} of the rows, from row {rows[0]} on, the chances to leave sum to more than 1. So P is "
            "no chain's matrix, and what has no time is claimed of the generator P - I."
        )
    return words


def question_words(model: Model) -> list[str]:
    words = {
        "stationary": "The start is the stationary law, weighted by the array initial.",
        "between": "For hitting_cdf and hitting_tail, a visit to the target counts from the time {} on.",
    }
    return [text.format(model.arrays[name][0]) for name, text in words.items() if name in model.arrays]


def passages(N: Box, times: Box, paths: Sequence[int], states: range) -> Box:
    """The mean time between each pair of the `states`, wherever the second cannot be missed from the first.

    N has their rates off its diagonal, and each gains its entry of `times` in a unit of time. For the targets in one
    half, the other is censored. There a state with no path into the half gets an exit, as no sure way meets it.
    """
    m, n = N.machine, len(states)
    if n == 1:
        return filled(m, 1, 1, 0)
    found = filled(m, n, n, 0)
    for half, rest in permutations([range(n // 2), range(n // 2, n)]):
        inner = states[half.start : half.stop]
        bits = sum(1 << j for j in inner)
        stuck = as_column(m, [ZERO if paths[states[i]] & bits else ONE for i in rest])
        stay = eliminated(N.take(rest, rest), row_totals(N.take(rest, half)) + stuck)
        entrance, spent, away = stay @ N.take(rest, half), stay @ rows_of(times, rest), N.take(half, rest)
        inside = passages(
            N.take(half, half) + away @ entrance, rows_of(times, half) + away @ spent, paths, inner
        )
        outside = entrance @ inside + spent @ filled(m, 1, len(half))
        found += placed(from_blocks([[inside], [outside]]), [*half, *rest], half, (n, n))
    return found


class ChainBuilder(Builder):
    known_tail: Bounds | None = None

    @cached_property
    def rates(self) -> Matrix:
        """As stored: row i is still to be divided by `totals[i]`."""
        if "divided" in self.model.arrays:
            return self.model.rates("P").off_diagonal()
        Q = self.model.generator("P" if self.model.time == "discrete" else "Q")
        require_conservative("the chain", Q)
        return Q.off_diagonal()

    @cached_property
    def edges(self) -> Edges:
        return edges_of(self.rates.rows)

    @cached_property
    def n(self) -> int:
        return len(self.edges)

    @cached_property
    def totals(self) -> list[Fraction]:
        if "divided" not in self.model.arrays:
            return [ONE] * self.n
        sums = self.model.matrix("P").row_sums()
        pairs = [*zip(sums, self.model.arrays["divided"], strict=True)]
        require(all(x > 0 if is_divided else x <= 1 for x, is_divided in pairs), "a row of P is no law")
        return [x if is_divided else ONE for x, is_divided in pairs]

    @cached_property
    def moves(self) -> Box:
        """The entries off the diagonal."""
        return self.m.constant(self.rates, self.totals)

    @cached_property
    def every(self) -> set[int]:
        return set(range(self.n))

    def given(self, name: str) -> list[Fraction]:
        require(name in self.model.arrays, f"that needs the array {name}")
        return self.model.arrays[name]

    def states(self, name: str) -> set[int]:
        found = {i: x for i, x in enumerate(self.given(name)) if x}
        expect(all(x == 1 for x in found.values()), f"{name} must be zeros and ones")
        return set(found)

    def indicator(self, states: Collection[int]) -> Box:
        return self.m.constant(Matrix([[int(i in states) for i in range(self.n)]], self.n, 1)).T

    @cached_property
    def start(self) -> Box:
        (weights,) = Matrix.of(self.given("initial"), 1, self.n).rows
        require(min(weights) >= 0 < max(weights), "the start is no law")
        start = self.m.constant(Matrix([weights], self.n, sum(weights)))
        if "stationary" not in self.model.arrays:
            return start
        require(
            self.given("stationary") == [1] and len(self.classes) == 1, "there is not one stationary start"
        )
        require(not any(weights[i] for i in self.passing), "a start is transient")
        return start * self.laws[0] / (start @ self.laws[0].T)

    @cached_property
    def earned(self) -> Box:
        return by_sign(self.m, Matrix.of(self.given("reward"), self.n, 1))

    def gained(self, states: Collection[int], gains: Box) -> Box:
        """The mean of the gains until the chain leaves these states, and 0 from the others."""
        inside, N = sorted(states), self.moves
        exits = rows_of(N @ self.indicator(self.every - set(states)), inside)
        found = eliminated(N.take(inside, inside), exits) @ rows_of(gains, inside)
        return placed(found, inside, range(gains.shape[1]), gains.shape)

    def entered(self, states: Collection[int], ends: Box) -> Box:
        """The mean of `ends`, which is 0 on these states, at the first state outside them."""
        return self.gained(states, self.moves @ ends) + ends

    # In the long run.

    @cached_property
    def classes(self) -> list[list[int]]:
        return closed_sets(self.edges)

    @cached_property
    def laws(self) -> list[Box]:
        found = (stationary(self.moves.take(states, states)) for states in self.classes)
        pairs = zip(found, self.classes, strict=True)
        return [spread(x / row_totals(x), states, self.n) for x, states in pairs]

    @cached_property
    def passing(self) -> list[int]:
        """The transient states."""
        return sorted(self.every.difference(*self.classes))

    @cached_property
    def endings(self) -> Box:
        reserve(len(self.classes) * self.n * self.m.digits * 10 // 3)
        members = Matrix([[int(i in k) for i in range(self.n)] for k in map(set, self.classes)], self.n, 1)
        return self.entered(self.passing, self.m.constant(members).T)

    @cached_property
    def final_law(self) -> Box:
        if len(self.classes) == 1:
            return self.laws[0]
        return self.start @ self.endings @ from_blocks([[law] for law in self.laws])

    @quantity()
    def pi(self) -> Bounds:
        shape = len(self.laws), self.n
        return Bounds.of(self.laws) if len(self.laws) == 1 else Bounds.of(self.laws, shape, self.classes)

    @quantity("form")
    def absorption(self, form: Form) -> Bounds:
        return Bounds.of_matrix(
            rows_of(self.endings, self.passing) if has_form(form, "transient") else self.endings
        )

    @quantity()
    def fundamental(self) -> Bounds:
        require(bool(states := self.passing), "no state is transient")
        visits = self.gained(states, columns_of(as_diagonal(self.m, [ONE] * self.rates.width), states))
        return Bounds.of_matrix(rows_of(visits, states))

    @quantity("form")
    def passage_matrix(self, form: Form) -> Bounds:
        """A return takes one step, or in continuous time one stay, and then the passage from where that led."""
        m, n, N, paths = self.m, self.n, self.moves, reachable(self.rates.rows)
        found, infinite = without_diagonal(passages(N, filled(m, n, 1), paths, range(n))), set[int]()
        for j in range(n):
            if lost := [i for i in range(n) if not paths[i] >> j & 1]:
                infinite |= {i * n + j for i in reaching(self.edges, lost, self.every - {j})}
        if has_form(form, "returns"):
            returns, endless = filled(m, n, 1) + row_totals(N * found.T), set(self.passing)
            if self.model.time == "continuous":
                endless |= {i for i, row in enumerate(self.rates.rows) if not any(row)}
                returns /= row_totals(N) + self.indicator(endless)
            found += as_diagonal(m, [ONE] * n) * (returns @ filled(m, 1, n))
            infinite |= {i * (n + 1) for i in endless}
        finite = Matrix([[int(i * n + j not in infinite) for j in range(n)] for i in range(n)], n, 1)
        return replace(Bounds.of_matrix(found * m.constant(finite)), infinite=infinite)

    @quantity()
    def limit(self) -> Bounds:
        return Bounds.of([self.final_law])

    def mean_reward(self, means: Callable[[Box], list[Box]]) -> Bounds:
        """From the `means` of some gains. Without a reward, it is the probability of the target."""
        if "reward" in self.model.arrays:
            return net(means(self.earned))
        return Bounds.of(means(self.indicator(self.states("target"))))

    @quantity()
    def long_run(self) -> Bounds:
        return self.mean_reward(lambda gains: [self.final_law @ gains])

    # Until the target.

    @cached_property
    def avoided(self) -> set[int]:
        return self.states("avoid") - self.states("target") if "avoid" in self.model.arrays else set()

    @cached_property
    def open_states(self) -> set[int]:
        """Those from which the target is still to be reached, and can be."""
        target = self.states("target")
        return reaching(self.edges, target, self.every - self.avoided) - target

    @cached_property
    def may_miss(self) -> set[int]:
        lost = self.every - self.open_states - self.states("target")
        return reaching(self.edges, lost, self.open_states)

    def listed(self, form: Form) -> list[int]:
        """All states, or those that are transient once the target and the avoided states are never left."""
        if not has_form(form, "transient"):
            return sorted(self.every)
        ends = self.states("target") | self.avoided
        stopped = [[] if i in ends else row for i, row in enumerate(self.edges)]
        require(bool(found := self.every.difference(*closed_sets(stopped))), "no state is transient")
        return sorted(found)

    def mean_until_target(self, gains: Box, form: Form) -> Bounds:
        """It is infinite where the target may be missed."""
        means = self.gained(self.open_states - self.may_miss, gains)
        if form is not True:
            rows = self.listed(form)
            return replace(
                net([rows_of(means, rows)]), infinite={k for k, i in enumerate(rows) if i in self.may_miss}
            )
        if any(self.given("initial")[i] for i in self.may_miss):
            return replace(net([self.start @ means * ZERO]), infinite={0})
        return net([self.start @ means])

    @quantity("form")
    def hitting(self, form: Form) -> Bounds:
        found = self.entered(self.open_states, self.indicator(self.states("target")))
        return Bounds.of([self.start @ found if form is True else rows_of(found, self.listed(form))])

    @quantity("form")
    def passage_time(self, form: Form) -> Bounds:
        return self.mean_until_target(by_sign(self.m, Matrix([[1]] * self.n, 1, 1)), form)

    @quantity("form")
    def total_reward(self, form: Form) -> Bounds:
        """With a negative reward on the way, a miss is +∞ only if it is sure to end in endless gains."""
        reward, target = self.given("reward"), self.states("target")
        if any(reward[i] < 0 for i in self.may_miss):
            ends = ([reward[i] for i in states] for states in self.classes if target.isdisjoint(states))
            is_endless_gain = all(min(end) >= 0 < max(end) for end in ends)
            require(is_endless_gain and not self.avoided, "a missed target may be no gain")
        return self.mean_until_target(self.earned, form)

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

    def evolved(self, rows: Box, moving: set[int], times: Sequence[Fraction], gains: Box | None) -> list[Box]:
        """The rows at each time, or their product with the `gains`, if only the `moving` states are left.

        A list's builder takes and gives, in place of one row, a first row below it and a last row above it.
        """
        P, speed = self.step(self.rates.only_rows(moving))
        laws = (self.after(rows, P, speed * time) for time in times)
        return [law @ gains if gains else law for law in laws]

    def accumulated(self, times: Sequence[Fraction], gains: Box | None) -> list[Box]:
        """The time in each state up to each time, or its product with the `gains`. More states keep those."""
        largest = max(map(abs, self.given("reward"))) if gains else ONE
        gains = gains or as_diagonal(self.m, [ONE] * self.n)
        m, (n, k), (P, speed) = self.m, gains.shape, self.step(self.rates)
        keeping = from_blocks([[P, gains / speed], [filled(m, k, n, 0), as_diagonal(m, [ONE] * k)]])
        start, size = spread(self.start, range(n), n + k), 1 + largest / speed
        return [columns_of(self.after(start, keeping, speed * t, size), range(n, n + k)) for t in times]

    def at_times(self, times: Sequence[Fraction], gains: Box | None = None) -> list[Box]:
        return [*map(outermost, self.evolved(self.start, self.every, times, gains))]

    def stopped(self, times: Sequence[Fraction], has_hit: Sequence[bool]) -> list[Bounds]:
        """For each flag, the chance of having hit the target, or of not having hit it.

        Before the time `between` the target does not count, and any state of `avoid` is a miss.
        """
        (since,) = self.model.arrays.get("between", [ZERO])
        require(0 <= since <= min(times), "the interval of time is empty, or starts before 0")
        start, target, missed = self.start, self.states("target"), None
        if since:
            allowed = self.every - (self.states("avoid") if "avoid" in self.model.arrays else set())
            step = ONE * (self.model.time == "discrete")
            (early,) = self.evolved(start, allowed, [since - step], None)
            start, missed = only_columns(early, allowed), early @ self.indicator(self.every - allowed)
            (start,) = self.evolved(start, self.every, [step], None) if step else [start]
        counted = from_blocks([[self.indicator(target if hit else self.every - target) for hit in has_hit]])
        chances = self.evolved(start, self.open_states, [time - since for time in times], counted)
        if missed:
            lost = from_blocks([[missed * Fraction(not hit) for hit in has_hit]])
            chances = [row + lost for row in chances]
        return [Bounds.of([outermost(columns_of(row, [k])) for row in chances]) for k in range(len(has_hit))]

    @quantity("at")
    def transient(self, times: Sequence[Fraction]) -> Bounds:
        return Bounds.of(self.at_times(times), (len(times), self.n))

    @quantity("at")
    def transition(self, times: Sequence[Fraction]) -> Bounds:
        n = self.rates.width
        rows = self.evolved(as_diagonal(self.m, [ONE] * n), self.every, times, None)
        return Bounds.of(rows, (len(times), n, n))

    @quantity("at")
    def hitting_cdf(self, times: Sequence[Fraction]) -> Bounds:
        """The same steps give the tail, if that is claimed at the same times."""
        if self.arguments.get("hitting_tail") != times:
            return self.stopped(times, has_hit=[True])[0]
        cdf, self.known_tail = self.stopped(times, has_hit=[True, False])
        return cdf

    @quantity("at")
    def hitting_tail(self, times: Sequence[Fraction]) -> Bounds:
        return self.known_tail or self.stopped(times, has_hit=[False])[0]

    @quantity("at")
    def instant_reward(self, times: Sequence[Fraction]) -> Bounds:
        return self.mean_reward(lambda gains: self.at_times(times, gains))

    @quantity("at")
    def cumulative_reward(self, times: Sequence[Fraction]) -> Bounds:
        return net([*map(outermost, self.accumulated(times, self.earned))])

    @quantity("at")
    def occupancy(self, times: Sequence[Fraction]) -> Bounds:
        return Bounds.of([*map(outermost, self.accumulated(times, None))], (len(times), self.n))


class PhaseBuilder(Queue):
    def stationary_law(self) -> Law:
        m, A, alpha = self.m, self.model.generator("A"), self.model.arrays["alpha"]
        exits, n = [-x for x in A.row_sums()], A.width
        require(min(*alpha, 1 - sum(alpha, ZERO), *exits) >= 0, "alpha or a row of A gains mass")
        require(
            len(reaching(edges_of(A.rows), [i for i, x in enumerate(exits) if x])) == n,
            "the time may never end",
        )
        rate = power_of_two(max(A.outflow()))
        P = m.constant(A + Matrix.diagonal([rate] * n), [rate] * n)
        empty = as_column(m, [1 - sum(alpha, ZERO)])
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
