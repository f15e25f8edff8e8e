"""A queue with many servers, arrivals by a MAP, phase-type service, and perhaps impatience or a capacity."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import combinations, pairwise

import numpy as np

from cwaudit.arithmetic import Exact
from cwaudit.arithmetic.exact import compact, exact_rowsums, rationals
from cwaudit.families.qbd.model import Process, Qbd, side_by_side
from cwaudit.families.servers.cut import Rates
from cwaudit.kernel.graphs import reachability
from cwaudit.kernel.phases import NULL_RECURRENT, POSITIVE_RECURRENT, TRANSIENT


@lru_cache(maxsize=4)
def _crews(busy: int, phases: int) -> dict[tuple[int, ...], int]:
    """Numbers the ways in which so many servers can be spread over the phases: stars and bars, in their order."""
    cuts = (
        pairwise((-1, *bars, busy + phases - 1))
        for bars in combinations(range(busy + phases - 1), phases - 1)
    )
    return {tuple(b - a - 1 for a, b in pairs): place for place, pairs in enumerate(cuts)}


@dataclass(frozen=True, eq=False)
class Service:
    """A phase-type law in Fractions, whose every phase can be reached. Busy servers are counted by phase."""

    start: Exact
    moves: Exact
    exits: Exact

    @staticmethod
    def of_renewals(moves: Exact, restarts: Exact) -> "Service":
        """The law whose renewal process has these rates. `restarts` must be exits·start, with a start of sum 1."""
        exits = exact_rowsums(restarts)
        return Service(rationals(restarts[exits.argmax()]) / exits.max(), rationals(moves), exits)

    def reachable_part(self) -> "Service":
        """The same law, without the phases that no service can be in."""
        kept = reachability(self.moves != 0)[self.start != 0].any(axis=0)
        return Service(self.start[kept], self.moves[np.ix_(kept, kept)], self.exits[kept])

    def crews(self, busy: int) -> int:
        """In how many ways so many busy servers can be spread over the phases. Each way is a *crew*."""
        return math.comb(busy + len(self.start) - 1, busy)

    def _changing(
        self, busy: int, changes: list[tuple[int | None, int | None, Fraction]], step: int
    ) -> Exact:
        """A change takes a server from one phase to another, where None is idle, at a rate for each in the first."""
        sources, targets = (_crews(count, len(self.start)) for count in (busy, busy + step))
        rates = np.zeros((len(sources), len(targets)), dtype=object)
        for crew, row in sources.items():
            for old, new, rate in changes:
                if rate and (count := 1 if old is None else crew[old]):
                    after = tuple(k - (i == old) + (i == new) for i, k in enumerate(crew))
                    rates[row, targets[after]] += count * rate
        return rates

    def moving(self, busy: int) -> Exact:
        """The rates between the crews of so many servers, as one of them changes its phase."""
        return self._changing(busy, [(i, j, rate) for (i, j), rate in np.ndenumerate(self.moves)], 0)

    def starting(self, busy: int) -> Exact:
        """The chances of going from each crew to each with one more server, as that one starts."""
        return self._changing(busy, [(None, j, share) for j, share in enumerate(self.start)], 1)

    def ending(self, busy: int) -> Exact:
        """The rates from each crew to each with one server less, as that one finishes."""
        return self._changing(busy, [(i, None, rate) for i, rate in enumerate(self.exits)], -1)

    def at_work(self, busy: int) -> Process:
        """So many servers, each of which takes the next customer at once."""
        restarts = [(i, j, rate) for (i, j), rate in np.ndenumerate(np.outer(self.exits, self.start))]
        return Process(compact(self.moving(busy)), compact(self._changing(busy, [*restarts], 0)))


@dataclass(frozen=True, eq=False)
class ManyServers:
    """The level is the number of customers. A state is a phase of the arrivals and, within that, a crew.

    Those who wait are served in order of arrival, and each leaves at the `abandon_rate`.
    """

    # Its phases are irreducible, and it has arrivals.
    arrivals: Process
    service: Service
    servers: int
    abandon_rate: Fraction = Fraction(0)
    # It counts all customers. An arrival that finds it reached is lost, and moves only the phase.
    capacity: int | None = None
    classes = ()

    @property
    def arrival_phases(self) -> int:
        return len(self.arrivals.marked)

    @property
    def n(self) -> int:
        """The states of the largest level."""
        return self.arrival_phases * self.service.crews(min(self.servers, self.capacity or self.servers))

    @property
    def is_cut(self) -> bool:
        """Whether the levels neither end nor repeat."""
        return bool(self.abandon_rate and not self.capacity)

    @cached_property
    def rates(self) -> Rates:
        """What `Rates.shares` needs: the MAPs of the arrivals and of one busy server, with rows that sum to 0."""
        D0, D1 = rationals(self.arrivals.silent), rationals(self.arrivals.marked)
        S0, S1 = self.service.moves, np.outer(self.service.exits, self.service.start)
        D0, S0 = (X - np.diag((X + Y).sum(axis=1)) for X, Y in ((D0, D1), (S0, S1)))
        return Rates(D0, D1, S0, S1, self.servers, self.abandon_rate)

    @property
    def offered_load(self) -> Fraction:
        """The rate of arrivals, over that at which one busy server finishes."""
        offered, each = self.arrivals.rate, self.service.at_work(1).rate
        assert offered is not None and each
        return offered / each

    @cached_property
    def regime(self) -> str:
        """Positive recurrent with a capacity or impatience; else by the exact rates of arrivals and of all servers."""
        if self.capacity or self.abandon_rate:
            return POSITIVE_RECURRENT
        excess = self.offered_load - self.servers
        return POSITIVE_RECURRENT if excess < 0 else TRANSIENT if excess else NULL_RECURRENT

    @cached_property
    def at_work(self) -> Process:
        return self.service.at_work(self.servers)

    @cached_property
    def all_busy(self) -> Qbd:
        """The levels above the servers, where nobody abandons."""
        down, local, up, _ = side_by_side(self.arrivals, self.at_work)
        return Qbd(down, local, up, np.zeros(len(up)), processes=(self.arrivals, self.at_work))
