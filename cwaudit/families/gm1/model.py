"""A GM/1-type chain: the level rises by at most one, and may fall by many."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cwaudit.arithmetic.matrix import Indices, Mask
from cwaudit.families.mg1.model import Boundary, Mg1, horner_pattern
from cwaudit.kernel import graphs
from cwaudit.kernel.phases import (
    BOUNDED,
    NULL_RECURRENT,
    POSITIVE_RECURRENT,
    TRANSIENT,
    Generator,
    PhaseClass,
    overall_regime,
)

_UPSIDE_DOWN = {POSITIVE_RECURRENT: TRANSIENT, TRANSIENT: POSITIVE_RECURRENT}


@dataclass(frozen=True, eq=False)
class Gm1:
    """A chain whose step up is A₋₁, and whose Aᵢ falls by i levels. R is the least solution of Σ Rⁱ⁺¹·Aᵢ = 0."""

    # The same blocks, with the level upside down.
    mirror: Mg1
    boundary: Boundary | None = None

    @property
    def n(self) -> int:
        return self.mirror.n

    @property
    def outline(self) -> Generator:
        return self.mirror.outline

    @cached_property
    def classes(self) -> list[PhaseClass]:
        """The closed classes of the phases. Their drifts are the mirror's, with the other sign."""
        return [
            replace(k, regime=_UPSIDE_DOWN.get(k.regime, k.regime), drift=k.drift and -k.drift)
            for k in self.mirror.classes
        ]

    @cached_property
    def endless(self) -> Indices:
        """The phases to which a step up can lead, and which then return to that level for ever.

        Such a phase lies in a class with a bounded level, and cannot be reached from any lower level within it. It
        counts if its column of R is not 0.
        """
        lowest = np.zeros(self.mirror.n, dtype=bool)
        for states in (k.states for k in self.classes if k.regime == BOUNDED):
            backward = self.mirror.blocks[:, states[None], states[:, None]]
            lowest[states] = ~Mg1(backward, np.zeros(len(states))).G_support.any(axis=1)
        return np.flatnonzero(lowest & self.mirror.reversed_support.any(axis=1))

    @property
    def regime(self) -> str:
        return overall_regime(self.outline, self.classes)

    @cached_property
    def null(self) -> Mask:
        """The phases of the null recurrent classes."""
        return self.mirror.members(NULL_RECURRENT)

    @cached_property
    def feeding(self) -> Mask:
        """The other phases that lead into a null recurrent class."""
        if not self.null.any():
            return self.null
        return np.asarray(graphs.reachability(self.outline.rates != 0)[:, self.null].any(axis=1) & ~self.null)

    @cached_property
    def parts(self) -> tuple[Mg1, Mg1]:
        """The mirror on the phases outside those classes, and on those inside."""
        return self.mirror.among(~self.null), self.mirror.among(self.null)

    @cached_property
    def entered(self) -> Mask:
        """For each phase of level 0, those of level 1 that it can visit before it is back."""
        assert self.boundary
        up = self.mirror.blocks[0] if self.boundary.step is None else self.boundary.step
        returns = horner_pattern([A.T for A in self.mirror.pattern[1:]], self.mirror.reversed_support).T
        return graphs.product(up != 0, graphs.reachability(returns))

    @cached_property
    def boundary_classes(self) -> list[Indices]:
        """The closed classes of the chain seen at level 0.

        It moves there by `local`, or by a step up to an `entered` phase and then by Σ Rⁱ·jumps[i].
        """
        assert self.boundary
        falls = horner_pattern([B.T != 0 for B in self.boundary.jumps], self.mirror.reversed_support).T
        return graphs.closed_classes((self.boundary.local != 0) | graphs.product(self.entered, falls))

    @property
    def keeps_its_falls(self) -> bool:
        """Whether each phase can fall to level 0 from any level at which A would take it there or below."""
        assert self.boundary
        usual, own = ((blocks != 0).any(axis=2) for blocks in (self.mirror.blocks[2:], self.boundary.jumps))
        return all((usual[k:].any(axis=0) <= own[k : k + 1].any(axis=0)).all() for k in range(len(usual)))
