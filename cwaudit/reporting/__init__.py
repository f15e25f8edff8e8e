"""Terminal summaries and reports. They read only the audit's JSON."""

import html
import os
from collections.abc import Mapping
from typing import Any


def check_report_path(path: str | os.PathLike[str]) -> None:
    raise NotImplementedError


def write_report(document: Mapping[str, Any], path: str | os.PathLike[str]) -> None:
    raise NotImplementedError


def notebook_html(document: Mapping[str, Any]) -> str:
    from cwaudit.reporting.terminal import plain_summary

    return f"<pre>{html.escape(plain_summary(document))}</pre>"
