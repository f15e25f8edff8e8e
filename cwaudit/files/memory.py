"""Arrays that are already Python objects: numpy's, scipy's sparse ones, nested lists and dicts."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import chain
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from cwaudit.files.array import Array, Listing, Precision
from cwaudit.files.chains.edge_list import ends_of
from cwaudit.files.chains.storm import from_storm
from cwaudit.files.contents import NULL, TEXT, Node, Skipped, struct_of
from cwaudit.files.data_frames import from_layout, from_rows
from cwaudit.files.labels import with_names
from cwaudit.files.limits import check_chain, check_shape, stays_sparse
from cwaudit.files.numerals import NotANumberError
from cwaudit.files.origin import Origin
from cwaudit.files.spellings import is_number
from cwaudit.files.vocabulary import array_of

_LISTS = (list, tuple, range)


def from_object(value: Any, origin: Origin) -> Node:
    if table := from_layout(value, origin):
        return table
    if isinstance(value, Mapping):
        origin.admit_members(len(value))
        fields = ((str(name), from_object(field, origin.inside(str(name)))) for name, field in value.items())
        return _with_states(struct_of(fields, origin), value)
    if hasattr(value, "model_type") and hasattr(value, "nr_transitions"):
        return from_storm(value, origin)
    if hasattr(value, "toarray"):
        origin.admit_sparse(value.shape)
        return from_sparse(value, origin)
    if np.ma.isMaskedArray(value) and np.ma.getmaskarray(value).any():
        return Skipped("has masked entries")
    if hasattr(value, "iloc"):  # A frame or a series of pandas.
        index, titles, *_ = (*([str(label) for label in axis] for axis in value.axes), [])
        if titles and (np.asarray(value).dtype == object or ends_of(titles)):
            return from_rows(index, titles, np.asarray(value, dtype=object), origin)
        node = from_object(np.asarray(value), origin)
        return with_names(node, index, titles) if isinstance(node, Array) else node
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        if array.dtype == object:
            check_shape(array.shape, origin)
            return from_object(array.tolist(), origin.inside())
        origin.admit(array.shape)
        return from_ndarray(array, origin)
    # mpmath's matrices have `tolist`.
    return _from_lists(value.tolist() if hasattr(value, "tolist") else value, origin)


def _with_states(struct: dict[str, Node], value: Mapping[Any, Any]) -> dict[str, Node]:
    """A list of names under the key `states` labels every axis of its length."""
    names = value.get("states")
    if not (isinstance(names, list | tuple) and names and all(isinstance(name, str) for name in names)):
        return struct
    arrays = {key: x for key, x in struct.items() if key != "states" and isinstance(x, Array)}
    arrays = {key: x for key, x in arrays.items() if len(names) in x.values.shape}
    for key, array in arrays.items():
        if array.values.ndim < 3 and not array.row_names:
            struct[key] = with_names(
                array, *(names * (n == len(names)) for n in (*array.values.shape, 0)[:2])
            )
    return {key: x for key, x in struct.items() if key != "states" or not arrays}


def from_sparse(matrix: Any, origin: Origin) -> Array | Skipped:
    """A sparse matrix whose shape has been admitted."""
    with origin.decoding("sparse matrix"):
        if hasattr(matrix, "check_format"):
            # `toarray` trusts the indices, and would write out of bounds.
            matrix = matrix.copy()
            matrix.check_format(full_check=True)
            if (np.diff(matrix.indptr) < 0).any():
                raise ValueError("its index pointers decrease")
        if not stays_sparse(matrix.shape):
            return from_ndarray(matrix.toarray(), origin)
        check_chain(matrix.shape[0], matrix.nnz, origin)
        entries = matrix.tocoo()
        listing = Listing(matrix.shape[0], entries.row.copy(), entries.col.copy())
        array = from_ndarray(entries.data, origin)
        return replace(array, listing=listing) if isinstance(array, Array) else array


def from_ndarray(array: NDArray[Any], origin: Origin) -> Array | Skipped:
    """An array whose shape has been admitted."""
    kind = array.dtype.kind
    if kind in "US":
        texts = np.char.decode(array, "latin-1") if kind == "S" else array
        return _from_entries(texts.ravel().tolist(), array.shape, origin)
    if kind not in "biufc":
        return Skipped(f"holds {'records' if kind == 'V' else array.dtype}, not numbers")
    with np.errstate(all="ignore"):
        values = np.array(array.real, dtype=np.float64, order="C")
        imaginary = np.array(array.imag, dtype=np.float64, order="C") if kind == "c" else None
        if kind in "fc":
            precision = Precision(array.real.dtype.name, float(np.finfo(array.dtype).eps) / 2)
            fits = array.real.itemsize <= 8 or np.array_equal(values, array.real, equal_nan=True)
        else:
            precision = Precision(evident=False)
            fits = bool((np.abs(values) < 2**53).all())
    if fits:
        return Array(origin.name, origin.source, values, precision, imaginary)
    return replace(array_of(list(array.flat), array.shape, origin), precision=precision)


def _from_lists(value: Any, origin: Origin) -> Node:
    if _is_pair(value):
        return [from_object(member, origin.inside()) for member in value]
    shape: list[int] = []
    level = [value]
    while level and all(isinstance(item, _LISTS) for item in level):
        length = len(level[0])
        for index, item in enumerate(level):
            if len(item) != length:
                where = _position(index, shape)
                return Skipped(f"is ragged: row {where} has {len(item)} entries, but the first has {length}")
        shape.append(length)
        Origin(origin.source, origin.name).admit(shape)
        level = list(chain.from_iterable(level))
    types = set(map(type, level))
    if shape and any(_is_matrix(kind) for kind in types):
        origin.admit_members(len(value))
        return [from_object(member, origin.inside()) for member in value]
    origin.admit(shape)
    if types <= {float} or (len(types) == 1 and issubclass(types.pop(), np.number)):
        return from_ndarray(np.array(level).reshape(shape), origin)
    array = _from_entries(level, tuple(shape), origin)
    if isinstance(array, Array) and all(isinstance(entry, int) for entry in level):
        return replace(array, precision=Precision(evident=False))
    return array


def _is_pair(value: Any) -> bool:
    """Whether the lists are a vector and a matrix of its order, which together would be ragged."""
    if not isinstance(value, _LISTS) or [isinstance(x, _LISTS) and bool(x) for x in value[:3]] != [True] * 2:
        return False
    first, rows = cast(Any, value)
    is_row = len(first) == 1 < len(rows) and isinstance(first[0], _LISTS)
    vector = first[0] if is_row else first
    return len(vector) == len(rows) and isinstance(rows[0], _LISTS) and not isinstance(vector[0], _LISTS)


def _is_matrix(kind: type) -> bool:
    return not issubclass(kind, np.generic) and any(hasattr(kind, x) for x in ("tolist", "toarray", "iloc"))


def _from_entries(entries: list[Any], shape: tuple[int, ...], origin: Origin) -> Array | Skipped:
    try:
        return array_of(entries, shape, origin)
    except NotANumberError as error:
        if all(isinstance(entry, str) and not is_number(entry) for entry in entries):
            return TEXT
        if not shape:
            return NULL if entries[0] is None else Skipped(f"is {error.shown}, not an array of numbers")
        where = f"{'row' if len(shape) == 1 else 'entry'} {_position(error.index, shape)}"
        return Skipped(f"has {error.shown} in {where}, which is not a number")


def _position(index: int, shape: list[int] | tuple[int, ...]) -> str:
    position = [int(axis) for axis in np.unravel_index(index, shape)]
    return str(position[0] if len(position) == 1 else position)
