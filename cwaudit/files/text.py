"""What the text formats share: bytes to text, comments, a cursor over lines, and entries with their lines."""

import io
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import IO, NamedTuple
from unicodedata import normalize

from cwaudit._errors import InputError
from cwaudit.files.array import Array
from cwaudit.files.contents import rearranged, scattered
from cwaudit.files.limits import MAX_TEXT_BYTES, MAX_TEXT_FIELDS, require_memory, require_within
from cwaudit.files.numerals import NotANumberError, why_no_number
from cwaudit.files.origin import NoDataError, Origin, quoted
from cwaudit.files.spellings import join_complex
from cwaudit.files.vocabulary import array_of

SPREADSHEET_ERROR = r"#[¡¿]?[A-ZÀ-Þ/0]+[!?]|#N/?[A-Z]\b"
# What may start a comment, and what surely does. #N/A, #undef and an overflow's ##### are cells instead.
_HASH = rf"(?!{SPREADSHEET_ERROR}|#undef|#{{3,}}(?:\s*$|[,;|]|\s+[-#0-9]))#"
MARK = re.compile(rf"\s*(?:{_HASH}|%|//|sep=)")
COMMENT = re.compile(rf"\s*(?:(?:{_HASH}+|%+|//+)(?:\s|$)|sep=)")
_AFTER_NUMBER = re.compile(rf"(?m)(?<=[0-9.;\]])(?:[ \t]+{_HASH} | +#[^\W\d]\w* +[^\W\d]).*")
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "latin_1"]
_PIECE = 2**19
# A row with quotes may run on over so many more lines. So a piece ends only after as many with no lone quote.
MAX_RUN_ON = 8
_CLOSED_LINES = re.compile(rf'(?:\n[^"\n]*+(?:"[^"\n]*+"[^"\n]*+)*+){{{MAX_RUN_ON}}}(?=\n)')
_SEPARATORS = str.maketrans(",;[", "   ")
_LINE, _FILLED, _NEXT = map(re.compile, (r"[^\n]*\n|[^\n]+", r"\S.*", r"\n.*"))
# What comes along with pasted text: a terminal's colours, the fences of a block of code, and the end of a DOS file.
_DRESSING = re.compile(r"\x1b\[[0-9;]*m|^```\w*|\x1a\Z", re.MULTILINE)
# The space that does not break, and the full-width forms of East Asian keyboards.
_WIDE = re.compile("[\xa0\u3000\uff01-\uff5e]+")
_COUNT = re.compile(r"[0-9]{1,18}")

# A text that should be a number, after the number of its line.
Entry = tuple[int, str]


class Line(NamedTuple):
    number: int
    text: str


def decode(file: IO[bytes], origin: Origin) -> str:
    """The text of a file of any size, with \\n for every line end."""
    from charset_normalizer import from_bytes

    require_within(size := file.seek(0, io.SEEK_END), MAX_TEXT_BYTES, "bytes of text", origin)
    require_memory(8 * size, "its text", origin)
    file.seek(0)
    # With no sample to judge a language by, the first encoding that decodes every byte is taken.
    found = from_bytes(
        file.read(),
        steps=1,
        chunk_size=0,
        threshold=math.inf,
        cp_isolation=_ENCODINGS,
        preemptive_behaviour=False,
    )
    if "\0" in (text := str(found.best())):
        raise NoDataError(origin, "is a binary file in no known format")
    text = normalised(text).replace("\r\n", "\n").replace("\r", "\n")
    return _DRESSING.sub("", text) if any(sign in text for sign in "\x1b`\x1a") else text


def normalised(text: str) -> str:
    return text if text.isascii() else normalize("NFC", _WIDE.sub(lambda x: normalize("NFKC", x[0]), text))


def without_end_comments(text: str) -> str:
    return _AFTER_NUMBER.sub("", text) if "#" in text else text


def require_few_fields(text: str, origin: Origin) -> None:
    """For the readers that keep an object for each field."""
    if len(text) > MAX_TEXT_FIELDS:
        parts = (text[k : k + _PIECE].translate(_SEPARATORS).split() for k in range(0, len(text), _PIECE))
        require_within(sum(map(len, parts)), MAX_TEXT_FIELDS, "fields of text", origin)


def pieces(text: str, line: int = 1, start: int = 0) -> Iterator[tuple[int, str]]:
    """Runs of whole lines without the last line end, each after the number of its first."""
    while start < len(text):
        end = found.end() if (found := _CLOSED_LINES.search(text, start + _PIECE)) else len(text)
        yield line, (piece := text[start:end])
        line, start = line + piece.count("\n") + 1, end + 1


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    return enumerate((match[0].rstrip("\n") for match in _LINE.finditer(text)), start=1)


class Lines:
    """Reads the lines that are not blank, for formats whose headers say what follows."""

    def __init__(self, text: str, source: str) -> None:
        # The place is the end of the last line taken, whose number is kept.
        self._text, self._source, self._place, self.number = f"\n{text}", source, 0, 0

    def _move(self, place: int) -> None:
        self.number, self._place = self.number + self._text.count("\n", self._place, place), place

    def peek(self) -> str:
        """The next line, or "" at the end."""
        return found[0].rstrip() if (found := _FILLED.search(self._text, self._place)) else ""

    def take(self) -> str:
        if not (found := _FILLED.search(self._text, self._place)):
            raise InputError(f"{self._source} is truncated: it ends at line {self.number}.")
        self._move(found.end())
        return found[0].rstrip()

    def skip_bytes(self, count: int) -> None:
        """Pass over the lines, blank or not, that hold the next `count` bytes."""
        while count > 0 and (found := _NEXT.match(self._text, self._place)):
            self._move(found.end())
            count -= len(found[0].encode())

    def error(self, cause: str) -> InputError:
        return InputError(f"{self._source}, line {self.number}: {cause}.")

    def fields(self, count: int) -> list[str]:
        fields = self.take().split()
        if len(fields) != count:
            raise self.error(f"there are {len(fields)} fields where the header implies {count}")
        return fields

    def count(self, text: str) -> int:
        if not _COUNT.fullmatch(text):
            raise self.error(f"{quoted(text)} is not a size or an index")
        return int(text)


def parse_entries(entries: Sequence[Entry], origin: Origin) -> Array:
    """The flat array of these texts, each given with its line."""
    try:
        return array_of([text for _, text in entries], (len(entries),), origin)
    except NotANumberError as error:
        line, text = entries[error.index]
        raise origin.fault(line, why_no_number(text)) from None


def read_listed(
    listed: Iterable[tuple[int, int, Entry]], shape: tuple[int, int], origin: Origin
) -> Callable[[], Array]:
    """What makes the matrix with each entry in its row and column, counted from 0."""
    origin.admit_sparse(shape)
    entries: dict[tuple[int, int], Entry] = {}
    for i, j, entry in listed:
        if not (0 <= i < shape[0] and 0 <= j < shape[1]):
            raise origin.fault(entry[0], "this position lies outside the matrix")
        if entries.setdefault((i, j), entry) is not entry:
            raise origin.fault(entry[0], "this position is given twice")
    return lambda: scattered(parse_entries([*entries.values()], origin), [*entries], shape)


def entries_of(line: Line) -> list[Entry]:
    return [(line.number, word) for word in join_complex(line.text).split()]


def read_grid(rows: Sequence[Sequence[Entry]], origin: Origin) -> Array:
    """The matrix with these rows, none of which is empty."""
    width = len(rows[0])
    origin.admit((len(rows), width))
    flat = parse_entries([entry for row in rows for entry in row], origin)
    for row in rows:
        if len(row) != width:
            raise origin.fault(row[0][0], f"this row has length {len(row)}, but the first has {width}")
    return rearranged(flat, lambda part: part.reshape(len(rows), width))
