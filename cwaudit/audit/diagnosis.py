"""Why a result is wrong. Each finding is given only on evidence, and none changes a verdict."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cwaudit._errors import Undecided
from cwaudit._text import count, entry, first_few, rounded_up
from cwaudit.arithmetic import Floats, floats, in_flint
from cwaudit.arithmetic.decimals import decimal
from cwaudit.arithmetic.matrix import SMALLEST_NORMAL, UNIT_ROUNDOFF, Mask
from cwaudit.audit.measure import Measurement, Solved, correct_digits
from cwaudit.audit.precisions import START_BITS, enclosures, estimating, rough_evaluations
from cwaudit.audit.rearrangement import rearrangement
from cwaudit.audit.residual import residual_of
from cwaudit.audit.sensitivity import sensitivity
from cwaudit.families.base import Lookalike
from cwaudit.families.problem import Problem
from cwaudit.files import Precision
from cwaudit.files.limits import MAX_SIDE
from cwaudit.kernel.quantity import Quantity, Request
from cwaudit.kernel.verdict import FAIL, Finding

# Two matrices "are the same" if they agree this well in norm, and far better than the result does with the truth.
SAME = 1e-4
FAR_BETTER = 100


def diagnose(problem: Problem, found: Measurement, *, foreign: bool) -> Iterator[Finding]:
    """`foreign` is for other people's results, which may follow other conventions or have been printed."""
    findings, mistake = [], []
    with estimating():
        if found.verdict == FAIL:
            mistake = _mistake(problem, found, foreign)
            findings = mistake or [*_early_stop(problem, found), *_normwise(found)]
            findings = [*findings, *_negative(found), *_structural_zero(found)]
        findings += underflow(found)
        findings += sensitivity(problem, found, _failing(found) & (not mistake), foreign=foreign)
    return (replace(finding, quantity=found.name) for finding in findings)


def _mistake(problem: Problem, found: Measurement, foreign: bool) -> list[Finding]:
    """The first explanation that fits accounts for the whole error, so the later ones are not asked."""
    return (
        [*_not_finite(found)]
        or [*(_few_digits(found) if foreign else ())]
        or [*(_unnormalised(problem, found) if foreign else ())]
        or [*_non_minimal(problem, found)]
        or [*(_mistaken(problem, found) if foreign else ())]
    )


def _first(found: Solved, where: Mask) -> str:
    return entry(found.name, found.place(int(where.argmax())))


def _entries(where: Mask) -> str:
    return count(int(where.sum()), "entry")


def _failing(found: Measurement) -> Mask:
    return found.entries.lower > found.tolerance.rtol


def _not_finite(found: Measurement) -> Iterator[Finding]:
    bad, infinite = ~found.approximation.finite, found.truth.infinite
    if infinite is not None and (missed := bad & infinite).any():
        message = f"The target may be missed, so {_entries(missed)} should be infinite"
        yield Finding("infinite", f"{message}, first {_first(found, missed)}.")
        bad = bad & ~infinite
    if bad.any():
        yield Finding("not-finite", f"NaN or infinity in {_entries(bad)}, first {_first(found, bad)}.")


def _negative(found: Measurement) -> Iterator[Finding]:
    values = found.approximation.floats()
    if (bad := (values < 0) & found.truth.values.is_nonnegative() & _failing(found)).any():
        lowest = np.where(bad, values, 0)
        worst = f"{_first(found, lowest == lowest.min())} = {lowest.min():.3g}"
        yield Finding(
            "negative-entries", f"{_entries(bad)} that cannot be negative came out so, down to {worst}."
        )


def _structural_zero(found: Measurement) -> Iterator[Finding]:
    zero, approximation = found.truth.values.is_zero(), found.approximation
    if (noisy := zero & _failing(found) & approximation.finite).any():
        noise = np.abs(approximation.difference(found.truth.values).float_bounds())[:, noisy].max()
        others = found.entries.largest(~zero).upper
        is_enough = others <= found.tolerance.rtol
        outcome = "would pass it" if is_enough else "would excuse them, but not the others"
        yield Finding(
            "structural-zero",
            f"{_entries(noisy)} should be exactly 0, first {_first(found, noisy)}. The error of the "
            f"other entries is at most {rounded_up(others)}; --zero-tol {rounded_up(noise)} {outcome}.",
        )


def underflow(found: Solved) -> Iterator[Finding]:
    truth = found.truth.values
    tiny = (truth.is_positive() | truth.is_negative()) & (np.abs(truth.floats()) < SMALLEST_NORMAL)
    if tiny.any():
        smallest = int(np.where(tiny, truth.log10_sizes(), np.inf).argmin())
        value = f"{entry(found.name, found.place(smallest))} = {decimal(truth.entry(smallest), 6)}"
        outcome = "The enclosure holds all the digits."
        if isinstance(found, Measurement):
            lost = (tiny & (found.approximation.real == 0)).sum() or "none"
            outcome = f"The float64 result lost {lost} of them to 0; they are judged relative to 2^-1022."
        message = f"{_entries(tiny)} below float64's normal range, down to {value}. {outcome}"
        yield Finding("underflow", message, found.name)


def _few_digits(found: Measurement) -> Iterator[Finding]:
    values, truth = found.approximation.floats(), found.truth.values.floats()
    failing = _failing(found)
    for precision in (found.precision, *_hidden_precisions(values)):
        # Twice the rounding, as a number may have been cut off rather than rounded.
        allowed = 2 * (precision.relative * np.abs(truth) + precision.absolute)
        explained = (found.entries.upper * np.abs(truth) <= allowed) & (truth != 0)
        if precision.relative + precision.absolute > 2 * UNIT_ROUNDOFF and (explained[failing]).all():
            yield Finding(
                "few-digits",
                f"The result has only {_stored(precision)}, and that alone explains the error: every digit "
                "given may be right. Save it in float64 or with 17 digits, or loosen --rtol.",
            )
            return


def _stored(precision: Precision) -> str:
    return f"the precision of {precision.name}" if precision.name.startswith("float") else precision.name


def _hidden_precisions(values: Floats) -> Iterator[Precision]:
    """Doubles that went through single precision or a short printout before they were stored."""
    if (values.astype(np.float32) == values).all() and (np.frexp(values)[0] * 2**16 % 1).any():
        yield Precision("float32", 2.0**-24)
    digits = max(len(np.format_float_scientific(abs(x)).split("e")[0]) - 1 for x in values.flat[:10_000])
    if 4 <= digits <= 14:
        yield Precision(f"{digits} digits", 5 * 10.0**-digits)


def _unnormalised(problem: Problem, found: Measurement) -> Iterator[Finding]:
    if not problem.quantities[found.name].normalised:
        return
    approximation, truth = found.approximation, found.truth.values.floats()
    given = approximation.floats() + 1j * (0 if approximation.imaginary is None else approximation.imaginary)
    sums = given.sum(axis=1, keepdims=True)
    errors, precision = np.abs(given / sums - truth), found.precision
    relative, absolute = max(found.tolerance.rtol, 4 * precision.relative), 4 * precision.absolute
    allowed = relative * truth + absolute / np.abs(sums)
    if (errors <= allowed).all() or errors.max() <= min(SAME, np.abs(sums - 1).max() * 1e-6):
        total = sums.flat[np.abs(sums - 1).argmax()]
        shown = f"{total:.6g}" if total.imag else f"{total.real:.12g}"
        right = "right" if (errors <= allowed).all() else "right in norm"
        message = f"The result sums to {shown}, not 1, and is {right} after division by its sum."
        yield Finding("unnormalised", message)


def _distance(given: Floats, truth: Floats) -> float:
    if given.shape != truth.shape:
        return np.inf
    return float(np.abs(given - truth).max(initial=0) / max(np.abs(truth).max(initial=0), SMALLEST_NORMAL))


def _mistaken(problem: Problem, found: Measurement) -> Iterator[Finding]:
    given, truth = found.approximation.floats(), found.truth.values.floats()
    if not (distance := _distance(given, truth)) >= 1e-7:
        return  # right in norm, so it is no other matrix; or beyond float64's range
    closeness = min(SAME, distance / FAR_BETTER)
    if findings := [*mistaken_identity(problem, found.name, found.request, given, closeness)]:
        yield from findings
    elif orders := rearrangement(given, truth, closeness * np.abs(truth).max()):
        names = ("rows", "columns") if len(found.shape) == 2 else ("", "entries")
        moved = ((what, x) for what, x in zip(names, orders, strict=True) if (x != np.arange(len(x))).any())
        moves = " and ".join(f"{what} {first_few(order.tolist(), 20)}" for what, order in moved)
        yield Finding("permuted", f"The result is right in another order of states: take its {moves}.")


def mistaken_identity(
    problem: Problem, name: str, request: Request, given: Floats, closeness: float = SAME
) -> Iterator[Finding]:
    """Whether `given`, of whatever shape, is the quantity's transpose or one of its lookalikes."""
    quantity = problem.quantities[name]
    if _distance(given.T, next(enclosures(problem, name, request, START_BITS)).values.floats()) <= closeness:
        yield Finding("transposed", f"The result is the transpose of {name}.", name)
        return
    for lookalike in problem.definition.lookalikes(problem.model, quantity):
        try:
            other = _roughly(problem, lookalike, quantity, request)
        except Undecided:
            continue
        for candidate, how in ((given, ""), (given.T, "the transpose of ")):
            if other.any() and _distance(candidate, other) <= closeness:
                message = f"The result is not {name} but {how}{lookalike.description}."
                yield Finding(lookalike.code, message, name)
                return


def _roughly(problem: Problem, lookalike: Lookalike, quantity: Quantity, request: Request) -> Floats:
    arguments = quantity.arguments(problem.model, request)
    for e in rough_evaluations(problem, quantity, request):
        with suppress(Undecided):
            return floats(e.of(lookalike.model).known(lookalike.formula, *arguments).value)
    raise Undecided("no arithmetic encloses it")


def _non_minimal(problem: Problem, found: Measurement) -> Iterator[Finding]:
    """Between two solutions the residual rises; on the way out to a mere approximation it only grows."""
    residual, truth = residual_of(problem, found), found.truth.values
    if residual is None or residual.normwise.upper > SAME or found.normwise.lower < 1e-13:
        return
    halfway = residual_of(problem, found, (found.approximation.balls(truth) + truth) * truth.of(0.5))
    if halfway and (halfway.size - in_flint(FAR_BETTER) * residual.size).is_positive().item():
        yield Finding(
            "non-minimal",
            f"The result solves the equation (relative residual at most {rounded_up(residual.normwise.upper)}), "
            "but is another solution than the least nonnegative one, which is the one with a meaning.",
        )


def _early_stop(problem: Problem, found: Measurement) -> Iterator[Finding]:
    if not problem.quantities[found.name].least_solution or (residual := residual_of(problem, found)) is None:
        return
    given, truth = found.approximation.floats(), found.truth.values.floats()
    positive = truth > SMALLEST_NORMAL
    defects = ((truth - given) / truth)[positive]
    # A large chain has few terms in a row, and rows of very different sizes.
    terms, unsolved = (100, residual.entrywise) if problem.n > MAX_SIDE else (problem.n, residual.normwise)
    noise = 8 * terms * UNIT_ROUNDOFF + (found.precision.relative if found.precision.evident else 0)
    is_below = (given >= 0).all() and (defects >= -noise).all() and 2 * (defects > noise).sum() > defects.size
    # A residual at rounding level means that the solver did converge, if to a slightly different model.
    if is_below and unsolved.lower > noise and defects.max() > found.tolerance.rtol:
        yield Finding(
            "early-stop",
            f"The result lies below the solution throughout, by up to {rounded_up(defects.max())} relatively, as "
            f"an iteration stopped too soon does. Its residual, about {residual.normwise.upper:.2g}, is no "
            "measure of that.",
        )


def _normwise(found: Measurement) -> Iterator[Finding]:
    sizes = np.abs(found.truth.values.floats())
    large, small = sizes >= sizes.max() / 100, (sizes < sizes.max() / 100) & ~found.truth.values.is_zero()
    of_large, of_small = found.entries.largest(large).upper, found.entries.largest(small).lower
    right = of_large <= max(found.tolerance.rtol, 1e-8)
    if right and of_small > max(found.tolerance.rtol, FAR_BETTER * of_large):
        worst = int(np.where(small, found.entries.lower, 0).argmax())
        size = decimal(found.truth.values.entry(worst), 2)
        yield Finding(
            "normwise-only",
            f"The large entries have {count(correct_digits(of_large), 'correct digit')}, but "
            f"{entry(found.name, found.place(worst))}, of size {size}, has "
            f"{correct_digits(found.entries.upper.flat[worst]) or 'none'}: the solver is accurate only in norm.",
        )
