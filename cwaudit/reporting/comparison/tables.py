"""The tables of a comparison: one for each quantity, and one for a spreadsheet."""

from collections.abc import Iterator, Sequence

from cwaudit._text import grouped
from cwaudit.document.many import ComparisonDocument
from cwaudit.reporting import wording
from cwaudit.reporting.claims import is_covered
from cwaudit.reporting.comparison.rows import MEASURES, Row, by_quantity, place, rows, value_of
from cwaudit.reporting.numerals import ABSENT, estimate, swept_value, upper
from cwaudit.reporting.outline import Code, Mark, Marked, Table, Text, first_order, observed, proved, tabled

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
        if len(models := {row.model for row in group}) == 1:
            caption += f" on {models.pop()}"
        shown = _columns(document, group).items()
        columns = {heading: cells for heading, cells in shown if residuals or heading not in _HEADINGS[2:]}
        yield Table(f"{caption}.", [*columns], [*zip(*columns.values(), strict=True)])


def _columns(document: ComparisonDocument, group: Sequence[Row]) -> dict[str, Sequence[Text]]:
    """Without those that would be empty or the same throughout."""
    columns: dict[str, Sequence[Text]] = {}
    if len({row.model for row in group}) > 1:
        columns["Model"] = [row.model for row in group]
    if document["sweep"]:
        columns[document["sweep"]] = [swept_value(value_of(row.run)) for row in group]
    columns["Solver"] = [row.solver for row in group]
    columns["Verdict"] = [row.outcome for row in group]
    numbers = {
        x: [bound(row, measure) for row in group] for x, measure in zip(_HEADINGS, MEASURES, strict=True)
    }
    numbers["Worst case"] = [first_order(estimate(row.worst_case)) for row in group]
    numbers["Bound"] = [first_order(upper(row.bound_value)) for row in group]
    numbers["Steps"] = [observed(str(row.steps or ABSENT)) for row in group]
    numbers["Time (ms)"] = [observed(milliseconds(row.run["seconds"])) for row in group]
    return columns | {heading: cells for heading, cells in numbers.items() if set(cells) != {ABSENT}}


def bound(row: Row, measure: str) -> Text:
    if (interval := row.interval(measure)) is None or row.has_broken_down:
        return ABSENT
    mark = Mark.CERTIFICATE if measure == "error" and is_covered(row.audit, row.name) else Mark.BALLS
    return Marked(upper(interval["upper"]), mark)


def milliseconds(seconds: float | None) -> str:
    return ABSENT if seconds is None else f"{1000 * seconds:.{(seconds < 1e-2) + (seconds < 1e-3)}f}"


def models(document: ComparisonDocument) -> list[Table]:
    """Exactly which problems were certified."""
    audited, lines = grouped((row for row in rows(document) if row.audit), lambda row: place(row.run)), []
    for (model, value), (row, *_) in audited.items():
        swept = {} if value is None else {str(document["sweep"]): swept_value(value)}
        problem, digest = proved(wording.problem(row.audit)), Code(row.audit["model"]["sha256"][:12])
        lines.append({"Model": model} | swept | {"Problem": problem, "SHA-256": digest})
    caption = "The problems certified, and the start of the hash of their exact values."
    return tabled(caption, lines, ["Problem"])


def spreadsheet(document: ComparisonDocument) -> Iterator[Sequence[object]]:
    """Every number with all its digits; an empty cell has none."""
    header = ["model", "parameter", "value", "solver", "quantity", "verdict"]
    header += [f"{measure}_{end}" for measure in MEASURES for end in ("lower", "upper")]
    yield [*header, "steps", "seconds", "certificate", "breakdown", "worst_case", "bound"]
    for row in rows(document):
        run, proof = row.run, row.audit.get("certificate")
        names = row.model, document["sweep"], run["value"], row.solver, row.name, row.verdict
        ends = (x for measure in MEASURES for x in (row.end(measure, "lower"), row.end(measure)))
        path = proof["path"] if proof and row.name in proof["covers"] else None
        breakdown = run["breakdown"] if row.has_broken_down else None
        yield [*names, *ends, row.steps, run["seconds"], path, breakdown, row.worst_case, row.bound_value]
