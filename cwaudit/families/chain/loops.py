"""Each state's chance to stay, in discrete time. It is decided here, once and exactly, and the hash covers it.

As a rule it is what the row's other entries leave of 1. But a row is divided by its sum instead, if it has no loop
or so small a one that the rounding of the others would swamp it.
"""

from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from cwaudit.arithmetic import Exact, Mask
from cwaudit.arithmetic.exact import compact, nearest_doubles
from cwaudit.arithmetic.sparse import SparseMatrix, placed
from cwaudit.arithmetic.tabulated import distinct, tabulated

# What the other entries leave of 1 is not trusted below this.
ROUNDING_NOISE = 2.0**-40


class Steps(NamedTuple):
    # The chain's own entries off the diagonal.
    rates: SparseMatrix
    # Where the chance to stay is too small to be computed as 1 minus the others; and there its exact value.
    is_full: Mask
    stays: Exact
    # The matrix as a certificate states it: with a diagonal only in the rows `divided`, and before the division.
    stated: SparseMatrix
    # None if no row is near enough to 1 to need the word.
    divided: Mask | None


def divided_by_sums(whole: SparseMatrix, rows: Mask, sums: Exact) -> SparseMatrix:
    """`sums` has the exact sum of each of these rows, which is positive."""
    table = tabulated(sums)
    places, factor_of = distinct(np.where(rows, table.places, 0))
    factors = [1 / x if x else Fraction(1) for x in table.table.fractions(places)]
    return replace(whole, values=compact(tabulated(whole.values).times(factors, factor_of[whole.rows])))


def _is_one(sums: Exact) -> Mask:
    table = tabulated(sums)
    return np.asarray((table.doubles == 1) & table.table.is_double[table.places])


def steps_of(whole: SparseMatrix, *, is_implied: bool, is_exact: bool) -> Steps:
    """`whole` has one positive entry in each of its places. If it `is_exact`, its rows are known to sum to 1.

    If its diagonal `is_implied`, a row without a loop may have been given none on purpose, and gets one.
    """
    n, is_loop = whole.n, whole.rows == whole.columns
    moves, loops = whole.where(~is_loop), whole.where(is_loop)
    has_loop, are_doubles = np.bincount(loops.rows, minlength=n) > 0, compact(moves.values).dtype != object
    rough = np.bincount(moves.rows, nearest_doubles(moves.values), n)
    is_asked = (rough > 1 - 2.0**-20) | (~has_loop & (rough > 0) & (not is_implied))
    is_full, divided = is_asked & ~has_loop, np.zeros(n, dtype=bool)
    if is_exact:
        is_full = is_asked
    else:
        sums = whole.where(is_asked[whole.rows]).exact_rowsums()
        others = moves.where((is_asked & has_loop)[moves.rows]).exact_rowsums()
        others = np.where(has_loop, nearest_doubles(others), nearest_doubles(sums))
        # Without the word "implied" they were checked to miss 1 by no more than rounding explains.
        is_noise = others >= (1 if is_implied and not are_doubles else 1 - ROUNDING_NOISE)
        is_full = is_asked & (is_noise | _is_one(sums) | (~has_loop & (not is_implied)))
        is_ignored = is_full & has_loop & (abs(nearest_doubles(sums) - 1) > ROUNDING_NOISE)
        if is_implied and is_ignored.any():
            return steps_of(whole.where(~(is_loop & is_ignored[whole.rows])), is_implied=True, is_exact=False)
        divided = is_full & ~_is_one(sums)
    stated = whole.where(~is_loop | divided[whole.rows]) if (divided & has_loop).any() else moves
    if divided.any():
        values = divided_by_sums(whole, divided, sums).values
        moves, loops = replace(moves, values=values[~is_loop]), replace(loops, values=values[is_loop])
    stays = compact(placed(loops.values[is_full[loops.rows]], loops.rows[is_full[loops.rows]], n))
    is_faint = are_doubles and ((stays > 0) & (nearest_doubles(stays) <= ROUNDING_NOISE)).any()
    return Steps(moves, is_full, stays, stated, divided if divided.any() or is_faint else None)
