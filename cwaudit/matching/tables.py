"""Results that hold several arrays in one table, or one array in several numbers."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from cwaudit.families.problem import Problem
from cwaudit.families.recognition import NAMELESS, POINTS
from cwaudit.files import Array, Contents
from cwaudit.files.contents import rearranged, stacked
from cwaudit.matching.names import quantity_called

_POINTS = {"t": "times", "time": "times"} | {name: name for name in POINTS}


def by_columns(problem: Problem, result: Contents, renamed: Mapping[str, str], is_one: bool) -> Contents:
    """A nameless table whose header names quantities holds one in each column. A column may hold its points.

    If it `is_one` quantity, or its other columns are the states, only the points are parted from it.
    """
    tables = [*result.arrays.values()]
    if len(tables) != 1 or (table := tables[0]).name not in NAMELESS or table.values.ndim != 2:
        return result
    given, states = table.column_names or table.titles, {*problem.inputs.names}
    titles = [title if title in states else _POINTS.get(title.lower(), title) for title in given]
    known = [title in renamed.values() or quantity_called(problem, title) for title in titles]
    points = [title for title in titles if title in POINTS and title not in states]
    if not 1 < len({*titles}) == table.values.shape[1]:
        return result

    def column(title: str) -> Array:
        part = rearranged(table, partial(np.take, indices=titles.index(title), axis=1))
        return replace(part, name=title, column_names=(), titles=())

    if any(known) and (all(known) or points) and states.isdisjoint(titles) and not is_one:
        return replace(result, arrays={title: column(title) for title in titles})
    if len(points) != 1:
        return result
    others = tuple(title for title in titles if title not in points)
    rest = rearranged(table, partial(np.take, indices=[*map(titles.index, others)], axis=1))
    arrays = {table.name: replace(rest, column_names=others, titles=others), points[0]: column(points[0])}
    return replace(result, arrays=arrays)


def by_states(problem: Problem, result: Contents) -> Contents:
    """Single numbers that are named after all the states are a vector, which goes by their struct's name.

    So is a field that each state's struct has.
    """
    states, groups = {*problem.inputs.names}, defaultdict[str, dict[str, str]](dict)
    for label, array in result.arrays.items():
        field = label.removeprefix(f"{array.owner}.")
        if array.values.size == 1 and not states.isdisjoint((field, array.owner)):
            name, state = (array.owner, field) if field in states else (field, array.owner)
            groups[name][state] = label
    arrays = dict(result.arrays)
    for owner, labels in groups.items():
        if len(labels) == len(states) > 1 and owner not in arrays:
            vector = stacked([rearranged(arrays.pop(label), np.ravel) for label in labels.values()])
            arrays[owner] = replace(vector, name=owner, stacking=None, row_names=(*labels,), column_names=())
    return replace(result, arrays=arrays)
