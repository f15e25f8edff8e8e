"""How well an approximation satisfies its equation. It proves nothing about the error, and is shown for contrast."""

from dataclasses import dataclass

from flint import arb

from cwaudit.arithmetic import Balls
from cwaudit.arithmetic.balls import each
from cwaudit.arithmetic.errors import Interval, largest, norm
from cwaudit.audit.measure import Measurement
from cwaudit.families.base import Problem


@dataclass(frozen=True)
class Residual:
    """The equation's two sides' difference over their sum: in norm, and in the worst entry."""

    normwise: Interval
    entrywise: Interval
    size: arb


def residual_of(problem: Problem, found: Measurement, X: Balls | None = None) -> Residual | None:
    """Of the approximation's real part, or of X. None where no equation defines the quantity."""
    if not found.approximation.finite.all():
        return None
    with Balls.precision(found.truth.precision):
        sides = problem.residual(found.name, found.approximation.balls() if X is None else X)
        if sides is None:
            return None
        difference = sides[0] - sides[1]
        total = Balls(each(lambda x, y: abs(x) + abs(y), sides[0].arbs, sides[1].arbs))
        size = norm(difference, found.tolerance.norm)
        entrywise = largest(each(_share, difference.arbs, total.arbs).flat)
        normwise = _share(size, norm(total, found.tolerance.norm))
        return Residual(Interval.of_size(normwise), Interval.of_size(entrywise), size)


def _share(part: arb, whole: arb) -> arb:
    return part if part.is_zero() else abs(part) / whole
