"""The fixed point iterations for G in Gemignani and Meini's paper. Numbers refer to its equations."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any, Generic, NamedTuple

import numpy as np

from cwaudit.algorithms.base import Algorithm, Claim, Settings, Trace, Truth
from cwaudit.arithmetic import Floats, M, Twin, block, floats, gth, identity, like, rowsums, working_bits
from cwaudit.arithmetic.exact import nearest_double, rationals
from cwaudit.families.mg1 import claims
from cwaudit.families.mg1.model import Mg1
from cwaudit.kernel.equations import horner


class Iterate(NamedTuple, Generic[M]):
    X: M
    before: M
    # 1×1: the relaxation that led here.
    omega: M


class Coefficients(Generic[M]):
    """The chain in one arithmetic, in generator form."""

    def __init__(self, chain: Mg1, unit: Fraction, kind: M) -> None:
        self.down, self.local, *self.up = (like(kind, A) for A in chain.blocks)
        self.outflow, self.unit = like(kind, chain.outflow).T, like(kind, unit)
        self.staying = like(kind, unit - chain.outflow).T
        self.falls = rowsums(self.down)
        self.exits = self.falls + like(kind, chain.regular_deficits).T + rowsums(block([self.up]))
        # (I − A₀)⁻¹.
        self.times = gth(self.local, self.exits, identity(kind, chain.n))

    def excursions(self, X: M) -> M:
        """Σ Aᵢ·Xⁱ over i ≥ 1."""
        return horner(self.up, X) @ X

    def gains(self, X: M) -> M:
        return self.down + (self.local + self.excursions(X)) @ X

    def traditional(self, X: M) -> M:
        return self.times @ (self.down + self.excursions(X) @ X)


class FixedPoint(Algorithm):
    returns = ("G",)
    references = ("gemignani-meini",)
    linear = True
    # Which of the paper's asymptotic rates is this method's; None if it gives none.
    method: str | None
    omega = 1.0

    def __init__(self, chain: Mg1, settings: Settings) -> None:
        self.chain = chain
        # On a transient chain the stochastic start ends on another solution.
        starts = ("stochastic", "zero") if chain.is_recurrent else ("zero", "stochastic")
        self.from_zero = settings.choice("start", *starts) == "zero"
        stops = ("norm", "entrywise") if "tol" in settings else ("entrywise", "norm")
        self.in_norm = settings.choice("stop", *stops) == "norm"
        self.tol = settings.share("tol", 1e-14)
        # Continuous time is uniformised at the largest rate.
        self.unit = Fraction(1 if chain.discrete else max(np.abs(chain.outflow)) or 1)
        self._coefficients: dict[tuple[type, int], Coefficients[Any]] = {}

    def coefficients(self, kind: M) -> Coefficients[M]:
        key = type(kind), working_bits(kind.balls if isinstance(kind, Twin) else kind)
        if key not in self._coefficients:
            self._coefficients[key] = Coefficients(self.chain, self.unit, kind)
        return self._coefficients[key]

    def start(self, kind: M) -> Iterate[M]:
        """The stochastic start is uniform on G's pattern: the paper's 1·1ᵀ/n when that is full."""
        pattern = (self.chain.G_support & (not self.from_zero)).astype(int)
        X = like(kind, rationals(pattern) / np.maximum(pattern.sum(axis=1, keepdims=True), 1).astype(object))
        return Iterate(X, X, like(kind, self.omega))

    def step(self, state: Iterate[M]) -> Iterate[M]:
        return Iterate(self._next(self.coefficients(state.X), state.X), state.X, state.omega)

    @abstractmethod
    def _next(self, A: Coefficients[M], X: M) -> M: ...

    def finished(self, state: Iterate[M]) -> bool:
        X = floats(state.X)
        A = self.coefficients(X)
        losses = A.outflow * X
        residual = np.abs(A.gains(X) - losses)
        if self.in_norm:
            return bool(residual.sum(axis=1).max() < self.tol * A.unit.item())
        return bool((residual <= self.tol * np.abs(losses) + 1e-320).all())

    def iterates(self, state: Iterate[M]) -> Mapping[str, Any]:
        return {"G": state.X}

    def parameters(self) -> Mapping[str, float]:
        return {} if self.chain.discrete else {"uniformisation": nearest_double(self.unit)}

    def claims(self, trace: Trace, truth: Truth) -> Iterator[Claim]:
        G, iterates = truth("G", 0), [(k, state.X, state.before) for k, state in trace]
        yield claims.residual_beside_error(self.chain, self.unit, trace[-1][1].X, G)
        if not (self.from_zero or self.chain.is_recurrent):
            yield claims.STOCHASTIC_START
        is_promised = self.omega <= 1 or not self.method
        yield claims.monotone(iterates, floats(G), self.from_zero, is_promised)
        rates = claims.rates(self.chain, self.unit, floats(G), self.omega)
        yield claims.order(rates)
        if self.method in ("staircase", "relaxed"):
            yield claims.theorem_7(self.chain, floats(G), self.omega)
        yield claims.rate(iterates, floats(G), rates.get(self.method or ""), self.from_zero)


class Natural(FixedPoint):
    description, method = "the natural fixed point iteration", "natural"

    def _next(self, A: Coefficients[M], X: M) -> M:
        return (A.gains(X) + A.staying * X) / A.unit


class Traditional(FixedPoint):
    description, method = "the traditional fixed point iteration (Gemignani and Meini, (5))", "traditional"

    def _next(self, A: Coefficients[M], X: M) -> M:
        return A.traditional(X)


class UBased(FixedPoint):
    description, method = "the U-based fixed point iteration (Gemignani and Meini, (6))", "u-based"

    def _next(self, A: Coefficients[M], X: M) -> M:
        excursions = A.excursions(X)
        # While X is stochastic every excursion comes back, and the triplet needs no subtraction.
        exits = A.falls if self.chain.is_recurrent and not self.from_zero else A.exits - rowsums(excursions)
        return gth(A.local + excursions, exits, A.down)


class Staircase(FixedPoint):
    description = "the staircase iteration (Gemignani and Meini, (9))"
    method: str | None = "staircase"

    def _next(self, A: Coefficients[M], X: M) -> M:
        Y = A.traditional(X)
        return Y + like(X, self.omega) * (A.times @ (A.up[0] @ (Y @ Y - X @ X)))


class Relaxed(Staircase):
    description, method = "the relaxed staircase iteration (Gemignani and Meini, (10))", "relaxed"

    def __init__(self, chain: Mg1, settings: Settings) -> None:
        super().__init__(chain, settings)
        self.omega = settings.nonnegative("omega", 1)


class Adaptive(Staircase):
    description = "the staircase iteration with ω chosen at each step (Gemignani and Meini, (12) and (21))"
    method = None

    def __init__(self, chain: Mg1, settings: Settings) -> None:
        super().__init__(chain, settings)
        self.omega = settings.number("omega", 10 if self.from_zero else 1, lambda x: x >= 1, "at least 1")

    def step(self, state: Iterate[M]) -> Iterate[M]:
        A, X = self.coefficients(state.X), state.X
        Y = A.traditional(X)
        lift = A.up[0] @ (Y @ Y - X @ X)
        correction = A.times @ lift
        if self.from_zero:
            omega = self._eligible(*map(floats, (X, state.before, Y, lift, correction)))
        else:  # no larger than before, and small enough to keep the iterate nonnegative
            omega = max(0, min(floats(state.omega).item(), _least_ratio(floats(Y), -floats(correction))))
        return Iterate(Y + like(X, omega) * correction, X, like(X, omega))

    def _eligible(self, X: Floats, before: Floats, Y: Floats, lift: Floats, correction: Floats) -> float:
        """The largest ω that (21) and (12) allow. The printed (21) lacks the factor A₁."""
        A = self.coefficients(X)
        room = A.up[0] @ (Y @ correction + correction @ Y)
        if len(A.up) > 1 and 0 < (slowing := _least_ratio(Y - X, X - before)) < np.inf:
            now, then = (horner(A.up[1:], Z) @ Z @ Z @ Z for Z in (X, before))
            room = room + slowing / self.omega * (now - then)
        substochastic = _least_ratio(1 - Y.sum(axis=1), correction.sum(axis=1))
        return max(1, min(self.omega, _least_ratio(lift, np.where(lift > 0, lift - room, 0)), substochastic))


def _least_ratio(X: Floats, Y: Floats) -> float:
    """The largest t with t·Y ≤ X wherever Y > 0."""
    return float((X[Y > 0] / Y[Y > 0]).min(initial=np.inf))


ITERATIONS: dict[str, type[FixedPoint]] = {
    "u-based": UBased,
    "natural": Natural,
    "traditional": Traditional,
    "staircase": Staircase,
    "relaxed": Relaxed,
    "adaptive": Adaptive,
}
