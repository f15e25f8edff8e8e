"""Newton's method in float64, whose last step becomes the witness of a bracket on BLAS."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, TypeAlias, cast

import numpy as np

from cwaudit.arithmetic import Floats, Mask, solve
from cwaudit.arithmetic.compiled import load
from cwaudit.guess.blas_solvers import Smith
from cwaudit.guess.doubling import QuadraticSolver, TooCoarse
from cwaudit.guess.solvers import remember, solver, starts
from cwaudit.kernel.bracket import LeastSolution
from cwaudit.kernel.derivatives import QuadraticDerivative
from cwaudit.kernel.expansion import IN_COMPILED, SMALLEST_ENTRY, Correction, Expansion, Step
from cwaudit.kernel.graphs import reachability

# Gives Δ with −R′(X)Δ = g, to so many bits.
Inverse: TypeAlias = Callable[[Floats, float], Floats]

MAX_ROUNDS = 8
# Compensated products do not run in BLAS: beyond this many terms the compiled balls are worth loading.
MAX_COMPENSATED_TERMS = 10**6


def corrections(unknown: LeastSolution, width: int, hint: Floats | None) -> Iterator[Correction]:
    """None where float64 cannot decide. `hint` may be any matrix; a good one saves the solve."""
    if unknown.support.any() and (found := _correction_of(unknown, width, hint)):
        yield found


@np.errstate(all="ignore")
def _correction_of(unknown: LeastSolution, width: int, hint: Floats | None) -> Correction | None:
    # Freeing one large block makes glibc keep the many temporaries below, instead of mapping each afresh.
    np.empty(min(96 * unknown.support.size, 4_000_000))
    if not (equation := unknown.on_blas):
        return None
    rough = solver(equation.rough)
    with suppress(TooCoarse):
        for start in starts(unknown, rough, hint):
            with suppress(TooCoarse):
                X = _completed(rough, start, unknown.support.shape)
                if found := _newton(equation.about, rough, X, unknown.support, width):
                    remember(unknown.model, found.X + found.delta)
                return found
    return None


def _completed(rough: Any, hint: Floats, shape: tuple[int, ...]) -> Floats:
    """A hint may lack the rows without a quadratic term, as Ψ lacks those of the zero rates."""
    if hint.shape == shape:
        return hint
    if not isinstance(rough, QuadraticSolver):
        raise TooCoarse
    linear, X = ~rough.C.any(axis=1), np.zeros(rough.B.shape)
    if hint.shape != X[~linear].shape:
        raise TooCoarse
    X[~linear] = hint
    linear &= reachability(rough.N != 0)[:, ~linear | rough.B.any(axis=1)].any(axis=1)
    stay = np.diag(rough.d[linear, 0]) - rough.N[np.ix_(linear, linear)]
    X[linear] = solve(stay, rough.B[linear] + rough.N[linear] @ X)
    return X


def _newton(
    expansion: Callable[[Floats], Expansion],
    rough: Any,
    X: Floats,
    support: Mask,
    width: int,
) -> Correction | None:
    """None if no product here is exact enough."""
    slices = [1, 2, 0 if X.size * max(X.shape) <= MAX_COMPENSATED_TERMS else IN_COMPILED]
    X = X * support
    inverse, direction = None, X
    for _ in range(MAX_ROUNDS):
        if not (np.min(X, where=support, initial=1) > SMALLEST_ENTRY and np.isfinite(X.max())):
            break
        at = expansion(X)
        inverse, D = (inverse, at.step(direction)) if inverse else _direction(at, rough)
        # A residual of this share of the terms would use up the width.
        allowance = 2.0 ** -(width + 1) / D.size
        if slices[0] == 1 and allowance < max(X.shape) * 2.0**-73:
            del slices[0]
        while slices and not at.share(at.residual(slices[0]).radius, at.terms) < allowance / 3:
            slices = [] if slices[1:] == [IN_COMPILED] and not load() else slices[1:]
        if not slices:
            return None
        delta = _correction(at, inverse, at.residual(slices[0]).head, allowance / 4)
        if (epsilon := at.margin(delta.E, D.E, slices[0])) < allowance / 1.01:
            return Correction(at.X, delta.E, D.E, slices[0], math.log2(epsilon))
        if not delta.size < 0.5:
            break
        # The solver and its direction still serve if the step hardly moved L's smallest eigenvalue.
        X, direction, inverse = X + delta.E, D.E, inverse if delta.size * D.size < 1 / 8 else None
    raise TooCoarse


def _inverse(at: Expansion, rough: Any, dtype: Any) -> Inverse:
    if isinstance(derivative := at.derivative, QuadraticDerivative):
        return Smith(rough, derivative.K, derivative.W, at.X, dtype).solve
    return cast(Inverse, rough.linearised(at.X, derivative.sums, at.support, dtype))


def _direction(at: Expansion, rough: Any) -> tuple[Inverse, Step]:
    """D with −L(D) near pull∘X. Single precision will often do, and takes half the time."""
    stiffness = at.share(rough.d * at.X, at.terms)
    is_mild = stiffness < 1e4 and np.min(at.X, where=at.support, initial=1) > 1e-15
    for dtype, tries in ((np.float32, 2), (np.float64, 3))[not is_mild :]:
        with suppress(TooCoarse):
            inverse, D, lacking = _inverse(at, rough, dtype), np.zeros_like(at.X), at.terms
            for _ in range(tries):
                step = at.step(D := D + inverse(lacking, 8))
                lacking = at.terms + step.image
                if at.share(np.abs(lacking), at.terms) <= 0.25:
                    return inverse, step
    raise TooCoarse


def _correction(at: Expansion, inverse: Inverse, residual: Floats, goal: float) -> Step:
    """δ, refined until R(X) + L(δ) is below `goal` times the terms, or a new X would serve better."""
    delta = Step(np.zeros_like(at.X), np.zeros_like(at.X), 0.0)
    for _ in range(4):
        remainder = residual + delta.image
        excess = at.share(np.abs(remainder), at.terms) / goal
        if not math.isfinite(excess) or (excess <= 1 and delta.E.any()):
            break
        delta = at.step(delta.E + inverse(remainder, min(max(math.log2(excess + 1) + 4, 10), 24)))
        if delta.size * 2.0**-40 > goal:  # L(δ)'s own rounding is then too large
            break
    return delta
