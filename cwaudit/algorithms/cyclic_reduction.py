"""Cyclic Reduction, (14) of Nguyen and Poloni's paper on Brownian motion: on triplets, and as in textbooks.

With A = down, B = −local and C = up, the form on triplets differs from their Algorithm 1 in these ways:

- With Δ = CB⁻¹A, it stops when Δ ≤ tol·ΣΔ and B̂⁻¹ΔB̂⁻¹ ≤ tol·B̂⁻¹ in every entry. A zero in Δ counts only once about n²
  levels are spanned. The rule proves nothing; the measured error does.
- The last solve uses B̂ₖ1 = (A₀ + Cₖ)1 for both G and R, so reducible phases need no stationary vector.
- Killing is one more column of the triplets. The lowest phases of a class with a bounded level are killed too, which
  changes neither G nor a finite R, and keeps Bₖ regular.
"""

from typing import Generic, NamedTuple

import numpy as np

from cwaudit.algorithms.base import Algorithm
from cwaudit.arithmetic import Floats, M, block, diag, floats, gth, like, offdiag, rowsums, solve, zeros

# With pivoted elimination, 2⁶⁴ levels are more than float64 can tell apart: what follows is noise.
MAX_TEXTBOOK_STEPS = 64


class Reduction(NamedTuple, Generic[M]):
    """The process seen at every 2ᵏ-th level. A goes down, C up, −B stays, and −B̂ stays at the lowest level.

    On triplets the diagonals of B and B̂ are never read.
    """

    A: M
    minus_B: M
    minus_B_hat: M
    C: M
    # Columns: the rates of being killed, from a level in between and from the lowest.
    lost: M
    lost_lowest: M
    A0: M
    C0: M
    # What the last step added to −B̂, and what all steps did.
    gain: M
    returns: M
    # 1×1: the number of steps taken.
    k: M

    @staticmethod
    def of(down: M, local: M, up: M, lost: M) -> "Reduction[M]":
        nothing = zeros(up, *up.shape)
        return Reduction(down, local, local, up, lost, lost, down, up, nothing, nothing, like(up, 0))

    def with_diagonal(self) -> "Reduction[M]":
        """The first state, with the diagonal that textbook Cyclic Reduction reads."""
        local = offdiag(self.minus_B)
        local = local - diag(rowsums(block([[self.A, local, self.C, self.lost]])))
        return self._replace(minus_B=local, minus_B_hat=local)

    @property
    def lowest_exits(self) -> M:
        """B̂·1, by Lemma 7."""
        return rowsums(self.A0) + rowsums(self.C) + self.lost_lowest

    def advanced(self, solved: M) -> "Reduction[M]":
        """The next state, from B⁻¹[A, C, lost]."""
        n, below, above = self.C.shape[0], self.A @ solved, self.C @ solved
        gain = above[:, :n]
        return self._replace(
            A=below[:, :n],
            minus_B=self.minus_B + below[:, n:-1] + gain,
            minus_B_hat=self.minus_B_hat + gain,
            C=above[:, n:-1],
            lost=self.lost + below[:, -1:] + above[:, -1:],
            lost_lowest=self.lost_lowest + above[:, -1:],
            gain=gain,
            returns=self.returns + gain,
            k=self.k + like(gain, 1),
        )


def reduce(state: Reduction[M]) -> Reduction[M]:
    """One step of Algorithm 1, on the triplet of Theorem 6."""
    exits = block([[state.A, state.C, state.lost]])
    return state.advanced(gth(state.minus_B, rowsums(exits), exits))


class Reducing(Algorithm):
    """Cyclic Reduction, from the blocks that a subclass starts with."""

    # On triplets; or else with pivoted elimination, which reads the diagonal.
    accurate = True
    tol: float

    def step(self, state: Reduction[M]) -> Reduction[M]:
        if self.accurate:
            return reduce(state)
        return state.advanced(solve(-state.minus_B, block([[state.A, state.C, state.lost]])))

    def finished(self, state: Reduction[M]) -> bool:
        """On triplets entry by entry, diagonal included: the off-diagonal alone says nothing of a single phase."""
        last = Reduction(*map(floats, state))
        if not self.accurate:
            return settles_in_norm(last.gain, last.returns, last.C, last.A, last.k, tol=self.tol)
        small = (np.abs(last.gain) <= self.tol * last.returns).all()
        if not (small and is_telling(last.gain, last.C, last.A, last.k.item())):
            return False
        # Where the level is hard to leave, a gain that is small beside the returns can still move B̂⁻¹.
        inverse = gth(last.minus_B_hat, last.lowest_exits, np.eye(len(last.gain)))
        return not (inverse @ last.gain @ inverse > self.tol * inverse).any()


def settles_in_norm(gain: Floats, total: Floats, up: Floats, down: Floats, k: Floats, *, tol: float) -> bool:
    small = np.abs(gain).max() <= tol * np.abs(total).max()
    return bool(small and is_telling(gain, up, down, k.item())) or k.item() >= MAX_TEXTBOOK_STEPS


def is_telling(gain: Floats, up: Floats, down: Floats, k: float) -> bool:
    """A zero gain may only mean that the way back leads over higher levels; n² of them show every way."""
    silent = (gain == 0) & up.any(axis=1, keepdims=True) & down.any(axis=0)
    return k > 0 and (not silent.any() or k > 2 * len(gain).bit_length())
