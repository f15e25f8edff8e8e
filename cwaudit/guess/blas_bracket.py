"""Newton's method in float64, whose last step becomes the witness of a bracket on BLAS."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from cwaudit.arithmetic import Floats, Mask, solve
from cwaudit.arithmetic.compiled import load
from cwaudit.guess.blas_solvers import Smith
from cwaudit.guess.doubling import QuadraticSolver, TooCoarse
from cwaudit.guess.solvers import remember, solver, starts
from cwaudit.kernel.bracket import LeastSolution
from cwaudit.kernel.expansion import IN_COMPILED, SMALLEST_ENTRY, Correction, Expansion, Step
from cwaudit.kernel.graphs import reachability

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
                if found := _newton(equation.about, rough, _completed(rough, start), unknown.support, width):
                    remember(unknown.model, found.X + found.delta)
                return found
    return None


def _completed(rough: QuadraticSolver[Floats], hint: Floats) -> Floats:
    """A hint may lack the rows without a quadratic term, as Ψ lacks those of the zero rates."""
    if hint.shape == rough.B.shape:
        return hint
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
    rough: QuadraticSolver[Floats],
    X: Floats,
    support: Mask,
    width: int,
) -> Correction | None:
    """None if no product here is exact enough."""
    slices = [1, 2, 0 if X.size * max(X.shape) <= MAX_COMPENSATED_TERMS else IN_COMPILED]
    X = X * support
    smith, direction = None, X
    for _ in range(MAX_ROUNDS):
        if not (np.min(X, where=support, initial=1) > SMALLEST_ENTRY and np.isfinite(X.max())):
            break
        at = expansion(X)
        smith, D = (smith, at.step(direction)) if smith else _direction(at, rough)
        # A residual of this share of the terms would use up the width.
        allowance = 2.0 ** -(width + 1) / D.size
        if slices[0] == 1 and allowance < max(X.shape) * 2.0**-73:
            del slices[0]
        while slices and not at.share(at.residual(slices[0]).radius, at.terms) < allowance / 3:
            slices = [] if slices[1:] == [IN_COMPILED] and not load() else slices[1:]
        if not slices:
            return None
        delta = _correction(at, smith, at.residual(slices[0]).head, allowance / 4)
        if (epsilon := at.margin(delta.E, D.E, slices[0])) < allowance / 1.01:
            return Correction(at.X, delta.E, D.E, slices[0], math.log2(epsilon))
        if not delta.size < 0.5:
            break
        # The solver and its direction still serve if the step hardly moved L's smallest eigenvalue.
        X, direction, smith = X + delta.E, D.E, smith if delta.size * D.size < 1 / 8 else None
    raise TooCoarse


def _direction(at: Expansion, rough: QuadraticSolver[Floats]) -> tuple[Smith, Step]:
    """D with −L(D) near pull∘X. Single precision will often do, and takes half the time."""
    stiffness = at.share(rough.d * at.X, at.terms)
    is_mild = stiffness < 1e4 and np.min(at.X, where=at.support, initial=1) > 1e-15
    for dtype, tries in ((np.float32, 2), (np.float64, 3))[not is_mild :]:
        with suppress(TooCoarse):
            smith, D, lacking = Smith(rough, at.K, at.W, at.X, dtype), np.zeros_like(at.X), at.terms
            for _ in range(tries):
                step = at.step(D := D + smith.solve(lacking, 2.0**-4))
                lacking = at.terms + step.image
                if at.share(np.abs(lacking), at.terms) <= 0.25:
                    return smith, step
    raise TooCoarse


def _correction(at: Expansion, smith: Smith, residual: Floats, goal: float) -> Step:
    """δ, refined until R(X) + L(δ) is below `goal` times the terms, or a new X would serve better."""
    delta = Step(np.zeros_like(at.X), np.zeros_like(at.X), 0.0)
    for _ in range(4):
        remainder = residual + delta.image
        excess = at.share(np.abs(remainder), at.terms) / goal
        if excess <= 1 and delta.E.any():
            break
        # The error of a Smith solve is about the square of its last gain.
        E = delta.E + smith.solve(remainder, min(max((excess + 1) ** -0.5 / 4, 2.0**-12), 2.0**-5))
        delta = at.step(E)
        if delta.size * 2.0**-40 > goal:  # L(δ)'s own rounding is then too large
            break
    return delta
