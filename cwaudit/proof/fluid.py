"""The equations of a fluid queue, in the form that is bracketed."""

from fractions import Fraction

import numpy as np

from cwaudit.arithmetic import M, diag, gth, identity, like, rowsums, take
from cwaudit.arithmetic.exact import power_of_two_above, rationals
from cwaudit.models import graphs
from cwaudit.models.fluid import FluidQueue
from cwaudit.models.phases import NULL_RECURRENT
from cwaudit.proof.bracket import Equation, RecurrentClass
from cwaudit.proof.systems import Linear, Quadratic


def return_equation(queue: FluidQueue) -> Equation:
    """T_PN + T_PP·X + C_P·X·|C_N|⁻¹(T_NN + T_NP·X) = 0, with P = {c ≥ 0} and N = {c < 0}.

    Ψ is the rows of X with c > 0, so zero rates need no censoring.
    """
    P, N, phases = queue.not_falling, queue.falling, queue.phases
    loads = np.abs(phases.outflow) / np.where(queue.c != 0, np.abs(rationals(queue.c)), 1)
    # Shifting by b makes every coefficient nonnegative.
    b = power_of_two_above(Fraction(max(loads[N], default=0) or max(loads) or 1))

    def build(kind: M) -> Quadratic[M]:
        T, lost, shift = like(kind, phases.rates), like(kind, phases.deficits).T, like(kind, b)
        rise, fall = like(kind, queue.c[P]).T, like(kind, -queue.c[N]).T * shift
        return Quadratic(
            B=take(T, P, N),
            N=take(T, P, P),
            C=diag(rise * shift),
            lost=lost[P, :],
            F=identity(T, len(N)) + (take(T, N, N) - diag(like(kind, phases.outflow[N]).T)) / fall,
            H=take(T, N, P) / fall,
            lost_below=lost[N, :] / fall,
            pull=like(kind, np.abs(phases.outflow[P])).T + rise * like(kind, loads[N]),
        )

    critical = [
        RecurrentClass(k.states, np.flatnonzero(np.isin(P, k.states)), np.flatnonzero(np.isin(N, k.states)))
        for k in queue.classes
        if k.regime == NULL_RECURRENT
    ]
    return Equation(build, queue.support, critical, weights=-queue.c[N])


def censoring_equation(queue: FluidQueue) -> Equation:
    """T₀₊ + T₀₀·X = 0: where a pause ends, if the level then rises. A checker needs it for K."""
    zero, phases = np.flatnonzero(queue.c == 0), queue.phases
    edges = phases.rates != 0
    support = graphs.product(
        graphs.reachability(edges[np.ix_(zero, zero)]), edges[np.ix_(zero, queue.rising)]
    )
    # States that never lead upward get an exit, which changes nothing and keeps the matrix regular.
    exits = phases.outflow[zero] + np.where(support.any(axis=1), 0, 1 + np.abs(phases.outflow[zero]))
    exits = exits - rationals(phases.rates[np.ix_(zero, zero)]).sum(axis=1)

    def build(kind: M) -> Linear[M]:
        T, w = like(kind, phases.rates), like(kind, exits).T
        N = take(T, zero, zero)
        return Linear(take(T, zero, queue.rising), N, rowsums(N) + w, lambda B: gth(N, w, B))

    return Equation(build, support)
