"""The walk through an outline that all formats share."""

import hashlib
import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import groupby
from string import Template
from typing import assert_never

from cwaudit.reporting import outline
from cwaudit.reporting.outline import Block, Figure, Marked, Outline, Sections, Span, Text, spans
from cwaudit.reporting.wording import printable


class Renderer(ABC):
    """Renders one report. Files that must lie beside it collect in `attachments`."""

    # How the format sets each of these. `$text` is markup already.
    HEADING: Template
    PARAGRAPH = Template("$text")
    QUOTATION: Template
    STRONG: Template
    # It is linked to by its `$name`.
    ANCHOR: Template
    # With the mark's `$word` and `$meaning`.
    MARKED: Template
    MARKED_HEADING: Template
    # Its `$text` starts with the verdict's `$word`.
    VERDICT: Template

    def __init__(self, stem: str = "report") -> None:
        self.attachments: dict[str, bytes] = {}
        self.table_number = self.figure_number = 0
        self._stem = portable(stem)

    def body(self, sections: Sections) -> str:
        parts = []
        for title, blocks in sections.items():
            if title and blocks:
                parts.append(self.HEADING.substitute(text=self.text(title)))
            for are_figures, run in groupby(blocks, lambda block: isinstance(block, Figure)):
                rendered = [*map(self._block, run)]
                parts += [self.gallery(rendered)] if are_figures else rendered
        return "\n\n".join(parts)

    def text(self, text: Text) -> str:
        return "".join(map(self._span, spans(text)))

    def prose(self, text: Text) -> str:
        """Text that starts a line."""
        return self.text(text)

    def attach(self, extension: str, data: bytes) -> str:
        name = f"{self._stem}-figure-{self.figure_number}.{extension}"
        self.attachments[name] = data
        return name

    def _block(self, block: Block) -> str:
        match block:
            case outline.Verdict(word, reason):
                lead = (outline.Strong(f"{word}."), " ") if word else ()
                return self.VERDICT.substitute(word=self.text(word), text=self.text((*lead, *spans(reason))))
            case outline.Paragraph(text):
                return self.PARAGRAPH.substitute(text=self.prose(text))
            case outline.Quotation(text):
                return self.QUOTATION.substitute(text=self.prose(text))
            case outline.Facts(items):
                return self.facts([(self.text(label), self.text(text)) for label, text in items])
            case outline.Listing(lines, stressed):
                return self.listing([printable(line) for line in lines], stressed)
            case outline.Table():
                self.table_number += 1
                headings, *cells = block.cells()
                header = [self._marked(self.MARKED_HEADING, x) for x in headings]
                rows = [[self.text(cell) for cell in row] for row in cells]
                return self.table(self.text(block.caption), header, rows, block.prose)
            case Figure():
                self.figure_number += 1
                return self.figure(block)
        assert_never(block)

    def _span(self, span: Span) -> str:
        match span:
            case outline.Code(text):
                return self.code(printable(text))
            case outline.Strong(text):
                return self.STRONG.substitute(text=self.text(text).strip())
            case outline.Grade(text, tone, link):
                return self.grade(self.text(text), tone, link)
            case outline.Anchor(text, name):
                return self.ANCHOR.substitute(text=self.text(outline.Strong(text)), name=name)
            case Marked():
                return self._marked(self.MARKED, span)
        return self.escape(printable(span))

    def _marked(self, template: Template, text: Text) -> str:
        if not isinstance(text, Marked):
            return self.text(text)
        return template.substitute(text=self.text(text.text), word=text.mark.word, meaning=text.mark.meaning)

    # These get plain text.

    @abstractmethod
    def page(self, outline: Outline) -> str: ...
    @abstractmethod
    def escape(self, text: str) -> str: ...
    @abstractmethod
    def code(self, text: str) -> str: ...
    @abstractmethod
    def listing(self, lines: list[str], stressed: Sequence[int]) -> str: ...
    @abstractmethod
    def figure(self, figure: Figure) -> str: ...

    # These get markup.

    @abstractmethod
    def grade(self, markup: str, tone: str, link: str | None) -> str: ...
    @abstractmethod
    def facts(self, items: list[tuple[str, str]]) -> str: ...
    @abstractmethod
    def table(self, caption: str, header: list[str], rows: list[list[str]], prose: Sequence[int]) -> str: ...
    @abstractmethod
    def gallery(self, figures: list[str]) -> str: ...


def portable(stem: str) -> str:
    """A stem that needs no quoting in a link or in LaTeX. The hash keeps different reports' figures apart."""
    safe = re.sub(r"[^A-Za-z0-9_-]+", "-", stem).strip("-")[:100]
    digest = hashlib.sha256(ascii(stem).encode()).hexdigest()[:6]
    return stem if safe == stem else f"{safe or 'report'}-{digest}"
