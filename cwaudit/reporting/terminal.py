"""The summary shown in a terminal: is it right, if not why, and what to do next."""

from math import inf

from cwaudit._text import count, entry
from cwaudit.document.audit import AuditDocument, ClaimPart, QuantityPart
from cwaudit.reporting import rounding, wording
from cwaudit.reporting.numerals import error_bound, interval, tidy
from cwaudit.reporting.screen import Screen

WIDEST = 100
WORST_ENTRIES = 3
SHOWN_ROWS, SHOWN_COLUMNS = 8, 6


def plain_summary(document: AuditDocument, *, verbose: bool = False) -> str:
    return _summary(document, Screen(WIDEST, colour=False), verbose)


def print_summary(document: AuditDocument, *, verbose: bool = False) -> None:
    print(_summary(document, Screen.of_standard_output(WIDEST, WIDEST), verbose))


def _summary(document: AuditDocument, screen: Screen, verbose: bool) -> str:
    screen.paragraph(wording.headline(document), wording.verdict_word(document).upper() + ":")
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
    _claims(
        [x for x in document.get("claims", ()) if verbose or x["status"] not in ("noted", "holds")], screen
    )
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
    screen.command(wording.remedy(document["verdict"], [document]))
    return str(screen)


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
    rows = [
        (
            name,
            wording.role(quantity),
            str(quantity["correct_digits"]),
            interval(quantity["error"]),
            error_bound(quantity.get("normwise_error")),
            wording.worst_place("", quantity),
        )
        for name, quantity in quantities.items()
    ]
    if not rows:
        return
    screen.blank()
    screen.table(("", "verdict", "digits", "componentwise error", "normwise", "worst at"), rows)
    if not all(quantity["verdict"] for quantity in quantities.values()):
        screen.note(wording.DERIVED)
    for sentence in wording.complements(document):
        screen.note(sentence)


def _worst_entries(document: AuditDocument, screen: Screen) -> None:
    rows = [
        (
            entry(name, found.get("place", found["index"])),
            tidy(found["value"]),
            found["truth"],
            error_bound(found["error"]),
        )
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
        screen.table(
            (f"rounding of {document['steps_of']}", "relative error", "", ""),
            [x[:4] for x in lines],
            wraps=True,
        )
    for remark in wording.bound_remarks([x for x in bounds if x["status"] == "holds"], document["bounds"]):
        screen.note(remark)


def _claims(claims: list[ClaimPart], screen: Screen) -> None:
    if claims:
        screen.blank()
    for claim in claims:
        evidence = "proved" if claim["proved"] else "only observed"
        labels = {"noted": evidence, "holds": f"holds, {evidence}", "fails": f"fails, {evidence}"}
        screen.paragraph(
            claim["statement"], f"{claim['name']} ({labels.get(claim['status'], claim['status'])}):"
        )


def _values(name: str, quantity: QuantityPart, screen: Screen, base: int) -> None:
    screen.blank()
    unproved = "" if quantity["verdict"] == "pass" else "; not every digit shown is proved"
    if wording.entry_count(quantity) == 1 and not quantity.keys() & {"at", "from_initial"}:
        screen.paragraph(f"= {quantity['sample'][0][0]} ({quantity['meaning']}{unproved})", name)
        return
    screen.paragraph(f"({wording.size(quantity)}) {quantity['meaning']}{unproved}", name)
    if start := quantity.get("from_initial"):
        screen.note(f"From the start: {start['value']}")
    header, rows = wording.sample_table(quantity, SHOWN_ROWS, SHOWN_COLUMNS, base)
    if rows:
        screen.table(header, rows)
    if (hidden := wording.entry_count(quantity) - sum(len(row) - 1 for row in rows)) > 0:
        screen.note(f"… and {count(hidden, 'more entry')}; -o FILE writes them all.")
