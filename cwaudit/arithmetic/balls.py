"""Matrices of python-flint balls, with numpy's operators."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any, Self, TypeAlias, cast

import numpy as np
from flint import arb, arb_mat, ctx, fmpq
from numpy.typing import NDArray

from cwaudit.arithmetic.exact import Exact
from cwaudit.arithmetic.matrix import Floats, Mask

Entries: TypeAlias = NDArray[Any]

_ZERO = arb(0)
# Nonzeros to a row, on average, up to which a matrix counts as sparse.
SPARSE_TERMS = 3


def each(function: Callable[..., Any], *arrays: Any) -> Entries:
    with np.errstate(all="ignore"):  # numpy would blame itself for flags that flint's doubles raise
        return np.asarray(np.frompyfunc(function, len(arrays), 1)(*arrays), dtype=object)


def enclose(value: float | Fraction | arb) -> arb:
    if type(value) is Fraction:  # isinstance is slow on abstract numbers
        return arb(fmpq(value.numerator, value.denominator))
    return arb(cast(float, value))


class Balls:
    """A matrix whose every entry is proved to lie in a ball.

    The private class methods are all that another kind of interval has to replace.
    """

    __slots__ = ("entries",)
    __array_ufunc__ = None  # so that numpy refuses `floats * balls` instead of looping over us

    def __init__(self, entries: Entries) -> None:
        self.entries = entries

    @classmethod
    def of(cls, values: Any) -> Self:
        """Enclose doubles, integers, Fractions or arbs; a scalar becomes 1×1 and a vector a row."""
        array = np.atleast_2d(np.asarray(values))
        convert = (
            arb if cls is Balls and array.dtype == np.float64 else cls._enclose
        )  # the common case, at C speed
        return cls(each(convert, array.astype(object)))

    @classmethod
    def kind(cls) -> Self:
        """An empty matrix, to stand for this arithmetic."""
        return cls(np.empty((0, 0), dtype=object))

    @classmethod
    @contextmanager
    def precision(cls, bits: int) -> Iterator[None]:
        with ctx.workprec(bits):
            yield

    @staticmethod
    def _enclose(value: Any) -> Any:
        return enclose(value)

    @staticmethod
    def _product(left: Entries, right: Entries) -> Entries:
        if left.size * right.shape[1] <= 64:  # quicker than the conversions
            with np.errstate(all="ignore"):
                return np.asarray(left @ right)
        if min(*left.shape, right.shape[1]) >= 32 and (sparse := _sparse_product(left, right)) is not None:
            return sparse
        return _from_flint(arb_mat(left.tolist()) * arb_mat(right.tolist()))

    @staticmethod
    def _solve(A: Entries, B: Entries) -> Entries:
        # flint's default method is accurate only normwise on all but small matrices.
        return _from_flint(arb_mat(A.tolist()).solve(arb_mat(B.tolist()), nonstop=True, algorithm="lu"))

    @staticmethod
    def _exp(value: Any) -> Any:
        return value.exp()

    @property
    def arbs(self) -> Entries:
        """The entries as flint's balls, for inspection."""
        return self.entries

    @property
    def shape(self) -> tuple[int, ...]:
        return self.entries.shape

    @property
    def T(self) -> Self:
        return self.rearranged(np.transpose, self)

    def __getitem__(self, index: Any) -> Self:
        def part(array: Entries) -> Entries:
            if np.ndim(found := array[index]) != 2:
                raise IndexError("a part of a matrix must be a matrix: use slices")
            return np.asarray(found)

        return self.rearranged(part, self)

    @classmethod
    def rearranged(cls, arrange: Callable[..., Any], *matrices: Self) -> Self:
        """Apply a numpy function that moves entries about and computes nothing."""
        return cls(arrange(*(matrix.entries for matrix in matrices)))

    def entry(self, flat: int) -> arb:
        row, column = divmod(flat, self.shape[1])
        return cast(arb, self[row : row + 1, column : column + 1].arbs.item())

    def plain(self) -> "Balls":
        """The same enclosure, in a kind that is quick to inspect."""
        return self

    def __neg__(self) -> Self:
        return type(self)(-self.entries)

    def __add__(self, other: Self) -> Self:
        return self._entrywise(np.add, other)

    def __sub__(self, other: Self) -> Self:
        return self._entrywise(np.subtract, other)

    def __mul__(self, other: Self) -> Self:
        return self._entrywise(np.multiply, other)

    def __truediv__(self, other: Self) -> Self:
        return self._entrywise(np.true_divide, other)

    def __matmul__(self, other: Self) -> Self:
        right = self._operand(other)
        if self.shape[1] != right.shape[0]:
            raise ValueError(f"cannot multiply shapes {self.shape} and {right.shape}")
        if not (self.entries.size and right.size):
            return self.of(np.zeros((self.shape[0], right.shape[1])))
        return type(self)(self._product(self.entries, right))

    def _entrywise(self, operator: np.ufunc, other: Self) -> Self:
        with np.errstate(all="ignore"):
            return type(self)(operator(self.entries, self._operand(other)))

    def _operand(self, other: Self) -> Entries:
        self._require_same_kind(other)
        return other.entries

    def _require_same_kind(self, other: Self) -> None:
        if type(other) is not type(self):
            raise TypeError(f"cannot combine balls with {type(other).__name__}: bring it in with like()")

    def rowsums(self) -> Self:
        if not self.entries.size:
            return self.of(np.zeros((self.shape[0], 1)))
        with np.errstate(all="ignore"):
            return type(self)(self.entries.sum(axis=1, keepdims=True))

    def solve(self, B: Self) -> Self:
        return type(self)(self._solve(self.entries, self._operand(B))) if B.entries.size else B

    def exp(self) -> Self:
        return type(self)(each(self._exp, self.entries))

    def hull(self, other: Self) -> Self:
        """Balls that hold both matrices and all between them."""
        return self.of(each(arb.union, self.arbs, other.arbs))

    def midpoints(self) -> Self:
        """The exact centres. Not an enclosure: for guesses that are proved afterwards."""
        centres = each(arb.mid, self.arbs)
        return type(self)(centres) if type(self) is Balls else self.of(centres)

    def floats(self) -> Floats:
        with np.errstate(all="ignore"):
            return self.arbs.astype(np.float64)

    def float_bounds(self) -> tuple[Floats, Floats]:
        """Doubles below and above each entry; exact zeros stay zero."""
        arbs, zero = self.arbs, self.is_zero()
        with np.errstate(all="ignore"):
            lower = np.nextafter(each(arb.lower, arbs).astype(np.float64), -np.inf)
            upper = np.nextafter(each(arb.upper, arbs).astype(np.float64), np.inf)
        lower[np.isnan(lower)], upper[np.isnan(upper)] = -np.inf, np.inf
        lower[zero] = upper[zero] = 0
        return lower, upper

    def log10_sizes(self) -> Floats:
        """log₁₀|midpoint|, which holds what doubles cannot; −inf for zero."""
        return np.asarray(each(_log, self.arbs).astype(np.float64) / np.log(10))

    def log2_relative_radii(self) -> Floats:
        logs = each(lambda x: -np.inf if x.is_exact() else _log(x.rad() / x.mid()), self.arbs)
        return np.asarray(logs.astype(np.float64) / np.log(2))

    def exact_midpoints(self) -> Exact:
        return each(_dyadic, self.arbs)

    # The tests below are true where the property is proved; false proves nothing.

    def is_zero(self) -> Mask:
        return each(arb.is_zero, self.arbs).astype(bool)

    def is_finite(self) -> Mask:
        return each(arb.is_finite, self.arbs).astype(bool)

    def is_positive(self) -> Mask:
        return each(_ZERO.__lt__, self.arbs).astype(bool)

    def is_nonnegative(self) -> Mask:
        return each(_ZERO.__le__, self.arbs).astype(bool)

    def is_negative(self) -> Mask:
        return each(_ZERO.__gt__, self.arbs).astype(bool)

    def is_nonpositive(self) -> Mask:
        return each(_ZERO.__ge__, self.arbs).astype(bool)


def _sparse_product(left: Entries, right: Entries) -> Entries | None:
    """Term by term, if a factor has so few nonzeros that this beats flint, which multiplies the zeros too."""
    for factor, other, turn in ((left, right, np.asarray), (right.T, left.T, np.transpose)):
        if sum(not x.is_zero() for x in factor[len(factor) // 2]) > SPARSE_TERMS:
            continue  # one row settles it for a dense matrix
        rows, columns = np.nonzero(~Balls(factor).is_zero())
        if len(rows) <= SPARSE_TERMS * len(factor):
            product = np.full((len(factor), other.shape[1]), _ZERO, dtype=object)
            with np.errstate(all="ignore"):
                for i, k in zip(rows, columns, strict=True):
                    product[i] += factor[i, k : k + 1] * other[k]
            return turn(product)
    return None


def _from_flint(matrix: arb_mat) -> Entries:
    shape = matrix.nrows(), matrix.ncols()
    return np.fromiter(matrix.entries(), object, shape[0] * shape[1]).reshape(shape)


def _log(ball: arb) -> float:
    size = abs(float(ball))
    if 1e-300 < size < 1e300:
        return math.log(size)
    return -math.inf if ball.mid().is_zero() else float(abs(ball.mid()).log())


def _dyadic(ball: arb) -> Fraction:
    mantissa, exponent = ball.mid().man_exp()
    return int(mantissa) * Fraction(2) ** int(exponent)


def log2_above(ball: arb) -> float:
    """A whole number of bits with |ball| ≤ 2^bits, at most one too many; it cannot overflow as doubles do."""
    if not ball.is_finite():
        return np.inf
    if ball.is_zero():
        return -np.inf
    mantissa, exponent = ball.abs_upper().man_exp()
    return float(max(min(int(exponent) + mantissa.bit_length(), 2**1000), -(2**1000)))
