"""Excel workbooks: each sheet is an array."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import zip_longest
from typing import IO, Any
from zipfile import ZipFile

from cwaudit._errors import InputError
from cwaudit.files.cells import Batch, Cells
from cwaudit.files.contents import Node, Skipped, struct_of
from cwaudit.files.limits import MAX_LENGTH, MAX_MARKUP_BYTES, MAX_TEXT_FIELDS, require_within
from cwaudit.files.npy import check_archive
from cwaudit.files.origin import NoDataError, Origin
from cwaudit.files.table import read_table
from cwaudit.files.text import normalised

_DEFAULT_TITLE = re.compile(
    r"(sheet|tabelle|feuille|feuil|foglio|hoja|planilha|folha|blad|ark|arkusz|list|лист|工作表|シート) ?\d*",
    re.IGNORECASE,
)
_NOTES_TITLE = re.compile(r"note|read ?me|info|about|meta|comment|log\b|source", re.IGNORECASE)


def is_workbook(archive: ZipFile) -> bool:
    return "xl/workbook.xml" in archive.namelist()


def read_xlsx(archive: ZipFile, file: IO[bytes], origin: Origin) -> Node:
    from openpyxl import load_workbook

    check_archive(archive, origin)
    markup = sum(info.file_size for info in archive.infolist() if not info.filename.startswith("xl/media/"))
    require_within(markup, MAX_MARKUP_BYTES, "bytes of text", origin)
    with origin.decoding(".xlsx workbook"):
        # A formula without a stored value reads as an empty cell: only the other view tells them apart.
        load = partial(load_workbook, file, read_only=True, keep_links=False)
        views = [load(data_only=data_only).worksheets for data_only in (True, False)]
        pairs = [(one.title.strip(), _rows(one, twin, origin)) for one, twin in zip(*views, strict=True)]
        sheets = struct_of(
            ((title, Cells([Batch.of(rows)], origin.inside(title))) for title, rows in pairs), origin
        )
    if not (filled := sum(cells.codes.any() for cells in sheets.values())):
        raise NoDataError(origin, "is empty")
    tables = {title: table for title, cells in sheets.items() if (table := _table(cells, filled == 1))}
    numeric = [title for title, table in tables.items() if not isinstance(table, Skipped)]
    if len(numeric) == 1 and _DEFAULT_TITLE.fullmatch(numeric[0]):
        for part in [*origin.left_out]:
            origin.left_out[part.removeprefix(f"{numeric[0]}.")] = origin.left_out.pop(part)
        return {"" if title in numeric else title: table for title, table in tables.items()}
    return tables


def _table(cells: Cells, is_alone: bool) -> "Node | None":
    """A damaged table is refused, but notes need not be a table. None for a sheet of prose."""
    origin, is_notes = cells.origin, _NOTES_TITLE.search(cells.origin.name)
    try:
        return read_table(cells)
    except NoDataError as error:
        may_be_prose = is_notes or _DEFAULT_TITLE.fullmatch(origin.name)
        return None if may_be_prose and not (is_alone and cells.codes.any()) else Skipped(error.reason)
    except InputError as error:
        is_mostly_numbers = 2 * cells.numbers.is_number[cells.codes].sum() > (cells.codes != 0).sum()
        if is_alone or (is_mostly_numbers and not is_notes):
            raise
        return Skipped(f"is no table of numbers ({str(error).removeprefix(f'{origin}, ').rstrip('.')})")


def _rows(sheet: Any, twin: Any, workbook: Origin) -> Iterator[list[str]]:
    origin = workbook.inside(sheet.title)
    height, width = sheet.max_row or 0, sheet.max_column or 0
    require_within(height * width, MAX_TEXT_FIELDS, "fields of text", origin)
    # Some writers declare too small a size, and openpyxl would stop there.
    sheet.reset_dimensions()
    twin.reset_dimensions()
    fields = 0
    for number, (values, sources) in enumerate(zip(sheet.rows, twin.values, strict=True), start=1):
        fields += len(values)
        require_within(number, 2 * MAX_LENGTH, "rows of a sheet", origin)
        require_within(fields, MAX_TEXT_FIELDS, "fields of text", origin)
        cells = [_text(cell, source) for cell, source in zip_longest(values, sources)]
        while cells and cells[-1] is None:
            cells.pop()
        yield [cell or "" for cell in cells]


def _text(cell: Any, source: object) -> str | None:
    """None for a cell that was never filled, and "" for the empty text that pandas writes for NaN."""
    if cell is not None and cell.value is not None:
        return normalised(str(cell.value))
    if source is not None:
        return f"=({source})"
    return "" if cell is not None and cell.data_type in ("s", "inlineStr") else None
