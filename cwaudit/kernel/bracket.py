"""The theorem that turns two guesses into an enclosure of the least solution. docs/proofs.md proves it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cwaudit.arithmetic import Balls, Exact, Indices, Mask, in_flint, rowsums
from cwaudit.arithmetic.double_double import DOUBLE_DOUBLE
from cwaudit.arithmetic.rationals import RATIONALS
from cwaudit.kernel.equations import Linear
from cwaudit.kernel.expansion import BlasEquation, Correction


@dataclass(frozen=True, eq=False)
class RecurrentClass:
    """A closed class of `states`, whose equation is the block `rows` × `columns` of the whole.

    Whoever makes one has proved that the least solution has row sums of exactly 1 in that block, and that
    X ← X + R(X)/θ keeps a substochastic block so. Both hold in a conservative class whose level is sure to fall.
    """

    states: Indices
    rows: Indices
    columns: Indices


@dataclass(frozen=True, eq=False)
class Bracket:
    """A witness: the sides Z and Y of `encloses`, each divided by the unknown's weights."""

    lower: Balls
    upper: Balls
    # The precision that the check needs, and how many bits more than usual suit what follows from it.
    bits: int
    extra_bits: int = 0
    # For the condition number alone: the sides solve the equation with its diagonals changed by about 2^perturbation.
    perturbation: float = 0


@dataclass(frozen=True, eq=False)
class ExactSolution:
    """A witness: fractions X that solve the equation, and a bracket whose upper side shows them to be least."""

    X: Exact
    bracket: Bracket


@dataclass(frozen=True, eq=False)
class LeastSolution:
    """The unknown μ: the least nonnegative solution of one of the equations in equations.py."""

    # Encloses the equation's coefficients in the arithmetic of a given matrix.
    build: Callable[[Any], Any]
    # It has the shape of μ, and is true where μ is not zero. The check relies on the shape alone.
    support: Mask
    # Where no strict bracket exists. It is read only if need be, since the drift can be costly to find.
    null_classes: Iterable[RecurrentClass] = ()
    # Positive factors of the columns: brackets hold X/weights, which spares a checker the divisions.
    weights: Exact | None = None
    # For guessers alone: the model whose equation it is, and the one whose equation is the dual.
    model: Any = None
    dual: Any = None

    @cached_property
    def critical(self) -> list[RecurrentClass]:
        return list(self.null_classes)

    @cached_property
    def on_blas(self) -> BlasEquation | None:
        """The equation as the check of a `Correction` needs it, unless it is linear."""
        equation = self.build(DOUBLE_DOUBLE)
        return None if isinstance(equation, Linear) else BlasEquation(equation)

    def check(self, kind: Balls, witness: Bracket | ExactSolution | Correction) -> Balls | None:
        """Balls of this kind that hold μ, whatever the witness is; or None if it proves nothing.

        A bracket that passes `encloses` gives the hull of its sides. An exact solution X that passes as a lower side
        has X ≤ μ, and μ ≤ X as μ is least. A correction is a bracket that expansion.py tests in float64.
        """
        if isinstance(witness, Correction):
            is_shaped = all(np.shape(x) == self.support.shape for x in witness[:3])
            enclosure = self.on_blas.enclosure(witness) if self.on_blas and is_shaped else None
            return None if enclosure is None else kind.of(enclosure)
        if isinstance(witness, ExactSolution):
            X = RATIONALS.of(witness.X)
            Y = self._side(RATIONALS, in_flint(witness.bracket.upper).exact_midpoints())
            is_least = self._lies_between(X, Y) and self.build(X).residual(X).is_zero().all()
            return kind.of(witness.X) if is_least else None
        Z, Y = (self._side(kind.with_bits(witness.bits), side) for side in (witness.lower, witness.upper))
        return Z.hull(Y).with_bits(kind.bits + witness.extra_bits) if self._lies_between(Z, Y) else None

    def _side(self, kind: Balls, V: Balls | Exact) -> Balls:
        return kind.of(V) if self.weights is None else kind.of(V) * kind.of(self.weights)

    def _lies_between(self, Z: Balls, Y: Balls) -> bool:
        return Z.shape == Y.shape == self.support.shape and encloses(self.build(Z), Z, Y, self.critical)


def encloses(equation: Any, Z: Balls, Y: Balls, recurrent: list[RecurrentClass]) -> bool:
    """True only if Z ≤ μ ≤ Y, for the least nonnegative solution μ of R(X) = 0 and all points of the balls Z and Y.

    R is `equation.residual`. The caller vouches that F(X) = X + R(X)/θ is, for large θ, a polynomial with nonnegative
    coefficients, and for what `RecurrentClass` says. The other hypotheses are tested here, with "certainly" in balls:

    - 0 ≤ Z ≤ Y and R(Z) ≥ 0;
    - outside the rows of the `recurrent` classes, R(Y) ≤ 0, and R(Y) < 0 wherever Y may not be 0;
    - in the rows of such a class, Z is 0 outside its columns, the missing mass s = 1 − Z·1 is nonnegative, and each
      entry has R(Y) ≤ 0 or Y ≥ Z + s.

    F is monotone, and μ is the limit of Fᵏ(0). In a recurrent class Fᵏ(Z) rises to a substochastic solution, which can
    only be the stochastic μ; so Z ≤ μ ≤ Z + s there. Hence no Fᵏ(0) passes Y, and μ ≤ Y. Now take the least t ≥ 0 with
    Z ≤ μ + t(Y − μ). F is convex along Y − μ, so Z ≤ F(Z) ≤ μ + t(F(Y) − μ). Outside those classes F(Y) < Y wherever
    Y > μ, so a positive t could be lowered. Hence t = 0, and Z ≤ μ.
    """
    if not (Z.is_nonnegative() & (Y - Z).is_nonnegative() & equation.residual(Z).is_nonnegative()).all():
        return False
    inside, has_room = np.zeros((Z.shape[0], 1), dtype=bool), np.zeros(Z.shape, dtype=bool)
    for each_class in recurrent:
        rows, outside = each_class.rows, np.setdiff1d(np.arange(Z.shape[1]), each_class.columns)
        slack = Z.of(1) - rowsums(Z[rows, :])
        if not (Z[rows, :][:, outside].is_zero().all() and slack.is_nonnegative().all()):
            return False
        inside[rows], has_room[rows] = True, (Y[rows, :] - Z[rows, :] - slack).is_nonnegative()
    if has_room.all():
        return True
    above = equation.residual(Y)
    return bool((has_room | above.is_negative() | ((inside | Y.is_zero()) & above.is_nonpositive())).all())
