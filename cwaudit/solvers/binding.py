"""A solver's arguments, bound by name to the model's arrays, to the question and to --set."""

import pickle
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cwaudit._errors import InputError
from cwaudit.algorithms.base import Settings
from cwaudit.arithmetic import Exact, Floats
from cwaudit.arithmetic.exact import nearest_doubles
from cwaudit.families.problem import Problem
from cwaudit.families.recognition import POINT_ARRAYS
from cwaudit.families.toolboxes import ARGUMENT_NAMES, RESULT_NAMES
from cwaudit.kernel.quantity import Request
from cwaudit.matching.names import quantity_called
from cwaudit.matching.pairs import law_called
from cwaudit.solvers.base import REQUIRED, Signature


@dataclass(frozen=True)
class Offer:
    """What a solver may ask for, by name."""

    values: Mapping[str, Any]
    # Those that one gets which takes any keywords.
    usual: tuple[str, ...]
    # The family's name for each of the model's arrays.
    names: Mapping[str, str]
    # The numbers of which some values are the nearest doubles, if the exact run is to start from those.
    exact: Mapping[str, Exact]

    def also_as(self, aliases: Mapping[str, str]) -> "Offer":
        """With further names for some of its arrays."""
        values = {new: self.values[old] for new, old in aliases.items() if old in self.values}
        names = {new: self.names[old] for new, old in aliases.items() if old in self.names}
        return replace(self, values={**self.values, **values}, names={**self.names, **names})


def as_given(problem: Problem, request: Request) -> Offer:
    """The arrays of the model's file in float64, under the file's names or the family's; and the question."""
    arrays, names, usual = dict[str, Floats](), dict[str, str](), []
    stated, renamed = problem.statement.arrays, {old: new for new, old in problem.inputs.reading.map.items()}
    for name, array in problem.inputs.arrays.items():
        if name in problem.definition.question or array.listing:
            continue
        # A .mat file has no vectors, only rows and columns.
        is_vector = name in stated and stated[name].ndim == 1 and stated[name].size == array.values.size
        is_vector &= array.values.ndim > 0 or name not in ("servers", "mu", "abandon_rate")
        values = array.values.ravel() if is_vector else array.values
        usual.append(own := renamed.get(array.name, array.name) or name)
        for key in (name, array.name, own):
            if key == own or key not in arrays:
                arrays[key] = np.array(values, dtype=float, order="C")
                names[key] = name
    asked = _question(problem, request)
    if arrays and problem.inputs.reading.row_sums == "leak":  # the file's matrix lacks the added state
        asked |= {key: asked[key][:-1] for key in problem.definition.question if key in stated}
    if not arrays:  # a list of transitions
        matrix = "P" if problem.statement.time == "discrete" else "Q"
        arrays[matrix] = nearest_doubles(problem.definition.operands(problem.model)[matrix])
        names[matrix], usual = matrix, [matrix]
    theirs = ARGUMENT_NAMES.get(str(problem.inputs.reading.names), {})
    aliases = theirs | {"lambda_": "lambda"}  # Python's parameters cannot have that name
    offer = Offer(asked | arrays, (*usual, *asked), names, {})
    return offer.also_as({new: old for new, old in aliases.items() if new not in arrays})


def as_loaded(problem: Problem, request: Request) -> Offer:
    """For a .m file: a column stays a column and a cell array a cell array, and a set of states is logical.

    With --names, the blocks of a chain are laid out as that toolbox takes them.
    """
    offer, toolbox = as_given(problem, request), problem.inputs.reading.names
    values = dict(offer.values)
    for key, x in offer.values.items():
        array = problem.inputs.arrays.get(offer.names.get(key, key))
        if array and array.values.size == np.size(x):
            x = np.reshape(x, shape := array.values.shape)
            if x.ndim == 3 and (toolbox or array.stacking == "cells"):
                are_pages = shape[0] == shape[1] and (array.stacking == "pages" or shape[1] != shape[2])
                blocks = [*np.moveaxis(x, 2 * (are_pages and array.stacking != "cells"), 0)]
                x = np.hstack(blocks) if toolbox == "smcsolver" else blocks
        values[key] = x != 0 if key in ("target", "avoid") else x
    return replace(offer, values=values)


def output_names(
    title: str, declared: Sequence[str], parts: Sequence[str], problem: Problem, mapped: Mapping[str, str]
) -> list[str]:
    """What to call each output that a .m file is asked for. A lone one is nameless, unless its name says what it is."""
    named = [x for x in declared if x != "varargout"]
    if not parts or (law_called(problem, parts[0]) and not parts[1:] and named[1:]):
        return named if named[1:] or (named and means_something(named[0], problem, mapped)) else [""]
    if len(parts) > len(named) == len(declared):
        raise InputError(f"--as {','.join(parts)}: {title} has only the outputs {', '.join(named)}")
    for left_out in {*parts} & {*named[len(parts) :]}:
        raise InputError(
            f"--as {','.join(parts)} names the outputs of {title} from the first on, which are {', '.join(named)}; "
            f"to judge just {left_out}, say --only {left_out}"
        )
    return [*parts] if parts[1:] else [""]


def means_something(label: str, problem: Problem, mapped: Mapping[str, str]) -> bool:
    """Whether an output of this name would be taken for a quantity, or for a law."""
    theirs = RESULT_NAMES.get(str(problem.inputs.reading.names), {}).get(label, label)
    is_law = law_called(problem, label.removesuffix("alpha").rstrip("_."))
    return bool(quantity_called(problem, theirs) or is_law or label in mapped.values())


def _question(problem: Problem, request: Request) -> dict[str, Any]:
    """A set of states is a mask of zeros and ones, and a start is a law."""
    stated = problem.statement.arrays
    asked = {x: nearest_doubles(stated[x]) for x in problem.definition.question if x in stated}
    if "stationary" in stated:
        asked["initial"] = asked["initial"] * problem.enclose("pi", Request(), 60).values.floats().ravel()
    if "initial" in asked:
        asked["initial"] = asked["initial"] / asked["initial"].sum()
    asked |= {key: np.array(x, float) for key in POINT_ARRAYS if (x := getattr(request, key))}
    if "at" in asked and "times" in problem.definition.question:
        asked["times"] = asked["at"]
    return asked | {key: x for key in ("moments", "levels") if (x := getattr(request, key))}


def as_matrices(problem: Problem, request: Request) -> Offer:
    """For code on `cwaudit.arithmetic`: the exact problem's matrices, rounded once. Vectors are columns."""
    exact = problem.definition.operands(problem.model)
    rounded = {
        key: [*nearest_doubles(x)] if x.ndim == 3 else nearest_doubles(x).copy() for key, x in exact.items()
    }
    return Offer(_question(problem, request) | rounded, (*exact,), {key: key for key in exact}, exact)


def bound(
    title: str, signature: Signature, offer: Offer, wanted: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The arguments, and the value of each parameter that --set could change. Raises InputError if it cannot run."""
    arguments = {key: offer.values[key] for key in offer.usual if signature.takes_any}
    settings = Settings(title, wanted)
    known = *offer.values, *signature.parameters
    further = [key for key in wanted if signature.takes_settings and key not in known]
    for key, default in {**signature.parameters, **dict.fromkeys(further)}.items():
        if key in offer.values:
            arguments[key] = offer.values[key]
        elif key in wanted:
            is_typed = type(default) in (int, float, str) and type(wanted[key]) is not bool
            arguments[key] = value = settings.like(key, default) if is_typed else as_value(wanted[key])
            if type(default) is bool and isinstance(value, str):
                raise InputError(f"--set {key}={value}: for {title}, {key} must be true or false")
            _require_sendable(key, value)
            settings.used[key] = value if isinstance(value, int | float | str) else repr(wanted[key])
        elif default is REQUIRED:
            raise InputError(
                f"{title}: its argument {key} is no array of the model, which has {', '.join(offer.usual)}; "
                f"pass it an array with --map {offer.usual[0]}={key}, or a value with --set {key}=VALUE"
            )
        elif default is not None:
            settings.used[key] = default
    settings.refuse_unknown()
    return arguments, settings.used


def _require_sendable(key: str, value: Any) -> None:
    """The solver's process can import neither a lambda nor what the user's script defines."""
    with suppress(pickle.PicklingError, AttributeError, TypeError):
        if pickle.dumps(value) and getattr(value, "__module__", None) != "__main__":
            return
    raise InputError(
        f"--set {key}: it cannot be sent to the solver's process; bind it with functools.partial"
    )


def as_value(text: Any) -> Any:
    """Text from the command line, as a number or a Boolean if it is one. As text, "false" would count as true."""
    if not isinstance(text, str):
        return text
    for kind in int, float:
        with suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False}.get(text.lower(), text)
