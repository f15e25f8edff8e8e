"""G and R of a QBD by Cyclic Reduction, accurate or as in textbooks, and by Logarithmic Reduction."""

from collections.abc import Mapping
from typing import Any, Generic, NamedTuple

import numpy as np

from cwaudit.algorithms.base import Algorithm, Settings, State, Truth, Watcher
from cwaudit.algorithms.cyclic_bounds import ReductionBounds
from cwaudit.algorithms.cyclic_reduction import Reducing, Reduction, settles_in_norm
from cwaudit.arithmetic import FLOAT64, M, block, floats, gth, identity, like, solve
from cwaudit.families.qbd import formulas
from cwaudit.families.qbd.model import Qbd
from cwaudit.kernel.evaluator import Formula


def first_state(qbd: Qbd, kind: M) -> Reduction[M]:
    # Killing the trapped phases changes neither G nor a finite R, and keeps every B_k regular.
    lost = np.where(qbd.trapped, np.where(qbd.outflow > 0, qbd.outflow, 1), qbd.deficits)
    return Reduction.of(like(kind, qbd.down), like(kind, qbd.local), like(kind, qbd.up), like(kind, lost).T)


class _QbdAlgorithm(Algorithm):
    returns = ("G", "R")
    references = ("nguyen-poloni-brownian",)

    def __init__(self, qbd: Qbd, settings: Settings) -> None:
        self.qbd, self.tol = qbd, settings.tolerance()

    def iterates(self, state: State) -> Mapping[str, Any]:
        return {name: self.iterate(state, name) for name in self.returns}

    def routes(self, last: State) -> Mapping[Formula, Formula]:
        """In continuous time U's diagonal comes from its triplet, without a subtraction."""
        return {} if self.qbd.discrete else {formulas.U: lambda e: -e[formulas.triplet].matrix()}


class CyclicReduction(_QbdAlgorithm, Reducing):
    description = "subtraction-free Cyclic Reduction (Nguyen and Poloni, Algorithm 1)"

    def start(self, kind: M) -> Reduction[M]:
        return first_state(self.qbd, kind)

    def iterate(self, state: Reduction[M], name: str) -> M:
        if name == "G":
            return gth(state.minus_B_hat, state.lowest_exits, state.A0)
        return gth(state.minus_B_hat, state.lowest_exits, state.C0.T, transposed=True).T

    def watcher(self, truth: Truth, steps: int) -> Watcher:
        return ReductionBounds(self.start(FLOAT64), accurate=self.accurate)


class TextbookReduction(CyclicReduction):
    description = "Cyclic Reduction with pivoted elimination, as in textbooks"
    accurate = False

    def start(self, kind: M) -> Reduction[M]:
        return first_state(self.qbd, kind).with_diagonal()

    def iterate(self, state: Reduction[M], name: str) -> M:
        if name == "G":
            return solve(-state.minus_B_hat, state.A0)
        return solve(-state.minus_B_hat.T, state.C0.T).T


class Halving(NamedTuple, Generic[M]):
    """The chances of moving 2ᵏ levels down or up first, and of climbing to where the next step starts."""

    down: M
    up: M
    climb: M
    G: M
    gain: M
    k: M


class LogarithmicReduction(_QbdAlgorithm):
    description = "Logarithmic Reduction with pivoted elimination, after Latouche and Ramaswami"

    def start(self, kind: M) -> Halving[M]:
        first, n = first_state(self.qbd, kind).with_diagonal(), self.qbd.n
        moves = solve(-first.minus_B, block([[first.A, first.C]]))
        down, up = moves[:, :n], moves[:, n:]
        return Halving(down, up, climb=up, G=down, gain=down, k=like(kind, 0))

    def step(self, state: Halving[M]) -> Halving[M]:
        down, up, n = state.down, state.up, self.qbd.n
        moves = solve(identity(up, n) - up @ down - down @ up, block([[down @ down, up @ up]]))
        down, up = moves[:, :n], moves[:, n:]
        gain = state.climb @ down
        return Halving(down, up, state.climb @ up, state.G + gain, gain, state.k + like(up, 1))

    def finished(self, state: Halving[M]) -> bool:
        parts = state.gain, state.G, state.climb, state.down, state.k
        return settles_in_norm(*map(floats, parts), tol=self.tol)

    def iterate(self, state: Halving[M], name: str) -> M:
        if name == "G":
            return state.G
        first = first_state(self.qbd, state.G).with_diagonal()
        return solve(-(first.minus_B + first.C @ state.G).T, first.C.T).T
