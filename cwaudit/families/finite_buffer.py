"""The stationary quantities of a queue with a capacity. They need no bracket: the law is a finite computation."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property, partial
from typing import Any, ClassVar, NamedTuple

from flint import arb

from cwaudit.algorithms.buffer_law import BufferLaw, QbdBufferLaw
from cwaudit.algorithms.fluid_buffer_law import FluidBufferLaw
from cwaudit.arithmetic import FLOAT64, Balls, Floats, M, rowsums
from cwaudit.arithmetic.balls import enclose
from cwaudit.arithmetic.exact import nearest_double
from cwaudit.arithmetic.rational import Rationals
from cwaudit.families.base import Note, Request
from cwaudit.families.levels import DEFAULT_MOMENTS
from cwaudit.families.measures import NO_ARRIVALS
from cwaudit.models.buffer import FluidBuffer, QbdBuffer
from cwaudit.models.phases import NULL_RECURRENT
from cwaudit.proof.discrete_quantile import discrete_quantile
from cwaudit.proof.enclosure import Enclosure
from cwaudit.proof.quantile import continuous_quantile

# The audit's first request, so that a law built to see whether a quantity exists also serves for its value.
FIRST_BITS = 72
# A tie between a tail and a probability is settled in fractions, up to this many states in all.
MOST_EXACT_STATES = 4096


class _Laws(NamedTuple):
    bits: int
    moments: int
    precision: int
    law: Any
    # The law under a load that is higher by 2^perturbation.
    busier: Any
    perturbation: int


class FiniteBuffer(ABC):
    law_of: ClassVar[Any]
    # What a full buffer does, and the quantities that are those of the infinite one all the same.
    rule: ClassVar[str]
    matrices: ClassVar[str]

    def __init__(
        self, model: Any, n: int, balls: type[Balls], read_off: Callable[[Any, str, Request], Any]
    ) -> None:
        """`read_off` takes from a law the quantities that only its own family has."""
        self.model, self.n, self.balls, self._read_own = model, n, balls, read_off
        self._best: _Laws | None = None

    def note(self) -> Note:
        return Note(
            "finite-buffer",
            f"The capacity is {nearest_double(self.model.capacity):.17g}: {self.rule}. The stationary quantities "
            "are this buffer's, and verify computes them by doubling the buffer, whatever the algorithm; "
            f"{self.matrices} are those of the infinite buffer.",
        )

    def obstacle(self, name: str) -> str | None:
        """For a model that neither gains nor loses mass."""
        if name in ("decay_rate", "ini", "clo"):
            return "only an infinite buffer has that, and this one has a capacity"
        if (classes := self.model.end_classes) is None:
            return "the stationary law is not unique, as the level can stay between empty and full for ever"
        if len(classes) > 1:
            return f"the stationary law is not unique, as the states fall into {len(classes)} closed classes"
        if name not in ("loss", "mean_sojourn"):
            return None
        law = self._laws(FIRST_BITS, DEFAULT_MOMENTS).law
        is_idle = law.accepted.is_zero().item() and (name != "loss" or law.lost.is_zero().item())
        return NO_ARRIVALS if is_idle else None

    def enclose(self, name: str, request: Request, bits: int) -> Enclosure:
        laws = self._laws(bits, _moments(name, request))
        with self.balls.precision(laws.precision):
            if name == "quantile":
                is_finite = laws.law.empty.is_finite().all()
                values = Balls.of(
                    [self._quantile(laws.law, p) if is_finite else arb.nan() for p in request.quantile or ()]
                )
            else:
                # Taking in the busier model makes the width a measure of the conditioning, as a bracket's is.
                values, busier = (self._read_off(law, name, request) for law in (laws.law, laws.busier))
                values = values.hull(busier)
            return Enclosure(values.plain(), laws.precision, laws.perturbation - 1, critical=False)

    def derive(self, name: str, request: Request) -> Floats | None:
        if name == "quantile":
            return None
        law: BufferLaw[Floats] = self.law_of(self.model, FLOAT64, _moments(name, request))
        return self._read_off(law, name, request)

    def _read_off(self, law: BufferLaw[M], name: str, request: Request) -> M:
        if name == "loss":
            return law.loss()
        if name == "mean_sojourn":
            return law.moments(1) / law.accepted
        found: M = self._read_own(law, name, request)
        return found

    def _laws(self, bits: int, moments: int) -> _Laws:
        best = self._best
        if best is None or best.bits < bits or best.moments < moments:
            doublings = self.law_of.doublings(self.model)
            perturbation = -(bits + doublings + 8)
            # Balls widen by a few bits in each elimination, and by more in a larger one.
            precision = 32 - perturbation + (doublings + 2) * (2 + self.n.bit_length())
            models = self.model, self.model.busier(1 + Fraction(2) ** perturbation)
            with self.balls.precision(precision):
                law, busier = (self.law_of(model, self.balls.kind(), moments) for model in models)
            self._best = best = _Laws(bits, moments, precision, law, busier, perturbation)
        return best

    @abstractmethod
    def _quantile(self, law: Any, probability: Fraction) -> arb: ...


def _moments(name: str, request: Request) -> int:
    return max(request.moments or 0, DEFAULT_MOMENTS) if name == "moments" else DEFAULT_MOMENTS


class FiniteQbd(FiniteBuffer):
    law_of = QbdBufferLaw
    rule = "a step up from that level is lost, and moves only the phase"
    matrices = "G, R and U"
    model: QbdBuffer

    def _quantile(self, law: QbdBufferLaw[Balls], probability: Fraction) -> arb:
        return discrete_quantile(lambda k: law.tail([Fraction(k)]).arbs.item(), probability, self._exact_tail)

    def _exact_tail(self, level: int) -> Fraction | None:
        # The fractions grow with the capacity, unless the law is flat.
        is_flat = self.n == 1 and self.model.qbd.regime == NULL_RECURRENT
        if self.n * self.model.capacity > MOST_EXACT_STATES and not is_flat:
            return None
        return Fraction(self._exact_law.tail([Fraction(level)]).entries.item())

    @cached_property
    def _exact_law(self) -> QbdBufferLaw[Rationals]:
        return QbdBufferLaw(self.model, Rationals.kind(), 0)


class FiniteFluid(FiniteBuffer):
    law_of = FluidBufferLaw
    rule = "fluid that would rise above it is lost, and the phase moves on as at any level"
    matrices = "Psi, Psi_hat, K and U"
    model: FluidBuffer

    def _quantile(self, law: FluidBufferLaw[Balls], probability: Fraction) -> arb:
        top = enclose(law.capacity)
        if probability < 1 and rowsums(law.full).arbs.item() > enclose(probability):
            return top
        mean = law.moments(1).arbs.item()
        return continuous_quantile(partial(_tail_and_slope, law), probability, mean, top.upper())


def _tail_and_slope(law: FluidBufferLaw[Balls], x: Fraction) -> tuple[arb, arb]:
    return law.tail([x]).arbs.item(), rowsums(law.density([x])).arbs.item()
