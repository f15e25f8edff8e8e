"""A table for a spreadsheet, in which numbers are numbers and text stays text."""

import csv
import io
import os
import re
from collections.abc import Iterable

from cwaudit.output import write_text
from cwaudit.reporting.wording import printable

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)
# Where the list separator is a semicolon, a spreadsheet starts a new cell after one.
_FORMULA = re.compile(r"(^|;)(?=[\s\"]*[-+=@＝＋－＠])")


def write_csv(rows: Iterable[Iterable[object]], path: str | os.PathLike[str]) -> None:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    write_text(path, buffer.getvalue())


def _cell(cell: object) -> str:
    text = "" if cell is None else printable(str(cell))
    return text if _NUMBER.fullmatch(text) else _FORMULA.sub(r"\1'", text)
