"""The stationary law of a chain whose levels all differ, by eliminating one level after another.

Balls would widen by some factor at every level. So each censored level goes on with the midpoints of its rates, and
that change is allowed for at the end. By the Markov chain tree theorem a stationary weight is a sum over spanning
trees of products of rates, with at most one rate from each state. So if the rates of s states change by factors in [1
− δ, 1 + δ], each weight changes by a factor in [(1 − δ)ˢ, (1 + δ)ˢ], apart from one that all share.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Generic, NamedTuple

import numpy as np

from cwaudit._progress import progress
from cwaudit.arithmetic import (
    Balls,
    Indices,
    M,
    gth,
    hull,
    identity,
    largest_ratio,
    like,
    midpoints,
    rowsums,
    stationary_on,
)

MAX_LEVELS = 100_000


class Level(NamedTuple, Generic[M]):
    """Rates out of a level. The diagonal of `local` is never read, nor is a step past either end."""

    down: M
    local: M
    up: M


class Side(Generic[M]):
    """Levels 0 to count − 1, censored one by one. Each of their states must lead to the level `count`.

    Let Aₖ have the rates within level k, by way of those below too, and the row sums upₖ·1, as in `gth`. Then π(k) =
    π(k + 1)·downₖ₊₁·Aₖ⁻¹. `rates` are those within the level `count`, for the chain that goes on with midpoints. That
    chain's stationary weights, times the ball `factor`, hold a positive multiple of the true ones.
    """

    def __init__(self, level: Callable[[int], Level[M]], count: int) -> None:
        """level(k) gives the rates out of level k, for k from 0 to `count`."""
        here, self._ratios, states, worst = level(0), [], 0, -math.inf
        self.rates: M = here.local
        for k in range(count):
            progress("eliminating levels", k, count)
            rates, above = self.rates, level(k + 1)
            if isinstance(rates, Balls) and rates.shape[0] > 1:
                rates, states = midpoints(rates), states + rates.shape[0]
                worst = max(worst, largest_ratio(self.rates - rates, rates))
            self._ratios.append(above.down @ gth(rates, rowsums(here.up), identity(rates, rates.shape[0])))
            self.rates, here = above.local + self._ratios[-1] @ here.up, above
        self.factor = _product_of_factors(self.rates, states, worst)

    def weights(self, last: M) -> list[M]:
        """The weights of the levels 0 to `count` in the chain with midpoints, if the level `count` has `last`."""
        rows = [last]
        for ratio in reversed(self._ratios):
            rows.append(rows[-1] @ ratio)
        return rows[::-1]


def _product_of_factors(kind: M, count: int, log2_change: float) -> M:
    """A ball that holds every product of `count` numbers from [1 − δ, 1 + δ], where δ = 2^⌈log2_change⌉.

    It needs x = count·δ ≤ ½, and is NaN if that is in doubt. Then (1 − δ)^count ≥ 1 − x by Bernoulli's inequality,
    and (1 + δ)^count ≤ eˣ ≤ 1 + 2x.
    """
    if log2_change == -math.inf:
        return like(kind, 1)
    if not log2_change + math.log2(count) < -2:
        return like(kind, np.nan)
    change = count * Fraction(2) ** math.ceil(log2_change)
    return hull(like(kind, 1 - change), like(kind, 1 + 2 * change))


def stationary_weights(level: Callable[[int], Level[M]], top: int, pivot: int, recurrent: Indices) -> list[M]:
    """A row for each of the levels 0 to `top`, which together hold a positive multiple of the stationary law.

    The chain must have one closed class, which meets the level `pivot` in exactly the states `recurrent`. The levels
    below and above that one are censored as two `Side`s, and the chain that is left on it is solved by GTH.
    """
    below = Side(level, pivot)

    def from_above(k: int) -> Level[M]:
        down, local, up = level(top - k)
        return Level(up, below.rates if top - k == pivot else local, down)

    above = Side(from_above, top - pivot)
    last = stationary_on(above.rates, recurrent)
    rows: Sequence[M] = below.weights(last) + above.weights(last)[-2::-1]
    factor = below.factor * above.factor
    return [row * factor for row in rows]
