"""A result on its way to the audit, once from top to bottom: its reading, its names, its labels, its shapes."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from cwaudit._errors import InputError
from cwaudit.arithmetic.exact import MAX_PLAIN_SIZE, is_finite
from cwaudit.families.problem import Problem, asking
from cwaudit.families.recognition import NAMELESS, POINT_ARRAYS, POINTS
from cwaudit.files import Array, Contents
from cwaudit.files.labels import is_numbering
from cwaudit.kernel.quantity import Nonexistent, Request
from cwaudit.matching.names import by_quantity, caption_of, quantity_called, why_unpaired
from cwaudit.matching.pairing import BY_STATE, Pairing, ResultReading, Submission
from cwaudit.matching.pairs import Law, Pair, is_whole, law_called, law_with, pairs_in, quantities_of
from cwaudit.matching.shapes import could_be, fitted, misfit, require_own_states
from cwaudit.matching.tables import by_columns, by_states
from cwaudit.matching.toolboxes import result_in_our_names
from cwaudit.models.choice import Misfit, are_typed, described, shape_text, the_fitting_one
from cwaudit.models.labels import in_order_of
from cwaudit.models.points import points

_REMEDY = "give it a title in words, or say how many it holds with --moments or --levels"


def match(problem: Problem, result: Contents, reading: ResultReading) -> Pairing:
    """The result's arrays, each with the quantity that it is judged as."""
    attempt = partial(_pairing, problem, reading=reading)
    if any(array.others for array in result.arrays.values()):
        try:
            return the_fitting_one(result, partial(attempt, may_turn=False), _meaning, _REMEDY)
        except Misfit:
            pass  # The first reading may still be a transpose, which the audit tells.
    return attempt(result, may_turn=True)


def _meaning(pairing: Pairing) -> Hashable:
    return tuple((x.name, x.request, x.iterates[-1].floats().tobytes()) for x in pairing.submissions)


def _pairing(problem: Problem, result: Contents, reading: ResultReading, may_turn: bool) -> Pairing:
    result = by_states(problem, by_columns(problem, result, reading.map, is_one=bool(reading.as_)))
    result = _as_judged(problem, result, reading.exact_decimals)
    result, conversions = result_in_our_names(problem, result, reading.names)
    left_out = {name: f"it {why}" for name, why in result.skipped.items()}
    pairing = Pairing(reading.request, left_out=left_out, findings=conversions)

    pairs, reading = _pairs(problem, result, reading)
    taken = {label for each in pairs for label in each.labels}
    result = replace(result, arrays={key: x for key, x in result.arrays.items() if x.name not in taken})
    named = _with_states(problem, result, reading, by_quantity(problem, result, reading))
    for label, why in result.skipped.items():
        if (name := quantity_called(problem, label)) and name not in named and reading.wants(name):
            raise InputError(f"{result.source}, array {label} {why}")
    for label, array in result.arrays.items():
        if label not in (*named.values(), *POINTS) and (reason := why_unpaired(problem, array, named)):
            pairing.left_out[label] = reason

    for name, label in named.items():
        if reading.wants(name):
            _add(pairing, problem, name, label, result, reading)
        else:
            pairing.left_out[label or name] = "--only leaves it out"
    for _, fault in () if may_turn else pairing.sideways:
        raise fault
    for each in pairs:
        _add_pair(pairing, problem, each, result, reading, named)
        named |= {s.name: each.title for s in pairing.submissions if s.pair is each}

    used = {_label_of_points(problem, each.name, result, reading.request) for each in pairing.submissions}
    pairing.unused = [label for label in POINTS if label in result.arrays and label not in used]
    _require_something(problem, result, reading, pairing)
    return pairing


def _as_judged(problem: Problem, result: Contents, exact_decimals: bool | None) -> Contents:
    """With `exact` only where it is meant.

    Digits that no double holds always count. Points are read as the model is, since a law may jump at its capacity.
    """
    arrays, is_typed = {}, are_typed(result.arrays.values(), exact_decimals)
    inputs = problem.inputs
    has_typed_model = inputs.is_typed and any(x.exact is not None for x in inputs.arrays.values())
    for label, array in result.arrays.items():
        is_typed_point = label in POINTS and has_typed_model and are_typed([array], exact_decimals)
        exact = array.exact if is_typed or is_typed_point or array.beyond_double else None
        if exact is not None and exact.size <= MAX_PLAIN_SIZE:
            exact = np.asarray(exact)
        arrays[label] = replace(array, exact=exact)
    return replace(result, arrays=arrays)


def _add(
    pairing: Pairing, problem: Problem, name: str, label: str, result: Contents, reading: ResultReading
) -> None:
    array, quantity = result.arrays[label], problem.quantities[name]
    request, is_column = _with_points(problem, name, result, reading), array.values.shape[1:] == (1,)
    array.require_dense()
    for labels in (array.row_names, array.column_names) if array.is_fallback else ():
        are_states = is_numbering(labels) or {*labels} <= {*problem.inputs.names}
        if all(map(str.isdecimal, labels)) and not are_states:
            raise Misfit(f"{described(array)}, which are no states")
    has_steps = (quantity.needs or request.history) and not (is_column and quantity.by_state)
    array = in_order_of(problem.names or problem.inputs.names, array, rows_are_states=not has_steps)
    reason = problem.why_unavailable(name, request, " or an array `at` in the result")
    if isinstance(reason, Nonexistent) and _claims_numbers(array):
        pairing.nonexistent[name] = reason, True
    elif isinstance(reason, Nonexistent) and array.values.size and not np.isfinite(array.values).any():
        pairing.nonexistent[name] = reason, False
    elif reason:
        pairing.left_out[label or name] = reason
    elif submission := fitted(problem, name, array, request):
        if not (reading.as_ or request.history):
            _refuse_guess(problem, submission)
        require_own_states(problem, submission)
        pairing.submissions.append(submission)
    else:
        sideways, fault = misfit(problem, name, array, request)
        if sideways is None:
            raise fault
        pairing.sideways.append((sideways, fault))


def _refuse_guess(problem: Problem, found: Submission) -> None:
    """A nameless stack is not taken for iterates if another quantity has its shape."""
    array = found.array
    if not found.is_history or array.name not in NAMELESS or caption_of(problem, array):
        return
    if rivals := [name for name in problem.quantities if could_be(problem, name, array, found.request)]:
        raise InputError(
            f"{array.place} is {shape_text(array.values.shape)} and has no name, so it is ambiguous: it could be "
            f"{len(found.iterates)} iterates of {found.name}, or {' or '.join(rivals[:3])}; say which with --history, "
            "or with --as and the quantity's name"
        )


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
    alpha, A = (np.asarray(array.judged) for array in (pair.alpha, pair.A))
    law, parts = Law(pair, alpha, A, is_whole=is_whole(problem, pair.law)), quantities_of(problem, pair.law)
    names = [name for name in parts if name not in named and reading.wants(name)]
    reason = problem.why_undefined(next(iter(parts)))
    if names and isinstance(reason, Nonexistent) and _claims_numbers(pair.alpha):
        pairing.nonexistent[names[0]] = reason, True
    elif reason or not names:
        are_taken = parts.keys() <= named.keys()
        other = "its quantities are taken from other arrays" if are_taken else "--only leaves it out"
        pairing.left_out[pair.title] = reason or other
    for name in () if reason else names:
        quantity = problem.quantities[name]
        request = law.completed(_with_points(problem, name, result, reading), quantity.needs)
        values = law.values(parts[name], *quantity.arguments(problem.model, request))
        doubt = law.doubt(parts[name])
        pairing.submissions.append(Submission(name, pair.A, request, [values], pair=pair, doubt=doubt))


def _with_states(
    problem: Problem, result: Contents, reading: ResultReading, named: dict[str, str]
) -> dict[str, str]:
    """With a column for each state, a cdf is the cdf by state, and passage times are those between all pairs."""
    for plain, wide in BY_STATE.items():
        if (
            plain in named
            and wide in problem.quantities.keys() - named.keys()
            and not reading.request.history
        ):
            rows = (
                len(_with_points(problem, plain, result, reading).at or ()) if plain == "cdf" else problem.n
            )
            shape = result.arrays[named[plain]].values.shape
            if problem.n > 1 and shape in ((rows, problem.n), *[(problem.n,)] * (rows == 1)):
                return {wide if name == plain else name: label for name, label in named.items()}
    return named


def _claims_numbers(array: Array) -> bool:
    """Zeros, NaN and infinities are the ways in which a solver may say that there is no answer."""
    values = array.judged
    return bool((is_finite(values) & (values != 0)).any() and not np.isinf(array.values).any())


def _label_of_points(problem: Problem, name: str, result: Contents, request: Request) -> str | None:
    """The result's array with a quantity's points. `at` stands in for another that no flag gives."""
    if (needs := str(problem.quantities[name].needs)) not in POINT_ARRAYS:
        return None
    labels = [POINT_ARRAYS[needs]]
    if needs == "at" and "times" in problem.definition.question:
        labels.append("times")
    elif getattr(request, needs) is None:
        labels.append("at")
    return next((label for label in labels if label in result.arrays), None)


def _with_points(problem: Problem, name: str, result: Contents, reading: ResultReading) -> Request:
    needs, request = str(problem.quantities[name].needs), reading.request
    if (label := _label_of_points(problem, name, result, request)) is None:
        return request
    asked, array = getattr(request, needs), result.arrays[label]
    if array.imaginary is not None and array.imaginary.any():
        raise InputError(f"{array.place}: a point cannot be complex")
    if sum(length > 1 for length in array.values.shape) > 1:
        raise Misfit(f"{array.place} is {shape_text(array.values.shape)}, but points are a vector")
    if asked is not None:
        # The flag may give more digits of the same points.
        own, rounding = array.values.ravel(), array.precision
        if len(own) != len(asked) or not np.allclose(
            own, [*map(float, asked)], rtol=4 * rounding.relative, atol=rounding.absolute
        ):
            raise Misfit(f"--{needs}: {array.place} holds other points; leave out one or the other")
        return request
    return asking(
        request, needs, points(array.judged.ravel(), array.place, probabilities=needs == "quantile")
    )


def _require_something(problem: Problem, result: Contents, reading: ResultReading, pairing: Pairing) -> None:
    found = {s.name for s in (*pairing.submissions, *(s for s, _ in pairing.sideways))}
    found |= pairing.nonexistent.keys()
    for name in reading.only:
        if found.isdisjoint({name, BY_STATE.get(name)}):
            reason = pairing.left_out.get(name, "it holds no array of that name")
            raise InputError(f"--only {name}: it cannot be judged in {result.source}: {reason}")
    if not found:
        reasons = "; ".join(f"{label}: {why}" for label, why in [*pairing.left_out.items()][:8])
        remedy = f"name an array with --as or --map {next(iter(problem.quantities))}=NAME"
        raise InputError(f"nothing in {result.source} can be judged ({reasons or 'it is empty'}); {remedy}")
