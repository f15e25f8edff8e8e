"""A quasi-birth-death process: the level goes down, stays or goes up as the phase moves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cwaudit.arithmetic.exact import Exact, compact, exact_rowsums, rationals
from cwaudit.arithmetic.matrix import Indices, Mask
from cwaudit.models import graphs
from cwaudit.models.phases import (
    BOUNDED,
    NULL_RECURRENT,
    POSITIVE_RECURRENT,
    Generator,
    PhaseClass,
    classify,
    overall_regime,
)


@dataclass(frozen=True, eq=False)
class Boundary:
    """Level 0, which may have phases of its own. `local0` has a zero diagonal."""

    local0: Exact
    up0: Exact
    down1: Exact
    is_conservative: bool = True


@dataclass(frozen=True, eq=False)
class Qbd:
    """In generator form: `local` has a zero diagonal, and the row sums imply the real one."""

    down: Exact
    local: Exact
    up: Exact
    deficits: Exact
    discrete: bool = False
    boundary: Boundary | None = None

    @property
    def n(self) -> int:
        return len(self.up)

    @cached_property
    def dual(self) -> "Qbd":
        """The process upside down."""
        return Qbd(self.up, self.local, self.down, self.deficits, self.discrete)

    @cached_property
    def jump_chain(self) -> "Qbd":
        """The process seen only when it moves, in discrete time."""
        down, local, up, deficits = _per_jump(self.down, self.local, self.up, self.deficits[:, None])
        boundary = self.boundary
        if boundary:
            local0, up0 = _per_jump(boundary.local0, boundary.up0)
            boundary = Boundary(local0, up0, _per_jump(boundary.down1, self.local, self.up)[0])
        return Qbd(down, local, up, deficits[:, 0], True, boundary)

    @cached_property
    def outflow(self) -> Exact:
        """Minus the diagonal of `local`, in generator form."""
        return exact_rowsums(np.hstack([self.down, self.local, self.up, self.deficits[:, None]]))

    @cached_property
    def velocity(self) -> Exact:
        return exact_rowsums(np.hstack([self.up, -self.down]))

    @cached_property
    def phases(self) -> Generator:
        rates = rationals(self.down) + rationals(self.local) + rationals(self.up)
        return Generator(Generator.conservative(compact(rates)).rates, self.deficits)

    @property
    def pattern(self) -> tuple[Mask, Mask, Mask]:
        return self.down != 0, self.local != 0, self.up != 0

    @cached_property
    def classes(self) -> list[PhaseClass]:
        outline, blocks = self._outline, (self.down, self.local, self.up)
        return [
            classify(outline, states, self.velocity, level_period(self.pattern, states[0]) > 0, blocks)
            for states in outline.classes
        ]

    @cached_property
    def _outline(self) -> Generator:
        """The pattern of `phases`, without the cost of adding the blocks exactly."""
        return Generator(Generator.conservative(np.any(self.pattern, axis=0) * 1.0).rates, self.deficits)

    @property
    def regime(self) -> str:
        return overall_regime(self._outline, self.classes)

    def members(self, *regimes: str) -> Mask:
        """The phases of the closed classes in these regimes."""
        return np.isin(np.arange(self.n), [i for k in self.classes if k.regime in regimes for i in k.states])

    @cached_property
    def G_support(self) -> Mask:
        return _first_passages(*self.pattern)

    @cached_property
    def U_support(self) -> Mask:
        """The moves of the phase between two visits to a level, without a visit below it."""
        return np.asarray((self.local != 0) | graphs.product(self.up != 0, self.G_support))

    @cached_property
    def R_support(self) -> Mask:
        return graphs.product(self.up != 0, graphs.reachability(self.U_support))

    @cached_property
    def trapped(self) -> Mask:
        """The lowest phases of the classes whose level is bounded: they come back to their level for ever."""
        return np.asarray(self.members(BOUNDED) & ~self.G_support.any(axis=1))

    @property
    def R_is_finite(self) -> bool:
        return not self.R_support[:, self.trapped].any()

    @cached_property
    def lone_trapped(self) -> Mask:
        """The phases that are sure to be the next one seen at their level: U's row is that of standing still."""
        return np.asarray(self.trapped & ~(self.U_support & ~np.eye(self.n, dtype=bool)).any(axis=1))

    @cached_property
    def sure_to_fall(self) -> Mask:
        """Rows of G that sum to exactly 1, as far as the classes show it."""
        closed = np.isin(np.arange(self.n), np.concatenate(self._outline.classes))
        doubtful = (self.deficits != 0) | (closed & ~self.members(POSITIVE_RECURRENT, NULL_RECURRENT))
        return np.asarray(~graphs.reachability(self._outline.rates != 0)[:, doubtful].any(axis=1))

    @cached_property
    def boundary_classes(self) -> list[Indices]:
        """The closed classes of the process seen at levels 0 and 1, numbered in that order."""
        assert self.boundary
        level0 = [self.boundary.local0 != 0, self.boundary.up0 != 0]
        return graphs.closed_classes(np.block([level0, [self.boundary.down1 != 0, self.U_support]]))


def _per_jump(*blocks: Exact) -> list[Exact]:
    totals = exact_rowsums(np.hstack(blocks))[:, None]
    return [rationals(block) / np.where(totals > 0, totals, 1) for block in blocks]


def _first_passages(down: Mask, local: Mask, up: Mask) -> Mask:
    return graphs.least_support(B=down, N=local, C=up, F=np.zeros_like(up), H=np.eye(len(up), dtype=bool))


def level_period(pattern: Sequence[Mask], phase: int) -> int:
    """The greatest common divisor of the level's change around the cycles of the closed class of `phase`.

    `pattern` holds the moves that change the level by −1, 0, 1, ….
    """
    levels, seen = np.zeros(len(pattern[0]), dtype=int), np.arange(len(pattern[0])) == phase
    queue, period = [phase], 0
    for i in queue:
        for change, edges in enumerate(pattern, -1):
            new = edges[i] & ~seen
            levels[new], seen[new] = levels[i] + change, True
            queue += np.flatnonzero(new).tolist()
            period = math.gcd(period, *(levels[edges[i]] - levels[i] - change).tolist())
    return period


def is_irreducible(down: Mask, local: Mask, up: Mask) -> bool:
    """Whether, with no boundary, every phase of every level can reach every other."""
    if not graphs.reachability(down | local | up).all() or level_period((down, local, up), 0) != 1:
        return False
    # The level can go on for ever one way exactly if the first passages that way form a cycle.
    passages = _first_passages(down, local, up), _first_passages(up, local, down)
    return all((edges & graphs.reachability(edges).T).any() for edges in passages)
