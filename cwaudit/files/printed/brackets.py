"""Lists in brackets: NumPy's print and repr, MATLAB's and Julia's literals, Mathematica's and R's lists."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from cwaudit.files.array import Array
from cwaudit.files.contents import rearranged
from cwaudit.files.limits import MAX_NESTING, require_within
from cwaudit.files.origin import Origin, quoted
from cwaudit.files.spellings import is_number, join_complex
from cwaudit.files.text import Entry, Line, parse_entries, read_grid

_CALL = r"(?:\w+\.)?(?:array|[mM]atrix|tensor|Array|single|double|structure)\("
# Julia puts the type of the entries before the bracket.
_TYPE = r"(?:Float\d+|BigFloat|Int\d*|Any|Real|Complex\w*|Rational)(?:\{\w+\})?(?=\[)"
OPENING = re.compile(rf"\s*(?:{_CALL}|{_TYPE}|c\(|\{{|\[(?!,\d+\]|\d+,\]))")
# The last is R's mark of an integer.
_WRAPPER = re.compile(rf"{_CALL}|{_TYPE}|,?\s*dtype=[\w.'<>]+|,?\s*shape=\([\d, ]*\)|%\s.*|(?<=\d)L\b")
# R's dput gives the entries by columns, and then the size.
_R_SIZE = re.compile(r"(?:dim|\.Dim) = c\((\d{1,9})L?,\s*(\d{1,9})L?\s*\)|dim = (\d{1,9}):(\d{1,9})")
_SCALAR = re.compile(r"(?:\w+\.)?(?:[fF]loat\d+|int\d+|longdouble|mpf|Decimal)\('?([^()']*)'?\)")
_QUOTED = re.compile(r"'([-+.\w]+)'")
_FRACTION = re.compile(r"Fraction\((-?\d+), (\d+)\)")
_TOKEN = re.compile(r"c\(|[-+]?nan\(\w*\)|\([^\s()\[\]]*[ij]\)|[][{}(),]|;+|[^][{}(),;\s]+")
_CLOSING = {"[": "]", "{": "}", "c(": ")"}
_NUMPY_LINE_WIDTH = 75


@dataclass
class _List:
    line: int
    closing: str
    items: "list[_List | Entry]" = field(default_factory=list)
    # What stands between each item and the next: a comma, a semicolon, a line end or a space.
    separators: list[str] = field(default_factory=list)


def read_brackets(lines: list[Line], origin: Origin) -> Array | None:
    if not OPENING.match(lines[0].text):
        return None
    if lines[0].text.lstrip().startswith("structure("):
        return _read_r_structure(lines, origin)
    lists = _parse(lines, origin)
    (first, *others) = lists
    if not others and all(isinstance(item, tuple) for item in first.items):
        return read_grid(_rows(first, lines, origin), origin)
    # Lists printed one under another are rows, as mpmath prints a matrix.
    whole = _List(first.line, "", [*lists], ["\n"] * len(others)) if others else first
    shape, entries = _nested(whole, origin)
    origin.admit(shape)
    return rearranged(parse_entries(entries, origin), lambda part: part.reshape(shape))


def _read_r_structure(lines: list[Line], origin: Origin) -> Array:
    text = "\n".join(line.text for line in lines)
    size = _R_SIZE.search(text)
    if size is None or text[size.end() :].strip() != ")":
        raise origin.fault(lines[0].number, "R's structure is read only if it is a matrix without names")
    height, width = (int(length) for length in size.groups() if length)
    before = zip(lines, text[: size.start()].split("\n"), strict=False)
    _, entries = _nested(_parse([Line(line.number, part) for line, part in before], origin)[0], origin)
    if len(entries) != height * width:
        raise origin.fault(lines[0].number, f"there are {len(entries)} entries for a {height}×{width} matrix")
    origin.admit((height, width))
    return rearranged(parse_entries(entries, origin), lambda part: part.reshape(width, height).T.copy())


def _tokens(lines: list[Line]) -> Iterator[Entry]:
    # MATLAB's continuation. Without a semicolon to show that it is MATLAB's, it may be NumPy's elision.
    may_continue = any(";" in line.text for line in lines)
    carried = ""
    for number, text in lines:
        text = carried + text.strip()
        if text.endswith("\\"):  # Mathematica breaks long numbers so.
            carried = text[:-1]
            continue
        if may_continue and text.endswith("..."):
            carried = text[:-3] + " "
            continue
        carried = ""
        text = _FRACTION.sub(r"\1/\2", _SCALAR.sub(r"\1", _WRAPPER.sub(" ", text)))
        yield from ((number, token) for token in _TOKEN.findall(join_complex(_QUOTED.sub(r"\1", text))))
        yield number, "\n"
    if carried:
        yield lines[-1].number, carried.strip()


def _parse(lines: list[Line], origin: Origin) -> list[_List]:
    outermost: list[_List] = []
    open_lists: list[_List] = []
    separator = " "
    for number, token in _tokens(lines):
        if not open_lists:
            if token in _CLOSING:
                if outermost and separator != "\n":
                    raise origin.fault(number, "two lists stand side by side; save each on its own")
                outermost.append(_List(number, _CLOSING[token]))
                open_lists, separator = [outermost[-1]], " "
            elif token == "\n":
                separator = token
            elif token not in (")", ";", ","):
                raise origin.fault(number, f"{quoted(token)} stands outside the brackets")
            continue
        current = open_lists[-1]
        if token == "\n":
            separator = token if separator == " " else separator
        elif token == "," or token.startswith(";"):
            if separator[0] in ",;" or not current.items:
                raise origin.fault(number, f"an entry is missing before {quoted(token)}")
            separator = token
        elif token == current.closing:
            ends_column = separator == ";" and set(current.separators) == {";"}
            ends_row = separator == "," and isinstance(current.items[-1], tuple)
            if not current.items or ends_column or ends_row:
                raise origin.fault(number, f"an entry is missing before {quoted(token)}")
            open_lists.pop()
            separator = " "
        else:
            if len(separator) > 1:
                raise origin.fault(number, f"Julia's {quoted(separator)} is not read; use display() instead")
            if current.items:
                current.separators.append(separator)
            separator = " "
            if token in _CLOSING:
                open_lists.append(_List(number, _CLOSING[token]))
                require_within(len(open_lists), MAX_NESTING, "levels of nesting", origin)
            current.items.append(open_lists[-1] if token in _CLOSING else (number, token))
    if open_lists:
        raise origin.fault(open_lists[-1].line, "a bracket that opens here is never closed")
    if not outermost:
        raise origin.fault(lines[0].number, "there is no list of numbers")
    return outermost


def _rows(flat: _List, lines: list[Line], origin: Origin) -> list[list[Entry]]:
    """The rows in one pair of brackets, where a line end may close a row or only wrap it."""
    entries = [item for item in flat.items if isinstance(item, tuple)]
    if flat.closing != "]":
        _require_commas(flat, origin)
    rows = [entries[:1]]
    for separator, entry in zip(flat.separators, entries[1:], strict=True):
        if separator in ";\n":
            rows.append([])
        rows[-1].append(entry)
    if len(rows) == 1 or not set(flat.separators) <= {" ", "\n"}:
        return rows
    # NumPy fills each line, and would have had no room for one more entry.
    length = len(lines[0].text.rstrip())
    is_full = _NUMPY_LINE_WIDTH - 2 - (length + 1) / len(rows[0]) <= length < _NUMPY_LINE_WIDTH
    is_even = all(len(row) == len(rows[0]) for row in rows[:-1])
    if is_even and len(rows[-1]) < len(rows[0]) and length > _NUMPY_LINE_WIDTH / 2:
        return [entries]
    if not (is_full and is_even and len(rows[-1]) == len(rows[0])):
        return rows
    if len(rows) == len(rows[0]):
        advice = "end each row of a matrix with a semicolon, or put a vector on one line"
        raise origin.fault(flat.line, f"this may be a square matrix or a vector that NumPy wrapped; {advice}")
    return [entries]


def _require_commas(listed: _List, origin: Origin) -> None:
    for separator, item in zip(listed.separators, listed.items[1:], strict=True):
        if separator != ",":
            line = item.line if isinstance(item, _List) else item[0]
            raise origin.fault(line, "a comma is missing between two entries")


def _nested(listed: _List, origin: Origin) -> tuple[tuple[int, ...], list[Entry]]:
    has_lists = any(isinstance(item, _List) for item in listed.items)
    if ";" in listed.separators or (has_lists and " " in listed.separators):
        raise origin.fault(listed.line, "matrices are joined here, which is not read; print the whole matrix")
    if "," in listed.separators or listed.closing in ("}", ")"):
        _require_commas(listed, origin)
    shapes, entries = [], []
    for item in listed.items:
        if isinstance(item, tuple) and not is_number(item[1]):
            parse_entries([item], origin)
        shape, inner = _nested(item, origin) if isinstance(item, _List) else ((), [item])
        shapes.append(shape)
        entries += inner
        if shape != shapes[0]:
            sizes = ["×".join(map(str, each)) or "1" for each in (shape, shapes[0])]
            raise origin.fault(inner[0][0], "this row has length {}, but the first has {}".format(*sizes))
    return (len(shapes), *shapes[0]), entries
