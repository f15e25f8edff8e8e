"""From the arrival and service processes of a single-server queue to the QBD that they state."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cwaudit._errors import InputError
from cwaudit.arithmetic import Exact
from cwaudit.arithmetic.exact import compact, exact_rowsums, off_diagonal, rationals
from cwaudit.families.qbd.model import Boundary, Process, Qbd, side_by_side
from cwaudit.kernel.phases import Generator
from cwaudit.models.inputs import Inputs
from cwaudit.models.phase_type import read_phase_type
from cwaudit.models.reading import require_continuous_time
from cwaudit.models.rowsums import Rounding, Rows, rounding_of
from cwaudit.models.statement import Statement

# The arrays of each process: as a MAP, as a phase-type law, or as one rate.
ARRIVALS = ("D0", "D1"), ("alpha", "A"), ("lambda",)
SERVICES = ("S0", "S1"), ("sigma", "S"), ("mu",)
MAX_PHASES = 5_000


class _StatedProcess(NamedTuple):
    """The blocks of a `Process`, with what its rows lack and how they were rounded."""

    silent: Exact
    marked: Exact
    deficits: Exact
    rounding: Rounding


def read_map_queue(inputs: Inputs) -> tuple[Qbd, Statement, Rounding]:
    """Phase i·m + j is arrival phase i with service phase j of m, which stands still while the queue is empty."""
    require_continuous_time(inputs.reading, "a MAP/MAP/1 queue")
    arrivals, services = (read_process(inputs, *forms) for forms in (ARRIVALS, SERVICES))
    k, m = len(arrivals.silent), len(services.silent)
    if k * m > MAX_PHASES:
        source = next(iter(inputs.arrays.values())).source
        raise InputError(f"{source}: {k} arrival phases by {m} service phases are more than {MAX_PHASES:,}")
    processes = Process(*arrivals[:2]), Process(*services[:2])
    down, local, up, local0 = side_by_side(*processes)
    deficits0 = np.repeat(rationals(arrivals.deficits), m)
    deficits = compact(deficits0 + np.tile(rationals(services.deficits), k))
    is_conservative = not ((deficits0 != 0) | (deficits != 0)).any()
    qbd = Qbd(
        down, local, up, deficits, boundary=Boundary(local0, up, down, is_conservative), processes=processes
    )
    literal = inputs.reading.literal
    arrays = {
        "down": down,
        "local": Generator(local, exact_rowsums(np.hstack([down, up, deficits[:, None]]))).stated(literal),
        "up": up,
        "local0": Generator(local0, exact_rowsums(up) + deficits0).stated(literal),
    }
    return qbd, Statement("qbd", "continuous", literal, arrays), arrivals.rounding | services.rounding


def derivation(inputs: Inputs) -> str:
    laws = "".join(
        f" Here {silent} = {generator} and {marked} = −{generator}·1·{start}."
        for (silent, marked), (start, generator), _ in (ARRIVALS, SERVICES)
        if start in inputs
    )
    return (
        "The queue is certified as a QBD whose blocks are derived exactly: up = D1⊗I, down = I⊗S1, "
        "local = D0⊗I + I⊗S0 and local0 = D0⊗I, so that the service phase stands still while the queue is "
        f"empty.{laws}"
    )


def read_process(inputs: Inputs, *forms: tuple[str, ...]) -> _StatedProcess:
    readers: tuple[Callable[..., _StatedProcess], ...] = _read_map, _read_phase_type, _read_rate
    return next(
        read(inputs, *names) for read, names in zip(readers, forms, strict=True) if names[0] in inputs
    )


def _read_rate(inputs: Inputs, name: str) -> _StatedProcess:
    rate = inputs.matrix(name, (1, 1))
    rate.require_nonnegative()
    return _StatedProcess(np.zeros((1, 1)), rate.values, np.zeros(1), rounding_of(rate))


def _read_map(inputs: Inputs, silent_name: str, marked_name: str) -> _StatedProcess:
    silent = inputs.matrix(silent_name)
    marked = inputs.matrix(marked_name, (len(silent.values),) * 2)
    first, second = inputs.arrays[silent_name], inputs.arrays[marked_name]
    rows = Rows([silent, marked], f"{first.source}, {first.name} + {second.name}")
    deficits, rounding = (
        rows.deficits("continuous", inputs.reading),
        rows.rounding("continuous", inputs.reading),
    )
    return _StatedProcess(off_diagonal(silent.values), marked.values, deficits, rounding)


def _read_phase_type(inputs: Inputs, start_name: str, generator_name: str) -> _StatedProcess:
    """The renewal process of a phase-type law."""
    law = read_phase_type(inputs, start_name, generator_name, is_alone=False)
    return _StatedProcess(law.rates, np.outer(law.exits, law.start), np.zeros(len(law.rates)), law.rounding)
