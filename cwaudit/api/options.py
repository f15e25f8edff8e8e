"""The keywords that the commands share, and reading a model by them."""

import inspect
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, TypeAlias

import numpy as np

from cwaudit._errors import InputError
from cwaudit.api.types import Settings, Source
from cwaudit.arithmetic.error_free import require_standard_floats
from cwaudit.arithmetic.operations import named_balls
from cwaudit.audit.request import known, request_of
from cwaudit.families import FAMILIES
from cwaudit.families.problem import Problem
from cwaudit.families.recognition import recognise
from cwaudit.files import Contents, read
from cwaudit.kernel.quantity import Request
from cwaudit.kernel.verdict import Tolerance
from cwaudit.matching import Pairing, ResultReading, match
from cwaudit.matching.pairs import law_called
from cwaudit.models.inputs import ModelReading
from cwaudit.models.points import points

# The keywords of one call, without those that were left at their defaults.
Options: TypeAlias = Mapping[str, Any]
# These say how a model is read, and how a result is; `map`, `names` and `exact_decimals` bear on both.
MODEL_KEYWORDS = "family", "transpose", "time", "row_sums", "equation"
QUESTION_KEYWORDS = "target", "avoid", "initial", "reward", "times"
RESULT_KEYWORDS = "as_", "history"


def given(function: Callable[..., Any], arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The options among `arguments`, which is the `locals()` of a public function as it starts."""
    found = ((name, arguments[name], default) for name, default in _defaults(function).items())
    return {name: x for name, x, default in found if x is not None and not (np.isscalar(x) and x == default)}


@cache
def _defaults(function: Callable[..., Any]) -> dict[str, Any]:
    return {
        p.name: p.default for p in inspect.signature(function).parameters.values() if p.kind is p.KEYWORD_ONLY
    }


def flag(keyword: str) -> str:
    return "--" + keyword.rstrip("_").replace("_", "-")


def flag_text(states: Any) -> str:
    """A set of states as its flag would give it. A vector from Python has no such form."""
    items = np.array(sorted(states) if isinstance(states, set | frozenset) else states, dtype=object).ravel()
    is_list = len(items) <= 100 and all(
        type(x) is not bool and isinstance(x, str | int | np.integer) for x in items
    )
    return ",".join(map(str, items)) if is_list else "VECTOR"


def decline(options: Options, keywords: Iterable[str], reason: str) -> None:
    """A keyword that cannot apply is refused, never ignored."""
    for keyword in keywords:
        value = options.get(keyword)
        if (
            value is not None
            and value is not False
            and not (isinstance(value, list | tuple | dict) and not value)
        ):
            raise InputError(f"{flag(keyword)} cannot apply: {reason}")


def listed(items: Any) -> list[Any]:
    """One name or path may stand for a list of one."""
    return [] if items is None else [items] if isinstance(items, str | os.PathLike) else list(items)


def pairs(settings: Settings | None, place: str) -> dict[str, Any]:
    """A dict, or text such as "T=Q,c=rates"."""
    if isinstance(settings, Mapping):
        return dict(settings)
    found: dict[str, str] = {}
    for item in (item for text in listed(settings) for item in text.split(",")):
        key, equals, value = (part.strip() for part in item.partition("="))
        if not (key and equals and value):
            raise InputError(f"{place} {item}: write it as NAME=VALUE")
        if found.setdefault(key, value) != value:
            raise InputError(f"{place} {item}: {key} was already given as {found[key]}")
    return found


def tolerance_of(options: Options) -> Tolerance:
    numbers: dict[str, Any] = {
        key: float(options[key]) for key in ("rtol", "floor", "zero_tol") if key in options
    }
    return Tolerance(**numbers, norm=str(options.get("norm", "inf")))


@dataclass(frozen=True)
class Loaded:
    problem: Problem
    source: str
    reading: ModelReading
    # The part of --map that names arrays of the result.
    result_map: Mapping[str, str]

    def flags(self) -> dict[str, Any]:
        """The keywords with which the same files give the same numbers."""
        flags = {
            keyword: getattr(self.reading, keyword)
            for keyword in (*MODEL_KEYWORDS, "names", "exact_decimals")
        }
        flags |= {key: flag_text(value) for key, value in self.reading.question.items() if key != "times"}
        return flags | {"map": {**self.reading.map, **self.result_map}}

    def decline_result_map(self) -> None:
        for new in self.result_map.keys() - self.reading.map.keys():
            raise InputError(f"--map {new}={self.result_map[new]} cannot apply: no result is given")


def load(model: Source, options: Options) -> Loaded:
    require_standard_floats()
    renames = pairs(options.get("map"), "--map")
    model_names = {
        new for new in renames if any(s.takes(new) for f in FAMILIES.values() for s in f.spellings)
    }
    contents = read(model, "the model")
    # R and X name a model's array in one family and a quantity in another: the file that has the array decides.
    quantities = {name for family in FAMILIES.values() for name in family.by_name}
    result_map = {
        new: old
        for new, old in renames.items()
        if new in quantities and not (new in model_names and old in contents.arrays)
    }
    for new in renames.keys() - model_names - quantities:
        raise InputError(f"--map {new}={renames[new]}: {new} is no array of a model or a result")
    reading = ModelReading(
        family=options.get("family"),
        map={new: old for new, old in renames.items() if new not in result_map},
        names=options.get("names"),
        transpose=bool(options.get("transpose")),
        time=options.get("time"),
        row_sums=options.get("row_sums"),
        exact_decimals=bool(options.get("exact_decimals")),
        equation=str(options.get("equation") or "").replace(" ", "").replace("−", "-") or None,
        question={key: options[key] for key in QUESTION_KEYWORDS if key in options},
        at=options.get("at"),
    )
    problem = recognise(contents, reading, named_balls(options.get("balls")))
    result_map |= {new: old for new, old in reading.map.items() if new in problem.quantities}
    known(problem, result_map, "--map")
    return Loaded(problem, contents.source, reading, result_map)


def asked(problem: Problem, options: Options) -> tuple[Request, list[str]]:
    only = known(problem, listed(options.get("only")), "--only")
    along = (options.get("at"), options.get("quantile"), options.get("moments"), options.get("levels"))
    request = request_of(*along, exact=bool(options.get("exact_decimals")))
    strict, history = (bool(options.get(key)) for key in ("strict", "history"))
    at = request.at or getattr(problem.model, "at", None)
    if problem.definition.has_delays and "times" in options:
        request = replace(
            request, times=points(options["times"], "--times", exact=bool(options.get("exact_decimals")))
        )
    return replace(request, at=at, strict=strict, history=history), only


def paired(loaded: Loaded, result: Contents, options: Options) -> Pairing:
    """The result's arrays, each with the quantity that it is judged as."""
    problem = loaded.problem
    as_ = next(
        (x if law_called(problem, x) else known(problem, [x], "--as")[0] for x in listed(options.get("as_"))),
        None,
    )
    request, only = asked(problem, options)
    exact = bool(options.get("exact_decimals"))
    return match(
        problem, result, ResultReading(request, as_, loaded.result_map, only, exact, loaded.reading.names)
    )
