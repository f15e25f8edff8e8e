"""A finite Markov chain, and what is asked of it."""

from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import cast

import numpy as np

from cwaudit.arithmetic import Exact, Indices, Mask
from cwaudit.arithmetic.sparse import SparseMatrix
from cwaudit.kernel.graphs import class_numbers, members, reachability, reaching
from cwaudit.kernel.phases import POSITIVE_RECURRENT, Generator, PhaseClass


@dataclass(frozen=True, eq=False)
class Question:
    """What is asked of a chain. Each part is a vector over the states, or is not given."""

    target: Mask | None = None
    # A state that is in both counts as reached, though not before the time `between`.
    avoid: Mask | None = None
    # Nonnegative weights, which stand for the law that they are proportional to.
    initial: Exact | None = None
    reward: Exact | None = None
    # False for a start that only a file's label gives.
    is_start_asked: bool = False
    # Whether the weights are still to be multiplied by the one stationary law, which is positive where they are.
    is_stationary: bool = False
    # The positive time before which a visit to the target does not count for `hitting_cdf`.
    between: Fraction | None = None

    @property
    def earned(self) -> Exact:
        """The reward; without one, 1 on the target."""
        return cast(Exact, cast(Mask, self.target) * 1.0 if self.reward is None else self.reward)


@dataclass(frozen=True, eq=False)
class Chain:
    """A chain, by its rates or its probabilities off the diagonal. Each row's sum implies the diagonal.

    The generator Q, or P − I in discrete time, has zero row sums, so all that does not depend on a time is the same
    formula in both. In discrete time no row of `rates` may sum to more than 1, and where `is_full`, `stays` must be
    exactly what it leaves of 1.
    """

    # The positive entries off the diagonal, whether time is discrete or continuous.
    rates: SparseMatrix
    is_discrete: bool = False
    question: Question = field(default_factory=Question)
    at: tuple[Fraction, ...] | None = None
    names: tuple[str, ...] = ()
    # Why its law at a time is not settled by what was given, if it is not.
    doubt_about_time: str | None = None
    # In discrete time: the states whose chance to stay is not computed as 1 minus the others, and its exact values.
    is_full: Mask | None = None
    stays: Exact | None = None
    # What the first state is called, if they have no names.
    base: int = 0
    regime = POSITIVE_RECURRENT

    @property
    def n(self) -> int:
        return self.rates.n

    @cached_property
    def generator(self) -> Generator:
        return Generator(self.rates.dense(), np.zeros(self.n))

    @cached_property
    def class_numbers(self) -> Indices:
        """The closed class of each state, ordered by their first states; −1 for a transient state."""
        return class_numbers(self.rates)

    @cached_property
    def classes(self) -> list[PhaseClass]:
        return [PhaseClass(states, POSITIVE_RECURRENT) for states in members(self.class_numbers)]

    @property
    def target(self) -> Mask:
        assert self.question.target is not None
        return self.question.target

    @cached_property
    def may_hit(self) -> Mask:
        """The states with a path to the target that meets no avoided state first."""
        avoid = self.question.avoid
        return reaching(self.rates, self.target, None if avoid is None else ~avoid)

    @cached_property
    def may_miss(self) -> Mask:
        """The states with a path to one that cannot hit the target, which does not meet the target first.

        In a finite chain, all others hit it with probability 1.
        """
        return reaching(self.rates, ~self.may_hit, ~self.target) if not self.may_hit.all() else ~self.may_hit

    @cached_property
    def on_the_way(self) -> Mask:
        """The states that are transient once the target and the avoided states are never left."""
        ends = self.target if self.question.avoid is None else self.target | self.question.avoid
        return class_numbers(self.rates.where(~ends[self.rates.rows])) < 0

    @cached_property
    def paths(self) -> Mask:
        """Entry (i, j) says whether a path leads from i to j."""
        return reachability(self.rates.pattern())

    @cached_property
    def misses(self) -> Mask:
        """Entry (i, j) says whether the chain may never get from i to j: it `may_miss` the target j from i.

        Where every state has a path to j, none does.
        """
        found = ~self.paths
        for j in np.flatnonzero(found.any(axis=0)):
            found[:, j] = replace(self, question=Question(np.arange(self.n) == j)).may_miss
        return found

    def reached_within(self, states: Mask, starts: Mask | None = None) -> Mask:
        """Those of the states that the chain can be in before it has left them, by default from its own start."""
        starts = np.asarray(self.question.initial) != 0 if starts is None else starts
        return reaching(self.rates.T, states & starts, states)

    def name_of(self, state: int) -> str:
        """The state, as the user calls it."""
        return self.names[state] if self.names else str(state + self.base)
