"""Proved intervals for the error of an approximation to enclosed numbers."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from flint import arb

from cwaudit.arithmetic.balls import Balls, each, log2_above
from cwaudit.arithmetic.double_double import UNDERFLOW, UPWARD, DoubleDouble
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

    @cached_property
    def finite(self) -> Mask:
        return is_finite(self.real) & (True if self.imaginary is None else np.isfinite(self.imaginary))

    def floats(self) -> Floats:
        return nearest_doubles(self.real)

    def balls(self, kind: Balls) -> Balls:
        """The real parts, with zero for what is not finite."""
        return kind.of(self.real if self.finite.all() else np.where(self.finite, self.real, 0))

    def difference(self, truth: Balls) -> Balls:
        """Balls whose absolute values are the distances to the truth."""
        difference = self.balls(truth) - truth
        if self.imaginary is None:
            return difference
        imaginary = Balls.of(np.where(self.finite, self.imaginary, 0)).arbs
        return Balls(
            each(lambda x, y: x if y.is_zero() else _root(x * x + y * y), difference.arbs, imaginary)
        )


def _root(square: arb) -> arb:
    return square.nonnegative_part().sqrt()


def entry_errors(
    approximation: Approximation, truth: Balls, floor: float = 0.0, zero_tol: float = 0.0
) -> EntryErrors:
    """|x̃ − x| / max(|x|, floor, 2⁻¹⁰²²); where x = 0 it is 0 within `zero_tol`, else |x̃| / floor."""
    truth = truth.plain()
    lower, upper = ratio_bounds(approximation.difference(truth), truth, max(floor, SMALLEST_NORMAL))

    zero = truth.is_zero()
    maybe_zero = ~(truth.is_positive() | truth.is_negative())
    if approximation.imaginary is None:
        maybe_zero &= ~(zero & (approximation.real == 0))  # right already, and often most of the matrix
    if maybe_zero.any():
        if_zero = _errors_at_zero(approximation, maybe_zero, floor, zero_tol)
        proved = zero[maybe_zero]
        lower[maybe_zero] = np.where(proved, if_zero.lower, np.minimum(if_zero.lower, lower[maybe_zero]))
        upper[maybe_zero] = np.where(proved, if_zero.upper, np.maximum(if_zero.upper, upper[maybe_zero]))
    lower[~approximation.finite] = upper[~approximation.finite] = np.inf
    return EntryErrors(lower, upper)


def ratio_bounds(X: Balls, Y: Balls, least: float = 0.0) -> tuple[Floats, Floats]:
    """Doubles below and above |X| / max(|Y|, least), with 0/0 = 0."""
    if isinstance(X, DoubleDouble) and isinstance(Y, DoubleDouble):
        (X_low, X_high), (Y_low, Y_high) = X.sizes(), Y.sizes()
        with np.errstate(all="ignore"):
            lower = np.fmax(X_low / np.maximum(Y_high, least) * (1 - 2.0**-51) - 5e-324, 0)
            upper = np.fmin(X_high / np.maximum(Y_low, least) * (1 + 2.0**-51) + 5e-324, np.inf)
        return np.minimum(lower, 1e308), np.where(X.is_zero(), 0, upper)
    divisors = each(arb.max, each(abs, Y.arbs), np.array(arb(least))) if least else Y.arbs
    ratios = each(abs, each(arb.__truediv__, X.arbs, divisors))
    ratios[X.is_zero()] = arb(0)
    lower, upper = Balls(ratios).float_bounds()
    return np.maximum(lower, 0), upper


def _errors_at_zero(approximation: Approximation, where: Mask, floor: float, zero_tol: float) -> EntryErrors:
    imaginary = approximation.imaginary
    part = Approximation(
        approximation.real[where][None], None if imaginary is None else imaginary[where][None]
    )
    size = Balls(each(abs, part.difference(Balls.of(np.zeros(part.real.shape))).arbs))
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
    difference, sizes = Approximation(approximation).difference(exact.plain()), _coarsely(scale)
    if sizes.is_finite().all() and ((np.abs(sizes.head) > 1e-250) | sizes.is_zero()).all():
        difference, scale = _coarsely(difference), sizes
    return EntryErrors(*ratio_bounds(difference, scale)).largest()


def _coarsely(X: Balls) -> DoubleDouble:
    """The same numbers to about 50 bits, as arrays, which are quicker to divide."""
    arbs = Balls(X.arbs)
    head, radius = arbs.floats(), Balls(each(arb.rad, arbs.arbs)).floats()
    with np.errstate(all="ignore"):
        radius = ((radius + 2.0**-52 * np.abs(head)) * UPWARD + UNDERFLOW) * ~arbs.is_zero()
    return DoubleDouble.packed(head, radius=radius)


def norm(X: Balls, which: str = "inf") -> arb:
    if isinstance(X, DoubleDouble) and which != "fro":
        with np.errstate(over="ignore"):
            lower, upper = (ends.sum(axis=int(which == "inf")).max(initial=0) for ends in X.sizes())
        return arb(min(lower, 1e308) / UPWARD).union(arb(upper * UPWARD))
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
    distance, size = norm(approximation.difference(truth.plain()), which), norm(truth, which)
    if size.is_zero():
        return Interval(0.0, 0.0) if distance.is_zero() else INFINITE
    return Interval.of_size(distance / size)


def width_bits(X: Balls) -> float:
    """Every entry is an exact zero or has a relative width of at most 2^−bits; not positive if one may be 0."""
    if isinstance(X, DoubleDouble):
        with np.errstate(all="ignore"):
            widest = np.max(2 * UPWARD * X.radius / X.sizes()[0], where=~X.is_zero(), initial=0)
            return float(np.floor(-np.log2(widest))) if X.is_finite().all() else -np.inf
    widths = (2 * x.rad() / x.abs_lower() for x in X.arbs.flat if not x.is_zero())
    return -max(map(log2_above, widths), default=-np.inf) if X.is_finite().all() else -np.inf
