"""A fluid queue with its zero-rate states censored, and its rising states first."""

from dataclasses import dataclass
from typing import Generic

import numpy as np

from cwaudit.arithmetic import (
    Balls,
    M,
    block,
    diag,
    gth,
    identity,
    like,
    offdiag,
    ones,
    rowsums,
    take,
    unless_negative,
    zeros,
)
from cwaudit.families.fluid.model import FluidQueue


@dataclass(frozen=True)
class Censored(Generic[M]):
    """A fluid queue seen only in its moving states: the p rising ones, and then the falling ones."""

    # Off-diagonal rates.
    T: M
    # Columns: |c|, and the rates of being killed or of coming to rest for ever.
    speeds: M
    lost: M
    # The time spent in each pausing state for each unit of time in a moving one: T±0·(−T00)⁻¹.
    pauses: M
    # The number of rising states.
    p: int

    @property
    def outflow(self) -> M:
        """Minus the diagonal of its generator, as a column."""
        return rowsums(self.T) + self.lost

    def level_generators(self, Psi: M) -> tuple[M, M]:
        """K = Q₊₊ + ΨQ₋₊ and U = Q₋₋ + Q₋₊Ψ, where Q is its generator with each row divided by its speed."""
        p = self.p
        Q = (self.T - diag(self.outflow)) / self.speeds
        return Q[:p, :p] + Psi @ Q[p:, :p], Q[p:, p:] + Q[p:, :p] @ Psi


def censor(queue: FluidQueue, kind: M) -> Censored[M]:
    """The queue without its zero-rate states 0: its rates are T±± + T±0·(−T00)⁻¹·T0±, off the diagonal.

    Only the `pausing` states count as 0, so T00 is regular unless a row has a surplus; then its inverse must be
    proved nonnegative. A move to a zero-rate state that never moves again counts as lost.
    """
    moving, pausing = np.concatenate([queue.rising, queue.falling]), queue.pausing
    resting = np.setdiff1d(np.flatnonzero(queue.c == 0), pausing)
    T = like(kind, queue.phases.rates)
    lost = like(kind, queue.phases.deficits).T + rowsums(T[:, resting])
    leave = take(T, pausing, moving)
    within, exits = take(T, pausing, pausing), rowsums(leave) + lost[pausing, :]
    pauses = gth(within, exits, take(T, moving, pausing).T, transposed=True).T
    if isinstance(kind, Balls) and (queue.phases.deficits[pausing] < 0).any():
        # Under a surplus the inverse need not be the sum of the pauses' series.
        pauses = take(T, moving, pausing) @ unless_negative(gth(within, exits, identity(T, len(pausing))))
    return Censored(
        T=offdiag(take(T, moving, moving) + pauses @ leave),
        speeds=like(kind, np.abs(queue.c[moving])).T,
        lost=lost[moving, :] + pauses @ lost[pausing, :],
        pauses=pauses,
        p=len(queue.rising),
    )


def conservative(queue: FluidQueue, kind: M) -> Censored[M]:
    """The censored queue. If it `loses_mass`, one more falling state absorbs that, so that its rows sum to zero."""
    found = censor(queue, kind)
    if not loses_mass(queue):
        return found
    n = found.T.shape[0]
    T = block([[found.T, found.lost], [zeros(kind, 1, n + 1)]])
    return Censored(T, block([[found.speeds], [ones(T, 1)]]), zeros(T, n + 1), found.pauses, found.p)


def loses_mass(queue: FluidQueue) -> bool:
    """Whether a row has a deficit or a surplus, or the level can come to rest for ever."""
    return not queue.phases.is_conservative or len(queue.pausing) < (queue.c == 0).sum()
