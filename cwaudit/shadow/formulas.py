"""Entrywise functions, reductions and products, as formulas on cells.

Each takes the arguments of NumPy's function of its name, and gives the result's entries in order; the shape is
taken from the real result. An argument that a formula does not know raises an exception,
and the call is then not followed.
"""

import math
import operator
import string
from collections.abc import Callable, Iterable
from functools import partial, reduce
from typing import Any

import numpy as np

from cwaudit.shadow.primitives import FUNCTIONS, POWER, ROW_SUMS, RUNNING_SUMS
from cwaudit.shadow.tape import Cells, cells, is_whole, joined

Formula = Callable[..., Any]
Combination = Callable[[Cells, Cells], Cells]


def on_cells(operation: Formula) -> Formula:
    return lambda *operands: operation(*map(cells, operands))


def function(name: str, x: Any) -> Cells:
    return cells(x).through(FUNCTIONS[name])


def whole_power(x: Cells, k: int, times: Combination) -> Cells:
    if k == 1:
        return x
    half = whole_power(x, k // 2, times)
    return times(times(half, half), x) if k % 2 else times(half, half)


def power(x: Any, y: Any) -> Cells:
    """By products where it can be: flint has no power of a ball that holds zero."""
    if is_whole(y) and np.ndim(y) == 0 and 0 < y <= 64:
        return whole_power(cells(x), int(y), operator.mul)
    return cells(x).through(POWER, cells(y))


def logarithm(x: Any, base: Any = None) -> Cells:
    return function("log", x) if base is None else function("log", x) / function("log", base)


# These have the same names in Python, NumPy and Octave.
ELEMENTARY: dict[str, Formula] = {name: partial(function, name) for name in FUNCTIONS}
ELEMENTARY |= {f"log{base}": partial(logarithm, base=base) for base in (2, 10)}


def clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Cells:
    low, high = (min if a_min is None else a_min), (max if a_max is None else a_max)
    x = cells(a) if low is None else cells(a).maximum(cells(low))
    return x if high is None else x.minimum(cells(high))


def nan_to_num(x: Any, **keywords: Any) -> Cells:
    found = cells(x)
    return found.moved(
        partial(np.where, np.isfinite(x)), found.tape.constant(np.nan_to_num(x, **keywords)).ids
    )


def _rows(x: Any, axis: Any) -> tuple[Cells, tuple[int, ...]]:
    """One row for each entry of a reduction, and that reduction's shape."""
    x = cells(x)
    axes = [*range(x.ndim)] if axis is None else [*np.atleast_1d(axis)]
    x, kept = x.moved(np.moveaxis, axes, range(x.ndim - len(axes), x.ndim)), x.ndim - len(axes)
    return x.reshape(math.prod(x.shape[:kept]), math.prod(x.shape[kept:])), x.shape[:kept]


def reduction(
    combine: Formula,
    x: Any,
    axis: Any = None,
    *,
    keepdims: bool = False,
    initial: Any = None,
    where: Any = True,
) -> Cells:
    x = cells(x)
    neutral = {operator.add: 0, operator.mul: 1}.get(combine, initial)
    if where is not True:
        x = x.moved(partial(np.where, where), cells(neutral).ids)
    rows, shape = _rows(x, axis)
    if not rows.shape[1]:
        rows = cells(neutral).moved(np.broadcast_to, (rows.shape[0], 1))
    if combine is operator.add and rows.shape[1] > 1:
        rows = rows.through(ROW_SUMS)
    while half := rows.shape[1] // 2:
        rows = joined(np.hstack, [combine(rows[:, :half], rows[:, half : 2 * half]), rows[:, 2 * half :]])
    return (rows if initial is None else combine(rows, cells(initial))).reshape(shape)


total, largest = partial(reduction, operator.add), partial(reduction, Cells.maximum)
smallest, product = partial(reduction, Cells.minimum), partial(reduction, operator.mul)


def scattered(combine: Formula, target: Cells, places: Any, terms: Cells) -> Cells:
    """Each term combined with the entry at its flat place, in rounds that each touch an entry once."""
    found = target.moved(np.ndarray.flatten)
    while len(places):
        once, first = np.unique(places, return_index=True)
        found.ids[once] = combine(found[once], terms[first]).ids
        places, terms = np.delete(places, first), terms.moved(np.delete, first)
    return found.reshape(target.shape)


def accumulation(combine: Combination, a: Any, axis: int | None = None) -> Cells:
    x = cells(a).reshape(-1) if axis is None else cells(a).moved(np.moveaxis, axis, 0)
    if combine is operator.add and x.ids.size:
        x = x.reshape(x.shape[0], -1).through(RUNNING_SUMS).reshape(x.shape)
    else:
        for reach in (2**k for k in range(max(x.shape[0] - 1, 0).bit_length())):
            x = joined(np.concatenate, [x[:reach], combine(x[:-reach], x[reach:])])
    return x.moved(np.moveaxis, 0, axis or 0)


def mean(x: Any, axis: Any = None, *, keepdims: bool = False) -> Cells:
    return total(x, axis) / _rows(x, axis)[0].shape[1]


def difference(a: Any, n: int = 1, axis: int = -1) -> Cells:
    x = cells(a).moved(np.moveaxis, axis, 0)
    for _ in range(n):
        x = x[1:] - x[:-1]
    return x.moved(np.moveaxis, 0, axis)


def in_order(a: Any, axis: int | None = -1, kind: Any = None) -> Cells:
    x = cells(a)
    return x.moved(np.take_along_axis, np.argsort(x.floats(), axis), axis)


def stacked(formula: Callable[..., Cells], *matrices: Cells) -> Cells:
    """A formula for matrices, on stacks of them."""
    if not (shape := np.broadcast_shapes(*(x.shape[:-2] for x in matrices))):
        return formula(*matrices)
    stacks = [x.moved(np.broadcast_to, shape + x.shape[-2:]) for x in matrices]
    found = joined(np.stack, [formula(*(x[index] for x in stacks)) for index in np.ndindex(shape)])
    return found.reshape(shape + found.shape[1:])


def matmul(a: Any, b: Any) -> Cells:
    A, B = cells(a), cells(b)
    found = stacked(operator.matmul, A[None] if A.ndim == 1 else A, B[:, None] if B.ndim == 1 else B)
    return found.moved(np.squeeze, (-2,) * (A.ndim == 1) + (-1,) * (B.ndim == 1))


def tensordot(a: Any, b: Any, axes: Any = 2) -> Cells:
    left, right = (range(-axes, 0), range(axes)) if is_whole(axes) else axes
    (A, first), (B, second) = _rows(a, left), _rows(b, right)
    return (A @ B.T).reshape(first + second)


def dot(a: Any, b: Any) -> Cells:
    A, B = cells(a), cells(b)
    return tensordot(A, B, (-1, max(B.ndim - 2, 0))) if A.ndim and B.ndim else A * B


def inner(a: Any, b: Any) -> Cells:
    A, B = cells(a), cells(b)
    return tensordot(A, B, (-1, -1)) if A.ndim and B.ndim else A * B


def outer(combine: Formula, a: Any, b: Any) -> Any:
    return combine(cells(a).reshape(-1, 1), cells(b).reshape(1, -1))


def kron(a: Any, b: Any) -> Cells:
    A, B = cells(a), cells(b)
    return A.moved(np.kron, np.ones_like(B.ids)) * B.moved(partial(np.kron, np.ones_like(A.ids)))


def convolve(a: Any, v: Any, mode: str = "full") -> Cells:
    short, long = sorted((cells(a), cells(v)), key=lambda x: x.shape)
    (m,), (n,) = short.shape, long.shape
    windows = long.moved(np.pad, m - 1).moved(np.lib.stride_tricks.sliding_window_view, m)
    start, count = {"full": (0, n + m - 1), "same": ((m - 1) // 2, n), "valid": (m - 1, n - m + 1)}[mode]
    return matmul(windows[start : start + count], short[::-1])


def poly(roots: Any) -> Cells:
    ((count,), found) = cells(roots).shape, cells([1])
    for k in range(count):
        found = convolve(found, joined(np.hstack, [cells(1), -cells(roots)[k]]))
    return found


def polyval(p: Any, x: Any) -> Any:
    p, x = cells(p), cells(x)
    return reduce(lambda y, k: y * x + p[k], range(p.shape[0]), x.moved(np.zeros_like))


def einsum(subscripts: str, *operands: Any, optimize: Any = False) -> Cells:
    """Two operands at a time, as matrix products."""
    arrays, (inputs, arrow, output) = [*map(cells, operands)], subscripts.replace(" ", "").partition("->")
    spare = "".join(letter for letter in string.ascii_letters if letter not in subscripts)
    words = inputs.split(",")
    hidden = [x.ndim - len(word) + 3 if "..." in word else 0 for word, x in zip(words, arrays, strict=True)]
    words = [word.replace("...", spare[:k][::-1]) for word, k in zip(words, hidden, strict=True)]
    if not arrow:
        output = "..." + "".join(sorted(x for x in inputs if x.isalpha() and inputs.count(x) == 1))
    output = output.replace("...", spare[: max(hidden)][::-1])
    sizes = {letter: 1 for word in words for letter in word}
    for word, x in zip(words, arrays, strict=True):
        sizes |= {letter: size for letter, size in zip(word, x.shape, strict=True) if size != 1}

    def grouped(x: Cells, word: str, *groups: str) -> Cells:
        """One axis for each group of letters, and summed over the other letters."""
        rest = "".join(letter for letter in dict.fromkeys(word) if letter not in "".join(groups))
        x = x.moved(np.broadcast_to, [sizes[letter] for letter in word])
        x = x.moved(partial(np.einsum, f"{word}->{''.join(groups)}{rest}"))
        return total(x.reshape([math.prod(sizes[k] for k in group) for group in (*groups, rest)]), -1)

    word, x = words[0], arrays[0]
    for k in range(1, len(words)):
        other, later = words[k], set(output + "".join(words[k + 1 :]))
        ours, theirs, both = set(word) - set(other), set(other) - set(word), set(word) & set(other)
        parts = both & later, ours & later, both - later, theirs & later
        stack, rows, summed, columns = ("".join(sorted(part)) for part in parts)
        A, B = grouped(x, word, stack, rows, summed), grouped(arrays[k], other, stack, summed, columns)
        word = stack + rows + columns
        x = (matmul(A, B) if summed else A * B).reshape([sizes[letter] for letter in word])
    return grouped(x, word, *output)


def folded(combine: Formula, items: Iterable[Any]) -> Any:
    return reduce(combine, map(cells, items))


def python_sum(items: list[Any], start: Any = 0) -> Any:
    if all(np.ndim(item) == 0 for item in (*items, start)):
        return total([*items, start])
    return folded(operator.add, [start, *items])


def python_extreme(reduced: Formula, *items: Any) -> Any:
    return reduced([cells(x).reshape(()) for x in (items if items[1:] else items[0])])
