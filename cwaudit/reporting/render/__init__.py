"""An outline as files: HTML, Markdown or LaTeX, by the extension."""

import os
from pathlib import Path

from cwaudit.output import write_text, write_unnamed
from cwaudit.reporting.outline import Outline
from cwaudit.reporting.render.base import Renderer
from cwaudit.reporting.render.html import Html
from cwaudit.reporting.render.latex import Latex
from cwaudit.reporting.render.markdown import Markdown

RENDERERS: dict[str, type[Renderer]] = {".html": Html, ".md": Markdown, ".tex": Latex}


def rendered(outline: Outline, path: str | os.PathLike[str]) -> tuple[str, dict[Path, bytes]]:
    """A report's text, and the figures that must lie beside it."""
    renderer = RENDERERS[Path(path).suffix.lower()](Path(path).stem)
    text = renderer.page(outline)
    return text, {Path(path).with_name(name): data for name, data in renderer.attachments.items()}


def write_outline(outline: Outline, path: str | os.PathLike[str]) -> None:
    """Nothing is written until all is rendered, and the report last, so that it never lacks a figure."""
    text, figures = rendered(outline, path)
    write_unnamed(figures)
    write_text(path, text)
