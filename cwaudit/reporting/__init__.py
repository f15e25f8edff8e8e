"""Terminal summaries and reports, of any command. They read only its JSON."""

import os
import shutil
import sys
from importlib import import_module
from pathlib import Path
from types import ModuleType

from cwaudit._errors import unwritable
from cwaudit.document.many import Document

# By command: the module with its report's `outline`, its `glance` and its `summary`; and the summary's width in a
# pipe. They are imported when needed, as a command's start must not wait for the others.
_OF_MANY = {"compare": "comparison.report", "batch": "batch.index", "stress": "stress.report"}
_WIDTHS = {"compare": 120, "batch": 110, "stress": 110}


def _module(document: Document, of_audit: str) -> ModuleType:
    return import_module(f"{__name__}.{_OF_MANY.get(document['command'], of_audit)}")


def check_report_path(path: str | os.PathLike[str]) -> None:
    from cwaudit.reporting.render import RENDERERS

    if Path(path).suffix.lower() not in RENDERERS:
        raise unwritable(path, f"a report's extension is one of {', '.join(RENDERERS)}")


def write_report(document: Document, path: str | os.PathLike[str]) -> None:
    from cwaudit.reporting.render import write_outline

    check_report_path(path)
    write_outline(_module(document, "certification").outline(document), path)


def notebook_html(document: Document) -> str:
    from cwaudit.reporting.render.html import Html

    return Html().fragment(_module(document, "certification").glance(document))


def summary(document: Document, *, verbose: bool = False, for_output: bool = False) -> str:
    """`for_output` to a terminal it is in colour, and as wide as that; but a single audit's is never widened."""
    from cwaudit.reporting.screen import Screen, shown
    from cwaudit.reporting.wording import remedy

    width, colour = _WIDTHS.get(document["command"], 100), False
    if for_output and sys.stdout.isatty():
        columns = shutil.get_terminal_size().columns
        width = columns if document["command"] in _OF_MANY else min(width, columns)
        colour = not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
    text = Screen(width, colour).text(_module(document, "terminal").summary(document, verbose))
    # The remedy is never broken, so that it can be copied.
    return "\n".join(filter(None, [text, shown(remedy(document) or "")]))
