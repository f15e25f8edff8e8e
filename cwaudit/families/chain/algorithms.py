"""The methods that people use on finite chains, and GTH elimination, which is held against Theorem 4.1."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Generic, NamedTuple

import numpy as np

from cwaudit._errors import InputError
from cwaudit.algorithms.base import Algorithm, Hypothesis, Settings, Truth, Watcher
from cwaudit.algorithms.direct import Found, Theorem41
from cwaudit.arithmetic import (
    FLOAT64,
    M,
    block,
    diag,
    floats,
    gth,
    gth_kernel,
    like,
    masked,
    ones,
    rowsums,
    scatter,
    solve,
    zeros,
)
from cwaudit.families.chain.formulas import System, start
from cwaudit.families.chain.in_time import flow, require_steps
from cwaudit.families.chain.model import Chain
from cwaudit.families.chain.quantities import QUANTITIES
from cwaudit.files.limits import MAX_SIDE
from cwaudit.kernel.sojourns import indicator

SYSTEMS = "hitting", "passage_time", "total_reward"
MAX_UNIFORMISED_STEPS = 100_000


class Iterate(NamedTuple, Generic[M]):
    x: M
    before: M


class _Method(Algorithm):
    """It solves for the first quantity of --only that it can, or else for the first that the question calls for."""

    derives = False
    omits_infinite = True
    is_dense = True
    offers: tuple[str, ...] = ("pi", *SYSTEMS)

    def __init__(self, chain: Chain, settings: Settings) -> None:
        self.chain, subject = chain, next((x for x in settings.wanted if x in self.offers), self.usual(chain))
        if reason := next(q for q in QUANTITIES if q.name == subject).why_undefined(chain):
            raise InputError(f"--algorithm {settings.owner}: there is no {subject}, as {reason}")
        if self.is_dense and chain.n > MAX_SIDE:
            raise InputError(f"--algorithm {settings.owner} takes at most {MAX_SIDE:,} states; use power")
        if subject == "pi" and len(chain.classes) > 1 and not isinstance(self, Gth):
            raise InputError(f"--algorithm {settings.owner} needs one closed class, and there are several")
        self.returns, self.system = (subject,), System(chain, subject) if subject in SYSTEMS else None

    def usual(self, chain: Chain) -> str:
        if chain.question.target is None:
            return "pi"
        if chain.question.reward is not None:
            return "total_reward"
        return "hitting" if chain.may_miss.any() else "passage_time"

    def iterates(self, state: Any) -> Mapping[str, Any]:
        return {self.returns[0]: self.system.completed(state.x) if self.system else state.x.T}

    def equations(self, kind: M) -> tuple[M, M, M]:
        """N, d and b of the equations d∘x = Nx + b."""
        if self.system is None:
            N = like(kind, self.chain.generator.rates)
            return N.T, rowsums(N), zeros(kind, self.chain.n)
        stay = self.system.stay
        return like(kind, stay.N.dense()), stay.outflow(kind), self.system.gains(kind)[stay.states, :]


class Gth(_Method):
    description = "the GTH-like elimination (Nguyen and Poloni, Algorithm 1)"
    references = ("nguyen-poloni-fluid",)

    def start(self, kind: M) -> Found[M]:
        if self.system:
            N, _, b = self.equations(kind)
            return Found(gth(N, self.system.stay.exits(kind), b) if N.shape[0] else b)
        rates, n = self.chain.generator.rates, self.chain.n
        classes = (each.states for each in self.chain.classes)
        return Found(block([[scatter(gth_kernel(like(kind, rates[np.ix_(s, s)])), s, n)] for s in classes]).T)

    def watcher(self, truth: Truth, steps: int) -> Watcher:
        order = self.chain.n if self.system else max(len(each.states) for each in self.chain.classes)
        earned = self.system.earned if self.system else None
        in_doubles = all(x.dtype != object for x in (self.chain.generator.rates, earned) if x is not None)
        return Theorem41(self.returns[0], order, Hypothesis("the rates are float64 numbers", in_doubles))


class Lu(_Method):
    description = "Gaussian elimination with partial pivoting, on the matrix with its diagonal"

    def start(self, kind: M) -> Found[M]:
        N, d, b = self.equations(kind)
        A, n = diag(d) - N, N.shape[0]
        if self.system is None:  # the sum takes the place of the last equation
            A, b = block([[A[:-1, :]], [ones(kind, 1, n)]]), indicator(kind, np.arange(n) == n - 1)
        return Found(solve(A, b) if n else b)


class _Iteration(_Method):
    linear = stops_on_change = True

    def __init__(self, chain: Chain, settings: Settings) -> None:
        super().__init__(chain, settings)
        self.tolerance = settings.positive("tol", 1e-6)
        self._prepared: dict[type, Any] = {}

    def prepare(self, kind: M) -> Any:
        raise NotImplementedError

    def prepared(self, kind: M) -> Any:
        if type(kind) not in self._prepared:
            self._prepared[type(kind)] = self.prepare(kind)
        return self._prepared[type(kind)]

    def start(self, kind: M) -> Iterate[M]:
        self._prepared.pop(type(kind), None)
        n = self.chain.n
        if self.system is None:
            return Iterate(ones(kind, n) / like(kind, n), zeros(kind, n))
        b = self.system.gains(kind)[self.system.stay.states, :]
        return Iterate(zeros(kind, *b.shape), ones(kind, *b.shape))

    def advanced(self, x: M, before: M) -> Iterate[M]:
        return Iterate(x if self.system else x / rowsums(x.T), before)

    def finished(self, state: Iterate[M]) -> bool:
        x, before = floats(state.x), floats(state.before)
        return bool((np.abs(x - before) <= self.tolerance * x).all())


class GaussSeidel(_Iteration):
    description = "Gauss–Seidel iteration, until no entry changes by more than tol, relatively"

    def __init__(self, chain: Chain, settings: Settings) -> None:
        super().__init__(chain, settings)
        if self.system is None and not np.diff(chain.rates.starts).all():
            raise InputError("--algorithm gauss-seidel divides by each state's outflow, and one has none")

    def prepare(self, kind: M) -> tuple[M, M, M]:
        N, d, b = self.equations(kind)
        below = np.tri(N.shape[0], k=-1, dtype=bool)
        return diag(d) - masked(N, below), masked(N, ~below), b

    def step(self, state: Iterate[M]) -> Iterate[M]:
        lower, upper, b = self.prepared(state.x)
        return self.advanced(solve(lower, upper @ state.x + b), state.x)


class Power(_Iteration):
    description = (
        "power iteration for pi, else value iteration, until no entry changes by more than tol, relatively"
    )
    is_dense = False

    def prepare(self, kind: M) -> tuple[Any, M, M, M]:
        """N, stay, b and d of the step x ← (Nx + stay∘x + b)/d."""
        if self.system:
            stay = self.system.stay
            return stay.N, like(kind, 0), self.system.gains(kind)[stay.states, :], stay.outflow(kind)
        d = self.chain.rates @ ones(kind, self.chain.n)
        speed = like(kind, 1.02 * (self.chain.rates @ ones(FLOAT64, self.chain.n)).max() or 1.0)
        return self.chain.rates.T, speed - d, like(kind, 0), speed

    def step(self, state: Iterate[M]) -> Iterate[M]:
        N, stay, b, d = self.prepared(state.x)
        return self.advanced((N @ state.x + stay * state.x + b) / d, state.x)


class Uniformisation(_Method):
    description = (
        "uniformisation, without the Poisson terms whose weights sum to less than tol; or plain steps"
    )
    is_dense = False
    offers = "transient", "hitting_cdf", "hitting_tail"

    def __init__(self, chain: Chain, settings: Settings) -> None:
        if not chain.at:
            raise InputError("--algorithm uniformisation needs --times")
        if chain.question.between or chain.question.is_stationary:
            raise InputError("--algorithm uniformisation takes neither --between nor --initial stationary")
        super().__init__(chain, settings)
        require_steps(chain, chain.at)
        self.tolerance = settings.number("tol", 1e-6, lambda x: 0 < x < 1, "between 0 and 1")
        if self.returns != ("transient",):
            rates = chain.rates
            is_open = chain.may_hit & ~chain.target
            self.chain = replace(chain, rates=rates.where(is_open[rates.rows]))
        outflow = self.chain.rates @ ones(FLOAT64, chain.n)
        self.speed = 1.0 if chain.is_discrete else float(1.02 * outflow.max()) or 1.0
        if not self.speed * max(chain.at) <= MAX_UNIFORMISED_STEPS:
            raise InputError(
                f"--algorithm uniformisation would take more than {MAX_UNIFORMISED_STEPS:,} steps"
            )
        self.weights = [self._weights(float(time) * self.speed) for time in chain.at]

    def usual(self, chain: Chain) -> str:
        return "transient" if chain.question.target is None else "hitting_cdf"

    def _weights(self, mean: float) -> dict[int, float]:
        if self.chain.is_discrete or not mean:
            return {round(mean): 1.0}
        from scipy.stats import poisson

        ends = poisson.ppf(self.tolerance / 2, mean), poisson.isf(max(self.tolerance / 2, 1e-16), mean)
        counts = np.arange(int(ends[0]), int(ends[1]) + 1)
        weights = poisson.pmf(counts, mean)
        return dict(zip(counts.tolist(), (weights / math.fsum(weights)).tolist(), strict=True))

    def start(self, kind: M) -> Found[M]:
        whole, v = flow(self.chain, kind, np.ones(self.chain.n, dtype=bool)), start(self.chain, kind)
        uniform = whole if self.chain.is_discrete else whole.uniformised(self.speed)
        laws = zeros(kind, self.chain.n)
        for k in range(max(map(max, self.weights)) + 1):
            laws = laws + v * like(kind, [weights.get(k, 0.0) for weights in self.weights])
            v = uniform.applied(v)
        if self.returns == ("transient",):
            return Found(laws)
        counted = self.chain.target == (self.returns == ("hitting_cdf",))
        return Found(laws.T @ indicator(kind, counted))


ALGORITHMS = {
    "gth": Gth,
    "lu": Lu,
    "gauss-seidel": GaussSeidel,
    "power": Power,
    "uniformisation": Uniformisation,
}
