"""A batch in a terminal, and as one page whose tables sort by any column."""

import base64
import hashlib
import os
from importlib.resources import files

from cwaudit._text import count
from cwaudit.document.many import BatchDocument, RowPart
from cwaudit.reporting.batch.rows import headline, worst_first
from cwaudit.reporting.numerals import ABSENT, given, upper
from cwaudit.reporting.outline import (
    Block,
    Code,
    Facts,
    Outline,
    Paragraph,
    Strong,
    Summary,
    Text,
    Verdict,
    answered,
    tabled,
)
from cwaudit.reporting.render.html import Html

MAX_SHOWN = 10


def summary(document: BatchDocument, _verbose: bool) -> Summary:
    others = [row for row in worst_first(document["rows"]) if row["verdict"] != "pass"]
    shown: list[Block] = [Facts([(row["verdict"], _named_message(row)) for row in others[:MAX_SHOWN]])]
    if others[MAX_SHOWN:]:
        shown.append(Paragraph(f"… and {len(others) - MAX_SHOWN:,} more."))
    notes = []
    if document["resumed"]:
        notes.append(f"Unchanged, and so not audited again: {count(document['resumed'], 'file')}.")
    if left_out := [*document["left_out"]]:
        more = f", and {len(left_out) - 3:,} more" if left_out[3:] else ""
        notes.append(f"Not read: {', '.join(left_out[:3])}{more}; the index says why.")
    notes.append(f"Wrote {os.path.join(document['output'], 'index.html')}, results.csv and junit.xml.")
    return [[Verdict(document["verdict"], headline(document))], shown, map(Paragraph, notes)]


def _named_message(row: RowPart) -> str:
    name, message = row["result"] or row["model"], row["message"]
    return message if message.startswith(name) else f"{name}: {message}"


def page(document: BatchDocument) -> str:
    script, style = ((files(__package__) / f"index.{x}").read_text("utf-8") for x in ("js", "css"))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return (
        Html()
        .page(outline(document, " Click a heading to sort."))
        .replace("default-src 'none';", f"default-src 'none'; script-src 'sha256-{digest}';", 1)
        .replace("</style>", f"{style}</style>", 1)
        .replace("</body>", f"<script>{script}</script>\n</body>", 1)
    )


def outline(document: BatchDocument, hint: str = "") -> Outline:
    caption = "The error is a proved bound on the relative error of the worst entry." + hint
    rows = map(_cells, worst_first(document["rows"]))
    table = tabled(caption, rows, ["Model", "Result or algorithm", "Remarks"])
    column, command = Code("audit"), Code("cwaudit report AUDIT.json -o report.html")
    advice = (
        "The column ",
        column,
        " of results.csv names each saved audit, and ",
        command,
        " makes its report.",
    )
    unread = ({"Path": path, "Why": why} for path, why in document["left_out"].items())
    left_out = tabled("What the search passed over.", unread, ["Path", "Why"])
    rtol = given(document["tolerance"]["rtol"])
    question = f"Is every entry of each result within a relative error of {rtol} of the true value?"
    opening = answered(question, document["verdict"], headline(document))
    return Outline("Batch audit", {"": [*opening, Paragraph(advice), *table], "Not read": left_out})


def _cells(row: RowPart) -> dict[str, Text]:
    passed = row["verdict"] == "pass"
    remarks = [None if passed else row["message"], row["findings"] and f"Findings: {row['findings']}."]
    return {
        "Verdict": row["verdict"] if passed else Strong(row["verdict"]),
        "Model": row["model"],
        "Result or algorithm": row["result"] or row["solver"] or ABSENT,
        "Family": row["family"] or ABSENT,
        "n": str(row["n"] or ABSENT),
        "Error ≤": upper(row["error_upper"]),
        "Seconds": ABSENT if row["seconds"] is None else f"{row['seconds']:.2f}",
        "Remarks": " ".join(filter(None, remarks)),
    }
