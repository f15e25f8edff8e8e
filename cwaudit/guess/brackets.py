"""The two sides of a bracket, in as many bits as they need."""

import math
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from cwaudit._errors import Undecided
from cwaudit._progress import progress
from cwaudit.arithmetic import (
    FLOAT64,
    Balls,
    FlintBalls,
    Floats,
    Mask,
    floats,
    in_flint,
    largest_ratio,
    rowsums,
    working_bits,
)
from cwaudit.arithmetic.elimination import blocked
from cwaudit.arithmetic.exact import rationals
from cwaudit.arithmetic.objects import each
from cwaudit.arithmetic.rationals import RATIONALS
from cwaudit.guess import critical, rare_phases
from cwaudit.guess.doubling import Diverged, NearlyCritical, OutOfRange, QuadraticSolver, TooCoarse
from cwaudit.guess.solvers import linearised, solver, starts
from cwaudit.guess.stiff import StiffSolver
from cwaudit.kernel.bracket import Bracket, ExactSolution, LeastSolution
from cwaudit.kernel.equations import Linear

GUARD_BITS = 64
# A bracket that is wider cannot give 16 digits.
USEFUL_BITS = 54
# Rates 1e600 apart and a drift of the same smallness need about half of this, beyond the width asked for.
SPARE_BITS = 2**14
# From this many entries on, the solvers on BLAS are tried before those that never subtract.
MANY_ENTRIES = 400
# A hint with a larger residual takes longer to correct than to replace.
HINT_BITS = 26
# Time scales this many bits apart leave doubling in float64 no digits to correct with.
STIFF_BITS = 32


# Z, Y, and the `perturbation` of a `Bracket`.
_Sides: TypeAlias = tuple[Balls, Balls, float]


def _bracket(unknown: LeastSolution, sides: _Sides, extra_bits: int = 0) -> Bracket:
    Z, Y, perturbation = sides
    lower, upper = (
        (side / Z.of(1 if unknown.weights is None else unknown.weights)).midpoints() for side in (Z, Y)
    )
    return Bracket(lower, upper, Z.bits + GUARD_BITS, extra_bits, perturbation)


def brackets(unknown: LeastSolution, width: int) -> Iterator[Bracket]:
    """Each has a relative width of at most 2^−width in every nonzero entry."""
    for sides in _sides(unknown, width):
        progress("checking the bracket")
        bracket = _bracket(unknown, sides, max(sides[0].bits - width - GUARD_BITS, 0))
        if bracket.lower.hull(bracket.upper).width_bits() >= width:
            yield bracket
    raise Undecided(f"no bracket was found with up to {2 * width + SPARE_BITS:,} bits of precision")


def fixed_precision_brackets(
    unknown: LeastSolution, kind: Balls, width: int, hint: Floats | None
) -> Iterator[Bracket]:
    """As narrow as `kind` allows, if that is wider than asked. Beyond float64's range it also does the solving."""
    if not unknown.support.any():
        zero = kind.of(np.zeros(unknown.support.shape))
        yield _bracket(unknown, (zero, zero, -width))
        return
    is_out_of_range = False
    try:
        yield from (_bracket(unknown, sides) for sides in _from_floats(unknown, width, kind, hint))
    except NearlyCritical:
        return
    except TooCoarse as failure:
        is_out_of_range = isinstance(failure, OutOfRange)
    with suppress(TooCoarse):
        system = solver(unknown.build(kind))
        if (stiff := _stiff_solver(system)) or is_out_of_range:
            yield _bracket(unknown, _strict(unknown, width, stiff or system, kind))


def _stiff_solver(system: Any) -> StiffSolver[Any] | None:
    is_stiff = isinstance(system, QuadraticSolver) and largest_ratio(system.d, system.pull) > STIFF_BITS
    return solver(system, StiffSolver) if is_stiff else None


def _from_floats(
    unknown: LeastSolution, width: int, fixed: Balls | None = None, hint: Floats | None = None
) -> Iterator[_Sides]:
    if unknown.critical:
        raise NearlyCritical
    with np.errstate(all="ignore"):
        rough = solver(unknown.build(FLOAT64))
    if unknown.support.size >= MANY_ENTRIES:
        try:
            for start in starts(
                unknown, rough, hint if _nearly_solves(rough, hint, unknown.support) else None
            ):
                if start.shape == unknown.support.shape:
                    yield _strict(unknown, width, rough, fixed, start * unknown.support)
                    break
        except NearlyCritical:
            raise
        except TooCoarse:
            pass
    yield _strict(unknown, width, rough, fixed)


@np.errstate(all="ignore")
def _nearly_solves(rough: Any, X: Floats | None, support: Mask) -> bool:
    if X is None or X.shape != support.shape:
        return False
    X = X * support
    return largest_ratio(rough.residual(X), rough.pull * X) < -HINT_BITS


def exact_solutions(unknown: LeastSolution, width: int) -> Iterator[ExactSolution]:
    """Of a linear equation by elimination; of any other, the simplest fractions in a bracket."""
    bracket, equation = next(brackets(unknown, width)), unknown.build(RATIONALS)
    if isinstance(equation, Linear):
        yield ExactSolution(equation.divide(equation.B).entries, bracket)
        return
    weights = 1 if unknown.weights is None else rationals(unknown.weights)
    Z, Y = (in_flint(side).exact_midpoints() * weights for side in (bracket.lower, bracket.upper))
    yield ExactSolution(each(_simple_fraction, Z, Y), bracket)


def _simple_fraction(lower: Fraction, upper: Fraction) -> Fraction:
    if lower >= upper:
        return lower
    return ((lower + upper) / 2).limit_denominator(math.isqrt(int(1 / (upper - lower))) + 1)


def _sides(unknown: LeastSolution, width: int) -> Iterator[_Sides]:
    """Ever more careful guesses: from float64 corrections, then in more and more bits."""
    if not unknown.support.any():
        zero = in_flint(np.zeros(unknown.support.shape), width + GUARD_BITS)
        yield zero, zero, -width
        return
    with suppress(TooCoarse):
        yield from _from_floats(unknown, width)
    with suppress(TooCoarse):
        curve = critical.Curve(unknown)
        for caution in critical.cautions(curve, width):
            with suppress(TooCoarse):
                yield critical.sides(unknown, curve, width, caution)
    bits = 2 * (width + 24) + GUARD_BITS if unknown.critical else width + 2 * GUARD_BITS
    with suppress(TooCoarse):
        if not unknown.critical and (stiff := _stiff_solver(solver(unknown.build(FlintBalls.kind(128))))):
            yield _strict(unknown, width, stiff)
    with suppress(TooCoarse):
        if not unknown.critical:
            yield rare_phases.sides(unknown, width, 2 * GUARD_BITS)
    divergences = 0
    while bits <= 2 * width + SPARE_BITS:
        wanted = 2 * bits
        try:
            yield (_around_critical if unknown.critical else _strict)(
                unknown, width, solver(unknown.build(FlintBalls.kind(bits)))
            )
        except TooCoarse as failure:
            divergences += isinstance(failure, Diverged)
            wanted = max(failure.bits, bits + GUARD_BITS) if failure.bits else wanted
        if divergences == 3:
            raise Undecided("the iteration diverges: the surplus in the row sums seems to leave no solution")
        bits = wanted


def _log2_ratio(X: Any, Y: Any) -> int:
    ratio = largest_ratio(X, Y)
    if not math.isfinite(ratio):
        raise TooCoarse
    return math.ceil(ratio)


@np.errstate(all="ignore")
@blocked()
def _strict(
    unknown: LeastSolution, width: int, rough: Any, fixed: Balls | None = None, start: Floats | None = None
) -> _Sides:
    """X ∓ εD, where −R′(X)D = pull∘X: each side's residual is then about ±ε·pull∘X.

    `rough` does the solves. The residuals are in `fixed`, or else in as many of flint's bits as they need.
    From a `start`, a correction that should suffice is left to the bracket's check.
    """
    in_floats, bits = isinstance(rough.pull, np.ndarray), working_bits(rough.pull)
    X = rough.least_solution(unknown.support) if start is None else start
    if in_floats and not (X[unknown.support] > 1e-290).all():
        raise OutOfRange
    quick = None if start is None else linearised(rough, X)
    D = quick(rough.pull * X, 12) if quick else rough.newton_step(X, rough.pull * X)
    condition = max(_log2_ratio(D, X), 0)
    # ε must give the width asked for, and keep the quadratic term below the linear one.
    shrink, least = (
        max(asked + condition + 3, 2 * condition + 7) for asked in (width, min(width, USEFUL_BITS - 2))
    )
    stiffness = 0 if isinstance(rough, StiffSolver) else max(_log2_ratio(rough.d * X, rough.pull * X), 0)
    needed = shrink + stiffness + GUARD_BITS
    # Corrections make up for the solves' precision, as long as each gains some digits.
    if not (in_floats or fixed) and condition + stiffness + GUARD_BITS > bits:
        raise TooCoarse(needed)

    centre = fixed.of(X) if fixed else in_flint(X, max(bits, needed))
    equation, before = unknown.build(centre), math.inf
    while True:
        residual, terms = equation.residual(centre), equation.pull * centre
        if fixed and before == math.inf:
            noise = largest_ratio(residual - residual, terms)
            if not min(shrink, -noise - 2) >= least:
                raise TooCoarse
            shrink = int(min(shrink, -noise - 2))
        defect = largest_ratio(residual, terms)
        if defect < -shrink - (0 if fixed else 2):
            break
        if not defect < min(before - 4, 64):
            raise TooCoarse
        before, size = defect, centre.of(Fraction(2) ** int(defect))  # so that float64 can hold the residual
        g = floats(residual / size) if in_floats else residual / size
        step = quick(g, min(defect + shrink + condition + 8, 48)) if quick else rough.newton_step(X, g, D)
        centre = (centre + size * centre.of(step)).midpoints()
        if quick and max(defect + condition - 44, 2 * (defect + condition)) < -shrink:
            break
    margin = centre.of(Fraction(1, 2**shrink)) * centre.of(D)
    return centre - margin, centre + margin, -shrink


def _around_critical(unknown: LeastSolution, width: int, system: Any) -> _Sides:
    """Z solves a slightly killed model, by a doubling step for each bit."""
    kind, kill = system.pull, -(system.pull.bits - GUARD_BITS)
    Z = system.killed(kind.power_of_two(kill)).least_solution(unknown.support)
    missing, residual = Z.of(1) - rowsums(Z), kind.power_of_two(kill + 1) * system.d * Z
    step = critical.upper_step(unknown, system, Z, missing, residual)
    if (reached := _log2_ratio(step, Z)) > -width:  # the width goes as the square root of the killing rate
        raise TooCoarse(kind.bits + 2 * (reached + width + 24))
    return Z, Z + step, kill
