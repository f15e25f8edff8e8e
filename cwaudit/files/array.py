"""An array as a file or a caller gave it, with what is known of its precision."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cwaudit._errors import InputError
from cwaudit.files.limits import MAX_SIDE

UNIT_ROUNDOFF = 2.0**-53


@dataclass(frozen=True)
class Precision:
    """How the numbers were rounded on their way into the file."""

    # For messages: "float64", "float32", "5 printed digits", "4 printed decimals".
    name: str = "float64"
    # The format may have moved a number x by relative·|x| + absolute.
    relative: float = UNIT_ROUNDOFF
    absolute: float = 0.0
    # False for numbers that look typed rather than rounded, such as 0.5, 12 and 1e-8.
    evident: bool = True

    @property
    def binary(self) -> "Precision":
        """That of the arithmetic which the numbers are taken to come from: their own format, or else float64."""
        return self if self.name.startswith("float") else Precision()

    @np.errstate(all="ignore")
    def reach(self, sizes: NDArray[np.float64]) -> NDArray[np.float64]:
        """How far rounding may have moved numbers of these sizes: printed digits by half of their last place."""
        units = 10 ** np.floor(np.log10(sizes)) if "digit" in self.name else sizes
        return self.relative * units + self.absolute


class Term(NamedTuple):
    """A part of a reward: each of these states earns the product of the factors' entries."""

    states: NDArray[np.intp]
    factors: tuple["Array", ...]


@dataclass(frozen=True, eq=False)
class Listing:
    """Where the entries of a sparse square matrix stand, and what a chain's file says beside them."""

    n: int
    # Of 32 or 64 bits.
    rows: NDArray[Any]
    columns: NDArray[Any]
    # Whether they are transitions, so that no diagonal balances a row of rates.
    lists_moves: bool = False
    # What the file says that its numbers are: "rate", "probability" or "count".
    holds: str | None = None
    labels: Mapping[str, NDArray[np.intp]] = field(default_factory=dict)
    # Each is read when it is asked for. One without a name has its number for one.
    rewards: Mapping[str, Callable[[], Iterable[Term]]] = field(default_factory=dict)


@dataclass(frozen=True)
class Array:
    """Numbers of any shape. `name` is empty when the file gave none."""

    name: str
    source: str
    # The nearest doubles; the real part of complex data.
    values: NDArray[np.float64]
    precision: Precision = Precision()
    imaginary: NDArray[np.float64] | None = None
    # The numbers as written (Fraction; float for nan and inf), when some differ from `values`.
    exact: NDArray[Any] | None = None
    # True when some number has 16 digits or more, and is the printing of a double.
    prints_doubles: bool = False
    # True when `exact` is more than a printing of `values`: extra digits, fractions, 1e-400.
    beyond_double: bool = False
    # True when the numbers' own type says that `exact` is meant: Fraction, Decimal, long double, a long integer.
    meant_exactly: bool = False
    # How matrices are stacked in it, if its source tells: a cell array's come first, and MATLAB's pages last.
    stacking: Literal["cells", "pages"] | None = None
    # The name printed above a nameless array, as in "P =".
    caption: str = ""
    # The struct that it is a field of.
    owner: str = ""
    row_names: tuple[str, ...] = ()
    column_names: tuple[str, ...] = ()
    # The words above the columns, even if they may be a title and not their names.
    titles: tuple[str, ...] = ()
    # Of a stack whose elements are not named alike: each list of names that occurs.
    unlike_names: tuple[tuple[str, ...], ...] = ()
    # If there is one, `values` is flat and holds only the entries listed.
    listing: Listing | None = None
    # The other ways in which the same cells can be read, and this one's in words.
    others: tuple["Array", ...] = ()
    how: str = ""
    # True for a reading that counts only if no other fits.
    is_fallback: bool = False

    @property
    def place(self) -> str:
        """Where the array is, to start a message with."""
        return f"{self.source}, array {self.name}" if self.name else self.source

    @property
    def judged(self) -> NDArray[Any]:
        """The numbers as written, where they are kept, and else the doubles."""
        return self.values if self.exact is None else self.exact

    def readings(self) -> list["Array"]:
        """This one and the others, under this one's name."""
        own: dict[str, Any] = {key: getattr(self, key) for key in ("name", "source", "caption", "owner")}
        return [replace(each, others=(), **own) for each in (self, *self.others)]

    def or_else(self, *others: "Array") -> "Array":
        return replace(self, others=(*self.others, *others))

    def require_dense(self) -> None:
        if self.listing:
            raise InputError(
                f"{self.place} is a list of transitions, or is sparse and beyond the limit of {MAX_SIDE:,} for the "
                "side of a matrix: only the matrix of a finite chain can be that."
            )
