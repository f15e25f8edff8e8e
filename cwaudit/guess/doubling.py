"""Solvers for linear and quadratic equations, in float64 or on the midpoints of balls."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Generic, Self, cast

import numpy as np

from cwaudit._progress import progress
from cwaudit.algorithms.doubling import Doubling, double
from cwaudit.algorithms.smith import smith, squares
from cwaudit.arithmetic import (
    Balls,
    M,
    Mask,
    block,
    diag,
    diagonal,
    floats,
    gth,
    identity,
    largest_ratio,
    like,
    masked,
    midpoints,
    nonzero,
    ones,
    rowsums,
    working_bits,
    zeros,
)
from cwaudit.arithmetic.elimination import inverse_by_blocks
from cwaudit.kernel.derivatives import is_diagonal
from cwaudit.kernel.equations import Linear, Quadratic


class TooCoarse(ArithmeticError):
    """This precision gave no usable guess. `bits` is the one to try next, if it is known."""

    def __init__(self, bits: int = 0) -> None:
        self.bits = bits


class Diverged(TooCoarse):
    """The iteration left the nonnegative matrices, as it does when a surplus leaves no solution."""


class NearlyCritical(TooCoarse):
    """The iteration converged only linearly, as far as float64 could follow."""


class OutOfRange(TooCoarse):
    """Some entries are too small for float64."""


def rough_inverse(N: M) -> M:
    """Of the M-matrix −N, with its small entries."""
    if isinstance(N, Balls):
        return cast(M, N.midpoints().inverse_of_negated().midpoints())
    return cast(M, inverse_by_blocks(floats(N)))


class LinearSolver(Linear[M]):
    @property
    def d(self) -> M:
        return self.pull

    def least_solution(self, support: Mask) -> M:
        return midpoints(self.divide(self.B))

    def newton_step(self, X: M, g: M, scale: M | None = None) -> M:
        return midpoints(self.divide(g))


@dataclass(frozen=True)
class QuadraticSolver(Quadratic[M]):
    @cached_property
    def d(self) -> M:
        return rowsums(block([[self.B, self.N, self.C]])) + self.lost

    def killed(self, share: M) -> Self:
        """The equation R(X) = share·d∘X."""
        return replace(self, lost=self.lost + share * self.d, pull=self.pull + share * self.d)

    def restricted(self, support: Mask) -> Self:
        """Kill at once the rows whose solution is zero: they could make the eliminations singular."""
        keep = np.asarray(support.any(axis=1, keepdims=True))
        if keep.all():
            return self
        lost = masked(self.lost, keep) + masked(like(self.B, 1), ~keep)
        return replace(self, N=masked(self.N, keep), C=masked(self.C, keep), lost=lost)

    def first_iterate(self, support: Mask, divide: Callable[[M, M, M], M] = gth) -> Doubling[M]:
        """Where doubling starts. If anything is lost, one more column collects it."""
        equation, (p, q) = self.restricted(support), self.B.shape
        exits = block([[equation.C, equation.B, equation.lost]])
        first = divide(equation.N, rowsums(exits), exits)
        below = self.H @ first + block([[zeros(first, q, p), self.F, self.lost_below]])
        if not (nonzero(equation.lost).any() or nonzero(self.lost_below).any()):
            return Doubling.of(block([[first], [below]])[:, :-1], p)
        return Doubling.of(block([[first], [below], [block([[zeros(first, 1, p + q), ones(first, 1)]])]]), p)

    def least_solution(self, support: Mask) -> M:
        state, q, bits = self.first_iterate(support), self.B.shape[1], working_bits(self.B)
        for k in range(bits + 64):
            progress("solving", k)
            state = double(state)
            state = Doubling(*map(midpoints, state))
            G, gain = state.G[:, :q], state.G_gain[:, :q]
            if not (floats(gain) >= 0).all():
                raise Diverged
            if all(largest_ratio(gain[rows, :], G[rows, :]) < -bits for rows in (slice(1), slice(None))):
                return G
        raise TooCoarse

    def newton_step(self, X: M, g: M, scale: M | None = None, free: Mask | None = None) -> M:
        """Δ with −R′(X)Δ = g, by Smith's doubling. `scale` bounds |Δ|, and columns outside `free` stay zero."""
        linear, bits = Derivative(self, *self.factors(X), X, free=free), working_bits(X)

        def is_done(gain: M, total: M) -> bool:
            progress("finding a bracket")
            return largest_ratio(gain, total if scale is None else scale) < -bits

        return midpoints(linear.solve(g, linear.powers(bits + 64), is_done))

    def factors(self, X: M) -> tuple[M, M]:
        """K and W, with R′(X)Δ = KΔ + CΔW − pull∘Δ."""
        return self.N + self.C @ X @ self.H, self.moves_below + self.H @ X

    def passages(self, X: M) -> M:
        """The chain of the columns' states from one level to the next below."""
        return self.F + self.H @ X

    def derivative(self, X: M, step: M) -> M:
        """R′(X)·step."""
        moved = step @ (self.moves_below + self.H @ X) + X @ (self.H @ step)
        return self.N @ step - self.pull * step + self.C @ moved


class Derivative(Generic[M]):
    """−R′(X)Δ = g in the form Δ = g′ + AΔW, for Smith's doubling. Columns outside `free` stay zero."""

    def __init__(
        self,
        system: QuadraticSolver[M],
        K: M,
        W: M,
        X: M,
        free: Mask | None = None,
        invert: Callable[[M], M] = rough_inverse,
        rounded: Callable[[M], M] = midpoints,
    ) -> None:
        # A row whose solution is zero could make the matrix singular.
        active, self._free, self._rounded = np.asarray(nonzero(X).any(axis=1, keepdims=True)), free, rounded
        self.share = masked(like(X, 1) / (masked(system.d, active) + masked(like(X, 1), ~active)), active)
        self._inverse = invert(rounded(K * self.share - identity(X, X.shape[0])))
        C = rounded(system.C * self.share)
        A = self._inverse * diagonal(C).T if is_diagonal(nonzero(C)) else self._inverse @ C
        self._first = rounded(A), self._kept(W + diag(diagonal(system.F)))

    def _kept(self, X: M) -> M:
        return self._rounded(X if self._free is None else masked(X, self._free[None]))

    def powers(self, count: int) -> Iterator[tuple[M, M]]:
        A, W = (squares(factor, lambda x: self._rounded(x @ x)) for factor in self._first)
        return islice(zip(A, W, strict=True), count)

    def solve(self, g: M, powers: Iterable[tuple[M, M]], is_done: Callable[[M, M], bool]) -> M:
        total, has_converged = smith(
            self._rounded(self._inverse @ self._kept(g * self.share)), powers, is_done
        )
        if not has_converged:
            raise TooCoarse
        return total
