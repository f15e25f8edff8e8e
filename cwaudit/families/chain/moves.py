"""From a matrix, a table of percent or counts, or a list of transitions, to the moves of a chain."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from cwaudit._errors import InputError
from cwaudit.arithmetic import Floats
from cwaudit.arithmetic.exact import compact, nearest_doubles, rationals
from cwaudit.arithmetic.sparse import SparseMatrix
from cwaudit.arithmetic.tabulated import tabulated
from cwaudit.families.chain.loops import divided_by_sums
from cwaudit.files import Array, Precision
from cwaudit.files.chains.edge_list import HOW
from cwaudit.files.labels import SUM, agrees_with_sum
from cwaudit.files.origin import quoted
from cwaudit.models.inputs import Inputs, ModelReading, Table
from cwaudit.models.rowsums import NEARLY, TOTALS, Rounding, Rows, explained, rounding_of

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


def read_moves(inputs: Inputs) -> Moves:
    array = inputs.arrays[name := "P" if "P" in inputs else "Q"]
    reading = inputs.reading
    read = _leaking if reading.row_sums == "leak" else _from_listing if array.listing else _from_matrix
    moves = read(inputs, name)
    whole = moves.whole
    if moves.time == "discrete" and not reading.lenient:
        numbers, is_loop = nearest_doubles(whole.values), whole.rows == whole.columns
        sums = np.bincount(whole.rows, numbers * ~is_loop, whole.n)
        is_negative = np.bincount(whole.rows, is_loop & (whole.values < 0), whole.n) > 0
        is_overfull = (sums > 1 + NEARLY) & (reading.row_sums is not None)
        for row in np.flatnonzero(is_overfull | (is_negative & reading.literal))[:1]:
            raise InputError(
                f"{array.place}: the probabilities of leaving {inputs.name_of(row)} sum to {sums[row]:.12g}, which is "
                "more than 1; if they are rates, use --time continuous, and if counts, --row-sums normalise"
            )
    return moves._replace(whole=whole.where(whole.values > 0))


def _from_matrix(inputs: Inputs, name: str) -> Moves:
    array, reading, remarks = inputs.arrays[name], inputs.reading, list[str]()
    table = inputs.matrix(name)
    if reading.row_sums in ("normalise", "implied"):
        _refuse_stale_sums(array)
    if reading.row_sums == "normalise":
        table.require_nonnegative()
        return _normalised(SparseMatrix.from_dense(table.values), table, inputs, remarks)
    numbers = nearest_doubles(table.values)
    with np.errstate(over="ignore"):
        sums = numbers.sum(axis=1)[numbers.any(axis=1)]
    may_be_shares = reading.time != "continuous" and numbers.diagonal().any() and numbers.min() >= 0
    if may_be_shares and _are_percent(sums):
        table, remarks = _as_shares(table, sums), [_PERCENT]
    rows = Rows([table], is_chain=True)
    time = rows.time(reading.time, by_name="discrete" if name == "P" else "continuous")
    for row in np.flatnonzero(rows.deficits(time, reading) != 0)[:1]:
        raise InputError(
            f"{table.place}: taken literally, row {table.index(row)} does not sum to exactly {TOTALS[time]}, so the "
            "chain has no stationary law" + "; use --row-sums implied" * rows.is_nearly_balanced(TOTALS[time])
        )
    rounding = rows.rounding(time, reading)
    if table.precision.name.endswith("percent"):
        rounding = replace(rounding, in_percent=100 * table.precision.absolute)
    return Moves(SparseMatrix.from_dense(table.values), time, rounding, remarks, reading.literal)


def _leaking(inputs: Inputs, name: str) -> Moves:
    """With one more state, which gets what each row lacks. A row of doubles that lacks only their rounding is full."""
    array, reading = inputs.arrays[name], inputs.reading
    if array.listing:
        table, time = inputs.entries(array), _stated_time(array, reading)
        whole = _listed(inputs, array, table, is_counted=False).merged()
    else:
        _refuse_stale_sums(array)
        (table := inputs.matrix(name)).require_nonnegative(diagonal=False)
        whole, time = SparseMatrix.from_dense(table.values), reading.time
    n, numbers, counts = whole.n, nearest_doubles(whole.values), np.diff(whole.starts)
    time = time or ("continuous" if (numbers < 0).any() else "discrete")
    if time == "discrete":
        table.refuse(table.values < 0, "{} is negative, and a probability cannot be")
    lacks = TOTALS[time] - rationals(whole.exact_rowsums())
    misses = -nearest_doubles(lacks)
    slack = partial(explained, numbers=numbers, rows=whole.rows, terms=counts, misses=misses, reading=reading)
    for row in np.flatnonzero(misses > slack(table.precision))[:1]:
        raise InputError(
            f"{array.place}: the row of state {inputs.name_of(row)} sums to {TOTALS[time] + misses[row]:.12g}, which "
            f"is more than {TOTALS[time]}, so --row-sums leak cannot apply; check whether --transpose is needed"
        )
    binary = table.precision if table.precision.name.startswith("float") else Precision()
    leaky = np.flatnonzero(lacks > slack(binary) * (whole.values.dtype != object))
    rows, columns = np.append(whole.rows, leaky), np.append(whole.columns, np.full(len(leaky), n))
    whole = SparseMatrix.of(n + 1, rows, columns, compact(np.append(rationals(whole.values), lacks[leaky])))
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


def _are_percent(sums: Floats) -> bool:
    return bool(len(sums) and np.abs(sums - 100).max() < 1)


def _as_shares(table: Table, sums: Floats) -> Table:
    numbers, precision = nearest_doubles(table.values), table.precision
    places = next((k for k in range(1, 5) if (numbers.round(k) == numbers).all()), None)
    if places and np.abs(sums - 100).max() > 1e-9:
        precision = Precision(f"{places} printed decimals of percent", absolute=0.5 * 10.0**-places)
    precision = replace(precision, absolute=precision.absolute / 100)
    return replace(table, values=compact(tabulated(table.values) / 100), precision=precision)


def _normalised(whole: SparseMatrix, table: Table, inputs: Inputs, remarks: list[str]) -> Moves:
    """Counts, percent or rounded probabilities, with each row divided exactly by its sum."""
    if inputs.reading.time == "continuous":
        raise InputError("--row-sums normalise makes probabilities, so time cannot be continuous")
    has_moves = np.diff(whole.starts) > 0
    if not has_moves.all() and table.values.ndim == 2:
        empty = ", ".join(map(inputs.name_of, np.flatnonzero(~has_moves)[:12]))
        remarks.append(f"A row of zeros is a state that is never left: {empty}.")
    whole = divided_by_sums(whole, has_moves, whole.exact_rowsums())
    return Moves(whole, "discrete", rounding_of(table), remarks, is_exact=True)


def _listed(inputs: Inputs, array: Array, table: Table, is_counted: bool) -> SparseMatrix:
    assert array.listing
    ends = (array.listing.rows, array.listing.columns)[:: -1 if inputs.reading.transpose else 1]
    whole = SparseMatrix.of(array.listing.n, ends[0], ends[1], table.values)
    for k in np.flatnonzero((whole.values < 0) & ((whole.rows != whole.columns) | is_counted))[:1]:
        move = f"from {inputs.name_of(whole.rows[k])} to {inputs.name_of(whole.columns[k])}"
        raise InputError(f"{array.place}: the entry {move} is negative, and a rate or probability cannot be")
    return whole


def _from_listing(inputs: Inputs, name: str) -> Moves:
    array, reading = inputs.arrays[name], inputs.reading
    listing, table = array.listing, inputs.entries(array)
    assert listing
    n, time = listing.n, _stated_time(array, reading)
    is_counted = listing.holds == "count" or reading.row_sums == "normalise"
    whole = _listed(inputs, array, table, is_counted)
    remarks = [*[_EDGES] * (array.how == HOW), *_lookalike_names(array, whole)]
    if is_counted:
        remarks += ["Each count is divided by the sum of its state's."] * (listing.holds == "count")
        return _normalised(whole.where(whole.values != 0).merged(), table, inputs, remarks)
    counts = np.diff(whole.starts)
    sums = np.bincount(whole.rows, nearest_doubles(whole.values), n)[counts > 0].astype(float)
    if listing.holds == "probability" and _are_percent(sums):
        table, remarks = _as_shares(table, sums), [*remarks, _PERCENT]
        whole = _listed(inputs, array, table, is_counted)

    numbers, is_loop = nearest_doubles(whole.values), whole.rows == whole.columns
    diagonal, others = (
        np.bincount(whole.rows, numbers * keep, n).astype(float) for keep in (is_loop, ~is_loop)
    )
    # A list of transitions has no diagonal of rates, and may have no line for a state that is never left.
    is_balanced = not listing.lists_moves or bool((diagonal < 0).any())
    is_listed = (counts > 0) | is_balanced
    misses = {key: np.where(is_listed, others + diagonal - total, 0) for key, total in TOTALS.items()}
    is_stochastic = bool((np.abs(misses["discrete"][counts > 0]) <= NEARLY).all())
    is_guessed = time is None and is_stochastic and name != "P" and not is_balanced and not diagonal.any()
    is_discrete = is_stochastic or (diagonal.min() >= 0 and (diagonal.any() or name == "P"))
    time = time or ("discrete" if is_discrete else "continuous")
    if (is_balanced or time == "discrete") and reading.row_sums is None and not reading.lenient:
        slack = explained(table.precision, numbers, whole.rows, counts, misses[time], reading)
        for row in np.flatnonzero(~(np.abs(misses[time]) <= slack))[:1]:
            total = f"{TOTALS[time] + misses[time][row]:.12g}, not {TOTALS[time]}"
            is_near = np.abs(misses[time][counts > 0]).max() <= NEARLY * (others + np.abs(diagonal)).max()
            remedy = _remedy(listing.holds, time, is_near, is_balanced, bool((others <= 1).all()))
            raise InputError(
                f"{array.place}: the row of state {inputs.name_of(row)} sums to {total}; {remedy}"
            )
    if reading.literal and (is_balanced or time == "discrete"):
        for row in np.flatnonzero((whole.exact_rowsums() != TOTALS[time]) & is_listed)[:1]:
            raise InputError(
                f"{array.place}: taken literally, the row of state {inputs.name_of(row)} does not sum to exactly "
                f"{TOTALS[time]}"
            )
    return Moves(whole.merged(), time, rounding_of(table), remarks, reading.literal, is_guessed)


def _stated_time(array: Array, reading: ModelReading) -> str | None:
    assert array.listing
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


def _remedy(holds: str | None, time: str, is_near: bool, is_balanced: bool, has_room: bool) -> str:
    implied = "--row-sums implied takes the diagonal from the other entries"
    if time == "discrete" and (is_near or holds):
        other = f", and {implied}" if is_near or has_room else ""
        return f"--row-sums normalise divides each row by its sum{other}"
    if is_near:
        return implied
    if is_balanced:
        return "check the entries, and whether --transpose is needed"
    return "if they are counts, use --row-sums normalise; if rates, --time continuous"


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
