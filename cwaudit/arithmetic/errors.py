"""Proved intervals for the error of an approximation to enclosed numbers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import arb

from cwaudit.arithmetic.balls import Balls, each, log2_above
from cwaudit.arithmetic.exact import Exact, nearest_doubles
from cwaudit.arithmetic.matrix import SMALLEST_NORMAL, Floats, Mask

NORMS = ("inf", "1", "fro")
NEGLIGIBLE = 1e-17


@dataclass(frozen=True)
class Interval:
    lower: float
    upper: float

    @staticmethod
    def around(ball: arb) -> "Interval":
        lower, upper = Balls.of(ball).float_bounds()
        return Interval(lower.item(), upper.item())

    @staticmethod
    def of_size(ball: arb) -> "Interval":
        """Around a number that is known not to be negative."""
        ends = Interval.around(ball)
        return Interval(max(ends.lower, 0.0), ends.upper)

    @property
    def quotable(self) -> bool:
        return self.upper <= 2 * self.lower or self.upper <= NEGLIGIBLE


INFINITE = Interval(np.inf, np.inf)


@dataclass(frozen=True)
class EntryErrors:
    """Doubles below and above the relative error of each entry."""

    lower: Floats
    upper: Floats

    def largest(self, where: Mask | bool = True) -> Interval:
        return Interval(*(float(end.max(initial=0, where=where)) for end in (self.lower, self.upper)))


def is_finite(values: Exact) -> Mask:
    if values.dtype != object:
        return np.asarray(np.isfinite(values))
    return each(lambda value: not isinstance(value, float) or np.isfinite(value), values).astype(bool)


@dataclass(frozen=True)
class Approximation:
    """A matrix of exact numbers, which may be complex and need not be finite."""

    real: Exact
    imaginary: Floats | None = None

    @property
    def finite(self) -> Mask:
        return is_finite(self.real) & (True if self.imaginary is None else np.isfinite(self.imaginary))

    def floats(self) -> Floats:
        return nearest_doubles(self.real)

    def balls(self) -> Balls:
        """The real parts, with zero for what is not finite."""
        return Balls.of(np.where(self.finite, self.real, 0))

    def distance(self, truth: Balls) -> Balls:
        distance = each(abs, self.balls().arbs - truth.arbs)
        if self.imaginary is not None:
            imaginary = Balls.of(np.where(self.finite, self.imaginary, 0)).arbs
            distance = each(lambda x, y: x if y.is_zero() else _root(x * x + y * y), distance, imaginary)
        return Balls(distance)


def _root(square: arb) -> arb:
    return square.nonnegative_part().sqrt()


def entry_errors(
    approximation: Approximation, truth: Balls, floor: float = 0.0, zero_tol: float = 0.0
) -> EntryErrors:
    """|x̃ − x| / max(|x|, floor, 2⁻¹⁰²²); where x = 0 it is 0 within `zero_tol`, else |x̃| / floor."""
    truth = Balls(truth.arbs)
    distance, least = approximation.distance(truth), arb(max(floor, SMALLEST_NORMAL))
    lower, upper = (distance / Balls(each(lambda x: abs(x).max(least), truth.arbs))).float_bounds()
    lower = np.maximum(lower, 0)

    zero = truth.is_zero()
    maybe_zero = ~(truth.is_positive() | truth.is_negative())
    if maybe_zero.any():
        if_zero = _errors_at_zero(approximation, maybe_zero, floor, zero_tol)
        proved = zero[maybe_zero]
        lower[maybe_zero] = np.where(proved, if_zero.lower, np.minimum(if_zero.lower, lower[maybe_zero]))
        upper[maybe_zero] = np.where(proved, if_zero.upper, np.maximum(if_zero.upper, upper[maybe_zero]))
    lower[~approximation.finite] = upper[~approximation.finite] = np.inf
    return EntryErrors(lower, upper)


def _errors_at_zero(approximation: Approximation, where: Mask, floor: float, zero_tol: float) -> EntryErrors:
    imaginary = approximation.imaginary
    part = Approximation(
        approximation.real[where][None], None if imaginary is None else imaginary[where][None]
    )
    size = part.distance(Balls.of(np.zeros(part.real.shape)))
    excess = size - Balls.of(zero_tol)
    lower, upper = (size / Balls.of(floor)).float_bounds() if floor else (np.inf, np.inf)
    return EntryErrors(
        np.where(excess.is_positive(), np.maximum(lower, 0), 0.0)[0],
        np.where(excess.is_nonpositive(), 0.0, upper)[0],
    )


def scaled_error(approximation: Floats, exact: Balls, scale: Balls) -> Interval:
    """max |x̃ − x| / scale, with 0/0 = 0."""
    if not np.isfinite(approximation).all():
        return INFINITE
    distance = Approximation(approximation).distance(Balls(exact.arbs))
    ratios = each(lambda x, y: x if x.is_zero() else x / y, distance.arbs, scale.arbs)
    return EntryErrors(*Balls(ratios).float_bounds()).largest()


def norm(X: Balls, which: str = "inf") -> arb:
    sizes = each(abs, X.arbs)
    if which == "fro":
        return _root(sum((x * x for x in sizes.flat), arb(0)))
    return largest(sum(line, arb(0)) for line in (sizes if which == "inf" else sizes.T))


def largest(balls: Any) -> arb:
    """The maximum of nonnegative balls; the built-in `max` gives up on those that overlap."""
    result = arb(0)
    for ball in balls:
        result = result.max(ball)
    return result


def normwise_error(approximation: Approximation, truth: Balls, which: str = "inf") -> Interval:
    if not approximation.finite.all():
        return INFINITE
    distance, size = norm(approximation.distance(Balls(truth.arbs)), which), norm(truth, which)
    if size.is_zero():
        return Interval(0.0, 0.0) if distance.is_zero() else INFINITE
    return Interval.of_size(distance / size)


def width_bits(X: Balls) -> float:
    """Every entry is an exact zero or has a relative width of at most 2^−bits; not positive if one may be 0."""
    widths = (2 * x.rad() / x.abs_lower() for x in X.arbs.flat if not x.is_zero())
    return -max(map(log2_above, widths), default=-np.inf) if X.is_finite().all() else -np.inf


def log10_sizes(X: Balls) -> Floats:
    """log₁₀|midpoint|, which holds what doubles cannot; −inf for zero."""
    logs = each(lambda x: -np.inf if x.mid().is_zero() else float(abs(x.mid()).log()), X.arbs)
    return np.asarray(logs.astype(np.float64) / np.log(10))
