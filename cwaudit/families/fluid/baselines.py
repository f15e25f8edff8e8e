"""The two earlier forms of SDA that Nguyen and Poloni compare with.

The paper only sketches them. We assume that both take α, β and the formulas (12) from `sda`. `glx-sda` solves every
system, the first included, by LAPACK's pivoted elimination, and stops when the largest gain is `tol` times the largest
entry. `xxl-sda` starts as `sda` does, then uses Algorithm 1 on the triplet (offdiag, 1, 1 − GH·1), whose last vector is
found by subtraction. Both also stop when the gain turns negative, which near criticality means that rounding has left
no real solution.
"""

from abc import abstractmethod

import numpy as np

from cwaudit.algorithms.doubling import Doubling
from cwaudit.arithmetic import M, block, diag, floats, gth, identity, like, rowsums, solve
from cwaudit.families.fluid.censoring import Censored
from cwaudit.families.fluid.doubling import FluidDoubling


class _Baseline(FluidDoubling):
    accurate = False

    @abstractmethod
    def _invert(self, N: M, B: M) -> M:
        """(I − N)⁻¹B."""

    def step(self, state: Doubling[M]) -> Doubling[M]:
        E, G, H, F = state[:4]
        return state.advanced(
            E @ self._invert(G @ H, block([[E, G @ F]])), F @ self._invert(H @ G, block([[F, H @ E]]))
        )

    @staticmethod
    def _broke_down(state: Doubling[M]) -> bool:
        # Near criticality rounding can leave no real solution, and the iterates then wander for ever.
        return bool(floats(state.G_gain).sum() < 0)


class GlxSda(_Baseline):
    description = "SDA with pivoted elimination, after Guo, Lin and Xu (our reconstruction)"

    def _first_iterate(self, queue: Censored[M], implicit: M, explicit: M, R: M) -> M:
        return solve(diag(queue.speeds + implicit.T * queue.outflow) - queue.T * implicit, R)

    def _invert(self, N: M, B: M) -> M:
        return solve(identity(N, N.shape[0]) - N, B)

    def finished(self, state: Doubling[M]) -> bool:
        gain, total = (np.abs(floats(X)).max(initial=0) for X in (state.G_gain, state.G))
        return bool(gain <= self.tol * total) or self._broke_down(state)


class XxlSda(_Baseline):
    description = "SDA with triplets taken from the entries, after Xue, Xu and Li (our reconstruction)"

    def _invert(self, N: M, B: M) -> M:
        return gth(N, like(N, 1) - rowsums(N), B)

    def finished(self, state: Doubling[M]) -> bool:
        return super().finished(state) or self._broke_down(state)
