"""A batch as one page, whose tables sort by any column."""

import base64
import hashlib
from importlib.resources import files

from cwaudit.document.many import BatchDocument, RowPart
from cwaudit.reporting.batch.rows import headline, worst_first
from cwaudit.reporting.numerals import ABSENT, given, upper
from cwaudit.reporting.outline import Code, Outline, Paragraph, Strong, Text, answered, tabled
from cwaudit.reporting.render.html import Html


def page(document: BatchDocument) -> str:
    script, style = (
        files(__package__).joinpath(name).read_text("utf-8") for name in ("index.js", "index.css")
    )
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
    advice = (
        "The column ",
        Code("audit"),
        " of results.csv names each saved audit, and ",
        Code("cwaudit report AUDIT.json -o report.html"),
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
