"""mpmath's intervals behind the operators of `Balls`: a slow second opinion on flint."""

from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb
from mpmath import libmp
from mpmath.ctx_iv import MPIntervalContext

from cwaudit.arithmetic.balls import Balls, Entries, each

_iv = MPIntervalContext()  # our own, so that the user's mpmath.iv keeps its precision


class Intervals(Balls):
    __slots__ = ()

    @classmethod
    @contextmanager
    def precision(cls, bits: int) -> Iterator[None]:
        before, _iv.prec = _iv.prec, bits
        try:
            with super().precision(bits):
                yield
        finally:
            _iv.prec = before

    @staticmethod
    def _enclose(value: Any) -> Any:
        if isinstance(value, Fraction):
            return _iv.mpf(value.numerator) / _iv.mpf(value.denominator)
        if not isinstance(value, arb):
            return _iv.mpf(value)
        if not value.is_finite():
            return _iv.mpf(["-inf", "inf"])
        middle, radius = (libmp.from_man_exp(*map(int, x.man_exp())) for x in (value.mid(), value.rad()))
        return _iv.make_mpf((middle, middle)) + _iv.make_mpf((libmp.mpf_neg(radius), radius))

    @staticmethod
    def _product(left: Entries, right: Entries) -> Entries:
        return np.asarray(left @ right)

    @staticmethod
    def _solve(A: Entries, B: Entries) -> Entries:
        n, rows = len(A), np.hstack([A, B])
        for k in range(n):
            pivot = max(range(k, n), key=lambda i: abs(rows[i, k]).a)
            rows[[k, pivot]] = rows[[pivot, k]]
            rows[k, k + 1 :] /= rows[k : k + 1, k]
            others = np.arange(n) != k
            rows[others, k + 1 :] -= rows[others, k : k + 1] * rows[k : k + 1, k + 1 :]
        return rows[:, n:]

    @staticmethod
    def _exp(value: Any) -> Any:
        return _iv.exp(value)

    def plain(self) -> Balls:
        return Balls(self.arbs)

    @property
    def arbs(self) -> Entries:
        return each(_as_ball, self.entries)


def _as_ball(interval: Any) -> arb:
    if any(end in (libmp.finf, libmp.fninf, libmp.fnan) for end in interval._mpi_):
        return arb.nan()
    low, high = (arb((int(-man if sign else man), int(exp))) for sign, man, exp, _ in interval._mpi_)
    return low if low == high else low.union(high)
