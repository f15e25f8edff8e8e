"""The summary shown in a terminal: is it right, if not why, and what to do next."""

from math import inf

from cwaudit._text import count
from cwaudit.document.audit import AuditDocument, ClaimPart, QuantityPart
from cwaudit.reporting import rounding, tables, wording
from cwaudit.reporting.numerals import error_bound, given, tidy
from cwaudit.reporting.screen import Screen

WORST_ENTRIES = 3
SHOWN_ROWS, SHOWN_COLUMNS = 8, 6


def summarise(document: AuditDocument, screen: Screen) -> None:
    verbose = screen.is_verbose
    screen.paragraph(wording.headline(document), document["verdict"].upper() + ":")
    screen.paragraph("; ".join([wording.problem(document), *wording.relaxations(document)]) + ".", "Problem:")
    for sentence in wording.languages([document]):
        screen.paragraph(sentence, "Solver:")
    if cause := rounding.cause(document):
        screen.paragraph(cause, "Cause:")
    if verbose and (arithmetics := wording.arithmetics(document)):
        screen.paragraph(arithmetics + ".", "Arithmetic:")
    quantities = document["quantities"] if verbose else _telling(document)
    if "tolerance" in document:
        _errors(document, quantities, screen)
        _worst_entries(document, screen)
    else:
        for name, quantity in quantities.items():
            _values(name, quantity, screen, document["model"].get("base", 0))
    if wording.has_run(document):
        _rounding(document, screen, verbose)
    claims = [x for x in document.get("claims", ()) if verbose or x["status"] not in ("noted", "holds")]
    _claims(claims, screen)
    if document["findings"]:
        screen.blank()
    for finding in document["findings"]:
        screen.paragraph(finding["message"], finding["code"] + ":")
    if certificate := document.get("certificate"):
        screen.blank()
        covered = wording.listing(certificate["covers"]) or "no quantity in full"
        screen.paragraph(f"{certificate['path']} covers {covered}.", "Certificate:")
    if advice := _next_step(document, verbose):
        screen.paragraph(advice, "Next:")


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


def _errors(document: AuditDocument, quantities: dict[str, QuantityPart], screen: Screen) -> None:
    for table in tables.errors(document, quantities):
        screen.blank()
        screen.table(["", *map(str.lower, table.header[1:])], table.rows)
    if not all(quantity["verdict"] for quantity in quantities.values()):
        screen.note(wording.DERIVED)
    for sentence in wording.complements(document):
        screen.note(sentence)


def _worst_entries(document: AuditDocument, screen: Screen) -> None:
    rows = [
        (wording.place(name, found), tidy(found["value"]), found["truth"], error_bound(found["error"]))
        for name, quantity in wording.with_verdict(document, "fail").items()
        for found in quantity.get("worst_entries", ())[:WORST_ENTRIES]
        if float(found["error"]["upper"]) > document["tolerance"]["rtol"]
    ]
    if rows:
        screen.blank()
        screen.table(("worst entries", "computed", "true", "error"), rows)


def _rounding(document: AuditDocument, screen: Screen, verbose: bool) -> None:
    bounds = document["bounds"] if verbose else rounding.principal_bounds(document)
    if lines := rounding.lines(document, bounds):
        screen.blank()
        header = f"rounding of {document['steps_of']}", "relative error", "", ""
        screen.table(header, [x[:4] for x in lines], wraps=True)
    for remark in wording.bound_remarks([x for x in bounds if x["status"] == "holds"], document["bounds"]):
        screen.note(remark)


def _claims(claims: list[ClaimPart], screen: Screen) -> None:
    if claims:
        screen.blank()
    for claim in claims:
        evidence = "proved" if claim["proved"] else "only observed"
        labels = {"noted": evidence, "holds": f"holds, {evidence}", "fails": f"fails, {evidence}"}
        label = labels.get(claim["status"], claim["status"])
        screen.paragraph(claim["statement"], f"{claim['name']} ({label}):")


def _values(name: str, quantity: QuantityPart, screen: Screen, base: int) -> None:
    screen.blank()
    unproved = "" if quantity["verdict"] == "pass" else "; not every digit shown is proved"
    if wording.entry_count(quantity) == 1 and not quantity.keys() & {"at", "from_initial"}:
        screen.paragraph(f"= {quantity['sample'][0][0]} ({quantity['meaning']}{unproved})", name)
        return
    screen.paragraph(f"({wording.size(quantity)}) {quantity['meaning']}{unproved}", name)
    if start := quantity.get("from_initial"):
        screen.note(f"From the start: {start['value']}")
    header, rows = _corner(quantity, base)
    if rows:
        screen.table(header, rows)
    if (hidden := wording.entry_count(quantity) - sum(len(row) - 1 for row in rows)) > 0:
        screen.note(f"… and {count(hidden, 'more entry')}; -o FILE writes them all.")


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
