"""mpmath's intervals: a slow second opinion on flint. Only their four operations are relied on."""

from fractions import Fraction
from functools import lru_cache
from typing import Any, Self

from flint import arb
from mpmath import libmp
from mpmath.ctx_iv import MPIntervalContext

from cwaudit.arithmetic.matrix import Entries
from cwaudit.arithmetic.objects import FlintPrecision, ObjectBalls, each


@lru_cache(maxsize=64)
def _context(bits: int) -> Any:
    """Our own, so that the user's mpmath.iv keeps its precision. An interval computes in the one that made it."""
    context = MPIntervalContext()
    context.prec = bits
    return context


class MpmathIntervals(ObjectBalls):
    """An interval for each entry. They come from flint's balls and go back to them with outward rounding."""

    __slots__ = ()
    name = "mpmath"

    def _enclosed(self, values: Entries) -> Entries:
        return each(self._interval, values.astype(object))

    def _interval(self, value: Any) -> Any:
        iv = _context(self.bits)
        if isinstance(value, Fraction):
            return iv.mpf(value.numerator) / iv.mpf(value.denominator)
        if not (ball := arb(value)).is_finite():
            return iv.mpf(["-inf", "inf"])
        middle, radius = (libmp.from_man_exp(*map(int, x.man_exp())) for x in (ball.mid(), ball.rad()))
        exact = iv.make_mpf((middle, middle))
        return exact if ball.is_exact() else exact + iv.make_mpf((libmp.mpf_neg(radius), radius))

    def _entries_at(self, bits: int) -> Entries:
        if bits == self.bits:
            return self.entries
        return each(lambda x: _context(bits).make_mpf(x._mpi_), self.entries)

    def hull(self, other: Self) -> Self:
        def both(x: Any, y: Any) -> Any:
            (a, b), (c, d) = x._mpi_, y._mpi_
            return x.ctx.make_mpf((a if libmp.mpf_le(a, c) else c, b if libmp.mpf_ge(b, d) else d))

        return self._computed(lambda *pair: each(both, *pair), other)

    @property
    def arbs(self) -> Entries:
        with FlintPrecision(self.bits + 2):
            return each(_as_ball, self.entries)


def _as_ball(interval: Any) -> arb:
    if any(end in (libmp.finf, libmp.fninf, libmp.fnan) for end in interval._mpi_):
        return arb.nan()
    low, high = (arb((int(-man if sign else man), int(exp))) for sign, man, exp, _ in interval._mpi_)
    return low if low == high else low.union(high)
