"""The different entries of a file, each read once. Generators are mostly zeros and repeated rates."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import count
from typing import Any

import numpy as np

from cwaudit.arithmetic.exact import compact
from cwaudit.arithmetic.matrix import Indices, Mask
from cwaudit.arithmetic.tabulated import Tabulated, distinct, products
from cwaudit.files.array import Array
from cwaudit.files.numerals import LONG_DIGITS, NotANumberError, Real, Spelling, parts_of, precision_of
from cwaudit.files.origin import Origin

# A text's shape has 0 for each digit, and x for what no plain decimal holds.
_SHAPE = bytes(48 if 48 <= b <= 57 else b if b in b"+-.eE\n" else 120 for b in range(256))
_PLAIN = re.compile(rb"[-+]?(?=\.?0)(0{0,30})\.?(0{0,30})(?:[eE][-+]?(0{1,3}))?")
_POWERS = 10 ** np.arange(19)
_MAX_EXPONENT = 230


class Codes(defaultdict[Any, int]):
    """Numbers the texts as they first appear. The empty one is 0."""

    def __init__(self) -> None:
        super().__init__(count(1).__next__, {"": 0})

    def of(self, texts: Iterable[Any]) -> Indices:
        return np.fromiter(map(self.__getitem__, texts), np.intp)


class Vocabulary:
    """What each entry is as a number, if it is one. The arrays are indexed by its code."""

    def __init__(self, entries: Sequence[Any], origin: Origin) -> None:
        self.entries, size = entries, len(entries)
        self.is_number, self._is_long, self._is_beyond, self._is_meant = np.zeros((4, size), dtype=bool)
        self.doubles, self._imaginary = np.zeros(size), dict[int, float]()
        self._numerators, self._scale_of = np.zeros((2, size), dtype=np.int64)
        self._scales = {Fraction(1): 0}
        # Digits, trailing zeros and decimals, as in `Spelling`. −1 stands for none.
        self._spellings = np.full((3, size), -1, dtype=np.int32)
        if {*map(type, entries)} == {str}:
            self._read_plain_decimals()
        others = np.flatnonzero(~self.is_number).tolist()
        # Every exponent is admitted before the first is spelt out.
        for code, parts in [(code, parts) for code in others if (parts := parts_of(entries[code], origin))]:
            self._enter(code, *parts)
        self._exact = Tabulated.of(self._numerators, self._scale_of, [*self._scales], self.doubles)
        self.is_complex: Mask = np.isin(np.arange(size), [*self._imaginary])
        self.is_finite: Mask = self.is_number & self._exact.table.is_finite[1:]
        self.is_whole: Mask = self.is_finite & (self.doubles == np.floor(self.doubles)) & ~self.is_complex
        self.has_point: Mask = self.is_finite & (self._spellings[2] != 0)

    def _enter(self, code: int, real: Real, imaginary: Real | None = None) -> None:
        self.is_number[code], self.doubles[code] = True, real.nearest
        self._is_long[code], self._is_beyond[code] = real.prints_double, real.beyond_double
        self._is_meant[code] = real.meant_exactly
        if real.exact:
            above, below = real.exact.as_integer_ratio()
            kept = above if abs(above) < 2**62 else (1 if above > 0 else -1)
            self._numerators[code], self._scale_of[code] = kept, self._scale(Fraction(above // kept, below))
        if real.spelling:
            self._spellings[:, code] = [-1 if x is None else x for x in real.spelling]
        if imaginary:
            self._imaginary[code] = imaginary.nearest

    def _scale(self, scale: Fraction) -> int:
        return self._scales.setdefault(scale, len(self._scales))

    def _read_plain_decimals(self) -> None:
        """A short cut for most entries, with the same outcome: those of one shape are read as a matrix of digits."""
        data = "\n".join(self.entries).encode("ascii", "replace")
        shapes, texts = Codes(), data.translate(_SHAPE).split(b"\n")
        if len(texts) != len(self.entries):
            return
        shape_of, starts = shapes.of(texts), np.cumsum([0, *map(len, texts)]) + np.arange(len(texts) + 1)
        order, ends = np.argsort(shape_of, kind="stable"), np.bincount(shape_of).cumsum()
        for k, shape in enumerate(shapes):
            if k and (parts := _PLAIN.fullmatch(shape)):
                for first in range(ends[k - 1], ends[k], 2**16):
                    codes = order[first : min(first + 2**16, ends[k])]
                    digits = np.frombuffer(data, np.uint8)[starts[codes, None] + np.arange(len(shape))] - 48
                    self._read_digits(codes, digits, parts)

    def _read_digits(self, codes: Indices, columns: Any, parts: re.Match[bytes]) -> None:
        digits = columns[:, [*range(*parts.span(1)), *range(*parts.span(2))]]
        written = columns[:, slice(*parts.span(3))]
        fits = digits @ 10.0 ** np.arange(digits.shape[1])[::-1] < 9.2e18
        sizes, powers = (x[:, -19:] @ _POWERS[: x.shape[1]][::-1] for x in (digits, written))
        powers = powers * (-1 if b"-" in parts[0][1:] else 1) - len(parts[2])
        fits &= np.abs(powers) < _MAX_EXPONENT
        codes, sizes, powers, digits = codes[fits], sizes[fits], powers[fits], digits[fits]
        numerators = -sizes if parts[0][:1] == b"-" else sizes
        length = np.searchsorted(_POWERS, sizes, "right")
        found, scale_of = distinct(powers + _MAX_EXPONENT)
        scales = [Fraction(10) ** (power - _MAX_EXPONENT) for power in found.tolist()]
        doubles = np.fromiter(map(float, map(self.entries.__getitem__, codes.tolist())), np.float64)
        self.is_number[codes], self.doubles[codes], self._numerators[codes] = True, doubles, numerators
        self._scale_of[codes] = np.array([*map(self._scale, scales)], dtype=np.intp)[scale_of]
        self._spellings[:2, codes] = length, (digits[:, ::-1] != 0).argmax(axis=1)
        self._spellings[2, codes] = -1 if parts[3] else len(parts[2])
        if (long := length >= LONG_DIGITS).any():
            # Clearly the printing of a double, or else left to the reader of single numbers.
            head, tail = products(numerators[long], scale_of[long], scales)
            is_printing = np.abs(head - doubles[long] + tail) < 0.499 * 10.0 ** powers[long]
            is_printing &= bool(parts[2] or parts[3])
            self.is_number[codes[long]] = self._is_long[codes[long]] = is_printing

    def array(self, codes: Indices, origin: Origin) -> Array:
        """Of the entries with these codes, in any shape. Raises NotANumberError."""
        counts = np.bincount(codes.ravel(), minlength=len(self.entries))
        if not self.is_number[used := np.flatnonzero(counts)].all():
            index = int(np.argmin(self.is_number[codes]))
            raise NotANumberError(index, self.entries[int(codes.flat[index])])
        spelt = used[self._spellings[0, used] >= 0]
        sizes = self._spellings.max(axis=1, initial=0) + 2
        kinds, kind_of = distinct(np.asarray(np.ravel_multi_index(self._spellings[:, spelt] + 1, sizes)))
        spellings = Counter[Spelling]()
        for kind, times in zip(kinds, np.bincount(kind_of, counts[spelt]), strict=True):
            digits, zeros, decimals = (int(x) - 1 for x in np.unravel_index(kind, sizes))
            spellings[Spelling(digits, zeros, None if decimals < 0 else decimals)] = int(times)
        imaginary, is_beyond = None, bool(self._is_beyond[used].any())
        if self.is_complex[used].any():
            imaginary = np.zeros(len(self.entries))
            imaginary[[*self._imaginary]] = [*self._imaginary.values()]
        is_inexact = compact(self._exact[used]).dtype == object
        return Array(
            origin.name,
            origin.source,
            values=np.asarray(self.doubles[codes]),
            precision=precision_of(spellings, is_beyond),
            imaginary=None if imaginary is None else np.asarray(imaginary[codes]),
            exact=self._exact.at(np.asarray(codes + 1)) if is_inexact else None,
            prints_doubles=bool(self._is_long[used].any()),
            beyond_double=is_beyond,
            meant_exactly=bool(self._is_meant[used].any()),
        )


def array_of(entries: Sequence[Any], shape: Sequence[int], origin: Origin) -> Array:
    """The array of these entries, text or numbers, in row-major order. Raises NotANumberError."""
    if {*map(type, entries)} != {str}:
        return Vocabulary(entries, origin).array(np.arange(len(entries)).reshape(shape), origin)
    codes = (known := Codes()).of(entries)
    return Vocabulary([*known], origin).array(codes.reshape(shape), origin)
