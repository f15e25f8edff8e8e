"""What the audit needs of an algorithm and of its bounds."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, TypeAlias

from cwaudit._errors import InputError
from cwaudit.arithmetic import Balls, FlintBalls, Matrix, in_flint
from cwaudit.arithmetic.errors import Interval
from cwaudit.arithmetic.matrix import UNIT_ROUNDOFF
from cwaudit.kernel.evaluator import Formula

# A named tuple of matrices of one arithmetic. Python cannot type "generic in the same matrix".
State: TypeAlias = Any
# Encloses a quantity of the model, given its name and how many bits beyond the usual are wanted.
Truth: TypeAlias = Callable[[str, int], Balls]
# Some steps of a run with their float64 states, in order and ending with the last.
Trace: TypeAlias = Sequence[tuple[int, State]]


def psi(n: int) -> int:
    """ψ(n) of Nguyen and Poloni's Theorem 4.1. One of the three factors is always a multiple of 3."""
    return 2 * (2 * n + 5) * (n + 2) * (n + 3) // 3


def constant(value: Any) -> Formula:
    return lambda _: value


def roundoffs(count: int) -> FlintBalls:
    """So many times the unit roundoff."""
    return in_flint(Fraction(count, 2**53), 128)


@dataclass(frozen=True)
class Hypothesis:
    statement: str
    holds: bool


@dataclass(frozen=True)
class Bound:
    name: str
    formula: str
    # What the formula bounds.
    subject: str
    hypotheses: tuple[Hypothesis, ...]
    # False for a repaired or sharpened form that stands beside the published one.
    published: bool = True

    @property
    def applicable(self) -> bool:
        return all(hypothesis.holds for hypothesis in self.hypotheses)


@dataclass(frozen=True)
class Comparison:
    """A bound's value at one step, and the error that it claims to bound."""

    value: Balls
    measured: Interval


@dataclass(frozen=True)
class Claim:
    """Something that a paper says, tested on this model. It is no part of the verdict."""

    name: str
    statement: str
    # "holds", "fails", "undecided" or "not-applicable"; "noted" for a fact that tests nothing.
    status: str = "noted"
    # Whether the statement rests on ball or exact arithmetic alone.
    proved: bool = False
    values: Mapping[str, float] = field(default_factory=dict)
    # The paper to cite for it, if not the algorithm's own.
    reference: str | None = None


class Watcher(ABC):
    """Follows a twin run, and evaluates an algorithm's bounds at each step."""

    bounds: Sequence[Bound] = ()

    @abstractmethod
    def compare(self, k: int, state: State) -> Mapping[str, Comparison]:
        """Called for k = 0, 1, … in turn. A bound that has no value at this step is left out."""

    def constants(self) -> Mapping[str, float]:
        """The constants behind the values, for the reader."""
        return {}


class Settings:
    """An algorithm's `--set` parameters. Each is checked as it is asked for."""

    def __init__(self, owner: str, given: Mapping[str, Any], wanted: Sequence[str] = ()) -> None:
        """`wanted` has the quantities of --only, for an algorithm that can solve for several."""
        self.owner, self._given, self.wanted = owner, given, wanted
        self.used: dict[str, float | int | str] = {}

    def __contains__(self, key: str) -> bool:
        return key in self._given

    def number(self, key: str, default: float, valid: Callable[[float], bool], meaning: str) -> float:
        given = self._given.get(key, default)
        try:
            value = float(given)
        except (TypeError, ValueError, OverflowError):
            value = math.nan
        if not (math.isfinite(value) and valid(value)):
            raise InputError(f"--set {key}={given}: for {self.owner}, {key} must be {meaning}")
        self.used[key] = value
        return value

    def positive(self, key: str, default: float) -> float:
        return self.number(key, default, lambda x: x > 0, "a positive number")

    def nonnegative(self, key: str, default: float) -> float:
        return self.number(key, default, lambda x: x >= 0, "at least 0")

    def share(self, key: str, default: float) -> float:
        return self.number(key, default, lambda x: 0 < x < 1, "between 0 and 1")

    def tolerance(self) -> float:
        return self.share("tol", UNIT_ROUNDOFF)

    def whole(self, key: str, default: int, least: int, most: int) -> int:
        meaning = f"a whole number from {least:,} to {most:,}"
        self.used[key] = value = int(
            self.number(key, default, lambda x: least <= x <= most and x % 1 == 0, meaning)
        )
        return value

    def choice(self, key: str, *choices: str) -> str:
        """One of `choices`; the first by default."""
        value = self._given.get(key, choices[0])
        if value not in choices:
            raise InputError(f"--set {key}={value}: for {self.owner}, {key} must be {' or '.join(choices)}")
        self.used[key] = value
        return str(value)

    def like(self, key: str, default: int | float | str) -> int | float | str:
        """A value of the default's type."""
        if isinstance(default, str):
            self.used[key] = str(self._given.get(key, default))
        elif isinstance(default, int):
            self.whole(key, default, -(2**53), 2**53)
        else:
            self.number(key, default, lambda _: True, "a number")
        return self.used[key]

    def refuse_unknown(self) -> None:
        for key in self._given:
            if key not in self.used:
                known = f"it takes {', '.join(self.used)}" if self.used else "it takes none"
                raise InputError(f"--set {key}: {self.owner} has no such parameter here; {known}")


class Algorithm(ABC):
    """An algorithm with its model and parameters. The audit owns the loop."""

    description: str
    # The quantities that it returns itself, and is judged on.
    returns: tuple[str, ...]
    # The papers that a report should cite, by their keys in the bibliography.
    references: tuple[str, ...] = ()
    # Built on library routines that cannot run in balls, so that it has no twin.
    float_only = False
    # Converges linearly, in perhaps millions of steps, so that only a sample of them is run in balls.
    linear = False
    # For how many of its first steps the balls then follow the run before they are restarted; None for the usual.
    followed_steps: int | None = None
    # Stops when its steps are small, which says nothing of its error.
    stops_on_change = False
    # Whether its family knows how to get further quantities from its last state.
    derives = True
    # Whether it takes the infinite entries from the graph, and computes only the others.
    omits_infinite = False

    @abstractmethod
    def start(self, kind: Matrix) -> State:
        """The first state, in the arithmetic of `kind`."""

    def step(self, state: State) -> State:
        """The next state. A direct method is finished at its first."""
        return state

    def finished(self, state: State) -> bool:
        """The stopping rule, which may read only floats."""
        return True

    @abstractmethod
    def iterates(self, state: State) -> Mapping[str, Any]:
        """This state's approximations to the quantities in `returns`."""

    def iterate(self, state: State, name: str) -> Any:
        """One of the `iterates`, which may be cheaper than all."""
        return self.iterates(state)[name]

    def routes(self, last: State) -> Mapping[Formula, Formula]:
        """The formulas that it has its own way to evaluate in float64, beside those of `returns`."""
        return {}

    def watcher(self, truth: Truth, steps: int) -> Watcher | None:
        """None if no paper proves a rounding bound to hold this algorithm against."""
        return None

    def claims(self, trace: Trace, truth: Truth) -> Iterable[Claim]:
        """What its paper says of such a run."""
        return ()

    def parameters(self) -> Mapping[str, float]:
        """What the algorithm chose by itself, for the reader."""
        return {}
