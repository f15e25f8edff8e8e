"""The family `fluid`: a generator T and the rates c at which the level moves."""

from collections.abc import Collection, Iterator, Mapping
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from cwaudit.algorithms.base import Algorithm, Claim
from cwaudit.algorithms.censoring import censor
from cwaudit.algorithms.doubling import Doubling
from cwaudit.algorithms.doubling_baselines import GlxSda, XxlSda
from cwaudit.algorithms.embedded_reduction import ROUTES
from cwaudit.algorithms.fluid_buffer_law import FluidBufferLaw
from cwaudit.algorithms.fluid_doubling import FluidDoubling
from cwaudit.algorithms.fluid_law import stationary_law, triplet_of_K, triplet_of_U
from cwaudit.algorithms.level_law import LevelLaw
from cwaudit.algorithms.shifted_doubling import ShiftedDoubling
from cwaudit.arithmetic import FLOAT64, Balls, Floats, M, like, masked
from cwaudit.arithmetic.exact import Exact
from cwaudit.arithmetic.matrix import Indices
from cwaudit.arithmetic.triplet import m_matrix_inverse
from cwaudit.families import fluid_embeddings, levels, measures
from cwaudit.families.base import Lookalike, Note, Problem, Quantity, Request, Spelling
from cwaudit.families.finite_buffer import FiniteFluid
from cwaudit.models.buffer import FluidBuffer, read_capacity
from cwaudit.models.fluid import FluidQueue
from cwaudit.models.inputs import Inputs
from cwaudit.models.phases import POSITIVE_RECURRENT
from cwaudit.models.reading import read_fluid_queue
from cwaudit.proof import certificate
from cwaudit.proof.bracket import Bracket
from cwaudit.proof.enclosure import Enclosure
from cwaudit.proof.fluid import censoring_equation, return_equation, with_pauses

_MEASURES = measures.measures(decay="exp(−ηx)", arrivals="the inflow")
_LAW = {
    **measures.with_aliases(levels.LAW, moments="flMoms", cdf="flDistr"),
    "mass_full": Quantity("the probability of a full buffer, by state", on_request=True),
    **_MEASURES,
}
_DERIVATION = "The queue is certified as the fluid queue with T = Q and c = Rin − Rout, subtracted exactly."


class Fluid(Problem):
    family = "fluid"
    spellings = measures.with_capacity(
        Spelling.own("T c", "T0 Rin"),
        Spelling({"Q": "T", "R": "c"}, {"Q0": "T0", "T0": "T0"}),
        Spelling({"Q": "T", "Rin": "Rin", "Rout": "Rout"}, {"Q0": "T0", "T0": "T0"}),
        Spelling.own("Fpp Fpm Fmp Fmm"),
    )
    boundary_names = ("T0", "Q0")
    quantities: ClassVar[Mapping[str, Quantity]] = {
        "Psi": Quantity(
            "first returns from above: rows c > 0, columns c < 0",
            certified=True,
            quick=True,
            least_solution=True,
        ),
        "Psi_hat": Quantity(
            "first returns from below: rows c < 0, columns c > 0",
            certified=True,
            quick=True,
            least_solution=True,
        ),
        "K": Quantity("C₊⁻¹T₊₊ + Ψ|C₋|⁻¹T₋₊, the exponent of the density", certified=True, quick=True),
        "U": Quantity(
            "|C₋|⁻¹(T₋₋ + T₋₊Ψ), the generator of the phase at new lows", certified=True, quick=True
        ),
        **_LAW,
    }
    algorithms: ClassVar[Mapping[str, Any]] = {
        "sda": FluidDoubling,
        "sda-ss": partial(FluidDoubling, variant="sda-ss"),
        "adda": partial(FluidDoubling, variant="adda"),
        "shifted-adda": ShiftedDoubling,
        **ROUTES,
        "glx-sda": GlxSda,
        "xxl-sda": XxlSda,
    }
    equation = "C₊⁻¹T₊₋ + C₊⁻¹T₊₊Ψ + Ψ|C₋|⁻¹T₋₋ + Ψ|C₋|⁻¹T₋₊Ψ = 0, least nonnegative solution"
    references = ("nguyen-poloni-fluid",)
    model: FluidQueue

    def __init__(self, inputs: Inputs, balls: type[Balls]) -> None:
        super().__init__(inputs, balls)
        self.model, self.statement, self.rounding = read_fluid_queue(inputs)
        self.n = self.model.phases.n
        self._law: tuple[Bracket, LevelLaw[Balls]] | None = None
        self.derivation = _DERIVATION if "Rout" in inputs else None
        self._buffer = None
        if "capacity" in inputs:
            queue, capacity = self.model, read_capacity(inputs, whole=False)
            inflow = np.where(queue.c > 0, queue.c, 0) if queue.inflow is None else queue.inflow
            self.statement = self.statement.with_capacity(capacity)
            self._buffer = FiniteFluid(FluidBuffer(queue, capacity, inflow), self.n, balls, _read_off_buffer)

    def obstacle(self, name: str) -> str | None:
        if name not in _LAW:
            return None
        if name in ("loss", "mass_full") and not self._buffer:
            return measures.NO_CAPACITY
        if name == "mean_sojourn" and self.model.inflow is None:
            return "the net rates do not say how much fluid arrives: give Rin"
        if not (self.model.phases.is_conservative if self._buffer else self.regime == POSITIVE_RECURRENT):
            return f"there is no stationary law, as the queue is {self.regime}"
        if self.model.boundary and not self.model.boundary.is_conservative:
            return "there is no stationary law, as the rows of T0 do not sum to zero"
        if self._buffer:
            return self._buffer.obstacle(name)
        if (count := len(self.model.boundary_classes)) > 1:
            return f"the stationary law is not unique, as the phases fall into {count} closed classes"
        return _idleness(self.model, name) if name in _MEASURES else None

    def is_given_unasked(self, name: str) -> bool:
        if name in ("loss", "mass_full"):
            return self._buffer is not None
        if name in _MEASURES:
            return self.model.inflow is not None and not (self._buffer and name == "decay_rate")
        return super().is_given_unasked(name)

    def notes(self, request: Request) -> Iterator[Note]:
        if self.derivation:
            yield Note("derived-model", self.derivation)
        if self._buffer:
            yield self._buffer.note()

    def shape(self, name: str, request: Request) -> tuple[int, ...]:
        if name in ("mass_full", *_MEASURES):
            return (self.n if name == "mass_full" else 1,)
        states = self.states(name)
        return (
            tuple(map(len, states))
            if states
            else levels.law_shape(name, request, self.n, len(self.model.rising))
        )

    def states(self, name: str) -> tuple[Indices, Indices] | None:
        up, down = self.model.rising, self.model.falling
        return {"Psi": (up, down), "Psi_hat": (down, up), "K": (up, up), "U": (down, down)}.get(name)

    def enclose(self, name: str, request: Request, bits: int) -> Enclosure:
        if name not in _LAW:
            return self._matrix("Psi" if name == "Psi_hat" else name, name == "Psi_hat", bits)
        if self._buffer:
            return self._buffer.enclose(name, request, bits)
        bracket = self._returns(False, bits)
        with self.balls.precision(bracket.precision):
            if self._law is None or self._law[0] is not bracket:
                Psi, K = (self.balls.of(self._matrix(part, False, bits).values.arbs) for part in ("Psi", "K"))
                self._law = (
                    bracket,
                    stationary_law(self.model, censor(self.model, K), Psi, K, m_matrix_inverse(-K)),
                )
            if name in _MEASURES:
                return Enclosure.of(self._measure(self._law[1], name), bracket)
            values = levels.enclose_from(self._law[1], name, request, self.shape(name, request))
            return Enclosure.of(values, bracket)

    def _measure(self, law: LevelLaw[M], name: str) -> M:
        if name == "decay_rate":
            # The root of (−K)⁻¹ keeps its relative accuracy where that of K is nearly 0.
            return like(law.K, 1) / measures.growth_rate(law.initial, law.inverse)
        return law.moments(1) / (law.by_state() @ like(law.K, self.model.inflow).T)

    def _returns(self, dual: bool, bits: int) -> Bracket:
        queue, name = (self.model.dual, "Psi_hat") if dual else (self.model, "Psi")
        hint = with_pauses(queue, self.hints.pop(name)) if name in self.hints else None
        return self.bracket(name, partial(return_equation, queue), bits, hint)

    def _matrix(self, name: str, dual: bool, bits: int) -> Enclosure:
        """Psi, K or U, of the queue or of its dual."""
        queue, bracket = self.model.dual if dual else self.model, self._returns(dual, bits)
        with self.balls.precision(bracket.precision):
            Psi = bracket.enclosure[queue.c[queue.not_falling] > 0, :]  # without the rows of zero rates
            if name == "Psi":
                return Enclosure.of(Psi, bracket)
            K, U = censor(queue, Psi).level_generators(Psi)
            # No ball could show these diagonal entries to be exactly zero.
            generator, lone = (
                (K, queue.dual.lone_falling_states()) if name == "K" else (U, queue.lone_falling_states())
            )
            return Enclosure.of(masked(generator, ~np.diag(lone)), bracket)

    def derive(
        self, name: str, request: Request, algorithm: Algorithm, last: Doubling[Floats]
    ) -> Floats | None:
        if self._buffer and name in _LAW:
            return self._buffer.derive(name, request)
        queue, Psi = self.model, algorithm.iterates(last)["Psi"]
        censored = censor(queue, FLOAT64)
        if name == "Psi_hat":
            return None
        # The triplets of K and U come from the limits of unshifted doubling, which also has Ψ̂.
        has_triplets = "Psi_hat" in algorithm.returns
        if name == "U":
            if not has_triplets:
                return censored.level_generators(Psi)[1]
            return -triplet_of_U(queue, censored, last).matrix()
        triplet = triplet_of_K(queue, censored, last) if has_triplets else None
        K = -triplet.matrix() if triplet else censored.level_generators(Psi)[0]
        if name == "K":
            return K
        inverse = triplet.solve(np.eye(len(K))) if triplet else m_matrix_inverse(-K)
        law = stationary_law(queue, censored, Psi, K, inverse)
        if name in _MEASURES:
            return self._measure(law, name)
        return levels.derive_from(law, name, request, self.shape(name, request))

    def operands(self) -> Mapping[str, Exact]:
        return {"T": self.model.phases.matrix(), "c": self.model.c[:, None]}

    def residual(self, name: str, X: Balls) -> tuple[Balls, Balls] | None:
        if name not in ("Psi", "Psi_hat"):
            return None
        censored = censor(self.model if name == "Psi" else self.model.dual, X)
        p, Q, loads = censored.p, censored.T / censored.speeds, censored.outflow / censored.speeds
        gains = Q[:p, p:] + Q[:p, :p] @ X + X @ (Q[p:, p:] + Q[p:, :p] @ X)
        return gains, (loads[:p, :] + loads[p:, :].T) * X

    def lookalikes(self, name: str, request: Request, bits: int) -> Iterator[Lookalike]:
        if name == "Psi_hat":
            yield Lookalike("dual", "Psi, the returns from above", partial(self._matrix, "Psi", False, bits))
        elif name in ("Psi", "K", "U"):
            what = "Psi_hat" if name == "Psi" else f"the {name} of the dual queue"
            description = f"{what}, which comes of exchanging rising and falling states"
            yield Lookalike("dual", description, partial(self._matrix, name, True, bits))

    def embedding(self, name: str, given: Mapping[str, Any], exact: bool) -> dict[str, Exact]:
        return fluid_embeddings.embedding(self, name, given, exact)

    def identities(self) -> list[Claim]:
        return fluid_embeddings.tested_identities(self)

    def proof(self, names: Collection[str], bits: int) -> dict[str, Any]:
        queue, classes = self.model, self._classes_to_witness
        parts: dict[str, Any] = {"classes": certificate.classes_part(queue.phases.rates, queue.c, classes)}
        if set(names) - {"Psi_hat"}:
            parts["Psi"] = certificate.bracket_part(self._returns(False, bits), classes)
        if "Psi_hat" in names:
            parts["Psi_hat"] = certificate.bracket_part(self._returns(True, bits), classes)
        if "K" in names and (queue.c == 0).any():
            pauses = self.bracket("censoring", partial(censoring_equation, queue), bits + 64)
            parts["censoring"] = certificate.bracket_part(pauses)
        return parts

    @cached_property
    def _classes_to_witness(self) -> list[Indices]:
        """Those whose drift a checker needs: the null recurrent ones, and those with a lone rising or falling state."""
        c = self.model.c
        return [
            k.states
            for k in self.classes
            if k.drift
            and (k.drift.is_zero().item() or 1 in ((c[k.states] > 0).sum(), (c[k.states] < 0).sum()))
        ]


def _read_off_buffer(law: FluidBufferLaw[M], name: str, request: Request) -> M:
    if name == "moments":
        return law.moments(request.moments or levels.DEFAULT_MOMENTS)
    if _LAW[name].needs == "at":
        return {"density": law.density, "tail": law.tail, "cdf": law.cdf}[name](list(request.at or ()))
    return law.empty if name == "mass" else law.full


def _idleness(queue: FluidQueue, name: str) -> str | None:
    """Why an infinite buffer with one stationary law has no such measure, if it has none."""
    resting = queue.not_rising[queue.boundary_classes[0]]
    if ((queue.boundary or queue.phases).rates[np.ix_(resting, queue.rising)] != 0).any():
        return None
    if name == "decay_rate":
        return "the level stays at 0 in the long run, so there is no tail"
    assert queue.inflow is not None
    return None if (queue.inflow[resting] != 0).any() else measures.NO_ARRIVALS
