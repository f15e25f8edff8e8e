"""A quadratic equation whose time scales lie so far apart that doubling would take a step for each factor of 2."""

from fractions import Fraction

import numpy as np

from cwaudit._progress import progress
from cwaudit.arithmetic import Balls, Floats, M, Mask, floats, largest_ratio, like, masked, midpoints, nonzero
from cwaudit.guess.doubling import QuadraticSolver, TooCoarse
from cwaudit.guess.stein import minimise_residual

MAX_SWEEPS, MAX_NEWTON_STEPS = 200, 40
STEP_BITS = 40


class StiffSolver(QuadraticSolver[M]):
    """Newton's method, with each entry's equation divided by its own pull. That leaves no time scale in it."""

    def least_solution(self, support: Mask) -> M:
        X, pull = masked(self.B, np.zeros_like(support)), self.pull + masked(like(self.B, 1), ~support)
        # First the size of each entry.
        for _ in range(MAX_SWEEPS):
            X = midpoints(X + (gain := self.residual(X) / pull))
            if largest_ratio(gain, X) < -3:
                break
        for k in range(MAX_NEWTON_STEPS):
            progress("solving", k)
            X = midpoints(X + (step := self._step(X, self.residual(X), STEP_BITS / 2, support)))
            if not ((X.is_positive() if isinstance(X, Balls) else floats(X) > 0) == support).all():
                break
            if largest_ratio(step, X) < -STEP_BITS / 2:
                return X
        raise TooCoarse

    def newton_step(self, X: M, g: M, scale: M | None = None, free: Mask | None = None) -> M:
        return self._step(X, g, STEP_BITS, nonzero(X) & (True if free is None else free))

    def _step(self, X: M, g: M, bits: float, unknown: Mask) -> M:
        """By a Krylov method in float64 on the ratios Δ/X. The products are in X's arithmetic, for its range."""
        terms, g = self.pull * X + masked(like(X, 1), ~nonzero(X)), masked(g, unknown)
        if not np.isfinite(order := largest_ratio(g, terms)):
            return g
        K, W = self.factors(X)

        def apply(ratios: Floats) -> Floats:
            step = like(X, ratios.reshape(X.shape)) * X
            return ratios - (floats((K @ step + self.C @ (step @ W)) / terms) * unknown).reshape(-1, 1)

        size = like(X, Fraction(2) ** int(order))
        ratios = minimise_residual(apply, np.asarray, floats(g / terms / size).reshape(-1, 1), bits)
        return midpoints(like(X, ratios.reshape(X.shape)) * X * size)
