"""How an array fits its quantity: in which of the quantity's shapes, and whether as one answer or as iterates."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cwaudit._errors import InputError
from cwaudit.arithmetic import Exact
from cwaudit.arithmetic.errors import Approximation
from cwaudit.families.problem import Problem, asking
from cwaudit.families.recognition import NAMELESS
from cwaudit.files import Array
from cwaudit.files.contents import rearranged
from cwaudit.files.labels import is_numbering
from cwaudit.files.limits import MAX_LENGTH, require_within
from cwaudit.kernel.quantity import TRANSIENT_ONLY, Request
from cwaudit.matching.pairing import Submission
from cwaudit.models.choice import Misfit, described, shape_text
from cwaudit.models.labels import respelt
from cwaudit.options.shared import MAX_LEVELS, MAX_MOMENTS

MAX_COUNTS = {"moments": MAX_MOMENTS, "levels": MAX_LEVELS}


def _candidates(
    problem: Problem, name: str, array: Array, request: Request
) -> Iterator[tuple[Request, tuple[int, ...]]]:
    """Each request that the array may answer, with the shape of that answer; the usual one first.

    A quantity that may be given in another shape adds its request here.
    """
    request = problem.definition.fitted(problem.model, name, array.judged, request)
    request = _counted(problem, name, array, request)
    yield request, problem.shape(name, request)
    if (transient := problem.quantities[name].transient) and transient(problem.model).any():
        yield (request := replace(request, form=TRANSIENT_ONLY)), problem.shape(name, request)


def fitted(problem: Problem, name: str, array: Array, request: Request) -> Submission | None:
    """A stack of matrices is a history of iterates; a vector or a table is one only if that was asked for."""
    is_levels = problem.quantities[name].needs == "levels"
    for layout in _in_columns(problem, name, array, request) or _layouts(array):
        for answered, shape in _candidates(problem, name, layout, request):
            given = layout.values.shape
            may_be_many = layout.values.size > 0 and (len(given) > 2 or (request.history and bool(given)))
            is_many = may_be_many and _fits(given[1:], shape, is_levels)
            if is_many and (request.history or not _fits(given, shape, is_levels)):
                require_within(given[0], MAX_LENGTH, "iterates", array.place)
                return Submission(name, array, answered, _iterates(problem, name, layout, answered), True)
            if _fits(given, shape, is_levels):
                return Submission(name, array, answered, _iterates(problem, name, layout, answered, count=1))
    return None


def require_own_states(problem: Problem, found: Submission) -> None:
    """Where a result is for the transient states alone, labels that name states must name those."""
    quantity, names = problem.quantities[found.name], problem.inputs.names
    if not (names and quantity.transient and (quantity.states or found.request.form == TRANSIENT_ONLY)):
        return
    own = [names[k] for k in np.flatnonzero(quantity.transient(problem.model))]
    axes = (found.array.row_names, found.array.column_names)[: 1 if found.name == "absorption" else 2]
    for labels in (respelt(labels, names) for labels in axes if len(labels) == len(own)):
        if {*own} != {*labels} <= {*names} and not is_numbering(labels):
            raise Misfit(
                f"{found.array.place} is labelled {', '.join(labels[:6])}, but the transient states are "
                f"{', '.join(own[:6])}"
            )


def misfit(problem: Problem, name: str, array: Array, request: Request) -> tuple[Submission | None, Misfit]:
    """Why the array does not fit; and before that the array as it stands, if its transpose would."""
    (answered, shape), given = next(_candidates(problem, name, array, request)), array.values.shape
    advice = "; if it is another quantity, say which with --as" * (array.name in NAMELESS)
    if not request.history and fitted(problem, name, array, replace(request, history=True)):
        advice += "; if it holds iterates, say so with --history"
    fault = Misfit(f"{described(array)}, but {name} of this model is {shape_text(shape)}{advice}")
    if given != (1, *shape)[-2:][::-1]:
        return None, fault
    return Submission(name, array, answered, _parts(array, (1, *given))), fault


def could_be(problem: Problem, name: str, array: Array, request: Request) -> bool:
    """Whether the array has a shape of this quantity."""
    if problem.why_unavailable(name, request):
        return False
    try:
        shapes = [shape for _, shape in _candidates(problem, name, array, request)]
    except InputError:
        return False
    is_levels = problem.quantities[name].needs == "levels"
    return any(0 not in shape and _fits(array.values.shape, shape, is_levels) for shape in shapes)


def _in_columns(problem: Problem, name: str, array: Array, request: Request) -> list[Array]:
    """MATLAB's last axis holds the iterates of a vector too, if the length of that is known."""
    is_table = request.history and array.stacking == "pages" and array.values.ndim == 2
    if not is_table or problem.quantities[name].needs in MAX_COUNTS:
        return []
    fits = any(shape == array.values.shape[:1] for _, shape in _candidates(problem, name, array, request))
    return [rearranged(array, np.transpose)] if fits else []


def _layouts(array: Array) -> list[Array]:
    """The array with each axis first that its iterates may lie along, the likelier one before the other."""
    if array.values.ndim != 3 or (array.stacking == "cells" and array.values.shape[2] != 1):
        return [array]
    pages = rearranged(array, lambda part: np.moveaxis(part, 2, 0))
    return [pages, array] if array.stacking == "pages" and len(pages.values) > 1 else [array, pages]


def _counted(problem: Problem, name: str, array: Array, request: Request) -> Request:
    """With as many moments or levels as the array holds, unless their number was asked for."""
    needs, given = problem.quantities[name].needs, array.values.shape
    if needs not in MAX_COUNTS or getattr(request, needs) is not None or not math.prod(given):
        return request

    one, two = (problem.shape(name, asking(request, needs, count)) for count in (1, 2))
    is_vector = len(given) < 3 and math.prod(given) == max(given, default=1)
    is_table = len(given) == len(two) == 2 and two[1] in given and not request.history
    size = math.prod(given if is_vector or is_table else given[1:])  # or else a history
    more, remainder = divmod(size - math.prod(one), math.prod(two) - math.prod(one))
    if more >= MAX_COUNTS[needs]:
        raise InputError(f"{array.place} holds {more + 1:,} {needs}, and the limit is {MAX_COUNTS[needs]:,}")
    return request if remainder or more < 0 else asking(request, needs, more + 1)


def _fits(given: tuple[int, ...], shape: tuple[int, ...], is_levels: bool) -> bool:
    if math.prod(given) != math.prod(shape):
        return False
    is_flat = len(given) <= 2 and max(given, default=1) == math.prod(given)
    may_be_flat = len(shape) == 1 or (1 in shape and len(shape) == 2) or is_levels
    return shape in (given, (1, *given)) or not math.prod(shape) or (is_flat and may_be_flat)


def _iterates(
    problem: Problem, name: str, array: Array, request: Request, count: int = -1
) -> list[Approximation]:
    shape = problem.shape(name, request)
    iterates = _parts(array, (count, math.prod(shape[:-1]), shape[-1]))
    if (order := problem.definition.row_order(problem.model, name, iterates[-1].floats())) is not None:
        iterates = [
            Approximation(x.real[order], None if x.imaginary is None else x.imaginary[order])
            for x in iterates
        ]
    infinite = problem.infinite(name, request)
    return iterates if infinite is None else [replace(x, infinite=infinite) for x in iterates]


def _parts(array: Array, shape: tuple[int, ...]) -> list[Approximation]:
    real: Exact = array.judged.reshape(shape)
    imaginary = [None] * len(real) if array.imaginary is None else array.imaginary.reshape(shape)
    return [*map(Approximation, real, imaginary)]
