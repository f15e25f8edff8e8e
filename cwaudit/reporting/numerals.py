"""The JSON's numbers as text. Bounds are rounded outward, and estimates to nearest."""

import math
import re
from collections.abc import Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from typing import Any

from cwaudit._text import rounded_down, rounded_up

ABSENT = "–"
UNIT_ROUNDOFF = 2.0**-53
# A number within a sentence: its sign and digits, then its exponent if it has one.
NUMERAL = re.compile(r"(?<![\w./-])(-?\d+(?:\.\d+)?)(?:e(-?\d+))?(?![\w/-]|\.\w)", re.ASCII)

_ROUNDINGS = {"down": ROUND_FLOOR, "up": ROUND_CEILING, "nearest": ROUND_HALF_EVEN}


def upper(value: float | str | None) -> str:
    return ABSENT if value is None else rounded_up(float(value))


def lower(value: float | str) -> str:
    return rounded_down(float(value))


def interval(ends: Mapping[str, Any] | None) -> str:
    if ends is None:
        return ABSENT
    low, high = lower(ends["lower"]), upper(ends["upper"])
    return low if low == high else round_figure(ends) or f"[{low}, {high}]"


def round_figure(ends: Mapping[str, Any]) -> str | None:
    """For an error such as exactly 1, whose ends would be rounded outward to 0.99 and 1.1."""
    low, high = float(ends["lower"]), float(ends["upper"])
    figure = estimate(high)
    is_round = math.isfinite(high) and high * (1 - 1e-9) < min(low, float(figure)) and float(figure) <= high
    return f"about {figure}" if is_round and float(figure) < high else None


def error_bound(ends: Mapping[str, Any] | None) -> str:
    return ABSENT if ends is None else round_figure(ends) or upper(ends["upper"])


def estimate(value: float | str | None) -> str:
    if value is None:
        return ABSENT
    rounded = float(f"{float(value):.2g}")
    return f"{rounded:g}" if rounded == 0 or 0.01 <= abs(rounded) < 1000 else tidy(f"{rounded:.1e}")


def given(value: object) -> str:
    """A tolerance or a setting, with all its digits."""
    return tidy(repr(value)).removesuffix(".0") if isinstance(value, float) else str(value)


def swept_value(value: float) -> str:
    """With all its digits, but 1e6 rather than 1000000."""
    short = tidy(f"{value:.0e}")
    return short if value and not 0.01 <= abs(value) < 1e4 and float(short) == value else given(value)


def power_of_ten(exponent: int) -> str:
    return "10" + str(exponent).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))


def shortened(numeral: str, digits: int, direction: str) -> str:
    """The exponent stays text, as a far tail's is beyond what `Decimal` holds."""
    if len(numeral) <= digits:
        return numeral
    mantissa, e, exponent = numeral.partition("e")
    return (
        f"{Context(digits, _ROUNDINGS[direction]).plus(Decimal(mantissa)):{'f' if e else 'g'}}{e}{exponent}"
    )


def slack(bound: Mapping[str, Any]) -> str:
    """How many times larger a bound that holds is than the error it bounds."""
    if bound["status"] != "holds" or not bound.get("measured"):
        return ABSENT
    measured = float(bound["measured"]["upper"])
    return estimate(float(bound["value"]) / measured if measured else math.inf)


def tidy(numeral: str) -> str:
    """Python's 1e-09 and 1e+09 as 1e-9 and 1e9, like every other number shown."""
    return re.sub(r"e(?:\+|(-))0*(?=\d)", r"e\1", numeral)
