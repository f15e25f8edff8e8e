"""From checked arrays to the QBD that they state."""

import re
from dataclasses import replace
from itertools import count, pairwise

import numpy as np

from cwaudit._errors import InputError
from cwaudit.arithmetic.exact import off_diagonal
from cwaudit.families.base import Stated
from cwaudit.families.qbd.map_queue import derivation, read_map_queue
from cwaudit.families.qbd.model import Boundary, Qbd
from cwaudit.files.contents import rearranged
from cwaudit.kernel.tridiagonal import MAX_LEVELS
from cwaudit.models.inputs import Inputs, Table, shape_text
from cwaudit.models.reading import MAX_CAPACITY, read_capacity
from cwaudit.models.rowsums import Rounding, Rows
from cwaudit.models.statement import Statement

BOUNDARY_NAMES = r"(local|up)0|(local|up|down)[1-9]\d*"
_FROM_PAPER = "A, B and C are read as in A − BX + CX² = 0: down = A, local = −B and up = C."
_EQUATIONS = {
    "discrete": "G = down + local·G + up·G² and R = up + R·local + R²·down",
    "continuous": "down + local·G + up·G² = 0 and up + R·local + R²·down = 0",
}


def capacities(qbd: Qbd) -> tuple[int, int, int]:
    """As `Family.sizes`. The highest level must repeat, since a lost step up moves its phase as `up` says."""
    return (qbd.depth, qbd.depth, MAX_LEVELS) if qbd.depth > 1 else (1, 1, MAX_CAPACITY)


def read_qbd(inputs: Inputs) -> Stated:
    if "minus_local" in inputs:
        return replace(read_qbd(_with_local(inputs)), derivation=_FROM_PAPER)
    qbd, statement, rounding = (_read_blocks if "local" in inputs else read_map_queue)(inputs)
    capacity, time = read_capacity(inputs, whole=True), statement.time
    least, _, most = capacities(qbd)
    if capacity and not least <= capacity <= most:
        raise InputError(
            f"{inputs.arrays['capacity'].place} is {capacity}, but with this boundary it must be from "
            f"{least:,} to {most:,}"
        )
    equation = f"{_EQUATIONS[time]}, least nonnegative solutions, in {time} time"
    derived = None if "local" in inputs else derivation(inputs)
    qbd, statement = replace(qbd, capacity=capacity), statement.with_capacity(capacity)
    return Stated(qbd, statement, rounding, equation, derived)


def _with_local(inputs: Inputs) -> Inputs:
    arrays = dict(inputs.arrays)
    B = arrays.pop("minus_local")
    if B.values.ndim == 2 and (off_diagonal(inputs.matrix("minus_local").values) > 0).any():
        raise InputError(
            f"{B.place} has a positive entry off its diagonal, but in A − BX + CX² = 0 it is an M-matrix. A QBD's "
            "own blocks are named with --map down=A,local=B,up=C, and a Riccati equation also needs the array D"
        )
    local = replace(rearranged(B, np.negative), name=f"(−{B.name})")
    return replace(inputs, arrays=arrays | {"local": local})


def _read_blocks(inputs: Inputs) -> tuple[Qbd, Statement, Rounding]:
    reading, tables = inputs.reading, {"local": inputs.matrix("local")}
    n = len(tables["local"].values)
    tables |= {name: inputs.matrix(name, (n, n)) for name in ("down", "up")}
    rows = _rows(inputs, tables, "local", "down", "up")
    time = rows.time(reading.time)
    deficits, rounding, boundary = rows.deficits(time, reading), rows.rounding(time, reading), None
    depth = next(k for k in count() if f"local{k}" not in inputs)
    tables |= _boundary_tables(inputs, depth, n)
    if depth:
        conservative, steps = True, []
        for k in range(depth + 1):
            down, local, up = (f"{x}{k}" if f"{x}{k}" in tables else x for x in ("down", "local", "up"))
            level = _rows(inputs, tables, local, *[down] * (k > 0), up)
            conservative &= not (level.deficits(time, reading) != 0).any()
            rounding |= level.rounding(time, reading)
            back = tables.get(f"down{k + 1}", tables["down"])
            steps.append((off_diagonal(tables[local].values), tables[up].values, back.values))
        boundary = Boundary(*steps[0], conservative, tuple(steps[1:depth]))

    blocks = tables["down"].values, off_diagonal(tables["local"].values), tables["up"].values
    qbd = Qbd(*blocks, deficits, time == "discrete", boundary)
    implied = set() if reading.literal else {name for name in tables if name.startswith("local")}
    arrays = {
        name: off_diagonal(table.values) if name in implied else table.values
        for name, table in tables.items()
    }
    return qbd, Statement("qbd", time, reading.literal, arrays), rounding


def _boundary_tables(inputs: Inputs, depth: int, n: int) -> dict[str, Table]:
    """A step that is not given is the repeating one, if that fits."""
    tables = {f"local{k}": inputs.matrix(f"local{k}") for k in range(depth)}
    sizes = [*(len(table.values) for table in tables.values()), n]
    for k, (m, above) in enumerate(pairwise(sizes)):
        for name, shape in ((f"up{k}", (m, above)), (f"down{k + 1}", (above, m))):
            if name in inputs:
                tables[name] = inputs.matrix(name, shape)
            elif shape != (n, n):
                odd = tables[f"local{k + (m == n)}"]
                raise InputError(
                    f"{odd.place} is {shape_text(odd.values.shape)} and the other blocks are {n}×{n}, so the "
                    f"model also needs the array {name}, {shape_text(shape)}"
                )
    for name in (name for name in inputs.arrays if re.fullmatch(BOUNDARY_NAMES, name) and name not in tables):
        raise InputError(
            f"{inputs.arrays[name].place} is part of a boundary, which also needs the array local{depth}"
        )
    return tables


def _rows(inputs: Inputs, tables: dict[str, Table], *names: str) -> Rows:
    labels = " + ".join(inputs.arrays[name].name for name in names)
    return Rows([tables[name] for name in names], f"{inputs.arrays[names[0]].source}, {labels}")
