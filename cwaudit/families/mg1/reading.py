"""From checked arrays to the M/G/1-type chain that they state."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from cwaudit._errors import InputError
from cwaudit.arithmetic import Exact
from cwaudit.families.base import Stated
from cwaudit.families.mg1.model import Boundary, Mg1
from cwaudit.files import Array
from cwaudit.files.contents import rearranged
from cwaudit.models.inputs import Inputs, Table, shape_text
from cwaudit.models.rowsums import TOTALS, Rounding, Rows
from cwaudit.models.statement import Statement


def read_mg1(inputs: Inputs) -> Stated:
    chain, statement, rounding, A = read_blocks(inputs, "mg1")
    if first := read_first_level(inputs, "down1", chain.n):
        rows = [Rows([first.local, *first.jumps], inputs.arrays["B"].place)]
        if first.step:
            rows.append(Rows([A[1], first.step, *A[2:]], f"{first.step.place}, with A from A(0) on"))
        boundary, statement, rounding = with_first_level(inputs, first, rows, statement, rounding)
        chain = replace(chain, boundary=replace(boundary, jumps=_trimmed(boundary.jumps, least=1)))
    left = "G" if chain.discrete else "0"
    equation = f"{left} = A₋₁ + A₀·G + A₁·G² + …, least nonnegative solution, in {statement.time} time"
    return Stated(chain, statement, rounding, equation)


def read_blocks(inputs: Inputs, family: str) -> tuple[Mg1, Statement, Rounding, list[Table]]:
    reading, A = inputs.reading, _blocks(inputs, "A", first=-1)
    if len(A) < 2:
        raise InputError(f"{inputs.arrays['A'].place} holds one block, but needs at least A(-1) and A(0)")
    rows = Rows([A[1], A[0], *A[2:]], inputs.arrays["A"].place)
    time = rows.time(reading.time, by_name="discrete")
    deficits, rounding = rows.deficits(time, reading), rows.rounding(time, reading)
    stated = {"A": _stacked(A, None if reading.literal else 1)}
    chain = Mg1(_trimmed(_stacked(A, 1), least=3), deficits, time == "discrete")
    return chain, Statement(family, time, reading.literal, stated), rounding, A


class FirstLevel(NamedTuple):
    """The tables of a `Boundary`, and the name of its step."""

    local: Table
    jumps: list[Table]
    step: Table | None
    name: str


def read_first_level(inputs: Inputs, name: str, n: int) -> FirstLevel | None:
    """B is a block row beside down1, and a block column beside up0. That step gives the size of level 0."""
    if "B" not in inputs:
        if name in inputs:
            raise InputError(
                f"{inputs.arrays[name].place} is part of a boundary, which also needs the array B"
            )
        return None
    is_row, array, step = name == "down1", inputs.arrays["B"], None
    m = max(inputs.arrays[name].values.size // n, 1) if name in inputs else n
    if name in inputs:
        step = inputs.matrix(name, (n, m) if is_row else (m, n))
    if m == n:
        local, *jumps = _blocks(inputs, "B", first=0, may_be_tall=not is_row)
        if (size := len(local.values)) != n:
            raise InputError(
                f"{array.place} has blocks of {size}×{size}, but those of A are {n}×{n}; a level 0 of another size "
                f"needs the array {name}"
            )
        return FirstLevel(local, jumps, step, name)
    length = m + max(array.values.size // m - m, 0) // n * n
    whole = inputs.matrix("B", (m, length) if is_row else (length, m))
    parts = np.split(whole.values, range(m, length, n), axis=int(is_row))
    local, *jumps = (replace(whole, values=part, place=f"{whole.place}({k})") for k, part in enumerate(parts))
    return FirstLevel(local, jumps, step, name)


def with_first_level(
    inputs: Inputs, first: FirstLevel, rows: Iterable[Rows], statement: Statement, rounding: Rounding
) -> tuple[Boundary, Statement, Rounding]:
    reading, is_conservative = inputs.reading, True
    m, n = len(first.local.values), statement.arrays["A"].shape[1]
    for level in rows:
        is_conservative &= not (level.deficits(statement.time, reading) != 0).any()
        rounding |= level.rounding(statement.time, reading)
    nothing = np.zeros((m, n) if first.name == "down1" else (n, m))
    jumps = np.stack([table.values for table in first.jumps] or [nothing])
    implied = None if reading.literal else 0
    stated = {first.name: first.step.values} if first.step else {}
    if m == n:
        stated["B"] = _stacked([first.local, *first.jumps], implied)
    else:
        stated |= {"local0": _stacked([first.local], implied)[0], "jumps": jumps}
    boundary = Boundary(_stacked([first.local], 0)[0], jumps, stated.get(first.name), is_conservative)
    return boundary, replace(statement, arrays={**statement.arrays, **stated}), rounding


def _blocks(inputs: Inputs, name: str, first: int, may_be_tall: bool = False) -> list[Table]:
    array = inputs.arrays[name]
    if array.values.size == 0:
        raise InputError(f"{array.place} is empty")
    tables = []
    for i, place in enumerate(_places(array, inputs.reading.transpose, may_be_tall), first):
        block = rearranged(array, partial(np.take, indices=place))
        part = replace(block, name=f"{array.name}({i})", row_names=())
        tables.append(replace(inputs, arrays={name: part}).matrix(name))
    return tables


def _places(array: Array, transposed: bool, may_be_tall: bool) -> Exact:
    """The flat position of each entry, block by block."""
    shape = array.values.shape
    places = np.arange(array.values.size).reshape(shape)
    if len(shape) == 3 and len(set(shape)) == 1 and array.stacking == "pages":
        return _places_in_cube(array, places, transposed)
    if len(shape) == 3 and shape[1] == shape[2]:
        return places
    if len(shape) == 3 and shape[0] == shape[1]:  # as MATLAB stacks them
        return places.transpose(2, 0, 1)
    if len(shape) < 2 or (len(shape) == 2 and 1 in shape):
        return places.reshape(-1, 1, 1)
    if len(shape) == 2 and shape[1] % shape[0] == 0:
        return places.reshape(shape[0], -1, shape[0]).transpose(1, 0, 2)
    if len(shape) == 2 and (transposed or may_be_tall) and shape[0] % shape[1] == 0:
        return places.reshape(-1, shape[1], shape[1])
    raise InputError(
        f"{array.place} is {shape_text(shape)}, but must hold square blocks, along a third axis or side by side"
    )


@np.errstate(all="ignore")
def _places_in_cube(array: Array, places: Exact, transposed: bool) -> Exact:
    """MATLAB stacks blocks along the last axis and scipy along the first, so only the row sums can tell."""
    values, axes = array.values.ravel(), (0, 1 if transposed else 2)

    def adds_up(blocks: Exact) -> bool:
        sums, sizes = blocks.sum(axis=axes), np.abs(blocks).sum(axis=axes)
        return any((np.abs(sums - total) <= 1e-3 * sizes).all() for total in TOTALS.values())

    pages = places.transpose(2, 0, 1)
    if np.array_equal(values[places], values[pages]) or not np.isfinite(values).all():
        return places
    if len(fitting := [order for order in (places, pages) if adds_up(values[order])]) != 1:
        raise InputError(
            f"{array.place} is {shape_text(places.shape)}, and its row sums do not tell whether the blocks lie "
            "along the first axis or the last; save them side by side in one matrix, or as a cell array"
        )
    return fitting[0]


def _stacked(tables: list[Table], implied: int | None) -> Exact:
    """One array, with zeros on the diagonal of the block `implied`."""
    blocks = np.stack([table.values for table in tables])
    if implied is not None:
        np.fill_diagonal(blocks[implied], 0)
    return blocks


def _trimmed(blocks: Exact, least: int) -> Exact:
    count = max(least, 1 + int(np.flatnonzero((blocks != 0).any(axis=(1, 2))).max(initial=0)))
    return np.concatenate([blocks, np.zeros((least, *blocks.shape[1:]))])[:count]
