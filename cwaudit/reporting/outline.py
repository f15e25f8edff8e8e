"""What a report says, in no format. Every string in it is plain text, which the renderers escape."""

from collections import Counter
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import TYPE_CHECKING, TypeAlias

from cwaudit.reporting.numerals import ABSENT

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas


class Mark(Enum):
    """What stands behind a number."""

    CERTIFICATE = "certified", "covered by the certificate"
    BALLS = "proved", "proved in ball arithmetic"
    FIRST_ORDER = "first order", "true to first order in u"
    OBSERVED = "observed", "seen, but not proved"

    def __init__(self, word: str, meaning: str) -> None:
        self.word, self.meaning = word, meaning


@dataclass(frozen=True)
class Marked:
    text: str
    mark: Mark


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Strong:
    text: str


@dataclass(frozen=True)
class Grade:
    """A coloured cell. Its `tone` is a key of `TONES`, and it may `link` to an anchor."""

    text: str
    tone: str
    link: str | None = None


@dataclass(frozen=True)
class Anchor:
    """Strong text that can be linked to. Its `name` has only letters, digits and hyphens."""

    text: str
    name: str


# Each with its colour, which black text can stand on, and with its square for a format without colours.
TONES = {
    "good": ("B5E3CF", "🟩"),
    "neutral": ("E2E2E2", "⬜"),
    "poor": ("FBE49A", "🟨"),
    "broken": ("D3C4EC", "🟪"),
    "bad": ("F7AE93", "🟥"),
}
Span: TypeAlias = str | Marked | Code | Strong | Grade | Anchor
Text: TypeAlias = Span | tuple[Span, ...]


def proved(text: str) -> Span:
    return _marked(text, Mark.BALLS)


def first_order(text: str) -> Span:
    return _marked(text, Mark.FIRST_ORDER)


def observed(text: str) -> Span:
    return _marked(text, Mark.OBSERVED)


def _marked(text: str, mark: Mark) -> Span:
    return text if text == ABSENT else Marked(text, mark)


def spans(text: Text) -> tuple[Span, ...]:
    return text if isinstance(text, tuple) else (text,)


def plain(text: Text) -> str:
    return "".join(span if isinstance(span, str) else span.text for span in spans(text))


@dataclass(frozen=True)
class Verdict:
    # Empty for an opening that judges nothing.
    word: str
    reason: Text


@dataclass(frozen=True)
class Paragraph:
    text: Text


@dataclass(frozen=True)
class Quotation:
    text: Text


@dataclass(frozen=True)
class Facts:
    items: Sequence[tuple[str, Text]]


@dataclass(frozen=True)
class Listing:
    lines: Sequence[str]
    # The numbers of the lines to highlight, in a format that can.
    stressed: Sequence[int] = ()


@dataclass(frozen=True)
class Table:
    caption: Text
    header: Sequence[str]
    rows: Sequence[Sequence[Text]]
    # The columns that hold sentences. No other cell is ever broken across lines.
    prose: Sequence[int] = ()

    def cells(self) -> list[list[Text]]:
        """The header, then the rows. A column's usual mark moves up to its heading."""
        columns = map(_with_shared_mark, self.header, zip(*self.rows, strict=True))
        return [list(row) for row in zip(*columns, strict=True)] or [list(self.header)]


def tabled(caption: Text, rows: Iterable[Mapping[str, Text]], prose: Container[str] = ()) -> list[Table]:
    """The table whose rows have these cells by heading; or none, if there is no row."""
    if not (rows := [*rows]):
        return []
    wrapping = [k for k, heading in enumerate(rows[0]) if heading in prose]
    return [Table(caption, [*rows[0]], [[*row.values()] for row in rows], wrapping)]


def _with_shared_mark(heading: str, cells: Sequence[Text]) -> list[Text]:
    marks = Counter(cell.mark for cell in cells if isinstance(cell, Marked))
    if not marks:
        return [heading, *cells]
    usual = max(marks, key=lambda mark: (marks[mark], [*Mark].index(mark)))
    bare = (cell.text if isinstance(cell, Marked) and cell.mark is usual else cell for cell in cells)
    return [Marked(heading, usual), *bare]


def legend(*used: Mark) -> Paragraph:
    meanings = "; ".join(f"“{mark.word}” means {mark.meaning}" for mark in used)
    return Paragraph(f"Evidence: {meanings}." + " Printed bounds are rounded outward." * (Mark.BALLS in used))


@dataclass(frozen=True)
class Figure:
    caption: Text
    draw: Callable[["Canvas"], None]
    # For a file of its own.
    name: str = "figure"


Block: TypeAlias = Verdict | Paragraph | Quotation | Facts | Listing | Table | Figure


def answered(question: str, verdict: str, reason: Text) -> list[Block]:
    """How every report opens."""
    return [Paragraph((Strong("Question."), " ", question)), Verdict(verdict.capitalize(), reason)]


# By title. One without a title goes straight under the report's; one without blocks is left out.
Sections: TypeAlias = Mapping[str, Sequence[Block]]
# What a terminal shows, in parts that a blank line separates.
Summary: TypeAlias = Sequence[Iterable[Block]]


@dataclass(frozen=True)
class Outline:
    title: str
    sections: Sections
