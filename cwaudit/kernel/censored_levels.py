"""A run of consecutive levels with its inside censored, and how two such runs join. Nothing is subtracted.

The *weights* of a level are a row, by state: its stationary probabilities, or for fluid the rates at which it is
crossed. The weights of the levels inside a run are linear in those of its two ends, and so is all that accrues there.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Generic, TypeVar

import numpy as np

from cwaudit._progress import progress
from cwaudit.arithmetic import Balls, Exact, M, block, gth, like, rowsums

# The columns of a run's totals: the inflow, then the time weighted by each power of the height, from 0.
INFLOW, TIME, POWERS = slice(0, 1), slice(1, 2), slice(2, None)


Piece = TypeVar("Piece")


@dataclass(frozen=True, eq=False)
class Inside(Generic[M]):
    """What accrues strictly between the ends of a run whose high end lies `length` above its low one.

    The columns of the totals are the inflow, and then the time weighted by yᵖ for p = 0, 1, …, where y is the height
    above the low end.
    """

    length: Fraction
    # What accrues for a unit of weight on each state of either end.
    low_totals: M
    high_totals: M
    # The two runs that were joined, and what gives the matrix from the weights of both ends to those of the joint.
    parts: "tuple[Inside[M], Inside[M], Callable[[], M]] | None" = None

    def totals(self, low: M, high: M) -> M:
        """The row of totals, if the ends have the weights `low` and `high`."""
        return low @ self.low_totals + high @ self.high_totals


@dataclass(frozen=True, eq=False)
class CensoredLevels(Generic[M]):
    """A run of levels, watched only while the chain is at one of its two end levels.

    Entry (i, j) of each matrix is the rate at which state i of an end moves into the run, and the first end that the
    chain then meets is met in state j. Moves within an end level, and out of the run, are not counted.
    """

    # The rates from end to end: low to low, low to high, high to low and high to high.
    stay_low: M
    climb: M
    fall: M
    stay_high: M
    inside: Inside[M]


def join(lower: CensoredLevels[M], upper: CensoredLevels[M], local: M, own_totals: M) -> CensoredLevels[M]:
    """The run made of two, where the high end of `lower` is the low end of `upper`.

    That shared level has the rates `local` ≥ 0 among its states, and accrues `own_totals` for a unit of weight. Each
    of its states must lead to an end of the new run, and it must have no rates but `local` and those in the two runs.

    If those ends have the weights `low` and `high`, the shared level is entered at the rates b = low·lower.climb +
    high·upper.fall. Its states reach each other at the rates `within`, and an end at the total rates `exits`. Its
    balance equations are then xA = b, for the A of `gth`, so its weights are x = [low, high]·`joint`. The diagonal of
    `within` is not read, as a return to the same state cancels from them.
    """
    exits = rowsums(lower.fall) + rowsums(upper.climb)
    within = lower.stay_high + local + upper.stay_low
    joint = gth(within, exits, block([[lower.climb], [upper.fall]]).T, transposed=True).T
    return join_by(joint, lower, upper, own_totals)


def join_by(joint: M, lower: CensoredLevels[M], upper: CensoredLevels[M], own_totals: M) -> CensoredLevels[M]:
    """The same run, given the matrix `joint` with [low, high]·joint = the weights of the shared level.

    From there the chain reaches the low end at the rates lower.fall, and the high one at upper.climb. What accrues at
    the shared level and above it is moved to the lower origin.
    """
    below, above, m = lower.inside, upper.inside, lower.climb.shape[0]
    shift = like(joint, _shift(below.length, own_totals.shape[1]))
    accrued = below.high_totals + (own_totals + above.low_totals) @ shift
    from_low, from_high, totals = joint[:m, :], joint[m:, :], joint @ accrued
    return CensoredLevels(
        stay_low=lower.stay_low + from_low @ lower.fall,
        climb=from_low @ upper.climb,
        fall=from_high @ lower.fall,
        stay_high=upper.stay_high + from_high @ upper.climb,
        inside=Inside(
            below.length + above.length,
            below.low_totals + totals[:m, :],
            above.high_totals @ shift + totals[m:, :],
            (below, above, joint.shelved() if isinstance(joint, Balls) else lambda: joint),
        ),
    )


def _shift(height: Fraction, columns: int) -> Exact:
    """Takes totals to an origin that is lower by `height`, by the binomial theorem."""
    shift = np.eye(columns, dtype=int).astype(object)
    powers = [height**p for p in range(columns - 1)]
    for p in range(columns - 1):
        shift[1 : p + 1, p + 1] = [math.comb(p, q) * powers[p - q] for q in range(p)]
    return shift


def stacked(first: Piece, link: Piece, count: int, join: Callable[[Piece, Piece], Piece]) -> Piece:
    """`first`, joined with `count` copies of `link` in about 2·log₂(count) steps. `join` must be associative."""
    doublings = count.bit_length()
    while count:
        progress("doubling the buffer", doublings - count.bit_length(), doublings)
        count, odd = divmod(count, 2)
        first = join(first, link) if odd else first
        link = join(link, link) if count else link
    return first
