"""K and U by the triplets of Lemma 4.5, and the stationary law by Algorithm 3 (Nguyen and Poloni)."""

import numpy as np

from cwaudit.algorithms.censoring import Censored, loses_mass
from cwaudit.algorithms.doubling import Doubling
from cwaudit.algorithms.level_law import LevelLaw
from cwaudit.arithmetic import M, Triplet, block, diag, gth_kernel, like, masked, ones, rowsums, scatter, take
from cwaudit.models.fluid import FluidQueue
from cwaudit.models.phases import POSITIVE_RECURRENT


def triplet_of_U(queue: FluidQueue, censored: Censored[M], last: Doubling[M]) -> Triplet[M]:
    """A right triplet of −U = −|C₋|⁻¹W. What a row of Ψ lacks of 1 is what E∞ and the cemetery hold."""
    p, q, T = censored.p, len(queue.falling), censored.T
    sure = np.isin(queue.rising, np.concatenate([[], *queue.sure_returns()]))
    lacking = masked(rowsums(last.E) + rowsums(last.G[:, q:]), ~sure[:, None])
    speeds = censored.speeds[p:, :]
    rates = (T[p:, p:] + T[p:, :p] @ last.G[:, :q]) / speeds
    return Triplet(rates, ones(T, q), (T[p:, :p] @ lacking + censored.lost[p:, :]) / speeds)


def triplet_of_K(queue: FluidQueue, censored: Censored[M], last: Doubling[M]) -> Triplet[M] | None:
    """A left triplet of −K. It needs a positive stationary vector, so not every queue has one."""
    if loses_mass(queue) or not queue.phases.is_irreducible or not censored.p:
        return None
    p, Q = censored.p, censored.T / censored.speeds
    flow = gth_kernel(censored.T) * censored.speeds.T
    # F∞ vanishes unless the queue is positive recurrent.
    escape = masked(flow[:, p:] @ last.F @ Q[p:, :p], np.array(queue.regime == POSITIVE_RECURRENT))
    return Triplet(Q[:p, :p] + last.G @ Q[p:, :p], flow[:, :p].T, escape.T, left=True)


def stationary_law(queue: FluidQueue, censored: Censored[M], Psi: M, K: M, inverse: M) -> LevelLaw[M]:
    """The law of a queue that has exactly one. `inverse` is (−K)⁻¹."""
    n, p, at_rest = queue.phases.n, censored.p, queue.not_rising
    (recurrent,) = (at_rest[positions] for positions in queue.boundary_classes)
    T0 = like(Psi, (queue.boundary or queue.phases).rates)
    departures = take(T0, recurrent, queue.rising)
    # At level 0 the phase moves on directly, or by way of an excursion.
    returns = departures @ scatter(Psi, queue.falling, n)
    mass = gth_kernel(take(T0, recurrent, recurrent) + returns[:, recurrent])

    V = block([[diag(ones(Psi, p)), Psi]]) / censored.speeds.T
    order = np.concatenate([queue.rising, queue.falling, queue.pausing])
    closing = scatter(block([[V, V @ censored.pauses]]), order, n)
    return LevelLaw(scatter(mass, recurrent, n), mass @ departures, K, inverse, closing)
