"""GTH elimination of a sparse chain, in any arithmetic. It never subtracts, so it does not feel the condition.

Each round censors a set of states with no move between them, which takes only operations on whole vectors.
"""

import math
from typing import Generic, NamedTuple

import numpy as np

from cwaudit._errors import Undecided
from cwaudit._progress import progress
from cwaudit.arithmetic import Indices, M, Mask, block, gth, is_fast, like, reshaped
from cwaudit.arithmetic.sparse import SparseMatrix, spread, sums_by_row

# The entries that all rounds together may handle, in doubles and in Python's objects: about a minute.
MAX_FAST_WORK, MAX_SLOW_WORK = 150_000_000, 20_000_000
MAX_ENTRIES = 8_000_000


class Moves(NamedTuple, Generic[M]):
    """Entry k is a move from rows[k] to columns[k] at rates[k]. They are sorted by row."""

    rows: Indices
    columns: Indices
    # A column.
    rates: M

    def where(self, keep: Mask | Indices) -> "Moves[M]":
        """Only these moves."""
        return Moves(self.rows[keep], self.columns[keep], self.rates[keep, :])

    def reversed(self) -> "Moves[M]":
        """The transposed matrix."""
        return Moves(self.columns, self.rows, self.rates).where(np.argsort(self.columns, kind="stable"))

    def times(self, X: M) -> M:
        """The matrix times X."""
        return sums_by_row(self.rates * X[self.columns, :], self.rows, X.shape[0])


def eliminate(N: SparseMatrix, w: M, B: M, transposed: bool, most_entries: float = math.inf) -> M:
    """A⁻¹B, or A⁻ᵀB, for the A with Aᵢⱼ = −Nᵢⱼ off the diagonal and the row sums w. N must have no diagonal.

    N and the column w must be nonnegative, and each state must lead to one with w > 0, so that A is regular.

    Let no move join two states of a set S. Then A is diagonal on S, with the pivots p = w + N·1. Its Schur complement
    on the other states has the rates Nᵢⱼ + Σ NᵢₛNₛⱼ/pₛ and the row sums wᵢ + Σ Nᵢₛwₛ/pₛ, over s in S. Its diagonal
    follows from those, so moves that lead straight back are dropped. The rounds end with `gth` on a small or full
    matrix, and the solution on each S is substituted back. Raises Undecided if the matrix fills in too far, or
    beyond `most_entries`.
    """
    moves, n = _merged([Moves(N.rows, N.columns, like(w, N.values).T)], N.n), N.n
    work, rounds = MAX_FAST_WORK if is_fast(w) else MAX_SLOW_WORK, []
    while n > 16 and 5 * len(moves.rows) < n * n:
        progress("eliminating states", N.n - n, N.n)
        gone, fill = _independent(moves, n)
        if (
            (work := work - len(moves.rows) - fill) < 0
            or len(moves.rows) + fill > MAX_ENTRIES
            or len(moves.rows) > most_entries
        ):
            raise Undecided("eliminating its states fills the matrix too far")
        out, into = moves.where(gone[moves.rows]), moves.where(gone[moves.columns])
        pivots = (w + sums_by_row(out.rates, out.rows, n))[gone, :]
        forward, backward = (out.reversed(), into.reversed()) if transposed else (into, out)
        rounds.append((gone, pivots, backward, B[gone, :]))
        B = (B + forward.times(spread(B[gone, :] / pivots, gone, n)))[~gone, :]
        w = (w + into.times(spread(w[gone, :] / pivots, gone, n)))[~gone, :]
        jumps = out._replace(rates=out.rates / pivots[gone.cumsum()[out.rows] - 1, :])
        direct = moves.where(~gone[moves.rows] & ~gone[moves.columns])
        rows, columns, rates = _merged([direct, _by_way_of(into, jumps, n)], n)
        numbers, n = (~gone).cumsum() - 1, int((~gone).sum())
        moves = Moves(numbers[rows], numbers[columns], rates)
    if n**3 > 300 * work:
        raise Undecided("eliminating its states fills the matrix too far")
    dense = reshaped(spread(moves.rates, moves.rows * n + moves.columns, n * n), (n, n))
    X = gth(dense, w, B, transposed=transposed) if n else B
    for gone, pivots, backward, own in reversed(rounds):
        X = spread(X, ~gone, len(gone))
        X = X + spread((own + backward.times(X)[gone, :]) / pivots, gone, len(gone))
    return X


def _independent(moves: Moves[M], n: int) -> tuple[Mask, int]:
    """Cheap states of which no two are neighbours, and how many moves their elimination adds."""
    fill = np.bincount(moves.rows, minlength=n) * np.bincount(moves.columns, minlength=n)
    rank = np.argsort(np.lexsort((np.random.default_rng(0).random(n), fill)))
    chosen = fill <= max(np.quantile(fill, 0.2), 2 * fill.min())
    chosen[np.where(rank[moves.rows] > rank[moves.columns], moves.rows, moves.columns)] = False
    return chosen, int(fill[chosen].sum())


def _by_way_of(into: Moves[M], out: Moves[M], n: int) -> Moves[M]:
    """Every move into a state, followed by every move out of it that does not lead straight back."""
    counts = np.bincount(out.rows, minlength=n)
    repeats = counts[into.columns]
    first = np.repeat(np.arange(len(repeats)), repeats)
    second = np.arange(len(first)) + (counts.cumsum()[into.columns] - repeats.cumsum())[first]
    onward = into.rows[first] != out.columns[second]
    first, second = first[onward], second[onward]
    return Moves(into.rows[first], out.columns[second], into.rates[first, :] * out.rates[second, :])


def _merged(parts: list[Moves[M]], n: int) -> Moves[M]:
    keys = np.concatenate([part.rows * n + part.columns for part in parts])
    order = np.argsort(keys, kind="stable")
    places, groups = np.unique(keys[order], return_inverse=True)
    rates = block([[part.rates] for part in parts])[order, :]
    return Moves(places // n, places % n, sums_by_row(rates, groups, len(places)))
