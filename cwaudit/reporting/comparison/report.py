"""A comparison, for a terminal and for a report."""

import os
import shlex
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from cwaudit._text import count
from cwaudit.document.audit import AuditDocument
from cwaudit.document.many import ComparisonDocument, RunPart
from cwaudit.reporting import wording
from cwaudit.reporting.comparison import scorecard, tables
from cwaudit.reporting.comparison.layout import Layout
from cwaudit.reporting.comparison.rows import by_quantity, headline, place, remarks, rows, tally
from cwaudit.reporting.numerals import UNIT_ROUNDOFF, given
from cwaudit.reporting.outline import (
    Block,
    Code,
    Facts,
    Listing,
    Mark,
    Outline,
    Paragraph,
    Strong,
    Summary,
    Table,
    answered,
    legend,
    observed,
    proved,
    tabled,
)
from cwaudit.reporting.references import bibtex


def summary(document: ComparisonDocument, _verbose: bool) -> Summary:
    if "suite" in document:
        return scorecard.summary(document)
    # Beside the worst case and the bound, a line has no room for the residuals.
    has_room = not any(row.values["worst-case"] or row.bound for row in rows(document))
    columns = [column for column in tables.USUAL if has_room or "residual" not in column]
    _, *blocks = _overview(document, columns)
    return [blocks, _remarks(document)]


def outline(document: ComparisonDocument) -> Outline:
    solvers = count(len({run["solver"] for run in document["runs"]}), "solver")
    sections: dict[str, Iterable[Block]]
    if "suite" in document:
        title = f"Scorecard of {solvers} on the {document['suite']['family']} problems"
        causes, problems = scorecard.cards(document)[1], scorecard.problems(document)
        sections = {"": scorecard.overview(document), "Causes": causes, "Problems": problems}
    else:
        title = f"Accuracy of {solvers} on {count(len({*map(place, document['runs'])}), 'model')}"
        sections = {
            "": [*_overview(document), legend(*Mark)],
            "Figures": _figures(document),
            "Remarks": _remarks(document),
        }
        sections["Models"] = tables.models(document)
    sections |= {"Solvers": _solvers(document), "Rechecking": _rechecking(document)}
    sections |= {"Provenance": _provenance(document), "References": _references(document)}
    return Outline(title, {name: [*blocks] for name, blocks in sections.items()})


def glance(document: ComparisonDocument) -> list[Block]:
    if "suite" in document:
        return [*scorecard.overview(document), *scorecard.cards(document)[1]]
    _, opening, *rest = _overview(document)
    return [opening, *islice(_figures(document), 1), *rest, legend(*Mark), *_remarks(document)]


def _figures(document: ComparisonDocument) -> Iterator[Block]:
    from cwaudit.reporting.comparison.figures import figures_of

    for number, name in enumerate(filter(None, by_quantity(document))):
        yield from figures_of(document, name, ["error", "normwise", *["steps"] * (not number)], Layout())


def _audits(document: ComparisonDocument) -> list[AuditDocument]:
    return [run["audit"] for run in document["runs"] if run["audit"]]


def _overview(document: ComparisonDocument, columns: Sequence[str] = tables.USUAL) -> Iterator[Block]:
    question = "How many digits does each solver get right on each model, in its worst entry?"
    yield from answered(question, "", proved(headline(document)))
    yield Paragraph(" ".join([tally(document), *wording.languages(_audits(document))]))
    yield from tables.accuracy(document, columns)


def _remarks(document: ComparisonDocument) -> Iterator[Block]:
    for who, message in remarks(document):
        yield Paragraph((Strong(f"{who}:"), " ", observed(message)))


def _solvers(document: ComparisonDocument) -> list[Table]:
    runs = (run for run in document["runs"] if run["audit"] or run.get("source"))
    described = {(run["solver"], _description(run)): None for run in runs}
    lines = ({"Solver": solver, "Description": text} for solver, text in described)
    return tabled("What each name stands for.", lines, ["Description"])


def _description(run: RunPart) -> Code | str:
    if (source := run.get("source")) or not (audit := run["audit"]):
        return Code(source or "")
    if algorithm := audit.get("algorithm"):
        settings = ", ".join(
            f"{key} = {'2⁻⁵³' if value == UNIT_ROUNDOFF else given(value)}"
            for key, value in algorithm["settings"].items()
        )
        return str(algorithm["description"]) + (f", with {settings}" if settings else "")
    path = audit["provenance"]["inputs"]["result"]["path"]
    return "arrays from Python" if path is None else f"the result in {path}"


def _rechecking(document: ComparisonDocument) -> Iterator[Block]:
    paths = [audit["certificate"]["path"] for audit in _audits(document) if audit["certificate"]]
    if not paths:
        advice = "Add ", Code("--certificates DIR"), " to the command below for one of each run."
        yield Paragraph(("No certificate was written. ", *advice))
        return
    yield Paragraph(
        "The certificates cover the componentwise errors marked as certified, and no other column. "
        "Either command confirms them all, the second with nothing installed but Python:"
    )
    folder = wording.as_argument(os.path.dirname(paths[0]) or ".")
    alone = ["python", "-I", os.path.join(folder, "checker.py"), folder]
    yield Listing([shlex.join(["cwaudit", "recheck", folder]), shlex.join(alone)])


def _provenance(document: ComparisonDocument) -> Iterator[Block]:
    provenance = document["provenance"]
    yield Listing([shlex.join(provenance["command"])])
    sources = (s for part in (document, *_audits(document)) for s in part["provenance"]["inputs"].values())
    hashes = {source["path"]: source["sha256"] for source in sources if source["sha256"]}
    files = (("File", (Code(str(path)), ", SHA-256 ", Code(str(sha)))) for path, sha in hashes.items())
    yield Facts([("Versions", wording.versions(document)), ("BLAS", provenance["blas"]), *files])


def _references(document: ComparisonDocument) -> Iterator[Block]:
    keys = sorted({key for audit in _audits(document) for key in audit["references"]})
    yield Listing(bibtex(keys, document["provenance"]["versions"]["cwaudit"]))
