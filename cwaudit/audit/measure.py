"""Enclose a quantity, ever more narrowly, until the question asked of it is settled."""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import zip_longest

import numpy as np

from cwaudit._errors import Undecided
from cwaudit.arithmetic.errors import Approximation, EntryErrors, Interval, entry_errors, normwise_error
from cwaudit.arithmetic.matrix import Entries
from cwaudit.audit.precisions import START_BITS, bits_for, enclosures, rough_enclosure
from cwaudit.families.problem import Enclosure, Problem
from cwaudit.files import Precision
from cwaudit.kernel.quantity import Request
from cwaudit.kernel.verdict import UNDECIDED, Tolerance

DOUBLE_DIGITS = 17


@dataclass(frozen=True, eq=False)
class Solved:
    name: str
    request: Request
    shape: tuple[int, ...]
    truth: Enclosure
    # What messages call the first row.
    base: int

    def index(self, flat: int) -> list[int]:
        return [int(i) for i in np.unravel_index(flat, self.shape)]

    def place(self, flat: int) -> list[int | str]:
        """The index as the user counts, with the states' names if they have any."""
        axes = zip_longest(self.index(flat), self.truth.names)
        return [names[i] if names else i + self.base for i, names in axes]

    def laid_out(self, entries: Entries, infinity: object) -> Entries:
        """A new array of the quantity's shape, with its infinite entries."""
        entries = entries.copy()
        if self.truth.infinite is not None:
            entries[self.truth.infinite] = infinity
        return entries.reshape(self.shape)


def solve_to(problem: Problem, name: str, request: Request, digits: int) -> tuple[Solved, bool]:
    """The quantity, and whether it has the digits asked for. They must survive being printed outward."""
    needed = (max(digits, DOUBLE_DIGITS - 1) + 0.1) * math.log2(10)
    for truth in enclosures(problem, name, request, bits_for(digits)):
        solved = Solved(name, request, problem.shape(name, request), truth, problem.inputs.reading.base)
        if truth.values.width_bits() >= needed:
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

    def worst(self, count: int) -> list[int]:
        """Flat indices, worst entry first."""
        lower, upper = self.entries.lower.ravel(), self.entries.upper.ravel()
        last = np.partition(upper, -count)[-count] if len(upper) > count else 0
        among = np.flatnonzero(~(upper < last))
        return [int(i) for i in among[np.lexsort((-lower[among], -upper[among]))[:count]]]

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
    return entry_errors(approximation, truth.exact or truth.values, tolerance.floor, tolerance.zero_tol)


def measure(
    problem: Problem,
    name: str,
    request: Request,
    approximation: Approximation,
    tolerance: Tolerance,
    precision: Precision = Precision(),
) -> Measurement:
    """Precision rises until the verdict is certain and, unless that is costly, the error narrow enough to quote."""
    digits = max(_digits_of(precision), -math.log10(tolerance.rtol) if tolerance.rtol else 0)
    solved = partial(Measurement, name, request, problem.shape(name, request))

    def against(truth: Enclosure) -> Measurement:
        entries = errors_against(truth, approximation, tolerance)
        normwise = normwise_error(approximation, truth.exact or truth.values, tolerance.norm)
        return solved(
            truth, problem.inputs.reading.base, approximation, precision, tolerance, entries, normwise
        )

    rough = rough_enclosure(problem, name, request, tolerance.rtol)
    found = against(rough) if rough else None
    if found and found.verdict != UNDECIDED:
        return found
    try:
        for truth in enclosures(problem, name, request, bits_for(digits - 1), approximation.floats()):
            if _is_settled(found := against(truth)):
                break
    except Undecided:  # a verdict stands, even if its error cannot be made any narrower
        if found is None or found.verdict == UNDECIDED:
            raise
    assert found
    return found


def _is_settled(found: Measurement) -> bool:
    error, entries = found.error, found.entries
    # Doubles a few steps apart cannot be brought closer: the error equals the tolerance.
    tied = error.upper - error.lower <= 4 * math.ulp(error.lower) and math.isfinite(error.upper)
    tied &= found.truth.width > 4 * START_BITS  # by then fractions have been tried
    negligible = 10.0 ** -(found.most_digits - 1)
    each_is_quotable = (entries.lower >= np.minimum(entries.upper / 2, entries.upper - negligible)).all()
    beyond_doubles = error.lower > 1e308
    quotable = beyond_doubles or (each_is_quotable and error.quotable and found.normwise.quotable)
    return bool(quotable and (found.verdict != UNDECIDED or tied))
