"""The QBDs that Bean, Nguyen and Poloni derive from a fluid queue. Numbers refer to their paper."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Generic, NamedTuple

import numpy as np

from cwaudit._errors import InputError
from cwaudit.algorithms.base import Settings
from cwaudit.algorithms.doubling import Doubling
from cwaudit.arithmetic import (
    Exact,
    FlintBalls,
    M,
    block,
    diag,
    gth,
    identity,
    like,
    masked,
    ones,
    rowsums,
    zeros,
)
from cwaudit.arithmetic.matrix import Mask
from cwaudit.arithmetic.rationals import RATIONALS
from cwaudit.arithmetic.triplet import m_matrix_inverse
from cwaudit.families.fluid import formulas
from cwaudit.families.fluid.censoring import Censored, censor, conservative
from cwaudit.families.fluid.model import FluidQueue

# Which of λ and μ each QBD uses. The other is infinite.
RATES = {
    "a": ("lambda",),
    "b": ("mu",),
    "c": ("lambda", "mu"),
    "delta": ("lambda",),
    "theta": ("mu",),
    "a-prime": ("lambda",),
    "b-prime": ("mu",),
    "c-prime": ("lambda", "mu"),
    "d": ("lambda", "mu"),
}
CONTAIN_PSI = ("a", "b", "c")


class Blocks(NamedTuple, Generic[M]):
    down: M
    local: M
    up: M


def mean_steps(queue: FluidQueue, name: str, settings: Settings) -> tuple[Fraction, Fraction]:
    """1/λ and 1/μ. By default the rates are powers of two, by which dividing is exact."""
    censored = conservative(queue, FlintBalls.kind(128))
    loads, p = (censored.outflow / censored.speeds).float_bounds(), censored.p
    steps = dict.fromkeys(("lambda", "mu"), Fraction(0))
    for key in RATES[name]:
        own = slice(p) if key == "lambda" else slice(p, None)
        states = own if name in (*CONTAIN_PSI, "d") else slice(None)
        if key in settings:
            least = float(np.nextafter(loads[0][states].max(initial=0), np.inf))
            rate = Fraction(settings.number(key, 1, least.__le__, f"at least {least!r}, the largest |T/c|"))
        else:
            most = np.clip(loads[1][states].max(initial=0) or loads[1].max(initial=0) or 1, 1e-300, 1e307)
            rate = Fraction(2) ** math.frexp(most)[1]
            settings.positive(key, float(rate))
        steps[key] = 1 / rate
    return steps["lambda"], steps["mu"]


@dataclass(frozen=True)
class Uniformised(Generic[M]):
    """A conservative queue at unit rates, seen at rates λ and μ."""

    queue: Censored[M]
    # 1×1: 1/λ and 1/μ, of which one may be 0.
    by_lambda: M
    by_mu: M

    @staticmethod
    def of(queue: Censored[M], steps: tuple[Fraction, Fraction]) -> "Uniformised[M]":
        return Uniformised(queue, like(queue.T, steps[0]), like(queue.T, steps[1]))

    @property
    def rising(self) -> Mask:
        return np.arange(self.queue.T.shape[0]) < self.queue.p

    def P(self, step: M) -> M:
        """(13)."""
        queue = self.queue
        return step * queue.T / queue.speeds + diag(like(step, 1) - step * queue.outflow / queue.speeds)

    def blocks(self, name: str, Psi: M | None = None) -> Blocks[M]:
        """A, A′ and Δ are C and C′ at μ = ∞; B, B′ and Θ at λ = ∞."""
        if name in CONTAIN_PSI:
            assert Psi is not None
            return self._with_psi(Psi)
        if name == "d":
            return mid_level(self.first_doubling())
        blocks = self._c_prime()
        if name not in ("delta", "theta"):
            return blocks
        # (30) and (33) leave out the idle half of the steps that one kind of state has in A′ and B′.
        idle = self.rising if name == "delta" else ~self.rising
        blocks = blocks._replace(local=masked(blocks.local, ~np.diag(idle)))
        return Blocks(*(like(part, 1 + idle[:, None]) * part for part in blocks))

    def _c_prime(self) -> Blocks[M]:
        """(36)."""
        half, rising = like(self.by_mu, 0.5), self.rising[None]
        at_lambda, at_mu = half * self.P(self.by_lambda), half * self.P(self.by_mu)
        return Blocks(
            masked(at_mu, ~rising),
            masked(at_mu, rising) + masked(at_lambda, ~rising),
            masked(at_lambda, rising),
        )

    def first_doubling(self) -> Doubling[M]:
        """(41)."""
        down, local, up = self._c_prime()
        return Doubling.of(gth(local, rowsums(down + up), down + up), self.queue.p)

    def W(self, Psi: M) -> M:
        """(I + U/μ)(I − U/λ)⁻¹."""
        U = self.queue.level_generators(Psi)[1]
        I = identity(U, U.shape[0])
        return (I + self.by_mu * U) @ m_matrix_inverse(I - self.by_lambda * U)

    def _with_psi(self, Psi: M) -> Blocks[M]:
        """Lemma 4.4."""
        (p, q), rising = Psi.shape, self.rising[None]
        rates = self.by_mu * (self.queue.T / self.queue.speeds)[:p, :]
        at_lambda, at_mu = (
            gth(rates[:, :p], ones(Psi, p) + rowsums(rates[:, p:]), self.P(step)[:p, :])
            for step in (self.by_lambda, self.by_mu)
        )
        nothing = zeros(Psi, q, p + q)
        return Blocks(
            masked(block([[at_mu], [nothing[:, :p], self.W(Psi)]]), ~rising),
            masked(block([[at_lambda], [nothing]]), ~rising),
            masked(block([[at_lambda], [nothing]]), rising),
        )


def mid_level(state: Doubling[M]) -> Blocks[M]:
    """The QBD D of (40)."""
    P = block([[state.E, state.G], [state.H, state.F]])
    rising = np.arange(P.shape[0]) < state.G.shape[0]
    return Blocks(
        masked(P, np.outer(~rising, ~rising)),
        masked(P, rising[:, None] != rising),
        masked(P, np.outer(rising, rising)),
    )


def embedding(problem: Any, name: str, given: Mapping[str, Any], exact: bool) -> dict[str, Exact]:
    """The arrays of one QBD: doubles, or with `exact` Fractions."""
    queue = problem.model
    if name not in RATES:
        raise InputError(f"there is no embedding {name}; choose {', '.join(RATES)}")
    if not (len(queue.rising) or len(queue.falling)):
        raise InputError("every rate in c is 0, so there is no level to embed")
    if exact and name in CONTAIN_PSI:
        raise InputError(f"the blocks of {name} contain Ψ, so they cannot be given as fractions")
    steps = mean_steps(queue, name, settings := Settings(name, given))
    settings.refuse_unknown()
    kind = RATIONALS if exact else FlintBalls.kind(256)
    Psi = kind.of(problem.evaluation(128)[formulas.Psi]) if name in CONTAIN_PSI else None
    blocks = Uniformised.of((conservative if Psi is None else censor)(queue, kind), steps).blocks(name, Psi)
    if exact and any(part.is_negative().any() for part in blocks):
        raise InputError(f"--set: for {name}, lambda and mu must not be below the largest |T/c|")
    # At the least rate allowed, a diagonal entry that is 0 may come out a shade below.
    return {k: x.entries if exact else np.maximum(x.floats(), 0) for k, x in blocks._asdict().items()}
