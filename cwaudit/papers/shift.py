"""Example 1 in the slides of Addis, Iannazzo and Poloni."""

from collections.abc import Sequence

import numpy as np

from cwaudit.arithmetic import FLOAT64
from cwaudit.arithmetic.errors import Approximation, entry_errors
from cwaudit.families.fluid.censoring import censor
from cwaudit.families.fluid.shift import Unshifted, largest_shift
from cwaudit.kernel.quantity import Request
from cwaudit.papers.page import AGREES, FloatRun, Page, at_most, cited, problem_of
from cwaudit.reporting.comparison.figures import figures_of
from cwaudit.reporting.comparison.layout import Layout
from cwaudit.reporting.numerals import swept_value
from cwaudit.reporting.outline import Block, Paragraph, Table, observed
from cwaudit.tools.compare import compare

# Example 1: η, and the convergence factor with it.
PUBLISHED = {
    "no shift": (0.0, 0.9990),
    "inaccurate shift": (14.9850, 0.7078),
    "signs kept": (1.1429, 0.8575),
    "no inaccurate cancellation": (0.1614, 0.9777),
}
EXCESSES = (1e-1, 1e-3, 1e-6, 1e-9, 1e-12, 0)
_SOURCE = (
    "The queue is the example weakly-connected. The slides do not say how they choose η. The two rules here "
    "were inferred from their figures, so agreement in η is no independent check: the shift takes at most 0.9 "
    "of any entry of the first iterate, or the sizes of its terms stay below that entry. The factor is "
    "ρ(f(−Û))."
)
_UNSTATED = (
    "In our copy these two slides have a heading and a plot that is lost. They give no matrix, no parameter and no "
    "source, so neither can be run. The slides refer to Addis’s thesis, which we have not seen."
)


def page(excesses: Sequence[float] = EXCESSES) -> Page:
    rows = []
    for name, ours in convergence_factors().items():
        (eta, factor), found = ([f"{x:.4f}" for x in pair] for pair in (PUBLISHED[name], ours))
        word = AGREES if [eta, factor] == found else "differs"
        rows.append((name, eta, observed(found[0]), factor, observed(found[1]), word))
    header = "Shift", "Published η", "Our η", "Published factor", "Our factor", "Agreement"
    table = Table("The shift and the convergence factor, to the slides’ four decimals.", header, rows)
    return Page(
        "The accurate shift",
        f"{sum(row[-1] == AGREES for row in rows)} of the {len(rows)} convergence factors of the slides’ Example 1 "
        "are reproduced to four decimals. Their Examples 2 and 3 state no model, and cannot be run.",
        {
            "The slides’ Example 1": [Paragraph(f"From {cited('addis-iannazzo-poloni')}. {_SOURCE}"), table],
            "Its error by step": _by_step(),
            "The slides’ Examples 2 and 3": [Paragraph(_UNSTATED)],
            "As the drift goes to zero": [_savings(excesses)],
        },
    )


def _by_step() -> list[Block]:
    comparison = compare("weakly-connected", algorithm=["adda", "shifted-adda"], only="Psi")
    *_, by_step = figures_of(comparison._document, "Psi", [], Layout(labels={"Psi": "Ψ"}))
    return [Paragraph("Our copy of the slides lacks the plots, so no published point is drawn."), by_step]


def _savings(excesses: Sequence[float]) -> Table:
    rows = []
    for excess in excesses:
        runs = with_and_without_shift(excess)
        truth = runs[0].problem.enclose("Psi", Request(), 80).values
        steps = (observed(str(x.steps)) for x in runs)
        errors = (entry_errors(Approximation(x.values("Psi")), truth).largest().upper for x in runs)
        rows.append((swept_value(excess), *steps, *map(at_most, errors)))
    caption = "adda against shifted-adda, with the falling rates at −(1 + excess). This is not in the slides."
    return Table(caption, ("Excess", "Steps", "Steps, shifted", "Error", "Error, shifted"), rows)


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
