"""Text as rows of cells, of any size, without a Python object for each. Here alone is a delimiter found."""

import csv
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice, repeat
from operator import eq
from typing import TypeAlias

import numpy as np

from cwaudit._errors import InputError
from cwaudit.arithmetic.matrix import Indices, Mask
from cwaudit.files.array import Array
from cwaudit.files.limits import MAX_BYTES, MAX_CELLS, MAX_LENGTH, MAX_TEXT_FIELDS, require_within
from cwaudit.files.numerals import NotANumberError, why_no_number
from cwaudit.files.origin import Origin, quoted
from cwaudit.files.spellings import is_number, join_complex
from cwaudit.files.text import COMMENT, MARK, numbered_lines, pieces
from cwaudit.files.vocabulary import Codes, Vocabulary

# With NONE a whole line is one cell.
SPACE, NONE = " ", "\n"
# Those that cannot be part of a number or a label come first.
_DELIMITERS = ";", "\t", "|", ",", SPACE, NONE
_COMPLEX = re.compile(r"[(jiI](?:(?<=[(j])|m?\b)")
_SAMPLE_LINES, _SAMPLE_LENGTH = 100, 1_000
_COMMA_DECIMAL = re.compile(r"[-+−]?[0-9]+,[0-9]+(?:[eEdD][-+]?[0-9]+| ?%)?")
_MAYBE_THOUSANDS = re.compile(r"[-+−]?[1-9][0-9]{0,2},[0-9]{3}")
# Numbers that another delimiter would part.
_RUN = re.compile(r"[-+0-9.eE/%]*[0-9.%][\s,;|][-+0-9.eE/%\s,;|]*")
# Fortran's list-directed output writes 3*0.25 for three equal entries.
_REPEAT = re.compile(r"([1-9][0-9]{0,8})\*(?!10\^)([^*^]+)")

# Each is the number of a line, and the rows from there on.
Batches: TypeAlias = Iterable[tuple[int, Iterable[Sequence[str]]]]


class Cells:
    """Row r holds the texts with the codes `codes[starts[r]:starts[r + 1]]`, and stands on `lines[r]`."""

    def __init__(self, batches: Batches, origin: Origin, delimiter: str = "", wrapping: str = "") -> None:
        """A sheet has no delimiter. A number may stand between the signs in `wrapping`."""
        known, nothing, count = Codes(), np.zeros(0, dtype=np.intp), 0
        codes, lengths, lines = [nothing], [nothing], [nothing]
        for first, rows in batches:
            flat, sizes = list[str](), []
            for row in rows:  # Rows that outlived this loop would keep the garbage collector busy.
                flat += row
                sizes.append(len(row))
            require_within(count := count + len(flat), MAX_CELLS, "cells", origin)
            codes.append(known.of(flat if delimiter == SPACE else map(str.strip, flat)))
            lines.append(first + (filled := np.flatnonzero(sizes)))
            lengths.append(np.array(sizes, np.intp)[filled])
        self.origin, self.delimiter, self.wrapping, self.texts = origin, delimiter, wrapping, list[str](known)
        self.codes, self.lengths, self.lines = map(np.concatenate, (codes, lengths, lines))
        self.starts = np.append(0, self.lengths.cumsum())
        self._has_commas = not wrapping and "," in "".join(self.texts)

    @cached_property
    def numbers(self) -> Vocabulary:
        bare = map(str.strip, self.texts, repeat(self.wrapping))
        return Vocabulary([*(map(_with_point, bare) if self._has_commas else bare)], self.origin)

    @cached_property
    def _is_bare_number(self) -> Mask:
        is_bare = not self.wrapping or np.fromiter(map(eq, self.texts, self.numbers.entries), bool)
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
        return [*map(self.texts.__getitem__, codes.tolist())]

    def unmarked(self) -> Indices:
        """The rows that are no comments, in a format that has no labels."""
        return np.flatnonzero(~self.matching(MARK, self.codes[self.starts[:-1]]))

    def row(self, row: int) -> list[str]:
        return self.texts_of(self.codes[self.starts[row] : self.starts[row + 1]])

    def grid(self, rows: Indices, width: int) -> Indices:
        """The codes of these rows, cut or filled up to this width."""
        found = self.codes.take(self.starts[rows, None] + np.arange(width), mode="clip")
        found[np.arange(width) >= self.lengths[rows, None]] = 0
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
        texts = self.texts_of(np.unique(codes))
        if not (commas := [*filter(_COMMA_DECIMAL.fullmatch, texts)]):
            return
        row, shown = rows[np.nonzero(codes == self.texts.index(commas[0]))[0][0]], quoted(commas[0])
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
    def rows(piece: str) -> Iterable[list[str]]:
        lines, may_be_complex = piece.split("\n"), delimiter == SPACE and _COMPLEX.search(piece)
        if delimiter == NONE or '"' in piece or "*" in piece or may_be_complex:
            return (_repeated(cells_of(x, delimiter), origin) for x in _joined(lines))
        if delimiter == SPACE:
            return map(str.split, lines)
        return (x.split(delimiter) if delimiter in x or x.strip() else [] for x in lines)

    return Cells(
        ((line, rows(piece)) for line, piece in pieces(text, first_line)), origin, delimiter, wrapping
    )


def _joined(lines: list[str]) -> list[str]:
    """A cell in quotes may run on over a few lines, which are then left blank."""
    for k in [k for k, line in enumerate(lines) if line.count('"') % 2]:
        closing = (j for j in range(k + 1, min(k + 5, len(lines))) if '"' in lines[j])
        opens = re.search(r'(?:^|[,;\t])"[^"]*$', lines[k])
        if opens and (j := next(closing, 0)) and lines[j].count('"') % 2:
            lines[k : j + 1] = [" ".join(lines[k : j + 1])] + [""] * (j - k)
    return lines


def cells_of(line: str, delimiter: str) -> list[str]:
    if delimiter == NONE or not line.strip(" " if delimiter == "\t" else None):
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
