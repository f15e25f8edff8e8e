"""From a matrix, a table of percent or counts, or a list of transitions, to the moves of a chain."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cwaudit._errors import InputError
from cwaudit.arithmetic import Exact, Indices, Mask
from cwaudit.arithmetic.exact import compact, nearest_doubles, rationals
from cwaudit.arithmetic.sparse import SparseMatrix
from cwaudit.arithmetic.tabulated import tabulated
from cwaudit.families.chain.loops import divided_by_sums
from cwaudit.files import Array, Precision
from cwaudit.files.chains.edge_list import HOW
from cwaudit.files.labels import SUM, agrees_with_sum
from cwaudit.files.origin import quoted
from cwaudit.models.inputs import Inputs, ModelReading, Table
from cwaudit.models.rowsums import NEARLY, TOTALS, Rounding, Rows, rounding_of

_TIMES = {"rate": "continuous", "probability": "discrete", "count": "discrete"}
_EDGES = "Each row of the table is read as an edge: from, to, and a rate or probability."
_PERCENT = "The rows sum to about 100, so the entries are read as percent."


class Moves(NamedTuple):
    # With the diagonal as it was given, and one entry in each place.
    whole: SparseMatrix
    time: str
    rounding: Rounding
    # How it was read, if not simply as it stands.
    remarks: list[str]
    # Whether its rows are known to sum to exactly 1 or 0.
    is_exact: bool
    is_time_guessed: bool = False


class _ChainRows(Rows):
    """The rows of a chain's matrix, whether its file lists the entries or holds them all."""

    is_chain = True

    def __init__(self, inputs: Inputs, table: Table, whole: SparseMatrix, terms: Indices) -> None:
        self.tables, self.place, self.name_of, self.whole = [table], table.place, inputs.name_of, whole
        self._hold(whole.rows, whole.columns, nearest_doubles(whole.values), terms)

    def exact_sums(self) -> Exact:
        return rationals(self.whole.exact_rowsums())

    def negative_stays(self) -> Mask:
        """By their exact signs, as the nearest double of a small one is 0."""
        whole = self.whole.merged()
        return np.bincount(whole.rows, whole.values < 0, whole.n) > 0


def read_moves(inputs: Inputs) -> Moves:
    array, reading = inputs.arrays[name := "P" if "P" in inputs else "Q"], inputs.reading
    listing, time = array.listing, _stated_time(array, reading)
    holds = listing and listing.holds
    is_counted = holds == "count" or reading.row_sums == "normalise"
    table = inputs.entries(array) if listing else inputs.matrix(name)
    if not listing and reading.row_sums in ("normalise", "implied", "leak"):
        _refuse_stale_sums(array)
    whole = _entries(inputs, array, table, is_counted)
    remarks = [*[_EDGES] * (array.how == HOW), *(_lookalike_names(array, whole) if listing else ())]
    if reading.row_sums == "leak":
        moves = _leaking(inputs, table, whole.merged(), time)
    elif is_counted:
        remarks += ["Each count is divided by the sum of its state's."] * (holds == "count")
        moves = _normalised(inputs, table, whole.where(whole.values != 0).merged())
    else:
        is_list = bool(listing and listing.lists_moves)
        may_be_shares = time != "continuous" and not is_list and (whole.rows == whole.columns).any()
        if (holds == "probability" or may_be_shares) and (shares := _from_percent(table, whole)):
            table, whole, remarks = shares, _entries(inputs, array, shares, is_counted), [*remarks, _PERCENT]
        moves = _checked(inputs, table, whole, time, is_list)
    return moves._replace(whole=moves.whole.where(moves.whole.values > 0), remarks=remarks + moves.remarks)


def _entries(inputs: Inputs, array: Array, table: Table, is_counted: bool) -> SparseMatrix:
    if not array.listing:
        table.require_nonnegative(diagonal=is_counted)
        return SparseMatrix.from_dense(table.values)
    ends = (array.listing.rows, array.listing.columns)[:: -1 if inputs.reading.transpose else 1]
    whole = SparseMatrix.of(array.listing.n, ends[0], ends[1], table.values)
    for k in np.flatnonzero((whole.values < 0) & ((whole.rows != whole.columns) | is_counted))[:1]:
        move = f"from {inputs.name_of(whole.rows[k])} to {inputs.name_of(whole.columns[k])}"
        raise InputError(f"{array.place}: the entry {move} is negative, and a rate or probability cannot be")
    return whole


def _checked(inputs: Inputs, table: Table, whole: SparseMatrix, time: str | None, is_list: bool) -> Moves:
    """A list of transitions has no diagonal of rates, and may have no line for a state that is never left."""
    reading, by_name = inputs.reading, "discrete" if "P" in inputs else "continuous"
    is_list &= not (whole.values < 0).any()
    terms = np.diff(whole.starts) if table.values.ndim == 1 else np.full(whole.n, whole.n)
    rows, is_guessed = _ChainRows(inputs, table, whole, np.maximum(terms, not is_list)), False
    if is_list and time is None:
        is_evident = by_name == "discrete" or rows.diagonal.any()
        is_guessed = not is_evident and bool((np.abs(rows.misses(1)) <= NEARLY).all())
        time = "discrete" if is_evident or is_guessed else "continuous"
        rows.doubt = "; if they are rates, use --time continuous"
    if (time := rows.time(time, by_name)) == "continuous" and is_list:
        return Moves(whole.merged(), time, rounding_of(table), [], reading.literal)
    for row in np.flatnonzero(rows.deficits(time, reading) != 0)[:1]:
        raise InputError(
            f"{table.place}: taken literally, row {inputs.name_of(row)} does not sum to exactly {TOTALS[time]}, so the "
            "chain has no stationary law" + "; use --row-sums implied" * rows.is_nearly_balanced(TOTALS[time])
        )
    if time == "discrete" and reading.literal:
        rows.refuse_negative_stays(rows.negative_stays())
    rounding = rows.rounding(time, reading)
    if table.precision.name.endswith("percent"):
        rounding = replace(rounding, in_percent=100 * table.precision.absolute)
    return Moves(whole.merged(), time, rounding, [], reading.literal, is_guessed)


def _leaking(inputs: Inputs, table: Table, whole: SparseMatrix, time: str | None) -> Moves:
    """With one more state, which gets what each row lacks. A row of doubles that lacks only their rounding is full."""
    n, rows = whole.n, _ChainRows(inputs, table, whole, np.diff(whole.starts))
    is_negative = rows.negative_stays()
    time = time or ("continuous" if is_negative.any() else "discrete")
    rows.refuse_negative_stays(is_negative & (time == "discrete"))
    lacks = TOTALS[time] - rows.exact_sums()
    misses = -nearest_doubles(lacks)
    for row in np.flatnonzero(misses > rows.slack(table.precision, misses))[:1]:
        raise InputError(
            f"{table.place}: row {inputs.name_of(row)} sums to {TOTALS[time] + misses[row]:.12g}, which is more "
            f"than {TOTALS[time]}, so --row-sums leak cannot apply; check whether --transpose is needed"
        )
    leaky = np.flatnonzero(lacks > rows.slack(table.precision.binary) * (whole.values.dtype != object))
    sources, ends = np.append(whole.rows, leaky), np.append(whole.columns, np.full(len(leaky), n))
    whole = SparseMatrix.of(n + 1, sources, ends, compact(np.append(rationals(whole.values), lacks[leaky])))
    remark = f"What {len(leaky):,} of the rows lack goes to an added last state, which is never left."
    return Moves(whole, time, rounding_of(table), [remark], is_exact=False)


def _refuse_stale_sums(array: Array) -> None:
    """Where the row sums are not checked, nothing else would show that a state is none."""
    for axis, names in enumerate((array.row_names, array.column_names)):
        for k in (k for k, name in enumerate(names) if SUM.fullmatch(name)):
            given, across = (np.take(array.values, k, axis=each) for each in (axis, 1 - axis))
            is_sum = agrees_with_sum(array, axis, k)[given != 0]
            if (2 * is_sum.sum() > len(is_sum) > 2) or (is_sum.size and not np.delete(across, k).any()):
                raise InputError(
                    f"{array.place}: the {('row', 'column')[axis]} {quoted(names[k])} is not the sum of the others; "
                    "correct or remove it, or if it is a state, give it another name"
                )


def _from_percent(table: Table, whole: SparseMatrix) -> Table | None:
    """None unless the rows sum to about 100."""
    numbers, precision = nearest_doubles(whole.values), table.precision
    sums = np.bincount(whole.rows, numbers, whole.n)[np.diff(whole.starts) > 0]
    if not (len(sums) and np.abs(sums - 100).max() < 1 and numbers.min() >= 0):
        return None
    places = next((k for k in range(1, 5) if (numbers.round(k) == numbers).all()), None)
    if places and np.abs(sums - 100).max() > 1e-9:
        precision = Precision(f"{places} printed decimals of percent", absolute=0.5 * 10.0**-places)
    precision = replace(precision, absolute=precision.absolute / 100)
    return replace(table, values=compact(tabulated(table.values) / 100), precision=precision)


def _normalised(inputs: Inputs, table: Table, whole: SparseMatrix) -> Moves:
    """Counts, percent or rounded probabilities, with each row divided exactly by its sum."""
    if inputs.reading.time == "continuous":
        raise InputError("--row-sums normalise makes probabilities, so time cannot be continuous")
    has_moves, remarks = np.diff(whole.starts) > 0, list[str]()
    if not has_moves.all() and table.values.ndim == 2:
        empty = ", ".join(map(inputs.name_of, np.flatnonzero(~has_moves)[:12]))
        remarks.append(f"A row of zeros is a state that is never left: {empty}.")
    whole = divided_by_sums(whole, has_moves, whole.exact_rowsums())
    return Moves(whole, "discrete", rounding_of(table), remarks, is_exact=True)


def _stated_time(array: Array, reading: ModelReading) -> str | None:
    if not array.listing:
        return reading.time
    holds, flags = array.listing.holds, "--time continuous for rates, --time discrete for probabilities"
    if holds is None and array.titles and not (reading.time or reading.row_sums == "normalise"):
        raise InputError(
            f"{array.place}: {quoted(array.titles[0])} says none of rate, probability and count; head the numbers "
            f"with that word, or use {flags}, or --row-sums normalise for counts"
        )
    time = _TIMES.get(str(holds))
    if time and reading.time not in (None, time):
        raise InputError(
            f"--time {reading.time}: {array.place} says that its time is {time}, as each number is a {holds}"
        )
    if reading.row_sums == "normalise" and holds == "rate":
        raise InputError(
            f"--row-sums normalise makes probabilities, so time cannot be continuous, as in {array.place}"
        )
    if holds == "count" and reading.row_sums not in (None, "normalise"):
        raise InputError(f"--row-sums {reading.row_sums} cannot apply: {array.place} holds counts")
    return reading.time or time


def _lookalike_names(array: Array, whole: SparseMatrix) -> Sequence[str]:
    """In a list of edges a slip in a name makes a new state. But aa and Aa can be meant to differ."""
    names, alike = array.row_names, dict[str, list[int]]()
    for state, name in enumerate(names):
        alike.setdefault(name.casefold().strip(".,:;") or name, []).append(state)
    groups = [states for states in alike.values() if len(states) > 1]
    moves = whole.where(whole.rows != whole.columns) if groups else whole
    is_left, is_entered = (np.bincount(ends, minlength=whole.n) > 0 for ends in (moves.rows, moves.columns))
    for states in groups:
        ends, starts = ([k for k in states if not has[k]] for has in (is_left, is_entered))
        for end, start in ((end, start) for end in ends for start in starts if end != start):
            raise InputError(
                f"{array.place}: {names[end]} is never left and {names[start]} is never entered, so they look like "
                "one state; spell them alike, or if they are two states, give them names that differ in more than case"
            )
    return [
        f"{names[states[0]]} and {names[states[1]]} are taken for different states." for states in groups[:1]
    ]
