"""Labels are data: columns are matched to rows, and all arrays to the model's states, by label."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import takewhile
from typing import Any

import numpy as np

from cwaudit._errors import InputError
from cwaudit.files import Array
from cwaudit.files.contents import rearranged
from cwaudit.files.labels import counts, is_numbering
from cwaudit.files.origin import quoted
from cwaudit.models.choice import Misfit

Names = tuple[str, ...]


def _as_r_does(name: str) -> str:
    """The title that R's data frames give a column of this name."""
    return "X" * (not re.match(r"[^\W\d_]|\.(?!\d)", name)) + re.sub(r"[^\w.]", ".", name)


def _without_affixes(labels: Sequence[str]) -> list[str]:
    """Of "to up" and "to down", or of "P(up)" and "P(down)"."""
    for _ in "start", "end":
        pairs = zip(min(labels), max(labels), strict=False)
        shared = "".join(x for x, _ in takewhile(lambda pair: pair[0] == pair[1], pairs))
        common = re.match(r".*[\W_]|[^\W\d]+$", shared, re.DOTALL)
        affix = common[0] if common else ""
        is_cut = not affix[-1:].isalpha() or all(label[len(affix) :].isdecimal() for label in labels)
        labels = [label[len(affix) * is_cut :][::-1] for label in labels]
    return [label.casefold() for label in labels]


def respelt(labels: Names, names: Sequence[str]) -> Names:
    """The labels as `names` spell them, where only a number's form, the case, an affix or R's changes differ."""
    if {*labels} <= (known := {*names}) or (known <= {*labels}) or is_numbering(labels):
        return labels
    with suppress(ValueError):
        numbered = {float(name): name for name in names}
        if len(numbered) == len(known) and numbered.keys() >= {*map(float, labels)}:
            return tuple(numbered[float(label)] for label in labels)
    shared = [label for label in labels if label in known and label.upper() != label.lower()]
    changes: list[Callable[[str], str]] = [str.upper, str.lower, str.title, str.capitalize] * (not shared)
    for change in *changes, _as_r_does:
        back = {change(name): name for name in names}
        is_better = len(back.keys() & labels) > len(known.intersection(labels))
        if len(back) == len(known) and is_better and all(change(label) == label for label in labels):
            return tuple(back.get(label, label) for label in labels)
    for keys in _without_affixes(names), [name.casefold() for name in names]:
        back, own = dict(zip(keys, names, strict=True)), _without_affixes(labels)
        if len(back) == len(names) == len(labels) and {*own} == back.keys() and known.isdisjoint(labels):
            return tuple(back[key] for key in own)
    return labels


def _taken(array: Array, axis: int, order: Sequence[int], shift: int = 0) -> Array:
    key = ("row_names", "column_names")[axis]
    moved = rearranged(array, partial(np.take, indices=order, axis=axis + shift))
    names: dict[str, Any] = {key: tuple(getattr(array, key)[k] for k in order)}
    return replace(moved, **names)


def _require_distinct(labels: Sequence[str], array: Array) -> None:
    seen = {""}
    for label in labels:
        if label in seen:
            fault = f"two rows or columns are labelled {quoted(label)}"
            fault = fault if label else "a row or a column has no label"
            raise InputError(f"{array.place}: {fault}, so the labels do not say which state it is")
        seen.add(label)


def in_order_of(names: Sequence[str], array: Array, *, rows_are_states: bool = True) -> Array:
    """With the rows and the columns that are named after these states in this order, and numbered ones in theirs."""
    places = {name: place for place, name in enumerate(names)}
    for own in array.unlike_names:
        if len(own) == len(names) and own != tuple(names) and not places.keys().isdisjoint(own):
            raise InputError(
                f"{array.place}: its elements are not named alike, and not all in the model's order"
            )
    if not array.column_names and array.titles and places.keys() == {*array.titles}:
        array = replace(array, column_names=array.titles)
    shift = max(array.values.ndim - 2, 0) if array.stacking == "cells" else 0
    for axis, own in enumerate((array.row_names, array.column_names)):
        own = respelt(own, names) if len(own) > 1 and places else own
        is_full, is_numbered = len(own) == len(names), is_numbering(own)
        may_be_states = not is_numbered or (is_full and (rows_are_states or axis == 1))
        if len(own) < 2 or array.listing:
            continue
        if may_be_states and places.keys() >= {*own}:
            _require_distinct(own, array)
            keys = [places[label] for label in own]
        elif is_numbered:
            keys = [*map(int, own)]
        elif is_full and not places.keys().isdisjoint(own):
            stranger = next(label for label in own if label not in places)
            raise InputError(f"{array.place} names some of the model's states, but also {quoted(stranger)}")
        else:
            continue
        if keys != sorted(keys):
            array = _taken(array, axis, np.argsort(keys).tolist(), shift)
    return array


def by_label(array: Array, may_grow: bool) -> tuple[Array, list[str]]:
    """A matrix with each column under the row of its label, and remarks. If it `may_grow`, it is a chain's."""
    rows, values = array.row_names, array.values
    if not (rows and array.column_names) or array.listing or values.ndim != 2:
        return array, []
    columns = respelt(array.column_names, rows)
    array, is_square = replace(array, column_names=columns), len(rows) == len(columns)
    if {*rows}.isdisjoint(columns) and (not may_grow or is_numbering(rows) or is_numbering(columns)):
        return in_order_of((), array), []
    if {*rows} != {*columns} and is_square and _go_by_position(array, may_grow):
        return in_order_of((), array), []
    _require_distinct(rows, array)
    _require_distinct(columns, array)
    starts = sorted({*rows} - {*columns}, key=rows.index)
    ends = sorted({*columns} - {*rows}, key=columns.index)
    if not (starts or ends):
        places = {label: k for k, label in enumerate(columns)}
        return array if rows == columns else _taken(array, 1, [places[label] for label in rows]), []
    for start in starts if is_square or may_grow else ():
        if not may_grow or start.casefold() in map(str.casefold, ends):
            raise InputError(f"{array.place}: no column is called {start}, as a row is")
    return _completed(array, starts, ends) if may_grow else (array, [])


def _go_by_position(array: Array, is_chain: bool) -> bool:
    """Of a square whose rows and columns have other labels: whether those only number or abbreviate the states."""
    rows, columns = array.row_names, array.column_names
    are_numbered = is_numbering(rows) and is_numbering(columns)
    if not (are_numbered or {*rows}.isdisjoint(columns)):
        return False
    pairs = zip(*(_without_affixes(x) for x in (rows, columns)), strict=True)
    is_generic = any(counts(_without_affixes(x)) or len({*x}) == 1 for x in (rows, columns))
    if not is_chain or (array.values < 0).any():
        return True
    if not are_numbered and (is_generic or all(a.startswith(b) or b.startswith(a) for a, b in pairs)):
        return True
    raise InputError(
        f"{array.place} has the rows {', '.join(rows[:4])} and the columns {', '.join(columns[:4])}: these may be "
        "the same states under other labels, or different states; label them alike, or give each state a row"
    )


def _completed(array: Array, starts: Sequence[str], ends: Sequence[str]) -> tuple[Array, list[str]]:
    """A state that has only a column is never left, and one that has only a row is never entered."""
    rows, columns, values = array.row_names, array.column_names, array.values
    if {*rows}.isdisjoint(columns) and min(values.shape) == 1:
        raise Misfit(
            f"{array.place} is one number for each of {', '.join(max(rows, columns, key=len)[:4])}, and no matrix"
        )
    names = columns if [x for x in columns if x not in ends] == [*rows] else (*rows, *ends)
    places = {label: k for k, label in enumerate(names)}
    moves = np.ix_([places[x] for x in rows], [places[x] for x in columns])
    sources = np.zeros((len(names), len(names)), dtype=np.intp)
    sources[moves] = np.arange(2, values.size + 2).reshape(values.shape)
    sources[[places[x] for x in ends], [places[x] for x in ends]] = 1
    with np.errstate(all="ignore"):
        sums = values.sum(axis=1)[values.any(axis=1)]
    stay = next((float(total) for total in (1, 100) if (abs(sums - total) < total / 100).all()), 0.0)
    whole = rearranged(array, lambda x: np.append([0, stay * (x is not array.imaginary)], x.ravel())[sources])
    remarks = [f"The table has no row for {', '.join(ends)}, so the chain stays there for ever."] * bool(ends)
    if starts:
        remarks.append(f"The table has no column for {', '.join(starts)}, so the chain never goes there.")
    return replace(whole, row_names=names, column_names=names), remarks


def in_one_order(
    arrays: Mapping[str, Array], may_grow: bool, transposed: bool
) -> tuple[dict[str, Array], Names, list[str]]:
    """A model's arrays in the order of the first square one that names its states; those names; and remarks."""
    found, names, remarks = dict[str, Array](), Names(), list[str]()
    for key, array in arrays.items():
        matched, own = by_label(_turned(array, transposed), may_grow and not found)
        found[key] = _turned(matched, transposed)
        shape, remarks = found[key].values.shape, remarks + own
        if not names and (array.listing or (len(shape) == 2 and shape[0] == shape[1])):
            names = states_of(found[key])
    return {key: x if x.listing else _ordered(names, x) for key, x in found.items()}, names, remarks


def _turned(array: Array, transposed: bool) -> Array:
    if not (transposed and array.row_names and array.column_names and array.values.ndim == 2):
        return array
    turned = rearranged(array, np.transpose)
    return replace(turned, row_names=array.column_names, column_names=array.row_names)


def _ordered(names: Names, array: Array) -> Array:
    is_model = states_of(array) == names and array.values.shape == (len(names),) * 2
    return array if is_model else in_order_of(names if _may_name(names, array) else (), array)


def _may_name(names: Names, array: Array) -> bool:
    """The blocks of another process or level may have states of their own, with some of the same labels."""
    return {*array.row_names, *array.column_names} <= {*names} or array.values.size == len(names)


def states_of(array: Array) -> Names:
    """Words are preferred to numbers, which may only count."""
    rows, columns = (x if len({*x} - {""}) == len(x) else () for x in (array.row_names, array.column_names))
    is_generic = bool(columns) and counts(_without_affixes(columns))
    return columns if columns and (not rows or (is_numbering(rows) and not is_generic)) else rows
