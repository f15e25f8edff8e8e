"""The machine: nine instructions, each of which defines a nonnegative matrix and encloses it.

It follows formal/Checker.v, which is proved sound. All but `least` and `exp` are monotone in each operand,
so lower sides are rounded down, upper sides up, and nothing more needs proof.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from decimal import Context, Decimal, localcontext
from fractions import Fraction
from functools import reduce
from itertools import chain as joined, compress, starmap
from operator import add, mul, truediv
from typing import Any, NamedTuple

from .decimals import MAX_DIGITS, NIL, Multiplier, Pair, Rows, directed, entrywise, everywhere, rounded
from .exact import Matrix
from .reading import ONE, ZERO, Item, Json, Rejected, decimal_entries, require, reserve

# How many terms of a large exponential's series share one product. A power of two.
STRIDE = 4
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


def listing_product(A: Rows, B: Listing, entries: list[Decimal], rounding: Context) -> Rows:
    """A times the matrix that has these entries in B's places."""
    found = [[NIL] * B.shape[1] for _ in A]
    with localcontext(rounding):
        for row, totals in zip(A, found, strict=True):
            for i, j, x in zip(B.rows, B.columns, entries, strict=True):
                if y := row[i]:
                    totals[j] += x * y
    return found


def quotients(rows: list[tuple[list[Decimal], Decimal]], rounding: Context) -> Rows:
    with localcontext(rounding):
        return [[x / d if x else NIL for x in row] for row, d in rows]


def added(rounding: Context, A: Rows, B: Rows) -> Rows:
    """Rows of zeros, as around a block, cost nothing."""
    with localcontext(rounding):
        return [(list(map(add, a, b)) if any(a) else b) if any(b) else a for a, b in zip(A, B, strict=True)]


def gathered(A: Rows, width: int, rows: list[int], columns: list[int]) -> Rows:
    places, zeros = [j if j < width else width for j in columns], [NIL] * len(columns)
    return [list(map([*A[i], NIL].__getitem__, places)) if i < len(A) else zeros for i in rows]


class Sides(NamedTuple):
    lower: Rows
    upper: Rows
    # What the verified checker needs besides, for `least` and `exp`.
    slope: Rows | None = None
    tail: Rows | None = None
    terms: int = 0


class Machine:
    def __init__(self, digits: int, hint: Callable[..., Json], guard: int = MAX_DIGITS) -> None:
        """`hint` gives the next hint. It is told the kind of hint and what that is about. `guard` is `Multiplier`'s."""
        self.hint, self.count = hint, 0
        self.set_digits(digits, guard)
        # The products with an unknown on the right, which later formulas often need again.
        self.products: dict[tuple[int, ...], tuple[Pair, Pair, Pair]] = {}

    def set_digits(self, digits: int, guard: int) -> None:
        self.multiplier = Multiplier(digits, guard)
        self.digits, self.guard, self.rounding = digits, guard, self.multiplier.rounding

    @contextmanager
    def with_digits(self, digits: int, guard: int | None = None) -> Iterator[None]:
        before = self.digits, self.guard
        self.set_digits(digits, guard or self.guard)
        try:
            yield
        finally:
            self.set_digits(*before)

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
                rows = [([Decimal(x) if x else NIL for x in row], Decimal(d)) for row, d in a]
                return Sides(quotients(rows, down), quotients(rows, up))
            case "polynomial":
                return Sides(*self.evaluate(a, Pair([], [])))
            case "transpose":
                lower, upper = (
                    [*map(list, zip(*X, strict=True))] or [[]] * shape[0] for X in (a.lower, a.upper)
                )
                return Sides(lower, upper)
            case "gather":
                lower, upper = (gathered(X, a.shape[1], operands[1], b) for X in (a.lower, a.upper))
                return Sides(lower, upper)
            case "times":
                return Sides(rounded(down, mul, a.lower, b.lower), rounded(up, mul, a.upper, b.upper))
            case "over":
                require(all(map(all, b.lower)), "a divisor is not proved positive")
                return Sides(rounded(down, truediv, a.lower, b.upper), rounded(up, truediv, a.upper, b.lower))
            case "monus":
                return Sides(
                    entrywise(lambda x, y: down.subtract(x, y) if x > y else NIL, a.lower, b.upper),
                    entrywise(lambda x, y: up.subtract(x, y) if x > y else NIL, a.upper, b.lower),
                )
            case "least":
                if self.multiplier.is_rough(min(shape)) and "slope" not in b:
                    with suppress(Rejected):  # an ill conditioned equation needs more digits of the widths
                        return self.bracket(a, shape, b)
                    self.products.clear()  # they are too wide
                with self.with_digits(self.digits, MAX_DIGITS):
                    return self.bracket(a, shape, b)
        assert instruction == "exp"
        return self.exponential(a, b)

    def evaluate(self, term: Box | Term, X: Pair) -> Pair:
        """A lower bound on the polynomial at X's lower side, and an upper bound at its upper side."""
        leaf, steps = unwound(term)
        value = Pair(leaf.lower, leaf.upper) if isinstance(leaf, Box) else X
        for step in steps:
            if isinstance(listing := step.operands[1], Listing):
                value = Pair(*map(listing_product, value, [listing] * 2, listing.sides, self.rounding))
                continue
            other = self.evaluate(step.operands[1], X)
            if step.operation == "add":
                value = self.sum(value, other)
            elif known := self.products.get(key := (*map(id, value), *map(id, other))):
                value = known[0]
            else:
                found = self.multiplier.product(value, other, step.shape[1])
                if other is X:  # the factors are kept too, or their ids could pass to other lists
                    self.products[key] = found, value, other
                value = found
        return value

    def sum(self, A: Pair, B: Pair) -> Pair:
        down, up = self.rounding
        return Pair(added(down, A.lower, B.lower), added(up, A.upper, B.upper))

    def row_sums(self, A: Rows, side: int) -> list[Decimal]:
        with localcontext(self.rounding[side]):
            return [sum(row, NIL) for row in A]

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
        FZ, FV = self.evaluate(F, Pair(Z, V))
        FY = FV if V is Y else self.evaluate(F, Pair(Y, Y)).upper
        require(everywhere(Decimal.__le__, Z, FZ), "the residual of a lower side has a negative entry")
        falls = everywhere(
            lambda z, fz, v, fv: not z or up.subtract(fv, v) < down.subtract(fz, z), Z, FZ, V, FV
        )
        require(falls, "the residual does not fall above a lower side, which may be near another solution")
        if not everywhere(Decimal.__le__, FY, Y):
            is_capped = max(row_sum_bounds(F, [ONE] * width)) <= 1
            require(is_capped, "the residual of an upper side has a positive entry")
            lacking = [[up.subtract(1, total)] * width for total in self.row_sums(Z, 0)]
            has_room = everywhere(lambda z, s, y, fy: fy <= y or up.add(z, s) <= y, Z, lacking, Y, FY)
            require(has_room, "an upper side has a positive residual and too little room")
        return Sides(Z, Y, slope=None if V is Y else V)

    def exponential(self, A: Box, B: Box) -> Sides:
        """Taylor's series. If A's row sums are at most a ≤ (k + 1)/2, the terms from the k-th on add up to
        less than 4·max(B)·aᵏ/k!. They add nothing to the entries that no path reaches.

        The first k terms are Σ Aⁱ·sums[i], where sums[i] = Σ Aʲ·B/(i + j)! over the multiples j < k of the stride.
        So a stride takes one product. Every path has been followed once Aᵏ·B is 0 wherever sums[0] is.
        """
        up, (n, width), product = self.rounding[1], B.shape, self.multiplier.product
        size, is_rough = max(self.row_sums(A.upper, 1), default=NIL), self.multiplier.is_rough(min(n, width))
        rest = top = up.multiply(4, max(joined(*B.upper), default=NIL))
        step = power = Pair(A.lower, A.upper)
        sums, term, k = [Pair(*[[[NIL] * width] * n] * 2)], Pair(B.lower, B.upper), 0
        while is_rough and len(sums) < STRIDE:
            power, sums = product(power, power, n), sums * 2
        while True:
            if up.multiply(2, size) <= k + 1 and everywhere(
                lambda x, total: total or not x, term.upper, sums[0].upper
            ):
                least = min(filter(None, joined(*sums[0].upper)), default=NIL)
                if up.scaleb(rest, self.digits) <= least or k > up.fma(4, size, 10 * self.digits):
                    break
            divisor = 1
            for i, total in enumerate(sums):
                sums[i], k = self.sum(total, divided(term, divisor, self.digits) if i else term), k + 1
                rest, divisor = up.divide(up.multiply(rest, size), k), divisor * k
            term = divided(product(power, term, width), divisor, self.digits)
            if is_rough:  # a small term needs few digits, which makes its product quick
                term = divided(
                    term, 1, max(2, self.digits + 1 - negligible_digits(term.upper, sums[0].upper))
                )
        found = reduce(lambda inner, outer: self.sum(outer, product(step, inner, width)), reversed(sums))
        upper = entrywise(lambda x: x and up.add(x, rest), found.upper)
        return Sides(found.lower, upper, tail=entrywise(lambda x: x and top, upper), terms=k)


def divided(A: Pair, divisor: int, digits: int) -> Pair:
    divisors = [[Decimal(divisor)] * len(row) for row in A.lower]
    return Pair(*(rounded(r, truediv, side, divisors) for r, side in zip(directed(digits), A, strict=True)))


def negligible_digits(term: Rows, total: Rows) -> int:
    """By about how many digits every entry of the term is smaller than that of the total."""
    pairs = zip(joined(*term), joined(*total), strict=True)
    return max(0, min((y.adjusted() - x.adjusted() if y else 0 for x, y in pairs if x), default=0))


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
