"""The claim: reading it, proving it from the enclosures, and saying it in words."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Context, Decimal, localcontext
from fractions import Fraction
from math import ceil, floor
from typing import Any

from .builder import FORMS, Bounds, Enclosure, Form
from .decimals import directed
from .errors import (
    INFINITE,
    Size,
    Tolerances,
    is_mixture,
    nonnegative,
    squared_error_range,
)
from .model import double_bytes
from .reading import (
    MAX_BITS,
    MAX_BITS_IN_FORMAT_1,
    Json,
    Shape,
    decimal_entries,
    ends,
    expect,
    flatten,
    member,
    numbers,
    only,
    quoted,
    require,
    whole_number,
)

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
