"""Labelled rows under labelled columns, as pandas and R print them, wrapped or not."""

import re
from itertools import pairwise

from cwaudit.files.array import Array
from cwaudit.files.chains.edge_list import ends_of
from cwaudit.files.labels import counts, is_numbering, is_word, with_names
from cwaudit.files.origin import Origin
from cwaudit.files.spellings import is_number
from cwaudit.files.text import Entry, Line, read_grid

_R_COLUMNS = re.compile(r"(?:\s*\[,\d+\])+\s*")
_R_ROW = re.compile(r"\s*\[\d+,\]")
_MAX_INDEX_DIGITS = 4
_WORD = re.compile(r"\S+")

# The labels of the columns, those of the rows, and the rows.
Panel = tuple[list[str], list[str], list[list[Entry]]]


def read_series(lines: list[Line], origin: Origin) -> Array:
    """What stands above the footer of a pandas Series: a label and an entry on each line."""
    if len(lines) > 1 and all(map(is_word, lines[0].text.split())):
        lines = lines[1:]  # The name of the index.
    rows = [text.rsplit(maxsplit=1) for _, text in lines]
    for line in (line for line, row in zip(lines, rows, strict=True) if len(row) < 2):
        raise origin.fault(line.number, "this line of a Series is not a label and an entry")
    array = read_grid([[(line.number, row[1])] for line, row in zip(lines, rows, strict=True)], origin)
    return with_names(array, [row[0].strip() for row in rows], [])


def read_frame(lines: list[Line], origin: Origin) -> Array | None:
    lines = _without_axis_names(lines)
    starts = [index for index, line in enumerate(lines) if _is_header(line.text)]
    if starts[:1] != [0]:
        return None
    panels = []
    for start, end in zip(starts, [*starts[1:], len(lines)], strict=True):
        panel = _panel(lines[start], lines[start + 1 : end], origin)
        if panel is None:
            return None
        panels.append(panel)
    columns, index = [label for panel in panels for label in panel[0]], panels[0][1]
    if not all(map(is_word, columns)):
        is_indexed = is_numbering(index) or all(map(is_word, index))
        if not (2 * len({*columns} & {*index}) > len(columns) or (counts(columns) and is_indexed)):
            return None
    for start, (own, labels, _) in zip(starts[1:], panels[1:], strict=True):
        if labels != index or own == panels[0][0]:
            raise origin.fault(lines[start].number, "these columns do not continue the rows above them")
    if lines[starts[-1]].text.rstrip().endswith("\\"):
        raise origin.fault(lines[starts[-1]].number, "the backslash announces more columns, but none follow")
    for marks, first in (columns, "[,"), (index, "["):
        if marks[0].startswith(first) and not counts([mark.strip("[,]") for mark in marks], starts=[1]):
            raise origin.fault(lines[0].number, "R's numbers show that a row or a column is missing")
    rows = [[x for panel in panels for x in panel[2][i]] for i in range(len(index))]
    has_words = not all(is_number(text) for _, text in rows[-1]) and index[0][0] != "["
    if len(panels) == 1 and (has_words or ends_of(columns)):
        return None  # A column of words, and a list of edges, are for the reader of tables.
    index, columns = ([] if labels[0].startswith("[") else labels for labels in (index, columns))
    return with_names(read_grid(rows, origin), index, columns)


def _is_header(text: str) -> bool:
    return bool(_R_COLUMNS.fullmatch(text)) or (text.startswith(" ") and not _R_ROW.match(text))


def _without_axis_names(lines: list[Line]) -> list[Line]:
    """Without the names of the two axes: one stands in the corner, and the other on a line of its own."""
    if len(lines) < 3:
        return lines
    is_from_r = bool(re.fullmatch(r" +[^\W\d]\w*", lines[0].text)) and lines[1].text[0].isalpha()
    alone, header = lines[:2] if is_from_r else lines[1::-1]
    if not (is_from_r or re.fullmatch(r"[^\W\d]\w* +", alone.text)):
        return lines
    name = header.text.partition(" ")[0]
    if is_from_r and len(lines[0].text) - len(lines[0].text.lstrip()) != len(name):
        return lines
    kept = [line for line in lines if line.text.rstrip() != alone.text.rstrip()]
    if is_from_r:  # It indents the labels of the rows.
        kept = [Line(number, re.sub(r"^( +)(\S+)", r"\2\1", text)) for number, text in kept]
    return [
        Line(number, " " * len(name) + text[len(name) :] if text.startswith(name + " ") else text)
        for number, text in kept
    ]


def _panel(header: Line, lines: list[Line], origin: Origin) -> Panel | None:
    if not lines:
        return None
    titles = list(_WORD.finditer(header.text.rstrip().removesuffix("\\")))
    # pandas sets whole numbers flush left, in the width of the longest.
    slack = _MAX_INDEX_DIGITS if all(title[0].isdigit() for title in titles) else 1
    ends = {title.end() + gap for title in titles for gap in range(slack)}
    is_from_r = _R_COLUMNS.fullmatch(header.text) or all(_R_ROW.match(line.text) for line in lines)
    index, rows = [], []
    for number, text in lines:
        words = list(_WORD.finditer(text))
        entries = [word for word in words[1:] if titles and word.end() > titles[0].start()]
        under = {word.end() for word in entries}
        if not (
            under and under <= ends and max(under) >= titles[-1].end() and words[0].end() < titles[0].start()
        ):
            if not is_from_r:
                return None
            entries = words[1:]
            if len(entries) != len(titles) or not entries:
                raise origin.fault(number, f"there are {len(entries)} entries for {len(titles)} columns")
        elif len(entries) < len(titles) and re.fullmatch(r"(?:\s+\[?,?\d+\]?)+\s*\\?", header.text):
            raise origin.fault(number, f"there are {len(entries)} entries for {len(titles)} columns")
        index.append(text[: entries[0].start()].strip())
        rows.append([(number, word[0]) for word in entries])
    if len(titles) != len(entries):  # A title may have spaces in it.
        bounds = [0, *(word.end() for word in entries)]
        return [header.text[start:end].strip() for start, end in pairwise(bounds)], index, rows
    return [title[0] for title in titles], index, rows
