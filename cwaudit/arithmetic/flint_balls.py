"""python-flint's balls: any number of digits, and any exponent."""

from decimal import Decimal
from fractions import Fraction
from functools import reduce
from typing import Any, Self

import flint
import numpy as np
from flint import arb, arb_mat

from cwaudit.arithmetic.balls import Balls
from cwaudit.arithmetic.elimination import inverse_by_exchanges
from cwaudit.arithmetic.matrix import Entries, Exact
from cwaudit.arithmetic.objects import ObjectBalls, each

FLINT_VERSION = str(flint.__version__)
# Nonzeros to a row, on average, up to which a matrix counts as sparse.
SPARSE_TERMS = 3
# Up to this order a matrix is inverted entry by entry.
LEAF = 8


def as_ball(value: Any) -> arb:
    """A ball at the current precision that holds a double, an integer, a Fraction, a Decimal or a ball."""
    if type(value) is Fraction:  # isinstance is slow on abstract numbers
        return arb(value.numerator) / value.denominator
    return arb((str(value) if value else 0) if type(value) is Decimal else value)


class FlintBalls(ObjectBalls):
    """Arb's balls, one for each entry. Their enclosures are Arb's own, which is trusted."""

    __slots__ = ()
    name = "flint"

    def _enclosed(self, values: Entries) -> Entries:
        return each(arb if values.dtype == np.float64 else as_ball, values.astype(object))

    @property
    def arbs(self) -> Entries:
        return self.entries

    def _product(self, other: Self) -> Self:
        return self._computed(_product, other)

    def solve(self, B: Self, *, guess: bool = False) -> Self:
        """A⁻¹B by Arb's LU factorisation; NaN unless that proves A regular. A `guess` proves nothing."""
        # flint's default method is accurate only normwise on all but small matrices.
        method: Any = "approx" if guess else "lu"

        def solved(A: Entries, B: Entries) -> Entries:
            return _entries(arb_mat(A.tolist()).solve(arb_mat(B.tolist()), nonstop=True, algorithm=method))

        return self._computed(solved, B) if B.entries.size else B

    def inverse_of_negated(self, w: Self | None = None) -> Self:
        """The same as in `Balls`. A small matrix is inverted entry by entry, which spares many small products."""
        if 1 < self.shape[0] <= LEAF:
            return self._computed(inverse_by_exchanges, *([] if w is None else [w]))
        return super().inverse_of_negated(w)

    def hull(self, other: Self) -> Self:
        return self._computed(lambda *both: each(arb.union, *both), other)

    def midpoints(self) -> Self:
        return self._computed(lambda entries: each(arb.mid, entries))

    # What only this arithmetic offers, for scalars and for guesses.

    def __abs__(self) -> Self:
        return self._computed(np.abs)

    def sqrt(self) -> Self:
        """Of numbers that are known not to be negative."""
        return self._computed(lambda entries: each(lambda x: x.nonnegative_part().sqrt(), entries))

    def upper(self) -> Self:
        """An exact number at or above each ball."""
        return self._computed(lambda entries: each(arb.upper, entries))

    def largest(self) -> Self:
        """The largest entry, or 0 if that is larger."""
        return self._computed(lambda entries: np.full((1, 1), reduce(arb.max, entries.flat, arb(0)), object))

    def span(self) -> Self:
        """One ball that holds every entry."""
        return self._computed(lambda entries: np.full((1, 1), reduce(arb.union, entries.flat), object))

    def power_of_two(self, exponent: float) -> Self:
        """2^exponent, exactly, for a whole exponent of any size."""
        return self.of(arb((1, int(exponent))))

    def dyadic_midpoints(self) -> Entries:
        """Each as a pair of integers, mantissa and exponent."""
        return self._inspected(lambda x: tuple(map(int, x.mid().man_exp())), object)

    def exact_midpoints(self) -> Exact:
        """The midpoints as Fractions. They must be finite."""
        return each(lambda pair: pair[0] * Fraction(2) ** pair[1], self.dyadic_midpoints())


def in_flint(values: Any, bits: int | None = None) -> FlintBalls:
    """Exact numbers or any balls as flint's, by default at their own precision or at 64 bits."""
    return FlintBalls.kind(bits or (values.bits if isinstance(values, Balls) else 64)).of(values)


def _product(left: Entries, right: Entries) -> Entries:
    if left.size * right.shape[1] <= 64:  # quicker than the conversions
        return np.asarray(left @ right)
    if min(*left.shape, right.shape[1]) >= 32 and (sparse := _sparse_product(left, right)) is not None:
        return sparse
    return _entries(arb_mat(left.tolist()) * arb_mat(right.tolist()))


def _sparse_product(left: Entries, right: Entries) -> Entries | None:
    """Term by term, if a factor has so few nonzeros that this beats flint, which multiplies the zeros too."""
    for factor, other, turn in ((left, right, np.asarray), (right.T, left.T, np.transpose)):
        if sum(not x.is_zero() for x in factor[len(factor) // 2]) > SPARSE_TERMS:
            continue  # one row settles it for a dense matrix
        rows, columns = np.nonzero(~each(arb.is_zero, factor).astype(bool))
        if len(rows) <= SPARSE_TERMS * len(factor):
            product = np.full((len(factor), other.shape[1]), arb(0), dtype=object)
            for i, k in zip(rows, columns, strict=True):
                product[i] += factor[i, k : k + 1] * other[k]
            return turn(product)
    return None


def _entries(matrix: arb_mat) -> Entries:
    shape = matrix.nrows(), matrix.ncols()
    return np.fromiter(matrix.entries(), object, shape[0] * shape[1]).reshape(shape)
