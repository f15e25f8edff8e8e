"""The roles of a table's cells: which are numbers, which labels and which remarks.

Labels that repeat the header settle the roles. Where the cells leave a choice, each reading is offered, and what
the model or the quantity needs picks one.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from cwaudit._errors import InputError
from cwaudit.arithmetic.matrix import Indices
from cwaudit.files.array import Array
from cwaudit.files.cells import SPACE, Cells, is_numeral
from cwaudit.files.chains.edge_list import ends_of, named_edges, numbered_edges
from cwaudit.files.contents import rearranged
from cwaudit.files.labels import INDEX_TITLE, PLACEHOLDER, WORD, counts, with_names
from cwaudit.files.limits import MAX_SIDE
from cwaudit.files.rows import Header, Rows


class Roles(NamedTuple):
    header: Header | None
    # The column of the rows' labels.
    labels: int | None
    how: str = "as it stands"
    is_fallback: bool = False


def read_table(cells: Cells, *, has_header: bool = False, has_labels: bool = False) -> Array:
    """The likeliest reading, with the others. The flags say that the format puts those in the first row or column."""
    table = Rows(cells, has_header)
    header, settled = _likely_header(table), _repeated_labels(table)
    if not (settled or has_labels) and (edges := named_edges(table, header)):
        return edges
    first, *others = [Roles(header, 0)] if has_labels else settled or _possible_roles(table, header)
    found = _readings(table, first, is_first=True)
    for roles in others:
        with suppress(InputError):
            found += _readings(table, roles, is_first=False)
    with suppress(InputError):
        found += [] if settled or (header and header.is_plain) else numbered_edges(table)
    return found[0].or_else(*found[1:])


def _repeated_labels(table: Rows) -> list[Roles]:
    """The roles, if a column repeats at least half of a header's titles, or those half of the column's."""
    best, found, with_words = 0, list[Roles](), _text_columns(table, table.grid[1:])
    headers = table.headers * (table.width > 1 and len(table.grid) < 2 * MAX_SIDE)
    is_list = any(ends_of(header.titles) for header in headers)
    for header, j in product(headers, dict.fromkeys([table.left, *with_words[:4], table.width - 1])):
        labels = [*map(_key, filter(None, table.cells.texts_of(table.grid[table.under(header), j])))]
        titles = [_key(x) for k, x in enumerate(header.titles) if x and k != j and k not in with_words]
        common = {*labels} & {*titles}
        could_be_data = header.row == table.body[0] and all(map(is_numeral, titles))
        is_enough = len(common) > best and 2 * len(common) >= min(len(labels), len(titles))
        is_enough &= not is_list or bool(ends_of(header.titles))
        is_doubtful = all(map(is_numeral, common)) or len(with_words) > 1 or is_list
        is_chance = len(common) < 2 or len({*labels}) < len(labels)
        is_chance |= could_be_data and is_numeral(header.titles[j])
        if is_enough and not (j and header.lacks_corner) and not (is_doubtful and is_chance):
            best, found = len(common), [Roles(header, j, "under a header")]
            if could_be_data and sum(not is_numeral(label) for label in labels) > 1:
                found.append(Roles(None, j, "without a header"))
    return found


def _key(label: str) -> str:
    with suppress(ValueError):
        return repr(float(label))
    return label.casefold()


def _likely_header(table: Rows) -> Header | None:
    """The first row, if it has a corner or a word where the others have numbers; or else the nearest that fits."""
    cells, first, left = table.cells, table.grid[0], table.left
    is_title = ~cells.numbers.is_number[first] & (first != 0) & ~cells.matching(PLACEHOLDER, first)
    has_titles = (is_title & cells.numbers.is_number[table.grid[1:]].any(axis=0))[left + 1 :].any()
    for header in table.headers:
        if header.row != table.body[0]:
            return header
        has_corner = INDEX_TITLE.fullmatch(header.titles[left]) and table.width > left + 1
        is_header = has_titles or (has_corner and _are_labels(table, table.grid[1:, left], True))
        if is_header and not table.fractions[header.row]:
            return header
    return None


def _are_labels(table: Rows, codes: Indices, is_titled: bool) -> bool:
    """Words are, and other texts if they differ. Under a corner that says so, different numbers are too."""
    numbers, codes = table.cells.numbers, codes[codes != 0]
    if (is_different := 0 < len(codes) == len(np.unique(codes))) and is_titled:
        return len(codes) > 1 or not numbers.has_point[codes].any()
    is_text = ~numbers.is_number[codes] & ~table.cells.matching(PLACEHOLDER, codes)
    is_named = table.cells.matching(WORD, codes).any() or (is_different and is_text.sum() > 1)
    return bool(is_named) and not (numbers.is_finite & ~numbers.is_whole)[codes].any()


def _text_columns(table: Rows, grid: Indices) -> list[int]:
    """Those that hold more words than anything else."""
    words = table.cells.matching(WORD, grid).sum(axis=0)
    return [*map(int, np.flatnonzero(2 * words > (grid != 0).sum(axis=0)))]


def _possible_roles(table: Rows, likely: Header | None) -> Iterator[Roles]:
    """A first row or column that counts may be labels. Among whole numbers that is the less likely reading."""
    cells, left, is_whole = table.cells, table.left, not table.fractions[table.body].any()
    is_wide, options = table.width > left + 1, [(likely, False)]
    for first in (x for x in table.headers if x.row == table.body[0] and x != likely):
        titles = first.titles[left:]
        # pandas puts 0 above a lone column, and writes every float with a point.
        is_lone = titles == ["0"] and cells.numbers.has_point[table.grid[1:, left]].all()
        has_corner = len(titles) > 2 and counts(titles[1:]) and not is_numeral(titles[0])
        may_name = counts(titles) or (not is_whole and _are_numbers_of_states(titles))
        options += [(first, True)] * bool(is_lone or has_corner or (is_wide and may_name))
    for header, is_numbered in options:
        grid, titles = table.grid[table.under(header)], header.titles if header else []
        is_unlikely = is_whole or not (counts(titles[left:]) or counts(titles[left + 1 :]))
        roles = Roles(header, left, "without its first row, which numbers the columns", is_unlikely)
        roles = roles if is_numbered else Roles(header, left)
        is_sure = header and (header.row == table.body[0] or (header.is_plain and not header.lacks_corner))
        is_titled = bool(is_sure and INDEX_TITLE.fullmatch(titles[left]))
        may_be_elsewhere = len(grid) > 1 and not _are_labels(table, grid[:, left], False)
        is_frame = is_sure and table.width > left + 2 and cells.is_index(grid[:, left], titles[left])
        has_states = is_frame and titles[left + 1] and INDEX_TITLE.fullmatch(titles[left + 1])
        if has_states and _are_numbers_of_states(cells.texts_of(grid[:, left + 1])):
            yield roles._replace(
                labels=left + 1
            )  # A data frame numbers its rows beside its column of states.
            return
        for j in _text_columns(table, grid) if may_be_elsewhere else ():
            is_last = not header and j == table.width - 1 and cells.delimiter != SPACE
            is_beside = j == left + 1 and (table.width == left + 2 or cells.is_numbering(grid[:, left]))
            if grid[:, j].all() and (is_last or is_beside or (header and INDEX_TITLE.fullmatch(titles[j]))):
                yield roles._replace(labels=j)
                return
        if is_wide and _are_labels(table, grid[:, left], is_titled):
            yield roles
            continue
        yield roles._replace(header=None if header and header.lacks_corner else header, labels=None)
        if not (is_wide and (len(grid) > 1 or header)):
            continue
        is_counting = cells.is_numbering(grid[:, left])
        if is_counting or (not is_whole and _are_numbers_of_states(cells.texts_of(grid[:, left]))):
            is_unlikely = is_whole or not is_counting or (header is not None and not header.lacks_corner)
            yield Roles(header, left, "without its first column, which numbers the rows", is_unlikely)


def _are_numbers_of_states(texts: list[str]) -> bool:
    return all(map(str.isdecimal, texts)) and len({*texts}) == len(texts) > 1


def _readings(table: Rows, roles: Roles, is_first: bool) -> list[Array]:
    """Rows and columns of empty cells are NaNs if the shape has room for them, and else nothing."""
    cells, (header, labels, *_) = table.cells, roles
    rows, grid = table.body[table.under(header)], table.grid[table.under(header)]
    titles = header.titles if header else [""] * table.width
    names = [] if labels is None else cells.texts_of(grid[:, labels])
    remarks = [j for j in _text_columns(table, grid) if j != labels and len(rows) > 1]
    remarks = [j for j in remarks if not (titles[j] and titles[j] in names)]
    columns = np.setdiff1d(np.arange(table.left, table.width), [-1 if labels is None else labels, *remarks])
    if labels and table.left in columns and (header or labels == table.left + 1):
        columns = columns[cells.is_index(grid[:, table.left], titles[table.left]) :]
    is_filled = np.asarray(grid.any(axis=0))[columns] | (header is None)
    if not len(filled := columns[is_filled]):
        raise cells.fault(rows[0], "there is no column of numbers")

    def read(rows: Indices, columns: Indices) -> list[Array]:
        shown = [titles[j] for j in columns] if header else []
        array = replace(_numbers(cells, rows, columns), how=roles.how, is_fallback=roles.is_fallback)
        array = replace(array, titles=tuple(shown))
        return with_names(array, names, shown * bool(header and (header.is_plain or names))).readings()

    found = read(rows, filled)
    if is_first:
        for j in remarks:
            cells.origin.leave_out(titles[j] or f"column-{j + 1}", "is a column of words")
        lost = {titles[j] for j in columns} - {*names} if names else set()
        table.account_for_prose(header, lost, len(rows) == len(filled) > 1 or bool({*names} & {*titles}))
    # The empty cells that end every row count if a header names them, or if no other line ends so.
    is_padded = cells.delimiter == SPACE or (cells.lengths[[*table.above, *table.below]] > table.width).any()
    width = len(titles) if header or is_padded else max(int(cells.lengths[rows].min()), table.width)
    titled = [j for j in columns[~is_filled] if titles[j]]
    columns = np.union1d(filled, [*titled, *range(table.width, width)]).astype(np.intp)
    top = header.row if header else table.body[0] if table.above else -1
    empty = np.flatnonzero((table.filled == 0) & (cells.lengths >= table.width) & (labels is None))
    empty = empty[(empty > top) & (empty < (table.body[-1] if table.below else len(table.filled)))]
    if not len(empty) and len(columns) == len(filled):
        return found
    whole = [replace(x, how="with its empty cells as NaN") for x in read(np.union1d(rows, empty), columns)]
    found = [replace(x, is_fallback=True) for x in found]
    return found + whole if len(rows) > 1 else whole + found


def _numbers(cells: Cells, rows: Indices, columns: Indices) -> Array:
    """The empty cells that end a row are NaNs, as pandas writes them. A line that stops short is refused."""
    codes = cells.grid(rows, columns[-1] + 1)[:, columns]
    is_missing = np.logical_and.accumulate(codes[:, ::-1] == 0, axis=1)[:, ::-1]
    any_number = codes.flat[cells.numbers.is_number[codes].argmax()]
    array = cells.array(np.where(is_missing, any_number, codes), rows, columns)
    is_short = (cells.lengths[rows] <= columns[-1]) & bool(cells.delimiter)
    if is_short.all():
        raise cells.fault(rows[0], f"column {columns[-1] + 1} has a title, but no entry")
    if is_short.any():
        odd = rows[np.argmax(is_short != is_short[0])]
        raise cells.fault(
            odd,
            f"this row has length {cells.lengths[odd]} but {cells.place(rows[0])} has {cells.lengths[rows[0]]}, so "
            "either an entry is missing, a long row was wrapped, or several arrays were saved one under another; "
            "save each array on its own, with a line for each row",
        )
    return rearranged(array, lambda part: np.where(is_missing, np.nan, part)) if is_missing.any() else array
