"""The stationary law of a QBD whose first levels all differ."""

from functools import lru_cache

import numpy as np

from cwaudit.arithmetic import M, block, like, rowsums, zeros
from cwaudit.families.qbd.law import HeadedLaw
from cwaudit.families.qbd.model import Qbd
from cwaudit.kernel.tridiagonal import Level, stationary_weights


class DeepBoundaryLaw(HeadedLaw[M]):
    """The stationary law of a QBD with one closed class, whose levels up to `top` are eliminated one by one.

    With a capacity the top is the highest level, and R = 0. Without one the levels above it repeat. `accepted` and
    `lost` are the rates of the steps up that are taken and turned away.
    """

    def __init__(self, qbd: Qbd, at_top: M, R: M) -> None:
        """`at_top` has the moves within the top level, and those by way of the levels above it."""

        @lru_cache(maxsize=1)
        def blocks(level: int) -> Level[M]:
            return Level(*(like(R, x) for x in qbd.blocks_at(level)))

        def level(k: int) -> Level[M]:
            found = blocks(min(k, qbd.depth + 1))
            return found._replace(local=at_top) if k == qbd.top else found

        (states,), offsets = qbd.boundary_classes, qbd.offsets(qbd.top + 1)
        pivot = int(np.searchsorted(offsets, states[-1], side="right")) - 1
        rows = stationary_weights(level, qbd.top, pivot, states[states >= offsets[pivot]] - offsets[pivot])
        super().__init__(rows, rows[-1] @ R, R)
        rising = block([[rowsums(level(k).up)] for k in range(qbd.top + 1)])
        last = offsets[qbd.top]
        from_top = (self.head[:, last:] + self.above.occupied()) @ rising[last:, :]
        self.accepted, self.lost = self.head[:, :last] @ rising[:last, :], from_top
        if not qbd.capacity:
            self.accepted, self.lost = self.accepted + from_top, zeros(R, 1)
