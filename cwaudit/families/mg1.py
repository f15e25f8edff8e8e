"""The family `mg1`: the blocks A₋₁, A₀, …, A_q of an M/G/1-type chain, and perhaps its first row B."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from cwaudit._errors import Undecided
from cwaudit.algorithms.base import Algorithm, State
from cwaudit.algorithms.matrix_polynomial import horner
from cwaudit.algorithms.mg1_iterations import ITERATIONS
from cwaudit.algorithms.mg1_law import RenewalLaw, stationary_law
from cwaudit.arithmetic import Balls, Floats, M
from cwaudit.arithmetic.exact import Exact
from cwaudit.families import levels
from cwaudit.families.base import Lookalike, Problem, Quantity, Request, Spelling
from cwaudit.families.qbd import DEFAULT_LEVELS
from cwaudit.models.inputs import Inputs
from cwaudit.models.mg1 import Mg1
from cwaudit.models.mg1_reading import read_mg1
from cwaudit.models.phases import NULL_RECURRENT, POSITIVE_RECURRENT
from cwaudit.proof import certificate
from cwaudit.proof.bracket import Bracket
from cwaudit.proof.enclosure import Enclosure
from cwaudit.proof.mg1 import passage_equation, quantile


class MG1Type(Problem):
    family = "mg1"
    spellings = (Spelling.own("A", "B", distinctive=False),)
    quantities: ClassVar[Mapping[str, Quantity]] = {
        "G": Quantity("the phase at the first passage one level down", certified=True, least_solution=True),
        "pi": Quantity("the stationary law: a row for each level from 0, or all in one row", needs="levels"),
        **levels.SUMMARIES,
    }
    algorithms: ClassVar[Mapping[str, Any]] = ITERATIONS
    references = ("gemignani-meini",)
    model: Mg1

    def __init__(self, inputs: Inputs, balls: type[Balls]) -> None:
        super().__init__(inputs, balls)
        self.model, self.statement, self.rounding = read_mg1(inputs, self.family)
        self.n = self.model.n
        left, time = "G" if self.model.discrete else "0", self.statement.time
        self.equation = f"{left} = A₋₁ + A₀·G + A₁·G² + …, least nonnegative solution, in {time} time"
        self._law: tuple[Bracket, RenewalLaw[Balls]] | None = None

    def obstacle(self, name: str) -> str | None:
        chain = self.model
        if name == "G":
            return None
        if chain.boundary is None:
            return "the stationary law depends on the boundary, and none is assumed: give its blocks B"
        if chain.regime != POSITIVE_RECURRENT:
            return f"there is no single stationary law, as the chain is {chain.regime}"
        if not chain.boundary_is_conservative:
            return "there is no stationary law, as the rows of B, taken literally, gain or lose mass"
        if (count := len(chain.boundary_classes)) > 1:
            return f"the stationary law is not unique, as the states fall into {count} closed classes"
        return None

    def shape(self, name: str, request: Request) -> tuple[int, ...]:
        if name in levels.SUMMARIES:
            return levels.summary_shape(name, request)
        return (request.levels or DEFAULT_LEVELS if name == "pi" else self.n), self.n

    def fitted(self, name: str, given: Exact, request: Request) -> Request:
        if name != "pi" or request.levels is not None:
            return super().fitted(name, given, request)
        if given.ndim == 3:  # a history
            size = math.prod(given.shape[1:])
        else:
            is_one = given.size == max(given.shape, default=1) or self.n in given.shape
            size = given.size if is_one else given.shape[-1]
        return request if size % self.n or not size else replace(request, levels=size // self.n)

    def _passages(self, bits: int) -> Bracket:
        return self.bracket("G", partial(passage_equation, self.model), bits)

    def enclose(self, name: str, request: Request, bits: int) -> Enclosure:
        bracket = self._passages(bits)
        with self.balls.precision(bracket.precision):
            if name == "G":
                return Enclosure.of(bracket.enclosure, bracket)
            if self._law is None or self._law[0] is not bracket:
                self._law = bracket, stationary_law(self.model, bracket.enclosure)
            law = self._law[1]
            if name == "quantile":
                found = [quantile(self.model, bracket, law, chance) for chance in request.quantile or ()]
                return Enclosure.of(Balls.of(found), bracket)
            return Enclosure.of(_read_off(law, name, request), bracket)

    def derive(self, name: str, request: Request, algorithm: Algorithm, last: State) -> Floats | None:
        if name == "quantile":
            return None
        G: Floats = algorithm.iterate(last, "G")
        return _read_off(stationary_law(self.model, G), name, request)

    def operands(self) -> Mapping[str, Exact]:
        return {"A": self.model.with_diagonal()}

    def residual(self, name: str, X: Balls) -> tuple[Balls, Balls] | None:
        if name != "G":
            return None
        return horner([X.of(A) for A in self.model.blocks], X), X.of(self.model.outflow).T * X

    def lookalikes(self, name: str, request: Request, bits: int) -> Iterator[Lookalike]:
        if name == "G" and self.model.phases.is_irreducible:
            description = "R, the solution of G's equation with the unknown on the left"
            yield Lookalike("convention", description, partial(rate_matrix, self, self.model, bits))

    def proof(self, names: Collection[str], bits: int) -> dict[str, Any]:
        return passage_proof(self.model, self._passages(bits))


def _read_off(law: RenewalLaw[M], name: str, request: Request) -> M:
    if name == "moments":
        return law.moments(request.moments or levels.DEFAULT_MOMENTS)
    if name == "pi":
        return law.levels(request.levels or DEFAULT_LEVELS)
    return (law.tail if name == "tail" else law.cdf)(list(request.at or ()))


def reversed_passages(problem: Problem, chain: Mg1, bits: int) -> Bracket:
    for states in (k.states for k in chain.classes if k.regime == NULL_RECURRENT):
        if (np.delete(chain.phases.rates, states, axis=0)[:, states] != 0).any():
            raise Undecided(
                "other phases lead into a null recurrent class, which the dual chain does not keep closed"
            )
    return problem.bracket("reversed G", lambda: passage_equation(chain.reversed), bits)


def rate_matrix(problem: Problem, chain: Mg1, bits: int) -> Enclosure:
    """The least R with Σ Rⁱ⁺¹·Aᵢ = 0."""
    bracket = reversed_passages(problem, chain, bits)
    with problem.balls.precision(bracket.precision):
        weights = bracket.enclosure.of(chain.reversal_weights)
        return Enclosure.of(bracket.enclosure.T * weights / weights.T, bracket)


def passage_proof(chain: Mg1, bracket: Bracket) -> dict[str, Any]:
    null = [k.states for k in chain.classes if k.regime == NULL_RECURRENT]
    return {
        "classes": certificate.classes_part(chain.phases.rates, chain.velocity, null),
        "G": certificate.bracket_part(bracket, null),
    }
