"""What can be shown of a run, for every table and figure. `Row.values` has the numbers."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from cwaudit.document.many import ComparisonDocument
from cwaudit.reporting import wording
from cwaudit.reporting.comparison.rows import Row
from cwaudit.reporting.numerals import ABSENT, estimate, given, upper
from cwaudit.reporting.outline import Mark


class Column(NamedTuple):
    noun: str
    # What a caption says that it is.
    meaning: str
    text: Callable[[Any], str]
    mark: Mark = Mark.BALLS


def _milliseconds(time: float) -> str:
    return f"{time:.{(time < 10) + (time < 1)}f}"


_AT_MOST = "a proved upper bound on the"
# By the names that --columns takes.
COLUMNS = {
    "error": Column("componentwise error", f"{_AT_MOST} largest relative error of an entry", upper),
    "normwise": Column("normwise error", f"{_AT_MOST} relative error in the {{norm}}", upper),
    "residual": Column("residual", f"{_AT_MOST} relative residual in the {{norm}}", upper),
    "worst-residual": Column("worst residual", f"{_AT_MOST} relative residual of any entry", upper),
    "worst-case": Column(
        "worst case",
        "the largest error that any roundings could have caused, to first order",
        estimate,
        Mark.FIRST_ORDER,
    ),
    "bound": Column(
        "bound", "the value of {bounds} at the last step that it covers", upper, Mark.FIRST_ORDER
    ),
    "digits": Column("number of digits", "that proved correct in every entry", str),
    "steps": Column("number of steps", "", str, Mark.OBSERVED),
    "time": Column(
        "time (ms)", "what the float64 run alone took, in milliseconds", _milliseconds, Mark.OBSERVED
    ),
    "verdict": Column("verdict", "at a tolerance of {rtol} in every entry", str),
    "drift": Column("drift", "", estimate),
}


def column_heading(column: str) -> str:
    return column.replace("-", " ")


def cell_text(row: Row, column: str) -> str:
    return ABSENT if (value := row.values[column]) is None else COLUMNS[column].text(value)


def meanings(
    document: ComparisonDocument, rows: Iterable[Row], columns: Iterable[str], labels: Mapping[str, str] = {}
) -> list[str]:
    """Sentences for a caption, on what these columns hold."""
    bounds = " or ".join(dict.fromkeys(row.bound["name"] for row in rows if row.bound)) or "the theorem"
    facts = {
        "bounds": bounds,
        "norm": wording.norm_name(document),
        "rtol": given(document["tolerance"]["rtol"]),
    }
    subjects = {
        x: labels.get(x, f"The {COLUMNS[x].noun}".removesuffix(" (ms)"))
        for x in columns
        if COLUMNS[x].meaning
    }
    sentences = [f"{subject} is {COLUMNS[x].meaning.format(**facts)}." for x, subject in subjects.items()]
    relaxed = wording.listing(wording.relaxations(document))
    return sentences + [f"In the componentwise error, {relaxed}."] * bool(relaxed)
