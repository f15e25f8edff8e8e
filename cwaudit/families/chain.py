"""The family `chain`: the stationary law of a finite Markov chain, Q in continuous time or P in discrete."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from cwaudit.algorithms.gth import Gth
from cwaudit.arithmetic import Balls, masked, rowsums
from cwaudit.arithmetic.errors import is_finite
from cwaudit.arithmetic.exact import Exact, rationals
from cwaudit.families.base import Note, Problem, Quantity, Request, Spelling
from cwaudit.models.inputs import Inputs
from cwaudit.models.phases import POSITIVE_RECURRENT, Generator, PhaseClass
from cwaudit.models.reading import read_chain
from cwaudit.proof import certificate
from cwaudit.proof.bracket import Bracket
from cwaudit.proof.chain import Pinned
from cwaudit.proof.enclosure import Enclosure


class Chain(Problem):
    family = "chain"
    spellings = (Spelling.own("Q", distinctive=False), Spelling.own("P", distinctive=False))
    quantities: ClassVar[Mapping[str, Quantity]] = {"pi": Quantity("the stationary law", certified=True)}
    algorithms: ClassVar[Mapping[str, Any]] = {"gth": Gth}
    model: Generator

    def __init__(self, inputs: Inputs, balls: type[Balls]) -> None:
        super().__init__(inputs, balls)
        self.model, self.statement, self.rounding = read_chain(inputs)
        self.n, self.regime = self.model.n, POSITIVE_RECURRENT
        self.classes = [PhaseClass(states, POSITIVE_RECURRENT) for states in self.model.classes]
        self.equation = f"{'πP = π' if self.statement.time == 'discrete' else 'πQ = 0'}, with π summing to 1"

    def shape(self, name: str, request: Request) -> tuple[int, ...]:
        return (self.n,) if len(self.classes) == 1 or request.mixture else (len(self.classes), self.n)

    def enclose(self, name: str, request: Request, bits: int) -> Enclosure:
        bracket = self._bracket(bits)
        with self.balls.precision(bracket.precision):
            members = np.array([np.isin(np.arange(self.n), states) for states in self.model.classes])
            x = masked(self._pinned.completed(bracket.enclosure), members)
            laws = x / rowsums(x)
            return Enclosure.of(laws.of(request.mixture) @ laws if request.mixture else laws, bracket)

    @cached_property
    def _pinned(self) -> Pinned:
        return Pinned.of(self.model)

    def _bracket(self, bits: int) -> Bracket:
        return self.bracket("pi", lambda: self._pinned.equation, bits)

    def fitted(self, name: str, given: Exact, request: Request) -> Request:
        count = len(self.classes)
        if count == 1 or given.shape[-2:] == (count, self.n) or given.size % self.n or not given.size:
            return request
        last = given.reshape(-1, self.n)[-1]
        last = rationals(np.where(is_finite(last), last, 0))
        weights = [max(last[states].sum(), Fraction(0)) for states in self.model.classes]
        total = sum(weights)
        return replace(request, mixture=tuple(w / total if total else Fraction(1, count) for w in weights))

    def operands(self) -> Mapping[str, Exact]:
        return {"Q": self.model.matrix(), "P": self.model.matrix(total=1)}

    def residual(self, name: str, X: Balls) -> tuple[Balls, Balls] | None:
        rates = X.of(self.model.rates)
        return X @ rates, X * rowsums(rates).T

    def notes(self, request: Request) -> Iterator[Note]:
        if len(self.classes) == 1:
            return
        *others, last = (_set_text(states.tolist()) for states in self.model.classes[:20])
        classes = f"{', '.join(others)} and {last}" + (", among others" if len(self.classes) > 20 else "")
        outcome = "Each row of pi is the law of one class."
        if request.mixture:
            weights = ", ".join(f"{float(weight):.6g}" for weight in request.mixture[:20])
            outcome = f"The result is judged against the mixture with its own class weights ({weights})."
        yield Note("several-classes", f"pi is not unique: the closed classes are {classes}. {outcome}")

    def proof(self, names: Collection[str], bits: int) -> dict[str, Any]:
        bracket, pinned = self._bracket(bits), self._pinned
        with Balls.precision(bracket.precision):
            lower, upper = (
                certificate.points(pinned.completed(x))[0] for x in (bracket.lower, bracket.upper)
            )
        return {"pi": {"pins": pinned.pins.tolist(), "lower": lower, "upper": upper}}


def _set_text(states: list[int]) -> str:
    return "{" + ", ".join(map(str, states[:12])) + (", …}" if len(states) > 12 else "}")
