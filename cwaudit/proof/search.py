"""Finding a bracket. A bad guess here costs time, never truth: `encloses` has the last word."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from flint import arb

from cwaudit._errors import Undecided
from cwaudit._progress import progress
from cwaudit.arithmetic import (
    FLOAT64,
    Balls,
    Floats,
    floats,
    gth_kernel,
    largest_ratio,
    masked,
    rowsums,
    take,
)
from cwaudit.arithmetic.errors import width_bits
from cwaudit.arithmetic.exact import require_subnormals
from cwaudit.arithmetic.matrix import Mask
from cwaudit.models.graphs import closed_classes
from cwaudit.proof.bracket import Bracket, Equation, encloses
from cwaudit.proof.quick import quick_bracket
from cwaudit.proof.systems import Diverged, Quadratic, TooCoarse

GUARD_BITS = 64
# Rates 1e600 apart and a drift of the same smallness need about half of this, beyond the width asked for.
SPARE_BITS = 2**14


@dataclass(frozen=True)
class _Guess:
    lower: Balls
    upper: Balls
    precision: int
    perturbation: int


def find_bracket(
    equation: Equation, bits: int, balls: type[Balls] = Balls, hint: Floats | None = None
) -> Bracket:
    """A proved bracket whose every nonzero entry has a relative width of at most 2^−bits."""
    require_subnormals()
    if equation.quadratic and balls is Balls and (found := quick_bracket(equation, bits, hint)):
        return found
    for guess in _guesses(equation, bits):
        progress("checking the bracket")
        with Balls.precision(guess.precision):
            scale = Balls.of(1 if equation.weights is None else equation.weights)
            lower, upper = ((side / scale).midpoints() for side in (guess.lower, guess.upper))
        with balls.precision(guess.precision + GUARD_BITS):
            Z, Y = (equation.unscaled(balls.of(side.arbs)) for side in (lower, upper))
            enclosure = Z.hull(Y)
            if width_bits(enclosure) >= bits and encloses(equation.build(Z), Z, Y, equation.critical):
                return Bracket(
                    lower, upper, enclosure, equation.critical, guess.precision, guess.perturbation
                )
    raise Undecided(f"no bracket was found with up to {2 * bits + SPARE_BITS:,} bits of precision")


def _guesses(equation: Equation, bits: int) -> Iterator[_Guess]:
    """Ever more careful guesses: from float64 corrections, then in more and more bits."""
    if not equation.support.any():
        zero = Balls.of(np.zeros(equation.support.shape))
        yield _Guess(zero, zero, bits + GUARD_BITS, -bits)
        return
    if equation.critical:
        guesser, precision = partial(_around_critical, equation, bits), 2 * (bits + 24) + GUARD_BITS
    else:
        guesser, precision = partial(_strict, equation, bits, Balls.kind()), bits + 2 * GUARD_BITS
        try:
            with np.errstate(all="ignore"):
                guess = _strict(equation, bits, FLOAT64, 53)
            yield guess
        except TooCoarse:
            pass
    divergences = 0
    while precision <= 2 * bits + SPARE_BITS:
        wanted = 2 * precision
        try:
            with Balls.precision(precision):
                guess = guesser(precision)
            yield guess
        except TooCoarse as failure:
            divergences += isinstance(failure, Diverged)
            wanted = max(failure.bits, precision + GUARD_BITS) if failure.bits else wanted
        if divergences == 3:
            raise Undecided("the iteration diverges: the surplus in the row sums seems to leave no solution")
        precision = wanted


def _power_of_two(exponent: float) -> Balls:
    return Balls.of(arb((1, int(exponent))))


def _log2_ratio(X: Any, Y: Any) -> int:
    ratio = largest_ratio(X, Y)
    if not math.isfinite(ratio):
        raise TooCoarse
    return math.ceil(ratio)


def _strict(equation: Equation, bits: int, kind: Any, precision: int) -> _Guess:
    """X ∓ εD, where −R′(X)D = pull∘X: each side's residual is then about ±ε·pull∘X."""
    in_floats = kind is FLOAT64
    rough = equation.build(kind)
    X = rough.least_solution(equation.support)
    if in_floats and not (X[equation.support] > 1e-290).all():
        raise TooCoarse
    D = rough.newton_step(X, rough.pull * X)
    condition = max(_log2_ratio(D, X), 0)
    # ε must give the width asked for, and keep the quadratic term below the linear one.
    shrink = max(bits + condition + 3, 2 * condition + 7)
    needed = shrink + max(_log2_ratio(rough.d * X, rough.pull * X), 0) + GUARD_BITS // 2
    if not in_floats and needed > precision:
        raise TooCoarse(needed + GUARD_BITS // 2)

    precision = max(precision, needed + GUARD_BITS // 2)
    with Balls.precision(precision):
        system, centre, direction = equation.build(Balls.kind()), X, D
        if in_floats:
            centre, direction = Balls.of(X), Balls.of(D)
        before = math.inf
        while True:
            residual = system.residual(centre)
            defect = largest_ratio(residual, system.pull * centre)
            if defect < -shrink - 2:
                break
            if not defect < before - 4:
                raise TooCoarse
            before, size = defect, _power_of_two(defect)  # scaled, so that float64 can hold the residual
            step = rough.newton_step(X, floats(residual / size) if in_floats else residual / size, D)
            centre = (centre + size * (Balls.of(step) if in_floats else step)).midpoints()
        margin = _power_of_two(-shrink) * direction
        return _Guess(centre - margin, centre + margin, precision, -shrink)


def _around_critical(equation: Equation, bits: int, precision: int) -> _Guess:
    """Z solves a slightly killed model. Y adds Z's missing mass to one column of each null class.

    With that column held, the linearised equation for the others is no longer singular.
    """
    system: Quadratic[Balls] = equation.build(Balls.kind())
    kill = -(precision - GUARD_BITS)
    Z = system.killed(_power_of_two(kill)).least_solution(equation.support)
    inside, held = np.zeros(Z.shape[0], dtype=bool), np.zeros(Z.shape[1], dtype=bool)
    W = system.passages(Z)
    for each_class in equation.critical:
        inside[each_class.rows] = True
        held[each_class.columns] = _most_visited(take(W, each_class.columns, each_class.columns))

    step = masked(Z.of(2) * (Z.of(1) - rowsums(Z)), inside[:, None] & held & equation.support).midpoints()
    reached = _log2_ratio(step, Z)
    if reached > -bits - 8:  # the width goes as the square root of the killing rate
        raise TooCoarse(precision + 2 * (reached + bits + 24))
    margin = (_power_of_two(reached) * system.pull + _power_of_two(kill + 1) * system.d) * Z
    for rows, free in ((inside, ~held), (~inside, np.ones_like(held))):
        if rows.any() and free.any():
            g = masked(margin + system.derivative(Z, step), rows[:, None] & free)
            step = (step + masked(system.newton_step(Z, g, free=free), rows[:, None])).midpoints()
    return _Guess(Z, Z + step, precision, kill)


def _most_visited(W: Balls) -> Mask:
    """The likeliest state of each closed class of the chain W."""
    chosen = np.zeros(W.shape[0], dtype=bool)
    for states in closed_classes(~W.is_zero()):
        chosen[states[floats(gth_kernel(take(W, states, states))).argmax()]] = True
    return chosen
