"""The three verdicts, the tolerances behind them, and findings."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Final

import numpy as np

from cwaudit.arithmetic import Balls, Mask
from cwaudit.arithmetic.errors import Interval

PASS: Final = "pass"
FAIL: Final = "fail"
UNDECIDED: Final = "undecided"


@dataclass(frozen=True)
class Finding:
    """A remark for the reader. It never changes a verdict."""

    code: str
    message: str
    quantity: str | None = None
    # A place in the user's code.
    file: str | None = None
    line: int | None = None


@dataclass(frozen=True)
class Tolerance:
    """The largest error that passes, and the terms of `errors.entry_errors` in which it is measured."""

    rtol: float = 1e-10
    floor: float = 0.0
    zero_tol: float = 0.0
    norm: str = "inf"

    def verdict(self, error: Interval) -> str:
        """A pass if all of the interval is at most `rtol`, a failure if all of it is above, and else undecided."""
        return PASS if error.upper <= self.rtol else FAIL if error.lower > self.rtol else UNDECIDED


@dataclass(frozen=True)
class Limit:
    """A bound, from above or below, that every entry of a quantity must keep."""

    bound: Fraction
    is_upper: bool
    is_strict: bool

    def verdict(self, values: Balls, infinite: Mask) -> str:
        """A failure if some entry of `values` is proved to break the limit, a pass if all are proved to keep it.

        Otherwise it is undecided. The entries that are `infinite` count as +∞, whatever their balls hold.
        """
        room = values.of(self.bound) - values if self.is_upper else values - values.of(self.bound)
        kept = np.where(
            infinite, not self.is_upper, room.is_positive() if self.is_strict else room.is_nonnegative()
        )
        broken = np.where(
            infinite, self.is_upper, room.is_nonpositive() if self.is_strict else room.is_negative()
        )
        return FAIL if broken.any() else PASS if kept.all() else UNDECIDED
