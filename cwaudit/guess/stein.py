"""Guesses for Δ = g + Σ Cⱼ·Δ·Xʲ, j ≥ 1, with Cⱼ, X ≥ 0: the Newton step of a matrix polynomial.

A Schur form of X would lose the small entries. Elimination without pivoting keeps them, and so does
a Krylov method whose unknowns are the ratios Δ/X.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, Generic

import numpy as np

from cwaudit.arithmetic import (
    M,
    block,
    floats,
    identity,
    largest_ratio,
    like,
    masked,
    midpoints,
    nonzero,
    reshaped,
    scatter,
    working_bits,
)
from cwaudit.arithmetic.matrix import Floats, Mask
from cwaudit.guess.doubling import rough_inverse

# The most unknowns for which the equation is written out as one matrix.
MAX_DENSE_IN_FLOATS, MAX_DENSE_IN_BALLS = 256, 100
MAX_DIRECTIONS = 600
# Moves the float64 preconditioner off a singularity that only more bits can resolve.
DAMPING = 1 - 2.0**-30


@dataclass(frozen=True, eq=False)
class Stein(Generic[M]):
    C: Sequence[M]
    X: M
    # The other entries of Δ are held at zero. X is positive in all of these.
    unknown: Mask
    # That of the products, if M is numpy's arrays: single precision takes half the time, and gives some 20 bits.
    dtype: Any = None

    def solve(self, g: M, bits: float) -> M:
        """To a residual, relative to X, of about 2^−bits times that of Δ = 0."""
        flat = self._flattened(g)
        if not nonzero(flat).any():
            return masked(g, self.unknown)
        if flat.shape[0] <= (MAX_DENSE_IN_FLOATS if working_bits(g) <= 53 else MAX_DENSE_IN_BALLS):
            return self._unflattened(midpoints(self._inverse @ flat))
        scale = self._scale
        size = like(
            g, Fraction(2) ** int(np.clip(np.nan_to_num(largest_ratio(flat, scale)), -(2**20), 2**20))
        )
        ratios = minimise_residual(self._applied, self._guess, midpoints(flat / scale / size), bits)
        return self._unflattened(midpoints(ratios * scale * size))

    @cached_property
    def _powers(self) -> list[M]:
        powers = [self.X]
        for _ in self.C[1:]:
            powers.append(midpoints(powers[-1] @ self.X))
        return powers

    @cached_property
    def _inverse(self) -> M:
        n, (rows, columns) = len(self.unknown), np.nonzero(self.unknown)
        every = np.divmod(np.arange(n * n)[None], n)
        left, right = (block([[factor[every]] for factor in side]) for side in (self.C, self._powers))
        kronecker = (left.T @ right)[rows[:, None] * n + rows, columns * n + columns[:, None]]
        return rough_inverse(midpoints(kronecker) - identity(self.X, len(rows)))

    @cached_property
    def _scale(self) -> M:
        return self._flattened(self.X)

    @cached_property
    def _side_by_side(self) -> tuple[M, M]:
        return self._rounded(block([self.C])), self._rounded(block([self._powers]))

    def _rounded(self, X: Any) -> Any:
        return X if self.dtype is None else X.astype(self.dtype, copy=False)

    def _applied(self, ratios: M) -> M:
        """Δ − Σ Cⱼ·Δ·Xʲ, both relative to X, in two long products."""
        (C, powers), n = self._side_by_side, len(self.unknown)
        moved = self._rounded(self._unflattened(ratios * self._scale)) @ powers
        stacked = block([[moved[:, j : j + n]] for j in range(0, moved.shape[1], n)])
        return midpoints(ratios - self._flattened(C @ stacked) / self._scale)

    @cached_property
    def _rough(self) -> "Stein[Floats] | None":
        X = floats(self.X)
        if working_bits(self.X) <= 53 or not (X[self.unknown] > 1e-280).all():
            return None
        return Stein([DAMPING * floats(C) for C in self.C], X, self.unknown)

    def _guess(self, residual: M) -> M:
        if (rough := self._rough) is None:
            return residual
        size = like(residual, Fraction(2) ** int(largest_ratio(residual, like(residual, 1))))
        with np.errstate(all="ignore"):
            step = rough.solve(rough._unflattened(floats(residual / size) * rough._scale), 30)
            ratios = rough._flattened(step) / rough._scale
        return like(residual, ratios) if np.isfinite(ratios).all() and ratios.any() else residual

    def _flattened(self, matrix: M) -> M:
        column = reshaped(matrix, (-1, 1))
        return column if self.unknown.all() else column[np.flatnonzero(self.unknown), :]

    def _unflattened(self, column: M) -> M:
        n = len(self.unknown)
        return reshaped(
            column if self.unknown.all() else scatter(column.T, np.flatnonzero(self.unknown), n * n), (n, n)
        )


def minimise_residual(apply: Callable[[M], M], guess: Callable[[M], M], b: M, bits: float) -> M:
    """x with apply(x) ≈ b, by flexible GMRES on an orthogonal basis that is not normalised."""
    one = like(b, 1)
    directions, images, lengths, source = b[:, :0].T, b[:, :0].T, one[:0, :], b
    x, residual = b * like(b, 0), b
    for _ in range(min(b.shape[0], MAX_DIRECTIONS)):
        direction = guess(source)
        image = apply(direction)
        for _ in range(2):  # once more, for what cancellation left
            shares = midpoints(images @ image / lengths)
            image, direction = (
                midpoints(image - images.T @ shares),
                midpoints(direction - directions.T @ shares),
            )
        if not np.isfinite(exponent := largest_ratio(image, one)):
            break
        size = like(b, Fraction(2) ** int(exponent))
        image, direction = image / size, direction / size
        length = midpoints(image.T @ image)
        share = midpoints(image.T @ residual / length)
        x, residual = midpoints(x + share * direction), midpoints(residual - share * image)
        if not largest_ratio(residual, one) > -bits:
            break
        # After a stall the residual would only give the same direction again.
        source = residual if largest_ratio(share, residual.T @ residual / length / share) > -4 else image
        directions, images = block([[directions], [direction.T]]), block([[images], [image.T]])
        lengths = block([[lengths], [length]])
    return x
