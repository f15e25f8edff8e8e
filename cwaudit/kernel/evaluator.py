"""Runs formulas in one arithmetic, and keeps what they gave.

A formula is a function of an `Evaluation`, and perhaps of points or a count. It is a finite computation, but for
its unknowns: for each of those it takes a witness from a guesser that nobody trusts, and checks it.
"""

from collections.abc import Callable, Hashable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Generic, NamedTuple, Protocol, Self, TypeAlias, TypeVar, cast

from cwaudit._errors import Undecided
from cwaudit.arithmetic import Balls, M
from cwaudit.arithmetic.double_double import DOUBLE_DOUBLE
from cwaudit.arithmetic.error_free import require_standard_floats
from cwaudit.arithmetic.memory import TooLarge
from cwaudit.arithmetic.rationals import RATIONALS

Value = TypeVar("Value")
Formula: TypeAlias = Callable[..., Any]


class Unknown(Protocol):
    """A matrix that no finite computation gives."""

    def check(self, kind: Balls, witness: Any) -> Balls | None:
        """Balls that hold the unknown, whatever the witness is; or None if it proves nothing."""


# Offers witnesses for an unknown. It gets the arithmetic, and the bits of relative width to aim at.
Guesser: TypeAlias = Callable[[Any, Balls, int], Iterable[Any]]


class Known(NamedTuple):
    """What a formula gave, or why it gave nothing, and the unknowns and witnesses that this rests on."""

    width: int
    value: Any
    witnesses: list[tuple[Any, Any]]

    def answers(self, width: int) -> bool:
        """Whether computing it again for this width would be of no use."""
        return self.width <= width if isinstance(self.value, Undecided) else self.width >= width


@dataclass(frozen=True, eq=False)
class Evaluation(Generic[M]):
    """The formulas of one `model`, in the arithmetic of `kind`. `e[formula]` is what one gives, computed once.

    Each step of a formula holds its exact result, so by induction the formula holds the quantity.
    """

    model: Any
    kind: M
    # Enclosures hold whatever this is. It only tells the guesser how narrow they should be.
    width: int
    guess: Guesser
    cache: dict[Hashable, Known] = field(default_factory=dict)
    witnesses: list[tuple[Any, Any]] = field(default_factory=list)
    # If it is not 0, `least` first tries the balls on BLAS, at this width.
    blas_width: int = 0

    def known(self, formula: Formula, *arguments: Hashable) -> Known:
        """formula(self, *arguments), with the witnesses that it rests on. Raises Undecided if it gives nothing."""
        key = self.model, type(self.kind), formula, arguments
        if (known := self.cache.get(key)) is None or not known.answers(self.width):
            inner = replace(self, witnesses=[])
            require_standard_floats()
            try:
                value = formula(inner, *arguments)
            except MemoryError:
                value = TooLarge("the memory ran out")
            except Undecided as reason:
                value = type(reason)(*reason.args)  # without the traceback, which holds matrices
            self.cache[key] = known = Known(self.width, value, inner.witnesses)
        if isinstance(known.value, Undecided):
            raise type(known.value)(*known.value.args)
        self.witnesses.extend(known.witnesses)
        return known

    def __getitem__(self, formula: Callable[["Evaluation[M]"], Value]) -> Value:
        return cast(Value, self.known(formula).value)

    def of(self, model: Any) -> Self:
        """The same evaluation of another model, such as the dual."""
        return replace(self, model=model)

    def solve(self, unknown: Unknown) -> M:
        """Balls that hold the unknown, from the first witness that its check accepts; or else Undecided."""
        assert isinstance(self.kind, Balls)
        for witness in self.guess(unknown, self.kind, self.width):
            if (enclosure := unknown.check(self.kind, witness)) is not None:
                self.witnesses.append((unknown, witness))
                return cast(M, enclosure)
        raise Undecided(f"no proof was found in the arithmetic {self.kind.name}")

    def least(self, equation: Callable[[Any], Unknown]) -> M:
        """Balls that hold the unknown `equation(model)`. Those of any arithmetic do, so a proof on BLAS is shared."""
        found = self.on_blas(equation)
        return cast(M, self.known(_solution, equation).value) if found is None else found

    def on_blas(self, equation: Callable[[Any], Unknown]) -> M | None:
        """The same from the balls on BLAS alone; None if they are not to be tried, or find no proof."""
        if self.blas_width and isinstance(self.kind, Balls) and self.kind is not DOUBLE_DOUBLE:
            with suppress(Undecided):
                on_blas = replace(self, kind=DOUBLE_DOUBLE, width=self.blas_width)  # type: ignore[arg-type]
                return cast(M, self.kind.of(on_blas.known(_solution, equation).value))
        return None

    def choose(self, choice: Any) -> Any:
        """A guess that is not checked. The caller must be right for every answer."""
        assert isinstance(self.kind, Balls)
        return next(iter(self.guess(choice, self.kind, self.width)))

    def exactly(self, formula: Formula, *arguments: Hashable) -> Any:
        """What the formula gives in fractions, or None if it gives nothing there."""
        exact = Evaluation(self.model, RATIONALS, self.width, self.guess, self.cache)
        try:
            return exact.known(formula, *arguments).value
        except Undecided:
            return None


def _solution(e: Evaluation[M], equation: Callable[[Any], Unknown]) -> M:
    return e.solve(equation(e.model))
