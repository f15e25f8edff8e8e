"""Exact fractions, for the ties that no ball can settle. What they cannot hold, or not in time, is undecided."""

from fractions import Fraction
from typing import Self

import numpy as np

from cwaudit._errors import Undecided
from cwaudit.arithmetic.exact import double_above, double_below
from cwaudit.arithmetic.flint_balls import as_ball
from cwaudit.arithmetic.matrix import Entries, Floats
from cwaudit.arithmetic.objects import FlintPrecision, ObjectBalls, each

# The most that one product may cost, in terms times the bits of their longest number: about a second.
MAX_PRODUCT_WORK, MAX_FRACTION_BITS = 2**26, 2**17


class Rationals(ObjectBalls):
    """`entries` holds the Fractions. `bits` matters only to what inspects them."""

    __slots__ = ()
    name = "exact"

    def _enclosed(self, values: Entries) -> Entries:
        try:
            return each(Fraction, values.astype(object))
        except (TypeError, ValueError, OverflowError):
            raise Undecided("it is no fraction") from None

    def __truediv__(self, other: Self) -> Self:
        if other.is_zero().any():
            raise Undecided("it divides by zero")
        return super().__truediv__(other)

    def _product(self, other: Self) -> Self:
        entries = (*self.entries.flat, *other.entries.flat)
        longest = max(x.numerator.bit_length() + x.denominator.bit_length() for x in entries)
        if longest > MAX_FRACTION_BITS or self.entries.size * other.shape[1] * longest > MAX_PRODUCT_WORK:
            raise Undecided("its fractions grow too long")
        return super()._product(other)

    def hull(self, other: Self) -> Self:
        if not (self - other).is_zero().all():
            raise Undecided("it is no fraction")
        return self

    def midpoints(self) -> Self:
        return self

    @property
    def arbs(self) -> Entries:
        with FlintPrecision(self.bits):
            return each(as_ball, self.entries)

    def float_bounds(self) -> tuple[Floats, Floats]:
        lower, upper = (each(end, self.entries).astype(np.float64) for end in (double_below, double_above))
        return lower, upper


RATIONALS = Rationals.kind(128)
