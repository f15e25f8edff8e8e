"""A QBD's G, bracketed, and the enclosures and certificate that follow from it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from flint import arb

from cwaudit._errors import Undecided
from cwaudit.algorithms import qbd_law
from cwaudit.algorithms.qbd_law import GeometricLaw
from cwaudit.arithmetic import Balls, Floats, M, Triplet, identity, largest_ratio, like, scatter, take, zeros
from cwaudit.arithmetic.balls import each
from cwaudit.arithmetic.errors import width_bits
from cwaudit.arithmetic.matrix import Indices
from cwaudit.arithmetic.rational import Rationals
from cwaudit.models.phases import NULL_RECURRENT
from cwaudit.models.qbd import Qbd
from cwaudit.proof import certificate
from cwaudit.proof.bracket import Bracket, Equation, RecurrentClass
from cwaudit.proof.discrete_quantile import discrete_quantile
from cwaudit.proof.search import GUARD_BITS, SPARE_BITS, find_bracket
from cwaudit.proof.systems import Linear, Quadratic

# A tie further out would take powers of R with more digits than is reasonable.
MOST_EXACT_LEVEL = 4096


def passage_equation(qbd: Qbd) -> Equation:
    """down + local·G + up·G² = 0."""

    def build(kind: M) -> Quadratic[M]:
        return Quadratic(
            B=like(kind, qbd.down),
            N=like(kind, qbd.local),
            C=like(kind, qbd.up),
            lost=like(kind, qbd.deficits).T,
            F=zeros(kind, qbd.n, qbd.n),
            H=identity(kind, qbd.n),
            lost_below=zeros(kind, qbd.n),
            pull=like(kind, qbd.outflow).T,
        )

    def null_classes() -> Iterator[RecurrentClass]:
        yield from (
            RecurrentClass(k.states, k.states, k.states) for k in qbd.classes if k.regime == NULL_RECURRENT
        )

    return Equation(build, qbd.G_support, null_classes(), quadratic=True)


@dataclass(frozen=True, eq=False)
class Solution:
    """All that one bracket of G proves. Use it at the bracket's precision."""

    qbd: Qbd
    bracket: Bracket

    @property
    def G(self) -> Balls:
        return self.bracket.enclosure

    @cached_property
    def triplet(self) -> Triplet[Balls]:
        return qbd_law.triplet_of_U(self.qbd, self.G)

    @cached_property
    def U(self) -> Balls:
        return qbd_law.matrix_U(self.qbd, self.triplet)

    @cached_property
    def sojourns(self) -> Balls:
        times = qbd_law.sojourns(self.qbd, self.triplet)
        # The inverse is the sum of its series only if it is nonnegative, which a surplus can prevent.
        return times if times.is_nonnegative().all() else times.of(np.full(times.shape, np.nan))

    @cached_property
    def R(self) -> Balls:
        return qbd_law.matrix_R(self.qbd, self.sojourns)

    @cached_property
    def law(self) -> GeometricLaw[Balls]:
        return qbd_law.stationary_law(self.qbd, self.triplet, self.R)

    def quantile(self, probability: Fraction) -> arb:
        return discrete_quantile(
            lambda k: self.law.tail([Fraction(k)]).arbs.item(), probability, self._exact_tail
        )

    def _exact_tail(self, level: int) -> Fraction | None:
        law = self._exact_law if level <= MOST_EXACT_LEVEL else None
        return Fraction(law.tail([Fraction(level)]).entries.item()) if law else None

    @cached_property
    def _exact_law(self) -> GeometricLaw[Rationals] | None:
        """The law in fractions, if G is made of simple ones. A strict bracket holds no other solution."""
        Z, Y = self.bracket.lower.exact_midpoints(), self.bracket.upper.exact_midpoints()
        G = Rationals.of(each(simple_fraction, Z, Y))
        is_inside = ((G.entries >= Z) & (G.entries <= Y)).all() and not self.bracket.critical
        if not is_inside or (passage_equation(self.qbd).build(G).residual(G).entries != 0).any():
            return None
        triplet = qbd_law.triplet_of_U(self.qbd, G)
        R = qbd_law.matrix_R(self.qbd, qbd_law.sojourns(self.qbd, triplet))
        return qbd_law.stationary_law(self.qbd, triplet, R)

    def rate_equation(self) -> Equation:
        """up + R·U = 0 in the visited columns, transposed, for every U that the bracket of G allows."""
        qbd, phases = self.qbd, qbd_law.visited(self.qbd)
        moves, times = take(self.triplet.N, phases, phases).T.arbs, self.sojourns.T.midpoints().arbs

        def build(kind: M) -> Linear[M]:
            inverse, outflow = like(kind, times), like(kind, qbd.outflow[phases]).T
            return Linear(like(kind, qbd.up[:, phases]).T, like(kind, moves), outflow, lambda B: inverse @ B)

        return Equation(build, qbd.R_support[:, phases].T)

    def rate_condition(self) -> float:
        """About how many bits of G's width are lost in the bracket of R."""
        phases = qbd_law.visited(self.qbd)
        R = self.R[:, phases]
        if width_bits(R) < 4:
            return math.inf
        return max(largest_ratio((R * R.of(self.qbd.outflow[phases])) @ self.sojourns, R), 0)


def simple_fraction(lower: Fraction, upper: Fraction) -> Fraction:
    if lower == upper:
        return lower
    return ((lower + upper) / 2).limit_denominator(math.isqrt(int(1 / (upper - lower))) + 1)


class Prover:
    """Finds the bracket of one QBD when it is first needed, and keeps the narrowest."""

    def __init__(self, qbd: Qbd, balls: type[Balls]) -> None:
        self.qbd, self.balls = qbd, balls
        self._best: tuple[int, Solution] | None = None

    def solution(self, bits: int, hint: Floats | None = None) -> Solution:
        if self._best is None or self._best[0] < bits:
            self._best = (
                bits,
                Solution(self.qbd, find_bracket(passage_equation(self.qbd), bits, self.balls, hint)),
            )
        return self._best[1]

    def proof(self, bits: int, classes: Sequence[Indices], *, with_R: bool) -> dict[str, Any]:
        """`classes` are those whose drift a checker needs; the null recurrent ones must be among them."""
        solution, parts = self.solution(bits), {}
        if with_R:
            solution = self._narrow_enough_for_R(bits + GUARD_BITS // 2)
            parts["R"] = certificate.bracket_part(self._rate_bracket(solution, bits + GUARD_BITS // 2))
        return {
            "classes": certificate.classes_part(self.qbd.phases.rates, self.qbd.velocity, classes),
            "G": certificate.bracket_part(solution.bracket, classes),
            **parts,
        }

    def _narrow_enough_for_R(self, bits: int) -> Solution:
        asked = bits + GUARD_BITS
        while asked <= 2 * bits + SPARE_BITS:
            solution = self.solution(asked)
            with self.balls.precision(solution.bracket.precision):
                condition = solution.rate_condition()
            needed = max(bits, condition) + condition + GUARD_BITS // 2
            if needed <= asked:
                return solution
            asked = int(needed) + 8 if math.isfinite(needed) else 2 * asked
        raise Undecided("no bracket of R was found")

    def _rate_bracket(self, solution: Solution, bits: int) -> Bracket:
        with self.balls.precision(solution.bracket.precision):
            equation = solution.rate_equation()
        found, phases = find_bracket(equation, bits, self.balls), qbd_law.visited(self.qbd)
        lower, upper = (scatter(side.T, phases, self.qbd.n) for side in (found.lower, found.upper))
        return replace(found, lower=lower, upper=upper)
