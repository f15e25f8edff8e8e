"""The tables of a comparison: one for each quantity, and one for a spreadsheet."""

from collections.abc import Iterator, Sequence
from typing import Any

from cwaudit.document.many import ComparisonDocument
from cwaudit.reporting import wording
from cwaudit.reporting.claims import is_covered
from cwaudit.reporting.comparison.rows import (
    MEASURES,
    Row,
    by_quantity,
    grouped,
    place,
    rows,
    swept_value,
    value_of,
)
from cwaudit.reporting.numerals import ABSENT, estimate, upper
from cwaudit.reporting.outline import Code, Mark, Marked, Table, Text

# LaTeX cannot break a table across pages.
MAX_ROWS = 40
_HEADINGS = "Normwise", "Componentwise", "Residual", "Worst residual"
# By the first of the columns that each explains.
_LEGENDS = {
    "Componentwise": "Normwise and componentwise: upper bounds on the relative error.",
    "Residual": "Residual and worst residual: upper bounds on the relative residual, in norm and in its worst entry.",
    "Worst case": "Worst case: the largest rounding error that the run could have had, to first order.",
    "Time (ms)": "Time: the float64 run alone, only observed.",
}


def legend(tables: Sequence[Table]) -> str:
    return " ".join(text for heading, text in _LEGENDS.items() if any(heading in x.header for x in tables))


def accuracy(document: ComparisonDocument, *, residuals: bool = True) -> Iterator[Table]:
    for name, group in by_quantity(document).items():
        caption = f"Accuracy of {name}" if name else "Nothing was judged"
        if len(models := {row.run["model"] for row in group}) == 1:
            caption += f" on {models.pop()}"
        columns = {
            key: x for key, x in _columns(document, group).items() if residuals or key not in _HEADINGS[2:]
        }
        yield from paged(f"{caption}.", [*columns], [*zip(*columns.values(), strict=True)])


def paged(
    caption: str, header: Sequence[str], cells: Sequence[Sequence[Text]], prose: Sequence[int] = ()
) -> Iterator[Table]:
    most = MAX_ROWS // 2 if prose else MAX_ROWS
    for first in range(0, len(cells), most):
        yield Table(caption + " Continued." * bool(first), header, cells[first : first + most], prose)


def _columns(document: ComparisonDocument, group: Sequence[Row]) -> dict[str, Sequence[Text]]:
    """Without those that would be empty or the same throughout."""
    columns: dict[str, Sequence[Text]] = {}
    if len({row.run["model"] for row in group}) > 1:
        columns["Model"] = [row.run["model"] for row in group]
    if document["sweep"]:
        columns[document["sweep"]] = [swept_value(value_of(row.run)) for row in group]
    columns["Solver"] = [row.run["solver"] for row in group]
    columns["Verdict"] = [row.outcome for row in group]
    numbers = {
        heading: [bound(row, measure) for row in group]
        for heading, measure in zip(_HEADINGS, MEASURES, strict=True)
    }
    numbers["Worst case"] = [_first_order(estimate(row.worst_case)) for row in group]
    numbers["Bound"] = [_first_order(upper(row.bound_value)) for row in group]
    numbers["Steps"] = [_observed(row.steps and str(row.steps)) for row in group]
    numbers["Time (ms)"] = [_observed(milliseconds(row.run["seconds"])) for row in group]
    return columns | {heading: cells for heading, cells in numbers.items() if set(cells) != {ABSENT}}


def bound(row: Row, measure: str) -> Text:
    if (interval := row.interval(measure)) is None or row.has_broken_down:
        return ABSENT
    mark = Mark.CERTIFICATE if measure == "error" and is_covered(row.audit, row.name) else Mark.BALLS
    return Marked(upper(interval["upper"]), mark)


def milliseconds(seconds: float | None) -> str | None:
    return None if seconds is None else f"{1000 * seconds:.{(seconds < 1e-2) + (seconds < 1e-3)}f}"


def _first_order(text: str) -> Text:
    return text if text == ABSENT else Marked(text, Mark.FIRST_ORDER)


def _observed(text: Any) -> Text:
    return Marked(text, Mark.OBSERVED) if text else ABSENT


def models(document: ComparisonDocument) -> Iterator[Table]:
    """Exactly which problems were certified."""
    audited = grouped((row for row in rows(document) if row.audit), lambda row: place(row.run))
    cells: list[Sequence[Text]] = [
        (
            model,
            *([swept_value(value)] if value is not None else []),
            Marked(wording.problem(row.audit), Mark.BALLS),
            Code(row.audit["model"]["sha256"][:12]),
        )
        for (model, value), (row, *_) in audited.items()
    ]
    header = ["Model", *([document["sweep"]] if document["sweep"] else []), "Problem", "SHA-256"]
    caption = "The problems certified, and the start of the hash of their exact values."
    yield from paged(caption, header, cells, prose=[len(header) - 2])


def spreadsheet(document: ComparisonDocument) -> Table:
    """Every number with all its digits; an empty cell has none."""
    header = ["model", "parameter", "value", "solver", "quantity", "verdict"]
    header += [f"{measure}_{end}" for measure in MEASURES for end in ("lower", "upper")]
    header += ["steps", "seconds", "certificate", "breakdown", "worst_case", "bound"]
    lines = []
    for row in rows(document):
        values = [
            row.run["model"],
            document["sweep"],
            row.run["value"],
            row.run["solver"],
            row.name,
            row.verdict,
        ]
        values += [x for measure in MEASURES for x in (row.end(measure, "lower"), row.end(measure))]
        values += [
            row.steps,
            row.run["seconds"],
            proof["path"] if row.is_certified and (proof := row.audit["certificate"]) else None,
            row.run["breakdown"] if row.has_broken_down else None,
            row.worst_case,
            row.bound_value,
        ]
        lines.append(["" if value is None else str(value) for value in values])
    return Table("", header, lines)
