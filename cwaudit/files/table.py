"""Finding the numbers in a grid of cells, among titles, headers, row labels and notes.

Nothing that might be data is dropped without evidence. Where evidence is lacking it stays in the
matrix, whose shape then gives it away.
"""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from cwaudit._errors import InputError
from cwaudit.files.array import Array
from cwaudit.files.limits import MAX_LENGTH, MAX_SIDE, require_within
from cwaudit.files.numerals import NotANumberError, array_of, is_number
from cwaudit.files.origin import NoDataError, Origin, quoted

# Room for titles, headers and labels around a matrix of the largest size.
MARGIN = 100

# A cell that starts like a number or a spreadsheet's error is a bad number, never a label.
_NUMBER_LIKE = re.compile(r"[-+−]?[.,]?[0-9]|#[A-Z/0]+[!?]|#N/A")
_PROSE = re.compile(r"\s[^\W\d]{3}")
_INDEX_TITLE = re.compile(r"states?|phases?|index|id|rows?|from.*|unnamed: 0", re.IGNORECASE)


class Row(NamedTuple):
    line: int
    cells: list[str]
    # Set where the format itself shows that the first cell is text, as R does by quoting it.
    is_labelled: bool = False


def is_word(cell: str) -> bool:
    return bool(cell) and not _NUMBER_LIKE.match(cell) and not is_number(cell)


def is_data(cells: Sequence[str]) -> bool:
    """Numbers, perhaps after a label."""
    filled = [cell for cell in cells if cell]
    numbers = filled[1:] if filled and is_word(filled[0]) else filled
    return bool(numbers) and all(map(is_number, numbers))


def gather(rows: Iterable[Row], origin: Origin) -> list[Row]:
    """The rows that are not empty, without trailing empty cells. Stops as soon as a limit is passed."""
    kept: list[Row] = []
    width = 0
    for row in rows:
        while row.cells and not row.cells[-1]:
            row.cells.pop()
        if row.cells:
            kept.append(row)
            width = max(width, len(row.cells))
            check_extent(len(kept), width, origin)
    return kept


def check_extent(height: int, width: int, origin: Origin) -> None:
    require_within(min(height, width) - MARGIN, MAX_SIDE, "for the side of a matrix", origin)
    require_within(max(height, width) - MARGIN, MAX_LENGTH, "for the longest axis", origin)


def read_table(rows: list[Row], origin: Origin, unit: str = "line") -> Array:
    """The matrix in rows that `gather` returned. `unit` is what messages call a row of the file."""
    if not any(map(_holds_numbers, rows)):
        raise NoDataError(origin, "holds no table of numbers" if rows else "is empty")
    header, body = _split(rows)
    if _has_numeric_header(body):
        header, body = body[0], body[1:]
    skip = int(_has_label_column(header, body))
    width = len(body[0].cells) - skip

    def error(row: Row, cause: str) -> InputError:
        return InputError(f"{origin}, {unit} {row.line}: {cause}.")

    if any(len(row.cells) - skip != width for row in body):
        raise error(*_why_ragged(body, skip, unit))
    if skip and header:
        columns, index = header.cells[-width:], [row.cells[0] for row in body]
        if columns != index and sorted(columns) == sorted(index):
            raise error(header, "the columns name the same states as the rows, but in another order")
    origin.admit((len(body), width))
    try:
        return array_of([cell for row in body for cell in row.cells[skip:]], (len(body), width), origin)
    except NotANumberError as bad:
        row, column = divmod(bad.index, width)
        raise error(body[row], _why_no_number(body[row], column + skip)) from None


def _holds_numbers(row: Row) -> bool:
    """Data, sound or damaged, rather than prose that mentions a number."""
    filled = [cell for cell in row.cells if cell]
    if len(filled) == 1 and _PROSE.search(filled[0]):
        return False
    if filled[-1] == "*" and is_number(filled[0]):  # The common factor above a matrix that MATLAB displays.
        return True
    return 2 * sum(not is_word(cell) for cell in filled) > len(filled) or is_data(filled)


def _is_remark(row: Row, sample: Row) -> bool:
    """A title or a note, such as "Table 1" around rows that, like `sample`, have no labels."""
    if len(row.cells) == len(sample.cells) and any(map(is_number, row.cells)):
        return False
    is_captioned = is_word(row.cells[0]) and not is_word(sample.cells[0])
    return not _holds_numbers(row) or (is_captioned and len(row.cells) == 2 < len(sample.cells))


def _split(rows: list[Row]) -> tuple[Row | None, list[Row]]:
    """The last row above the numbers, and the rows from the first number to the last."""
    sample = max((row for row in rows if _holds_numbers(row)), key=lambda row: len(row.cells))
    start = next(index for index, row in enumerate(rows) if not _is_remark(row, sample))
    end = len(rows)
    while _is_remark(rows[end - 1], sample):
        end -= 1
    # A wordy row of full width, right under the numbers, is a damaged row and not a note.
    if end < len(rows) and rows[end].line == rows[end - 1].line + 1:
        end += len(rows[end].cells) == len(sample.cells)
    indent = min(next(i for i, cell in enumerate(row.cells) if cell) for row in rows[start:end])
    rows = [row._replace(cells=row.cells[indent:]) for row in rows]
    return rows[start - 1] if start else None, rows[start:end]


def _counts(cells: Sequence[str], starts: Sequence[int] = (0, 1)) -> bool:
    return any(all(cell == str(start + i) for i, cell in enumerate(cells)) for start in starts)


def _is_corner(cell: str) -> bool:
    return not cell or _INDEX_TITLE.fullmatch(cell) is not None


def _has_numeric_header(body: list[Row]) -> bool:
    """Whether the first row numbers the columns, as pandas and spreadsheets do."""
    first, rest = body[0].cells, body[1:]
    if not rest or any(len(row.cells) != len(first) for row in rest):
        return False
    index = [row.cells[0] for row in rest]
    if _is_corner(first[0]):
        is_indexed = _counts(index) or all(map(is_word, index))
        return sorted(first[1:]) == sorted(index) or (is_indexed and _counts(first[1:]))
    if is_word(first[0]):
        return first[1:] == index
    if not _counts(first, starts=[0]):
        return False
    if len(first) >= 3 and len(rest) == len(first):
        return True
    # pandas prints every float with a point or an exponent; %g would not print 1.0.
    cells = [cell for row in rest for cell in row.cells]
    if any(cell.lstrip("+-").isdigit() for cell in cells):
        return False
    return any(cell.endswith(".0") for cell in cells) or 3 <= len(first) != len(body)


def _has_label_column(header: Row | None, body: list[Row]) -> bool:
    width = len(body[0].cells)
    index = [row.cells[0] for row in body]
    if width < 2:
        return False
    if all(row.is_labelled for row in body) or all(not cell or is_word(cell) for cell in index):
        return True
    if header is None:
        return False
    if len(header.cells) == width:
        is_repeated = header.cells[1:] == index
        return is_repeated or not header.cells[0] or (_is_corner(header.cells[0]) and _counts(index))
    # R's write.table and pandas' to_string leave the corner out.
    return len(header.cells) == width - 1 and len(body) >= 3 and _counts(index)


def _why_no_number(row: Row, column: int) -> str:
    cell = row.cells[column]
    if not cell:
        return f"column {column + 1} is empty; write 0 where zero is meant"
    return f"{quoted(cell)} in column {column + 1} is not a number"


def _why_ragged(body: list[Row], skip: int, unit: str) -> tuple[Row, str]:
    for row in body:
        for column, cell in enumerate(row.cells):
            if column >= skip and not is_number(cell):
                return row, _why_no_number(row, column)
    first = body[0]
    odd = next(row for row in body if len(row.cells) != len(first.cells))
    return odd, (
        f"this row has length {len(odd.cells) - skip} but {unit} {first.line} has {len(first.cells) - skip}, "
        "so either an entry is missing or several arrays were saved one under another; save each on its own"
    )
