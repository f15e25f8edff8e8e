"""Pair the arrays of someone's result with the quantities of the model."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from cwaudit._errors import InputError
from cwaudit.arithmetic.errors import Approximation
from cwaudit.arithmetic.exact import is_finite
from cwaudit.families.problem import Problem
from cwaudit.families.recognition import NAMELESS, POINTS
from cwaudit.files import Array, Contents
from cwaudit.files.contents import rearranged
from cwaudit.files.labels import in_order_of
from cwaudit.files.limits import MAX_LENGTH, require_within
from cwaudit.kernel.quantity import Nonexistent, Request
from cwaudit.kernel.verdict import Finding
from cwaudit.matching.needs import missing_input
from cwaudit.matching.pairs import Law, Pair, is_whole, law_called, law_with, pairs_in, quantities_of
from cwaudit.matching.toolboxes import result_in_our_names
from cwaudit.models.inputs import shape_text
from cwaudit.models.points import points
from cwaudit.options.shared import MAX_LEVELS, MAX_MOMENTS

MAX_COUNTS = {"moments": MAX_MOMENTS, "levels": MAX_LEVELS}


@dataclass(frozen=True, eq=False)
class Submission:
    """What a result says of one quantity. The last iterate is the one judged."""

    name: str
    array: Array
    request: Request
    iterates: list[Approximation]
    is_history: bool = False
    # The law's pair that it was taken from, if the result does not hold it itself.
    pair: Pair | None = None
    # Why it cannot pass, even if its numbers do.
    doubt: str | None = None

    @property
    def labels(self) -> list[str]:
        return self.pair.labels if self.pair else [self.array.name]


@dataclass
class Pairing:
    request: Request
    submissions: list[Submission] = field(default_factory=list)
    # Arrays with the shape of their quantity's transpose, and the error to raise if they are not that.
    sideways: list[tuple[Submission, InputError]] = field(default_factory=list)
    # Array name → why it is not judged.
    left_out: dict[str, str] = field(default_factory=dict)
    # Quantity → why it does not exist, where the result has numbers for it all the same.
    nonexistent: dict[str, str] = field(default_factory=dict)
    # Arrays of points that no quantity took.
    unused: list[str] = field(default_factory=list)
    # How arrays were converted before they were paired.
    findings: list[Finding] = field(default_factory=list)


@dataclass(frozen=True)
class ResultReading:
    """The user's choices of how a result is read."""

    request: Request
    as_: str | None = None
    map: Mapping[str, str] = field(default_factory=dict)
    only: Collection[str] = ()
    exact_decimals: bool = False
    # The toolbox whose names the result uses.
    names: str | None = None


def match(problem: Problem, result: Contents, reading: ResultReading) -> Pairing:
    """The result's arrays, each with the quantity that it is judged as."""
    result = result if reading.as_ else by_columns(problem, result, reading.map)
    result, conversions = result_in_our_names(problem, result, reading.names, reading.exact_decimals)
    pairing = Pairing(reading.request, left_out={name: f"it {why}" for name, why in result.skipped.items()})
    pairing.findings += conversions
    pairs, reading = _pairs(problem, result, reading)
    taken = {label for each in pairs for label in each.labels}
    result = replace(result, arrays={key: x for key, x in result.arrays.items() if x.name not in taken})
    named = _with_states(problem, result, reading, _by_quantity(problem, result, reading))
    for label, why in result.skipped.items():
        name = _quantity_called(problem, label)
        if name and name not in named and (name in reading.only or not reading.only):
            raise InputError(f"{result.source}, array {label} {why}")
    for label, array in result.arrays.items():
        if label not in (*named.values(), *POINTS) and (reason := _why_unpaired(problem, array, named)):
            pairing.left_out[label] = reason
    for name, label in named.items():
        array = result.arrays[label]
        if reading.only and not {name, name.removesuffix("_by_state")} & {*reading.only}:
            pairing.left_out[label or name] = "--only leaves it out"
            continue
        array.require_dense()
        array.require_exact(reading.exact_decimals)
        array, request = in_order_of(problem.names, array), _with_points(problem, name, result, reading)
        reason = problem.why_undefined(name) or missing_input(problem, name, request, in_result=True)
        if isinstance(reason, Nonexistent) and _claims_numbers(array):
            pairing.nonexistent[name] = reason
        elif reason:
            pairing.left_out[label or name] = reason
        else:
            _add(pairing, problem, name, array, request, reading.exact_decimals)
    for each in pairs:
        _add_pair(pairing, problem, each, result, reading, named)
        named |= {s.name: each.title for s in pairing.submissions if s.pair is each}
    if not reading.as_:
        _refuse_guesses(problem, result, pairing)
    used = {_label_of_points(problem, each.name, result, reading.request) for each in pairing.submissions}
    pairing.unused = [label for label in POINTS if label in result.arrays and label not in used]
    _require_something(problem, result, reading, pairing)
    return pairing


def by_columns(problem: Problem, result: Contents, renamed: Mapping[str, str]) -> Contents:
    """A nameless table whose header names quantities, or points, holds one array in each column."""
    tables = [*result.arrays.values()]
    if len(tables) != 1 or (table := tables[0]).name not in NAMELESS or table.values.ndim != 2:
        return result
    points = {"t": "times", "time": "times"} | {name: name for name in POINTS}
    titles = [points.get(title.lower(), title) for title in table.column_names]
    known = [title in renamed.values() or _quantity_called(problem, title) for title in titles]
    is_table = any(known) and (all(known) or {*titles} & {*POINTS}) and {*titles}.isdisjoint(problem.names)
    if not (is_table and 1 < len({*titles}) == table.values.shape[1]):
        return result
    plain = replace(table, column_names=())
    columns = {
        title: rearranged(plain, partial(np.take, indices=k, axis=1)) for k, title in enumerate(titles)
    }
    return replace(result, arrays={title: replace(x, name=title) for title, x in columns.items()})


def _pairs(problem: Problem, result: Contents, reading: ResultReading) -> tuple[list[Pair], ResultReading]:
    """The laws that are given as pairs, and how the other arrays are read."""
    found, as_ = [*pairs_in(problem, result.arrays)], reading.as_
    if not as_:
        return [each for each in found if each.law], reading
    law = law_called(problem, as_)
    if len(found) == 1 and (meant := law or law_with(problem, as_)):
        if not law and {*reading.only} - {as_}:
            raise InputError(
                f"--only cannot apply: --as {as_} judges only that; --as {meant} judges the whole law"
            )
        only = reading.only if law else [as_]
        return [found[0]._replace(law=meant)], replace(reading, as_=None, only=only)
    if law:
        raise InputError(f"--as {as_}: {result.source} must hold one pair of arrays, called alpha and A")
    return [], reading


def _add_pair(
    pairing: Pairing,
    problem: Problem,
    pair: Pair,
    result: Contents,
    reading: ResultReading,
    named: Mapping[str, str],
) -> None:
    """A quantity has one verdict, so an array that gives it outright comes first."""
    assert pair.law
    for array in pair.alpha, pair.A:
        array.require_exact(reading.exact_decimals)
    alpha, A = (array.judged(reading.exact_decimals) for array in (pair.alpha, pair.A))
    law, parts = Law(pair, alpha, A, is_whole=is_whole(problem, pair.law)), quantities_of(problem, pair.law)
    names = [name for name in parts if name not in named and (name in reading.only or not reading.only)]
    reason = problem.why_undefined(next(iter(parts)))
    if names and isinstance(reason, Nonexistent) and _claims_numbers(pair.alpha):
        pairing.nonexistent[names[0]] = reason
    elif reason or not names:
        others = (
            "its quantities are taken from other arrays"
            if parts.keys() <= named.keys()
            else "--only leaves it out"
        )
        pairing.left_out[pair.title] = reason or others
    for name in () if reason else names:
        quantity = problem.quantities[name]
        request = law.completed(_with_points(problem, name, result, reading), quantity.needs)
        values = law.values(parts[name], *quantity.arguments(problem.model, request))
        doubt = law.doubt(parts[name])
        pairing.submissions.append(Submission(name, pair.A, request, [values], pair=pair, doubt=doubt))


def _with_states(
    problem: Problem, result: Contents, reading: ResultReading, named: dict[str, str]
) -> dict[str, str]:
    """A cdf with a row for each point and a column for each state is the cdf by state."""
    if (
        "cdf" not in named
        or "cdf_by_state" not in problem.quantities.keys() - named.keys()
        or reading.request.history
    ):
        return named
    at = _with_points(problem, "cdf", result, reading).at or ()
    shape = result.arrays[named["cdf"]].values.shape
    if problem.n == 1 or shape not in ((len(at), problem.n), *[(problem.n,)] * (len(at) == 1)):
        return named
    return {"cdf_by_state" if name == "cdf" else name: label for name, label in named.items()}


def _claims_numbers(array: Array) -> bool:
    """Zeros, NaN and infinities are the ways in which a solver may say that there is no answer."""
    values = array.values if array.exact is None else array.exact
    return bool((is_finite(values) & (values != 0)).any() and not np.isinf(array.values).any())


def _refuse_guesses(problem: Problem, result: Contents, pairing: Pairing) -> None:
    """A nameless array is not taken for something if another reading fits it as well."""
    for each in pairing.submissions:
        if each.array.name not in NAMELESS or _quantity_called(problem, each.array.caption):
            continue
        name, place, shape = each.name, each.array.place, each.array.values.shape
        if not each.is_history or each.request.history:
            continue
        rivals = [
            other for other in problem.quantities if _could_be(problem, other, each.array, each.request)
        ]
        if rivals or (len(shape) == 2 and shape[0] == shape[1]):
            raise InputError(
                f"{place} is {shape_text(shape)} and has no name, so it is ambiguous: it could be {len(each.iterates)} "
                f"iterates of {name}, or {' or '.join(rivals[:3]) or 'a matrix such as a power of P'}; say which "
                "with --history, or with --as and the quantity's name"
            )


def _could_be(problem: Problem, name: str, array: Array, request: Request) -> bool:
    if problem.why_undefined(name) or missing_input(problem, name, request):
        return False
    try:
        shape = problem.shape(name, _fitted(problem, name, array, request, exact=False))
    except InputError:
        return False
    return bool(math.prod(shape)) and _fits(
        array.values.shape, shape, problem.quantities[name].needs == "levels"
    )


def _loosely(label: str) -> str:
    # Among other variables, k is a step count rather than the matrix K.
    return label if len(label) == 1 else label.lower().replace("_", "")


def _quantity_called(problem: Problem, label: str) -> str | None:
    for name, quantity in problem.quantities.items():
        if _loosely(label) in map(_loosely, (name, *quantity.aliases)):
            return name
    return None


def _why_unpaired(problem: Problem, array: Array, named: Mapping[str, str]) -> str | None:
    """None for the model's own arrays, in a file that holds both."""
    label = array.name
    for own in (own for own in problem.inputs.as_given if own.name == label):
        is_same = np.array_equal(own.values.squeeze(), array.values.squeeze())
        return None if is_same else "it differs from the model's array of that name"
    if (name := _quantity_called(problem, label)) in named:
        return f"{name} is taken from the array {named[str(name)]}"
    if label.upper() in problem.quantities.keys() - named.keys():
        return f"if it is {label.upper()}, say so with --map {label.upper()}={label}"
    if law_called(problem, label):
        return f"if it is a law's pair, give it as {label}_alpha and {label}_A"
    if label.endswith("alpha") and law_called(problem, "level"):
        return "if it starts a law's pair, say which law with --as level, waiting or sojourn"
    return f"a {problem.family} model has no such quantity"


def _by_quantity(problem: Problem, result: Contents, reading: ResultReading) -> dict[str, str]:
    """Quantity → the label of its array."""
    labels = [label for label in result.arrays if label not in POINTS]
    if reading.as_ and len(labels) != 1:
        raise InputError(
            f"--as {reading.as_}: {result.source} holds {len(labels)} arrays, not one; use --map {reading.as_}=NAME"
        )
    if reading.as_ or (len(labels) == 1 and labels[0] in NAMELESS and not reading.map):
        array = result.arrays[labels[0]]
        captioned, has_times = (
            _quantity_called(problem, array.caption),
            reading.request.at or {"at", "times"} & result.arrays.keys(),
        )
        if (
            problem.definition.takes_sparse
            and (problem.asked or has_times)
            and not (reading.as_ or captioned)
        ):
            fitting = [
                name for name in problem.quantities if _could_be(problem, name, array, reading.request)
            ]
            raise InputError(
                f"{array.place} has no name, and with a target, a start or times it need not be the stationary law; "
                f"say what it is with --as" + f" ({', '.join(fitting)})" * bool(fitting)
            )
        return {reading.as_ or captioned or next(iter(problem.quantities)): labels[0]}
    for name, label in reading.map.items():
        if label not in result.arrays:
            raise InputError(f"--map {name}={label}: {result.source} has no numeric array {label}")
    named = dict(reading.map)
    named |= {name: name for name in labels if name not in {*named, *named.values()}}
    named = {name: label for name, label in named.items() if name in problem.quantities}
    for name in problem.quantities:
        alike = [
            label
            for label in labels
            if label not in named.values()
            and name in (_quantity_called(problem, label), len(labels) == 1 and label.upper())
        ]
        if name in named or not alike:
            continue
        if len(alike) > 1 and (name in reading.only or not reading.only):
            raise InputError(
                f"{result.source}: {' and '.join(alike)} could each be {name}; say which with --map {name}=NAME"
            )
        named[name] = alike[0]
    return {name: named[name] for name in problem.quantities if name in named}


def _label_of_points(problem: Problem, name: str, result: Contents, request: Request) -> str | None:
    """The result's array with a quantity's points. `at` stands in for another that no flag gives."""
    needs = problem.quantities[name].needs
    if needs == "at":
        labels = ["at", *["times"] * ("times" in problem.definition.question)]
    elif needs in ("quantile", "times"):
        labels = [
            "quantile_at" if needs == "quantile" else "times",
            *["at"] * (getattr(request, needs) is None),
        ]
    else:
        return None
    return next((label for label in labels if label in result.arrays), None)


def _with_points(problem: Problem, name: str, result: Contents, reading: ResultReading) -> Request:
    needs, request = str(problem.quantities[name].needs), reading.request
    if (label := _label_of_points(problem, name, result, request)) is None:
        return request
    asked, array = getattr(request, needs), result.arrays[label]
    if array.imaginary is not None and array.imaginary.any():
        raise InputError(f"{array.place}: a point cannot be complex")
    if asked is not None:
        # The flag may give more digits of the same points.
        own, rounding = array.values.ravel(), array.precision
        if len(own) != len(asked) or not np.allclose(
            own, [*map(float, asked)], rtol=4 * rounding.relative, atol=rounding.absolute
        ):
            raise InputError(f"--{needs}: {array.place} holds other points; leave out one or the other")
        return request
    values = array.judged(reading.exact_decimals).ravel()
    found: dict[str, Any] = {needs: points(values, array.place, probabilities=needs == "quantile")}
    return replace(request, **found)


def _add(pairing: Pairing, problem: Problem, name: str, array: Array, request: Request, exact: bool) -> None:
    for layout in _layouts(array):
        fitted = _fitted(problem, name, layout, request, exact)
        shape, given = problem.shape(name, fitted), layout.values.shape
        is_levels = problem.quantities[name].needs == "levels"
        is_many = bool(layout.values.size and given) and _fits(given[1:], shape, is_levels)
        is_one = _fits(given, shape, is_levels) and not (request.history and is_many)
        if is_one or is_many:
            require_within(1 if is_one else given[0], MAX_LENGTH, "iterates", array.place)
            iterates = _iterates(layout, (1 if is_one else -1, math.prod(shape[:-1]), shape[-1]), exact)
            if (infinite := problem.infinite(name, fitted)) is not None:
                iterates = [replace(x, infinite=infinite) for x in iterates]
            if (
                order := problem.definition.row_order(problem.model, name, iterates[-1].floats())
            ) is not None:
                iterates = [
                    Approximation(x.real[order], None if x.imaginary is None else x.imaginary[order])
                    for x in iterates
                ]
            pairing.submissions.append(Submission(name, array, fitted, iterates, not is_one))
            return
    fitted, given = _fitted(problem, name, array, request, exact), array.values.shape
    shape = problem.shape(name, fitted)
    misfit = InputError(
        f"{array.place} is {shape_text(given)}, but {name} of this model is {shape_text(shape)}"
        + ("; if it is another quantity, say which with --as" if array.name in NAMELESS else "")
        + (
            "; if its first 0 is pandas' header, save it with header=False"
            if _has_header(array, shape)
            else ""
        )
    )
    if given != (1, *shape)[-2:][::-1]:
        raise misfit
    pairing.sideways.append((Submission(name, array, fitted, _iterates(array, (1, *given), exact)), misfit))


def _has_header(array: Array, shape: tuple[int, ...]) -> bool:
    return array.values.size == math.prod(shape) + 1 and array.values.flat[0] == 0


def _layouts(array: Array) -> list[Array]:
    """The array with each axis first that its iterates may lie along, the likelier one before the other."""
    if array.values.ndim != 3 or (array.stacking == "cells" and array.values.shape[2] != 1):
        return [array]
    pages = rearranged(array, lambda part: np.moveaxis(part, 2, 0))
    return [pages, array] if array.stacking == "pages" and len(pages.values) > 1 else [array, pages]


def _fitted(problem: Problem, name: str, array: Array, request: Request, exact: bool) -> Request:
    """The request that a result answers, where its own shape or values say so."""
    request = problem.definition.fitted(problem.model, name, array.judged(exact), request)
    needs, given = problem.quantities[name].needs, array.values.shape
    if needs not in MAX_COUNTS or getattr(request, needs) is not None or not math.prod(given):
        return request

    def asking(count: int) -> Request:
        counted: dict[str, Any] = {needs: count}
        return replace(request, **counted)

    one, two = (problem.shape(name, asking(count)) for count in (1, 2))
    is_vector = len(given) < 3 and math.prod(given) == max(given, default=1)
    is_table = len(given) == len(two) == 2 and two[1] in given and not request.history
    size = math.prod(given if is_vector or is_table else given[1:])  # or else a history
    more, remainder = divmod(size - math.prod(one), math.prod(two) - math.prod(one))
    if more >= MAX_COUNTS[needs]:
        raise InputError(f"{array.place} holds {more + 1:,} {needs}, and the limit is {MAX_COUNTS[needs]:,}")
    return request if remainder or more < 0 else asking(more + 1)


def _fits(given: tuple[int, ...], shape: tuple[int, ...], is_levels: bool) -> bool:
    if math.prod(given) != math.prod(shape):
        return False
    is_flat = len(given) <= 2 and max(given, default=1) == math.prod(given)
    may_be_flat = len(shape) == 1 or (1 in shape and len(shape) == 2) or is_levels
    return shape in (given, (1, *given)) or not math.prod(shape) or (is_flat and may_be_flat)


def _iterates(array: Array, shape: tuple[int, ...], exact: bool) -> list[Approximation]:
    real = array.judged(exact).reshape(shape)
    imaginary = [None] * len(real) if array.imaginary is None else array.imaginary.reshape(shape)
    return [*map(Approximation, real, imaginary)]


def _require_something(problem: Problem, result: Contents, reading: ResultReading, pairing: Pairing) -> None:
    found = {s.name for s in (*pairing.submissions, *(s for s, _ in pairing.sideways))} | {
        *pairing.nonexistent
    }
    for name in reading.only:
        if name not in found and f"{name}_by_state" not in found:
            reason = pairing.left_out.get(name, "it holds no array of that name")
            raise InputError(f"--only {name}: it cannot be judged in {result.source}: {reason}")
    if not found:
        reasons = "; ".join(f"{label}: {why}" for label, why in [*pairing.left_out.items()][:8])
        remedy = f"name an array with --as or --map {next(iter(problem.quantities))}=NAME"
        raise InputError(f"nothing in {result.source} can be judged ({reasons or 'it is empty'}); {remedy}")
