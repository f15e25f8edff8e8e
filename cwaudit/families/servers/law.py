"""The number of customers at many servers. Levels are eliminated from 0 upward, without a subtraction."""

from functools import cached_property
from typing import Generic

import numpy as np

from cwaudit._errors import Undecided
from cwaudit.arithmetic import (
    Balls,
    Exact,
    M,
    block,
    gth_kernel,
    hull,
    identity,
    kronecker,
    like,
    ones,
    plus_up_to,
    reshaped,
    rowsums,
    zeros,
)
from cwaudit.arithmetic.memory import require_room
from cwaudit.arithmetic.rationals import Rationals
from cwaudit.arithmetic.sparse import sums_by_row
from cwaudit.families.qbd import formulas as qbd
from cwaudit.families.qbd.law import HeadedLaw
from cwaudit.families.servers.cut import cut_off
from cwaudit.families.servers.model import ManyServers
from cwaudit.kernel.evaluator import Evaluation
from cwaudit.kernel.poisson import running_products
from cwaudit.kernel.tridiagonal import Level, Side


class _Levels(Generic[M]):
    def __init__(self, queue: ManyServers, kind: M) -> None:
        self.queue, self.I = queue, identity(kind, queue.arrival_phases)
        self.silent, self.marked = like(kind, queue.arrivals.silent), like(kind, queue.arrivals.marked)

    def _sparse(self, rates: Exact) -> M:
        """Fractions are slow to bring in, so the zeros are only copied."""
        places = (rates != 0).ravel().cumsum() * (rates != 0).ravel()
        return reshaped(like(self.I, np.append(0, rates[rates != 0]))[:, places], rates.shape)

    @cached_property
    def _all_busy(self) -> tuple[M, M, M, M]:
        blocks = self.queue.all_busy
        down, local, up = (self._sparse(x) for x in (blocks.down, blocks.local, blocks.up))
        return down, local, up, identity(up, blocks.n)

    def __call__(self, level: int) -> Level[M]:
        queue, service = self.queue, self.queue.service
        if level > queue.servers:
            down, local, up, I = self._all_busy
            return Level(down + like(I, (level - queue.servers) * queue.abandon_rate) * I, local, up)
        same = identity(self.I, service.crews(level))
        local = kronecker(self.silent, same) + kronecker(self.I, self._sparse(service.moving(level)))
        down = kronecker(self.I, self._sparse(service.ending(level))) if level else local
        is_full = level in (queue.servers, queue.capacity)
        return Level(
            down, local, kronecker(self.marked, same if is_full else self._sparse(service.starting(level)))
        )


def _between_rows(X: M) -> M:
    """A row that holds every average of the rows."""
    while (count := X.shape[0]) > 1:
        X = hull(X[: (count + 1) // 2, :], X[count // 2 :, :])
    return X


def _weights(e: Evaluation[M]) -> tuple[list[M], M, M]:
    """The `rows`, `first` and R of a `HeadedLaw`. The rows hold a positive multiple of the law up to a top level.

    With a capacity that is the top, and nothing lies above. Without a capacity or impatience, the levels above the
    servers are a QBD: the top's rates gain up·G, and `first` and R are the true ones.

    With impatience alone the top is a cut N. However the chain comes back from above, its law up to N is an average
    of those that one state of level N implies, so their hull holds it. Above N there is no R: `first` and ρI are only
    bounds. Each state of level N + j has a weight between 0 and C·ρʲ⁻¹ times the mass of level N, by `Rates.shares`.
    `first` is the ball from 0 to that bound for j = 1. So any sum of the weights with nonnegative coefficients is
    held, and every quantity is a quotient of two such sums.
    """
    queue: ManyServers = e.model
    if queue.is_cut and isinstance(e.kind, Rationals):
        raise Undecided("an infinite queue with abandonment has no exact solution in fractions")
    cut = cut_off(queue.rates, e.width) if queue.is_cut else None
    top = cut.level if cut else queue.capacity or queue.servers
    if isinstance(e.kind, Balls):
        require_room(2 * top * queue.n**2 * e.kind.entry_bytes, f"eliminating {top:,} levels")
    rows = [_births_and_deaths(queue, e.kind, top)] if queue.n == 1 else _by_elimination(e, top)
    last, I = rows[-1][:, -queue.n :], identity(e.kind, queue.n)
    if queue.capacity:
        return rows, zeros(I, 1, queue.n), zeros(I, *I.shape)
    if not cut:
        return rows, last @ (R := e.of(queue.all_busy)[qbd.R]), R
    if not (shares := queue.rates.shares(cut)):
        raise Undecided("the probability of a longer queue than was computed could not be bounded")
    first, ratio = (like(I, share) for share in shares)
    return rows, plus_up_to(zeros(I, 1, queue.n), first * rowsums(last) * ones(I, 1, queue.n)), ratio * I


def _births_and_deaths(queue: ManyServers, kind: M, top: int) -> M:
    """With one state in each level, the flows across a level balance: π(k)·arrivals = π(k + 1)·departures(k + 1)."""
    levels, arrivals = np.arange(1.0, top + 1), queue.arrivals.marked
    served = np.minimum(levels, queue.servers)
    departures = like(kind, served) * like(kind, queue.service.exits)
    departures = departures + like(kind, levels - served) * like(kind, queue.abandon_rate)
    return block([[like(kind, 1), running_products(like(kind, arrivals) / departures)]])


def _by_elimination(e: Evaluation[M], top: int) -> list[M]:
    queue: ManyServers = e.model
    level = _Levels(queue, e.kind)
    below, up = Side(level, top), level(top).up
    if not queue.is_cut:
        returns = up if queue.capacity else up @ e.of(queue.all_busy)[qbd.G]
        return [row * below.factor for row in below.weights(gth_kernel(below.rates + returns))]
    by_top_state = below.weights(identity(up, queue.n))
    totals = rowsums(block([[rowsums(part) for part in by_top_state]]))
    return [_between_rows(part / totals) * below.factor for part in by_top_state]


class ManyServersLaw(HeadedLaw[M]):
    """The stationary law of the number of customers. The queue must be positive recurrent."""

    def __init__(self, e: Evaluation[M]) -> None:
        rows, first, R = _weights(e)
        super().__init__(rows, first, R, np.ones(rows[0].shape[1], dtype=int) if e.model.n == 1 else None)
        self.queue: ManyServers = e.model
        self.marked = like(self.R, self.queue.arrivals.marked)

    def by_arrival_phase(self, count: int) -> M:
        """The law summed over the crews: a row for each level below `count`, and a column for each arrival phase."""
        k = self.queue.arrival_phases
        crews = np.append(self.sizes, [self.queue.n] * (count - self.top)).astype(int)[:count] // k
        places = np.repeat(np.arange(count * k), np.repeat(crews, k))
        return reshaped(sums_by_row(self.levels(count).T, places, count * k), (count, k))

    def utilisation(self) -> M:
        """The mean of min(level, servers)/servers. Any level above the top has every server busy."""
        busy = like(self.R, np.minimum(np.arange(self.top + 1.0), self.queue.servers))
        return self.masses @ busy.T / like(self.R, self.queue.servers) + rowsums(self.above.occupied())

    @cached_property
    def _arriving(self) -> M:
        return (self.by_arrival_phase(self.top + 1) @ rowsums(self.marked)).T

    @cached_property
    def arrivals_above_top(self) -> M:
        """The rate of those who find more customers than the `top`."""
        by_phase = rowsums(reshaped(self.above.occupied(), (self.queue.arrival_phases, -1)))
        return rowsums(by_phase.T @ self.marked)

    def arrivals(self, lowest: int, highest: int | None = None) -> M:
        """The rate of those who find from `lowest` customers to fewer than `highest`, or to any number.

        `lowest` and `highest` must be at most top + 1, unless nothing lies above the top.
        """
        found = rowsums(self._arriving[:, lowest:highest])
        return found + self.arrivals_above_top if highest is None else found

    def admitted(self, lowest: int = 0) -> M:
        """The rate of those who find at least `lowest` customers, and get in."""
        return self.arrivals(lowest, self.queue.capacity)

    def joining(self, count: int) -> M:
        """The rates of arrivals, by the state after them: a row for each of `count` levels found, from `servers` on.

        Those levels must not lie above the top.
        """
        start, n = int(self.sizes[: self.queue.servers].sum()), self.queue.n
        rows = reshaped(self.head[:, start : start + count * n], (count, n))
        return rows @ kronecker(self.marked, identity(rows, n // self.queue.arrival_phases))
