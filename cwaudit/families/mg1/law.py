"""The stationary law of an M/G/1-type chain, from G by Ramaswami's formula."""

import math
from collections.abc import Sequence
from fractions import Fraction

from cwaudit.arithmetic import (
    M,
    block,
    identity,
    like,
    rowsums,
    zeros,
)
from cwaudit.arithmetic.triplet import m_matrix_inverse
from cwaudit.kernel.laws import Law


class RenewalLaw(Law[M]):
    """The law of a whole level with π(0) = `empty`, and π(k) = Fₖ + Σ π(j)·Rₖ₋ⱼ over 0 < j < k.

    F and R count from 1 and are nonnegative, and ΣR must have a spectral radius below 1. The row `pending` at k has a
    block for each level above k: what F and the levels up to k add to it. Its first block is π(k + 1). All that
    follows from a block has the mass block·(I − ΣR)⁻¹·1, so a tail needs no subtraction and no truncation.
    """

    is_whole = True

    def __init__(self, empty: M, F: Sequence[M], R: Sequence[M]) -> None:
        """`empty` and F may share any positive factor, which is divided out."""
        self.n, self.width = n, width = R[0].shape[0], max(len(F), len(R))
        self._R = [*R, *[zeros(empty, n, n)] * (width - len(R))]
        self._spread = block([self._R])
        self._series = m_matrix_inverse(identity(empty, n) - sum(R[1:], R[0]))
        self._beyond = block([[rowsums(self._series)]] * width)
        pending = block([[*F, zeros(empty, 1, (width - len(F)) * n)]])
        total = rowsums(empty) + pending @ self._beyond
        self.empty, self.pending = empty / total, pending / total
        self._pending = {0: self.pending}
        # Each is a number of levels, and what is pending after them from a unit at the next level.
        self._jumps = [(1, self._spread)]

    def levels(self, count: int) -> M:
        """Levels 0 to count − 1, in one row."""
        rows, pending = [self.empty], self._pending[0]
        for _ in range(count - 1):
            rows.append(pending[:, : self.n])
            pending = self._advanced(pending)
        return block([rows])

    def tail(self, points: Sequence[Fraction]) -> M:
        tails = {k: self._pending_at(k) @ self._beyond for k in sorted({*map(math.floor, points)})}
        return block([[tails[math.floor(x)] for x in points]])

    def moments(self, count: int) -> M:
        """The p-th is sₚ·1, with sₚ = Σ kᵖ·π(k) over k ≥ 1.

        Expanding (j + i)ᵖ gives sₚ·(I − ΣR) = Σ kᵖ·Fₖ + Σ C(p, r)·sᵣ·(Σ iᵖ⁻ʳ·Rᵢ), over r < p.
        """
        sums: list[M] = []
        F, weighted = block([[part] for part in self._parts(self._pending[0])]), []
        for p in range(count + 1):
            powers = like(F, [Fraction(k**p) for k in range(1, self.width + 1)])
            terms = [powers[:, j : j + 1] * R for j, R in enumerate(self._R)]
            weighted.append(sum(terms[1:], terms[0]))
            total = powers @ F
            for r, lower in enumerate(sums):
                total = total + like(F, Fraction(math.comb(p, r))) * (lower @ weighted[p - r])
            sums.append(total @ self._series)
        return block([[rowsums(total) for total in sums[1:]]])

    def _parts(self, pending: M) -> list[M]:
        return [pending[:, j : j + self.n] for j in range(0, pending.shape[1], self.n)]

    def _advanced(self, pending: M) -> M:
        later = block([[pending[:, self.n :], zeros(pending, pending.shape[0], self.n)]])
        return later + pending[:, : self.n] @ self._spread

    def _jumped(self, pending: M, jump: M) -> M:
        """`pending` after the jump's levels and width − 1 more: each block takes the jump in its turn."""
        first, *others = self._parts(pending)
        total = first @ jump
        for part in others:
            total = self._advanced(total) + part @ jump
        return total

    def _pending_at(self, level: int) -> M:
        k = max(known for known in self._pending if known <= level)
        pending, extra = self._pending[k], self.width - 1
        # Doubling a jump costs about as much as n·width single levels.
        while level - k > self.n * self.width + 2 * self._jumps[-1][0] + extra:
            length, jump = self._jumps[-1]
            self._jumps.append((2 * length + extra, self._jumped(jump, jump)))
        for length, jump in reversed(self._jumps[1:]):
            while k + length + extra <= level:
                k, pending = k + length + extra, self._jumped(pending, jump)
        for _ in range(level - k):
            pending = self._advanced(pending)
        self._pending[level] = pending
        return pending
