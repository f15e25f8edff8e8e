"""The user's function, called plainly and recorded; the record in balls; and the lines that lose its digits."""

import os
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import redirect_stdout
from copy import deepcopy
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple
from warnings import catch_warnings

import numpy as np

from cwaudit.arithmetic import Balls, Exact, Floats, Indices
from cwaudit.arithmetic.errors import Approximation, Interval, entry_errors
from cwaudit.audit.precisions import replay_kinds
from cwaudit.audit.sampling import sample
from cwaudit.families.problem import Problem
from cwaudit.kernel.verdict import Tolerance
from cwaudit.shadow.blame import Blame, blame
from cwaudit.shadow.memory import leaves
from cwaudit.shadow.recorder import Recorder
from cwaudit.shadow.recording import recording
from cwaudit.shadow.replay import Program
from cwaudit.shadow.tape import Gap, Tape

# Of a long run only a sample of the iterates is measured.
MAX_LATER_STEPS = 188


class Iterate(NamedTuple):
    k: int
    # As the function gave it, copied.
    value: Any
    # The cells of its arrays, by their keys; None is that of a nameless one.
    cells: dict[str | None, Indices]


@dataclass
class Recording:
    iterates: list[Iterate]
    tape: Tape
    # Why the recording ended before the run did.
    ended: Gap | None


def parts(value: Any) -> dict[str | None, Any]:
    return {str(key): x for key, x in value.items()} if isinstance(value, Mapping) else {None: value}


def iterates(
    returned: Any, max_steps: int, cells: Callable[[Any], dict[str | None, Indices]] = lambda _: {}
) -> tuple[list[Iterate], bool]:
    """A sample of what a function yields, or what it returns; and whether it came to its end."""
    if not isinstance(returned, Iterator):
        return [Iterate(0, returned, cells(returned))], True
    # It may go on to change an iterate in place.
    run = (Iterate(k, deepcopy(x), cells(x)) for k, x in enumerate(islice(returned, max_steps + 1)))
    found = [each.state for each in sample(run, MAX_LATER_STEPS)]
    if not found or found[-1].k < max_steps:
        return found, True
    return found, next(returned, found) is found


def record(
    function: Callable[..., Any],
    arguments: dict[str, Any],
    max_steps: int,
    exact: Mapping[str, Exact] | None = None,
) -> Recording:
    """What it prints or warns of is dropped, as the plain call does the same."""
    with (
        open(os.devnull, "w", encoding="utf-8") as nowhere,
        redirect_stdout(nowhere),
        catch_warnings(record=True),
        recording() as recorder,
    ):
        recorder.start(function, arguments, exact or {})
        returned = recorder.callee(recorder.tape.place, function)(**arguments)
        try:
            found, _ = iterates(returned, max_steps, lambda value: _cells(recorder, value))
        finally:
            if isinstance(returned, Generator):
                returned.close()
    return Recording(found, recorder.tape, recorder.ended)


def _cells(recorder: Recorder, value: Any) -> dict[str | None, Indices]:
    return {key: ids for key, x in parts(value).items() if (ids := recorder.output(x)) is not None}


def same_bits(first: Any, second: Any) -> bool:
    """What is no number is not compared."""

    def bits(value: Any) -> list[bytes]:
        arrays = (x.toarray() if hasattr(x, "toarray") else np.asarray(x) for x in leaves(value, 8))
        return [
            np.where(x != x, np.nan, x).astype(complex).tobytes() for x in arrays if x.dtype.kind in "fciub"
        ]

    return bits(first) == bits(second)


@dataclass
class Followed:
    """What the balls found."""

    kind: Balls
    # Of each output.
    roundings: list[Interval]
    # The gaps whose results feed the outputs, and the others.
    gaps: Sequence[Gap]
    idle_gaps: Sequence[Gap]
    # For the result with the largest rounding error, which is the output with this number.
    blame: Blame
    blamed: int


@np.errstate(all="ignore")
def follow(
    problem: Problem, tape: Tape, outputs: Sequence[Indices], results: int, tolerance: Tolerance
) -> Followed:
    """The last so many `outputs` are the `results`. Precision rises until each rounding error can be quoted."""
    program = Program(tape, outputs)
    cells = sum(step.cells.stop - step.cells.start for _, step in program.steps)
    for kind in replay_kinds(problem, cells, len(program.steps)):
        balls, exact = program.in_balls(kind)
        roundings = [_rounding(program.values[ids], x) for ids, x in zip(outputs, balls, strict=True)]
        if all(x.quotable or x.lower > 1 for x in roundings):
            break
    blamed = max(range(len(outputs) - results, len(outputs)), key=lambda k: roundings[k].lower)
    found = blame(
        Program(tape, [outputs[blamed]]) if outputs[1:] else program, exact, outputs[blamed], tolerance
    )
    others = (step.gap for step in tape.operations if step.gap and step.gap not in program.gaps)
    return Followed(
        kind, roundings, program.gaps, [gap for gap in dict.fromkeys(others) if gap.is_call], found, blamed
    )


def _rounding(values: Floats, balls: Balls) -> Interval:
    """An infinity that the solver wrote itself is no rounding error."""
    values = values.reshape(1, -1)
    counted = ~(np.isinf(values) & (values == balls.floats()))
    if not balls.is_finite()[counted].all():
        return Interval(0.0, np.inf)
    return entry_errors(Approximation(values[counted][None]), balls.where(counted)).largest()
