"""Which cell each of the solver's doubles is.

An array's buffer has a shadow of the same layout, with cell numbers in place of values. So views and updates in place
alias in the shadow as they do in fact. The numbers are held as doubles, and NumPy's functions move them unchanged.
"""

import weakref
from collections.abc import Iterator
from numbers import Number
from typing import Any

import numpy as np
from numpy.lib.array_utils import byte_bounds

from cwaudit.arithmetic import Floats
from cwaudit.shadow.tape import MAX_OPERATIONS, OUT_OF_SIGHT, UNSEEN, Cells, Gap, Tape, TooLong, is_whole

SCALARS, ARRAYS = (float, np.float64), (np.ndarray, np.matrix)
_DOUBLE = np.dtype(np.float64)


def is_double(value: Any) -> bool:
    return type(value) in SCALARS or (type(value) in ARRAYS and value.dtype == _DOUBLE)


def leaves(value: Any, depth: int = 4) -> Iterator[Any]:
    if depth and isinstance(value, list | tuple | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from leaves(item, depth - 1)
    else:
        yield value


def _owner(array: Any) -> Any:
    owner = array
    while (array := getattr(array, "base", None)) is not None:
        owner = array if isinstance(array, np.ndarray) else owner
    return owner


class Memory:
    def __init__(self) -> None:
        self.tape = Tape()
        # By identity. A scalar is kept alive, so that no other can take its place.
        self._scalars: dict[int, tuple[Any, Cells]] = {}
        self._buffers: dict[int, tuple[Any, int, Floats]] = {}
        self._wholes: dict[int, Cells] = {}
        # Complex arrays, sparse matrices and the like, each with the gap that made it.
        self._foreign: dict[int, tuple[Any, Gap]] = {}
        self._has_restarted = False

    def restart(self) -> None:
        """Forget every double. From now on, one that is met for the first time counts as exact."""
        self._scalars.clear()
        self._buffers.clear()
        self._has_restarted = True

    def _unseen(self, values: Any) -> Cells:
        if self._has_restarted:
            return self.tape.constant(values)
        return self.tape.lost(values, Gap(OUT_OF_SIGHT, self.tape.place))

    def knows(self, value: Any) -> bool:
        return id(value) in self._scalars if type(value) in SCALARS else id(_owner(value)) in self._buffers

    def shadow(self, array: Any) -> Any:
        """The view of the shadow that matches this array."""
        owner = array if array.base is None else _owner(array)
        if (key := id(owner)) not in self._buffers:
            low, high = byte_bounds(owner)
            buffers = self._buffers
            forget = weakref.ref(owner, lambda _: buffers.pop(key, None))
            buffers[key] = forget, low, np.full((high - low) // 8 + 1, float(UNSEEN))
        _, low, numbers = self._buffers[key]
        if not array.size:
            return np.zeros_like(array)
        offset = 0 if array.flags.owndata else array.__array_interface__["data"][0] - low
        view = np.ndarray(array.shape, _DOUBLE, numbers, offset, array.strides)
        return view if type(array) is np.ndarray else view.view(type(array))

    def write(self, value: Any, found: Cells) -> Any:
        """Returns the value, or a copy of a scalar that already stands for another cell."""
        if type(value) in ARRAYS:
            self.shadow(value)[...] = found.ids
            return value
        if len(self._scalars) > 4 * MAX_OPERATIONS:
            raise TooLong(f"it handles more than {len(self._scalars):,} scalars")
        value = value * 1.0 if id(value) in self._scalars else value
        self._scalars[id(value)] = value, found
        return value

    def is_intact(self, array: Any) -> bool:
        return bool(self.tape.values[np.asarray(self.shadow(array), np.int32)].tobytes() == array.tobytes())

    def read(self, value: Any) -> Cells:
        """Every double is compared with its cell, so that what changed unseen cannot pass for followed."""
        if isinstance(value, Cells):
            return value
        if known := self._scalars.get(id(value)):
            return known[1]
        if is_whole(value):
            if type(value) is not int:
                return self.tape.constant(value)
            return self._wholes.get(value) or self._wholes.setdefault(value, self.tape.constant(value))
        if type(value) in SCALARS:
            self.write(value, self._unseen(value))
            return self.read(value)
        if is_double(value):
            return self.checked(self.shadow(value), value)
        if isinstance(value, list | tuple | range):
            return Cells(self.tape, np.array([self.read(item).ids for item in value], dtype=np.int32))
        if np.iscomplexobj(value):
            raise TypeError("a complex number has no cell")
        kind = getattr(value, "dtype", type(value).__name__)
        gap = self.gap_behind(value) or Gap(f"a number of type {kind}", self.tape.place)
        return self.tape.lost(value, gap)

    def checked(self, numbers: Any, values: Any) -> Cells:
        ids = np.array(numbers, dtype=np.int32)
        if (held := self.tape.values[ids]).tobytes() != values.tobytes():
            values = np.asarray(values)
            differs = held.view(np.int64) != values.view(np.int64)
            ids[differs] = self._unseen(values[differs]).ids
        return Cells(self.tape, ids)

    def numbers(self, value: Any) -> Any:
        """The same structure with cell numbers for its data. They are checked when they are next read."""
        if type(value) in ARRAYS and value.dtype == _DOUBLE:
            return self.shadow(value)
        if isinstance(value, list | tuple | range):
            return (tuple if isinstance(value, tuple) else list)(map(self.numbers, value))
        if isinstance(value, dict):
            return {key: self.numbers(item) for key, item in value.items()}
        if type(value) is np.flatiter:
            return self.numbers(value.base).flat
        if value is None:
            return None
        if not isinstance(value, Number | np.ndarray | np.generic):
            raise TypeError("only numbers have cells")
        numbers = np.asarray(self.read(value).ids, dtype=np.float64)
        return numbers.view(type(value)) if type(value) in ARRAYS else numbers[()]

    def mark_foreign(self, value: Any, gap: Gap) -> None:
        key, foreign = id(value), self._foreign
        try:
            foreign[key] = weakref.ref(value, lambda _: foreign.pop(key, None)), gap
        except TypeError:
            foreign[key] = value, gap

    def gap_behind(self, value: Any) -> Gap | None:
        known = self._foreign.get(id(value))
        return known and known[1]
