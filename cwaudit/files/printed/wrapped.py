"""Long rows that were cut to the width of a terminal, and say so by numbers or names."""

import re

from cwaudit.files.array import Array
from cwaudit.files.labels import counts, is_whole, is_word, with_names
from cwaudit.files.origin import Origin, quoted
from cwaudit.files.spellings import is_number
from cwaudit.files.text import Entry, Line, entries_of, read_grid

_COLUMNS = re.compile(r"\s*Columns? (\d{1,9})(?: (?:through|and|to) (\d{1,9}))?:?\s*")
_R_POSITION = re.compile(r"\s*\[(\d{1,9})\](?:\s+(.*)|$)")


def read_column_ranges(lines: list[Line], origin: Origin) -> Array | None:
    """MATLAB's and Octave's "Columns 1 through 8"."""
    panels: list[tuple[int, int, list[Line]]] = []
    done = 0
    for line in lines:
        if match := _COLUMNS.fullmatch(line.text):
            first, last = int(match[1]), int(match[2] or match[1])
            if first != done + 1:
                raise origin.fault(line.number, f"column {done + 1} should come next, not column {first}")
            panels.append((line.number, last - done, []))
            done = last
        elif panels:
            panels[-1][2].append(line)
        else:
            return None
    rows: list[list[Entry]] = [[] for _ in panels[0][2]]
    for number, width, panel in panels:
        if not panel or len(panel) != len(rows):
            raise origin.fault(number, "a row is missing from these columns or from those before them")
        for row, line in zip(rows, panel, strict=True):
            entries = entries_of(line)
            if len(entries) != width:
                raise origin.fault(line.number, f"there are {len(entries)} entries for {width} columns")
            row += entries
    return read_grid(rows, origin)


def read_r_vector(lines: list[Line], origin: Origin) -> Array | None:
    """Each line starts with the position of its first entry, as in "[1] 0.25 0.75"."""
    first = _R_POSITION.fullmatch(lines[0].text)
    if first is None or not first[2] or first[2].startswith("="):
        return None
    entries: list[Entry] = []
    for number, text in lines:
        match = _R_POSITION.fullmatch(text)
        if match is None or not match[2]:
            raise origin.fault(number, f"{quoted(text.strip())} does not continue R's vector")
        if int(match[1]) != len(entries) + 1:
            cause = f"entry [{len(entries) + 1}] should come next"
            raise origin.fault(number, f"{cause}, so one is missing or a second vector starts")
        entries += entries_of(Line(number, match[2]))
    return read_grid([entries], origin)


def read_named_vector(lines: list[Line], origin: Origin) -> Array | None:
    """R's lines of names, each set flush right over a line of numbers."""
    if len(lines) % 2:
        return None
    pairs = list(zip(lines[::2], lines[1::2], strict=True))
    columns = [_names_above(above, below) for above, below in pairs]
    if not all(columns):
        return None
    names = [name for own in columns for name in own]
    entries = [entry for _, below in pairs for entry in entries_of(below)]
    is_numbered = counts(names) and names != ["0", "1"] and not any(is_whole(text) for _, text in entries)
    if len(names) < 2 or not (all(map(is_word, names)) or (is_numbered and lines[0].text.endswith(" "))):
        return None
    for own, (_, below) in zip(columns, pairs, strict=True):
        if len(own) != len(below.text.split()):
            raise origin.fault(below.number, "a name in the line above has no entry under it")
    return with_names(read_grid([entries], origin), [], names)


def _names_above(above: Line, below: Line) -> list[str]:
    """The names, if both lines are cut into fields of one width, as R cuts them."""
    if above.number + 1 != below.number or not any(map(is_number, below.text.split())):
        return []
    ends, under = ({word.end() for word in re.finditer(r"\S+", line.text)} for line in (above, below))
    for width in min(ends), min(under):  # A name may have spaces in it.
        fields = range(width, max(ends) + 1, width + 1)
        if under <= set(fields) <= ends and max(ends) in fields:
            return [above.text[end - width : end].strip() for end in fields]
    return []
