"""Matrices of nonnegative decimals, rounded down or up. Exponents may have 18 digits."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from decimal import (
    MAX_EMAX,
    MAX_PREC,
    MIN_EMIN,
    ROUND_CEILING,
    ROUND_FLOOR,
    Context,
    Decimal,
    DivisionByZero,
    InvalidOperation,
    Overflow,
    localcontext,
)
from functools import cached_property
from itertools import chain as joined, compress, islice, repeat
from math import ceil, floor
from operator import add, itemgetter, mul, pos, sub
from struct import Struct
from typing import Any, NamedTuple

from .reading import Item

MAX_DIGITS = 19_000
# From this order on, a product is quicker in long integers, once so many rows have paid for the conversion.
PACKED_ORDER, PACKED_ROWS = 12, 4
# From this one on, it pays to keep few digits of its width.
ROUGH_ORDER = 48
# Every so many entries are looked at, to see how many digits a matrix knows.
SAMPLED = 7
NIL = Decimal(0)
Rows = list[list[Decimal]]


def directed(digits: int) -> tuple[Context, Context]:
    """Arithmetic that rounds down, and arithmetic that rounds up."""
    traps: list[Any] = [InvalidOperation, DivisionByZero, Overflow]
    down, up = (
        Context(digits, way, MIN_EMIN, MAX_EMAX, 1, 0, [], traps) for way in (ROUND_FLOOR, ROUND_CEILING)
    )
    return down, up


EXACT = directed(MAX_PREC)[1]


def entrywise(function: Callable[..., Item], *matrices: list[list[Any]]) -> list[list[Item]]:
    return [list(map(function, *rows)) for rows in zip(*matrices, strict=True)]


def rounded(rounding: Context, function: Callable[..., Item], *matrices: Rows) -> list[list[Item]]:
    with localcontext(rounding):
        return entrywise(function, *matrices)


def everywhere(test: Callable[..., object], *matrices: Rows) -> bool:
    return all(map(all, entrywise(test, *matrices)))


class Pair(NamedTuple):
    """The two sides of a nonnegative matrix. No entry of the lower exceeds that of the upper."""

    lower: Rows
    upper: Rows


class Integers:
    """A matrix of nonnegative integers."""

    def __init__(self, rows: list[list[int]]) -> None:
        self.rows, self.bits = rows, max(map(max, rows)).bit_length()
        # By the bytes of an entry: each row as one long integer.
        self.packed: dict[int, list[int]] = {}

    def times(self, other: Integers, cut: int = 0) -> Iterator[list[int]]:
        """The rows of the product, less the last `cut` bytes of each entry.

        Each is a combination of the other's packed rows, in which an entry has room for the largest sum.
        """
        size = max((self.bits + other.bits + len(other.rows).bit_length()) // 8 + 1, cut)
        if size not in other.packed:
            lines = (b"".join(map(int.to_bytes, row, repeat(size))) for row in other.rows)
            other.packed[size] = list(map(int.from_bytes, lines))
        layout, packed = Struct(f"{size - cut}s{cut}x" * len(other.rows[0])), other.packed[size]
        for row in self.rows:
            line = sum(map(mul, filter(None, row), compress(packed, row)))
            yield list(map(int.from_bytes, layout.unpack(line.to_bytes(layout.size))))


class Scaled:
    """A matrix between `low` and `high`, which are in units of 10^exponent."""

    def __init__(self, sides: Pair, exponent: int, cut: int) -> None:
        self.exponent, self.cut, shift = exponent, cut, repeat(Decimal(-exponent))
        self.low = Integers([list(map(floor, map(EXACT.scaleb, row, shift))) for row in sides.lower])
        self.high = Integers([list(map(ceil, map(EXACT.scaleb, row, shift))) for row in sides.upper])

    @cached_property
    def parts(self) -> tuple[list[list[int]], list[list[int]]]:
        """high − low, and high/256^cut rounded up."""
        bits = 8 * self.cut
        coarse = [[-(-x >> bits) for x in row] for row in self.high.rows]
        return entrywise(sub, self.high.rows, self.low.rows), coarse

    @cached_property
    def beside(self) -> Integers:
        return Integers(list(map(add, *self.parts)))

    @cached_property
    def stacked(self) -> Integers:
        gap, coarse = self.parts
        return Integers(coarse + gap)


class Factor:
    """What products need to know of a matrix. It is kept, as one matrix is often a factor many times in a row."""

    def __init__(self, sides: Pair) -> None:
        self.sides, self.forms = sides, dict[tuple[int, int], Scaled]()
        # How many rows it has multiplied from the right.
        self.uses = 0

    @cached_property
    def sizes(self) -> range:
        """From the least to the largest exponent of an entry that is not 0."""
        entries = [*filter(None, joined(*self.sides.lower, *self.sides.upper))] or [Decimal(1)]
        return range(min(entries).adjusted(), max(entries).adjusted())

    def suits_integers(self, digits: int) -> bool:
        """Entries of very different sizes would make them long, and the unit of a product must not underflow."""
        return len(self.sizes) <= 2 * digits and self.sizes.start > MIN_EMIN // 4

    @cached_property
    def known_digits(self) -> int:
        """About how many digits the sides share in the entry that is known best, of a sample."""
        sample = zip(*(islice(joined(*side), 0, None, SAMPLED) for side in self.sides), strict=True)
        shared = (y.adjusted() - (y - x).adjusted() if x < y else MAX_DIGITS for x, y in sample if y)
        with localcontext(directed(9)[1]):
            return max(0, max(shared, default=MAX_DIGITS))

    def scaled(self, digits: int, cut: int) -> Scaled:
        """With so many digits in the least entry that is not 0."""
        if (digits, cut) not in self.forms:
            self.forms[digits, cut] = Scaled(self.sides, self.sizes.start + 1 - digits, cut)
        return self.forms[digits, cut]


class Multiplier:
    """Encloses products. Those of large matrices are found in integers, and rounded once.

    With a `guard` below `digits`, a product of wide matrices keeps only about so many digits of its own width. Its
    operands are then cut to the digits that they know and so many more, and its upper side follows from the lower:
    if a ≤ A ≤ a′ and b ≤ B ≤ b′, then ab ≤ AB ≤ ab + (a′ − a)b′ + a′(b′ − b). The two differences are short integers,
    and so are their cofactors once they are rounded up. The sides are sound whatever digits are kept.
    """

    def __init__(self, digits: int, guard: int) -> None:
        self.digits, self.guard, self.rounding = digits, guard, directed(digits)
        self.recent: deque[Factor] = deque(maxlen=2)

    def is_rough(self, order: int) -> bool:
        return self.guard < self.digits and order >= ROUGH_ORDER

    def product(self, A: Pair, B: Pair, width: int) -> Pair:
        if A.lower and (order := min(len(B.lower), width)) >= PACKED_ORDER:
            left, right = self.factor(A), self.factor(B)
            right.uses += len(A.lower)
            if (
                right.uses >= PACKED_ROWS
                and left.suits_integers(self.digits)
                and right.suits_integers(self.digits)
            ):
                return self.rough(left, right) if self.is_rough(order) else self.sharp(left, right)
        return Pair(*map(dot_products, A, B, [width] * 2, self.rounding))

    def factor(self, A: Pair) -> Factor:
        known = (x for x in self.recent if x.sides.lower is A.lower and x.sides.upper is A.upper)
        self.recent.append(found := next(known, None) or Factor(A))
        return found

    def sharp(self, left: Factor, right: Factor) -> Pair:
        A, B = left.scaled(self.digits, 0), right.scaled(self.digits, 0)
        return self.in_decimals([A.low.times(B.low), A.high.times(B.high)], 1, A.exponent + B.exponent)

    def rough(self, left: Factor, right: Factor) -> Pair:
        # A few rows may be multiplied thousands of times in turn, and each time adds its share to their width.
        guard = self.guard * (1 if len(left.sides.lower) >= ROUGH_ORDER else 2)
        digits = min(self.digits, guard + min(left.known_digits, right.known_digits))
        cut = max(digits - guard, 0) * 5 // 12
        A, B = left.scaled(digits, cut), right.scaled(digits, cut)
        lower, gaps = [*A.low.times(B.low, cut)], A.beside.times(B.stacked)
        # The 1 is for the bytes that were cut. They are 0 if x is, as a product of two positive entries is longer.
        upper = [
            [x + gap + 1 if x else gap for x, gap in zip(*rows, strict=True)]
            for rows in zip(lower, gaps, strict=True)
        ]
        return self.in_decimals([lower, upper], 256**cut, A.exponent + B.exponent)

    def in_decimals(self, sides: Iterable[Iterable[list[int]]], factor: int, exponent: int) -> Pair:
        """Each side times factor·10^exponent."""
        found = []
        for rows, rounding in zip(sides, self.rounding, strict=True):
            with localcontext(rounding):
                unit = repeat(Decimal(factor).scaleb(exponent))
                found.append([list(map(mul, row, unit)) for row in rows])
        return Pair(*found)


def dot_products(A: Rows, B: Rows, width: int, rounding: Context) -> Rows:
    """The sums are taken with more digits, so that they are as sharp as those in integers."""
    columns = [list(map(itemgetter(j), B)) for j in range(width)]
    with localcontext(rounding, prec=2 * rounding.prec + 20):
        sums = [
            [sum(map(mul, row, column), NIL) for column in columns]
            if all(row)
            else [sum(map(mul, filter(None, row), compress(column, row)), NIL) for column in columns]
            for row in A
        ]
    return rounded(rounding, pos, sums)
