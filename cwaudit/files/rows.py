"""Which rows of cells are the table, which may be its header, and which are prose around it.

Prose is passed over. What may be a damaged row is refused with the table, or reported as left out.
"""

import re
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from cwaudit.arithmetic.matrix import Indices, Mask
from cwaudit.files.cells import SPACE, Cells, is_numeral
from cwaudit.files.labels import PLACEHOLDER, WORD, is_whole, is_word
from cwaudit.files.limits import check_shape
from cwaudit.files.origin import NoDataError, quoted
from cwaudit.files.text import COMMENT, MARK

# So many rows above the numbers may be the header, which units or the name of an axis may follow.
_HEADER_ROWS = 3
_RULE = re.compile(r"(?:[-=_:+]{3,}|:-|-:)$")
_ONE_WORD = re.compile(r"[^\s:]+$")
_NAME, _SPOILT = re.compile(r"\w"), re.compile(rf"(?![-—–])(?:{PLACEHOLDER.pattern})|.*\d[., ]\d")
_BARE_MARK = re.compile(r"[#%/]+$")
FACTOR = re.compile(
    r"\b10(?:\^|[⁻⁰¹²³⁴-⁹])|(?<![\w.])1(?:\.0*)?e[-+]?[0-9]|[×*] ?10+\b|per (?:1,?0|thou|mill)"
)


class Header(NamedTuple):
    row: int
    # One for each column. A corner that the row leaves out is "".
    titles: list[str]
    lacks_corner: bool
    # False for a comment, or words between spaces, which only by chance may be as many as the columns.
    is_plain: bool


class Rows:
    """`body` runs from the first row of numbers to the last, without the comments, rules and empty rows in it."""

    def __init__(self, cells: Cells, has_header: bool) -> None:
        self.cells, codes, numbers, starts = cells, cells.codes, cells.numbers, cells.starts[:-1]
        if not codes.any():
            raise NoDataError(cells.origin, "is empty")
        columns = np.arange(1, len(codes) + 1, dtype=np.int32) - starts.astype(np.int32).repeat(cells.lengths)

        def each(reduction: Any, values: Any) -> Indices:
            return np.asarray(reduction.reduceat(values, starts, dtype=np.int32))

        # How many numbers and texts each row has; how far they reach; and the code of its first text.
        self.count, self.filled = (each(np.add, x) for x in (numbers.is_number[codes], codes != 0))
        self.reach, self.end = (each(np.maximum, columns * x) for x in (numbers.is_number[codes], codes != 0))
        self.first = codes[starts + each(np.minimum, np.where(codes, columns - 1, len(codes))) % len(codes)]
        self.fractions = each(np.add, (numbers.is_finite & ~numbers.is_whole)[codes])
        self.has_word = each(np.add, cells.matching(WORD, codes)) > 0
        self.is_blank = each(np.add, cells.matching(_RULE, codes)) == self.filled
        self.is_comment = cells.matching(MARK, codes[starts]) & (not has_header)
        self.body = np.arange(1, len(starts)) if has_header else self._body(self._has_shape_of_row())
        others = np.flatnonzero(~self.is_blank)
        self.above = others[others < self.body[0]].tolist()
        self.below = others[others > self.body[-1]].tolist()

        self.width = int(self.end[self.body].max())
        if cells.delimiter == SPACE:  # Then the words of a remark are cells of their own.
            self.width = min(self.width, int(self.reach[self.body].max()) + 1)
        check_shape((max(len(self.body) - 2, 0), max(self.width - 3, 0)), cells.origin)
        self.grid = cells.grid(self.body, self.width)
        self.left = 0 if len(starts) == 1 else int(self.grid.any(axis=0).argmax())
        first = [int(self.body[0])] * (len(self.body) > 1 and not has_header)
        self.headers = [*filter(None, map(self._header, [*first, *self.above[::-1][:_HEADER_ROWS]]))]

    def _has_shape_of_row(self) -> Mask:
        """Sound or damaged. The pattern is the fullest of the rows whose numbers end where most do."""
        cells, count, filled, numbers = self.cells, self.count, self.filled, self.cells.numbers
        is_prose = self.is_comment & cells.matching(COMMENT, self.first)
        weights = (count + self.fractions) * count / np.maximum(filled, 1)
        # Comments count only where nothing else does, and of equal rows the later one wins.
        weights *= 1e-9**self.is_comment * 1e-9**is_prose * (1 + np.arange(len(count)) * 1e-12)
        k = int((weights * (self.reach == np.bincount(self.reach, weights).argmax())).argmax())
        is_as_full = (cells.lengths == cells.lengths[k]) & (filled >= filled[k])
        is_like = (self.reach == self.reach[k]) & ((count >= count[k]) | is_as_full)
        if weights[k] < 1e-15 or (4 * count[k] <= filled[k] and is_like.sum() < 2 and not self.fractions[k]):
            raise NoDataError(cells.origin, "holds no table of numbers")
        is_damaged = is_as_full & (count > 0) & ((2 * count >= filled) | (cells.delimiter != SPACE))
        is_bare = numbers.is_number[self.first] & ((2 * count > filled) | ~numbers.is_whole[self.first])
        is_labelled, is_wordless = (count == filled - 1) & (count > 1), is_as_full & ~self.has_word
        is_row = is_like | is_damaged | is_bare | is_labelled | is_wordless
        # Right under a row, even one of words alone has lost its numbers.
        is_next = np.append(False, is_row[:-1] & (np.diff(cells.lines) == 1)) & (np.arange(len(count)) > k)
        self._sort_out_comments(is_row, k)
        is_single = numbers.is_number[self.first] | cells.matching(_ONE_WORD, self.first)
        is_lone = (filled == 1) & (filled[k] > count[k]) & is_single
        is_lost = (is_as_full & (filled > 1)) | (is_lone & (cells.lengths == cells.lengths[k]))
        is_lost = (is_next & is_lost) | (np.roll(is_row, -1) & self._is_spoilt_first(k))
        return np.asarray(is_row | (is_lost & (cells.delimiter != SPACE)))

    def _is_spoilt_first(self, pattern: int) -> Mask:
        """Right under a full header, a name and then what is left of a number, where a row of units has words."""
        cells, width = self.cells, self.cells.lengths[pattern]
        is_header = np.append(False, ((self.filled == width) & (self.count == 0))[:-1])
        is_named = cells.matching(_NAME, cells.codes[cells.starts[:-1]] * is_header) & (
            cells.lengths == width
        )
        last = cells.codes.take(cells.starts[:-1] + self.reach[pattern] - 1, mode="clip") * is_named
        return np.asarray(is_named & ((last == 0) | cells.matching(_SPOILT, last)))

    def _sort_out_comments(self, is_row: Mask, pattern: int) -> None:
        """A mark starts a label if a header or an edge has that label too, or if the rest of a row follows at once."""
        cells, marked = self.cells, np.flatnonzero(self.is_comment & is_row & (self.count > 0))
        is_other = np.ones(len(cells.codes), dtype=bool)
        # A header may have the shape of a row too, but then has words where those have numbers.
        is_full = (self.count >= self.count[pattern] - 1) & (self.fractions >= self.fractions[pattern] // 2)
        is_in_doubt = self.is_comment & ((is_row & is_full) | cells.matching(_BARE_MARK, self.first))
        is_other[cells.starts[:-1][is_in_doubt]] = False
        used = {*cells.texts_of(np.unique(cells.codes[is_other]))} if len(marked) else set()
        for row in marked.tolist():
            bare = (label := cells.texts[self.first[row]]).lstrip("#%/")
            if label in used or COMMENT.match(label) or self.reach[row] != self.reach[pattern]:
                self.is_comment[row] = label not in used
            elif cells.numbers.is_number[self.first[pattern]] if is_numeral(bare) else bare in used:
                self.leave_out(row, "is taken for a row that was commented out")
            else:
                self.is_comment[row] = False

    def _body(self, is_row: Mask) -> Indices:
        kept = np.flatnonzero(~(self.is_comment | self.is_blank))
        if not len(rows := np.flatnonzero(is_row[kept])):
            raise NoDataError(self.cells.origin, "holds no table of numbers")
        kept = kept[rows[0] : rows[-1] + 1]
        # Details such as "year,2024" may stand above the header.
        is_detail = (self.count <= 1) & ~self.cells.numbers.is_number[self.first]
        are_details = np.logical_and.accumulate(is_detail[kept])
        return kept[np.flatnonzero(are_details & ~is_row[kept]).max(initial=-1) + 1 :]

    def _header(self, row: int) -> Header | None:
        titles, is_spaced = self.cells.row(row)[: self.end[row]], self.cells.delimiter == SPACE
        is_comment = bool(self.is_comment[row] and COMMENT.match(titles[0]))
        if is_comment := is_comment and self.first[row] not in self.grid:
            titles = [*filter(None, [titles[0].lstrip("#%/ ")]), *titles[1:]]
        if is_spaced and (extra := len(titles) - self.width) > 0:  # A corner may be several words.
            titles[: extra + 1] = [" ".join(titles[: extra + 1])]
        is_prose = any(re.search(r"\s[^\W\d]{3}", title) for title in titles[self.width :] and titles)
        is_sparse = sum(map(bool, titles)) < min(2, self.width - self.left - 1)
        if is_prose or is_sparse or len(titles) < self.width - 1:
            return None
        lacks_corner = len(titles) < self.width and self.cells.lengths[row] - is_comment < self.width
        titles = [""] * int(lacks_corner) + titles + [""] * (self.width - len(titles) - int(lacks_corner))
        return Header(row, titles, bool(lacks_corner), not (is_spaced or is_comment) or row == self.body[0])

    def under(self, header: Header | None) -> slice:
        """The part of `body` and `grid` that is left beside this header."""
        return slice(int(header is not None and header.row == self.body[0]), None)

    def leave_out(self, row: int, reason: str) -> None:
        text = " ".join(filter(None, self.cells.row(row)))
        self.cells.origin.leave_out(self.cells.place(row).replace(" ", "-"), f"{reason}: {quoted(text)}")

    def account_for_prose(self, header: Header | None, lost: Collection[str], is_complete: bool) -> None:
        """`lost` are the labels that have no row. The table `is_complete` if its shape leaves room for no other."""
        cells, top, last = self.cells, -1 if header is None else header.row, self.body[-1]
        headings = {*cells.row(top)} if header else set()
        own = set() if cells.delimiter == SPACE and any(map(FACTOR.search, headings)) else {top}
        for row in sorted({*self.above, *np.flatnonzero(self.is_comment).tolist(), *self.below} - own):
            words, label = " ".join(cells.row(row)).split(), cells.texts[self.first[row]]
            # Between spaces, a label of two words is two cells.
            is_parted = lost and self.fractions[row] and set() < {*filter(is_word, words)} <= headings
            may_be_row = row > top and (self.count[row] or len(words) == 1 or not self.is_comment[row])
            if may_be_row and (label in lost or is_parted):
                raise cells.fault(row, f"the row of {quoted(label)} lacks entries")
            has_fraction = any(is_numeral(word) and not is_whole(word) for word in words)
            is_short, is_note = len(words) <= self.filled[last] + 1, words[0].endswith(":")
            if row < last:
                is_next = header is None and [row] == self.above[-1:]
                is_doubtful = FACTOR.search(" ".join(words)) or (is_next and is_short and has_fraction)
            else:
                is_next = cells.lines[row] == cells.lines[last] + 1 and not is_complete
                is_like_row = not self.has_word[row] or (has_fraction and is_short)
                is_doubtful = not is_note and (is_next or is_like_row)
            if is_doubtful and not self.is_comment[row]:
                self.leave_out(row, "is taken for a note")
