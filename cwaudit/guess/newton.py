"""Newton's method for the equation of an M/G/1-type chain."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Self

import numpy as np

from cwaudit._progress import progress
from cwaudit.arithmetic import (
    M,
    diag,
    floats,
    largest_ratio,
    like,
    masked,
    midpoints,
    nonzero,
    rowsums,
    working_bits,
)
from cwaudit.arithmetic.matrix import Floats, Mask
from cwaudit.guess.doubling import Diverged, OutOfRange, TooCoarse, rough_inverse
from cwaudit.guess.stein import Stein
from cwaudit.kernel.equations import Polynomial, horner, horner_sums

# What an iterative solver must gain on the linear residual of a Newton step.
STEP_BITS = 44
# The accelerated iteration combines this many earlier steps.
MAX_ACCELERATED_STEPS, MEMORY = 60, 4


@dataclass(frozen=True)
class PolynomialSolver(Polynomial[M]):
    def derivative(self, X: M, step: M) -> M:
        """R′(X)·step."""
        return horner([S @ step for S in horner_sums(self.blocks[1:], X)], X) - self.d * step

    def killed(self, share: M) -> Self:
        """The equation R(X) = share·d∘X."""
        return replace(self, d=self.d + share * self.d)

    def passages(self, X: M) -> M:
        return X

    def newton_step(self, X: M, g: M, scale: M | None = None, free: Mask | None = None) -> M:
        """Columns outside `free` are held at zero."""
        unknown = nonzero(X) & (True if free is None else free)
        return self.linearised(X, horner_sums(self.blocks[1:], X), unknown)(g, STEP_BITS)

    def least_solution(self, support: Mask) -> M:
        """By Newton's method from below, until the residual is as small as rounding lets it be."""
        X, before = self._start(support), None
        bits = working_bits(X)
        noise = math.log2(len(self.blocks) + len(support)) + 1 - bits
        reach = float(bits)
        for k in range(2 * bits):
            progress("solving", k)
            step, defect = self._newton(X, support)
            if defect < noise:
                # A step as long as the root of the noise cannot tell a double root from two simple ones.
                if largest_ratio(step, X) > -bits / 2 - (4 if bits > 53 else -4):
                    raise TooCoarse
                return midpoints(X + step)
            # Near a double root the steps only halve, and the root lies almost two of them ahead.
            gain = int(min(reach, -largest_ratio(step, X) / 2, STEP_BITS - 12))
            if gain > 2 and before is not None and _is_half(step, before, X, support):
                ahead = midpoints(X + like(X, 2 - Fraction(1, 2**gain)) * step)
                further = self._step_ahead(ahead, support)
                X, step, reach = (X, step, gain / 2) if further is None else (ahead, further, 2 * reach)
            else:
                reach = max(reach, 4)
            X, before = self._checked(midpoints(X + step)), step
        raise Diverged if self.has_surplus else TooCoarse

    def _start(self, support: Mask, is_stochastic: bool = False) -> M:
        """It has G's pattern, and about the size of each of its entries. It is a lower bound, or else stochastic."""
        X = masked(self.blocks[0], np.zeros_like(support))
        for _ in range(len(support) ** 2 + 8):
            returns = horner(self.blocks[1:], X) if nonzero(X).any() else self.blocks[1]
            X, before = midpoints(self._sojourns(returns, support) @ self.blocks[0]), X
            X = X / rowsums(X) if is_stochastic and nonzero(X).any(axis=1).all() else X
            if largest_ratio(self._checked(X) - before, X) < -2:
                break
        if (nonzero(X) != support).any():
            raise OutOfRange
        return X

    def _newton(self, X: M, support: Mask) -> tuple[M, float]:
        """The step, and log₂ of the relative residual that it corrects."""
        sums = horner_sums(self.blocks, X)
        residual = midpoints(sums[0] - self.d * X)
        step = self.linearised(X, sums[1:], support)(residual, STEP_BITS)
        if not largest_ratio(step, X) < math.inf:
            raise TooCoarse
        return step, largest_ratio(residual, self.d * X)

    def _step_ahead(self, X: M, support: Mask) -> M | None:
        """Newton's step, if it shows that X is still below the root."""
        try:
            step = self._newton(X, support)[0]
        except TooCoarse:
            return None
        falling = masked(step, floats(step / like(X, Fraction(2) ** _exponent(step, X))) < 0)
        return step if largest_ratio(falling, X) < largest_ratio(step, X) - 4 else None

    def linearised(
        self, X: M, sums: Sequence[M], unknown: Mask, dtype: Any = None
    ) -> Callable[[M, float], M]:
        """`sums` are Horner's, from the second block on."""
        times = self._sojourns(sums[0], nonzero(X))
        stein = Stein([midpoints(times @ S) for S in sums[1:]], X, unknown, dtype)
        return lambda g, bits: stein.solve(midpoints(times @ g), bits)

    def _sojourns(self, returns: M, support: Mask) -> M:
        """(d − returns)⁻¹ in the rows that come down at all: the others could make it singular."""
        keep = np.asarray(support.any(axis=1, keepdims=True))
        regular = masked(returns - diag(self.d), keep) - diag(masked(like(returns, 1), ~keep))
        return self._checked(masked(rough_inverse(regular), keep.T))

    def _checked(self, X: M) -> M:
        if not ((floats(X) >= 0).all() and largest_ratio(X, like(X, 1)) < math.inf):
            raise Diverged if self.has_surplus else TooCoarse
        return X


@np.errstate(all="ignore")
def accelerated_solution(system: PolynomialSolver[Floats], support: Mask) -> Floats:
    """In float64, by a fixed point iteration with Anderson's acceleration. Near zero drift it may miss."""
    # From a stochastic start the slowest mode of the error, its row sums, is absent.
    X = system._start(support, system.is_stochastic)
    times = system._sojourns(horner(system.blocks[1:], X), support)
    weights, images, gains = (
        np.divide(1, X, out=np.zeros_like(X), where=support),
        list[Floats](),
        list[Floats](),
    )
    size = np.inf
    for k in range(MAX_ACCELERATED_STEPS):
        progress("solving", k)
        gain = times @ system.residual(X)
        size, before = np.abs(gain * weights).max(), size
        if not size < 2.0**100:
            break
        if size < (2.0**-48 if size < before / 2 else 2.0**-42):  # or as far as rounding allows
            if (X[support] > 0).all():
                return X + gain
            break
        images, gains = [*images[-MEMORY:], X + gain], [*gains[-MEMORY:], (gain * weights).ravel()]
        changes = np.array(gains[:-1]).reshape(-1, X.size) - gains[-1]
        changes /= (lengths := np.linalg.norm(changes, axis=1) + 1e-300)[:, None]
        shares = np.linalg.lstsq(changes @ changes.T, changes @ -gains[-1], rcond=1e-13)[0] / lengths
        X = sum(
            (share * (image - images[-1]) for share, image in zip(shares, images, strict=False)), images[-1]
        )
    raise TooCoarse


def _exponent(step: M, X: M) -> int:
    return int(max(largest_ratio(step, X), -(2**16)))


def _is_half(step: M, before: M, X: M, support: Mask) -> bool:
    scale = like(X, Fraction(2) ** _exponent(step, X)) * X + masked(like(X, 1), ~support)
    now, then = floats(step / scale), floats(before / scale)
    return bool(np.abs(2 * now - then).max() < np.abs(then).max() / 32)
