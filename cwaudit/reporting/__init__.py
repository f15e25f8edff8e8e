"""Terminal summaries and reports, of any command. They read only its JSON."""

import os
import shutil
import sys
from importlib import import_module
from pathlib import Path

from cwaudit._errors import InputError
from cwaudit.document.many import Document

# By command: the module with its report's `outline` and its `glance`; the one with `summarise`; and the summary's
# width in a pipe. They are imported when needed, as a command's start must not wait for the others.
_OF_AUDIT = "certification", "terminal", 100
_OF_MANY = {
    "compare": ("comparison.report", "comparison.terminal", 120),
    "batch": ("batch.index", "batch.terminal", 110),
    "stress": ("stress.report", "stress.report", 110),
}


def check_report_path(path: str | os.PathLike[str]) -> None:
    from cwaudit.reporting.render import RENDERERS

    if Path(path).suffix.lower() not in RENDERERS:
        raise InputError(
            f"Cannot write {os.fspath(path)}: a report's extension is one of {', '.join(RENDERERS)}."
        )


def write_report(document: Document, path: str | os.PathLike[str]) -> None:
    from cwaudit.reporting.render import write_outline

    check_report_path(path)
    module, _, _ = _OF_MANY.get(document["command"], _OF_AUDIT)
    write_outline(import_module(f"{__name__}.{module}").outline(document), path)


def notebook_html(document: Document) -> str:
    from cwaudit.reporting.render.html import Html

    module, _, _ = _OF_MANY.get(document["command"], _OF_AUDIT)
    return Html().fragment(import_module(f"{__name__}.{module}").glance(document))


def summary(document: Document, *, verbose: bool = False, for_output: bool = False) -> str:
    """`for_output` to a terminal it is in colour, and as wide as that; but a single audit's is never widened."""
    from cwaudit.reporting.screen import Screen
    from cwaudit.reporting.wording import remedy

    (_, module, width), colour = _OF_MANY.get(document["command"], _OF_AUDIT), False
    if for_output and sys.stdout.isatty():
        columns = shutil.get_terminal_size().columns
        width = columns if document["command"] in _OF_MANY else min(width, columns)
        colour = not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
    screen = Screen(width, colour=colour, verbose=verbose)
    import_module(f"{__name__}.{module}").summarise(document, screen)
    screen.command(remedy(document))
    return str(screen)
