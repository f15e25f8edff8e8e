"""A fluid queue: the level moves at rate c[i] while the phase is i."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from cwaudit.arithmetic import Exact
from cwaudit.arithmetic.exact import compact, exact_rowsums, rationals
from cwaudit.arithmetic.matrix import Indices, Mask
from cwaudit.kernel import graphs
from cwaudit.kernel.phases import Generator, PhaseClass, classify, overall_regime


def _numbered(keys: Iterable[Hashable]) -> Indices:
    """Equal keys get one number, in the order of their first places."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])


@dataclass(frozen=True, eq=False)
class FluidQueue:
    """A level that moves at the rate c[i] while the phase is i, and stays at 0 while that is negative.

    T is the generator `phases`. The states are `rising` (c > 0), `falling` (c < 0), or have a zero rate. Ψ has the
    chance, from each rising state, that the level first returns to where it was in each falling state.
    """

    phases: Generator
    c: Exact
    # The generator while the level is 0, if it is another one.
    boundary: Generator | None = None
    # The rates at which fluid arrives, if the model tells them from those at which it leaves.
    inflow: Exact | None = None
    # While the buffer is full the phase moves as ever, and what would rise is lost.
    capacity: Fraction | None = None

    @property
    def n(self) -> int:
        return self.phases.n

    @property
    def offered(self) -> Exact:
        """The rate at which fluid arrives in each state: at least c, and at least 0."""
        return np.where(self.c > 0, self.c, 0) if self.inflow is None else self.inflow

    @cached_property
    def dual(self) -> "FluidQueue":
        """The queue upside down. Its Ψ is this one's Ψ̂."""
        return FluidQueue(self.phases, 0 - self.c)

    @property
    def rising(self) -> Indices:
        return np.flatnonzero(self.c > 0)

    @property
    def falling(self) -> Indices:
        return np.flatnonzero(self.c < 0)

    @property
    def not_falling(self) -> Indices:
        return np.flatnonzero(self.c >= 0)

    @property
    def not_rising(self) -> Indices:
        return np.flatnonzero(self.c <= 0)

    @cached_property
    def pausing(self) -> Indices:
        """The zero-rate states from which the level can move again."""
        if not (self.c == 0).any():
            return np.zeros(0, dtype=np.intp)
        can_move = graphs.reachability(self.phases.rates != 0)[:, self.c != 0].any(axis=1)
        return np.flatnonzero((self.c == 0) & can_move)

    @cached_property
    def classes(self) -> list[PhaseClass]:
        """The closed classes of T, each with the regime that its drift π·c gives."""
        return [classify(self.phases, s, self.c, bool((self.c[s] != 0).any())) for s in self.phases.classes]

    @cached_property
    def regime(self) -> str:
        return overall_regime(self.phases, self.classes)

    @cached_property
    def support(self) -> Mask:
        """Where a first return is possible: a row for each state with c ≥ 0, a column for each with c < 0.

        It is the pattern of the least solution of `equation.return_equation`.
        """
        edges, P, N = self.phases.rates != 0, self.not_falling, self.falling
        above, below = edges[P], edges[N]
        return graphs.least_support(
            B=above[:, N], N=above[:, P], C=np.diag(self.c[P] > 0), F=below[:, N], H=below[:, P]
        )

    @cached_property
    def boundary_classes(self) -> list[Indices]:
        """The closed classes of the phases seen at level 0, as positions in `not_rising`.

        There the phase moves by the boundary's rates, directly or to a rising state and back by Ψ.
        """
        edges, M = (self.boundary or self.phases).rates != 0, self.not_rising
        returns = np.zeros((len(self.rising), self.phases.n), dtype=bool)
        returns[:, self.falling] = self.support[self.c[self.not_falling] > 0]
        seen = edges[M] | graphs.product(edges[np.ix_(M, self.rising)], returns)
        return graphs.closed_classes(seen[:, M])

    @cached_property
    def end_classes(self) -> list[Indices] | None:
        """The closed classes of a finite buffer seen at its ends: the phases at level 0, then those at the top.

        None if the level can stick between.
        """
        edges = self.phases.rates != 0
        if len(self.pausing) < (self.c == 0).sum():
            return None
        rises, falls, reach = self.c > 0, self.c < 0, graphs.reachability(edges)
        # Once inside, any path of the phase can be run through before the level gets to either end.
        crossings, none = np.hstack([reach & falls, reach & rises]), np.zeros_like(edges)
        empty = np.hstack([(self.boundary or self.phases).rates != 0, none])
        full = np.hstack([none, edges])
        rows = [np.where(rises[:, None], crossings, empty), np.where(falls[:, None], crossings, full)]
        return graphs.closed_classes(np.vstack(rows))

    @cached_property
    def serving(self) -> tuple[Indices, Exact, Exact]:
        """Each phase's group, the rates between the groups, and their rates of outflow, `inflow` − c.

        The phases of a group have one outflow, and the same total rate into every other group. So the groups form a
        Markov chain of their own, which decides how fast fluid leaves. Groups are split until that holds.
        """
        assert self.inflow is not None
        speeds, rates = rationals(self.inflow) - rationals(self.c), self.phases.rates
        groups, count = _numbered(speeds), 0
        while groups.max() + 1 > count:
            count = groups.max() + 1
            into = np.transpose(
                [exact_rowsums(rates[:, groups == g] * (groups != g)[:, None]) for g in range(count)]
            )
            groups = _numbered(map(tuple, np.column_stack([groups, into])))
        firsts = np.unique(groups, return_index=True)[1]
        return groups, compact(into[firsts]), compact(speeds[firsts])

    def sure_returns(self) -> list[Indices]:
        """The conservative closed classes with a drift of at most 0: there a level that has risen is sure to return."""
        return [k.states for k in self.classes if k.drift and k.drift.is_nonpositive().item()]

    def lone_falling_states(self) -> Mask:
        """Which falling states are the only one of a conservative closed class with a drift of at most 0.

        The level is then sure to reach every new low in that state, so its row of U is exactly 0.
        """
        lone = np.zeros(self.phases.n, dtype=bool)
        is_possible = any((self.c[states] < 0).sum() == 1 for states in self.phases.classes)
        for states in self.sure_returns() if is_possible else ():
            lone[states] = (self.c[states] < 0).sum() == 1
        return lone[self.falling]
