"""Sums and products of doubles together with their rounding errors. All need rounding to nearest."""

import math
import struct

import numpy as np

from cwaudit._errors import InputError
from cwaudit.arithmetic.matrix import Floats

# Grids stay normal numbers, so that rounding to them is exact.
_SMALLEST_EXPONENT = -900


def require_standard_floats() -> None:
    """Refuse to prove anything unless this thread rounds to nearest and keeps subnormal numbers."""
    smallest = struct.unpack("<d", struct.pack("<Q", 1))[0]
    if struct.pack("<d", smallest + smallest) != struct.pack("<Q", 2):
        raise InputError(
            "this process flushes subnormal numbers to zero (a library built with -ffast-math does that "
            "when imported), so no proof can be trusted in it: run cwaudit in a fresh process"
        )
    nudge = math.ldexp(1, -54)  # a call, which Python cannot fold into the sums below
    if not 1 + nudge == 1 != 1 + 3 * nudge:
        raise InputError(
            "this process does not round to nearest (some code has called fesetround), so no proof can be "
            "trusted in it: restore the rounding mode, or run cwaudit in a fresh process"
        )


def two_sum(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """The rounded sum s, and a + b − s exactly (Knuth). After an overflow the second is not finite."""
    total = a + b
    from_b = total - a
    error = total - from_b
    np.subtract(a, error, out=error)
    error += np.subtract(b, from_b, out=from_b)
    return total, error


def _halves(a: Floats) -> tuple[Floats, Floats]:
    high = a * (2.0**27 + 1)
    low = high - a
    high -= low
    return high, np.subtract(a, high, out=low)


def two_product(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """The rounded product p, and a·b − p: exactly, or within 2⁻¹⁰⁷⁰ under underflow (Dekker).

    Each factor is split into two halves of 26 bits, whose products are exact. After an overflow the second is not
    finite.
    """
    product, (a_high, a_low), (b_high, b_low) = a * b, _halves(a), _halves(b)
    error = a_high * b_high
    error -= product
    term = np.empty_like(error)
    for left, right in (a_high, b_low), (a_low, b_high), (a_low, b_low):
        error += np.multiply(left, right, out=term)
    return product, error


def largest_along(A: Floats, axis: int) -> Floats:
    """The largest absolute values, with the axis kept."""
    return np.asarray(np.maximum(A.max(axis, keepdims=True), -A.min(axis, keepdims=True)))


def slice_bits(terms: int) -> int:
    """A b with terms·2²ᵇ ≤ 2⁵³, so that doubles hold every partial sum of a dot product of integers up to 2ᵇ."""
    return (53 - math.ceil(math.log2(terms))) // 2


def slices(A: Floats, axis: int, bits: int, count: int) -> tuple[list[Floats], list[Floats]]:
    """Slices A₁, A₂, … and rests R₁, R₂, … with A = A₁ + … + Aₖ + Rₖ exactly, for k up to `count` (Ozaki).

    Let the entries of a row (axis 1) or a column (axis 0) be below 2ᵉ in size. There Aₖ is Rₖ₋₁ rounded to the
    multiples of g = 2^(e − k·bits), so Aₖ/g holds integers of at most 2^bits in size. It needs 0 < bits ≤ 50 and
    count·bits ≤ 170.
    """
    exponent = np.maximum(np.frexp(largest_along(A, axis))[1], _SMALLEST_EXPONENT)
    parts, rests = [], [A]
    for level in range(1, count + 1):
        # Doubles near this number are spaced by the grid, so adding it rounds to the grid.
        rounder = np.ldexp(1.5, exponent - level * bits + 52)
        part = rests[-1] + rounder
        part -= rounder
        parts.append(part)
        rests.append(rests[-1] - part)
    return parts, rests[1:]
