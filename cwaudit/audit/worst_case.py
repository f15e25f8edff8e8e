"""The worst case of a run's rounding: for which entries it is found, and when it is worth its time."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from cwaudit.algorithms.base import Algorithm
from cwaudit.arithmetic import Floats, Indices
from cwaudit.arithmetic.matrix import SMALLEST_NORMAL
from cwaudit.kernel.verdict import Tolerance
from cwaudit.recorders.matrices import Taped
from cwaudit.shadow.recording import Output, Recording
from cwaudit.shadow.tape import Tape
from cwaudit.shadow.worst_case import WorstCase

# The work of a sweep is its entries times the tape's cells. This much goes unnoticed, and that much may be asked for.
CHEAP, BEARABLE = 1e6, 3e7
MAX_STEPS_SHOWN = 40
# Unasked, one of our algorithms is recorded only within these, as it would else add over half to the time.
MAX_STATES, MAX_STEPS = 47, 100
COSTLY = "add --worst-case, which would take much longer here"


@dataclass(frozen=True)
class Worst:
    """A first-order figure, and no proof."""

    value: float
    # The entry's place among the flattened ones, and whether all were looked at.
    entry: int
    of_all_entries: bool
    by_step: Mapping[int, float] = field(default_factory=dict)


def worst_case(
    recording: Recording, label: str, made: Mapping[int, int], tolerance: Tolerance, *, is_asked: bool
) -> Worst | str:
    """Of the array `label` at the last step, and at a sample of the others. `made` has each step's worst entry."""
    tape, sweeps, work = recording.tape, WorstCase(recording.tape), BEARABLE if is_asked else CHEAP
    outputs = {
        k: x.cells[label].ravel() for k, x in recording.outputs.items() if k in made and label in x.cells
    }
    *every, last = outputs
    earlier = sorted({every[i * len(every) // MAX_STEPS_SHOWN] for i in range(MAX_STEPS_SHOWN) if every})

    def scales(cells: Indices) -> Floats:
        sizes = abs(tape.values[cells])
        # An entry that may be off by --zero-tol, or is infinite, has no relative error.
        is_free = ~np.isfinite(sizes) | ((sizes <= tolerance.zero_tol) & bool(tolerance.zero_tol))
        return np.where(is_free, 1e300, np.maximum(sizes, max(tolerance.floor, SMALLEST_NORMAL)))

    if not (size := len(outputs[last])):
        return "the result has no entries"
    if not np.isfinite(tape.values[outputs[last]]).any():
        return "the result is not finite"
    everything = np.arange(size)
    is_all = size * tape.size <= work or size <= 4
    chosen = {last: everything}
    if not is_all:
        chosen[last] = np.append(sweeps.likely_worst(outputs[last], scales(outputs[last])), made[last])
    if (len(earlier) + 1) * size * tape.size <= work:
        chosen |= dict.fromkeys(earlier, everything)
    elif len(earlier) * tape.size <= 8 * work:
        chosen |= {k: np.array([made[k]]) for k in earlier}
    cells = np.concatenate([outputs[k][places] for k, places in chosen.items()])
    ends = np.cumsum([len(places) for places in chosen.values()])[:-1]
    errors = np.nan_to_num(sweeps.of(cells, scales(cells)), nan=math.inf, posinf=math.inf)
    found = dict(zip(chosen, np.split(errors, ends), strict=True))
    by_step = {k: float(values.max()) for k, values in found.items()}
    return Worst(by_step[last], int(chosen[last][found[last].argmax()]), is_all, by_step)


@np.errstate(all="ignore")
def recorded(algorithm: Algorithm, steps: Collection[int]) -> Recording:
    """A float64 run of one of our algorithms through the last of these `steps`. Raises TooLong."""
    tape, outputs = Tape(), {}
    state = algorithm.start(Taped(tape.constant(np.zeros((0, 0)))))
    for k in range(max(steps) + 1):
        since, state = len(tape.operations) if k else 1, algorithm.step(state) if k else state
        if k in steps:
            parts = {**state._asdict(), **algorithm.iterates(state)}
            cells = {name: x.cells.ids for name, x in parts.items()}
            outputs[k] = Output(cells, range(since, len(tape.operations)))
    return Recording(tape, {}, outputs)
