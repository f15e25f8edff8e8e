"""Which exact problem a user's rounded rows stand for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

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


@np.errstate(all="ignore")
def explained(
    precision: Precision, numbers: Floats, rows: Indices, terms: Any, misses: Floats, reading: ModelReading
) -> Floats:
    """How far rounding can take each row from its sum: that of its `terms` numbers, and of summing them."""
    sizes, n = np.minimum(np.abs(numbers), 1e308), len(misses)
    arithmetic = max(precision.relative * precision.name.startswith("float"), UNIT_ROUNDOFF)
    # A number that is printed as 1 may have been up to ten times as far above 1 as below it.
    sizes *= np.where(numbers * misses[rows] > 0, 1 - 1e-15, 1 + 1e-15)
    printed = precision.reach(sizes) - precision.absolute
    printed = precision.relative * sizes if reading.as_certified else printed
    summed = (terms + 2) * (np.bincount(rows, arithmetic * sizes, n) + 5e-324)
    absolute = (terms + reading.as_certified) * precision.absolute
    return np.asarray(np.bincount(rows, printed, n) + summed + absolute)


def refuse_normalising(reading: ModelReading, what: str) -> None:
    if reading.row_sums == "normalise":
        raise InputError(f"--row-sums normalise is for the matrix P of a finite chain, not for {what}")


class Rows:
    """Blocks side by side whose rows should sum to 0 or 1. The first block holds the diagonal."""

    def __init__(self, blocks: Sequence[Table], place: str | None = None, *, is_chain: bool = False) -> None:
        blocks[0].require_nonnegative(diagonal=False)
        for each_block in blocks[1:]:
            each_block.require_nonnegative()
        self.blocks, self.is_chain = blocks, is_chain
        self.place = place or blocks[0].place
        self.precision = max((b.precision for b in blocks), key=lambda p: p.relative + p.absolute)
        self._diagonal = nearest_doubles(blocks[0].values.diagonal())
        # Floats serve to tell rounding from error; only literal row sums need exact ones.
        with np.errstate(over="ignore"):
            self._others = _off_diagonal_sums([nearest_doubles(b.values) for b in blocks])

    def time(self, stated: str | None, by_name: str = "continuous") -> str:
        """Row sums near 0 mean continuous time, near 1 discrete; failing that, the diagonal's sign tells."""
        if stated:
            return stated
        has_entries = (self._others != 0) | (self._diagonal != 0)
        for time, total in TOTALS.items():
            if not self._off(total, self.precision)[has_entries].any():
                return time
        diagonal = self._diagonal
        if (diagonal < 0).any() != (diagonal > 0).any():
            return "continuous" if (diagonal < 0).any() else "discrete"
        return by_name

    def deficits(self, time: str, reading: ModelReading) -> Exact:
        """What each row of the problem certified lacks; rows that rounding cannot explain need a choice."""
        total = TOTALS[time]
        is_checked = reading.row_sums is None and not reading.lenient
        refuse_normalising(reading, self.place)
        if is_checked and (off := self._is_unexplained(total, reading)).any():
            worst = int(np.where(off, np.abs(self._misses(total)), 0).argmax())
            raise InputError(self._complaint(worst, total, reading.transpose))
        if time == "discrete" and is_checked:
            negative = np.diag(self._diagonal < -self._tolerance(self._others, self.precision))
            self.blocks[0].refuse(negative, "{} is negative, but rows that sum to 1 hold probabilities")
            if not (self.is_chain or reading.as_certified):
                self._refuse_new_loops()
        if time == "discrete" and reading.row_sums == "implied" and not (self.is_chain or reading.lenient):
            for row in np.flatnonzero(self._others > 1 + NEARLY)[:1]:
                raise InputError(
                    f"{self.place}: the probabilities of leaving in row {self.blocks[0].index(row)} sum to "
                    f"{self._others[row]:.12g}, which is more than 1; if they are rates, use --time continuous"
                )
        if reading.literal:
            return total - exact_rowsums(np.hstack([b.values for b in self.blocks]))
        return np.zeros(len(self._diagonal))

    def _refuse_new_loops(self) -> None:
        """A finite chain's row is divided by its sum instead. These blocks also serve other rows, and cannot be."""
        is_off = self._off(1, self.precision if self.precision.name.startswith("float") else Precision())
        for row in np.flatnonzero(is_off & (self._diagonal == 0))[:1]:
            raise InputError(
                f"{self._fact(row, 1)}, and it has no loop that could take up its rounding; write its entries in full "
                "or as fractions, or use --row-sums implied to give it that loop"
            )

    def rounding(self, time: str, reading: ModelReading) -> Rounding:
        """The blocks' own rounding, or more if the rows miss their sums by more than that."""
        own, misses = rounding_of(*self.blocks), np.abs(self._misses(TOTALS[time]))
        if reading.literal:
            return own
        with np.errstate(all="ignore"):
            of_row, of_rest = misses / np.maximum(self._others, np.abs(self._diagonal)), misses / self._others
        # A diagonal that is far off was left out, not rounded.
        gap = float(of_row[of_row < 1e-3].max(initial=0))
        diagonal = float(np.nan_to_num(of_rest, posinf=0)[of_row < 1e-3].max(initial=0))
        found = Rounding(gap, "the row sums") if gap > max(4 * own.size, 1e-14) else Rounding()
        return own | replace(found, diagonal=diagonal)

    def _misses(self, total: int) -> Floats:
        return self._others + (self._diagonal - total)

    def _off(self, total: int, precision: Precision) -> Mask:
        return ~(np.abs(self._misses(total)) <= self._tolerance(self._others, precision))

    def _is_unexplained(self, total: int, reading: ModelReading) -> Mask:
        """Text may miss by no more than the last places of its own numbers explain, either."""
        misses, found = self._misses(total), self._off(total, self.precision)
        doubtful = np.flatnonzero(self._off(total, Precision()))
        if "printed" in self.precision.name and len(doubtful):
            numbers = np.hstack([nearest_doubles(b.values[doubtful]) for b in self.blocks])
            rows, terms = np.nonzero(numbers)[0], numbers.shape[1]
            slack = explained(self.precision, numbers[numbers != 0], rows, terms, misses[doubtful], reading)
            found[doubtful] |= np.abs(misses[doubtful]) > slack
        return found

    def _tolerance(self, others: Floats, precision: Precision) -> Floats:
        """What rounding each number, and summing a row in the file's own arithmetic, can explain."""
        terms = sum(b.values.shape[1] for b in self.blocks) + 1
        arithmetic = precision.relative if precision.name.startswith("float") else UNIT_ROUNDOFF
        share = precision.relative + terms * max(arithmetic, UNIT_ROUNDOFF)
        relative = share * np.minimum(others, 1e308) + share * np.abs(self._diagonal)
        return np.asarray(relative + terms * (precision.absolute + 5e-324))

    def _complaint(self, row: int, total: int, transposed: bool) -> str:
        if self._columns_sum_to(total):
            remedy = "leave out --transpose" if transposed else "use --transpose"
            return f"{self.place}: the columns sum to {('zero', 'one')[total]}, not the rows; {remedy}"
        if self._look_single() and not self._off(total, _SINGLE).any():
            return f"{self._fact(row, total)}, and the entries look like single precision; use --row-sums implied"
        return self._fact(row, total) + self._cause(total)

    def _fact(self, row: int, total: int) -> str:
        miss = float(self._misses(total)[row])
        sum_text = f"1 {'+' if miss > 0 else '-'} {abs(miss):.2g}" if total and abs(miss) < 1e-3 else None
        return f"{self.place}: row {self.blocks[0].index(row)} sums to {sum_text or f'{total + miss:.6g}'}, not {total}"

    def _cause(self, total: int) -> str:
        """A flag is advised only where it would keep the model that the user has."""
        numbers = np.hstack([nearest_doubles(b.values) for b in self.blocks])
        with np.errstate(over="ignore"):
            sums, is_lone = numbers.sum(axis=1), len(self.blocks) == 1
        other = ", or --row-sums normalise to divide each row by its sum" * total
        other = other if self.is_chain else ", or --row-sums literal to take it as given"
        if self.is_nearly_balanced(total):
            return (
                f", which is more than rounding to {self.precision.name} explains; use --row-sums implied "
                f"to take the diagonal from the other entries{other}"
            )
        if total and (np.abs(sums[numbers.any(axis=1)] - 1) <= NEARLY).all():
            return "; if a row of zeros is a state that is never left, use --row-sums implied"
        divide = "divide each row by its sum" + ", as --row-sums normalise does for a chain" * is_lone
        if (numbers >= 0).all() and (np.abs(sums - 100) < 1).all():
            return f"; the entries look like percent: {divide}"
        if is_lone and (hint := edge_list_hint(numbers)):
            return hint
        if not self._diagonal.any():
            return "; its diagonal is zero: if that was only left out, --row-sums implied fills it in"
        if (numbers >= 0).all() and (not (numbers % 1).any() or (self.is_chain and np.median(sums) > 2)):
            return f"; the entries look like counts: {divide}"
        if (self._misses(total) <= self._tolerance(self._others, self.precision)).all():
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
        return bool((np.abs(self._misses(total)) <= NEARLY * (self._others + np.abs(self._diagonal))).all())

    def _columns_sum_to(self, total: int) -> bool:
        if len({b.values.shape for b in self.blocks}) > 1:
            return False
        with np.errstate(over="ignore"):
            others = _off_diagonal_sums([nearest_doubles(b.values).T for b in self.blocks])
        misses = others + (self._diagonal - total)
        return bool((np.abs(misses) <= self._tolerance(others, self.precision)).all())

    def _look_single(self) -> bool:
        doubles = np.hstack([nearest_doubles(b.values) for b in self.blocks])
        with np.errstate(all="ignore"):
            singles = doubles.astype(np.float32)
            is_coarse = self.precision.relative + self.precision.absolute > 1e-7
            if is_coarse or "printed" not in self.precision.name:
                return bool((singles == doubles).all())
            # Text may be the shortest printing of a single, or one with all of the file's digits.
            is_shortest = singles.astype(str).astype(np.float64) == doubles
            is_rounded = np.abs(singles - doubles) <= self.precision.reach(abs(doubles))
            return bool((is_shortest | is_rounded).all())


def _off_diagonal_sums(blocks: Sequence[Floats]) -> Floats:
    first = blocks[0].copy()
    np.fill_diagonal(first, 0)
    return np.asarray(sum(block.sum(axis=1) for block in (first, *blocks[1:])))
