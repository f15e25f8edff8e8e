"""CSV, TSV and white-space tables. The delimiter is the first that turns the lines into numbers."""

import csv
import re
from collections.abc import Iterator
from itertools import islice

from cwaudit._errors import InputError
from cwaudit.files.array import Array
from cwaudit.files.limits import MAX_LENGTH
from cwaudit.files.numerals import is_number
from cwaudit.files.origin import Origin, quoted
from cwaudit.files.table import MARGIN, Row, check_extent, gather, is_data, read_table
from cwaudit.files.text import numbered_lines

_SPACE = " "
# With this delimiter a whole line is one cell.
_NONE = "\n"
# Those that cannot be part of a number come first.
_DELIMITERS = (";", "\t", "|", ",", _SPACE, _NONE)
_SAMPLE_LINES, _SAMPLE_CELLS = 60, 50

# From a mark to the end of the line; #N/A, #DIV/0! and 50 % are bad numbers instead.
_COMMENT = re.compile(r"^\s*(?:%|//)|^sep=.$|(?<!\S)#(?![A-Z/0]+[!?]|N/A)")
_SPACED_COMPLEX = re.compile(r"(?<=[0-9]) ([-+]) (?=[0-9.][-+0-9.eE]*(?:im|i|j)\b)")
_COMMA_DECIMAL = re.compile(r"[-+−]?[0-9]+,[0-9]+(?:[eEdD][-+]?[0-9]+)?")
_MAYBE_THOUSANDS = re.compile(r"[-+−]?[1-9][0-9]{0,2},[0-9]{3}")
_PADDED_FRACTION = re.compile(r"[0-9],0[0-9]")


def read_delimited(text: str, origin: Origin) -> Array:
    delimiter = _find_delimiter([line for _, line in islice(_content(text, origin), _SAMPLE_LINES)])
    rows = gather((_row(number, line, delimiter) for number, line in _content(text, origin)), origin)
    if "," in text and (delimiter != "," or '"' in text):
        _convert_decimal_commas(rows, delimiter, origin)
    return read_table(rows, origin)


def _content(text: str, origin: Origin) -> Iterator[tuple[int, str]]:
    for number, line in numbered_lines(text.removesuffix("\x1a")):
        if ("#" in line or not line[:1].isdigit()) and (comment := _COMMENT.search(line)):
            line = line[: comment.start()]
        if len(line) > MAX_LENGTH:  # Measure it before it is split in six ways.
            words = len(line.split(maxsplit=MAX_LENGTH + MARGIN))
            check_extent(1, max(words, *map(line.count, ";\t|,")), origin)
        if line.strip():
            yield number, line


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == _NONE:
        return [line.strip().strip('"')]
    if delimiter == _SPACE:
        line = " ".join(line.split())
        if " + " in line or " - " in line:
            line = _SPACED_COMPLEX.sub(r"\1", line)
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return [line]


def _row(number: int, line: str, delimiter: str) -> Row:
    # R quotes row names and leaves numbers bare; a quoted "0,5" is only a protected decimal comma.
    is_labelled = line.startswith('"') and line.count('"') == 2
    cells = _cells(line, delimiter)
    return Row(number, cells, is_labelled and cells[0].isdigit() and not line.rstrip().endswith('"'))


def _with_point(cell: str) -> str:
    return cell.replace(",", ".") if _COMMA_DECIMAL.fullmatch(cell) else cell


def _find_delimiter(lines: list[str]) -> str:
    def fits(line: str, delimiter: str) -> bool:
        cells = [_with_point(cell) for cell in _cells(line, delimiter)[:_SAMPLE_CELLS]]
        return (len(cells) > 1 or delimiter == _NONE) and is_data(cells)

    def numbers(delimiter: str) -> int:
        return sum(is_number(cell) for line in lines for cell in _cells(line, delimiter)[:_SAMPLE_CELLS])

    scores = {delimiter: sum(fits(line, delimiter) for line in lines) for delimiter in _DELIMITERS}
    best = max(scores.values())
    if best == 0:
        return max(_DELIMITERS, key=numbers)  # No line is sound: this only sharpens the message.
    # No one writes the integer 05, so 0,05 on a line of its own is one number.
    if scores[_NONE] == best and any(_PADDED_FRACTION.search(line) and fits(line, _NONE) for line in lines):
        return _NONE
    return next(delimiter for delimiter, score in scores.items() if 2 * score > best)


def _convert_decimal_commas(rows: list[Row], delimiter: str, origin: Origin) -> None:
    commas = [(row.line, cell) for row in rows for cell in row.cells if _COMMA_DECIMAL.fullmatch(cell)]
    if not commas:
        return
    line, cell = commas[0]
    if any("." in other and is_number(other) for row in rows for other in row.cells):
        raise InputError(
            f"{origin}, line {line}: {quoted(cell)} has a comma while other numbers have a decimal point; "
            "write them all with a point and no thousands separator."
        )
    # Semicolons are what spreadsheets use when the comma is the decimal mark.
    if delimiter != ";" and all(_MAYBE_THOUSANDS.fullmatch(other) for _, other in commas):
        raise InputError(
            f"{origin}, line {line}: the comma in {quoted(cell)} may mark decimals or thousands; "
            "write it with a decimal point, or with no separator."
        )
    for row in rows:
        row.cells[:] = map(_with_point, row.cells)
