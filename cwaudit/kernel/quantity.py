"""A quantity: one object with one formula."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeAlias

from cwaudit.arithmetic import Indices, Mask
from cwaudit.kernel.evaluator import Formula

DEFAULT_MOMENTS, DEFAULT_LEVELS = 2, 10
# The forms of a quantity, as a certificate spells them: the usual one; its value from the start; for the transient
# states alone; with return times on its diagonal; and of a queue that grows for ever.
Form: TypeAlias = bool | str
USUAL, FROM_START, TRANSIENT_ONLY, WITH_RETURNS, OVERLOADED = (
    False,
    True,
    "transient",
    "returns",
    "overloaded",
)


@dataclass(frozen=True)
class Request:
    """What the user asks, beyond the model."""

    at: tuple[Fraction, ...] | None = None
    quantile: tuple[Fraction, ...] | None = None
    # For a queue's delays, beside the levels in `at`.
    times: tuple[Fraction, ...] | None = None
    moments: int | None = None
    levels: int | None = None
    # Whether a nameless result is a stack of iterates.
    history: bool = False
    # A chain with several closed classes is judged against this mixture of their laws.
    mixture: tuple[Fraction, ...] | None = None
    # The form in which a result gives the quantity, if that is not the usual one.
    form: Form | None = None


@dataclass(frozen=True)
class Axis:
    """The field of `Request` that a formula takes as its argument."""

    name: str
    # The argument for a model if none is asked for. Only a chain can bring its own points.
    default: Callable[[Any], Hashable] | None = None
    # False if it follows from a result's shape, and no flag asks for it.
    is_asked: bool = True


POINTS, PROBABILITIES = Axis("at", lambda model: getattr(model, "at", None)), Axis("quantile")
TIMES = Axis("times")
# Only a quantity along the first has a value from the start.
FROM_INITIAL, FORM = (Axis("form", lambda _: USUAL, is_asked=False) for _ in range(2))
MOMENTS, LEVELS = Axis("moments", lambda _: DEFAULT_MOMENTS), Axis("levels", lambda _: DEFAULT_LEVELS)


class Nonexistent(str):
    """A reason that proves there to be no such numbers, so that any result for them is wrong."""


def always(model: Any) -> bool:
    """True of every model."""
    return True


def never(model: Any) -> bool:
    """True of no model."""
    return False


@dataclass(frozen=True, eq=False)
class Quantity:
    """What can be asked of a model. Wherever `why_undefined` gives None, `formula` gives balls that hold it."""

    name: str
    meaning: str
    # Gives a matrix with the entries in order. It and `shape` also get the axis's argument, if there is an axis.
    formula: Formula
    shape: Callable[..., tuple[int, ...]] = lambda model, along=1: (
        along if isinstance(along, int) else len(along),
    )
    axis: Axis | None = None
    why_undefined: Callable[[Any], str | None] = lambda model: None
    # Whether `solve` gives it without being asked by name.
    is_default: Callable[[Any], bool] = always
    # The states that the rows and the columns stand for, if not simply all.
    states: Callable[[Any], tuple[Indices, Indices]] | None = None
    # The least solution of an equation, which iterations approach from below.
    least_solution: bool = False
    # Whether 16 digits on BLAS are worth trying first.
    on_blas: bool = False
    # Whether it is much work even with few phases. It gets the model, the width and the axis's argument.
    is_long: Callable[..., bool] = lambda model, width, along=None: False
    # About how many terms its steps through time may take, if it has any. It gets the same arguments as `shape`.
    stepping: Callable[..., float] = lambda model, along=None: 0
    # Whether it rests on a cut through the levels, which rises with the width asked for.
    is_cut: Callable[[Any], bool] = never
    # Whether its entries sum to 1 in each row.
    normalised: bool = False
    aliases: tuple[str, ...] = ()
    # The quantity that is 1 minus this one, and whose digits this one can hide.
    complement: str | None = None
    # The axes that run over the model's states, which may have names.
    by_state: tuple[int, ...] = ()
    # The parts of a chain's question that it depends on.
    uses: tuple[str, ...] = ()
    # The entries that are +∞, where the formula gives 0. It gets the same arguments as `shape`.
    infinite: Callable[..., Mask] | None = None
    # The states that it has a row for in the form TRANSIENT_ONLY, if it has that form.
    transient: Callable[[Any], Mask] | None = None

    @property
    def needs(self) -> str | None:
        """The field of a request that a flag must or may fill for it."""
        return self.axis.name if self.axis and self.axis.is_asked else None

    def arguments(self, model: Any, request: Request) -> tuple[Hashable, ...]:
        """What the formula takes after the evaluation: nothing, or the axis's argument."""
        if self.axis is None:
            return ()
        asked = getattr(request, self.axis.name)
        return (self.axis.default(model) if asked is None and self.axis.default else asked,)


def between(
    name: str, meaning: str, formula: Formula, states: Callable[[Any], tuple[Indices, Indices]], **traits: Any
) -> Quantity:
    """A matrix whose rows and columns stand for these states."""
    return Quantity(
        name, meaning, formula, lambda model: tuple(map(len, states(model))), states=states, **traits
    )


def square(model: Any) -> tuple[int, int]:
    """The shape with a row and a column for each state."""
    return model.n, model.n
