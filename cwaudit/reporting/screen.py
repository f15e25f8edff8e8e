"""Blocks on a character grid. A line breaks between words or columns, never in a number or a listing."""

import re
import sys
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from cwaudit._streams import readable
from cwaudit.reporting import outline
from cwaudit.reporting.grids import grid_width, packed
from cwaudit.reporting.outline import Block, Strong, Summary, Table, Text, plain, spans
from cwaudit.reporting.wording import printable

_BOLD, _DIM, _RED, _GREEN, _YELLOW = "1", "2", "31", "32", "33"
_STATUS_COLOURS = {
    "pass": _GREEN,
    "holds": _GREEN,
    "fail": _RED,
    "violated": _RED,
    "undecided": _YELLOW,
    "vacuous": _YELLOW,
}
_INDENT = _GAP = "  "
_LEAST_PROSE = 24


def shown(text: str) -> str:
    return readable(printable(text), sys.stdout)


@dataclass(frozen=True)
class Screen:
    width: int
    has_colour: bool

    def text(self, summary: Summary) -> str:
        return "\n\n".join(filter(None, ("\n".join(self._lines(part)) for part in summary)))

    def _lines(self, blocks: Iterable[Block]) -> Iterator[str]:
        """A table with a caption stands apart."""
        was_apart = None
        for block in blocks:
            is_apart = isinstance(block, Table) and bool(block.caption)
            if was_apart is not None and (was_apart or is_apart):
                yield ""
            was_apart = is_apart
            match block:
                case outline.Verdict(word, reason):
                    yield from self._wrapped(
                        (Strong(f"{word.upper()}:"), " ", *spans(reason)) if word else reason
                    )
                case outline.Paragraph(text):
                    yield from self._wrapped(text)
                case outline.Quotation(text):
                    yield from self._wrapped(text, _INDENT)
                case outline.Facts(items):
                    for label, text in items:
                        yield from self._wrapped((Strong(f"{label}:"), " ", *spans(text)))
                case outline.Listing(lines):
                    yield from (_INDENT + shown(line) for line in lines)
                case Table():
                    yield from self._wrapped(block.caption)
                    yield from self._table(block)

    def _wrapped(self, text: Text, indent: str = "") -> Iterator[str]:
        """If it starts with strong words, they stand out, and the following lines hang."""
        lead = shown(first.text) if isinstance(first := spans(text)[0], Strong) else ""
        lines = textwrap.wrap(
            shown(plain(text)),
            self.width,
            initial_indent=indent,
            subsequent_indent=indent + _INDENT * bool(lead),
            break_long_words=False,
            break_on_hyphens=False,
        )
        colour = _STATUS_COLOURS.get(re.sub(r"\W", "", lead).lower())
        painted = self._painted(lead, f"1;{colour}" if colour else _BOLD)
        return (line if number else line.replace(lead, painted, 1) for number, line in enumerate(lines))

    def _table(self, table: Table) -> Iterator[str]:
        """Columns that do not fit continue below, beside the first column again. Only the last may be prose."""
        rows = [[shown(plain(cell)) for cell in row] for row in (table.header, *table.rows)]
        if table.prose:
            room = max(self.width - grid_width([*zip(*rows, strict=True)][:-1]) - len(_GAP), _LEAST_PROSE)
            rows = [
                [*([""] * len(cells) if number else cells), line]
                for *cells, prose in rows
                for number, line in enumerate(textwrap.wrap(prose, room, break_on_hyphens=False) or [""])
            ]
        first, *columns = zip(*rows, strict=True)
        for panel in packed(columns, lambda part: grid_width([first, *part]) <= self.width):
            yield from self._columns([first, *panel])

    def _columns(self, columns: Sequence[Sequence[str]]) -> Iterator[str]:
        widths = [max(map(len, column)) for column in columns]
        for number, row in enumerate(zip(*columns, strict=True)):
            cells = (
                self._painted(cell, _STATUS_COLOURS.get(cell) if number else _DIM) + " " * (width - len(cell))
                for cell, width in zip(row, widths, strict=True)
            )
            yield (_INDENT + _GAP.join(cells)).rstrip()

    def _painted(self, text: str, code: str | None) -> str:
        return f"\x1b[{code}m{text}\x1b[0m" if self.has_colour and code and text else text
