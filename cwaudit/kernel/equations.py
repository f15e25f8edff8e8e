"""The three kinds of equation R(X) = 0 whose least nonnegative solution is bracketed.

The signs stated here are hypotheses, which whoever builds an equation must meet. With them, X + R(X)/θ is for large θ
a polynomial with nonnegative coefficients, as the bracket theorem needs. `pull` is what the model's diagonals take
from each entry, so that pull∘X is the scale of R(X)'s terms.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Generic

from cwaudit.arithmetic import M, nonzero, offdiag


@dataclass(frozen=True)
class Linear(Generic[M]):
    """R(X) = B + NX − pull∘X, with B, N ≥ 0. `divide` applies (diag(pull) − N)⁻¹, for guessers alone."""

    B: M
    N: M
    pull: M
    divide: Callable[[M], M]

    def residual(self, X: M) -> M:
        """R(X)."""
        return self.B + self.N @ X - self.pull * X


@dataclass(frozen=True)
class Quadratic(Generic[M]):
    """R(X) = B + NX + CX(offdiag(F) + HX) − pull∘X, with B, N, C, F, H ≥ 0.

    The rest is for guessers, which write it as B + NX + CX(F + HX) − d∘X. Each row of [B, N, C, lost] sums
    to d, and each row of [F, H, lost_below] to 1. F has a diagonal only if C is diagonal.
    """

    B: M
    N: M
    C: M
    lost: M
    F: M
    H: M
    lost_below: M
    pull: M

    @cached_property
    def moves_below(self) -> M:
        """offdiag(F)."""
        return offdiag(self.F)

    def residual(self, X: M) -> M:
        """R(X). Where offdiag(F) is exactly 0, as in a QBD, another order saves a product."""
        if X.shape[0] <= X.shape[1] and not nonzero(self.moves_below).any():
            return self.B + (self.N + self.C @ X @ self.H) @ X - self.pull * X
        return self.B + self.N @ X + self.C @ (X @ (self.moves_below + self.H @ X)) - self.pull * X

    def mapped(self, function: Callable[[M], Any]) -> "Quadratic[Any]":
        """The equation with this function of each coefficient."""
        return Quadratic(*(function(getattr(self, field.name)) for field in fields(self)))


@dataclass(frozen=True)
class Polynomial(Generic[M]):
    """R(X) = Σ blocks[i]·Xⁱ − d∘X, with nonnegative blocks and a column d. The rest is for guessers."""

    blocks: Sequence[M]
    d: M
    pull: M
    has_surplus: bool = False
    is_stochastic: bool = False

    def residual(self, X: M) -> M:
        """R(X)."""
        return horner(self.blocks, X) - self.d * X

    def mapped(self, function: Callable[[M], Any]) -> "Polynomial[Any]":
        """The equation with this function of each coefficient."""
        blocks, d, pull = tuple(map(function, self.blocks)), function(self.d), function(self.pull)
        return Polynomial(blocks, d, pull, self.has_surplus, self.is_stochastic)


def horner(coefficients: Sequence[M], X: M) -> M:
    """Σ Cᵢ·Xⁱ, for the coefficients C₀, C₁, …."""
    total = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        total = coefficient + total @ X
    return total


def horner_sums(coefficients: Sequence[M], X: M) -> list[M]:
    """Sⱼ = Σ Cᵢ·Xⁱ⁻ʲ over i ≥ j, for every j and the coefficients C₀, C₁, …."""
    sums = [coefficients[-1]]
    for coefficient in reversed(coefficients[:-1]):
        sums.append(coefficient + sums[-1] @ X)
    return sums[::-1]
