"""Where the last bit of the model matters: to its regime, or to a verdict on decimals that a solver read as doubles."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np

from cwaudit._errors import InputError, Undecided
from cwaudit.arithmetic.exact import nearest_double, nearest_doubles
from cwaudit.arithmetic.matrix import UNIT_ROUNDOFF
from cwaudit.audit.condition import movement
from cwaudit.audit.measure import Measurement, measure
from cwaudit.audit.requirements import read_requirements, tested
from cwaudit.families.problem import Problem, asking
from cwaudit.kernel.phases import NULL_RECURRENT
from cwaudit.kernel.quantity import Request
from cwaudit.kernel.verdict import PASS, Finding

# A model of up to this many states is solved again without asking first whether that can help.
SMALL_MODEL = 24
_FLAG = "--no-exact-decimals"


def hangs_on_an_ulp(problem: Problem) -> bool:
    """Whether moving some of its numbers to the next double changes the regime."""
    model, arrays, busier = problem.model, problem.inputs.arrays, problem.definition.busier
    if NULL_RECURRENT in (model.regime, *(each.regime for each in model.classes[:100])):
        return True
    if drifts := [abs(each.drift.floats().item()) for each in model.classes[:100] if each.drift]:
        may = min(drifts) < 1e-12 * max(np.abs(array.values).max(initial=0) for array in arrays.values())
    else:
        loads = (1 + Fraction(sign, 2**40) for sign in (1, -1))
        may = busier is not None and any(busier(model, load).regime != model.regime for load in loads)
    for name, array in arrays.items() if may else ():
        # Only the later half moves, as a common factor may change nothing.
        places = np.arange(1, array.values.size + 1).reshape(array.values.shape)
        is_moved = (2 * places > array.values.size) & (array.values != 0)
        for toward in np.inf, -np.inf:
            values = np.where(is_moved, np.nextafter(array.values, toward), array.values)
            moved = {name: replace(array, values=values, exact=None)}
            with suppress(InputError, Undecided):
                if problem.perturbed(moved, exact_decimals=False).model.regime != model.regime:
                    return True
    return False


def as_doubles(
    problem: Problem, request: Request, failed: list[Measurement], refuted: list[str], invented: list[str]
) -> Iterator[Finding]:
    """Says so if the failures come of reading decimals as typed. `invented` are quantities that do not exist."""
    inputs, requests = problem.inputs, [request, *(found.request for found in failed)]
    is_typed = (inputs.is_typed and inputs.has_decimals) or any(_in_doubles(x) != x for x in requests)
    if inputs.reading.exact_decimals is False or not (failed or refuted or invented):
        return
    if not (is_typed or any(found.approximation.real.dtype == object for found in failed)):
        return
    if problem.n > SMALL_MODEL and not all(_is_within_reach(problem, found) for found in failed):
        return
    with suppress(InputError, Undecided):
        reading = replace(inputs.reading, exact_decimals=False)
        other = Problem(problem.definition, replace(inputs, reading=reading))
        if any(map(other.why_undefined, (*invented, *(found.name for found in failed)))):
            return
        outcomes = (tested(other, _in_doubles(request), limit) for limit in read_requirements(other, refuted))
        if all(_passes(other, found) for found in failed) and all(x["verdict"] == PASS for x in outcomes):
            regime = other.model.regime.replace("-", " ")
            outcome = f"the model is {regime}" if invented else "this would pass"
            yield Finding(
                "typed-decimals",
                f"Decimals are read as typed, so that 0.1 is one tenth. With {_FLAG} they are the nearest doubles, "
                f"as a solver reads them, and then {outcome}.",
            )


def _in_doubles(request: Request) -> Request:
    for axis in "at", "times", "quantile":
        if points := getattr(request, axis):
            request = asking(request, axis, tuple(Fraction(nearest_double(x)) for x in points))
    return request


def _is_within_reach(problem: Problem, found: Measurement) -> bool:
    return bool(found.error.lower <= 100 * problem.n * movement(problem, found, UNIT_ROUNDOFF).max(initial=0))


def _passes(other: Problem, found: Measurement) -> bool:
    """Digits that no double holds count under either reading."""
    given, precision = found.approximation, found.precision
    if "printed" in precision.name and precision.relative + precision.absolute >= UNIT_ROUNDOFF:
        given = replace(given, real=nearest_doubles(given.real))
    request = _in_doubles(found.request)
    is_alike = other.shape(found.name, request) == found.shape
    return is_alike and measure(other, found.name, request, given, found.tolerance, precision).verdict == PASS
