"""Terminal summaries and reports. They read only the audit's JSON."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cwaudit._errors import InputError


def check_report_path(path: str | os.PathLike[str]) -> None:
    from cwaudit.reporting.render import RENDERERS

    if Path(path).suffix.lower() not in RENDERERS:
        raise InputError(
            f"Cannot write {os.fspath(path)}: a report's extension is one of {', '.join(RENDERERS)}."
        )


def write_report(document: Mapping[str, Any], path: str | os.PathLike[str]) -> None:
    from cwaudit.reporting.certification import certification
    from cwaudit.reporting.render import write_outline

    check_report_path(path)
    write_outline(certification(document), path)


def notebook_html(document: Mapping[str, Any]) -> str:
    from cwaudit.reporting.certification import glance
    from cwaudit.reporting.render.html import Html

    return Html().fragment(glance(document))
