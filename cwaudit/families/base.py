"""What a family of models supplies."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

from cwaudit.algorithms.base import Algorithm, Claim, Settings
from cwaudit.arithmetic import Balls, Exact, Floats, Indices
from cwaudit.families.example import Arrays
from cwaudit.files import Array
from cwaudit.kernel.evaluator import Formula
from cwaudit.kernel.quantity import TIMES, Quantity, Request
from cwaudit.kernel.verdict import Finding
from cwaudit.models.inputs import Inputs
from cwaudit.models.rowsums import Rounding
from cwaudit.models.statement import Statement


@dataclass(frozen=True)
class Spelling:
    """One set of array names that means this family, as given name → the family's name."""

    required: Mapping[str, str]
    optional: Mapping[str, str] = field(default_factory=dict)
    # Whether the names are so telling that other arrays may lie beside them.
    distinctive: bool = False
    # Whether the arrays' shapes suit it, where another family has the same names. --family overrules this.
    suits: Callable[[Mapping[str, Array]], bool] = lambda arrays: True
    # A pattern for further optional names, such as those of a block for each level.
    numbered: str | None = None

    def takes(self, name: str) -> bool:
        return name in self.required or name in self.optional or self.numbers(name)

    def numbers(self, name: str) -> bool:
        return bool(self.numbered and re.fullmatch(self.numbered, name))

    @staticmethod
    def own(required: str, optional: str = "", *, distinctive: bool = True) -> "Spelling":
        return Spelling({n: n for n in required.split()}, {n: n for n in optional.split()}, distinctive)


def with_capacity(*spellings: Spelling) -> tuple[Spelling, ...]:
    return tuple(replace(each, optional={**each.optional, "capacity": "capacity"}) for each in spellings)


@dataclass(frozen=True)
class Stated:
    """The exact model that some arrays state. It has `n`, `regime` and `classes`."""

    model: Any
    statement: Statement
    rounding: Rounding
    # The equation solved, in words that settle the conventions.
    equation: str
    # How the canonical arrays follow from the user's, if they are not those.
    derivation: str | None = None
    # The parts of the family's `question` that were given, and the states' names.
    asked: tuple[str, ...] = ()
    names: tuple[str, ...] = ()
    # The question in a few words.
    question: str | None = None


class Lookalike(NamedTuple):
    """Something else that a solver may have returned under a quantity's name."""

    code: str
    description: str
    model: Any
    # It takes the same arguments as the quantity's own.
    formula: Formula


def _nothing(*_: Any) -> tuple[()]:
    return ()


@dataclass(frozen=True, eq=False)
class Family:
    name: str
    spellings: Sequence[Spelling]
    read: Callable[[Inputs], Stated]
    # The first quantity is the one that a nameless result holds, and the first algorithm the default.
    quantities: Sequence[Quantity]
    algorithms: Mapping[str, Callable[[Any, Settings], Algorithm]] = field(default_factory=dict)
    # Those that `compare` runs on a model unasked, if not all.
    compared: Callable[[Any], Sequence[str] | None] = lambda model: None
    # Each with its description, and what builds it.
    examples: Mapping[str, tuple[str, Callable[[Settings], Arrays]]] = field(default_factory=dict)
    references: tuple[str, ...] = ()

    # The flags that state a question about its models, and whether a matrix may be too large to be held whole.
    question: tuple[str, ...] = ()
    takes_sparse: bool = False
    # How many balls a proof holds at once, if that is not a few times the square of the states.
    entries: Callable[[Any], int | None] = lambda model: None
    # The least that a model's "capacity" or "servers" may be, a likely number, and the most.
    sizes: Callable[[Any, str], tuple[int, int, int]] = lambda model, varied: (1, 1, 2**53)
    # For a family that takes --equation: the one that its canonical arrays belong to.
    canonical_equation: str | None = None
    # Sets of array names that could mean this family in more than one way, and what to tell the user.
    ambiguities: Mapping[str, str] = field(default_factory=dict)

    # The arrays that a user's algorithm gets, with their exact diagonals. Vectors are columns.
    operands: Callable[[Any], Mapping[str, Exact]] = lambda model: {}
    # What a reader must know about a model to read the quantities named rightly.
    notes: Callable[[Any, Request, frozenset[str]], Iterable[Finding]] = _nothing
    # The request that a result's own values answer, given the model and the quantity's name.
    fitted: Callable[[Any, str, Exact, Request], Request] = lambda model, name, given, request: request
    # Where the order of a result's rows means nothing: the one that matches ours.
    row_order: Callable[[Any, str, Floats], Indices | None] = lambda model, name, given: None
    # By quantity: what X adds to and takes from its equation. The two balance at a solution.
    residuals: Mapping[str, Callable[[Any, Balls], tuple[Balls, Balls] | None]] = field(default_factory=dict)
    lookalikes: Callable[[Any, Quantity], Iterable[Lookalike]] = _nothing
    # For the condition of what rests on no bracket: the model under a load that is higher by this factor.
    busier: Callable[[Any, Fraction | float], Any] | None = None
    # How many bits larger a change of the bracketed equation's diagonal is in the model's own.
    diagonal_gain: Callable[[Any], int] = lambda model: 0
    # The arrays of a model of another family that stands for this one, by name, settings and exactness.
    embedding: Callable[[Any, str, Mapping[str, Any], bool], dict[str, Exact]] | None = None
    # A paper's identities, tested on a problem in balls.
    identities: Callable[[Any], Sequence[Claim]] | None = None

    @cached_property
    def by_name(self) -> dict[str, Quantity]:
        return {quantity.name: quantity for quantity in self.quantities}

    @cached_property
    def has_delays(self) -> bool:
        """Whether it takes times beside its levels."""
        return any(quantity.axis is TIMES for quantity in self.quantities)
