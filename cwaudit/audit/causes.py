"""Where a solver's error comes from: rounding, reading the diagonal, stopping early, or a wrong formula.

It is evidence, found in float64 beside the exact run. No verdict rests on it.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np

from cwaudit.arithmetic import Balls, Floats, Indices
from cwaudit.shadow.losses import Influence, influences
from cwaudit.shadow.replay import Program

# Of two errors, one that is smaller by this factor is no cause.
MINOR = 10
# An iteration may use one line's operation up to so many times in each step.
MAX_PERIOD = 6
Motion = Literal["converging", "settled", "unseen"]


def with_exact_inputs(
    program: Program, inputs: Mapping[str, Indices], meant: Mapping[str, Any], kind: Balls
) -> Floats | None:
    """The exact run's cells, had it been given the exact problem's numbers; None if those are what it got."""
    tape, constants = program.tape, {}
    for key, ids in inputs.items():
        if (numbers := meant.get(key)) is None or numbers.size != ids.size or not ids.any():
            continue
        numbers, doubles = np.asarray(numbers).reshape(ids.shape)[ids > 0], tape.values[ids[ids > 0]]
        # Others that are far off were converted, as from percent, or stand in another order.
        if (numbers != doubles).any() and np.allclose(numbers.astype(float), doubles, rtol=1e-3, atol=0):
            constants[tape.maker(int(ids.max()))] = numbers[None]
    return program.in_balls(kind, constants=constants, as_estimate=True)[1] if constants else None


@np.errstate(all="ignore")
def motion(program: Program, exact: Floats, cell: int, lack: float) -> Motion:
    """Whether a loop of the exact run was still moving this cell toward the truth, from which it is `lack` away.

    A loop is a line that gives arrays as large as the result, whose last two changes point the same way.
    """
    repeats: dict[Any, list[Influence]] = defaultdict(list)
    for each in influences(program, exact, cell, lack, ()):
        key = each.step.place, each.step.primitive, each.step.shape
        if 2 * each.results.size >= program.outputs[0].size and len(repeats[key]) <= 2 * MAX_PERIOD:
            repeats[key].append(each)
    found = {_of_loop(runs) for runs in repeats.values() if runs[2:]}
    return "converging" if "converging" in found else "settled" if "settled" in found else "unseen"


def _of_loop(runs: Sequence[Influence]) -> Motion:
    """`runs` are the last uses of one operation in one line, the latest first."""
    results = [each.results.ravel() for each in runs]
    changes = [(results[0] - results[p], results[p] - results[2 * p]) for p in range(1, (len(runs) + 1) // 2)]
    last, previous = min(changes, key=lambda pair: float(np.linalg.norm(pair)))
    size, change, former = (float(np.linalg.norm(x)) for x in (results[0], last, previous))
    if change <= 1e-15 * size and former <= 1e-3 * size:
        return "settled"
    if not (change < size and abs(last @ previous) > 0.7 * change * former):
        return "settled" if change <= 1e-12 * size else "unseen"
    # As shares of the lack: what the last step gave, and so what those to come would give.
    share, rate = float(runs[0].derivatives.ravel() @ last), min(change / former, 1 - 1e-9)
    to_come = share * np.sign(last @ previous) * rate / (1 - rate)
    return "converging" if to_come > 1 / (2 * MINOR) else "settled"
