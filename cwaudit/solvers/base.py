"""What every kind of solver is asked, and what it answers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from cwaudit._errors import Breakdown, InputError, NotRecorded
from cwaudit.files import Contents, read

if TYPE_CHECKING:
    from cwaudit.shadow.recording import Recording

REQUIRED = ...
# A recorded call may take so many times the timeout.
RECORDING_SLOWDOWN = 10
# A plain call that is quicker cannot have made more operations than a tape holds.
SHORT_SECONDS = 0.02


class Unfit(InputError):
    """The solver cannot be called on such models."""


class Signature(NamedTuple):
    # Each with its default if that is a number or text, None for any other, or REQUIRED.
    parameters: Mapping[str, Any]
    # Whether it takes any further keywords.
    takes_any: bool
    # The first line of its documentation.
    description: str = ""
    # Of a .m file: whether it takes any further --set in varargin, and the names of its outputs.
    takes_settings: bool = False
    outputs: tuple[str, ...] = ()


@dataclass(frozen=True)
class Order:
    """One call of a solver."""

    arguments: Mapping[str, Any]
    timeout: float
    max_steps: int
    # The names of the arrays that it returns side by side, from --as; and whether they are iterates instead.
    parts: Sequence[str] = ()
    history: bool = False
    # The numbers of which some arguments are the nearest doubles, where the exact run is to start from those.
    exact: Mapping[str, Any] = field(default_factory=dict)
    # What to call each of the outputs that a .m file is asked for; "" leaves it nameless.
    outputs: Sequence[str] = ()


@dataclass(frozen=True)
class Answer:
    # By step, a sample of what it yielded that ends with the last; or as step 0, what it returned.
    iterates: Mapping[int, Contents]
    # False if --max-steps stopped it.
    has_ended: bool = True
    # As it reports them, or else as observed.
    steps: int | None = None
    seconds: float | None = None
    has_warned: bool = False

    @property
    def last(self) -> Contents:
        return self.iterates[max(self.iterates)]

    @property
    def is_long_iteration(self) -> bool:
        """Whether it yielded so much that a record of all its steps would take hundreds of megabytes."""
        steps = max(self.iterates)
        return steps > 1000 and steps * sum(x.values.size for x in self.last.arrays.values()) > 1e6

    def has_bits_of(self, other: "Answer") -> bool:
        return _bits(self) == _bits(other)


def _bits(answer: Answer) -> dict[tuple[int, str], list[bytes]]:
    def of(part: Any) -> bytes:
        """All NaNs count as one."""
        return b"" if part is None else bytes((part != part).tobytes() + part[part == part].tobytes())

    arrays = ((k, name, x) for k, each in answer.iterates.items() for name, x in each.arrays.items())
    return {(k, name): [of(x.values), of(x.imaginary)] for k, name, x in arrays}


def answer_of(values: Mapping[int, Any], *, returns_more: bool = False, **observed: Any) -> Answer:
    """From what a solver gave at each step: arrays, dicts of them or files. Every digit is kept.

    `observed` has the answer's other fields, unless the solver reports them. A generator that `returns_more` than it
    has yielded must not pass without a word of that.
    """
    iterates, reported = dict[int, Contents](), dict[str, Any]()
    for k, value in values.items():
        try:
            contents = read(value, "the result")
        except InputError as fault:
            if k == max(values):
                raise Breakdown("unreadable", f"gave an unreadable result: {fault}") from None
            continue
        reported = _figures(contents)
        arrays = {name: array for name, array in contents.arrays.items() if name not in reported}
        unread = (
            {"return": "was returned after the iterates; yield it to have it judged"} if returns_more else {}
        )
        iterates[k] = replace(contents, arrays=arrays, skipped={**contents.skipped, **unread})
    has_warned = reported.pop("warned", False) | observed.pop("has_warned", False)
    return Answer(iterates, has_warned=has_warned, **observed | reported)


def _figures(contents: Contents) -> dict[str, Any]:
    """What a result says of its own run. An array that cannot be such a figure stays, to be accounted for."""
    found: dict[str, Any] = {}
    for key, kind in ("steps", int), ("seconds", float), ("warned", bool):
        if (array := contents.arrays.get(key)) and array.values.size == 1 and array.imaginary is None:
            number = array.values.item()
            found |= {key: kind(number)} if 0 <= number < 2**53 and kind(number) == number else {}
    return found


@dataclass(frozen=True)
class Theorem:
    """A user's function that bounds a rounding error."""

    title: str
    signature: Signature
    # Calls it in its process, as `values` is called.
    remote: Callable[..., list[Any]]

    def values(self, calls: Sequence[Mapping[str, Any]], timeout: float) -> list[Any]:
        """For each set of keywords a number, a dict of numbers, or None. Raises InputError if it fails."""
        try:
            return self.remote(calls, timeout=timeout)
        except Breakdown as fault:
            raise InputError(f"{self.title} {fault}") from None


class Solver(ABC):
    """A call raises Breakdown if the solver gives no result. It can be called again after that."""

    # What a table calls it, and what its flag would be given.
    name: str
    text: str
    signature = Signature({}, takes_any=True)
    # The bound that it states about itself.
    theorem: Theorem | None = None
    # What it is written in and what runs it, unless that is Python or a command.
    language: str = ""

    @abstractmethod
    def answer(self, order: Order) -> Answer:
        """Of a plain call."""

    def recording(self, order: Order, plain: Answer) -> tuple[Answer, "Recording"]:
        """A second call, whose operations are written on a tape."""
        raise NotRecorded("A command's operations cannot be followed.")

    def as_theorem(self) -> Theorem:
        """The same function, as --bound calls it."""
        raise InputError(f"--bound {self.text}: a bound must be a function")

    def start(self) -> None:  # noqa: B027 (not every kind has something to load)
        """Load it, and learn its signature. Raises InputError if that fails."""

    def prepare_to_record(self) -> None:  # noqa: B027 (a hint, which most kinds need not take)
        """A recording will be asked for."""

    def close(self) -> None:  # noqa: B027 (the .m files share one process, which ends with the command)
        """End its processes."""
