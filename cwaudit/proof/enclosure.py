"""A quantity's proved value, and what its width says of the problem's conditioning."""

import math
from dataclasses import dataclass

import numpy as np

from cwaudit.arithmetic import Balls, Floats
from cwaudit.proof.bracket import Bracket


@dataclass(frozen=True, eq=False)
class Enclosure:
    # Two-dimensional, whatever the quantity's shape.
    values: Balls
    precision: int
    perturbation: float
    critical: bool

    @staticmethod
    def of(values: Balls, source: Bracket) -> "Enclosure":
        """For values that ball arithmetic derived from `source`."""
        return Enclosure(values.plain(), source.precision, source.perturbation, bool(source.critical))

    def movement(self, change: float) -> Floats:
        """To first order, how far each entry moves, relatively, if the model's entries move by `change`.

        The bracket's sides are solutions of perturbed models, so its radius has measured this already.
        At a null recurrent model the solution moves as the square root of the change.
        """
        factor = (math.log2(change) - self.perturbation) / (2 if self.critical else 1)
        with np.errstate(all="ignore"):
            moves = np.exp2(self.values.log2_relative_radii() + factor)
        return np.where(self.values.is_zero(), 0, np.fmax(moves, change))

    def condition(self) -> Floats:
        return np.where(self.movement(1.0) > 0, np.inf, 0) if self.critical else self.movement(1.0)
