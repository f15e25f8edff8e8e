"""The law of a chain at given times while it stays in a set of states, and what it has collected by then."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, Generic, NamedTuple, cast

import numpy as np

from cwaudit._errors import Undecided
from cwaudit._progress import progress
from cwaudit.arithmetic import (
    Balls,
    M,
    block,
    diag,
    floats,
    identity,
    is_fast,
    largest_ratio,
    like,
    plus_up_to,
    rowsums,
    working_bits,
    zeros,
)
from cwaudit.arithmetic.compiled import Compiled
from cwaudit.arithmetic.sparse import SparseMatrix
from cwaudit.arithmetic.walk import Walk
from cwaudit.kernel.exponential import Exponential, Powers
from cwaudit.kernel.poisson import poisson_weights

# Up to the first size a matrix is squared at once, and up to the second if stepping would take too long.
SQUARED_STATES, MAX_SQUARED_STATES = 100, 1_500
# The products that stepping may take, in doubles and in Python's objects: about two minutes.
MAX_FAST_WORK, MAX_SLOW_WORK = 8_000_000_000, 40_000_000
FIRST_STEPS = 512
# Up to this width compiled balls step by a `Walk`, which is about so many times faster but loses what underflows.
WALK_WIDTH, WALK_SPEED = 80, 8
TAIL_BITS = 880


@dataclass(frozen=True, eq=False)
class Flow(Generic[M]):
    """The generator Q = N + diag(diagonal); or, if `total` is given, the step matrix P = (N + diag(diagonal))/total.

    N ≥ 0 has no diagonal. `total` > 0 divides each row, or all alike. The rows of Q must sum to at most 0. P must be
    nonnegative, with row sums of at most 1.
    """

    N: SparseMatrix
    # A column: minus the outflow, or the weight of staying.
    diagonal: M
    total: M | None = None

    @cached_property
    def _share(self) -> M:
        assert self.total is not None
        return like(self.total, 1) / self.total

    def applied(self, v: M) -> M:
        """Qᵀv or Pᵀv, for a law v held as a column."""
        v = v if self.total is None else v * self._share
        return self.N.T @ v + self.diagonal * v

    def uniformised(self, speed: Fraction | float) -> "Flow[M]":
        """The step matrix P = I + Q/speed of a generator. `speed` must be at least every outflow, so that P ≥ 0."""
        total = like(self.diagonal, speed)
        return Flow(self.N, self.diagonal + total, total)

    def walk(self: "Flow[Compiled]", start: Compiled, width: int, steps: float) -> Walk:
        """The `Walk` by M = Pᵀ from `start`, for a step matrix P. M ≥ 0, and its columns sum to at most 1."""
        into, states = self.N.T, np.arange(self.N.n)
        rows, columns = (np.append(part, states) for part in (into.rows, into.columns))
        step = SparseMatrix.of(into.n, rows, columns, np.arange(into.size + into.n))
        entries = block([[start.of(into.values).T], [self.diagonal]])[step.values, :]
        shares = (self._share + zeros(start, into.n))[step.columns, :]
        return Walk(step.starts, step.columns, entries * shares, start, width, steps)

    def matrix(self) -> M:
        """Q or P, dense."""
        K = like(self.diagonal, self.N.dense()) + diag(self.diagonal)
        return K if self.total is None else K / self.total


class Moment(NamedTuple, Generic[M]):
    """Columns, one for each time."""

    law: M
    # The time spent in each state so far, or what was collected in it.
    spent: M


def evolve(
    flow: Flow[M], start: M, times: Sequence[Fraction], collect: Callable[[M], M], width: int
) -> Moment[M]:
    """For each time t: the law v·exp(Qt) or vPᵗ, for v = `start`; and `collect` of the times spent.

    That time is the law's integral over [0, t], or its sum over the steps 0 to t − 1. Q or P is the `flow`'s. Each t
    must be at least 0, and in discrete time whole. `start` must be a nonnegative column with a sum of at most 1, and
    `collect` linear and nonnegative. Stepping ends only if every state can be reached from `start`. `width` says only
    how narrow the balls should be. Raises Undecided if there is too much work.

    A small chain is squared. A large one is stepped: `_Stepper._uniformised` bounds the terms that this leaves out, and
    `_Stepper._growth` the law after the last step.
    """
    n, is_discrete = flow.N.n, flow.total is not None
    if not n:
        return Moment(zeros(start, 0, len(times)), collect(zeros(start, 0, len(times))))
    if n > SQUARED_STATES:
        # Squaring costs some forty dense products, so stepping must not be let cost more.
        can_square = n <= MAX_SQUARED_STATES
        with suppress(*[Undecided] * can_square):
            law, spent = _Stepper(flow, start, width, max(times), 4 * n**3 if can_square else math.inf).at(
                times
            )
            return Moment(law, collect(spent))
    return _by_squaring(flow.matrix(), is_discrete, start, times, collect(identity(start, n)).T)


def powers(K: M, is_discrete: bool, rows: M, times: Sequence[Fraction]) -> M:
    """Row i of `rows` ≥ 0 times Kᵗ, or times exp(Kt), at t = times[i]. For exp, offdiag(K) must be ≥ 0."""
    if is_discrete:
        return Powers(lambda: K).apply(rows, [int(t) for t in times])
    return Exponential(K).apply(rows, times)


def _by_squaring(K: M, is_discrete: bool, start: M, times: Sequence[Fraction], gains: M) -> Moment[M]:
    """The same as `evolve`. More states keep the gains: [[K, gains], [0, I]], with 0 for I in a generator.

    The gains are first scaled to the size of K, so that the unit of time does not change the number of squarings.
    """
    (n, k), one = gains.shape, like(K, 1)
    order = largest_ratio(K, one) - largest_ratio(gains, one)
    scale = like(K, Fraction(2) ** int(order) if math.isfinite(order) else 1)
    keep = identity(K, k) if is_discrete else zeros(K, k, k)
    rows = block([[start.T, zeros(K, 1, k)]] * len(times))
    found = powers(block([[K, gains * scale], [zeros(K, k, n), keep]]), is_discrete, rows, times).T
    return Moment(found[:n, :], found[n:, :] / scale)


class _Stepper(Generic[M]):
    """Advances by products with the sparse matrix, until the law changes only by a common factor."""

    def __init__(self, flow: Flow[M], start: M, width: int, last: Fraction, most_work: float) -> None:
        self.flow, self.now, self.clock = flow, Moment(start, zeros(start, flow.N.n)), Fraction(0)
        self.width, self.taken = min(width, 58) if is_fast(start) else width, 0
        work = min(most_work, MAX_FAST_WORK if is_fast(start) else MAX_SLOW_WORK)
        self.most_steps = work / (len(flow.N.rows) + 6 * flow.N.n + 10_000 * is_fast(start))
        # Steps in a unit of time. With room above the largest outflow, the rates of staying keep their digits.
        self.speed = Fraction(1)
        if flow.total is None:
            if not (fastest := float(-floats(flow.diagonal).min()) * 1.03) < math.inf:
                raise Undecided("a state's total rate is beyond float64's range")
            self.speed = Fraction(fastest or 1)
            self.uniform = flow.uniformised(self.speed)
        stay = (self.uniform if flow.total is None else flow).diagonal
        self._is_monotone = not isinstance(stay, Balls) or stay.is_nonnegative().all()
        if flow.total is None and not self._is_monotone:
            raise Undecided("the rates span too wide a range to be uniformised")
        self._walk = None
        if isinstance(start, Compiled) and self._is_monotone and width <= WALK_WIDTH:
            step: Any = self.uniform if flow.total is None else flow
            steps = min(2 * last * self.speed, Fraction(WALK_SPEED * self.most_steps)) + FIRST_STEPS
            walk = step.walk(start, self.width, float(steps))
            # A chance to stay that is a difference of nearly equal numbers has too few digits for it.
            if walk.drift_per_step < 2.0 ** -(self.width + 10):
                self._walk, self.most_steps = walk, WALK_SPEED * work / (len(flow.N.rows) + 6 * flow.N.n)

    def at(self, times: Sequence[Fraction]) -> Moment[M]:
        found, growth, last = {}, None, max(times)
        advance = (
            self._walked if self._walk else self._uniformised if self.flow.total is None else self._stepped
        )
        for time in sorted(set(times)):
            while self.clock < time and (growth := growth or self._growth(last - self.clock)) is None:
                stride = max(FIRST_STEPS, self.taken // 2) / self.speed
                span = stride if time - self.clock > 2 * stride else time - self.clock
                law, spent = advance(span)
                self.now, self.clock = Moment(law, self.now.spent + spent), self.clock + span
            found[time] = self._extrapolated(*growth, time - self.clock) if growth else self.now
        return Moment(*(block([[found[time][part] for time in times]]) for part in (0, 1)))

    def _count_step(self, count: int = 1) -> None:
        self.taken += count
        progress("stepping through time", self.taken)
        if self.taken > self.most_steps:
            raise Undecided(
                f"the law had not settled after {self.taken:,} steps, which is the limit at this size"
            )

    def _stepped(self, span: Fraction) -> Moment[M]:
        law, spent = self.now.law, zeros(self.now.law, self.flow.N.n)
        for _ in range(int(span)):
            self._count_step()
            law, spent = self.flow.applied(law), spent + law
        return Moment(law, spent)

    def _walked(self, span: Fraction) -> Moment[Any]:
        """The same as `_stepped` or `_uniformised`, whose bounds on the terms left out hold here too."""
        assert self._walk
        kind: Any = self.now.law
        mean, rest = span * self.speed, 0.0
        if self.flow.total is not None:
            weights = kind.of(1.0 * (np.arange(int(span) + 1) == span))
        else:
            # From there on, the weights are below about 2^−TAIL_BITS.
            last = math.ceil(mean + math.sqrt(1.4 * TAIL_BITS * mean)) + TAIL_BITS // 4
            weights, beyond = poisson_weights(kind, mean, last)
            total = plus_up_to(rowsums(weights), beyond)
            weights, rest = weights / total, (beyond / total).sizes()[1].item()
        moment = 2 * (weights.shape[1] + float(mean)) * rest
        law, spent = self._walk.mixed(weights.T, rest, moment, self._count_step)
        return Moment(law, spent / kind.of(self.speed))

    def _uniformised(self, span: Fraction) -> Moment[M]:
        """The law after the `span`, and the times spent in it, as a Poisson mixture of the steps vⱼ = vPʲ.

        With m = span·speed and wⱼ = mʲ/j!, the law is Σ wⱼvⱼ/Σ wⱼ, and the times are Σ wⱼ(v₀ + … + vⱼ₋₁)/(speed·Σ
        wⱼ). For k > m the weights from wₖ on fall by m/(k + 1) or more at each step, so they sum to at most rest =
        wₖ/(1 − m/(k + 1)). And Σ j·wⱼ over j ≥ k is k·wₖ + m·Σ wⱼ ≤ (k + m)·rest. No entry of a vⱼ exceeds the mass
        of v. So the terms left out add at most (k + m)·rest·mass to any entry of either sum.
        """
        v, mean = self.now.law, span * self.speed
        law = spent = visits = zeros(v, self.flow.N.n)
        k, weight, weights, mass = 0, like(v, 1), like(v, 0), rowsums(v.T)
        while True:
            if k > mean and k % 8 == 0:
                rest = weight * like(v, 1 / (1 - mean / (k + 1)))
                tail = rest * like(v, k + mean) * mass
                if max(largest_ratio(tail, law), largest_ratio(tail, spent)) < -working_bits(v):
                    break
            self._count_step()
            law, spent, weights = law + weight * v, spent + weight * visits, weights + weight
            k, visits, v = k + 1, visits + v, self.uniform.applied(v)
            weight = weight * like(v, mean / k)
        weights = plus_up_to(weights, rest)
        return Moment(
            plus_up_to(law, tail) / weights, plus_up_to(spent, tail) / (weights * like(v, self.speed))
        )

    def _growth(self, span: Fraction) -> tuple[M, M, Any] | None:
        """If they are narrow enough to last for the span: balls [c, d]·v that hold the present law wherever an exact
        v ≥ 0 is positive; a ball [a, b] with av ≤ vQ ≤ bv; and one from 0 to the mass in the other states.

        As exp(Qt) ≥ 0 commutes with Q, the first part lies between c·exp(at)·v and d·exp(bt)·v at all later times.
        Likewise for the powers of P. The other part, which has died out or underflowed, never gains mass.
        """
        law: Any = self.now.law
        if not (isinstance(law, Balls) and self._is_monotone):
            return None
        v: Any = law.midpoints()
        moved, alive = cast(Any, self.flow.applied(v)), v.is_positive()[:, 0]
        if not (v[~alive, :].is_zero().all() and moved[~alive, :].is_zero().all()):
            return None
        one, ratios = law.of(1), moved[alive, :] / v[alive, :]
        centre = ratios[:1, :].midpoints() if alive.any() else law.of(0)
        level, growth = _holding(law[alive, :] / v[alive, :], one), _holding(ratios, centre)
        scale = law.of(1 / span) * (one if self.flow.total is None else centre)
        if not (largest_ratio(growth - centre, scale) < -self.width and level.width_bits() > self.width - 2):
            return None
        return v * level, growth, plus_up_to(law.of(0), rowsums(law[~alive, :].T))

    def _extrapolated(self, law: M, growth: M, rest: M, span: Fraction) -> Moment[M]:
        one = like(growth, 1)
        factor, integral = _by_squaring(growth, self.flow.total is not None, one, [span], one)
        return Moment(law * factor + rest, self.now.spent + law * integral + rest * like(rest, span))


def _holding(column: Any, centre: Any) -> Any:
    """One ball around `centre` that holds every entry of the column."""
    if not (bits := largest_ratio(column - centre, centre.of(1))) < math.inf:
        return centre.of(math.nan)
    reach = centre.of(Fraction(2) ** math.ceil(bits) if bits > -math.inf else 0)
    return (centre - reach).hull(centre + reach)
