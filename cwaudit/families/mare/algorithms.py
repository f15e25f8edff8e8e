"""Accurate doubling and Newton's method for an M-matrix Riccati equation, by way of its fluid queue.

Newton's method carries z = 1 − X·1 and the residual along, so that nothing cancels. After a step Δ the residual is ΔCΔ;
(A − XC)z = R(X)·1 + Xw_D + w_A gives a triplet; and the next z solves a system with that triplet. The Sylvester
equation is solved by Smith's doubling, with each power rescaled to its known row sums.
"""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from itertools import islice
from operator import itemgetter
from typing import Any, Generic, NamedTuple

from cwaudit.algorithms.base import Algorithm, Claim, Settings, Trace, Truth, Watcher
from cwaudit.algorithms.doubling import Doubling
from cwaudit.algorithms.smith import smith, squares
from cwaudit.arithmetic import Floats, M, diag, floats, gth, identity, like, ones, rowsums, solve, zeros
from cwaudit.arithmetic.matrix import UNIT_ROUNDOFF
from cwaudit.families.fluid.censoring import censor
from cwaudit.families.fluid.doubling import FluidDoubling
from cwaudit.families.mare.formulas import unscaled
from cwaudit.families.mare.model import Riccati
from cwaudit.kernel.evaluator import Formula

# Enough for rates that span the whole of float64.
MAX_SMITH_STEPS = 1100


class RiccatiDoubling(FluidDoubling):
    returns = ("X", "X_hat")

    def __init__(self, model: Riccati, settings: Settings, variant: str = "adda") -> None:
        super().__init__(model.queue, settings, variant)
        self.model = model
        self.description += ", on the equation scaled by a positive vector"

    def iterates(self, state: Doubling[M]) -> Mapping[str, Any]:
        Psi, Psi_hat = itemgetter("Psi", "Psi_hat")(super().iterates(state))
        return {"X": unscaled(self.model, Psi), "X_hat": unscaled(self.model, Psi_hat, dual=True)}

    def routes(self, last: Doubling[Floats]) -> Mapping[Formula, Formula]:
        return {}

    def claims(self, trace: Trace, truth: Truth) -> Iterator[Claim]:
        yield from ()  # what the iterates mean as probabilities is said of queues only

    def watcher(self, truth: Truth, steps: int) -> Watcher:
        def scaled_truth(name: str, extra_bits: int) -> Any:
            X, v, q = truth("X", extra_bits), self.model.v, self.model.q
            return X * X.of(v[:q]) / X.of(v[q:]).T

        return super().watcher(scaled_truth, steps)


class Iterate(NamedTuple, Generic[M]):
    X: M
    # R(X), and 1 − X·1, both kept up to date without subtracting.
    residual: M
    missing: M
    gain: M


class Newton(Algorithm):
    description = "Newton's method on triplets, with Smith's doubling for the Sylvester equations"
    returns = ("X",)
    # A step squares matrices dozens of times, which costs balls too many bits to follow a whole run.
    linear, followed_steps = True, 2

    def __init__(self, model: Riccati, settings: Settings) -> None:
        self.model = model
        self.tol = settings.tolerance()
        # Twice D's diagonal, so that b − D loses nothing; and large enough for A − XC + b to be regular.
        diagonal = model.full_diagonal()
        self.shift = 2 * Fraction(max(diagonal[: model.q]) or max(diagonal) or 1)

    def start(self, kind: M) -> Iterate[M]:
        queue = censor(self.model.queue, kind)
        p, rates = queue.p, queue.T / queue.speeds
        nothing = zeros(kind, p, self.model.q)
        return Iterate(nothing, rates[:p, p:], ones(kind, p), rates[:p, p:])

    def step(self, state: Iterate[M]) -> Iterate[M]:
        """Solves (A − XC)Δ + Δ(D − CX) = R(X); the next residual is ΔCΔ."""
        X, residual, z = state[:3]
        queue, b = censor(self.model.queue, X), like(X, self.shift)
        rates, lost, outflow = (part / queue.speeds for part in (queue.T, queue.lost, queue.outflow))
        p, C = queue.p, rates[queue.p :, : queue.p]
        moves = rates[:p, :p] + X @ C
        # (A − XC)·z = R·1 + X·w_D + w_A gives the triplet.
        image = rowsums(residual) + X @ lost[p:, :] + lost[:p, :]

        def divide(shift: M, B: M) -> M:
            if (floats(z) > 0).all():
                return gth(moves, image + shift * z, B, v=z)
            # A row of X is complete, and z no triplet's.
            return solve(diag(outflow[:p, :] + shift) - moves, B)

        inverse = divide(b, identity(X, p))
        W = (diag(b - outflow[p:, :]) + rates[p:, p:] + C @ X) / b
        right = _Substochastic(W, ones(X, self.model.q), (lost[p:, :] + C @ z) / b)
        gain = _smith(_Substochastic(inverse * b, z, inverse @ image), right, inverse @ residual)
        X, passed = X + gain, gain @ C
        # Rows that never leave A have nothing to solve for: a unit shift holds their z at 1.
        idle = like(X, ~self.model.queue.support.any(axis=1) * 1.0).T
        missing = divide(idle, X @ lost[p:, :] + lost[:p, :] + passed @ z + idle * z)
        return Iterate(X, passed @ gain, missing, gain)

    def finished(self, state: Iterate[M]) -> bool:
        exact = not floats(state.residual).any()
        return exact or bool((floats(state.gain) <= self.tol * floats(state.X)).all())

    def iterates(self, state: Iterate[M]) -> Mapping[str, Any]:
        return {"X": unscaled(self.model, state.X)}


class _Substochastic(NamedTuple, Generic[M]):
    """P ≥ 0 with P·v + leak = v."""

    P: M
    v: M
    leak: M

    def squared(self) -> "_Substochastic[M]":
        """Rescaled to its row sums, which rounding would otherwise drift from twice as far each time."""
        P, leak = self.P @ self.P, self.leak + self.P @ self.leak
        if not (floats(self.v) > 0).all():
            return _Substochastic(P, self.v, leak)
        excess = (P @ self.v + leak) / self.v
        return _Substochastic(P / excess, self.v, leak / excess)


def _smith(left: _Substochastic[M], right: _Substochastic[M], total: M) -> M:
    """Σ leftᵏ·total·rightᵏ."""

    def is_negligible(gain: M, total: M) -> bool:
        return not (floats(gain) > UNIT_ROUNDOFF * floats(total)).any()

    lefts, rights = ((power.P for power in squares(x, _Substochastic.squared)) for x in (left, right))
    return smith(total, islice(zip(lefts, rights, strict=True), MAX_SMITH_STEPS), is_negligible)[0]
