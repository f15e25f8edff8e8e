"""From the tree of structs and cells that a reader finds, to flat named arrays."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from cwaudit._errors import InputError
from cwaudit.arithmetic.tabulated import tabulated
from cwaudit.files.array import Array, Listing, Precision
from cwaudit.files.limits import check_chain, stays_sparse
from cwaudit.files.origin import NoDataError, Origin

T = TypeVar("T")


@dataclass(frozen=True)
class Contents:
    """What a file, a folder or a dict holds."""

    source: str
    # In the file's order. A nameless matrix has the key "".
    arrays: dict[str, Array]
    # Why each other name is no numeric array, as a predicate: "is text".
    skipped: dict[str, str]


@dataclass(frozen=True)
class Skipped:
    reason: str


# A dict is a struct and a list is a cell array. A callable is data not loaded yet,
# so that every header of a file is checked before its first array is allocated.
Node: TypeAlias = "Array | Skipped | dict[str, Node] | list[Node] | Callable[[], Node]"

TEXT, NULL = Skipped("is text"), Skipped("is null, not an array of numbers")
# Text under such a name is no part of a model or a result.
_PROSE = re.compile(r"_*(?:title|name|description|comment|author|source|date|unit)s?", re.I)


def flatten(root: Node, source: str) -> Contents:
    """Name each leaf by its own name, or by its dotted path where names collide."""
    leaves = [(at, x) for at, x in _leaves(root, ()) if not (at and _is_prose(at[-1], x))]
    uses = Counter(path[-1:] for path, _ in leaves)
    named = struct_of(((".".join(at if uses[at[-1:]] > 1 else at[-1:]), x) for at, x in leaves), source)
    skipped = {name: leaf.reason for name, leaf in named.items() if isinstance(leaf, Skipped)}
    if "" in skipped:
        raise NoDataError(source, skipped[""])
    arrays = {name: replace(leaf, name=name) for name, leaf in named.items() if isinstance(leaf, Array)}
    return Contents(source, arrays, skipped)


def _is_prose(name: str, leaf: Array | Skipped) -> bool:
    return (leaf is TEXT or leaf is NULL) and bool(_PROSE.fullmatch(name))


def struct_of(fields: Iterable[tuple[str, T]], place: object) -> dict[str, T]:
    """Like `dict`, but a second field of the same name is refused instead of winning."""
    struct: dict[str, T] = {}
    for name, value in fields:
        if name in struct:
            raise InputError(f"{place} has two arrays named {name}.")
        struct[name] = value
    return struct


def cell_of(members: list[Node], shape: Sequence[int]) -> Node:
    if sum(length > 1 for length in shape) > 1:
        return Skipped("is a cell array with several rows and columns, whose order is ambiguous")
    return members


def rearranged(array: Array, move: Callable[[NDArray[Any]], NDArray[Any]]) -> Array:
    """Apply the same change of layout to every part of an array."""
    return replace(
        array,
        others=(),
        values=move(array.values),
        imaginary=None if array.imaginary is None else move(array.imaginary),
        exact=None if array.exact is None else move(array.exact),
    )


def scattered(entries: Array, positions: Any, shape: tuple[int, int]) -> Array:
    """The matrix with these entries at these 0-based positions. Those at one position are summed."""
    rows, columns = np.array(positions, dtype=np.intp).reshape(-1, 2).T
    if stays_sparse(shape):
        check_chain(shape[0], len(rows), entries.place)
        return replace(entries, listing=Listing(shape[0], rows, columns))
    places = np.zeros(shape, dtype=np.intp)
    places[rows, columns] = numbers = np.arange(1, len(rows) + 1)
    again = places[rows, columns] != numbers

    def scatter(part: NDArray[Any]) -> NDArray[Any]:
        dense = np.append(0, part)[places]
        if again.any():
            with np.errstate(all="ignore"):
                np.add.at(dense := np.asarray(dense), (rows[again], columns[again]), np.asarray(part[again]))
        return dense

    return rearranged(entries, scatter)


def _leaves(node: Node, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Array | Skipped]]:
    if callable(node):
        yield from _leaves(node(), path)
    elif isinstance(node, dict):
        for name, child in node.items():
            yield from _leaves(child, (*path, name))
    elif isinstance(node, list):
        members = [dict(_leaves(member, path)).get(path, Skipped("is a struct")) for member in node]
        if _is_pair(members):
            stem = "".join(f"{name}." for name in path[-1:])
            yield from zip([(*path[:-1], stem + part) for part in ("alpha", "A")], members, strict=True)
        else:
            yield path, _stack(members)
    else:
        yield path, replace(node, owner=path[-2]) if isinstance(node, Array) and path[1:] else node


def _is_pair(members: list[Array | Skipped]) -> bool:
    """A vector and a square matrix, as a law is returned. Of one entry each, they stack like any others."""
    if len(members) != 2 or not (isinstance(members[0], Array) and isinstance(members[1], Array)):
        return False
    vector, matrix = members[0].values, members[1].values
    return vector.shape != matrix.shape == (vector.size, vector.size) and vector.ndim < 3


def _stack(members: list[Array | Skipped]) -> Array | Skipped:
    if not members:
        return Skipped("is an empty cell array")
    blocks = []
    for index, block in enumerate(members):
        if isinstance(block, Skipped):
            return Skipped(f"is a cell array whose element {index} {block.reason}")
        if block.listing:
            return Skipped(f"is a cell array whose element {index} is too large for anything but a chain")
        blocks.append(block)
    if any(block.values.shape != blocks[0].values.shape for block in blocks):
        return Skipped("is a cell array of matrices of different sizes")
    return stacked(blocks)


def stacked(blocks: Sequence[Array]) -> Array:
    """Arrays of one shape, on a new first axis."""
    first = blocks[0]
    Origin(first.source, first.name).admit((len(blocks), *first.values.shape))
    for k, block in enumerate(blocks):
        for own, usual in (block.row_names, first.row_names), (block.column_names, first.column_names):
            if own != usual and sorted(own) == sorted(usual):
                raise InputError(f"{first.place}: element {k} has the names of element 0 in another order.")
    if len({(block.row_names, block.column_names, block.unlike_names) for block in blocks}) > 1:
        every = (x for block in blocks for x in (block.row_names, block.column_names, *block.unlike_names))
        first = replace(
            first, row_names=(), column_names=(), titles=(), unlike_names=(*dict.fromkeys(every),)
        )
    elif first.values.ndim == 1:
        first = replace(first, row_names=(), column_names=first.row_names)
    is_complex = any(block.imaginary is not None for block in blocks)
    imaginary = (np.zeros_like(x.values) if x.imaginary is None else x.imaginary for x in blocks)
    is_inexact = any(block.exact is not None for block in blocks)
    return replace(
        first,
        values=np.stack([block.values for block in blocks]),
        precision=_common_precision([block.precision for block in blocks]),
        imaginary=np.stack([*imaginary]) if is_complex else None,
        exact=np.stack([tabulated(block.judged) for block in blocks]) if is_inexact else None,
        others=(),
        prints_doubles=any(block.prints_doubles for block in blocks),
        beyond_double=any(block.beyond_double for block in blocks),
        meant_exactly=any(block.meant_exactly for block in blocks),
        stacking="cells",
    )


def _common_precision(precisions: list[Precision]) -> Precision:
    """A short binary type did round its block; short text beside long text merely had no more to say."""
    narrow = [precision for precision in precisions if precision.name in ("float16", "float32")]
    if narrow:
        return max(narrow, key=lambda precision: precision.relative)
    return min(precisions, key=lambda p: (p.relative + p.absolute, not p.evident))
