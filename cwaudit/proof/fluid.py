"""The equations of a fluid queue, in the form that is bracketed."""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from cwaudit.arithmetic import Balls, Floats, M, diag, gth, like, rowsums, solve, take, with_diagonal
from cwaudit.arithmetic.exact import Exact, nearest_doubles, rationals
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
    b = _shift(queue)

    def build(kind: M) -> Quadratic[M]:
        T, lost, shift = like(kind, phases.rates), like(kind, phases.deficits).T, like(kind, b)
        outflow, rise = rowsums(T) + lost, like(kind, queue.c[P]).T * shift
        per_fall = like(kind, 1) / (like(kind, -queue.c[N]).T * shift)
        loads = outflow[N, :] * per_fall
        return Quadratic(
            B=take(T, P, N),
            N=take(T, P, P),
            C=diag(rise),
            lost=lost[P, :],
            F=with_diagonal(take(T, N, N) * per_fall, like(kind, 1) - loads),
            H=take(T, N, P) * per_fall,
            lost_below=lost[N, :] * per_fall,
            pull=outflow[P, :] + rise * loads.T,
        )

    def null_classes() -> Iterator[RecurrentClass]:
        for states in (k.states for k in queue.classes if k.regime == NULL_RECURRENT):
            yield RecurrentClass(states, *(np.flatnonzero(np.isin(side, states)) for side in (P, N)))

    return Equation(build, queue.support, null_classes(), weights=-queue.c[N], quadratic=True)


def _shift(queue: FluidQueue) -> Fraction:
    """A little more than any |T_ii / c_i| of a falling state. It cancels from the residual, so floats may choose it."""
    with np.errstate(all="ignore"):
        outflow = nearest_doubles(queue.phases.rates).sum(axis=1) + nearest_doubles(queue.phases.deficits)
        if not (np.isfinite(outflow) & (np.abs(outflow) > 1e-300)).all():
            outflow = queue.phases.outflow
        loads = _log2(outflow) - _log2(queue.c)
    known = np.isfinite(loads)
    falling = loads[known & (queue.c < 0)]
    whole, part = divmod(max(falling if len(falling) else loads[known], default=0), 1)
    return Fraction(math.ceil(2**part * 257), 256) * Fraction(2) ** int(whole)


def _log2(values: Exact) -> Floats:
    """Of the absolute values, which as Fractions may lie beyond float64."""
    return (
        Balls.of(values).log10_sizes()[0] / math.log10(2)
        if values.dtype == object
        else np.log2(np.abs(values))
    )


def with_pauses(queue: FluidQueue, Psi: Floats) -> Floats:
    """A guess at Ψ, completed in float64 by the rows of the zero-rate states."""
    if not (queue.c == 0).any():
        return Psi
    T, pausing = nearest_doubles(queue.phases.rates), queue.pausing
    X = np.zeros((queue.phases.n, len(queue.falling)))
    with np.errstate(all="ignore"):
        X[queue.rising] = Psi
        stay = np.diag(T[pausing].sum(axis=1) + nearest_doubles(queue.phases.deficits[pausing]))
        X[pausing] = solve(stay - take(T, pausing, pausing), take(T, pausing, queue.falling) + T[pausing] @ X)
    return X[queue.not_falling]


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
