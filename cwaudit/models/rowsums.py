"""Which exact problem a user's rounded rows stand for."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from cwaudit._errors import InputError
from cwaudit.arithmetic import Exact
from cwaudit.arithmetic.exact import exact_rowsums, nearest_doubles
from cwaudit.arithmetic.matrix import UNIT_ROUNDOFF, Floats, Indices, Mask
from cwaudit.files import Precision
from cwaudit.models.inputs import ModelReading, Table, edge_list_hint

TOTALS = {"continuous": 0, "discrete": 1}
# A row that misses its sum by a larger share of its size was not rounded, but is wrong or lacks its diagonal.
NEARLY = 2e-3
_SINGLE = Precision("float32", 2.0**-24)


@dataclass(frozen=True)
class Rounding:
    """How far the model's numbers may be, relatively, from those that its author had in mind."""

    size: float = 0.0
    cause: str = "none"
    # How far the diagonal given is from the implied one, relative to the rest of its row.
    diagonal: float = 0.0
    # How far each entry of a table in percent may be off, in percent.
    in_percent: float = 0.0

    def __or__(self, other: "Rounding") -> "Rounding":
        larger = self if self.size >= other.size else other
        return replace(larger, diagonal=max(self.diagonal, other.diagonal))


def rounding_of(*tables: Table) -> Rounding:
    found = Rounding()
    for table in tables:
        numbers, precision = nearest_doubles(table.values), table.precision
        if precision.name == "exact numbers" or (are_short(numbers[:1]) and are_short(numbers)):
            continue
        found |= Rounding(UNIT_ROUNDOFF, "float64")
        if precision.evident:
            absolute = precision.absolute and precision.absolute / np.abs(numbers[numbers != 0]).min()
            found |= Rounding(precision.relative + absolute, precision.name)
    return found


def are_short(numbers: Floats) -> bool:
    """Short binary fractions such as 3 and 0.25 were not rounded at all."""
    scaled = np.frexp(numbers)[0] * 2**16
    return bool((scaled == scaled.round()).all())


def slack_of(table: Table) -> Floats:
    """What rounding each number, and summing and dividing in the file's own arithmetic, can do to a row's sum."""
    sizes, precision = np.atleast_2d(np.abs(nearest_doubles(table.values))), table.precision
    terms, unit = sizes.shape[1] + 1, max(precision.binary.relative, UNIT_ROUNDOFF)
    share = max(precision.relative, unit) + min(2 * terms * unit, NEARLY)
    return np.asarray((share * sizes).sum(axis=1) + terms * precision.absolute)


def refuse_normalising(reading: ModelReading, what: str) -> None:
    if reading.row_sums == "normalise":
        raise InputError(f"--row-sums normalise is for the matrix P of a finite chain, not for {what}")


class Rows:
    """Rows that should sum to 0 or 1. Floats serve to tell rounding from error; only literal sums need be exact."""

    is_chain = False
    # Ends each complaint, if the time was only a guess.
    doubt = ""

    def __init__(self, blocks: Sequence[Table], place: str | None = None) -> None:
        """Of blocks side by side, the first of which holds the diagonal."""
        for k, each_block in enumerate(blocks):
            each_block.require_nonnegative(diagonal=k > 0)
        self.tables, self.place = blocks, place or blocks[0].place
        self.name_of: Callable[[int], str] = blocks[0].index
        numbers = np.hstack([nearest_doubles(b.values) for b in blocks])
        rows, columns = np.nonzero(numbers)
        self._hold(rows, columns, numbers[rows, columns], np.full(len(numbers), numbers.shape[1]))

    def _hold(self, rows: Indices, columns: Indices, numbers: Floats, terms: Indices) -> None:
        """`terms` says how many numbers of each row may have been rounded. A row with none is not judged."""
        self._rows, self._columns, self._numbers, self.terms = rows, columns, numbers, terms
        self.precision = max((b.precision for b in self.tables), key=lambda p: p.relative + p.absolute)
        is_loop = rows == columns
        self.diagonal, self.others = self._sums(numbers * is_loop), self._sums(numbers * ~is_loop)

    def _sums(self, numbers: Floats) -> Floats:
        return np.bincount(self._rows, numbers, len(self.terms)).astype(float)

    def exact_sums(self) -> Exact:
        return exact_rowsums(np.hstack([b.values for b in self.tables]))

    def misses(self, total: int) -> Floats:
        return np.where(self.terms, self.others + (self.diagonal - total), 0)

    def slack(self, precision: Precision, toward: Floats | None = None) -> Floats:
        """What rounding each number, and summing a row in the file's own arithmetic, can explain.

        `toward` the given misses, printed numbers count for no more than their own last places.
        """
        sizes = np.minimum(self.others, 1e308) / 2 + np.abs(self.diagonal) / 2  # halved, lest they overflow
        printed = 2 * precision.relative * sizes + precision.absolute
        if toward is not None:
            # A number that is printed as 1 may have been up to ten times as far above 1 as below it.
            nudges = np.where(self._numbers * np.sign(toward)[self._rows] > 0, 1 - 1e-15, 1 + 1e-15)
            reach = precision.reach(np.minimum(np.abs(self._numbers), 1e308) * nudges)
            printed = self._sums(reach - precision.absolute)
        summed = (self.terms + 2) * (2 * max(precision.binary.relative, UNIT_ROUNDOFF) * sizes + 5e-324)
        return np.asarray(printed + self.terms * precision.absolute + summed)

    def _off(self, total: int, precision: Precision) -> Mask:
        return ~(np.abs(self.misses(total)) <= self.slack(precision))

    def time(self, stated: str | None, by_name: str = "continuous") -> str:
        """Row sums near 0 mean continuous time, near 1 discrete; failing that, the diagonal's sign tells."""
        if stated:
            return stated
        has_entries = (self.others != 0) | (self.diagonal != 0)
        for time, total in TOTALS.items():
            if not self._off(total, self.precision)[has_entries].any():
                return time
        if (self.diagonal < 0).any() != (self.diagonal > 0).any():
            return "continuous" if (self.diagonal < 0).any() else "discrete"
        return by_name

    def deficits(self, time: str, reading: ModelReading) -> Exact:
        """What each row of the problem certified lacks; rows that rounding cannot explain need a choice."""
        total = TOTALS[time]
        refuse_normalising(reading, self.place)
        if reading.row_sums is None and not reading.lenient:
            self._require_sums(total, reading)
        if total and reading.row_sums == "implied" and not reading.lenient:
            for row in np.flatnonzero(self.others > 1 + NEARLY)[:1]:
                raise InputError(
                    f"{self.place}: the probabilities of leaving in row {self.name_of(row)} sum to "
                    f"{self.others[row]:.12g}, which is more than 1; if they are rates, use --time continuous"
                    + ", and if counts, --row-sums normalise"
                    * self.is_chain
                )
        return (
            np.where(self.terms, total - self.exact_sums(), 0)
            if reading.literal
            else np.zeros(len(self.terms))
        )

    def _require_sums(self, total: int, reading: ModelReading) -> None:
        misses, off = self.misses(total), self._off(total, self.precision)
        if self._off(total, Precision()).any() and not reading.as_certified:
            off |= np.abs(misses) > self.slack(self.precision, misses)
        if off.any():
            worst = int(np.where(off, np.abs(misses), 0).argmax())
            raise InputError(self._complaint(worst, total, reading.transpose) + self.doubt)
        if total:
            self.refuse_negative_stays(self.diagonal < -self.slack(self.precision))
        # A finite chain's row is divided by its sum instead. Blocks also serve other rows, and cannot be.
        if total and not (self.is_chain or reading.as_certified):
            for row in np.flatnonzero(self._off(1, self.precision.binary) & (self.diagonal == 0))[:1]:
                raise InputError(
                    f"{self._fact(row, 1)}, and it has no loop that could take up its rounding; write its entries "
                    "in full or as fractions, or use --row-sums implied to give it that loop"
                )

    def refuse_negative_stays(self, where: Mask) -> None:
        for row in np.flatnonzero(where)[:1]:
            stay = f"{self.diagonal[row]:.6g}" if self.diagonal[row] else "the entry"
            raise InputError(
                f"{self.tables[0].place}, row {self.name_of(row)}, column {self.name_of(row)}: "
                f"{stay} is negative, but rows that sum to 1 hold probabilities"
            )

    def rounding(self, time: str, reading: ModelReading) -> Rounding:
        """The blocks' own rounding, or more if the rows miss their sums by more than that."""
        own, misses = rounding_of(*self.tables), np.abs(self.misses(TOTALS[time]))
        if reading.literal:
            return own
        with np.errstate(all="ignore"):
            of_row, of_rest = misses / np.maximum(self.others, np.abs(self.diagonal)), misses / self.others
        # A diagonal that is far off was left out, not rounded.
        gap = float(of_row[of_row < 1e-3].max(initial=0))
        diagonal = float(np.nan_to_num(of_rest, posinf=0)[of_row < 1e-3].max(initial=0))
        found = Rounding(gap, "the row sums") if gap > max(4 * own.size, 1e-14) else Rounding()
        return own | replace(found, diagonal=diagonal)

    def _complaint(self, row: int, total: int, transposed: bool) -> str:
        if self._columns_sum_to(total):
            remedy = "leave out --transpose" if transposed else "use --transpose"
            return f"{self.place}: the columns sum to {('zero', 'one')[total]}, not the rows; {remedy}"
        if self._look_single() and not self._off(total, _SINGLE).any():
            return f"{self._fact(row, total)}, and the entries look like single precision; use --row-sums implied"
        return self._fact(row, total) + self._cause(total)

    def _fact(self, row: int, total: int) -> str:
        miss = float(self.misses(total)[row])
        sum_text = f"1 {'+' if miss > 0 else '-'} {abs(miss):.2g}" if total and abs(miss) < 1e-3 else None
        return (
            f"{self.place}: row {self.name_of(row)} sums to {sum_text or f'{total + miss:.6g}'}, not {total}"
        )

    def _cause(self, total: int) -> str:
        """A flag is advised only where it would keep the model that the user has."""
        numbers, is_lone = self._numbers, len(self.tables) == 1
        sums = self._sums(numbers)[np.unique(self._rows)]
        other = ", or --row-sums normalise to divide each row by its sum" * total
        other = other if self.is_chain else ", or --row-sums literal to take it as given"
        if self.is_nearly_balanced(total):
            return (
                f", which is more than rounding to {self.precision.name} explains; use --row-sums implied "
                f"to take the diagonal from the other entries{other}"
            )
        if total and (np.abs(sums - 1) <= NEARLY).all():
            return "; if a row of zeros is a state that is never left, use --row-sums implied"
        divide = "divide each row by its sum" + ", as --row-sums normalise does for a chain" * is_lone
        if (numbers >= 0).all() and (np.abs(sums - 100) < 1).all():
            return f"; the entries look like percent: {divide}"
        if is_lone and (hint := edge_list_hint(nearest_doubles(self.tables[0].values))):
            return hint
        if not (self.diagonal.any() or (total and (self.others > 1 + NEARLY).any())):
            return "; its diagonal is zero: if that was only left out, --row-sums implied fills it in"
        if (numbers >= 0).all() and (not (numbers % 1).any() or (self.is_chain and np.median(sums) > 2)):
            return f"; the entries look like counts: {divide}"
        if (self.misses(total) <= self.slack(self.precision)).all():
            if self.is_chain:
                return (
                    "; a state may be missing, which --row-sums leak adds. If only the diagonal is too small, use "
                    "--row-sums implied"
                )
            return (
                "; a block or a state may be missing, such as that of batches. If the process is meant to lose "
                "mass, --row-sums literal takes every number as given"
            )
        return ", and rounding cannot explain that: check the entries, and which array is which"

    def is_nearly_balanced(self, total: int) -> bool:
        """Whether each row misses its sum by no more than a coarse rounding could."""
        return bool((np.abs(self.misses(total)) <= NEARLY * (self.others + np.abs(self.diagonal))).all())

    def _columns_sum_to(self, total: int) -> bool:
        turned, n = copy(self), len(self.terms)
        is_later = self._columns >= n  # only the first block has the diagonal
        turned._hold(
            self._columns % n, self._rows + n * is_later, self._numbers, np.full(n, self.terms.max())
        )
        return not turned._off(total, self.precision).any()

    def _look_single(self) -> bool:
        doubles = self._numbers
        with np.errstate(all="ignore"):
            singles = doubles.astype(np.float32)
            is_coarse = self.precision.relative + self.precision.absolute > 1e-7
            if is_coarse or "printed" not in self.precision.name:
                return bool((singles == doubles).all())
            # Text may be the shortest printing of a single, or one with all of the file's digits.
            is_shortest = singles.astype(str).astype(np.float64) == doubles
            is_rounded = np.abs(singles - doubles) <= self.precision.reach(abs(doubles))
            return bool((is_shortest | is_rounded).all())
