"""Whether a failure could come of the model's rounding, or of a solver that reads the diagonal."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cwaudit.arithmetic import Floats, Mask
from cwaudit.arithmetic.errors import ratio_bounds
from cwaudit.arithmetic.matrix import SMALLEST_NORMAL, UNIT_ROUNDOFF
from cwaudit.audit.condition import movement
from cwaudit.audit.measure import Measurement, solve_to
from cwaudit.audit.precisions import estimating
from cwaudit.families.problem import Problem
from cwaudit.files.array import Array
from cwaudit.kernel.verdict import Finding
from cwaudit.models.rowsums import are_short

# A small model is perturbed in enough ways for every two of its entries to move both together and apart.
SMALL_MODEL, TRIES_IF_SMALL, TRIES_IF_LARGE = 12, 8, 2


def sensitivity(problem: Problem, found: Measurement, failing: Mask, *, foreign: bool) -> Iterator[Finding]:
    """A coarsely printed model is always worth a word; float64's own rounding only if it explains a failure."""
    rounding, errors, rtol = problem.rounding, found.entries.lower, found.tolerance.rtol
    is_coarse = rounding.size > 1e-14
    if not (is_coarse or failing.any()):
        return
    # With the diagonal moving too, this is the larger effect, and the cheaper to estimate.
    with_diagonal = movement(problem, found, max(rounding.size, rounding.diagonal, UNIT_ROUNDOFF))
    if not with_diagonal.max(initial=0) > rtol:
        return
    if is_coarse or (foreign and rounding.size):
        moves = _effect_of_rounding(problem, found)
        excuses = foreign and failing.any() and (errors <= 10 * moves)[failing].all()
        if excuses or (is_coarse and moves.max(initial=0) > rtol):
            fact = f"({rounding.cause}, {rounding.size:.1e}) can move {found.name} by {_amount(moves)}"
            moral = (
                ": the solver may not be to blame" if excuses else "; the proof is about the model as given"
            )
            yield Finding("model-rounding", f"The model's own rounding {fact}{moral}.")
        if excuses:
            return
    if failing.any() and (errors <= 10 * problem.n * with_diagonal)[failing].all():
        yield Finding(
            "ill-conditioned",
            f"A solver that reads the diagonal can move {found.name} by {_amount(with_diagonal)}, through the "
            "rounding there. That loss is avoidable: take each pivot from the row sums, as GTH and the "
            "triplet algorithms do.",
        )


def _amount(moves: Floats) -> str:
    return f"about {moves.max():.0e}" if moves.max() < 1 else "its own size"


def _effect_of_rounding(problem: Problem, found: Measurement) -> Floats:
    """The largest relative change of each entry, over a few models that could have been rounded to this one."""
    truth = found.truth.values
    moves = np.zeros(truth.shape)
    for attempt in range(TRIES_IF_SMALL if problem.n <= SMALL_MODEL else TRIES_IF_LARGE):
        with estimating():
            other = problem.perturbed(_perturbed(problem, attempt))
            if other.why_undefined(found.name) or other.shape(found.name, found.request) != found.shape:
                continue
            moved = truth.of(solve_to(other, found.name, found.request, 16)[0].truth.values)
            moves = np.fmax(moves, ratio_bounds(moved - truth, truth, SMALLEST_NORMAL)[0])
    return moves


def _perturbed(problem: Problem, attempt: int) -> dict[str, Array]:
    """Each entry moves by what its rounding allows, and by at least an ulp. Short binary numbers were not rounded."""
    arrays, random, start = dict(problem.inputs.arrays), np.random.default_rng(0), 0
    least = problem.rounding.size if problem.rounding.cause == "the row sums" else 0
    for name, array in arrays.items():
        values, precision = array.values, array.precision
        if are_short(values) or array.meant_exactly:
            continue
        places, start = np.arange(start, start + values.size).reshape(values.shape), start + values.size
        signs = random.choice([-1, 1], values.shape) * (1 - 2 * (2 * places >> attempt & 1))
        sizes = np.abs(values)
        printing = (precision.relative * sizes + precision.absolute) * precision.evident
        amounts = np.maximum(printing, least * sizes)
        amounts = np.maximum(amounts, problem.rounding.in_percent * (values.ndim == 2))
        amounts = np.minimum(np.maximum(amounts, np.spacing(sizes)), sizes / 2)
        arrays[name] = replace(array, values=values + signs * amounts, exact=None)
    return arrays
