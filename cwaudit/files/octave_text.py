"""The text that Octave's plain `save` writes, which no library reads."""

import math
import re
from dataclasses import replace

import numpy as np

from cwaudit.files.array import Array
from cwaudit.files.contents import TEXT, Node, Skipped, cell_of, rearranged, scattered, struct_of
from cwaudit.files.limits import MAX_LENGTH, require_within
from cwaudit.files.memory import from_ndarray
from cwaudit.files.origin import Origin, quoted
from cwaudit.files.text import Lines, parse_entries, read_listed

_START = re.compile(r"^[#%] name: .*\n\s*[#%] type: ", re.MULTILINE)
_HEADER = re.compile(r"[#%] *(\w+): *(.*)")
_DENSE = re.compile(r"(?:float |u?int\d+ |bool |null_)?(?:complex )?matrix")
_SCALAR = re.compile(r"bool|(?:float |u?int\d+ )?(?:complex )?scalar")


def is_octave_text(text: str) -> bool:
    return _START.search(text[:4096]) is not None


def read_octave_text(text: str, origin: Origin) -> Node:
    lines = Lines(text, origin.source)
    variables = []
    while lines.peek():
        if lines.peek().startswith(("#", "%")) and not _is_next(lines, "name"):
            lines.take()  # `save -append` repeats the opening comment.
        else:
            variables.append(_variable(lines, origin))
    return struct_of(variables, origin)


def _is_next(lines: Lines, key: str) -> bool:
    header = _HEADER.fullmatch(lines.peek())
    return header is not None and header[1] == key


def _header(lines: Lines, key: str) -> str:
    line = lines.take()
    header = _HEADER.fullmatch(line)
    if header is None or header[1] != key:
        raise lines.error(f"{quoted(line)} stands where Octave writes '# {key}:'")
    return header[2]


def _count(lines: Lines, key: str) -> int:
    return lines.count(_header(lines, key))


def _shape(lines: Lines, origin: Origin) -> tuple[int, ...]:
    if not _is_next(lines, "ndims"):
        return _matrix_shape(lines, origin)
    origin.admit(shape := tuple(map(lines.count, lines.fields(_count(lines, "ndims")))))
    return shape


def _variable(lines: Lines, outer: Origin) -> tuple[str, Node]:
    name = _header(lines, "name")
    origin = outer.inside(None if name == "<cell-element>" else name)
    origin.admit_members(1)
    return name, _value(_header(lines, "type").removeprefix("global "), lines, origin)


def _value(kind: str, lines: Lines, origin: Origin) -> Node:
    if _SCALAR.fullmatch(kind):
        return rearranged(_numbers(kind, lines, 1, 1, origin), lambda part: part.reshape(1, 1))
    if _DENSE.fullmatch(kind):
        return _dense(kind, lines, origin)
    if kind.endswith("diagonal matrix"):
        size = _matrix_shape(lines, origin)
        diagonal = _numbers(kind, lines, min(size), 1, origin)
        return lambda: scattered(diagonal, [(i, i) for i in range(min(size))], size)
    if kind.startswith("sparse "):
        return _sparse(lines, origin)
    if kind == "permutation matrix":
        return _permutation(lines, origin)
    if kind in ("range", "double_range"):
        return _range(lines, origin)
    if kind == "lazy_index":  # What `find` returns: a matrix inside a variable of its own.
        _header(lines, "name")
        return _value(_header(lines, "type"), lines, origin.inside())
    if kind == "cell":
        shape = _shape(lines, origin)
        return cell_of([_variable(lines, origin)[1] for _ in range(math.prod(shape))], shape)
    if kind in ("struct", "scalar struct"):
        return _struct(kind, lines, origin)
    if kind.endswith("string"):
        return _skip_string(lines)
    if kind == "function handle":
        return _skip_function(lines, origin)
    raise lines.error(f"Octave's type {quoted(kind)} is not read; save the matrices without {origin.name}")


def _numbers(kind: str, lines: Lines, rows: int, width: int, origin: Origin) -> Array:
    """The flat array on the next `rows` lines."""
    entries = []
    for _ in range(rows if width else 0):
        fields = lines.fields(width)
        entries += [(lines.number, field) for field in fields]
    array = parse_entries(entries, origin)
    if not kind.startswith("float"):
        return array
    with np.errstate(over="ignore"):
        single = from_ndarray(array.values.astype(np.float32), origin)
    assert isinstance(single, Array)
    return replace(single, imaginary=array.imaginary)


def _dense(kind: str, lines: Lines, origin: Origin) -> Array:
    is_by_rows = _is_next(lines, "rows")
    shape = _shape(lines, origin)
    if is_by_rows:
        return rearranged(_numbers(kind, lines, shape[0], shape[1], origin), lambda part: part.reshape(shape))
    by_columns = _numbers(kind, lines, math.prod(shape), 1, origin)
    return rearranged(by_columns, lambda part: part.reshape(shape, order="F").copy())


def _matrix_shape(lines: Lines, origin: Origin) -> tuple[int, int]:
    origin.admit(shape := (_count(lines, "rows"), _count(lines, "columns")))
    return shape


def _sparse(lines: Lines, origin: Origin) -> Node:
    count, shape = _count(lines, "nnz"), (_count(lines, "rows"), _count(lines, "columns"))
    triples = (lines.fields(3) for _ in range(count))
    listed = ((lines.count(i) - 1, lines.count(j) - 1, (lines.number, x)) for i, j, x in triples)
    return read_listed(listed, shape, origin)


def _permutation(lines: Lines, origin: Origin) -> Node:
    size, is_by_columns = _count(lines, "size"), _header(lines, "orient") == "c"
    pairs = ((lines.count(lines.take()) - 1, k)[:: 1 if is_by_columns else -1] for k in range(size))
    return read_listed(((i, j, (lines.number, "1")) for i, j in pairs), (size, size), origin)


def _range(lines: Lines, origin: Origin) -> Node:
    lines.take()  # The comment "base, limit, increment".
    base, limit, step = _numbers("", lines, 1, 3, origin).values.tolist()
    if step == 0 or not all(map(math.isfinite, (base, limit, step))):
        return Skipped("is a range with no definite entries")
    count = _range_length(base, limit, step, origin)
    origin.admit((1, count))
    with np.errstate(over="ignore"):
        points = np.clip(base + step * np.arange(count), min(base, limit), max(base, limit))
    return from_ndarray(points.reshape(1, count), origin)


def _range_length(base: float, limit: float, step: float, origin: Origin) -> int:
    """As in Octave, where rounding neither drops the last point of 0:0.1:0.3 nor that of 2:0.01:2.01."""
    if limit != base and (limit > base) != (step > 0):
        return 0
    if base + step > limit if step > 0 else base + step < limit:
        return 1
    tolerance = 3 * math.ulp(1.0)
    steps = (limit - base) / step * (1 + tolerance)
    require_within(steps, MAX_LENGTH, "for the longest axis", origin)

    def is_limit(index: int) -> bool:
        point = base + index * step
        return abs(point - limit) < tolerance * max(abs(point), abs(limit))

    last = math.floor(steps)
    return next(filter(is_limit, (last, last - 1, last + 1)), last) + 1


def _struct(kind: str, lines: Lines, origin: Origin) -> Node:
    shape = _shape(lines, origin) if _is_next(lines, "ndims") else (1, 1)
    fields = struct_of((_variable(lines, origin) for _ in range(_count(lines, "length"))), origin)
    if kind == "struct" and math.prod(shape) == 1:
        # Each field of a struct array is a cell array, here of one element.
        return {name: cell[0] if isinstance(cell, list) and cell else cell for name, cell in fields.items()}
    return fields


def _skip_string(lines: Lines) -> Skipped:
    """Pass over the characters by their count, as they may look like anything, headers included."""
    if _is_next(lines, "ndims"):
        lines.skip_bytes(math.prod(map(lines.count, lines.fields(_count(lines, "ndims")))))
    else:
        for _ in range(_count(lines, "elements")):
            lines.skip_bytes(_count(lines, "length"))
    return TEXT


def _skip_function(lines: Lines, origin: Origin) -> Skipped:
    while lines.peek().startswith("#"):
        lines.take()
    if lines.take() == "@<anonymous>":
        lines.take()
        for _ in range(_count(lines, "length") if _is_next(lines, "length") else 0):
            _variable(lines, origin)  # A value that the function captured.
    return Skipped("is a function handle")
