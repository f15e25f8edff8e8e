"""A run of consecutive levels with its inside censored, and how two such runs join. Nothing is subtracted.

The *weights* of a level are a row, by state: its stationary probabilities, or for fluid the rates at which it is
crossed. The weights of the levels inside a run are linear in those of its two ends, and so is all that accrues there.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import Generic, TypeVar

import numpy as np

from cwaudit._progress import progress
from cwaudit.arithmetic import Balls, Exact, M, block, gth, like, rowsums, zeros

# The columns of a run's totals: the inflow, then the time weighted by each power of the height, from 0.
INFLOW, TIME, POWERS = slice(0, 1), slice(1, 2), slice(2, None)


Piece = TypeVar("Piece")


@dataclass(frozen=True, eq=False)
class Inside(Generic[M]):
    """What accrues strictly between the ends of a run whose high end lies `length` above its low one.

    The columns of the totals are the inflow, and then the time weighted by yᵖ for p = 0, 1, …, where y is the height
    above the low end. Only the first states of the low end, and the last ones of the high end, may lead into the run.
    These *entering* states have a row each in its matrices. In a QBD all are; of a fluid, those that point inward.
    """

    length: Fraction
    # What accrues for a unit of weight on each entering state of either end.
    low_totals: M
    high_totals: M
    # The two runs that were joined, and what gives the matrix from the entering weights to those of the joint.
    parts: "tuple[Inside[M], Inside[M], Callable[[], M]] | None" = None

    def entering(self, low: M, high: M) -> M:
        """The weights of the entering states in one row, if the ends have the weights `low` and `high`."""
        return block(
            [[low[:, : self.low_totals.shape[0]], high[:, high.shape[1] - self.high_totals.shape[0] :]]]
        )

    def totals(self, low: M, high: M) -> M:
        """The row of totals for those weights."""
        return self.entering(low, high) @ block([[self.low_totals], [self.high_totals]])

    def joined(self, above: "Inside[M]", joint: M, own_totals: M) -> "Inside[M]":
        """The inside of this run and the one above it, where entering·joint are the weights of the level between.

        That level accrues `own_totals` for a unit of weight, and enters both runs. What accrues there and above is
        moved to the lower origin.
        """
        (n, columns), m = own_totals.shape, self.low_totals.shape[0]
        shift = like(joint, _shift(self.length, columns))
        downward = block([[zeros(joint, n - self.high_totals.shape[0], columns)], [self.high_totals]])
        upward = block([[above.low_totals], [zeros(joint, n - above.low_totals.shape[0], columns)]])
        totals = joint @ (downward + (own_totals + upward) @ shift)
        return Inside(
            self.length + above.length,
            self.low_totals + totals[:m, :],
            above.high_totals @ shift + totals[m:, :],
            (self, above, joint.shelved() if isinstance(joint, Balls) else lambda: joint),
        )


@dataclass(frozen=True, eq=False)
class CensoredLevels(Generic[M]):
    """A run of levels, watched only while the chain is at one of its two end levels.

    Entry (i, j) of each matrix is the rate at which state i of an end moves into the run, and the first end that the
    chain then meets is met in state j. Moves within an end level, and out of the run, are not counted. Of a fluid,
    i runs over the states that point inward, and j over those that point outward.
    """

    # The rates from end to end: low to low, low to high, high to low and high to high.
    stay_low: M
    climb: M
    fall: M
    stay_high: M
    inside: Inside[M]


def join(lower: CensoredLevels[M], upper: CensoredLevels[M], local: M, own_totals: M) -> CensoredLevels[M]:
    """The run made of two in which all states enter, where the high end of `lower` is the low end of `upper`.

    That shared level has the rates `local` ≥ 0 among its states, and accrues `own_totals` for a unit of weight. Each
    of its states must lead to an end of the new run, and it must have no rates but `local` and those in the two runs.

    If those ends have the weights `low` and `high`, the shared level is entered at the rates b = low·lower.climb +
    high·upper.fall. Its states reach each other at the rates `within`, and an end at the total rates `exits`. Its
    balance equations are then xA = b, for the A of `gth`, so its weights are x = [low, high]·`joint`. The diagonal of
    `within` is not read, as a return to the same state cancels from them. From there the chain reaches the low end at
    the rates lower.fall, and the high one at upper.climb.
    """
    exits = rowsums(lower.fall) + rowsums(upper.climb)
    within = lower.stay_high + local + upper.stay_low
    joint = gth(within, exits, block([[lower.climb], [upper.fall]]).T, transposed=True).T
    del within  # large buffers are short of memory here
    from_low, from_high = joint[: lower.climb.shape[0], :], joint[lower.climb.shape[0] :, :]
    return CensoredLevels(
        stay_low=lower.stay_low + from_low @ lower.fall,
        stay_high=upper.stay_high + from_high @ upper.climb,
        climb=from_low @ upper.climb,
        fall=from_high @ lower.fall,
        inside=lower.inside.joined(upper.inside, joint, own_totals),
    )


def _shift(height: Fraction, columns: int) -> Exact:
    """Takes totals to an origin that is lower by `height`, by the binomial theorem."""
    shift = np.eye(columns, dtype=int).astype(object)
    powers = [height**p for p in range(columns - 1)]
    for p in range(columns - 1):
        shift[1 : p + 1, p + 1] = [math.comb(p, q) * powers[p - q] for q in range(p)]
    return shift


def stacked(link: Piece, count: int, join: Callable[[Piece, Piece], Piece]) -> Piece:
    """`count` ≥ 1 copies of `link`, in at most 2·log₂(count) joins. `join` must be associative."""
    run, plan = link, _plan(count)
    for done, (copies, more) in enumerate(plan):
        progress("doubling the buffer", done, len(plan))
        odd_one = [run] * (copies % 2)
        for _ in range(copies // 2):
            run = join(run, run)
        run = reduce(join, odd_one + [link] * more, run)
    return run


def _plan(count: int) -> list[tuple[int, int]]:
    """Pairs (a, b) such that the steps k → a·k + b lead from 1 to `count`, with few joins. Each a is 2, 3 or 5."""
    plan = []
    while count > 1:
        copies = next((a for a in (2, 3, 5) if count % a == 0), 2)
        count, more = divmod(count, copies)
        plan.append((copies, more))
    return plan[::-1]
