"""Paragraphs and tables on a character grid. A line breaks between words or columns, never in a number."""

import re
import sys
import textwrap
from collections.abc import Sequence

from cwaudit._streams import readable
from cwaudit.reporting.outline import Table, Text, plain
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


def _shown(text: str) -> str:
    return readable(printable(text), sys.stdout)


class Screen:
    def __init__(self, width: int, *, colour: bool = False, verbose: bool = False) -> None:
        self._width, self._colour, self.is_verbose = width, colour, verbose
        self._lines: list[str] = []

    def __str__(self) -> str:
        return "\n".join(self._lines)

    def blank(self) -> None:
        self._lines.append("")

    def paragraph(self, text: str, lead: str = "", *, indent: str = "") -> None:
        """`lead` stands out at its start, and the following lines hang."""
        lead = _shown(lead)
        first, *rest = textwrap.wrap(
            f"{lead} {_shown(text)}".strip(),
            self._width,
            initial_indent=indent,
            subsequent_indent=indent + _INDENT * bool(lead),
            break_long_words=False,
            break_on_hyphens=False,
        ) or [""]
        colour = _STATUS_COLOURS.get(re.sub(r"\W", "", lead).lower())
        painted = self._painted(lead, f"1;{colour}" if colour else _BOLD)
        self._lines += [first.replace(lead, painted, 1), *rest]

    def command(self, text: str | None) -> None:
        """A last line that is never broken, so that it can be copied."""
        self._lines += [_shown(text)] if text else []

    def note(self, text: str, lead: str = "") -> None:
        self.paragraph(text, lead, indent=_INDENT)

    def captioned(self, table: Table, header: Sequence[str]) -> None:
        self.blank()
        self.paragraph(plain(table.caption))
        self.table(header, table.rows)

    def table(self, header: Sequence[str], texts: Sequence[Sequence[Text]], *, wraps: bool = False) -> None:
        """Columns that do not fit continue below, beside the first column again. If it `wraps`, the last is prose."""
        rows = [[*map(plain, row)] for row in texts]
        if wraps:
            used = sum(len(_GAP) + max(map(len, cells)) for cells in [*zip(header, *rows, strict=True)][:-1])
            room = max(self._width - used - len(_GAP), _LEAST_PROSE)
            rows = [
                [*([""] * len(cells) if number else cells), line]
                for *cells, prose in rows
                for number, line in enumerate(textwrap.wrap(prose, room, break_on_hyphens=False) or [""])
            ]
        label, *columns = ([_shown(cell) for cell in cells] for cells in zip(header, *rows, strict=True))
        part = [label]
        for column in columns:
            if part[1:] and sum(len(_GAP) + max(map(len, c)) for c in (*part, column)) > self._width:
                self._columns(part)
                part = [label]
            part.append(column)
        self._columns(part)

    def _columns(self, columns: Sequence[Sequence[str]]) -> None:
        widths = [max(map(len, column)) for column in columns]
        for number, row in enumerate(zip(*columns, strict=True)):
            cells = (
                self._painted(cell, _STATUS_COLOURS.get(cell) if number else _DIM) + " " * (width - len(cell))
                for cell, width in zip(row, widths, strict=True)
            )
            self._lines.append((_INDENT + _GAP.join(cells)).rstrip())

    def _painted(self, text: str, code: str | None) -> str:
        return f"\x1b[{code}m{text}\x1b[0m" if self._colour and code and text else text
