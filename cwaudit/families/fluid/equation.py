"""The equation of a fluid queue, in the form that is bracketed."""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from cwaudit.arithmetic import M, diag, like, rowsums, take, with_diagonal
from cwaudit.arithmetic.exact import log2, nearest_doubles
from cwaudit.families.fluid.model import FluidQueue
from cwaudit.kernel.bracket import LeastSolution, RecurrentClass
from cwaudit.kernel.equations import Quadratic
from cwaudit.kernel.phases import NULL_RECURRENT


def return_equation(queue: FluidQueue) -> LeastSolution:
    """The least X ≥ 0 with T_PN + T_PP·X + C_P·X·|C_N|⁻¹(T_NN + T_NP·X) = 0.

    Here P = {c ≥ 0} and N = {c < 0}, and C_P and C_N have those rates on their diagonals.

    X has the chances of a first return, so Ψ is its rows with c > 0, and zero rates need no censoring. As a
    `Quadratic` it has C = b·C_P, H = |C_N|⁻¹T_NP/b and offdiag(F) = offdiag(|C_N|⁻¹T_NN)/b, in which any b > 0
    cancels. The diagonals of T give pullᵢⱼ = outflowᵢ + cᵢ·outflowⱼ/|cⱼ|. In a null recurrent class the level is sure
    to return, so that is a `RecurrentClass`.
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

    return LeastSolution(build, queue.support, null_classes(), -queue.c[N], model=queue, dual=queue.dual)


def _shift(queue: FluidQueue) -> Fraction:
    """A little more than any |T_ii / c_i| of a falling state. It cancels from the residual, so floats may choose it."""
    with np.errstate(all="ignore"):
        outflow = nearest_doubles(queue.phases.rates).sum(axis=1) + nearest_doubles(queue.phases.deficits)
        if not (np.isfinite(outflow) & (np.abs(outflow) > 1e-300)).all():
            outflow = queue.phases.outflow
        loads = np.array([log2(x) - log2(c) for x, c in zip(outflow.tolist(), queue.c.tolist(), strict=True)])
    known = np.isfinite(loads)
    falling = loads[known & (queue.c < 0)]
    whole, part = divmod(max(falling if len(falling) else loads[known], default=0), 1)
    return Fraction(math.ceil(2**part * 257), 256) * Fraction(2) ** int(whole)
