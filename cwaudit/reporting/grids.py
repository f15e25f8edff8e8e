"""Columns that are too many for one line continue in panels below."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from cwaudit._text import Item, count
from cwaudit.reporting.numerals import given

# The characters of a listing that fit on a page's line.
LISTING_WIDTH = 92


def array_lines(name: str, array: Any) -> Iterator[str]:
    """Of a number or of nested lists, with the columns lined up. A wide matrix comes in panels of columns."""
    rows = array if isinstance(array, list) else [array]
    rows = rows if rows and isinstance(rows[0], list) else [rows]
    if rows[0] and isinstance(rows[0][0], list):
        yield from (line for k, page in enumerate(rows) for line in array_lines(f"{name}[{k}]", page))
        return
    columns = [[*map(given, column)] for column in zip(*rows, strict=True)]
    if len(name) + 1 + grid_width(columns) <= LISTING_WIDTH:
        yield from _lined_up(f"{name} =", columns)
        return
    for number, panel in enumerate(packed(columns, lambda part: grid_width(part) <= LISTING_WIDTH)):
        yield f"{name}, {'next' if number else 'first'} {count(len(panel), 'column')}:"
        yield from _lined_up(" ", panel)


def _lined_up(lead: str, columns: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in columns]
    for number, row in enumerate(zip(*columns, strict=True)):
        yield f"{' ' * len(lead) if number else lead} {'  '.join(map(str.rjust, row, widths))}"


def grid_width(columns: Iterable[Sequence[str]]) -> int:
    """With two spaces before each column."""
    return sum(2 + max(map(len, column)) for column in columns)


def packed(items: Iterable[Item], fits: Callable[[list[Item]], bool]) -> list[list[Item]]:
    """In order, in runs that are as long as fit. An item that is too large stands alone."""
    runs: list[list[Item]] = []
    for item in items:
        if runs and fits([*runs[-1], item]):
            runs[-1].append(item)
        else:
            runs.append([item])
    return runs
