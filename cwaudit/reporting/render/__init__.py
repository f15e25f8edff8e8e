"""An outline as files: HTML, Markdown or LaTeX, by the extension."""

import os
from pathlib import Path

from cwaudit.files import write_bytes, write_text
from cwaudit.reporting.outline import Outline
from cwaudit.reporting.render.base import Renderer
from cwaudit.reporting.render.html import Html
from cwaudit.reporting.render.latex import Latex
from cwaudit.reporting.render.markdown import Markdown

RENDERERS: dict[str, type[Renderer]] = {".html": Html, ".md": Markdown, ".tex": Latex}


def write_outline(outline: Outline, path: str | os.PathLike[str]) -> None:
    """Nothing is written until all is rendered, and the report last, so that it never lacks a figure."""
    renderer = RENDERERS[Path(path).suffix.lower()](Path(path).stem)
    text = renderer.page(outline)
    for name, data in renderer.attachments.items():
        write_bytes(Path(path).with_name(name), data)
    write_text(path, text)
