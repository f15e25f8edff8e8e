"""One printed array: what its heading and its footer declare, and which form its entries take."""

import math
import re
from dataclasses import dataclass, replace
from fractions import Fraction
from unicodedata import normalize

import numpy as np

from cwaudit.arithmetic.exact import nearest_double, nearest_doubles
from cwaudit.arithmetic.tabulated import tabulated
from cwaudit.files.array import Array, Precision
from cwaudit.files.contents import rearranged, stacked
from cwaudit.files.delimited import read_delimited
from cwaudit.files.labels import is_whole
from cwaudit.files.limits import MAX_SIDE
from cwaudit.files.origin import NoDataError, Origin, quoted
from cwaudit.files.printed.brackets import OPENING, read_brackets
from cwaudit.files.printed.frames import read_frame, read_series
from cwaudit.files.printed.sparse import read_sparse
from cwaudit.files.printed.wrapped import read_column_ranges, read_named_vector, read_r_vector
from cwaudit.files.rows import FACTOR
from cwaudit.files.spellings import is_number
from cwaudit.files.text import COMMENT, MARK, Line, entries_of, read_grid

_SIZE = r"\d{1,9}"
_HEADINGS = [
    re.compile(pattern)
    for pattern in (
        # Julia, MATLAB, R's Matrix package, Octave and SciPy.
        rf"(?P<shape>{_SIZE}(?:×{_SIZE})+|{_SIZE}(?=-element))\S* [\w.]+[{{(].*?"
        rf"(?:with (?P<stored>{_SIZE}) stored entr\w+)?:",
        rf"(?P<shape>{_SIZE}(?: ?[×x] ?{_SIZE})+)(?: (?:\w+ ){{0,3}}(?:matrix|vector|array|double|single|complex))?"
        rf"(?: \((?P<stored>{_SIZE}) nonzeros?\))?",
        rf'(?P<shape>{_SIZE} x {_SIZE}) (?:\w+ )?Matrix of class "\w+"',
        rf"Compressed Column Sparse \((?P<shape>rows = {_SIZE}, cols = {_SIZE}), nnz = (?P<stored>{_SIZE}).*",
        r"(?:Diagonal|Permutation) Matrix|<.* sparse (?:array|matrix) of dtype .*|Coords\s+Values",
        rf"with (?P<stored>{_SIZE}) stored elements.* and shape \((?P<shape>{_SIZE}, {_SIZE})\)>",
    )
]
# 1.0e+03 *, 10^3 × and × 10³. Copied from MATLAB's Live Editor, the last is 103 ×.
_POWER = r"1(?:\.0*)?[eE]([-+]?\d{1,3})|10(?:\^|\*\*)[({]?([-+]?\d{1,3})[)}]?|10([⁻⁺]?[⁰¹²³⁴-⁹]{1,3})"
_SCALE = re.compile(rf"(?:{_POWER}|10(-?[1-9]\d?)(?= ×))\s*[*×x·]|\(?[*×x·]\s*(?:{_POWER})\)?")
_FRAME_FOOTER = re.compile(rf"\[({_SIZE}) rows x ({_SIZE}) columns\]")
_SERIES_FOOTER = re.compile(r"(?:(?:Name|Length|Freq): .*, )?dtype: \w+")
# MATLAB and Octave, Julia, R.
PAGE = re.compile(rf"\s*(?:(?:\w+\(:,:,|\[:, :, )({_SIZE})[)\]] =|, , ({_SIZE}))\s*")
_CELL = re.compile(r"\s*(?:\[\d+,\d+\] =.*|\w+\{[\d,]+\} =.*|\[\[\d+\]\]\s*|\d+[×x]\d+ cell array\s*)")
_ELISION = re.compile(
    r"(?<![^\s,\[{])(?:\.{2,3}|[…⋮⋱]|<<\d+>>)(?![^\s,\]}])|reached .*max\.print|^\s*:\s+:\s*$"
)
_STRUCTURAL_ZERO = re.compile(r"(?<!\S)[⋅.](?!\S)")
_SINGLE = re.compile(r"\b(?:[fF]loat32|single)\b")
_MAX_TITLES = 5


@dataclass
class _Declared:
    shape: tuple[int, ...] | None = None
    stored: int | None = None
    # The power of ten by which MATLAB has divided every entry.
    power: int = 0
    # True when the form has no room for labels, so that every number is an entry.
    is_bare: bool = False


def read_display(whole: list[Line], origin: Origin, is_named: bool = False) -> Array:
    """The array on these lines. What is no program's printed form is read as a table."""
    if not any(line.text.strip() for line in whole):
        raise NoDataError(origin, "is empty")
    lines, array = _without_comments(whole), None
    _refuse_incomplete(lines, origin)
    # Titles may stand above any form, but a header looks like one.
    has_empty_row = any(not line.text.strip() for line in lines)
    for start, line in enumerate([] if has_empty_row else lines[: _MAX_TITLES + 1]):
        array = _read_printed(lines[start:], origin, _Declared(is_bare=is_named and not start))
        if array or _holds_numbers(line.text):
            break
    if array is None:
        return _as_table(whole, origin)
    for number, text in (line for line in lines[:start] if FACTOR.search(line.text)):
        origin.leave_out(f"line-{number}", f"is taken for a note: {quoted(text.strip())}")
    is_single = any(_SINGLE.search(line.text) for line in (lines[0], lines[-1]))
    if is_single and array.precision.relative + array.precision.absolute < 2.0**-24:
        return replace(array, precision=Precision("float32", 2.0**-24))
    return array


def _as_table(lines: list[Line], origin: Origin) -> Array:
    gaps = np.diff([line.number for line in lines], prepend=lines[0].number)
    text = "".join("\n" * gap + line.text for gap, line in zip(gaps, lines, strict=True))
    return read_delimited(text, origin, lines[0].number)


def _without_comments(lines: list[Line]) -> list[Line]:
    """A mark starts a label if the rest of a row follows at once, or if an indented header has that label too."""
    marked = [text.strip() for _, text in lines if MARK.match(text) and is_number(text.split()[-1])]
    header = " ".join(text for _, text in lines if text.startswith("  ")) if marked else ""
    heads = {re.split(r"\s\s|\s-?[0-9]*\.[0-9]", text)[0] for text in marked[:MAX_SIDE]}
    labels = tuple(x for x in heads if not COMMENT.match(x) or (x[1:] and f" {x}" in header))
    return [line for line in lines if not MARK.match(line.text) or line.text.lstrip().startswith(labels)]


def _holds_numbers(text: str) -> bool:
    """Data, sound or damaged, rather than prose that mentions a number."""
    first, *others = words = re.split(r"[\s,;|]+", text[:1000].strip())
    is_labelled = bool(others) and is_number(others[-1]) and (len(others) > 1 or not is_whole(others[0]))
    is_fraction = is_number(first) and not is_whole(first)
    return is_labelled or is_fraction or 2 * sum(map(is_number, words)) > len(words)


def _refuse_incomplete(lines: list[Line], origin: Origin) -> None:
    may_continue = any(";" in line.text for line in lines) and OPENING.match(lines[0].text)
    for number, text in lines:
        if len(lines) > 1 and _CELL.fullmatch(text) and "=  " not in text:
            raise origin.fault(number, "a printed cell array or list is not read; print each matrix by name")
        if may_continue:
            text = text.rstrip().removesuffix("...")
        has_mark = any(mark in text for mark in ("..", "…", "⋮", "⋱", "<<", ":", "max"))
        is_prose = has_mark and re.search(r"[^\W\d]{4} *(?:\.{2,3}|…)", text)
        if has_mark and not is_prose and (elision := _ELISION.search(text)):
            cause = f"{quoted(elision[0].strip())} stands for entries that were not printed"
            raise origin.fault(number, f"{cause}; print them all, or save the array to a file")


def _read_printed(lines: list[Line], origin: Origin, declared: _Declared) -> Array | None:
    first = lines[0].number
    lines = _take_heading(lines, declared)
    if lines and (footer := _FRAME_FOOTER.fullmatch(lines[-1].text.strip())):
        lines, declared.shape = lines[:-1], (int(footer[1]), int(footer[2]))
    if not lines:
        raise origin.fault(first, "no entries follow this heading")
    if PAGE.fullmatch(lines[0].text):
        array = _read_pages(lines, origin)
    elif (found := _read_entries(lines, origin, declared)) is None:
        return None
    else:
        array = _scaled(found, declared.power, origin)
    shape = array.values.shape
    if declared.shape not in (None, shape) and declared.shape != (math.prod(shape),):
        sizes = ["×".join(map(str, each or ())) for each in (declared.shape, shape)]
        raise origin.fault(first, "the array is said to be {}, but its entries make {}".format(*sizes))
    return array


def is_heading(text: str) -> bool:
    return any(heading.fullmatch(text) for heading in (*_HEADINGS, _SCALE))


def _take_heading(lines: list[Line], declared: _Declared) -> list[Line]:
    """The lines under the heading, whose statements go into `declared`."""
    for start, line in enumerate(lines):
        text = line.text.strip()
        if (scale := _SCALE.fullmatch(text.replace("−", "-"))) and not declared.power:
            declared.power = int(normalize("NFKC", scale[scale.lastindex or 0]).replace("−", "-"))
        elif match := next(filter(None, (heading.fullmatch(text) for heading in _HEADINGS)), None):
            if shape := match.groupdict().get("shape"):
                declared.shape = tuple(map(int, re.findall(r"\d+", shape)))
            if stored := match.groupdict().get("stored"):
                declared.stored = int(stored)
        elif declared.shape:
            rows = [Line(number, _STRUCTURAL_ZERO.sub("0", text)) for number, text in lines[start:]]
            rows = _unwrapped(rows, declared.shape[0], declared.shape[-1])
            if text.startswith("[1,]"):  # R's Matrix package numbers the rows but not the columns.
                return [Line(number, text.partition(",]")[2].strip() or text) for number, text in rows]
            return rows
        else:
            return lines[start:]
        declared.is_bare = True
    return []


def _unwrapped(rows: list[Line], height: int, width: int) -> list[Line]:
    """R's Matrix package repeats the labels of the rows for each screenful of columns."""
    labels, rests = zip(*([*text.split(maxsplit=1), "", ""][:2] for _, text in rows), strict=True)
    if (
        not 0 < height < len(rows)
        or labels != labels[:height] * (len(rows) // height)
        or is_number(labels[0])
    ):
        return rows
    whole = [Line(rows[k].number, " ".join([labels[k], *rests[k::height]])) for k in range(height)]
    return whole if len(whole[0].text.split()) == width + 1 else rows


def _read_entries(lines: list[Line], origin: Origin, declared: _Declared) -> Array | None:
    if len(lines) > 1 and _SERIES_FOOTER.fullmatch(lines[-1].text.strip()):
        return read_series(lines[:-1], origin)
    array = read_sparse(lines, origin, declared.shape, declared.stored)
    for read in read_column_ranges, read_r_vector, read_brackets, read_frame, read_named_vector:
        array = array or read(lines, origin)
    if array or not declared.is_bare:
        return array
    if (declared.shape or declared.power) and not is_number((lines[-1].text.split() or [""])[0].rstrip(",;")):
        return _as_table(lines, origin)
    rows = [entries_of(line) for line in lines]
    is_plain = all(len(row) == len(rows[0]) and all(is_number(text) for _, text in row) for row in rows)
    return read_grid(rows, origin) if is_plain or declared.shape or declared.power else None


def _scaled(array: Array, power: int, origin: Origin) -> Array:
    """The digits printed still tell the precision, in units of the common factor."""
    if not power:
        return array
    unit = Fraction(10) ** power
    exact = tabulated(array.judged) * unit
    return replace(
        array,
        others=(),
        values=nearest_doubles(exact),
        exact=exact,
        precision=replace(array.precision, absolute=array.precision.absolute * nearest_double(unit)),
        imaginary=None if array.imaginary is None else array.imaginary * nearest_double(unit),
    )


def _read_pages(lines: list[Line], origin: Origin) -> Array:
    pages: list[list[Line]] = []
    for line in lines:
        if match := PAGE.fullmatch(line.text):
            if int(match[1] or match[2]) != len(pages) + 1:
                raise origin.fault(line.number, f"page {len(pages) + 1} should come next")
            pages.append([])
        else:
            pages[-1].append(line)
    if not all(pages):
        raise origin.fault(lines[0].number, "a page of this array has no entries")
    blocks = [read_display(page, origin, is_named=True) for page in pages]
    if any(block.values.shape != blocks[0].values.shape for block in blocks):
        raise origin.fault(lines[0].number, "the pages of this array differ in size")
    array = rearranged(stacked(blocks), lambda part: np.moveaxis(part, 0, -1).copy())
    return replace(array, stacking="pages")
