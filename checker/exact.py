"""Exact matrices."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import lcm
from operator import mul
from typing import Any

from .reading import ONE, flatten, numbers, reserve


def twos(n: int) -> int:
    """The number of factors 2 in n. Shifting them out spares long divisions by huge powers of two."""
    return (n & -n).bit_length() - 1


def common_multiple(a: int, b: int) -> int:
    return lcm(a >> twos(a), b >> twos(b)) << max(twos(a), twos(b))


def cofactor(multiple: int, divisor: int) -> int:
    return (multiple >> twos(divisor)) // (divisor >> twos(divisor))


@dataclass(frozen=True)
class Matrix:
    """Integers over one positive denominator, so that signs can be read off `rows`."""

    rows: list[list[int]]
    width: int
    denominator: int

    @staticmethod
    def of(entries: Sequence[Fraction], height: int, width: int) -> Matrix:
        pairs = [x.as_integer_ratio() for x in entries]
        common, nonzero = 1, sum(1 for top, _ in pairs if top)
        longest = max((top.bit_length() - bottom.bit_length() for top, bottom in pairs), default=0)
        for denominator in (denominators := {bottom for _, bottom in pairs}):
            common = common_multiple(common, denominator)
            reserve(nonzero * (common.bit_length() + max(longest, 0)))
        factors = {denominator: cofactor(common, denominator) for denominator in denominators}
        scaled = [top * factors[bottom] for top, bottom in pairs]
        return Matrix([scaled[i * width : (i + 1) * width] for i in range(height)], width, common)

    @staticmethod
    def diagonal(entries: Sequence[Fraction]) -> Matrix:
        n = len(entries)
        line = Matrix.of(entries, 1, n)
        rows = [[0] * i + [x] + [0] * (n - 1 - i) for i, x in enumerate(line.rows[0])]
        return Matrix(rows, n, line.denominator)

    def integers(self) -> list[int]:
        return [x for row in self.rows for x in row]

    def entries(self) -> list[Fraction]:
        return [Fraction(x, self.denominator) for x in self.integers()]

    def row_sums(self) -> list[Fraction]:
        return [Fraction(sum(row), self.denominator) for row in self.rows]

    def outflow(self) -> list[Fraction]:
        """Minus the diagonal."""
        return [Fraction(-row[i], self.denominator) for i, row in enumerate(self.rows)]

    def off_diagonal(self) -> Matrix:
        rows = [[*row[:i], 0, *row[i + 1 :]] for i, row in enumerate(self.rows)]
        return Matrix(rows, self.width, self.denominator)

    def only_rows(self, kept: Collection[int]) -> Matrix:
        """With zeros in the others."""
        rows = [row if i in kept else [0] * self.width for i, row in enumerate(self.rows)]
        return Matrix(rows, self.width, self.denominator)

    def transposed(self) -> Matrix:
        return Matrix(
            [[row[j] for row in self.rows] for j in range(self.width)], len(self.rows), self.denominator
        )

    def scaled(self, left: Sequence[Fraction], right: Sequence[Fraction]) -> Matrix:
        """diag(left) @ self @ diag(right)."""
        a, b = Matrix.of(left, 1, len(left)), Matrix.of(right, 1, len(right))
        reserve(len(self.rows) * self.width * (a.bits() + self.bits() + b.bits()))
        rows = [[x * y for x, y in zip(row, b.rows[0], strict=True)] for row in self.rows]
        rows = [[factor * x for x in row] for factor, row in zip(a.rows[0], rows, strict=True)]
        return Matrix(rows, self.width, a.denominator * self.denominator * b.denominator)

    def bits(self) -> int:
        return max([self.denominator, *map(abs, self.integers())]).bit_length()

    def block(self, rows: Iterable[int], columns: Sequence[int]) -> Matrix:
        return Matrix([[self.rows[i][j] for j in columns] for i in rows], len(columns), self.denominator)

    def __neg__(self) -> Matrix:
        return Matrix([[-x for x in row] for row in self.rows], self.width, self.denominator)

    def __add__(self, other: Matrix) -> Matrix:
        common = common_multiple(self.denominator, other.denominator)
        a, b = cofactor(common, self.denominator), cofactor(common, other.denominator)
        for term, factor in (self, a), (other, b):
            nonzero = list(filter(None, term.integers()))
            reserve(sum(map(int.bit_length, nonzero)) + len(nonzero) * factor.bit_length())
        pairs = zip(self.rows, other.rows, strict=True)
        return Matrix([[a * x + b * y for x, y in zip(*p, strict=True)] for p in pairs], self.width, common)

    def __matmul__(self, other: Matrix) -> Matrix:
        assert self.width == len(other.rows)
        reserve(len(self.rows) * other.width * (self.bits() + other.bits()))
        columns = other.transposed().rows
        rows = [[sum(map(mul, row, column)) for column in columns] for row in self.rows]
        return Matrix(rows, other.width, self.denominator * other.denominator)


def power_of_two(x: Fraction) -> Fraction:
    """The least that is at least x, or 1 if x is not positive."""
    power = Fraction(2) ** (x.numerator.bit_length() - x.denominator.bit_length())
    return ONE if x <= 0 else power if power >= x else 2 * power


def has_moving_cycle(blocks: Sequence[Matrix], states: list[int]) -> bool:
    """Whether some cycle changes the level, which the blocks change by −1, 0, 1, …."""
    level, queue = {states[0]: 0}, [states[0]]
    for i in queue:
        for step, block in enumerate(blocks, -1):
            for j in (j for j in states if block.rows[i][j]):
                if j not in level:
                    queue.append(j)
                if level.setdefault(j, level[i] + step) != level[i] + step:
                    return True
    return False


def drift_signs(Q: Matrix, speeds: Sequence[Fraction], states: list[int], potential: Any) -> list[int]:
    """In a closed, conservative class the drift is an average of the entries of Qh + speeds, for any h."""
    h = numbers(flatten(potential, (len(states),), "a potential"))
    moved = Q.block(states, states) @ Matrix.of(h, len(h), 1)
    return (moved + Matrix.of([speeds[i] for i in states], len(h), 1)).integers()
