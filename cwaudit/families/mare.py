"""The family `mare`: the algebraic Riccati equation of any M-matrix."""

from collections.abc import Collection, Iterator, Mapping
from functools import partial
from typing import Any, ClassVar

from cwaudit.algorithms.riccati import Newton, RiccatiDoubling, unscaled
from cwaudit.arithmetic import Balls
from cwaudit.arithmetic.exact import Exact
from cwaudit.families.base import Lookalike, Problem, Quantity, Request, Spelling
from cwaudit.models.inputs import Inputs
from cwaudit.models.phases import NULL_RECURRENT
from cwaudit.models.riccati import Riccati
from cwaudit.models.riccati_reading import read_riccati
from cwaudit.proof import certificate
from cwaudit.proof.bracket import Bracket
from cwaudit.proof.enclosure import Enclosure
from cwaudit.proof.fluid import return_equation
from cwaudit.proof.quick import quick_bracket


class MMatrixRiccati(Problem):
    family = "mare"
    spellings = (Spelling.own("A B C D"), Spelling.own("M v w split"))
    quantities: ClassVar[Mapping[str, Quantity]] = {
        "X": Quantity("the least nonnegative solution", certified=True, least_solution=True, quick=True),
        "X_hat": Quantity("that of the dual equation", certified=True, least_solution=True, quick=True),
    }
    algorithms: ClassVar[Mapping[str, Any]] = {
        "adda": RiccatiDoubling,
        "sda": partial(RiccatiDoubling, variant="sda"),
        "newton": Newton,
    }
    canonical_equation = "XCX-AX-XD+B"
    model: Riccati

    def __init__(self, inputs: Inputs, balls: type[Balls]) -> None:
        super().__init__(inputs, balls)
        self.model, self.statement, self.rounding, equation = read_riccati(inputs)
        self.n = self.model.n
        self.equation = f"{equation.replace('-', ' − ').replace('+', ' + ')} = 0, least nonnegative solution"

    def shape(self, name: str, request: Request) -> tuple[int, ...]:
        p, q = self.n - self.model.q, self.model.q
        return (p, q) if name == "X" else (q, p)

    def enclose(self, name: str, request: Request, bits: int) -> Enclosure:
        dual, plain = name == "X_hat", self.model.unscaled_queue
        if plain and self.balls is Balls:
            equation = return_equation(plain.dual if dual else plain)
            if quick := quick_bracket(equation, bits, self.hints.get(name)):
                return Enclosure.of(quick.enclosure, quick)
        bracket = self._scaled_bracket(name, bits)
        with self.balls.precision(bracket.precision):
            return Enclosure.of(unscaled(self.model, bracket.enclosure, dual=dual), bracket)

    def _scaled_bracket(self, name: str, bits: int) -> Bracket:
        queue = self.model.queue.dual if name == "X_hat" else self.model.queue
        return self.bracket(name, partial(return_equation, queue), bits)

    def operands(self) -> Mapping[str, Exact]:
        return self.model.blocks(self.model.full_diagonal())

    def residual(self, name: str, X: Balls) -> tuple[Balls, Balls] | None:
        blocks, diagonal, q = self.model.blocks(None), X.of(self.model.full_diagonal()), self.model.q
        A, B, C, D = (X.of(blocks[letter]) for letter in ("ABCD" if name == "X" else "DCBA"))
        left, right = (diagonal[:, q:], diagonal[:, :q])[:: 1 if name == "X" else -1]
        return B - A @ X + X @ (C @ X - D), (left.T + right) * X

    def lookalikes(self, name: str, request: Request, bits: int) -> Iterator[Lookalike]:
        other = "X_hat" if name == "X" else "X"
        yield Lookalike(
            "dual", f"{other}, which solves the dual equation", partial(self.enclose, other, request, bits)
        )

    def proof(self, names: Collection[str], bits: int) -> dict[str, Any]:
        queue = self.model.queue
        null = [k.states for k in queue.classes if k.regime == NULL_RECURRENT]
        return {
            "vector": certificate.numbers(self.model.v),
            "classes": certificate.classes_part(queue.phases.rates, queue.c, null),
            **{name: certificate.bracket_part(self._scaled_bracket(name, bits), null) for name in names},
        }
