"""Arrays of exact numbers: doubles, or Fractions where doubles do not suffice."""

import math
import struct
import sys
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cwaudit._errors import InputError
from cwaudit.arithmetic.matrix import Floats

Exact: TypeAlias = NDArray[Any]


def rationals(values: Exact) -> Exact:
    """The same numbers as Fractions, on which numpy's operators do not round."""
    return np.asarray(np.frompyfunc(Fraction, 1, 1)(values.astype(object)), dtype=object)


def nearest_double(value: Fraction | float) -> float:
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def nearest_doubles(values: Exact) -> Floats:
    if values.dtype != object:
        return values.astype(np.float64)
    return np.array([nearest_double(value) for value in values.flat]).reshape(values.shape)


def double_below(value: Fraction) -> float:
    """The largest double that is at most the nonnegative `value`."""
    nearest = min(nearest_double(value), sys.float_info.max)
    return nearest if nearest <= value else math.nextafter(nearest, 0)


def compact(values: Exact) -> Exact:
    """The same numbers, as doubles if they all are doubles."""
    doubles = nearest_doubles(values)
    return doubles if values.dtype != object or (doubles.astype(object) == values).all() else values


def exact_rowsums(values: Exact) -> Exact:
    return np.array([_exact_sum(row) for row in values], dtype=object)


def _exact_sum(row: Exact) -> Fraction:
    terms, total = row.tolist(), Fraction(0)
    if row.dtype == object or np.abs(row).max(initial=0) > 1e300:
        return sum(map(Fraction, terms), total)
    # fsum rounds the exact sum once, so peeling off its results leaves nothing in a few rounds.
    while head := math.fsum(terms):
        total += Fraction(head)
        terms.append(-head)
    return total


def power_of_two_above(value: Fraction) -> Fraction:
    """A power of two in (value, 4·value], for positive `value`."""
    return Fraction(2) ** (value.numerator.bit_length() - value.denominator.bit_length() + 1)


def require_subnormals() -> None:
    """Refuse to prove anything in a process that flushes subnormal numbers to zero."""
    smallest = struct.unpack("<d", struct.pack("<Q", 1))[0]
    if struct.pack("<d", smallest + smallest) != struct.pack("<Q", 2):
        raise InputError(
            "this process flushes subnormal numbers to zero (a library built with -ffast-math does that "
            "when imported), so no proof can be trusted in it: run cwaudit in a fresh process"
        )
