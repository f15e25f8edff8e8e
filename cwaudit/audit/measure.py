"""Enclose a quantity, ever more narrowly, until the question asked of it is settled."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cwaudit._progress import progress
from cwaudit.arithmetic import Balls
from cwaudit.arithmetic.errors import (
    Approximation,
    EntryErrors,
    Interval,
    entry_errors,
    normwise_error,
    width_bits,
)
from cwaudit.audit.verdict import UNDECIDED, Tolerance
from cwaudit.families.base import Problem, Request
from cwaudit.files import Precision
from cwaudit.proof.enclosure import Enclosure
from cwaudit.proof.quick import MOST_BITS as MOST_QUICK_BITS

# Enough to quote an error of 1e-17, with some to spare for derived quantities.
START_BITS = 72
# Enough for 16 digits, and for the errors of float64 results; and the most that is tried on BLAS.
QUICK_BITS = (54, MOST_QUICK_BITS)
# Cancellation in a derived quantity can span float64's whole range, and then some.
MOST_EXTRA_BITS = 4096
DOUBLE_DIGITS = 17


def bits_for(digits: float) -> int:
    return max(START_BITS, math.ceil(digits * math.log2(10)) + 16)


def enclosures(problem: Problem, name: str, request: Request, bits: int) -> Iterator[tuple[int, Enclosure]]:
    """Enclosures whose width aims at 2^−bits, then at less and less, up to the limit."""
    if bits == START_BITS and problem.quantities[name].quick and problem.balls is Balls:
        for asked in QUICK_BITS:
            yield asked, problem.enclose(name, request, asked)
    asked, limit = bits, bits + MOST_EXTRA_BITS
    while True:
        progress(f"enclosing {name}")
        enclosure = problem.enclose(name, request, asked)
        yield asked, enclosure
        if asked == limit:
            return
        reached = width_bits(enclosure.values)
        shortfall = bits - reached + 16 if 0 < reached < bits else asked
        asked = min(limit, asked + max(int(shortfall), asked // 4))


@dataclass(frozen=True, eq=False)
class Solved:
    name: str
    request: Request
    shape: tuple[int, ...]
    bits: int
    truth: Enclosure

    def index(self, flat: int) -> list[int]:
        return [int(i) for i in np.unravel_index(flat, self.shape)]


def solve_to(problem: Problem, name: str, request: Request, digits: int) -> tuple[Solved, bool]:
    """The quantity, and whether it has the digits asked for. They must survive being printed outward."""
    needed = (max(digits, DOUBLE_DIGITS - 1) + 0.1) * math.log2(10)
    for bits, truth in enclosures(problem, name, request, bits_for(digits)):
        solved = Solved(name, request, problem.shape(name, request), bits, truth)
        if width_bits(truth.values) >= needed:
            return solved, True
    return solved, False


@dataclass(frozen=True, eq=False)
class Measurement(Solved):
    """An approximation to a quantity, beside the truth."""

    approximation: Approximation
    precision: Precision
    tolerance: Tolerance
    entries: EntryErrors
    normwise: Interval

    @cached_property
    def error(self) -> Interval:
        return self.entries.largest()

    @property
    def verdict(self) -> str:
        return self.tolerance.verdict(self.error)

    @cached_property
    def ranking(self) -> list[int]:
        """Flat indices, worst entry first."""
        return [int(i) for i in np.lexsort((-self.entries.lower.ravel(), -self.entries.upper.ravel()))]

    @property
    def most_digits(self) -> int:
        """As many as the approximation has; more are not worth counting."""
        return _digits_of(self.precision)


def _digits_of(precision: Precision) -> int:
    return max(DOUBLE_DIGITS, math.ceil(-math.log10(max(precision.relative, 1e-300))))


def correct_digits(error: float, most: int = DOUBLE_DIGITS) -> int:
    """The largest N with error ≤ 10⁻ᴺ."""
    if error >= 1 or error == 0:
        return most if error == 0 else 0
    digits = math.floor(-math.log10(error))
    return min(most, digits - 1 if error > float(f"1e-{digits}") else digits)


def errors_against(truth: Enclosure, approximation: Approximation, tolerance: Tolerance) -> EntryErrors:
    with Balls.precision(truth.precision):
        return entry_errors(approximation, truth.values, tolerance.floor, tolerance.zero_tol)


def measure(
    problem: Problem,
    name: str,
    request: Request,
    approximation: Approximation,
    tolerance: Tolerance,
    precision: Precision = Precision(),  # noqa: B008 (frozen)
) -> Measurement:
    """Precision rises until the verdict is certain and the error narrow enough to quote."""
    digits = max(_digits_of(precision), -math.log10(tolerance.rtol) if tolerance.rtol else 0)
    shape, problem.hints[name] = problem.shape(name, request), approximation.floats()
    for bits, truth in enclosures(problem, name, request, bits_for(digits - 1)):
        entries = errors_against(truth, approximation, tolerance)
        with Balls.precision(truth.precision):
            normwise = normwise_error(approximation, truth.values, tolerance.norm)
        found = Measurement(
            name, request, shape, bits, truth, approximation, precision, tolerance, entries, normwise
        )
        if _is_settled(found):
            break
    return found


def _is_settled(found: Measurement) -> bool:
    error, entries = found.error, found.entries
    # Doubles a few steps apart cannot be brought closer: the error equals the tolerance.
    tied = error.upper - error.lower <= 4 * math.ulp(error.lower) and math.isfinite(error.upper)
    negligible = 10.0 ** -(found.most_digits - 1)
    each_is_quotable = (entries.lower >= np.minimum(entries.upper / 2, entries.upper - negligible)).all()
    beyond_doubles = error.lower > 1e308
    quotable = beyond_doubles or (each_is_quotable and error.quotable and found.normwise.quotable)
    return bool(quotable and (found.verdict != UNDECIDED or tied))
