"""The componentwise error of a result against an enclosure."""

from __future__ import annotations

from fractions import Fraction
from math import prod
from typing import NamedTuple

from .builder import Enclosure
from .reading import (
    MAX_BITS,
    ONE,
    ZERO,
    Json,
    bits_in,
    expect,
    flatten,
    member,
    number_at,
    numbers,
    only,
    quoted,
    reserve,
)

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
