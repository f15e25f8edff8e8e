"""A recording run again in balls, which enclose what the same run gives without rounding."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from cwaudit.arithmetic import Balls, Floats, Indices
from cwaudit.arithmetic.errors import Approximation, EntryErrors, Interval, entry_errors
from cwaudit.audit.precisions import replay_kinds
from cwaudit.families.problem import Problem
from cwaudit.shadow.recording import LAST_OPERATIONS, Recording
from cwaudit.shadow.replay import Overflowed, Program
from cwaudit.shadow.tape import Gap

# A step, and the name of an array that it gave.
Key: TypeAlias = tuple[int, str]
# A run with fewer operations is not taken for a long iteration, whose balls may widen without limit.
LONG_RUN = 8 * LAST_OPERATIONS


@dataclass(frozen=True)
class Followed:
    recording: Recording
    program: Program
    kind: Balls
    # Each as one row, and the exact value of every cell, rounded.
    balls: dict[Key, Balls]
    exact: Floats

    def cells(self, key: Key) -> Indices:
        return self.recording.outputs[key[0]].cells[key[1]]

    def errors(self, key: Key, floor: float = 0) -> EntryErrors:
        """An infinity that the solver wrote itself is no rounding error."""
        values, balls = self.program.values[self.cells(key)].reshape(1, -1), self.balls[key]
        counted = ~(np.isinf(values) & (values == balls.floats()))
        lower, upper = np.zeros(values.shape), np.where(counted, np.inf, 0)
        known = counted & balls.is_finite()
        found = entry_errors(Approximation(values[known][None]), balls.where(known), floor)
        lower[known], upper[known] = found.lower[0], found.upper[0]
        return EntryErrors(lower, upper)

    @cached_property
    def made(self) -> dict[Key, EntryErrors]:
        return {key: self.errors(key) for key in self.balls}

    @cached_property
    def roundings(self) -> dict[Key, Interval]:
        return {key: errors.largest() for key, errors in self.made.items()}

    @property
    def is_narrow(self) -> bool:
        return all(x.quotable or x.lower > 1 for x in self.roundings.values())

    def idle_gaps(self) -> list[Gap]:
        """The calls that were not followed, but whose results feed no output."""
        others = (step.gap for step in self.recording.tape.operations if step.gap and step.gap.is_call)
        return [gap for gap in dict.fromkeys(others) if gap not in self.program.gaps]


@np.errstate(all="ignore")
def follow(problem: Problem, recording: Recording, keys: Collection[Key]) -> Followed:
    """Precision rises until each rounding error can be quoted. If none is enough, a long run is taken in excerpts."""
    program = Program(recording.tape, [recording.outputs[k].cells[name] for k, name in keys])
    cells = sum(step.cells.stop - step.cells.start for _, step in program.steps)
    has_excerpts = len(program.steps) > LONG_RUN and not recording.restarted
    found, needed = None, 0.0
    for kind in replay_kinds(problem, cells, len(program.steps)):
        if kind.bits < needed:
            continue
        try:
            balls, exact = program.in_balls(kind, gives_up=has_excerpts)
        except Overflowed as stop:
            needed = kind.bits / stop.share
            continue
        found = Followed(recording, program, kind, dict(zip(keys, balls, strict=True)), exact)
        if found.is_narrow:
            return found
    if has_excerpts:
        return follow(problem, recording.in_excerpts({k for k, _ in keys}), keys)
    assert found
    return found
