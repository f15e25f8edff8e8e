"""Balls held as three arrays of doubles, so that products run in BLAS.

With u = 2⁻⁵³, an operation rounds within u, relatively, or within 2⁻¹⁰⁷⁵ under underflow. That needs rounding to
nearest and subnormal numbers, which are tested; and a BLAS that multiplies by the definition, not by Strassen's
method.
"""

from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import reduce
from typing import Any, Self

import numpy as np
from flint import arb

from cwaudit.arithmetic.balls import MAX_TERMS, Balls
from cwaudit.arithmetic.error_free import largest_along, slice_bits, slices, two_product, two_sum
from cwaudit.arithmetic.exact import split_doubles
from cwaudit.arithmetic.flint_balls import in_flint
from cwaudit.arithmetic.matrix import UNIT_ROUNDOFF, Entries, Floats, Indices, Mask
from cwaudit.arithmetic.objects import FlintPrecision, each
from cwaudit.arithmetic.tabulated import Tabulated

# Bounds what a few roundings of tails cost, relative to the heads: 64u².
TAIL_ERROR = 2.0**-100
# Bounds all that underflow can cost one operation, a product of matrices included: it is 2⁷⁵ times one rounding.
UNDERFLOW = 2.0**-1000
# A radius is itself computed in floats, from nonnegative terms. This factor rounds it up through 2²² roundings in a
# row, and a product takes at most a few times `MAX_TERMS`.
UPWARD = 1 + 2.0**-30
# With this few nonzeros in every row or column, a product is cheapest term by term.
SPARSE = 8
# Such terms are stacked up to this size, below which an operation costs more than its entries do.
STACKED_ENTRIES = 8192

_CONVERSION_BITS = 160
_NOTHING: Floats = np.zeros((1, 1))


class HeadsAndTails(Balls):
    """Each entry lies within `radius` of head + tail, and |tail| ≤ u·|head|. Exact zeros stay exact.

    A subclass may scale the entries by powers of two, and must then scale the sizes and bounds given here.
    """

    __slots__ = ("head", "radius", "tail")
    is_fast, bits = True, 106
    head: Floats
    tail: Floats
    radius: Floats

    @property
    def shape(self) -> tuple[int, ...]:
        return self.head.shape

    @property
    def arbs(self) -> Entries:
        with FlintPrecision(_CONVERSION_BITS):
            return each(lambda head, tail, radius: arb(head) + arb(tail, radius), *self.parts())

    def parts(self) -> list[Floats]:
        """The heads, the tails and the radii, each in the full shape and read-only."""
        return [np.broadcast_to(part, self.shape) for part in (self.head, self.tail, self.radius)]

    @np.errstate(all="ignore")
    def _reach(self) -> Floats:
        """How far the entry can be from its head."""
        return (np.abs(self.tail) + self.radius) * UPWARD

    @np.errstate(all="ignore")
    def float_bounds(self) -> tuple[Floats, Floats]:
        reach, zero = self._reach(), self.is_zero()
        lower = np.fmax(np.nextafter(self.head - reach, -np.inf), -np.inf)
        upper = np.fmin(np.nextafter(self.head + reach, np.inf), np.inf)
        lower[zero] = upper[zero] = 0
        return lower, upper

    @np.errstate(all="ignore")
    def _mantissa_sizes(self) -> tuple[Floats, Floats]:
        size, reach = np.abs(self.head), self._reach()
        return np.fmax((size - reach) * (1 - 2.0**-50), 0), np.fmin((size + reach) * (1 + 2.0**-50), np.inf)

    @np.errstate(all="ignore")
    def log2_relative_radii(self) -> Floats:
        return np.where(self.is_zero(), -np.inf, np.log2(self.radius / np.abs(self.head)))

    @np.errstate(all="ignore")
    def log10_sizes(self) -> Floats:
        return np.log10(np.abs(self.head))

    @np.errstate(all="ignore")
    def width_bits(self) -> float:
        widest = np.max(
            2 * UPWARD * self.radius / self._mantissa_sizes()[0], where=~self.is_zero(), initial=0
        )
        return float(np.floor(-np.log2(widest))) if self.is_finite().all() else -np.inf

    def is_zero(self) -> Mask:
        zero: Mask = self.head == 0
        return zero & (self.radius == 0) if zero.any() else zero

    def is_finite(self) -> Mask:
        return np.asarray(np.isfinite(self.head) & np.isfinite(self.tail) & np.isfinite(self.radius))

    def is_positive(self) -> Mask:
        return self.head > self._reach()

    def is_nonnegative(self) -> Mask:
        return self.head >= self._reach()

    def is_negative(self) -> Mask:
        return -self.head > self._reach()

    def is_nonpositive(self) -> Mask:
        return -self.head >= self._reach()


class DoubleDouble(HeadsAndTails):
    """Balls in numpy alone, so that nothing need be loaded. Overflow shows as NaN, which proves nothing.

    Below, the operand a has the head h_a, the tail t_a and the radius r_a.
    """

    __slots__ = ("slice_count",)
    name = "blas"
    entry_bytes = 12  # most tails and radii are not stored

    def __init__(
        self, head: Floats, tail: Floats = _NOTHING, radius: Floats = _NOTHING, slice_count: int = 1
    ) -> None:
        """`tail` and `radius` may be 1×1 zeros, which cost nothing to carry.

        A dense product takes `slice_count` exact leading slices. With none it is compensated term by term.
        """
        self.head, self.tail, self.radius, self.slice_count = head, tail, radius, slice_count

    def packed(self, head: Floats, tail: Floats = _NOTHING, radius: Floats = _NOTHING) -> Self:
        """Balls from these parts, which must have |tail| ≤ u·|head| and radius ≥ 0."""
        return type(self)(head, tail, radius, self.slice_count)

    def with_slices(self, count: int) -> Self:
        """The same balls, whose dense products take so many slices."""
        return type(self)(self.head, self.tail, self.radius, count)

    def _rounded(self, head: Floats, tail: Floats, radius: Floats, nonzero: Mask) -> Self:
        """The radius is raised for its own rounding and for underflow, but stays 0 outside `nonzero`."""
        radius *= UPWARD
        radius += UNDERFLOW
        return self.packed(*two_sum(head, tail), radius if nonzero.all() else radius * nonzero)

    @np.errstate(all="ignore")
    def of(self, values: Any) -> Self:
        if isinstance(values, DoubleDouble):
            return self.packed(values.head, values.tail, values.radius)
        if isinstance(values, Tabulated):
            return values.enclosed(self)
        if not isinstance(values, Balls):
            array = np.atleast_2d(np.asarray(values))
            is_whole = array.dtype.kind in "bi" and np.abs(array).max(initial=0) < 2**53
            if array.dtype == np.float64 or is_whole or _is_one_double(array):
                return self.packed(array.astype(np.float64, copy=False))
            if array.dtype == object and array.size > 256:
                parts, (doubles, others) = np.zeros((3, *array.shape)), split_doubles(array)
                parts[0] = doubles
                parts[:, others] = np.vstack(self._converted(array[others]).parts())
                return self.packed(*parts)
        return self._converted(values)

    def _converted(self, values: Any) -> Self:
        balls = in_flint(values, _CONVERSION_BITS)
        head = balls.floats()
        tail = (rest := balls - balls.of(head)).floats()
        lower, upper = (rest - balls.of(tail)).float_bounds()
        return self.packed(*two_sum(head, tail), np.maximum(-lower, upper))

    @property
    def _is_double(self) -> bool:
        return self.tail is _NOTHING and self.radius is _NOTHING

    def rearranged(self, arrange: Callable[..., Any], *others: Self) -> Self:
        self._require_same_kind(*others)
        matrices = self, *others
        if all(matrix._is_double for matrix in matrices):
            return self.packed(arrange(*(matrix.head for matrix in matrices)))
        return self.packed(*(arrange(*parts) for parts in zip(*(m.parts() for m in matrices), strict=True)))

    def __neg__(self) -> Self:
        return (
            self.packed(-self.head) if self._is_double else self.packed(-self.head, -self.tail, self.radius)
        )

    @np.errstate(all="ignore")
    def __add__(self, other: Self) -> Self:
        """The heads are added exactly. Adding the tails takes two roundings of at most 2u²(|h_a| + |h_b|) each."""
        self._require_same_kind(other)
        head, tail = two_sum(self.head, other.head)
        if self._is_double and other._is_double:
            return self.packed(head, tail, np.zeros_like(head))
        radius = np.abs(self.head) + np.abs(other.head)
        nonzero = radius != 0
        radius *= TAIL_ERROR
        for one in self, other:
            if not one._is_double:
                tail += one.tail
                radius += one.radius
        return self._rounded(head, tail, radius, nonzero if nonzero.all() else nonzero | (radius != 0))

    def __sub__(self, other: Self) -> Self:
        self._require_same_kind(other)
        return self + -other

    @np.errstate(all="ignore")
    def __mul__(self, other: Self) -> Self:
        """The heads are multiplied exactly. The cross terms' four roundings, and t_a·t_b, stay below 9u²|h_a·h_b|.

        The radii bring r_a(|h_b| + r_b) + r_b(|h_a| + r_a), and `UPWARD` covers what the tails add to that.
        """
        self._require_same_kind(other)
        head, tail = two_product(self.head, other.head)
        radius = TAIL_ERROR * np.abs(head)
        for one, factor in (self, other), (other, self):
            if not one._is_double:
                tail += one.tail * factor.head
                radius += one.radius * (np.abs(factor.head) + factor.radius)
        return self._rounded(head, tail, radius, ~(self.is_zero() | other.is_zero()))

    @np.errstate(all="ignore")
    def __truediv__(self, other: Self) -> Self:
        """For any q, and e = 1 − q·b with |e| ≤ ½, 1/b = q/(1 − e) is q(1 + e) within 2|q|e²."""
        self._require_same_kind(other)
        q = self.packed(1 / other.head)
        e = self.of(1.0) - q * other
        size = e.sizes()[1]
        remainder = np.where(size <= 0.5, 2 * UPWARD * np.abs(q.head) * (size * size + UNDERFLOW), np.nan)
        return self * (q + q * e + self.packed(np.zeros(q.shape), _NOTHING, remainder))

    @np.errstate(all="ignore")
    def _product(self, other: Self) -> Self:
        left, right = ~self.is_zero(), ~other.is_zero()
        by_rows, by_columns = (np.max(counts, initial=0) for counts in (left.sum(axis=1), right.sum(axis=0)))
        if min(by_rows, by_columns) == 0:
            return self.packed(np.zeros((self.shape[0], other.shape[1])))
        if self.slice_count and min(by_rows, by_columns) > SPARSE:
            A, B = self._balanced(other)
            return A._sliced_product(B, product_pattern(left, right))
        if by_rows <= by_columns:
            return self._compensated_product(other, left, by_rows)
        return other.T._compensated_product(self.T, right.T, by_columns).T

    @np.errstate(all="ignore")
    def rowsums(self) -> Self:
        """Of k doubles: two slices have exact sums, and the rest r is summed within k·u·Σ|r|."""
        terms = self.shape[1]
        if not (self._is_double and 0 < terms <= MAX_TERMS):
            return self @ self.packed(np.ones((terms, 1)))
        # Slices this wide still have exact sums.
        parts, rests = slices(self.head, 1, 51 - terms.bit_length(), 2)
        first, second, rest = (part.sum(axis=1, keepdims=True) for part in (*parts, rests[-1]))
        size = np.abs(rests[-1]).sum(axis=1, keepdims=True)
        radius = (terms * UNIT_ROUNDOFF * UPWARD * size + UNDERFLOW) * (size != 0)
        return self.packed(first) + self.packed(second) + self.packed(rest, radius=radius)

    def _compensated_product(self, other: Self, pattern: Mask, terms: int) -> Self:
        """Accurate in each entry, however the factors are scaled."""
        rows = np.arange(self.shape[0])[:, None]
        # Each row's nonzero columns come first; a row with fewer is padded with its zeros.
        columns = (
            pattern.argmax(axis=1)[:, None] if terms == 1 else np.argsort(~pattern, axis=1, kind="stable")
        )
        most = max(STACKED_ENTRIES // (len(rows) * other.shape[1]), 1)

        def sums(left: Indices) -> Iterator[Self]:
            """Of a power of two of terms at a time, so that they can be added in pairs."""
            while len(left):
                count = 1 << (min(len(left), most).bit_length() - 1)
                j, left = left[:count].ravel(), left[count:]
                stack = self[np.tile(rows, (count, 1)), j[:, None]] * other[j, :]
                while (half := stack.shape[0] // 2) >= len(rows):
                    stack = stack[:half, :] + stack[half:, :]
                yield stack

        return reduce(type(self).__add__, sums(columns.T[:terms]))

    def _balanced(self, other: Self) -> tuple[Self, Self]:
        """The same product, with powers of two moved between column k on the left and row k on the right."""
        columns, rows = largest_along(self.head, 0)[0], largest_along(other.head, 1)[:, 0]
        shifts = np.where(columns * rows > 0, (np.frexp(rows)[1] - np.frexp(columns)[1]) // 2, 0)
        if np.ptp(shifts) <= 4 or other.shape[1] == 1:
            return self, other
        factors = np.ldexp(1.0, np.clip(shifts, -400, 400))[None]
        return self * self.packed(factors), other * self.packed(1 / factors.T)

    def _sliced_product(self, other: Self, pattern: Mask) -> Self:
        """AB, accurate relative to the largest entries of each row of A and column of B. It is 0 outside `pattern`.

        With k terms and s slices, A = ΣAᵢ + A′ by rows and B = ΣBⱼ + B′ by columns, where the primes include the
        tails. The products AᵢBⱼ with i + j < s, counting from 0, are exact in any order of summation, by
        `slice_bits`. What remains is A′B + Σ Aᵢ(B − B₀ − … − Bₛ₋₁₋ᵢ), which is small and is taken in float64. Each of
        its terms is rounded at most k + s + 1 times, and A′ meets only B's head. So (k + s + 4)u times the terms'
        sizes bounds its error.
        """
        # A second slice costs a vector next to nothing.
        terms, count = self.shape[1], 2 if other.shape[1] == 1 else self.slice_count
        A, A_rests = slices(self.head, 1, slice_bits(terms), count)
        B, B_rests = slices(other.head, 0, slice_bits(terms), count)
        exact = (self.packed(A[i] @ B[j]) for i in range(count) for j in range(count - i))
        leading = reduce(type(self).__add__, exact)

        small = A_rests[-1] + self.tail
        rest, sizes = small @ other.head, np.abs(other.head).sum(axis=0)
        gamma = (terms + count + 4) * UNIT_ROUNDOFF
        # The radius is a sum of outer products: a row's sum times a column's maximum, or the reverse.
        factors = [(gamma * largest_along(small, 1)[:, 0], sizes)]
        for part, other_rest in zip(A, reversed(B_rests), strict=True):
            small = other_rest + other.tail
            rest += part @ small
            factors.append((np.abs(part).sum(axis=1), gamma * largest_along(small, 0)[0]))
        if not other._is_double:
            factors.append((np.abs(self.head).sum(axis=1), other.parts()[2].max(axis=0)))
        if not self._is_double:
            factors.append((self.parts()[2].max(axis=1), sizes + other.parts()[2].sum(axis=0)))
        # The smallest subnormal makes up for a factor that has underflowed.
        rows, columns = (np.array(side) + 5e-324 for side in zip(*factors, strict=True))
        radius = (UPWARD * rows.T) @ columns
        radius += UNDERFLOW
        if not pattern.all():
            radius *= pattern
        if leading._is_double:
            return self.packed(*two_sum(leading.head, rest), radius)
        return leading + self.packed(rest, _NOTHING, radius)

    @np.errstate(all="ignore")
    def hull(self, other: Self) -> Self:
        # Every point between is this ball's own, plus a share of the difference.
        gap = (other - self).sizes()[1]
        return self + self.packed(np.zeros(gap.shape), radius=gap)

    def midpoints(self) -> Self:
        return self.packed(self.head, self.tail)

    def floats(self) -> Floats:
        return self.head

    def sizes(self) -> tuple[Floats, Floats]:
        return self._mantissa_sizes()

    @np.errstate(all="ignore")
    def largest_ratio(self, other: Self) -> float:
        ratios = np.where(self.is_zero(), 0, self.sizes()[1] / other.sizes()[0] + 5e-324)
        return float(np.ceil(np.log2(np.fmin(ratios, np.inf).max(initial=0) * UPWARD)))


def product_pattern(left: Mask, right: Mask) -> Mask:
    """Where a product can be nonzero, from where its factors can. It may be one row or column, to be broadcast."""
    if right.all():
        return np.asarray(left.any(axis=1, keepdims=True))
    if left.all():
        return np.asarray(right.any(axis=0, keepdims=True))
    return left.astype(np.float32) @ right.astype(np.float32) > 0


def _is_one_double(array: Entries) -> bool:
    return array.size == 1 and isinstance(x := array.item(), Fraction) and abs(x) < 1e300 and float(x) == x


DOUBLE_DOUBLE = DoubleDouble(np.zeros((0, 0)))
