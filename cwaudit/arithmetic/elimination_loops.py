"""Steps of the float64 eliminations, with numpy's very results in less time. Importing this loads Numba."""

import math

import numba
import numpy as np

from cwaudit.arithmetic.compiler import compiled_loop
from cwaudit.arithmetic.matrix import Floats

# No product or quotient of up to three such numbers underflows or overflows.
LEAST, MOST = 2.0**-330, 2.0**330


@compiled_loop()
def _is_moderate(x: float) -> bool:
    return x == 0 or LEAST < math.fabs(x) < MOST


@compiled_loop(numba.boolean(numba.float64[:, ::1], numba.float64[::1], numba.int64, numba.float64))
def eliminate(LU: Floats, w: Floats, k: int, pivot: float) -> bool:
    """False, with nothing done, where a result might leave the normal range: only numpy reports that."""
    row, is_safe = LU[k, k + 1 :], pivot != 0 and _is_moderate(pivot) and _is_moderate(w[k])
    for i in range(k + 1, len(LU)):
        is_safe &= _is_moderate(LU[i, k]) and _is_moderate(LU[k, i])
    if is_safe:
        for i in range(k + 1, len(LU)):
            factor, rest = LU[i, k] / pivot, LU[i, k + 1 :]
            LU[i, k] = factor
            w[i] += factor * w[k]
            for j in range(np.uint64(len(row))):
                rest[j] += factor * row[j]
    return is_safe


@compiled_loop(numba.void(numba.float64[:, ::1], numba.int64, numba.float64))
def exchange(X: Floats, k: int, pivot: float) -> None:
    """A step of Gauss–Jordan elimination, in place."""
    X[k, k], row = 1, X[k]
    for j in range(np.uint64(len(row))):
        row[j] /= pivot
    for i in range(len(X)):
        if i != k:
            factor, X[i, k] = X[i, k], 0
            for j in range(np.uint64(len(row))):
                X[i, j] += factor * row[j]
