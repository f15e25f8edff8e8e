"""One exact model of a family, with the cache of all that has been proved about it."""

from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np

from cwaudit._errors import InputError, Undecided
from cwaudit._progress import progress
from cwaudit.algorithms.base import Algorithm, Claim, Settings, State, constant
from cwaudit.arithmetic import FLOAT64, Balls, Exact, FlintBalls, Floats, Mask, in_flint, like
from cwaudit.arithmetic.memory import require_room
from cwaudit.arithmetic.rationals import Rationals
from cwaudit.families.base import Family
from cwaudit.files import Array
from cwaudit.guess import witnesses
from cwaudit.kernel.evaluator import Evaluation, Formula, Known, Unknown
from cwaudit.kernel.perron import PerronRoot
from cwaudit.kernel.quantity import Request
from cwaudit.kernel.verdict import Finding
from cwaudit.models.inputs import Inputs

# What an arithmetic carries beyond the width asked for.
GUARD_BITS = 64
# Up to the first width, every arithmetic takes its least solutions from BLAS, at the second.
MAX_SHARING_WIDTH, SHARED_WIDTH = 72, 70


@dataclass(frozen=True, eq=False)
class Enclosure:
    # Two-dimensional, whatever the quantity's shape.
    values: Balls
    # The name of the arithmetic that proved it, the width asked for, and the unknowns with their witnesses.
    arithmetic: str
    width: int
    witnesses: Sequence[tuple[Any, Any]]
    # The same numbers as fractions, if they were found so.
    exact: Balls | None = None
    # The entries that are +∞, where the balls hold 0; and by axis, the names of its places if they have any.
    infinite: Mask | None = None
    names: Sequence[Sequence[str]] = ()


def asking(request: Request, axis: str, value: Any) -> Request:
    return replace(request, **{axis: value})


class Problem:
    def __init__(
        self, family: Family, inputs: Inputs, balls: Balls | None = None, unused: Sequence[str] = ()
    ) -> None:
        """`balls` is the only arithmetic to use, if given. `unused` names what else the model's file holds."""
        progress("reading the model")
        stated = family.read(inputs)
        self.definition, self.inputs, self.unused = family, inputs, unused
        self.family, self.quantities, self.algorithms = family.name, family.by_name, family.algorithms
        self.model, self.statement, self.rounding = stated.model, stated.statement, stated.rounding
        self.equation, self.derivation, self.n = stated.equation, stated.derivation, int(stated.model.n)
        self.asked, self.names, self.question = stated.asked, stated.names, stated.question
        self.named_balls, self.balls = balls, balls or FlintBalls.kind(GUARD_BITS)
        self._cache: dict[Hashable, Known] = {}
        self._admitted: dict[str, int] = {}
        # The quantities that are about to be enclosed, so that work for one can serve the others.
        self.expected: Sequence[str] = ()

    def perturbed(self, arrays: Mapping[str, Array], **reading: Any) -> "Problem":
        """The model with these arrays in place of its own. Its rows need not add up."""
        lenient = replace(self.inputs.reading, lenient=True, time=self.statement.time, **reading)
        return Problem(self.definition, Inputs({**self.inputs.arrays, **arrays}, lenient))

    def evaluation(self, width: int, kind: Any = None, hint: Floats | None = None) -> Evaluation[Any]:
        kind = self.balls.with_bits(width + GUARD_BITS) if kind is None else kind
        if isinstance(kind, Balls):
            self.require_room(kind)
        shares = self.named_balls is None and width <= MAX_SHARING_WIDTH and not isinstance(kind, Rationals)
        guess = partial(witnesses, hint=hint)
        return Evaluation(self.model, kind, width, guess, self._cache, blas_width=SHARED_WIDTH * shares)

    def require_room(self, kind: Balls) -> None:
        """Raises TooLarge. What is in use once admitted is no longer free, so each precision is asked about once."""
        if kind.bits > self._admitted.get(kind.name, 0):
            entries = 3 * sum(array.size for array in self.statement.arrays.values()) + 8 * self.n**2
            entries = self.definition.entries(self.model) or entries
            purpose = f"the proof for {self.n:,} states, in {kind.name} balls,"
            require_room(entries * kind.entry_bytes, purpose)
            self._admitted[kind.name] = kind.bits

    def enclose(
        self, name: str, request: Request, width: int, kind: Balls | None = None, hint: Floats | None = None
    ) -> Enclosure:
        """Proved for any `width`, and narrower as it grows. `hint` is an approximation, which may save a solve."""
        quantity, e = self.quantities[name], self.evaluation(width, kind, hint)
        known = e.known(quantity.formula, *quantity.arguments(self.model, request))
        # flint's balls are quicker to inspect than mpmath's, and unlike fractions can hold whatever follows.
        values = known.value if e.kind.is_fast else in_flint(known.value)
        exact = known.value if isinstance(known.value, Rationals) else None
        shape, infinite = self.shape(name, request), self.infinite(name, request)
        axes = {axis % len(shape) for axis in quantity.by_state if shape[axis] == len(self.names)}
        names = [self.names * (axis in axes) for axis in range(len(shape))] if axes else ()
        return Enclosure(values, e.kind.name, known.width, known.witnesses, exact, infinite, names)

    def infinite(self, name: str, request: Request) -> Mask | None:
        if not (quantity := self.quantities[name]).infinite:
            return None
        mask = quantity.infinite(self.model, *quantity.arguments(self.model, request))
        return mask if mask.any() else None

    @np.errstate(all="ignore")
    def computed(self, name: str, request: Request, algorithm: Algorithm, last: State) -> Floats | None:
        """The quantity as float64 gets it from an algorithm's last state; None if it has no such route."""
        if name in algorithm.returns:
            return np.asarray(algorithm.iterate(last, name))
        if not algorithm.derives:
            return None
        routes = {self.quantities[key].formula: constant(x) for key, x in algorithm.iterates(last).items()}
        estimate = Estimate(self.model, FLOAT64, 0, witnesses, routes={**routes, **algorithm.routes(last)})
        quantity = self.quantities[name]
        try:
            found = estimate.known(quantity.formula, *quantity.arguments(self.model, request))
        except Undecided:
            return None
        values = np.asarray(found.value)
        # What follows from a matrix that broke down is right at best by luck.
        steps = (known.value for known in estimate.cache.values() if known.value is not values)
        is_sound = all(np.isfinite(step).all() for step in steps if isinstance(step, np.ndarray))
        return values if is_sound else np.full(values.shape, np.nan)

    def why_undefined(self, name: str) -> str | None:
        return self.quantities[name].why_undefined(self.model)

    def why_no_points(self, name: str, request: Request, or_else: str = "") -> str | None:
        """`or_else` names another place than a flag that they could come from."""
        needs = self.quantities[name].needs
        if needs not in ("at", "quantile", "times") or getattr(request, needs) is not None:
            return None
        flag = "times" if needs == "at" and "times" in self.definition.question else needs
        return f"it needs its points, from --{flag}{or_else}"

    def why_unavailable(self, name: str, request: Request, or_else: str = "") -> str | None:
        return self.why_undefined(name) or self.why_no_points(name, request, or_else)

    def own_names(self, names: Collection[str], flag: str) -> list[str]:
        """Those of the quantities that a flag names."""
        own = {alias: name for name, q in self.quantities.items() for alias in q.aliases if flag != "--map"}
        own |= {name: name for name in self.quantities}
        for name in (name for name in names if name not in own):
            choices = ", ".join(self.quantities)
            raise InputError(
                f"{flag} {name}: a {self.family} model has no such quantity; choose from {choices}"
            )
        return [own[name] for name in names]

    def shape(self, name: str, request: Request) -> tuple[int, ...]:
        quantity = self.quantities[name]
        return quantity.shape(self.model, *quantity.arguments(self.model, request))

    def notes(self, request: Request, names: frozenset[str]) -> Iterator[Finding]:
        if self.derivation:
            yield Finding("derived-model", self.derivation)
        yield from self.definition.notes(self.model, request, names)

    def algorithm(
        self, name: str, given: Mapping[str, Any], wanted: Sequence[str] = ()
    ) -> tuple[Algorithm, Settings]:
        """One of the family's. `wanted` has the quantities of --only."""
        if name not in self.algorithms:
            raise InputError(
                f"--algorithm {name}: a {self.family} model has no such algorithm; choose "
                f"{', '.join(self.algorithms)}, or name your own as MODULE:NAME"
            )
        algorithm = self.algorithms[name](self.model, settings := Settings(name, given, wanted))
        settings.refuse_unknown()
        return algorithm, settings

    def embedding(self, name: str, given: Mapping[str, Any], exact: bool) -> dict[str, Exact]:
        if self.definition.embedding is None:
            raise InputError(f"only a fluid queue has embeddings, and this is a {self.family} model")
        return self.definition.embedding(self, name, given, exact)

    def identities(self) -> Sequence[Claim]:
        if self.definition.identities is None:
            raise InputError(f"--identities: there are none to test for a {self.family} model")
        return self.definition.identities(self)


@dataclass(frozen=True, eq=False)
class Estimate(Evaluation[Floats]):
    """The same formulas in float64, with some replaced by what an algorithm computed. It proves nothing."""

    routes: Mapping[Formula, Formula] = field(default_factory=dict)

    def known(self, formula: Formula, *arguments: Hashable) -> Known:
        return super().known(self.routes.get(formula, formula), *arguments)

    def of(self, model: Any) -> Self:
        return replace(self, model=model, routes={})

    def solve(self, unknown: Unknown) -> Floats:
        if not isinstance(unknown, PerronRoot):
            raise Undecided("the algorithm does not compute it")
        is_finite = np.isfinite(unknown.A).all()
        return like(FLOAT64, np.linalg.eigvals(unknown.A).real.max() if is_finite else np.nan)
