"""A strict bracket of a quadratic or polynomial equation, proved on BLAS alone.

Write R(X + E) = R(X) + L(E) + a rest of second order. For a float64 matrix X only R(X) needs more than float64. If E is
small, derivatives.py bounds the rest, and the rounding errors of L(E), in advance. All three are computed here. A
guesser may read them, and cannot supply or change them.
"""

import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from cwaudit.arithmetic import Floats
from cwaudit.arithmetic.compiled import COMPILED
from cwaudit.arithmetic.double_double import UNDERFLOW, UPWARD, DoubleDouble
from cwaudit.arithmetic.error_free import two_sum
from cwaudit.arithmetic.matrix import UNIT_ROUNDOFF
from cwaudit.kernel.derivatives import PolynomialDerivative, QuadraticDerivative, read_only
from cwaudit.kernel.equations import Polynomial, Quadratic

SMALLEST_ENTRY = 2.0**-880
# The ways to multiply for the residual: with so many slices, as in `DoubleDouble`, or in compiled balls.
IN_COMPILED = -1
SLICES = 1, 2, 0, IN_COMPILED


class Correction(NamedTuple):
    """A witness: for some ε, X + delta ∓ εD is a strict bracket. `slices` is one of `SLICES`."""

    X: Floats
    delta: Floats
    D: Floats
    slices: int
    # For the condition number alone: log₂ ε.
    perturbation: float = 0


class Step(NamedTuple):
    """A matrix E, L(E) as float64 gives it, and an η with |E| ≤ ηX wherever X > 0."""

    E: Floats
    image: Floats
    size: float


class BlasEquation:
    """An equation in double-double balls. `rough` has their heads."""

    def __init__(self, equation: Quadratic[DoubleDouble] | Polynomial[DoubleDouble]) -> None:
        self._equation, self.rough = equation, equation.mapped(lambda x: read_only(x.head))
        self._last: Expansion | None = None

    def about(self, X: Floats) -> "Expansion":
        """The expansion about a copy of X. For the copy that the last one holds, it is that one."""
        if self._last is None or self._last.X is not X:
            self._last = Expansion(self._equation, self.rough, X)
        return self._last

    @np.errstate(all="ignore")
    def enclosure(self, witness: Correction) -> DoubleDouble | None:
        """Balls that hold the least solution: X + δ ± εD, with ε from `Expansion.margin`. None if there is no ε.

        The three matrices must have the shape of the solution.
        """
        if witness.slices not in SLICES:
            return None
        at, self._last = self.about(witness.X), None
        delta, D = at.step(witness.delta).E, at.step(witness.D).E
        if not (epsilon := at.margin(delta, D, witness.slices)) < math.inf:
            return None
        return DoubleDouble(*two_sum(at.X, delta), epsilon * D * UPWARD + UNDERFLOW * at.support)


class Expansion:
    """The equation about X. In float64, `terms` is Λ∘X, which is what the diagonals take."""

    @np.errstate(all="ignore")
    def __init__(self, equation: Any, rough: Any, X: Floats) -> None:
        self.X = X = read_only(np.array(X, dtype=np.float64))
        self._equation, self.support = equation, read_only(X > 0)
        self._entries = True if self.support.all() else self.support  # a masked maximum is slow
        self._inverse = np.divide(1, X, out=np.zeros_like(X), where=self.support)
        derivative = QuadraticDerivative if isinstance(equation, Quadratic) else PolynomialDerivative
        self.derivative = derivative(equation, rough, X)
        self.terms = read_only(self.derivative.diagonal * X)
        self._residuals: dict[int, DoubleDouble] = {}
        self._steps: deque[Step] = deque(maxlen=5)
        self._margin: tuple[Step, Step, int, float] | None = None

    def residual(self, slices: int) -> DoubleDouble:
        """Balls that hold R(X)."""
        if slices not in self._residuals:
            equation, X = self._equation, DoubleDouble(self.X, slice_count=slices)
            if slices == IN_COMPILED:
                found = equation.mapped(COMPILED.of).residual(COMPILED.of(X)).without_exponents()
            else:
                found = (equation if slices == 1 else equation.mapped(X.of)).residual(X)
            self._residuals[slices] = found.packed(*found.parts())  # as views that cannot be written
        return self._residuals[slices].with_slices(1)

    def step(self, E: Floats) -> Step:
        """The step by a copy of E. For the copy that a recent one holds, it is that one."""
        for known in self._steps:
            if known.E is E:
                return known
        E = read_only(np.array(E, dtype=np.float64))
        image, ratios = self.derivative.image(E), E * self._inverse
        size = float(np.maximum(ratios.max(), -ratios.min())) * UPWARD + UNDERFLOW
        self._steps.append(Step(E, read_only(image), size))
        return self._steps[-1]

    def share(self, part: Floats, whole: Floats) -> float:
        """The largest part/whole where X > 0, rounded to nearest."""
        return float(np.max(part / whole, where=self._entries, initial=0))

    def margin(self, delta: Floats, D: Floats, slices: int) -> float:
        """A power of two ε for which Z, Y = X + δ ∓ εD is proved a strict bracket; infinity if none is found.

        Where X = 0, it demands δ = D = R(X) = 0. Each term of R is then 0 there, also at Z and Y. Elsewhere it
        demands D > 0. The bounds of derivatives.py, with their S and growth g, give defect ≥ |R(X) + L(δ)| and
        0 < room ≤ −L(D). Let η ≥ g·max (|δ| + εD)/X. If η < 1 and ε·room > defect + η²S, then Z > 0 and
        R(Z) > 0 > R(Y), as `bracket.encloses` demands.
        """
        first, second, last = self.step(delta), self.step(D), self._margin
        if not (last and last[0] is first and last[1] is second and last[2] == slices):
            epsilon = self._least_margin(self.residual(slices), first, second) if self._is_fit() else math.inf
            self._margin = last = first, second, slices, epsilon
        return last[3]

    def _is_fit(self) -> bool:
        """Whether 1/X is a normal number wherever X is not 0, and each coefficient in L is within 2u of its head."""
        coefficients, X = self.derivative.coefficients, self.X
        are_close = all((x.radius <= 2.0**-54 * np.abs(x.head)).all() for x in coefficients)
        return are_close and bool(((X == 0) | ((X > SMALLEST_ENTRY) & (X < 1 / SMALLEST_ENTRY))).all())

    @np.errstate(all="ignore")
    def _least_margin(self, residual: DoubleDouble, delta: Step, D: Step) -> float:
        on, off, growth = self.support, ~self.support, self.derivative.growth
        if (
            not (residual.is_zero()[off].all() and (D.E[on] > 0).all())
            or delta.E[off].any()
            or D.E[off].any()
        ):
            return math.inf
        scale = (np.abs(self.terms) + residual.sizes()[1] + UNDERFLOW) * UPWARD
        rounding, underflow = self.derivative.roundings * UNIT_ROUNDOFF * scale, self.derivative.underflow

        moved, spread = delta.size, D.size
        defect = np.abs(residual.head + delta.image) + np.abs(residual.tail) + residual.radius
        defect = (defect + moved * rounding + (1 + moved) * underflow) * UPWARD
        room = (-D.image - (spread * rounding + (1 + spread) * underflow) * UPWARD) / UPWARD
        # An overflow in L(D) would give infinite room, beside which any defect looks small.
        if not ((room[on] > 0).all() and np.isfinite(room).all()):
            return math.inf
        needed, curvature = (self.share(part, room) * UPWARD + UNDERFLOW for part in (defect, scale))
        epsilon = 2.0 ** np.ceil(
            np.log2(1.01 * (needed + 2 * (growth * moved) * (growth * moved) * curvature) + 2.0**-110)
        )
        eta = growth * (moved + epsilon * spread) * UPWARD
        return float(epsilon) if eta < 1 and epsilon > (needed + eta * eta * curvature) * UPWARD else math.inf
