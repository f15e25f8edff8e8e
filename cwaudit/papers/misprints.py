"""The misprints in the papers that a counterexample confirms."""

from cwaudit.papers.counterexamples import MISPRINTS
from cwaudit.papers.page import Page, cited
from cwaudit.reporting.outline import Block, Paragraph, Table

_PREFACE = (
    "Each counterexample is computed when this page is written, and by the tests. We worked from machine-read "
    "copies of the preprints and slides: a fault may be our copy’s, or be mended in the journal’s version."
)


def page() -> Page:
    blocks: list[Block] = [Paragraph(_PREFACE)]
    confirmed = []
    for paper, misprints in MISPRINTS.items():
        rows = []
        for place, printed, repair, counterexample in misprints:
            refutes, how = counterexample()
            confirmed.append(refutes)
            rows.append((place, printed, repair, ("" if refutes else "Not confirmed. ") + how))
        header = "Place", "As printed", "Repair", "Counterexample"
        blocks.append(Table(f"{cited(paper)}.", header, rows, [1, 2, 3]))
    summary = f"{sum(confirmed)} of {len(confirmed)} misprints and traps are confirmed by a counterexample."
    return Page("Misprints", summary, {"": blocks}, marks=())
