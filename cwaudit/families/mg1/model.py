"""An M/G/1-type chain: the level falls by at most one, and may rise by many."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from cwaudit.arithmetic import Exact, M, like
from cwaudit.arithmetic.exact import compact, exact_rowsums, rationals
from cwaudit.arithmetic.matrix import Indices, Mask
from cwaudit.kernel import graphs
from cwaudit.kernel.phases import (
    NULL_RECURRENT,
    POSITIVE_RECURRENT,
    exact_stationary,
)
from cwaudit.kernel.skip_free import SkipFree


@dataclass(frozen=True, eq=False)
class Boundary:
    """Level 0, which may have phases of its own. `local` has a zero diagonal."""

    local: Exact
    # The blocks between it and levels 1, 2, …: out of it in an M/G/1-type chain, and into it in a GM/1-type one.
    jumps: Exact
    # The one block the other way, between it and level 1. None stands for the repeating one.
    step: Exact | None
    is_conservative: bool


@dataclass(frozen=True, eq=False)
class Mg1(SkipFree):
    """blocks[i] is A(i − 1). G is the least solution of Σ Aᵢ·Gⁱ⁺¹ = 0, over i ≥ −1."""

    # At least three, and no more zero blocks at the end than that takes.
    blocks: Exact
    deficits: Exact
    discrete: bool = False
    boundary: Boundary | None = None

    def with_diagonal(self) -> Exact:
        """The blocks in the user's own time."""
        blocks = self.blocks.astype(object)
        np.fill_diagonal(blocks[1], self.discrete - self.outflow)
        return blocks

    @property
    def is_recurrent(self) -> bool:
        """Whether G is proved stochastic: no row has a deficit, and every closed class is recurrent."""
        falling = all(k.regime in (POSITIVE_RECURRENT, NULL_RECURRENT) for k in self.classes)
        return falling and self.outline.is_conservative

    @cached_property
    def reversed_support(self) -> Mask:
        """The pattern of the G of `reversed`, whose blocks have the patterns of the Aᵢᵀ whatever the weights."""
        return Mg1(self.blocks.transpose(0, 2, 1), self.deficits).G_support

    @cached_property
    def G_support(self) -> Mask:
        """The pattern of G: the least one that holds every way down, after any returns to the level."""
        support = self.pattern[0]
        while True:
            returns = graphs.reachability(horner_pattern(self.pattern[1:], support))
            if ((grown := graphs.product(returns, self.pattern[0])) == support).all():
                return support
            support = grown

    @cached_property
    def regular_deficits(self) -> Exact:
        """The deficits, made positive in the phases that never come down, whose rows of G are 0.

        Killing those phases leaves G as it is, and keeps every elimination regular.
        """
        extra = np.where(self.outflow != 0, np.abs(self.outflow), 1) + np.abs(rationals(self.deficits))
        return np.asarray(rationals(self.deficits) + np.where(self.G_support.any(axis=1), 0, extra))

    @cached_property
    def boundary_classes(self) -> list[Indices]:
        """The closed classes of the chain seen at level 0; or if level 1 has its own step down, at both.

        They are those of the rates that `formulas.law` gives to GTH, whose pattern follows from that of G.
        """
        assert self.boundary
        local, entering = (
            self.boundary.local != 0,
            horner_pattern(list(self.boundary.jumps != 0), self.G_support),
        )
        if self.boundary.step is None:
            return graphs.closed_classes(local | graphs.product(entering, self.G_support))
        returns = horner_pattern(self.pattern[1:], self.G_support)
        return graphs.closed_classes(np.block([[local, entering], [self.boundary.step != 0, returns]]))

    def among(self, phases: Mask) -> "Mg1":
        """The chain on these phases alone, in which a move to any other kills."""
        lost = exact_rowsums(np.hstack([*self.blocks[:, phases][:, :, ~phases]]))
        return Mg1(
            self.blocks[:, phases][:, :, phases],
            compact(rationals(self.deficits[phases]) + lost),
            self.discrete,
        )

    @cached_property
    def reversal_weights(self) -> Exact:
        """The exact stationary law of each closed class of phases, and a small weight for the other phases.

        What those send into a class is a surplus in the reversed chain, which is best kept small.
        """
        weights = np.full(self.n, Fraction(0))
        for states in self.phases.classes:
            weights[states] = exact_stationary(self.phases.rates[np.ix_(states, states)])
        passing, flows = weights == 0, weights * np.abs(self.outflow)
        sent = np.abs(self.outflow[passing]).sum() or 1
        weights[passing] = Fraction(min(flows[flows > 0], default=1)) / sent / 2**20
        return weights

    def reversal(self, X: M) -> M:
        """D⁻¹XᵀD, where D holds the `reversal_weights`. It takes the G of `reversed` to R, and R to that G."""
        weights = like(X, self.reversal_weights)
        return X.T * weights / weights.T

    @cached_property
    def reversed(self) -> "Mg1":
        """The blocks D⁻¹AᵢᵀD, whose G is D⁻¹RᵀD for the least R with Σ Rⁱ⁺¹Aᵢ = 0. D holds the weights."""
        weights = self.reversal_weights
        blocks = rationals(self.blocks.transpose(0, 2, 1)) * (weights / weights[:, None])
        return Mg1(compact(blocks), self.outflow - blocks.sum(axis=(0, 2)), self.discrete)


def horner_pattern(pattern: list[Mask], X: Mask) -> Mask:
    """The pattern of Σ Cᵢ·Xⁱ, for nonnegative matrices with these patterns."""
    total = pattern[-1]
    for coefficient in reversed(pattern[:-1]):
        total = coefficient | graphs.product(total, X)
    return total
