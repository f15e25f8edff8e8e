"""The smallest level whose tail is at most a given probability."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from cwaudit.arithmetic import Balls
from cwaudit.kernel.laws import Law


@dataclass(frozen=True, eq=False)
class Quantile:
    """The unknown q = min {x ≥ 0: P(level > x) ≤ p}, for this law and the `probability` p > 0."""

    law: Law[Any]
    probability: Fraction
    # The tail at a whole level as a fraction, if it can be had. It settles a tie between two neighbours.
    exact_tail: Callable[[Fraction], Fraction | None]

    def check(self, kind: Balls, witness: tuple[Fraction, Fraction] | None) -> Balls | None:
        """A ball that holds q, from the witness (low, high) with 0 ≤ low ≤ high; or None.

        P(level > high) ≤ p shows that q ≤ high. And low = 0 or P(level ≥ low) > p shows that q ≥ low, since the tail
        below `low` is at least that. If the level is whole and they are neighbours, the exact tail at `low` says
        which one q is.
        """
        law, like_law = self.law, self.law.empty.of
        if self.probability >= 1:
            return kind.of(0)
        if witness is None:  # the law's balls are still too wide
            return kind.of(np.nan)
        (low, high), target = witness, like_law(self.probability)
        if not (0 <= low <= high and (target - law.tail([high])).is_nonnegative().item()):
            return None
        if low > 0 and not (law.at_least(low) - target).is_positive().item():
            return None
        if (
            law.is_whole
            and low.denominator == 1
            and high == low + 1
            and (tail := self.exact_tail(low)) is not None
        ):
            low = high = low if tail <= self.probability else high
        enclosure: Balls = like_law(low) if low == high else like_law(low).hull(like_law(high))
        return enclosure
