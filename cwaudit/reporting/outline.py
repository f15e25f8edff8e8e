"""What a report says, in no format. Every string in it is plain text, which the renderers escape."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas


class Mark(Enum):
    """What stands behind a number."""

    CERTIFICATE = "C", "covered by the certificate"
    BALLS = "B", "proved in ball arithmetic"
    FIRST_ORDER = "F", "first order"
    OBSERVED = "O", "only observed"

    def __init__(self, letter: str, meaning: str) -> None:
        self.letter, self.meaning = letter, meaning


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


Span: TypeAlias = str | Marked | Code | Strong
Text: TypeAlias = Span | tuple[Span, ...]


def spans(text: Text) -> tuple[Span, ...]:
    return text if isinstance(text, tuple) else (text,)


def plain(text: Text) -> str:
    return "".join(span if isinstance(span, str) else span.text for span in spans(text))


@dataclass(frozen=True)
class Verdict:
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


@dataclass(frozen=True)
class Table:
    caption: Text
    header: Sequence[str]
    rows: Sequence[Sequence[Text]]
    # The columns that hold sentences. No other cell is ever broken across lines.
    prose: Sequence[int] = ()

    def cells(self) -> list[list[Text]]:
        """The header, then the rows. A mark that a whole column shares moves up to its heading."""
        columns = map(_with_shared_mark, self.header, zip(*self.rows, strict=True))
        return [list(row) for row in zip(*columns, strict=True)] or [list(self.header)]


def _with_shared_mark(heading: str, cells: Sequence[Text]) -> list[Text]:
    marks = {cell.mark for cell in cells if isinstance(cell, Marked)}
    if len(marks) != 1:
        return [heading, *cells]
    return [Marked(heading, *marks), *(cell.text if isinstance(cell, Marked) else cell for cell in cells)]


@dataclass(frozen=True)
class Figure:
    caption: Text
    draw: Callable[["Canvas"], None]


Block: TypeAlias = Verdict | Paragraph | Quotation | Facts | Listing | Table | Figure


@dataclass(frozen=True)
class Section:
    """One without a title goes straight under the report's; one without blocks is left out."""

    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Outline:
    title: str
    sections: Sequence[Section]
