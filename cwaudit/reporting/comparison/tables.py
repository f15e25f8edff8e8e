"""The tables of a comparison: one for each quantity, and one for a spreadsheet."""

from collections.abc import Iterator, Sequence

from cwaudit._text import grouped
from cwaudit.document.many import ComparisonDocument
from cwaudit.reporting import wording
from cwaudit.reporting.claims import is_covered
from cwaudit.reporting.comparison.columns import COLUMNS, cell_text, column_heading, meanings
from cwaudit.reporting.comparison.rows import MEASURES, Row, by_quantity, place, rows, value_of
from cwaudit.reporting.numerals import ABSENT, swept_value
from cwaudit.reporting.outline import Block, Code, Mark, Marked, Paragraph, Table, Text, proved, tabled

USUAL = "error", "normwise", "residual", "worst-residual", "worst-case", "bound", "steps", "time"


def accuracy(document: ComparisonDocument, columns: Sequence[str] = USUAL) -> Iterator[Block]:
    """A table for each quantity, without the columns that would be empty; and what the others mean."""
    every = rows(document)
    for name, group in by_quantity(document).items():
        caption = f"Accuracy of {name}" if name else "Nothing was judged"
        named: list[tuple[str, Sequence[Text]]] = []
        if len(models := {row.model for row in group}) == 1:
            caption += f" on {models.pop()}"
        else:
            named.append(("model", [row.model for row in group]))
        if document["sweep"]:
            named.append((document["sweep"], [swept_value(value_of(row.run)) for row in group]))
        named += [("solver", [row.solver for row in group]), ("verdict", [row.outcome for row in group])]
        named += [(column_heading(x), [_marked(row, x) for row in group]) for x in _filled(group, columns)]
        header, cells = zip(*named, strict=True)
        yield Table(f"{caption}.", header, [*zip(*cells, strict=True)])
    if said := meanings(document, every, _filled(every, columns)):
        yield Paragraph(" ".join(said))


def _filled(group: Sequence[Row], columns: Sequence[str]) -> list[str]:
    return [column for column in columns if any(row.values[column] is not None for row in group)]


def _marked(row: Row, column: str) -> Text:
    if (text := cell_text(row, column)) == ABSENT:
        return text
    is_certified = column == "error" and is_covered(row.audit, row.name)
    return Marked(text, Mark.CERTIFICATE if is_certified else COLUMNS[column].mark)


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
    header += [f"{measure}_{end}" for measure in MEASURES.values() for end in ("lower", "upper")]
    yield [*header, "steps", "seconds", "certificate", "breakdown", "worst_case", "bound"]
    for row in rows(document):
        run, proof = row.run, row.audit.get("certificate")
        names = row.model, document["sweep"], run["value"], row.solver, row.name, row.verdict
        ends = (
            end for x in row.intervals.values() for end in ((x["lower"], x["upper"]) if x else (None, None))
        )
        path = proof["path"] if proof and row.name in proof["covers"] else None
        breakdown = run["breakdown"] if row.has_broken_down else None
        steps, worst_case, bound = (row.values[column] for column in ("steps", "worst-case", "bound"))
        yield [*names, *ends, steps, run["seconds"], path, breakdown, worst_case, bound]
