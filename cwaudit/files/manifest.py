"""A CSV file that pairs results with their models. It is data only; docs/batch.md defines it."""

import math
import os
import re
from contextlib import suppress
from dataclasses import dataclass

from cwaudit._errors import InputError
from cwaudit.files.cells import delimiter_of, split
from cwaudit.files.opening import opened
from cwaudit.files.origin import Origin
from cwaudit.files.text import decode

COLUMNS = ("model", "result", "solver")
# Only a header that is so plain may have titles above it.
_HEADER = re.compile(r'(?im)^(?:"?(?:model|result|solver)"? *(?:[,;\t] *|$)){2}')
# No larger file is opened only to see whether it is a manifest.
_MAX_BYTES = 2**26


@dataclass(frozen=True)
class Entry:
    """One row. Its paths lead from the working folder, and the files need not exist."""

    place: str
    # The model's path as the manifest spells it.
    label: str
    model: str
    result: str | None
    solver: str | None
    # The heading of the column of swept values, and this row's.
    parameter: str | None = None
    value: float | None = None


def is_manifest(path: str | os.PathLike[str]) -> bool:
    """Whether a file begins as one does, and as no model or result would."""
    if not os.path.isfile(path) or os.path.getsize(path) > _MAX_BYTES:
        return False
    with suppress(InputError):
        for _, header in _rows(os.fspath(path), 1000)[:1]:
            return "model" in header and "verdict" not in map(str.lower, header)
    return False


def _rows(name: str, length: int | None = None) -> list[tuple[str, list[str]]]:
    """From the header on, each after its place, in so long a start of the file. Our titles may have any case."""
    with opened(origin := Origin(name)) as file:
        text = decode(file, origin)[:length]
    header = _HEADER.search(text, 0, 2000)
    start = header.start() if header else 0
    delimiter = delimiter_of(text[start:], has_numbers=False)
    cells = split(text[start:], delimiter, origin, 1 + text.count("\n", 0, start))
    rows = [(f"{name}, {cells.place(k)}", cells.row(k)) for k in range(len(cells.lines))]
    rows = [(place, row) for place, row in rows if any(row) and not row[0].startswith("sep=")]
    for _, row in rows:
        while not row[-1]:
            row.pop()
    for _, titles in rows[:1]:
        titles[:] = [title.lower() if title.lower() in COLUMNS else title for title in titles]
    return rows


def read_manifest(path: str | os.PathLike[str], *, sweeps: bool = False) -> list[Entry]:
    """With `sweeps`, one further column may hold a number for each model."""
    rows = _rows(name := os.fspath(path))
    if len(rows) < 2:
        raise InputError(f"{name} lists no model: a manifest has a header, then a row for each result.")
    place, header = rows[0]
    others = set(header) - set(COLUMNS)
    if "model" not in header or len(others) > sweeps or "" in others or len(set(header)) < len(header):
        raise InputError(
            f"{place}: the header must name the column model, and may name result and solver"
            + (", and one swept parameter." if sweeps else ".")
        )
    return [_entry(place, header, cells, os.path.dirname(name)) for place, cells in rows[1:]]


def _entry(place: str, header: list[str], cells: list[str], folder: str) -> Entry:
    if len(cells) > len(header):
        raise InputError(f"{place} has more cells than the header; quote a name that holds the delimiter.")
    row = dict(zip(header, cells, strict=False))
    model, result, solver = map(row.get, COLUMNS)
    if not model:
        raise InputError(f"{place} names no model.")
    if solver and not result:
        raise InputError(f"{place} names the solver {solver}, but no result.")
    result_path = os.path.join(folder, result) if result else None
    parameter = next((name for name in header if name not in COLUMNS), None)
    value = _swept(place, parameter, row.get(parameter, "")) if parameter else None
    # In a sweep, results with no solver's name would each make a curve of one point.
    solver = solver or (result and ("result" if parameter else result)) or None
    return Entry(place, model, os.path.join(folder, model), result_path, solver, parameter, value)


def _swept(place: str, parameter: str, text: str) -> float:
    with suppress(ValueError):
        if math.isfinite(value := float(text)):
            return value
    raise InputError(f"{place}: the column {parameter} holds swept values, and {text!r} is no finite number.")
