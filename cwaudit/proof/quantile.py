"""The smallest level whose tail is at most a given probability."""

from fractions import Fraction

from flint import arb

from cwaudit.algorithms.level_law import LevelLaw
from cwaudit.arithmetic import Balls, rowsums, working_bits
from cwaudit.arithmetic.balls import enclose


def quantile(law: LevelLaw[Balls], probability: Fraction) -> arb:
    """A ball from a level whose tail is proved too large to one whose tail is proved small enough."""
    target = enclose(probability)
    if probability >= 1 or _tail_and_slope(law, arb(0))[0] <= target:
        return arb(0)
    low, high, x = arb(0), arb.pos_inf(), law.moments(1).arbs.item().mid()
    for _ in range(working_bits(law.K) + 64):
        tail, slope = _tail_and_slope(law, x)
        if tail > target:
            low = x
        elif tail <= target:
            high = x
        else:
            return _around(law, x, target, (abs(tail - target) / slope).upper(), low, high)
        # Newton's method on log(tail), which is nearly straight far out; bisection where it strays.
        x = (x + (tail / target).log() * tail / slope).mid()
        if not low < x < high:
            x = ((low + high) / 2 if high.is_finite() else 2 * low).mid()
    return low.union(high)


def _around(law: LevelLaw[Balls], x: arb, target: arb, reach: arb, low: arb, high: arb) -> arb:
    """The tail at x cannot be told from the target: step to both sides until it can."""
    if reach.is_finite():
        below, above = (x - 4 * reach).mid(), (x + 4 * reach).mid()
        if below > low and _tail_and_slope(law, below)[0] > target:
            low = below
        if above < high and _tail_and_slope(law, above)[0] <= target:
            high = above
    return low.union(high)


def _tail_and_slope(law: LevelLaw[Balls], x: arb) -> tuple[arb, arb]:
    crossings = law.crossings([Balls.of(x).exact_midpoints().item()])
    return (crossings @ law.beyond).arbs.item(), rowsums(crossings @ law.closing).arbs.item()
