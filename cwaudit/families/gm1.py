"""The family `gm1`: the blocks of a GM/1-type chain, from the step up downward. It must be asked for by name."""

from collections.abc import Collection, Mapping
from functools import partial
from typing import Any, ClassVar

from cwaudit.algorithms.gm1_iterations import ByDuality
from cwaudit.algorithms.matrix_polynomial import horner
from cwaudit.algorithms.mg1_iterations import ITERATIONS
from cwaudit.arithmetic import Balls
from cwaudit.arithmetic.exact import Exact
from cwaudit.families.base import Problem, Quantity, Request, Spelling
from cwaudit.families.mg1 import passage_proof, rate_matrix, reversed_passages
from cwaudit.models.gm1 import Gm1
from cwaudit.models.inputs import Inputs
from cwaudit.models.mg1_reading import read_mg1
from cwaudit.proof import certificate
from cwaudit.proof.enclosure import Enclosure


class GM1Type(Problem):
    family = "gm1"
    only_when_named = True
    spellings = (Spelling.own("A"),)
    quantities: ClassVar[Mapping[str, Quantity]] = {
        "R": Quantity("the rate matrix, with π(k + 1) = π(k)·R", certified=True, least_solution=True)
    }
    algorithms: ClassVar[Mapping[str, Any]] = {
        name: partial(ByDuality, iteration) for name, iteration in ITERATIONS.items()
    }
    references = ("gemignani-meini",)
    model: Gm1

    def __init__(self, inputs: Inputs, balls: type[Balls]) -> None:
        super().__init__(inputs, balls)
        mirror, self.statement, self.rounding = read_mg1(inputs, self.family)
        self.model, self.n = Gm1(mirror), mirror.n
        left, time = "R" if mirror.discrete else "0", self.statement.time
        self.equation = f"{left} = A₋₁ + R·A₀ + R²·A₁ + …, least nonnegative solution, in {time} time"

    def obstacle(self, name: str) -> str | None:
        if not len(endless := self.model.endless):
            return None
        return f"R is infinite, as a step up can lead to phase {endless[0]}, which returns to that level for ever"

    def shape(self, name: str, request: Request) -> tuple[int, ...]:
        return self.n, self.n

    def enclose(self, name: str, request: Request, bits: int) -> Enclosure:
        return rate_matrix(self, self.model.mirror, bits)

    def operands(self) -> Mapping[str, Exact]:
        return {"A": self.model.mirror.with_diagonal()}

    def residual(self, name: str, X: Balls) -> tuple[Balls, Balls] | None:
        mirror = self.model.mirror
        return horner([X.of(A).T for A in mirror.blocks], X.T).T, X * X.of(mirror.outflow)

    def proof(self, names: Collection[str], bits: int) -> dict[str, Any]:
        mirror = self.model.mirror
        weights = {"weights": certificate.numbers(mirror.reversal_weights)}
        return weights | passage_proof(mirror.reversed, reversed_passages(self, mirror, bits))
