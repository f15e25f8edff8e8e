"""The law of the time until a sparse chain leaves its states."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from cwaudit._errors import Undecided
from cwaudit._progress import progress
from cwaudit.arithmetic import (
    Exact,
    Indices,
    M,
    block,
    diag,
    is_fast,
    like,
    plus_up_to,
    reshaped,
    rowsums,
    working_bits,
)
from cwaudit.arithmetic.exact import compact, rationals
from cwaudit.arithmetic.sparse import SparseMatrix
from cwaudit.kernel.evolution import MAX_FAST_WORK, MAX_SLOW_WORK, MAX_SQUARED_STATES
from cwaudit.kernel.exponential import Exponential
from cwaudit.kernel.laws import Law
from cwaudit.kernel.poisson import poisson_weights
from cwaudit.kernel.reduction import eliminate

# So many take less time than the series of one exponential, summed for each step of a search.
FEW_STEPS = 1_000
BATCH = 32
# The states, times the steps, from which compiled balls make up for the time that they take to load.
LONG_WORK = 100_000


def is_long(states: int, speed: Fraction, along: Any) -> bool:
    """Whether a delay's quantity is worth compiled balls. `along` has its times or probabilities, or is a count."""
    return bool(
        states * (FEW_STEPS // 2 + (speed * max(along, default=0) if isinstance(along, tuple) else 0))
        > LONG_WORK
    )


@dataclass(frozen=True, eq=False)
class Stages:
    """A chain that ends: its rates N, none on the diagonal, and those of getting through and of quitting.

    The last two are vectors of Fractions.
    """

    N: SparseMatrix
    through: Exact
    quitting: Exact

    @staticmethod
    def of(moves: Exact, through: Exact) -> "Stages":
        """From a dense matrix of `moves` with a zero diagonal. Nobody quits."""
        return Stages(SparseMatrix.from_dense(moves), rationals(through), rationals(np.zeros(len(through))))

    def beside(self, other: "Stages") -> "Stages":
        """These states and then the other's, with no move between the two."""
        a, b = self.N, other.N
        rows, columns = np.append(a.rows, a.n + b.rows), np.append(a.columns, a.n + b.columns)
        N = SparseMatrix(a.n + b.n, rows, columns, np.append(a.values, b.values))
        return Stages(N, np.append(self.through, other.through), np.append(self.quitting, other.quitting))

    def followed_by(self, start: Exact, other: "Stages") -> "Stages":
        """Who gets through these enters the other's states by the law `start`. Who quits does not."""
        both, onward = self.beside(other), np.outer(self.through, start)
        rows, columns = np.nonzero(onward)
        N = SparseMatrix.of(
            both.N.n,
            np.append(both.N.rows, rows),
            np.append(both.N.columns, self.N.n + columns),
            np.append(both.N.values, onward[rows, columns]),
        )
        return Stages(N, np.append(0 * self.through, other.through), both.quitting)


class AbsorptionLaw(Law[M]):
    """The law of a time that is 0 with the weight `empty`, and else lasts from `start` until the `stages` end.

    Each stage must lead to an end. With A = diag(outflow) − N, the tail at t is start·exp(−At)·1.
    """

    is_whole = False

    def __init__(self, empty: M, start: M, stages: Stages) -> None:
        """`empty` and the row `start` are nonnegative, and may share any positive factor, which is divided out."""
        N, exits = replace(stages.N, values=compact(stages.N.values)), stages.through + stages.quitting
        total, outflow = rowsums(empty) + rowsums(start), N.exact_rowsums() + exits
        self.empty, self.start, self.N, self.exits = empty / total, start / total, N, like(start, exits).T
        self._outflow = like(start, outflow).T
        # With room above the largest outflow, the rates of staying keep their digits.
        self._speed = Fraction(outflow.max()) * Fraction(33, 32)
        self._at = lru_cache(maxsize=4)(self._tail_and_density)
        self._law, self._left = self.start, self._remaining(self.start)

    def tail(self, points: Sequence[Fraction]) -> M:
        return block([[self._at(t)[:, :1] for t in points]])

    def density(self, points: Sequence[Fraction]) -> M:
        """start·exp(−At)·exits for each of the points, in one column."""
        return block([[self._at(t)[:, 1:]] for t in points])

    def moments(self, count: int) -> M:
        """The p-th is p!·start·A⁻ᵖ·1."""
        found, weights = [], self.start.T
        for order in range(1, count + 1):
            weights = like(weights, order) * eliminate(self.N, self.exits, weights, True)
            found.append(rowsums(weights.T))
        return block([found])

    def _remaining(self, law: M) -> M:
        return block([[rowsums(law), law @ self.exits]])

    @cached_property
    def _exponential(self) -> Exponential[M]:
        return Exponential(like(self.start, self.N.dense()) - diag(self._outflow))

    @cached_property
    def _inflows(self) -> tuple[Indices, M]:
        """For each state a column of the states that step into it, itself first, and one of their shares."""
        into, n = self.N.T, self.N.n
        ranks = 1 + np.arange(len(into.rows)) - into.starts[into.rows]
        sources = np.tile(np.arange(n), (ranks.max(initial=0) + 1, 1))
        places = np.vstack([np.arange(n), np.full((len(sources) - 1, n), n)])
        sources[ranks, into.rows], places[ranks, into.rows] = into.columns, n + 1 + np.arange(len(ranks))
        speed = like(self.start, self._speed)
        shares = block([[speed - self._outflow.T, like(speed, np.append(0, into.values))]]) / speed
        return sources, reshaped(shares[:, places.ravel()], sources.shape)

    def _advance(self) -> None:
        """Take `BATCH` more steps. The law and what is left change together, or not at all if memory runs out."""
        (sources, shares), laws = self._inflows, [self._law]
        for _ in range(BATCH):
            flows = reshaped(laws[-1][:, sources.ravel()], sources.shape) * shares
            laws.append(sum((flows[k : k + 1, :] for k in range(1, len(sources))), flows[:1, :]))
        left = block([[self._left], [self._remaining(block([[law] for law in laws[1:]]))]])
        self._law, self._left = laws[-1], left

    def _tail_and_density(self, time: Fraction) -> M:
        """The two in one row: by squaring, or as a Poisson mixture of steps, whichever costs less.

        Row k of `_left` has the mass vₖ·1 and the rate vₖ·exits, for vₖ = start·(I − A/speed)ᵏ. The two wanted are Σ
        wₖ·_left[k]/Σ wₖ, with wₖ = (speed·time)ᵏ/k!. That step matrix is substochastic, and exits ≤ speed. So each
        row after the last one taken is at most [1, speed] times that one's mass, and their weights sum to at most
        `rest`.
        """
        n, mean, bits = self.N.n, time * self._speed, working_bits(self.start)
        steps = math.floor(mean) + math.isqrt(math.ceil(2 * mean * bits)) + bits
        work = (steps - self._left.shape[0]) * (len(self.N.rows) + 6 * n + 10_000 * is_fast(self.start))
        if not time:
            return self._left[:1, :]
        if steps > FEW_STEPS and n <= MAX_SQUARED_STATES and work > 10 * n**3:
            return self._remaining(self._exponential.apply(self.start, [time]))
        if work > (MAX_FAST_WORK if is_fast(self.start) else MAX_SLOW_WORK):
            raise Undecided(f"a time so long takes {steps:,} steps of a chain with {n:,} states")
        weights, rest = poisson_weights(self.start, mean, steps)
        total = plus_up_to(rowsums(weights), rest)
        while self._left.shape[0] <= steps:
            progress("stepping through time", self._left.shape[0], steps)
            self._advance()
        later = rest * self._left[steps : steps + 1, :1] * like(rest, np.array([1, self._speed]))
        return plus_up_to(weights @ self._left[: steps + 1, :], later) / total
