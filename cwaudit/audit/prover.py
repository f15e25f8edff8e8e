"""Find the hints from which the checker proves an audit's figures.

The checker's own builders run here, and get each hint as they ask for it. So each claim is checked as it is made,
by formulas that share nothing with the audit's.
"""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal, Overflow
from fractions import Fraction
from typing import Any

import numpy as np

from cwaudit import checker
from cwaudit._errors import Contradiction, Undecided
from cwaudit.arithmetic import in_flint
from cwaudit.arithmetic.decimals import widened_decimals
from cwaudit.arithmetic.errors import NEGLIGIBLE
from cwaudit.audit.measure import Measurement, Solved
from cwaudit.audit.precisions import START_BITS, checker_widths
from cwaudit.checker import Bounds, Json, Size
from cwaudit.families.certificate import CHECKING_DIGITS, Hints, number, result_part
from cwaudit.families.problem import Problem
from cwaudit.guess.listed import ATTEMPTS

# What the checker's enclosures get beyond the width that sufficed for the audit's.
SPARE_BITS = 17
# A claimed error may differ from the audit's by this share.
SHADE = 2.0**-20
ROOM = 64
CONTRADICTION = (
    "the checker's enclosure of {} contradicts the audit's, so one of them has a bug; please report it"
)


@dataclass
class Attempt:
    hints: Hints
    # By quantity: the proved claim, which for those in `loose` says less than the audit; or why there is none.
    claims: dict[str, Json] = field(default_factory=dict)
    loose: set[str] = field(default_factory=set)
    refused: dict[str, str] = field(default_factory=dict)
    # Those that more digits would not help, such as a tie between two levels.
    hopeless: set[str] = field(default_factory=set)

    def faults(self) -> tuple[int, int]:
        return len(self.refused.keys() - self.hopeless), len(self.loose - self.hopeless)


@dataclass(frozen=True)
class Prover:
    problem: Problem
    model: checker.Model
    # Of the enclosures to claim.
    digits: int
    # What the audit's highest precision has not settled is not worth the checker's.
    undecided: Collection[str]

    def arguments(self, wanted: Mapping[str, Solved]) -> dict[str, Any]:
        axes, problem = checker.BUILDERS[self.model.family].axes(), self.problem
        return {
            name: problem.quantities[name].arguments(problem.model, found.request)[0]
            for name, found in wanted.items()
            if axes[name]
        }

    def best_attempt(self, wanted: Mapping[str, Solved]) -> Attempt:
        attempts: list[Attempt] = []
        widths = [x.truth.width for name, x in wanted.items() if name not in self.undecided]
        precisions = [*_precisions(widths)]
        # The brackets of a list have all the digits that they can have. What helps there is more pins.
        if self.model.listed:
            precisions = [next(_precisions([START_BITS]))] * ATTEMPTS + precisions[:2]
        for digits in precisions:
            attempts.append(self._attempt(wanted, digits, len(attempts)))
            if not any(attempts[-1].faults()):
                break
        best = min(attempts, key=lambda attempt: (len(attempt.refused), attempt.faults()))
        # A quantity that was refused has left hints behind, which the others would stumble on.
        refused = dict(best.refused)
        while best.refused and best.claims:
            best = self._attempt(
                {name: wanted[name] for name in best.claims}, best.hints.digits, best.hints.attempt
            )
            refused |= best.refused
        return replace(best, refused=refused)

    def _attempt(self, wanted: Mapping[str, Solved], digits: int, failed: int) -> Attempt:
        most_bits = max(START_BITS, *(found.truth.width for found in wanted.values()), 0) + SPARE_BITS
        rates, arguments = self.model.listed and self.problem.model.rates, self.arguments(wanted)
        hints = Hints(digits, attempt=failed, rates=rates, most_bits=most_bits)
        attempt = Attempt(hints, hopeless=set(self.undecided))
        builder = checker.builder_of(checker.Machine(digits, hints, hints.guard), self.model, arguments)
        for name, axis in builder.axes().items():
            if (found := wanted.get(name)) is None:
                continue
            try:
                if axis == "quantile":
                    # A retry may be for digits that the checker loses over many levels.
                    spare = max(CHECKING_DIGITS + 3, digits // 4 * bool(failed))
                    around = _around_quantiles(found, digits - spare)
                    hints.quantiles, hints.met_a_tie = dict(zip(arguments[name], around, strict=True)), False
                bounds = checker.bounds_of(builder, name)
                if isinstance(found, Measurement):
                    attempt.claims[name], is_sharp = _error_claim(found, bounds)
                else:
                    attempt.claims[name], is_sharp = _enclosure_claim(found, bounds, self.digits)
            except (checker.Rejected, checker.Malformed, Undecided) as objection:
                attempt.refused[name] = str(objection).removeprefix(f"{name}: ")
                # Intervals that widen level after level end in an overflow, which more digits cure.
                is_overflow = isinstance(objection.__context__, Overflow)
                if isinstance(objection, checker.Malformed) and not is_overflow:
                    attempt.hopeless.add(name)
                continue
            if not is_sharp:
                attempt.loose.add(name)
            if axis == "quantile" and hints.met_a_tie:
                attempt.hopeless.add(name)
        return attempt


def _precisions(widths: Collection[int]) -> Iterator[int]:
    for bits in checker_widths(widths):
        yield math.ceil((bits + SPARE_BITS) * math.log10(2)) + CHECKING_DIGITS


def _widened(found: Solved, digits: int) -> Json:
    """The audit's enclosure, a shade wider: it can be exact where a bracket is not."""
    if not (values := in_flint(found.truth.values)).is_finite().all():
        raise Undecided("it has no finite enclosure")
    lower, upper = (side.reshape(found.shape).tolist() for side in widened_decimals(values, digits))
    return {"lower": lower, "upper": upper}


def _around_quantiles(found: Solved, digits: int) -> list[tuple[Fraction, Fraction]]:
    """A shade outside the audit's, so that the checker can tell their tails from the probabilities."""
    lower, upper = _widened(found, digits).values()
    return [
        (max(Fraction(Decimal(a)), Fraction(0)), Fraction(Decimal(b)))
        for a, b in zip(lower, upper, strict=True)
    ]


def _enclosure_claim(found: Solved, bounds: Bounds, digits: int) -> tuple[Json, bool]:
    """The audit's enclosure if the checker proves it, and else the checker's own; and which of the two it is."""
    infinite = found.truth.infinite
    if {*bounds.infinite} != {*(() if infinite is None else np.flatnonzero(infinite).tolist())}:
        raise Contradiction(CONTRADICTION.format(found.name))
    claim, is_sharp = _widened(found, digits + 3), True
    try:
        checker.check_enclosure(found.name, claim, replace(bounds, infinite=()))
    except checker.Rejected:
        lower, upper = (checker.decimal_entries(claim, end, bounds.shape, found.name) for end in claim)
        if any(a > d or c > b for a, b, c, d in zip(lower, upper, bounds.lower, bounds.upper, strict=True)):
            raise Contradiction(CONTRADICTION.format(found.name)) from None
        is_sharp = False
    if not is_sharp or bounds.lower == bounds.upper:
        claim = _rounded_outward(bounds, digits + 3)
    if infinite is not None:
        claim = {
            end: np.where(infinite.reshape(found.shape), "inf", side).tolist() for end, side in claim.items()
        }
    return claim, is_sharp


def _rounded_outward(bounds: Bounds, digits: int) -> Json:
    down, up = checker.directed(digits)
    sides = {"lower": map(down.normalize, bounds.lower), "upper": map(up.normalize, bounds.upper)}
    texts = {end: np.array([f"{x:e}" for x in side], dtype=object) for end, side in sides.items()}
    return {end: side.reshape(bounds.shape).tolist() for end, side in texts.items()}


def measured_part(found: Measurement) -> Json:
    return result_part(found.approximation.real, found.approximation.imaginary, found.shape)


def _error_claim(found: Measurement, bounds: Bounds) -> tuple[Json, bool]:
    """The audit's interval, widened as far as the checker needs; and whether that is by no more than a shade."""
    tolerance, lower, upper = found.tolerance, found.error.lower, found.error.upper
    given = checker.Tolerances(*map(Fraction, (tolerance.rtol, tolerance.floor, tolerance.zero_tol)))
    low, high = checker.squared_error_range(found.name, measured_part(found), bounds.in_fractions(), given)
    if low > _square(upper) or high < _square(lower):
        raise Contradiction(CONTRADICTION.format(found.name))
    least = lower if _square(lower) <= low else _root(low, -math.inf)
    most = upper if high <= _square(upper) else _root(high, math.inf)
    # An error that balls show to be exactly 0 is only tiny by a bracket. Another release's checker may round that
    # differently, so the claim leaves it room.
    most = most if upper else max(most, min(ROOM * most, tolerance.rtol))
    is_sharp = least >= lower * (1 - SHADE) and most <= (upper * (1 + SHADE) or NEGLIGIBLE)
    return {"lower": number(least), "upper": number(most)}, is_sharp


def _square(x: float) -> Size:
    return checker.INFINITE if math.isinf(x) else Size(False, Fraction(x) ** 2)


def _root(square: Size, toward: float) -> float:
    """A double at or beyond the square root, on the side of `toward`."""
    root: float = math.inf if square.infinite else in_flint(square.value, 128).sqrt().floats().item()
    while _square(root) > square if toward < 0 else _square(root) < square:
        root = math.nextafter(root, toward)
    return root
