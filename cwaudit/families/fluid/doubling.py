"""Algorithm 2 of Nguyen and Poloni: SDA, SDA-ss and ADDA for a fluid queue, accurate in every entry."""

from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from cwaudit._text import rounded_up
from cwaudit.algorithms.base import Algorithm, Claim, Settings, Trace, Truth, Watcher
from cwaudit.algorithms.doubling import Doubling, double, double_with_smaller_inverse
from cwaudit.arithmetic import (
    FLOAT64,
    Balls,
    Exact,
    Floats,
    M,
    Triplet,
    block,
    diag,
    floats,
    gth,
    gth_kernel,
    like,
    masked,
    ones,
    rowsums,
)
from cwaudit.arithmetic.errors import Interval, norm
from cwaudit.arithmetic.exact import double_below, nearest_double, rationals
from cwaudit.families.fluid import formulas
from cwaudit.families.fluid.bounds import DoublingBounds, Run
from cwaudit.families.fluid.censoring import Censored, censor, conservative, loses_mass
from cwaudit.families.fluid.model import FluidQueue
from cwaudit.kernel.evaluator import Formula
from cwaudit.kernel.phases import NULL_RECURRENT, POSITIVE_RECURRENT

_VARIANTS = {"sda": "SDA", "sda-ss": "SDA-ss", "adda": "ADDA"}


class FluidDoubling(Algorithm):
    returns: tuple[str, ...] = ("Psi", "Psi_hat")
    references = ("nguyen-poloni-fluid",)
    # Whether the paper's bounds were proved for this class's arithmetic.
    accurate = True

    def __init__(self, queue: FluidQueue, settings: Settings, variant: str = "sda") -> None:
        self.queue, self.variant = queue, variant
        self.tol = settings.tolerance()
        self.subtraction_free = self.smaller_inverse = False
        if self.accurate:
            self.description = f"componentwise accurate {_VARIANTS[variant]} (Nguyen and Poloni, Algorithm 2)"
            self.subtraction_free = settings.choice("parameters", "eta", "subtraction-free") != "eta"
            self.smaller_inverse = settings.choice("inverses", "both", "smaller") == "smaller"
        self.loads = _loads(queue)
        if self.subtraction_free:
            self.alpha, self.beta = self._parameters(lambda loads: 1 / Fraction(sum(loads)))
        else:
            eta = Fraction(settings.number("eta", 0.5, lambda x: 0 < x <= 1, "above 0 and at most 1"))
            # Rounded down, so that α ≤ η·α_opt holds exactly.
            self.alpha, self.beta = self._parameters(lambda loads: Fraction(double_below(eta / max(loads))))

    def _parameters(self, rule: Callable[[Exact], Fraction]) -> tuple[Fraction, Fraction]:
        """α and β from the loads of the states that limit them. States that are never left limit nothing."""
        p = len(self.queue.rising)
        common = rule(self.loads) if self.loads.any() else Fraction(1)
        alpha, beta = (rule(part) if part.any() else common for part in (self.loads[p:], self.loads[:p]))
        return {"sda": (common, common), "sda-ss": (Fraction(0), beta), "adda": (alpha, beta)}[self.variant]

    def start(self, kind: M) -> Doubling[M]:
        queue = conservative(self.queue, kind)
        rising = np.arange(queue.T.shape[0]) < queue.p
        # (16): Q = |C| − T·diag(implicit) and R = |C| + T·diag(explicit).
        implicit = like(kind, np.where(rising, np.array(self.alpha), np.array(self.beta)))
        explicit = like(kind, np.where(rising, np.array(self.beta), np.array(self.alpha)))
        R = queue.T * explicit + diag(self._diagonal_of_R(queue, explicit.T))
        return Doubling.of(self._first_iterate(queue, implicit, explicit, R), queue.p)

    def _diagonal_of_R(self, queue: Censored[M], explicit: M) -> M:
        if not self.subtraction_free:
            return queue.speeds - explicit * queue.outflow
        # Remark 4.3: 1/α is the sum of the loads, so 1/α minus one load is the sum of the others.
        n = queue.T.shape[0]
        rising, loaded = np.arange(n) < queue.p, np.append(self.loads != 0, False)[:n]
        peers = (rising[:, None] == rising) | (self.variant == "sda")
        others = masked(ones(queue.T, n, n), peers & ~np.eye(n, dtype=bool)) @ (queue.outflow / queue.speeds)
        reduced = (loaded & (floats(explicit)[:, 0] > 0))[:, None]
        return masked(explicit * queue.speeds * others, reduced) + masked(queue.speeds, ~reduced)

    def _first_iterate(self, queue: Censored[M], implicit: M, explicit: M, R: M) -> M:
        """P₀ = Q⁻¹R. The printed triplet (22) is one of Q only if α = β."""
        N = queue.T * implicit
        if self.alpha == self.beta:
            return gth(N, queue.speeds, R)
        if self.alpha and self.beta:
            return gth(N, queue.speeds * explicit.T, R, v=explicit.T)
        return gth(N, rowsums(R), R)

    def step(self, state: Doubling[M]) -> Doubling[M]:
        return double_with_smaller_inverse(state) if self.smaller_inverse else double(state)

    def finished(self, state: Doubling[M]) -> bool:
        # Entry by entry: a norm would stop while the small entries are still growing.
        q = len(self.queue.falling)
        gains = floats(block([[state.G_gain[:, :q], state.H_gain[:q, :].T]]))
        totals = floats(block([[state.G[:, :q], state.H[:q, :].T]]))
        return bool((np.abs(gains) <= self.tol * totals).all())

    def iterates(self, state: Doubling[M]) -> Mapping[str, Any]:
        q = len(self.queue.falling)
        return {"Psi": state.G[:, :q], "Psi_hat": state.H[:q, :]}

    def routes(self, last: Doubling[Floats]) -> Mapping[Formula, Formula]:
        """K and U by the triplets of Lemma 4.5."""
        censored = censor(self.queue, FLOAT64)
        of_U = triplet_of_U(self.queue, censored, last)
        routes: dict[Formula, Formula] = {formulas.U: lambda _: -of_U.matrix()}
        if of_K := triplet_of_K(self.queue, censored, last):
            routes[formulas.K] = lambda _: -of_K.matrix()
            routes[formulas.K_inverse] = lambda _: of_K.solve(np.eye(censored.p))
        return routes

    def watcher(self, truth: Truth, steps: int) -> Watcher:
        run = Run(self.alpha, self.beta, self.loads, self.accurate, self.smaller_inverse)
        # Near criticality K̃₀ loses about a bit of Ψ for each step. A null queue has no K̃₀.
        return DoublingBounds(
            self.queue, run, truth("Psi", 0 if self.queue.regime == NULL_RECURRENT else steps)
        )

    def claims(self, trace: Trace, truth: Truth) -> Iterator[Claim]:
        return meaning(*trace[-1], truth("Psi", 0))

    def parameters(self) -> Mapping[str, float]:
        return {"alpha": nearest_double(self.alpha), "beta": nearest_double(self.beta)}


def _loads(queue: FluidQueue) -> Exact:
    """|T_ii / c_i| for the rising, then the falling states. After censoring it is as float64 sees it."""
    moving = np.concatenate([queue.rising, queue.falling])
    outflow = queue.phases.outflow[moving]
    if len(queue.pausing):
        with np.errstate(all="ignore"):
            censored = censor(queue, FLOAT64).outflow[:, 0]
        outflow = rationals(censored) if np.isfinite(censored).all() else outflow
    return np.asarray(np.abs(outflow / rationals(queue.c[moving])))


def triplet_of_U(queue: FluidQueue, censored: Censored[M], last: Doubling[M]) -> Triplet[M]:
    """A right triplet of −U = −|C₋|⁻¹W. What a row of Ψ lacks of 1 is what E∞ and the cemetery hold."""
    p, q, T = censored.p, len(queue.falling), censored.T
    sure = np.isin(queue.rising, np.concatenate([[], *queue.sure_returns()]))
    lacking = masked(rowsums(last.E) + rowsums(last.G[:, q:]), ~sure[:, None])
    speeds = censored.speeds[p:, :]
    rates = (T[p:, p:] + T[p:, :p] @ last.G[:, :q]) / speeds
    return Triplet(rates, ones(T, q), (T[p:, :p] @ lacking + censored.lost[p:, :]) / speeds)


def triplet_of_K(queue: FluidQueue, censored: Censored[M], last: Doubling[M]) -> Triplet[M] | None:
    """A left triplet of −K. It needs a positive stationary vector, so not every queue has one."""
    if loses_mass(queue) or not queue.phases.is_irreducible or not censored.p:
        return None
    p, Q = censored.p, censored.T / censored.speeds
    flow = gth_kernel(censored.T) * censored.speeds.T
    # F∞ vanishes unless the queue is positive recurrent.
    escape = masked(flow[:, p:] @ last.F @ Q[p:, :p], np.array(queue.regime == POSITIVE_RECURRENT))
    return Triplet(Q[:p, :p] + last.G @ Q[p:, :p], flow[:, :p].T, escape.T, left=True)


def meaning(k: int, last: Doubling[Floats], Psi: Balls) -> Iterator[Claim]:
    """The iterates as probabilities, after Bean, Nguyen and Poloni, (51) to (54)."""
    G = last.G[:, : Psi.shape[1]]
    if not (G.size and np.isfinite(G).all()):
        return
    missing = Interval.of_size(norm(rowsums(Psi - Psi.of(G)))).upper
    yield Claim(
        "missing mass",
        f"After {k} steps, G counts the returns that stay below 2^{k} levels of the embedded QBD. With rounding, "
        f"its row sums are within {rounded_up(missing)} of those of Ψ.",
        proved=True,
        values={"missing_upper": missing},
    )
