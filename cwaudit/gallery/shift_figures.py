"""The figures in the slides of Addis, Iannazzo and Poloni, and what their shift saves near criticality."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from cwaudit.algorithms.base import Settings
from cwaudit.algorithms.censoring import censor
from cwaudit.algorithms.fluid_doubling import FluidDoubling
from cwaudit.algorithms.running import last_state
from cwaudit.algorithms.shifted_doubling import ShiftedDoubling, Unshifted, largest_shift
from cwaudit.arithmetic import FLOAT64, Balls
from cwaudit.arithmetic.errors import Approximation, entry_errors
from cwaudit.gallery.fluid import weakly_connected
from cwaudit.models.fluid import FluidQueue
from cwaudit.models.phases import Generator
from cwaudit.proof.fluid import return_equation
from cwaudit.proof.search import find_bracket

# Example 1: η, and the convergence factor with it.
PUBLISHED = {
    "no shift": (0.0, 0.9990),
    "inaccurate shift": (14.9850, 0.7078),
    "signs kept": (1.1429, 0.8575),
    "no inaccurate cancellation": (0.1614, 0.9777),
}
BITS = 80


class Saving(NamedTuple):
    # Of the falling rates over the rising ones, to which the drift is proportional.
    excess: float
    steps: int
    shifted_steps: int
    # Proved upper bounds of the componentwise errors.
    error: float
    shifted_error: float


def _weakly_connected(fall: float) -> FluidQueue:
    arrays = weakly_connected(Settings("", {"fall": fall}))
    return FluidQueue(Generator.conservative(arrays["T"]), arrays["c"])


def convergence_factors() -> dict[str, tuple[float, float]]:
    """As `PUBLISHED`. The slides' factors are ρ(f(−Û)), without the ρ(f(V)⁻¹) of their definition."""
    queue = _weakly_connected(1.001)
    censored = censor(queue, FLOAT64)
    shift = largest_shift(censored, margin=1, theta=0.9)
    alpha, beta, j = shift.alpha, shift.beta, shift.place
    plain = Unshifted.of(censored, alpha, beta)
    # The slides give no test for cancellation. This one, on the size of Σ's terms, gives their figure.
    sizes, grid = plain.inverse.sum(axis=1), np.linspace(0, shift.eta, 100_001)
    room = (plain.P / np.outer(sizes, plain.inverse[j])).min()
    safe = grid * (alpha + beta) * (1 + grid * sizes[j]) / (1 + grid * plain.u[j]) ** 2 <= room
    U = censored.level_generators(find_bracket(return_equation(queue), BITS).enclosure.floats())[1]
    others = sorted(np.linalg.eigvals(-U), key=abs)[1:]
    return {
        name: (eta, float(max(abs((z - beta) / (z + alpha)) for z in (eta, *others))))
        for name, eta in zip(PUBLISHED, (0.0, beta, shift.eta, float(grid[safe].max())), strict=True)
    }


def savings(excesses: Iterable[float] = (1e-1, 1e-3, 1e-6, 1e-9, 1e-12, 0)) -> Iterator[Saving]:
    """`adda` against `shifted-adda` on the weakly connected queue."""
    for excess in excesses:
        queue, steps, errors = _weakly_connected(1 + excess), [], []
        bracket = find_bracket(return_equation(queue), BITS)
        for algorithm in (
            FluidDoubling(queue, Settings("", {}), "adda"),
            ShiftedDoubling(queue, Settings("", {})),
        ):
            count, last = last_state(algorithm, 1000)
            with Balls.precision(bracket.precision):
                found = entry_errors(Approximation(algorithm.iterate(last, "Psi")), bracket.enclosure)
            steps.append(count)
            errors.append(found.largest().upper)
        yield Saving(excess, steps[0], steps[1], errors[0], errors[1])
