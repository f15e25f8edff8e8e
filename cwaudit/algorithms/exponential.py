"""exp(Kx) for K with nonnegative off-diagonal entries, accurate in every entry.

Shift, Taylor series and squaring, as in (27) of Nguyen and Poloni. In balls the series' tail is enclosed.
"""

import math
from fractions import Fraction
from typing import Generic

import numpy as np

from cwaudit.arithmetic import (
    M,
    block,
    diagonal,
    exp,
    identity,
    largest_ratio,
    like,
    masked,
    offdiag,
    plus_up_to,
    rowsums,
    working_bits,
)
from cwaudit.arithmetic.triplet import m_matrix_inverse


class Exponential(Generic[M]):
    def __init__(self, K: M) -> None:
        """K must be finite. In balls it may be wide; the results are then wide too."""
        one, self._identity = like(K, 1), identity(K, K.shape[0])
        size = max(largest_ratio(diagonal(K), one), largest_ratio(rowsums(offdiag(K)), one))
        # z is a power of two that dominates K, so that 0 ≤ (K + zI)·step has row sums of at most ½.
        z = Fraction(2) ** (math.ceil(size) + 1 if math.isfinite(size) else 0)
        self._step = 1 / (4 * z)
        self._A = K * like(K, self._step) + self._identity * like(K, Fraction(1, 4))
        self._geometric_sum = m_matrix_inverse(self._identity - self._A)
        self._powers: list[M] = []

    def apply(self, rows: M, points: list[Fraction]) -> M:
        """rows[i]·exp(K·points[i]), for nonnegative rows and points."""
        wholes, parts = zip(*(divmod(x / self._step, 1) for x in points), strict=True)
        rows = self._series(rows, like(rows, np.array(parts, dtype=object)).T)
        for bit in range(max(wholes).bit_length()):
            chosen = np.array([[bool(whole >> bit & 1)] for whole in wholes])
            if chosen.any():
                rows = masked(rows @ self._power(bit), chosen) + masked(rows, ~chosen)
        return rows

    def matrix(self, x: Fraction) -> M:
        return self.apply(self._identity, [x] * self._identity.shape[0])

    def _power(self, bit: int) -> M:
        """exp(K·step·2^bit)."""
        if not self._powers:
            self._powers.append(self._series(self._identity, like(self._A, 1)))
        while len(self._powers) <= bit:
            self._powers.append(self._powers[-1] @ self._powers[-1])
        return self._powers[bit]

    def _series(self, rows: M, t: M) -> M:
        """rows·exp(K·step·t), for a column t of numbers in [0, 1]."""
        bits, total, term = working_bits(rows), rows, rows
        # An entry first shows after as many terms as its path is long.
        for m in range(1, rows.shape[1] + bits):
            term = term @ self._A * t / like(rows, m)
            if largest_ratio(term, total) < -bits:
                break
            total = total + term
        else:
            term = term @ self._A
        # Each later term is at most the one before times A, so together they stay below term·(I − A)⁻¹.
        return plus_up_to(total, term @ self._geometric_sum) * exp(-t * like(t, Fraction(1, 4)))


def repeated(row: M, times: int) -> M:
    return block([[row]] * times)
