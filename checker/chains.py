"""The builder of QBDs."""

from __future__ import annotations

from functools import cached_property, reduce
from operator import add

from .algebra import (
    as_column,
    as_diagonal,
    columns_of,
    filled,
    from_blocks,
    growth_ratios,
    kronecker,
    row_totals,
    series_after,
    series_on,
    stationary,
)
from .buffers import QbdBufferLaw
from .builder import Bounds, BufferedQueue, Delays, quantity, require_conservative
from .decimals import NIL
from .equations import Passages, first_passages, horner_sums
from .exact import Matrix, has_moving_cycle, power_of_two
from .graphs import closed_classes
from .laws import ExponentialLaw, Law, RenewalLaw
from .levels import MAX_LEVELS, HeadedLaw, Level, stationary_rows
from .machine import Box
from .model import depth_of
from .reading import ONE, ZERO, expect, require, whole_number
from .stages import Stages, time_in

# A delay's law takes a matrix with the square of the phases.
MAX_DELAY_PHASES = 8


def rate_matrix(up: Matrix, passages: Passages) -> Box:
    """The least R with up + R·U = 0, where U = local + up·G = diag(d)·(P − I)."""
    m, P = passages.G.machine, horner_sums(passages.blocks, passages.G)[0]
    return series_after(m.constant(up), P) / as_column(m, passages.d).T


def decay_of(start: Box, R: Box) -> Bounds:
    found = growth_ratios(start, R)
    lower, upper = (
        max([[NIL], *ends]) for ends in ((min(x.lower) for x in found), (max(x.upper) for x in found))
    )
    return Bounds((1,), lower, upper)


def slowest_decay(R: Box) -> Bounds:
    """Where no boundary is given. A spectral radius below 1 proves that some boundary has a law."""
    found = decay_of(filled(R.machine, 1, R.shape[0]), R)
    require(found.upper[0] < 1, "the chain is not proved stable")
    return found


class QbdBuilder(BufferedQueue):
    @cached_property
    def blocks(self) -> list[Matrix]:
        down, up = self.model.rates("down"), self.model.rates("up")
        return [down, self.model.generator("local", down, up), up]

    @cached_property
    def passages(self) -> Passages:
        return first_passages(self.m, self.blocks)

    @cached_property
    def rate(self) -> Box:
        return rate_matrix(self.blocks[2], self.passages)

    @cached_property
    def moves(self) -> Box:
        """U, but for the diagonal of `local`."""
        G, (_, up), d = self.passages
        return self.m.constant(self.blocks[1].off_diagonal()) + up @ G * as_column(self.m, d)

    @quantity()
    def G(self) -> Bounds:
        return Bounds.of_matrix(self.passages.G)

    @quantity()
    def R(self) -> Bounds:
        return Bounds.of_matrix(self.rate)

    @quantity()
    def U(self) -> Bounds:
        """local + up·G, with the model's own diagonal."""
        outflow = self.blocks[1].outflow()
        if self.model.time == "discrete":
            return Bounds.less_diagonal(self.moves, [x - 1 for x in outflow])
        # In a conservative class whose level is bounded, a phase that cannot fall is sure to be at its level
        # again. If no other phase can be seen there first, its row of U is 0.
        phases = self.blocks[0] + self.blocks[1] + self.blocks[2]
        sums, G, moves = phases.row_sums(), self.passages.G.upper, self.moves.upper
        zeros = [
            i
            for states in closed_classes(phases.rows)
            if not any(sums[i] for i in states) and not has_moving_cycle(self.blocks, states)
            for i in states
            if not any(G[i]) and not any(moves[i][:i] + moves[i][i + 1 :])
        ]
        return Bounds.less_diagonal(self.moves, outflow, zeros)

    @cached_property
    def first_levels(self) -> list[list[Matrix]]:
        """down, local without its diagonal, and up: of each level that has a `local` of its own, and the next."""
        model, found = self.model, list[list[Matrix]]()
        require("local0" in model.arrays, "the stationary law needs the block local0")
        for k in range(depth_of(model.arrays) + 1):
            down, local, up = (f"{x}{k}" if f"{x}{k}" in model.arrays else x for x in ("down", "local", "up"))
            n = model.shapes[local][0]
            steps = [model.rates(down) if k else Matrix([[]] * n, 0, 1), model.rates(up)]
            fits = not k or (steps[0].width, found[-1][2].width) == (found[-1][1].width, n)
            expect(
                fits and len(steps[0].rows) == len(steps[1].rows) == n,
                "a level needs up0 and down1, or their like",
            )
            require_conservative(f"level {k}", within := model.generator(local, *steps), *steps)
            found.append([steps[0], within.off_diagonal(), steps[1]])
        require_conservative("down + local + up", *self.blocks)
        return found

    @cached_property
    def boundary(self) -> list[Box]:
        """down1, local0 without its diagonal, and up0."""
        (_, local0, up0), (down1, *_), *_ = self.first_levels
        return [self.m.constant(A) for A in (down1, local0, up0)]

    @property
    def is_deep(self) -> bool:
        return len(self.first_levels) > 2

    @cached_property
    def levels(self) -> list[Level]:
        """Up to the capacity, or else the first that repeats. The last has all the moves that return to it."""
        m, (down, local, up) = self.m, self.blocks
        levels = [Level(*map(m.constant, blocks)) for blocks in self.first_levels]
        if self.capacity:
            expect(
                len(levels) <= self.capacity + 1 <= MAX_LEVELS + 1, "the capacity does not suit the boundary"
            )
            usual = Level(*map(m.constant, (down, local.off_diagonal(), up)))
            levels += [usual] * (int(self.capacity) + 1 - len(levels))
        *lower, last = levels
        return [*lower, last._replace(local=last.local + last.up if self.capacity else self.moves)]

    def deep_law(self) -> Law:
        m, n = self.m, self.blocks[0].width
        pivot = whole_number(m.hint("pivot", self.levels), "level", 0, len(self.levels) - 1)
        rows, R = stationary_rows(self.levels, pivot), filled(m, n, n, 0) if self.capacity else self.rate
        return HeadedLaw(rows, rows[-1] @ R, R)

    def rising(self, levels: range) -> Box:
        """The rate of the steps up from some of the `levels` of a deep boundary."""
        return reduce(add, (row_totals(self.law.row(k) @ self.levels[k].up) for k in levels))

    def stationary_law(self) -> Law:
        (down, local, up), (down1, local0, up0) = self.blocks, self.boundary
        if self.capacity:
            require(self.capacity.denominator == 1, "the capacity is no whole number")
        else:
            require(
                all(map(any, self.passages.G.lower)),
                "a phase is not proved to come down, so the law may not be unique",
            )
        if self.is_deep:
            return self.deep_law()
        if self.capacity:
            blocks = [self.m.constant(A) for A in (down, local.off_diagonal(), up)]
            return QbdBufferLaw(blocks, self.boundary, int(self.capacity), self.most_moments)
        weights, k = stationary(from_blocks([[local0, up0], [down1, self.moves]])), local0.shape[0]
        return RenewalLaw(
            columns_of(weights, range(k)), [columns_of(weights, range(k, k + up.width))], [self.rate]
        )

    @quantity("levels")
    def pi(self, count: int) -> Bounds:
        n = self.blocks[0].width
        return Bounds.of(
            self.law.levels(count), (count, n) if all(A.width == n for _, A, _ in self.first_levels) else None
        )

    @quantity()
    def pi0(self) -> Bounds:
        return Bounds.of([self.law.empty])

    @quantity("levels")
    def pmf(self, count: int) -> Bounds:
        return Bounds.of([row_totals(row) for row in self.law.levels(count)])

    @quantity()
    def decay_rate(self) -> Bounds:
        if "local0" in self.model.arrays:
            return decay_of(self.law_with(capacity=False).F[0], self.rate)
        require(not self.capacity, "that needs a buffer without a capacity")
        require_conservative("down + local + up", *self.blocks)
        return slowest_decay(self.rate)

    @quantity()
    def loss(self) -> Bounds:
        self.law_with(capacity=True)
        if not self.is_deep:
            return super().loss()
        every = range(len(self.levels))
        return Bounds.of([self.rising(every[-1:]) / self.rising(every)])

    def flow(self, with_mean: bool) -> Box:
        """The rate of the steps up that are taken; or the mean level over that."""
        require(self.model.time == "continuous", "in discrete time the blocks do not show every arrival")
        law = self.law
        if self.is_deep:
            rate = self.rising(range(len(self.levels) - bool(self.capacity)))
            rate += row_totals(law.occupied @ self.levels[-1].up)
        elif self.capacity:
            rate = law.accepted
        else:
            occupied, weighted = law.sums(1)
            rate = row_totals(law.empty @ self.boundary[2] + occupied @ self.m.constant(self.blocks[2]))
            return row_totals(weighted) / rate if with_mean else rate
        return law.moments(1)[0] / rate if with_mean else rate

    @quantity()
    def mean_sojourn(self) -> Bounds:
        return Bounds.of([self.flow(with_mean=True)])


class DelayBuilder(QbdBuilder, Delays):
    """An arrival finds k customers at the rates a·R̂ᵏ. With P(k, t) for k departures in the time t, the sum
    M = Σ R̂ᵏ·P(k, t) solves M′ = M·(local + up) + R̂·M·down, and the sojourn has the density a·M·down·1."""

    @cached_property
    def R_hat(self) -> Box:
        P = horner_sums(self.passages.blocks, self.passages.G)[0]
        return series_on(P, self.m.constant(self.blocks[2], self.passages.d))

    def delay(self, must_wait: bool) -> Law:
        m, n, (down, local, up) = self.m, self.blocks[0].width, self.blocks
        require(self.model.time == "continuous", "in discrete time the blocks do not show every arrival")
        is_alike = not self.is_deep and self.first_levels[1][0].row_sums() == down.row_sums()
        require(is_alike, "a service depends on who arrives later")
        if self.capacity:
            stages = Stages.countdown(local + up, down, int(self.capacity))
            empty, *others = self.law.levels(int(self.capacity))
            alone, behind = empty @ self.boundary[2], [row @ m.constant(up) for row in others]
            weights = (
                (row_totals(alone), from_blocks([[*behind, filled(m, 1, n, 0)]]))
                if must_wait
                else (filled(m, 1, 1, 0), from_blocks([[alone, *behind]]))
            )
            return time_in(stages, weights, weights)
        a, R_hat = self.law.empty @ self.boundary[2], self.R_hat
        at_once, arrivals = (row_totals(a), a @ R_hat) if must_wait else (filled(m, 1, 1, 0), a)
        moves, served = self.serving or local + up, row_totals(m.constant(down))
        rate = power_of_two(max(moves.outflow()))
        staying, leaving = (m.constant(A, [rate] * n) for A in (moves + Matrix.diagonal([rate] * n), down))
        if self.serving:  # R̂ commutes with I⊗S0 + R̂·down, whose exponential then takes the place of M
            return ExponentialLaw(at_once, arrivals, staying + R_hat @ leaving, rate, served)
        require(
            n <= MAX_DELAY_PHASES,
            f"but for MAP/MAP/1, that is certified for at most {MAX_DELAY_PHASES} phases",
        )
        P = kronecker(as_diagonal(m, [ONE] * n), staying) + kronecker(R_hat.T, leaving)
        start = as_column(m, [ONE * (i == j) for i in range(n) for j in range(n)]).T
        return ExponentialLaw(at_once, start, P, rate, kronecker(arrivals.T, served))

    @cached_property
    def serving(self) -> Matrix | None:
        """I⊗S0, if the blocks are those of a MAP/MAP/1 queue with m service phases."""
        if self.model.arrays.keys() & {"up0", "down1"}:
            return None
        (down, local, up), n = self.blocks, self.blocks[0].width
        local0 = self.model.generator("local0", up)
        serving, places = local + -local0, [(i, j) for i in range(n) for j in range(n)]
        for m in (m for m in range(1, n + 1) if n % m == 0):
            outer = (
                A[i][j] == A[i - i % m][j - j % m] * (i % m == j % m)
                for A in (local0.rows, up.rows)
                for i, j in places
            )
            inner = (
                A[i][j] == A[i % m][j % m] * (i // m == j // m)
                for A in (serving.rows, down.rows)
                for i, j in places
            )
            if all(outer) and all(inner):
                return serving
        return None

    def all_busy(self) -> list[Matrix]:
        is_plain = not self.is_deep and not self.capacity and self.model.time == "continuous"
        require(is_plain and self.serving is not None, "it is no MAP/MAP/1 queue without a capacity")
        return self.blocks

    def figure(self, name: str) -> Box:
        if name == "throughput":
            return self.flow(with_mean=False)
        if name == "wait_probability":
            return self.waiting.tail(ZERO)
        require(not self.is_deep, "a deep boundary does not show how many servers are busy")
        law: Law = self.law
        return law.tail(ZERO)
