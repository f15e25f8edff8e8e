"""The smallest whole level whose tail is at most a given probability."""

from collections.abc import Callable
from fractions import Fraction
from functools import cache

from flint import arb, ctx

from cwaudit.arithmetic.balls import enclose


def discrete_quantile(
    tail: Callable[[int], arb], probability: Fraction, exact_tail: Callable[[int], Fraction | None]
) -> arb:
    """A ball between proved ends. `exact_tail` is asked only at a level whose ball holds the probability."""
    if probability >= 1:
        return arb(0)
    tail, target = cache(tail), enclose(probability)
    low, high = _first(lambda k: not tail(k) > target), _first(lambda k: tail(k) <= target)
    if low is None or high is None:
        return arb.nan()
    if high == low + 1 and (exact := exact_tail(low)) is not None:
        return arb(low if exact <= probability else high)
    return arb(low) if low == high else arb(low).union(arb(high))


def _first(test: Callable[[int], bool]) -> int | None:
    """A level that passes the test, and that is 0 or follows one that fails it."""
    failing, passing = -1, 0
    while not test(passing):
        if passing.bit_length() > ctx.prec:
            return None
        failing, passing = passing, 2 * passing + 1
    while passing - failing > 1:
        middle = (failing + passing) // 2
        failing, passing = (failing, middle) if test(middle) else (middle, passing)
    return passing
