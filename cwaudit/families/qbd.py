"""The family `qbd`: blocks down, local and up, in discrete or continuous time, and perhaps a boundary."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from cwaudit.algorithms import qbd_law
from cwaudit.algorithms.base import Algorithm, State
from cwaudit.algorithms.qbd_law import GeometricLaw
from cwaudit.algorithms.qbd_reduction import CyclicReduction, LogarithmicReduction, TextbookReduction
from cwaudit.arithmetic import Balls, Floats, M, block, identity
from cwaudit.arithmetic.exact import Exact, rationals
from cwaudit.families import levels
from cwaudit.families.base import Lookalike, Problem, Quantity, Request, Spelling
from cwaudit.models.inputs import Inputs
from cwaudit.models.phases import NULL_RECURRENT, POSITIVE_RECURRENT, Generator
from cwaudit.models.qbd import Boundary, Qbd
from cwaudit.models.qbd_reading import read_qbd
from cwaudit.proof.enclosure import Enclosure
from cwaudit.proof.qbd import Prover

DEFAULT_LEVELS = 10

_LAW = {
    "pi": Quantity("the stationary law: a row for each level from 0, or all in one row", needs="levels"),
    "pi0": Quantity("the stationary probabilities of level 0", on_request=True),
    **levels.SUMMARIES,
}
_EQUATIONS = {
    "discrete": "G = down + local·G + up·G² and R = up + R·local + R²·down",
    "continuous": "down + local·G + up·G² = 0 and up + R·local + R²·down = 0",
}
_EXCHANGED = "which comes of exchanging down and up"


class QuasiBirthDeath(Problem):
    family = "qbd"
    spellings = (
        Spelling.own("down local up", "local0 up0 down1"),
        Spelling({"B": "down", "L": "local", "F": "up"}, {"L0": "local0"}),
    )
    ambiguities: ClassVar[Mapping[str, str]] = {
        "A0 A1 A2": "some authors mean down, local, up by A0, A1, A2 and others the reverse; say which with "
        "--map down=A0,local=A1,up=A2 or --map down=A2,local=A1,up=A0"
    }
    quantities: ClassVar[Mapping[str, Quantity]] = {
        "G": Quantity(
            "the phase at the first passage one level down", certified=True, quick=True, least_solution=True
        ),
        "R": Quantity("the rate matrix, with π(k + 1) = π(k)·R", certified=True, least_solution=True),
        "U": Quantity("local + up·G", certified=True),
        **_LAW,
    }
    algorithms: ClassVar[Mapping[str, Any]] = {
        "cr": CyclicReduction,
        "textbook-cr": TextbookReduction,
        "lr": LogarithmicReduction,
    }
    references = ("nguyen-poloni-brownian",)
    model: Qbd

    def __init__(self, inputs: Inputs, balls: type[Balls]) -> None:
        super().__init__(inputs, balls)
        self.model, self.statement, self.rounding = read_qbd(inputs)
        self.n = self.model.n
        time = self.statement.time
        self.equation = f"{_EQUATIONS[time]}, least nonnegative solutions, in {time} time"
        self._prover = Prover(self.model, balls)
        self._phases_at_zero = len(self.model.boundary.local0) if self.model.boundary else self.n

    def obstacle(self, name: str) -> str | None:
        return _obstacle(self.model, name)

    def is_certified(self, name: str) -> bool:
        # The checker knows no reason for a diagonal entry of U to cancel exactly.
        cancels = not self.model.discrete and (self.model.up[self.model.lone_trapped] != 0).any()
        return super().is_certified(name) and not (name == "U" and cancels)

    def shape(self, name: str, request: Request) -> tuple[int, ...]:
        m, n, count = self._phases_at_zero, self.n, request.levels or DEFAULT_LEVELS
        if name in levels.SUMMARIES:
            return levels.summary_shape(name, request)
        return {"pi": (count, n) if m == n else (m + (count - 1) * n,), "pi0": (m,)}.get(name, (n, n))

    def fitted(self, name: str, given: Exact, request: Request) -> Request:
        if name != "pi" or request.levels is not None:
            return super().fitted(name, given, request)
        m, n = self._phases_at_zero, self.n
        if given.size == max(given.shape, default=1) or (m == n and given.ndim == 2 and n in given.shape):
            size = given.size
        elif m == n and given.ndim == 3:  # a history, stacked along the first axis or the last
            size = given[0].size if given.shape[2] == n else given[..., 0].size
        else:
            size = given.shape[-1]
        above, remainder = divmod(size - m, n)
        return request if remainder or above < 0 else replace(request, levels=above + 1)

    def enclose(self, name: str, request: Request, bits: int) -> Enclosure:
        self._prover.solution(bits, self.hints.pop("G", None))
        return self._enclose(self._prover, name, request, bits)

    def _enclose(self, prover: Prover, name: str, request: Request, bits: int) -> Enclosure:
        solution = prover.solution(bits)
        with self.balls.precision(solution.bracket.precision):
            if name not in _LAW:
                values = getattr(solution, name)
            elif name == "quantile":
                values = Balls.of([solution.quantile(probability) for probability in request.quantile or ()])
            else:
                values = self._read_off(solution.law, name, request)
            return Enclosure.of(values, solution.bracket)

    def _read_off(self, law: GeometricLaw[M], name: str, request: Request) -> M:
        if name == "moments":
            return law.moments(request.moments or levels.DEFAULT_MOMENTS)
        if name in ("tail", "cdf"):
            return (law.tail if name == "tail" else law.cdf)(list(request.at or ()))
        if name == "pi0":
            return law.empty
        flat, width = law.levels(request.levels or DEFAULT_LEVELS), self.shape(name, request)[-1]
        return block([[flat[:, start : start + width]] for start in range(0, flat.shape[1], width)])

    def derive(self, name: str, request: Request, algorithm: Algorithm, last: State) -> Floats | None:
        if name == "quantile":
            return None
        qbd = self.model
        G: Floats = algorithm.iterate(last, "G")
        triplet = qbd_law.triplet_of_U(qbd, G)
        if name == "U":
            return qbd_law.matrix_U(qbd, triplet) if qbd.discrete else -triplet.matrix()
        R: Floats = algorithm.iterate(last, "R")
        return self._read_off(qbd_law.stationary_law(qbd, triplet, R), name, request)

    def operands(self) -> Mapping[str, Exact]:
        qbd = self.model
        return {
            "down": qbd.down,
            "local": rationals(qbd.local) + np.diag(qbd.discrete - qbd.outflow),
            "up": qbd.up,
        }

    def residual(self, name: str, X: Balls) -> tuple[Balls, Balls] | None:
        if name not in ("G", "R"):
            return None
        qbd = self.model
        down, local, up, outflow = map(X.of, (qbd.down, qbd.local, qbd.up, qbd.outflow))
        if name == "G":
            return down + (local + up @ X) @ X, outflow.T * X
        return up + X @ (local + X @ down), X * outflow

    def lookalikes(self, name: str, request: Request, bits: int) -> Iterator[Lookalike]:
        for code, description, prover, other in self._alternatives(name):
            if not _obstacle(prover.qbd, other):
                yield Lookalike(code, description, partial(self._enclose, prover, other, request, bits))
        if name == "U":
            how = "U − I, its form in continuous" if self.model.discrete else "I + U, its form in discrete"
            yield Lookalike("convention", f"{how} time", partial(self._U_in_other_time, bits))

    def _alternatives(self, name: str) -> Iterator[tuple[str, str, Prover, str]]:
        """A finding's code and words, and the model and quantity that they describe."""
        if name not in _LAW:
            yield "dual", f"the {name} of the dual process, {_EXCHANGED}", self._dual, name
        if name == "G":
            yield "convention", "R, the rate matrix", self._prover, "R"
            yield "convention", "the solution of G's equation with the unknown on the left", self._dual, "R"
            return
        if name == "R":
            yield "convention", "G, the matrix of first passages", self._prover, "G"
            yield "convention", "the solution of R's equation with the unknown on the right", self._dual, "G"
        jumps = Prover(self.model.jump_chain, self.balls)
        yield "convention", f"the {name} of the jump chain, which counts moves and not time", jumps, name
        if name in _LAW and self._phases_at_zero == self.n:
            qbd = self.model
            local0 = Generator.conservative(rationals(qbd.local) + rationals(qbd.down)).rates
            folded = Prover(replace(qbd, boundary=Boundary(local0, qbd.up, qbd.down)), self.balls)
            yield "convention", f"the {name} of another boundary, local0 = local + down", folded, name

    @cached_property
    def _dual(self) -> Prover:
        return Prover(self.model.dual, self.balls)

    def _U_in_other_time(self, bits: int) -> Enclosure:
        U = self.enclose("U", Request(), bits)
        with Balls.precision(U.precision):
            I = identity(U.values, self.n)
            return replace(U, values=U.values - I if self.model.discrete else U.values + I)

    def proof(self, names: Collection[str], bits: int) -> dict[str, Any]:
        null = [k.states for k in self.classes if k.regime == NULL_RECURRENT]
        return self._prover.proof(bits, null, with_R="R" in names)


def _obstacle(qbd: Qbd, name: str) -> str | None:
    if name == "R" and not qbd.R_is_finite:
        phase = np.flatnonzero(qbd.trapped & qbd.R_support.any(axis=0))[0]
        return f"R is infinite, as a step up can lead to phase {phase}, which returns to that level for ever"
    if name not in _LAW:
        return None
    if qbd.boundary is None:
        return "the stationary law depends on the boundary, and none is assumed: give the block local0"
    if qbd.regime != POSITIVE_RECURRENT:
        return f"there is no single stationary law, as the process is {qbd.regime}"
    if not qbd.boundary.is_conservative:
        return "there is no stationary law, as the rows of levels 0 and 1, taken literally, gain or lose mass"
    if (count := len(qbd.boundary_classes)) > 1:
        return f"the stationary law is not unique, as the states fall into {count} closed classes"
    return None
