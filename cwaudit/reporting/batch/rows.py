"""The rows of a batch, and what they add up to."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, cast

from cwaudit._text import count
from cwaudit.document.audit import AuditDocument
from cwaudit.document.many import BatchDocument, RowPart
from cwaudit.reporting import wording

COLUMNS = (
    *("model", "result", "solver", "verdict", "family", "n", "quantity", "error_lower", "error_upper"),
    *("findings", "message", "seconds", "audit"),
)
# Worst first.
VERDICTS = "fail", "error", "undecided", "pass"


def error_row(names: Mapping[str, Any], message: str) -> RowPart:
    return cast(RowPart, {**dict.fromkeys(COLUMNS), **names, "verdict": "error", "message": message})


def audit_row(names: Mapping[str, Any], audit: AuditDocument, saved_as: str) -> RowPart:
    row = {
        **error_row(names, wording.headline(audit)),
        "solver": names["solver"] or audit.get("algorithm", {}).get("name"),
        "verdict": audit["verdict"],
        "family": audit["model"]["family"],
        "n": audit["model"]["n"],
        "findings": ", ".join(dict.fromkeys(finding["code"] for finding in audit["findings"])),
        "seconds": audit.get("seconds"),
        "audit": saved_as,
        **wording.left_out(audit),
    }
    if judged := wording.judged(audit):
        row["quantity"], worst = wording.worst(judged)
        row |= {f"error_{end}": worst["error"][end] for end in ("lower", "upper")}
    return cast(RowPart, row)


def worst_first(rows: Sequence[RowPart]) -> list[RowPart]:
    return sorted(rows, key=lambda row: VERDICTS.index(row["verdict"]))


def headline(document: BatchDocument) -> str:
    tally = Counter[str](row["verdict"] for row in document["rows"])
    phrases = {"fail": "failed", "error": "could not be audited", "undecided": "undecided", "pass": "passed"}
    parts = (f"{tally[verdict]:,} {phrases[verdict]}" for verdict in VERDICTS if tally[verdict])
    outcome = f"Of {count(tally.total(), 'file')}, {wording.listing(parts)}"
    return "; ".join([outcome, *wording.all_omissions(document), wording.rules(document)]) + "."


def spreadsheet(rows: Sequence[RowPart]) -> list[Sequence[object]]:
    return [COLUMNS, *([*map(row.get, COLUMNS)] for row in rows)]
