"""The figures in the slides of Addis, Iannazzo and Poloni, and what their shift saves near criticality."""

import numpy as np

from cwaudit.arithmetic import FLOAT64
from cwaudit.families.fluid.censoring import censor
from cwaudit.families.fluid.shift import Unshifted, largest_shift
from cwaudit.kernel.quantity import Request
from cwaudit.papers.page import FloatRun, problem_of

# Example 1: η, and the convergence factor with it.
PUBLISHED = {
    "no shift": (0.0, 0.9990),
    "inaccurate shift": (14.9850, 0.7078),
    "signs kept": (1.1429, 0.8575),
    "no inaccurate cancellation": (0.1614, 0.9777),
}


def convergence_factors() -> dict[str, tuple[float, float]]:
    """As `PUBLISHED`. The slides' factors are ρ(f(−Û)), without the ρ(f(V)⁻¹) of their definition."""
    problem = problem_of("weakly-connected")
    censored = censor(problem.model, FLOAT64)
    shift = largest_shift(censored, margin=1, theta=0.9)
    alpha, beta, j = shift.alpha, shift.beta, shift.place
    plain = Unshifted.of(censored, alpha, beta)
    # The slides give no test for cancellation. This one, on the size of Σ's terms, gives their figure.
    sizes, grid = plain.inverse.sum(axis=1), np.linspace(0, shift.eta, 100_001)
    room = (plain.P / np.outer(sizes, plain.inverse[j])).min()
    safe = grid * (alpha + beta) * (1 + grid * sizes[j]) / (1 + grid * plain.u[j]) ** 2 <= room
    U = censored.level_generators(problem.enclose("Psi", Request(), 80).values.floats())[1]
    others = sorted(np.linalg.eigvals(-U), key=abs)[1:]
    return {
        name: (eta, float(max(abs((z - beta) / (z + alpha)) for z in (eta, *others))))
        for name, eta in zip(PUBLISHED, (0.0, beta, shift.eta, float(grid[safe].max())), strict=True)
    }


def with_and_without_shift(excess: float) -> list[FloatRun]:
    """`adda`, then `shifted-adda`. The drift is proportional to the `excess` of the falling rates over the rising."""
    problem = problem_of("weakly-connected", fall=1 + excess)
    return [FloatRun.of(problem, name) for name in ("adda", "shifted-adda")]
