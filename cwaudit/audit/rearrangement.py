"""Whether one matrix is another with its rows and columns in a different order."""

import numpy as np

from cwaudit.arithmetic import Floats
from cwaudit.arithmetic.matrix import Indices


def rearrangement(given: Floats, truth: Floats, tolerance: float) -> tuple[Indices, Indices] | None:
    """Orders with given[rows][:, columns] within `tolerance` of the truth, if a greedy search finds them."""
    ordered = np.sort(truth, axis=None)
    gap = np.abs(np.sort(given, axis=None) - ordered).max()
    if not gap <= tolerance:
        return None
    # Entries too close for the given matrix to tell apart share a label.
    labels = np.cumsum(np.diff(ordered, prepend=ordered[0]) > 4 * gap)
    ours, theirs = labels[_ranks(truth)], labels[_ranks(given)]
    candidates: dict[bytes, list[int]] = {}
    for i, row in enumerate(theirs):
        candidates.setdefault(np.sort(row).tobytes(), []).append(i)

    # Columns that the rows matched so far cannot tell apart share a colour.
    our_colours = their_colours = np.zeros(truth.shape[1], dtype=np.int64)
    rows = []
    for row in ours:
        wanted, alike = our_colours * truth.size + row, candidates.get(np.sort(row).tobytes(), [])
        fitting = (
            i for i in alike if (np.sort(their_colours * truth.size + theirs[i]) == np.sort(wanted)).all()
        )
        if (match := next(fitting, None)) is None:
            return None
        alike.remove(match)
        rows.append(match)
        our_colours = np.unique(wanted, return_inverse=True)[1]
        their_colours = np.unique(their_colours * truth.size + theirs[match], return_inverse=True)[1]
    columns = np.empty(truth.shape[1], dtype=np.intp)
    columns[np.argsort(our_colours, kind="stable")] = np.argsort(their_colours, kind="stable")
    orders = np.array(rows), columns
    return orders if np.abs(given[np.ix_(*orders)] - truth).max() <= tolerance else None


def _ranks(values: Floats) -> Indices:
    return np.argsort(np.argsort(values, axis=None, kind="stable")).reshape(values.shape)
