"""Balls as decimal text, rounded in a stated direction, at any exponent."""

import math
from typing import Any, Literal

import numpy as np
from flint import arb, ctx, fmpz

from cwaudit.arithmetic.balls import Balls
from cwaudit.arithmetic.matrix import Entries
from cwaudit.arithmetic.objects import FlintPrecision, each

Direction = Literal["down", "up", "nearest"]


def decimals(X: Balls, digits: int, direction: Direction = "nearest") -> Entries:
    """About `digits` significant digits of each ball: at or below all of it, at or above, or near its midpoint.

    An end is multiplied by a power of ten in balls, and the floor of the lower end or the ceiling of the upper is
    printed.
    """
    with FlintPrecision(64):
        return each(_decimal, X.arbs, digits, direction)


def decimal(ball: Balls, digits: int, direction: Direction = "nearest") -> str:
    """The `decimals` of a 1×1 matrix."""
    return str(decimals(ball, digits, direction).item())


def rough_decimals(X: Balls, digits: int) -> list[list[str]]:
    """The midpoints to about `digits` digits. It is quicker than `decimals`, and only for guesses."""
    return [["0" if x.is_zero() else x.mid().str(digits, radius=False) for x in row] for row in X.arbs]


def widened_decimals(X: Balls, digits: int) -> tuple[Entries, Entries]:
    """The ends of finite balls, each moved outward by one or two units of about its `digits`-th digit. Zeros stay."""

    def ends(ball: arb) -> tuple[str, str]:
        if ball.is_zero():
            return "0", "0"
        middle, radius, exponent = ball.mid_rad_10exp(digits)
        extra = max(len(str(abs(middle) + radius)) - digits, 0)
        unit = fmpz(10) ** extra
        lower, upper = (middle - radius) // unit - 1, (middle + radius) // unit + 2
        return _text(lower, exponent + extra), _text(upper, exponent + extra)

    both: Any = np.frompyfunc(ends, 1, 2)(X.arbs)
    return both[0], both[1]


def _decimal(ball: arb, digits: int, direction: Direction) -> str:
    if not ball.is_finite():
        return {"down": "-inf", "up": "inf", "nearest": "nan"}[direction]
    if ball.is_zero():
        return "0"
    exponent_bits = ball.abs_upper().man_exp()[1].bit_length()
    with ctx.workprec(4 * digits + 2 * exponent_bits + 64):
        end = {"down": ball.lower(), "up": ball.upper(), "nearest": ball.mid()}[direction]
        if end.is_zero():
            return "0"
        shift = digits - 1 - _leading_power(end)
        scaled = end * arb(10) ** shift if shift >= 0 else end / arb(10) ** -shift
        if direction == "nearest":
            return _text(_whole((scaled + 0.5).mid().floor()), -shift)
        return _text(_whole(scaled.lower().floor() if direction == "down" else scaled.upper().ceil()), -shift)


def _leading_power(x: arb) -> int:
    """⌊log₁₀|x|⌋; just below a power of ten it may be one more, which costs a digit and no rigour."""
    size = abs(float(x))
    if 1e-300 < size < 1e300:
        return math.floor(math.log10(size) + 1e-13)
    return int(_whole((abs(x).log() / arb(10).log()).upper().floor()))


def _whole(integer: arb) -> fmpz:
    mantissa, exponent = integer.man_exp()
    return mantissa << int(exponent)


def _text(mantissa: fmpz, exponent: int | fmpz) -> str:
    """mantissa · 10^exponent. flint prints integers of any length; Python stops at 4,300 digits."""
    if mantissa == 0:
        return "0"
    sign, figures = "-" * (mantissa < 0), str(abs(mantissa))
    leading = int(exponent) + len(figures) - 1
    figures = figures.rstrip("0")
    if -4 <= leading < 0:
        return f"{sign}0.{'0' * (-leading - 1)}{figures}"
    if 0 <= leading < 6:
        whole, fraction = figures[: leading + 1].ljust(leading + 1, "0"), figures[leading + 1 :]
        return sign + whole + ("." + fraction if fraction else "")
    return f"{sign}{figures[0]}{'.' + figures[1:] if figures[1:] else ''}e{fmpz(leading)}"
