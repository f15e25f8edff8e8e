"""The loop of `walk.Walk`. Importing this loads Numba.

A *pair* is two doubles h ≥ 0 and t with |t| ≤ u·h, where u = 2⁻⁵³, and stands for h + t. Nothing is subtracted, so each
result is right up to a relative error, which is stated with it, and up to what underflows or is flushed.
An array of pairs has the heads in its first row, and the tails in its second.
"""

from typing import Any

import numba
import numpy as np

from cwaudit.arithmetic.compiler import compiled_loop
from cwaudit.arithmetic.lanes import LANES, fma, read, spread, write
from cwaudit.arithmetic.matrix import Floats

# A smaller entry of the law is flushed to 0.
TINY = 2.0**-900
# So many slices have their entries of v gathered at once, which then stay in the cache.
GATHERED = 16
_PAIRS, _INDICES = numba.float64[:, ::1], numba.uint32[::1]


@compiled_loop()
def _gained(high: Any, low: Any, a: Any, a_tail: Any, x: Any, x_tail: Any) -> Any:
    """high + low + ax, in each lane. The heads are multiplied and added exactly, and all else goes into `low`."""
    product = fma(a, x, spread(0.0))
    total = high + product
    part = total - high
    errors = (high - (total - part)) + (product - part) + fma(a, x, spread(0.0) - product)
    return total, low + fma(a_tail, x, fma(a, x_tail, errors))


@compiled_loop()
def _store(heads: Floats, tails: Floats, place: int, high: Any, low: Any) -> None:
    """As a pair, exactly."""
    head = high + low
    write(heads, place, head)
    write(tails, place, low - (head - high))


@compiled_loop()
def _add(sums: Floats, a: float, a_tail: float, X: Floats) -> None:
    """Each pair of `sums` gains a times that of X, with a relative error of at most 32u²."""
    heads, tails, x, x_tails = sums[0], sums[1], X[0], X[1]
    for i in range(len(x) // LANES):
        high, low = _gained(
            read(heads, i), read(tails, i), spread(a), spread(a_tail), read(x, i), read(x_tails, i)
        )
        _store(heads, tails, i, high, low)


@compiled_loop()
def _step(
    starts: Any, columns: Any, M: Floats, is_fine: bool, v: Floats, out: Floats, gathered: Floats
) -> None:
    a, a_tails, x, x_tails, heads, tails = M[0], M[1], gathered[0], gathered[1], out[0], out[1]
    for first in range(0, len(starts) - 1, GATHERED):
        last = min(first + GATHERED, len(starts) - 1)
        base, wanted = starts[first], columns[LANES * starts[first] : LANES * starts[last]]
        for p in range(len(wanted)):
            x[p] = v[0, wanted[p]]
            if is_fine:
                x_tails[p] = v[1, wanted[p]]
        for s in range(first, last):
            high = low = spread(0.0)
            for p in range(starts[s], starts[s + 1]):
                if is_fine:
                    high, low = _gained(
                        high, low, read(a, p), read(a_tails, p), read(x, p - base), read(x_tails, p - base)
                    )
                else:
                    high = fma(read(a, p), read(x, p - base), high)
            _store(heads, tails, s, high, low)
    for i in range(len(heads)):
        heads[i], tails[i] = (heads[i], tails[i]) if heads[i] >= TINY else (0.0, 0.0)


@compiled_loop(numba.void(_INDICES, _INDICES, _PAIRS, _PAIRS, numba.boolean, numba.float64[:, :, ::1]))
def walk(starts: Any, columns: Any, M: Floats, weights: Floats, is_fine: bool, vectors: Floats) -> None:
    """For each of the `weights` w: law += w·v, spent += w·visits, visits += v, and then v ← Mv.

    `vectors` holds v, law, spent and visits as pairs, and room for a fifth. M is in slices of LANES rows. Row
    LANES·s + r has the pair M[q] in columns[q], for q = LANES·p + r and each p from starts[s] up to starts[s + 1].

    If it `is_fine`, a row of k terms has a relative error of at most 8k(k + 3)u²: `low` stays below (k + 3)u times the
    sum, takes five roundings for each term, and lacks the product of the tails. Otherwise the tails are left out, and
    the error is at most 2(k + 2)u.
    """
    v, law, spent, visits, following = vectors[0], vectors[1], vectors[2], vectors[3], vectors[4]
    gathered = np.empty_like(M)
    for j in range(weights.shape[1]):
        if weights[0, j] > 0:
            _add(law, weights[0, j], weights[1, j], v)
            _add(spent, weights[0, j], weights[1, j], visits)
        _add(visits, 1.0, 0.0, v)
        _step(starts, columns, M, is_fine, v, following, gathered)
        v, following = following, v
    if weights.shape[1] % 2:
        for i in range(v.shape[1]):
            following[0, i], following[1, i] = v[0, i], v[1, i]
