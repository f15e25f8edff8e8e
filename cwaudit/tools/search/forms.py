"""Each family's models as free numbers, which can be changed without making the model invalid."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, ClassVar

import numpy as np

from cwaudit.arithmetic import Floats, gth_kernel
from cwaudit.families.example import Arrays, generator
from cwaudit.kernel.graphs import reachability


@dataclass(frozen=True, eq=False)
class Specimen:
    # Blocks of rates between the states, without the diagonal that the row sums imply.
    rates: Floats
    # Vectors with an entry for each state.
    marks: Floats

    @property
    def n(self) -> int:
        return int(self.rates.shape[1])

    @property
    def is_irreducible(self) -> bool:
        return bool(reachability(self.rates.sum(axis=0) > 0).all())

    @property
    def law(self) -> Floats:
        return np.asarray(gth_kernel(self.rates.sum(axis=0))[0])


def _hollow(matrix: Floats) -> Floats:
    return np.asarray(matrix * (1 - np.eye(len(matrix))))


@dataclass(frozen=True)
class Form(ABC):
    discrete: bool
    # The quantities that are asked for, if not the family's first.
    subjects: Sequence[str] = ()

    has_drift: ClassVar[bool] = True
    # The first is the default.
    times: ClassVar[tuple[str, ...]] = ("continuous",)
    # What `check` must be told, since the arrays leave it open.
    reading: ClassVar[dict[str, Any]] = {}

    @abstractmethod
    def arrays(self, specimen: Specimen) -> Arrays: ...

    @abstractmethod
    def specimen(self, arrays: Arrays) -> Specimen:
        """From the family's canonical arrays."""

    @abstractmethod
    def around(self, rates: Floats, speeds: Floats, random: np.random.Generator) -> Specimen:
        """A model whose states are linked by `rates`, and whose level moves at about these signed `speeds`."""

    def flows(self, specimen: Specimen) -> tuple[float, float]:
        """The mean rates at which the level rises and falls."""
        flows = specimen.law * specimen.marks[0]
        return float(flows[flows > 0].sum()), float(-flows[flows < 0].sum())

    def load(self, specimen: Specimen) -> float:
        """Below 1 in a stable queue."""
        rise, fall = self.flows(specimen)
        return rise / fall

    def at_load(self, specimen: Specimen, load: float) -> Specimen:
        marks = specimen.marks.copy()
        marks[0, marks[0] > 0] *= load / self.load(specimen)
        return replace(specimen, marks=marks)

    def is_ordinary(self, specimen: Specimen) -> bool:
        """Whether it has none of the degeneracies that a solver may fairly refuse."""
        return specimen.is_irreducible and min(self.flows(specimen)) > 0


# The times of a chain in discrete time.
STEPS = np.array([1.0, 100.0])
_ASKS = {
    "hitting": "target avoid",
    "passage_time": "target",
    "total_reward": "target reward",
    "limit": "initial",
    "long_run": "reward",
    "transient": "initial times",
    "occupancy": "initial times",
    "instant_reward": "reward initial times",
    "transition": "times",
    "hitting_cdf": "target initial times",
    "hitting_tail": "target initial times",
    "cumulative_reward": "reward initial times",
}


def question(n: int, subjects: Sequence[str], times: Floats) -> Arrays:
    """What these quantities need. The chain runs from its first state to its last, and earns 1, 2, 3, … on its way."""
    first, last = np.eye(n)[[0, -1]]
    parts = {
        "target": last,
        "avoid": first,
        "initial": first,
        "reward": np.arange(1.0, n + 1),
        "times": times,
    }
    return {part: parts[part].copy() for name in subjects for part in _ASKS.get(name, "").split()}


def _times(specimen: Specimen) -> Floats:
    """Short and long, beside the fastest state's stay."""
    return np.array([2.0 ** (k - math.frexp(specimen.rates[0].sum(axis=1).max())[1]) for k in (-7, 7)])


class Chain(Form):
    has_drift = False
    times: ClassVar[tuple[str, ...]] = ("continuous", "discrete")

    def arrays(self, specimen: Specimen) -> Arrays:
        if not self.discrete:
            return {"Q": generator(specimen.rates[0])} | question(specimen.n, self.subjects, _times(specimen))
        return {"P": _stochastic(specimen.rates, 0)[0]} | question(specimen.n, self.subjects, STEPS)

    def specimen(self, arrays: Arrays) -> Specimen:
        return Specimen(_hollow(arrays["Q"])[None], np.zeros((0, len(arrays["Q"]))))

    def around(self, rates: Floats, speeds: Floats, random: np.random.Generator) -> Specimen:
        return self.specimen({"Q": rates})

    def is_ordinary(self, specimen: Specimen) -> bool:
        return specimen.n > 1 and specimen.is_irreducible


class PhaseType(Chain):
    """The time that a chain takes from its first state to its last."""

    times: ClassVar[tuple[str, ...]] = ("continuous",)

    def arrays(self, specimen: Specimen) -> Arrays:
        A = generator(specimen.rates[0])[:-1, :-1]
        return {"alpha": np.eye(1, len(A))[0], "A": A, "times": _times(specimen)}


class Linear(PhaseType):
    """The system of those mean times."""

    def arrays(self, specimen: Specimen) -> Arrays:
        rates = specimen.rates[0, :-1]
        diagonal = np.diag([*map(_sum_rounded_up, rates.tolist())])
        return {"A": diagonal - rates[:, :-1], "b": np.ones(len(rates))}


class Fluid(Form):
    def arrays(self, specimen: Specimen) -> Arrays:
        return {"T": generator(specimen.rates[0]), "c": specimen.marks[0]}

    def specimen(self, arrays: Arrays) -> Specimen:
        return Specimen(_hollow(arrays["T"])[None], arrays["c"][None])

    def around(self, rates: Floats, speeds: Floats, random: np.random.Generator) -> Specimen:
        return Specimen(rates[None], speeds[None])


class Motion(Form):
    def arrays(self, specimen: Specimen) -> Arrays:
        return {"Q": generator(specimen.rates[0]), "d": specimen.marks[0], "v": specimen.marks[1]}

    def specimen(self, arrays: Arrays) -> Specimen:
        return Specimen(_hollow(arrays["Q"])[None], np.array([arrays["d"], arrays["v"]]))

    def around(self, rates: Floats, speeds: Floats, random: np.random.Generator) -> Specimen:
        return Specimen(rates[None], np.array([speeds, np.abs(random.permutation(speeds))]))


class Riccati(Form):
    """The marks are positive in the states of A and negative in those of D, then the M-matrix's row sums."""

    reading: ClassVar[dict[str, Any]] = {"equation": "XCX-AX-XD+B"}

    def arrays(self, specimen: Specimen) -> Arrays:
        speeds, sums = specimen.marks
        rates = specimen.rates[0] / np.abs(speeds)[:, None]
        M = np.diag([_sum_rounded_up([*row, w]) for row, w in zip(rates, sums, strict=True)]) - rates
        a, d = np.flatnonzero(speeds > 0)[:, None], np.flatnonzero(speeds < 0)[:, None]
        return {"A": M[a, a.T], "B": rates[a, d.T], "C": rates[d, a.T], "D": M[d, d.T]}

    def specimen(self, arrays: Arrays) -> Specimen:
        M = np.block([[arrays["D"], -arrays["C"]], [-arrays["B"], arrays["A"]]])
        sides = np.repeat([-1, 1], [len(arrays["D"]), len(arrays["A"])])
        rates = np.abs(_hollow(M))
        return Specimen(rates[None], np.array([sides, arrays.get("w", M.sum(axis=1))]))

    def around(self, rates: Floats, speeds: Floats, random: np.random.Generator) -> Specimen:
        return Specimen(rates[None], np.array([speeds, 0 * speeds]))


def _sum_rounded_up(terms: list[float]) -> float:
    """Round the diagonal up: rounded down, a singular M-matrix would no longer be an M-matrix."""
    total = math.fsum(terms)
    return total if Fraction(total) >= sum(map(Fraction, terms)) else math.nextafter(total, math.inf)


class Mg1(Form):
    """Block k moves the level by k − 1."""

    times = ("discrete", "continuous")
    most_blocks: ClassVar[int] = 5

    def arrays(self, specimen: Specimen) -> Arrays:
        return {"A": self.blocks(specimen)}

    def blocks(self, specimen: Specimen) -> Floats:
        if self.discrete:
            return _stochastic(specimen.rates, 1)
        blocks = specimen.rates.copy()
        blocks[1] -= np.diag(blocks.sum(axis=(0, 2)))
        return blocks

    def specimen(self, arrays: Arrays) -> Specimen:
        down, local, *ups = arrays["A"] if "A" in arrays else [arrays[k] for k in ("down", "local", "up")]
        return Specimen(np.array([down, _hollow(local), *ups]), np.zeros((0, len(down))))

    def around(self, rates: Floats, speeds: Floats, random: np.random.Generator) -> Specimen:
        shares = random.uniform(0.1, 1, (random.integers(3, self.most_blocks + 1), *rates.shape))
        blocks = shares * rates
        blocks[0] += np.diag(np.maximum(-speeds, 0))
        blocks[-1] += np.diag(np.maximum(speeds, 0))
        return self.specimen({"A": blocks})

    def flows(self, specimen: Specimen) -> tuple[float, float]:
        fall, _, *rises = specimen.rates.sum(axis=2) @ specimen.law
        return float(np.arange(1, len(rises) + 1) @ rises), float(fall)

    def at_load(self, specimen: Specimen, load: float) -> Specimen:
        """Change only the steps that keep the phase, so that the phases' stationary law stays the same."""
        (rise, fall), rates = self.flows(specimen), specimen.rates.copy()
        block, lack = (2, load * fall - rise) if rise < load * fall else (0, rise / load - fall)
        rates[block] += lack * np.eye(specimen.n)
        return replace(specimen, rates=rates)


class Qbd(Mg1):
    most_blocks = 3

    def arrays(self, specimen: Specimen) -> Arrays:
        return dict(zip(("down", "local", "up"), self.blocks(specimen), strict=True))


class Gm1(Mg1):
    """The level is upside down, so that a stable chain is one that drifts toward the long steps."""

    reading: ClassVar[dict[str, Any]] = {"family": "gm1"}

    def at_load(self, specimen: Specimen, load: float) -> Specimen:
        return super().at_load(specimen, 1 / load)

    def load(self, specimen: Specimen) -> float:
        return 1 / super().load(specimen)


def _stochastic(rates: Floats, local: int) -> Floats:
    """Uniformise at a power of two, so that the division is exact."""
    busiest = rates.sum(axis=(0, 2)).max()
    blocks = rates / 2.0 ** max(0, math.frexp(busiest * (1 + 1e-9))[1])
    blocks[local] += np.diag(1 - blocks.sum(axis=(0, 2)))
    return np.asarray(blocks)


FORMS: dict[str, type[Form]] = {
    "fluid": Fluid,
    "qbd": Qbd,
    "mg1": Mg1,
    "gm1": Gm1,
    "mmbm": Motion,
    "mare": Riccati,
    "chain": Chain,
    "phase": PhaseType,
    "linear": Linear,
}
