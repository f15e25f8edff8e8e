"""What a twin run found at each step, whether of an algorithm of ours or of the user's solver."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Final

import numpy as np

from cwaudit.algorithms.base import Bound, Claim, State
from cwaudit.arithmetic import Balls
from cwaudit.arithmetic.errors import Approximation, EntryErrors, Interval, entry_errors
from cwaudit.audit.worst_case import Worst
from cwaudit.document.audit import Cause, CodeDetails, Status
from cwaudit.kernel.verdict import UNDECIDED, Tolerance

HOLDS: Final = "holds"
VIOLATED: Final = "violated"
VACUOUS: Final = "vacuous"
NOT_APPLICABLE: Final = "not-applicable"


@dataclass(frozen=True)
class BoundAtStep:
    value: float
    measured: Interval
    status: Status

    @staticmethod
    def of(value: Interval, measured: Interval, applies: bool) -> "BoundAtStep":
        is_known = value.upper < 1 and value.quotable and measured.quotable
        status: Status = UNDECIDED
        if not applies:
            status = NOT_APPLICABLE
        elif value.lower >= 1:
            status = VACUOUS
        elif is_known and measured.upper <= value.lower:
            status = HOLDS
        elif is_known and measured.lower > value.upper:
            status = VIOLATED
        return BoundAtStep(value.upper, measured, status)


@dataclass(frozen=True)
class Tested:
    """A bound, with how it fared at each step of which it claims something."""

    bound: Bound
    readings: dict[int, BoundAtStep] = field(default_factory=dict)
    # Whether it was asked about every step.
    is_complete: bool = True


@dataclass(frozen=True)
class Step:
    k: int
    # The floats against the true solution, the floats against the exact run, and that against the true solution.
    error: Interval
    rounding: Interval | None = None
    truncation: Interval | None = None
    # The step from whose float64 iterate the exact one set out; None if from the exact start.
    restarted_at: int | None = None
    # If not, the exact run went on from the floats of calls that the balls could not follow.
    is_followed: bool = True
    # The flat index of the entry with the largest rounding error.
    worst_entry: int = 0


@dataclass
class Run:
    # The quantity that the steps are about.
    name: str
    steps: Sequence[Step]
    converged: bool
    # Of an algorithm of ours, the float64 half of the last state.
    last: State = None
    # Stands for the arithmetic of the balls, and their precision; None if there were none.
    balls: Balls | None = None
    bounds: list[Tested] = field(default_factory=list)
    constants: Mapping[str, float] = field(default_factory=dict)
    # The first step at which an entry underflowed or overflowed.
    out_of_range: int | None = None
    claims: Sequence[Claim] = ()
    details: CodeDetails = field(default_factory=lambda: CodeDetails())
    causes: list[Cause] = field(default_factory=list)
    # It gives the worst case, or the reason why there is none. No verdict waits for it.
    find_worst_case: Callable[[], Worst | str] = lambda: "the run's operations were not followed"

    @cached_property
    def worst_case(self) -> Worst | str:
        find, self.find_worst_case = self.find_worst_case, str  # that frees the tape
        return find()

    def outcome(self, tested: Tested) -> tuple[Status, int | None]:
        """The bound's status over the whole run, and the step that shows it."""
        worst_first: tuple[Status, ...] = VIOLATED, UNDECIDED, HOLDS, VACUOUS
        for status in worst_first if tested.is_complete else worst_first[:2]:
            if showing := [k for k, reading in tested.readings.items() if reading.status == status]:
                return status, showing[-1 if status == HOLDS else 0]
        if tested.bound.applicable and self.out_of_range is None:
            return UNDECIDED, None
        return NOT_APPLICABLE, max(tested.readings, default=None)


def truncation(exact: Balls, judged: Approximation, truth: Balls, tolerance: Tolerance) -> Interval:
    """The error that is left without rounding. `exact` encloses what the floats of `judged` would then be."""
    is_infinite = np.isinf(judged.real) & (False if judged.infinite is None else judged.infinite)
    if not exact.is_finite()[~is_infinite].all():
        return Interval(0.0, np.inf)
    # These only say which entries are zero, so one that underflows must not be.
    near = np.where(is_infinite, judged.real, np.where(exact.is_zero(), 0.0, 1.0))
    unrounded = replace(judged, real=near, enclosure=exact)
    return entry_errors(unrounded, truth, tolerance.floor, tolerance.zero_tol).largest()


def worst_entry(errors: EntryErrors) -> int:
    return int(errors.upper.argmax()) if errors.upper.size else 0
