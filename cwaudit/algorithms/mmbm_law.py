"""From an invariant pair (X, [I Ψ]) of Brownian motion to its stationary law; and censoring its still states."""

from dataclasses import dataclass
from typing import Generic, NamedTuple

import numpy as np

from cwaudit.algorithms.level_law import LevelLaw
from cwaudit.arithmetic import (
    M,
    block,
    gth,
    gth_kernel,
    identity,
    like,
    masked,
    offdiag,
    rowsums,
    scatter,
    take,
)
from cwaudit.arithmetic.matrix import Indices
from cwaudit.arithmetic.triplet import m_matrix_inverse
from cwaudit.models.mmbm import Motion


class Pair(NamedTuple, Generic[M]):
    X: M
    Psi: M


def closing(motion: Motion, Psi: M) -> M:
    """[I Ψ], with its columns in the model's order."""
    order = np.concatenate([motion.rising, motion.rest])
    return scatter(block([[identity(Psi, Psi.shape[0]), Psi]]), order, len(order))


def stationary_law(motion: Motion, X: M, Psi: M) -> LevelLaw[M]:
    """The law of a motion that has exactly one, from the balance p′(0)V − p(0)D + mass·T0 = 0.

    That is the stationary equation of a generator, so nothing is subtracted and zeros stay exact.
    """
    n, rising, rest, U = motion.phases.n, motion.rising, motion.rest, closing(motion, Psi)
    excursions = X @ U * like(X, motion.v) - U * like(X, motion.d)
    pauses = like(X, (motion.boundary or motion.phases).rates[rest])
    seen = scatter(block([[excursions], [pauses]]).T, np.concatenate([rising, rest]), n).T
    (recurrent,) = motion.boundary_classes
    weights = scatter(gth_kernel(take(seen, recurrent, recurrent)), recurrent, n)
    return LevelLaw(masked(weights, ~motion.can_rise[None]), weights[:, rising], X, m_matrix_inverse(-X), U)


@dataclass(frozen=True)
class Moving(Generic[M]):
    """The motion without its states of neither drift nor variance, and with its rising states first."""

    motion: Motion
    states: Indices
    # Off-diagonal rates, and a column of killing rates.
    Q: M
    lost: M
    # The time spent in each still state for each unit of time in a moving one.
    pauses: M

    @staticmethod
    def of(motion: Motion, kind: M) -> "Moving[M]":
        still = np.flatnonzero(motion.is_still)
        states = np.concatenate([motion.rising, np.setdiff1d(motion.rest, still)])
        Q, lost = like(kind, motion.phases.rates), like(kind, motion.phases.deficits).T
        leave, enter = take(Q, still, states), take(Q, states, still)
        pauses = gth(take(Q, still, still), rowsums(leave) + lost[still, :], enter.T, transposed=True).T
        rates = offdiag(take(Q, states, states) + pauses @ leave)
        return Moving(motion, states, rates, lost[states, :] + pauses @ lost[still, :], pauses)

    @property
    def outflow(self) -> M:
        return rowsums(self.Q) + self.lost

    def completed(self, Psi: M) -> M:
        """The whole motion's Ψ, from that of the moving states."""
        motion, p = self.motion, Psi.shape[0]
        columns = np.concatenate([self.states[p:], np.flatnonzero(motion.is_still)])
        whole = block([[Psi, self.pauses[:p, :] + Psi @ self.pauses[p:, :]]])
        return whole[:, np.argsort(columns)]
