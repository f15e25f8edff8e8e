"""The invariant pair of Brownian motion by Cyclic Reduction: Algorithms 2 and 3 of Nguyen and Poloni, and §3.7."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Generic, NamedTuple

import numpy as np

from cwaudit._errors import InputError
from cwaudit.algorithms.base import Algorithm, Settings, Truth, Watcher
from cwaudit.algorithms.cyclic_bounds import ReductionBounds
from cwaudit.algorithms.cyclic_reduction import Reducing, Reduction
from cwaudit.arithmetic import (
    FLOAT64,
    Floats,
    M,
    Triplet,
    block,
    diag,
    floats,
    gth,
    gth_kernel,
    identity,
    like,
    masked,
    rowsums,
    scatter,
    solve,
    zeros,
)
from cwaudit.arithmetic.exact import nearest_double
from cwaudit.families.fluid.censoring import censor
from cwaudit.families.fluid.model import FluidQueue
from cwaudit.families.mmbm import formulas
from cwaudit.families.mmbm.model import Motion
from cwaudit.kernel.evaluator import Formula
from cwaudit.kernel.laws import ExponentialLaw
from cwaudit.kernel.phases import POSITIVE_RECURRENT


class Pair(NamedTuple, Generic[M]):
    X: M
    Psi: M


class MotionAlgorithm(Algorithm):
    returns = ("X", "Psi")
    references = ("nguyen-poloni-brownian",)

    def __init__(self, motion: Motion, settings: Settings) -> None:
        self.motion, self.p = motion, len(motion.rising)
        # Censoring this queue takes out the states of neither drift nor variance, and leaves the `moving` ones.
        self.signs = FluidQueue(motion.phases, np.where(motion.can_rise, 1.0, -1.0 * ~motion.is_still))
        self.moving = np.concatenate([self.signs.rising, self.signs.falling])

    def completed(self, Psi: M) -> M:
        """The whole motion's Ψ, from that of the moving states."""
        p, pauses = self.p, censor(self.signs, Psi).pauses
        whole = block([[Psi, pauses[:p, :] + Psi @ pauses[p:, :]]])
        return whole[:, np.argsort(np.concatenate([self.signs.falling, self.signs.pausing]))]


class _Discretised(MotionAlgorithm, Reducing):
    """Cyclic Reduction on the blocks (22), which are (16) if every variance is positive."""

    def __init__(self, motion: Motion, settings: Settings) -> None:
        super().__init__(motion, settings)
        self.tol = settings.tolerance()
        # The states that the blocks stand for.
        self.order = np.concatenate([motion.rising, motion.rest])
        self.s = 1 / Fraction(settings.positive("h", 1)) if "h" in settings else motion.scale
        if (negative := motion.rates(self.s)[1] < 0).any():
            raise InputError(
                f"--set h={settings.used['h']:g}: v/h² + d/h + Q's diagonal is negative in state "
                f"{negative.argmax()}; h = {nearest_double(1 / motion.scale):g} is small enough"
            )

    def start(self, kind: M) -> Reduction[M]:
        order, phases = self.order, self.motion.phases
        Q, rises = like(kind, phases.rates[np.ix_(order, order)]), self.motion.can_rise[order][None]
        down, up = (diag(like(kind, rates[order]).T) for rates in self.motion.rates(self.s))
        return Reduction.of(
            down, masked(Q, ~rises), masked(Q, rises) + up, like(kind, phases.deficits[order]).T
        )

    def watcher(self, truth: Truth, steps: int) -> Watcher:
        return ReductionBounds(self.start(FLOAT64), accurate=self.accurate)

    def parameters(self) -> Mapping[str, float]:
        return {"h": nearest_double(1 / self.s)}


class _Deflated(NamedTuple, Generic[M]):
    pair: Pair[M]
    # Theorem 14 and §3.8, if the phases have a positive stationary vector: a triplet of −X, and the mass at 0.
    triplet: Triplet[M] | None = None
    mass: M | None = None


class MotionReduction(_Discretised):
    def __init__(self, motion: Motion, settings: Settings) -> None:
        super().__init__(motion, settings)
        number = 2 if (motion.v > 0).all() else 3
        self.description = f"subtraction-free Cyclic Reduction (Nguyen and Poloni, Algorithm {number})"
        self._has_triplet = motion.phases.is_irreducible and motion.phases.is_conservative
        self._drifts_down = motion.qbd.regime == POSITIVE_RECURRENT

    def finished(self, state: Reduction[M]) -> bool:
        if not super().finished(state):
            return False
        if not (self._has_triplet and self._drifts_down):
            return True
        # u·A_k, which gives X its diagonal, falls by u·gain at each step, and is tiny near criticality.
        u = self._stationary(FLOAT64)
        return not (u @ floats(state.gain) > self.tol * (u @ floats(state.A))).any()

    def _stationary(self, kind: M) -> M:
        return gth_kernel(like(kind, self.motion.phases.rates))[:, self.order]

    def _deflate(self, state: Reduction[M]) -> _Deflated[M]:
        """Theorems 13 and 14, on the triplets of Lemma 3."""
        p, N, C, w, s = self.p, state.minus_B_hat, state.C0, state.lowest_exits, like(state.C, self.s)

        def over_B22(rows: M) -> M:
            return gth(N[p:, p:], w[p:, :] + rowsums(N[p:, :p]), rows.T, transposed=True).T

        Psi = over_B22(N[:p, p:])

        def over_S(rows: M) -> M:
            return gth(N[:p, :p] + Psi @ N[p:, :p], w[:p, :] + Psi @ w[p:, :], rows.T, transposed=True).T

        P = s * over_S(C[:p, :p] + Psi @ C[p:, :p])
        if not self._has_triplet:
            return _Deflated(Pair(masked(P - s * identity(P, p), ~np.diag(self.motion.lone_rising)), Psi))
        u = self._stationary(P)
        flow = masked(u @ state.A, np.array(self._drifts_down))  # otherwise its limit is 0
        mass = over_B22(flow[:, p:])
        initial = s * over_S(flow[:, :p] + mass @ (C[p:, :p] + N[p:, :p]))
        triplet = Triplet(P, u[:, :p].T, initial.T, left=True)
        return _Deflated(Pair(-triplet.matrix(), Psi), triplet, mass)

    def iterates(self, state: Reduction[M]) -> Mapping[str, M]:
        return self._deflate(state).pair._asdict()

    def routes(self, last: Reduction[Floats]) -> Mapping[Formula, Formula]:
        motion, ((X, Psi), triplet, mass) = self.motion, self._deflate(last)
        if triplet is None or mass is None or motion.boundary or len(self.order) < motion.n:
            return {}
        empty, U = scatter(mass, motion.rest, motion.n), formulas.closing(motion, Psi)
        return {
            formulas.law: lambda _: ExponentialLaw(empty, triplet.w.T, X, triplet.solve(np.eye(self.p)), U)
        }


class SdaLikeReduction(MotionReduction):
    """The blocks (30), with their columns scaled by t = M·1: as printed, their rows do not sum to zero."""

    def __init__(self, motion: Motion, settings: Settings) -> None:
        super().__init__(motion, settings)
        self.description = "the SDA-like variant of Cyclic Reduction (Nguyen and Poloni, §3.7, rescaled)"
        self.order = self.moving

    def start(self, kind: M) -> Reduction[M]:
        moving, p, q = censor(self.signs, kind), self.p, len(self.order) - self.p
        down, up = (rates[self.order] for rates in self.motion.rates(self.s))
        t, Q = like(kind, down).T, moving.T
        # The last block row of M⁻¹·diag(t), and a column for what is killed.
        exits = block([[Q[p:, :p], diag(t[p:, :]), moving.lost[p:, :]]])
        W = gth(Q[p:, p:], rowsums(exits), exits)
        upper, lower = Q[:p, p:] @ W, t[p:, :] * W
        stay = like(kind, up[:p] + self.motion.phases.outflow[self.order[:p]]).T - moving.outflow[:p, :]
        return Reduction.of(
            down=block([[diag(t[:p, :]), zeros(Q, p, q)], [zeros(Q, q, p), lower[:, p:-1]]]),
            local=block([[zeros(Q, p, p), upper[:, p:-1]], [lower[:, :p], zeros(Q, q, q)]]),
            up=block([[Q[:p, :p] + diag(stay) + upper[:, :p], zeros(Q, p, q)], [zeros(Q, q, p + q)]]),
            lost=block([[moving.lost[:p, :] + upper[:, -1:]], [lower[:, -1:]]]),
        )

    def iterates(self, state: Reduction[M]) -> Mapping[str, M]:
        X, Psi = self._deflate(state).pair
        return {"X": X, "Psi": self.completed(Psi)}


class TextbookMotionReduction(_Discretised):
    description = "Cyclic Reduction with pivoted elimination, as in textbooks, on the blocks of Algorithm 3"
    accurate = False

    def start(self, kind: M) -> Reduction[M]:
        return super().start(kind).with_diagonal()

    def iterates(self, state: Reduction[M]) -> Mapping[str, M]:
        p, B, C = self.p, -state.minus_B_hat, state.C0
        Psi = solve(B[p:, p:].T, -B[:p, p:].T).T
        Y = solve((B[:p, :p] + Psi @ B[p:, :p]).T, (C[:p, :p] + Psi @ C[p:, :p]).T).T
        return {"X": like(Y, self.s) * (Y - identity(Y, p)), "Psi": Psi}
