"""A batch in a terminal, and as one page whose tables sort by any column."""

import base64
import hashlib
import os
from importlib.resources import files

from cwaudit._text import count
from cwaudit.document.many import BatchDocument, RowPart
from cwaudit.reporting.batch.rows import headline, worst_first
from cwaudit.reporting.numerals import ABSENT, given, upper
from cwaudit.reporting.outline import Code, Outline, Paragraph, Strong, Text, answered, tabled
from cwaudit.reporting.render.html import Html
from cwaudit.reporting.screen import Screen

MAX_SHOWN = 10


def summarise(document: BatchDocument, screen: Screen) -> None:
    screen.paragraph(headline(document), document["verdict"].upper() + ":")
    others = [row for row in worst_first(document["rows"]) if row["verdict"] != "pass"]
    if others:
        screen.blank()
    for row in others[:MAX_SHOWN]:
        name, message = row["result"] or row["model"], row["message"]
        screen.note(message if message.startswith(name) else f"{name}: {message}", row["verdict"])
    if others[MAX_SHOWN:]:
        screen.note(f"… and {len(others) - MAX_SHOWN:,} more.")
    screen.blank()
    if document["resumed"]:
        screen.paragraph(f"Unchanged, and so not audited again: {count(document['resumed'], 'file')}.")
    if left_out := [*document["left_out"]]:
        more = f", and {len(left_out) - 3:,} more" if left_out[3:] else ""
        screen.paragraph(f"Not read: {', '.join(left_out[:3])}{more}; the index says why.")
    screen.paragraph(f"Wrote {os.path.join(document['output'], 'index.html')}, results.csv and junit.xml.")


def page(document: BatchDocument) -> str:
    script, style = ((files(__package__) / f"index.{x}").read_text("utf-8") for x in ("js", "css"))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return (
        Html()
        .page(outline(document))
        .replace("default-src 'none';", f"default-src 'none'; script-src 'sha256-{digest}';", 1)
        .replace("</style>", f"{style}</style>", 1)
        .replace("</body>", f"<script>{script}</script>\n</body>", 1)
    )


def outline(document: BatchDocument) -> Outline:
    caption = "The error is a proved bound on the relative error of the worst entry. Click a heading to sort."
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
