"""Example 1 in the slides of Addis, Iannazzo and Poloni."""

from collections.abc import Sequence

from cwaudit.arithmetic.errors import Approximation, entry_errors
from cwaudit.kernel.quantity import Request
from cwaudit.papers.page import AGREES, Page, at_most, cited
from cwaudit.papers.shift_figures import PUBLISHED, convergence_factors, with_and_without_shift
from cwaudit.reporting.comparison.rows import swept_value
from cwaudit.reporting.curves import Curve, chart
from cwaudit.reporting.outline import Block, Paragraph, Table, observed, proved
from cwaudit.tools.compare import compare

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
    runs = compare("weakly-connected", algorithm=["adda", "shifted-adda"], only="Psi").to_json()["runs"]
    curves = [
        Curve(run["solver"], [s["k"] for s in steps], [s["error"]["upper"] for s in steps], number)
        for number, run in enumerate(runs)
        for steps in [run["audit"]["steps"]]
    ]
    caption = proved("The componentwise error of Ψ"), " at each step."
    return [
        Paragraph("Our copy of the slides lacks the plots, so no published point is drawn."),
        chart(caption, "step k", "componentwise error", curves),
    ]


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
