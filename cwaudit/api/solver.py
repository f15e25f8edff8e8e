"""How the user's solver is called, and how its answer is read: the same for `verify` and `compare`."""

import inspect
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from cwaudit._errors import InputError
from cwaudit.algorithms.base import Settings
from cwaudit.algorithms.own import named_function
from cwaudit.api.options import Loaded, Options, asked, listed, paired, pairs
from cwaudit.api.provenance import is_path
from cwaudit.audit.solver import Solver
from cwaudit.families.recognition import NAMELESS, POINTS
from cwaudit.files import Array, Contents, read
from cwaudit.matching import Pairing

Signature = tuple[dict[str, bool], bool]


def signature(function: Callable[..., Any]) -> Signature:
    """Its keywords, each with whether it is required; and whether it takes any others."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        return {}, True
    named = (p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD))
    return {p.name: p.default is p.empty for p in named}, any(p.kind is p.VAR_KEYWORD for p in parameters)


def function_name(function: str | Callable[..., Any]) -> str:
    if isinstance(function, str):
        return function
    inner = function.func if isinstance(function, partial) else function
    return str(getattr(inner, "__name__", type(inner).__name__)).strip("<>")


def function_text(function: str | Callable[..., Any]) -> str:
    """As the command line would name it."""
    inner = function.func if isinstance(function, partial) else function
    module = "" if isinstance(function, str) else f"{getattr(inner, '__module__', 'MODULE')}:"
    return module + function_name(function)


def keywords(takes: Signature, loaded: Loaded, options: Options) -> dict[str, Any]:
    """The arrays that a solver gets. Raises InputError if it cannot run on this model."""
    problem, (taken, takes_any) = loaded.problem, takes
    by_own_name, by_our_name = {}, {}
    renamed = {old: new for new, old in loaded.reading.map.items()}
    for name, array in problem.inputs.arrays.items():
        if array.listing:
            raise InputError("the model is a list of transitions, and a solver gets whole arrays")
        # A .mat file has no vectors, only rows and columns.
        stated = problem.statement.arrays.get(name)
        is_vector = stated is not None and stated.ndim == 1 and stated.size == array.values.size
        by_our_name[name] = array.values.ravel() if is_vector else array.values
        by_own_name[renamed.get(array.name, array.name) or name] = by_our_name[name]
        by_our_name.setdefault(array.name, by_our_name[name])
    request = asked(problem, options)[0]
    points = {key: np.array(x, dtype=float) for key in ("at", "times") if (x := getattr(request, key))}
    if "at" in points and "times" in problem.definition.question:
        points.setdefault("times", points["at"])
    offered = points | by_our_name | by_own_name
    if missing := [key for key, is_required in taken.items() if is_required and key not in offered]:
        raise InputError(f"its argument {missing[0]} is none of the model's {', '.join(by_own_name)}")
    chosen = {key: offered[key] for key in taken if key in offered}
    return (by_own_name if takes_any else {}) | chosen


def reported(arrays: dict[str, Array], key: str) -> float | None:
    """Takes out a number that the solver gives about its own run."""
    if key in arrays and arrays[key].values.size == 1 and 0 <= arrays[key].values.item() < math.inf:
        return float(arrays.pop(key).values.item())
    return None


def pairing_of(answer: Contents, loaded: Loaded, options: Options) -> Pairing:
    """Raises InputError if the answer fits no quantity."""
    options, only = dict(options), listed(options.get("only"))
    labels = [label for label in answer.arrays if label not in POINTS]
    if len(labels) == len(only) == 1 and labels[0] in NAMELESS:
        options.setdefault("as_", only[0])
    return paired(loaded, answer, options)


def solver_of(given: Any, loaded: Loaded, options: Options) -> Solver:
    if not (callable(given) or (isinstance(given, str) and ":" in given)):
        raise InputError(f"--solver {given!s:.60}: give a function, or name one as MODULE:NAME")
    name, function = function_text(given), given if callable(given) else named_function(given, "--solver")
    if not callable(function):
        raise InputError(f"--solver {name} is no function")
    asked(loaded.problem, options)
    try:
        arrays = keywords(takes := signature(function), loaded, options)
    except InputError as reason:
        raise InputError(f"--solver {name}: {reason}") from None
    settings = Settings(name, wanted := pairs(options.get("set"), "--set"))
    for key in takes[0]:
        default = inspect.signature(function).parameters[key].default
        if key not in arrays and isinstance(default, int | float | str):
            settings.like(key, default) if key in wanted else settings.used.setdefault(key, default)
    settings.refuse_unknown()

    def pair(value: Any) -> Pairing:
        if value is None or is_path(value):
            raise InputError(f"--solver {name} gave {value!r:.60}, which is no array or dict")
        answer = read(value, f"the result of {name}")
        arrays = dict(answer.arrays)
        for key in "steps", "seconds":
            reported(arrays, key)
        return pairing_of(replace(answer, arrays=arrays), loaded, options)

    arguments = {key: np.array(x, dtype=float, order="C") for key, x in arrays.items()}
    return Solver(
        name, function, arguments | {key: settings.used[key] for key in wanted}, pair, settings.used
    )
