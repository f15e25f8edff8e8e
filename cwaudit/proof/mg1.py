"""The equation of an M/G/1-type chain's G, and the quantiles that follow from its bracket."""

from fractions import Fraction
from functools import cache

import numpy as np
from flint import arb

from cwaudit.algorithms.mg1_law import RenewalLaw, stationary_law
from cwaudit.arithmetic import Balls, M, like
from cwaudit.arithmetic.balls import each
from cwaudit.arithmetic.rational import Rationals
from cwaudit.models.mg1 import Mg1
from cwaudit.models.phases import NULL_RECURRENT
from cwaudit.models.qbd import Qbd
from cwaudit.proof import qbd
from cwaudit.proof.bracket import Bracket, Equation, RecurrentClass
from cwaudit.proof.discrete_quantile import discrete_quantile
from cwaudit.proof.polynomial import Polynomial


def polynomial(chain: Mg1, kind: M) -> Polynomial[M]:
    d, pull = like(kind, chain.outflow).T, like(kind, np.abs(chain.outflow)).T
    return Polynomial([like(kind, A) for A in chain.blocks], d, pull, bool((chain.deficits < 0).any()))


def passage_equation(chain: Mg1) -> Equation:
    """Σ Aᵢ·Gⁱ⁺¹ = 0. With three blocks it is a QBD's, which doubling solves."""
    if len(chain.blocks) == 3:
        down, local, up = chain.blocks
        return qbd.passage_equation(Qbd(down, local, up, chain.deficits))
    null = (k.states for k in chain.classes if k.regime == NULL_RECURRENT)
    critical = [RecurrentClass(states, states, states) for states in null]
    return Equation(lambda kind: polynomial(chain, kind), chain.G_support, critical)


def quantile(chain: Mg1, bracket: Bracket, law: RenewalLaw[Balls], probability: Fraction) -> arb:
    @cache
    def exact_law() -> RenewalLaw[Rationals] | None:
        """The law in fractions, if G is made of simple ones. A strict bracket holds no other solution."""
        Z, Y = bracket.lower.exact_midpoints(), bracket.upper.exact_midpoints()
        G = Rationals.of(each(qbd.simple_fraction, Z, Y))
        is_inside = ((G.entries >= Z) & (G.entries <= Y)).all() and not bracket.critical
        solves = is_inside and not (polynomial(chain, G).residual(G).entries != 0).any()
        return stationary_law(chain, G) if solves else None

    def exact_tail(level: int) -> Fraction | None:
        exact = exact_law() if level <= qbd.MOST_EXACT_LEVEL else None
        return Fraction(exact.tail([Fraction(level)]).entries.item()) if exact else None

    if not law.empty.is_finite().all():  # the bracket is still too wide to divide by
        return arb.nan()
    return discrete_quantile(lambda k: law.tail([Fraction(k)]).arbs.item(), probability, exact_tail)
