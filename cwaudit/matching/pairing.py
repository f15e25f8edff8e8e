"""What the matching is given, and what it hands to the audit."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from cwaudit._errors import InputError
from cwaudit.arithmetic.errors import Approximation
from cwaudit.files import Array
from cwaudit.kernel.quantity import Request
from cwaudit.kernel.verdict import Finding
from cwaudit.matching.pairs import Pair

# What a result means by these names if it has a column for each state.
BY_STATE = {"cdf": "cdf_by_state", "passage_time": "passage_matrix"}


@dataclass(frozen=True, eq=False)
class Submission:
    """What a result says of one quantity. The last iterate is the one judged."""

    name: str
    array: Array
    request: Request
    iterates: list[Approximation]
    is_history: bool = False
    # The law's pair that it was taken from, if the result does not hold it itself.
    pair: Pair | None = None
    # Why it cannot pass, even if its numbers do.
    doubt: str | None = None

    @property
    def labels(self) -> list[str]:
        return self.pair.labels if self.pair else [self.array.name]


@dataclass
class Pairing:
    request: Request
    submissions: list[Submission] = field(default_factory=list)
    # Arrays with the shape of their quantity's transpose, and the error to raise if they are not that.
    sideways: list[tuple[Submission, InputError]] = field(default_factory=list)
    # Array name → why it is not judged.
    left_out: dict[str, str] = field(default_factory=dict)
    # Quantity → why it does not exist, and whether the result has numbers for it, or rightly only NaN or infinity.
    nonexistent: dict[str, tuple[str, bool]] = field(default_factory=dict)
    # Arrays of points that no quantity took.
    unused: list[str] = field(default_factory=list)
    # How arrays were converted before they were paired.
    findings: list[Finding] = field(default_factory=list)


@dataclass(frozen=True)
class ResultReading:
    """The user's choices of how a result is read."""

    request: Request
    as_: str | None = None
    map: Mapping[str, str] = field(default_factory=dict)
    only: Collection[str] = ()
    # None reads typed decimals exactly, and a printing of doubles as those doubles.
    exact_decimals: bool | None = None
    # The toolbox whose names the result uses.
    names: str | None = None
    # The user's own --only. In `recheck` the certificate narrows `only`, and must not say what a nameless array is.
    asked: Sequence[str] = ()

    def wants(self, name: str) -> bool:
        return not self.only or any(name in (each, BY_STATE.get(each)) for each in self.only)
