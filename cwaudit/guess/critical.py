"""Brackets at and near zero drift, from float64 solves and a few residuals in flint.

There two solutions of R(X) = 0 meet, and R′ is singular. But the solutions of R(X) = κ·pull∘X₀ form a smooth
curve through both, along which κ is nearly a parabola. With the place t on that curve held and κ left free,
Newton's method is regular at any drift, on either side, and each step gains what float64 can give.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from cwaudit._progress import progress
from cwaudit.arithmetic import (
    FLOAT64,
    Balls,
    FlintBalls,
    Floats,
    M,
    Mask,
    floats,
    gth_kernel,
    in_flint,
    largest_ratio,
    like,
    masked,
    midpoints,
    nonzero,
    rowsums,
    take,
)
from cwaudit.arithmetic.double_double import DOUBLE_DOUBLE
from cwaudit.arithmetic.elimination import blocked
from cwaudit.arithmetic.exact import log2
from cwaudit.guess.doubling import QuadraticSolver, TooCoarse
from cwaudit.guess.solvers import float_solution, linearised, solver
from cwaudit.guess.stiff import StiffSolver
from cwaudit.kernel.bracket import LeastSolution
from cwaudit.kernel.equations import Linear
from cwaudit.kernel.graphs import closed_classes

# Killed at this rate the model is far enough from singular for float64, and near enough to precondition.
KILLING = 2.0**-36
# With time scales further apart than so many bits, doubling cannot tell the killed model from a singular one.
STIFF_BITS = 22
# The bits of the parabola's curvature that are relied on.
CURVATURE_BITS = 26
MAX_ROUNDS = 60
# From so many entries on, and up to this width, pairs of doubles are worth trying for the residuals.
MANY_ENTRIES, MAX_QUICK_WIDTH = 400, 60
# Up to this width, corrections in float64 beat doubling in as many bits.
MAX_CORRECTED_WIDTH = 1024


class Move(NamedTuple):
    X: Floats
    kappa: float


class Curve:
    """The curve near the parabola's vertex, in float64."""

    @np.errstate(all="ignore")
    @blocked()
    def __init__(self, unknown: LeastSolution) -> None:
        system = solver(unknown.build(FLOAT64))
        if isinstance(system, Linear):
            raise TooCoarse
        # Each row is killed in proportion to its slowest rate.
        shares = np.where(unknown.support, np.abs(system.pull / system.d), 1).min(axis=1, keepdims=True)
        if isinstance(system, QuadraticSolver) and shares.min() < 2.0**-STIFF_BITS:
            system = solver(system, StiffSolver)
            killed = replace(system, pull=system.pull * (1 + KILLING))
        else:
            killed = system.killed(KILLING * shares)
        self.system, self.X = system, float_solution(killed, unknown.support)
        if not (self.X[unknown.support] > 1e-280).all():
            raise TooCoarse
        self._inverse, self.terms = linearised(killed, self.X), system.pull * self.X
        self._weights = np.divide(1, self.X, out=np.zeros_like(self.X), where=unknown.support)
        self._pushed = self._inverse(self.terms, 44)
        # t is the share of that direction, scaled so that no entry moves by more than t times itself.
        shares = self._pushed * self._weights / self.size(self._pushed)
        self._gauge = shares * self._weights / (shares * shares).sum()
        for _ in range(8):
            self.tangent = self.move(0 * self.X, 1.0)
            # Central differences are exact for a quadratic equation.
            T, h = self.tangent.X, 2.0**-16
            ahead, behind = (system.derivative(self.X + sign * h * T, T) for sign in (1, -1))
            self.bend = self.move((ahead - behind) / (4 * h))
            if not abs(self.tangent.kappa) * 2**7 < self.bend.kappa < math.inf:  # no vertex is near
                break
            step = -self.tangent.kappa / (2 * self.bend.kappa)
            self.X = self.X + self.move(system.residual(self.X)).X + step * T + step * step * self.bend.X
            if abs(step) < 2.0**-44:
                return
        raise TooCoarse

    def size(self, step: Floats) -> float:
        return float(np.abs(step * self._weights).max())

    def move(self, residual: Floats, along: float = 0.0) -> Move:
        """Δ and κ with residual + R′(X)Δ = κ·pull∘X₀, that change t by `along`."""
        step, kappa, lacking, last = 0 * self.X, 0.0, residual, math.inf
        for _ in range(12):
            pushed = self._inverse(lacking, 44)
            more = ((self._gauge * (pushed + step)).sum() - along) / (self._gauge * self._pushed).sum()
            change = pushed - more * self._pushed
            step, kappa, gained = step + change, kappa + more, self.size(change)
            # What is left is smaller than this change by as much as that was than the last.
            if not gained < last / 4 or (
                last < math.inf and gained * gained < 2.0**-52 * last * self.size(step)
            ):
                break
            lacking, last = residual + self.system.derivative(self.X, step) - kappa * self.terms, gained
        return Move(step, float(kappa))


class Point(NamedTuple):
    t: Fraction
    kappa: Fraction
    # From the curve's X.
    shift: Balls


def cautions(curve: Curve, width: int) -> range:
    """At −1 only one residual is in flint. 1 resolves a smaller drift, and counts on less from each correction."""
    may_hurry = (
        width <= MAX_QUICK_WIDTH and curve.X.size >= MANY_ENTRIES and type(curve.system) is QuadraticSolver
    )
    return range(-may_hurry, min(MAX_CORRECTED_WIDTH // width, 2))


@np.errstate(all="ignore")
@blocked()
def sides(
    unknown: LeastSolution, curve: Curve, width: int, caution: int
) -> tuple[FlintBalls, FlintBalls, float]:
    """Z, Y and log₂ κ, at one of the `cautions`."""
    T, c = curve.tangent.X, Fraction(curve.bend.kappa)
    # Outside a null recurrent class the sides lie on the curve, one each way from the least solution.
    rise = upper_step(unknown, curve.system, curve.X, rowsums(T)) if unknown.critical else 2 * T
    if not (reach := curve.size(rise)) < 2.0**900:
        raise TooCoarse
    shrink = (width + 1 + math.ceil(math.log2(max(reach, 1)))) << max(caution, 0)
    kind, delta = FlintBalls.kind(2 * shrink + 40), Fraction(1, 2**shrink)
    centre = kind.of(curve.X)
    shifts: Balls = DOUBLE_DOUBLE.with_slices(2) if caution < 0 else kind
    moved = _mover(_residuals(unknown, centre, shifts), curve, shifts, 30 if caution > 0 else 46)
    accuracy = delta * (delta if caution > 0 else max(delta, Fraction(1, 2**60))) * c / 64
    before = moved(Point(Fraction(0), Fraction(0), shifts.of(0 * curve.X)), Fraction(0), accuracy)
    last = moved(before, -max(Fraction(1, 2**54), _root(-before.kappa / c)), accuracy)
    for _ in range(MAX_ROUNDS):
        # The parabola through the last two points.
        vertex = (last.t + before.t - (last.kappa - before.kappa) / (last.t - before.t) / c) / 2
        half_gap = Fraction(0) if unknown.critical else _root((last.t - vertex) ** 2 - last.kappa / c)
        t = Fraction(round((vertex - half_gap - delta) * 2 ** (shrink + 16)), 2 ** (shrink + 16))
        margin, far, near = c * delta * (2 * half_gap + delta), abs(t - before.t), abs(t - last.t)
        if unknown.critical:
            is_final = (far + near) / 2**CURVATURE_BITS < delta / 4
        else:
            is_final = c * far * near / 2**CURVATURE_BITS < margin / 4
        before, last = last, moved(last, t, margin / 4 if is_final else min(accuracy, margin / 4))
        if is_final or not near:
            break
    if not (last.kappa > 0 and (unknown.critical or half_gap > delta)):
        raise TooCoarse
    Z = (centre + kind.of(last.shift)).midpoints()
    if unknown.critical:
        # In a row that the tangent hardly moves, the missing mass is of second order.
        missing = floats((kind.of(1) - rowsums(Z)) / kind.of(delta))
        rise = upper_step(unknown, curve.system, curve.X, missing)
        return Z, Z + kind.of(delta) * kind.of(rise), log2(last.kappa)
    return Z, centre + kind.of(moved(last, t + 2 * delta, margin / 8).shift), log2(last.kappa)


def _residuals(unknown: LeastSolution, centre: FlintBalls, shifts: Balls) -> Callable[[Any], Any]:
    """R(centre + Δ). What a small Δ adds needs few digits, and for a quadratic R it is R′(centre + Δ/2)Δ."""
    equation = unknown.build(centre)
    if not shifts.is_fast:
        return lambda shift: equation.residual(centre + shift)
    first, X = shifts.of(equation.residual(centre).midpoints()), shifts.of(centre.floats())
    system = solver(unknown.build(shifts))
    return lambda shift: first + system.derivative(X + shift * shifts.of(0.5), shift)


def _mover(
    residual_at: Callable[[Any], Any], curve: Curve, kind: Balls, gain: int
) -> Callable[[Point, Fraction, Fraction], Point]:
    terms = kind.of(curve.terms)

    def moved(start: Point, t: Fraction, accuracy: Fraction) -> Point:
        """The point at t, with its residual right to `accuracy` if each correction gains `gain` bits."""
        X, kappa, size = start.shift, start.kappa, abs(t - start.t) or Fraction(1)
        if t != start.t:  # the tangent turns on the way from t = 0
            X += kind.of(t - start.t) * kind.of(curve.tangent.X + float(t + start.t) * curve.bend.X)
        while size >= accuracy:
            progress("following the critical curve")
            # Scaled, so that float64 can hold it.
            residual = floats((residual_at(X) - kind.of(kappa) * terms) * kind.of(1 / size))
            step = curve.move(residual)
            if not (share := max(curve.size(step.X), abs(step.kappa))) < 1 / 16:
                raise TooCoarse
            X, kappa = X + kind.of(size) * kind.of(step.X), kappa + size * Fraction(step.kappa)
            size *= Fraction(share)
            if size / 2**gain < accuracy:
                break
        return Point(t, kappa, X.midpoints())

    return moved


def _root(x: Fraction) -> Fraction:
    """0 for a negative number."""
    return Fraction(in_flint(max(x, Fraction(0)), 128).sqrt().exact_midpoints().item())


def _held_entries(unknown: LeastSolution, system: Any, Z: M) -> tuple[Mask, Mask]:
    """The rows of the null classes, and the likeliest column of each closed class of their passages."""
    inside, held = np.zeros(Z.shape[0], dtype=bool), np.zeros(Z.shape[1], dtype=bool)
    for each_class in unknown.critical:
        inside[each_class.rows] = True
        W = take(system.passages(Z), each_class.columns, each_class.columns)
        for states in closed_classes(nonzero(W)):
            held[each_class.columns[states[floats(gth_kernel(take(W, states, states))).argmax()]]] = True
    return inside, held


def upper_step(unknown: LeastSolution, system: Any, Z: M, missing: M, residual: M | None = None) -> M:
    """Y − Z in a null recurrent model: twice the missing mass goes to one column of each null class.

    With that column held, the linearised equation for the others is no longer singular. `residual` bounds R(Z).
    """
    inside, held = _held_entries(unknown, system, Z)
    step = midpoints(masked(like(Z, 2) * missing, inside[:, None] & held & unknown.support))
    if not math.isfinite(reached := largest_ratio(step, Z)):
        raise TooCoarse
    # Where the entries are alike in size, each can take all of it, and then no residual matters.
    everywhere = midpoints(masked(like(Z, 2) * missing, unknown.support))
    if inside.all() and largest_ratio(everywhere, Z) < reached + 8:
        return everywhere
    margin = like(Z, Fraction(2) ** math.ceil(reached)) * system.pull * Z
    margin = margin if residual is None else margin + residual
    for rows, free in ((inside, ~held), (~inside, np.ones_like(held))):
        if rows.any() and free.any():
            g = masked(margin + system.derivative(Z, step), rows[:, None] & free)
            step = midpoints(step + masked(system.newton_step(Z, g, free=free), rows[:, None]))
    return step
