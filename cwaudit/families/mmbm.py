"""The family `mmbm`: Brownian motion whose drift d and variance 2v follow the generator Q."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from cwaudit.algorithms.base import Algorithm, State
from cwaudit.algorithms.level_law import LevelLaw
from cwaudit.algorithms.mmbm_baselines import CayleyReduction, Eigenvectors, OrderedQz, SignFunction
from cwaudit.algorithms.mmbm_law import Pair, stationary_law
from cwaudit.algorithms.mmbm_reduction import (
    MotionAlgorithm,
    MotionReduction,
    SdaLikeReduction,
    TextbookMotionReduction,
)
from cwaudit.arithmetic import Balls, Floats, diag, gth_kernel, identity, masked, take
from cwaudit.arithmetic.exact import Exact, nearest_doubles, rationals
from cwaudit.arithmetic.matrix import Indices
from cwaudit.families import levels
from cwaudit.families.base import Lookalike, Problem, Quantity, Request, Spelling
from cwaudit.models.inputs import Inputs
from cwaudit.models.mmbm import Motion
from cwaudit.models.mmbm_reading import read_motion
from cwaudit.models.phases import NULL_RECURRENT, POSITIVE_RECURRENT, Generator
from cwaudit.proof import certificate
from cwaudit.proof.enclosure import Enclosure
from cwaudit.proof.qbd import Prover, Solution


class BrownianMotion(Problem):
    family = "mmbm"
    spellings = (Spelling.own("Q d v", "T0"), Spelling.own("Q d sigma2", "T0"))
    boundary_names = ("T0", "Q0")
    quantities: ClassVar[Mapping[str, Quantity]] = {
        "X": Quantity("the exponent of the density, on the states with v > 0 or d > 0", certified=True),
        "Psi": Quantity("Ψ of the pair (X, [I Ψ]): rows v > 0 or d > 0, columns the rest", certified=True),
        **levels.LAW,
        "ini": Quantity("the row vector in density = ini·exp(Xx)·clo", on_request=True),
        "clo": Quantity("[I Ψ] in the order of the states, in density = ini·exp(Xx)·clo", on_request=True),
    }
    algorithms: ClassVar[Mapping[str, Any]] = {
        "cr": MotionReduction,
        "cr-sda": SdaLikeReduction,
        "textbook-cr": TextbookMotionReduction,
        "kk": Eigenvectors,
        "as": SignFunction,
        "qz": OrderedQz,
        "ln": CayleyReduction,
    }
    equation = (
        "X²UV − XUD + UQ = 0 with U = [I Ψ] and no eigenvalue of X in the right half-plane, "
        "where V = diag(v) is half the variance"
    )
    references = ("nguyen-poloni-brownian",)
    model: Motion

    def __init__(self, inputs: Inputs, balls: type[Balls]) -> None:
        super().__init__(inputs, balls)
        self.model, self.statement, self.rounding = read_motion(inputs)
        self.n, self.regime, self.classes = self.model.phases.n, self.model.qbd.regime, self.model.qbd.classes
        self._truth = _Truth(self.model, balls)

    def obstacle(self, name: str) -> str | None:
        return _obstacle(self.model, name)

    def shape(self, name: str, request: Request) -> tuple[int, ...]:
        if states := self.states(name):
            return tuple(map(len, states))
        return levels.law_shape(name, request, self.n, len(self.model.rising))

    def states(self, name: str) -> tuple[Indices, Indices] | None:
        rising = self.model.rising
        return {"X": (rising, rising), "Psi": (rising, self.model.rest)}.get(name)

    def enclose(self, name: str, request: Request, bits: int) -> Enclosure:
        return self._truth.enclose(name, request, bits)

    def derive(self, name: str, request: Request, algorithm: Algorithm, last: State) -> Floats | None:
        assert isinstance(algorithm, MotionAlgorithm)
        return levels.derive_from(algorithm.law(last), name, request, self.shape(name, request))

    def operands(self) -> Mapping[str, Exact]:
        return {"Q": self.model.phases.matrix(), "d": self.model.d[:, None], "v": self.model.v[:, None]}

    def residual(self, name: str, X: Balls) -> tuple[Balls, Balls] | None:
        motion = self.model
        if name != "X" or len(motion.rest):
            return None  # X alone is only half of the pair
        gains = X @ X * X.of(motion.v) + X.of(motion.phases.rates)
        return gains, X * X.of(motion.d) + diag(X.of(motion.phases.outflow).T)

    def lookalikes(self, name: str, request: Request, bits: int) -> Iterator[Lookalike]:
        motion, v = self.model, rationals(self.model.v)
        dual = replace(motion, d=0 - motion.d)
        for code, how, other in (
            ("convention", "half the variance, as if v were the variance itself", replace(motion, v=v / 2)),
            ("convention", "twice the variance, as if the variance itself were v", replace(motion, v=v * 2)),
            ("dual", "the opposite drifts, which comes of exchanging down and up", dual),
        ):
            if not _obstacle(other, name):
                enclose = partial(_Truth(other, self.balls).enclose, name, request, bits)
                yield Lookalike(code, f"the {name} of the motion with {how}", enclose)
        if name not in levels.LAW and motion.phases.is_irreducible:
            for sign, other in (("−", motion), ("+", dual)):
                description = f"the {name} of VUX² {sign} DUX + QU = 0, which has the unknown on the right"
                yield Lookalike("convention", description, partial(self._from_the_right, other, name, bits))

    def _from_the_right(self, motion: Motion, name: str, bits: int) -> Enclosure:
        """By reversing time. The reversed rates are rounded, which is close enough to recognise a result."""
        with Balls.precision(64):
            Q = Balls.of(motion.phases.rates)
            u = gth_kernel(Q)
            reverse = Generator((Q.T * u / u.T).exact_midpoints(), nearest_doubles(motion.phases.deficits))
        left = _Truth(replace(motion, phases=reverse), self.balls).enclose(name, Request(), bits)
        with Balls.precision(left.precision):
            columns = motion.rising if name == "X" else motion.rest
            return replace(left, values=left.values.T * u[:, motion.rising] / u[:, columns].T)

    def proof(self, names: Collection[str], bits: int) -> dict[str, Any]:
        # A checker needs the drift of the null recurrent classes, and of those that can give X an exact zero.
        witnessed = [
            k.states
            for k in self.classes
            if k.regime == NULL_RECURRENT or (k.drift and self.model.can_rise[k.states].sum() == 1)
        ]
        parts = self._truth.prover.proof(bits, witnessed, with_R=True)
        return parts | {"scale": certificate.number(self.model.scale)}


class _Truth:
    """The enclosures of one motion, from those of the QBD that it is."""

    def __init__(self, motion: Motion, balls: type[Balls]) -> None:
        self.motion, self.prover = motion, Prover(motion.qbd, balls)
        self._law: tuple[Solution, LevelLaw[Balls]] | None = None

    def enclose(self, name: str, request: Request, bits: int) -> Enclosure:
        motion, solution = self.motion, self.prover.solution(bits)
        with self.prover.balls.precision(solution.bracket.precision):
            if name not in levels.LAW:
                return self._enclosure(getattr(self._pair(solution.R), name), solution)
            if self._law is None or self._law[0] is not solution:
                self._law = solution, stationary_law(motion, *self._pair(solution.R))
            shape = levels.law_shape(name, request, motion.phases.n, len(motion.rising))
            return self._enclosure(levels.enclose_from(self._law[1], name, request, shape), solution)

    def _enclosure(self, values: Balls, solution: Solution) -> Enclosure:
        """The bracket perturbs the QBD's diagonal, which is a larger change in Q's."""
        motion, found = self.motion, Enclosure.of(values, solution.bracket)
        diagonals = zip(motion.qbd.outflow * motion.scale, motion.phases.outflow, strict=True)
        ratio = min((abs(ours / theirs) for ours, theirs in diagonals if theirs), default=1)
        return replace(found, perturbation=found.perturbation + max(int(ratio).bit_length() - 1, 0))

    def _pair(self, R: Balls) -> Pair[Balls]:
        motion, rising = self.motion, self.motion.rising
        X = R.of(motion.scale) * (take(R, rising, rising) - identity(R, len(rising)))
        return Pair(masked(X, ~np.diag(motion.lone_rising)), take(R, rising, motion.rest))


def _obstacle(motion: Motion, name: str) -> str | None:
    if name not in levels.LAW:
        return None
    if motion.qbd.regime != POSITIVE_RECURRENT:
        return f"there is no stationary law, as the motion is {motion.qbd.regime}"
    if motion.boundary and not motion.boundary.is_conservative:
        return "there is no stationary law, as the rows of T0 do not sum to zero"
    if (count := len(motion.boundary_classes)) > 1:
        return f"the stationary law is not unique, as the phases fall into {count} closed classes"
    return None
