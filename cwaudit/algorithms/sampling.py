"""A bounded sample of a run whose length is not known beforehand."""

from collections.abc import Iterable
from typing import NamedTuple

from cwaudit.algorithms.base import State

FIRST_STEPS, MAX_LATER_STEPS = 12, 32


class Sample(NamedTuple):
    k: int
    state: State
    # None at step 0.
    before: State | None


def sample(states: Iterable[State], later: int = MAX_LATER_STEPS) -> list[Sample]:
    """The first steps, evenly spaced later ones, and the last."""
    kept: list[Sample] = []
    stride, before, last = 1, None, None
    for k, state in enumerate(states):
        last, before = Sample(k, state, before), state
        if k < FIRST_STEPS or k % stride == 0:
            kept.append(last)
        if len(kept) > FIRST_STEPS + later:
            stride *= 2
            kept = [each for each in kept if each.k < FIRST_STEPS or each.k % stride == 0]
    return kept if last is None or kept[-1] is last else [*kept, last]
