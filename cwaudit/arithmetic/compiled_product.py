"""The product of two matrices of compiled balls, accurate in every entry."""

from typing import Any

import numpy as np

from cwaudit.arithmetic import product_loops as loops
from cwaudit.arithmetic.matrix import Floats, Mask


def product(A: Floats, B: Floats) -> Floats:
    """Settled balls that hold AB, for settled A and B whose inner size is at most `MAX_TERMS`.

    Plain factors go to `loops.multiply` as they are. Otherwise the rows of A and the columns of B are scaled first. A
    term that scaling leaves out is below 2^(2·TOP + 2 − SPAN) = 2⁸². Where z ≥ SAFE_SIZE = 2²²⁰, all of those are
    below u²z, which `multiply` has to spare. If any was left out, the entries with a smaller z are summed again, term
    by term.
    """
    if B.shape[1] == 1 < len(A):  # a single column would leave most lanes idle
        return product(B.swapaxes(0, 1), A.swapaxes(0, 1)).swapaxes(0, 1)
    out = np.empty((len(A), B.shape[1], 4))
    # Without exponents, doubles hold every term as it is.
    if _blocked(A, B, np.zeros(len(A), np.int32), np.zeros(B.shape[1], np.int32), out) is not None:
        return out
    left, right = _orders(A), _orders(B)
    rows, columns = left.max(axis=1), right.max(axis=0)
    if max(rows.max(), columns.max()) == loops.NAN_ORDER:
        return np.full(out.shape, (np.nan, np.nan, np.nan, 0))
    if _is_banded(left) or _is_banded(right.T):
        wanted: Mask | None = np.ones(out.shape[:2], dtype=bool)
    else:
        # With the rows of A and the columns of B scaled to one size, doubles hold all but the smallest entries.
        scaled = np.empty(A.shape), np.empty(B.shape)
        is_cut = loops.scale(A, left, rows[:, None], scaled[0]) | loops.scale(
            B, right, columns[None], scaled[1]
        )
        wanted = _blocked(*scaled, rows - loops.TOP, columns - loops.TOP, out)
        if not is_cut:
            return out
    right = right.T.copy()
    loops.dot_products(A, B.swapaxes(0, 1), left, right, _ranges(left), _ranges(right), wanted, out)
    return out


def _blocked(A: Floats, B: Floats, row_shifts: Any, column_shifts: Any, out: Floats) -> Mask | None:
    """Fill `out`, and say which entries are below the safe size; None if a ball is NaN or has an exponent."""
    is_small = np.empty(out.shape[:2], dtype=bool)
    return is_small if loops.multiply(A, B.swapaxes(0, 1), row_shifts, column_shifts, out, is_small) else None


def _orders(cells: Floats) -> Any:
    loops.orders(cells, found := np.empty(cells.shape[:2], np.int32))
    return found


def _ranges(orders: Any) -> Any:
    """Where the nonzero entries of each row start and stop."""
    nonzero = orders > loops.ZERO_ORDER
    stops = (orders.shape[1] - nonzero[:, ::-1].argmax(axis=1)) * nonzero.any(axis=1)
    return np.column_stack([nonzero.argmax(axis=1), stops]).astype(np.int32)


def _is_banded(orders: Any) -> bool:
    """Whether the blocked product would mostly multiply zeros. One row settles it for a dense matrix."""
    most = 1 + orders.shape[1] // 64
    middle = orders[len(orders) // 2] > loops.ZERO_ORDER
    return bool(np.count_nonzero(middle) <= most and np.diff(_ranges(orders)).max() <= most)
