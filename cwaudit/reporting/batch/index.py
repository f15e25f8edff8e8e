"""A batch as one page, whose tables sort by any column."""

import base64
import hashlib
from importlib.resources import files

from cwaudit.document.many import BatchDocument, RowPart
from cwaudit.reporting.batch.rows import headline, worst_first
from cwaudit.reporting.numerals import ABSENT, given, upper
from cwaudit.reporting.outline import Code, Outline, Paragraph, Section, Strong, Table, Text, Verdict
from cwaudit.reporting.render.html import Html

_HEADER = "Verdict", "Model", "Result or algorithm", "Family", "n", "Error ≤", "Seconds", "Remarks"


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
    table = Table(caption, _HEADER, [*map(_cells, worst_first(document["rows"]))], prose=[1, 2, 7])
    advice = (
        "The column ",
        Code("audit"),
        " of results.csv names each saved audit, and ",
        Code("cwaudit report AUDIT.json -o report.html"),
        " makes its report.",
    )
    left_out = Table("What the search passed over.", ["Path", "Why"], [*document["left_out"].items()], [0, 1])
    rtol = given(document["tolerance"]["rtol"])
    question = f"Is every entry of each result within a relative error of {rtol} of the true value?"
    verdict = Verdict(document["verdict"].capitalize(), headline(document))
    return Outline(
        "Batch audit",
        [
            Section("", [Paragraph((Strong("Question."), " ", question)), verdict, Paragraph(advice), table]),
            Section("Not read", [left_out] if left_out.rows else []),
        ],
    )


def _cells(row: RowPart) -> list[Text]:
    passed = row["verdict"] == "pass"
    remarks = [None if passed else row["message"], row["findings"] and f"Findings: {row['findings']}."]
    return [
        row["verdict"] if passed else Strong(row["verdict"]),
        row["model"],
        row["result"] or row["solver"] or ABSENT,
        row["family"] or ABSENT,
        str(row["n"] or ABSENT),
        upper(row["error_upper"]),
        ABSENT if row["seconds"] is None else f"{row['seconds']:.2f}",
        " ".join(filter(None, remarks)),
    ]
