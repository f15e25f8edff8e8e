"""Terminal summaries and reports. They read only the audit's JSON."""

import os
from pathlib import Path
from typing import Any

from cwaudit._errors import InputError
from cwaudit.document.audit import AuditDocument
from cwaudit.document.many import Document


def check_report_path(path: str | os.PathLike[str]) -> None:
    from cwaudit.reporting.render import RENDERERS

    if Path(path).suffix.lower() not in RENDERERS:
        raise InputError(
            f"Cannot write {os.fspath(path)}: a report's extension is one of {', '.join(RENDERERS)}."
        )


def write_report(document: Document, path: str | os.PathLike[str]) -> None:
    """Of any command."""
    from cwaudit.reporting import certification, stress
    from cwaudit.reporting.batch import index
    from cwaudit.reporting.comparison.report import comparison
    from cwaudit.reporting.render import write_outline

    check_report_path(path)
    outlines: dict[str, Any] = {"compare": comparison, "stress": stress.outline, "batch": index.outline}
    write_outline(outlines.get(document["command"], certification.certification)(document), path)


def notebook_html(document: AuditDocument) -> str:
    from cwaudit.reporting.certification import glance
    from cwaudit.reporting.render.html import Html

    return Html().fragment(glance(document))
