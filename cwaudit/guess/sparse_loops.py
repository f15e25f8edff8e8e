"""The loops of the sparse guessers, for systems d∘x = b + Nx. Importing this loads Numba."""

from typing import Any

import numba
import numpy as np

from cwaudit.arithmetic import Floats
from cwaudit.arithmetic.compiler import compiled_loop
from cwaudit.arithmetic.lanes import fma

# Unsigned indices spare the test for a negative one.
_INDICES, _EXPONENTS, _NUMBERS = numba.uint32[::1], numba.int32[::1], numba.float64[::1]
_ROWS = _INDICES, _INDICES, _NUMBERS
ZERO_ORDER = -(2**30)


@compiled_loop()
def _power(exponent: int) -> float:
    """2^exponent: 0 below the normal range, and the largest power above it."""
    return float(np.int64((min(max(exponent, -1023), 1023) + 1023) << 52).view(np.float64))


@compiled_loop()
def _order(x: float, exponent: int) -> int:
    """⌊log₂|x|⌋ + exponent."""
    return int((np.float64(x).view(np.int64) >> 52) & 2047) - 1023 + exponent if x != 0 else ZERO_ORDER


@compiled_loop(numba.void(*_ROWS, _NUMBERS, _NUMBERS, _EXPONENTS, _NUMBERS, _EXPONENTS, _INDICES))
def wide_pass(
    starts: Any,
    columns: Any,
    N: Floats,
    d: Floats,
    b: Floats,
    b_exponents: Any,
    x: Floats,
    exponents: Any,
    order: Any,
) -> None:
    """One pass of Gauss–Seidel on x·2^exponents, however small or large, through the states in this order.

    It solves the system if each state leads only to those before it.
    """
    for i in order:
        first, last, top = starts[i], starts[i + np.uint32(1)], _order(b[i], b_exponents[i])
        for p in range(first, last):
            top = max(top, _order(N[p] * x[columns[p]], exponents[columns[p]]))
        total = b[i] * _power(b_exponents[i] - top)
        for p in range(first, last):
            total += N[p] * x[columns[p]] * _power(exponents[columns[p]] - top)
        total /= d[i]
        shift = _order(total, 0)
        x[i], exponents[i] = (total * _power(-shift), top + shift) if total != 0 else (0.0, 0)


@compiled_loop(numba.void(*_ROWS, _NUMBERS, _NUMBERS, _EXPONENTS, *_ROWS, _NUMBERS))
def split(
    starts: Any,
    columns: Any,
    N: Floats,
    d: Floats,
    y: Floats,
    exponents: Any,
    ends: Any,
    places: Any,
    J: Floats,
    Uy: Floats,
) -> None:
    """Fill `ends`, `places` and J with the rows that `sweep` reads, for the unknown y = x/2^exponents; and Uy.

    They are those of L, and then those of U from the last to the first, where L + U is N/d in that scale. Columns
    in which y is 0 are left out.
    """
    n, size = len(d), np.uint64(0)
    for place in range(2 * n):
        i, total = np.uint64(place if place < n else 2 * n - 1 - place), 0.0
        first, last = starts[i], starts[i + np.uint64(1)]
        for k in range(last - first):
            # The entry that a sweep has only just computed comes last, as the sum must wait for it.
            p = first + k if place < n else last - k - np.uint32(1)
            j = columns[p]
            if (j < i) == (place < n) and y[j] != 0:
                shift = exponents[j] - exponents[i]
                J[size], places[size] = N[p] / d[i] * _power(shift >> 1) * _power(shift - (shift >> 1)), j
                total += J[size] * y[j]
                size += np.uint64(1)
        ends[place], Uy[i] = size, total


@compiled_loop(numba.void(*_ROWS, _NUMBERS, _NUMBERS, _NUMBERS, numba.int64))
def sweep(ends: Any, places: Any, J: Floats, c: Floats, y: Floats, Uy: Floats, count: int) -> None:
    """Symmetric Gauss–Seidel for y = c + Ly + Uy, from the given Uy. Each pass leaves its sums for the next."""
    n = len(y)
    for _ in range(count):
        first = np.uint32(0)
        for place in range(2 * n):
            i, total = np.uint64(place if place < n else 2 * n - 1 - place), 0.0
            for p in range(first, ends[place]):
                total = fma(J[p], y[places[p]], total)
            y[i], Uy[i], first = c[i] + Uy[i] + total, total, ends[place]
