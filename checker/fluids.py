"""The builders of fluid queues, Brownian motion and Riccati equations."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

from .algebra import (
    as_column,
    as_diagonal,
    columns_of,
    filled,
    from_blocks,
    growth_ratios,
    kronecker,
    only_columns,
    placed,
    rows_of,
    series_after,
    series_on,
    spread,
    stationary,
    uniformised,
)
from .buffers import FluidBufferLaw, Moving
from .builder import Bounds, BufferedQueue, Builder, ContinuousQueue, Sojourns, quantity
from .chains import rate_matrix
from .equations import first_passages, lone_rising, returns_from_above
from .exact import Matrix, power_of_two
from .graphs import closed_classes
from .laws import ExponentialLaw, Law
from .levels import stacked
from .machine import Box
from .reading import ONE, ZERO, number_at, positive_numbers, require
from .stages import MAX_SQUARED_STAGES


class FluidBuilder(ContinuousQueue, BufferedQueue, Sojourns):
    @cached_property
    def T(self) -> Matrix:
        return self.model.generator("T")

    @property
    def c(self) -> list[Fraction]:
        return self.model.arrays["c"]

    def states(self, *signs: int) -> list[int]:
        return [i for i, x in enumerate(self.c) if (x > 0) - (x < 0) in signs]

    def rates(self, rows: Sequence[int], columns: Sequence[int]) -> Box:
        return self.m.constant(self.T.off_diagonal().block(rows, columns))

    def speeds(self, states: Sequence[int]) -> Box:
        return as_column(self.m, [abs(self.c[i]) for i in states])

    def loads(self, states: Sequence[int]) -> list[Fraction]:
        outflow = self.T.outflow()
        return [outflow[i] / abs(self.c[i]) for i in states]

    @cached_property
    def returns(self) -> Box:
        """Psi, with a row for each zero rate too."""
        return returns_from_above(self.m, self.T, self.c)

    @cached_property
    def returned(self) -> Box:
        return rows_of(self.returns, [k for k, i in enumerate(self.states(0, 1)) if self.c[i]])

    @cached_property
    def gains(self) -> Box:
        """K, but for what T's diagonal takes from it."""
        rising, still, falling = self.states(1), self.states(0), self.states(-1)
        P, d = uniformised(self.m, self.T.block(still, still))
        pause_ends = series_on(P, self.m.constant(self.T.block(still, rising), d))

        def into_rising(rows: list[int]) -> Box:
            return (self.rates(rows, rising) + self.rates(rows, still) @ pause_ends) / self.speeds(rows)

        return into_rising(rising) + self.returned @ into_rising(falling)

    @quantity()
    def Psi(self) -> Bounds:
        return Bounds.of_matrix(self.returned)

    @quantity()
    def Psi_hat(self) -> Bounds:
        returns = returns_from_above(self.m, self.T, [-x for x in self.c])
        return Bounds.of_matrix(rows_of(returns, [k for k, i in enumerate(self.states(0, -1)) if self.c[i]]))

    @quantity()
    def K(self) -> Bounds:
        rising = self.states(1)
        return Bounds.less_diagonal(
            self.gains, self.loads(rising), lone_rising(self.m, self.T, self.c, rising)
        )

    @quantity()
    def U(self) -> Bounds:
        N = self.states(-1)
        moves = (self.rates(N, N) + self.rates(N, self.states(0, 1)) @ self.returns) / self.speeds(N)
        return Bounds.less_diagonal(
            moves, self.loads(N), lone_rising(self.m, self.T, [-x for x in self.c], N)
        )

    @cached_property
    def offered(self) -> list[Fraction]:
        least = [max(x, ZERO) for x in self.c]
        offered = self.model.arrays.get("Rin", least)
        require(all(x >= y for x, y in zip(offered, least, strict=True)), "Rin is negative or less than c")
        return offered

    def stationary_law(self) -> Law:
        m, n, T0 = self.m, len(self.c), self.m.constant(self.rates_at_zero("T"))
        moves = all(any(self.c[i] for i in states) for states in closed_classes(self.T.rows))
        require(moves, "the level can stop for ever, so the stationary law is not unique")
        rising, still, falling = self.states(1), self.states(0), self.states(-1)
        moving = rising + falling
        P, d = uniformised(m, self.T.block(still, still))
        pauses = series_after(self.rates(moving, still), P) / as_column(m, d).T
        times = from_blocks([[as_diagonal(m, [ONE] * len(moving)), pauses]])
        to_density = spread(times / self.speeds(moving), moving + still, n)
        if self.capacity:
            rates, outflow = self.rates(moving, moving) + pauses @ self.rates(still, moving), self.T.outflow()
            speeds = [abs(self.c[i]) for i in moving]
            queue = Moving(moving, len(rising), speeds, [outflow[i] for i in moving], rates, to_density)
            T = m.constant(self.T.off_diagonal())
            return FluidBufferLaw(queue, T0, T, self.offered, self.capacity, self.most_moments)

        # At level 0 the phase moves on directly, or by way of an excursion.
        resting, loads = falling + still, self.loads(rising)
        require(bool(resting), "the level only rises, so there is no stationary law")
        departures = T0.take(resting, rising)
        mass = stationary(
            T0.take(resting, resting) + departures @ columns_of(self.returned, range(len(resting)))
        )
        rate = power_of_two(max(loads, default=ZERO))
        shifted = (self.gains + as_diagonal(m, [rate - x for x in loads])) / rate
        closing = from_blocks([[as_diagonal(m, [ONE] * len(rising)), self.returned]]) @ to_density
        return ExponentialLaw(spread(mass, resting, n), mass @ departures, shifted, rate, closing)

    @quantity()
    def mass_full(self) -> Bounds:
        return Bounds.of([self.law_with(capacity=True).full])

    @quantity()
    def decay_rate(self) -> Bounds:
        law = self.law_with(capacity=False)
        found = [filled(self.m, *x.shape).monus(x) * law.rate for x in growth_ratios(law.initial, law.P)]
        require(bool(found), "the level stays at 0, so there is no tail")
        return Bounds((1,), min(min(x.lower) for x in found), min(max(x.upper) for x in found))

    @quantity()
    def mean_sojourn(self) -> Bounds:
        require("Rin" in self.model.arrays, "a mean sojourn needs Rin")
        accepted = self.law.accepted if self.capacity else self.law.mean_of(as_column(self.m, self.offered))
        return Bounds.of([self.law.moments(1)[0] / accepted])

    def serving(self) -> tuple[Matrix, Matrix, list[Fraction]]:
        """Groups of states that have one outflow, and the same total rate into every group: a column with the
        members of each, the generator of the group, and its outflow."""
        speeds, n = [x - y for x, y in zip(self.offered, self.c, strict=True)], len(self.c)
        keys: list[object] = [*speeds]
        count = 0
        while len(groups := [*dict.fromkeys(keys)]) > count:
            count, firsts = len(groups), [*map(keys.index, groups)]
            members = Matrix([[int(key == group) for group in groups] for key in keys], count, 1)
            into = self.T @ members
            keys = [(*members.rows[i], *into.rows[i]) for i in range(n)]
        return members, into.block(firsts, range(count)), [speeds[i] for i in firsts]

    def delay(self, must_wait: bool) -> Law:
        """Drops that have x ahead of them have the density ini·exp(Kx)·Y, where Y′ = K·Y·Rout + Y·T from clo·Rin."""
        require("Rin" in self.model.arrays, "a sojourn needs Rin")
        m, law, (members, T, speeds) = self.m, self.law_with(capacity=False), self.serving()
        p, inflow = law.P.shape[0], as_column(m, self.offered)
        require(
            len(speeds) == 1 or p * len(speeds) <= MAX_SQUARED_STAGES,
            f"that is certified while the rising states times the groups are at most {MAX_SQUARED_STAGES}",
        )
        flows = [law.rate * x for x in speeds]
        rate = power_of_two(max(x + y for x, y in zip(flows, T.outflow(), strict=True)))
        staying = m.constant(T + Matrix.diagonal([rate - x for x in flows]))
        P = (kronecker(law.P.T, as_diagonal(m, flows)) + kronecker(as_diagonal(m, [ONE] * p), staying)) / rate
        Y = law.closing * inflow.T @ m.constant(members)
        start = stacked([rows_of(Y, [i]).T for i in range(p)]).T if p else filled(m, 1, 0)
        return ExponentialLaw(
            law.empty @ inflow, start, P, rate, kronecker(law.initial.T, as_column(m, speeds))
        )


class MotionBuilder(ContinuousQueue):
    @cached_property
    def scale(self) -> Fraction:
        model = self.model
        hint = self.m.hint("scale", model.generator("Q"), model.arrays["d"], model.arrays["v"])
        return number_at(hint, "scale")

    @cached_property
    def blocks(self) -> list[Matrix]:
        return self.model.motion_blocks(self.scale)

    @cached_property
    def states(self) -> tuple[list[int], list[int]]:
        """Those in which the level can rise, and the rest."""
        rising = self.model.rising_states()
        return rising, [i for i in range(len(self.model.arrays["d"])) if i not in rising]

    @cached_property
    def R(self) -> Box:
        return rows_of(rate_matrix(self.blocks[2], first_passages(self.m, self.blocks)), self.states[0])

    @quantity()
    def X(self) -> Bounds:
        rising, shifted = self.states[0], columns_of(self.R, self.states[0]) * self.scale
        zeros = lone_rising(self.m, self.model.generator("Q"), self.model.arrays["d"], rising)
        return Bounds.less_diagonal(shifted, [self.scale] * len(rising), zeros)

    @quantity()
    def Psi(self) -> Bounds:
        return Bounds.of_matrix(columns_of(self.R, self.states[1]))

    def stationary_law(self) -> Law:
        """The balance p′(0)·V − p(0)·D + mass·T0 = 0 is the stationary equation of a generator."""
        m, (rising, rest), T0 = self.m, self.states, self.rates_at_zero("Q")
        every, n = range(T0.width), T0.width
        change = T0 + -self.model.generator("Q").off_diagonal()
        is_same = not any(any(row) for row, v in zip(change.rows, self.model.arrays["v"], strict=True) if v)
        require(is_same, "T0 differs from Q in a state that has a variance")
        excursions = placed(self.R @ m.constant(self.blocks[0]), rising, every, (n, n))
        weights = stationary(excursions + m.constant(T0.only_rows(rest)))
        closing = spread(as_diagonal(m, [ONE] * len(rising)), rising, n) + only_columns(self.R, rest)
        P = columns_of(self.R, rising)
        return ExponentialLaw(
            only_columns(weights, rest), columns_of(weights, rising), P, self.scale, closing
        )


class RiccatiBuilder(Builder):
    @cached_property
    def vector(self) -> list[Fraction]:
        minus_M = self.model.minus_m_matrix()
        return positive_numbers(
            self.m.hint("vector", minus_M, self.model.arrays.get("v")), "vector", minus_M.width
        )

    def solution(self, sign: int) -> Bounds:
        T, c = self.model.riccati_queue(self.vector)
        c = [sign * x for x in c]
        rows = as_column(self.m, [x for x in c if x > 0])
        columns = as_column(self.m, [-x for x in c if x < 0])
        return Bounds.of_matrix(returns_from_above(self.m, T, c) * rows / columns.T)

    @quantity()
    def X(self) -> Bounds:
        return self.solution(1)

    @quantity()
    def X_hat(self) -> Bounds:
        return self.solution(-1)
