"""Text as rows of cells, of any size, without a Python object for each. Here alone is a delimiter found."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice, pairwise, starmap
from typing import NamedTuple

import numpy as np

from cwaudit._errors import InputError
from cwaudit.arithmetic.matrix import Indices, Mask
from cwaudit.files.array import Array
from cwaudit.files.limits import MAX_BYTES, MAX_CELLS, MAX_LENGTH, MAX_TEXT_FIELDS, require_within
from cwaudit.files.numerals import NotANumberError, why_no_number
from cwaudit.files.origin import Origin, quoted
from cwaudit.files.spellings import is_number, join_complex
from cwaudit.files.text import COMMENT, MARK, MAX_RUN_ON, numbered_lines, pieces
from cwaudit.files.texts import Block, Spans, Texts, coded, utf8
from cwaudit.files.vocabulary import Vocabulary

# With NONE a whole line is one cell.
SPACE, NONE = " ", "\n"
# Those that cannot be part of a number or a label come first.
_DELIMITERS = ";", "\t", "|", ",", SPACE, NONE
_IMAGINARY = re.compile(r"im?\b"), re.compile(r"Im?\b")
_SAMPLE_LINES, _SAMPLE_LENGTH = 100, 1_000
_IS_BLANK = bytes(chr(byte).isspace() and byte < 128 for byte in range(256))
_WIDE_BLANK = re.compile(r"[^\S\0-\x7f]")
_COMMA_DECIMAL = re.compile(r"[-+−]?[0-9]+,[0-9]+(?:[eEdD][-+]?[0-9]+| ?%)?")
_MAYBE_THOUSANDS = re.compile(r"[-+−]?[1-9][0-9]{0,2},[0-9]{3}")
# Numbers that another delimiter would part.
_RUN = re.compile(r"[-+0-9.eE/%]*[0-9.%][\s,;|][-+0-9.eE/%\s,;|]*")
# Fortran's list-directed output writes 3*0.25 for three equal entries.
_REPEAT = re.compile(r"([1-9][0-9]{0,8})\*(?!10\^)([^*^]+)")


class Batch(NamedTuple):
    """Some lines in a row: the number of the first, how many cells each has, and those cells."""

    first_line: int
    sizes: Indices
    cells: Spans

    @staticmethod
    def of(rows: Iterable[Sequence[str]], first_line: int = 1) -> "Batch":
        flat, sizes = list[str](), []
        for row in rows:  # Rows that outlived this loop would keep the garbage collector busy.
            flat += map(str.strip, row)
            sizes.append(len(row))
        return Batch(first_line, np.array(sizes, np.intp), Spans.of(flat))


class Cells:
    """Row r holds the texts with the codes `codes[starts[r]:starts[r + 1]]`, and stands on `lines[r]`."""

    def __init__(
        self, batches: Iterable[Batch], origin: Origin, delimiter: str = "", wrapping: str = ""
    ) -> None:
        """A sheet has no delimiter. A number may stand between the signs in `wrapping`."""
        lengths, lines = [np.zeros(0, np.int32)], [np.zeros(0, np.uint32)]

        def admitted() -> Iterator[Spans]:
            count = 0
            for first_line, sizes, cells in batches:
                require_within(count := count + len(cells.starts), MAX_CELLS, "cells", origin)
                lines.append(first_line + (filled := np.flatnonzero(sizes)).astype(np.uint32))
                lengths.append(sizes[filled].astype(np.int32))
                yield cells

        self.texts, self.codes = coded(admitted())
        self.origin, self.delimiter, self.wrapping = origin, delimiter, wrapping.encode()
        self.lengths, self.lines = np.concatenate(lengths), np.concatenate(lines)
        self.starts = np.insert(self.lengths, 0, 0).cumsum(dtype=np.int32)
        self._has_commas = not wrapping and any(b"," in block.tobytes() for block in self.texts.blocks)

    def _bare(self, block: Block) -> Block:
        """The texts without their wrapping, and with a point for a decimal comma."""
        if not self._has_commas:
            return np.strings.strip(block, self.wrapping) if self.wrapping else block
        texts = (_with_point(x.decode(errors="surrogatepass")) for x in block.tolist())
        return np.array([x.encode(errors="surrogatepass") for x in texts], block.dtype)

    @cached_property
    def numbers(self) -> Vocabulary:
        return Vocabulary(Texts(map(self._bare, self.texts.blocks)), self.origin)

    @cached_property
    def _is_bare_number(self) -> Mask:
        is_bare = not self.wrapping or self.texts.each(lambda block: block == self._bare(block))
        return self.numbers.is_number & is_bare

    def matching(self, pattern: re.Pattern[str], codes: Indices) -> Mask:
        """Which of these texts start so. A bare number never does."""
        found, asked = np.zeros((2, len(self.texts)), dtype=bool)
        asked[codes] = True
        words = np.flatnonzero(asked & ~self._is_bare_number)
        found[words] = [*map(bool, map(pattern.match, self.texts_of(words)))]
        return np.asarray(found[codes])

    def is_numbering(self, codes: Indices) -> bool:
        """Whether they count from 0 or 1, in any order."""
        found = np.sort(self.numbers.doubles[codes])
        return bool(self.numbers.is_whole[codes].all() and found[0] in (0, 1) and (np.diff(found) == 1).all())

    def is_index(self, codes: Indices, title: str) -> bool:
        """Whether the column only numbers the rows, as pandas and R do beside any labels."""
        is_different = self.numbers.is_whole[codes].all() and len(np.unique(codes)) == len(codes)
        return bool(is_different) and title.lower() in ("", "index", "id", "unnamed: 0", "#", "no")

    def texts_of(self, codes: Indices) -> list[str]:
        return self.texts.at(codes)

    def unmarked(self) -> Indices:
        """The rows that are no comments, in a format that has no labels."""
        return np.flatnonzero(~self.matching(MARK, self.codes[self.starts[:-1]]))

    def row(self, row: int) -> list[str]:
        return self.texts_of(self.codes[self.starts[row] : self.starts[row + 1]])

    def grid(self, rows: Indices, width: int) -> Indices:
        """The codes of these rows, cut or filled up to this width."""
        columns = np.arange(width, dtype=np.int32)
        found = self.codes.take(self.starts[rows, None] + columns, mode="clip")
        found[columns >= self.lengths[rows, None]] = 0
        return np.asarray(found)

    def place(self, row: int) -> str:
        return f"{'line' if self.delimiter else 'row'} {self.lines[row]}"

    def fault(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.origin}, {self.place(row)}: {cause}.")

    def array(self, codes: Indices, rows: Indices, columns: Sequence[int] | Indices) -> Array:
        """The numbers with these codes, which stand in these rows and columns."""
        try:
            array = self.numbers.array(codes, self.origin)
        except NotANumberError as error:
            i, j = divmod(error.index, len(columns))
            cause = why_no_number(self.texts[codes.flat[error.index]], f"column {columns[j] + 1}")
            raise self.fault(rows[i], cause) from None
        if self._has_commas:
            self._check_commas(codes, rows)
        return array

    def _check_commas(self, codes: Indices, rows: Indices) -> None:
        texts = self.texts_of(used := np.unique(codes))
        if not (commas := [*filter(_COMMA_DECIMAL.fullmatch, texts)]):
            return
        first = np.isin(codes, used[[*map(bool, map(_COMMA_DECIMAL.fullmatch, texts))]]).argmax()
        row, shown = rows[np.unravel_index(first, codes.shape)[0]], quoted(self.texts[codes.flat[first]])
        if any("." in text for text in texts):
            cause = f"{shown} has a comma while other numbers have a decimal point"
            raise self.fault(row, f"{cause}; write them all with a point and no thousands separator")
        # Semicolons are what spreadsheets use when the comma is the decimal mark.
        if self.delimiter != ";" and all(map(_MAYBE_THOUSANDS.fullmatch, commas)):
            cause = f"the comma in {shown} may mark decimals or thousands"
            raise self.fault(row, f"{cause}; write it with a decimal point, or with no separator")

    def entries(
        self, rows: Indices, sizes: Sequence[int], base: int, parts: int = 1
    ) -> tuple[list[Indices], Array]:
        """Rows that hold an index below each of `sizes`, counted from `base`, and then the parts of a number."""
        places, width = [], len(sizes) + parts
        for row in rows[self.lengths[rows] != width][:1]:
            raise self.fault(row, f"there are {self.lengths[row]} fields, where {width} belong")
        grid = self.grid(rows, width)
        for codes, size in zip(grid.T, sizes, strict=False):
            found = self.numbers.doubles[codes] - base
            for k in np.flatnonzero(~(self.numbers.is_whole[codes] & (found >= 0) & (found < size)))[:1]:
                text = quoted(self.texts[codes[k]])
                raise self.fault(rows[k], f"{text} is no index from {base} to {size + base - 1}")
            places.append(found.astype(np.intp))
        ones = Array(self.origin.name, self.origin.source, np.ones(0 if parts else len(rows)))
        real, *imaginary = [self.array(grid[:, j], rows, [j]) for j in range(len(sizes), width)] or [ones]
        return places, replace(real, imaginary=imaginary[0].values) if imaginary else real


def split(text: str, delimiter: str, origin: Origin, first_line: int = 1, wrapping: str = "") -> Cells:
    def batch(line: int, piece: str) -> Batch:
        if _is_plain(piece, delimiter):
            return Batch(line, *_cut(piece, delimiter))
        return Batch.of((_repeated(cells_of(x, delimiter), origin) for x in _joined(piece.split("\n"))), line)

    return Cells(starmap(batch, pieces(text, first_line)), origin, delimiter, wrapping)


def _is_plain(piece: str, delimiter: str) -> bool:
    """Whether `cells_of` would only cut each line at every delimiter: it has no quotes, repeats or complex numbers."""
    if delimiter == SPACE and ("(" in piece or "j" in piece or any(x.search(piece) for x in _IMAGINARY)):
        return False
    has_wide_blank = not piece.isascii() and _WIDE_BLANK.search(piece)
    return not (delimiter == NONE or '"' in piece or "*" in piece or has_wide_blank)


def _cut(piece: str, delimiter: str) -> tuple[Indices, Spans]:
    """How many cells each line has, and the cells without the blanks around them. A blank line has none."""
    data = utf8(f"\n{piece}\n")
    is_blank, is_line_end = np.frombuffer(data.tobytes().translate(_IS_BLANK), bool), data == ord("\n")
    if delimiter == SPACE:
        starts, ends = (np.flatnonzero(is_blank[1:] != is_blank[:-1]) + 1).reshape(-1, 2).T
        return np.diff(np.searchsorted(starts, np.flatnonzero(is_line_end))), Spans(
            data, starts, ends - starts
        )
    is_cut = is_line_end | (data == ord(delimiter))
    kept = np.flatnonzero(is_cut | ~is_blank)
    cuts = np.flatnonzero(is_cut[kept])
    starts, ends = kept[cuts[:-1] + 1], kept[cuts[1:] - 1] + 1
    bounds = np.flatnonzero(is_line_end[kept[cuts]])
    sizes, is_cell = np.diff(bounds), np.ones(len(starts), dtype=bool)
    is_cell[bounds[:-1]] = has_cells = (sizes > 1) | (starts < ends)[bounds[:-1]]
    return sizes * has_cells, Spans(data, starts[is_cell], np.maximum(ends - starts, 0)[is_cell])


def _joined(lines: list[str]) -> list[str]:
    """A row with cells in quotes may run on over a few lines, which are then left blank."""
    for k, j in pairwise([k for k, line in enumerate(lines) if line.count('"') % 2]):
        if j - k <= MAX_RUN_ON and re.search(r'(?:^|[,;\t])"[^"]*$', lines[k]):
            lines[k : j + 1] = [" ".join(lines[k : j + 1])] + [""] * (j - k)
    return lines


def cells_of(line: str, delimiter: str) -> list[str]:
    if delimiter == NONE or not (line.strip() or (delimiter == "\t" and "\t" in line)):
        return [line.strip().strip('"')] * bool(line.strip())
    if delimiter == SPACE:
        line = " ".join(join_complex(line).split())
    if '"' not in line:
        return line.split(delimiter)
    try:
        return [*map(str.strip, next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)))]
    except csv.Error:
        return [line]


def _repeated(cells: list[str], origin: Origin) -> list[str]:
    if "*" not in "".join(cells):
        return cells
    spelt: list[str] = []
    for cell in cells:
        match = _REPEAT.fullmatch(cell.strip())
        count, text = (int(match[1]), match[2]) if match and is_number(match[2]) else (1, cell)
        require_within(len(spelt) + count, MAX_LENGTH, "for the longest axis", origin)
        origin.admit_bytes(MAX_BYTES // MAX_TEXT_FIELDS * (count - 1))
        spelt += [text] * count
    return spelt


def _with_point(cell: str) -> str:
    return cell.replace(",", ".") if _COMMA_DECIMAL.fullmatch(cell) else cell


def is_numeral(cell: str) -> bool:
    return is_number(_with_point(cell))


def delimiter_of(text: str, has_numbers: bool = True) -> str:
    """The first that parts most lines into cells, among them a number and no run of numbers."""
    lines = (line[:_SAMPLE_LENGTH] for _, line in numbered_lines(text) if not COMMENT.match(line))
    first = islice(filter(str.strip, lines), _SAMPLE_LINES)
    sample = [re.sub(r"(?<![^\s,])[0-9]+\*(?=[-+.0-9])", "", line) for line in first]

    def fits(line: str, delimiter: str, is_strict: bool) -> bool:
        cells = [_with_point(cell.strip()) for cell in cells_of(line, delimiter)]
        words = [cell for cell in cells[delimiter in ";\t|" :] if not is_number(cell)]
        is_sound = not is_strict or '"' in line or not any(map(_RUN.fullmatch, words))
        return (len(cells) > 1 or delimiter == NONE) and is_sound and any(map(is_number, cells))

    if not has_numbers:  # Then the header alone tells.
        return next((x for x in ";\t," if x in "".join(sample[:1])), ",")
    for is_strict in True, False:  # If no line is sound, the second round sharpens the message.
        scores = {each: sum(fits(line, each, is_strict) for line in sample) for each in _DELIMITERS}
        if best := max(scores.values()):
            return next(each for each, score in scores.items() if 2 * score > best)
    return NONE
