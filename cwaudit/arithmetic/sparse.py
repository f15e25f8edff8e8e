"""A square matrix of exact numbers, held by its nonzeros, that multiplies matrices of any arithmetic."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np

from cwaudit.arithmetic.balls import Balls
from cwaudit.arithmetic.compiled import Compiled
from cwaudit.arithmetic.exact import compact, nearest_doubles, sums_of_runs
from cwaudit.arithmetic.matrix import Exact, Floats, Indices, M, Mask
from cwaudit.arithmetic.operations import block, like, scatter
from cwaudit.arithmetic.tabulated import tabulated
from cwaudit.arithmetic.twin import Twin

# A longer sum is taken in pairs, as its rounding would grow with its length.
SHORT_SUM = 1_000


@dataclass(frozen=True, eq=False)
class SparseMatrix:
    """The n × n matrix with values[k] at (rows[k], columns[k]). The entries must be sorted by row.

    Entries in one place add up, without being rounded first. Row i has those from starts[i] up to starts[i + 1]. `M @
    X` holds the product, in the arithmetic of X.
    """

    n: int
    rows: Indices
    columns: Indices
    values: Exact

    @staticmethod
    def of(n: int, rows: Indices, columns: Indices, values: Exact) -> "SparseMatrix":
        """From entries in any order, and indices of any width."""
        rows, columns = np.ascontiguousarray(rows, np.intp), np.ascontiguousarray(columns, np.intp)
        order = np.argsort(rows, kind="stable") if (rows[1:] < rows[:-1]).any() else slice(None)
        return SparseMatrix(n, rows[order], columns[order], values[order])

    @staticmethod
    def from_dense(values: Exact) -> "SparseMatrix":
        """The nonzeros of a square matrix."""
        rows, columns = np.nonzero(values != 0)
        return SparseMatrix.of(len(values), rows, columns, values[rows, columns])

    @cached_property
    def T(self) -> "SparseMatrix":
        return SparseMatrix.of(self.n, self.columns, self.rows, self.values)

    @property
    def size(self) -> int:
        return len(self.rows)

    @cached_property
    def starts(self) -> Indices:
        return np.append(0, np.bincount(self.rows, minlength=self.n).cumsum())

    def where(self, keep: Mask) -> "SparseMatrix":
        """The matrix of only those entries k with keep[k]."""
        places = slice(None) if keep.all() else np.flatnonzero(keep)
        return SparseMatrix(self.n, self.rows[places], self.columns[places], self.values[places])

    def among(self, states: Mask) -> "SparseMatrix":
        """The rows and columns of these states, numbered afresh."""
        if states.all():
            return self
        part, numbers = self.where(states[self.rows] & states[self.columns]), states.cumsum() - 1
        return SparseMatrix(int(states.sum()), numbers[part.rows], numbers[part.columns], part.values)

    def exact_rowsums(self) -> Exact:
        """The sum of each row, as a vector of exact numbers."""
        filled = np.flatnonzero(np.diff(self.starts))
        return placed(sums_of_runs(self.values, self.starts[filled]), filled, self.n)

    def pattern(self) -> Mask:
        """The places that have an entry. It is where the matrix is not zero, if the values are positive."""
        pattern = np.zeros(self.n**2, dtype=bool)
        pattern[self.rows * self.n + self.columns] = True
        return pattern.reshape(self.n, self.n)

    def merged(self) -> "SparseMatrix":
        """With one entry in each place, in the order of the columns."""
        keys = self.rows * self.n + self.columns
        if (keys[1:] > keys[:-1]).all():
            return self
        order = np.argsort(keys, kind="stable")
        is_first = np.diff(keys[order], prepend=-1) > 0
        is_repeated, values = ~(is_first & np.append(is_first[1:], True)), self.values[order[is_first]]
        if is_repeated.any():
            sums = sums_of_runs(self.values[order[is_repeated]], np.flatnonzero(is_first[is_repeated]))
            places, is_sum = np.arange(len(values)), is_repeated[is_first]
            places[is_sum] = len(values) + np.arange(len(sums))
            values = compact(np.append(values, sums)[places])
        return SparseMatrix(self.n, self.rows[order[is_first]], self.columns[order[is_first]], values)

    def dense(self) -> Exact:
        """The whole matrix, in exact numbers."""
        whole = self.merged()
        return placed(compact(whole.values), whole.rows * self.n + whole.columns, self.n**2).reshape(
            self.n, self.n
        )

    def rounded(self) -> Any:
        """As scipy's array of doubles, for guesses and for float64 runs."""
        from scipy.sparse import csr_array

        parts = nearest_doubles(self.values), self.columns.astype(np.int32), self.starts.astype(np.int32)
        return csr_array(parts, shape=(self.n, self.n), copy=True)

    _for_floats = cached_property(rounded)

    @cached_property
    def _for_loops(self) -> Any:
        return self.values if self.values.dtype == np.float64 else tabulated(self.values)

    def __matmul__(self, X: M) -> M:
        if isinstance(X, Twin):
            return cast(M, Twin.apply(self.__matmul__, self.__matmul__, X))
        if isinstance(X, np.ndarray):
            return cast(M, self._for_floats @ cast(Floats, X))
        if isinstance(X, Compiled):
            return cast(M, X.after_sparse(self.starts, self.columns, self._for_loops))
        return sums_by_row(like(X, self.values).T * X[self.columns, :], self.rows, self.n)


def placed(values: Exact, places: Indices, size: int) -> Exact:
    """A vector that has these exact numbers at these different places, and zeros elsewhere."""
    sources = np.zeros(size, dtype=np.intp)
    sources[places] = np.arange(1, len(places) + 1)
    return np.append(0, values)[sources]


def sums_by_row(terms: M, rows: Indices, n: int) -> M:
    """Row i is the sum of the terms with that number in the sorted `rows`. Neighbours are added in pairs."""
    if n == 1 and isinstance(terms, Balls) and len(rows) <= SHORT_SUM:
        return cast(M, terms.T.rowsums().T)
    while len(rows) and not (is_first := np.append(True, rows[1:] != rows[:-1])).all():
        places = np.arange(len(rows))
        is_even = (places - np.maximum.accumulate(places * is_first)) % 2 == 0
        has_partner = is_even & np.append(~is_first[1:], False)
        paired, alone = places[has_partner], places[is_even & ~has_partner]
        merged = block([[terms[paired, :] + terms[paired + 1, :]], [terms[alone, :]]])
        terms, rows = merged[np.argsort(np.append(paired, alone), kind="stable"), :], rows[is_even]
    return spread(terms, rows, n)


def spread(X: M, rows: Indices | Mask, n: int) -> M:
    """A matrix n high that has the rows of X at the given places, and zeros elsewhere."""
    return scatter(X.T, np.arange(n)[rows], n).T
