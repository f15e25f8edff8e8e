"""The family `servers`: the queue MAP/PH/c, with the Erlang models A, B and C among its cases."""

import math
from bisect import bisect
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from cwaudit._errors import InputError
from cwaudit.arithmetic.exact import compact, rationals
from cwaudit.families.base import Family, Spelling, Stated
from cwaudit.families.qbd.map_queue import ARRIVALS, MAX_PHASES, SERVICES, read_process
from cwaudit.families.qbd.model import Process
from cwaudit.families.servers.examples import EXAMPLES
from cwaudit.families.servers.formulas import QUANTITIES
from cwaudit.families.servers.model import ManyServers, Service
from cwaudit.files import Array
from cwaudit.kernel.graphs import reachability
from cwaudit.kernel.tridiagonal import MAX_LEVELS
from cwaudit.models.inputs import Inputs, Table
from cwaudit.models.reading import require_continuous_time
from cwaudit.models.rowsums import rounding_of
from cwaudit.models.statement import Statement

_COUNTS, _RATES = ("servers", "capacity"), ("mu", "abandon_rate")


def read_queue(inputs: Inputs) -> Stated:
    require_continuous_time(inputs.reading, "a queue with many servers")
    silent, marked, deficits, rounding = read_process(inputs, *ARRIVALS)
    source = next(iter(inputs.arrays.values())).source
    if (deficits != 0).any():
        raise InputError(f"{source}: taken literally, the rows of D0 + D1 do not sum to 0")
    if not (marked != 0).any() or not reachability((silent != 0) | (marked != 0)).all():
        raise InputError(
            f"{source}: there must be arrivals, and each of their phases must lead to every other"
        )
    tables = {name: _number(inputs, name) for name in (*_COUNTS, *_RATES) if name in inputs}
    given = {"servers": Fraction(1)} | {name: Fraction(table.values.item()) for name, table in tables.items()}
    moves, restarts, _, own_rounding = read_process(inputs, *SERVICES)
    whole = Service.of_renewals(moves, restarts)
    queue = ManyServers(
        Process(silent, marked),
        whole.reachable_part(),
        int(given["servers"]),
        given.get("abandon_rate", Fraction(0)),
        int(given["capacity"]) if "capacity" in given else None,
    )
    if queue.n > MAX_PHASES:
        raise InputError(
            f"{source}: {queue.servers:,} servers in {len(queue.service.start)} phases, with {len(silent)} of the "
            f"arrivals, make more than {MAX_PHASES:,} states in a level"
        )
    arrays = {"D0": silent, "D1": compact(marked)} | {
        name: compact(np.array([x])) for name, x in given.items()
    }
    if "mu" not in inputs:
        S = whole.moves - np.diag(whole.moves.sum(axis=1) + whole.exits)
        arrays |= {"sigma": compact(whole.start), "S": compact(S)}
    equation = "πQ = 0, where the level falls as a server finishes, and at abandon_rate for each who waits"
    rounding |= own_rounding | rounding_of(*tables.values())
    return Stated(queue, Statement("servers", "continuous", False, arrays), rounding, equation)


def _is_no_qbd(arrays: Mapping[str, Array]) -> bool:
    """Two whole processes with one server are a `qbd`, which has more quantities."""
    if "abandon_rate" in arrays or "servers" not in arrays:
        return "abandon_rate" in arrays
    return "mu" in arrays or "lambda" in arrays or bool((arrays["servers"].values != 1).any())


def _number(inputs: Inputs, name: str) -> Table:
    if inputs.arrays[name].values.size != 1:
        raise InputError(f"{inputs.arrays[name].place} must be a single number")
    table = inputs.vector(name, 1)
    table.refuse(table.values < 0 if name == "abandon_rate" else table.values <= 0, "{} is not positive")
    if name in _COUNTS:
        table.refuse(
            (table.values % 1 != 0) | (table.values > MAX_LEVELS),
            f"{{}} is no whole number up to {MAX_LEVELS:,}",
        )
    return table


def _sizes(queue: ManyServers, varied: str) -> tuple[int, int, int]:
    """The likely number of servers is the offered load."""

    def is_too_large(size: Any) -> bool:
        return replace(queue, **{varied: size}).n > MAX_PHASES

    likely = math.ceil(queue.offered_load) if varied == "servers" else 1
    return 1, likely, bisect(range(1, MAX_LEVELS + 1), False, key=is_too_large)


def _busier(queue: ManyServers, factor: Fraction | float) -> ManyServers:
    silent, marked = (rationals(x) * Fraction(factor) for x in (queue.arrivals.silent, queue.arrivals.marked))
    return replace(queue, arrivals=Process(silent, marked))


FAMILY = Family(
    "servers",
    [
        replace(
            Spelling.own(" ".join((*arrivals, *service)), "servers abandon_rate capacity"),
            suits=_is_no_qbd,
        )
        for arrivals in ARRIVALS
        for service in SERVICES[:0:-1]
    ],
    read_queue,
    QUANTITIES,
    examples=EXAMPLES,
    sizes=_sizes,
    busier=_busier,
)
