"""A quantity's proved value, and what its width says of the problem's conditioning."""

from dataclasses import dataclass

import numpy as np
from flint import arb

from cwaudit.arithmetic import Balls, Floats
from cwaudit.arithmetic.balls import each
from cwaudit.proof.bracket import Bracket


@dataclass(frozen=True, eq=False)
class Enclosure:
    # Always flint's balls and two-dimensional, whatever the quantity's shape.
    values: Balls
    precision: int
    perturbation: float
    critical: bool

    @staticmethod
    def of(values: Balls, source: Bracket) -> "Enclosure":
        """For values that ball arithmetic derived from `source`."""
        return Enclosure(Balls(values.arbs), source.precision, source.perturbation, bool(source.critical))

    def movement(self, change: float) -> Floats:
        """To first order, how far each entry moves, relatively, if the model's entries move by `change`.

        The bracket's sides are solutions of perturbed models, so its radius has measured this already.
        At a null recurrent model the solution moves as the square root of the change.
        """
        factor = arb(change) / arb((1, int(self.perturbation)))
        factor = factor.sqrt() if self.critical else factor
        moves = each(lambda x: x if x.is_zero() else factor * x.rad() / abs(x.mid()), self.values.arbs)
        return np.where(self.values.is_zero(), 0, np.fmax(Balls(moves).floats(), change))

    def condition(self) -> Floats:
        return np.where(self.movement(1.0) > 0, np.inf, 0) if self.critical else self.movement(1.0)
