"""A phase process, its closed classes, and the proved sign of the level's drift in each."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, reduce
from operator import add

import numpy as np

from cwaudit.arithmetic import Balls, Exact, FlintBalls, Mask, gth_kernel, in_flint, offdiag, rowsums, solve
from cwaudit.arithmetic.double_double import DOUBLE_DOUBLE
from cwaudit.arithmetic.error_free import require_standard_floats
from cwaudit.arithmetic.exact import exact_rowsums, exact_solve, rationals, with_exact_diagonal
from cwaudit.arithmetic.matrix import Indices
from cwaudit.kernel.graphs import closed_classes

POSITIVE_RECURRENT = "positive-recurrent"
NULL_RECURRENT = "null-recurrent"
TRANSIENT = "transient"
BOUNDED = "bounded-level"
KILLED = "killed"
SURPLUS = "surplus"
MIXED = "mixed"


@dataclass(frozen=True, eq=False)
class Generator:
    """The `rates` ≥ 0, with a zero diagonal, and the `deficits`: what each row lacks of summing to zero.

    A negative deficit is a surplus.
    """

    rates: Exact
    deficits: Exact

    @property
    def n(self) -> int:
        return len(self.rates)

    @property
    def is_conservative(self) -> bool:
        return not (self.deficits != 0).any()

    @cached_property
    def outflow(self) -> Exact:
        """Minus the diagonal."""
        return np.asarray(exact_rowsums(self.rates) + rationals(self.deficits))

    @cached_property
    def classes(self) -> list[Indices]:
        """The closed classes."""
        return closed_classes(self.rates != 0)

    @property
    def is_irreducible(self) -> bool:
        return len(self.classes[0]) == self.n

    def matrix(self, total: int = 0) -> Exact:
        """The rates with the diagonal `total` − outflow, so that each row sums to `total` less its deficit."""
        return self.stated(literal=True, total=total)

    def stated(self, literal: bool, total: int = 0) -> Exact:
        """The matrix in canonical form: a diagonal that is only implied is stored as zero."""
        return with_exact_diagonal(self.rates, total - self.outflow) if literal else self.rates


@dataclass(frozen=True, eq=False)
class PhaseClass:
    """A closed class of phases, and how the level behaves while the phase is in it."""

    states: Indices
    regime: str
    # The level's mean velocity, as a 1×1 ball of proved sign; None unless the class is conservative.
    drift: Balls | None = None


def classify(
    phases: Generator, states: Indices, velocity: Exact, unbounded: bool, terms: Sequence[Exact] = ()
) -> PhaseClass:
    """The regime of the closed class `states`, where the level moves at the mean `velocity` of each phase.

    With any deficit it is killed, or has a surplus. Otherwise the sign of the drift π·velocity decides, where π is
    the class's stationary law. That sign is proved: the drift's ball is an exact zero or excludes 0. At zero drift
    the caller says whether some cycle of the class changes the level (`unbounded`), which makes it null recurrent.

    If there are `terms`, the rates are their sum, which doubles may not hold, and `phases` has only the pattern.
    """
    if (phases.deficits[states] != 0).any():
        return PhaseClass(states, SURPLUS if (phases.deficits[states] < 0).any() else KILLED)
    among = np.s_[:] if len(states) == phases.n else np.ix_(states, states)
    drift = _drift([term[among] for term in terms or [phases.rates]], velocity[states])
    if drift.is_zero().item():
        return PhaseClass(states, NULL_RECURRENT if unbounded else BOUNDED, drift)
    return PhaseClass(states, POSITIVE_RECURRENT if drift.is_negative().item() else TRANSIENT, drift)


def overall_regime(phases: Generator, classes: list[PhaseClass]) -> str:
    """Killed or surplus if any row has a deficit; else the regime that all closed classes share, or mixed."""
    if not phases.is_conservative:
        return SURPLUS if (phases.deficits < 0).any() else KILLED
    regimes = {each_class.regime for each_class in classes}
    return regimes.pop() if len(regimes) == 1 else MIXED


def _drift(terms: Sequence[Exact], velocity: Exact) -> FlintBalls:
    """A ball that holds π·velocity to 20 bits, by the cheapest means. The terms' diagonals cancel."""
    require_standard_floats()
    if (drift := _drift_by_potential(terms, velocity)).width_bits() > 20:
        return drift
    kind = FlintBalls.kind(128)
    is_tie = drift.largest_ratio(abs(kind.of(velocity)).largest()) < -70
    if (
        not is_tie
        and (drift := gth_kernel(reduce(add, map(kind.of, terms))) @ kind.of(velocity).T).width_bits() > 20
    ):
        return drift
    rates = terms[0] if len(terms) == 1 else reduce(add, map(rationals, terms))
    return kind.of(exact_stationary(rates) @ rationals(velocity))


@np.errstate(all="ignore")
def _drift_by_potential(terms: Sequence[Exact], velocity: Exact) -> FlintBalls:
    """As πT = 0, the drift is an average of the entries of Th + velocity, for any h. Floats choose h."""
    T, moved = offdiag(reduce(add, map(DOUBLE_DOUBLE.of, terms))), DOUBLE_DOUBLE.of(velocity).T
    outflow = rowsums(T)
    system = T.head - np.diag(outflow.head[:, 0])
    system[:, 0] = -1
    for _ in range(2):  # the second h takes up what the first has left
        h = solve(system, -moved.head)
        h[0] = 0
        moved = moved + T @ T.of(h) - outflow * T.of(h)
        lower, upper = moved.float_bounds()
        if (drift := in_flint([lower.min(), upper.max()], 128).span()).width_bits() > 30:
            break
    return drift


def poisson_solution(rates: Exact, velocity: Exact) -> tuple[Fraction, Exact]:
    """The exact drift of the irreducible generator T with these `rates`, and an h with Th + velocity = drift·1.

    The drift is π·velocity, as πT = 0. Irreducibility makes it unique, and h too once h₀ = 0.
    """
    system = rationals(rates) - np.diag(exact_rowsums(rates))
    system[:, 0] = -1  # h is fixed only up to a constant, so its first entry makes room for the drift
    solution = exact_solve(system, -rationals(velocity))
    assert solution is not None
    return solution[0], np.array([Fraction(0), *solution[1:]])


def exact_stationary(rates: Exact) -> Exact:
    """The stationary law, in Fractions, of the irreducible chain with these rates off the diagonal.

    It solves πT = 0 for their generator T, with π·1 = 1 in place of the first equation, which the others imply.
    """
    system = rates.astype(object)
    np.fill_diagonal(system, rationals(rates.diagonal()) - exact_rowsums(rates))
    system[:, 0] = 1
    law = exact_solve(system.T, np.eye(len(rates))[0])
    assert law is not None
    return law


def level_period(pattern: Sequence[Mask], phase: int) -> int:
    """The gcd of the level's changes around the cycles of the closed class of `phase`; 0 if none changes it.

    `pattern` holds the moves that change the level by −1, 0, 1, …. A search gives each phase the level ℓ at which one
    path reaches it. A cycle's change is the sum of change − (ℓⱼ − ℓᵢ) over its moves. Each such term is the
    difference of two cycles' changes, since the class is strongly connected. So both sets of numbers have the same
    divisors.
    """
    levels, seen = np.zeros(len(pattern[0]), dtype=int), np.arange(len(pattern[0])) == phase
    reached = np.array([phase])
    while len(reached):
        before = seen.copy()
        for change, edges in enumerate(pattern, -1):
            new = edges[reached].any(axis=0) & ~seen
            levels[new], seen[new] = levels[reached[edges[reached].argmax(axis=0)[new]]] + change, True
        reached = np.flatnonzero(seen & ~before)
    climbs = levels - levels[:, None]
    return math.gcd(
        *(
            int(np.gcd.reduce(climbs[edges & seen[:, None]] - change))
            for change, edges in enumerate(pattern, -1)
        )
    )
