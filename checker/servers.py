"""The builder of queues with many servers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cached_property, reduce
from math import comb
from operator import add

from .algebra import as_column, as_diagonal, filled, from_blocks, row_totals, rows_of, series_on
from .builder import Bounds, Delays, quantity
from .chains import rate_matrix
from .equations import Passages, first_passages, horner_sums
from .exact import Matrix, power_of_two
from .laws import ExponentialLaw, Law
from .levels import (
    MAX_LEVELS,
    Between,
    HeadedLaw,
    Level,
    censored_below,
    spanning,
    stacked,
    stationary_rows,
    weights_below,
)
from .machine import Box
from .reading import MAX_BITS, ONE, ZERO, expect, number_at, positive_numbers, require, whole_number
from .stages import Stages, time_in

# The levels, times the cube of the states in the largest.
MAX_ELIMINATION = 2 * 10**8
# A server goes from one phase to another, where None is idle, at a rate for each server in the first.
Change = tuple[int | None, int | None, Fraction]


def crews(busy: int, phases: int) -> list[tuple[int, ...]]:
    """The ways in which so many servers can be spread over the phases."""
    found: list[tuple[int, ...]] = [()]
    for _ in range(phases - 1):
        found = [(*crew, k) for crew in found for k in range(busy - sum(crew) + 1)]
    return [(*crew, busy - sum(crew)) for crew in found]


def exact_kronecker(A: Matrix, B: Matrix) -> Matrix:
    rows = [[x * y for x in outer for y in inner] for outer in A.rows for inner in B.rows]
    return Matrix(rows, A.width * B.width, A.denominator * B.denominator)


def unit(n: int) -> Matrix:
    return Matrix.diagonal([ONE] * n)


def extremes(A: Box) -> tuple[Box, Box]:
    """The least and the largest entry of each column."""

    def folded(X: Box, pick: Callable[[Box, Box], Box]) -> Box:
        while (count := X.shape[0]) > 1:
            X = pick(rows_of(X, range((count + 1) // 2)), rows_of(X, range(count // 2, count)))
        return X

    return folded(A, lambda a, b: a.monus(a.monus(b))), folded(A, lambda a, b: a + b.monus(a))


class ServersBuilder(Delays):
    """A state is a phase of the arrivals and, within that, a crew."""

    def number(self, name: str) -> Fraction:
        (value,) = self.model.arrays.get(name, [ZERO])
        require(value >= 0, f"{name} is negative")
        return value

    def count(self, name: str) -> int:
        expect((value := self.number(name)).denominator == 1 and value <= MAX_LEVELS, f"{name} is no count")
        return int(value)

    @cached_property
    def S(self) -> Matrix:
        given = self.model.arrays.keys() & {"mu", "sigma", "S"}
        expect(given in ({"mu"}, {"sigma", "S"}), "service is mu, or sigma and S")
        return Matrix.diagonal([-self.number("mu")]) if "mu" in given else self.model.matrix("S")

    @cached_property
    def service(self) -> tuple[list[Fraction], Stages]:
        """The law of the first phase, and the phases."""
        S, start = self.S, self.model.arrays.get("sigma", [ONE])
        moves, exits, n = S.off_diagonal().entries(), [-x for x in S.row_sums()], S.width
        require(min(start + moves + exits) >= 0 and sum(start) == 1, "sigma and S are no phase-type law")
        require(self.count("servers") > 0 and any(exits), "nobody is served")
        return start, Stages([moves[i * n : (i + 1) * n] for i in range(n)], exits, [ZERO] * n)

    def changing(self, busy: int, changes: Sequence[Change], step: int) -> Matrix:
        sources, targets = (crews(k, len(self.service[0])) for k in (busy, busy + step))
        places, rates = {crew: j for j, crew in enumerate(targets)}, [ZERO] * (len(sources) * len(targets))
        for row, crew in enumerate(sources):
            for old, new, rate in changes:
                if rate and (count := 1 if old is None else crew[old]):
                    after = tuple(k - (i == old) + (i == new) for i, k in enumerate(crew))
                    rates[row * len(targets) + places[after]] += count * rate
        return Matrix.of(rates, len(sources), len(targets))

    def moving(self, busy: int) -> Matrix:
        rates = self.service[1].rates
        return self.changing(busy, [(i, j, x) for i, row in enumerate(rates) for j, x in enumerate(row)], 0)

    @cached_property
    def restarting(self) -> Matrix:
        start, phases = self.service
        changes = [(i, j, x * y) for i, x in enumerate(phases.through) for j, y in enumerate(start)]
        return self.changing(self.count("servers"), changes, 0)

    def blocks_at(self, level: int) -> list[Matrix]:
        """down, local without its diagonal, and up. At the capacity an arrival only moves the phase."""
        (start, phases), servers, D1 = self.service, self.count("servers"), self.model.rates("D1")
        moves, same = self.moving(busy := min(level, servers)), unit(D1.width)
        down = up = idle = unit(moves.width)
        if level > servers:
            down = self.restarting + Matrix.diagonal(
                [(level - servers) * self.number("abandon_rate")] * idle.width
            )
        elif level:
            down = self.changing(busy, [(i, None, x) for i, x in enumerate(phases.through)], -1)
        if level < min(servers, self.capacity or servers):
            up = self.changing(busy, [(None, j, x) for j, x in enumerate(start)], 1)
        local = exact_kronecker(self.model.generator("D0").off_diagonal(), idle) + exact_kronecker(
            same, moves
        )
        return [exact_kronecker(same, down), local, exact_kronecker(D1, up)]

    def levels_up_to(self, top: int) -> list[Level]:
        busy, phases = min(top, self.count("servers")), len(self.service[0])
        n = self.model.shapes["D1"][0] * comb(busy + phases - 1, busy)
        expect(top * n**3 <= MAX_ELIMINATION, "its levels are too many and too large to be eliminated here")
        return [Level(*map(self.m.constant, self.blocks_at(k))) for k in range(top + 1)]

    @cached_property
    def passages(self) -> Passages:
        """While all are busy and nobody leaves."""
        down, local, up = self.blocks_at(self.count("servers") + 1)
        outflow = map(sum, zip(*(A.row_sums() for A in (down, local, up)), strict=True))
        return first_passages(self.m, [down, local + -Matrix.diagonal([*map(Fraction, outflow)]), up])

    @cached_property
    def sides(self) -> list[HeadedLaw]:
        """The law; or if impatience alone bounds the queue, two whose weights lie below and above its own."""
        m, servers = self.m, self.count("servers")
        if self.number("abandon_rate") and not self.capacity:
            return self.around_a_cut()
        *lower, (down, local, up) = self.levels_up_to(top := self.count("capacity") or servers)
        back, R = up, filled(m, *up.shape, 0)
        if not self.capacity:
            back, R = up @ self.passages.G, rate_matrix(self.blocks_at(servers)[2], self.passages)
        rows = stationary_rows([*lower, Level(down, local + back, up)], top)
        return [HeadedLaw(rows, rows[-1] @ R, R)]

    def cut(self) -> tuple[int, Fraction, Fraction]:
        """A level, C and ρ, where j levels above it lies at most C·ρʲ⁻¹ of its own mass.

        Without weights, that is because the flows across each level balance. With them, f = ρ⁻ᵏ times the weights of
        the arrivals' phase and of every server's has Qf ≤ −pull·f above the cut. So the mean of f there is at most
        what flows in, over the pull."""
        servers = self.count("servers")
        impatience = self.number("abandon_rate")
        start, phases = self.service
        D1, S0, n = self.model.rates("D1"), self.S, len(start)
        D0 = self.model.generator("D0", D1)
        S1 = Matrix.of([x * y for x in phases.through for y in start], n, n)
        hint = self.m.hint("cut", [D0, D1, S0, S1], servers, impatience)
        top, peak = whole_number(hint, "level", servers, MAX_LEVELS), max(D1.row_sums())
        leaving = (top + 1 - servers) * impatience
        if "ratio" not in hint:
            share = peak / (servers * min(phases.through) + leaving)
            return top, share, share
        ratio = number_at(hint, "ratio")
        require(0 < ratio < 1, "the ratio above a cut is not between 0 and 1")
        a, s = positive_numbers(hint, "arrivals", D1.width), positive_numbers(hint, "service", n)
        rise, fall = (
            max((X + Y.scaled([z] * len(v), [ONE] * len(v))).scaled([1 / x for x in v], v).row_sums())
            for X, Y, z, v in ((D0, D1, 1 / ratio, a), (S0, S1, ratio, s))
        )
        pull = leaving * (1 - ratio) - rise - servers * fall
        require(pull > 0, "nothing is proved to pull the level down above the cut")
        spread = max(s) / min(s)
        expect(servers * (spread.numerator.bit_length() - 1) <= MAX_BITS * 16, "the weights are too long")
        return top, peak * max(a) / min(a) * spread**servers / pull, ratio

    def around_a_cut(self) -> list[HeadedLaw]:
        """Up to any top level, the law is an average of those that one top state implies."""
        m, (top, share, ratio) = self.m, self.cut()
        ratios, rates = censored_below(self.levels_up_to(top))
        n = rates.shape[0]
        parts = weights_below(as_diagonal(m, [ONE] * n), ratios)
        totals = reduce(add, map(row_totals, parts))
        low, high = zip(*(extremes(part / totals) for part in parts), strict=True)
        R = as_diagonal(m, [ratio] * n)
        first = row_totals(high[-1]) @ filled(m, 1, n) * share
        return [HeadedLaw(low, filled(m, 1, n, 0), R), HeadedLaw(high, first, R)]

    def stationary_law(self) -> Law:
        low, high = self.sides[0], self.sides[-1]
        return low if low is high else Between(low, high, low.total / high.total)

    def quotient(
        self, above: Callable[[HeadedLaw], Box], below: Callable[[HeadedLaw], Box] | None = None
    ) -> Box:
        """Of the means of two nonnegative functions, the second of which is by default 1."""
        tops, bottoms = (
            [f(law) * law.total if f else law.total for law in self.sides] for f in (above, below)
        )
        return spanning(tops[0] / bottoms[-1], tops[-1] / bottoms[0])

    def by_phase(self, row: Box) -> Box:
        """Summed over the crews."""
        k = self.model.shapes["D1"][0]
        return row @ self.m.constant(exact_kronecker(unit(k), Matrix([[1]] * (row.shape[1] // k), 1, 1)))

    def arrivals(self, law: HeadedLaw, lowest: int, highest: int | None = None) -> Box:
        """The rate of those who find from `lowest` customers to fewer than `highest`."""
        m, rows = self.m, [*law.weights[lowest:highest]]
        listed = (
            reduce(add, map(self.by_phase, rows), filled(m, 1, self.model.shapes["D1"][0], 0)) / law.total
        )
        found = listed + self.by_phase(law.occupied) if highest is None else listed
        return row_totals(found @ m.constant(self.model.rates("D1")))

    def admitted(self, law: HeadedLaw, lowest: int = 0) -> Box:
        return self.arrivals(law, lowest, self.count("capacity") or None)

    def delay(self, must_wait: bool) -> Law:
        if not (self.capacity or self.number("abandon_rate")):
            return self.delay_without_limits(must_wait)
        low, high = self.sides[0], self.sides[-1]
        servers, impatience, stages = self.count("servers"), self.number("abandon_rate"), Stages([], [], [])
        if levels := range(servers, low.top + (not self.capacity)):
            stages = Stages.countdown(self.moving(servers), self.restarting, len(levels), impatience)
        # Those who arrive above the cut wait no longer than their patience lasts.
        stages = stages.beside(Stages([[ZERO]], [impatience or ONE], [ZERO]))
        starts = (self.entering(law, levels, must_wait) for law in (low, high))
        return time_in(
            stages if must_wait else stages.followed_by(*self.service),
            next(starts),
            next(starts),
            low.total / high.total,
        )

    def entering(self, law: HeadedLaw, levels: range, must_wait: bool) -> tuple[Box, Box]:
        """The rate of those with no delay; and of the others, by the number who wait ahead and the crew."""
        m, D1, rows = self.m, self.model.rates("D1"), []
        if levels:
            rates = Matrix.of(D1.row_sums(), D1.width, 1)
            by_crew = m.constant(exact_kronecker(rates, unit(self.restarting.width)))
            rows = [(law.row(k) @ by_crew).T for k in levels]
        rows = [*rows, self.arrivals(law, law.top + 1)]
        at_once = self.arrivals(law, 0, min(levels.start, law.top))
        if must_wait:
            return at_once, stacked(rows).T
        return filled(m, 1, 1, 0), stacked([*rows, as_column(m, self.service[0]) * at_once]).T

    def delay_without_limits(self, must_wait: bool) -> Law:
        """While all are busy the servers work as one MAP, and the wait is a sojourn in MAP/MAP/1."""
        m, (law,), servers = self.m, self.sides, self.count("servers")
        first, phases = self.service
        down, _, up = self.blocks_at(servers + 1)
        G, blocks, d = self.passages
        R_hat, n = series_on(horner_sums(blocks, G)[0], m.constant(up, d)), up.width
        moves = exact_kronecker(unit(self.model.shapes["D1"][0]), self.moving(servers))
        outflow = [a + b for a, b in zip(moves.row_sums(), down.row_sums(), strict=True)]
        S = self.S
        rate, closing = power_of_two(max(outflow + S.outflow())), row_totals(m.constant(down))
        P = m.constant(moves + Matrix.diagonal([rate - x for x in outflow]), [rate] * n) + R_hat @ m.constant(
            down, [rate] * n
        )
        at_once, start = self.arrivals(law, 0, servers), law.row(servers) @ m.constant(up)
        if must_wait:
            return ExponentialLaw(at_once, start, P, rate, closing)
        served = m.constant(S + Matrix.diagonal([rate] * S.width), [rate] * S.width)
        onward = as_column(m, first).T
        whole = from_blocks([[P, closing @ onward / rate], [filled(m, S.width, n, 0), served]])
        start = from_blocks([[start, at_once @ onward]])
        return ExponentialLaw(
            filled(m, 1, 1, 0), start, whole, rate, as_column(m, [ZERO] * n + phases.through)
        )

    def all_busy(self) -> list[Matrix]:
        require(
            not (self.capacity or self.number("abandon_rate")), "a queue with a limit is never overloaded"
        )
        return self.blocks_at(self.count("servers") + 1)

    def figure(self, name: str) -> Box:
        servers = self.count("servers")
        endings = [(i, None, x) for i, x in enumerate(self.service[1].through)]
        if name == "wait_probability":
            return self.quotient(lambda law: self.admitted(law, servers), self.admitted)

        def worth(row: Box, busy: int) -> Box:
            """The rate of the endings in these states, or their share of busy servers."""
            if name == "utilisation":
                return row_totals(row) * Fraction(busy, servers)
            return row @ as_column(
                self.m, self.changing(busy, endings, -1).row_sums() * self.model.shapes["D1"][0]
            )

        def mean(law: HeadedLaw) -> Box:
            listed = (worth(law.row(k), min(k, servers)) for k in range(1, law.top + 1))
            return reduce(add, listed, worth(law.occupied, min(law.top, servers)))

        return self.quotient(mean)

    @quantity()
    def abandonment(self) -> Bounds:
        def leaving(law: HeadedLaw) -> Box:
            return law.moments(1, self.count("servers"))[0] * self.number("abandon_rate")

        return Bounds.of([self.quotient(leaving, self.admitted)])

    @quantity()
    def loss(self) -> Bounds:
        law = self.law_with(capacity=True)
        return Bounds.of([self.arrivals(law, law.top) / self.arrivals(law, 0)])

    @quantity()
    def mean_sojourn(self) -> Bounds:
        return Bounds.of([self.quotient(lambda law: law.moments(1)[0], self.admitted)])

    def table(self, law: HeadedLaw, count: int) -> Box:
        return stacked([*map(self.by_phase, law.levels(count))])

    @quantity("levels")
    def pi(self, count: int) -> Bounds:
        return Bounds.of_matrix(self.quotient(lambda law: self.table(law, count)))

    @quantity("levels")
    def pmf(self, count: int) -> Bounds:
        return Bounds.of([self.quotient(lambda law: row_totals(self.table(law, count)))])
