"""How long a drop of fluid stays, if fluid leaves in order of arrival.

Drops that have x ahead of them, by phase, have the density ini·exp(Kx)·Y(t) at the time t after they came, where
Y(0) = clo·Rin. As what is ahead leaves at the rates Rout, Y′ = K·Y·Rout + Y·T.
"""

import numpy as np

from cwaudit.arithmetic import (
    M,
    diag,
    identity,
    kronecker,
    like,
    m_matrix_inverse,
    reshaped,
    rowsums,
    unless_negative,
    zeros,
)
from cwaudit.families.fluid.formulas import law, why_no_sojourn
from cwaudit.families.fluid.model import FluidQueue
from cwaudit.kernel.evaluator import Evaluation
from cwaudit.kernel.laws import ExponentialLaw
from cwaudit.kernel.levels import of_delay

# The entries of Y, unless it has one column.
MAX_ENTRIES = 1_000


def sojourn(e: Evaluation[M]) -> ExponentialLaw[M]:
    """The law of the time that a drop stays, in a positive recurrent queue with `inflow` and no capacity.

    It is 0 for what arrives at level 0. Otherwise its density at t is ini·Y(t)·Rout·1, over the rate of all arrivals.
    Y needs only a column for each group of phases that serve alike. Held row by row, it is Y(0) times the exponential
    of (Kᵀ⊗Rout + I⊗T)·t, whose matrix is proved stable by its inverse's sign.
    """
    found, (groups, rates, speeds) = e[law], e.model.serving
    inflow, moves, outflow = (like(found.K, x) for x in (e.model.inflow, rates, speeds))
    start = found.closing * inflow @ like(inflow, (groups[:, None] == np.arange(len(speeds))) * 1.0)
    K = kronecker(found.K.T, diag(outflow.T)) + kronecker(
        identity(moves, start.shape[0]), moves - diag(rowsums(moves))
    )
    inverse = unless_negative(m_matrix_inverse(-K))
    start = reshaped(start, (1, -1)) if start.shape[0] else zeros(K, 1, 0)
    return ExponentialLaw(found.empty @ inflow.T, start, K, inverse, kronecker(found.initial.T, outflow.T))


def _why_no_delay(queue: FluidQueue) -> str | None:
    if reason := why_no_sojourn(queue):
        return reason
    if queue.capacity:
        return "the law of the sojourn time is not offered for a finite fluid buffer; ask for mean_sojourn"
    if (groups := len(queue.serving[2])) > 1 and groups * len(queue.rising) > MAX_ENTRIES:
        return (
            f"the rising states, times the groups of states that serve alike, are more than {MAX_ENTRIES:,}"
        )
    return None


QUANTITIES = of_delay("sojourn", sojourn, _why_no_delay, cdf="stDistr", moments="stMoms")
