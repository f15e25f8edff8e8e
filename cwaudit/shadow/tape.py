"""The record of a run: every double that it made is a numbered cell, and every operation says which cells it read."""

from bisect import bisect_right
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from cwaudit.arithmetic import Floats, Indices
from cwaudit.arithmetic.exact import nearest_doubles
from cwaudit.shadow import primitives
from cwaudit.shadow.primitives import Primitive

MAX_OPERATIONS, MAX_CELLS = 600_000, 50_000_000
LARGE = 1024
# Cell 0 holds an exact zero, so that NumPy's own padding is right. Cell 1 holds a NaN that equals no number's bits.
ZERO, UNSEEN = 0, 1
OUT_OF_SIGHT = "a value made out of sight"


class TooLong(Exception):
    pass


class Place(NamedTuple):
    file: str
    line: int


class Gap(NamedTuple):
    """Something that the balls could not follow, so that they went on from its floats."""

    name: str
    place: Place
    # Otherwise it is an operator or a number of unknown origin, and worth a word only if it feeds the result.
    is_call: bool = False


class Operation(NamedTuple):
    # None where numbers come in: constants, or the results of a gap.
    primitive: Primitive | None
    operands: tuple[Indices, ...]
    # The cells that it fills.
    cells: slice
    shape: tuple[int, ...]
    place: Place
    gap: Gap | None = None


class Tape:
    def __init__(self) -> None:
        self.place = Place("", 0)
        self.operations = [Operation(None, (), slice(0, 2), (1, 2), self.place)]
        self.values, self.size = np.zeros(1024), 2
        self.values.view(np.int64)[UNSEEN] = 0x7FF8_0000_C0DE_C0DE
        # By their operation's number, the constants that are no doubles.
        self.exact: dict[int, Any] = {}
        # Large operands that were read lately, so that a matrix read at every step is stored once.
        self._recent: dict[tuple[Any, ...], Indices] = {}
        self._stored = 0

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"values": self.values[: self.size], "_recent": {}}

    def _shared(self, ids: Indices) -> Indices:
        if ids.size >= LARGE:
            key = ids.shape, ids.flat[0], ids.flat[-1], ids.sum()
            if key in self._recent and np.array_equal(self._recent[key], ids):
                return self._recent[key]
            self._recent[key] = ids
        self._stored += ids.size
        return ids

    def maker(self, cell: int) -> int:
        """The number of the operation that filled it."""
        return bisect_right(self.operations, cell, key=lambda x: x.cells.start) - 1

    def is_constant(self, cell: int) -> bool:
        made = self.operations[self.maker(cell)]
        return not (made.primitive or made.gap)

    def append(
        self,
        primitive: Primitive | None,
        operands: tuple[Indices, ...],
        values: Floats,
        gap: Gap | None = None,
    ) -> Any:
        start, stop = self.size, self.size + values.size
        if max(stop, self._stored // 4) > MAX_CELLS or len(self.operations) >= MAX_OPERATIONS:
            raise TooLong(f"it takes more than {len(self.operations):,} operations on {start:,} numbers")
        if stop > len(self.values):
            self.values, before = np.empty(2 * stop), self.values
            self.values[:start] = before[:start]
        self.values[start:stop], self.size = values.ravel(), stop
        made = Operation(primitive, operands, slice(start, stop), values.shape, self.place, gap)
        self.operations.append(made)
        return np.arange(start, stop, dtype=np.int32).reshape(values.shape)

    def constant(self, numbers: Any) -> "Cells":
        """Of doubles, integers or fractions, which are all exact."""
        numbers = np.asarray(numbers)
        if numbers.dtype.kind in "iu" and (abs(numbers * 1.0) >= 2**53).any():
            numbers = numbers.astype(object)
        is_exotic = numbers.dtype == object
        values = nearest_doubles(numbers) if is_exotic else numbers.astype(np.float64)
        ids, counted = np.zeros(values.shape, np.int32), (numbers != 0) | np.signbit(values)
        if counted.any():
            if is_exotic:
                self.exact[len(self.operations)] = np.array([[*map(Fraction, numbers[counted])]])
            ids[counted] = self.append(None, (), values[counted][None])[0]
        return Cells(self, ids)

    def lost(self, values: Any, gap: Gap) -> "Cells":
        values = np.asarray(values, dtype=np.float64)
        return Cells(self, self.append(None, (), values.reshape(1, -1), gap).reshape(values.shape))

    def apply(self, primitive: Primitive, *operands: "Cells") -> "Cells":
        ids = tuple(operand.ids for operand in operands)
        if primitive.is_entrywise:
            if ids[0].shape != (shape := ids[-1].shape):
                shape = (ids := tuple(np.broadcast_arrays(*ids)))[0].shape
            ids = tuple(each.reshape(1, -1) for each in ids)
        values = primitive.in_floats(*(self.values[each] for each in ids))
        if all(each.size for each in ids):
            found = self.append(primitive, (*map(self._shared, ids),), values)
        else:
            found = self.constant(values).ids
        return Cells(self, found.reshape(shape) if primitive.is_entrywise else found)

    def as_computed(self, cells: "Cells", values: Any, since: int) -> "Cells":
        """A formula's cells, with the values that the solver really got. The formula began at operation `since`."""
        values, made = np.asarray(values), self.operations[since:]
        cells = cells.reshape(values.shape)
        if (ours := cells.floats()).tobytes() != values.tobytes():
            if all(x.primitive not in primitives.SENSITIVE for x in made):
                size = np.max([abs(self.values[ids]).max() for x in made for ids in x.operands], initial=0)
                if (abs(ours - values) > 1e-8 * max(size, size**2, abs(ours).max())).any():
                    raise ValueError("the call computed something else than its formula")
            if not (made and made[-1].primitive and cells.ids.min() >= made[-1].cells.start):
                cells = self.apply(primitives.AS_COMPUTED, cells)
            self.values[cells.ids] = values
        return cells


@dataclass(frozen=True, eq=False, slots=True)
class Cells:
    """An array of cells. Arithmetic on it is written on the tape."""

    tape: Tape
    ids: Any

    __array_ufunc__ = None

    def __add__(self, other: Any) -> "Cells":
        return self.through(primitives.ADD, other)

    def __sub__(self, other: Any) -> "Cells":
        return self.through(primitives.SUBTRACT, other)

    def __mul__(self, other: Any) -> "Cells":
        return self.through(primitives.MULTIPLY, other)

    def __truediv__(self, other: Any) -> "Cells":
        return self.through(primitives.DIVIDE, other)

    def __matmul__(self, other: "Cells") -> "Cells":
        return self.through(primitives.PRODUCT, other)

    def maximum(self, other: "Cells") -> "Cells":
        return self.through(primitives.MAXIMUM, other)

    def __neg__(self) -> "Cells":
        return self.through(primitives.NEGATE)

    def __abs__(self) -> "Cells":
        return self.maximum(-self)

    def minimum(self, other: "Cells") -> "Cells":
        return -(-self).maximum(-other)

    def through(self, primitive: Primitive, *others: Any) -> "Cells":
        """The `others` are cells, or exact constants."""
        operands = (x if type(x) is Cells else self.tape.constant(x) for x in others)
        return self.tape.apply(primitive, self, *operands)

    def floats(self) -> Floats:
        return np.asarray(self.tape.values[self.ids])

    def moved(self, move: Callable[..., Any], *arguments: Any, **keywords: Any) -> "Cells":
        """By a NumPy function that moves entries and computes nothing."""
        return Cells(self.tape, np.asarray(move(self.ids, *arguments, **keywords)))

    def __getitem__(self, index: Any) -> "Cells":
        return Cells(self.tape, np.asarray(self.ids[index]))

    def reshape(self, *shape: Any) -> "Cells":
        return Cells(self.tape, self.ids.reshape(*shape))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.ids.shape)

    @property
    def ndim(self) -> int:
        return int(self.ids.ndim)

    @property
    def T(self) -> "Cells":
        return Cells(self.tape, self.ids.T)


# The recorder's way from a number, an array or nested lists of its run to their cells.
reader: ContextVar[Callable[[Any], Cells]] = ContextVar("reader")


def cells(value: Any) -> Cells:
    return value if isinstance(value, Cells) else reader.get()(value)


def is_whole(value: Any) -> bool:
    is_array = type(value) in (np.ndarray, np.matrix)
    return value.dtype.kind in "biu" if is_array else isinstance(value, int | np.integer | np.bool_)


def joined(join: Callable[..., Any], parts: list[Cells]) -> Cells:
    return Cells(parts[0].tape, join([part.ids for part in parts]))
