"""The quantities of Brownian motion, from the R of the QBD that it is."""

from typing import Any, cast

import numpy as np

from cwaudit.arithmetic import (
    Balls,
    Indices,
    M,
    block,
    diagonal,
    identity,
    like,
    m_matrix_inverse,
    masked,
    rowsums,
    scatter,
    stationary_on,
    take,
    with_diagonal,
)
from cwaudit.families.mmbm.model import Motion
from cwaudit.families.qbd import formulas as qbd
from cwaudit.kernel.evaluator import Evaluation
from cwaudit.kernel.laws import ExponentialLaw
from cwaudit.kernel.levels import LEAKING_T0, continuous_law, exponential_form, why_not_unique, why_unstable
from cwaudit.kernel.phases import POSITIVE_RECURRENT
from cwaudit.kernel.quantity import between


def X(e: Evaluation[M]) -> M:
    """s·(R − I) on the rising states, for s = `Motion.scale` and the R of `Motion.qbd`, which says why.

    The diagonal is set to 0 at each `lone_rising` state, which no ball could show.
    """
    motion, rising, R = e.model, e.model.rising, e.of(e.model.qbd)[qbd.R]
    block_of_R = take(R, rising, rising)
    found = block_of_R - identity(R, len(rising))
    if isinstance(found, Balls) and found.width_bits() < cast(Balls, block_of_R).width_bits() - 8:
        found = cast(M, _with_sharper_diagonal(e.of(motion.qbd), found, rising))
    return masked(like(R, motion.scale) * found, ~np.diag(motion.lone_rising))


def _with_sharper_diagonal(e: Evaluation[Any], R_minus_I: Balls, rising: Indices) -> Balls:
    """Under small variances R is nearly I. In R − I = (up + U)(−U)⁻¹ the terms that cancel are known far better."""
    visited = e.model.visited
    if not np.isin(rising, visited).all():
        return R_minus_I
    moves = take(like(R_minus_I, e.model.up) + e[qbd.U], rising, visited)
    times = e[qbd.sojourns][:, np.searchsorted(visited, rising)]
    return with_diagonal(R_minus_I, diagonal(R_minus_I).narrower(rowsums(moves * times.T)))


def Psi(e: Evaluation[M]) -> M:
    """The rising rows of the same R, in the other columns."""
    return take(e.of(e.model.qbd)[qbd.R], e.model.rising, e.model.rest)


def closing(motion: Motion, Psi: M) -> M:
    """[I Ψ], with its columns in the model's order."""
    order = np.concatenate([motion.rising, motion.rest])
    return scatter(block([[identity(Psi, Psi.shape[0]), Psi]]), order, len(order))


def law(e: Evaluation[M]) -> ExponentialLaw[M]:
    """The stationary law, with the density p(x) = initial·exp(Xx)·[I Ψ]. It needs what `_why_no_law` tests.

    At 0 the flows balance: p′(0)V − p(0)D + mass·T0 = 0, for the boundary's generator T0. That says that [initial,
    mass] is stationary for the generator with the rows X[I Ψ]V − [I Ψ]D and T0. So GTH solves it, and zeros stay
    exact.
    """
    motion, K, U = e.model, e[X], closing(e.model, e[Psi])
    n, rising, rest = motion.n, motion.rising, motion.rest
    excursions = K @ U * like(K, motion.v) - U * like(K, motion.d)
    pauses = like(K, (motion.boundary or motion.phases).rates[rest])
    seen = scatter(block([[excursions], [pauses]]).T, np.concatenate([rising, rest]), n).T
    weights = stationary_on(seen, *motion.boundary_classes)
    return ExponentialLaw(
        masked(weights, ~motion.can_rise[None]), weights[:, rising], K, m_matrix_inverse(-K), U
    )


def _why_no_law(motion: Motion) -> str | None:
    if motion.regime != POSITIVE_RECURRENT:
        held = motion.boundary and not (
            motion.phases.is_irreducible and all(motion.can_rise[k].any() for k in motion.boundary_classes)
        )
        return why_unstable("motion", motion.regime, not held)
    if motion.boundary and not motion.boundary.is_conservative:
        return LEAKING_T0
    return why_not_unique(motion.boundary_classes, "phases")


QUANTITIES = [
    between(
        "X",
        "the exponent of the density, on the states with v > 0 or d > 0",
        X,
        lambda m: (m.rising, m.rising),
    ),
    between(
        "Psi",
        "Ψ of the pair (X, [I Ψ]): rows v > 0 or d > 0, columns the rest",
        Psi,
        lambda m: (m.rising, m.rest),
    ),
    *continuous_law(law, _why_no_law),
    *exponential_form(law, _why_no_law, "X", "[I Ψ] in the order of the states,"),
]
