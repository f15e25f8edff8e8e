"""Rows of a state, a state and a number, and what their header says that the numbers are."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cwaudit.arithmetic.matrix import Floats, Indices
from cwaudit.files.array import Array, Listing
from cwaudit.files.cells import Cells
from cwaudit.files.labels import SUM, WORD, agrees_with_sum
from cwaudit.files.limits import check_chain
from cwaudit.files.origin import quoted
from cwaudit.files.rows import Header, Rows

HOW = "as a list of edges"
_ENDS = [
    re.compile(rf"(?:(?:state|node)[_ .]?)?(?:{words})(?:[_ .]?(?:state|node))?", re.IGNORECASE)
    for words in ("from|source|src|origin|current|start|i", "to|target|dst|dest|destination|next|end|j")
]
_MEANINGS = {
    "probability": r"prob|probs|probabilit(?:y|ies)|^pr?$|^p_?ij$|^p\(.*|chance|percent(?:age)?",
    "rate": r"rates?|intensit(?:y|ies)|^q$|^q_?ij$|^lambda$",
    "count": r"counts?|^n$|^n_?ij$|^freq(?:uency)?$",
}
# With one of these the numbers are only a function of what the title names.
_DERIVED = re.compile(
    r"\b(?:log\d*|ln|logit|inverse|inv|reciprocal|cum|cumulative|std|se|error)\b|1 ?/ ?(?:rate|prob)"
)
# These leave open what the numbers are, so that a flag may say it.
_NEUTRAL = re.compile(r"weights?|values?|val|data|entry|[vwx]", re.IGNORECASE)


def ends_of(titles: Sequence[str]) -> list[int]:
    """The columns called from and to, or the like, if there is one of each and another beside them."""
    found = [[k for k, title in enumerate(titles) if kind.fullmatch(title.lstrip("#%"))] for kind in _ENDS]
    return [k for (k,) in found] if [*map(len, found)] == [1, 1] and len(titles) > 2 else []


def meaning(title: str) -> str | None:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|_(?!ij)", " ", title).lower()
    found = [kind for kind, pattern in _MEANINGS.items() if re.search(rf"\b(?:{pattern})(?!\w)", words)]
    return found[0] if len(found) == 1 and not _DERIVED.search(words) else None


def named_edges(table: Rows, header: Header | None) -> Array | None:
    """The list, if a header says that the rows are edges, or two columns of names come before the numbers."""
    cells, left = table.cells, table.left
    for each in table.headers:
        if (ends := ends_of(each.titles)) and max(ends) < table.width:
            grid = table.grid[table.under(each)]
            are_states = (cells.numbers.is_whole | ~cells.numbers.is_finite)[grid[:, ends]].all()
            # R and pandas print no title above their numbers of the rows.
            is_numbered = are_states and cells.is_index(grid[:, 0], "")
            if is_numbered if each.lacks_corner else are_states or any(map(meaning, each.titles)):
                return _edges(table, each, *ends)
    grid = table.grid[table.under(header), left:]
    has_numbers = np.asarray(cells.numbers.is_number[grid[:, 2:]].any(axis=0))
    if not (has_numbers[:1].any() and grid[:, :2].all()) or (has_numbers[1:].any() and not header):
        return None
    is_name = cells.matching(WORD, grid[:, :2]) | cells.numbers.is_complex[grid[:, :2]]
    is_text = is_name | ~cells.numbers.is_number[grid[:, :2]]
    is_said = header is not None and bool(meaning(header.titles[left + 2]))
    are_names = is_name.all() or (is_text.any(axis=0).all() and np.isin(grid[:, 1], grid[:, 0]).any())
    if not (are_names or (is_said and grid.shape[1] == 3 and cells.numbers.is_whole[grid[:, :2]].all())):
        return None
    if header and not (is_said or header.is_plain):
        is_apart = cells.lines[header.row] + 1 < cells.lines[table.body[0]]
        header = None if table.is_comment[header.row] or is_apart else header
    return _edges(table, header, left, left + 1)


def numbered_edges(table: Rows) -> list[Array]:
    """Three columns of numbers, unless they make a square."""
    numbers, grid = table.cells.numbers, table.grid[:, table.left :]
    if len(grid) == 3 or not (numbers.is_number[grid].all() and could_be_edges(numbers.doubles[grid])):
        return []
    array = _listed(table.cells, table.body, grid, table.left + 2, "")
    return [replace(array, how=HOW, is_fallback=not table.fractions[table.body].any())]


def _edges(table: Rows, header: Header | None, source: int, target: int) -> Array:
    """Rates or probabilities come before the counts that they were made from."""
    cells, rows, grid = table.cells, table.body[table.under(header)], table.grid[table.under(header)]
    titles, top = (header.titles, header.row) if header else ([""] * table.width, rows[0])
    others = [j for j in range(table.width) if j not in (source, target) and grid[:, j].any()]
    others = [j for j in others if not (header and cells.is_index(grid[:, j], titles[j]) and others[1:])]
    numeric = [j for j in others if cells.numbers.is_number[grid[:, j]].any()]
    said = [j for j in others if meaning(titles[j])]
    if len(found := [j for j in said if meaning(titles[j]) != "count"] or said or numeric) != 1:
        several = f", but has {' and '.join(quoted(titles[j]) for j in found)}" * bool(found)
        raise cells.fault(top, f"an edge list has one column of rates, probabilities or counts{several}")
    if (title := titles[value := found[0]]) and not (said or _NEUTRAL.fullmatch(title)):
        cause = f"{quoted(title)} says none of rate, probability and count"
        raise cells.fault(top, f"{cause}; make the numbers one of those, and head them with that word")
    edges = grid[:, [source, target, value]]
    if SUM.fullmatch("".join(cells.texts_of(edges[-1, :2]))) and not edges[-1].all():
        is_sum = agrees_with_sum(cells.array(edges[:, 2:], rows, [value]), 0, len(rows) - 1).all()
        rows, edges = (rows[:-1], edges[:-1]) if is_sum and len(rows) > 1 else (rows, edges)
    array = _listed(cells, rows, edges, value, title)
    for j in {*others} - {value}:
        cells.origin.leave_out(titles[j] or f"column-{j + 1}", "is a column that an edge list does not use")
    table.account_for_prose(header, {*array.row_names}, is_complete=False)
    return array


def could_be_edges(values: Floats) -> bool:
    """Whether rows of three numbers could each be another edge, between states that are not far beyond their number."""
    if values.ndim != 2 or values.shape[1] != 3 or not (np.isfinite(values) & (values >= 0)).all():
        return False
    ends, n = values[:, :2], len(values)
    return bool(not (ends % 1).any() and ends.max(initial=0) <= n == len(np.unique(ends @ [n + 1, 1])))


def _listed(cells: Cells, rows: Indices, grid: Indices, column: int, title: str) -> Array:
    """`grid` has the codes of from, to and the number. Names come as they first appear, and numbers by size."""
    for row in rows[~grid.all(axis=1) | (cells.numbers.is_number & ~cells.numbers.is_finite)[grid[:, 2]]][:1]:
        raise cells.fault(row, "an edge is a state, a state and a finite number")
    numbers, first = cells.numbers, np.full(len(cells.texts), grid.size)
    np.minimum.at(first, grid[:, :2].ravel(), np.arange(2 * len(grid)))
    codes = np.flatnonzero(first < grid.size)
    are_numbered = numbers.is_whole[codes].all()
    codes = codes[np.argsort((numbers.doubles if are_numbered else first)[codes], kind="stable")]
    names = cells.texts_of(codes)
    if are_numbered:  # 1.0 is the state 1, but 01 is not
        names = [x if x.isdecimal() else f"{numbers.doubles[codes[k]]:.0f}" for k, x in enumerate(names)]
    places: dict[str, int] = {}
    first[codes] = [places.setdefault(name, len(places)) for name in names]
    check_chain(len(places), len(rows), cells.origin)
    listing = Listing(len(places), first[grid[:, 0]], first[grid[:, 1]], True, meaning(title))
    array = cells.array(grid[:, 2], rows, [column])
    return replace(array, listing=listing, row_names=tuple(places), titles=(title,) * bool(title))
