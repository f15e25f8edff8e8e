"""A level that falls by at most one: what a QBD and an M/G/1-type chain have in common."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from cwaudit.arithmetic import Balls, Exact, Mask
from cwaudit.arithmetic.exact import compact, exact_rowsums, off_diagonal, rationals
from cwaudit.kernel.bracket import RecurrentClass
from cwaudit.kernel.equations import horner
from cwaudit.kernel.phases import (
    NULL_RECURRENT,
    Generator,
    PhaseClass,
    classify,
    level_period,
    overall_regime,
)


class SkipFree:
    """In generator form: blocks[i] ≥ 0 changes the level by i − 1, and blocks[1] has a zero diagonal.

    The real diagonal makes the rows of the blocks' sum come to −deficits.
    """

    blocks: Any
    deficits: Exact

    @property
    def n(self) -> int:
        return len(self.deficits)

    @cached_property
    def _totals(self) -> Exact:
        """A row of row sums for each block."""
        return np.array([exact_rowsums(each_block) for each_block in self.blocks])

    @cached_property
    def outflow(self) -> Exact:
        """Minus the real diagonal of blocks[1]."""
        return np.asarray(
            self._totals.sum(axis=0) + (0 if self.outline.is_conservative else rationals(self.deficits))
        )

    @cached_property
    def velocity(self) -> Exact:
        """The level's mean velocity in each phase."""
        down, _, up, *further = self._totals
        return np.asarray(sum((k * total for k, total in enumerate(further, 2)), up - down))

    @cached_property
    def phases(self) -> Generator:
        """The generator that is the blocks' sum."""
        rates = exact_rowsums(np.stack([*self.blocks]).reshape(len(self.blocks), -1).T).reshape(
            self.n, self.n
        )
        return Generator(off_diagonal(compact(rates)), self.deficits)

    @cached_property
    def pattern(self) -> list[Mask]:
        return [each_block != 0 for each_block in self.blocks]

    @cached_property
    def outline(self) -> Generator:
        """The pattern of `phases`, without the cost of adding the blocks exactly."""
        return Generator(off_diagonal(np.any(self.pattern, axis=0) * 1.0), self.deficits)

    @cached_property
    def classes(self) -> list[PhaseClass]:
        """The closed classes of the phases, each with its regime."""
        return [
            classify(self.outline, s, self.velocity, level_period(self.pattern, s[0]) > 0, [*self.blocks])
            for s in self.outline.classes
        ]

    @cached_property
    def regime(self) -> str:
        return overall_regime(self.outline, self.classes)

    def null_classes(self) -> Iterator[RecurrentClass]:
        """The null recurrent classes. In each the level is sure to fall, so it is a `RecurrentClass` for G."""
        for k in self.classes:
            if k.regime == NULL_RECURRENT:
                yield RecurrentClass(k.states, k.states, k.states)

    def sides(self, X: Balls) -> tuple[Balls, Balls]:
        """What X adds to and takes from G's equation. The two balance at a solution."""
        return horner([X.of(A) for A in self.blocks], X), X.of(self.outflow).T * X

    def sides_of_R(self, X: Balls, *, is_mirror: bool = False) -> tuple[Balls, Balls]:
        """The same for Σ Rⁱ·Aᵢ = 0, where A₀ is a QBD's step up, or the step down of a GM/1-type chain's mirror."""
        blocks = self.blocks if is_mirror else self.blocks[::-1]
        return horner([X.of(A).T for A in blocks], X.T).T, X * X.of(self.outflow)

    def members(self, *regimes: str) -> Mask:
        """The phases of the closed classes in these regimes."""
        return np.isin(np.arange(self.n), [i for k in self.classes if k.regime in regimes for i in k.states])
