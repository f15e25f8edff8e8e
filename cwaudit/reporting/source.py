"""The user's source, with the digits that each line loses."""

import re
from collections.abc import Iterator

from cwaudit.document.audit import AuditDocument, FindingPart, LinePart
from cwaudit.reporting.outline import Block, Code, Listing, Paragraph, Text, observed


def with_code(document: AuditDocument, finding: FindingPart) -> Text:
    """A finding's message, with the lines that it quotes set as code and not as mathematics."""
    files = source["files"] if (source := document.get("algorithm", {}).get("source")) else []
    quoted = {line["text"].strip() for file in files for line in file["lines"]} - {""}
    if not (finding.get("file") and quoted):
        return observed(finding["message"])
    pattern = "|".join(map(re.escape, sorted(quoted, key=len, reverse=True)))
    *parts, last = re.split(rf"(?<=\d \()({pattern})(?=\))", finding["message"])
    return (*(Code(x) if k % 2 else x for k, x in enumerate(parts)), observed(last))


def losses(document: AuditDocument) -> Iterator[Block]:
    found = document.get("algorithm", {}).get("source")
    if not (found and found["files"]):
        return
    lines = [line for file in found["files"] for line in file["lines"]]
    subject = observed(f"The digits of {found['quantity']} that cancel in each line, over the whole run")
    key = ". A dot is a line that computes for the result and loses nothing."
    if any(x["guilty"] for x in lines):
        key += " An arrow marks a line whose repair brings digits back."
    if not all(x["followed"] for x in lines):
        key += " A question mark is a line that the exact run could not follow."
    yield Paragraph((subject, key))
    for file in found["files"]:
        yield Paragraph(Code(file["file"]))
        yield _listing(file["lines"])


def _listing(lines: list[LinePart]) -> Listing:
    texts = [line["text"] for line in lines if line["text"]]
    margin = min((len(text) - len(text.lstrip()) for text in texts), default=0)
    rows, stressed = ["   lost  line"], []
    for line, before in zip(lines, [None, *lines], strict=False):
        if before and line["line"] > before["line"] + 1:
            rows.append(f"{'...':>13}")
        lost = line.get("digits_lost")
        amount = "" if lost is None else f"{float(lost):.1f}" if lost else "."
        amount, arrow = amount if line["followed"] else "?", "->" * line["guilty"]
        stressed += [len(rows)] * line["guilty"]
        rows.append(f"{arrow:2}{amount:>5}{line['line']:>6}  {line['text'][margin:]}".rstrip())
    return Listing(rows, stressed)
