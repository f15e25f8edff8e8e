"""Which array of a result stands for which quantity."""

from collections.abc import Mapping

import numpy as np

from cwaudit._errors import InputError
from cwaudit.families.problem import Problem
from cwaudit.families.recognition import NAMELESS, POINTS
from cwaudit.files import Array, Contents
from cwaudit.matching.pairing import ResultReading
from cwaudit.matching.pairs import law_called
from cwaudit.matching.shapes import could_be


def _loosely(label: str) -> str:
    # Among other variables, k is a step count rather than the matrix K.
    return label if len(label) == 1 else label.lower().replace("_", "")


def quantity_called(problem: Problem, label: str) -> str | None:
    for name, quantity in problem.quantities.items():
        if _loosely(label) in map(_loosely, (name, *quantity.aliases)):
            return name
    return None


def why_unpaired(problem: Problem, array: Array, named: Mapping[str, str]) -> str | None:
    """None for the model's own arrays, in a file that holds both."""
    label = array.name
    for own in (own for own in problem.inputs.as_given if own.name == label):
        is_same = np.array_equal(own.values.squeeze(), array.values.squeeze())
        return None if is_same else "it differs from the model's array of that name"
    if (name := quantity_called(problem, label)) in named:
        return f"{name} is taken from the array {named[str(name)]}"
    if label.upper() in problem.quantities.keys() - named.keys():
        return f"if it is {label.upper()}, say so with --map {label.upper()}={label}"
    if law_called(problem, label):
        return f"if it is a law's pair, give it as {label}_alpha and {label}_A"
    if label.endswith("alpha") and law_called(problem, "level"):
        return "if it starts a law's pair, say which law with --as level, waiting or sojourn"
    return f"a {problem.family} model has no such quantity"


def by_quantity(problem: Problem, result: Contents, reading: ResultReading) -> dict[str, str]:
    """Quantity → the label of its array."""
    labels = [label for label in result.arrays if label not in POINTS]
    if reading.as_ and len(labels) != 1:
        raise InputError(
            f"--as {reading.as_}: {result.source} holds {len(labels)} arrays, not one; use --map {reading.as_}=NAME"
        )
    if reading.as_ or (len(labels) == 1 and labels[0] in NAMELESS and not reading.map):
        return {reading.as_ or _of_nameless(problem, result, result.arrays[labels[0]], reading): labels[0]}
    for name, label in reading.map.items():
        if label not in result.arrays:
            raise InputError(f"--map {name}={label}: {result.source} has no numeric array {label}")
    named = dict(reading.map)
    named |= {name: name for name in labels if name not in {*named, *named.values()}}
    named = {name: label for name, label in named.items() if name in problem.quantities}
    for name in problem.quantities:
        free = (label for label in labels if label not in named.values())
        alike = [x for x in free if name in (quantity_called(problem, x), len(labels) == 1 and x.upper())]
        if name in named or not alike:
            continue
        if len(alike) > 1 and reading.wants(name):
            raise InputError(
                f"{result.source}: {' and '.join(alike)} could each be {name}; say which with --map {name}=NAME"
            )
        named[name] = alike[0]
    return {name: named[name] for name in problem.quantities if name in named}


def caption_of(problem: Problem, array: Array) -> str | None:
    """The quantity that is named above a nameless array, or above its one column."""
    titles = array.titles if len(array.titles) == 1 and array.titles[0] not in problem.inputs.names else ()
    return next(filter(None, (quantity_called(problem, x) for x in (array.caption, *titles))), None)


def _of_nameless(problem: Problem, result: Contents, array: Array, reading: ResultReading) -> str:
    if name := caption_of(problem, array):
        return name
    if len(reading.asked) == 1:
        return reading.asked[0]
    has_times = reading.request.at or {"at", "times"} & result.arrays.keys()
    if problem.definition.takes_sparse and (problem.asked or has_times):
        fitting = [name for name in problem.quantities if could_be(problem, name, array, reading.request)]
        raise InputError(
            f"{array.place} has no name, and with a target, a start or times it need not be the stationary law; "
            f"say what it is with --as" + f" ({', '.join(fitting)})" * bool(fitting)
        )
    return next(iter(problem.quantities))
