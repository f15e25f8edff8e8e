"""The summary shown in a terminal."""

from cwaudit._text import count, entry
from cwaudit.document.audit import AuditDocument, BoundPart, QuantityPart
from cwaudit.reporting import wording
from cwaudit.reporting.numerals import ABSENT, error_bound, estimate, interval, slack, tidy, upper
from cwaudit.reporting.screen import Screen
from cwaudit.reporting.source import twin_run

WIDEST = 100
WORST_ENTRIES = 3
# From this many states on, the arithmetic is what explains the time taken.
LARGE_MODEL = 48
SHOWN_ROWS, SHOWN_COLUMNS = 8, 6


def plain_summary(document: AuditDocument) -> str:
    return _summary(document, Screen(WIDEST, colour=False))


def print_summary(document: AuditDocument) -> None:
    print(_summary(document, Screen.of_standard_output(WIDEST, WIDEST)))


def _summary(document: AuditDocument, screen: Screen) -> str:
    screen.paragraph(wording.headline(document), wording.verdict_word(document).upper() + ":")
    screen.paragraph("; ".join([wording.problem(document), *wording.relaxations(document)]) + ".", "Problem:")
    if document["model"]["n"] >= LARGE_MODEL and (arithmetics := wording.arithmetics(document)):
        screen.paragraph(arithmetics + ".", "Arithmetic:")
    if "tolerance" in document:
        _errors(document, screen)
        _worst_entries(document, screen)
    else:
        for name, quantity in document["quantities"].items():
            _values(name, quantity, screen)
    if wording.has_run(document):
        _bounds(document, screen)
    _claims(document, screen)
    if document["findings"]:
        screen.blank()
    for finding in document["findings"]:
        screen.paragraph(finding["message"], finding["code"] + ":")
    if certificate := document.get("certificate"):
        screen.blank()
        screen.paragraph(
            f"{certificate['path']} covers {wording.listing(certificate['covers']) or 'no quantity in full'}.",
            "Certificate:",
        )
    screen.command(wording.remedy(document["verdict"], [document]))
    return str(screen)


def _errors(document: AuditDocument, screen: Screen) -> None:
    rows = [
        (
            name,
            wording.role(quantity),
            str(quantity["correct_digits"]),
            interval(quantity["error"]),
            error_bound(quantity.get("normwise_error")),
            wording.worst_place("", quantity),
            estimate(quantity.get("condition")),
        )
        for name, quantity in document["quantities"].items()
    ]
    if not rows:
        return
    screen.blank()
    screen.table(("", "verdict", "digits", "componentwise error", "normwise", "worst at", "condition"), rows)
    if len(wording.judged(document)) < len(rows):
        screen.note("A quantity that is only measured is no part of the verdict; --only judges it.")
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


def _bounds(document: AuditDocument, screen: Screen) -> None:
    screen.blank()
    if not document["bounds"]:
        screen.paragraph(*((text, "Twin run:") if (text := twin_run(document)) else (wording.NO_BOUND,)))
        return
    inapplicable = wording.with_status(document, "not-applicable")
    applicable = [bound for bound in document["bounds"] if bound not in inapplicable]
    if applicable:
        header = "first-order bound", "status", "step", "value", "measured", "slack"
        screen.table(header, [_bound_row(bound) for bound in applicable])
    for remark in wording.bound_remarks(applicable, document["bounds"]):
        screen.note(remark)
    for remark in wording.bound_remarks(inapplicable, document["bounds"]):
        screen.paragraph(remark, "Not applicable.")


def _claims(document: AuditDocument, screen: Screen) -> None:
    if document.get("claims"):
        screen.blank()
    for claim in document.get("claims") or ():
        evidence = "proved" if claim["proved"] else "only observed"
        labels = {"noted": evidence, "holds": f"holds, {evidence}", "fails": f"fails, {evidence}"}
        screen.paragraph(
            claim["statement"], f"{claim['name']} ({labels.get(claim['status'], claim['status'])}):"
        )


def _bound_row(bound: BoundPart) -> tuple[str, ...]:
    step = ABSENT if bound["step"] is None else str(bound["step"])
    measured = error_bound(bound["measured"])
    return bound["name"], bound["status"], step, upper(bound["value"]), measured, slack(bound)


def _values(name: str, quantity: QuantityPart, screen: Screen) -> None:
    screen.blank()
    unproved = "" if quantity["verdict"] == "pass" else "; not every digit shown is proved"
    screen.paragraph(f"({wording.size(quantity)}) {quantity['meaning']}{unproved}", name)
    if start := quantity.get("from_initial"):
        screen.note(f"From the start: {start['value']}")
    header, rows = wording.sample_table(quantity, SHOWN_ROWS, SHOWN_COLUMNS)
    if rows:
        screen.table(header, rows)
    if (hidden := wording.entry_count(quantity) - sum(len(row) - 1 for row in rows)) > 0:
        screen.note(f"… and {count(hidden, 'more entry')}; -o FILE writes them all.")
