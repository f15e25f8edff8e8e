"""R of a GM/1-type chain, by an M/G/1 iteration on the chain reversed in time."""

from collections.abc import Iterable, Mapping
from typing import Any

from cwaudit.algorithms.base import Algorithm, Claim, Settings, Trace, Truth
from cwaudit.arithmetic import M
from cwaudit.families.gm1.model import Gm1
from cwaudit.families.mg1.iterations import FixedPoint, Iterate


class ByDuality(Algorithm):
    returns = ("R",)
    references = FixedPoint.references
    linear = True

    def __init__(self, iteration: type[FixedPoint], chain: Gm1, settings: Settings) -> None:
        self.mirror, self.dual = chain.mirror, iteration(chain.mirror.reversed, settings)
        self.description = f"{self.dual.description}, on the dual M/G/1-type chain"

    def start(self, kind: M) -> Iterate[M]:
        return self.dual.start(kind)

    def step(self, state: Iterate[M]) -> Iterate[M]:
        return self.dual.step(state)

    def finished(self, state: Iterate[M]) -> bool:
        return self.dual.finished(state)

    def iterates(self, state: Iterate[M]) -> Mapping[str, Any]:
        return {"R": self.mirror.reversal(state.X)}

    def parameters(self) -> Mapping[str, float]:
        return self.dual.parameters()

    def claims(self, trace: Trace, truth: Truth) -> Iterable[Claim]:
        """Of the dual chain's G."""
        return self.dual.claims(trace, lambda _, extra_bits: self.mirror.reversal(truth("R", extra_bits)))
