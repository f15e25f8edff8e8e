"""Large arrays of exact numbers that are no doubles, such as typed decimals, without a Python object for each.

An entry is a place in a table, and a number of the table is a 64-bit integer times one of a few Fractions. Moving
entries, their signs, their nearest doubles, their sums and their enclosures then take about as long as with doubles.
To everything else such an array is a read-only array of Fractions, which is slow but never wrong.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cached_property, partial
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

from cwaudit.arithmetic.balls import Balls
from cwaudit.arithmetic.error_free import two_product
from cwaudit.arithmetic.matrix import Entries, Floats, Indices, Mask

Integers: TypeAlias = NDArray[np.int64]
Kind = TypeVar("Kind", bound=Balls)

# Numbers with a longer common denominator are summed as Fractions.
MAX_COMMON_BITS = 5_000
_COMPARISONS = np.equal, np.not_equal, np.less, np.less_equal, np.greater, np.greater_equal
# numpy's functions that only move entries or add zeros, and which of their arguments hold the entries.
_MOVES: dict[Any, slice] = {np.where: slice(1, 3), np.append: slice(2), np.fill_diagonal: slice(2)}
_MOVES |= dict.fromkeys((np.block, np.column_stack, np.concatenate, np.hstack, np.stack, np.vstack), slice(1))
_MOVES |= dict.fromkeys((np.atleast_1d, np.atleast_2d, np.diag, np.moveaxis, np.ravel, np.repeat), slice(1))
_MOVES |= dict.fromkeys((np.reshape, np.split, np.take, np.tile, np.transpose), slice(1))


def nearest_double(value: Fraction | float) -> float:
    """The value, rounded; infinite beyond float64's range."""
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


class NumberTable:
    """Number k is numerators[k]·scales[scale_of[k]]. The scales are positive, and number 0 is zero.

    `doubles` are the nearest ones. Where a numerator is 0 they may instead be NaN or infinite, and then count.
    """

    def __init__(
        self, numerators: Integers, scale_of: Indices, scales: Sequence[Fraction], doubles: Floats
    ) -> None:
        self.numerators, self.scale_of, self.scales, self.doubles = numerators, scale_of, scales, doubles
        self._fractions: Entries | None = None
        self._enclosures: dict[str, Balls] = {}

    def fractions(self, places: Indices) -> Entries:
        """The numbers at these places, as Fractions; or as floats, where they are not finite."""
        if self._fractions is None:
            self._fractions = np.full(len(self.doubles), None)
            self._is_known = ~self.is_finite
            self._fractions[self._is_known] = self.doubles[self._is_known]
        if len(new := np.unique(places[~self._is_known[places]])):
            ratios = [scale.as_integer_ratio() for scale in self.scales]
            pairs = zip(self.numerators[new].tolist(), self.scale_of[new].tolist(), strict=True)
            self._fractions[new] = [Fraction(m * ratios[k][0], ratios[k][1]) for m, k in pairs]
            self._is_known[new] = True
        return np.asarray(self._fractions[places], dtype=object)

    @cached_property
    def is_finite(self) -> Mask:
        return np.asarray((self.numerators != 0) | (self.doubles == 0))

    @cached_property
    def signs(self) -> NDArray[np.float32]:
        return np.sign(np.where(self.is_finite, self.numerators, self.doubles)).astype(np.float32)

    @cached_property
    def is_double(self) -> Mask:
        """In the normal range, m·p/q is one if q's odd part divides m, and the odd part left is below 2⁵³."""
        odd_parts = [[min(x // (x & -x), 2**63 - 1) for x in s.as_integer_ratio()] for s in self.scales]
        above, below = np.array(odd_parts, dtype=np.int64)[self.scale_of].T
        size = np.abs(self.numerators)
        quotient, rest = np.divmod(size // np.maximum(size & -size, 1), below)
        found = (rest == 0) & (quotient <= (2**53 - 1) // above) & (below < 2**63 - 1) | (size == 0)
        extreme = np.flatnonzero(found & (size != 0) & ~_is_moderate(self.doubles))
        if len(extreme):
            found[extreme] = self.fractions(extreme) == self.doubles[extreme]
        return np.asarray(found)

    @cached_property
    def over_common_denominator(self) -> tuple[NDArray[Any], int] | None:
        """The numerators are 64-bit integers if they all fit, and else Python's."""
        common = 1
        for scale in self.scales:
            if (common := math.lcm(common, scale.denominator)).bit_length() > MAX_COMMON_BITS:
                return None
        factors = [scale.numerator * (common // scale.denominator) for scale in self.scales]
        capped = np.array([min(factor, 2**62) for factor in factors])[self.scale_of]
        if (np.abs(self.numerators) <= (2**62 - 1) // capped).all():
            return self.numerators * capped, common
        return self.numerators.astype(object) * np.array(factors, dtype=object)[self.scale_of], common

    def enclosed(self, kind: Kind) -> Kind:
        """One row of balls, in an arithmetic of fixed precision. A number that is a double stays exact."""
        if kind.name not in self._enclosures:
            scales, rows = kind.of(np.array(self.scales, dtype=object)), []
            for part in _parts(len(self.doubles)):
                (high, low), is_double = _in_two_doubles(self.numerators[part]), self.is_double[part]
                numerators = kind.of(high) + kind.of(low) if low.any() else kind.of(high)
                doubles = kind.of(np.where(is_double, self.doubles[part], 0))
                products = numerators * scales[:, self.scale_of[part]]
                rows.append(doubles.rearranged(partial(np.where, is_double), products))
            self._enclosures[kind.name] = rows[0].rearranged(lambda *each: np.hstack(each), *rows[1:])
        return kind.of(self._enclosures[kind.name])


def _parts(count: int) -> Iterator[slice]:
    """Whole, the intermediate results for millions of numbers would take more memory than all else."""
    return (slice(k, k + 2**16) for k in range(0, count, 2**16))


def _is_moderate(doubles: Floats) -> Mask:
    return np.asarray((np.abs(doubles) > 1e-250) & (np.abs(doubles) < 1e250))


def _in_two_doubles(integers: Integers) -> tuple[Floats, Floats]:
    low = np.where(np.abs(integers) > 2**53, integers % 2048, 0)
    return (integers - low).astype(np.float64), low.astype(np.float64)


@np.errstate(all="ignore")
def products(numerators: Integers, scale_of: Indices, scales: Sequence[Fraction]) -> Floats:
    """Two rows whose sum is within 2⁻⁹⁰ of each product, relatively, if that is between 10⁻²⁵⁰ and 10²⁵⁰."""
    heads = np.array([min(nearest_double(scale), 1e300) for scale in scales])
    tails = np.array([nearest_double(x - Fraction(head)) for x, head in zip(scales, heads, strict=True)])
    found = np.empty((2, len(numerators)))
    for part in _parts(len(numerators)):
        head, tail, (high, low) = (
            heads[scale_of[part]],
            tails[scale_of[part]],
            _in_two_doubles(numerators[part]),
        )
        product, error = two_product(high, head)
        found[:, part] = product, error + high * tail + low * head
    return found


def _moving(method: str) -> Callable[..., Any]:
    return lambda self, *args, **keys: self.at(getattr(self.places, method)(*args, **keys))


class Tabulated(NDArrayOperatorsMixin):
    """Its slices are views, as numpy's are. The only number that can be written into it is 0."""

    __slots__ = ("places", "table")
    dtype = np.dtype(object)

    def __init__(self, table: NumberTable, places: Indices) -> None:
        self.table, self.places = table, places

    @staticmethod
    def of(
        numerators: Integers, scale_of: Indices, scales: Sequence[Fraction], doubles: Floats | None = None
    ) -> Any:
        """A vector. Without `doubles`, one that lies within 2⁻⁹⁰ of a tie may get the farther neighbour."""
        if doubles is None:
            with np.errstate(all="ignore"):
                doubles = np.where(numerators, np.add(*products(numerators, scale_of, scales)), 0)
            for k in np.flatnonzero(~_is_moderate(doubles) & (numerators != 0)):
                doubles[k] = nearest_double(int(numerators[k]) * scales[scale_of[k]])
        table = NumberTable(np.append(0, numerators), np.append(0, scale_of), scales, np.append(0, doubles))
        return Tabulated(table, np.arange(1, len(numerators) + 1))

    def at(self, places: Any) -> Any:
        """Other entries of the same table."""
        if isinstance(places, np.ndarray):
            return Tabulated(self.table, places)
        return self.table.fractions(np.array([places]))[0]

    @property
    def doubles(self) -> Floats:
        return np.asarray(self.table.doubles[self.places])

    def enclosed(self, kind: Kind) -> Kind:
        """Balls of this kind that hold the entries."""
        return self.table.enclosed(kind).rearranged(lambda row: row[0][np.atleast_2d(self.places)])

    def times(self, factors: Sequence[Fraction], factor_of: Indices | int = 0) -> Any:
        """Each entry times one of these positive factors."""
        table, count = self.table, len(factors)
        if count == 1:
            numbers, which, places = np.arange(len(table.doubles)), np.zeros(1, dtype=np.intp), self.places
        else:
            pairs, places = distinct(self.places * count + factor_of)
            numbers, which = np.divmod(pairs, count)
        keys, scale_of = distinct(table.scale_of[numbers] * count + which)
        scales = [table.scales[key // count] * factors[key % count] for key in keys.tolist()] or [Fraction(1)]
        found = Tabulated.of(table.numerators[numbers], scale_of, scales)
        np.copyto(found.table.doubles[1:], table.doubles[numbers], where=~table.is_finite[numbers])
        return found[places]

    def _with_signs(self, change: np.ufunc) -> "Tabulated":
        table = self.table
        changed = NumberTable(
            change(table.numerators), table.scale_of, table.scales, change(table.doubles) + 0
        )
        return Tabulated(changed, self.places.copy())

    # What makes it an array.

    copy, diagonal, flatten, ravel, reshape, squeeze, transpose = map(
        _moving, ("copy", "diagonal", "flatten", "ravel", "reshape", "squeeze", "transpose")
    )

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name in self.__slots__:
            raise AttributeError(name)
        if name in ("shape", "ndim", "size"):
            return getattr(self.places, name)
        if name in ("any", "all"):
            return getattr(self != 0, name)
        if name in ("T", "flat"):
            return self.transpose() if name == "T" else self.ravel()
        return getattr(_read_only(self), name)

    def __len__(self) -> int:
        return len(self.places)

    def __bool__(self) -> bool:
        return bool(self != 0)

    def __iter__(self) -> Iterator[Any]:
        return iter(np.asarray(self)) if self.ndim == 1 else map(self.at, self.places)

    def __getitem__(self, index: Any) -> Any:
        return self.at(self.places[index])

    def __setitem__(self, index: Any, value: Any) -> None:
        _require_zero(value)
        self.places[index] = 0

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self.table.fractions(self.places.ravel()).reshape(self.shape), dtype=dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **keys: Any) -> Any:
        if method == "__call__" and not keys:
            with suppress(NotImplementedError):
                return self._quickly(ufunc, *operands)
        keys |= {"out": _read_only(keys["out"])} if "out" in keys else {}
        if method == "at" and isinstance(operands[0], Tabulated):
            return NotImplemented
        return getattr(ufunc, method)(*_read_only(operands), **keys)

    def _quickly(self, ufunc: np.ufunc, first: Any, second: Any = None) -> Any:
        other = second if first is self else first
        is_number = type(other) in (int, Fraction)
        if ufunc in (np.negative, np.absolute):
            return self._with_signs(ufunc)
        if is_number and other == 0 and ufunc in _COMPARISONS:
            signs = self.table.signs[self.places]
            return ufunc(signs, 0) if first is self else ufunc(0, signs)
        if is_number and other == 0 and ufunc in (np.add, np.subtract):
            return -self if ufunc is np.subtract and first is not self else self.copy()
        if is_number and other != 0 and (ufunc is np.multiply or (ufunc is np.divide and first is self)):
            size = Fraction(abs(other)) ** (1 if ufunc is np.multiply else -1)
            signed = self.copy() if other > 0 else -self
            return signed if size == 1 else signed.times([size])
        raise NotImplementedError

    def __array_function__(self, function: Any, _: Any, args: Any, keys: Any) -> Any:
        if function in (np.shape, np.ndim, np.size):
            return function(self.places, *args[1:], **keys)
        holding, arrays = _MOVES.get(function, slice(0)), list[Any]()
        _mapped(arrays.append, args[holding])
        if function is np.fill_diagonal:
            _require_zero(args[1])
        if not any(isinstance(x, Tabulated) for x in arrays):
            return function(*_read_only(args), **{key: _read_only(x) for key, x in keys.items()})
        table, places = _in_one_table(arrays)
        moved, remaining = [*args], iter(places)
        moved[holding] = _mapped(lambda _: next(remaining), args[holding])
        found = function(*_read_only(moved), **keys)
        return None if found is None else _mapped(Tabulated(table, places[0]).at, found)


def distinct(keys: Indices) -> tuple[Indices, Indices]:
    """The different ones of some nonnegative integers, and where each of those stands among them."""
    if (top := int(keys.max(initial=0))) > 8 * keys.size + 1000:
        found, places = np.unique(keys, return_inverse=True)
        return found, places.reshape(keys.shape)
    occurs = np.zeros(top + 1, dtype=bool)
    occurs[keys] = True
    return np.flatnonzero(occurs), (occurs.cumsum() - 1)[keys]


def tabulated(values: Any) -> Any:
    """The same numbers, from doubles, integers or Fractions."""
    if isinstance(values, Tabulated):
        return values
    array = np.asarray(values)
    flat = array.ravel()
    if array.dtype == np.float64:
        fractions, exponents = np.frexp(np.where(np.isfinite(flat), flat, 0))
        powers, scale_of = distinct(exponents + 1100)
        scales = [Fraction(2) ** (power - 1153) for power in powers.tolist()] or [Fraction(1)]
        return Tabulated.of((fractions * 2**53).astype(np.int64), scale_of, scales, flat).reshape(array.shape)
    known: dict[Any, int] = {}
    places = np.array([known.setdefault(x, len(known)) for x in flat.tolist()], dtype=np.intp)
    doubles = np.array([*map(nearest_double, known)], dtype=np.float64)
    exact = [Fraction(x if x == x and abs(x) != math.inf else 0) for x in known]
    signs = np.array([(x > 0) - (x < 0) for x in exact], dtype=np.int64)
    scales = [abs(x) or Fraction(1) for x in exact] or [Fraction(1)]
    return Tabulated.of(signs, np.arange(len(exact)), scales, doubles)[places].reshape(array.shape)


def _in_one_table(arrays: Sequence[Any]) -> tuple[NumberTable, list[Indices]]:
    parts = [x if isinstance(x, Tabulated) else tabulated(x) if np.any(x) else None for x in arrays]
    tables = [*dict.fromkeys(part.table for part in parts if part is not None)]
    table, firsts = tables[0], np.cumsum([0, *(len(each.doubles) for each in tables)])
    if tables[1:]:
        scales: dict[Fraction, int] = {}
        numbered = (
            np.array([scales.setdefault(x, len(scales)) for x in t.scales])[t.scale_of] for t in tables
        )
        scale_of = np.concatenate([*numbered])
        numerators, doubles = (
            np.concatenate([vars(t)[key] for t in tables]) for key in ("numerators", "doubles")
        )
        table = NumberTable(numerators, scale_of, [*scales], doubles)

    def places(part: Tabulated) -> Indices:
        return part.places + first if (first := firsts[tables.index(part.table)]) else part.places

    pairs = zip(arrays, parts, strict=True)
    return table, [np.zeros(np.shape(x), np.intp) if part is None else places(part) for x, part in pairs]


def _require_zero(value: Any) -> None:
    if not (np.isscalar(value) and value == 0):
        raise TypeError("only 0 can be written into a tabulated array: use rationals() first")


def _mapped(function: Callable[[Any], Any], nested: Any) -> Any:
    if isinstance(nested, list | tuple):
        return (list if isinstance(nested, list) else tuple)(_mapped(function, item) for item in nested)
    return function(nested)


def _read_only(nested: Any) -> Any:
    """With Fractions in place of each tabulated array. Writing to those would be lost, so it is an error."""

    def fractions(item: Any) -> Any:
        if isinstance(item, Tabulated):
            (item := np.asarray(item)).flags.writeable = False
        return item

    return _mapped(fractions, nested)
