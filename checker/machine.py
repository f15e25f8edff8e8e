"""The machine: nine instructions, each of which defines a nonnegative matrix and encloses it.

It follows formal/Checker.v, which is proved sound. All but `least` and `exp` are monotone in each operand,
so lower sides are rounded down, upper sides up, and nothing more needs proof.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from decimal import (
    Decimal,
    localcontext,
)
from fractions import Fraction
from itertools import chain as joined, compress, starmap
from operator import add, mul
from typing import Any, NamedTuple

from .decimals import NIL, Multiplier, Rows, directed, entrywise, everywhere
from .exact import Matrix
from .reading import ONE, ZERO, Item, Json, decimal_entries, require, reserve

# A row of integers, and its denominator.
ExactRow = tuple[list[int], int]
# A row, a column, a numerator and a denominator.
Entry = tuple[int, int, int, int]


@dataclass(frozen=True, eq=False)
class Term:
    """A polynomial in one unknown matrix: that matrix itself, or the sum or product of two operands."""

    shape: tuple[int, int]
    operation: str = "unknown"
    operands: tuple[Any, ...] = ()

    def __add__(self, other: Box | Term) -> Term:
        assert self.shape == other.shape
        return Term(self.shape, "add", (self, other))

    def __matmul__(self, other: Box | Term | Listing) -> Term:
        assert self.shape[1] == other.shape[0]
        return Term((self.shape[0], other.shape[1]), "multiply", (self, other))

    def __rmatmul__(self, other: Box) -> Term:
        assert other.shape[1] == self.shape[0]
        return Term((other.shape[0], self.shape[1]), "multiply", (other, self))


def unwound(term: Box | Term) -> tuple[Box | Term, list[Term]]:
    """The leftmost leaf, and the operations that follow it. Horner's rule nests too deeply for recursion."""
    steps = []
    while isinstance(term, Term) and term.operands:
        steps.append(term)
        term = term.operands[0]
    return term, steps[::-1]


@dataclass(frozen=True, eq=False)
class Box:
    """A register: a nonnegative real matrix, of which the machine knows two sides."""

    machine: Machine
    index: int
    shape: tuple[int, int]
    lower: Rows
    upper: Rows
    # Only a constant has this.
    exact: list[ExactRow] | None

    def __add__(self, other: Box) -> Box:
        assert self.shape == other.shape
        return self.machine.run("polynomial", self.shape, Term(self.shape, "add", (self, other)))

    def __matmul__(self, other: Box | Listing) -> Box:
        if not isinstance(other, Box | Listing):
            return NotImplemented
        assert self.shape[1] == other.shape[0]
        shape = self.shape[0], other.shape[1]
        return self.machine.run("polynomial", shape, Term(shape, "multiply", (self, other)))

    def __mul__(self, other: Box | Fraction) -> Box:
        return self.machine.run("times", self.shape, self, self.fitted(other))

    def __truediv__(self, other: Box | Fraction) -> Box:
        return self.machine.run("over", self.shape, self, self.fitted(other))

    def monus(self, other: Box) -> Box:
        """max(self − other, 0), entry by entry."""
        return self.machine.run("monus", self.shape, self, self.fitted(other))

    def take(self, rows: Iterable[int], columns: Iterable[int]) -> Box:
        """These rows and columns. An index past the last gives zeros."""
        rows, columns = list(rows), list(columns)
        return self.machine.run("gather", (len(rows), len(columns)), self, rows, columns)

    @property
    def T(self) -> Box:
        return self.machine.run("transpose", (self.shape[1], self.shape[0]), self)

    def fitted(self, other: Box | Fraction) -> Box:
        """A number, a row or a column, repeated to this shape."""
        if isinstance(other, Fraction):
            other = self.machine.constant(Matrix.diagonal([other]))
        if other.shape == self.shape:
            return other
        assert all(b in (1, a) for a, b in zip(self.shape, other.shape, strict=True))
        return other.take(
            *([0] * a if b == 1 else range(a) for a, b in zip(self.shape, other.shape, strict=True))
        )


@dataclass(frozen=True, eq=False)
class Listing:
    """A constant that is held by its nonzero entries, with their two sides. It is only ever a right factor."""

    shape: tuple[int, int]
    rows: list[int]
    columns: list[int]
    sides: Sequence[list[Decimal]]

    @property
    def T(self) -> Listing:
        return Listing((self.shape[1], self.shape[0]), self.columns, self.rows, self.sides)

    def after(self, row: list[Decimal], side: int) -> list[Decimal]:
        """The row times this matrix, rounded as the current context says."""
        found = [NIL] * self.shape[1]
        for i, j, x in zip(self.rows, self.columns, self.sides[side], strict=True):
            if y := row[i]:
                found[j] += x * y
        return found


class Sides(NamedTuple):
    lower: Rows
    upper: Rows
    # What the verified checker needs besides, for `least` and `exp`.
    slope: Rows | None = None
    tail: Rows | None = None
    terms: int = 0


class Machine:
    def __init__(self, digits: int, hint: Callable[..., Json]) -> None:
        """`hint` gives the next hint. It is told the kind of hint and what that is about."""
        self.hint, self.count = hint, 0
        self.set_digits(digits)
        # The products with an unknown on the right, which later formulas often need again.
        self.products: dict[tuple[int, int, int], tuple[Rows, Rows, Rows]] = {}

    def set_digits(self, digits: int) -> None:
        self.digits, self.rounding = digits, directed(digits)
        self.multiply = [Multiplier(rounding).product for rounding in self.rounding]

    @contextmanager
    def with_digits(self, digits: int) -> Iterator[None]:
        before = self.digits
        self.set_digits(digits)
        try:
            yield
        finally:
            self.set_digits(before)

    def choice(self, value: Item) -> Item:
        """Marks a value that was read off an enclosure, and that shapes the program but not its meaning."""
        return value

    def constant(self, A: Matrix, divisors: Sequence[Fraction] = ()) -> Box:
        """A, with each row divided by its positive divisor."""
        ratios = [d.as_integer_ratio() for d in divisors] or [(1, 1)] * len(A.rows)
        rows = [
            ([x * bottom for x in row], A.denominator * top)
            for row, (top, bottom) in zip(A.rows, ratios, strict=True)
        ]
        return self.run("constant", (len(rows), A.width), rows)

    def listing(self, shape: tuple[int, int], entries: Sequence[Entry]) -> Box | Listing:
        """The constant with these entries, in different places, and zeros elsewhere."""
        known: dict[tuple[int, int], int] = {}
        places = [known.setdefault(entry[2:], len(known)) for entry in entries]
        require(all(top >= 0 < bottom for top, bottom in known), "a listed constant is negative")
        ratios = [(Decimal(top), Decimal(bottom)) for top, bottom in known]
        sides = ([*starmap(rounding.divide, ratios)] for rounding in self.rounding)
        rows, columns = ([entry[axis] for entry in entries] for axis in range(2))
        return Listing(shape, rows, columns, [[side[k] for k in places] for side in sides])

    def least(self, shape: tuple[int, int], F: Callable[[Term], Term], hint: Json) -> Box:
        """The least X ≥ 0 with X = F(X)."""
        return self.run("least", shape, F(Term(shape)), hint)

    def exp(self, A: Box, B: Box) -> Box:
        """exp(A)·B."""
        assert A.shape == (B.shape[0], B.shape[0])
        return self.run("exp", B.shape, A, B)

    def run(self, instruction: str, shape: tuple[int, int], *operands: Any) -> Box:
        reserve(shape[0] * shape[1] * self.digits * 10 // 3)
        sides = self.enclose(instruction, shape, operands)
        self.count += 1
        exact = operands[0] if instruction == "constant" else None
        return Box(self, self.count - 1, shape, sides.lower, sides.upper, exact)

    def enclose(self, instruction: str, shape: tuple[int, int], operands: Sequence[Any]) -> Sides:
        (down, up), a, b = self.rounding, operands[0], operands[-1]
        match instruction:
            case "constant":
                require(all(d > 0 and min(row, default=0) >= 0 for row, d in a), "a constant is negative")
                rows = [([x and Decimal(x) for x in row], Decimal(d)) for row, d in a]
                lower, upper = (
                    [[r.divide(x, d) if x else NIL for x in row] for row, d in rows] for r in (down, up)
                )
                return Sides(lower, upper)
            case "polynomial":
                return Sides(self.evaluate(a, [], 0), self.evaluate(a, [], 1))
            case "transpose":
                lower, upper = (
                    [*map(list, zip(*X, strict=True))] or [[]] * shape[0] for X in (a.lower, a.upper)
                )
                return Sides(lower, upper)
            case "gather":
                height, width = a.shape
                lower, upper = (
                    [[X[i][j] if i < height and j < width else NIL for j in b] for i in operands[1]]
                    for X in (a.lower, a.upper)
                )
                return Sides(lower, upper)
            case "times":
                return Sides(
                    entrywise(down.multiply, a.lower, b.lower), entrywise(up.multiply, a.upper, b.upper)
                )
            case "over":
                require(all(map(all, b.lower)), "a divisor is not proved positive")
                return Sides(entrywise(down.divide, a.lower, b.upper), entrywise(up.divide, a.upper, b.lower))
            case "monus":
                return Sides(
                    entrywise(lambda x, y: down.subtract(x, y) if x > y else NIL, a.lower, b.upper),
                    entrywise(lambda x, y: up.subtract(x, y) if x > y else NIL, a.upper, b.lower),
                )
            case "least":
                return self.bracket(a, shape, b)
        assert instruction == "exp"
        return self.exponential(a, b)

    def evaluate(self, term: Box | Term, X: Rows, side: int) -> Rows:
        """A lower (0) or an upper (1) bound on the polynomial at X."""
        leaf, steps = unwound(term)
        value = (leaf.lower, leaf.upper)[side] if isinstance(leaf, Box) else X
        for step in steps:
            if isinstance(listing := step.operands[1], Listing):
                with localcontext(self.rounding[side]):
                    value = [listing.after(row, side) for row in value]
                continue
            other = self.evaluate(step.operands[1], X, side)
            if step.operation == "add":
                with localcontext(self.rounding[side]):
                    value = entrywise(add, value, other)
            elif known := self.products.get(key := (id(value), id(other), side)):
                value = known[0]
            else:
                found = self.multiply[side](value, other, step.shape[1])
                if other is X:  # the factors are kept too, or their ids could pass to other lists
                    self.products[key] = found, value, other
                value = found
        return value

    def bracket(self, F: Term, shape: tuple[int, int], hint: Json) -> Sides:
        """The least solution exists and lies between Z and Y if, with R(X) = F(X) − X and 0 ≤ Z ≤ V:

        1. R(Z) ≥ 0, and R(V) < R(Z) wherever Z > 0;
        2. Y ≥ 0, and each entry has R(Y) ≤ 0; or else F keeps matrices substochastic, and the entry of Y
           exceeds that of Z by all that Z's row lacks of summing to 1.
        """
        (down, up), (height, width) = self.rounding, shape

        def side(key: str) -> Rows:
            entries = decimal_entries(hint, key, shape, "a bracket")
            return [entries[i * width : (i + 1) * width] for i in range(height)]

        Z, Y = side("lower"), side("upper")
        V = side("slope") if "slope" in hint else Y
        require(
            everywhere(lambda z, v, y: 0 <= z <= v and y >= 0, Z, V, Y), "a bracket's sides are out of order"
        )
        FZ, FY = self.evaluate(F, Z, 0), self.evaluate(F, Y, 1)
        FV = FY if V is Y else self.evaluate(F, V, 1)
        require(everywhere(Decimal.__le__, Z, FZ), "the residual of a lower side has a negative entry")
        falls = everywhere(
            lambda z, fz, v, fv: not z or up.subtract(fv, v) < down.subtract(fz, z), Z, FZ, V, FV
        )
        require(falls, "the residual does not fall above a lower side, which may be near another solution")
        if not everywhere(Decimal.__le__, FY, Y):
            is_capped = max(row_sum_bounds(F, [ONE] * width)) <= 1
            require(is_capped, "the residual of an upper side has a positive entry")
            lacking = [
                [up.subtract(1, total)] * width for (total,) in self.multiply[0](Z, [[Decimal(1)]] * width, 1)
            ]
            has_room = everywhere(lambda z, s, y, fy: fy <= y or up.add(z, s) <= y, Z, lacking, Y, FY)
            require(has_room, "an upper side has a positive residual and too little room")
        return Sides(Z, Y, slope=None if V is Y else V)

    def exponential(self, A: Box, B: Box) -> Sides:
        """Taylor's series. If A's row sums are at most a ≤ (k + 1)/2, the terms from the k-th on add up to
        less than 4·max(B)·aᵏ/k!. They add nothing to the entries that no path reaches."""
        up, (n, width) = self.rounding[1], B.shape
        size = max(joined(*self.multiply[1](A.upper, [[Decimal(1)]] * n, 1)), default=NIL)
        rest = top = up.multiply(4, max(joined(*B.upper), default=NIL))
        sums, terms, k = [[[NIL] * width] * n] * 2, [B.lower, B.upper], 0
        while True:
            if up.multiply(2, size) <= k + 1 and everywhere(
                lambda x, total: total or not x, terms[1], sums[1]
            ):
                least = min(filter(None, joined(*sums[1])), default=NIL)
                if up.scaleb(rest, self.digits) <= least or k > up.fma(4, size, 10 * self.digits):
                    break
            k += 1
            rest = up.divide(up.multiply(rest, size), k)
            for side, (factor, rounding) in enumerate(zip((A.lower, A.upper), self.rounding, strict=True)):
                sums[side] = entrywise(rounding.add, sums[side], terms[side])
                multiplied = self.multiply[side](factor, terms[side], width)
                terms[side] = [[rounding.divide(x, k) for x in row] for row in multiplied]
        upper = entrywise(lambda x: x and up.add(x, rest), sums[1])
        return Sides(sums[0], upper, tail=entrywise(lambda x: x and top, upper), terms=k)


def row_sum_bounds(F: Box | Term, u: list[Fraction]) -> list[Fraction]:
    """A bound on F(X)·u for every substochastic X. It is exact, since at null recurrence it must reach 1."""
    total, pending = [ZERO] * F.shape[0], [(F, u)]
    while pending:
        term, u = pending.pop()
        if not isinstance(term, Term):
            exact = term.exact if isinstance(term, Box) else None
            require(exact is not None, "the residual of an upper side has a positive entry")
            found = [sum(map(mul, compress(u, row), filter(None, row)), ZERO) / d for row, d in exact or []]
            total = list(map(add, total, found))
        elif term.operation == "unknown":
            total = list(map(add, total, [max(u)] * len(total)))
        elif term.operation == "add":
            pending += [(operand, u) for operand in term.operands]
        else:
            pending.append((term.operands[0], row_sum_bounds(term.operands[1], u)))
    return total
