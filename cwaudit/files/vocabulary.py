"""The different entries of a file, each read once. Generators are mostly zeros and repeated rates."""

import re
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from cwaudit.arithmetic.exact import compact
from cwaudit.arithmetic.matrix import Indices, Mask
from cwaudit.arithmetic.tabulated import Tabulated, distinct, products
from cwaudit.files.array import Array
from cwaudit.files.numerals import LONG_DIGITS, NotANumberError, Real, Spelling, parts_of, precision_of
from cwaudit.files.origin import Origin
from cwaudit.files.texts import Block, Spans, Texts, coded, different

# A text's shape has 0 for each digit, and x for what no plain decimal holds.
_SHAPE = bytes(48 if 48 <= b <= 57 else b if b in b"+-.eE\0" else 120 for b in range(256))
_PLAIN = re.compile(rb"[-+]?(?=\.?0)(0{0,30})\.?(0{0,30})(?:[eE][-+]?(0{1,3}))?")
_POWERS = 10 ** np.arange(19)
_MAX_EXPONENT, _AT_ONCE = 230, 2**16


class Vocabulary:
    """What each entry is as a number, if it is one. The arrays are indexed by its code."""

    def __init__(self, entries: Texts | Sequence[Any], origin: Origin) -> None:
        self.entries, size = entries, len(entries)
        self.is_number, self._is_long, self._is_beyond, self._is_meant = np.zeros((4, size), dtype=bool)
        self.doubles, self._imaginary = np.zeros(size), dict[int, float]()
        self._numerators, self._scale_of = np.zeros(size, np.int64), np.zeros(size, np.int32)
        self._scales = {Fraction(1): 0}
        # Digits, trailing zeros and decimals, as in `Spelling`. −1 stands for none.
        self._spellings = np.full((3, size), -1, dtype=np.int32)
        if isinstance(entries, Texts):
            for start, block in zip(entries.starts, entries.blocks, strict=False):
                for k in range(0, len(block), _AT_ONCE):
                    self._read_plain_decimals(block[k : k + _AT_ONCE], start + k)
        others = np.flatnonzero(~self.is_number).tolist()
        # Every exponent is admitted before the first is spelt out.
        for code, parts in [(code, parts) for code in others if (parts := parts_of(entries[code], origin))]:
            self._enter(code, *parts)
        self.is_complex: Mask = np.isin(np.arange(size), [*self._imaginary])
        self.is_finite: Mask = self.is_number & ((self._numerators != 0) | (self.doubles == 0))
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

    def _read_plain_decimals(self, block: Block, first_code: int) -> None:
        """A short cut for most entries, with the same outcome: those of one shape are read as a matrix of digits."""
        shapes, shape_of = different(np.frombuffer(block.tobytes().translate(_SHAPE), block.dtype))
        for k, shape in enumerate(shapes.tolist()):
            if parts := _PLAIN.fullmatch(shape):
                places = np.flatnonzero(shape_of == k)
                self._read_digits(first_code + places, block[places], parts)

    def _read_digits(self, codes: Indices, texts: Block, parts: re.Match[bytes]) -> None:
        columns = texts.view(np.uint8).reshape(len(texts), -1) - 48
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
        # The quotient of two integers that are doubles is the double nearest to the true one.
        is_quotient = (sizes < 2**53) & (powers <= 0) & (powers > -len(_POWERS))
        doubles = sizes / _POWERS[-powers * is_quotient] * (-1.0 if parts[0][:1] == b"-" else 1.0)
        doubles[~is_quotient] = [*map(float, texts[fits][~is_quotient].tolist())]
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
        # In the order in which they first appear, so that a pass over the entries finds its numbers in the cache.
        flat, places = codes.ravel(), np.empty(len(self.entries), np.intp)
        places[flat[::-1]] = np.arange(len(flat))[::-1]
        used = flat[np.sort(places[counts > 0])]
        places[used] = np.arange(1, len(used) + 1)
        if not self.is_number[used].all():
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
        scale_of = self._scale_of[used].astype(np.intp)
        exact = Tabulated.of(self._numerators[used], scale_of, [*self._scales], self.doubles[used])
        return Array(
            origin.name,
            origin.source,
            values=np.asarray(self.doubles[codes]),
            precision=precision_of(spellings, is_beyond),
            imaginary=None if imaginary is None else np.asarray(imaginary[codes]),
            exact=exact.at(np.asarray(places[codes])) if compact(exact).dtype == object else None,
            prints_doubles=bool(self._is_long[used].any()),
            beyond_double=is_beyond,
            meant_exactly=bool(self._is_meant[used].any()),
        )


def array_of(entries: Sequence[Any], shape: Sequence[int], origin: Origin) -> Array:
    """The array of these entries, text or numbers, in row-major order. Raises NotANumberError."""
    if {*map(type, entries)} != {str}:
        return Vocabulary(entries, origin).array(np.arange(len(entries)).reshape(shape), origin)
    texts, codes = coded([Spans.of(entries)])
    return Vocabulary(texts, origin).array(codes.reshape(shape), origin)
