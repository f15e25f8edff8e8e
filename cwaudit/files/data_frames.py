"""Labelled tables that are Python objects: pandas' frames and series, and what its to_json and to_dict make of them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cwaudit._errors import InputError
from cwaudit.files.array import Array, Precision
from cwaudit.files.cells import Batch, Cells
from cwaudit.files.chains.edge_list import ends_of
from cwaudit.files.contents import Skipped, rearranged
from cwaudit.files.labels import with_names
from cwaudit.files.origin import Origin
from cwaudit.files.table import read_table
from cwaudit.files.text import normalised

BY_COLUMNS = "with the outer keys as columns, as pandas writes a data frame by default"
_BINARY: dict[str, Any] = {"exact": None, "precision": Precision()}


def from_rows(index: Sequence[Any] | None, titles: Any, rows: Any, origin: Origin) -> Array | Skipped:
    """A table under these titles. Floats stay the doubles that they are."""
    table = [[*titles], *([*row] for row in rows)]
    is_binary = any(isinstance(x, float | np.floating) for row in table[1:] for x in row)
    if index is not None:
        table = [[label, *row] for label, row in zip(["", *index], table, strict=False)]
    texts = [["" if x is None or str(x) == "nan" else normalised(str(x)) for x in row] for row in table]
    try:
        if len(texts) < 2 or len({*map(len, texts)}) > 1 or (index is not None and len(index) != len(rows)):
            return Skipped("is an empty or ragged table")
        array = read_table(Cells([Batch.of(texts, 0)], origin), has_header=True)
    except InputError as error:
        return Skipped(f"is no table of numbers ({str(error).removeprefix(str(origin)).strip(', .')})")
    first, *others = (replace(x, **_BINARY) if is_binary else x for x in array.readings())
    return first.or_else(*others)


def from_layout(value: Any, origin: Origin) -> Array | Skipped | None:
    """None for a list or a mapping that is none of pandas' layouts, nor an edge list by columns."""
    if not isinstance(value, Mapping):
        is_records = isinstance(value, list) and len(value) > 1 and all(map(_is_flat, value))
        if not is_records or any(row.keys() != value[0].keys() for row in value):
            return None
        return from_rows(None, [*value[0]], [[row[key] for key in value[0]] for row in value], origin)
    if value.keys() == {"schema", "data"}:
        return from_layout(value["data"], origin)
    is_split = {"columns", "data"} <= value.keys() <= {"columns", "data", "index"}
    if is_split and _are_lists(value.values()) and _are_lists(value["data"]):
        return from_rows(value.get("index"), value["columns"], value["data"], origin)
    if value.keys() == {"name", "index", "data"} and _are_lists([value["index"], value["data"]]):
        return from_rows(value["index"], [value["name"] or "0"], [[x] for x in value["data"]], origin)
    if ends_of([*map(str, value)]) and _are_lists(value.values()) and len({*map(len, value.values())}) == 1:
        return from_rows(None, [*value], [*zip(*value.values(), strict=True)], origin)
    if _is_flat(value) and _are_numbers(value):
        return from_rows([*value], [origin.name or "value"], [[x] for x in value.values()], origin)
    return _from_mappings(value, origin) if value and all(map(_is_flat, value.values())) else None


def _from_mappings(value: Mapping[Any, Any], origin: Origin) -> Array | Skipped | None:
    inner = [*dict.fromkeys(key for each in value.values() for key in each)]
    is_full = all(len(each) == len(inner) for each in value.values())
    is_chain = 2 * len(value.keys() & inner) >= min(len(value), len(inner))
    if is_chain and not is_full:
        moves = [[state, *move] for state, each in value.items() for move in each.items()]
        return from_rows(None, ["from", "to", ""], moves, origin)
    if not (is_full and (is_chain or (_are_numbers(inner) and len(value) > 1))):
        return None
    array = from_rows(inner, [*value], [[each[key] for each in value.values()] for key in inner], origin)
    if not (is_chain and isinstance(array, Array)) or array.listing:
        return array
    by_rows = with_names(rearranged(array, np.transpose), array.column_names, array.row_names)
    return replace(by_rows, how="with the outer keys as rows").or_else(replace(array, how=BY_COLUMNS))


def _is_flat(value: Any) -> bool:
    return isinstance(value, Mapping) and all(x is None or np.isscalar(x) for x in value.values())


def _are_numbers(keys: Any) -> bool:
    return len(keys) > 0 and all(str(key).isdecimal() for key in keys)


def _are_lists(values: Any) -> bool:
    return all(isinstance(x, list | tuple | np.ndarray) for x in values)
