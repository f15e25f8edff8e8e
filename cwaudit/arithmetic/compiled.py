"""Double-double balls with an exponent for each entry, in compiled loops. loops.py derives the radii."""

import math
import weakref
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from functools import cache
from tempfile import TemporaryFile
from typing import Any, Self, TypeVar

import numpy as np
from flint import arb

from cwaudit._progress import progress
from cwaudit.arithmetic.balls import Balls
from cwaudit.arithmetic.double_double import UNDERFLOW, UPWARD, DoubleDouble, HeadsAndTails, product_pattern
from cwaudit.arithmetic.elimination import inverse_by_blocks
from cwaudit.arithmetic.error_free import two_sum
from cwaudit.arithmetic.exact import split_doubles
from cwaudit.arithmetic.matrix import UNIT_ROUNDOFF, Entries, Floats, Indices
from cwaudit.arithmetic.objects import FlintPrecision, each
from cwaudit.arithmetic.tabulated import Tabulated

# Up to this order a matrix is inverted entry by entry.
LEAF = 12
# An inverse that is wider than this, and than its operands explain, is also computed by elimination.
SHARP_BITS = 80
SHELVED_BYTES = 2**24
# To numpy, a ball is one opaque item.
_BALL = np.dtype("V32")

Kind = TypeVar("Kind", bound="Compiled")


@cache
def load() -> Any:
    """The module of the loops. None if Numba cannot be imported, as when it is older than NumPy."""
    progress("loading the compiled arithmetic")
    try:
        import numba  # noqa: F401
    except (ImportError, OSError):
        return None
    from cwaudit.arithmetic import loops

    # Freeing one large block makes glibc keep our many temporaries, instead of mapping each afresh.
    np.empty(4_000_000)
    return loops


class Compiled(HeadsAndTails):
    """`cells[i, j]` is a ball as loops.py defines it. Each entry keeps some 90 bits, however they are scaled."""

    __slots__ = ("cells",)
    name = "compiled"

    def __init__(self, cells: Floats) -> None:
        self.cells = cells
        self.head, self.tail, self.radius = cells[..., 0], cells[..., 1], cells[..., 2]

    @property
    def exponent(self) -> Floats:
        return self.cells[..., 3]

    def packed(self, *parts: Any) -> Self:
        """Balls that hold (head + tail ± radius)·2^exponent, from those parts; the later ones may be left out."""
        shape = np.shape(parts[0])
        cells, given = np.empty((*shape, 4)), (np.asarray(part, np.float64) for part in (*parts, 0, 0, 0)[:4])
        load().settle(*(x if x.shape == shape else np.broadcast_to(x, shape) for x in given), cells)
        return type(self)(cells)

    def of(self, values: Any) -> Self:
        if isinstance(values, Compiled):
            return type(self)(values.cells)
        if isinstance(values, DoubleDouble):
            return self.packed(values.head, values.tail, values.radius)
        if isinstance(values, Tabulated):
            return values.enclosed(self)
        array = values.arbs if isinstance(values, Balls) else np.atleast_2d(np.asarray(values))
        if array.dtype == np.float64 or (array.dtype.kind in "biu" and (abs(array * 1.0) < 2**53).all()):
            return self.packed(array)
        array, parts = array.astype(object), np.zeros((*array.shape, 4))
        parts[..., 0], others = split_doubles(array)
        parts[others] = np.reshape([_parts(value) for value in array[others]], (-1, 4))
        return self.packed(*np.moveaxis(parts, 2, 0))

    @property
    def arbs(self) -> Entries:
        mantissas = super().arbs
        if not self.exponent.any():
            return mantissas
        with FlintPrecision(2 * self.bits):
            return each(lambda x, exponent: x * arb((1, int(exponent))), mantissas, self.exponent)

    def rearranged(self, arrange: Callable[..., Any], *others: Self) -> Self:
        self._require_same_kind(*others)
        items = arrange(*(matrix.cells.view(_BALL)[..., 0] for matrix in (self, *others)))
        return type(self)(items[..., None].view(np.float64))

    def shelved(self) -> Callable[[], Self]:
        """Many go to a nameless temporary file, if there is room for one."""
        kind, shape = type(self), self.cells.shape

        def fetched() -> Any:
            return kind(np.asarray(np.memmap(file, np.float64, "c", shape=shape)))

        if self.cells.nbytes >= SHELVED_BYTES:
            with suppress(OSError):
                weakref.finalize(fetched, (file := TemporaryFile()).close)  # noqa: SIM115
                np.ascontiguousarray(self.cells).tofile(file)
                return fetched
        return super().shelved()

    def _entrywise(self, operation: int, other: Self) -> Self:
        self._require_same_kind(other)
        out = np.empty((*np.broadcast(self.head, other.head).shape, 4))
        load().entrywise(operation, self.cells, other.cells, out)
        return type(self)(out)

    def __neg__(self) -> Self:
        return self.of(0.0) - self

    def __add__(self, other: Self) -> Self:
        return self._entrywise(load().ADD, other)

    def __sub__(self, other: Self) -> Self:
        return self._entrywise(load().SUBTRACT, other)

    def __mul__(self, other: Self) -> Self:
        return self._entrywise(load().MULTIPLY, other)

    def __truediv__(self, other: Self) -> Self:
        return self._entrywise(load().DIVIDE, other)

    def _product(self, other: Self) -> Self:
        from cwaudit.arithmetic.compiled_product import product

        return type(self)(product(self.cells, other.cells))

    def after_sparse(self, starts: Indices, columns: Indices, values: Floats | Tabulated) -> Self:
        """A square matrix, held by the nonzeros of each row, times this one."""
        out = np.empty((*self.shape, 4))
        if isinstance(values, Tabulated):
            entries = np.zeros(0), np.ascontiguousarray(values.places), values.table.enclosed(self).cells
        else:
            entries = values, np.zeros(0, dtype=np.intp), self.cells
        load().sparse_product(starts, columns, *entries, self.cells, out)
        return type(self)(out)

    def inverse_of_negated(self, w: Self | None = None) -> Self:
        """From a float64 inverse Y and the residual I − AY, or by elimination where that proves too little."""
        if self.shape[0] <= LEAF:
            sums = self.of(np.zeros((self.shape[0], 1))) if w is None else w
            cells = np.ascontiguousarray(self.rearranged(_side_by_side, sums).cells)
            load().invert(cells, w is not None)
            return type(self)(cells[:, :-1])
        found = _inverse_from(*self._guessed_inverse(w))
        # A residual feels the condition number, and its guess float64's range. Elimination feels neither.
        reached, given = found.width_bits(), (x.width_bits() for x in (self, w) if x is not None)
        if reached >= SHARP_BITS or reached + 6 >= min(given) > SHARP_BITS / 2:
            return found
        return super().inverse_of_negated(w).narrower(found)

    def _guessed_inverse(self, w: Self | None) -> tuple[Floats, Self]:
        """Y, and balls that hold −AY.

        Let the row c hold the least entry of each column of Y. As A·1 = w, AY = A(Y − 1c) + wc, with Y − 1c exact. In
        this form the radii of the rates act only on differences within a column, so a long stay in the chain costs no
        bits.
        """
        if w is None:
            guess = inverse_by_blocks(self.floats())
            return guess, self @ self.of(guess)
        rates, n = self.rearranged(_side_by_side, -w), self.shape[0]
        rates.cells[range(n), range(n)] = 0
        rates.cells[range(n), range(n)] = (-(rates[:, :n].rowsums() + w)).cells[:, 0]
        guess = _rough_inverse(-rates[:, :n].floats())
        levels = guess.min(axis=0, keepdims=True)
        high, low = two_sum(guess, -levels)
        return guess, rates @ self.packed(np.vstack([high, levels]), np.vstack([low, 0 * levels]))

    def solve(self, B: Self) -> Self:
        if B.cells.size:
            guess = _rough_inverse(self.floats())
            if (inverse := _inverse_from(guess, self @ self.of(-guess))).is_finite().all():
                return inverse @ B
        return super().solve(B)

    def hull(self, other: Self) -> Self:
        half = (other - self) * self.of(0.5)
        reach = (np.abs(half.head) + half.radius) * UPWARD
        return self + half + self.packed(np.zeros(half.shape), 0, reach, half.exponent)

    def midpoints(self) -> Self:
        return self.packed(self.head, self.tail, 0, self.exponent)

    @np.errstate(all="ignore")
    def _scaled(self, values: Floats, toward: float | None = None) -> Floats:
        """values·2^exponent. Where that may have been rounded, it is moved one double toward `toward`."""
        if not self.exponent.any():
            return values
        scaled = np.ldexp(values, self.exponent.astype(np.int32))
        return scaled if toward is None else np.where(self.exponent, np.nextafter(scaled, toward), scaled)

    def floats(self) -> Floats:
        return self._scaled(self.head.copy())

    def without_exponents(self) -> DoubleDouble:
        """The same balls, widened by what the scaling of each part can lose to underflow. Overflow shows as NaN."""
        head, tail, radius = (self._scaled(part.copy()) for part in (self.head, self.tail, self.radius))
        with np.errstate(all="ignore"):
            return DoubleDouble(*two_sum(head, tail), radius * UPWARD + UNDERFLOW * (self.exponent != 0))

    def log10_sizes(self) -> Floats:
        return super().log10_sizes() + self.exponent * math.log10(2)

    def float_bounds(self) -> tuple[Floats, Floats]:
        lower, upper = super().float_bounds()
        return self._scaled(lower, -np.inf), self._scaled(upper, np.inf)

    def _mantissa_sizes(self) -> tuple[Floats, Floats]:
        load().mantissa_sizes(self.cells, lower := np.empty(self.shape), upper := np.empty(self.shape))
        return lower, upper

    def sizes(self) -> tuple[Floats, Floats]:
        lower, upper = self._mantissa_sizes()
        return self._scaled(lower, 0), self._scaled(upper, np.inf)

    @np.errstate(all="ignore")
    def largest_ratio(self, other: Self) -> float:
        ratios = self._mantissa_sizes()[1] / other._mantissa_sizes()[0] * UPWARD
        logs = np.ceil(np.log2(ratios)) + (self.exponent - other.exponent)
        return float(np.where(self.is_zero(), -np.inf, np.fmin(logs, np.inf)).max(initial=-np.inf))


def _side_by_side(*parts: Entries) -> Entries:
    return np.concatenate(parts, axis=1)


def _rough_inverse(A: Floats) -> Floats:
    """Transposed, a matrix with dominant rows needs no pivoting, and keeps its small entries."""
    try:
        Y = np.asarray(np.linalg.inv(A.T).T, dtype=np.float64, order="C")
    except np.linalg.LinAlgError:
        return np.full(A.shape, np.nan)
    return np.where(np.isfinite(Y), Y, np.nan)


@np.errstate(all="ignore")
def _inverse_from(Y: Floats, minus_AY: Kind) -> Kind:
    """Balls that hold A⁻¹, from any doubles Y and balls that hold −AY, which it uses up. NaN if Y is too far off.

    Let R = I − AY, and |Y||R| ≤ θ|Y| with θ ≤ ½. If Y has no zero column, the column sums of |Y| show that |R| has a
    spectral radius of at most θ. So A⁻¹ = Y + YR + YR² + …, and |YR² + YR³ + …| ≤ 2θ²|Y|. YR is taken in float64 on
    R's heads: within (n + 2)u·|Y||R|, plus |Y| times R's radii, plus 2⁻¹⁰⁰⁰(1 + max|Y|) for underflow.
    """
    n, size, R = len(Y), np.abs(Y), minus_AY
    R.cells[range(n), range(n)] = (R.rearranged(lambda x: x.diagonal()[None]) + R.of(1.0)).cells[0]
    middle, radius = R.floats(), R._scaled(R.radius)
    underflow = UNDERFLOW * (1 + size.max()) * product_pattern(Y != 0, ~R.is_zero())
    first, spread = size @ np.abs(middle), size @ radius + underflow
    theta = np.max((first + spread) / size, where=first + spread != 0, initial=2.0**-60) * UPWARD
    if not (theta <= 0.5 and size.any(axis=0).all()):
        return R.of(np.full(Y.shape, np.nan))
    return R.packed(Y, Y @ middle, (spread + (n + 2) * UNIT_ROUNDOFF * first + 2 * theta**2 * size) * UPWARD)


def _parts(value: Fraction | int | arb) -> tuple[float, float, float, float]:
    """A ball, not yet settled, around an exact number or one of flint's balls."""
    reach, reach_exponent, exponent = 0, 0, 0
    if not isinstance(value, arb):
        above, below = Fraction(value).as_integer_ratio()
    elif not value.is_finite():
        return math.nan, math.nan, math.nan, 0
    else:
        (above, exponent), (reach, reach_exponent) = (
            map(int, x.man_exp()) for x in (value.mid(), value.rad())
        )
        below = 1
    # The unit is some 120 bits below the larger of the midpoint and the radius.
    orders = [above.bit_length() - below.bit_length() + exponent] * (above != 0)
    unit = max(orders + [reach.bit_length() + reach_exponent] * (reach != 0), default=120) - 120
    if abs(unit) > 2**30:
        return math.nan, math.nan, math.nan, 0
    (whole, is_cut), (radius, is_radius_cut) = (
        _floor(above, below, exponent - unit),
        _floor(reach, 1, reach_exponent - unit),
    )
    head = float(whole)
    tail = float(whole - int(head))
    return head, tail, (abs(whole - int(head) - int(tail)) + is_cut + radius + is_radius_cut) * UPWARD, unit


def _floor(above: int, below: int, shift: int) -> tuple[int, bool]:
    """⌊2^shift·above/below⌋, and whether that is inexact."""
    shift = max(shift, -above.bit_length()) if above else 0
    whole, rest = divmod(above << max(shift, 0), below << max(-shift, 0))
    return whole, rest != 0


COMPILED = Compiled(np.zeros((0, 0, 4)))
