"""The family `qbd`: blocks down, local and up, in discrete or continuous time, and perhaps a boundary."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np

from cwaudit.algorithms import qbd_law
from cwaudit.algorithms.base import Algorithm, State
from cwaudit.algorithms.buffer_law import QbdBufferLaw
from cwaudit.algorithms.qbd_law import GeometricLaw
from cwaudit.algorithms.qbd_reduction import CyclicReduction, LogarithmicReduction, TextbookReduction
from cwaudit.arithmetic import Balls, Floats, M, block, identity, like, rowsums
from cwaudit.arithmetic.exact import Exact, rationals
from cwaudit.families import levels, measures
from cwaudit.families.base import Lookalike, Note, Problem, Quantity, Request, Spelling
from cwaudit.families.finite_buffer import FiniteQbd
from cwaudit.models.buffer import QbdBuffer, read_capacity
from cwaudit.models.inputs import Inputs
from cwaudit.models.map_queue import ARRIVALS, SERVICES, derivation
from cwaudit.models.phases import NULL_RECURRENT, POSITIVE_RECURRENT, Generator
from cwaudit.models.qbd import Boundary, Qbd
from cwaudit.models.qbd_reading import read_qbd
from cwaudit.proof.enclosure import Enclosure
from cwaudit.proof.qbd import Prover

DEFAULT_LEVELS = 10

_MEASURES = measures.measures(decay="ηˣ", arrivals="the steps up")
_LAW = {
    "pi": Quantity("the stationary law: a row for each level from 0, or all in one row", needs="levels"),
    "pi0": Quantity("the stationary probabilities of level 0", on_request=True),
    "pmf": Quantity("P(level = k), from k = 0", needs="levels", on_request=True, aliases=("ncDistr",)),
    **measures.with_aliases(levels.SUMMARIES, moments="ncMoms"),
    **_MEASURES,
}
_EQUATIONS = {
    "discrete": "G = down + local·G + up·G² and R = up + R·local + R²·down",
    "continuous": "down + local·G + up·G² = 0 and up + R·local + R²·down = 0",
}
_EXCHANGED = "which comes of exchanging down and up"


class QuasiBirthDeath(Problem):
    family = "qbd"
    spellings = measures.with_capacity(
        Spelling.own("down local up", "local0 up0 down1"),
        Spelling({"B": "down", "L": "local", "F": "up"}, {"L0": "local0"}),
        *(Spelling.own(" ".join((*arrivals, *services))) for arrivals in ARRIVALS for services in SERVICES),
    )
    boundary_names = ("local0", "up0", "down1", "down0", "L0", "F0", "B0")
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
        self.derivation = None if "local" in inputs else derivation(inputs)
        self._buffer, self._usual_levels = None, DEFAULT_LEVELS
        if "capacity" in inputs:
            capacity = read_capacity(inputs, whole=True)
            self.statement = self.statement.with_capacity(capacity)
            self._buffer = FiniteQbd(QbdBuffer(self.model, capacity), self.n, balls, self._read_off)
            self._usual_levels = min(DEFAULT_LEVELS, int(capacity) + 1)

    def obstacle(self, name: str) -> str | None:
        if self._buffer and name in _LAW:
            return _law_obstacle(self.model, name) or self._buffer.obstacle(name)
        return _obstacle(self.model, name)

    def is_given_unasked(self, name: str) -> bool:
        if name == "loss":
            return self._buffer is not None
        if name in ("pmf", *_MEASURES):
            return self.derivation is not None and not (self._buffer and name == "decay_rate")
        return super().is_given_unasked(name)

    def notes(self, request: Request) -> Iterator[Note]:
        if self.derivation:
            yield Note("derived-model", self.derivation)
        if self._buffer:
            yield self._buffer.note()

    def is_certified(self, name: str) -> bool:
        # The checker knows no reason for a diagonal entry of U to cancel exactly.
        cancels = not self.model.discrete and (self.model.up[self.model.lone_trapped] != 0).any()
        return super().is_certified(name) and not (name == "U" and cancels)

    def shape(self, name: str, request: Request) -> tuple[int, ...]:
        m, n, count = self._phases_at_zero, self.n, request.levels or self._usual_levels
        if name in ("pmf", *_MEASURES):
            return (count if name == "pmf" else 1,)
        if name in levels.SUMMARIES:
            return levels.summary_shape(name, request)
        return {"pi": (count, n) if m == n else (m + (count - 1) * n,), "pi0": (m,)}.get(name, (n, n))

    def fitted(self, name: str, given: Exact, request: Request) -> Request:
        if name == "pmf" and request.levels is None and given.size:
            is_vector = given.ndim < 3 and given.size == max(given.shape, default=1)
            return replace(request, levels=given.size if is_vector else math.prod(given.shape[1:]))
        if name != "pi" or request.levels is not None:
            return super().fitted(name, given, request)
        m, n = self._phases_at_zero, self.n
        if (given.ndim < 3 and given.size == max(given.shape, default=1)) or (
            m == n and given.ndim == 2 and n in given.shape
        ):
            size = given.size
        else:  # a history
            size = math.prod(given.shape[1:])
        above, remainder = divmod(size - m, n)
        return request if remainder or above < 0 else replace(request, levels=above + 1)

    def enclose(self, name: str, request: Request, bits: int) -> Enclosure:
        if self._buffer and name in _LAW:
            return self._buffer.enclose(name, request, bits)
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
                values = self._measure(solution.law, name, request)
            return Enclosure.of(values, solution.bracket)

    def _measure(self, law: GeometricLaw[M], name: str, request: Request) -> M:
        if name == "decay_rate":
            return measures.growth_rate(law.first, law.R)
        if name != "mean_sojourn":
            return self._read_off(law, name, request)
        assert self.model.boundary
        up0, up = like(law.R, self.model.boundary.up0), like(law.R, self.model.up)
        return law.moments(1) / (law.empty @ rowsums(up0) + law.occupied() @ rowsums(up))

    def _read_off(self, law: GeometricLaw[M] | QbdBufferLaw[M], name: str, request: Request) -> M:
        if name == "moments":
            return law.moments(request.moments or levels.DEFAULT_MOMENTS)
        if name in ("tail", "cdf"):
            return (law.tail if name == "tail" else law.cdf)(list(request.at or ()))
        if name == "pi0":
            return law.empty
        flat, width = law.levels(request.levels or self._usual_levels), self.shape(name, request)[-1]
        if name == "pmf":
            cuts = [0, *range(self._phases_at_zero, flat.shape[1] + 1, self.n)]
            return block([[rowsums(flat[:, start:end]) for start, end in pairwise(cuts)]])
        return block([[flat[:, start : start + width]] for start in range(0, flat.shape[1], width)])

    def derive(self, name: str, request: Request, algorithm: Algorithm, last: State) -> Floats | None:
        if self._buffer and name in _LAW:
            return self._buffer.derive(name, request)
        if name == "quantile":
            return None
        qbd = self.model
        G: Floats = algorithm.iterate(last, "G")
        triplet = qbd_law.triplet_of_U(qbd, G)
        if name == "U":
            return qbd_law.matrix_U(qbd, triplet) if qbd.discrete else -triplet.matrix()
        R: Floats = algorithm.iterate(last, "R")
        return self._measure(qbd_law.stationary_law(qbd, triplet, R), name, request)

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
        if self._buffer and name in _LAW:
            yield "convention", f"the {name} of the infinite buffer", self._prover, name
            return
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
    if name == "loss":
        return measures.NO_CAPACITY
    if qbd.boundary and qbd.regime != POSITIVE_RECURRENT:
        return f"there is no single stationary law, as the process is {qbd.regime}"
    if reason := _law_obstacle(qbd, name):
        return reason
    if (count := len(qbd.boundary_classes)) > 1:
        return f"the stationary law is not unique, as the states fall into {count} closed classes"
    assert qbd.boundary
    stays_empty = qbd.boundary_classes[0].max() < len(qbd.boundary.local0)
    return measures.NO_ARRIVALS if name == "mean_sojourn" and stays_empty else None


def _law_obstacle(qbd: Qbd, name: str) -> str | None:
    """What stands in the way whether the buffer is finite or not."""
    if qbd.boundary is None:
        return "the stationary law depends on the boundary, and none is assumed: give the block local0"
    if not qbd.phases.is_conservative:
        return f"there is no single stationary law, as the process is {qbd.regime}"
    if not qbd.boundary.is_conservative:
        return "there is no stationary law, as the rows of levels 0 and 1, taken literally, gain or lose mass"
    if name == "mean_sojourn" and qbd.discrete:
        return "in discrete time the blocks do not show an arrival that shares its slot with a departure"
    return None
