"""A QBD whose phase changes so much more rarely than its level that doubling takes a step for each factor of 2.

An MMBM with tiny variances is one. The equation is ill conditioned only because the diagonal of R′(X) cancels.
That diagonal is taken in flint, and each entry's equation divided by it: float64 can solve what is left.
"""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from cwaudit._progress import progress
from cwaudit.arithmetic import (
    FlintBalls,
    Floats,
    Mask,
    diag,
    diagonal,
    floats,
    like,
    masked,
    offdiag,
    rowsums,
    with_diagonal,
)
from cwaudit.guess.doubling import TooCoarse
from cwaudit.guess.stein import minimise_residual
from cwaudit.kernel.bracket import LeastSolution
from cwaudit.kernel.derivatives import is_identity
from cwaudit.kernel.equations import Quadratic

# With changes of phase this many bits rarer, doubling in float64 may have failed for that reason.
RARE_BITS = 20
STEP_BITS, MAX_NEWTON_STEPS = 44, 40


class _Linearised:
    """R(X), and R′(X)Δ = coupling(Δ) − gaps∘Δ, where no entry of Δ is coupled to itself."""

    def __init__(self, equation: Quadratic[FlintBalls], X: FlintBalls, support: Mask) -> None:
        self.X, self.support, self.C = X, support, equation.C
        self.K = (equation.N + equation.C @ X).midpoints()
        self.residual = (equation.B + self.K @ X - equation.pull * X).midpoints()
        self.gaps = self._filled(equation.pull - diagonal(self.K) - diagonal(equation.C) * diagonal(X).T)
        if not self.gaps.is_positive().all():
            raise TooCoarse
        self.cancelled = math.ceil(self._filled(equation.pull).largest_ratio(self.gaps))

    def _filled(self, X: FlintBalls) -> FlintBalls:
        return masked(X, self.support) + masked(X.of(1), ~self.support)


class _Solver:
    """Solves −R′(X)Δ = g by a Krylov method on the ratios Δ/scale."""

    def __init__(self, at: _Linearised) -> None:
        K, C, X, gaps, support = at.K, at.C, at.X, at.gaps, at.support
        parts = [offdiag(K), offdiag(C), diagonal(C), X, offdiag(X), gaps]
        sizes = np.concatenate([part.log10_sizes().ravel() for part in parts])
        is_in_range = (np.abs(sizes[np.isfinite(sizes)]) < 70).all()
        self._parts: list[Any] = [part.floats() if is_in_range else part.with_bits(64) for part in parts]
        # The gaps cancel against the diagonal, so that is measured by how far the other entries can move it.
        moved = X.of(self._coupled(self._parts[3])) + X.power_of_two(-at.cancelled) * X
        self.scale = masked(with_diagonal(X, diagonal(moved)), support).midpoints()
        self._divisor = self.scale + masked(X.of(1), ~support)
        self.terms = gaps * self._divisor
        self._rough_scale, self._rough_divisor = (
            like(self._parts[0], x) for x in (self.scale, self._divisor)
        )

    def _coupled(self, step: Any) -> Any:
        K, C, C_diagonal, X, moves, gaps = self._parts
        return (K @ step + C @ (step @ X) + C_diagonal * (step @ moves)) / gaps

    def _applied(self, ratios: Floats) -> Floats:
        step = like(self._rough_scale, ratios.reshape(self.scale.shape)) * self._rough_scale
        return ratios - floats(self._coupled(step) / self._rough_divisor).reshape(-1, 1)

    def solve(self, g: FlintBalls) -> FlintBalls:
        if not math.isfinite(order := g.largest_ratio(self.terms)):
            return g
        size = g.of(Fraction(2) ** int(order))
        ratios = (g / self.terms / size).floats().reshape(-1, 1)
        ratios = minimise_residual(self._applied, np.asarray, ratios, STEP_BITS)
        return (g.of(ratios.reshape(g.shape)) * self.scale * size).midpoints()


@np.errstate(all="ignore")
def sides(unknown: LeastSolution, width: int, spare_bits: int) -> tuple[FlintBalls, FlintBalls, float]:
    """X ∓ εD, where −R′(X)D = gaps∘scale, and log₂ of the change in the diagonals that this stands for."""
    rarity, support = _rarity(unknown.build(FlintBalls.kind(64))), unknown.support
    equation = unknown.build(FlintBalls.kind(width + 2 * rarity + spare_bits))
    at = _start(equation, support)
    # A condition number of 2ᶜ takes c bits of the width, and is known once the steps are small.
    shrink, D = width + 3, None
    for k in range(MAX_NEWTON_STEPS + width // 16):
        progress("solving", k)
        solver = _Solver(at)
        defect = at.residual.largest_ratio(solver.terms)
        if D is None and defect < -STEP_BITS:
            D = solver.solve(masked(solver.terms, support))
            if not (condition := D.largest_ratio(solver.scale)) < STEP_BITS / 2:
                break
            shrink += math.ceil(max(condition, 0))
        if D is not None and defect < -shrink - 2:
            margin = D.power_of_two(-shrink) * D
            return at.X - margin, at.X + margin, -shrink - at.cancelled
        X = (at.X + solver.solve(at.residual)).midpoints()
        if not (X.is_positive() == support).all():
            break
        at = _Linearised(equation, X, support)
    raise TooCoarse


def _rarity(equation: Any) -> int:
    """By how many bits the rarest change of phase is rarer than any move."""
    if not (
        isinstance(equation, Quadratic) and equation.F.is_zero().all() and is_identity(equation.H.floats())
    ):
        raise TooCoarse
    changes = rowsums(offdiag(equation.B + equation.N + equation.C))
    rarity: float = masked(equation.pull, ~changes.is_zero()).largest_ratio(changes)
    if not RARE_BITS < rarity < math.inf:
        raise TooCoarse
    return math.ceil(rarity)


def _start(equation: Quadratic[FlintBalls], support: Mask) -> _Linearised:
    """A lower bound with about the size of each entry, from the passages that never change phase."""
    down, up, pull = diagonal(equation.B), diagonal(equation.C), equation.pull
    roots = (down + down) / (pull + (pull * pull - down.of(4) * down * up).midpoints().sqrt())
    at = _Linearised(equation, masked(diag(roots), support & ~down.is_zero()).midpoints(), support)
    for _ in range(len(support) + MAX_NEWTON_STEPS):
        gain = at.residual / at.gaps
        at = _Linearised(equation, (at.X + gain).midpoints(), support)
        if gain.largest_ratio(at.X) < -1:
            return at
    raise TooCoarse
