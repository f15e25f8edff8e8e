"""The loops of the sparse guessers. Importing this loads Numba."""

import math
from typing import Any

import numba

from cwaudit.arithmetic import Floats
from cwaudit.arithmetic.compiler import compiled_loop

_INDICES, _NUMBERS = numba.int32[::1], numba.float64[::1]


@compiled_loop(numba.void(_INDICES, _INDICES, _NUMBERS, _NUMBERS, _NUMBERS, _NUMBERS, numba.int64))
def sweep(starts: Any, columns: Any, N: Floats, d: Floats, b: Floats, x: Floats, count: int) -> None:
    """Symmetric Gauss–Seidel for d∘x = b + Nx."""
    n = len(x)
    for _ in range(count):
        for place in range(2 * n):
            i = place if place < n else 2 * n - 1 - place
            total = b[i]
            for p in range(starts[i], starts[i + 1]):
                total += N[p] * x[columns[p]]
            x[i] = total / d[i]


@compiled_loop(numba.void(_INDICES, _INDICES, _NUMBERS, _NUMBERS, _NUMBERS, numba.int32[::1], numba.boolean))
def substitute(
    starts: Any, columns: Any, T: Floats, d: Floats, x: Floats, exponents: Any, upward: bool
) -> None:
    """Divide x·2^exponents by a triangular matrix with the diagonal d, however small or large the result."""
    n = len(x)
    for place in range(n):
        i = n - 1 - place if upward else place
        total, exponent = x[i], exponents[i]
        for p in range(starts[i], starts[i + 1]):
            j = columns[p]
            term = T[p] * x[j]
            if j == i or term == 0:
                continue
            if exponents[j] == exponent:
                total -= term
            elif total == 0 or exponents[j] > exponent:
                total, exponent = math.ldexp(total, exponent - exponents[j]) - term, exponents[j]
            else:
                total -= math.ldexp(term, exponents[j] - exponent)
        total /= d[i]
        if total != 0 and not 2.0**-200 < abs(total) < 2.0**200:
            shift = math.frexp(total)[1] // 128 * 128
            total, exponent = math.ldexp(total, -shift), exponent + shift
        x[i], exponents[i] = total, exponent


@compiled_loop(numba.void(_INDICES, _INDICES, _NUMBERS, _NUMBERS, _NUMBERS, _NUMBERS))
def sweep_logarithms(starts: Any, columns: Any, N: Floats, d: Floats, b: Floats, x: Floats) -> None:
    """One `sweep`, with every number held by its logarithm."""
    n = len(x)
    for place in range(2 * n):
        i = place if place < n else 2 * n - 1 - place
        top = b[i]
        for p in range(starts[i], starts[i + 1]):
            top = max(top, N[p] + x[columns[p]])
        if top > -math.inf:
            total = math.exp(b[i] - top)
            for p in range(starts[i], starts[i + 1]):
                total += math.exp(N[p] + x[columns[p]] - top)
            x[i] = top + math.log(total) - d[i]
