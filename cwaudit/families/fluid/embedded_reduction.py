"""Ψ of a fluid queue by Cyclic Reduction on one of its QBDs."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from cwaudit.algorithms.base import Settings
from cwaudit.algorithms.cyclic_reduction import Reducing, Reduction
from cwaudit.arithmetic import M, gth, zeros
from cwaudit.families.fluid.censoring import conservative
from cwaudit.families.fluid.embeddings import CONTAIN_PSI, RATES, Uniformised, mean_steps
from cwaudit.families.fluid.model import FluidQueue


class EmbeddedReduction(Reducing):
    returns = ("Psi",)
    references = ("bean-nguyen-poloni", "nguyen-poloni-brownian")

    def __init__(self, name: str, queue: FluidQueue, settings: Settings) -> None:
        self.name, self.queue = name, queue
        self.description = f"subtraction-free Cyclic Reduction on the QBD {name} of Bean, Nguyen and Poloni"
        self.steps, self.tol = mean_steps(queue, name, settings), settings.tolerance()

    def start(self, kind: M) -> Reduction[M]:
        blocks = Uniformised.of(conservative(self.queue, kind), self.steps).blocks(self.name)
        return Reduction.of(*blocks, lost=zeros(kind, blocks.up.shape[0]))

    def iterates(self, state: Reduction[M]) -> Mapping[str, Any]:
        p, q = len(self.queue.rising), len(self.queue.falling)
        # D's matrix G holds ΨW, and Ψ itself builds up among the returns to a level.
        found = (
            state.minus_B_hat if self.name == "d" else gth(state.minus_B_hat, state.lowest_exits, state.A0)
        )
        return {"Psi": found[:p, p : p + q]}


ROUTES = {f"cr-{name}": partial(EmbeddedReduction, name) for name in RATES if name not in CONTAIN_PSI}
