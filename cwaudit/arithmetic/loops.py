"""The loops of the compiled arithmetic. Importing this loads Numba.

A ball a is four doubles (h_a, t_a, r_a, e_a), and holds (h_a + t_a ± r_a)·2^e_a. It is *settled* if |t_a| ≤ u|h_a|,
with u = 2⁻⁵³, and its size s_a = |h_a| + r_a is 0, NaN, or between 2⁻³¹⁰ and 2²⁵⁷. Every loop takes and gives settled
balls. So nothing overflows, and what underflows is far below the allowance for rounding, which is a multiple of u²
times the sizes. Each radius is raised by `UPWARD`, for its own rounding and for the operands' tails.
"""

import math
from typing import Any, TypeAlias

import numba
import numpy as np

from cwaudit.arithmetic.compiler import compiled_loop
from cwaudit.arithmetic.double_double import UPWARD
from cwaudit.arithmetic.lanes import LANES, fma, magnitude, read, spread, write
from cwaudit.arithmetic.matrix import Floats

Ball: TypeAlias = tuple[float, float, float, float]

ADD, SUBTRACT, MULTIPLY, DIVIDE = range(4)
# What one operation's roundings cost, relative to its operands' sizes: 16u².
ROUNDING = 2.0**-102
# The same for each nonzero term of a blocked product, whose low words are folded in after every BLOCK terms.
TERM_ROUNDING, BLOCK = 48 * 2.0**-106, 16
# A product takes so many rows at a time, which then stay in the cache.
CHUNK = 256
# A ball beyond 2^±MAX_EXPONENT becomes NaN, so that two orders have a sum in 32 bits.
MAX_EXPONENT = 2**27
ZERO_ORDER, NAN_ORDER = -(2**29), 2**29
# For a product, the largest entry of a row or column is scaled to 2^TOP, and those 2^SPAN smaller are left out.
TOP, SPAN = 480, 880
# From this scaled size on, all that was left out of an entry is negligible: see `compiled_product.product`.
SAFE_SIZE = 2.0**220
# Terms of a dot product that are this many bits below the largest go into its radius.
NEGLIGIBLE_BITS = 140
# A row of a sparse matrix with up to this many entries is summed in one go, if no exponent takes part.
SHORT_ROW = 24


_IN, _PART = numba.types.Array(numba.float64, 3, "A", readonly=True), numba.float64[:, :, :]
_OUT, _PLANE, _ORDERS = numba.float64[:, :, ::1], numba.float64[:, ::1], numba.int32[:, ::1]
_FLAT = numba.types.Array(numba.float64, 2, "A", readonly=True)
_DENSE, _TOPS = numba.types.Array(numba.float64, 3, "C", readonly=True), numba.int32[::1]


@compiled_loop()
def _power(exponent: int) -> float:
    """2^exponent, for an exponent of at most 1023; 0 below the normal range."""
    return float(np.int64((exponent + 1023 if exponent > -1023 else 0) << 52).view(np.float64))


@compiled_loop()
def _order(size: float) -> int:
    """⌊log₂ size⌋ of a normal number."""
    return int((np.float64(size).view(np.int64) >> 52) & 2047) - 1023


@compiled_loop()
def _load(X: Floats, i: int, j: int) -> Ball:
    row, column = np.uint64(i), np.uint64(j)  # unsigned indices spare the test for a negative one
    return X[row, column, 0], X[row, column, 1], X[row, column, 2], X[row, column, 3]


@compiled_loop()
def _store(X: Floats, i: int, j: int, x: Ball) -> None:
    row, column = np.uint64(i), np.uint64(j)
    X[row, column, 0], X[row, column, 1], X[row, column, 2], X[row, column, 3] = x


@compiled_loop()
def _two_sum(a: float, b: float) -> tuple[float, float]:
    total = a + b
    from_b = total - a
    return total, (a - (total - from_b)) + (b - from_b)


@compiled_loop()
def _settled(high: float, low: float, radius: float, exponent: float) -> Ball:
    """A settled ball that holds (high + low ± radius)·2^exponent, with the exponent 0 if the size allows it.

    Scaling by a power of two is exact, unless a tail or a radius underflows: 2⁻¹⁰²⁰ covers that.
    """
    head, tail = _two_sum(high, low)
    size = abs(head) + radius
    if exponent == 0 and 2.0**-256 <= size <= 2.0**256:
        return head, tail, radius, 0.0
    if size == 0:
        return 0.0, 0.0, 0.0, 0.0
    if not (size + abs(tail) < math.inf and abs(exponent) < MAX_EXPONENT):
        return math.nan, math.nan, math.nan, 0.0
    order = _order(size)
    shift = int(exponent) if abs(exponent + order) < 256 else -order
    first, second = _power(shift >> 1), _power(shift - (shift >> 1))
    underflow = 2.0**-1020 if shift < 0 and (tail != 0 or radius != 0) else 0.0
    return (
        head * first * second,
        tail * first * second,
        radius * first * second * UPWARD + underflow,
        exponent - shift,
    )


@compiled_loop()
def _sum(a: Ball, b: Ball) -> Ball:
    """The heads are added exactly. The tails take two roundings, of at most u² and 2u² times s_a + s_b."""
    a_size, b_size, exponent = abs(a[0]) + a[2], abs(b[0]) + b[2], a[3]
    if a_size == 0 or b_size == 0:
        return a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]
    x, y, is_exact = 1.0, 1.0, abs(a[1]) + abs(b[1]) + a[2] + b[2] == 0
    if a[3] != b[3]:
        exponent, is_exact = a[3] if a[3] > b[3] else b[3], False
        x, y = _power(int(a[3] - exponent)), _power(int(b[3] - exponent))
    high, low = _two_sum(a[0] * x, b[0] * y)
    rounding = 0.0 if is_exact else ROUNDING * (a_size * x + b_size * y)
    return _settled(high, low + (a[1] * x + b[1] * y), (a[2] * x + b[2] * y + rounding) * UPWARD, exponent)


@compiled_loop()
def _product(a: Ball, b: Ball) -> Ball:
    """The heads are multiplied exactly. The cross terms' roundings and t_a·t_b come to (2 + 3 + 1)u²·s_a·s_b."""
    high, size = a[0] * b[0], abs(b[0]) + b[2]
    low = fma(a[0], b[1], fma(a[1], b[0], fma(a[0], b[0], -high)))
    is_exact = abs(a[1]) + abs(b[1]) + a[2] + b[2] == 0
    rounding = 0.0 if is_exact else ROUNDING * (abs(a[0]) + a[2]) * size
    return _settled(high, low, (a[2] * size + b[2] * abs(a[0]) + rounding) * UPWARD, a[3] + b[3])


@compiled_loop()
def _quotient(a: Ball, b: Ball) -> Ball:
    """q + (h_a − q·h_b + t_a − q·t_b)/h_b, where q is h_a/h_b rounded, so that the first difference is exact.

    Three roundings cost (2 + 3 + 3)u²|q|, and dividing by h_b in place of b costs 3u²|q|. With 0 < m ≤ |b|, the radii
    bring (r_a + |q|·r_b)/m.
    """
    least = abs(b[0]) * (1 - 2.0**-50) - b[2]
    if not least > 0:
        return math.nan, math.nan, math.nan, 0.0
    high = a[0] / b[0]
    remainder = fma(-high, b[0], a[0])
    is_exact = abs(remainder) + abs(a[1]) + abs(b[1]) + a[2] + b[2] == 0
    rounding = 0.0 if is_exact else ROUNDING * (abs(a[0]) + a[2])
    radius = (a[2] + abs(high) * b[2] + rounding) / least * UPWARD
    return _settled(high, fma(-high, b[1], remainder + a[1]) / b[0], radius, a[3] - b[3])


@compiled_loop(numba.void(numba.int64, _IN, _IN, _OUT))
def entrywise(operation: int, A: Floats, B: Floats, out: Floats) -> None:
    """out = A + B, A − B, A·B or A/B, entry by entry. An operand with one row or one column is broadcast."""
    a_i, a_j, b_i, b_j = A.shape[0] > 1, A.shape[1] > 1, B.shape[0] > 1, B.shape[1] > 1
    sign = -1.0 if operation == SUBTRACT else 1.0
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            a, b = _load(A, i * a_i, j * a_j), _load(B, i * b_i, j * b_j)
            if operation <= SUBTRACT:
                x = _sum(a, (sign * b[0], sign * b[1], b[2], b[3]))
            elif operation == MULTIPLY:
                x = _product(a, b)
            else:
                x = _quotient(a, b)
            _store(out, i, j, x)


@compiled_loop(numba.void(_FLAT, _FLAT, _FLAT, _FLAT, _OUT))
def settle(high: Floats, low: Floats, radius: Floats, exponent: Floats, out: Floats) -> None:
    """Fill `out` with settled balls that hold (high + low ± radius)·2^exponent. It needs radius ≥ 0."""
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            _store(out, i, j, _settled(high[i, j], low[i, j], radius[i, j], exponent[i, j]))


@compiled_loop(numba.void(_IN, _PLANE, _PLANE))
def mantissa_sizes(X: Floats, lower: Floats, upper: Floats) -> None:
    """Fill `lower` and `upper` with doubles below and above |x|/2^e, for all points x of each ball of X."""
    for i in range(X.shape[0]):
        for j in range(X.shape[1]):
            head, tail, radius, _ = _load(X, i, j)
            reach = (abs(tail) + radius) * UPWARD
            least, most = (abs(head) - reach) * (1 - 2.0**-50), (abs(head) + reach) * (1 + 2.0**-50)
            lower[i, j], upper[i, j] = least if least > 0 else 0.0, most if most >= 0 else math.inf


@compiled_loop(numba.void(_IN, _ORDERS))
def orders(X: Floats, out: Any) -> None:
    """Fill `out` with ⌊log₂(s·2^e)⌋ for each ball of X; ZERO_ORDER for an exact zero, and NAN_ORDER for NaN."""
    for i in range(X.shape[0]):
        for j in range(X.shape[1]):
            head, _, radius, exponent = _load(X, i, j)
            size = abs(head) + radius
            out[i, j] = _order(size) + int(exponent) if size > 0 else ZERO_ORDER if size == 0 else NAN_ORDER


@compiled_loop(numba.boolean(_IN, _ORDERS, _ORDERS, _OUT))
def scale(X: Floats, order: Any, tops: Any, out: Floats) -> bool:
    """Fill `out` with X·2^(TOP − tops), as balls with the exponent 0. They are not settled, but suit `multiply`.

    `order` has the `orders` of X, and `tops` the largest of them in each row, or in each column. An entry whose order
    is more than SPAN below its top is left out, as 0. The result says whether any was.
    """
    by_row, by_column, is_cut = tops.shape[0] > 1, tops.shape[1] > 1, False
    for i in range(X.shape[0]):
        for j in range(X.shape[1]):
            (head, tail, radius, exponent), top, factor = _load(X, i, j), tops[i * by_row, j * by_column], 0.0
            if order[i, j] > ZERO_ORDER:
                if order[i, j] < top - SPAN:
                    is_cut = True
                else:
                    factor = _power(int(exponent) + TOP - top)
            _store(out, i, j, (head * factor, tail * factor, radius * factor, 0.0))
    return is_cut


@compiled_loop()
def _is_plain(head: float, exponent: float) -> bool:
    return (exponent == 0) & (head == head)


@compiled_loop(numba.boolean(_IN, _ORDERS))
def survey(X: Floats, extents: Any) -> bool:
    """Fill extents[i] with where the nonzero balls of row i start and stop, and their number.

    The result says whether X is *plain*: no ball is NaN or has an exponent.
    """
    is_plain, n = True, X.shape[1]
    for i in range(X.shape[0]):
        start, stop, count = n, 0, 0
        for j in range(n):
            head, _, radius, exponent = _load(X, i, j)
            is_plain &= _is_plain(head, exponent)
            count += abs(head) + radius != 0
        if count:
            start, stop = 0, n
            while abs(X[i, start, 0]) + X[i, start, 2] == 0:
                start += 1
            while abs(X[i, stop - 1, 0]) + X[i, stop - 1, 2] == 0:
                stop -= 1
        extents[i, 0], extents[i, 1], extents[i, 2] = start, stop, count
    return is_plain


@compiled_loop()
def _pack(B: Floats, first: int, width: int, panel: Floats, counts: Any) -> tuple[int, int, bool]:
    """Lay out these columns as four vectors a row: heads, tails, radii and sizes. The rest is as in `survey`."""
    start, stop, is_plain = B.shape[0], 0, True
    counts[:] = 0
    for k in range(B.shape[0]):
        total = 0.0
        for lane in range(width):
            head, tail, radius, exponent = _load(B, k, first + lane)
            at, size = 4 * LANES * k + lane, abs(head) + radius
            panel[np.uint64(at)], panel[np.uint64(at + LANES)] = head, tail
            panel[np.uint64(at + 2 * LANES)], panel[np.uint64(at + 3 * LANES)] = radius, size
            counts[np.uint64(lane)] += size != 0
            is_plain &= _is_plain(head, exponent)
            total += size
        if total != 0:
            start, stop = min(start, k), k + 1
    return start, stop, is_plain


@compiled_loop()
def _bounds(sums: Any, a: Ball, radii: Any, sizes: Any) -> Any:
    """Add a term to Σ |h_a|·s_b, Σ r_a·s_b and Σ |h_a|·r_b."""
    head, radius = magnitude(spread(a[0])), spread(a[2])
    return fma(head, sizes, sums[0]), fma(radius, sizes, sums[1]), fma(head, radii, sums[2])


@compiled_loop()
def _started(sums: Any, tile: Floats, row: int) -> Any:
    """Keep the size, the factors' radius, and an offset so large that no term moves the sum by a factor 2."""
    size = sums[0] + sums[1]
    offset = fma(spread(2.125), size, spread(0.0))
    write(tile, 4 * row, size)
    write(tile, 4 * row + 1, sums[1] + sums[2])
    write(tile, 4 * row + 2, offset)
    return offset, spread(0.0)


@compiled_loop()
def _term(total: Any, a: Ball, heads: Any, tails: Any) -> Any:
    """Add a·b to s + low. As s stays within a factor 2, s − t is exact, and so nearly is what t lacks."""
    (s, low), head = total, spread(a[0])
    t = fma(head, heads, s)
    return t, low + fma(spread(a[1]), heads, fma(head, tails, fma(head, heads, s - t)))


@compiled_loop()
def _folded(total: Any) -> Any:
    high = total[0] + total[1]
    return high, total[1] - (high - total[0])


@compiled_loop()
def _finish(total: Any, tile: Floats, row: int) -> None:
    write(tile, 4 * row + 2, total[0] - read(tile, 4 * row + 2))
    write(tile, 4 * row + 3, total[1])


@compiled_loop()
def _tile(A: Floats, rows: Any, panel: Floats, start: int, stop: int, tile: Floats) -> None:
    """Four rows times a panel, in registers. Each gives four vectors: sizes, radii, high words and low words."""
    e, f, g, h = rows
    p = q = r = s = spread(0.0), spread(0.0), spread(0.0)
    for k in range(start, stop):
        x, y = read(panel, 4 * k + 2), read(panel, 4 * k + 3)
        p, q = _bounds(p, _load(A, e, k), x, y), _bounds(q, _load(A, f, k), x, y)
        r, s = _bounds(r, _load(A, g, k), x, y), _bounds(s, _load(A, h, k), x, y)
    t, u, v, w = _started(p, tile, 0), _started(q, tile, 1), _started(r, tile, 2), _started(s, tile, 3)
    for first in range(start, stop, BLOCK):
        for k in range(first, min(first + BLOCK, stop)):
            x, y = read(panel, 4 * k), read(panel, 4 * k + 1)
            t, u = _term(t, _load(A, e, k), x, y), _term(u, _load(A, f, k), x, y)
            v, w = _term(v, _load(A, g, k), x, y), _term(w, _load(A, h, k), x, y)
        t, u, v, w = _folded(t), _folded(u), _folded(v), _folded(w)
    _finish(t, tile, 0)
    _finish(u, tile, 1)
    _finish(v, tile, 2)
    _finish(w, tile, 3)


@compiled_loop(numba.boolean(_DENSE, _ORDERS, _IN, _TOPS, _TOPS, _OUT, numba.boolean[:, ::1]))
def multiply(
    A: Floats, extents: Any, B: Floats, row_shifts: Any, column_shifts: Any, out: Floats, is_small: Any
) -> bool:
    """Fill out[i, j] with (AB)ᵢⱼ·2^(row_shifts[i] + column_shifts[j]). False, and unfinished, if B is not plain.

    A must be plain, with the `extents` of `survey`. All nonzero sizes must lie between 2⁻⁴⁰⁰ and 2⁴⁸¹, and a row may
    have at most `MAX_TERMS` entries. is_small[i, j] says whether z = Σ s_a·s_b, over the terms a·b of that entry, is
    below SAFE_SIZE.

    A first pass finds z, and the radius Σ (r_a·s_b + |h_a|·r_b) that the factors bring. In the second the sum S
    starts at σ = 2.125z, so it stays between 1.1z and 3.2z, and no term changes it by a factor 2. A term is added as

        S′ = fma(h_a, h_b, S),    L′ = L + fma(t_a, h_b, fma(h_a, t_b, fma(h_a, h_b, S − S′))),

    where S − S′ is exact by Sterbenz's lemma. The three inner results are at most 3.2uz + 2u·s_a·s_b. After every 16
    terms L is folded into S exactly, so the j-th term after that leaves |L| ≤ (3.2(j + 1) + 2)uz. A nonzero term thus
    costs on average at most (3·3.2 + 9.5·3.2 + 2)u²z = 42u²z, and the cross terms and the products of the tails 5u²z
    in all. With k nonzero terms the radius gains 48k·u²z. At the end S − σ is exact too.
    """
    m, n = out.shape[:2]
    panel, tile, counts = np.zeros(4 * LANES * B.shape[0]), np.empty(16 * LANES), np.empty(LANES, np.int64)
    for chunk in range(0, m, CHUNK):
        for first in range(0, n, LANES):
            width = min(LANES, n - first)
            B_start, B_stop, is_plain = _pack(B, first, width, panel, counts)
            if not is_plain:
                return False
            for top in range(chunk, min(chunk + CHUNK, m), 4):
                rows, start, stop = (
                    (top, min(top + 1, m - 1), min(top + 2, m - 1), min(top + 3, m - 1)),
                    B_stop,
                    0,
                )
                for i in rows:
                    start, stop = min(start, extents[i, 0]), max(stop, extents[i, 1])
                _tile(A, rows, panel, max(start, B_start), min(stop, B_stop), tile)
                for i in range(top, min(top + 4, m)):
                    for lane in range(width):
                        at, j = 4 * LANES * (i - top) + lane, first + lane
                        size, radius = tile[np.uint64(at)], tile[np.uint64(at + LANES)]
                        high, low = tile[np.uint64(at + 2 * LANES)], tile[np.uint64(at + 3 * LANES)]
                        radius += TERM_ROUNDING * min(extents[i, 2], counts[lane]) * size
                        _store(
                            out,
                            i,
                            j,
                            _settled(high, low, radius * UPWARD, float(row_shifts[i] + column_shifts[j])),
                        )
                        is_small[i, j] = size < SAFE_SIZE
    return True


@compiled_loop(numba.void(_IN, _IN, _ORDERS, _ORDERS, _ORDERS, _ORDERS, numba.boolean[:, ::1], _PART))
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
                        total = _sum(total, _product(_load(A, i, k), _load(B, j, k)))
                    else:
                        skipped += 1
            _store(out, i, j, _sum(total, _settled(0.0, 0.0, 5.0 * skipped, float(top - NEGLIGIBLE_BITS))))


@compiled_loop(numba.void(_OUT, numba.boolean))
def invert(X: Floats, has_sums: bool) -> None:
    """Replace the first n columns of X = [N, w], which is n × (n + 1), by A⁻¹, where Aᵢⱼ = −Nᵢⱼ off the diagonal.

    This is Gauss–Jordan elimination without pivoting. If `has_sums`, A has the row sums w, and each pivot is the sum
    of what remains of its row, as in GTH. Otherwise Aᵢᵢ = −Nᵢᵢ. A pivot that may be 0 gives NaN.
    """
    n, zero, one = X.shape[0], (0.0, 0.0, 0.0, 0.0), (1.0, 0.0, 0.0, 0.0)
    for k in range(n):
        pivot = -X[k, k, 0], -X[k, k, 1], X[k, k, 2], X[k, k, 3]
        if has_sums:
            pivot = zero
            for j in range(k + 1, n + 1):
                pivot = _sum(pivot, _load(X, k, j))
        _store(X, k, k, one)
        for j in range(n + 1):
            _store(X, k, j, _quotient(_load(X, k, j), pivot))
        for i in range(n):
            if i != k and abs(X[i, k, 0]) + X[i, k, 2] != 0:
                factor = _load(X, i, k)
                _store(X, i, k, zero)
                for j in range(n + 1):
                    _store(X, i, j, _sum(_load(X, i, j), _product(factor, _load(X, k, j))))


_INDICES = numba.int64[::1]


@compiled_loop(numba.void(_INDICES, _INDICES, numba.float64[::1], _INDICES, _IN, _IN, _OUT))
def sparse_product(
    starts: Any, columns: Any, values: Floats, places: Any, table: Floats, X: Floats, out: Floats
) -> None:
    """Fill `out` with MX. Row i of M has its entries p from starts[i] up to starts[i + 1], in the columns[p].

    Entry p is the double values[p]; or, if there are `places`, the ball table[0, places[p]]. A row of k ≤ SHORT_ROW
    entries, with no exponent taking part, is summed at once: the heads by exact products and sums, and their errors
    in one double. With z = Σ |h_a|·s_x that costs at most 4k(k + 3)u²z. Any other row is summed term by term.
    """
    are_balls = len(places) > 0
    for j in range(X.shape[1]):
        for i in range(out.shape[0]):
            count, high, low, carried, size = starts[i + 1] - starts[i], 0.0, 0.0, 0.0, 0.0
            is_plain, of_tails = count <= SHORT_ROW, 0.0
            for p in range(starts[i], starts[i + 1] if is_plain else 0):
                head, tail, radius, exponent = _load(X, columns[p], j)
                if are_balls:
                    a, a_tail, a_radius, a_exponent = _load(table, 0, places[p])
                    is_plain &= a_exponent == 0
                    of_tails = fma(a_tail, head, of_tails)
                    carried = fma(a_radius, abs(head) + radius, carried)
                else:
                    a = values[p]
                is_plain &= exponent == 0 and 2.0**-256 <= abs(a) <= 2.0**256
                high, error = _two_sum(high, a * head)
                low += fma(a, tail, error + fma(a, head, -(a * head)))
                carried, size = fma(abs(a), radius, carried), fma(abs(a), abs(head) + radius, size)
            # `low` stays below (count + 2)·u·size, and takes three roundings for each term. The sum `of_tails`, the
            # products of two tails that it leaves out, and adding it to `low` cost (2·count + 4)·u²·size more.
            rounding = 4 * count * (count + 3) * 2.0**-106 * size
            total = _settled(high, low + of_tails, (carried + rounding) * UPWARD, 0.0)
            if not is_plain:
                total = 0.0, 0.0, 0.0, 0.0
                for p in range(starts[i], starts[i + 1]):
                    entry = _load(table, 0, places[p]) if are_balls else _settled(values[p], 0.0, 0.0, 0.0)
                    total = _sum(total, _product(entry, _load(X, columns[p], j)))
            _store(out, i, j, total)
