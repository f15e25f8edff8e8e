"""Theorems 4.4, B.12 and B.13 of Nguyen and Poloni, evaluated along a twin run. See docs/fluid.md."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from cwaudit.algorithms.base import Bound, Comparison, Hypothesis, Watcher, psi, roundoffs
from cwaudit.algorithms.doubling import Doubling
from cwaudit.arithmetic import (
    Balls,
    Exact,
    FlintBalls,
    Twin,
    block,
    identity,
    in_flint,
    like,
    masked,
    rowsums,
)
from cwaudit.arithmetic.errors import largest_size, scaled_error
from cwaudit.arithmetic.matrix import UNIT_ROUNDOFF
from cwaudit.arithmetic.triplet import m_matrix_inverse
from cwaudit.families.fluid.censoring import censor, loses_mass
from cwaudit.families.fluid.model import FluidQueue
from cwaudit.kernel.phases import POSITIVE_RECURRENT, TRANSIENT

_ON_G = "the distance of G_k from its exact value, relative to Psi"
_ON_P = "the largest relative distance of E_k, F_k, G_k and H_k from their exact values"


@dataclass(frozen=True)
class Run:
    """What the theorems ask about the algorithm."""

    alpha: Fraction
    beta: Fraction
    loads: Exact
    accurate: bool
    smaller_inverse: bool


class DoublingBounds(Watcher):
    def __init__(self, queue: FluidQueue, run: Run, Psi: Balls) -> None:
        p, q = Psi.shape
        n, small, large = p + q, min(p, q), max(p, q)
        self.n, self.Psi = n, Psi
        self.K1 = psi(n) + 5 * n + 2
        # Without a triplet as good as (22), R's row sums stand in and bring their rounding with them.
        self.K1_repaired = self.K1 if run.alpha and run.beta else psi(n) + 4 * n * n + 5 * n + 1
        self.K2 = psi(large) + 4 * large * large + 2 * large - 1
        self.K2_unbalanced = psi(small) + 4 * large * small + 3 * small
        self.bounds = _bounds(queue, run)

        self.drawn = bool(small) and not loses_mass(queue)
        self.decay: _Decay | None = None
        if self.drawn and queue.regime in (POSITIVE_RECURRENT, TRANSIENT):
            self.decay = _Decay.of(queue, run, self.Psi)
        self.weighted_gains = like(self.Psi, np.zeros((p, q)))
        self.S = in_flint(0, Psi.bits)

    def compare(self, k: int, state: Doubling[Twin]) -> Mapping[str, Comparison]:
        if not self.drawn:
            return {}
        P = block([[state.E, state.G], [state.H, state.F]])
        on_P = scaled_error(P.floats, P.balls, P.balls)
        on_G = scaled_error(state.G.floats, state.G.balls, self.Psi)
        if k:
            self.weighted_gains += self.Psi.of(2**k) * self.Psi.of(state.G_gain.balls)
            self.S = _largest_share(self.weighted_gains, self.Psi)

        n, K1, K1_repaired, K2 = self.n, self.K1, self.K1_repaired, self.K2

        def on_Psi(first: int, factor: int, spread: FlintBalls) -> Comparison:
            return Comparison(roundoffs(k + first) + roundoffs(n * factor) * spread, on_G)

        found = {
            "Theorem 4.4, sharpened": on_Psi(K1_repaired, 2 * (K1_repaired + K2), self.S),
            "Theorem B.12": Comparison(roundoffs(n * 2**k * (K1 + K2)), on_P),
            "Theorem B.12, repaired": Comparison(roundoffs(2 * n * 2**k * (K1_repaired + K2)), on_P),
        }
        if self.decay:
            spread = (
                self.decay.advance(Doubling(*(self.Psi.of(part.balls) for part in state))) / self.decay.gap
            )
            found |= {
                "Theorem 4.4": on_Psi(K1, 2 * (K1 + K2), spread),
                "Theorem 4.4, repaired": on_Psi(K1_repaired, 8 * (K1_repaired + K2), spread),
                "Theorem B.13": on_Psi(K1, 2 * (K1 + self.K2_unbalanced), spread),
            }
        return found

    def constants(self) -> Mapping[str, float]:
        found = {
            "ψ(n)": psi(self.n),
            "K₁": self.K1,
            "K₂": self.K2,
            "K̃₂": self.K2_unbalanced,
            "S": self.S.floats().item(),
        }
        if self.decay:
            found |= {"1 − δ": self.decay.gap.floats().item(), "K̃₀": self.decay.K0.floats().item()}
        return found


def _bounds(queue: FluidQueue, run: Run) -> list[Bound]:
    p, q = len(queue.rising), len(queue.falling)
    halved = (2 * run.beta * run.loads[:p] <= 1).all() and (2 * run.alpha * run.loads[p:] <= 1).all()
    standing = (
        Hypothesis("the algorithm is Algorithm 2, with its triplets", run.accurate),
        Hypothesis("the rows of T sum to zero", queue.phases.is_conservative),
        Hypothesis("T is irreducible", queue.phases.is_irreducible),
        Hypothesis("no rate is zero", not (queue.c == 0).any()),
        Hypothesis("some states rise and some fall", bool(p and q)),
        Hypothesis("α ≤ α_opt/2 and β ≤ β_opt/2", bool(halved)),
    )
    noncritical = Hypothesis(
        "the drift is not zero, so that δ < 1", queue.regime in (POSITIVE_RECURRENT, TRANSIENT)
    )
    smallest = Hypothesis(
        "only the smaller matrix is inverted (--set inverses=smaller)", run.smaller_inverse or p == q
    )
    decaying = (*standing, noncritical)
    return [
        Bound("Theorem 4.4", "(k + K₁ + 2n(K₁ + K₂)K̃₀/(1 − δ))·u", _ON_G, decaying),
        Bound(
            "Theorem 4.4, repaired", "(k + K₁ + 8n(K₁ + K₂)K̃₀/(1 − δ))·u", _ON_G, decaying, published=False
        ),
        Bound("Theorem 4.4, sharpened", "(k + K₁ + 2n(K₁ + K₂)S)·u", _ON_G, standing, published=False),
        Bound("Theorem B.12", "n·2ᵏ(K₁ + K₂)·u", _ON_P, standing),
        Bound("Theorem B.12, repaired", "2n·2ᵏ(K₁ + K₂)·u", _ON_P, standing, published=False),
        Bound("Theorem B.13", "(k + K₁ + 2n(K₁ + K̃₂)K̃₀/(1 − δ))·u", _ON_G, (*decaying, smallest)),
    ]


@dataclass
class _Decay:
    """δ, and a K̃₀ with Ψ − G_h ≤ K̃₀·δ^(2^h)·Ψ at every step so far."""

    # 1 − δ.
    gap: FlintBalls
    Psi: Balls
    # δ to the power 2^h.
    delta_power: FlintBalls
    K0: FlintBalls

    @staticmethod
    def of(queue: FluidQueue, run: Run, Psi: Balls) -> "_Decay":
        K, U = censor(queue, Psi).level_generators(Psi)
        one, alpha, beta = (in_flint(x, Psi.bits) for x in (1, run.alpha, run.beta))
        # δ = ρ(R₁)ρ(W₁). One factor is 1, and the other is a function of the slowest decay rate.
        if queue.regime == POSITIVE_RECURRENT:
            rate = _slowest_rate(K)
            delta = (one - beta * rate) / (one + alpha * rate)
        else:
            rate = _slowest_rate(U)
            delta = (one - alpha * rate) / (one + beta * rate)
        # Any larger δ serves too; zero could not be divided by.
        delta = block([[delta.upper(), one.of(UNIT_ROUNDOFF)]]).largest()
        return _Decay(one - delta, Psi, delta, one.of(0))

    def advance(self, state: Doubling[Balls]) -> FlintBalls:
        (E, G, H, F), Psi = state[:4], self.Psi
        missing = _largest_share(Psi - G, Psi)
        if (
            missing.width_bits() < 29
        ):  # the difference drowns in the width of Ψ's enclosure; this product does not
            missing = _largest_share(E @ Psi @ m_matrix_inverse(identity(F, F.shape[0]) - H @ Psi) @ F, Psi)
        self.K0 = block([[self.K0, missing / self.delta_power]]).largest()
        self.delta_power *= self.delta_power
        return self.K0


def _largest_share(X: Balls, of: Balls) -> FlintBalls:
    return largest_size(masked(X / of, ~X.is_zero()))


def _slowest_rate(K: Balls) -> FlintBalls:
    """A lower bound, and a close one, on the smallest eigenvalue of the M-matrix −K (Collatz and Wielandt)."""
    N = m_matrix_inverse(-K)
    power = N.with_bits(64).midpoints()
    for _ in range(6):
        power = (power @ power).midpoints()
    x = rowsums(power).midpoints()
    return in_flint(1) / _largest_share(N @ x, x).upper()
