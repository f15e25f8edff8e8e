"""Guesses at the speed of BLAS. Nothing here is rigorous, or needs to be."""

from collections.abc import Iterator
from copy import copy
from itertools import tee
from typing import Any, cast

import numpy as np

from cwaudit.algorithms.cyclic_reduction import Reduction, is_telling
from cwaudit.algorithms.doubling import double_with_smaller_inverse
from cwaudit.arithmetic import Floats, rowsums
from cwaudit.arithmetic.balls import by_blocks
from cwaudit.arithmetic.matrix import Mask
from cwaudit.guess.doubling import Derivative, NearlyCritical, QuadraticSolver, TooCoarse
from cwaudit.kernel.derivatives import is_identity

# LAPACK inverts blocks up to this size; above it, matrix products are faster.
LEAF = 40
# After this many doublings float64 has nothing left to tell.
MAX_STEPS = 56


def _inverse_of_negated(N: Floats, _: object = None) -> Floats:
    """Of an M-matrix with dominant rows: transposed, it needs no pivoting, so its small entries keep their digits."""
    if len(N) > LEAF:
        return by_blocks(N, None, _inverse_of_negated)
    try:
        return cast(Floats, -np.linalg.inv(N.T).T)
    except np.linalg.LinAlgError:
        raise TooCoarse from None


def _divide(N: Floats, w: Floats, B: Floats) -> Floats:
    """What `gth` gives, with subtractions allowed in the pivots."""
    np.fill_diagonal(N := N.copy(), 0)
    np.fill_diagonal(N, -w[:, 0] - N.sum(axis=1))
    return _inverse_of_negated(N) @ B


class _Convergence:
    """Once the gains fall quadratically the error left is far below the last, and a Newton step follows."""

    def __init__(self) -> None:
        self._before = 1.0

    def __call__(self, gain: Floats, total: Floats) -> bool:
        share = float(np.max(gain / total, where=total > 0, initial=0))
        if not share <= 1 + 2.0**-20:
            raise TooCoarse
        error_left = share * min(share / self._before, 1) ** 2
        if error_left < 2.0**-42 and share > max(0.45 * self._before, 2.0**-48):
            raise NearlyCritical
        self._before = max(share, 2.0**-60)
        return error_left < 2.0**-42


def least_solutions(system: QuadraticSolver[Floats], support: Mask) -> tuple[Floats, Floats | None]:
    """The solution; and that of the dual equation, if doubling finds it on the way."""
    if not system.F.any() and is_identity(system.H):
        return _by_cyclic_reduction(system.restricted(support)), None
    state, q, converged = system.first_iterate(support, _divide), support.shape[1], _Convergence()
    for _ in range(MAX_STEPS):
        state = double_with_smaller_inverse(state, _divide)
        if converged(state.G_gain[:, :q], state.G[:, :q]):
            is_whole = support.any(axis=1).all()  # else some rows were killed
            return state.G[:, :q].copy(), state.H[:q, system.C.any(axis=1)] if is_whole else None
    raise TooCoarse


def _by_cyclic_reduction(system: QuadraticSolver[Floats]) -> Floats:
    """For a QBD, where it takes fewer products than doubling."""
    state, converged = Reduction.of(system.B, system.N, system.C, system.lost), _Convergence()
    for k in range(1, MAX_STEPS):
        exits = np.hstack([state.A, state.C, state.lost])
        state = state.advanced(_divide(state.minus_B, rowsums(exits), exits))
        if converged(state.gain, state.returns) and is_telling(state.gain, state.C, state.A, k):
            return _divide(state.minus_B_hat, state.lowest_exits, system.B)
    raise TooCoarse


def _until_stationary(powers: Iterator[tuple[Floats, Floats]]) -> Iterator[tuple[Floats, Floats]]:
    """Once squaring only scales both powers, by λ and μ, the rest of Smith's sum is geometric: one step takes it."""
    yield (before := next(powers))
    for now in powers:
        (a, w), tolerance = (x.sum() / y.sum() for x, y in zip(now, before, strict=True)), 2.0**-46
        if 0.9 < a * w < 1 and all(
            (np.abs(x - factor * y) <= tolerance * x).all()
            for x, y, factor in zip(now, before, (a, w), strict=True)
        ):
            yield from ((now[0] / (1 - (a * w) ** 2), now[1]), (0 * now[0], now[1]))
            return
        yield (before := now)


class Smith:
    """Solves −R′(X)Δ = g roughly, in float32 or float64. The powers that one g needs are kept for the next."""

    def __init__(self, system: QuadraticSolver[Floats], K: Floats, W: Floats, X: Floats, dtype: Any) -> None:
        self._linear = Derivative(
            system, K, W, X, invert=_inverse_of_negated, rounded=lambda x: x.astype(dtype, copy=False)
        )
        (self._powers,) = tee(_until_stationary(self._linear.powers(MAX_STEPS)), 1)
        self._weights = np.divide(1, X, out=np.zeros_like(X), where=X > 0).astype(dtype)

    def solve(self, g: Floats, bits: float) -> Floats:
        """To about so many bits, measured against X. The error is about the square of the last gain."""

        def is_done(gain: Floats, total: Floats) -> bool:
            if not (size := self._size(gain)) < 2.0**MAX_STEPS:
                raise TooCoarse
            return size <= 2 ** (-bits / 2) * self._size(total)

        if not (scale := self._size(g * self._linear.share)) > 0:
            return np.zeros_like(g)
        total = self._linear.solve(g / scale, copy(self._powers), is_done)
        return np.asarray(total * (self._weights > 0) * np.float64(scale))

    def _size(self, step: Floats) -> float:
        weighted = step * self._weights
        return float(max(weighted.max(), -weighted.min()))
