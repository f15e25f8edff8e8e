"""What the text of a label says. Which cells are labels is for table.py, and what they name for models/labels.py."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from unicodedata import normalize

import numpy as np

from cwaudit.files.array import Array
from cwaudit.files.contents import rearranged
from cwaudit.files.spellings import is_number
from cwaudit.files.text import SPREADSHEET_ERROR

# What programs leave in the place of a number that they could not write.
PLACEHOLDER = re.compile(
    rf"(?i:\*+|#{{3,}}|\?+|-{{1,2}}|[.—–]|n/a|none|null|nil|nothing|missing|#?undef(?:ined)?|err(?:or)?(?::\d+)?)$"
    rf"|=[-+(\w]|{SPREADSHEET_ERROR}"
)
# Neither that, nor a cell that starts like a number.
WORD = re.compile(rf"(?![-+−*]*[.,]?[0-9]|{PLACEHOLDER.pattern})(?s:.)")
INDEX_TITLE = re.compile(r"|states?|phases?|index|id|rows?|labels?|names?|from\b.*|unnamed: 0", re.IGNORECASE)
SUM = re.compile(
    r"(?:(?:row|col|column|grand)[ _.]?)?(?:totals?|sums?|summe|gesamt|all|[σ∑]):?", re.IGNORECASE
)


def is_word(cell: str) -> bool:
    return bool(WORD.match(cell)) and not is_number(cell)


def is_whole(cell: str) -> bool:
    return cell.lstrip("+-−").isdecimal()


def counts(cells: Sequence[str], starts: Sequence[int] = (0, 1)) -> bool:
    return any(all(cell == str(i) for i, cell in enumerate(cells, start)) for start in starts)


def is_numbering(labels: Sequence[str]) -> bool:
    """Whether they count from 0 or 1, in any order."""
    return counts(labels) or counts(sorted(labels, key=lambda label: (len(label), label)))


def with_names(array: Array, rows: Sequence[str], columns: Sequence[str]) -> Array:
    """A row or a column of sums is dropped if it is one, and stays in a second reading."""
    every = [normalize("NFC", label) for label in (*rows, *columns)]
    if all(re.fullmatch(r"[0-9]+(?:\.0+)?", label) for label in every):  # as a column of floats prints them
        every = [label.partition(".")[0] for label in every]
    named = bare = replace(array, row_names=tuple(every[: len(rows)]), column_names=tuple(every[len(rows) :]))
    for axis, key in enumerate(("row_names", "column_names")):
        names = getattr(bare, key)
        sums = (k for k, name in enumerate(names) if (not name or SUM.fullmatch(name)) and len(names) > 2)
        if (k := next((k for k in sums if agrees_with_sum(bare, axis, k).all()), None)) is not None:
            bare = rearranged(bare, partial(np.take, indices=np.delete(range(len(names)), k), axis=axis))
            bare = replace(bare, **{key: names[:k] + names[k + 1 :]})
    return named if bare is named else bare.or_else(replace(named, how="with its sums", is_fallback=True))


@np.errstate(all="ignore")
def agrees_with_sum(array: Array, axis: int, k: int) -> np.ndarray:
    """For each entry of that row or column, whether it is the sum of the others, as far as they are printed."""
    values = np.moveaxis(array.values, axis, 0)
    places = next((d for d in range(16) if np.allclose(values.round(d), values, 1e-15, 0, True)), 16)
    rounding = len(values) * 0.5 * 10.0**-places if places else 0
    relative = array.precision.relative * array.precision.evident + 1e-13
    slack = rounding + relative * np.nansum(abs(values), axis=0)
    return np.asarray(~(np.abs(np.delete(values, k, axis=0).sum(axis=0) - values[k]) > slack))
