"""ADDA with the delayed, componentwise accurate shift of Addis, Iannazzo and Poloni.

α, β, η, p, M, u and τ are those of their slides; the rising states come first, as everywhere here. The slides leave the
choice of p, the test for cancellation and the stopping rule open. Here, with Q = |C|⁻¹T:

1. α and β are `margin` times the largest |Qᵢᵢ| of the rising and of the falling states.
2. GTH elimination gives ADDA's first iterate P₀, and the rank-one matrix Σ that a shift η·1·pᵀ takes from it.
3. For each unit vector p, η is the largest value with Σ ≤ θ·P₀, and at most 0.9β. The p with the largest η is used.
4. The diagonal blocks of P₀ − Σ are scaled by (α + η)/(β − η) and its reciprocal, which makes it stochastic.
5. Accurate doubling runs until no entry of Ψ changes by more than a relative `tol`.

A transient, irreducible queue is first reversed in time. Otherwise the iteration would keep its signs, and converge to
another solution. So P₀ − Σ ≥ 0 alone does not make the limit right.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Generic

import numpy as np

from cwaudit._text import rounded_down
from cwaudit.algorithms.base import Algorithm, Claim, Settings, Trace, Truth
from cwaudit.algorithms.doubling import Doubling, double
from cwaudit.arithmetic import (
    FLOAT64,
    FlintBalls,
    Floats,
    M,
    diag,
    floats,
    gth,
    gth_kernel,
    identity,
    like,
    masked,
    take,
)
from cwaudit.families.fluid.censoring import Censored, censor, loses_mass
from cwaudit.families.fluid.doubling import FluidDoubling, meaning
from cwaudit.families.fluid.model import FluidQueue
from cwaudit.kernel.phases import NULL_RECURRENT, POSITIVE_RECURRENT, TRANSIENT

# η stays below this share of β, where τ would be infinite.
MAX_ETA = 0.9
SIGN_BITS = 256


@dataclass(frozen=True)
class Shift:
    alpha: float
    beta: float
    eta: float = 0.0
    # p is the unit vector at this place among the rising, then the falling states.
    place: int = 0


@dataclass(frozen=True)
class Unshifted(Generic[M]):
    """M⁻¹, P₀ = M⁻¹(Q + diag(αI₊, βI₋)) and u = M⁻¹(−1₊, 1₋)."""

    inverse: M
    P: M
    u: M

    @staticmethod
    def of(queue: Censored[M], alpha: float, beta: float) -> "Unshifted[M]":
        Q, n = queue.T / queue.speeds, queue.T.shape[0]
        rising = (np.arange(n) < queue.p)[:, None]
        inverse = gth(Q, like(Q, np.where(rising, beta, alpha)), identity(Q, n))
        explicit = like(Q, np.where(rising, alpha, beta)) - queue.outflow / queue.speeds
        u = inverse @ like(Q, np.where(rising, -1, 1))
        return Unshifted(inverse, inverse @ (Q + diag(explicit)), u)


def shifted_start(queue: Censored[M], shift: Shift) -> M:
    """P̂₀ of (*), with its diagonal blocks scaled by τ, which makes it stochastic by (T)."""
    plain, j = Unshifted.of(queue, shift.alpha, shift.beta), slice(shift.place, shift.place + 1)
    alpha, beta, eta, one = (like(plain.P, x) for x in (shift.alpha, shift.beta, shift.eta, 1))
    P = plain.P - eta * (alpha + beta) / (one + eta * plain.u[j, :]) * (plain.u @ plain.inverse[j, :])
    tau, rising = (alpha + eta) / (beta - eta), np.arange(P.shape[0]) < queue.p
    scales = masked(one / tau, np.outer(rising, rising)) + masked(tau, np.outer(~rising, ~rising))
    return P * (scales + masked(one, rising[:, None] != rising))


def largest_shift(queue: Censored[Floats], margin: float, theta: float) -> Shift:
    """The unit vector p and the largest η with which the shift takes at most θ of each entry of P₀."""
    loads = (queue.outflow / queue.speeds)[:, 0] * margin * (1 + 2.0**-44)  # above the exact loads too
    alpha, beta = (float(part.max() or loads.max() or 1) for part in (loads[: queue.p], loads[queue.p :]))
    plain = Unshifted.of(queue, alpha, beta)
    u = plain.u[:, 0]
    room = (plain.P[u > 0] / u[u > 0, None]).min(axis=0, initial=np.inf)
    t = theta / (alpha + beta) * np.where(plain.inverse > 0, room / plain.inverse, np.inf).min(axis=1)
    etas = np.minimum(np.where(np.isfinite(t) & (t * u < 1), t / (1 - t * u), np.inf), MAX_ETA * beta)
    return Shift(alpha, beta, float(etas.max()), int(etas.argmax()))


def reversed_in_time(queue: Censored[M]) -> Censored[M]:
    """The queue with rates ξⱼTⱼᵢ/ξᵢ, in which the falling states rise."""
    n, law = queue.T.shape[0], gth_kernel(queue.T)
    order = np.roll(np.arange(n), -queue.p)
    T = take(queue.T.T * law / law.T, order, order)
    return Censored(T, queue.speeds[order, :], queue.lost, queue.pauses, n - queue.p)


class ShiftedDoubling(Algorithm):
    description = "ADDA with the delayed, componentwise accurate shift (Addis, Iannazzo and Poloni)"
    returns = ("Psi",)
    references = ("addis-iannazzo-poloni",)

    def __init__(self, queue: FluidQueue, settings: Settings) -> None:
        self.queue = queue
        theta = settings.share("theta", 0.9)
        margin = settings.number("margin", 1.25, lambda x: x >= 1, "at least 1")
        self.tol = settings.tolerance()
        # On a transient queue the shift keeps its signs, and still converges to another solution.
        self.reverses = queue.regime == TRANSIENT and queue.phases.is_irreducible
        self.why_unshifted = self._structural_reason()
        if self.why_unshifted is None:
            with np.errstate(all="ignore"):
                self.shift = largest_shift(self._solved(FLOAT64), margin, theta)
            self.why_unshifted = self._numerical_reason()
        self.fallback = FluidDoubling(queue, Settings("adda", {"tol": self.tol}), "adda")
        self.reverses &= self.why_unshifted is None

    def _structural_reason(self) -> str | None:
        queue = self.queue
        if not (len(queue.rising) and len(queue.falling)):
            return "the level moves only one way"
        if loses_mass(queue):
            return "the queue loses or gains mass, so that there is no zero eigenvalue to move"
        is_recurrent = all(k.regime in (POSITIVE_RECURRENT, NULL_RECURRENT) for k in queue.classes)
        return None if is_recurrent or self.reverses else "the queue is neither recurrent nor irreducible"

    def _numerical_reason(self) -> str | None:
        if not np.isfinite([self.shift.alpha, self.shift.beta, self.shift.eta]).all():
            return "its parameters are beyond float64's range"
        if self.shift.eta <= 0:
            return "every η > 0 makes an entry of the first iterate negative, whichever unit vector p is"
        keeps_signs = (
            shifted_start(self._solved(FlintBalls.kind(SIGN_BITS)), self.shift).is_nonnegative().all()
        )
        return None if keeps_signs else "the shifted first iterate could not be proved nonnegative"

    def _solved(self, kind: M) -> Censored[M]:
        queue = censor(self.queue, kind)
        return reversed_in_time(queue) if self.reverses else queue

    def start(self, kind: M) -> Doubling[M]:
        if self.why_unshifted:
            return self.fallback.start(kind)
        queue = self._solved(kind)
        return Doubling.of(shifted_start(queue, self.shift), queue.p)

    def step(self, state: Doubling[M]) -> Doubling[M]:
        return double(state)

    def finished(self, state: Doubling[M]) -> bool:
        if self.why_unshifted:
            return self.fallback.finished(state)
        return bool((np.abs(floats(state.G_gain)) <= self.tol * floats(state.G)).all())

    def iterates(self, state: Doubling[M]) -> Mapping[str, Any]:
        if not self.reverses:
            return {"Psi": state.G[:, : len(self.queue.falling)]}
        queue = censor(self.queue, state.G)
        flows = gth_kernel(queue.T) * queue.speeds.T
        return {"Psi": state.G.T * flows[:, queue.p :] / flows[:, : queue.p].T}

    def parameters(self) -> Mapping[str, float]:
        if self.why_unshifted:
            return {"eta": 0.0}
        order = (self.queue.falling, self.queue.rising)[:: 1 if self.reverses else -1]
        state = int(np.concatenate(order)[self.shift.place])
        return {"alpha": self.shift.alpha, "beta": self.shift.beta, "eta": self.shift.eta, "p_state": state}

    def claims(self, trace: Trace, truth: Truth) -> Iterator[Claim]:
        if self.why_unshifted:
            text = f"No admissible shift: {self.why_unshifted}. Plain ADDA ran instead."
            yield Claim("shift", text, "not-applicable")
            yield from meaning(*trace[-1], truth("Psi", 0))
            return
        if self.reverses:
            text = "The queue is transient, so the shift is applied to the queue reversed in time."
            yield Claim("time reversal", text, proved=True)
        chosen = self.parameters()
        text = (
            f"With η ≈ {rounded_down(self.shift.eta)} and p at state {chosen['p_state']}, the shifted first "
            "iterate is nonnegative, and so are all that follow in exact arithmetic."
        )
        yield Claim("shift", text, "holds", proved=True, values=chosen)
