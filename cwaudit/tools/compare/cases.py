"""Which models a comparison is about, and whose results stand beside each."""

import math
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from cwaudit._errors import InputError
from cwaudit.families.gallery import EXAMPLES, build
from cwaudit.files.manifest import Entry, read_manifest
from cwaudit.options import listed
from cwaudit.options.types import Model, Names, Path, Points, Source, is_path
from cwaudit.solvers.binding import as_value
from cwaudit.solvers.entrants import with_settings
from cwaudit.solvers.importing import blamed_on, function_name, is_function_name, named_function

Results: TypeAlias = Mapping[str, Source] | Names | None


@dataclass(frozen=True)
class Sweep:
    parameter: str
    # Whole numbers stay so if all were given so, since a model's function may take them for sizes.
    values: tuple[float, ...]


@dataclass(frozen=True)
class Case:
    label: str
    model: Source
    # The value of the swept parameter.
    value: float | None = None
    results: dict[str, Source] = field(default_factory=dict)

    # In a family of models, which one this is, for messages.
    made_by: str | None = None
    # The same model in other arrays, for a solver that cannot take these.
    otherwise: Source | None = None

    @property
    def place(self) -> str:
        return self.made_by or self.label

    def add(self, solver: str, result: Source) -> None:
        if solver in self.results:
            raise InputError(f"{self.label} has two results named {solver}")
        self.results[solver] = result


@contextmanager
def naming(place: str) -> Iterator[None]:
    """Make an InputError in the block say which input it is about."""
    try:
        yield
    except InputError as fault:
        if place in str(fault):
            raise
        raise InputError(f"{place}: {fault}") from None


def sweep_of(given: Mapping[str, Points] | Names | None) -> Sweep | None:
    if isinstance(given, Mapping):
        sweeps = [(key, np.asarray(values).ravel().tolist()) for key, values in given.items()]
    else:
        sweeps = [(key, values.split(",")) for key, _, values in (x.partition("=") for x in listed(given))]
    if not sweeps:
        return None
    if sweeps[1:]:
        raise InputError("--sweep varies one parameter; fix the others in the model, as in random-dense,n=50")
    parameter, values = sweeps[0]
    try:
        are_whole = all(re.fullmatch(r"\s*-?\d+\s*", str(value)) for value in values)
        numbers = tuple(dict.fromkeys(map(int if are_whole else float, values)))
        are_finite = all(map(math.isfinite, numbers))
    except (OverflowError, TypeError, ValueError):
        numbers, are_finite = (), True
    if not are_finite:
        raise InputError(f"--sweep: {parameter} must be finite")
    if not (parameter and numbers):
        raise InputError(f"--sweep {parameter}: write a parameter and its numbers, as in kappa=1,1e3,1e6")
    if len({*map(float, numbers)}) < len(numbers):
        raise InputError(
            f"--sweep {parameter}: two of its numbers are the same double, and cannot be told apart"
        )
    return Sweep(parameter, numbers)


def cases_of(
    models: Sequence[Model], results: Results, manifest: Path | None, sweep: Sweep | None
) -> tuple[list[Case], str | None]:
    """Also the parameter that is swept, by --sweep or by the manifest."""
    cases: dict[tuple[str, float | None], Case] = {}
    entries = read_manifest(manifest, sweeps=True) if manifest is not None else []
    column = entries[0].parameter if entries else None
    if sweep and column and sweep.parameter != column:
        raise InputError(f"--sweep varies {sweep.parameter} and the manifest {column}; only one can be swept")
    parameter = sweep.parameter if sweep else column

    def enter(case: Case) -> Case:
        if parameter and case.value is None:
            raise InputError(
                f"a sweep of {parameter} needs an example, a function or a manifest with that column, "
                f"and {case.label} is none"
            )
        key = os.path.realpath(case.model) if is_path(case.model) else case.label
        labels = {(other.label, other.value) for other in cases.values()}
        if (key, case.value) not in cases and (case.label, case.value) in labels:
            if case.value is not None:
                raise InputError(f"two models have {parameter} = {case.value:g}")
            case = Case(str(case.model), case.model)  # two files share a label, so use the whole path
        return cases.setdefault((key, case.value), case)

    for number, model in enumerate(models, 1):
        # Two functions may share a name, and neither may be dropped.
        rivals = [x for x in models if callable(x) and x is not model]
        is_ambiguous = callable(model) and function_name(model) in map(function_name, rivals)
        for case in _cases(model, number, sweep):
            enter(replace(case, label=f"model {number}") if is_ambiguous else case)
    for solver, result in _named(results):
        if len(cases) != 1:
            raise InputError(f"--result needs one model, not {len(cases)}; pair several with --manifest")
        next(iter(cases.values())).add(solver, result)
    for entry in entries:
        with naming(entry.place):
            for path in filter(None, (entry.model, entry.result)):
                if not os.path.exists(path):
                    raise InputError(f"{path} does not exist")
            case = enter(_listed(entry, manifest))
            if entry.solver and entry.result:
                case.add(entry.solver, entry.result)
    if not cases:
        raise InputError("name a model, an example, --models MODULE:NAME or a --manifest to compare on")
    return list(cases.values()), parameter


def _listed(entry: Entry, manifest: Path | None) -> Case:
    """The files of a sweep are one family of models, named after the manifest."""
    if entry.value is None:
        return Case(entry.label, entry.model)
    return Case(os.path.basename(manifest or ""), entry.model, entry.value, made_by=entry.label)


def model_function(model: Model) -> str | None:
    """MODULE:NAME, if the model is text that names a function. A file of that name comes first."""
    is_text = isinstance(model, str) and not os.path.lexists(model)
    return name if is_text and is_function_name(name := str(model).partition(",")[0]) else None


def _cases(model: Model, number: int, sweep: Sweep | None) -> Iterator[Case]:
    settings: dict[str, Any] = {}
    if callable(model):
        label, make = function_name(model), partial(_call, model)
        label = f"model {number}" if label == "lambda" else label
    elif not is_path(model):
        yield Case(f"model {number}", model)
        return
    elif not isinstance(model, str) or os.path.lexists(model):
        yield Case(os.fspath(model), model)
        return
    else:
        label, (name, settings) = model, with_settings(model)
        if model_function(model):
            make = partial(_call, named_function(name, "--models"))
            settings = {key: as_value(text) for key, text in settings.items()}
        elif name in EXAMPLES:
            make = partial(_example, name)
        else:
            raise InputError(f"{model} is neither a file nor an example; `cwaudit example` lists those")
    if not sweep:
        yield Case(label, make(label, settings))
        return
    if sweep.parameter in settings:
        raise InputError(f"{model} fixes {sweep.parameter}, which --sweep varies")
    for value in sweep.values:
        place = f"{label} at {sweep.parameter}={value!r}"
        yield Case(label, make(place, settings | {sweep.parameter: value}), float(value), made_by=place)


def _example(name: str, _place: str, settings: Mapping[str, Any]) -> Source:
    return build(name, settings)


def _call(function: Callable[..., Source], place: str, settings: Mapping[str, Any]) -> Source:
    with blamed_on(f"--models {place}"):
        model = deepcopy(function(**settings))  # the next call may write into the same arrays
    if model is None or isinstance(model, tuple):
        raise InputError(f"--models {place}: it must return a dict of the model's arrays, by their names")
    return model


def _named(results: Results) -> Iterator[tuple[str, Source]]:
    if isinstance(results, Mapping):
        yield from ((str(solver), result) for solver, result in results.items())
        return
    for text in map(os.fspath, listed(results)):
        solver, _, path = text.partition("=")
        if not (solver and path):
            raise InputError(f"--result {text}: write it as NAME=FILE")
        yield solver, path
