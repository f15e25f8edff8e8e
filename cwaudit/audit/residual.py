"""How well an approximation satisfies its equation. It proves nothing about the error, and is shown for contrast."""

from dataclasses import dataclass

import numpy as np

from cwaudit.arithmetic import Balls, FlintBalls
from cwaudit.arithmetic.errors import EntryErrors, Interval, norm, ratio_bounds
from cwaudit.audit.measure import Measurement
from cwaudit.families.problem import Problem


@dataclass(frozen=True)
class Residual:
    """The equation's two sides' difference over their sum: in norm, and in the worst entry."""

    normwise: Interval
    entrywise: Interval
    size: FlintBalls


def residual_of(problem: Problem, found: Measurement, X: Balls | None = None) -> Residual | None:
    """Of the approximation's real part, or of X. None where no equation defines the quantity."""
    residual = problem.definition.residuals.get(found.name)
    if residual is None or not found.approximation.finite.all():
        return None
    X = found.approximation.balls(found.truth.values) if X is None else X
    if (sides := residual(problem.model, X)) is None:
        return None
    difference, total = sides[0] - sides[1], _absolute(sides[0]) + _absolute(sides[1])
    size, scale = norm(difference, found.tolerance.norm), norm(total, found.tolerance.norm)
    normwise = EntryErrors(*ratio_bounds(size, scale)).largest()
    return Residual(normwise, EntryErrors(*ratio_bounds(difference, total)).largest(), size)


def _absolute(X: Balls) -> Balls:
    """Of a scale, where a ball about zero may keep either sign."""
    return X * X.of(np.where(X.floats() < 0, -1.0, 1.0))
