"""Pair the arrays of someone's result with the quantities of the model."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cwaudit._errors import InputError
from cwaudit.arithmetic.errors import Approximation
from cwaudit.audit.request import missing_input, points
from cwaudit.families.base import Problem, Request
from cwaudit.families.recognition import NAMELESS, POINTS
from cwaudit.files import Array, Contents
from cwaudit.models.inputs import shape_text


@dataclass(frozen=True, eq=False)
class Submission:
    """What a result says of one quantity. The last iterate is the one judged."""

    name: str
    array: Array
    request: Request
    iterates: list[Approximation]
    is_history: bool = False


@dataclass
class Pairing:
    submissions: list[Submission] = field(default_factory=list)
    # Arrays with the shape of their quantity's transpose, and the error to raise if they are not that.
    sideways: list[tuple[Submission, InputError]] = field(default_factory=list)
    # Array name → why it is not judged.
    left_out: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class ResultReading:
    """The user's choices of how a result is read."""

    request: Request
    as_: str | None = None
    map: Mapping[str, str] = field(default_factory=dict)
    only: Collection[str] = ()
    exact_decimals: bool = False


def pair(problem: Problem, result: Contents, reading: ResultReading) -> Pairing:
    pairing = Pairing(left_out={name: f"it {why}" for name, why in result.skipped.items()})
    for name in result.skipped.keys() & (reading.only or problem.quantities.keys()):
        raise InputError(f"{result.source}, array {name} {result.skipped[name]}")
    named = _by_quantity(problem, result, reading)
    for label in result.arrays:
        if label not in named.values() and label not in POINTS:
            pairing.left_out[label] = f"a {problem.family} model has no such quantity"
    for name, label in named.items():
        if reading.only and name not in reading.only:
            continue
        array = result.arrays[label]
        request = _with_points(problem, name, result, reading)
        if reason := problem.obstacle(name) or missing_input(problem, name, request, in_result=True):
            pairing.left_out[label or name] = reason
            continue
        _add(pairing, problem, name, array, request, reading.exact_decimals)
    _require_something(problem, result, reading, pairing)
    return pairing


def _by_quantity(problem: Problem, result: Contents, reading: ResultReading) -> dict[str, str]:
    """Quantity → the label of its array."""
    labels = [label for label in result.arrays if label not in POINTS]
    if reading.as_ and len(labels) != 1:
        raise InputError(
            f"--as {reading.as_}: {result.source} holds {len(labels)} arrays, not one; use --map {reading.as_}=NAME"
        )
    if reading.as_ or (len(labels) == 1 and labels[0] in NAMELESS):
        return {reading.as_ or next(iter(problem.quantities)): labels[0]}
    for name, label in reading.map.items():
        if label not in result.arrays:
            raise InputError(f"--map {name}={label}: {result.source} has no numeric array {label}")
    named = dict(reading.map)

    def loosely(label: str) -> str:
        # Among other variables, k is a step count rather than the matrix K.
        return label if len(label) == 1 < len(labels) else label.lower().replace("_", "")

    for fold in (str, loosely):
        for name, quantity in problem.quantities.items():
            spellings = {fold(spelling) for spelling in (name, *quantity.aliases)}
            alike = [label for label in labels if fold(label) in spellings and label not in named.values()]
            if name not in named and len(alike) == 1:
                named[name] = alike[0]
    return {name: named[name] for name in problem.quantities if name in named}


def _with_points(problem: Problem, name: str, result: Contents, reading: ResultReading) -> Request:
    needs, request = problem.quantities[name].needs, reading.request
    if needs not in ("at", "quantile") or getattr(request, needs) is not None:
        return request
    array = (result.arrays.get("quantile_at") if needs == "quantile" else None) or result.arrays.get("at")
    if array is None:
        return request
    values = _numbers(array, reading.exact_decimals).ravel()
    found: dict[str, Any] = {needs: points(values, array.place, probabilities=needs == "quantile")}
    return replace(request, **found)


def _numbers(array: Array, exact_decimals: bool) -> Any:
    """Text that merely prints doubles stands for those doubles; anything more is judged as written."""
    exact = array.exact if array.beyond_double or exact_decimals else None
    return array.values if exact is None else exact


def _add(pairing: Pairing, problem: Problem, name: str, array: Array, request: Request, exact: bool) -> None:
    values = _numbers(array, exact)
    request = problem.fitted(name, values, request)
    shape = problem.shape(name, request)
    matrix = (1, *shape) if len(shape) == 1 else shape

    def submission(arrange: Callable[[Any], Any], is_history: bool = False) -> Submission:
        real = arrange(values)
        imaginary = [None] * len(real) if array.imaginary is None else arrange(array.imaginary)
        return Submission(name, array, request, [*map(Approximation, real, imaginary)], is_history)

    def fits(given: tuple[int, ...]) -> bool:
        if math.prod(given) != math.prod(shape):
            return False
        is_flat = len(given) <= 2 and max(given, default=1) == math.prod(given)
        may_be_flat = 1 in matrix or problem.quantities[name].needs == "levels"
        return given == shape or not math.prod(shape) or (is_flat and may_be_flat)

    if fits(values.shape):
        pairing.submissions.append(submission(lambda x: x.reshape(1, *matrix)))
    elif values.size and values.ndim and fits(values.shape[1:]):
        pairing.submissions.append(submission(lambda x: x.reshape(-1, *matrix), True))
    elif values.size and values.ndim == 3 and fits(values.shape[:2]):  # MATLAB stacks along the last axis
        pairing.submissions.append(submission(lambda x: np.moveaxis(x, 2, 0).reshape(-1, *matrix), True))
    else:
        misfit = InputError(
            f"{array.place} is {shape_text(values.shape)}, but {name} of this model is {shape_text(shape)}"
            + ("; if it is another quantity, say which with --as" if array.name in NAMELESS else "")
        )
        if values.shape != matrix[::-1]:
            raise misfit
        pairing.sideways.append((submission(lambda x: x[None]), misfit))


def _require_something(problem: Problem, result: Contents, reading: ResultReading, pairing: Pairing) -> None:
    found = {s.name for s in (*pairing.submissions, *(s for s, _ in pairing.sideways))}
    for name in reading.only:
        if name not in found:
            reason = pairing.left_out.get(name, "it holds no array of that name")
            raise InputError(f"--only {name}: it cannot be judged in {result.source}: {reason}")
    if not found:
        reasons = "; ".join(f"{label}: {why}" for label, why in [*pairing.left_out.items()][:8])
        remedy = f"name an array with --as or --map {next(iter(problem.quantities))}=NAME"
        raise InputError(f"nothing in {result.source} can be judged ({reasons or 'it is empty'}); {remedy}")
