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
from cwaudit.arithmetic.lanes import fma
from cwaudit.arithmetic.matrix import Floats

Ball: TypeAlias = tuple[float, float, float, float]

ADD, SUBTRACT, MULTIPLY, DIVIDE = range(4)
# What one operation's roundings cost, relative to its operands' sizes: 16u².
ROUNDING = 2.0**-102
# A ball beyond 2^±MAX_EXPONENT becomes NaN, so that two orders have a sum in 32 bits.
MAX_EXPONENT = 2**27
# A row of a sparse matrix with up to this many entries is summed in one go, if no exponent takes part.
SHORT_ROW = 24


IN, OUT = numba.types.Array(numba.float64, 3, "A", readonly=True), numba.float64[:, :, ::1]
_FLAT, _PLANE = numba.types.Array(numba.float64, 2, "A", readonly=True), numba.float64[:, ::1]


@compiled_loop()
def power(exponent: int) -> float:
    """2^exponent, for an exponent of at most 1023; 0 below the normal range."""
    return float(np.int64((exponent + 1023 if exponent > -1023 else 0) << 52).view(np.float64))


@compiled_loop()
def order_of(size: float) -> int:
    """⌊log₂ size⌋ of a normal number."""
    return int((np.float64(size).view(np.int64) >> 52) & 2047) - 1023


@compiled_loop()
def load(X: Floats, i: int, j: int) -> Ball:
    """The ball X[i, j]."""
    row, column = np.uint64(i), np.uint64(j)  # unsigned indices spare the test for a negative one
    return X[row, column, 0], X[row, column, 1], X[row, column, 2], X[row, column, 3]


@compiled_loop()
def store(X: Floats, i: int, j: int, x: Ball) -> None:
    """Set X[i, j] to the ball x."""
    row, column = np.uint64(i), np.uint64(j)
    X[row, column, 0], X[row, column, 1], X[row, column, 2], X[row, column, 3] = x


@compiled_loop()
def _two_sum(a: float, b: float) -> tuple[float, float]:
    total = a + b
    from_b = total - a
    return total, (a - (total - from_b)) + (b - from_b)


@compiled_loop()
def settled(high: float, low: float, radius: float, exponent: float) -> Ball:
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
    order = order_of(size)
    shift = int(exponent) if abs(exponent + order) < 256 else -order
    first, second = power(shift >> 1), power(shift - (shift >> 1))
    underflow = 2.0**-1020 if shift < 0 and (tail != 0 or radius != 0) else 0.0
    return (
        head * first * second,
        tail * first * second,
        radius * first * second * UPWARD + underflow,
        exponent - shift,
    )


@compiled_loop()
def ball_sum(a: Ball, b: Ball) -> Ball:
    """The heads are added exactly. The tails take two roundings, of at most u² and 2u² times s_a + s_b."""
    a_size, b_size, exponent = abs(a[0]) + a[2], abs(b[0]) + b[2], a[3]
    if a_size == 0 or b_size == 0:
        return a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]
    x, y, is_exact = 1.0, 1.0, abs(a[1]) + abs(b[1]) + a[2] + b[2] == 0
    if a[3] != b[3]:
        exponent, is_exact = a[3] if a[3] > b[3] else b[3], False
        x, y = power(int(a[3] - exponent)), power(int(b[3] - exponent))
    high, low = _two_sum(a[0] * x, b[0] * y)
    rounding = 0.0 if is_exact else ROUNDING * (a_size * x + b_size * y)
    return settled(high, low + (a[1] * x + b[1] * y), (a[2] * x + b[2] * y + rounding) * UPWARD, exponent)


@compiled_loop()
def ball_product(a: Ball, b: Ball) -> Ball:
    """The heads are multiplied exactly. The cross terms' roundings and t_a·t_b come to (2 + 3 + 1)u²·s_a·s_b."""
    high, size = a[0] * b[0], abs(b[0]) + b[2]
    low = fma(a[0], b[1], fma(a[1], b[0], fma(a[0], b[0], -high)))
    is_exact = abs(a[1]) + abs(b[1]) + a[2] + b[2] == 0
    rounding = 0.0 if is_exact else ROUNDING * (abs(a[0]) + a[2]) * size
    return settled(high, low, (a[2] * size + b[2] * abs(a[0]) + rounding) * UPWARD, a[3] + b[3])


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
    return settled(high, fma(-high, b[1], remainder + a[1]) / b[0], radius, a[3] - b[3])


@compiled_loop(numba.void(numba.int64, IN, IN, OUT))
def entrywise(operation: int, A: Floats, B: Floats, out: Floats) -> None:
    """out = A + B, A − B, A·B or A/B, entry by entry. An operand with one row or one column is broadcast."""
    a_i, a_j, b_i, b_j = A.shape[0] > 1, A.shape[1] > 1, B.shape[0] > 1, B.shape[1] > 1
    sign = -1.0 if operation == SUBTRACT else 1.0
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            a, b = load(A, i * a_i, j * a_j), load(B, i * b_i, j * b_j)
            if operation <= SUBTRACT:
                x = ball_sum(a, (sign * b[0], sign * b[1], b[2], b[3]))
            elif operation == MULTIPLY:
                x = ball_product(a, b)
            else:
                x = _quotient(a, b)
            store(out, i, j, x)


@compiled_loop(numba.void(_FLAT, _FLAT, _FLAT, _FLAT, OUT))
def settle(high: Floats, low: Floats, radius: Floats, exponent: Floats, out: Floats) -> None:
    """Fill `out` with settled balls that hold (high + low ± radius)·2^exponent. It needs radius ≥ 0."""
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            store(out, i, j, settled(high[i, j], low[i, j], radius[i, j], exponent[i, j]))


@compiled_loop(numba.void(IN, _PLANE, _PLANE))
def mantissa_sizes(X: Floats, lower: Floats, upper: Floats) -> None:
    """Fill `lower` and `upper` with doubles below and above |x|/2^e, for all points x of each ball of X."""
    for i in range(X.shape[0]):
        for j in range(X.shape[1]):
            head, tail, radius, _ = load(X, i, j)
            reach = (abs(tail) + radius) * UPWARD
            least, most = (abs(head) - reach) * (1 - 2.0**-50), (abs(head) + reach) * (1 + 2.0**-50)
            lower[i, j], upper[i, j] = least if least > 0 else 0.0, most if most >= 0 else math.inf


@compiled_loop(numba.void(OUT, numba.boolean))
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
                pivot = ball_sum(pivot, load(X, k, j))
        store(X, k, k, one)
        for j in range(n + 1):
            store(X, k, j, _quotient(load(X, k, j), pivot))
        for i in range(n):
            if i != k and abs(X[i, k, 0]) + X[i, k, 2] != 0:
                factor = load(X, i, k)
                store(X, i, k, zero)
                for j in range(n + 1):
                    store(X, i, j, ball_sum(load(X, i, j), ball_product(factor, load(X, k, j))))


_INDICES = numba.int64[::1]


@compiled_loop(numba.void(_INDICES, _INDICES, numba.float64[::1], _INDICES, IN, IN, OUT))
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
                head, tail, radius, exponent = load(X, columns[p], j)
                if are_balls:
                    a, a_tail, a_radius, a_exponent = load(table, 0, places[p])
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
            total = settled(high, low + of_tails, (carried + rounding) * UPWARD, 0.0)
            if not is_plain:
                total = 0.0, 0.0, 0.0, 0.0
                for p in range(starts[i], starts[i + 1]):
                    entry = load(table, 0, places[p]) if are_balls else settled(values[p], 0.0, 0.0, 0.0)
                    total = ball_sum(total, ball_product(entry, load(X, columns[p], j)))
            store(out, i, j, total)
