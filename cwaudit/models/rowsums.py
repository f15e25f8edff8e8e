"""Which exact problem a user's rounded rows stand for."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cwaudit._errors import InputError
from cwaudit.arithmetic.exact import Exact, exact_rowsums, nearest_doubles
from cwaudit.arithmetic.matrix import UNIT_ROUNDOFF, Floats, Mask
from cwaudit.files import Precision
from cwaudit.models.inputs import Reading, Table

TOTALS = {"continuous": 0, "discrete": 1}
_SINGLE = Precision("float32", 2.0**-24)


@dataclass(frozen=True)
class Rounding:
    """How far the model's numbers may be, relatively, from those that its author had in mind."""

    size: float = 0.0
    cause: str = "none"

    def __or__(self, other: "Rounding") -> "Rounding":
        return self if self.size >= other.size else other


def rounding_of(*tables: Table) -> Rounding:
    found = Rounding()
    for table in tables:
        numbers, precision = np.abs(nearest_doubles(table.values)), table.precision
        numbers = numbers[numbers > 0]
        if not (np.frexp(numbers)[0] * 2**16 % 1).any():
            continue  # short binary fractions such as 3 and 0.25 were not rounded at all
        found |= Rounding(UNIT_ROUNDOFF, "float64")
        if precision.evident:
            found |= Rounding(precision.relative + precision.absolute / numbers.min(), precision.name)
    return found


class Rows:
    """Blocks side by side whose rows should sum to 0 or 1. The first block holds the diagonal."""

    def __init__(self, blocks: Sequence[Table], place: str | None = None) -> None:
        blocks[0].require_nonnegative(diagonal=False)
        for each_block in blocks[1:]:
            each_block.require_nonnegative()
        self.blocks = blocks
        self.place = place or blocks[0].place
        self.precision = max((b.precision for b in blocks), key=lambda p: p.relative + p.absolute)
        self.values = np.hstack([b.values for b in blocks])
        self.sums = exact_rowsums(self.values)

    def time(self, stated: str | None, by_name: str = "continuous") -> str:
        """Row sums near 0 mean continuous time, near 1 discrete; failing that, the diagonal's sign tells."""
        if stated:
            return stated
        for time, total in TOTALS.items():
            if not self._off(total, self.precision).any():
                return time
        diagonal = self.blocks[0].values.diagonal()
        if (diagonal < 0).any() != (diagonal > 0).any():
            return "continuous" if (diagonal < 0).any() else "discrete"
        return by_name

    def deficits(self, time: str, reading: Reading) -> Exact:
        """What each row of the problem certified lacks; rows that rounding cannot explain need a choice."""
        total = TOTALS[time]
        if reading.row_sums is None and (off := self._off(total, self.precision)).any():
            worst = int(np.where(off, np.abs(nearest_doubles(self.sums - total)), 0).argmax())
            raise InputError(self._complaint(worst, total, reading.transpose))
        if time == "discrete" and reading.row_sums is None:
            diagonal = nearest_doubles(self.blocks[0].values.diagonal())
            negative = np.diag(diagonal < -self._tolerance(self.values, self.precision))
            self.blocks[0].refuse(negative, "{} is negative, but rows that sum to 1 hold probabilities")
        return total - self.sums if reading.literal else np.zeros(len(self.sums))

    def rounding(self, time: str, reading: Reading) -> Rounding:
        """The blocks' own rounding, or more if the diagonal given is further than that from the implied one."""
        own = rounding_of(*self.blocks)
        diagonal = nearest_doubles(self.blocks[0].values.diagonal())
        with np.errstate(all="ignore"):
            misses = nearest_doubles(self.sums - TOTALS[time])
            gaps = np.abs(misses / (TOTALS[time] - diagonal + misses))
        # A diagonal that is far off was left out or meant literally, not rounded.
        gap = float(gaps[gaps < 1e-3].max(initial=0))
        return own | Rounding(gap, "the row sums") if not reading.literal and gap > 4 * own.size else own

    def _off(self, total: int, precision: Precision) -> Mask:
        return np.abs(nearest_doubles(self.sums - total)) > self._tolerance(self.values, precision)

    @staticmethod
    def _tolerance(values: Exact, precision: Precision) -> Floats:
        """What rounding each number, and summing a row in the file's own arithmetic, can explain."""
        terms = values.shape[1] + 1
        arithmetic = precision.relative if precision.name.startswith("float") else UNIT_ROUNDOFF
        share = precision.relative + terms * max(arithmetic, UNIT_ROUNDOFF)
        with np.errstate(under="ignore"):
            relative = (share * np.abs(nearest_doubles(values))).sum(axis=1)
        return np.asarray(relative + terms * (precision.absolute + 5e-324))

    def _complaint(self, row: int, total: int, transposed: bool) -> str:
        if self._columns_sum_to(total):
            remedy = "leave out --transpose" if transposed else "use --transpose"
            return f"{self.place}: the columns sum to {('zero', 'one')[total]}, not the rows; {remedy}"
        miss = float(nearest_doubles(self.sums - total)[row])
        sum_text = f"1 {'+' if miss > 0 else '-'} {abs(miss):.2g}" if total and abs(miss) < 1e-3 else None
        fact = f"{self.place}: row {row} sums to {sum_text or f'{total + miss:.6g}'}, not {total}"
        if self._look_single() and not self._off(total, _SINGLE).any():
            return f"{fact}, and the entries look like single precision; use --row-sums implied"
        return (
            f"{fact}, which is more than rounding to {self.precision.name} explains; use --row-sums implied "
            "to take the diagonal from the other entries, or --row-sums literal to take it as given"
        )

    def _columns_sum_to(self, total: int) -> bool:
        if len({b.values.shape for b in self.blocks}) > 1:
            return False
        columns = np.hstack([b.values.T for b in self.blocks])
        misses = np.abs(nearest_doubles(exact_rowsums(columns) - total))
        return bool((misses <= self._tolerance(columns, self.precision)).all())

    def _look_single(self) -> bool:
        doubles = nearest_doubles(self.values)
        with np.errstate(all="ignore"):
            return bool((doubles.astype(np.float32) == doubles).all())
