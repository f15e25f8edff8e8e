"""Rechecks cwaudit certificates: python -I checker.py CERTIFICATE|FOLDER [--verified PROGRAM]

This file stands alone. It imports only the standard library, and believes nothing in a certificate that it
has not checked. It computes with integers, fractions, and decimals that are rounded outward, never with
floats. Exit status: 0, the claim holds (even a claim that a result fails); 1, it is not proved; 2, the file
is unreadable, malformed or over a limit; 4, internal error.

A certificate holds a model, a claim and hints. The builder of the model's family states each quantity as a
program over nonnegative matrices, and the machine encloses every matrix of that program. A wrong hint can
only make it refuse. cwaudit's docs/certificates.md describes the format.
"""

# Made by scripts/assemble_checker.py from the modules in checker/. Change those, not this file.

from __future__ import annotations

import gc
import hashlib
import json
import os
import re
import struct
import subprocess
import sys
from abc import ABC, abstractmethod
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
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
from fractions import Fraction
from functools import cache, cached_property, reduce
from itertools import (
    accumulate,
    chain as joined,
    compress,
    filterfalse,
    islice,
    pairwise,
    permutations,
    repeat,
    starmap,
)
from math import ceil, comb, factorial, floor, isqrt, lcm, prod
from operator import add, attrgetter, itemgetter, lt, mul, pos, sub, truediv
from struct import Struct
from typing import Any, NamedTuple, TypeVar

# ============================================================================================================
# Reading: JSON, numbers, and the limits on both.

MAX_FILE_BYTES = 2**29
MAX_DECIMAL_DIGITS = 20_000
# Of an exact number: its exponent of two, or 4 times its characters, or 10/3 times its exponent of ten.
MAX_BITS = 400_000
MAX_BITS_IN_FORMAT_1 = 4_000_000
MAX_ARRAY_BITS = 2**30

ZERO, ONE = Fraction(0), Fraction(1)

Json = dict[str, Any]
Shape = tuple[int, ...]
Item = TypeVar("Item")


class Malformed(ValueError):
    """The certificate is unreadable, not in the format, or over a limit."""


class Rejected(ValueError):
    """The certificate does not prove its claim."""


def expect(condition: bool, problem: str) -> None:
    if not condition:
        raise Malformed(problem)


def require(condition: bool, problem: str) -> None:
    if not condition:
        raise Rejected(problem)


def quoted(text: str, most: int = 40) -> str:
    """Stored text, cut short and escaped, so that it cannot pass for the checker's own words."""
    return json.dumps(text[:most]) + "..." * (len(text) > most)


HEX = re.compile(r"(-?0x[0-9a-fA-F]+)(?:p([+-]?[0-9]{1,18})|/(0x[0-9a-fA-F]+))?")
DECIMAL = re.compile(r"-?([0-9]+)(?:\.([0-9]+))?(?:[eE]([+-]?[0-9]{1,18}))?")
# In texts that stand between commas, it finds one that is no DECIMAL.
NO_DECIMAL = re.compile(rf",(?!{DECIMAL.pattern},|\Z)")
STRICT = Context(traps=[InvalidOperation])


def load(path: str | os.PathLike[str]) -> Json:
    """The JSON object in a file. Duplicate keys are refused: two readers could differ about them."""

    def unique(pairs: list[tuple[str, Any]]) -> Json:
        expect(len(dict(pairs)) == len(pairs), "an object has a duplicate key")
        return dict(pairs)

    def constant(name: str) -> None:
        raise Malformed(f"{name} is not JSON")

    try:
        with open(path, "rb") as file:
            is_small = os.fstat(file.fileno()).st_size <= MAX_FILE_BYTES
            content = file.read(MAX_FILE_BYTES + 1) if is_small else b""
        is_small &= len(content) <= MAX_FILE_BYTES  # a pipe has no size
        expect(is_small, f"it is over the limit of {MAX_FILE_BYTES} bytes")
        certificate: Json = json.loads(
            content.decode(), object_pairs_hook=unique, parse_float=Decimal, parse_constant=constant
        )
    except (OSError, ValueError, ArithmeticError, RecursionError) as error:
        raise Malformed(f"the certificate cannot be read: {error}") from None
    expect(isinstance(certificate, dict), "the certificate is not a JSON object")
    return certificate


def member(owner: Any, key: str, kind: type[Item], default: Item | None = None) -> Item:
    expect(isinstance(owner, dict), f"expected an object that holds {quoted(key)}")
    value: Item = owner.get(key, default)
    fits = isinstance(value, kind) and not isinstance(value, bool)
    expect(fits, f"{quoted(key)} is missing, or is not of type {kind.__name__}")
    return value


def only(owner: Json, keys: Collection[str], what: str) -> Json:
    """An unknown key might state something that would then go unchecked."""
    for key in owner:
        expect(key in keys, f"unknown {what} {quoted(key)}")
    return owner


def indices(owner: Any, key: str, count: int, default: list[int] | None = None) -> list[int]:
    values = member(owner, key, list, default)
    expect(all(type(i) is int and 0 <= i < count for i in values), f"{quoted(key)} holds a bad index")
    return values


def number(text: Any, most_bits: int = MAX_BITS_IN_FORMAT_1) -> Fraction:
    """The exact value of "-0x1ap-3", "0x1/0x3" or "1.95e-1"."""
    if not isinstance(text, str):
        raise Malformed("a number must be written as a string")
    if len(text) > most_bits // 4:
        raise Malformed(f"a number is over the limit of {most_bits // 4} characters")
    if match := HEX.fullmatch(text):
        top, power, bottom = int(match[1], 16), int(match[2] or 0), int(match[3], 16) if match[3] else 1
        if abs(power) > most_bits:
            raise Malformed(f"an exponent is over the limit of {most_bits}")
        expect(bottom != 0, "a fraction has denominator 0")
        return Fraction(top << power, bottom) if power >= 0 else Fraction(top, bottom << -power)
    if match := DECIMAL.fullmatch(text):
        digits, power = len(match[1] + (match[2] or "")), int(match[3] or 0)
        expect(digits <= MAX_DECIMAL_DIGITS, f"a number is over the limit of {MAX_DECIMAL_DIGITS} digits")
        expect(abs(power) <= most_bits * 3 // 10, f"an exponent is over the limit of {most_bits * 3 // 10}")
        return Fraction(Decimal(text))  # Exact, and free of int()'s limit on digits.
    raise Malformed(f"{quoted(text)} is not a number")


def decimal_numbers(texts: list[Any]) -> list[Decimal]:
    """The exact values of texts such as "1.95e-1". An exponent costs nothing, so it may have 18 digits."""
    expect({*map(type, texts)} <= {str}, "a number must be written as a string")
    distinct = [*dict.fromkeys(texts)]
    longest = max(map(len, distinct), default=0)
    expect(longest <= MAX_DECIMAL_DIGITS, f"a number is over the limit of {MAX_DECIMAL_DIGITS} digits")
    if NO_DECIMAL.search(line := ",".join(["", *distinct, ""])) or line.count(",") > len(distinct) + 1:
        raise Malformed(f"{quoted(next(filterfalse(DECIMAL.fullmatch, distinct)))} is not a decimal number")
    try:
        return list(map({text: Decimal(text, STRICT) for text in distinct}.__getitem__, texts))
    except InvalidOperation:
        raise Malformed("an exponent is over the limit of 18 digits") from None


def reserve(bits: int) -> None:
    if bits > MAX_ARRAY_BITS:
        raise Malformed(f"an array of numbers is over the limit of {MAX_ARRAY_BITS} bits")


def bits_in(x: Fraction) -> int:
    top, bottom = x.as_integer_ratio()
    return top.bit_length() + bottom.bit_length()


def flatten(nested: Any, shape: Shape, name: str) -> list[Any]:
    items = [nested]
    for length in shape:
        fits = all(isinstance(item, list) and len(item) == length for item in items)
        expect(fits, f"{name} does not have the shape {shape}")
        items = [entry for item in items for entry in item]
    return items


def bits_of_exponent(text: Any) -> int:
    if isinstance(text, str) and (match := HEX.fullmatch(text)):
        return abs(int(match[2] or 0))
    return 3 * abs(int(match[3] or 0)) if isinstance(text, str) and (match := DECIMAL.fullmatch(text)) else 0


def numbers(texts: Sequence[Any], most_bits: int = MAX_BITS) -> list[Fraction]:
    values, bits, is_weighed, known = [], 0, False, {"0": ZERO}
    for text in texts:
        if isinstance(text, str) and (x := known.get(text)) is not None:
            values.append(x)
            continue
        values.append(x := number(text, most_bits))
        reserve(bits := bits + (size := bits_in(x)))
        if size < 500:  # a long one counts each time
            known[text] = x
        # A short file of long exponents is refused before they are expanded.
        if size > 10_000 and not is_weighed:
            reserve(sum(min(bits_of_exponent(each), most_bits) for each in texts))
            is_weighed = True
    return values


def number_at(owner: Any, key: str) -> Fraction:
    return number(member(owner, key, str), MAX_BITS)


def ends(pair: Any, shape: Shape, name: str) -> list[list[Fraction]]:
    """The entries of the arrays "lower" and "upper"."""
    return [
        numbers(flatten(member(pair, end, list), shape, name), MAX_BITS_IN_FORMAT_1)
        for end in ("lower", "upper")
    ]


def decimal_entries(owner: Any, key: str, shape: Shape, name: str) -> list[Decimal]:
    return decimal_numbers(flatten(member(owner, key, list), shape, name))


def positive_numbers(owner: Any, key: str, count: int) -> list[Fraction]:
    values = numbers(flatten(member(owner, key, list), (count,), f"the {key}"))
    require(min(values) > 0, f"an entry of the {key} is not positive")
    return values


def whole_number(owner: Any, key: str, least: int, most: int) -> int:
    value = member(owner, key, int)
    expect(least <= value <= most, f"{quoted(key)} is outside the limits of {least} and {most}")
    return value


# ============================================================================================================
# Exact matrices.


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


# ============================================================================================================
# Paths and classes in a graph. All but `reachable` take a time linear in its edges.

# For each state, those that it has an edge to.
Edges = list[list[int]]


def edges_of(rows: Sequence[Sequence[object]]) -> Edges:
    """The nonzero entries of a square matrix."""
    return [list(compress(range(len(row)), row)) for row in rows]


def reversed_edges(edges: Edges, starts: Iterable[int] | None = None) -> Edges:
    """Of all edges, or of those that leave these states."""
    back: Edges = [[] for _ in edges]
    for i in range(len(edges)) if starts is None else starts:
        for j in edges[i]:
            back[j].append(i)
    return back


def searched(edges: Edges, starts: Collection[int], seen: set[int]) -> list[int]:
    """The `starts`, and the states that paths from them reach outside `seen`. All are added to `seen`."""
    seen.update(found := list(starts))
    for i in found:
        for j in edges[i]:
            if j not in seen:
                seen.add(j)
                found.append(j)
    return found


def reaching(edges: Edges, goal: Collection[int], through: Iterable[int] | None = None) -> set[int]:
    """The states of `goal`, and those with a path to it whose other states all lie in `through`, if given."""
    return set(searched(reversed_edges(edges, through), goal, set()))


def closed_sets(edges: Edges) -> list[list[int]]:
    """The closed classes, in the order of their smallest states.

    A pass keeps each root that reaches no root kept before it. After the first, every state reaches a root, and
    what a root reaches leads back to it or to a later one. So after a second, from the last root to the first,
    what a root reaches leads back to it, and each closed class has exactly one.
    """
    back, roots = reversed_edges(edges), list(range(len(edges)))
    for _ in range(2):
        seen: set[int] = set()
        roots = [root for root in roots if root not in seen and searched(back, [root], seen)][::-1]
    return sorted(sorted(searched(edges, [root], set())) for root in roots)


def closed_classes(rows: Sequence[Sequence[object]]) -> list[list[int]]:
    return closed_sets(edges_of(rows))


def reachable(edges: Sequence[Sequence[object]]) -> list[int]:
    """For each state, those that it reaches along nonzero entries, itself included, as the bits of an integer."""
    reach = [sum(1 << j for j, x in enumerate(row) if x or i == j) for i, row in enumerate(edges)]
    for k in range(len(reach)):
        reach = [bits | reach[k] if bits >> k & 1 else bits for bits in reach]
    return reach


# ============================================================================================================
# The model, and its hash.

# The required and the optional arrays, with a letter for each axis. A chain in discrete time has P for Q.
ARRAYS: dict[str, tuple[dict[str, str], dict[str, str]]] = {
    "fluid": ({"T": "nn", "c": "n"}, {"T0": "nn", "Rin": "n", "capacity": "1"}),
    "chain": (
        {"Q": "nn"},
        {
            "target": "n",
            "avoid": "n",
            "initial": "n",
            "reward": "n",
            "divided": "n",
            "stationary": "1",
            "between": "1",
        },
    ),
    "servers": (
        {"D0": "nn", "D1": "nn", "servers": "1"},
        {"mu": "1", "sigma": "m", "S": "mm", "abandon_rate": "1", "capacity": "1"},
    ),
    "phase": ({"alpha": "n", "A": "nn"}, {}),
    "linear": ({"A": "nn"}, {"b": "nk"}),
    "qbd": ({"down": "nn", "local": "nn", "up": "nn"}, {"capacity": "1"}),
    "mg1": ({"A": "knn"}, {"B": "lnn", "local0": "mm", "jumps": "lmn", "down1": "nm"}),
    "gm1": ({"A": "knn"}, {"B": "lnn", "local0": "mm", "jumps": "lnm", "up0": "mn"}),
    "mare": ({"A": "pp", "B": "pq", "C": "qp", "D": "qq"}, {"v": "n", "w": "n"}),
    "mmbm": ({"Q": "nn", "d": "n", "v": "n"}, {"T0": "nn"}),
}
ONE_READING = {"phase": ["literal"], "linear": ["literal"], "servers": ["implied"]}
CONTINUOUS_ONLY = "fluid", "mare", "mmbm", "phase", "linear", "servers"


# Beyond the first size a list is hashed as a list, and not as the matrix that it stands for.
MAX_HASHED_WHOLE, MAX_LISTED_STATES = 5_000, 5_000_000


@dataclass(frozen=True)
class Transitions:
    """The positive entries of a chain's matrix `name`, in row-major order."""

    name: str
    n: int
    sources: list[int]
    targets: list[int]
    values: list[Fraction]

    @staticmethod
    def of(name: str, stored: Json) -> Transitions:
        n = whole_number(
            only(stored, ("n", "from", "to", "rate"), "key of a list"), "n", 1, MAX_LISTED_STATES
        )
        sources, targets = indices(stored, "from", n), indices(stored, "to", n)
        values = numbers(member(stored, "rate", list))
        expect(len(sources) == len(targets) == len(values), "from, to and rate differ in length")
        is_sorted = all(starmap(lt, pairwise(zip(sources, targets, strict=True))))
        expect(is_sorted, "the transitions are not in row-major order, or one is listed twice")
        require(all(x.numerator > 0 for x in values), f"a listed entry of {name} is not positive")
        return Transitions(name, n, sources, targets, values)

    def hashed(self) -> Iterator[bytes]:
        name, n = self.name, self.n
        if n > MAX_HASHED_WHOLE:
            for key, wholes in ("n", [n]), ("from", self.sources), ("to", self.targets):
                yield f"{name}.{key} {len(wholes)} f64\n".encode() + struct.pack(f"<{len(wholes)}d", *wholes)
            yield from hashed_array(f"{name}.rate", (len(self.values),), self.values)
            return
        heading, *entries, zero = hashed_array(name, (n, n), [*self.values, ZERO])
        places = [-1, *(i * n + j for i, j in zip(self.sources, self.targets, strict=True)), n * n]
        yield heading
        for (last, place), entry in zip(pairwise(places), [*entries, b""], strict=True):
            yield zero * (place - last - 1) + entry


@dataclass(frozen=True)
class Model:
    family: str
    time: str
    row_sums: str
    shapes: dict[str, Shape]
    arrays: dict[str, list[Fraction]]
    # In place of a chain's matrix among the arrays.
    listed: Transitions | None = None
    matrices: dict[str, Matrix] = field(default_factory=dict, init=False, compare=False)

    def matrix(self, name: str) -> Matrix:
        if name not in self.matrices:
            self.matrices[name] = Matrix.of(self.arrays[name], *self.shapes[name])
        return self.matrices[name]

    def rates(self, name: str) -> Matrix:
        require(min((A := self.matrix(name)).integers()) >= 0, f"{name} has a negative entry")
        return A

    def generator(self, name: str, *other_blocks: Matrix) -> Matrix:
        return self.in_generator_form(name, self.matrix(name), other_blocks)

    def in_generator_form(self, name: str, A: Matrix, other_blocks: Sequence[Matrix]) -> Matrix:
        """With the other blocks, a conservative row then sums to 0."""
        signs = (x >= 0 for i, row in enumerate(A.rows) for j, x in enumerate(row) if i != j)
        require(all(signs), f"{name} has a negative entry off its diagonal")
        if self.row_sums == "implied":
            sums = zip(*(block.row_sums() for block in (A, *other_blocks)), strict=True)
            return A + Matrix.diagonal([-sum(row, ZERO) for row in sums])
        return A + Matrix.diagonal([-ONE] * A.width) if self.time == "discrete" else A

    def blocks(self, name: str) -> list[Matrix]:
        (count, m, n), entries = self.shapes[name], self.arrays[name]
        return [Matrix.of(entries[k * m * n : (k + 1) * m * n], m, n) for k in range(count)]

    def first_level(self, step: str) -> tuple[Matrix, list[Matrix], Matrix]:
        """Of a chain of M/G/1 or GM/1 type: B₀, the blocks B₁, B₂, …, and the one step the other way."""
        given = self.arrays.keys() & {"B", "local0", "jumps"}
        require(given in ({"B"}, {"local0", "jumps"}), "the stationary law needs the blocks B")
        local, *jumps = self.blocks("B") if "B" in given else (self.matrix("local0"), *self.blocks("jumps"))
        require(all(min(A.integers()) >= 0 for A in jumps), "B has a negative entry outside B(0)")
        back, n = self.rates(step) if step in self.arrays else self.level_blocks()[0], self.shapes["A"][1]
        expect(len(back.integers()) == local.width * n, f"level 0 needs {step} of its own size")
        return local, jumps, back

    def level_blocks(self) -> list[Matrix]:
        """A₋₁, A₀, A₁, … in generator form."""
        expect(self.shapes["A"][0] >= 2, "A has fewer than two blocks")
        down, local, *up = self.blocks("A")
        require(
            all(min(block.integers()) >= 0 for block in (down, *up)), "A has a negative entry outside A(0)"
        )
        return [down, self.in_generator_form("A(0)", local, [down, *up]), *up]

    def minus_m_matrix(self) -> Matrix:
        """−M = [[−D, C], [B, −A]] of a Riccati equation, with its diagonal as stored."""
        q, n = self.shapes["D"][0], self.shapes["D"][0] + self.shapes["A"][0]

        def row(name: str, i: int, sign: int) -> list[Fraction]:
            width = self.shapes[name][1]
            return [sign * x for x in self.arrays[name][i * width : (i + 1) * width]]

        rows = [row("D", i, -1) + row("C", i, 1) for i in range(q)]
        rows += [row("B", i, 1) + row("A", i, -1) for i in range(n - q)]
        minus_M = Matrix.of([x for line in rows for x in line], n, n)
        require(min(minus_M.off_diagonal().integers()) >= 0, "a sign is not an M-matrix's")
        return minus_M

    def riccati_queue(self, v: list[Fraction]) -> tuple[Matrix, list[Fraction]]:
        """For any v > 0, the least solution of XCX − AX − XD + B = 0 is diag(v_A)·Psi·diag(v_D)⁻¹,
        with the Psi of this queue: T = −M·diag(v) and c = (−v_D, v_A)."""
        minus_M, q = self.minus_m_matrix(), self.shapes["D"][0]
        T = minus_M.scaled([ONE] * len(v), v)
        if self.row_sums == "implied":
            expect(not any(T.outflow()), "the implied diagonals of A and D must be stored as 0")
            is_triplet = self.arrays.get("v") == v and "w" in self.arrays
            expect(is_triplet, "a triplet needs w, and v as the proof's vector")
            T = T + -Matrix.diagonal([x + y for x, y in zip(T.row_sums(), self.arrays["w"], strict=True)])
        else:
            expect(not self.arrays.keys() & {"v", "w"}, "literal diagonals leave no place for a triplet")
        return T, [-x for x in v[:q]] + v[q:]

    def motion_blocks(self, s: Fraction) -> list[Matrix]:
        """The blocks of a QBD whose R has the rows [I + X/s, Psi] for the states with v > 0 or d > 0:
        its equation is then X²UV − XUD + UQ = 0 with U = [I, Psi]."""
        Q, d, v = self.generator("Q"), self.arrays["d"], self.arrays["v"]
        require(s > 0, "the scale is not positive")
        require(min(v) >= 0, "v has a negative entry")
        moves = all(any(v[i] or d[i] for i in states) for states in closed_classes(Q.rows))
        require(moves, "a closed class has neither drift nor variance")
        rising, Q = self.rising_states(), Q.scaled([1 / s] * Q.width, [ONE] * Q.width)
        down = Matrix.diagonal([s * v[i] if i in rising else -d[i] for i in range(Q.width)])
        up = (Q + Matrix.diagonal([s * x + y for x, y in zip(v, d, strict=True)])).only_rows(rising)
        require(min(up.integers()) >= 0, "the scale is too small: the derived block up has a negative entry")
        return [down, Q + -(down + up), up]

    def rising_states(self) -> list[int]:
        """Of a Brownian motion."""
        return [
            i for i, (v, d) in enumerate(zip(self.arrays["v"], self.arrays["d"], strict=True)) if v or d > 0
        ]


def depth_of(names: Collection[str]) -> int:
    """How many levels of a QBD have a `local` of their own."""
    return next(k for k in range(len(names) + 1) if f"local{k}" not in names)


def boundary_axes(depth: int) -> dict[str, Sequence[str]]:
    sizes = [*(f"level {k}" for k in range(depth)), "n"]
    axes: dict[str, Sequence[str]] = {f"local{k}": (sizes[k], sizes[k]) for k in range(depth)}
    for k in range(depth):
        axes |= {f"up{k}": (sizes[k], sizes[k + 1]), f"down{k + 1}": (sizes[k + 1], sizes[k])}
    return axes


def read_model(stored: Any, most_bits: int = MAX_BITS) -> Model:
    name, time, row_sums = (member(stored, key, str) for key in ("family", "time", "row_sums"))
    only(stored, ("family", "time", "row_sums", "arrays"), "key of the model")
    times = ["continuous"] if name in CONTINUOUS_ONLY else ["continuous", "discrete"]
    expect(name in ARRAYS and time in times, f"unknown family {quoted(name)} in time {quoted(time)}")
    readings = ONE_READING.get(name, ["implied", "literal"])
    expect(row_sums in readings, f"unknown row sums {quoted(row_sums)}")
    required, optional = ARRAYS[name]
    required = {"P": "nn"} if (name, time) == ("chain", "discrete") else required
    boundary = boundary_axes(depth_of(member(stored, "arrays", dict))) if name == "qbd" else {}
    all_axes = {**required, **optional, **boundary}
    given = only(member(stored, "arrays", dict), all_axes, "array")
    lists = (key for key in required if name == "chain" and isinstance(given.get(key), dict))
    listed = next((Transitions.of(key, given[key]) for key in lists), None)
    model, sizes = Model(name, time, row_sums, {}, {}, listed), {"1": 1} | ({"n": listed.n} if listed else {})
    for key, axes in all_axes.items():
        if (key not in required and key not in given) or (listed and key == listed.name):
            continue
        first = member(given, key, list)
        for axis in axes:
            expect(isinstance(first, list) and len(first) > 0, f"{key} is empty or has too few axes")
            sizes.setdefault(axis, len(first))
            first = first[0]
        model.shapes[key] = shape = tuple(sizes[axis] for axis in axes)
        model.arrays[key] = entries = numbers(flatten(given[key], shape, key), most_bits)
        if row_sums == "implied" and (key in ("T", "T0", "Q", "P", "D0") or key.startswith("local")):
            loops = entries[:: shape[0] + 1] * (key != "P" or "divided" not in given)
            expect(not any(loops), f"the implied diagonal of {key} must be stored as 0")
        if row_sums == "implied" and key in ("A", "B") and name != "mare":
            size = shape[1] ** 2
            local = entries[size : 2 * size] if key == "A" else entries[:size]
            expect(not any(local[:: shape[1] + 1]), f"the implied diagonal of {key}(0) must be stored as 0")
    if "divided" in given:
        expect((time, row_sums) == ("discrete", "implied"), "only a P with implied row sums has divided rows")
    if "divided" in given and not listed:
        pairs = zip(model.arrays["divided"], model.arrays["P"][:: sizes["n"] + 1], strict=True)
        fits = all((x == 1 and loop >= 0) or x == loop == 0 for x, loop in pairs)
        expect(
            fits,
            "divided must be zeros and ones, and only a divided row has a diagonal, which is not negative",
        )
    return model


def model_digest(model: Json) -> str:
    """The SHA-256 of the model's exact values, however they are written."""
    return digest(read_model(model, MAX_BITS_IN_FORMAT_1))


def digest(model: Model) -> str:
    sha = hashlib.sha256(f"cwaudit model 1 {model.family} {model.time} {model.row_sums}\n".encode())
    parts = {name: hashed_array(name, model.shapes[name], entries) for name, entries in model.arrays.items()}
    for _, pieces in sorted(
        (parts | ({model.listed.name: model.listed.hashed()} if model.listed else {})).items()
    ):
        for piece in pieces:
            sha.update(piece)
    return sha.hexdigest()


def hashed_array(name: str, shape: Shape, entries: list[Fraction]) -> Iterator[bytes]:
    """Its heading, and then each entry. One that stands in many places is encoded once."""
    distinct = {id(x): x for x in entries}
    kind, encoded = "f64", {key: double_bytes(x) for key, x in distinct.items()}
    if not all(encoded.values()):
        kind = "q"
        encoded = {key: f"{x.numerator:x}/{x.denominator:x}\n".encode() for key, x in distinct.items()}
    yield f"{name} {'x'.join(map(str, shape))} {kind}\n".encode()
    yield from (encoded[id(x)] for x in entries)


def double_bytes(x: Fraction) -> bytes:
    """The little-endian IEEE double equal to x, or no bytes if there is none."""
    signed, bottom = x.as_integer_ratio()
    if not (top := abs(signed)):
        return bytes(8)
    length = top.bit_length()
    exponent = length - bottom.bit_length()
    if bottom.bit_count() != 1 or not -1074 <= exponent <= 1023:
        return b""
    # A subnormal number has fewer bits.
    precision = 53 if exponent >= -1022 else exponent + 1075
    significand = top << precision >> length
    bits = ((signed < 0) << 63) + ((exponent + 1075 - precision) << 52) + significand
    return bits.to_bytes(8, "little") if significand << length == top << precision else b""


# ============================================================================================================
# Matrices of nonnegative decimals, rounded down or up. Exponents may have 18 digits.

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


# ============================================================================================================
# The machine: nine instructions, each of which defines a nonnegative matrix and encloses it.
#
# It follows formal/Checker.v, which is proved sound. All but `least` and `exp` are monotone in each operand,
# so lower sides are rounded down, upper sides up, and nothing more needs proof.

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


# ============================================================================================================
# Linear algebra, as programs for the machine.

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


# ============================================================================================================
# The two nonlinear equations: first returns of a fluid queue, and first passages of a chain of levels.

Map = Callable[[Term], Term]


def least_solution(
    m: Machine,
    hint: Json,
    blocks: Sequence[Matrix],
    states: tuple[Sequence[int], Sequence[int]],
    equation: Callable[[Collection[int]], Map],
) -> Box:
    """`equation` gives F for the model in which only the given states have rates. `states` are those of the
    unknown's rows and columns.

    At null recurrence F must keep matrices substochastic, which rows with a surplus would spoil. So the hint
    may name a closed set of states, whose rows do not depend on the others and are solved first.
    """
    every, shape = range(blocks[0].width), (len(states[0]), len(states[1]))
    with m.with_digits(whole_number(hint, "digits", 1, MAX_DIGITS)):
        if not (closed := frozenset(indices(hint, "closed", len(every), []))):
            return m.least(shape, equation(every), hint)
        leaves = any(A.rows[i][j] for A in blocks for i in closed for j in every if j not in closed)
        require(not leaves, "a set of states that is said to be closed is not")
        first = m.least(shape, equation(closed), member(hint, "first", dict))
        if closed.issuperset(states[0]):
            return first
        F, others = equation(every), as_diagonal(m, [Fraction(i not in closed) for i in states[0]])
        return first + m.least(shape, lambda X: others @ F(X + first), hint)


def returns_from_above(m: Machine, whole: Matrix, c: Sequence[Fraction]) -> Box:
    """The least X with T_PN + T_PP·X + C_P·X·|C_N|⁻¹(T_NN + T_NP·X) = 0, for P = {c ≥ 0} and N = {c < 0}."""
    P, N = [i for i, x in enumerate(c) if x >= 0], [i for i, x in enumerate(c) if x < 0]
    if not (P and N):
        return filled(m, len(P), len(N), 0)
    out = whole.outflow()
    loads = [out[j] / -c[j] for j in N if out[j]] or [out[i] / c[i] for i in P if c[i]]
    b = power_of_two(max(map(abs, loads), default=ZERO))
    rises, falls = [b * c[i] for i in P], [-b * c[j] for j in N]
    d = [power_of_two(abs(out[i]) + rise) for i, rise in zip(P, rises, strict=True)]

    def equation(kept: Collection[int]) -> Map:
        """X plus the left side with its rows divided by d. The shift b cancels."""
        T = whole.only_rows(kept)
        A = m.constant(T.block(P, P) + Matrix.diagonal([x - y for x, y in zip(d, rises, strict=True)]), d)
        B, C = m.constant(T.block(P, N), d), m.constant(Matrix.diagonal(rises), d)
        D, H = m.constant(T.block(N, N) + Matrix.diagonal(falls), falls), m.constant(T.block(N, P), falls)
        return lambda X: C @ (X @ (H @ X + D)) + A @ X + B

    return least_solution(m, m.hint("returns", whole, c), [whole], (P, N), equation)


class Passages(NamedTuple):
    """The least G with Σ Aᵢ·Gⁱ⁺¹ = 0, and the blocks from A₀ on as (Aᵢ + diag(d)·[i = 0])/d, by rows."""

    G: Box
    blocks: list[Box]
    d: list[Fraction]


def first_passages(m: Machine, blocks: Sequence[Matrix]) -> Passages:
    """For the blocks A₋₁, A₀, … in generator form."""
    every, d = range(blocks[0].width), [power_of_two(abs(x)) for x in blocks[1].outflow()]

    @cache
    def constants(kept: frozenset[int]) -> list[Box]:
        down, local, *up = (A.only_rows(kept) for A in blocks)
        return [m.constant(A, d) for A in (down, local + Matrix.diagonal(d), *up)]

    def equation(kept: Collection[int]) -> Map:
        def F(X: Term) -> Term:
            *lower, before, last = constants(frozenset(kept))
            total = last @ X + before
            for A in reversed(lower):
                total = total @ X + A
            return total

        return F

    G = least_solution(m, m.hint("passages", blocks), blocks, (every, every), equation)
    return Passages(G, constants(frozenset(every))[1:], d)


def horner_sums(blocks: Sequence[Box], G: Box) -> list[Box]:
    """Σ blocks[i]·Gⁱ⁻ʲ over i ≥ j, for each j."""
    sums = [blocks[-1]]
    for A in reversed(blocks[:-1]):
        sums.append(sums[-1] @ G + A)
    return sums[::-1]


def lone_rising(m: Machine, Q: Matrix, speeds: Sequence[Fraction], rising: Sequence[int]) -> list[int]:
    """The positions in `rising` of the states that are alone there in a closed, conservative class with a
    drift of at least 0. The density's exponent has a singular 1×1 block for each, which no bracket shows."""
    found, sums = [], Q.row_sums()
    for states in closed_classes(Q.rows):
        if len(lone := set(states).intersection(rising)) == 1 and not any(sums[i] for i in states):
            hint = m.hint("potential", Q.block(states, states), [speeds[i] for i in states])
            if min(drift_signs(Q, speeds, states, member(hint, "potential", list))) >= 0:
                found.append(rising.index(*lone))
    return found


# ============================================================================================================
# Stationary laws of a level without a capacity.
#
# Each proves the mean length of an excursion finite. In a model that loses no mass, the level is then sure
# to come back: so the queue is stable, though no drift is computed.


def within_reach(steps: int) -> int:
    expect(steps.bit_length() <= MAX_DOUBLINGS, f"a level is over the limit of {MAX_DOUBLINGS} doublings")
    return steps


class Law(ABC):
    """Only the constructor and `moments` may take hints."""

    # Whether the level is a whole number.
    is_whole: bool
    # The probability of level 0, by state.
    empty: Box

    @abstractmethod
    def tail(self, x: Fraction) -> Box:
        """P(level > x)."""

    @abstractmethod
    def moments(self, count: int) -> list[Box]: ...

    def cdf(self, x: Fraction) -> Box:
        if (floor(x) if self.is_whole else x) == 0:  # it may be exactly 0, which a difference would hide
            return row_totals(self.empty)
        return filled(self.empty.machine, 1, 1).monus(self.tail(x))

    def at_least(self, x: Fraction) -> Box:
        """P(level ≥ x), for x > 0."""
        return self.tail(Fraction(-floor(-x) - 1) if self.is_whole else x)


class ExponentialLaw(Law):
    """A mass at 0, and the density initial·exp(Kx)·closing, where K = rate·(P − I)."""

    is_whole = False

    def __init__(self, empty: Box, initial: Box, P: Box, rate: Fraction, closing: Box) -> None:
        """`empty` and `initial` share any positive factor."""
        self.P, self.rate, self.closing = P, rate, closing
        self.beyond = self.integral(row_totals(closing))
        self.total = total = row_totals(empty) + initial @ self.beyond
        self.empty, self.initial = empty / total, initial / total
        self.squares: list[Box] = []
        self.crossed: dict[Fraction, Box] = {}

    def integral(self, column: Box) -> Box:
        """(−K)⁻¹·column."""
        return series_on(self.P, column / self.rate)

    def tail(self, x: Fraction) -> Box:
        return self.crossings(x) @ self.beyond

    def density(self, x: Fraction) -> Box:
        return self.crossings(x) @ self.closing

    def moments(self, count: int) -> list[Box]:
        found, column = [], self.beyond
        for order in range(1, count + 1):
            column = self.integral(column * Fraction(order))
            found.append(self.initial @ column)
        return found

    def mean_of(self, column: Box) -> Box:
        """The mean of a function of the state."""
        return self.empty @ column + self.initial @ self.integral(self.closing @ column)

    @cached_property
    def transposed(self) -> tuple[Box, Fraction]:
        return (A := self.P.T), size_of(A)

    def exponential(self, t: Fraction, columns: Box) -> Box:
        """exp(t·(P − I))ᵀ·columns."""
        m, one = columns.machine, filled(columns.machine, 1, 1)
        return m.exp(self.transposed[0] * t, columns) / m.exp(one * t, one)

    def crossings(self, x: Fraction) -> Box:
        """initial·exp(Kx): by one series if x is small, and else by squaring the exponential of a short step."""
        if x not in self.crossed:
            n, size, t = self.P.shape[0], self.transposed[1], self.rate * x
            # Where several terms of the series share a product, a long series is cheaper than more squarings.
            step = 1 / (size * (2 if self.P.machine.multiplier.is_rough(n) else 256))
            count, part = (
                divmod(t, step) if n and t * size > (0 if self.squares else n) else (0, t if n else 0 * t)
            )
            column, level = self.exponential(part, self.initial.T), 0
            if within_reach(count) and not self.squares:
                self.squares.append(self.exponential(step, as_diagonal(column.machine, [ONE] * n)))
            while count:
                if level == len(self.squares):
                    self.squares.append(self.squares[-1] @ self.squares[-1])
                if count % 2 or (count <= n // 4 and level + 1 == len(self.squares)):
                    column, count = self.squares[level] @ column, count - 1
                else:
                    level, count = level + 1, count // 2
            self.crossed[x] = column.T
        return self.crossed[x]


class RenewalLaw(Law):
    """π(0) = empty, and π(k) = Fₖ + Σ π(j)·Rₖ₋ⱼ over 0 < j < k. A QBD has one F and one R.

    What levels 0 to k pass on to those above is the row `pending` at k, with a block for each level. A tail
    is a sum over it, so nothing is subtracted or cut off.
    """

    is_whole = True

    def __init__(self, empty: Box, F: Sequence[Box], R: Sequence[Box]) -> None:
        """`empty` and F share any positive factor."""
        m, n, width = empty.machine, R[0].shape[0], max(len(F), len(R))
        self.n, self.width, self.R = n, width, R
        self.passed_on = columns_of(from_blocks([R]), range(n * width))
        self.sum_of_R: Box = reduce(add, R)
        self.beyond = series_on(self.sum_of_R, filled(m, n, 1)).take([*range(n)] * width, [0])
        pending = columns_of(from_blocks([F]), range(n * width))
        self.total = total = row_totals(empty) + pending @ self.beyond
        self.empty, self.F, self.pending = empty / total, [row / total for row in F], {0: pending / total}
        # A number of levels, and what is pending after them from a unit at the next level.
        self.jumps = [(1, self.passed_on)]

    def levels(self, count: int) -> list[Box]:
        return [self.empty, *(self.part(self.pending_at(k), 0) for k in range(count - 1))]

    def tail(self, x: Fraction) -> Box:
        return self.pending_at(within_reach(floor(x))) @ self.beyond

    def sums(self, count: int) -> list[Box]:
        """Σ kᵖ·π(k) over k > 0, for p from 0 to `count`. Expanding (j + i)ᵖ gives each from those before."""

        def weighted(parts: Sequence[Box], p: int) -> Box:
            total: Box = reduce(add, (A * Fraction(k**p) if k > 1 else A for k, A in enumerate(parts, 1)))
            return total

        found: list[Box] = []
        R = [weighted(self.R, p) for p in range(count + 1)]
        for p in range(count + 1):
            terms = (lower @ R[p - q] * Fraction(comb(p, q)) for q, lower in enumerate(found))
            found.append(series_after(reduce(add, terms, weighted(self.F, p)), self.sum_of_R))
        return found

    def moments(self, count: int) -> list[Box]:
        return [row_totals(row) for row in self.sums(count)[1:]]

    def part(self, pending: Box, k: int) -> Box:
        return columns_of(pending, range(k * self.n, (k + 1) * self.n))

    def advanced(self, pending: Box) -> Box:
        later = columns_of(pending, range(self.n, self.n * (self.width + 1)))
        return later + self.part(pending, 0) @ self.passed_on

    def jumped(self, pending: Box, jump: Box) -> Box:
        """`pending` after the jump's levels and width − 1 more: each block takes the jump in its turn."""
        total = self.part(pending, 0) @ jump
        for k in range(1, self.width):
            total = self.advanced(total) + self.part(pending, k) @ jump
        return total

    def pending_at(self, level: int) -> Box:
        k = level - 1 if level - 1 in self.pending else max(known for known in self.pending if known <= level)
        pending, extra = self.pending[k], self.width - 1
        while level - k > (self.n + 1) * (self.jumps[-1][0] + extra):
            length, jump = self.jumps[-1]
            self.jumps.append((2 * length + extra, self.jumped(jump, jump)))
        for length, jump in reversed(self.jumps[1:]):
            while k + length + extra <= level:
                k, pending = k + length + extra, self.jumped(pending, jump)
        for _ in range(level - k):
            pending = self.advanced(pending)
        self.pending[level] = pending
        return pending


# ============================================================================================================
# Stationary laws of finite buffers, from runs of levels whose insides are censored. They need no hints.

# The columns of a run's totals: the inflow, then the time weighted by each power of the height, from 0.
INFLOW, TIME = 0, 1


@dataclass(frozen=True, eq=False)
class Run:
    length: Fraction
    # The rates from end to end: low to low, low to high, high to low and high to high.
    stay_low: Box
    climb: Box
    fall: Box
    stay_high: Box
    # What accrues inside for a unit of weight on each state of either end.
    low_totals: Box
    high_totals: Box
    # The two runs that were joined, and the matrices from the weights of either end to those of the joint.
    parts: tuple[Run, Run, Box, Box] | None = None

    def totals(self, low: Box, high: Box) -> Box:
        return low @ self.low_totals + high @ self.high_totals

    def time(self, low: Box, high: Box) -> Box:
        return columns_of(self.totals(low, high), [TIME])

    def under(self, upper: Run, local: Box, own_totals: Box) -> Run:
        """Censors the level that the two share, which has the rates `local` and accrues `own_totals`."""
        times = eliminated(
            self.stay_high + local + upper.stay_low, row_totals(self.fall) + row_totals(upper.climb)
        )
        a, b, count = self.climb @ times, upper.fall @ times, own_totals.shape[1]
        # The binomial theorem takes the upper run's totals to this one's origin.
        shift = [ONE, *[ZERO] * (count - 1)]
        for q in range(count - 1):
            shift += [ZERO] * (q + 1) + [comb(p, q) * self.length ** (p - q) for p in range(q, count - 1)]
        lowered = local.machine.constant(Matrix.of(shift, count, count))
        accrued = self.high_totals + (own_totals + upper.low_totals) @ lowered
        return Run(
            length=self.length + upper.length,
            stay_low=self.stay_low + a @ self.fall,
            climb=a @ upper.climb,
            fall=b @ self.fall,
            stay_high=upper.stay_high + b @ upper.climb,
            low_totals=self.low_totals + a @ accrued,
            high_totals=upper.high_totals @ lowered + b @ accrued,
            parts=(self, upper, a, b),
        )


class Cell(NamedTuple):
    """A run in its place, with the weights of its ends, P(level ≤ start) and P(level ≥ start + length)."""

    run: Run
    start: Fraction
    low: Box
    high: Box
    below: Box
    above: Box


def end_weights(stay_low: Box, climb: Box, fall: Box, stay_high: Box) -> tuple[Box, Box]:
    """In proportion to the one stationary law of the process seen at its two ends."""
    weights = stationary_by_elimination(from_blocks([[stay_low, climb], [fall, stay_high]]))
    k = climb.shape[0]
    return columns_of(weights, range(k)), columns_of(weights, range(k, weights.shape[1]))


class BufferLaw(Law):
    # The mean rates of the inflow that gets in, and of that which does not.
    accepted: Box
    lost: Box

    def __init__(self, whole: Run, low: Box, high: Box, empty: Box, full: Box, joint_time: Box) -> None:
        """The four rows share any positive factor. `joint_time` is the time that a joint's weights stand for."""
        total = row_totals(empty) + whole.time(low, high) + row_totals(full)
        self.empty, self.full, self.capacity = empty / total, full / total, whole.length
        self.whole = Cell(
            whole, ZERO, low / total, high / total, row_totals(self.empty), row_totals(self.full)
        )
        self.inside, self.joint_time = whole.totals(self.whole.low, self.whole.high), joint_time
        self.halves: dict[tuple[Fraction, Fraction], tuple[Cell, Cell]] = {}

    def moments(self, count: int) -> list[Box]:
        assert TIME + count < self.inside.shape[1]
        return [
            columns_of(self.inside, [TIME + p]) + self.whole.above * self.capacity**p
            for p in range(1, count + 1)
        ]

    def tail(self, x: Fraction) -> Box:
        return self.sides(x)[1] if x < self.capacity else filled(self.full.machine, 1, 1, 0)

    def cdf(self, x: Fraction) -> Box:
        return self.sides(x)[0] if x < self.capacity else filled(self.full.machine, 1, 1)

    def at_least(self, x: Fraction) -> Box:
        return self.whole.above if x == self.capacity else super().at_least(x)

    @abstractmethod
    def sides(self, x: Fraction) -> tuple[Box, Box]:
        """The cdf and the tail, below the capacity."""

    def cell(self, x: Fraction) -> Cell:
        """The undivided cell that holds a level below the capacity."""
        cell = self.whole
        while cell.run.parts:
            if (place := (cell.start, cell.run.length)) not in self.halves:
                lower, upper, from_low, from_high = cell.run.parts
                joint = cell.low @ from_low + cell.high @ from_high
                time = joint @ self.joint_time
                below = cell.below + lower.time(cell.low, joint) + time
                above = cell.above + upper.time(joint, cell.high) + time
                self.halves[place] = (
                    Cell(lower, cell.start, cell.low, joint, cell.below, above),
                    Cell(upper, cell.start + lower.length, joint, cell.high, below, cell.above),
                )
            cell = self.halves[place][x >= self.halves[place][1].start]
        return cell


class QbdBufferLaw(BufferLaw):
    """A step up from the highest level is lost: the phase moves, and the level stays."""

    is_whole = True

    def __init__(self, blocks: Sequence[Box], boundary: Sequence[Box], capacity: int, moments: int) -> None:
        (down, local, up), (down1, local0, up0) = blocks, boundary
        m, n = up.machine, up.shape[0]
        own = columns_of(from_blocks([[row_totals(up), filled(m, n, 1)]]), range(moments + 2))

        def neighbours(climb: Box, fall: Box) -> Run:
            k = climb.shape[0]
            totals = filled(m, k, moments + 2, 0), filled(m, n, moments + 2, 0)
            return Run(ONE, filled(m, k, k, 0), climb, fall, filled(m, n, n, 0), *totals)

        whole, link, count = neighbours(up0, down1), neighbours(up, down), within_reach(capacity - 1)
        while count:
            count, odd = divmod(count, 2)
            whole = whole.under(link, local, own) if odd else whole
            link = link.under(link, local, own) if count else link
        empty, full = end_weights(
            local0 + whole.stay_low, whole.climb, whole.fall, local + up + whole.stay_high
        )
        super().__init__(whole, empty, full, empty, full, filled(m, n, 1))
        self.accepted = self.empty @ row_totals(up0) + columns_of(self.inside, [INFLOW])
        self.lost = self.full @ row_totals(up)

    def levels(self, count: int) -> list[Box]:
        rows = [self.cell(Fraction(k)).low for k in range(min(count, floor(self.capacity)))]
        return [*rows, self.full, *[self.full * ZERO] * (count - len(rows))][:count]

    def sides(self, x: Fraction) -> tuple[Box, Box]:
        cell = self.cell(x)
        return cell.below, cell.above


class Moving(NamedTuple):
    """A fluid queue seen in its moving states, the rising ones first."""

    states: list[int]
    rising: int
    speeds: list[Fraction]
    outflow: list[Fraction]
    # The rates between them, directly or by way of a pause, which may end where it began.
    rates: Box
    # From the rates at which a level is crossed in each of them to the density there, in all states.
    to_density: Box


class FluidBufferLaw(BufferLaw):
    """One thin layer, doubled. The weights of a level are the rates at which it is crossed."""

    is_whole = False

    def __init__(
        self, queue: Moving, T0: Box, T: Box, offered: list[Fraction], capacity: Fraction, moments: int
    ) -> None:
        """T0 and T are the rates at level 0 and at the capacity, and `offered` those of the inflow."""
        m, n, k, p = T.machine, T.shape[0], len(queue.states), queue.rising
        jumps = capacity * max(x / speed for x, speed in zip(queue.outflow, queue.speeds, strict=True))
        layers = within_reach(int(power_of_two(max(32 * jumps, ONE))))
        self.queue, self.thickness, inflow = queue, capacity / layers, as_column(m, offered)
        whole = self.layer(inflow, moments)
        for _ in range(layers.bit_length() - 1):
            whole = whole.under(whole, filled(m, k, k, 0), filled(m, k, moments + 2, 0))

        # At an end, a state that points into the buffer has a rate of crossing, and the others have a mass.
        rising, falling = queue.states[:p], queue.states[p:]
        at_bottom, at_top = (sorted(set(range(n)) - set(states)) for states in (rising, falling))
        stay_low, climb, fall, stay_high = (
            placed(A, queue.states, queue.states, (n, n))
            for A in (whole.stay_low, whole.climb, whole.fall, whole.stay_high)
        )
        bottom, top = end_weights(
            stay_low + only_columns(T0.T, at_bottom).T, climb, fall, stay_high + only_columns(T.T, at_top).T
        )
        upward = columns_of(only_columns(bottom, rising), queue.states)
        downward = columns_of(only_columns(top, falling), queue.states)
        low = upward + upward @ whole.stay_low + downward @ whole.fall
        high = downward + downward @ whole.stay_high + upward @ whole.climb
        super().__init__(
            whole, low, high, only_columns(bottom, at_bottom), only_columns(top, at_top), filled(m, k, 1, 0)
        )

        overflow = dict(zip(rising, queue.speeds, strict=False))
        admitted = as_column(m, [x - overflow.get(i, ZERO) for i, x in enumerate(offered)])
        self.accepted = self.empty @ inflow + columns_of(self.inside, [INFLOW]) + self.full @ admitted
        self.lost = self.full @ as_column(m, [overflow.get(i, ZERO) for i in range(n)])
        self.descents: dict[Fraction, tuple[Cell, Box, Box]] = {}

    def layer(self, inflow: Box, moments: int) -> Run:
        """Going down by a share s of the layer multiplies the weights by exp(sB), where B has both signs.

        The exponential of [[B, G], [0, J]] also holds ∫ exp((1 − s)B)·G·exp(sJ) ds over [0, 1]. With the
        inflow and the time in G, and a shift in J, those are the totals.
        """
        m, queue, h = inflow.machine, self.queue, self.thickness
        k, p, extra = len(queue.states), queue.rising, moments + 2
        rising, falling, every = range(p), range(p, k), range(k)
        jumps = queue.rates * as_column(m, [h / speed for speed in queue.speeds])
        losses = as_diagonal(m, [h * x / speed for x, speed in zip(queue.outflow, queue.speeds, strict=True)])
        G = from_blocks([[queue.to_density @ inflow, row_totals(queue.to_density)]])
        self.unit = 4 * size_of(G)
        J = Matrix([[int(0 < i == j - 1) for j in range(extra)] for i in range(extra)], extra, 4)
        plus = [
            [
                only_columns(jumps, falling) + only_columns(losses, rising),
                columns_of(G / self.unit, range(extra)),
            ],
            [filled(m, extra, k, 0), m.constant(J)],
        ]
        minus = only_columns(jumps, rising) + only_columns(losses, falling)
        self.exponent = Signed(from_blocks(plus), minus.take(range(k + extra), range(k + extra)))
        E = self.exponent.series(m.exp, as_diagonal(m, [ONE] * (k + extra)))
        scales = [self.unit * h, *(self.unit * h * (4 * h) ** q * factorial(q) for q in range(moments + 1))]
        totals = E.take(every, range(k, k + extra)).mapped(lambda A: A * as_column(m, scales).T)

        # Solve for what leaves the layer in terms of what enters it. All of these are probabilities.
        climb = E.take(rising, rising).inverse().positive_part()
        rebounds = (-E.take(falling, rising).mapped(lambda A: A @ climb)).positive_part()
        returns = (climb @ E.take(rising, falling)).positive_part()
        fall = (E.take(falling, falling) + rebounds @ E.take(rising, falling)).positive_part()
        climb, rebounds = placed(climb, rising, rising, (k, k)), placed(rebounds, falling, rising, (k, k))
        entering = rebounds + as_diagonal(m, [Fraction(i in falling) for i in every])
        return Run(
            length=h,
            stay_low=placed(returns, rising, falling, (k, k)),
            climb=climb,
            fall=placed(fall, falling, falling, (k, k)),
            stay_high=rebounds,
            low_totals=(climb @ totals).positive_part(),
            high_totals=(entering @ totals).positive_part(),
        )

    def descent(self, x: Fraction) -> tuple[Cell, Box, Box]:
        """The layer of a level below the capacity, the level's weights, and the time above it in that layer."""
        if x not in self.descents:
            cell, k = self.cell(x), len(self.queue.states)
            if x == cell.start:
                self.descents[x] = cell, cell.low, cell.run.time(cell.low, cell.high)
            else:
                share = 1 - (x - cell.start) / self.thickness
                start = spread(cell.high, range(k), self.exponent.plus.shape[0]).T
                found = (
                    self.exponent.mapped(lambda A: A.T * share)
                    .series(start.machine.exp, start)
                    .positive_part()
                )
                time = rows_of(found, [k + TIME]) * (self.unit * self.thickness)
                self.descents[x] = cell, rows_of(found, range(k)).T, time
        return self.descents[x]

    def sides(self, x: Fraction) -> tuple[Box, Box]:
        cell, _, above = self.descent(x)
        below = (
            cell.below if x == cell.start else cell.below + cell.run.time(cell.low, cell.high).monus(above)
        )
        return below, cell.above + above

    def density(self, x: Fraction) -> Box:
        """At 0 and at the capacity, its limit from inside."""
        weights = self.descent(x)[1] if x < self.capacity else self.whole.high * Fraction(x == self.capacity)
        return weights @ self.queue.to_density


# ============================================================================================================
# Chains whose first levels all differ.

MAX_LEVELS = 100_000


class Level(NamedTuple):
    """Rates out of a level. The diagonal of `local` is never read, nor is a step past either end."""

    down: Box
    local: Box
    up: Box


def censored_below(levels: Sequence[Level]) -> tuple[list[Box], Box]:
    """The ratios π(k) = π(k + 1)·ratios[k], and the rates within the last level. Every state must lead there."""
    ratios, rates = [], levels[0].local
    for here, above in pairwise(levels):
        ratios.append(above.down @ eliminated(rates, row_totals(here.up)))
        rates = above.local + ratios[-1] @ here.up
    return ratios, rates


def weights_below(last: Box, ratios: Sequence[Box]) -> list[Box]:
    rows = [last]
    for ratio in reversed(ratios):
        rows.append(rows[-1] @ ratio)
    return rows[::-1]


def stationary_rows(levels: Sequence[Level], pivot: int) -> list[Box]:
    """In proportion to the one stationary law, if every state leads to the level `pivot`."""
    below, rates = censored_below(levels[: pivot + 1])
    *others, meeting = (Level(up, local, down) for down, local, up in reversed(levels[pivot:]))
    above, rates = censored_below([*others, meeting._replace(local=rates)])
    last = stationary_by_elimination(rates)
    return weights_below(last, below) + weights_below(last, above)[-2::-1]


def stacked(rows: Sequence[Box]) -> Box:
    half = len(rows) // 2
    return from_blocks([[stacked(rows[:half])], [stacked(rows[half:])]]) if half else rows[0]


class HeadedLaw(Law):
    """Rows of any lengths for the levels up to a top one, and first·Rᵏ⁻¹ at k levels above that."""

    is_whole = True

    def __init__(self, rows: Sequence[Box], first: Box, R: Box) -> None:
        """`rows` and `first` share any positive factor."""
        masses, self.top = stacked([*map(row_totals, rows)]), len(rows) - 1
        self.above = RenewalLaw(row_totals(masses.T), [first], [R])
        self.total, self.F, self.weights = self.above.total, self.above.F, rows
        self.masses, self.empty = masses / self.total, self.row(0)

    def row(self, level: int) -> Box:
        return self.weights[level] / self.total

    def weighted(self, weights: Sequence[int]) -> Box:
        return as_column(self.masses.machine, [*map(Fraction, weights)]).T @ self.masses

    @cached_property
    def occupied(self) -> Box:
        return self.above.sums(0)[0]

    def levels(self, count: int) -> list[Box]:
        return [
            *map(self.row, range(min(count, self.top + 1))),
            *self.above.levels(max(1, count - self.top))[1:],
        ]

    def tail(self, x: Fraction) -> Box:
        further = self.above.tail(max(ZERO, x - self.top))
        return self.weighted([k > floor(x) for k in range(self.top + 1)]) + further

    def cdf(self, x: Fraction) -> Box:
        return self.weighted([k <= x for k in range(self.top + 1)]) if x < self.top + 1 else super().cdf(x)

    def moments(self, count: int, base: int = 0) -> list[Box]:
        """Of what the level exceeds `base` by. Unless nothing lies above the top, `base` is at most that."""
        further, offset, found = [*map(row_totals, self.above.sums(count))], max(self.top - base, 0), []
        for p in range(1, count + 1):
            total = self.weighted([max(k - base, 0) ** p for k in range(self.top + 1)])
            for q in range(p + 1):
                total += further[q] * Fraction(comb(p, q) * offset ** (p - q))
            found.append(total)
        return found


def spanning(low: Box, high: Box) -> Box:
    """For a number that is only known to lie between two registers. It is none itself, and no operand."""
    return Box(low.machine, -1, low.shape, low.lower, high.upper, None)


class Between(Law):
    """A law whose weights lie between those of two others, before each was divided by its own total."""

    def __init__(self, low: Law, high: Law, ratio: Box) -> None:
        """`ratio` is the lower total over the higher."""
        self.low, self.high, self.ratio, self.is_whole = low, high, ratio, low.is_whole

    def between(self, low: Box, high: Box) -> Box:
        """From the two laws' means of the same nonnegative function."""
        return spanning(low * self.ratio, high / self.ratio)

    def tail(self, x: Fraction) -> Box:
        return self.between(self.low.tail(x), self.high.tail(x))

    def cdf(self, x: Fraction) -> Box:
        if self.is_whole or not x:
            return self.between(self.low.cdf(x), self.high.cdf(x))
        one = filled(self.ratio.machine, 1, 1)
        return spanning(one.monus(self.high.tail(x) / self.ratio), one.monus(self.low.tail(x) * self.ratio))

    def moments(self, count: int) -> list[Box]:
        return [*map(self.between, self.low.moments(count), self.high.moments(count))]


# ============================================================================================================
# The time that one customer spends in a queue that a capacity or impatience bounds.

# The most states of a customer; those for which a matrix may be squared; and the most products in all steps.
MAX_STAGES, MAX_SQUARED_STAGES, MAX_STEPPING = 1_500, 150, 10**8


class Stages(NamedTuple):
    """The rates between states, whose diagonal is never read; and those of getting through, and of giving up."""

    rates: list[list[Fraction]]
    through: list[Fraction]
    quitting: list[Fraction]

    @staticmethod
    def countdown(moves: Matrix, ends: Matrix, count: int, impatience: Fraction = ZERO) -> Stages:
        """State j·n + i is phase i with j + 1 `ends` to go. The customer, and each ahead, may lose patience."""
        n, moving, ending = moves.width, moves.entries(), ends.entries()
        expect(count * n <= MAX_STAGES, f"a customer is followed through at most {MAX_STAGES} states")
        rates = [[ZERO] * (count * n) for _ in range(count * n)]
        for state, row in enumerate(rates):
            ahead, i = divmod(state, n)
            row[state - i : state - i + n] = moving[i * n : (i + 1) * n]
            if ahead:
                row[state - i - n : state - i] = ending[i * n : (i + 1) * n]
                row[state - n] += ahead * impatience
        through = [*ends.row_sums(), *[ZERO] * (count * n)][: count * n]
        return Stages(rates, through, [impatience] * (count * n))

    def beside(self, other: Stages) -> Stages:
        rates = [[*row, *[ZERO] * len(other.rates)] for row in self.rates]
        rates += [[*[ZERO] * len(self.rates), *row] for row in other.rates]
        return Stages(rates, self.through + other.through, self.quitting + other.quitting)

    def followed_by(self, start: Sequence[Fraction], other: Stages) -> Stages:
        """Who gets through these goes on to the others."""
        both, n = self.beside(other), len(self.rates)
        for row, rate in zip(both.rates, self.through, strict=False):
            row[n:] = (rate * share for share in start)
        return both._replace(through=[ZERO] * n + other.through)


class StageBound(Law):
    """A mass at 0, and otherwise the time in the stages. Its tails are at most the true ones, or at least."""

    is_whole = False

    def __init__(self, stages: Stages, empty: Box, start: Box, *, is_upper: bool) -> None:
        """`empty` and `start` share any positive factor."""
        self.m, self.n, self.is_upper = start.machine, start.shape[1], is_upper
        self.total = row_totals(empty) + row_totals(start)
        self.empty, self.start = empty / self.total, start / self.total
        self.exits = [a + b for a, b in zip(stages.through, stages.quitting, strict=True)]
        self.moves = {
            (i, j): x for i, row in enumerate(stages.rates) for j, x in enumerate(row) if x and i != j
        }
        self.outflow = [*self.exits]
        for (i, _), rate in self.moves.items():
            self.outflow[i] += rate
        self.speed, self.now, self.left = max(self.outflow), self.start, [row_totals(self.start)]
        if self.n <= MAX_SQUARED_STAGES:
            self.whole  # noqa: B018 (it takes a hint, which a tail may not)

    @cached_property
    def whole(self) -> ExponentialLaw:
        n, rate = self.n, power_of_two(self.speed)
        rates = self.moves | {(i, i): rate - x for i, x in enumerate(self.outflow)}
        P = Matrix.of([rates.get((i, j), ZERO) for i in range(n) for j in range(n)], n, n)
        return ExponentialLaw(
            self.empty, self.start, self.m.constant(P, [rate] * n), rate, as_column(self.m, self.exits)
        )

    def moments(self, count: int) -> list[Box]:
        return self.whole.moments(count)

    @cached_property
    def inflows(self) -> list[tuple[list[int], Box]]:
        """A step is a sum of terms, in each of which every state takes a share from one state."""
        into = [[(j, self.speed - x)] for j, x in enumerate(self.outflow)]
        for (i, j), rate in self.moves.items():
            into[j].append((i, rate))
        terms = ([each[k] if each[k:] else (0, ZERO) for each in into] for k in range(max(map(len, into))))
        return [
            ([i for i, _ in term], as_column(self.m, [x / self.speed for _, x in term]).T) for term in terms
        ]

    def tail(self, x: Fraction) -> Box:
        """A Poisson mixture of the masses left after each number of steps, which never grow."""
        mean, bits = x * self.speed, 4 * self.m.digits
        last = floor(mean) + isqrt(ceil(2 * mean * bits)) + bits if x else 0
        work = last * self.n * len(self.inflows)
        if self.n <= MAX_SQUARED_STAGES and work > 10 * self.n**3:
            return self.whole.tail(x)
        expect(work <= MAX_STEPPING, "a time is too long to step through")
        while len(self.left) <= last:
            self.now = reduce(
                add, (columns_of(self.now, sources) * shares for sources, shares in self.inflows)
            )
            self.left.append(row_totals(self.now))
        weights = as_column(self.m, [ONE, *(mean / k for k in range(1, last + 1))]).T
        for shift in (2**bit for bit in range(last.bit_length())):
            weights *= from_blocks([[filled(self.m, 1, shift), columns_of(weights, range(last + 1 - shift))]])
        # The later weights fall faster than a geometric series.
        rest = columns_of(weights, [last]) * (mean / (last + 1 - mean))
        found = weights @ stacked(self.left[: last + 1])
        if self.is_upper:
            return (found + rest * self.left[last]) / row_totals(weights)
        return found / (row_totals(weights) + rest)


def time_in(stages: Stages, low: tuple[Box, Box], high: tuple[Box, Box], ratio: Box | Fraction = ONE) -> Law:
    """From the weights of a mass at 0 and of the stages: at least `low`·ratio and at most `high`."""
    below, above = StageBound(stages, *low, is_upper=False), StageBound(stages, *high, is_upper=True)
    return Between(below, above, below.total / above.total * ratio)


# ============================================================================================================
# What a family's builder is, and the quantities that every queue reads off its law.
#
# A wrong builder gives a proved enclosure of the wrong thing. So:
#
#   - `require` every condition under which a formula is right, and add a model that breaks it to
#     `test_each_side_condition_is_checked`;
#   - pass through `machine.choice` each value that is read off an enclosure and shapes the program;
#   - never change which hints an existing quantity asks for, or their order: stored certificates rest on both.
#
# A new family needs its arrays in `ARRAYS` and its builder in `BUILDERS`. A new kind of hint is a method of `Hints`, in
# cwaudit/families/certificate.py.

# No error of a result depends on how far below this the truth lies.
NEGLIGIBLE = Decimal("1e-2000")
# The forms of a quantity, and how a sentence says each.
Form = bool | str
FORMS: dict[Form, str] = {
    False: "",
    True: " from the start",
    "transient": " of the transient states",
    "returns": " with return times on its diagonal",
    "overloaded": " in the long run of the overloaded queue",
}
Method = TypeVar("Method", bound=Callable[..., "Bounds"])


@dataclass(frozen=True)
class Bounds:
    """Decimals around a quantity, in row-major order. With `classes`, each row is the stationary law of one of them."""

    shape: Shape
    lower: list[Any]
    upper: list[Any]
    classes: Sequence[list[int]] = ()
    # The entries that are +∞. Their bounds are 0.
    infinite: Collection[int] = ()
    # Entries that are proved not to be 0, though too small for their bounds here to show it.
    nonzero: Collection[int] = ()

    @staticmethod
    def of(parts: Sequence[Box], shape: Shape | None = None, classes: Sequence[list[int]] = ()) -> Bounds:
        """The entries of the parts, one after another; by default as a vector."""
        lower = [x for part in parts for row in part.lower for x in row]
        upper = [x for part in parts for row in part.upper for x in row]
        assert shape is None or prod(shape) == len(lower)
        return Bounds(shape or (len(lower),), lower, upper, classes)

    @staticmethod
    def of_matrix(A: Box) -> Bounds:
        return Bounds.of([A], A.shape)

    @staticmethod
    def less_diagonal(A: Box, diagonal: Sequence[Fraction], zeros: Iterable[int] = ()) -> Bounds:
        """A − diag(diagonal), where theory has shown the diagonal entries `zeros` to be 0."""
        (down, up), found, n = A.machine.rounding, Bounds.of_matrix(A), len(diagonal)
        for i, x in enumerate(diagonal):
            k = i * (n + 1)
            found.lower[k] = down.subtract(found.lower[k], up.divide(x.numerator, x.denominator))
            found.upper[k] = up.subtract(found.upper[k], down.divide(x.numerator, x.denominator))
        for i in zeros:
            found.lower[i * (n + 1)] = found.upper[i * (n + 1)] = NIL
        return found

    def in_fractions(self) -> Enclosure:
        def outward(x: Decimal, sign: int) -> Fraction:
            if x.copy_abs() < NEGLIGIBLE:
                return sign * Fraction(NEGLIGIBLE) if x and (x > 0) == (sign > 0) else Fraction(0)
            expect(x.adjusted() <= MAX_BITS * 3 // 10, "a true value is over the limit on exponents")
            return Fraction(x)

        nonzero = {
            k for k, (low, high) in enumerate(zip(self.lower, self.upper, strict=True)) if low > 0 or high < 0
        }
        lower, upper = [outward(x, -1) for x in self.lower], [outward(x, 1) for x in self.upper]
        return Enclosure(self.shape, lower, upper, self.classes, self.infinite, nonzero)


class Enclosure(Bounds):
    """The same in fractions, in which errors are measured, and which format 1 gives."""


def quantity(axis: str | None = None) -> Callable[[Method], Method]:
    """Marks a builder's method as the quantity of its name. It gets the claim's argument, if it has an axis:
    levels ("at"), "times", probabilities ("quantile"), a count ("moments", "levels"), or one of `FORMS` ("form")."""

    def mark(method: Method) -> Method:
        method.__dict__["axis"] = axis
        return method

    return mark


class Builder:
    """States a family's quantities as programs. It must check every condition under which they are right."""

    def __init__(self, machine: Machine, model: Model, arguments: dict[str, Any]) -> None:
        self.m, self.model, self.arguments = machine, model, arguments

    @classmethod
    def axes(cls) -> dict[str, str | None]:
        """By quantity, in the order in which they take their hints."""
        return {
            name: method.axis for name in sorted(dir(cls)) if hasattr(method := getattr(cls, name), "axis")
        }

    def bounds(self, name: str) -> Bounds:
        found: Bounds = getattr(self, name)(*([self.arguments[name]] if name in self.arguments else []))
        return found


def has_form(form: Form, other: Form) -> bool:
    """For a quantity that has only one form beside the usual."""
    expect(form in (False, other), "it has no such form")
    return form == other


def require_conservative(where: str, *blocks: Matrix) -> None:
    sums = zip(*(A.row_sums() for A in blocks), strict=True)
    require(not any(map(sum, sums)), f"the rows of {where} gain or lose mass, so there is no stationary law")


def figures_of(law_of: Callable[[Builder], Law], axis: str) -> tuple[Callable[..., Bounds], ...]:
    """Four quantities of a builder's law: the tail and the cdf at points of this axis, moments, and quantiles."""

    @quantity(axis)
    def tail(builder: Builder, points: Sequence[Fraction]) -> Bounds:
        return Bounds.of([*map(law_of(builder).tail, points)])

    @quantity(axis)
    def cdf(builder: Builder, points: Sequence[Fraction]) -> Bounds:
        return Bounds.of([*map(law_of(builder).cdf, points)])

    @quantity("moments")
    def moments(builder: Builder, count: int) -> Bounds:
        return Bounds.of(law_of(builder).moments(count))

    @quantity("quantile")
    def quantile(builder: Builder, probabilities: Sequence[Fraction]) -> Bounds:
        law = law_of(builder)
        lows, highs = zip(*(around_quantile(builder.m, law, p) for p in probabilities), strict=True)
        lower, upper = as_column(builder.m, lows).lower, as_column(builder.m, highs).upper
        return Bounds((len(lows),), [*joined(*lower)], [*joined(*upper)])

    return tail, cdf, moments, quantile


def around_quantile(m: Machine, law: Law, p: Fraction) -> tuple[Fraction, Fraction]:
    """The smallest level whose tail is at most p lies between these two, which the hint names."""
    hint = m.hint("quantile", law, p)
    low, high = (number_at(hint, end) for end in ("lower", "upper"))
    require(0 <= low <= high, "the levels around a quantile are out of order")
    require(p >= 1 or law.tail(high).upper[0][0] <= p, "the tail above a quantile is not proved small enough")
    require(
        not low or law.at_least(low).lower[0][0] > p, "the tail below a quantile is not proved large enough"
    )
    return low, high


class Queue(Builder):
    def stationary_law(self) -> Law:
        raise NotImplementedError

    @cached_property
    def law(self) -> Any:
        return self.stationary_law()

    @cached_property
    def capacity(self) -> Fraction | None:
        (capacity,) = self.model.arrays.get("capacity", [None])
        require(capacity is None or capacity > 0, "the capacity is not positive")
        return capacity

    @property
    def most_moments(self) -> int:
        return int(self.arguments.get("moments", 1))

    def law_with(self, *, capacity: bool) -> Any:
        require(
            bool(self.capacity) == capacity, f"that needs a buffer with{'' if capacity else 'out'} a capacity"
        )
        return self.law

    tail, cdf, moments, quantile = figures_of(attrgetter("law"), "at")


class Sojourns(Queue):
    def delay(self, must_wait: bool) -> Law:
        """The law of the wait, or else of the sojourn."""
        raise NotImplementedError

    @cached_property
    def sojourn(self) -> Law:
        return self.delay(must_wait=False)

    sojourn_tail, sojourn_cdf, sojourn_moments, sojourn_quantile = figures_of(attrgetter("sojourn"), "times")


class Delays(Sojourns):
    @cached_property
    def waiting(self) -> Law:
        return self.delay(must_wait=True)

    def all_busy(self) -> list[Matrix]:
        """down, local and up of a queue without limits, while no server is idle. The diagonal is not read."""
        raise NotImplementedError

    def figure(self, name: str) -> Box:
        """One of the three below, from the stationary law."""
        raise NotImplementedError

    def of_work(self, name: str, form: Form) -> Bounds:
        """If arrivals come at least as fast as busy servers finish, in the long run no server is idle."""
        if not has_form(form, "overloaded"):
            return Bounds.of([self.figure(name)])
        m, (down, local, up) = self.m, self.all_busy()
        moves = (down + local + up).off_diagonal()
        states, *others = closed_classes(moves.rows)
        require(
            not others and any(any(up.rows[i]) for i in states), "the phases have not one class with arrivals"
        )
        Q, speeds = moves + -Matrix.diagonal(moves.row_sums()), (up + -down).row_sums()
        hint = m.hint("potential", Q.block(states, states), [speeds[i] for i in states])
        signs = drift_signs(Q, speeds, states, member(hint, "potential", list))
        require(min(signs) >= 0, "the queue is not proved overloaded")
        if name != "throughput":
            return Bounds.of([filled(m, 1, 1)])
        weights = stationary_by_elimination(m.constant(moves))
        return Bounds.of([row_totals(weights @ m.constant(down)) / row_totals(weights)])

    @quantity("form")
    def wait_probability(self, form: Form) -> Bounds:
        return self.of_work("wait_probability", form)

    @quantity("form")
    def utilisation(self, form: Form) -> Bounds:
        return self.of_work("utilisation", form)

    @quantity("form")
    def throughput(self, form: Form) -> Bounds:
        return self.of_work("throughput", form)

    waiting_tail, waiting_cdf, waiting_moments, waiting_quantile = figures_of(attrgetter("waiting"), "times")


class BufferedQueue(Queue):
    @quantity()
    def loss(self) -> Bounds:
        law = self.law_with(capacity=True)
        return Bounds.of([law.lost / (law.lost + law.accepted)])


class ContinuousQueue(Queue):
    @quantity()
    def mass(self) -> Bounds:
        return Bounds.of([self.law.empty])

    @quantity("at")
    def density(self, points: Sequence[Fraction]) -> Bounds:
        return Bounds.of([self.law.density(x) for x in points], (len(points), self.law.empty.shape[1]))

    @quantity("at")
    def cdf_by_state(self, points: Sequence[Fraction]) -> Bounds:
        law = self.law_with(capacity=False)
        beyond = law.integral(law.closing)
        rows = [
            law.empty + (law.initial @ beyond).monus(law.crossings(x) @ beyond) if x else law.empty
            for x in points
        ]
        return Bounds.of(rows, (len(points), law.empty.shape[1]))

    @quantity()
    def ini(self) -> Bounds:
        return Bounds.of([self.law_with(capacity=False).initial])

    @quantity()
    def clo(self) -> Bounds:
        return Bounds.of_matrix(self.law_with(capacity=False).closing)

    def rates_at_zero(self, name: str) -> Matrix:
        """The generator while the level is 0. Neither it nor the generator `name` may gain or lose mass."""
        names = [name, "T0"] if "T0" in self.model.arrays else [name]
        for each in names:
            require_conservative(each, found := self.model.generator(each))
        return found.off_diagonal()


# ============================================================================================================
# The componentwise error of a result against an enclosure.

SMALLEST_NORMAL = Fraction(1, 2**1022)
NOT_FINITE = "nan", "inf", "-inf"


class Size(NamedTuple):
    """A number in [0, ∞], ordered as tuples are. Errors are held squared, to keep a modulus rational."""

    infinite: bool
    value: Fraction

    def squared(self) -> Size:
        return Size(self.infinite, self.value**2)


NOTHING, INFINITE = Size(False, ZERO), Size(True, ZERO)


class Tolerances(NamedTuple):
    rtol: Fraction
    floor: Fraction
    zero_tol: Fraction


def nonnegative(owner: Json, key: str) -> Fraction:
    value = number_at(owner, key)
    expect(value >= 0, f"{quoted(key)} is negative")
    return value


def squared_errors(
    a: Fraction, b: Fraction, low: Fraction, high: Fraction, given: Tolerances, is_nonzero: bool = False
) -> list[Size]:
    """Values that include the least and the greatest squared error of a + bi, for a truth in [low, high]."""
    errors = []
    if low <= 0 <= high and not is_nonzero:
        modulus = a**2 + b**2
        if modulus <= given.zero_tol**2:
            errors.append(NOTHING)
        else:
            errors.append(Size(False, modulus / given.floor**2) if given.floor else INFINITE)
    if low or high:
        # The square is convex in x for |x| ≤ least, with its minimum at a, and convex in 1/x on
        # either side of that, with its minimum at (a² + b²)/a.
        least = max(SMALLEST_NORMAL, given.floor)
        turns = [-least, least, a, a + b**2 / a] if a and b else [-least, least, a]
        for x in [low, high, *(x for x in turns if low < x < high)]:
            scale = max(abs(x), least)
            real = ((a - x) / scale) ** 2
            square = real + (b / scale) ** 2 if b else real
            # Underflow excuses no wrong sign.
            has_wrong_sign = a * (x or is_nonzero * (low + high)) < 0 and not given.floor
            errors.append(Size(False, max(square, ONE) if has_wrong_sign else square))
    return errors


def mixture(laws: Enclosure, result: list[Fraction]) -> Enclosure:
    """The stationary law that gives each closed class the share that the result gives it."""
    n = len(result)
    weights = [max(ZERO, sum((result[i] for i in states), ZERO)) for states in laws.classes]
    weights = weights if any(weights) else [ONE] * len(weights)
    total = sum(weights, ZERO)
    reserve(n * bits_in(total))
    lower, upper = [ZERO] * n, [ZERO] * n
    for k, states in enumerate(laws.classes):
        for i in states:
            lower[i], upper[i] = (end[k * n + i] * weights[k] / total for end in (laws.lower, laws.upper))
    return Enclosure((n,), lower, upper, nonzero={k % n for k in laws.nonzero if weights[k // n]})


def is_mixture(result: Json, truth: Enclosure) -> bool:
    """Whether the result is one law of a chain that has several."""
    return bool(truth.classes) and not any(isinstance(item, list) for item in member(result, "real", list))


def squared_error_range(
    name: str, result: Json, truth: Enclosure, given: Tolerances, most_bits: int = MAX_BITS
) -> tuple[Size, Size]:
    """The least and the greatest squared error that the enclosure allows."""
    real = member(only(result, ("real", "imaginary"), "part of a result"), "real", list)
    shape = truth.shape[1:] if (mixed := is_mixture(result, truth)) else truth.shape
    parts = [flatten(real, shape, name), ["0"] * prod(shape)]
    parts[0] = [("0" if x == "inf" else "nan") if k in truth.infinite else x for k, x in enumerate(parts[0])]
    if "imaginary" in result:
        parts[1] = flatten(result["imaginary"], shape, name)
    a, b = (numbers(["0" if text in NOT_FINITE else text for text in part], most_bits) for part in parts)
    if any(text in NOT_FINITE for part in parts for text in part):
        return INFINITE, INFINITE
    lower = upper = NOTHING
    judge = mixture(truth, a) if mixed else truth
    for k, entry in enumerate(zip(a, b, judge.lower, judge.upper, strict=True)):
        errors = squared_errors(*entry, given, k in judge.nonzero)
        lower, upper = max(lower, min(errors)), max(upper, *errors)
    return lower, upper


# ============================================================================================================
# The builders of finite chains, phase-type laws and M-matrix systems.

# Without the array `divided`, doubles that leave less than this of 1 leave nothing.
ROUNDING_NOISE = Fraction(1, 2**40)


def by_sign(m: Machine, A: Matrix) -> Box:
    """Its positive part, and beside that its negative part."""
    columns = [[max(sign * x, 0) for x in column] for sign in (1, -1) for column in A.transposed().rows]
    return m.constant(Matrix(columns, len(A.rows), A.denominator)).T


def net(parts: Sequence[Box]) -> Bounds:
    """Of matrices whose columns follow from those of `by_sign`."""
    k, (down, up) = parts[0].shape[1] // 2, parts[0].machine.rounding
    sides = [(low, high) for A in parts for low, high in zip(A.lower, A.upper, strict=True)]
    lower = [down.subtract(low[j], high[k + j]) for low, high in sides for j in range(k)]
    upper = [up.subtract(high[j], low[k + j]) for low, high in sides for j in range(k)]
    return Bounds((len(sides), k) if k > 1 else (len(sides),), lower, upper)


def outermost(A: Box) -> Box:
    """A row that is known to lie above the first row of A, and below the last."""
    return spanning(rows_of(A, [0]), rows_of(A, [A.shape[0] - 1]))


def times_power(rows: Box, A: Box, count: int) -> Box:
    while within_reach(count) > 0:
        rows, count = rows @ A if count % 2 else rows, count // 2
        A = A @ A if count else A
    return rows


def rows_without_room(model: Model) -> set[int]:
    """The rows that the law at a time divides by their sums, in a P that does not say which are divided."""
    if "P" not in model.arrays or "divided" in model.arrays or model.row_sums != "implied":
        return set()
    least = 1 - ROUNDING_NOISE * all(map(double_bytes, model.arrays["P"]))
    return {i for i, x in enumerate(model.matrix("P").row_sums()) if least < x != 1}


def division_words(model: Model, axes: Collection[str | None]) -> list[str]:
    """`axes` are those of the claim's quantities."""
    if rows := [i for i, x in enumerate(model.arrays.get("divided", ())) if x]:
        return [f"But {len(rows)} of the rows, from row {rows[0]} on, are divided by their sums instead."]
    words = []
    if "at" in axes and (rows := sorted(rows_without_room(model))):
        words.append(
            f"But for the law at a time {len(rows)} of the rows, from row {rows[0]} on, have no diagonal and are "
            "divided by their sums, which leave less than 2^-40 of 1."
        )
    leaving = model.matrix("P").off_diagonal().row_sums() if "P" in model.arrays and {*axes} - {"at"} else []
    if rows := [i for i, x in enumerate(leaving) if x > 1]:
        words.append(
            f"But in {len(rows)} of the rows, from row {rows[0]} on, the chances to leave sum to more than 1. So P is "
            "no chain's matrix, and what has no time is claimed of the generator P - I."
        )
    return words


def question_words(model: Model) -> list[str]:
    words = {
        "stationary": "The start is the stationary law, weighted by the array initial.",
        "between": "For hitting_cdf and hitting_tail, a visit to the target counts from the time {} on.",
    }
    return [text.format(model.arrays[name][0]) for name, text in words.items() if name in model.arrays]


def passages(N: Box, times: Box, paths: Sequence[int], states: range) -> Box:
    """The mean time between each pair of the `states`, wherever the second cannot be missed from the first.

    N has their rates off its diagonal, and each gains its entry of `times` in a unit of time. For the targets in one
    half, the other is censored. There a state with no path into the half gets an exit, as no sure way meets it.
    """
    m, n = N.machine, len(states)
    if n == 1:
        return filled(m, 1, 1, 0)
    found = filled(m, n, n, 0)
    for half, rest in permutations([range(n // 2), range(n // 2, n)]):
        inner = states[half.start : half.stop]
        bits = sum(1 << j for j in inner)
        stuck = as_column(m, [ZERO if paths[states[i]] & bits else ONE for i in rest])
        stay = eliminated(N.take(rest, rest), row_totals(N.take(rest, half)) + stuck)
        entrance, spent, away = stay @ N.take(rest, half), stay @ rows_of(times, rest), N.take(half, rest)
        inside = passages(
            N.take(half, half) + away @ entrance, rows_of(times, half) + away @ spent, paths, inner
        )
        outside = entrance @ inside + spent @ filled(m, 1, len(half))
        found += placed(from_blocks([[inside], [outside]]), [*half, *rest], half, (n, n))
    return found


class ChainBuilder(Builder):
    known_tail: Bounds | None = None

    @cached_property
    def rates(self) -> Matrix:
        """As stored: row i is still to be divided by `totals[i]`."""
        if "divided" in self.model.arrays:
            return self.model.rates("P").off_diagonal()
        Q = self.model.generator("P" if self.model.time == "discrete" else "Q")
        require_conservative("the chain", Q)
        return Q.off_diagonal()

    @cached_property
    def edges(self) -> Edges:
        return edges_of(self.rates.rows)

    @cached_property
    def n(self) -> int:
        return len(self.edges)

    @cached_property
    def totals(self) -> list[Fraction]:
        if "divided" not in self.model.arrays:
            return [ONE] * self.n
        sums = self.model.matrix("P").row_sums()
        pairs = [*zip(sums, self.model.arrays["divided"], strict=True)]
        require(all(x > 0 if is_divided else x <= 1 for x, is_divided in pairs), "a row of P is no law")
        return [x if is_divided else ONE for x, is_divided in pairs]

    @cached_property
    def moves(self) -> Box:
        """The entries off the diagonal."""
        return self.m.constant(self.rates, self.totals)

    @cached_property
    def every(self) -> set[int]:
        return set(range(self.n))

    def given(self, name: str) -> list[Fraction]:
        require(name in self.model.arrays, f"that needs the array {name}")
        return self.model.arrays[name]

    def states(self, name: str) -> set[int]:
        found = {i: x for i, x in enumerate(self.given(name)) if x}
        expect(all(x == 1 for x in found.values()), f"{name} must be zeros and ones")
        return set(found)

    def indicator(self, states: Collection[int]) -> Box:
        return self.m.constant(Matrix([[int(i in states) for i in range(self.n)]], self.n, 1)).T

    @cached_property
    def start(self) -> Box:
        (weights,) = Matrix.of(self.given("initial"), 1, self.n).rows
        require(min(weights) >= 0 < max(weights), "the start is no law")
        start = self.m.constant(Matrix([weights], self.n, sum(weights)))
        if "stationary" not in self.model.arrays:
            return start
        require(
            self.given("stationary") == [1] and len(self.classes) == 1, "there is not one stationary start"
        )
        require(not any(weights[i] for i in self.passing), "a start is transient")
        return start * self.laws[0] / (start @ self.laws[0].T)

    @cached_property
    def earned(self) -> Box:
        return by_sign(self.m, Matrix.of(self.given("reward"), self.n, 1))

    def gained(self, states: Collection[int], gains: Box) -> Box:
        """The mean of the gains until the chain leaves these states, and 0 from the others."""
        inside, N = sorted(states), self.moves
        exits = rows_of(N @ self.indicator(self.every - set(states)), inside)
        found = eliminated(N.take(inside, inside), exits) @ rows_of(gains, inside)
        return placed(found, inside, range(gains.shape[1]), gains.shape)

    def entered(self, states: Collection[int], ends: Box) -> Box:
        """The mean of `ends`, which is 0 on these states, at the first state outside them."""
        return self.gained(states, self.moves @ ends) + ends

    # In the long run.

    @cached_property
    def classes(self) -> list[list[int]]:
        return closed_sets(self.edges)

    @cached_property
    def laws(self) -> list[Box]:
        found = (stationary(self.moves.take(states, states)) for states in self.classes)
        pairs = zip(found, self.classes, strict=True)
        return [spread(x / row_totals(x), states, self.n) for x, states in pairs]

    @cached_property
    def passing(self) -> list[int]:
        """The transient states."""
        return sorted(self.every.difference(*self.classes))

    @cached_property
    def endings(self) -> Box:
        reserve(len(self.classes) * self.n * self.m.digits * 10 // 3)
        members = Matrix([[int(i in k) for i in range(self.n)] for k in map(set, self.classes)], self.n, 1)
        return self.entered(self.passing, self.m.constant(members).T)

    @cached_property
    def final_law(self) -> Box:
        if len(self.classes) == 1:
            return self.laws[0]
        return self.start @ self.endings @ from_blocks([[law] for law in self.laws])

    @quantity()
    def pi(self) -> Bounds:
        shape = len(self.laws), self.n
        return Bounds.of(self.laws) if len(self.laws) == 1 else Bounds.of(self.laws, shape, self.classes)

    @quantity("form")
    def absorption(self, form: Form) -> Bounds:
        return Bounds.of_matrix(
            rows_of(self.endings, self.passing) if has_form(form, "transient") else self.endings
        )

    @quantity()
    def fundamental(self) -> Bounds:
        require(bool(states := self.passing), "no state is transient")
        visits = self.gained(states, columns_of(as_diagonal(self.m, [ONE] * self.rates.width), states))
        return Bounds.of_matrix(rows_of(visits, states))

    @quantity("form")
    def passage_matrix(self, form: Form) -> Bounds:
        """A return takes one step, or in continuous time one stay, and then the passage from where that led."""
        m, n, N, paths = self.m, self.n, self.moves, reachable(self.rates.rows)
        found, infinite = without_diagonal(passages(N, filled(m, n, 1), paths, range(n))), set[int]()
        for j in range(n):
            if lost := [i for i in range(n) if not paths[i] >> j & 1]:
                infinite |= {i * n + j for i in reaching(self.edges, lost, self.every - {j})}
        if has_form(form, "returns"):
            returns, endless = filled(m, n, 1) + row_totals(N * found.T), set(self.passing)
            if self.model.time == "continuous":
                endless |= {i for i, row in enumerate(self.rates.rows) if not any(row)}
                returns /= row_totals(N) + self.indicator(endless)
            found += as_diagonal(m, [ONE] * n) * (returns @ filled(m, 1, n))
            infinite |= {i * (n + 1) for i in endless}
        finite = Matrix([[int(i * n + j not in infinite) for j in range(n)] for i in range(n)], n, 1)
        return replace(Bounds.of_matrix(found * m.constant(finite)), infinite=infinite)

    @quantity()
    def limit(self) -> Bounds:
        return Bounds.of([self.final_law])

    def mean_reward(self, means: Callable[[Box], list[Box]]) -> Bounds:
        """From the `means` of some gains. Without a reward, it is the probability of the target."""
        if "reward" in self.model.arrays:
            return net(means(self.earned))
        return Bounds.of(means(self.indicator(self.states("target"))))

    @quantity()
    def long_run(self) -> Bounds:
        return self.mean_reward(lambda gains: [self.final_law @ gains])

    # Until the target.

    @cached_property
    def avoided(self) -> set[int]:
        return self.states("avoid") - self.states("target") if "avoid" in self.model.arrays else set()

    @cached_property
    def open_states(self) -> set[int]:
        """Those from which the target is still to be reached, and can be."""
        target = self.states("target")
        return reaching(self.edges, target, self.every - self.avoided) - target

    @cached_property
    def may_miss(self) -> set[int]:
        lost = self.every - self.open_states - self.states("target")
        return reaching(self.edges, lost, self.open_states)

    def listed(self, form: Form) -> list[int]:
        """All states, or those that are transient once the target and the avoided states are never left."""
        if not has_form(form, "transient"):
            return sorted(self.every)
        ends = self.states("target") | self.avoided
        stopped = [[] if i in ends else row for i, row in enumerate(self.edges)]
        require(bool(found := self.every.difference(*closed_sets(stopped))), "no state is transient")
        return sorted(found)

    def mean_until_target(self, gains: Box, form: Form) -> Bounds:
        """It is infinite where the target may be missed."""
        means = self.gained(self.open_states - self.may_miss, gains)
        if form is not True:
            rows = self.listed(form)
            return replace(
                net([rows_of(means, rows)]), infinite={k for k, i in enumerate(rows) if i in self.may_miss}
            )
        if any(self.given("initial")[i] for i in self.may_miss):
            return replace(net([self.start @ means * ZERO]), infinite={0})
        return net([self.start @ means])

    @quantity("form")
    def hitting(self, form: Form) -> Bounds:
        found = self.entered(self.open_states, self.indicator(self.states("target")))
        return Bounds.of([self.start @ found if form is True else rows_of(found, self.listed(form))])

    @quantity("form")
    def passage_time(self, form: Form) -> Bounds:
        return self.mean_until_target(by_sign(self.m, Matrix([[1]] * self.n, 1, 1)), form)

    @quantity("form")
    def total_reward(self, form: Form) -> Bounds:
        """With a negative reward on the way, a miss is +∞ only if it is sure to end in endless gains."""
        reward, target = self.given("reward"), self.states("target")
        if any(reward[i] < 0 for i in self.may_miss):
            ends = ([reward[i] for i in states] for states in self.classes if target.isdisjoint(states))
            is_endless_gain = all(min(end) >= 0 < max(end) for end in ends)
            require(is_endless_gain and not self.avoided, "a missed target may be no gain")
        return self.mean_until_target(self.earned, form)

    # At a time.

    def step(self, rates: Matrix) -> tuple[Box, Fraction]:
        """A stochastic matrix, and how many of its steps a unit of time has."""
        sums = rates.row_sums()
        if self.model.time == "continuous":
            speed = power_of_two(max(sums))
            return self.m.constant(
                rates + Matrix.diagonal([speed - x for x in sums]), [speed] * len(sums)
            ), speed
        totals = self.totals
        if full := rows_without_room(self.model):
            totals = [x if i in full and x else ONE for i, x in enumerate(sums)]
        stays = [total - x for total, x in zip(totals, sums, strict=True)]
        return self.m.constant(rates + Matrix.diagonal(stays), totals), ONE

    def after(self, rows: Box, P: Box, steps: Fraction, size: Fraction = ONE) -> Box:
        """So many steps, or a Poisson number with that mean. P's row sums are at most `size`."""
        if self.model.time == "discrete":
            require(steps.denominator == 1, "in discrete time a time is a whole number")
            return times_power(rows, P, int(steps))
        parts, one = max(ONE, power_of_two(64 * steps * size)), filled(self.m, 1, 1)
        short = self.m.exp(P * (steps / parts), as_diagonal(self.m, [ONE] * P.shape[0]))
        return times_power(rows, short / self.m.exp(one * (steps / parts), one), int(parts))

    def evolved(self, rows: Box, moving: set[int], times: Sequence[Fraction], gains: Box | None) -> list[Box]:
        """The rows at each time, or their product with the `gains`, if only the `moving` states are left.

        A list's builder takes and gives, in place of one row, a first row below it and a last row above it.
        """
        P, speed = self.step(self.rates.only_rows(moving))
        laws = (self.after(rows, P, speed * time) for time in times)
        return [law @ gains if gains else law for law in laws]

    def accumulated(self, times: Sequence[Fraction], gains: Box | None) -> list[Box]:
        """The time in each state up to each time, or its product with the `gains`. More states keep those."""
        largest = max(map(abs, self.given("reward"))) if gains else ONE
        gains = gains or as_diagonal(self.m, [ONE] * self.n)
        m, (n, k), (P, speed) = self.m, gains.shape, self.step(self.rates)
        keeping = from_blocks([[P, gains / speed], [filled(m, k, n, 0), as_diagonal(m, [ONE] * k)]])
        start, size = spread(self.start, range(n), n + k), 1 + largest / speed
        return [columns_of(self.after(start, keeping, speed * t, size), range(n, n + k)) for t in times]

    def at_times(self, times: Sequence[Fraction], gains: Box | None = None) -> list[Box]:
        return [*map(outermost, self.evolved(self.start, self.every, times, gains))]

    def stopped(self, times: Sequence[Fraction], has_hit: Sequence[bool]) -> list[Bounds]:
        """For each flag, the chance of having hit the target, or of not having hit it.

        Before the time `between` the target does not count, and any state of `avoid` is a miss.
        """
        (since,) = self.model.arrays.get("between", [ZERO])
        require(0 <= since <= min(times), "the interval of time is empty, or starts before 0")
        start, target, missed = self.start, self.states("target"), None
        if since:
            allowed = self.every - (self.states("avoid") if "avoid" in self.model.arrays else set())
            step = ONE * (self.model.time == "discrete")
            (early,) = self.evolved(start, allowed, [since - step], None)
            start, missed = only_columns(early, allowed), early @ self.indicator(self.every - allowed)
            (start,) = self.evolved(start, self.every, [step], None) if step else [start]
        counted = from_blocks([[self.indicator(target if hit else self.every - target) for hit in has_hit]])
        chances = self.evolved(start, self.open_states, [time - since for time in times], counted)
        if missed:
            lost = from_blocks([[missed * Fraction(not hit) for hit in has_hit]])
            chances = [row + lost for row in chances]
        return [Bounds.of([outermost(columns_of(row, [k])) for row in chances]) for k in range(len(has_hit))]

    @quantity("at")
    def transient(self, times: Sequence[Fraction]) -> Bounds:
        return Bounds.of(self.at_times(times), (len(times), self.n))

    @quantity("at")
    def transition(self, times: Sequence[Fraction]) -> Bounds:
        n = self.rates.width
        rows = self.evolved(as_diagonal(self.m, [ONE] * n), self.every, times, None)
        return Bounds.of(rows, (len(times), n, n))

    @quantity("at")
    def hitting_cdf(self, times: Sequence[Fraction]) -> Bounds:
        """The same steps give the tail, if that is claimed at the same times."""
        if self.arguments.get("hitting_tail") != times:
            return self.stopped(times, has_hit=[True])[0]
        cdf, self.known_tail = self.stopped(times, has_hit=[True, False])
        return cdf

    @quantity("at")
    def hitting_tail(self, times: Sequence[Fraction]) -> Bounds:
        return self.known_tail or self.stopped(times, has_hit=[False])[0]

    @quantity("at")
    def instant_reward(self, times: Sequence[Fraction]) -> Bounds:
        return self.mean_reward(lambda gains: self.at_times(times, gains))

    @quantity("at")
    def cumulative_reward(self, times: Sequence[Fraction]) -> Bounds:
        return net([*map(outermost, self.accumulated(times, self.earned))])

    @quantity("at")
    def occupancy(self, times: Sequence[Fraction]) -> Bounds:
        return Bounds.of([*map(outermost, self.accumulated(times, None))], (len(times), self.n))


class PhaseBuilder(Queue):
    def stationary_law(self) -> Law:
        m, A, alpha = self.m, self.model.generator("A"), self.model.arrays["alpha"]
        exits, n = [-x for x in A.row_sums()], A.width
        require(min(*alpha, 1 - sum(alpha, ZERO), *exits) >= 0, "alpha or a row of A gains mass")
        require(
            len(reaching(edges_of(A.rows), [i for i, x in enumerate(exits) if x])) == n,
            "the time may never end",
        )
        rate = power_of_two(max(A.outflow()))
        P = m.constant(A + Matrix.diagonal([rate] * n), [rate] * n)
        empty = as_column(m, [1 - sum(alpha, ZERO)])
        return ExponentialLaw(empty, as_column(m, alpha).T, P, rate, as_column(m, exits))

    @quantity("at")
    def density(self, times: Sequence[Fraction]) -> Bounds:
        return Bounds.of([self.law.density(t) for t in times])


class LinearBuilder(Builder):
    @cached_property
    def inverted(self) -> Box:
        """A = D(I − P) with P ≥ 0. The series of P is proved finite, so A is a regular M-matrix."""
        minus_A = -self.model.matrix("A")
        N, d = minus_A.off_diagonal(), minus_A.outflow()
        require(min(N.integers()) >= 0 < min(d), "a sign is not an M-matrix's")
        return series_on(self.m.constant(N, d), as_diagonal(self.m, [1 / x for x in d]))

    @quantity()
    def inverse(self) -> Bounds:
        return Bounds.of_matrix(self.inverted)

    @quantity()
    def x(self) -> Bounds:
        require("b" in self.model.arrays, "that needs the array b")
        return net([self.inverted @ by_sign(self.m, self.model.matrix("b"))])


# ============================================================================================================
# The elimination of a sparse chain's states, in rounds. It subtracts nothing, so it does not feel the condition.

# The moves that all rounds together may handle: so many, and so many more for each that the chain has.
MAX_MOVES, MAX_FILL = 1_000_000, 10


def added_up(X: Box, places: Sequence[int], width: int) -> Box:
    """Column k of X is added to the column places[k]."""
    return X @ X.machine.listing((len(places), width), [(k, j, 1, 1) for k, j in enumerate(places)])


class Flows(NamedTuple):
    """The matrix N whose entry at places[k] is the k-th of the row `rates`."""

    places: list[tuple[int, int]]
    rates: Box

    def where(self, kept: Sequence[bool]) -> Flows:
        return Flows(
            [*compress(self.places, kept)], columns_of(self.rates, [*compress(range(len(kept)), kept)])
        )

    def plus(self, other: Flows, states: Sequence[int]) -> Flows:
        """The sum of two matrices on these states, which are numbered afresh."""
        numbers, known = {i: k for k, i in enumerate(states)}, dict[tuple[int, int], int]()
        places = [
            known.setdefault((numbers[i], numbers[j]), len(known)) for i, j in self.places + other.places
        ]
        return Flows([*known], added_up(from_blocks([[self.rates, other.rates]]), places, len(known)))

    def after(self, X: Box, is_forward: bool) -> Box:
        """X·N, or X·Nᵀ."""
        starts, ends = ([place[axis] for place in self.places] for axis in ((0, 1) if is_forward else (1, 0)))
        return added_up(columns_of(X, starts) * self.rates, ends, X.shape[1])


def unconnected(places: Sequence[tuple[int, int]], n: int) -> set[int]:
    """States with no move between any two, from the fifth whose elimination adds the fewest moves."""
    outs, ins, neighbours = Counter(i for i, _ in places), Counter(j for _, j in places), defaultdict(set)
    for i, j in places:
        neighbours[i].add(j)
        neighbours[j].add(i)
    fill, chosen = [outs[i] * ins[i] for i in range(n)], set[int]()
    order = sorted(range(n), key=fill.__getitem__)
    for i in order:
        if fill[i] <= fill[order[n // 5]] and chosen.isdisjoint(neighbours[i]):
            chosen.add(i)
    return chosen


def by_rounds(N: Flows, exits: Box, B: Box, is_forward: bool) -> Box:
    """B·A⁻¹, or B·A⁻ᵀ, for the A that is −N off its diagonal and has the row sums `exits`. N has no diagonal.

    If no move joins two states of a set, A is diagonal on it, with pivots p = exits + N·1. On the other states, the
    Schur complement has the rates Nᵢⱼ + Σ NᵢₛNₛⱼ/pₛ and the exits wᵢ + Σ Nᵢₛwₛ/pₛ. Its diagonal follows from those,
    so a move that leads straight back is dropped. The pivots are positive only if A is regular.
    """
    rounds, work = [], MAX_MOVES + MAX_FILL * len(N.places)
    while n := exits.shape[1]:
        chosen = unconnected(N.places, n)
        gone, kept = sorted(chosen), [i for i in range(n) if i not in chosen]
        out, into = (N.where([place[axis] in chosen for place in N.places]) for axis in range(2))
        direct, onward = N.where([*map(chosen.isdisjoint, N.places)]), defaultdict(list)
        for b, (s, _) in enumerate(out.places):
            onward[s].append(b)
        work -= n + len(N.places) + sum(len(onward[s]) for _, s in into.places)
        expect(work >= 0, "eliminating its states fills the matrix too far")

        pivots = columns_of(exits + added_up(out.rates, [s for s, _ in out.places], n), gone)
        stays = spread(pivots.fitted(ONE) / pivots, gone, n)
        ahead, behind = (out, into) if is_forward else (into, out)
        rounds.append((kept, stays, behind, B))
        B = columns_of(B + ahead.after(B * stays, is_forward), kept)
        exits = columns_of(exits + into.after(exits * stays, is_forward=False), kept)

        jumps = out.rates * columns_of(stays, [s for s, _ in out.places])
        ways = [(a, b) for a, (i, s) in enumerate(into.places) for b in onward[s] if i != out.places[b][1]]
        rates = columns_of(into.rates, [a for a, _ in ways]) * columns_of(jumps, [b for _, b in ways])
        bypasses = Flows([(into.places[a][0], out.places[b][1]) for a, b in ways], rates)
        N = direct.plus(bypasses, kept)
    for kept, stays, behind, own in reversed(rounds):
        B = spread(B, kept, own.shape[1])
        B += (own + behind.after(B, is_forward)) * stays
    return B


# ============================================================================================================
# The builder of a chain that is a list of transitions. Time and memory are linear in the list.

# The steps of a law at a time, times the transitions and states: about half a minute.
MAX_LISTED_STEPPING = 40_000_000
# A series is cut when its rest is below the last of the machine's digits but so many.
SPARED_DIGITS = 11
NEEDS_MATRIX = "that needs the whole matrix, and this chain is a list of transitions"


class Moves(NamedTuple):
    """Out of one state. The rate or probability to targets[k] is tops[k]/bottom."""

    targets: list[int]
    tops: list[int]
    bottom: int


class ListedBuilder(ChainBuilder):
    """Vectors are rows here, and a matrix is a `Listing` on their right. J is the chain's matrix of jumps."""

    @cached_property
    def rates(self) -> Matrix:
        raise Malformed(NEEDS_MATRIX)

    @cached_property
    def rows(self) -> list[Moves]:
        listed = self.model.listed
        assert listed
        entries: list[list[tuple[int, int, int]]] = [[] for _ in range(listed.n)]
        for i, j, x in zip(listed.sources, listed.targets, listed.values, strict=True):
            entries[i].append((j, x.numerator, x.denominator))
        found, divided = [], self.states("divided") if "divided" in self.model.arrays else set()
        for i, row in enumerate(entries):
            bottom = lcm(*(below for _, _, below in row))
            reserve(len(row) * bottom.bit_length())
            tops = {j: top * (bottom // below) for j, top, below in row}
            if self.model.time == "discrete":
                require(bool(tops) if i in divided else sum(tops.values()) <= bottom, "a row of P is no law")
                bottom = sum(tops.values()) if i in divided else bottom
            expect(not tops.pop(i, 0) or i in divided, "only a divided row has a diagonal")
            found.append(Moves([*tops], [*tops.values()], bottom))
        return found

    @cached_property
    def edges(self) -> Edges:
        return [row.targets for row in self.rows]

    @cached_property
    def holding(self) -> Box:
        """The mean time of a stay in each state; 1 where it never ends."""
        times = [([row.bottom], sum(row.tops) or row.bottom) for row in self.rows]
        return self.m.run("constant", (self.n, 1), times).T

    def jumps_among(self, states: Collection[int]) -> list[Entry]:
        """The entries of J in these rows and columns."""
        totals = ((i, self.rows[i], sum(self.rows[i].tops)) for i in sorted(states))
        moves = ((i, j, top, total) for i, row, total in totals for j, top in zip(*row[:2], strict=True))
        return [move for move in moves if move[1] in states]

    @cached_property
    def jumps(self) -> Box | Listing:
        return self.m.listing((self.n, self.n), self.jumps_among(self.every))

    def series(self, states: set[int], B: Box, is_forward: bool) -> Box:
        """Σ B·Mᵏ on these states, where M is J among them, or with `is_forward` false its transpose."""
        B = only_columns(B, states)
        if not states:
            return B
        J = self.m.listing((self.n, self.n), self.jumps_among(states))
        M = J if is_forward else J.T
        return self.m.least(B.shape, lambda X: X @ M + B, self.m.hint("visits", states, B, is_forward))

    def reduced(self, states: list[int], B: Box, is_forward: bool) -> Box:
        """The same by elimination, which suits a narrow chain however many wells it has."""
        numbers = {i: k for k, i in enumerate(states)}
        entries = self.jumps_among(numbers)
        shares = self.m.run("constant", (len(entries), 1), [([top], total) for _, _, top, total in entries])
        moves = Flows([(numbers[i], numbers[j]) for i, j, _, _ in entries], shares.T)
        exits = columns_of(self.indicator(self.every.difference(states)).T @ self.jumps.T, states)
        return spread(by_rounds(moves, exits, columns_of(B, states), is_forward), states, self.n)

    def summed(self, states: set[int], B: Box, *, is_forward: bool) -> Box:
        """The same, split at the visits to some pinned states, between which it may be better conditioned.

        Any distinct pins will do. Forward, `before` holds the visits until the next pin, from each pin and from B.
        Backward it holds, from each state, the chance of each pin coming first, the gains B until then, and the
        chance of leaving first. One more jump gives the chain censored to the pins, which is eliminated. The hint
        may ask for all states to be eliminated instead.
        """
        hint = self.m.hint("pins", states)
        if hint.get("eliminate"):
            return self.reduced(sorted(states), B, is_forward)
        pins = indices(hint, "states", self.n)
        require(len(states.intersection(pins)) == len(pins), "the pins are not distinct states of the stay")
        if not (k := len(pins)):
            return self.series(states, B, is_forward)
        M, own = self.jumps if is_forward else self.jumps.T, range(k, k + B.shape[0])
        reserve(k * self.n * self.m.digits * 10 // 3)
        pinned = self.m.constant(Matrix([[int(i == pin) for i in range(self.n)] for pin in pins], self.n, 1))
        leaving = self.indicator(self.every - states).T @ self.jumps.T
        parts = from_blocks([[pinned @ M], [B], *[[leaving]] * (not is_forward)])
        before = self.series(states.difference(pins), parts, is_forward)
        cycle, around = columns_of(parts + before @ M, pins), rows_of(before, range(k)) + pinned
        between = rows_of(cycle, range(k))
        if is_forward:
            visits = eliminated(between, around @ leaving.T)
        else:
            visits = eliminated(between.T, rows_of(cycle, [own.stop]).T).T
        return rows_of(before, own) + rows_of(cycle, own) @ visits @ around

    def gained(self, states: Collection[int], gains: Box) -> Box:
        return self.summed(set(states), gains.T * self.holding, is_forward=False).T

    def entered(self, states: Collection[int], ends: Box) -> Box:
        return self.summed(set(states), ends.T @ self.jumps.T, is_forward=False).T + ends

    @quantity("form")
    def hitting(self, form: Form) -> Bounds:
        """Where the target cannot be missed, no system is solved."""
        found = self.entered(self.open_states & self.may_miss, self.indicator(self.every - self.may_miss))
        return Bounds.of([self.start @ found if form is True else rows_of(found, self.listed(form))])

    # In the long run.

    @cached_property
    def members(self) -> Box | Listing:
        """A column for each closed class, which is 1 on its states."""
        entries = [(i, k, 1, 1) for k, states in enumerate(self.classes) for i in states]
        return self.m.listing((self.n, len(self.classes)), entries)

    @cached_property
    def all_laws(self) -> Box:
        """Each closed class's law on its states: the time there between two visits to one of them."""
        pins = indices(self.m.hint("recurrent", self.classes), "states", self.n)
        is_one_each = len(pins) == len(self.classes) and all(map(list.__contains__, self.classes, pins))
        require(is_one_each, "there is not one pinned state in each closed class")
        pinned, others = self.indicator(set(pins)).T, self.every.difference(pins, self.passing)
        times = (pinned + self.summed(others, pinned @ self.jumps, is_forward=True)) * self.holding
        return times / (times @ self.members @ self.members.T + self.indicator(set(self.passing)).T)

    @cached_property
    def laws(self) -> list[Box]:
        reserve(len(self.classes) * self.n * self.m.digits * 10 // 3)
        return [only_columns(self.all_laws, set(states)) for states in self.classes]

    @cached_property
    def final_law(self) -> Box:
        if len(self.classes) == 1:
            return self.all_laws
        visits = self.summed(set(self.passing), self.start, is_forward=True)
        return self.all_laws * ((self.start + visits @ self.jumps) @ self.members @ self.members.T)

    # At a time.

    def uniformised(self, moving: set[int], reached: Sequence[int]) -> tuple[Box | Listing, Fraction]:
        """A step from the states `reached`, of which only the `moving` are left; and the steps in a unit of time."""
        rows = {i: self.rows[i] if i in moving else Moves([], [], 1) for i in reached}
        fastest = max((Fraction(sum(row.tops), row.bottom) for row in rows.values()), default=ZERO)
        speed = fastest if self.model.time == "continuous" and fastest else ONE
        entries, (above, below) = [], speed.as_integer_ratio()
        for i, (targets, tops, bottom) in rows.items():
            entries += [(i, j, top * below, bottom * above) for j, top in zip(targets, tops, strict=True)]
            entries.append((i, i, bottom * above - sum(tops) * below, bottom * above))
        return self.m.listing((self.n, self.n), entries), speed

    def evolved(
        self,
        rows: Box,
        moving: set[int],
        times: Sequence[Fraction],
        gains: Box | None,
        is_summed: bool = False,
    ) -> list[Box]:
        """Step by step."""
        law, edges = rows, [row if i in moving else [] for i, row in enumerate(self.edges)]
        reached = searched(edges, [i for i, x in enumerate(rows.upper[-1]) if x], set())
        (P, speed), top = self.uniformised(moving, reached), self.indicator(set(reached)).T
        top = top if gains is None else top @ gains
        kind = SingleStep if self.model.time == "discrete" else PoissonMixture
        mixtures = [kind(speed * t, top, speed if is_summed else None) for t in times]
        earlier = top * Fraction(0)
        cost = self.n + sum(len(edges[i]) for i in reached) + len(times) * (top.shape[1] + 500)
        for k in range(MAX_LISTED_STEPPING):
            steps = max(k, ceil(speed * max(times)))
            expect(steps * cost <= MAX_LISTED_STEPPING, "its steps are too many to repeat them one by one")
            value = law if gains is None else law @ gains
            for mixture in mixtures:
                mixture.add(k, earlier if is_summed else value)
            if all(mixture.found for mixture in mixtures):
                break
            law, earlier = law @ P, earlier + value / speed if is_summed else earlier
        return [mixture.found for mixture in mixtures if mixture.found]

    def accumulated(self, times: Sequence[Fraction], gains: Box | None) -> list[Box]:
        return self.evolved(self.start, self.every, times, gains, is_summed=True)


class SingleStep:
    """Picks the value after `mean` steps. Each is at most `top`; or with a `speed`, the k-th is at most k·top/speed."""

    def __init__(self, mean: Fraction, top: Box, speed: Fraction | None) -> None:
        self.mean, self.top, self.speed = mean, top, speed
        self.found: Box | None = None

    def add(self, k: int, value: Box) -> None:
        require(self.mean.denominator == 1, "in discrete time a time is a whole number")
        self.found = value if k == self.mean else self.found


class PoissonMixture(SingleStep):
    """Σ wⱼ·valueⱼ/Σ wⱼ, with wⱼ = meanʲ/j!.

    For k > mean the weights from wₖ on sum to at most rest = wₖ/(1 − mean/(k + 1)), and times their j to at most
    (k + mean)·rest. The mixture lies between the two rows that are `found`, which leave out the rest above or
    below the line. Each true value must lie between the first and the last row of the one that is given.
    """

    def add(self, k: int, value: Box) -> None:
        m, mean = value.machine, self.mean
        if not k:
            self.weight = self.weights = filled(m, 1, 1)
            self.total = value
            return
        if self.found:
            return
        self.weight *= mean / k
        if k > mean and k % 8 == 0:
            rest = self.weight / (1 - mean / (k + 1))
            tail = rest @ self.top * ((k + mean) / self.speed if self.speed else ONE)
            low, high = (rows_of(self.total, [i]) for i in (0, value.shape[0] - 1))
            share, pairs = (
                SPARED_DIGITS - m.digits,
                [(tail.upper, low.lower), (rest.upper, self.weights.lower)],
            )
            if m.choice(all(everywhere(lambda x, y: x <= EXACT.scaleb(y, share), *pair) for pair in pairs)):
                self.found = from_blocks([[low / (self.weights + rest)], [(high + tail) / self.weights]])
        self.total, self.weights = self.total + value * self.weight, self.weights + self.weight


# ============================================================================================================
# The builder of QBDs.

# A delay's law takes a matrix with the square of the phases.
MAX_DELAY_PHASES = 8


def rate_matrix(up: Matrix, passages: Passages) -> Box:
    """The least R with up + R·U = 0, where U = local + up·G = diag(d)·(P − I)."""
    m, P = passages.G.machine, horner_sums(passages.blocks, passages.G)[0]
    return series_after(m.constant(up), P) / as_column(m, passages.d).T


def decay_of(start: Box, R: Box) -> Bounds:
    found = growth_ratios(start, R)
    lower, upper = (
        max([[NIL], *ends]) for ends in ((min(x.lower) for x in found), (max(x.upper) for x in found))
    )
    return Bounds((1,), lower, upper)


def slowest_decay(R: Box) -> Bounds:
    """Where no boundary is given. A spectral radius below 1 proves that some boundary has a law."""
    found = decay_of(filled(R.machine, 1, R.shape[0]), R)
    require(found.upper[0] < 1, "the chain is not proved stable")
    return found


class QbdBuilder(BufferedQueue):
    @cached_property
    def blocks(self) -> list[Matrix]:
        down, up = self.model.rates("down"), self.model.rates("up")
        return [down, self.model.generator("local", down, up), up]

    @cached_property
    def passages(self) -> Passages:
        return first_passages(self.m, self.blocks)

    @cached_property
    def rate(self) -> Box:
        return rate_matrix(self.blocks[2], self.passages)

    @cached_property
    def moves(self) -> Box:
        """U, but for the diagonal of `local`."""
        G, (_, up), d = self.passages
        return self.m.constant(self.blocks[1].off_diagonal()) + up @ G * as_column(self.m, d)

    @quantity()
    def G(self) -> Bounds:
        return Bounds.of_matrix(self.passages.G)

    @quantity()
    def R(self) -> Bounds:
        return Bounds.of_matrix(self.rate)

    @quantity()
    def U(self) -> Bounds:
        """local + up·G, with the model's own diagonal."""
        outflow = self.blocks[1].outflow()
        if self.model.time == "discrete":
            return Bounds.less_diagonal(self.moves, [x - 1 for x in outflow])
        # In a conservative class whose level is bounded, a phase that cannot fall is sure to be at its level
        # again. If no other phase can be seen there first, its row of U is 0.
        phases = self.blocks[0] + self.blocks[1] + self.blocks[2]
        sums, G, moves = phases.row_sums(), self.passages.G.upper, self.moves.upper
        zeros = [
            i
            for states in closed_classes(phases.rows)
            if not any(sums[i] for i in states) and not has_moving_cycle(self.blocks, states)
            for i in states
            if not any(G[i]) and not any(moves[i][:i] + moves[i][i + 1 :])
        ]
        return Bounds.less_diagonal(self.moves, outflow, zeros)

    @cached_property
    def first_levels(self) -> list[list[Matrix]]:
        """down, local without its diagonal, and up: of each level that has a `local` of its own, and the next."""
        model, found = self.model, list[list[Matrix]]()
        require("local0" in model.arrays, "the stationary law needs the block local0")
        for k in range(depth_of(model.arrays) + 1):
            down, local, up = (f"{x}{k}" if f"{x}{k}" in model.arrays else x for x in ("down", "local", "up"))
            n = model.shapes[local][0]
            steps = [model.rates(down) if k else Matrix([[]] * n, 0, 1), model.rates(up)]
            fits = not k or (steps[0].width, found[-1][2].width) == (found[-1][1].width, n)
            expect(
                fits and len(steps[0].rows) == len(steps[1].rows) == n,
                "a level needs up0 and down1, or their like",
            )
            require_conservative(f"level {k}", within := model.generator(local, *steps), *steps)
            found.append([steps[0], within.off_diagonal(), steps[1]])
        require_conservative("down + local + up", *self.blocks)
        return found

    @cached_property
    def boundary(self) -> list[Box]:
        """down1, local0 without its diagonal, and up0."""
        (_, local0, up0), (down1, *_), *_ = self.first_levels
        return [self.m.constant(A) for A in (down1, local0, up0)]

    @property
    def is_deep(self) -> bool:
        return len(self.first_levels) > 2

    @cached_property
    def levels(self) -> list[Level]:
        """Up to the capacity, or else the first that repeats. The last has all the moves that return to it."""
        m, (down, local, up) = self.m, self.blocks
        levels = [Level(*map(m.constant, blocks)) for blocks in self.first_levels]
        if self.capacity:
            expect(
                len(levels) <= self.capacity + 1 <= MAX_LEVELS + 1, "the capacity does not suit the boundary"
            )
            usual = Level(*map(m.constant, (down, local.off_diagonal(), up)))
            levels += [usual] * (int(self.capacity) + 1 - len(levels))
        *lower, last = levels
        return [*lower, last._replace(local=last.local + last.up if self.capacity else self.moves)]

    def deep_law(self) -> Law:
        m, n = self.m, self.blocks[0].width
        pivot = whole_number(m.hint("pivot", self.levels), "level", 0, len(self.levels) - 1)
        rows, R = stationary_rows(self.levels, pivot), filled(m, n, n, 0) if self.capacity else self.rate
        return HeadedLaw(rows, rows[-1] @ R, R)

    def rising(self, levels: range) -> Box:
        """The rate of the steps up from some of the `levels` of a deep boundary."""
        return reduce(add, (row_totals(self.law.row(k) @ self.levels[k].up) for k in levels))

    def stationary_law(self) -> Law:
        (down, local, up), (down1, local0, up0) = self.blocks, self.boundary
        if self.capacity:
            require(self.capacity.denominator == 1, "the capacity is no whole number")
        else:
            require(
                all(map(any, self.passages.G.lower)),
                "a phase is not proved to come down, so the law may not be unique",
            )
        if self.is_deep:
            return self.deep_law()
        if self.capacity:
            blocks = [self.m.constant(A) for A in (down, local.off_diagonal(), up)]
            return QbdBufferLaw(blocks, self.boundary, int(self.capacity), self.most_moments)
        weights, k = stationary(from_blocks([[local0, up0], [down1, self.moves]])), local0.shape[0]
        return RenewalLaw(
            columns_of(weights, range(k)), [columns_of(weights, range(k, k + up.width))], [self.rate]
        )

    @quantity("levels")
    def pi(self, count: int) -> Bounds:
        n = self.blocks[0].width
        return Bounds.of(
            self.law.levels(count), (count, n) if all(A.width == n for _, A, _ in self.first_levels) else None
        )

    @quantity()
    def pi0(self) -> Bounds:
        return Bounds.of([self.law.empty])

    @quantity("levels")
    def pmf(self, count: int) -> Bounds:
        return Bounds.of([row_totals(row) for row in self.law.levels(count)])

    @quantity()
    def decay_rate(self) -> Bounds:
        if "local0" in self.model.arrays:
            return decay_of(self.law_with(capacity=False).F[0], self.rate)
        require(not self.capacity, "that needs a buffer without a capacity")
        require_conservative("down + local + up", *self.blocks)
        return slowest_decay(self.rate)

    @quantity()
    def loss(self) -> Bounds:
        self.law_with(capacity=True)
        if not self.is_deep:
            return super().loss()
        every = range(len(self.levels))
        return Bounds.of([self.rising(every[-1:]) / self.rising(every)])

    def flow(self, with_mean: bool) -> Box:
        """The rate of the steps up that are taken; or the mean level over that."""
        require(self.model.time == "continuous", "in discrete time the blocks do not show every arrival")
        law = self.law
        if self.is_deep:
            rate = self.rising(range(len(self.levels) - bool(self.capacity)))
            rate += row_totals(law.occupied @ self.levels[-1].up)
        elif self.capacity:
            rate = law.accepted
        else:
            occupied, weighted = law.sums(1)
            rate = row_totals(law.empty @ self.boundary[2] + occupied @ self.m.constant(self.blocks[2]))
            return row_totals(weighted) / rate if with_mean else rate
        return law.moments(1)[0] / rate if with_mean else rate

    @quantity()
    def mean_sojourn(self) -> Bounds:
        return Bounds.of([self.flow(with_mean=True)])


class DelayBuilder(QbdBuilder, Delays):
    """An arrival finds k customers at the rates a·R̂ᵏ. With P(k, t) for k departures in the time t, the sum
    M = Σ R̂ᵏ·P(k, t) solves M′ = M·(local + up) + R̂·M·down, and the sojourn has the density a·M·down·1."""

    @cached_property
    def R_hat(self) -> Box:
        P = horner_sums(self.passages.blocks, self.passages.G)[0]
        return series_on(P, self.m.constant(self.blocks[2], self.passages.d))

    def delay(self, must_wait: bool) -> Law:
        m, n, (down, local, up) = self.m, self.blocks[0].width, self.blocks
        require(self.model.time == "continuous", "in discrete time the blocks do not show every arrival")
        is_alike = not self.is_deep and self.first_levels[1][0].row_sums() == down.row_sums()
        require(is_alike, "a service depends on who arrives later")
        if self.capacity:
            stages = Stages.countdown(local + up, down, int(self.capacity))
            empty, *others = self.law.levels(int(self.capacity))
            alone, behind = empty @ self.boundary[2], [row @ m.constant(up) for row in others]
            weights = (
                (row_totals(alone), from_blocks([[*behind, filled(m, 1, n, 0)]]))
                if must_wait
                else (filled(m, 1, 1, 0), from_blocks([[alone, *behind]]))
            )
            return time_in(stages, weights, weights)
        a, R_hat = self.law.empty @ self.boundary[2], self.R_hat
        at_once, arrivals = (row_totals(a), a @ R_hat) if must_wait else (filled(m, 1, 1, 0), a)
        moves, served = self.serving or local + up, row_totals(m.constant(down))
        rate = power_of_two(max(moves.outflow()))
        staying, leaving = (m.constant(A, [rate] * n) for A in (moves + Matrix.diagonal([rate] * n), down))
        if self.serving:  # R̂ commutes with I⊗S0 + R̂·down, whose exponential then takes the place of M
            return ExponentialLaw(at_once, arrivals, staying + R_hat @ leaving, rate, served)
        require(
            n <= MAX_DELAY_PHASES,
            f"but for MAP/MAP/1, that is certified for at most {MAX_DELAY_PHASES} phases",
        )
        P = kronecker(as_diagonal(m, [ONE] * n), staying) + kronecker(R_hat.T, leaving)
        start = as_column(m, [ONE * (i == j) for i in range(n) for j in range(n)]).T
        return ExponentialLaw(at_once, start, P, rate, kronecker(arrivals.T, served))

    @cached_property
    def serving(self) -> Matrix | None:
        """I⊗S0, if the blocks are those of a MAP/MAP/1 queue with m service phases."""
        if self.model.arrays.keys() & {"up0", "down1"}:
            return None
        (down, local, up), n = self.blocks, self.blocks[0].width
        local0 = self.model.generator("local0", up)
        serving, places = local + -local0, [(i, j) for i in range(n) for j in range(n)]
        for m in (m for m in range(1, n + 1) if n % m == 0):
            outer = (
                A[i][j] == A[i - i % m][j - j % m] * (i % m == j % m)
                for A in (local0.rows, up.rows)
                for i, j in places
            )
            inner = (
                A[i][j] == A[i % m][j % m] * (i // m == j // m)
                for A in (serving.rows, down.rows)
                for i, j in places
            )
            if all(outer) and all(inner):
                return serving
        return None

    def all_busy(self) -> list[Matrix]:
        is_plain = not self.is_deep and not self.capacity and self.model.time == "continuous"
        require(is_plain and self.serving is not None, "it is no MAP/MAP/1 queue without a capacity")
        return self.blocks

    def figure(self, name: str) -> Box:
        if name == "throughput":
            return self.flow(with_mean=False)
        if name == "wait_probability":
            return self.waiting.tail(ZERO)
        require(not self.is_deep, "a deep boundary does not show how many servers are busy")
        law: Law = self.law
        return law.tail(ZERO)


# ============================================================================================================
# The builders of chains of M/G/1 and GM/1 type.


class SkipFreeBuilder(Queue):
    @cached_property
    def blocks(self) -> list[Matrix]:
        return self.model.level_blocks()

    @property
    def n(self) -> int:
        return self.blocks[0].width

    @property
    def has_boundary(self) -> bool:
        require_conservative("A", *self.blocks)
        return len(self.model.arrays) > 1

    @quantity("levels")
    def pi(self, count: int) -> Bounds:
        return Bounds.of(
            self.law.levels(count), (count, self.n) if self.law.empty.shape[1] == self.n else None
        )


class Mg1Builder(SkipFreeBuilder):
    @cached_property
    def passages(self) -> Passages:
        return first_passages(self.m, self.blocks)

    @quantity()
    def G(self) -> Bounds:
        return Bounds.of_matrix(self.passages.G)

    @cached_property
    def rising(self) -> tuple[Box, Box, list[Box]]:
        """The rates of returning to a level without a visit below it, the times that this gives, and R₁, R₂, …."""
        m, (G, blocks, d) = self.m, self.passages
        P, *above = horner_sums(blocks, G)
        pulls = as_column(m, d)
        times = series_after(as_diagonal(m, [ONE] * self.n), P) / pulls.T
        return P * pulls, times, [A * pulls @ times for A in above] or [filled(m, self.n, self.n, 0)]

    def stationary_law(self) -> Law:
        """Ramaswami's formula. As every level is left in a finite mean time, every phase comes down."""
        m, model, n = self.m, self.model, self.n
        local0, up0, down1 = model.first_level("down1")
        local0, k = model.in_generator_form("B(0)", local0, up0), local0.width
        require_conservative("B", local0, *up0)
        require_conservative("A", *self.blocks)
        if model.row_sums == "literal":
            require_conservative("level 1", down1, *self.blocks[1:])
        (returns, times, R), G, local = self.rising, self.passages.G, m.constant(local0.off_diagonal())
        entering = horner_sums([*map(m.constant, up0)] or [filled(m, k, n, 0)], G)
        if "down1" not in model.arrays:
            empty = stationary(entering[0] @ G + local)
            return RenewalLaw(empty, [empty @ A @ times for A in entering], R)
        weights = stationary(from_blocks([[local, entering[0]], [m.constant(down1), returns]]))
        empty, first = columns_of(weights, range(k)), columns_of(weights, range(k, k + n))
        return RenewalLaw(empty, [first, *(empty @ A @ times for A in entering[1:])], R)

    @quantity()
    def decay_rate(self) -> Bounds:
        """What is pending moves on by one matrix at every level."""
        start = self.law.pending[0] if self.has_boundary else None
        size = start.shape[1] if start else self.n * len(self.rising[2])
        later = rows_of(as_diagonal(self.m, [ONE] * size), range(size - self.n))
        step = from_blocks([[columns_of(from_blocks([self.rising[2]]), range(size))], [later]])
        return decay_of(start, step) if start else slowest_decay(step)


def left_sums(blocks: Sequence[Box], X: Box) -> list[Box]:
    """Σ Xⁱ⁻ʲ·blocks[i] over i ≥ j, for each j."""
    return [total.T for total in horner_sums([A.T for A in blocks], X.T)]


class Gm1Builder(SkipFreeBuilder):
    def rate_among(self, states: Sequence[int], weights: Sequence[Fraction]) -> Box:
        """X ↦ D⁻¹XᵀD keeps order and reverses products, for any positive diagonal D: it turns R into a G."""
        own = [weights[i] for i in states]
        dual = [A.block(states, states).transposed().scaled([1 / x for x in own], own) for A in self.blocks]
        D = as_column(self.m, own)
        return first_passages(self.m, dual).G.T * D.T / D

    @cached_property
    def rate(self) -> Box:
        """The hint may name a closed set of phases. R is then block triangular, and given its blocks P and Q on the
        diagonal, the one between them solves Σ Pᵃ·X·Mₐ + W = 0."""
        m, n, hint = self.m, self.n, self.m.hint("weights", self.blocks)
        weights, closed = positive_numbers(hint, "weights", n), sorted({*indices(hint, "closed", n, [])})
        others = [i for i in range(n) if i not in closed]
        if not (closed and others):
            return self.rate_among(range(n), weights)
        leaves = any(any(A.block(closed, others).integers()) for A in self.blocks)
        require(not leaves, "a set of states that is said to be closed is not")
        P, Q = self.rate_among(others, weights), self.rate_among(closed, weights)
        local, *falls = (A.block(closed, closed) for A in self.blocks[1:])
        d = [power_of_two(x) for x in local.outflow()]
        pulls, power, terms = as_column(m, d).T, as_diagonal(m, [ONE] * len(others)), []
        for total in left_sums([*map(m.constant, (local + Matrix.diagonal(d), *falls))], Q):
            terms.append(kronecker(power, (total / pulls).T))
            power = power @ P
        W = left_sums([m.constant(A.block(others, closed)) for A in self.blocks], P)[0] / pulls
        x = series_on(sum(terms[1:], terms[0]), stacked([rows_of(W, [i]).T for i in range(len(others))]))
        X = stacked([rows_of(x, range(i, i + len(closed))).T for i in range(0, x.shape[0], len(closed))])
        return (
            placed(P, others, others, (n, n))
            + placed(Q, closed, closed, (n, n))
            + placed(X, others, closed, (n, n))
        )

    @quantity()
    def R(self) -> Bounds:
        return Bounds.of_matrix(self.rate)

    def stationary_law(self) -> Law:
        """Each of the first levels has a diagonal of its own, and so an R. The divisors show that all come down."""
        m, n, model, (up, local, *down) = self.m, self.n, self.model, self.blocks
        local0, jumps, up0 = model.first_level("up0")
        k, top = local0.width, max(len(down), len(jumps)) + 1
        local0 = model.in_generator_form("B(0)", local0, [up0])
        require_conservative("level 0", local0, up0)
        require_conservative("A", *self.blocks)
        for level in range(1, top) if model.row_sums == "literal" else ():
            require_conservative(f"level {level}", up, local, *down[: level - 1], *jumps[level - 1 : level])
        others, firsts = [*map(m.constant, (local.off_diagonal(), *down))], [local0.off_diagonal(), *jumps]
        usual, falls = (
            columns_of(stacked([A.T for A in x]).T, range(top * n))
            for x in (others, left_sums(others, self.rate))
        )
        # Of the chain censored above a level: the rates from there to it and to each lower one but 0, and to 0.
        to_zero, ratios = filled(m, n, k, 0), []
        for level in reversed(range(top)):
            lower = columns_of(falls, range(n, (level + 1) * n))
            times = eliminated(columns_of(falls, range(n)), row_totals(lower) + row_totals(to_zero))
            ratios.append(m.constant(up if level else up0) @ times)
            to_zero = ratios[-1] @ to_zero + (
                m.constant(firsts[level]) if firsts[level:] else filled(m, n, k, 0)
            )
            falls = columns_of(usual, range(level * n)) + ratios[-1] @ lower if level else falls
        rows = weights_below(stationary_by_elimination(to_zero), ratios)[::-1]
        return HeadedLaw(rows, rows[-1] @ self.rate, self.rate)

    @quantity()
    def decay_rate(self) -> Bounds:
        return decay_of(self.law.F[0], self.rate) if self.has_boundary else slowest_decay(self.rate)


# ============================================================================================================
# The builder of queues with many servers.

# The levels, times the cube of the states in the largest.
MAX_ELIMINATION = 2 * 10**8
# A server goes from one phase to another, where None is idle, at a rate for each server in the first.
Change = tuple[int | None, int | None, Fraction]


def crews(busy: int, phases: int) -> list[tuple[int, ...]]:
    """The ways in which so many servers can be spread over the phases."""
    found: list[tuple[int, ...]] = [()]
    for _ in range(phases - 1):
        found = [(*crew, k) for crew in found for k in range(busy - sum(crew) + 1)]
    return [(*crew, busy - sum(crew)) for crew in found]


def exact_kronecker(A: Matrix, B: Matrix) -> Matrix:
    rows = [[x * y for x in outer for y in inner] for outer in A.rows for inner in B.rows]
    return Matrix(rows, A.width * B.width, A.denominator * B.denominator)


def unit(n: int) -> Matrix:
    return Matrix.diagonal([ONE] * n)


def extremes(A: Box) -> tuple[Box, Box]:
    """The least and the largest entry of each column."""

    def folded(X: Box, pick: Callable[[Box, Box], Box]) -> Box:
        while (count := X.shape[0]) > 1:
            X = pick(rows_of(X, range((count + 1) // 2)), rows_of(X, range(count // 2, count)))
        return X

    return folded(A, lambda a, b: a.monus(a.monus(b))), folded(A, lambda a, b: a + b.monus(a))


class ServersBuilder(Delays):
    """A state is a phase of the arrivals and, within that, a crew."""

    def number(self, name: str) -> Fraction:
        (value,) = self.model.arrays.get(name, [ZERO])
        require(value >= 0, f"{name} is negative")
        return value

    def count(self, name: str) -> int:
        expect((value := self.number(name)).denominator == 1 and value <= MAX_LEVELS, f"{name} is no count")
        return int(value)

    @cached_property
    def S(self) -> Matrix:
        given = self.model.arrays.keys() & {"mu", "sigma", "S"}
        expect(given in ({"mu"}, {"sigma", "S"}), "service is mu, or sigma and S")
        return Matrix.diagonal([-self.number("mu")]) if "mu" in given else self.model.matrix("S")

    @cached_property
    def service(self) -> tuple[list[Fraction], Stages]:
        """The law of the first phase, and the phases."""
        S, start = self.S, self.model.arrays.get("sigma", [ONE])
        moves, exits, n = S.off_diagonal().entries(), [-x for x in S.row_sums()], S.width
        require(min(start + moves + exits) >= 0 and sum(start) == 1, "sigma and S are no phase-type law")
        require(self.count("servers") > 0 and any(exits), "nobody is served")
        return start, Stages([moves[i * n : (i + 1) * n] for i in range(n)], exits, [ZERO] * n)

    def changing(self, busy: int, changes: Sequence[Change], step: int) -> Matrix:
        sources, targets = (crews(k, len(self.service[0])) for k in (busy, busy + step))
        places, rates = {crew: j for j, crew in enumerate(targets)}, [ZERO] * (len(sources) * len(targets))
        for row, crew in enumerate(sources):
            for old, new, rate in changes:
                if rate and (count := 1 if old is None else crew[old]):
                    after = tuple(k - (i == old) + (i == new) for i, k in enumerate(crew))
                    rates[row * len(targets) + places[after]] += count * rate
        return Matrix.of(rates, len(sources), len(targets))

    def moving(self, busy: int) -> Matrix:
        rates = self.service[1].rates
        return self.changing(busy, [(i, j, x) for i, row in enumerate(rates) for j, x in enumerate(row)], 0)

    @cached_property
    def restarting(self) -> Matrix:
        start, phases = self.service
        changes = [(i, j, x * y) for i, x in enumerate(phases.through) for j, y in enumerate(start)]
        return self.changing(self.count("servers"), changes, 0)

    def blocks_at(self, level: int) -> list[Matrix]:
        """down, local without its diagonal, and up. At the capacity an arrival only moves the phase."""
        (start, phases), servers, D1 = self.service, self.count("servers"), self.model.rates("D1")
        moves, same = self.moving(busy := min(level, servers)), unit(D1.width)
        down = up = idle = unit(moves.width)
        if level > servers:
            down = self.restarting + Matrix.diagonal(
                [(level - servers) * self.number("abandon_rate")] * idle.width
            )
        elif level:
            down = self.changing(busy, [(i, None, x) for i, x in enumerate(phases.through)], -1)
        if level < min(servers, self.capacity or servers):
            up = self.changing(busy, [(None, j, x) for j, x in enumerate(start)], 1)
        local = exact_kronecker(self.model.generator("D0").off_diagonal(), idle) + exact_kronecker(
            same, moves
        )
        return [exact_kronecker(same, down), local, exact_kronecker(D1, up)]

    def levels_up_to(self, top: int) -> list[Level]:
        busy, phases = min(top, self.count("servers")), len(self.service[0])
        n = self.model.shapes["D1"][0] * comb(busy + phases - 1, busy)
        expect(top * n**3 <= MAX_ELIMINATION, "its levels are too many and too large to be eliminated here")
        return [Level(*map(self.m.constant, self.blocks_at(k))) for k in range(top + 1)]

    @cached_property
    def passages(self) -> Passages:
        """While all are busy and nobody leaves."""
        down, local, up = self.blocks_at(self.count("servers") + 1)
        outflow = map(sum, zip(*(A.row_sums() for A in (down, local, up)), strict=True))
        return first_passages(self.m, [down, local + -Matrix.diagonal([*map(Fraction, outflow)]), up])

    @cached_property
    def sides(self) -> list[HeadedLaw]:
        """The law; or if impatience alone bounds the queue, two whose weights lie below and above its own."""
        m, servers = self.m, self.count("servers")
        if self.number("abandon_rate") and not self.capacity:
            return self.around_a_cut()
        *lower, (down, local, up) = self.levels_up_to(top := self.count("capacity") or servers)
        back, R = up, filled(m, *up.shape, 0)
        if not self.capacity:
            back, R = up @ self.passages.G, rate_matrix(self.blocks_at(servers)[2], self.passages)
        rows = stationary_rows([*lower, Level(down, local + back, up)], top)
        return [HeadedLaw(rows, rows[-1] @ R, R)]

    def cut(self) -> tuple[int, Fraction, Fraction]:
        """A level, C and ρ, where j levels above it lies at most C·ρʲ⁻¹ of its own mass.

        Without weights, that is because the flows across each level balance. With them, f = ρ⁻ᵏ times the weights of
        the arrivals' phase and of every server's has Qf ≤ −pull·f above the cut. So the mean of f there is at most
        what flows in, over the pull."""
        servers = self.count("servers")
        impatience = self.number("abandon_rate")
        start, phases = self.service
        D1, S0, n = self.model.rates("D1"), self.S, len(start)
        D0 = self.model.generator("D0", D1)
        S1 = Matrix.of([x * y for x in phases.through for y in start], n, n)
        hint = self.m.hint("cut", [D0, D1, S0, S1], servers, impatience)
        top, peak = whole_number(hint, "level", servers, MAX_LEVELS), max(D1.row_sums())
        leaving = (top + 1 - servers) * impatience
        if "ratio" not in hint:
            share = peak / (servers * min(phases.through) + leaving)
            return top, share, share
        ratio = number_at(hint, "ratio")
        require(0 < ratio < 1, "the ratio above a cut is not between 0 and 1")
        a, s = positive_numbers(hint, "arrivals", D1.width), positive_numbers(hint, "service", n)
        rise, fall = (
            max((X + Y.scaled([z] * len(v), [ONE] * len(v))).scaled([1 / x for x in v], v).row_sums())
            for X, Y, z, v in ((D0, D1, 1 / ratio, a), (S0, S1, ratio, s))
        )
        pull = leaving * (1 - ratio) - rise - servers * fall
        require(pull > 0, "nothing is proved to pull the level down above the cut")
        spread = max(s) / min(s)
        expect(servers * (spread.numerator.bit_length() - 1) <= MAX_BITS * 16, "the weights are too long")
        return top, peak * max(a) / min(a) * spread**servers / pull, ratio

    def around_a_cut(self) -> list[HeadedLaw]:
        """Up to any top level, the law is an average of those that one top state implies."""
        m, (top, share, ratio) = self.m, self.cut()
        ratios, rates = censored_below(self.levels_up_to(top))
        n = rates.shape[0]
        parts = weights_below(as_diagonal(m, [ONE] * n), ratios)
        totals = reduce(add, map(row_totals, parts))
        low, high = zip(*(extremes(part / totals) for part in parts), strict=True)
        R = as_diagonal(m, [ratio] * n)
        first = row_totals(high[-1]) @ filled(m, 1, n) * share
        return [HeadedLaw(low, filled(m, 1, n, 0), R), HeadedLaw(high, first, R)]

    def stationary_law(self) -> Law:
        low, high = self.sides[0], self.sides[-1]
        return low if low is high else Between(low, high, low.total / high.total)

    def quotient(
        self, above: Callable[[HeadedLaw], Box], below: Callable[[HeadedLaw], Box] | None = None
    ) -> Box:
        """Of the means of two nonnegative functions, the second of which is by default 1."""
        tops, bottoms = (
            [f(law) * law.total if f else law.total for law in self.sides] for f in (above, below)
        )
        return spanning(tops[0] / bottoms[-1], tops[-1] / bottoms[0])

    def by_phase(self, row: Box) -> Box:
        """Summed over the crews."""
        k = self.model.shapes["D1"][0]
        return row @ self.m.constant(exact_kronecker(unit(k), Matrix([[1]] * (row.shape[1] // k), 1, 1)))

    def arrivals(self, law: HeadedLaw, lowest: int, highest: int | None = None) -> Box:
        """The rate of those who find from `lowest` customers to fewer than `highest`."""
        m, rows = self.m, [*law.weights[lowest:highest]]
        listed = (
            reduce(add, map(self.by_phase, rows), filled(m, 1, self.model.shapes["D1"][0], 0)) / law.total
        )
        found = listed + self.by_phase(law.occupied) if highest is None else listed
        return row_totals(found @ m.constant(self.model.rates("D1")))

    def admitted(self, law: HeadedLaw, lowest: int = 0) -> Box:
        return self.arrivals(law, lowest, self.count("capacity") or None)

    def delay(self, must_wait: bool) -> Law:
        if not (self.capacity or self.number("abandon_rate")):
            return self.delay_without_limits(must_wait)
        low, high = self.sides[0], self.sides[-1]
        servers, impatience, stages = self.count("servers"), self.number("abandon_rate"), Stages([], [], [])
        if levels := range(servers, low.top + (not self.capacity)):
            stages = Stages.countdown(self.moving(servers), self.restarting, len(levels), impatience)
        # Those who arrive above the cut wait no longer than their patience lasts.
        stages = stages.beside(Stages([[ZERO]], [impatience or ONE], [ZERO]))
        starts = (self.entering(law, levels, must_wait) for law in (low, high))
        return time_in(
            stages if must_wait else stages.followed_by(*self.service),
            next(starts),
            next(starts),
            low.total / high.total,
        )

    def entering(self, law: HeadedLaw, levels: range, must_wait: bool) -> tuple[Box, Box]:
        """The rate of those with no delay; and of the others, by the number who wait ahead and the crew."""
        m, D1, rows = self.m, self.model.rates("D1"), []
        if levels:
            rates = Matrix.of(D1.row_sums(), D1.width, 1)
            by_crew = m.constant(exact_kronecker(rates, unit(self.restarting.width)))
            rows = [(law.row(k) @ by_crew).T for k in levels]
        rows = [*rows, self.arrivals(law, law.top + 1)]
        at_once = self.arrivals(law, 0, min(levels.start, law.top))
        if must_wait:
            return at_once, stacked(rows).T
        return filled(m, 1, 1, 0), stacked([*rows, as_column(m, self.service[0]) * at_once]).T

    def delay_without_limits(self, must_wait: bool) -> Law:
        """While all are busy the servers work as one MAP, and the wait is a sojourn in MAP/MAP/1."""
        m, (law,), servers = self.m, self.sides, self.count("servers")
        first, phases = self.service
        down, _, up = self.blocks_at(servers + 1)
        G, blocks, d = self.passages
        R_hat, n = series_on(horner_sums(blocks, G)[0], m.constant(up, d)), up.width
        moves = exact_kronecker(unit(self.model.shapes["D1"][0]), self.moving(servers))
        outflow = [a + b for a, b in zip(moves.row_sums(), down.row_sums(), strict=True)]
        S = self.S
        rate, closing = power_of_two(max(outflow + S.outflow())), row_totals(m.constant(down))
        P = m.constant(moves + Matrix.diagonal([rate - x for x in outflow]), [rate] * n) + R_hat @ m.constant(
            down, [rate] * n
        )
        at_once, start = self.arrivals(law, 0, servers), law.row(servers) @ m.constant(up)
        if must_wait:
            return ExponentialLaw(at_once, start, P, rate, closing)
        served = m.constant(S + Matrix.diagonal([rate] * S.width), [rate] * S.width)
        onward = as_column(m, first).T
        whole = from_blocks([[P, closing @ onward / rate], [filled(m, S.width, n, 0), served]])
        start = from_blocks([[start, at_once @ onward]])
        return ExponentialLaw(
            filled(m, 1, 1, 0), start, whole, rate, as_column(m, [ZERO] * n + phases.through)
        )

    def all_busy(self) -> list[Matrix]:
        require(
            not (self.capacity or self.number("abandon_rate")), "a queue with a limit is never overloaded"
        )
        return self.blocks_at(self.count("servers") + 1)

    def figure(self, name: str) -> Box:
        servers = self.count("servers")
        endings = [(i, None, x) for i, x in enumerate(self.service[1].through)]
        if name == "wait_probability":
            return self.quotient(lambda law: self.admitted(law, servers), self.admitted)

        def worth(row: Box, busy: int) -> Box:
            """The rate of the endings in these states, or their share of busy servers."""
            if name == "utilisation":
                return row_totals(row) * Fraction(busy, servers)
            return row @ as_column(
                self.m, self.changing(busy, endings, -1).row_sums() * self.model.shapes["D1"][0]
            )

        def mean(law: HeadedLaw) -> Box:
            listed = (worth(law.row(k), min(k, servers)) for k in range(1, law.top + 1))
            return reduce(add, listed, worth(law.occupied, min(law.top, servers)))

        return self.quotient(mean)

    @quantity()
    def abandonment(self) -> Bounds:
        def leaving(law: HeadedLaw) -> Box:
            return law.moments(1, self.count("servers"))[0] * self.number("abandon_rate")

        return Bounds.of([self.quotient(leaving, self.admitted)])

    @quantity()
    def loss(self) -> Bounds:
        law = self.law_with(capacity=True)
        return Bounds.of([self.arrivals(law, law.top) / self.arrivals(law, 0)])

    @quantity()
    def mean_sojourn(self) -> Bounds:
        return Bounds.of([self.quotient(lambda law: law.moments(1)[0], self.admitted)])

    def table(self, law: HeadedLaw, count: int) -> Box:
        return stacked([*map(self.by_phase, law.levels(count))])

    @quantity("levels")
    def pi(self, count: int) -> Bounds:
        return Bounds.of_matrix(self.quotient(lambda law: self.table(law, count)))

    @quantity("levels")
    def pmf(self, count: int) -> Bounds:
        return Bounds.of([self.quotient(lambda law: row_totals(self.table(law, count)))])


# ============================================================================================================
# The builders of fluid queues, Brownian motion and Riccati equations.


class FluidBuilder(ContinuousQueue, BufferedQueue, Sojourns):
    @cached_property
    def T(self) -> Matrix:
        return self.model.generator("T")

    @property
    def c(self) -> list[Fraction]:
        return self.model.arrays["c"]

    def states(self, *signs: int) -> list[int]:
        return [i for i, x in enumerate(self.c) if (x > 0) - (x < 0) in signs]

    def rates(self, rows: Sequence[int], columns: Sequence[int]) -> Box:
        return self.m.constant(self.T.off_diagonal().block(rows, columns))

    def speeds(self, states: Sequence[int]) -> Box:
        return as_column(self.m, [abs(self.c[i]) for i in states])

    def loads(self, states: Sequence[int]) -> list[Fraction]:
        outflow = self.T.outflow()
        return [outflow[i] / abs(self.c[i]) for i in states]

    @cached_property
    def returns(self) -> Box:
        """Psi, with a row for each zero rate too."""
        return returns_from_above(self.m, self.T, self.c)

    @cached_property
    def returned(self) -> Box:
        return rows_of(self.returns, [k for k, i in enumerate(self.states(0, 1)) if self.c[i]])

    @cached_property
    def gains(self) -> Box:
        """K, but for what T's diagonal takes from it."""
        rising, still, falling = self.states(1), self.states(0), self.states(-1)
        P, d = uniformised(self.m, self.T.block(still, still))
        pause_ends = series_on(P, self.m.constant(self.T.block(still, rising), d))

        def into_rising(rows: list[int]) -> Box:
            return (self.rates(rows, rising) + self.rates(rows, still) @ pause_ends) / self.speeds(rows)

        return into_rising(rising) + self.returned @ into_rising(falling)

    @quantity()
    def Psi(self) -> Bounds:
        return Bounds.of_matrix(self.returned)

    @quantity()
    def Psi_hat(self) -> Bounds:
        returns = returns_from_above(self.m, self.T, [-x for x in self.c])
        return Bounds.of_matrix(rows_of(returns, [k for k, i in enumerate(self.states(0, -1)) if self.c[i]]))

    @quantity()
    def K(self) -> Bounds:
        rising = self.states(1)
        return Bounds.less_diagonal(
            self.gains, self.loads(rising), lone_rising(self.m, self.T, self.c, rising)
        )

    @quantity()
    def U(self) -> Bounds:
        N = self.states(-1)
        moves = (self.rates(N, N) + self.rates(N, self.states(0, 1)) @ self.returns) / self.speeds(N)
        return Bounds.less_diagonal(
            moves, self.loads(N), lone_rising(self.m, self.T, [-x for x in self.c], N)
        )

    @cached_property
    def offered(self) -> list[Fraction]:
        least = [max(x, ZERO) for x in self.c]
        offered = self.model.arrays.get("Rin", least)
        require(all(x >= y for x, y in zip(offered, least, strict=True)), "Rin is negative or less than c")
        return offered

    def stationary_law(self) -> Law:
        m, n, T0 = self.m, len(self.c), self.m.constant(self.rates_at_zero("T"))
        moves = all(any(self.c[i] for i in states) for states in closed_classes(self.T.rows))
        require(moves, "the level can stop for ever, so the stationary law is not unique")
        rising, still, falling = self.states(1), self.states(0), self.states(-1)
        moving = rising + falling
        P, d = uniformised(m, self.T.block(still, still))
        pauses = series_after(self.rates(moving, still), P) / as_column(m, d).T
        times = from_blocks([[as_diagonal(m, [ONE] * len(moving)), pauses]])
        to_density = spread(times / self.speeds(moving), moving + still, n)
        if self.capacity:
            rates, outflow = self.rates(moving, moving) + pauses @ self.rates(still, moving), self.T.outflow()
            speeds = [abs(self.c[i]) for i in moving]
            queue = Moving(moving, len(rising), speeds, [outflow[i] for i in moving], rates, to_density)
            T = m.constant(self.T.off_diagonal())
            return FluidBufferLaw(queue, T0, T, self.offered, self.capacity, self.most_moments)

        # At level 0 the phase moves on directly, or by way of an excursion.
        resting, loads = falling + still, self.loads(rising)
        require(bool(resting), "the level only rises, so there is no stationary law")
        departures = T0.take(resting, rising)
        mass = stationary(
            T0.take(resting, resting) + departures @ columns_of(self.returned, range(len(resting)))
        )
        rate = power_of_two(max(loads, default=ZERO))
        shifted = (self.gains + as_diagonal(m, [rate - x for x in loads])) / rate
        closing = from_blocks([[as_diagonal(m, [ONE] * len(rising)), self.returned]]) @ to_density
        return ExponentialLaw(spread(mass, resting, n), mass @ departures, shifted, rate, closing)

    @quantity()
    def mass_full(self) -> Bounds:
        return Bounds.of([self.law_with(capacity=True).full])

    @quantity()
    def decay_rate(self) -> Bounds:
        law = self.law_with(capacity=False)
        found = [filled(self.m, *x.shape).monus(x) * law.rate for x in growth_ratios(law.initial, law.P)]
        require(bool(found), "the level stays at 0, so there is no tail")
        return Bounds((1,), min(min(x.lower) for x in found), min(max(x.upper) for x in found))

    @quantity()
    def mean_sojourn(self) -> Bounds:
        require("Rin" in self.model.arrays, "a mean sojourn needs Rin")
        accepted = self.law.accepted if self.capacity else self.law.mean_of(as_column(self.m, self.offered))
        return Bounds.of([self.law.moments(1)[0] / accepted])

    def serving(self) -> tuple[Matrix, Matrix, list[Fraction]]:
        """Groups of states that have one outflow, and the same total rate into every group: a column with the
        members of each, the generator of the group, and its outflow."""
        speeds, n = [x - y for x, y in zip(self.offered, self.c, strict=True)], len(self.c)
        keys: list[object] = [*speeds]
        count = 0
        while len(groups := [*dict.fromkeys(keys)]) > count:
            count, firsts = len(groups), [*map(keys.index, groups)]
            members = Matrix([[int(key == group) for group in groups] for key in keys], count, 1)
            into = self.T @ members
            keys = [(*members.rows[i], *into.rows[i]) for i in range(n)]
        return members, into.block(firsts, range(count)), [speeds[i] for i in firsts]

    def delay(self, must_wait: bool) -> Law:
        """Drops that have x ahead of them have the density ini·exp(Kx)·Y, where Y′ = K·Y·Rout + Y·T from clo·Rin."""
        require("Rin" in self.model.arrays, "a sojourn needs Rin")
        m, law, (members, T, speeds) = self.m, self.law_with(capacity=False), self.serving()
        p, inflow = law.P.shape[0], as_column(m, self.offered)
        require(
            len(speeds) == 1 or p * len(speeds) <= MAX_SQUARED_STAGES,
            f"that is certified while the rising states times the groups are at most {MAX_SQUARED_STAGES}",
        )
        flows = [law.rate * x for x in speeds]
        rate = power_of_two(max(x + y for x, y in zip(flows, T.outflow(), strict=True)))
        staying = m.constant(T + Matrix.diagonal([rate - x for x in flows]))
        P = (kronecker(law.P.T, as_diagonal(m, flows)) + kronecker(as_diagonal(m, [ONE] * p), staying)) / rate
        Y = law.closing * inflow.T @ m.constant(members)
        start = stacked([rows_of(Y, [i]).T for i in range(p)]).T if p else filled(m, 1, 0)
        return ExponentialLaw(
            law.empty @ inflow, start, P, rate, kronecker(law.initial.T, as_column(m, speeds))
        )


class MotionBuilder(ContinuousQueue):
    @cached_property
    def scale(self) -> Fraction:
        model = self.model
        hint = self.m.hint("scale", model.generator("Q"), model.arrays["d"], model.arrays["v"])
        return number_at(hint, "scale")

    @cached_property
    def blocks(self) -> list[Matrix]:
        return self.model.motion_blocks(self.scale)

    @cached_property
    def states(self) -> tuple[list[int], list[int]]:
        """Those in which the level can rise, and the rest."""
        rising = self.model.rising_states()
        return rising, [i for i in range(len(self.model.arrays["d"])) if i not in rising]

    @cached_property
    def R(self) -> Box:
        return rows_of(rate_matrix(self.blocks[2], first_passages(self.m, self.blocks)), self.states[0])

    @quantity()
    def X(self) -> Bounds:
        rising, shifted = self.states[0], columns_of(self.R, self.states[0]) * self.scale
        zeros = lone_rising(self.m, self.model.generator("Q"), self.model.arrays["d"], rising)
        return Bounds.less_diagonal(shifted, [self.scale] * len(rising), zeros)

    @quantity()
    def Psi(self) -> Bounds:
        return Bounds.of_matrix(columns_of(self.R, self.states[1]))

    def stationary_law(self) -> Law:
        """The balance p′(0)·V − p(0)·D + mass·T0 = 0 is the stationary equation of a generator."""
        m, (rising, rest), T0 = self.m, self.states, self.rates_at_zero("Q")
        every, n = range(T0.width), T0.width
        change = T0 + -self.model.generator("Q").off_diagonal()
        is_same = not any(any(row) for row, v in zip(change.rows, self.model.arrays["v"], strict=True) if v)
        require(is_same, "T0 differs from Q in a state that has a variance")
        excursions = placed(self.R @ m.constant(self.blocks[0]), rising, every, (n, n))
        weights = stationary(excursions + m.constant(T0.only_rows(rest)))
        closing = spread(as_diagonal(m, [ONE] * len(rising)), rising, n) + only_columns(self.R, rest)
        P = columns_of(self.R, rising)
        return ExponentialLaw(
            only_columns(weights, rest), columns_of(weights, rising), P, self.scale, closing
        )


class RiccatiBuilder(Builder):
    @cached_property
    def vector(self) -> list[Fraction]:
        minus_M = self.model.minus_m_matrix()
        return positive_numbers(
            self.m.hint("vector", minus_M, self.model.arrays.get("v")), "vector", minus_M.width
        )

    def solution(self, sign: int) -> Bounds:
        T, c = self.model.riccati_queue(self.vector)
        c = [sign * x for x in c]
        rows = as_column(self.m, [x for x in c if x > 0])
        columns = as_column(self.m, [-x for x in c if x < 0])
        return Bounds.of_matrix(returns_from_above(self.m, T, c) * rows / columns.T)

    @quantity()
    def X(self) -> Bounds:
        return self.solution(1)

    @quantity()
    def X_hat(self) -> Bounds:
        return self.solution(-1)


# ============================================================================================================
# The claim: reading it, proving it from the enclosures, and saying it in words.

MAX_POINTS = 100_000
MAX_COUNTS = {"moments": 1_000, "levels": 100_000}
# How many points a sentence spells out.
SHOWN_POINTS = 12
MAX_SHOWN_DIGITS = 25


def describe(shape: Shape) -> str:
    return "1 entry" if shape == (1,) else " x ".join(map(str, shape)) + " entries"


def written(size: Size, rounding: Callable[[Fraction], int], digits: int = 3) -> str:
    if size.infinite or not size.value:
        return "inf" if size.infinite else "0"
    x = size.value
    # An estimate from below, as log₁₀ 2 is within 10⁻¹¹ of this ratio.
    exponent = (x.numerator.bit_length() - x.denominator.bit_length()) * 30102999566 // 10**11 - 2
    x /= Fraction(10) ** exponent
    while rounding(x * 10 ** (digits - 1)) >= 10**digits:
        x, exponent = x / 10, exponent + 1
    figures = str(rounding(x * 10 ** (digits - 1)))
    return f"{figures[0]}.{figures[1:]}".rstrip("0").rstrip(".") + (f"e{exponent}" if exponent else "")


def error_interval(errors: Json, name: str) -> list[Size]:
    pair = only(member(errors, name, dict), ("lower", "upper"), "key of an error")
    return [
        INFINITE if pair.get(e) == "inf" else Size(False, nonnegative(pair, e)) for e in ("lower", "upper")
    ]


def tolerance_words(given: Tolerances) -> str:
    rtol, least, zero_tol = (written(Size(False, x), round, digits=15) for x in given)
    return f"The tolerances are rtol = {rtol}, floor = {least} and zero_tol = {zero_tol}."


def decimal_words(x: Decimal, rounding: Context) -> str:
    x = rounding.normalize(x)
    return f"{x:f}" if -4 <= x.adjusted() < 16 else f"{x:e}".replace("e+", "e")


def exact_words(x: Fraction) -> str:
    """A quantity may jump at a point, so none is rounded without a word."""
    down, up = directed(MAX_SHOWN_DIGITS)
    lower, upper = (side.divide(x.numerator, x.denominator) for side in (down, up))
    if lower == upper:
        return decimal_words(lower, down)
    if double_bytes(x):  # 17 digits tell every double from its neighbours
        return f"the double nearest {written(Size(False, x), round, 17)}"
    if x.numerator < 10**MAX_SHOWN_DIGITS > x.denominator:
        return f"{x.numerator}/{x.denominator}"
    return f"a number between {decimal_words(lower, down)} and {decimal_words(upper, up)}"


def read_argument(stored: Json, name: str, axis: str) -> Form | int | list[Fraction]:
    if axis == "form":
        form: Form = stored.get(name, False)
        expect(isinstance(form, Form) and form in FORMS, f"the form of {name} is unknown")
        return form
    if axis in MAX_COUNTS:
        return whole_number(stored, name, 1, MAX_COUNTS[axis])
    texts = member(stored, name, list)
    expect(0 < len(texts) <= MAX_POINTS, f"{name} must have from 1 to {MAX_POINTS} points")
    points = numbers(texts)
    expect(
        all(0 < x <= 1 if axis == "quantile" else x >= 0 for x in points),
        f"a point of {name} is out of range",
    )
    return points


def without_infinities(name: str, claimed: Json, truth: Bounds) -> Json:
    """With 0 where both ends rightly say "inf"."""
    if not truth.infinite:
        return claimed
    sides = {end: flatten(member(claimed, end, list), truth.shape, name) for end in ("lower", "upper")}
    require(
        all(x[k] == "inf" for x in sides.values() for k in truth.infinite), f"{name}: an entry is infinite"
    )
    for end, side in sides.items():
        side = ["0" if k in truth.infinite else x for k, x in enumerate(side)]
        for length in truth.shape[:0:-1]:
            side = [side[k : k + length] for k in range(0, len(side), length)]
        sides[end] = side
    return sides


def check_enclosure(name: str, claimed: Json, truth: Bounds) -> Size:
    """Proves that the quantity lies between the claimed bounds, and gives their relative width."""
    claimed = without_infinities(name, only(claimed, ("lower", "upper"), "key of an enclosure"), truth)
    sides: list[Any] = (
        ends(claimed, truth.shape, name)
        if isinstance(truth, Enclosure)
        else [decimal_entries(claimed, end, truth.shape, name) for end in ("lower", "upper")]
    )
    holds = all(a <= b and c <= d for a, d, b, c in zip(*sides, truth.lower, truth.upper, strict=True))
    require(holds, f"{name}: the claimed enclosure is not proved")
    wide = [(low, high) for low, high in zip(*sides, strict=True) if low != high]
    if any(low <= 0 <= high for low, high in wide):
        return INFINITE
    if isinstance(truth, Enclosure):
        width = max(((high - low) / max(low, -high) for low, high in wide), default=0)
    else:
        with localcontext(directed(9)[1]):
            width = max(((b - a) / (a if a > 0 else b.copy_negate()) for a, b in wide), default=0)
    return Size(False, Fraction(width)) if width < 10**100 else INFINITE


@dataclass(frozen=True)
class Claim:
    stated: Json
    results: Json
    errors: Json
    enclosures: Json
    # By quantity: its points, or its number of moments or levels.
    arguments: dict[str, Any]
    # The results on which the verdict rests.
    judged: list[str]
    axes: Mapping[str, str | None]

    @staticmethod
    def of(certificate: Json, axes: Mapping[str, str | None]) -> Claim:
        """`axes` has the quantities that this format covers for the family."""
        keys = ["verdict", *Tolerances._fields, "errors", "enclosures", "not_covered"]
        keys += ["arguments", "judged"] * (certificate["format"] > 1)
        stated = only(member(certificate, "claim", dict), keys, "key of the claim")
        results, errors, enclosures = (
            only(member(owner, key, dict, {}), axes, "quantity")
            for owner, key in [(certificate, "result"), (stated, "errors"), (stated, "enclosures")]
        )
        expect(
            all(isinstance(x, str) for x in member(stated, "not_covered", list, [])),
            '"not_covered" must hold names',
        )
        expect(
            errors.keys() == results.keys(), "the claim must have an error for each quantity of the result"
        )
        expect(bool(errors or enclosures), "nothing is claimed")
        expect(stated.get("verdict") in ("pass", "fail", None), "unknown verdict")
        judged = member(stated, "judged", list, list(results))
        expect(all(isinstance(x, str) and x in results for x in judged), '"judged" must name results')
        require(bool(judged) or stated.get("verdict") is None, "a verdict needs a result")
        needed = {name: axis for name in {**errors, **enclosures} if (axis := axes[name])}
        stored = only(member(stated, "arguments", dict, {}), needed, "argument")
        arguments = {name: read_argument(stored, name, axis) for name, axis in needed.items()}
        for name, count in arguments.items():  # before any time is spent on a count that cannot be right
            owner, key = (results, "real") if name in results else (enclosures, "lower")
            entries = member(member(owner, name, dict), key, list)
            expect(
                axes[name] == "form" or len(entries) >= (count if isinstance(count, int) else len(count)),
                f"{name} has too few entries",
            )
        return Claim(stated, results, errors, enclosures, arguments, list(dict.fromkeys(judged)), axes)

    @property
    def names(self) -> list[str]:
        return [name for name in self.axes if name in self.errors or name in self.enclosures]

    @property
    def tolerances(self) -> Tolerances:
        return Tolerances(*(nonnegative(self.stated, key) for key in Tolerances._fields))

    def points(self, name: str) -> str:
        if not isinstance(points := self.arguments.get(name), list):
            return FORMS[self.arguments[name]] if self.axes[name] == "form" else ""
        shown = [*map(exact_words, points[:SHOWN_POINTS])]
        shown += [f"and {len(points) - SHOWN_POINTS} more"] * (len(points) > SHOWN_POINTS)
        return f" at { {'at': 'x', 'times': 't'}.get(str(self.axes[name]), 'P') } = {', '.join(shown)}"

    def subject(self, name: str, shape: Shape, remark: str = "") -> str:
        return f"{name}{self.points(name)} ({describe(shape)}{remark})"

    def proved(self, truths: Mapping[str, Bounds]) -> list[str]:
        """The claim in sentences. Raises Rejected unless it follows from the enclosures."""
        words = [self.enclosure(name, truths[name]) for name in self.enclosures]
        if self.results:
            words.append(tolerance_words(self.tolerances))
            words += [self.error(name, truths[name]) for name in self.results]
            words.append(self.verdict())
        if not_covered := self.stated.get("not_covered"):
            words.append(f"Not covered by this certificate: {', '.join(map(quoted, not_covered))}.")
        return words

    def enclosure(self, name: str, truth: Bounds) -> str:
        claimed = member(self.enclosures, name, dict)
        width = written(check_enclosure(name, claimed, truth), ceil)
        subject = self.subject(name, truth.shape, ", a row for each closed class" * bool(truth.classes))
        sentence = f"The true value of {subject} lies between the stored bounds"
        sentence += f", whose relative width is at most {width}."
        if not isinstance(truth, Enclosure) and len(truth.shape) == 1 and 0 < truth.shape[0] <= SHOWN_POINTS:
            claimed = without_infinities(name, claimed, truth)
            lower, upper = (decimal_entries(claimed, end, truth.shape, name) for end in ("lower", "upper"))
            down, up = directed(17)
            shown = (
                "[inf, inf]" if k in truth.infinite else f"[{decimal_words(a, down)}, {decimal_words(b, up)}]"
                for k, (a, b) in enumerate(zip(lower, upper, strict=True))
            )
            sentence += f" It is in {', '.join(shown)}."
        return sentence

    def error(self, name: str, bounds: Bounds) -> str:
        truth = bounds if isinstance(bounds, Enclosure) else bounds.in_fractions()
        result, (least, most) = member(self.results, name, dict), error_interval(self.errors, name)
        most_bits = MAX_BITS_IN_FORMAT_1 if truth is bounds else MAX_BITS
        lower, upper = squared_error_range(name, result, truth, self.tolerances, most_bits)
        require(least.squared() <= lower, f"{name}: the error is not proved to be as large as claimed")
        require(upper <= most.squared(), f"{name}: the error is not proved to be as small as claimed")
        mixed = is_mixture(result, truth)
        words = f"The componentwise error of the result's {self.subject(name, truth.shape[mixed:])}"
        if mixed:
            words += ", against the mixture of the closed classes' laws with the result's own class weights,"
        return f"{words} is at least {written(least, floor)} and at most {written(most, ceil)}."

    def verdict_on(self, name: str) -> str | None:
        """What the claimed error implies."""
        (lower, upper), limit = error_interval(self.errors, name), Size(False, self.tolerances.rtol)
        return "pass" if upper <= limit else "fail" if lower > limit else None

    def verdict(self) -> str:
        names = self.judged
        if self.stated.get("verdict") == "pass":
            require(
                all(self.verdict_on(name) == "pass" for name in names), "an error may exceed rtol: no pass"
            )
            return f"The result passes in {', '.join(names)}: every error is at most rtol."
        if self.stated.get("verdict") == "fail":
            failing = [name for name in names if self.verdict_on(name) == "fail"]
            require(bool(failing), "no error is proved to exceed rtol: no failure")
            return f"The result fails in {', '.join(failing)}: the error exceeds rtol."
        return "No verdict is claimed."


# ============================================================================================================
# Handing the program to the checker that is extracted from Coq, and taking its enclosures back.
#
# The builder runs twice: once on this file's machine, to write the program down, and once on the enclosures
# that come back. So the side conditions and the claim are tested on those.

# The verified checker rounds in other places. With these digits more, it loses less than this file does.
SPARE_DIGITS = 10
MAX_VERIFIED_STATES = 1_000


def polynomial_words(term: Box | Term) -> list[str]:
    leaf, steps = unwound(term)
    words = [
        "add" if step.operation == "add" else f"multiply {step.operands[1].shape[0]}" for step in steps[::-1]
    ]
    words.append(f"register {leaf.index}" if isinstance(leaf, Box) else "unknown")
    return words + [word for step in steps for word in polynomial_words(step.operands[1])]


def instruction_text(instruction: str, shape: tuple[int, int], operands: Sequence[Any]) -> str:
    """As formal/main.ml reads it."""
    words: Iterable[object]
    if instruction == "constant":
        words = (f"{x:x}" for row, denominator in operands[0] for x in (denominator, *row))
    elif instruction in ("polynomial", "least"):
        words = polynomial_words(operands[0])
    elif instruction == "gather":
        words = operands[0].index, *operands[1], *operands[2]
    else:
        words = (box.index for box in operands)
    return f"{shape[0]} {shape[1]} {instruction} {' '.join(map(str, words))}"


def decimal_text(x: Decimal) -> str:
    figures, _, power = f"{x:e}".partition("e")
    whole, _, part = figures.partition(".")
    return f"{whole}{part}e{int(power) - len(part)}"


def matrix_text(A: Rows | None) -> str:
    return "none" if A is None else " ".join(["some", *(decimal_text(x) for row in A for x in row)])


class WholeMachine(Machine):
    """The verified checker has no lists. It gets the same constants as whole matrices, so its proof covers them."""

    def listing(self, shape: tuple[int, int], entries: Sequence[Entry]) -> Box:
        expect(
            max(shape) <= MAX_VERIFIED_STATES,
            f"the verified checker takes up to {MAX_VERIFIED_STATES:,} states",
        )
        rows = [[ZERO] * shape[1] for _ in range(shape[0])]
        for i, j, top, bottom in entries:
            rows[i][j] = Fraction(top, bottom)
        lines = (Matrix.of(row, 1, shape[1]) for row in rows)
        return self.run("constant", shape, [(line.rows[0], line.denominator) for line in lines])


class Recorder(WholeMachine):
    def __init__(self, digits: int, hint: Callable[..., Json]) -> None:
        super().__init__(digits, hint)
        self.program: list[str] = []
        self.hints: list[str] = []
        self.choices: list[Any] = []

    def choice(self, value: Item) -> Item:
        self.choices.append(value)
        return value

    def enclose(self, instruction: str, shape: tuple[int, int], operands: Sequence[Any]) -> Sides:
        sides = super().enclose(instruction, shape, operands)
        given = (
            (sides.lower, sides.upper, sides.slope) if instruction == "least" else (None, sides.tail, None)
        )
        self.program.append(text := instruction_text(instruction, shape, operands))
        self.hints.append(f"{self.digits + SPARE_DIGITS} {sides.terms} {' '.join(map(matrix_text, given))}")
        if instruction == "least" and sides.slope:  # its constants must stay exact
            words = text.split()
            for k in (int(words[i + 1]) for i, word in enumerate(words) if word == "register"):
                if self.program[k].split(maxsplit=3)[2] == "constant":
                    self.hints[k] = "0 0 none none none"
        return sides

    def verified_by(self, program: str) -> list[str]:
        """A line for each register, with its lower entries and then its upper ones."""
        lines = [f"{a} {b}" for a, b in zip(self.program, self.hints, strict=True)]
        text = "\n".join([f"{self.digits + SPARE_DIGITS} {len(lines)}", *lines, ""])
        try:
            done = subprocess.run(
                [os.path.abspath(program) if os.path.isfile(program) else program],
                input=text.encode(),
                capture_output=True,
                check=False,
            )
        except (OSError, ValueError) as error:
            raise Malformed(f"the verified checker cannot be run: {error}") from None
        answer, *boxes = done.stdout.decode("ascii", "replace").splitlines() or [""]
        require((done.returncode, answer) != (1, "rejected"), "the verified checker rejects the proof")
        is_whole = (done.returncode, answer, len(boxes)) == (0, "accepted", len(lines))
        expect(
            is_whole, f"{program} did not answer as the verified checker does (exit status {done.returncode})"
        )
        return boxes


class Replay(WholeMachine):
    def __init__(self, recorded: Recorder, hint: Callable[..., Json], program: str) -> None:
        super().__init__(recorded.digits, hint)
        self.boxes = recorded.verified_by(program)
        self.program, self.choices = recorded.program, iter(recorded.choices)

    def choice(self, value: Item) -> Item:
        return next(self.choices, value)

    def enclose(self, instruction: str, shape: tuple[int, int], operands: Sequence[Any]) -> Sides:
        is_same = self.program[self.count : self.count + 1] == [
            instruction_text(instruction, shape, operands)
        ]
        require(is_same, "the verified checker's enclosures lead to another program")
        entries = decimal_numbers(self.boxes[self.count].split())
        height, width = shape
        expect(len(entries) == 2 * height * width, "the verified checker's answer has the wrong size")
        rows = [entries[i * width : (i + 1) * width] for i in range(2 * height)]
        return Sides(rows[:height], rows[height:])


# ============================================================================================================
# Format 1, which is read but no longer written. Nothing of format 2 rests on this section.
#
# It rests on one theorem. Let μ be the least nonnegative solution of R(X) = 0, where
# X + R(X)/θ is, for large θ, a polynomial map with nonnegative coefficients. Let S be a union of
# recurrent classes, in whose rows μ is stochastic. Then Z ≤ μ ≤ Y, provided that
#
#   - 0 ≤ Z ≤ Y and R(Z) ≥ 0;
#   - in the rows outside S, R(Y) ≤ 0, strictly wherever Y > 0;
#   - in the rows of S, Z vanishes outside the row's class, s = 1 − Z·1 ≥ 0, and every entry has
#     R(Y) ≤ 0 or Y ≥ Z + s.
#
# All is checked in exact fractions. As far as the claim needs them, the `proof` holds:
#
#   classes                  but for a chain: a list of {"states": rising indices, "potential": a number for each}
#   Psi, Psi_hat, censoring  of a fluid queue: brackets. The last is of the least W with T₀₊ + T₀₀·W = 0.
#   G, R                     of qbd and mmbm: brackets. mg1 and gm1 have only G.
#   X, X_hat, vector         of mare: brackets, and a positive number for each row of M
#   weights, scale           of gm1: a positive number for each phase; of mmbm: a number s > 0
#   pi                       of a chain: {"pins": a state of each closed class, "lower": vector, "upper": vector}
#
# A bracket is {"lower": Z, "upper": Y}, and perhaps "stochastic": the indices into `classes` that make up S. Each of
# those must be closed, conservative and recurrent, which its potential shows. The brackets Psi, Psi_hat, X and X_hat
# have their columns divided by |c|.


class Class(NamedTuple):
    """A closed, strongly connected, conservative class, and what is proved of its drift."""

    states: list[int]
    at_most_zero: bool
    at_least_zero: bool


def proved_classes(proof: Json, Q: Matrix, speeds: Sequence[Fraction]) -> list[Class]:
    unlisted, sums, classes = closed_classes(Q.rows), Q.row_sums(), []
    for k, stored in enumerate(member(proof, "classes", list, [])):
        states = indices(stored, "states", Q.width)
        require(states in unlisted, f"class {k} is not a closed class in rising order, or is listed twice")
        require(not any(sums[i] for i in states), f"class {k} is not exactly conservative")
        unlisted.remove(states)
        signs = drift_signs(Q, speeds, states, member(stored, "potential", list))
        classes.append(Class(states, max(signs) <= 0, min(signs) >= 0))
    return classes


def mirrored(classes: list[Class]) -> list[Class]:
    """The same classes with the level upside down."""
    return [Class(k.states, k.at_least_zero, k.at_most_zero) for k in classes]


Bracket = tuple[Matrix, Matrix]
Residual = Callable[[Matrix], Matrix]


@dataclass(frozen=True)
class Equation:
    """R(X) = 0, where X has these states as rows and columns, and below ≤ R ≤ above for X ≥ 0.

    In each recurrent class, the least solution times `weights` (one a column) is 1.
    """

    rows: Sequence[int]
    columns: Sequence[int]
    below: Residual
    above: Residual
    classes: Sequence[Class] = ()
    is_recurrent: Callable[[Class], bool] = lambda _: False
    weights: Sequence[Fraction] = ()


def proved_bracket(proof: Json, name: str, equation: Equation) -> Bracket:
    shape = len(equation.rows), len(equation.columns)
    if 0 in shape:
        return Matrix.of([], *shape), Matrix.of([], *shape)
    require(name in proof, f"the proof has no bracket for {name}")
    Z, Y = (Matrix.of(end, *shape) for end in ends(proof[name], shape, f"the bracket of {name}"))
    class_of: dict[int, frozenset[int]] = {}
    for k in member(proof[name], "stochastic", list, []):
        expect(type(k) is int, '"stochastic" holds a bad index')
        recurrent = 0 <= k < len(equation.classes) and equation.is_recurrent(equation.classes[k])
        require(recurrent, f"{name}: a class said to be stochastic is not proved recurrent for this equation")
        class_of |= dict.fromkeys(equation.classes[k].states, frozenset(equation.classes[k].states))
    return apply_theorem(name, Z, Y, equation, class_of)


def apply_theorem(
    name: str, Z: Matrix, Y: Matrix, equation: Equation, class_of: Mapping[int, frozenset[int]]
) -> Bracket:
    """Checks the hypotheses at the head of this section. `class_of` has the states of S as keys."""
    gap = Y + -Z
    require(all(x >= 0 for x in Z.integers() + gap.integers()), f"{name}: 0 <= lower <= upper is false")
    at_Z, at_Y = equation.below(Z).integers(), equation.above(Y)
    require(all(x >= 0 for x in at_Z), f"{name}: the residual of the lower side has a negative entry")
    for i, state in enumerate(equation.rows):
        where = f"{name}, row {i}:"
        if state not in class_of:
            strict = (r < 0 or r == y == 0 for r, y in zip(at_Y.rows[i], Y.rows[i], strict=True))
            require(all(strict), f"{where} the residual of the upper side is not strictly negative")
            continue
        outside = (z for z, j in zip(Z.rows[i], equation.columns, strict=True) if j not in class_of[state])
        require(not any(outside), f"{where} the lower side does not vanish outside its class")
        missing = 1 - sum(map(mul, Z.rows[i], equation.weights), ZERO) / Z.denominator
        require(missing >= 0, f"{where} the lower side sums to more than 1")
        entries = zip(at_Y.rows[i], gap.rows[i], equation.weights, strict=True)
        covered = (r <= 0 or g * weight >= missing * gap.denominator for r, g, weight in entries)
        require(all(covered), f"{where} the upper side has a positive residual and too little room")
    # A lower side that solves the equation is no less than the least solution.
    is_solution = not any(at_Z) and not any(equation.above(Z).integers())
    return Z, Z if is_solution else Y


def enclose(
    sides: Iterable[Matrix], divisors: Sequence[Fraction] = (), zero_diagonal: Iterable[int] = ()
) -> Enclosure:
    """From a lower and an upper matrix, with their rows divided by the positive `divisors`."""
    Z, Y = sides
    reserve(len(Z.rows) * Z.width * (max(Z.bits(), Y.bits()) + max(map(bits_in, divisors), default=0)))
    lower, upper = Z.entries(), Y.entries()
    for end in lower, upper:
        if divisors:
            end[:] = [x / divisors[k // Z.width] for k, x in enumerate(end)]
        for i in zero_diagonal:
            end[i * Z.width + i] = ZERO
    return Enclosure((len(Z.rows), Z.width), lower, upper)


def lone_states(states: list[int], classes: list[Class]) -> list[int]:
    """The positions in `states` of those that are their only member in a class with drift ≥ 0.

    That class gives K or X a singular 1×1 block, and so does its mirror image for U.
    """
    shared = (set(states).intersection(k.states) for k in classes if k.at_least_zero)
    return [states.index(*common) for common in shared if len(common) == 1]


def first_returns(T: Matrix, c: list[Fraction], classes: list[Class]) -> Equation:
    """The Riccati equation for V = X|C_N|⁻¹, where X is Psi with more rows for the zero rates."""
    P = [i for i, rate in enumerate(c) if rate >= 0]
    N = [i for i, rate in enumerate(c) if rate < 0]
    weights = [-c[j] for j in N]
    C_P, C_N = Matrix.diagonal([c[i] for i in P]), Matrix.diagonal(weights)

    def residual(V: Matrix) -> Matrix:
        X = V @ C_N
        return T.block(P, N) + T.block(P, P) @ X + C_P @ V @ (T.block(N, N) + T.block(N, P) @ X)

    def is_recurrent(k: Class) -> bool:
        return k.at_most_zero and any(c[i] for i in k.states)

    return Equation(P, N, residual, residual, classes, is_recurrent, weights)


def fluid(model: Model, proof: Json, wanted: set[str]) -> dict[str, Enclosure]:
    T, c = model.generator("T"), model.arrays["c"]
    classes = proved_classes(proof, T, c)
    found = {}
    if "Psi_hat" in wanted:
        found["Psi_hat"] = one_way(proof, "Psi_hat", T, [-x for x in c], mirrored(classes), set())["Psi"]
    if wanted - {"Psi_hat"}:
        found |= one_way(proof, "Psi", T, c, classes, wanted)
    return found


def one_way(
    proof: Json, name: str, T: Matrix, c: list[Fraction], classes: list[Class], wanted: set[str]
) -> dict[str, Enclosure]:
    """Psi of the queue (T, c) from the bracket `name`, and K and U if they are wanted."""
    equation = first_returns(T, c, classes)
    sides = proved_bracket(proof, name, equation)
    P, N, C_N = equation.rows, list(equation.columns), Matrix.diagonal(equation.weights)
    rising, still = [i for i in P if c[i]], [i for i in P if not c[i]]
    rising_rows = [V.block([row for row, i in enumerate(P) if c[i]], range(len(N))) for V in sides]
    found = {"Psi": enclose(V @ C_N for V in rising_rows)}
    if "U" in wanted:
        unscaled = [T.block(N, N) + T.block(N, P) @ (V @ C_N) for V in sides]
        found["U"] = enclose(unscaled, equation.weights, lone_states(N, mirrored(classes)))
    if "K" in wanted:

        def into_rising(rows: list[int], exits: Matrix) -> Matrix:
            return T.block(rows, rising) + T.block(rows, still) @ exits

        def residual(exits: Matrix) -> Matrix:
            return into_rising(still, exits)

        censoring = proved_bracket(proof, "censoring", Equation(still, rising, residual, residual))
        speeds = [c[i] for i in rising]
        unscaled = [
            into_rising(rising, exits) + Matrix.diagonal(speeds) @ V @ into_rising(N, exits)
            for V, exits in zip(rising_rows, censoring, strict=True)
        ]
        found["K"] = enclose(unscaled, speeds, lone_states(rising, classes))
    return found


def chain(model: Model, proof: Json, wanted: set[str]) -> dict[str, Enclosure]:
    Q = model.generator("P" if model.time == "discrete" else "Q")
    require(not any(Q.row_sums()), "the chain's rows are not exactly conservative")
    require("pi" in proof, "the proof has no bracket for pi")
    n, classes = Q.width, closed_classes(Q.rows)
    pins = indices(proof["pi"], "pins", n)
    pinned = len(pins) == len(classes) and all(pin in k for pin, k in zip(pins, classes, strict=True))
    require(pinned, "pi: there must be one pin in each closed class")
    low, high = ends(proof["pi"], (n,), "the bracket of pi")
    free = sorted({i for states in classes for i in states} - set(pins))
    for i in set(range(n)) - set(free):
        require(low[i] == high[i] == (i in pins), "pi: pins must be 1, and transient states 0")

    inflow, among_free = Matrix.of([ONE] * len(pins), 1, len(pins)) @ Q.block(pins, free), Q.block(free, free)

    def residual(x: Matrix) -> Matrix:
        return inflow + x @ among_free

    Z, Y = (Matrix.of([end[i] for i in free], 1, len(free)) for end in (low, high))
    if apply_theorem("pi", Z, Y, Equation([0], free, residual, residual), {}) == (Z, Z):
        high = low
    lower, upper = [ZERO] * (len(classes) * n), [ZERO] * (len(classes) * n)
    for k, states in enumerate(classes):
        least, most = sum(low[i] for i in states), sum(high[i] for i in states)
        for i in states:
            lower[k * n + i] = low[i] / (most - high[i] + low[i])
            upper[k * n + i] = high[i] / (least - low[i] + high[i])
    if len(classes) == 1:
        return {"pi": Enclosure((n,), lower, upper)}
    return {"pi": Enclosure((len(classes), n), lower, upper, classes)}


def passage_bracket(proof: Json, blocks: Sequence[Matrix]) -> tuple[Bracket, list[Class]]:
    """The least G with Σ blocks[i]·Gⁱ = 0, for blocks in generator form; and the classes of their phases."""
    n, totals = blocks[0].width, [block.row_sums() for block in blocks]
    speeds = [sum((step * total[i] for step, total in enumerate(totals, -1)), ZERO) for i in range(n)]
    classes = proved_classes(proof, sum(blocks[1:], blocks[0]), speeds)

    def residual(G: Matrix) -> Matrix:
        total = blocks[-1]
        for block in reversed(blocks[:-1]):
            total = block + total @ G
        return total

    def is_recurrent(k: Class) -> bool:
        return k.at_most_zero and has_moving_cycle(blocks, k.states)

    equation = Equation(range(n), range(n), residual, residual, classes, is_recurrent, [ONE] * n)
    return proved_bracket(proof, "G", equation), classes


def qbd_brackets(
    proof: Json, down: Matrix, local: Matrix, up: Matrix, with_R: bool
) -> tuple[dict[str, Bracket], list[Class]]:
    """G, U and perhaps R, for blocks in generator form; and the classes of their phases."""
    phases = range(up.width)
    G, classes = passage_bracket(proof, [down, local, up])
    U = local + up @ G[0], local + up @ G[1]
    found = {"G": G, "U": U}
    if with_R:
        equation = Equation(phases, phases, lambda R: up + R @ U[0], lambda R: up + R @ U[1])
        found["R"] = proved_bracket(proof, "R", equation)
    return found, classes


def qbd(model: Model, proof: Json, wanted: set[str]) -> dict[str, Enclosure]:
    down, up = model.rates("down"), model.rates("up")
    found, _ = qbd_brackets(proof, down, model.generator("local", down, up), up, "R" in wanted)
    if model.time == "discrete":
        identity = Matrix.diagonal([ONE] * up.width)
        found["U"] = found["U"][0] + identity, found["U"][1] + identity
    return {name: enclose(found[name]) for name in wanted}


def mg1(model: Model, proof: Json, wanted: set[str]) -> dict[str, Enclosure]:
    return {"G": enclose(passage_bracket(proof, model.level_blocks())[0])}


def gm1(model: Model, proof: Json, wanted: set[str]) -> dict[str, Enclosure]:
    """X ↦ D⁻¹XᵀD keeps order and reverses products, for any positive diagonal D: it turns R into a G."""
    blocks = model.level_blocks()
    weights = positive_numbers(proof, "weights", blocks[0].width)

    def dual(X: Matrix) -> Matrix:
        return X.transposed().scaled([1 / x for x in weights], weights)

    return {"R": enclose(map(dual, passage_bracket(proof, [*map(dual, blocks)])[0]))}


def mmbm(model: Model, proof: Json, wanted: set[str]) -> dict[str, Enclosure]:
    s = number(member(proof, "scale", str))
    down, local, up = model.motion_blocks(s)
    found, classes = qbd_brackets(proof, down, local, up, with_R=True)
    f = model.rising_states()
    rest = [i for i in range(up.width) if i not in f]
    shifted = [R.block(f, f) + Matrix.diagonal([-ONE] * len(f)) for R in found["R"]]
    return {
        "X": enclose(shifted, [1 / s] * len(f), lone_states(f, classes)),
        "Psi": enclose(R.block(f, rest) for R in found["R"]),
    }


def mare(model: Model, proof: Json, wanted: set[str]) -> dict[str, Enclosure]:
    v = positive_numbers(proof, "vector", model.shapes["D"][0] + model.shapes["A"][0])
    T, c = model.riccati_queue(v)
    classes, found = proved_classes(proof, T, c), {}
    for name in wanted:
        equation = (
            first_returns(T, c, classes)
            if name == "X"
            else first_returns(T, [-x for x in c], mirrored(classes))
        )
        # The bracket is of Psi·diag(v)⁻¹ already.
        found[name] = enclose(proved_bracket(proof, name, equation), [1 / v[i] for i in equation.rows])
    return found


# For each family: its enclosures, and the quantities that they cover.
FORMAT_1 = {
    "fluid": (fluid, ("Psi", "Psi_hat", "K", "U")),
    "chain": (chain, ("pi",)),
    "qbd": (qbd, ("G", "R", "U")),
    "mg1": (mg1, ("G",)),
    "gm1": (gm1, ("R",)),
    "mare": (mare, ("X", "X_hat")),
    "mmbm": (mmbm, ("X", "Psi")),
}

# ============================================================================================================
# One certificate, from its JSON to its claim in words.

BUILDERS: dict[str, type[Builder]] = {
    "fluid": FluidBuilder,
    "chain": ChainBuilder,
    "servers": ServersBuilder,
    "phase": PhaseBuilder,
    "linear": LinearBuilder,
    "qbd": DelayBuilder,
    "mg1": Mg1Builder,
    "gm1": Gm1Builder,
    "mare": RiccatiBuilder,
    "mmbm": MotionBuilder,
}


def builder_of(machine: Machine, model: Model, arguments: dict[str, Any]) -> Builder:
    return (ListedBuilder if model.listed else BUILDERS[model.family])(machine, model, arguments)


def stored_hints(proof: Json) -> Callable[..., Json]:
    remaining = iter(member(proof, "hints", list))

    def next_hint(kind: str, *_: object) -> Json:
        hint: Json | None = next(remaining, None)
        require(hint is not None, f"the proof lacks a hint of the kind {kind}")
        stated = member(hint, "kind", str)
        require(
            stated == kind, f"the proof has a hint of the kind {quoted(stated)} where one of {kind} is due"
        )
        return hint or {}

    return next_hint


def bounds_of(builder: Builder, name: str) -> Bounds:
    try:
        return builder.bounds(name)
    except Rejected as objection:
        raise Rejected(f"{name}: {objection}") from None
    except Overflow:
        raise Malformed(f"{name}: an exponent is over the limit of 18 digits") from None


def enclosures(model: Model, claim: Claim, proof: Json, verified: str | None) -> dict[str, Bounds]:
    def built_on(machine: Machine) -> dict[str, Bounds]:
        builder = builder_of(machine, model, claim.arguments)
        return {name: bounds_of(builder, name) for name in claim.names}

    digits = whole_number(proof, "digits", 1, MAX_DIGITS)
    if verified is None:
        guard = whole_number({"guard": MAX_DIGITS} | proof, "guard", 1, MAX_DIGITS)
        return built_on(Machine(digits, stored_hints(proof), guard))
    built_on(recorder := Recorder(digits, stored_hints(proof)))
    return built_on(Replay(recorder, stored_hints(proof), verified))


def read_claim(certificate: Json) -> tuple[Model, Claim]:
    expect(member(certificate, "kind", str) == "cwaudit certificate", "this is not a cwaudit certificate")
    expect(
        member(certificate, "format", int) in (1, 2, 3), "unknown format: this checker reads formats 1 to 3"
    )
    model = read_model(
        member(certificate, "model", dict), MAX_BITS if certificate["format"] > 1 else MAX_BITS_IN_FORMAT_1
    )
    expect(certificate["format"] > 1 or "divided" not in model.arrays, "format 1 has no divided rows")
    expect(certificate["format"] > 2 or not model.listed, "only format 3 has lists of transitions")
    axes = (
        BUILDERS[model.family].axes()
        if certificate["format"] > 1
        else dict.fromkeys(FORMAT_1[model.family][1])
    )
    return model, Claim.of(certificate, axes)


def prove(certificate: Json, model: Model, claim: Claim, verified: str | None) -> list[str]:
    proof = member(certificate, "proof", dict)
    truths: Mapping[str, Bounds]
    if certificate["format"] == 1:
        expect(verified is None, "the verified checker does not read format 1: write the certificate again")
        truths = FORMAT_1[model.family][0](model, proof, set(claim.names))
    else:
        truths = enclosures(model, claim, proof, verified)
    try:
        return claim.proved(truths)
    except Overflow:
        raise Malformed("the width of an enclosure has an exponent over the limit of 18 digits") from None


def verified_words(verified: str | None) -> list[str]:
    return (
        [] if verified is None else [f"Every enclosure behind this was computed by the program {verified}."]
    )


@contextmanager
def without_collection() -> Iterator[None]:
    """The search for cycles would pass over every matrix again and again, and they form none."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@without_collection()
def recheck(certificate: Json, verified: str | None = None) -> list[str]:
    """The certificate's claim in sentences, once it is proved. Raises Malformed or Rejected if not.

    `verified` is the path of the checker that formal/build extracts, which then computes every enclosure.
    """
    model, claim = read_claim(certificate)
    proved = prove(certificate, model, claim, verified)
    return [
        f"The model is of the family {model.family}, in {model.time} time, with sha256 {digest(model)}.",
        "Its row sums are implied: entries off the diagonal are exact, and determine the diagonal."
        if model.row_sums == "implied" or model.listed
        else "Its row sums are literal: every entry is exact as given, the diagonal included.",
        *division_words(model, [claim.axes[name] for name in claim.names]),
        *question_words(model),
        *proved,
        *verified_words(verified),
        "Nothing else in the file has been checked.",
    ]


# ============================================================================================================
# A referee's bundle: a folder of certificates, and an index that ties each to its cells of a table.

INDEX = "index.json"
PLAIN_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]*")
CANNOT_KNOW = (
    "The checker cannot know which program made a result, nor that a model is the one that its label names: labels and "
    "solvers' names are the author's word. Compare the hashes with those of your own models. Normwise errors, "
    "residuals, steps and times are not checked."
)


def is_sharp(lower: Size, upper: Size, printed: Size) -> bool:
    """Whether a table may print `printed` for an error in [`lower`, `upper`] without making it look much worse.

    Rounding `upper` up to two digits adds a tenth at most, and the interval may span a factor of about 2. An error
    below 10⁻¹⁷, a tenth of a double's rounding, is allowed to be 0.
    """
    if printed.infinite:
        return lower >= Size(False, ONE)
    is_near = 100 * printed.value <= 111 * upper.value and 10 * upper.value <= 21 * lower.value
    return is_near or printed.value <= Fraction(11, 10**18)


def confirmed_cells(folder: str, row: Json, given: Tolerances, verified: str | None) -> list[str]:
    name = member(row, "certificate", str)
    expect(bool(PLAIN_NAME.fullmatch(name)), "a certificate must be named by a plain file name")
    model, claim = read_claim(certificate := load(os.path.join(folder, name)))
    require(digest(model) == member(row, "sha256", str), "its certificate is about another model")
    prove(certificate, model, claim, verified)
    words = []
    for cell in member(row, "cells", list):
        name = member(cell, "quantity", str)
        only(cell, ("quantity", "error", "verdict", "table"), "key of a cell")
        require(name in claim.errors, f"its certificate does not cover {quoted(name)}")
        require(claim.tolerances == given, "its certificate has other tolerances than the index")
        printed = INFINITE if cell.get("error") == "inf" else Size(False, nonnegative(cell, "error"))
        lower, upper = error_interval(claim.errors, name)
        require(upper <= printed, f"the error of {name} may exceed the table's")
        require(
            "table" in cell or is_sharp(lower, upper, printed),
            f"the error of {name} may be far below the table's",
        )
        verdict = member(cell, "verdict", str)
        require(verdict in ("undecided", claim.verdict_on(name)), f"the verdict on {name} is not proved")
        ends = f"at least {written(lower, floor)} and at most {written(printed, ceil)}"
        words.append(f"the error of {name}{claim.points(name)} is {ends}: {verdict}")
        if "table" in cell:
            words[-1] += f" (the table says {quoted(member(cell, 'table', str))}, which is not confirmed)"
    return words


def row_words(folder: str, row: Json, given: Tolerances, verified: str | None) -> str:
    only(row, ("model", "solver", "certificate", "sha256", "cells", "not_covered"), "key of a row")
    words, source = [], ""
    if member(row, "cells", list):
        words = confirmed_cells(folder, row, given, verified)
        source = f" ({row['certificate']}, model {row['sha256'][:12]})"
    names = member(row, "not_covered", list)
    expect(all(isinstance(name, str) for name in names), '"not_covered" must hold names')
    words += [f"NOT covered: {', '.join(map(quoted, names))}"] * bool(names)
    return f"{source}: {'; '.join(words) or 'nothing was judged'}."


def recheck_folder(folder: str | os.PathLike[str], verified: str | None = None) -> list[str]:
    """The table's rows in words, once every cell of the index is proved. Raises Malformed or Rejected if not."""
    folder = os.fspath(folder)
    expect(os.path.isfile(path := os.path.join(folder, INDEX)), f"the folder has no {INDEX}")
    index = load(path)
    expect(member(index, "kind", str) == "cwaudit bundle", f"{INDEX} is not the index of a cwaudit bundle")
    expect(member(index, "format", int) == 1, "unknown format: this checker reads indexes of format 1")
    only(index, ("kind", "format", "producer", *Tolerances._fields, "rows"), "key of the index")
    given = Tolerances(*(nonnegative(index, key) for key in Tolerances._fields))
    words, objections = [], []
    for k, row in enumerate(rows := member(index, "rows", list), 1):
        place = (
            f"Row {k}, {quoted(member(row, 'model', str), 200)} by {quoted(member(row, 'solver', str), 200)}"
        )
        try:
            words.append(place + row_words(folder, row, given, verified))
        except Rejected as objection:
            objections.append(f"{place}: {objection}")
        except Malformed as fault:
            raise Malformed(f"{place}: {fault}") from None
    require(
        not objections, f"not confirmed in {len(objections)} of {len(rows)} rows. " + ". ".join(objections)
    )
    hashes: dict[str, str] = {}
    for row in (row for row in rows if row["cells"]):
        is_one = hashes.setdefault(row["model"], row["sha256"]) == row["sha256"]
        require(is_one, f"the label {quoted(row['model'], 200)} stands for two different models")
    cells = [cell for row in rows for cell in row["cells"]]
    require(bool(cells), "the index has no cell that a certificate covers")
    head = f"The index holds: the error and the verdict of {len(cells)} cells in {len(rows)} rows are proved."
    if lacking := sum(len(row["not_covered"]) for row in rows) + sum("table" in cell for cell in cells):
        head += f""" Of the table's cells, {lacking} {"is" if lacking == 1 else "are"} not confirmed: see below."""
    listed = {INDEX, *(row["certificate"] for row in rows if row["cells"])}
    if others := sorted(name for name in os.listdir(folder) if name.endswith(".json") and name not in listed):
        words.append(f"Tied to no cell, and not checked: {', '.join(quoted(name, 200) for name in others)}.")
    return [head, tolerance_words(given), *words, *verified_words(verified), CANNOT_KNOW]


# ============================================================================================================
# The command line.


def say(text: str, stream: Any) -> bool:
    """Whether the text was written. A closed or full stream must not decide the exit status."""
    try:
        stream.write(text.encode("ascii", "backslashreplace").decode() + "\n")
        stream.flush()
    except (AttributeError, OSError):
        with suppress(AttributeError, OSError):  # or Python tries again as it exits
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        return False
    return True


def main(argv: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if argv is None else argv)
    try:
        is_plain = len(arguments) == 1
        usage = "usage: python -I checker.py CERTIFICATE|FOLDER [--verified PROGRAM]"
        expect(is_plain or (len(arguments) == 3 and arguments[1] == "--verified"), usage)
        path, verified = arguments[0], None if is_plain else arguments[2]
        if os.path.isdir(path):
            words = recheck_folder(path, verified)
        else:
            words = ["The certificate's claim holds.", *recheck(load(path), verified)]
        expect(say("\n".join(words), sys.stdout), "the claim cannot be written to standard output")
    except Rejected as error:
        say(f"Not proved: {error}.", sys.stderr)
        return 1
    except Malformed as error:
        say(f"Not checked: {error}.", sys.stderr)
        return 2
    except (Exception, KeyboardInterrupt) as error:
        say(f"Internal error, nothing is proved: {error!r}", sys.stderr)
        return 4
    return 0


if __name__ == "__main__":
    sys.exit(main())
