"""A model's arrays, checked one by one for shape, finiteness and sign."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from cwaudit._errors import InputError
from cwaudit.arithmetic import Exact, Floats
from cwaudit.arithmetic.exact import compact, is_finite, nearest_double, nearest_doubles, rationals
from cwaudit.arithmetic.matrix import Mask
from cwaudit.arithmetic.tabulated import Tabulated
from cwaudit.files import Array, Precision
from cwaudit.files.chains.edge_list import could_be_edges
from cwaudit.models.choice import Misfit, are_typed, described, shape_text as shape_text


@dataclass(frozen=True)
class ModelReading:
    """The user's choices of how a model is read."""

    family: str | None = None
    map: Mapping[str, str] = field(default_factory=dict)
    # The toolbox whose names and conventions the files follow.
    names: str | None = None
    transpose: bool = False
    time: str | None = None
    row_sums: str | None = None
    # None reads typed decimals exactly, and a printing of doubles as those doubles.
    exact_decimals: bool | None = None
    # What the first state or row is called, in flags and in messages.
    base: int = 0
    equation: str | None = None
    # --target, --avoid, --initial, --reward and --times, as far as they were given; and --at.
    question: Mapping[str, Any] = field(default_factory=dict)
    at: Any = None
    # For a model that we perturbed ourselves: its rows need not add up.
    lenient: bool = False
    # As stored certificates state a model: every diagonal is implied, even where that makes a loop of rounding.
    as_certified: bool = False

    @property
    def literal(self) -> bool:
        return self.row_sums == "literal"


@dataclass(frozen=True, eq=False)
class Table:
    """Finite, real, exact numbers, and where they came from."""

    values: Exact
    place: str
    precision: Precision
    base: int = 0
    names: Sequence[str] = ()

    def index(self, k: int) -> str:
        """A row or a column, as messages call it."""
        is_named = all(length == len(self.names) for length in self.values.shape)
        return self.names[k] if is_named else str(k + self.base)

    def refuse(self, where: Mask, complaint: str) -> None:
        """Raise at the first entry in `where`; `complaint` has {} for its value."""
        if where.any():
            index = tuple(np.argwhere(where)[0])
            row, *others = (self.index(k) for k in index or [0])
            position = f"row {row}, column {others[0]}" if len(others) == 1 else f"entry {row}"
            value = f"{nearest_double(self.values[index]):.6g}"
            raise InputError(f"{self.place}, {position}: {complaint.format(value)}")

    def require_nonnegative(self, *, diagonal: bool = True) -> None:
        negative = self.values < 0
        if not diagonal:
            np.fill_diagonal(negative, False)
        where = "here" if diagonal else "off the diagonal"
        self.refuse(negative, "{} is negative, and a rate or probability " + where + " cannot be")


def edge_list_hint(values: Floats) -> str:
    """A clause for a message, if the rows could each be an edge."""
    return "; if it is a chain's edge list, put the line 'from to rate' above it" * could_be_edges(values)


@dataclass(frozen=True)
class Inputs:
    """The arrays of one model, under the names that its family uses."""

    arrays: Mapping[str, Array]
    reading: ModelReading
    # The file's own arrays that these are, or were made from.
    as_given: Sequence[Array] = ()
    # The labels of the states, if an array has them, and what they told.
    names: tuple[str, ...] = ()
    remarks: Sequence[str] = ()

    @cached_property
    def is_typed(self) -> bool:
        """Whether its text means the decimals that it spells."""
        return are_typed([*self.as_given, *self.arrays.values()], self.reading.exact_decimals)

    @property
    def has_decimals(self) -> bool:
        """Whether it is another model if its text is read the other way, as typed or as doubles."""
        return any(x.exact is not None and not x.meant_exactly for x in self.arrays.values())

    def name_of(self, state: int) -> str:
        return self.names[state] if self.names else str(state + self.reading.base)

    def __contains__(self, name: str) -> bool:
        return name in self.arrays

    def matrix(self, name: str, shape: tuple[int, int] | None = None) -> Table:
        """A matrix of the given shape, or else any square one."""
        array = self.arrays[name]
        values = self._numbers(array)
        if values.size == 0:
            raise InputError(f"{array.place} is empty")
        if values.ndim < 2 and (values.size == 1 or (shape and 1 in shape and values.size == max(shape))):
            values = values.reshape(shape if shape and values.size > 1 else (1, 1))
        elif self.reading.transpose:
            values = values.T
        if shape is None and (values.ndim != 2 or values.shape[0] != values.shape[1]):
            raise Misfit(f"{described(array)}, not square{edge_list_hint(array.values)}")
        if shape is not None and values.shape != shape:
            needed = shape_text(shape)
            raise Misfit(f"{array.place} is {shape_text(values.shape)}, but the other arrays need {needed}")
        return self._finite(array, values)

    def vector(self, name: str, n: int) -> Table:
        """A number for each of n states: a row, a column or a diagonal matrix."""
        array = self.arrays[name]
        values = self._numbers(array)
        if values.shape == (n, n):
            matrix = self._finite(array, values)
            stray = (matrix.values != 0) & ~np.eye(n, dtype=bool)
            matrix.refuse(stray, "{} lies off the diagonal, but this must be a vector or a diagonal matrix")
            values = values.diagonal()
        if values.size != n or values.ndim > 2 or max(values.shape, default=1) != n:
            raise Misfit(f"{described(array)}, but there are {n} states")
        return self._finite(array, values.reshape(n))

    def entries(self, array: Array) -> Table:
        """The numbers of an array of any shape, or those that a sparse one lists."""
        return self._finite(array, self._numbers(replace(array, listing=None)))

    def _numbers(self, array: Array) -> Exact:
        array.require_dense()
        if array.imaginary is not None and (array.imaginary != 0).any():
            row = np.argwhere(np.atleast_1d(array.imaginary) != 0)[0, 0] + self.reading.base
            raise InputError(f"{array.place}, row {row}: a model's numbers cannot be complex")
        # A reward that is read only when it is asked for may print doubles beside typed rates.
        is_typed = are_typed([*self.as_given, *self.arrays.values(), array], self.reading.exact_decimals)
        return array.exact if array.exact is not None and (is_typed or array.meant_exactly) else array.values

    def _finite(self, array: Array, values: Exact) -> Table:
        names = () if array.listing else array.row_names or array.column_names
        table = Table(values, array.place, array.precision, self.reading.base, names)
        table.refuse(~is_finite(values), "{} is not a finite number")
        if values.dtype == object:
            table.refuse(np.isinf(nearest_doubles(values)), "too large for float64")
            values = compact(values if isinstance(values, Tabulated) else rationals(values))
        return replace(table, values=values + 0)  # adding zero turns −0 into 0
