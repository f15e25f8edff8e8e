"""The summary shown in a terminal: is it right, if not why, and what to do next."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf

from cwaudit._text import count
from cwaudit.document.audit import AuditDocument, ClaimPart, QuantityPart
from cwaudit.reporting import rounding, tables, wording
from cwaudit.reporting.numerals import error_bound, given, tidy
from cwaudit.reporting.outline import Block, Facts, Paragraph, Quotation, Strong, Summary, Table, Verdict

WORST_ENTRIES = 3
SHOWN_ROWS, SHOWN_COLUMNS = 8, 6


def summary(document: AuditDocument, verbose: bool) -> Summary:
    setting = [("Problem", "; ".join([wording.problem(document), *wording.relaxations(document)]) + ".")]
    setting += [("Solver", sentence) for sentence in wording.languages([document])]
    if cause := rounding.cause(document):
        setting.append(("Cause", cause))
    if verbose and (arithmetics := wording.arithmetics(document)):
        setting.append(("Arithmetic", arithmetics + "."))
    quantities = document["quantities"] if verbose else _telling(document)
    if "tolerance" in document:
        answers = [_errors(document, quantities), _worst_entries(document), _rounding(document, verbose)]
    else:
        answers = [_values(name, q, document["model"].get("base", 0)) for name, q in quantities.items()]
    claims = [x for x in document.get("claims", ()) if verbose or x["status"] not in ("noted", "holds")]
    closing = [(finding["code"], finding["message"]) for finding in document["findings"]]
    if certificate := document.get("certificate"):
        covered = wording.listing(certificate["covers"]) or "no quantity in full"
        closing.append(("Certificate", f"{certificate['path']} covers {covered}."))
    if advice := _next_step(document, verbose):
        closing.append(("Next", advice))
    opening: list[Block] = [Verdict(document["verdict"], wording.headline(document)), Facts(setting)]
    return [opening, *answers, [Facts([*map(_claim, claims)])], [Facts(closing)]]


def _telling(document: AuditDocument) -> dict[str, QuantityPart]:
    """Those in the verdict; and beside a pass, any derived one that would have failed."""
    judged = wording.judged(document)
    rtol = document["tolerance"]["rtol"] if "tolerance" in document and document["verdict"] == "pass" else inf
    return {
        name: q
        for name, q in document["quantities"].items()
        if name in judged or (not q["verdict"] and float(q["error"]["upper"]) > rtol)
    }


def _next_step(document: AuditDocument, verbose: bool) -> str | None:
    if wording.with_verdict(document, "fail"):
        if document["command"] == "check":
            return "`cwaudit solve` gives the true values; `cwaudit verify --solver` finds the line at fault."
        if "source" in document.get("algorithm", {}):
            lead = "The report" if "--report" in document["provenance"]["command"] else "--report FILE.html"
            return f"{lead} shows the source, with the digits that each line loses."
        return "`cwaudit solve` gives the true values; `cwaudit compare` tries the other algorithms."
    more = len(document.get("bounds", ())) - len(rounding.principal_bounds(document))
    if more and not verbose and wording.with_status(document, "holds"):
        return f"--verbose shows {count(more, 'more bound')}, and what else follows from the result."
    return None


def _errors(document: AuditDocument, quantities: dict[str, QuantityPart]) -> Iterator[Block]:
    for table in tables.errors(document, quantities):
        yield replace(table, caption="", header=["", *map(str.lower, table.header[1:])])
    if not all(quantity["verdict"] for quantity in quantities.values()):
        yield Quotation(wording.DERIVED)
    yield from map(Quotation, wording.complements(document))


def _worst_entries(document: AuditDocument) -> Iterator[Block]:
    rows = [
        (wording.place(name, found), tidy(found["value"]), found["truth"], error_bound(found["error"]))
        for name, quantity in wording.with_verdict(document, "fail").items()
        for found in quantity.get("worst_entries", ())[:WORST_ENTRIES]
        if float(found["error"]["upper"]) > document["tolerance"]["rtol"]
    ]
    if rows:
        yield Table("", ("worst entries", "computed", "true", "error"), rows)


def _rounding(document: AuditDocument, verbose: bool) -> Iterator[Block]:
    if not wording.has_run(document):
        return
    bounds = document["bounds"] if verbose else rounding.principal_bounds(document)
    if lines := rounding.lines(document, bounds):
        header = f"rounding of {document['steps_of']}", "relative error", "", ""
        yield Table("", header, [x[:4] for x in lines], prose=[3])
    holding = [bound for bound in bounds if bound["status"] == "holds"]
    yield from map(Quotation, wording.bound_remarks(holding, document["bounds"]))


def _claim(claim: ClaimPart) -> tuple[str, str]:
    evidence = "proved" if claim["proved"] else "only observed"
    labels = {"noted": evidence, "holds": f"holds, {evidence}", "fails": f"fails, {evidence}"}
    return f"{claim['name']} ({labels.get(claim['status'], claim['status'])})", claim["statement"]


def _values(name: str, quantity: QuantityPart, base: int) -> Iterator[Block]:
    meaning = quantity["meaning"] + "; not every digit shown is proved" * (quantity["verdict"] != "pass")
    if wording.entry_count(quantity) == 1 and not quantity.keys() & {"at", "from_initial"}:
        yield Paragraph((Strong(name), f" = {quantity['sample'][0][0]} ({meaning})"))
        return
    yield Paragraph((Strong(name), f" ({wording.size(quantity)}) {meaning}"))
    if start := quantity.get("from_initial"):
        yield Quotation(f"From the start: {start['value']}")
    header, rows = _corner(quantity, base)
    if rows:
        yield Table("", header, rows)
    if (hidden := wording.entry_count(quantity) - sum(len(row) - 1 for row in rows)) > 0:
        yield Quotation(f"… and {count(hidden, 'more entry')}; -o FILE writes them all.")


def _corner(quantity: QuantityPart, base: int) -> tuple[list[str], list[list[str]]]:
    """The header and the rows of a solved quantity's top left corner."""
    sample, points, shape = quantity["sample"], quantity.get("at"), quantity["shape"]
    numbers = [*map(str, range(base, base + max(SHOWN_ROWS, SHOWN_COLUMNS)))]
    names = [own or numbers for own in quantity.get("names") or [[]] * len(shape)]
    if len(shape) < 2:  # a vector reads best downward
        sample = [[value] for row in sample for value in row]
    sample = [row[:SHOWN_COLUMNS] for row in sample[:SHOWN_ROWS] if row]
    labels = [*map(given, points)] if points else names[0]
    if len(shape) == 3:
        starts = names[1][: min(shape[1], SHOWN_ROWS)]
        labels = [f"{x}, from {y}" for x in labels[:SHOWN_ROWS] for y in starts]
    columns = names[-1][: len(sample[0])] if sample and shape[1:] else ["value"]
    rows = [[label, *row] for label, row in zip(labels, sample, strict=False)]
    return ["at" if points else "", *columns], rows
