"""How near a search for a counterexample gets to the papers' rounding bounds."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import cast

from cwaudit.document.many import StressDocument, TightestPart
from cwaudit.papers.page import Page, at_most
from cwaudit.reporting.grids import array_lines
from cwaudit.reporting.numerals import estimate, upper
from cwaudit.reporting.outline import Listing, Mark, Paragraph, first_order, observed, tabled
from cwaudit.reporting.wording import listing
from cwaudit.tools.stress import stress

# Each bound with its family and its algorithm.
BOUNDS = {
    "Theorem 4.4": ("fluid", "sda"),
    "Theorem 4.4, sharpened": ("fluid", "sda"),
    "Theorem B.12": ("fluid", "sda"),
    "Lemma 17": ("qbd", "cr"),
    "Lemma 18": ("qbd", "cr"),
}


def page(budget: int = 150) -> Page:
    found = {name: _tightest(name, budget) for name in BOUNDS}
    violated = [name for name, x in found.items() if float(x["ratio"]) > 1]
    ratios = listing(f"{estimate(found[name]['ratio'])} of {name}" for name in ("Theorem 4.4", "Lemma 18"))
    summary = f"The search violates {listing(violated) or 'no bound'}. The error reaches {ratios}."
    rows = (
        {
            "Bound": name,
            "Models tried": f"{x['models']:,}",
            "Largest ratio": observed(estimate(x["ratio"])),
            "n": str(x["n"]),
            "Step": str(x["step"]),
            "Error": at_most(x["measured"]["upper"]),
            "Value of the bound": first_order(upper(x["value"])),
        }
        for name, x in found.items()
    )
    method = (
        f"Each row is one run of cwaudit stress with --budget {budget}, for sda on fluid queues or cr on QBDs, and "
        "the bound's name for --bound. A search can show that a bound is nearly attained, but not that it is true."
    )
    table = tabled("The largest ratio of a proved rounding error to its bound.", rows)
    models = {f"Where {name} is tightest": [_arrays(x)] for name, x in found.items()}
    marks = Mark.BALLS, Mark.FIRST_ORDER, Mark.OBSERVED
    return Page(
        "A search for counterexamples", summary, {"The ratios": [Paragraph(method), *table], **models}, marks
    )


def _tightest(bound: str, budget: int) -> TightestPart:
    family, algorithm = BOUNDS[bound]
    with TemporaryDirectory() as folder:
        output = Path(folder, "model.npz")
        search = stress(
            family=family, algorithm=algorithm, bound=bound, budget=budget, worst_case=False, output=output
        )
    tightest = cast(StressDocument, search.to_json())["tightest"]
    assert tightest
    return tightest


def _arrays(tightest: TightestPart) -> Listing:
    return Listing([line for name, x in tightest["arrays"].items() for line in array_lines(name, x)])
