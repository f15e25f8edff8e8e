"""The theorem that turns two guesses into an enclosure of the least solution. Nothing else is trusted."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cwaudit.arithmetic import Balls, rowsums
from cwaudit.arithmetic.exact import Exact
from cwaudit.arithmetic.matrix import Indices, Mask
from cwaudit.proof.systems import System


@dataclass(frozen=True, eq=False)
class RecurrentClass:
    """A closed class in which the least solution is proved stochastic, and the entries that it owns."""

    states: Indices
    rows: Indices
    columns: Indices


@dataclass(frozen=True, eq=False)
class Equation:
    # Builds the `System` in the arithmetic of a given matrix.
    build: Callable[[Any], Any]
    # Where the least solution is not zero. Only the search relies on it.
    support: Mask
    # Where no strict bracket exists. It is read only if need be, since the drift can be costly to find.
    null_classes: Iterable[RecurrentClass] = ()
    # Positive factors of the columns: brackets are stored as V = X/weights, which a checker need not divide.
    weights: Exact | None = None
    # Whether `build` gives a `Quadratic`, for which BLAS can prove a bracket.
    quadratic: bool = False

    @cached_property
    def critical(self) -> list[RecurrentClass]:
        return list(self.null_classes)

    def unscaled(self, V: Balls) -> Balls:
        return V if self.weights is None else V * V.of(self.weights)


@dataclass(frozen=True, eq=False)
class Bracket:
    # Exact matrices, scaled by the equation's weights. A bracket proved on BLAS leaves them empty.
    lower: Balls
    upper: Balls
    # The least solution, in the kind of balls that checked the bracket.
    enclosure: Balls
    critical: list[RecurrentClass]
    # The working precision that suits further arithmetic on it.
    precision: int
    # The two sides solve the equation with its diagonals changed relatively by about 2^perturbation.
    perturbation: float


def encloses(system: System[Balls], Z: Balls, Y: Balls, recurrent: list[RecurrentClass]) -> bool:
    """True only if Z ≤ μ ≤ Y is proved, for the least nonnegative solution μ."""
    if not (Z.is_nonnegative() & (Y - Z).is_nonnegative() & system.residual(Z).is_nonnegative()).all():
        return False
    above = system.residual(Y)
    settled = above.is_negative() | (Y.is_zero() & above.is_nonpositive())
    for each_class in recurrent:
        rows, outside = each_class.rows, np.setdiff1d(np.arange(Z.shape[1]), each_class.columns)
        slack = Z.of(1) - rowsums(Z[rows, :])
        if not (Z[rows, :][:, outside].is_zero().all() and slack.is_nonnegative().all()):
            return False
        settled[rows] = above[rows, :].is_nonpositive() | (Y[rows, :] - Z[rows, :] - slack).is_nonnegative()
    return bool(settled.all())
