"""Powers and exponentials of matrices. Every exponential in balls comes from the one series here.

Neither library's own will do: flint's is accurate only in norm, and mpmath's can miss the truth.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import cached_property, reduce
from operator import add
from typing import Generic, TypeVar, cast

import numpy as np

from cwaudit.arithmetic import (
    Balls,
    M,
    diagonal,
    hull,
    identity,
    largest_ratio,
    like,
    m_matrix_inverse,
    masked,
    offdiag,
    ones,
    plus_up_to,
    rowsums,
    working_bits,
    zeros,
)

B = TypeVar("B", bound=Balls)


class Powers(Generic[M]):
    """The powers of the square matrix that `first` gives, which is called when one is needed."""

    def __init__(self, first: Callable[[], M]) -> None:
        self._first = first
        self._squares: list[M] = []

    def square(self, times: int) -> M:
        """The matrix to the power 2^times."""
        while len(self._squares) <= times:
            self._squares.append(self._squares[-1] @ self._squares[-1] if self._squares else self._first())
        return self._squares[times]

    def apply(self, rows: M, exponents: Sequence[int]) -> M:
        """Row i of `rows` times the matrix to the power exponents[i] ≥ 0."""
        for bit in range(max(exponents).bit_length()):
            chosen = np.array([[bool(exponent >> bit & 1)] for exponent in exponents])
            if chosen.any():
                rows = masked(rows @ self.square(bit), chosen) + masked(rows, ~chosen)
        return rows


class Taylor(Generic[M]):
    """The series of exp(A). It needs a matrix S ≥ |A| whose row sums are below 1. If A ≥ 0, S may be left out."""

    def __init__(self, A: M, S: M | None = None) -> None:
        self._A, self._S = A, A if S is None else S

    @cached_property
    def _geometric_sum(self) -> M:
        return m_matrix_inverse(identity(self._S, self._S.shape[0]) - self._S)

    def terms(self, rows: M, t: M | None = None, most: float = math.inf) -> Iterator[M]:
        """Tₘ = tᵐ·rows·Aᵐ/m! for m < k, then a ball for the rest. It needs t to be a column in [0, 1], or 1.

        For any coefficients c₀ ≥ c₁ ≥ … ≥ 0, Σ cₘTₘ over m ≥ k lies in cₖ times that ball. For |Tₖ₊ⱼ| ≤ |Tₖ|Sʲ, and
        these sum to |Tₖ|(I − S)⁻¹. If S was left out, it needs rows ≥ 0, and the ball starts at 0. The series is cut
        once Tₖ is negligible in every entry, or k exceeds `most`. Floats take the rest to be 0.
        """
        return (term for term, _ in self.steps(rows, t, most))

    def sum(self, rows: M, t: M) -> M:
        """rows·exp(At), the sum of the `terms`. It needs A ≥ 0."""
        ((_, total),) = deque(self.steps(rows, t), maxlen=1)
        return total

    def steps(self, rows: M, t: M | None = None, most: float = math.inf) -> Iterator[tuple[M, M]]:
        """Each of the `terms`, and the sum so far. The last sum holds rows·exp(At)."""
        term = total = rows
        bits, next_test = working_bits(rows), 1.0
        # An entry first shows after as many terms as its path is long.
        for m in range(1, int(min(most, rows.shape[1] + bits)) + 2):
            yield term, total
            term = (term @ self._A if t is None else term @ self._A * t) / like(rows, m)
            if m >= next_test:
                if (ratio := largest_ratio(term, total)) < -bits:
                    break
                # A test costs as much as a term of a small matrix, so none is made while many bits are lacking.
                next_test = m + (min(ratio, 0) + bits) // max(16, -2 * ratio / m)
            total = total + term
        reach = (term if self._S is self._A else hull(term, -term)) @ self._geometric_sum
        rest = plus_up_to(zeros(rows, *rows.shape), reach)
        yield rest, total + rest


class Exponential(Generic[M]):
    """exp(Kx) for a K that is nonnegative off its diagonal, accurate in every entry: (27) of Nguyen and Poloni.

    Let z be a power of two of at least twice every |Kᵢᵢ| and every row sum off the diagonal, and h = 1/(4z). Then
    A = hK + I/4 is nonnegative with row sums of at most ½, and exp(Kht) = exp(At)/exp(t/4) has no cancellation.
    With x/h = w + t for a whole w and t in [0, 1), exp(Kx) = exp(Kht)·exp(Kh)ʷ.
    """

    def __init__(self, K: M) -> None:
        one, I = like(K, 1), identity(K, K.shape[0])
        size = max(largest_ratio(diagonal(K), one), largest_ratio(rowsums(offdiag(K)), one))
        self._is_finite = size < math.inf
        self._h = Fraction(1, 4) / Fraction(2) ** (math.ceil(size) + 1 if math.isfinite(size) else 0)
        self._quarter = like(K, Fraction(1, 4))
        self._series, self._scalar = Taylor(K * like(K, self._h) + I * self._quarter), Taylor(self._quarter)
        self._powers = Powers(lambda: self._within_a_step(I, one))

    def apply(self, rows: M, points: Sequence[Fraction]) -> M:
        """Row i of `rows` times exp(K·points[i]). Both must be nonnegative. It is NaN if K is not finite."""
        if not self._is_finite:
            return like(rows, np.full(rows.shape, np.nan))
        wholes, parts = zip(*(divmod(x / self._h, 1) for x in points), strict=True)
        return self._powers.apply(
            self._within_a_step(rows, like(rows, np.array(parts, dtype=object)).T), wholes
        )

    def _within_a_step(self, rows: M, t: M) -> M:
        total = self._series.sum(rows, t)
        if isinstance(t, np.ndarray):
            return total * cast(M, np.exp(-t / 4))
        return total / self._scalar.sum(ones(t, t.shape[0]), t)


def matrix_exponential(A: B) -> B:
    """Balls that hold exp(A), for entries of any sign. They are narrow only in norm, but structural zeros stay exact.

    exp(A) = exp(A/2ˢ)^(2ˢ), with an s so large that the rows of |A|/2ˢ sum to at most ½. NaN if |A| is beyond 2¹⁰⁰⁰.
    """
    n, small = A.shape[0], math.isqrt(A.bits) + 1
    if not (size := A.largest_ratio(A.of(1))) < 1000:
        return A.of(np.full(A.shape, np.nan))
    squarings = int(max(size + n.bit_length() + small, 0))
    A = A * A.of(Fraction(1, 2**squarings))
    total = reduce(add, Taylor(A, A.of(A.sizes()[1])).terms(identity(A, n), most=small))
    for _ in range(squarings):
        total = total @ total
    return total
