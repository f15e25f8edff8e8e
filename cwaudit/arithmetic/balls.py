"""What every rigorous arithmetic offers. The arithmetics are siblings: none computes by way of another."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar, Self, cast

import numpy as np

from cwaudit.arithmetic.matrix import Entries, Floats, M, Mask

# No sum in doubles has more terms. So its relative rounding error is about 2⁻³⁷ at most, which `UPWARD` covers.
MAX_TERMS = 2**16


class Balls(ABC):
    """A matrix of real numbers, each only known to lie in a ball. Any matrix also stands for its arithmetic.

    Every operation gives balls that hold its exact result for every choice of points in the operands' balls. Where it
    cannot, as in dividing by a ball that holds 0, it gives a ball that is not finite and passes no test of its sign,
    or raises Undecided. `+ - * /` are entrywise, and broadcast as numpy's do. A sum of exact zeros is an exact zero,
    and so is one times a finite ball.
    """

    __slots__ = ()
    __array_ufunc__ = None  # so that numpy refuses `floats * balls` instead of looping over us

    name: ClassVar[str]
    # Whether it is made of doubles, so that its precision is fixed.
    is_fast: ClassVar[bool] = False
    # The precision of what is computed from this matrix. Of two operands, the higher one counts.
    bits: int

    @property
    def entry_bytes(self) -> int:
        """About what an entry takes in memory."""
        return 32 if self.is_fast else 56 + self.bits // 8

    @abstractmethod
    def of(self, values: Any) -> Self:
        """Enclose exact numbers, or balls of any arithmetic. A scalar becomes 1×1 and a vector a row."""

    def with_bits(self, bits: int) -> Self:
        """The same balls at another precision, where the arithmetic has a choice."""
        return self

    def shelved(self) -> Callable[[], Self]:
        """Keeps these balls for a long time, in which they are seldom read. The function gives them back."""
        return lambda: self

    @abstractmethod
    def rearranged(self, arrange: Callable[..., Any], *others: Self) -> Self:
        """Apply to this matrix and the others a numpy function that moves entries and computes nothing."""

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]: ...

    @property
    def T(self) -> Self:
        return self.rearranged(np.transpose)

    def __getitem__(self, index: Any) -> Self:
        def part(array: Entries) -> Entries:
            if np.ndim(found := array[index]) != 2:
                raise IndexError("a part of a matrix must be a matrix: use slices")
            return np.asarray(found)

        return self.rearranged(part)

    def where(self, mask: Mask) -> Self:
        """Those entries, in one row."""
        return self.rearranged(lambda array: array[mask][None])

    def entry(self, flat: int) -> Self:
        """The 1×1 matrix at this place, counted row by row."""
        row, column = divmod(flat, self.shape[1])
        return self[row : row + 1, column : column + 1]

    def _require_same_kind(self, *others: object) -> None:
        for other in others:
            if type(other) is not type(self):
                raise TypeError(f"cannot combine balls with {type(other).__name__}: bring it in with like()")

    @abstractmethod
    def __neg__(self) -> Self: ...
    @abstractmethod
    def __add__(self, other: Self) -> Self: ...
    @abstractmethod
    def __sub__(self, other: Self) -> Self: ...
    @abstractmethod
    def __mul__(self, other: Self) -> Self: ...
    @abstractmethod
    def __truediv__(self, other: Self) -> Self: ...
    @abstractmethod
    def _product(self, other: Self) -> Self: ...

    def __matmul__(self, other: Self) -> Self:
        self._require_same_kind(other)
        if self.shape[1] != other.shape[0]:
            raise ValueError(f"cannot multiply shapes {self.shape} and {other.shape}")
        if 0 in (*self.shape, *other.shape):
            return self.of(np.zeros((self.shape[0], other.shape[1])))
        if self.is_fast and self.shape[1] > MAX_TERMS:
            h = self.shape[1] // 2
            return self[:, :h] @ other[:h, :] + self[:, h:] @ other[h:, :]
        return self._product(other)

    def rowsums(self) -> Self:
        """The sum of each row, as a column."""
        return self @ self.of(np.ones((self.shape[1], 1)))

    def solve(self, B: Self) -> Self:
        """A⁻¹B, where A is this square matrix, by Gauss–Jordan elimination with partial pivoting.

        It is finite only if no pivot's ball holds 0, which proves A regular.
        """
        n, rows = self.shape[0], self.rearranged(lambda *parts: np.hstack(parts), B)
        for k in range(n):
            order, pivot = np.arange(n), k + int(rows[k:, :1].log10_sizes().argmax())
            order[[k, pivot]] = pivot, k
            rows, is_pivot = rows[order, :], (np.arange(n) == k)[:, None]
            scaled = rows[k : k + 1, 1:] / rows[k : k + 1, :1]
            rows = scaled.rearranged(partial(np.where, is_pivot), rows[:, 1:] - rows[:, :1] * scaled)
        return rows

    def inverse_of_negated(self, w: Self | None = None) -> Self:
        """A⁻¹, for the A of `by_blocks`, where N is this matrix. It is finite only if no pivot's ball holds 0."""
        if self.shape[0] > 1:
            return by_blocks(self, w, type(self).inverse_of_negated)
        return self.of(1) / (-self if w is None else w) if self.shape[0] else self

    @abstractmethod
    def hull(self, other: Self) -> Self:
        """Balls that hold every number between a point of this ball and a point of the other, entry by entry."""

    def narrower(self, other: Self) -> Self:
        """Of two enclosures of the same numbers, the narrower ball in each entry."""
        is_kept = ~(other.log2_relative_radii() < np.nan_to_num(self.log2_relative_radii(), nan=np.inf))
        return self.rearranged(partial(np.where, is_kept), other)

    @abstractmethod
    def midpoints(self) -> Self:
        """The exact centres. Not an enclosure: for guesses that are proved afterwards."""

    @property
    @abstractmethod
    def arbs(self) -> Entries:
        """The entries as flint's balls, the form in which one arithmetic hands them to another."""

    # For decisions and for display.

    @abstractmethod
    def floats(self) -> Floats:
        """The midpoints, rounded."""

    @abstractmethod
    def log10_sizes(self) -> Floats:
        """log₁₀|midpoint|, which holds what doubles cannot; −inf for zero."""

    @abstractmethod
    def log2_relative_radii(self) -> Floats:
        """About log₂ of radius/|midpoint|; −inf for an exact entry."""

    # Proved bounds.

    @abstractmethod
    def float_bounds(self) -> tuple[Floats, Floats]:
        """Doubles below and above each entry; exact zeros stay zero."""

    @abstractmethod
    def sizes(self) -> tuple[Floats, Floats]:
        """Doubles below and above each entry's absolute value, perhaps a few ulps wider than need be."""

    @abstractmethod
    def largest_ratio(self, other: Self) -> float:
        """A whole number r with |x| ≤ 2ʳ|y| in every entry, for all points x of this and y of the other.

        It is −inf if this is all exact zeros, and inf if no r is found.
        """

    @abstractmethod
    def width_bits(self) -> float:
        """A number b such that each entry is an exact zero, or has a diameter of at most 2⁻ᵇ times its least size.

        It is not positive if a ball holds 0 and other numbers.
        """

    # The tests are true where the property is proved; false proves nothing.

    @abstractmethod
    def is_zero(self) -> Mask:
        """Where the ball is the point 0."""

    @abstractmethod
    def is_finite(self) -> Mask:
        """Where the ball is bounded."""

    @abstractmethod
    def is_positive(self) -> Mask:
        """Where all of the ball is > 0."""

    @abstractmethod
    def is_nonnegative(self) -> Mask:
        """Where all of the ball is ≥ 0."""

    @abstractmethod
    def is_negative(self) -> Mask:
        """Where all of the ball is < 0."""

    @abstractmethod
    def is_nonpositive(self) -> Mask:
        """Where all of the ball is ≤ 0."""


def by_blocks(N: M, w: M | None, invert: Callable[[M, M | None], M]) -> M:
    """A⁻¹ by 2×2 blocks, in balls or floats. A has −N off its diagonal and the row sums w; without w, it is −N.

    `invert` does the same for a smaller matrix. The first block of A has the row sums w₁ + N₁₂·1. Its Schur complement
    has the rates N₂₂ + N₂₁A₁₁⁻¹N₁₂ and the row sums w₂ + N₂₁A₁₁⁻¹w₁. These identities need no signs; but if N, w ≥ 0
    nothing is subtracted, so each entry keeps its digits.
    """
    h = N.shape[0] // 2
    first = invert(N[:h, :h], None if w is None else w[:h, :] + _rowsums(N[:h, h:]))
    leave, enter = first @ N[:h, h:], N[h:, :h] @ first
    second = invert(N[h:, h:] + N[h:, :h] @ leave, None if w is None else w[h:, :] + enter @ w[:h, :])
    across = leave @ second
    parts: list[Any] = [first + across @ enter, across, second @ enter, second]
    return cast(
        M, parts[0].rearranged(_two_by_two, *parts[1:]) if isinstance(N, Balls) else _two_by_two(*parts)
    )


def _rowsums(X: Any) -> Any:
    return X.rowsums() if isinstance(X, Balls) else X.sum(axis=1, keepdims=True)


def _two_by_two(a: Entries, b: Entries, c: Entries, d: Entries) -> Entries:
    return np.concatenate([np.concatenate([a, b], axis=1), np.concatenate([c, d], axis=1)])
