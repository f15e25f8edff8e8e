"""The smallest level whose tail is at most a given probability."""

from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import TypeAlias

from flint import arb, ctx

from cwaudit.algorithms.level_law import LevelLaw
from cwaudit.arithmetic import Balls, rowsums
from cwaudit.arithmetic.balls import enclose

# The tail at a level, and the density there.
Curve: TypeAlias = Callable[[Fraction], tuple[arb, arb]]


def quantile(law: LevelLaw[Balls], probability: Fraction) -> arb:
    mean = law.moments(1).arbs.item()
    return continuous_quantile(partial(_tail_and_slope, law), probability, mean, arb.pos_inf())


def continuous_quantile(curve: Curve, probability: Fraction, guess: arb, highest: arb) -> arb:
    """A ball from a level whose tail is proved too large to one whose tail is proved small enough."""
    target = enclose(probability)
    if probability >= 1 or _at(curve, arb(0))[0] <= target:
        return arb(0)
    low, high, x = arb(0), highest, guess.mid()
    for _ in range(ctx.prec + 64):
        tail, slope = _at(curve, x)
        if tail > target:
            low = x
        elif tail <= target:
            high = x
        else:
            return _around(curve, x, target, (abs(tail - target) / slope).upper(), low, high)
        # Newton's method on log(tail), which is nearly straight far out; bisection where it strays.
        x = (x + (tail / target).log() * tail / slope).mid()
        if not low < x < high:
            x = ((low + high) / 2 if high.is_finite() else 2 * low).mid()
    return low.union(high)


def _around(curve: Curve, x: arb, target: arb, reach: arb, low: arb, high: arb) -> arb:
    """The tail at x cannot be told from the target: step to both sides until it can."""
    if reach.is_finite():
        below, above = (x - 4 * reach).mid(), (x + 4 * reach).mid()
        if below > low and _at(curve, below)[0] > target:
            low = below
        if above < high and _at(curve, above)[0] <= target:
            high = above
    return low.union(high)


def _at(curve: Curve, x: arb) -> tuple[arb, arb]:
    return curve(Balls.of(x).exact_midpoints().item())


def _tail_and_slope(law: LevelLaw[Balls], x: Fraction) -> tuple[arb, arb]:
    crossings = law.crossings([x])
    return (crossings @ law.beyond).arbs.item(), rowsums(crossings @ law.closing).arbs.item()
