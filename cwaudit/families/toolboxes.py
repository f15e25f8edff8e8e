"""The names and conventions of BuTools, SMCSolver and Q-MAM, and processes that come as one cell array."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import count, takewhile
from operator import itemgetter

import numpy as np

from cwaudit._errors import InputError
from cwaudit.families.problem import Problem
from cwaudit.files import Array, Contents
from cwaudit.files.contents import rearranged, stacked
from cwaudit.kernel.quantity import Request
from cwaudit.models.choice import Misfit, described, shape_text

Arrays = dict[str, Array]
# By toolbox: the names that tell a model, and what all of that model's are called here. The first that fits counts.
_MODELS = {
    "butools": [],
    "smcsolver": [
        ("A0 A1 A2", {"A0": "down", "A1": "local", "A2": "up", "B0": "down1", "B1": "local0", "B2": "up0"}),
        ("A C0", {"C0": "down1"}),
        ("A Boundary", {"Boundary": "down1"}),
        ("A B B0", {"B0": "up0"}),
    ],
    "qmam": [
        ("C0 C1", {"C0": "D0", "C1": "D1", "D0": "S0", "D1": "S1", "c": "servers"}),
        ("D0 D1 mu", {"c": "servers"}),
        ("alpha T beta S", {"T": "A", "beta": "sigma"}),
    ],
}
# What a toolbox's functions call the blocks of a QBD.
ARGUMENT_NAMES = {
    "butools": {"B": "down", "L": "local", "F": "up", "L0": "local0"},
    "smcsolver": _MODELS["smcsolver"][0][1],
}
RESULT_NAMES = {
    "butools": {"x": "at", "points": "at", "y": "cdf"},
    "smcsolver": {"eta": "decay_rate", "tau": "decay_rate"},
    "qmam": {"ql": "pmf", "queue_length": "pmf"},
}
# The names of a cell array that holds a process, and of its two parts as a MAP and as a phase-type law.
_PROCESSES = [
    (r"D|MAP|map|[aA]rrivals?", ("D0", "D1"), ("alpha", "A")),
    (r"S|[sS]ervices?", ("S0", "S1"), ("sigma", "S")),
]


def renamed(arrays: Arrays, names: Mapping[str, str], source: str) -> Arrays:
    found: Arrays = {}
    for old, array in arrays.items():
        if (new := names.get(old, old)) in found:
            raise InputError(f"{source}: {found[new].name} and {array.name} both stand for {new}")
        found[new] = array
    return found


def model_in_our_names(
    contents: Contents, toolbox: str | None, family: str | None, mapped: Collection[str]
) -> Contents:
    """The names that --map gave are ours already."""
    arrays = _with_processes(contents)
    is_skip_free = family in ("mg1", "gm1") or "A3" in arrays or toolbox == "butools"
    if toolbox in ("butools", "smcsolver") and is_skip_free and "A0" in arrays:
        is_from_1 = toolbox == "smcsolver" and family == "gm1"
        arrays = _with_blocks(_with_blocks(arrays, "A", 0), "B", int(is_from_1))
    if toolbox == "smcsolver":
        arrays = _with_smcsolvers_boundary(arrays, family)
    for telling, names in _MODELS.get(str(toolbox), ()):
        if arrays.keys() >= {*telling.split()}:
            unmapped = {old: new for old, new in names.items() if old not in mapped}
            arrays = renamed(arrays, unmapped, contents.source)
            break
    if toolbox in ("butools", "smcsolver") and "A0" in contents.arrays:
        for stray in (array for name, array in arrays.items() if re.fullmatch(r"[AB]\d+", name)):
            raise InputError(
                f"{stray.place} looks like a block of the chain, but does not follow on from the others"
            )
    # A result may share the file.
    return replace(contents, arrays=renamed(arrays, RESULT_NAMES.get(str(toolbox), {}), contents.source))


def _with_smcsolvers_boundary(arrays: Arrays, family: str | None) -> Arrays:
    """An empty array stands for the default. A QBD's Boundary is B2, with A1 + R·A0 below it."""
    is_empty = [name for name in ("B", "C0", "Boundary") if name in arrays and not arrays[name].values.size]
    found = {name: array for name, array in arrays.items() if name not in is_empty}
    if "B" in is_empty and "A" in found and family != "gm1":  # Level 0 has the blocks of A as its row.
        found["B"] = replace(found["A"], name=arrays["B"].name)
    if found.keys() >= {"A0", "A1", "B1", "Boundary"} and "B2" not in found:
        boundary, m, n = found.pop("Boundary"), *(len(np.atleast_2d(found[x].values)) for x in ("B1", "A1"))
        if boundary.values.size != (m + n) * n or (n > 1 and boundary.values.shape != (m + n, n)):
            raise Misfit(f"{described(boundary)}, but B2 above A1 + R·A0 is {m + n}×{n}")
        found["B2"] = rearranged(boundary, lambda part: part.reshape(m + n, n)[:m])
    return found


def check_boundary(problem: Problem, given: Contents) -> None:
    """The lower block of a QBD's Boundary must be the one that follows from the others, or the model is another."""
    if (boundary := given.arrays.get("Boundary")) is None or not boundary.values.size or "B2" in given.arrays:
        return
    lower = boundary.values.reshape(-1, problem.n)[-problem.n :]
    U = problem.enclose("U", Request(), 30).values.floats()
    if not np.allclose(lower, U, rtol=0, atol=1e-4 * np.abs(U).max() + 2 * boundary.precision.absolute):
        raise InputError(
            f"{boundary.place}: its last {problem.n} rows are not A1 + R·A0; give only the rows above them, as B2, "
            "and a level 1 that differs as local1"
        )


def _with_processes(contents: Contents) -> Arrays:
    arrays, parts = dict(contents.arrays), list[tuple[str, Array]]()
    for label, array in contents.arrays.items():
        title, _, part = label.partition(".")
        for titles, as_map, as_law in _PROCESSES:
            if not re.fullmatch(titles, title):
                continue
            if part in ("alpha", "A"):
                parts.append((as_law[part == "A"], arrays.pop(label)))
            elif array.stacking == "cells" or array.values.ndim == 3:
                parts += zip(as_map, _two_blocks(arrays.pop(label)), strict=True)
    for name, array in parts:
        if arrays.setdefault(name, array) is not array:
            raise InputError(f"{contents.source}: {arrays[name].name} and {array.name} both stand for {name}")
    return arrays


def _two_blocks(array: Array) -> list[Array]:
    blocks = rearranged(array, lambda x: np.moveaxis(x, 2, 0)) if array.stacking == "pages" else array
    if len(blocks.values) != 2:
        raise InputError(
            f"{array.place} holds {len(blocks.values)} blocks, and a process has two: several classes are not "
            "offered, and batch arrivals are stated as an mg1 model"
        )
    return [replace(rearranged(blocks, itemgetter((k, ...))), name=f"{array.name}({k})") for k in (0, 1)]


def _with_blocks(arrays: Arrays, name: str, first: int) -> Arrays:
    """A0, A1, … as the one array A."""
    labels = [*takewhile(arrays.__contains__, (f"{name}{k}" for k in count(first)))]
    if not labels or name in arrays:
        return arrays
    blocks = [rearranged(arrays[label], np.atleast_2d) for label in labels]
    for odd in (block for block in blocks if block.values.shape != blocks[0].values.shape):
        raise InputError(
            f"{odd.place} is {shape_text(odd.values.shape)}, unlike {labels[0]}; join the blocks into the matrix {name}"
        )
    others = {key: x for key, x in arrays.items() if key not in labels}
    return others | {name: replace(stacked(blocks), name=name)}
