"""A strict bracket of a quadratic equation, proved on BLAS alone. docs/speed.md derives the bounds.

About a float64 matrix X, R(X + E) = R(X) + L(E) + CEHE. Only R(X) needs more than float64: for a small E
the rounding errors of L(E), and the last term, are bounded in advance. The sides are X + δ ∓ εD.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, fields

import numpy as np

from cwaudit.arithmetic import Balls, Floats
from cwaudit.arithmetic.double_double import UNDERFLOW, UPWARD, Compensated, DoubleDouble, TwoSlices
from cwaudit.arithmetic.error_free import rounds_to_nearest, two_sum
from cwaudit.arithmetic.matrix import UNIT_ROUNDOFF, Mask
from cwaudit.proof import quick_guess
from cwaudit.proof.bracket import Bracket, Equation
from cwaudit.proof.quick_guess import Smith, is_diagonal, is_identity
from cwaudit.proof.systems import Quadratic, TooCoarse

# Narrower brackets than this are left to balls, as are those of certificates.
MOST_BITS = 70
SMALLEST_ENTRY = 2.0**-880
MOST_ROUNDS = 8
# Compensated products do not run in BLAS: beyond this many terms balls are as fast.
MOST_COMPENSATED_TERMS = 10**8


class Expansion:
    """L, the derivative of the equation at X, in float64."""

    def __init__(self, rough: Quadratic[Floats], X: Floats) -> None:
        self.X, self.rough, self.support = X, rough, X > 0
        self._entries = True if self.support.all() else self.support  # a masked maximum is slow
        self._C = rough.C.diagonal()[:, None] if is_diagonal(rough.C) else None
        self._inverse = np.divide(1, X, out=np.zeros_like(X), where=self.support)
        if is_identity(rough.H):
            self.K, self.W = rough.N + self._times_C(X), rough.moves_below + X
        else:
            self.K, self.W = rough.N + self._times_C(X) @ rough.H, rough.moves_below + rough.H @ X
        # pull∘X is as large as the other terms of R(X) together.
        self.terms = rough.pull * X

    def _times_C(self, E: Floats) -> Floats:
        return self.rough.C @ E if self._C is None else self._C * E

    def linear(self, E: Floats) -> Floats:
        return self.K @ E + self._times_C(E @ self.W) - self.rough.pull * E

    def size(self, E: Floats) -> float:
        """An η with |E| ≤ ηX, for an E that vanishes wherever X does."""
        ratios = E * self._inverse
        return float(np.maximum(ratios.max(), -ratios.min())) * UPWARD + UNDERFLOW

    def share(self, part: Floats, whole: Floats) -> float:
        return float(np.max(part / whole, where=self._entries, initial=0))


@dataclass(frozen=True, eq=False)
class Step:
    """A matrix E that vanishes wherever X does, and L(E) as `Expansion.linear` gives it."""

    E: Floats
    image: Floats


def margin(at: Expansion, residual: DoubleDouble, delta: Step, D: Step) -> float:
    """A power of two ε for which X + δ ∓ εD is proved a strict bracket, or infinity. All rigour is here."""
    on, off, rough, (p, q) = at.support, ~at.support, at.rough, at.X.shape
    if not (residual.is_zero()[off].all() and (D.E[on] > 0).all()) or delta.E[off].any() or D.E[off].any():
        return math.inf
    # For |E| ≤ ηX: L(E) is computed within η·rounding + (1 + η)·underflow, and |CEHE| ≤ η²·scale.
    scale = (np.abs(at.terms) + residual.sizes()[1] + UNDERFLOW) * UPWARD
    rounding = 3 * (2 * p + q + 16) * UNIT_ROUNDOFF * scale
    largest = np.float64(1 + max(matrix.max() for matrix in (rough.C, rough.H, rough.moves_below, at.X)))
    underflow = UNDERFLOW * (p + q) ** 3 * largest**3

    moved, spread = at.size(delta.E), at.size(D.E)
    defect = np.abs(residual.head + delta.image) + np.abs(residual.tail) + residual.radius
    defect = (defect + moved * rounding + (1 + moved) * underflow) * UPWARD
    room = (-D.image - (spread * rounding + (1 + spread) * underflow) * UPWARD) / UPWARD
    if not (room[on] > 0).all():
        return math.inf
    # The sides' residuals have their signs if ε·room > defect + η²·scale.
    needed, curvature = (at.share(part, room) * UPWARD + UNDERFLOW for part in (defect, scale))
    epsilon = 2.0 ** np.ceil(np.log2(1.01 * (needed + 2 * moved * moved * curvature) + 2.0**-110))
    eta = (moved + epsilon * spread) * UPWARD
    return float(epsilon) if eta < 1 and epsilon > (needed + eta * eta * curvature) * UPWARD else math.inf


def quick_bracket(equation: Equation, bits: int, hint: Floats | None = None) -> Bracket | None:
    """None where float64 cannot decide. `hint` may be any matrix; a good one saves the solve."""
    if bits > MOST_BITS or not equation.support.any() or not rounds_to_nearest():
        return None
    # Freeing one large block makes glibc keep the many temporaries below, instead of mapping each afresh.
    np.empty(min(96 * equation.support.size, 4_000_000))
    with np.errstate(all="ignore"):
        system = equation.build(DoubleDouble.kind())
        if (rough := _in_floats(system)) is None:
            return None
        for start in (None,) if hint is None else (hint, None):
            try:
                X = quick_guess.least_solution(rough, equation.support) if start is None else start
                return _newton(system, rough, X * equation.support, equation.support, bits)
            except TooCoarse:
                continue
    return None


def _in_floats(system: Quadratic[DoubleDouble]) -> Quadratic[Floats] | None:
    """The coefficients' heads, if each that enters L is within 2u of the truth, relatively."""
    for coefficient in system.N, system.C, system.H, system.pull, system.moves_below:
        if not (coefficient.radius <= 2.0**-54 * np.abs(coefficient.head)).all():
            return None
    return Quadratic(*(getattr(system, field.name).head for field in fields(system)))


def _newton(
    system: Quadratic[DoubleDouble], rough: Quadratic[Floats], X: Floats, support: Mask, bits: int
) -> Bracket | None:
    """Newton's method from X, whose last step becomes the bracket. None if no arithmetic here is exact enough."""
    ladder = [DoubleDouble, TwoSlices, Compensated][
        : 3 if X.size * max(X.shape) <= MOST_COMPENSATED_TERMS else 2
    ]
    smith, direction = None, X
    for _ in range(MOST_ROUNDS):
        if not (np.min(X, where=support, initial=1) > SMALLEST_ENTRY and np.isfinite(X.max())):
            break
        at = Expansion(rough, X)
        smith, D = (smith, Step(direction, at.linear(direction))) if smith else _direction(at)
        # A residual of this share of the terms would use up the width.
        allowance = 2.0 ** -(bits + 1) / at.size(D.E)
        if ladder[0] is DoubleDouble and allowance < max(X.shape) * 2.0**-73:
            del ladder[0]
        while ladder:
            residual = _recast(system, ladder[0]).residual(ladder[0].packed(X))
            if at.share(residual.radius, at.terms) < allowance / 3:
                break
            del ladder[0]
        else:
            return None
        delta = _correction(at, smith, residual.head, allowance / 4)
        if (epsilon := margin(at, residual, delta, D)) < allowance / 1.01:
            enclosure = DoubleDouble.packed(
                *two_sum(X, delta.E), epsilon * D.E * UPWARD + UNDERFLOW * support
            )
            return Bracket(Balls.kind(), Balls.kind(), enclosure, [], 2 * MOST_BITS, math.log2(epsilon))
        if not at.size(delta.E) < 0.5:
            break
        # The solver and its direction still serve if the step hardly moved L's smallest eigenvalue.
        X, direction, smith = X + delta.E, D.E, smith if at.size(delta.E) * at.size(D.E) < 1 / 8 else None
    raise TooCoarse


def _recast(system: Quadratic[DoubleDouble], kind: type[DoubleDouble]) -> Quadratic[DoubleDouble]:
    if kind is DoubleDouble:
        return system
    parts = (getattr(system, field.name) for field in fields(system))
    return Quadratic(*(kind.packed(part.head, part.tail, part.radius) for part in parts))


def _direction(at: Expansion) -> tuple[Smith, Step]:
    """D with −L(D) near pull∘X. Single precision will often do, and takes half the time."""
    stiffness = at.share(at.rough.d * at.X, at.terms)
    is_mild = stiffness < 1e4 and np.min(at.X, where=at.support, initial=1) > 1e-15
    for dtype, tries in ((np.float32, 2), (np.float64, 3))[not is_mild :]:
        with suppress(TooCoarse):
            smith, D, lacking = Smith(at.rough, at.K, at.W, at.X, dtype), np.zeros_like(at.X), at.terms
            for _ in range(tries):
                D = D + smith.solve(lacking, 2.0**-4)
                image = at.linear(D)
                lacking = at.terms + image
                if at.share(np.abs(lacking), at.terms) <= 0.25:
                    return smith, Step(D, image)
    raise TooCoarse


def _correction(at: Expansion, smith: Smith, residual: Floats, goal: float) -> Step:
    """δ, refined until R(X) + L(δ) is below `goal` times the terms, or a new X would serve better."""
    delta = Step(np.zeros_like(at.X), np.zeros_like(at.X))
    for _ in range(4):
        remainder = residual + delta.image
        excess = at.share(np.abs(remainder), at.terms) / goal
        if excess <= 1 and delta.E.any():
            break
        # The error of a Smith solve is about the square of its last gain.
        E = delta.E + smith.solve(remainder, min(max((excess + 1) ** -0.5 / 4, 2.0**-12), 2.0**-5))
        delta = Step(E, at.linear(E))
        if at.size(E) * 2.0**-40 > goal:  # L(δ)'s own rounding is then too large
            break
    return delta
