"""Proved intervals for the error of an approximation to enclosed numbers."""

import math
import sys
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from cwaudit.arithmetic.balls import Balls
from cwaudit.arithmetic.exact import is_finite, nearest_doubles
from cwaudit.arithmetic.flint_balls import FlintBalls, in_flint
from cwaudit.arithmetic.matrix import SMALLEST_NORMAL, Exact, Floats, Mask

NEGLIGIBLE = 1e-17


@dataclass(frozen=True)
class Interval:
    """Doubles with lower ≤ x ≤ upper."""

    lower: float
    upper: float

    @staticmethod
    def around(ball: Balls) -> "Interval":
        """Of a 1×1 ball."""
        lower, upper = ball.float_bounds()
        return Interval(lower.item(), upper.item())

    @staticmethod
    def of_size(ball: Balls) -> "Interval":
        """Around a number that is known not to be negative."""
        ends = Interval.around(ball)
        return Interval(max(ends.lower, 0.0), ends.upper)

    @property
    def quotable(self) -> bool:
        """Whether it is narrow enough to be quoted as one figure."""
        return self.upper <= 2 * self.lower or self.upper <= NEGLIGIBLE


INFINITE = Interval(np.inf, np.inf)


@dataclass(frozen=True)
class EntryErrors:
    """Doubles below and above the relative error of each entry."""

    lower: Floats
    upper: Floats

    def largest(self, where: Mask | bool = True) -> Interval:
        """Bounds on the largest error among the entries `where`; 0 if there are none."""
        return Interval(*(float(end.max(initial=0, where=where)) for end in (self.lower, self.upper)))


@dataclass(frozen=True)
class Approximation:
    """A matrix of exact numbers, which may be complex and need not be finite."""

    real: Exact
    imaginary: Floats | None = None
    # Where the truth is +∞. Its balls hold 0 there, so +∞ counts as 0 and all else as not finite.
    infinite: Mask | None = None
    # Where the numbers are only enclosed. `real` is then near them, and 0 only where they are.
    enclosure: Balls | None = None

    @cached_property
    def finite(self) -> Mask:
        """Where the entry is finite; or, where the truth is +∞, is +∞ too."""
        finite = is_finite(self.real)
        if self.infinite is not None:
            finite = np.where(self.infinite, self.real == np.inf, finite)
        return finite & (True if self.imaginary is None else np.isfinite(self.imaginary))

    def floats(self) -> Floats:
        """The real parts, rounded."""
        return nearest_doubles(self.real)

    def balls(self, kind: Balls) -> Balls:
        """The real parts, with zero for what is not finite."""
        counted = self.finite if self.infinite is None else self.finite & ~self.infinite
        if self.enclosure is not None:
            return kind.of(self.enclosure.rearranged(partial(np.where, counted), self.enclosure.of(0)))
        return kind.of(self.real if counted.all() else np.where(counted, self.real, 0))

    def difference(self, truth: Balls) -> Balls:
        """Balls that hold numbers whose absolute values are the distances |x̃ − x| to the truth."""
        real = self.balls(truth) - truth
        if self.imaginary is None or not (imaginary := np.where(self.finite, self.imaginary, 0)).any():
            return real
        x, y = in_flint(real), in_flint(imaginary, real.bits)
        return x.rearranged(partial(np.where, imaginary == 0), (x * x + y * y).sqrt())


def entry_errors(
    approximation: Approximation, truth: Balls, floor: float = 0.0, zero_tol: float = 0.0
) -> EntryErrors:
    """Bounds on the error of each entry x̃ of the approximation, for every x in its ball of `truth`. That error is

    - |x̃ − x| / max(|x|, floor, 2⁻¹⁰²²) where x ≠ 0. Without a floor it is at least 1 if x̃ has the wrong sign,
      which underflow does not excuse;
    - where x = 0: nothing if |x̃| ≤ zero_tol, and else |x̃| / floor;
    - infinite if x̃ is not finite.

    A ball that may hold 0 and other numbers gets the hull of the first two.
    """
    lower, upper = ratio_bounds(approximation.difference(truth), truth, max(floor, SMALLEST_NORMAL))

    # From 2⁻¹⁰²² on, the ratio of a wrong sign is 1 or more already.
    tiny = (np.abs(approximation.floats()) <= SMALLEST_NORMAL) & (not floor)
    if tiny.any() and (tiny := tiny & (approximation.real != 0)).any():
        given, x = in_flint(approximation.balls(truth).where(tiny)), in_flint(truth.where(tiny))
        lower[tiny] = np.maximum(lower[tiny], (given * x).is_negative()[0])
        upper[tiny] = np.maximum(upper[tiny], ~(given * x).is_nonnegative()[0])

    zero = truth.is_zero()
    maybe_zero = ~(truth.is_positive() | truth.is_negative())
    if approximation.imaginary is None:
        maybe_zero &= ~(zero & (approximation.real == 0))  # right already, and often most of the matrix
    if maybe_zero.any():
        if_zero = _errors_at_zero(approximation, maybe_zero, floor, zero_tol, truth.bits)
        proved = zero[maybe_zero]
        lower[maybe_zero] = np.where(proved, if_zero.lower, np.minimum(if_zero.lower, lower[maybe_zero]))
        upper[maybe_zero] = np.where(proved, if_zero.upper, np.maximum(if_zero.upper, upper[maybe_zero]))
    lower[~approximation.finite] = upper[~approximation.finite] = np.inf
    return EntryErrors(lower, upper)


def _errors_at_zero(
    approximation: Approximation, where: Mask, floor: float, zero_tol: float, bits: int
) -> EntryErrors:
    imaginary, enclosure = approximation.imaginary, approximation.enclosure
    part = Approximation(
        approximation.real[where][None],
        None if imaginary is None else imaginary[where][None],
        enclosure=enclosure and enclosure.where(where),
    )
    size = abs(in_flint(part.difference(in_flint(np.zeros(part.real.shape), bits))))
    excess = size - size.of(zero_tol)
    lower, upper = (size / size.of(floor)).float_bounds() if floor else (np.inf, np.inf)
    return EntryErrors(
        np.where(excess.is_positive(), np.maximum(lower, 0), 0.0)[0],
        np.where(excess.is_nonpositive(), 0.0, upper)[0],
    )


@np.errstate(all="ignore")
def ratio_bounds(X: Balls, Y: Balls, least: float = 0.0) -> tuple[Floats, Floats]:
    """Doubles below and above |x| / max(|y|, least), for all points x of X and y of Y, with 0/0 = 0.

    The quotient of two `sizes` is rounded twice, which the factors 1 ∓ 2⁻⁵¹ and the least subnormal cover. Where that
    is too coarse the quotient is also taken in balls, and the two intervals are intersected.
    """
    (X_low, X_high), (Y_low, Y_high), zero = X.sizes(), Y.sizes(), X.is_zero()
    lower = np.fmax(X_low / np.maximum(Y_high, least) * (1 - 2.0**-51) - 5e-324, 0)
    upper = np.fmin(X_high / np.maximum(Y_low, least) * (1 + 2.0**-51) + 5e-324, np.inf)
    lower, upper = np.minimum(lower, sys.float_info.max), np.where(zero, 0, upper)

    # Doubles are too coarse near the ends of their range, and for a largest ratio that is known to its last bits.
    coarse = (X_high < 1e-290) | (X_high > 1e290) | (Y_high > 1e290)
    coarse |= upper >= max(lower.max(initial=0), 1e-300) if _is_sharp(lower, upper) else False
    if (coarse := (coarse | (Y_low < 1e-290)) & ~zero).any():
        top, signed = X.where(coarse), (Y.is_positive() | Y.is_negative())[coarse]
        # The ratio is the smaller of |X/Y| and |X|/least, and a Y that may be 0 leaves the first unbounded.
        bottom = top.of(Y.where(coarse)).rearranged(partial(np.where, signed), top.of(1))
        low, high = _absolute_bounds(top / bottom)
        low, high = (
            np.where(signed, low, np.where(Y.is_zero()[coarse], np.inf, 0)),
            np.where(signed, high, np.inf),
        )
        if least:
            low, high = np.minimum((low, high), _absolute_bounds(top / top.of(least)))
        lower[coarse] = np.maximum(lower[coarse], np.where(np.isinf(low), 0, low))
        upper[coarse] = np.minimum(upper[coarse], high)
    return lower, upper


def _is_sharp(lower: Floats, upper: Floats) -> bool:
    return bool(lower.max(initial=0) > upper.max(initial=0) * (1 - 2.0**-44))


def _absolute_bounds(row: Balls) -> tuple[Floats, Floats]:
    (lower,), (upper,) = row.float_bounds()
    return np.maximum(np.maximum(lower, -upper), 0), np.maximum(-lower, upper)


def scaled_error(approximation: Floats, exact: Balls, scale: Balls) -> Interval:
    """Bounds on the largest |x̃ − x| / |scale| over the entries x̃ of `approximation` and x of `exact`, with 0/0 = 0."""
    if not np.isfinite(approximation).all():
        return INFINITE
    return EntryErrors(*ratio_bounds(exact.of(approximation) - exact, scale)).largest()


def norm(X: Balls, which: str = "inf") -> FlintBalls:
    """A ball that holds the norm of X that `which` names: "inf", "1", or "fro" for Frobenius's.

    A norm grows with each |Xᵢⱼ|, so it lies between those of the `sizes`. These are sums of k nonnegative doubles,
    scaled far from underflow, which are right to the factor 1 + k·2⁻⁵⁰.
    """
    scale, sizes = in_flint(1), X.sizes()
    if not (1e-140 < sizes[1].max(initial=0) < 1e140):
        scale = abs(in_flint(X)).largest().upper()
        if scale.is_zero().item() or not scale.is_finite().item():
            return scale
        sizes = (in_flint(X) / scale).sizes()
    with np.errstate(under="ignore"):
        lower, upper = (
            np.sqrt((ends * ends).sum()) if which == "fro" else ends.sum(axis=int(which == "inf")).max()
            for ends in sizes
        )
    # Sums of nonnegative doubles, whose largest is far from underflow.
    slack = 1 + (sizes[0].size if which == "fro" else max(X.shape)) * 2.0**-50
    return scale * scale.of(lower / slack if lower > 1e-150 else 0).hull(scale.of(upper * slack))


def largest_size(X: Balls) -> FlintBalls:
    """A ball that holds max |Xᵢⱼ|; from balls made of doubles, to some 50 bits."""
    if not X.is_fast:
        return abs(in_flint(X)).largest()
    if not math.isfinite(order := X.largest_ratio(X.of(1))):
        return in_flint(0 if order < 0 else np.nan, X.bits)
    scale = in_flint(1, X.bits).power_of_two(order)
    return scale * scale.of([ends.max() for ends in (X / X.of(scale)).sizes()]).span()


def normwise_error(approximation: Approximation, truth: Balls, which: str = "inf") -> Interval:
    """Bounds on ‖x̃ − x‖/‖x‖ in the `norm` that `which` names, with 0/0 = 0. Infinite if x̃ is not finite."""
    if not approximation.finite.all():
        return INFINITE
    distance, size = norm(approximation.difference(truth), which), norm(truth, which)
    if size.is_zero().item():
        return Interval(0.0, 0.0) if distance.is_zero().item() else INFINITE
    return EntryErrors(*ratio_bounds(distance, size)).largest()
