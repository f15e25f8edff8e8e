"""Linear algebra, as programs for the machine."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import reduce
from itertools import accumulate
from operator import add

from .decimals import everywhere
from .exact import Matrix, power_of_two
from .graphs import closed_classes, reachable
from .machine import Box, Machine
from .reading import ONE, expect, positive_numbers, require, whole_number

# Far beyond any level and any rate that doubles can state.
MAX_DOUBLINGS = 10_000


def filled(m: Machine, height: int, width: int, value: int = 1) -> Box:
    return m.constant(Matrix([[value] * width] * height, width, 1))


def as_column(m: Machine, values: Sequence[Fraction]) -> Box:
    rows = [([x.numerator], x.denominator) for x in values]
    return m.run("constant", (len(rows), 1), rows)


def as_diagonal(m: Machine, values: Sequence[Fraction]) -> Box:
    n = len(values)
    rows = [([0] * i + [x.numerator] + [0] * (n - 1 - i), x.denominator) for i, x in enumerate(values)]
    return m.run("constant", (n, n), rows)


def row_totals(A: Box) -> Box:
    return A @ filled(A.machine, A.shape[1], 1)


def rows_of(A: Box, rows: Sequence[int]) -> Box:
    return A.take(rows, range(A.shape[1]))


def columns_of(A: Box, columns: Sequence[int]) -> Box:
    return A.take(range(A.shape[0]), columns)


def placed(A: Box, rows: Sequence[int], columns: Sequence[int], shape: tuple[int, int]) -> Box:
    """A matrix of that shape, with A in these rows and columns and zeros elsewhere."""
    down, across = ({place: k for k, place in enumerate(places)} for places in (rows, columns))
    return A.take(
        (down.get(i, len(rows)) for i in range(shape[0])),
        (across.get(j, len(columns)) for j in range(shape[1])),
    )


def spread(A: Box, columns: Sequence[int], width: int) -> Box:
    return placed(A, range(A.shape[0]), columns, (A.shape[0], width))


def only_columns(A: Box, kept: Collection[int]) -> Box:
    return columns_of(A, [j if j in kept else A.shape[1] for j in range(A.shape[1])])


def from_blocks(grid: Sequence[Sequence[Box]]) -> Box:
    tops = [0, *accumulate(line[0].shape[0] for line in grid)]
    lefts = [0, *accumulate(A.shape[1] for A in grid[0])]
    parts = (
        placed(A, range(tops[i], tops[i + 1]), range(lefts[j], lefts[j + 1]), (tops[-1], lefts[-1]))
        for i, line in enumerate(grid)
        for j, A in enumerate(line)
    )
    return reduce(add, parts)


def kronecker(A: Box, B: Box) -> Box:
    rows, columns = ([divmod(k, b) for k in range(a * b)] for a, b in zip(A.shape, B.shape, strict=True))
    first, second = (
        X.take([r[side] for r in rows], [c[side] for c in columns]) for side, X in enumerate((A, B))
    )
    return first * second


def without_diagonal(A: Box) -> Box:
    n = A.shape[0]
    return A * A.machine.constant(Matrix([[1] * n] * n, n, 1).off_diagonal())


def size_of(A: Box) -> Fraction:
    """A power of two that is at least 1 and about as large as A's row sums."""
    largest = max([Decimal(1), *(total for (total,) in row_totals(A).upper)])
    expect(largest.adjusted() < MAX_DOUBLINGS, "a matrix is too large for its exponential")
    return A.machine.choice(power_of_two(Fraction(largest)))


def series_on(P: Box, B: Box) -> Box:
    """Σ Pᵏ·B, which this proves finite."""
    m = P.machine
    return B if 0 in B.shape else m.least(B.shape, lambda X: P @ X + B, m.hint("series_on", P, B))


def series_after(B: Box, P: Box) -> Box:
    """Σ B·Pᵏ, which this proves finite."""
    m = P.machine
    return B if 0 in B.shape else m.least(B.shape, lambda X: X @ P + B, m.hint("series_after", B, P))


def uniformised(m: Machine, T: Matrix) -> tuple[Box, list[Fraction]]:
    """P ≥ 0 and d > 0 with T = diag(d)·(P − I)."""
    d = [power_of_two(x) for x in T.outflow()]
    return m.constant(T + Matrix.diagonal(d), d), d


def eliminated(N: Box, exits: Box) -> Box:
    """The mean times in each state before an exit, for rates N off the diagonal and a column of exit rates.

    This is the elimination of Grassmann, Taksar and Heyman, by blocks. It subtracts nothing and needs no
    hint. Its divisors are positive only if every state reaches an exit.
    """
    n = N.shape[0]
    if n <= 1:
        return filled(N.machine, n, n) / exits
    one, two = range(n // 2), range(n // 2, n)
    onward, back, early = N.take(one, two), N.take(two, one), rows_of(exits, one)
    first = eliminated(N.take(one, one), early + row_totals(onward))
    a, b = first @ onward, back @ first
    second = eliminated(N.take(two, two) + back @ a, rows_of(exits, two) + b @ early)
    corner = a @ second
    return from_blocks([[first + corner @ b, corner], [second @ b, second]])


def only_class(rates: Box) -> list[int]:
    """States that every state is proved to reach. So the chain has one closed class, and they are in it."""
    first, *others = closed_classes(rates.lower)
    require(not others, "the stationary law is not proved unique")
    return first


def stationary(rates: Box) -> Box:
    """A row in proportion to the one stationary law of the chain with these rates off the diagonal."""
    m, n, recurrent = rates.machine, rates.shape[0], only_class(rates)
    N = without_diagonal(rates)
    pin = whole_number(m.hint("pin", N, recurrent), "state", 0, n - 1)
    require(pin in recurrent, "the pinned state is not proved to be reached from every state")
    pinned = m.constant(Matrix([[int(j == pin) for j in range(n)]], n, 1))
    return series_after(pinned, only_columns(N, set(range(n)) - {pin}) / (row_totals(N).T + pinned))


def stationary_by_elimination(rates: Box) -> Box:
    """The same at the cost of a matrix product, however rarely some states meet."""
    m, n = rates.machine, rates.shape[0]
    pin = m.choice(only_class(rates)[0])
    rest = [i for i in range(n) if i != pin]
    others = rates.take([pin], rest) @ eliminated(rates.take(rest, rest), rates.take(rest, [pin]))
    return spread(from_blocks([[filled(m, 1, 1), others]]), [pin, *rest], n)


def growth_ratios(start: Box, A: Box) -> list[Box]:
    """A column for each strongly connected set that `start` reaches. Its spectral radius lies between the
    least and the largest entry (Collatz and Wielandt), and start·Aᵏ·1 grows as the largest radius."""
    for X in start, A:
        is_known = everywhere(lambda low, high: low or not high, X.lower, X.upper)
        require(is_known, "an entry is proved neither positive nor zero")
    m, found, reach = A.machine, [], reachable(A.lower)
    reached = [bits for bits, x in zip(reach, start.lower[0], strict=True) if x]
    for own in dict.fromkeys(reach):  # such a set is the states that reach the same ones
        states = [i for i, bits in enumerate(reach) if bits == own]
        if any(bits >> states[0] & 1 for bits in reached):
            part = A.take(states, states)
            x = as_column(m, positive_numbers(m.hint("perron", part), "vector", len(states)))
            found.append(part @ x / x)
    return found


@dataclass(frozen=True)
class Signed:
    """The matrix plus − minus."""

    plus: Box
    minus: Box

    @staticmethod
    def of(A: Box) -> Signed:
        return Signed(A, filled(A.machine, *A.shape, 0))

    def __neg__(self) -> Signed:
        return Signed(self.minus, self.plus)

    def __add__(self, other: Signed) -> Signed:
        return Signed(self.plus + other.plus, self.minus + other.minus)

    def __rmatmul__(self, A: Box) -> Signed:
        return self.mapped(A.__matmul__)

    def mapped(self, linear: Callable[[Box], Box]) -> Signed:
        return Signed(linear(self.plus), linear(self.minus))

    def take(self, rows: Sequence[int], columns: Sequence[int]) -> Signed:
        return self.mapped(lambda A: A.take(rows, columns))

    def positive_part(self) -> Box:
        """The matrix itself, wherever theory says that it is not negative."""
        return self.plus.monus(self.minus)

    def doubled(self) -> Box:
        """A nonnegative matrix that acts on [x₊; x₋] as this one does on x₊ − x₋."""
        return from_blocks([[self.plus, self.minus], [self.minus, self.plus]])

    def series(self, function: Callable[[Box, Box], Box], B: Box) -> Signed:
        """f(self)·B for a power series f, given the function of A ≥ 0 and B that gives f(A)·B."""
        n, columns = B.shape[0], range(B.shape[1])
        both = function(self.doubled(), B.take(range(2 * n), columns))
        return Signed(both.take(range(n), columns), both.take(range(n, 2 * n), columns))

    def inverse(self) -> Signed:
        """Of a matrix near the identity, by Neumann's series."""
        m = self.plus.machine
        I = as_diagonal(m, [ONE] * self.plus.shape[0])

        def geometric(A: Box, B: Box) -> Box:
            exits = filled(m, A.shape[0], 1).monus(row_totals(A))
            require(all(map(all, exits.lower)), "a matrix is not proved to be near the identity")
            return eliminated(A, exits) @ B

        gap = Signed.of(I) + -self
        return Signed(gap.positive_part(), (-gap).positive_part()).series(geometric, I)
