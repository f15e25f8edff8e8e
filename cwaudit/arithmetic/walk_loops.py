"""The loop of `walk.Walk`. Importing this loads Numba.

A *pair* is two doubles h ≥ 0 and t with |t| ≤ u·h, where u = 2⁻⁵³, and stands for h + t. Nothing is subtracted, so each
result is right up to a relative error, which is stated with it, and up to what underflows or is flushed.
"""

from typing import Any

import numba
import numpy as np

from cwaudit.arithmetic.compiler import compiled_loop
from cwaudit.arithmetic.lanes import fma
from cwaudit.arithmetic.matrix import Floats

# A smaller entry of the law is flushed to 0.
TINY = 2.0**-900
_PAIRS, _INDICES = numba.float64[:, ::1], numba.uint32[::1]


@compiled_loop()
def _gained(high: float, low: float, a: float, a_tail: float, x: float, x_tail: float) -> tuple[float, float]:
    """high + low + ax. The heads are multiplied and added exactly, and all else goes into `low`."""
    product = a * x
    total = high + product
    part = total - high
    errors = (high - (total - part)) + (product - part) + fma(a, x, -product)
    return total, low + fma(a_tail, x, fma(a, x_tail, errors))


@compiled_loop()
def _add(sums: Floats, i: int, a: float, a_tail: float, x: float, x_tail: float) -> None:
    """The pair sums[i] gains ax, with a relative error of at most 32u²."""
    high, low = _gained(sums[i, 0], sums[i, 1], a, a_tail, x, x_tail)
    sums[i, 0] = head = high + low
    sums[i, 1] = low - (head - high)


@compiled_loop(numba.void(_INDICES, _INDICES, _PAIRS, _PAIRS, numba.boolean, numba.float64[:, :, ::1]))
def walk(starts: Any, columns: Any, M: Floats, weights: Floats, is_fine: bool, vectors: Floats) -> None:
    """For each of the `weights` w: law += w·v, spent += w·visits, visits += v, and then v ← Mv.

    `vectors` holds v, law, spent and visits as pairs, and room for a fifth. Row i of M has the pairs M[p] in the
    columns[p], for p from starts[i] up to starts[i + 1].

    If it `is_fine`, a row of k terms has a relative error of at most 8k(k + 3)u²: `low` stays below (k + 3)u times the
    sum, takes five roundings for each term, and lacks the product of the tails. Otherwise the tails are left out, and
    the error is at most 2(k + 2)u.
    """
    v, law, spent, visits, following = vectors[0], vectors[1], vectors[2], vectors[3], vectors[4]
    n = np.uint64(len(v))
    for j in range(len(weights)):
        w, w_tail = weights[j, 0], weights[j, 1]
        for i in range(n if w > 0 else np.uint64(0)):
            _add(law, i, w, w_tail, v[i, 0], v[i, 1])
            _add(spent, i, w, w_tail, visits[i, 0], visits[i, 1])
        for i in range(n):
            _add(visits, i, 1.0, 0.0, v[i, 0], v[i, 1])
        for i in range(n):
            high, low = 0.0, 0.0
            for p in range(np.uint64(starts[i]), np.uint64(starts[i + np.uint64(1)])):
                k = columns[p]
                if is_fine:
                    high, low = _gained(high, low, M[p, 0], M[p, 1], v[k, 0], v[k, 1])
                else:
                    high = fma(M[p, 0], v[k, 0], high)
            head = high + low
            following[i, 0], following[i, 1] = (head, low - (head - high)) if head >= TINY else (0.0, 0.0)
        v, following = following, v
    if len(weights) % 2:
        for i in range(n):
            following[i, 0], following[i, 1] = v[i, 0], v[i, 1]
