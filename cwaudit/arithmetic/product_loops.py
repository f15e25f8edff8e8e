"""The loops of a product of matrices of compiled balls. loops.py defines the balls, and their notation."""

import math
from typing import Any

import numba
import numpy as np

from cwaudit.arithmetic.compiler import compiled_loop
from cwaudit.arithmetic.double_double import UPWARD
from cwaudit.arithmetic.lanes import LANES, fma, larger, magnitude, read, smaller, spread, summed, write
from cwaudit.arithmetic.loops import IN, OUT, ball_product, ball_sum, load, order_of, power, settled, store
from cwaudit.arithmetic.matrix import Floats

# What each nonzero term of `multiply` costs, if the low words are folded in after every BLOCK terms.
TERM_ROUNDING, BLOCK = 48 * 2.0**-106, 16
# It takes so many rows at a time, which then stay in the cache.
CHUNK = 256
# Relative radii within this factor of each other are all taken as the largest, which saves a pass.
EVENNESS = 1.125
ZERO_ORDER, NAN_ORDER = -(2**29), 2**29
# For a product, the largest entry of a row or column is scaled to 2^TOP, and those 2^SPAN smaller are left out.
TOP, SPAN = 480, 880
# From this scaled size on, all that was left out of an entry is negligible: see `compiled_product.product`.
SAFE_SIZE = 2.0**220
# Terms of a dot product that are this many bits below the largest go into its radius.
NEGLIGIBLE_BITS = 140

# A strip is LANES rows side by side. It has these planes, each with a vector for each column of those rows.
HEADS, TAILS, SIZES, RADII = range(4)
# Its facts are two vectors, with each row's number of nonzero balls and largest r/s, and then four numbers.
COUNTS, SHARES = range(2)
START, STOP, HAS_TAILS, IS_EVEN = range(2 * LANES, 2 * LANES + 4)
# A tile is a strip times a strip. It has these planes, each with a vector for each row.
SIZE, RADIUS, HIGH, LOW = range(0, 4 * LANES, LANES)

_ORDERS, _SHIFTS, _MASK = numba.int32[:, ::1], numba.int32[::1], numba.boolean[:, ::1]


@compiled_loop(numba.void(IN, _ORDERS))
def orders(X: Floats, out: Any) -> None:
    """Fill `out` with ⌊log₂(s·2^e)⌋ for each ball of X; ZERO_ORDER for an exact zero, and NAN_ORDER for NaN."""
    for i in range(X.shape[0]):
        for j in range(X.shape[1]):
            head, _, radius, exponent = load(X, i, j)
            size = abs(head) + radius
            out[i, j] = order_of(size) + int(exponent) if size > 0 else ZERO_ORDER if size == 0 else NAN_ORDER


@compiled_loop(numba.boolean(IN, _ORDERS, _ORDERS, OUT))
def scale(X: Floats, order: Any, tops: Any, out: Floats) -> bool:
    """Fill `out` with X·2^(TOP − tops), as balls with the exponent 0. They are not settled, but suit `multiply`.

    `order` has the `orders` of X, and `tops` the largest of them in each row, or in each column. An entry whose order
    is more than SPAN below its top is left out, as 0. The result says whether any was.
    """
    by_row, by_column, is_cut = tops.shape[0] > 1, tops.shape[1] > 1, False
    for i in range(X.shape[0]):
        for j in range(X.shape[1]):
            (head, tail, radius, exponent), top, factor = load(X, i, j), tops[i * by_row, j * by_column], 0.0
            if order[i, j] > ZERO_ORDER:
                if order[i, j] < top - SPAN:
                    is_cut = True
                else:
                    factor = power(int(exponent) + TOP - top)
            store(out, i, j, (head * factor, tail * factor, radius * factor, 0.0))
    return is_cut


@compiled_loop()
def _pack(X: Floats, first: int, strip: Floats) -> None:
    """Lay out the rows of X from `first` on, and zeros where there are too few. An exponent makes a size NaN."""
    width, plane = min(LANES, len(X) - first), np.uint64(LANES * X.shape[1])
    if width < LANES:
        strip[:] = 0
    for k in range(X.shape[1]):
        for lane in range(width):
            (head, tail, radius, exponent), at = load(X, first + lane, k), np.uint64(LANES * k + lane)
            strip[at], strip[at + plane], strip[at + np.uint64(RADII) * plane] = head, tail, radius
            strip[at + np.uint64(SIZES) * plane] = abs(head) + radius if exponent == 0 else math.nan


@compiled_loop()
def _survey(strip: Floats, facts: Floats) -> bool:
    """Fill in the facts of a strip, and say whether no size is NaN. It is zero outside the columns START to STOP."""
    n, one = len(strip) // (4 * LANES), spread(1.0)
    counts = sizes = tails = most = zero = spread(0.0)
    least = one
    for k in range(n):
        size = read(strip, SIZES * n + k)
        share = (
            read(strip, RADII * n + k) / size
        )  # NaN for an exact zero, which `larger` and `smaller` pass over
        most, least = larger(most, share), smaller(least, share)
        counts = counts + smaller(size * spread(2.0**400), one)
        sizes, tails = sizes + size, tails + magnitude(read(strip, TAILS * n + k))
    start, stop = 0, n
    while start < stop and summed(read(strip, SIZES * n + start)) == 0:
        start += 1
    while start < stop and summed(read(strip, SIZES * n + stop - 1)) == 0:
        stop -= 1
    write(facts, COUNTS, counts)
    write(facts, SHARES, most)
    excess = larger(most - fma(least, spread(EVENNESS), counts * spread(TERM_ROUNDING / 8)), zero)
    facts[START], facts[STOP] = start, stop
    facts[HAS_TAILS], facts[IS_EVEN] = summed(tails) != 0, summed(excess) == 0
    return not math.isnan(summed(sizes))


@compiled_loop()
def _entry(strip: Floats, place: int, row: int) -> Any:
    return spread(strip[np.uint64(LANES * place + row)])


@compiled_loop()
def _add_products(left: Floats, x: int, right: Floats, y: int, job: Any, tile: Floats, plane: int) -> None:
    """Add plane x of `left` times plane y of `right` to a plane of the tile, in float64, four rows at a time."""
    n, rows, start, stop = job
    for i in range(0, rows, 4):
        at = plane + i
        p, q, r, s = read(tile, at), read(tile, at + 1), read(tile, at + 2), read(tile, at + 3)
        for k in range(start, stop):
            b, place = read(right, y * n + k), x * n + k
            p, q = fma(_entry(left, place, i), b, p), fma(_entry(left, place, i + 1), b, q)
            r, s = fma(_entry(left, place, i + 2), b, r), fma(_entry(left, place, i + 3), b, s)
        for row, total in enumerate((p, q, r, s)):
            write(tile, at + row, total)


@compiled_loop()
def _term(total: Any, left: Floats, row: int, right: Floats, n: int, k: int, crossed: Any) -> Any:
    """Add term k to S + L. As S stays within a factor 2, S − S′ is exact, and so nearly is what S′ lacks."""
    a, b = _entry(left, k, row), read(right, k)
    high = fma(a, b, total[0])
    lacking = fma(a, b, total[0] - high)
    for x, y in crossed:
        lacking = fma(_entry(left, x * n + k, row), read(right, y * n + k), lacking)
    return high, total[1] + lacking


@compiled_loop()
def _folded(total: Any) -> Any:
    high = total[0] + total[1]
    return high, total[1] - (high - total[0])


@compiled_loop()
def _sum_terms(left: Floats, right: Floats, job: Any, tile: Floats, crossed: Any) -> None:
    """Fill the high and low words of the tile, two rows at a time. `crossed` pairs the planes of the cross terms."""
    n, rows, start, stop = job
    for i in range(0, rows, 2):
        offsets = spread(2.125) * read(tile, SIZE + i), spread(2.125) * read(tile, SIZE + i + 1)
        p, q = (offsets[0], spread(0.0)), (offsets[1], spread(0.0))
        for first in range(start, stop, BLOCK):
            for k in range(first, min(first + BLOCK, stop)):
                p, q = _term(p, left, i, right, n, k, crossed), _term(q, left, i + 1, right, n, k, crossed)
            p, q = _folded(p), _folded(q)
        for row, (high, low) in enumerate((p, q)):
            write(tile, HIGH + i + row, high - offsets[row])
            write(tile, LOW + i + row, low)


@compiled_loop()
def _fill(tile: Floats, left: Floats, a: Floats, rows: int, right: Floats, b: Floats) -> None:
    """So many rows of the strip `left`, whose facts are a, times the strip `right`, whose facts are b."""
    job = len(left) // (4 * LANES), rows, int(max(a[START], b[START])), int(min(a[STOP], b[STOP]))
    for i in range(LANES):
        write(tile, SIZE + i, spread(0.0))
    _add_products(left, SIZES, right, SIZES, job, tile, SIZE)
    for i in range(LANES):
        share = smaller(_entry(a, COUNTS, i), read(b, COUNTS)) * spread(TERM_ROUNDING)
        share = share + _entry(a, SHARES, i) * spread(a[IS_EVEN]) + read(b, SHARES) * spread(b[IS_EVEN])
        write(tile, RADIUS + i, share * read(tile, SIZE + i))
    for is_even, x, y in (a[IS_EVEN], RADII, SIZES), (b[IS_EVEN], SIZES, RADII):
        if not is_even:
            _add_products(left, x, right, y, job, tile, RADIUS)
    if a[HAS_TAILS] and b[HAS_TAILS]:
        _sum_terms(left, right, job, tile, ((HEADS, TAILS), (TAILS, HEADS)))
    else:
        _sum_terms(left, right, job, tile, ((TAILS, HEADS) if a[HAS_TAILS] else (HEADS, TAILS),))


@compiled_loop()
def _in_planes(tile: Floats, at: int) -> Any:
    size, radius = tile[np.uint64(LANES * SIZE + at)], tile[np.uint64(LANES * RADIUS + at)]
    return size, radius, tile[np.uint64(LANES * HIGH + at)], tile[np.uint64(LANES * LOW + at)]


@compiled_loop(numba.boolean(IN, IN, _SHIFTS, _SHIFTS, OUT, _MASK))
def multiply(A: Floats, B: Floats, row_shifts: Any, column_shifts: Any, out: Floats, is_small: Any) -> bool:
    """Fill out[i, j] with (ABᵀ)ᵢⱼ·2^(row_shifts[i] + column_shifts[j]). False if a ball is NaN or has an exponent.

    All nonzero sizes must lie between 2⁻⁴⁰⁰ and 2⁴⁸¹, and a row may have at most `MAX_TERMS` entries. is_small[i, j]
    says whether z = Σ s_a·s_b, over the terms a·b of that entry, is below SAFE_SIZE.

    A first pass finds z. The factors bring the radius Σ (r_a·s_b + s_a·r_b). Each half of that is either summed too,
    or bounded by z times the largest r/s in the factor's row. In the last pass the sum S starts at σ = 2.125z, so it
    stays between 1.1z and 3.2z, and no term changes it by a factor 2. A term is added as

        S′ = fma(h_a, h_b, S),    L′ = L + fma(t_a, h_b, fma(h_a, t_b, fma(h_a, h_b, S − S′))),

    where S − S′ is exact by Sterbenz's lemma. The three inner results are at most 3.2uz + 2u·s_a·s_b. After every 16
    terms L is folded into S exactly, so the j-th term after that leaves |L| ≤ (3.2(j + 1) + 2)uz. A nonzero term thus
    costs on average at most (3·3.2 + 9.5·3.2 + 2)u²z = 42u²z, and the cross terms and the products of the tails 5u²z
    in all. With k nonzero terms the radius gains 48k·u²z. At the end S − σ is exact too.
    """
    (m, n), count = out.shape[:2], (min(CHUNK, len(A)) - 1) // LANES + 2
    # The last strip is for B.
    strips, facts = np.empty((count, 4 * LANES * A.shape[1])), np.empty((count, IS_EVEN + 1))
    tile = np.empty(4 * LANES * LANES)
    for chunk in range(0, m, CHUNK):
        tops = range(chunk, min(chunk + CHUNK, m), LANES)
        for k, top in enumerate(tops):
            _pack(A, top, strips[k])
            if not _survey(strips[k], facts[k]):
                return False
        for first in range(0, n, LANES):
            _pack(B, first, strips[-1])
            if not _survey(strips[-1], facts[-1]):
                return False
            for k, top in enumerate(tops):
                _fill(tile, strips[k], facts[k], min(LANES, m - top), strips[-1], facts[-1])
                for i in range(top, min(top + LANES, m)):
                    for j in range(first, min(first + LANES, n)):
                        size, radius, high, low = _in_planes(tile, LANES * (i - top) + j - first)
                        shift = float(row_shifts[i] + column_shifts[j])
                        store(out, i, j, settled(high, low, radius * UPWARD, shift))
                        is_small[i, j] = size < SAFE_SIZE
    return True


@compiled_loop(numba.void(IN, IN, _ORDERS, _ORDERS, _ORDERS, _ORDERS, _MASK, OUT))
def dot_products(
    A: Floats, B: Floats, A_orders: Any, B_orders: Any, A_ranges: Any, B_ranges: Any, wanted: Any, out: Floats
) -> None:
    """Fill the `wanted` entries of `out` with those of ABᵀ, term by term, at any spread of exponents.

    Each factor comes with its `orders`, and with a range for each row outside which that is zero. A term whose two
    orders sum to o is below 4·2ᵒ. So one that is NEGLIGIBLE_BITS below the top o adds only 5·2^(top −
    NEGLIGIBLE_BITS) to the radius.
    """
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            if not wanted[i, j]:
                continue
            start = A_ranges[i, 0] if A_ranges[i, 0] > B_ranges[j, 0] else B_ranges[j, 0]
            stop = A_ranges[i, 1] if A_ranges[i, 1] < B_ranges[j, 1] else B_ranges[j, 1]
            top, total, skipped = 2 * ZERO_ORDER, (0.0, 0.0, 0.0, 0.0), 0
            for k in range(np.uint64(start), np.uint64(stop)):
                order = A_orders[i, k] + B_orders[j, k]
                top = order if order > top else top
            for k in range(np.uint64(start), np.uint64(stop)):
                order = A_orders[i, k] + B_orders[j, k]
                if order > ZERO_ORDER // 8 * 5:
                    if order > top - NEGLIGIBLE_BITS:
                        total = ball_sum(total, ball_product(load(A, i, k), load(B, j, k)))
                    else:
                        skipped += 1
            store(out, i, j, ball_sum(total, settled(0.0, 0.0, 5.0 * skipped, float(top - NEGLIGIBLE_BITS))))
