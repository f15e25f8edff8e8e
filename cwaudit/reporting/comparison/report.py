"""The outline of a comparison's report."""

import os
import shlex
from collections.abc import Callable, Iterable, Iterator
from itertools import islice

from cwaudit._text import count
from cwaudit.document.audit import AuditDocument
from cwaudit.document.many import ComparisonDocument, RunPart
from cwaudit.reporting import wording
from cwaudit.reporting.comparison import scorecard, tables
from cwaudit.reporting.comparison.rows import headline, place, remarks, tally
from cwaudit.reporting.numerals import UNIT_ROUNDOFF, given
from cwaudit.reporting.outline import (
    Block,
    Code,
    Facts,
    Listing,
    Mark,
    Marked,
    Outline,
    Paragraph,
    Section,
    Strong,
    Text,
    Verdict,
    legend,
)
from cwaudit.reporting.references import bibtex


def comparison(document: ComparisonDocument) -> Outline:
    from cwaudit.reporting.comparison.figures import figures

    sections: dict[str, Callable[[ComparisonDocument], Iterable[Block]]] = {
        "": _overview,
        "Figures": figures,
        "Remarks": _remarks,
        "Models": tables.models,
        "Solvers": _solvers,
        "Rechecking": _rechecking,
        "Provenance": _provenance,
        "References": _references,
    }
    solvers = count(len({run["solver"] for run in document["runs"]}), "solver")
    title = f"Accuracy of {solvers} on {count(len({*map(place, document['runs'])}), 'model')}"
    if "suite" in document:
        title = f"Scorecard of {solvers} on the {document['suite']['family']} problems"
        own = {
            "": scorecard.overview,
            "Causes": lambda x: scorecard.cards(x)[1],
            "Problems": scorecard.problems,
        }
        sections = own | {
            name: sections[name] for name in ("Solvers", "Rechecking", "Provenance", "References")
        }
    return Outline(title, [Section(name, [*part(document)]) for name, part in sections.items()])


def glance(document: ComparisonDocument) -> list[Section]:
    from cwaudit.reporting.comparison.figures import figures

    if "suite" in document:
        return [Section("", [*scorecard.overview(document), *scorecard.cards(document)[1]])]
    _, opening, *rest = _overview(document)
    return [Section("", [opening, *islice(figures(document), 1), *rest, *_remarks(document)])]


def _audits(document: ComparisonDocument) -> list[AuditDocument]:
    return [run["audit"] for run in document["runs"] if run["audit"]]


def _overview(document: ComparisonDocument) -> Iterator[Block]:
    question = "How many digits does each solver get right on each model, in its worst entry?"
    yield Paragraph((Strong("Question."), " ", question))
    yield Verdict("", Marked(headline(document), Mark.BALLS))
    yield Paragraph(" ".join([tally(document), *wording.languages(_audits(document))]))
    yield from tables.accuracy(document)
    relaxed = wording.listing(wording.relaxations(document))
    yield Paragraph(
        f"{tables.legend([*tables.accuracy(document)])} The norm is the {wording.norm_name(document)}."
        + (f" In the componentwise error, {relaxed}." if relaxed else "")
    )
    yield legend(Mark.CERTIFICATE, Mark.BALLS, Mark.OBSERVED)


def _remarks(document: ComparisonDocument) -> Iterator[Block]:
    for who, message in remarks(document):
        yield Paragraph((Strong(f"{who}."), " ", Marked(message, Mark.OBSERVED)))


def _solvers(document: ComparisonDocument) -> Iterator[Block]:
    runs = (run for run in document["runs"] if run["audit"] or run.get("source"))
    described = {(run["solver"], _description(run)): None for run in runs}
    yield from tables.paged("What each name stands for.", ("Solver", "Description"), [*described], prose=[1])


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
        flag = Code("--certificates DIR")
        yield Paragraph(
            ("No certificate was written. Add ", flag, " to the command below for one of each run.")
        )
        return
    yield Paragraph(
        "The certificates cover the componentwise errors marked as certified, and no other column. "
        "Either command confirms them all, the second with nothing installed but Python:"
    )
    folder = os.path.dirname(paths[0]) or "."
    folder = f"./{folder}" if folder.startswith("-") else folder
    alone = ["python", "-I", os.path.join(folder, "checker.py"), folder]
    yield Listing([shlex.join(["cwaudit", "recheck", folder]), shlex.join(alone)])


def _provenance(document: ComparisonDocument) -> Iterator[Block]:
    provenance = document["provenance"]
    yield Listing([shlex.join(provenance["command"])])
    sources = (s for part in (document, *_audits(document)) for s in part["provenance"]["inputs"].values())
    hashes = {source["path"]: source["sha256"] for source in sources if source["sha256"]}
    facts: list[tuple[str, Text]] = [
        ("Versions", ", ".join(f"{name} {number}" for name, number in provenance["versions"].items())),
        ("BLAS", provenance["blas"]),
    ]
    yield Facts(
        facts + [("File", (Code(str(path)), ", SHA-256 ", Code(str(sha)))) for path, sha in hashes.items()]
    )


def _references(document: ComparisonDocument) -> Iterator[Block]:
    keys = sorted({key for audit in _audits(document) for key in audit["references"]})
    yield Listing(bibtex(keys, document["provenance"]["versions"]["cwaudit"]))
