"""The walk through an outline that all formats share."""

import hashlib
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import assert_never

from cwaudit.reporting.outline import (
    Anchor,
    Block,
    Code,
    Facts,
    Figure,
    Grade,
    Listing,
    Mark,
    Marked,
    Outline,
    Paragraph,
    Quotation,
    Section,
    Span,
    Strong,
    Table,
    Text,
    Verdict,
    spans,
)
from cwaudit.reporting.wording import printable


class Renderer(ABC):
    """Renders one report. Files that must lie beside it collect in `attachments`."""

    def __init__(self, stem: str = "report") -> None:
        self.attachments: dict[str, bytes] = {}
        self.table_number = self.figure_number = 0
        self._stem = portable(stem)

    def body(self, sections: Sequence[Section]) -> str:
        return "\n\n".join(part for section in sections if section.blocks for part in self._section(section))

    def text(self, text: Text) -> str:
        return "".join(map(self._span, spans(text)))

    def attach(self, extension: str, data: bytes) -> str:
        name = f"{self._stem}-figure-{self.figure_number}.{extension}"
        self.attachments[name] = data
        return name

    def _section(self, section: Section) -> Iterator[str]:
        if section.title:
            yield self.heading(self.text(section.title))
        for are_figures, blocks in groupby(section.blocks, lambda block: isinstance(block, Figure)):
            parts = [self._block(block) for block in blocks]
            yield from [self.gallery(parts)] if are_figures else parts

    def _block(self, block: Block) -> str:
        match block:
            case Verdict():
                return self.verdict(block)
            case Paragraph(text):
                return self.paragraph(self.text(text))
            case Quotation(text):
                return self.quotation(self.text(text))
            case Facts(items):
                return self.facts([(self.text(label), self.text(text)) for label, text in items])
            case Listing(lines, stressed):
                return self.stressed_listing([printable(line) for line in lines], stressed)
            case Table():
                self.table_number += 1
                headings, *cells = block.cells()
                header = [
                    self.marked_heading(self.text(x.text), x.mark) if isinstance(x, Marked) else self.text(x)
                    for x in headings
                ]
                rows = [[self.text(cell) for cell in row] for row in cells]
                return self.table(self.text(block.caption), header, rows, block.prose)
            case Figure():
                self.figure_number += 1
                return self.figure(block)
        assert_never(block)

    def _span(self, span: Span) -> str:
        match span:
            case Code(text):
                return self.code(printable(text))
            case Strong(text):
                return self.strong(self._span(text))
            case Grade(text, tone, link):
                return self.grade(self._span(text), tone, link)
            case Anchor(text, name):
                return self.anchor(self._span(Strong(text)), name)
            case Marked(text, mark):
                return self._span(text) + self.mark(mark)
        return self.escape(printable(span))

    def marked_heading(self, markup: str, mark: Mark) -> str:
        return markup + self.mark(mark)

    # These get plain text.

    def stressed_listing(self, lines: list[str], stressed: Sequence[int]) -> str:
        return self.listing(lines)

    @abstractmethod
    def page(self, outline: Outline) -> str: ...
    @abstractmethod
    def escape(self, text: str) -> str: ...
    @abstractmethod
    def code(self, text: str) -> str: ...
    @abstractmethod
    def mark(self, mark: Mark) -> str: ...
    @abstractmethod
    def verdict(self, verdict: Verdict) -> str: ...
    @abstractmethod
    def listing(self, lines: list[str]) -> str: ...
    @abstractmethod
    def figure(self, figure: Figure) -> str: ...

    # These get markup.

    @abstractmethod
    def strong(self, markup: str) -> str: ...
    @abstractmethod
    def grade(self, markup: str, tone: str, link: str | None) -> str: ...
    @abstractmethod
    def anchor(self, markup: str, name: str) -> str: ...
    @abstractmethod
    def heading(self, markup: str) -> str: ...
    @abstractmethod
    def paragraph(self, markup: str) -> str: ...
    @abstractmethod
    def quotation(self, markup: str) -> str: ...
    @abstractmethod
    def facts(self, items: list[tuple[str, str]]) -> str: ...
    @abstractmethod
    def table(self, caption: str, header: list[str], rows: list[list[str]], prose: Sequence[int]) -> str: ...
    @abstractmethod
    def gallery(self, figures: list[str]) -> str: ...


def portable(stem: str) -> str:
    """A stem that needs no quoting in a link or in LaTeX. The hash keeps different reports' figures apart."""
    safe = re.sub(r"[^A-Za-z0-9_-]+", "-", stem).strip("-")[:100]
    return (
        stem if safe == stem else f"{safe or 'report'}-{hashlib.sha256(ascii(stem).encode()).hexdigest()[:6]}"
    )
