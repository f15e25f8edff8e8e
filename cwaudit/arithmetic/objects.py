"""Matrices with a Python object for each entry: what flint's balls, mpmath's intervals and fractions share."""

import math
import threading
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from flint import arb, ctx

from cwaudit.arithmetic.balls import Balls
from cwaudit.arithmetic.matrix import Entries, Floats, Mask
from cwaudit.arithmetic.memory import require_room

# A step on fewer entries does not ask whether it has room.
MANY_ENTRIES = 10_000
_ZERO = arb(0)
# flint has one precision for the whole process, so only one thread at a time may use it.
_PRECISION_LOCK = threading.RLock()


class FlintPrecision:
    """The only place where flint's precision is set. It is restored on the way out."""

    __slots__ = ("_before", "_bits", "_quiet")

    def __init__(self, bits: int) -> None:
        # numpy would blame itself for the flags that flint's doubles raise.
        self._bits, self._quiet = bits, np.errstate(all="ignore")

    def __enter__(self) -> None:
        _PRECISION_LOCK.acquire()
        self._before, ctx.prec = ctx.prec, self._bits
        self._quiet.__enter__()

    def __exit__(self, *_: object) -> None:
        self._quiet.__exit__(None, None, None)
        ctx.prec = self._before
        _PRECISION_LOCK.release()


def each(function: Callable[..., Any], *arrays: Any) -> Entries:
    """An array of objects: the function of each entry of the arrays."""
    return np.asarray(np.frompyfunc(function, len(arrays), 1)(*arrays), dtype=object)


class ObjectBalls(Balls):
    """Each subclass computes with its own objects. They are inspected as flint's balls, which changes no digit."""

    __slots__ = ("bits", "entries")

    def __init__(self, entries: Entries, bits: int) -> None:
        self.entries, self.bits = entries, bits

    @classmethod
    def kind(cls, bits: int) -> Self:
        """An empty matrix, to stand for this arithmetic at this precision."""
        return cls(np.empty((0, 0), dtype=object), bits)

    def of(self, values: Any) -> Self:
        if type(values) is type(self):
            return values.with_bits(self.bits)
        array = values.arbs if isinstance(values, Balls) else np.atleast_2d(np.asarray(values))
        with FlintPrecision(self.bits):
            return type(self)(self._enclosed(array), self.bits)

    @abstractmethod
    def _enclosed(self, values: Entries) -> Entries:
        """Of doubles, integers, Fractions or flint's balls."""

    def with_bits(self, bits: int) -> Self:
        return type(self)(self._entries_at(bits), bits)

    def rearranged(self, arrange: Callable[..., Any], *others: Self) -> Self:
        if not others:
            return type(self)(arrange(self.entries), self.bits)
        self._require_same_kind(*others)
        bits = max(matrix.bits for matrix in (self, *others))
        return type(self)(arrange(*(matrix._entries_at(bits) for matrix in (self, *others))), bits)

    def _entries_at(self, bits: int) -> Entries:
        return self.entries

    def _computed(self, function: Callable[..., Entries], *others: Self) -> Self:
        self._require_same_kind(*others)
        finest = max(self, *others, key=lambda matrix: matrix.bits) if others else self
        if (size := sum(matrix.entries.size for matrix in (self, *others))) > MANY_ENTRIES:
            # A product copies its factors, and then works on slices of them.
            require_room(6 * finest.entry_bytes * size, f"a step in {finest.bits:,} bits")
        with FlintPrecision(finest.bits):
            return self.rearranged(function, *others)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.entries.shape

    def __neg__(self) -> Self:
        return self._computed(np.negative)

    def __add__(self, other: Self) -> Self:
        return self._computed(np.add, other)

    def __sub__(self, other: Self) -> Self:
        return self._computed(np.subtract, other)

    def __mul__(self, other: Self) -> Self:
        return self._computed(np.multiply, other)

    def __truediv__(self, other: Self) -> Self:
        return self._computed(np.true_divide, other)

    def _product(self, other: Self) -> Self:
        return self._computed(np.matmul, other)

    def rowsums(self) -> Self:
        if not self.entries.size:
            return super().rowsums()
        return self._computed(lambda entries: entries.sum(axis=1, keepdims=True))

    def midpoints(self) -> Self:
        return self.of(self._inspected(arb.mid, object))

    def _inspected(self, function: Callable[..., Any], dtype: Any, *others: Self) -> Entries:
        with FlintPrecision(self.bits):
            return each(function, *(matrix.arbs for matrix in (self, *others))).astype(dtype, copy=False)

    def floats(self) -> Floats:
        with FlintPrecision(self.bits):
            return self.arbs.astype(np.float64)

    def log10_sizes(self) -> Floats:
        return self._inspected(_log, float) / math.log(10)

    def log2_relative_radii(self) -> Floats:
        logs = self._inspected(lambda x: -np.inf if x.is_exact() else _log(x.rad() / x.mid()), float)
        return logs / math.log(2)

    @np.errstate(all="ignore")
    def float_bounds(self) -> tuple[Floats, Floats]:
        balls, zero = self.with_bits(max(self.bits, 64)), self.is_zero()
        lower = np.fmax(np.nextafter(balls._inspected(arb.lower, float), -np.inf), -np.inf)
        upper = np.fmin(np.nextafter(balls._inspected(arb.upper, float), np.inf), np.inf)
        lower[zero] = upper[zero] = 0
        return lower, upper

    @np.errstate(all="ignore")
    def sizes(self) -> tuple[Floats, Floats]:
        size, radius = np.abs(self.floats()), self._inspected(arb.rad, float)
        # Each of the two is within an ulp, or within the smallest subnormal.
        reach = (radius + 2.0**-52 * size) * (1 + 2.0**-50) + 2e-323
        lower, upper = np.nextafter(size - reach, -np.inf), np.nextafter(size + reach, np.inf)
        if (vanishing := size + radius == 0).any():
            upper[vanishing] *= ~self.where(vanishing).is_zero()[0]
        return np.fmax(lower, 0), np.fmin(upper, np.inf)

    def largest_ratio(self, other: Self) -> float:
        logs = self._inspected(lambda x, y: _log2_above(x if x.is_zero() else x / y), float, other)
        return float(logs.max(initial=-np.inf))

    def width_bits(self) -> float:
        if self.entries.size > 256:  # doubles are quicker, where they can hold the sizes
            size, radius = np.abs(self.floats()), self._inspected(arb.rad, float)
            if ((size < 1e290) & (radius > 1e-290) & (radius < size / 4)).all():
                return float(np.floor(np.log2((size - radius) / radius).min() - 1.001))
        logs = self._inspected(
            lambda x: _log2_above(x if x.is_zero() else 2 * x.rad() / x.abs_lower()), float
        )
        return -float(logs.max(initial=-np.inf)) if self.is_finite().all() else -np.inf

    def is_zero(self) -> Mask:
        return self._inspected(arb.is_zero, bool)

    def is_finite(self) -> Mask:
        return self._inspected(arb.is_finite, bool)

    def is_positive(self) -> Mask:
        return self._inspected(_ZERO.__lt__, bool)

    def is_nonnegative(self) -> Mask:
        return self._inspected(_ZERO.__le__, bool)

    def is_negative(self) -> Mask:
        return self._inspected(_ZERO.__gt__, bool)

    def is_nonpositive(self) -> Mask:
        return self._inspected(_ZERO.__ge__, bool)


def _log(ball: arb) -> float:
    size = abs(float(ball))
    if 1e-300 < size < 1e300:
        return math.log(size)
    return -math.inf if ball.mid().is_zero() else float(abs(ball.mid()).log())


def _log2_above(ball: arb) -> float:
    """A whole number of bits with |ball| ≤ 2^bits, at most one too many; it cannot overflow as doubles do."""
    if not ball.is_finite():
        return np.inf
    if ball.is_zero():
        return -np.inf
    mantissa, exponent = ball.abs_upper().man_exp()
    return float(max(min(int(exponent) + mantissa.bit_length(), 2**1000), -(2**1000)))
