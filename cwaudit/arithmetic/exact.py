"""Arrays of exact numbers: doubles, or where those do not suffice Fractions, which may be `Tabulated`."""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, cast

import numpy as np
from flint import fmpq, fmpq_mat

from cwaudit.arithmetic.error_free import slices
from cwaudit.arithmetic.matrix import Exact, Floats, Indices, Mask
from cwaudit.arithmetic.tabulated import Tabulated, nearest_double as nearest_double, tabulated

# Up to this size an array of exact numbers is quickest as plain Fractions.
MAX_PLAIN_SIZE = 16


def rationals(values: Exact) -> Exact:
    """The same numbers as Fractions, on which numpy's operators do not round."""
    if isinstance(values, Tabulated):
        return np.asarray(values)
    return np.asarray(np.frompyfunc(Fraction, 1, 1)(values.astype(object)), dtype=object)


def nearest_doubles(values: Exact) -> Floats:
    """Each number, rounded. It is for guesses and for display, and proves nothing."""
    if isinstance(values, Tabulated):
        return values.doubles
    if values.dtype != object:
        return values.astype(np.float64, copy=False)
    doubles, others = split_doubles(values)
    doubles[others] = [nearest_double(value) for value in values[others]]
    return doubles


def split_doubles(values: Exact) -> tuple[Floats, Mask]:
    """The entries of an array of objects that are floats, zeros or small integers, and where the others are."""
    if isinstance(values, Tabulated):
        others = ~values.table.is_double[values.places]
        return np.where(others, 0.0, values.doubles), others
    flags = [
        not -(2**53) < x < 2**53
        if type(x) is int
        else type(x) is not float and (type(x) is not Fraction or bool(x))
        for x in values.ravel().tolist()
    ]
    others = np.array(flags, dtype=bool).reshape(values.shape)
    return np.where(others, 0.0, values).astype(np.float64), others


def log2(value: Fraction | float) -> float:
    """About log₂|value|, also beyond float64's range; −inf for 0. It is for guesses, and proves nothing."""
    above, below = value.as_integer_ratio()
    return math.log2(abs(above)) - math.log2(below) if above else -math.inf


def double_below(value: Fraction) -> float:
    """The largest double that is at most `value`."""
    nearest = nearest_double(value)
    return nearest if nearest <= value else math.nextafter(nearest, -math.inf)


def double_above(value: Fraction) -> float:
    """The least double that is at least `value`."""
    return 0 - double_below(-value)


def is_finite(values: Exact) -> Mask:
    """Where the entry is neither NaN nor infinite."""
    if isinstance(values, Tabulated):
        return np.asarray(values.table.is_finite[values.places])
    if values.dtype != object:
        return np.asarray(np.isfinite(values))
    flags = [not isinstance(value, float) or math.isfinite(value) for value in values.flat]
    return np.array(flags, dtype=bool).reshape(values.shape)


def compact(values: Exact) -> Exact:
    """The same numbers, as doubles if they all are doubles."""
    if isinstance(values, Tabulated):
        if values.table.is_double[values.places].all():
            return values.doubles
        return values if values.size > MAX_PLAIN_SIZE else rationals(values)
    if values.dtype != object:
        return nearest_doubles(values)
    doubles, others = split_doubles(values)
    doubles[others] = [nearest_double(value) for value in values[others]]
    return doubles if (doubles[others].astype(object) == values[others]).all() else values


def off_diagonal(values: Exact) -> Exact:
    """The square matrix with zeros on its diagonal."""
    np.fill_diagonal(values := values.copy(), 0)
    return values


def with_exact_diagonal(values: Exact, diagonal: Exact) -> Exact:
    """The square matrix with this diagonal in place of its own."""
    return compact(np.where(np.eye(len(values), dtype=bool), np.diag(tabulated(diagonal)), values))


def sums_of_runs(values: Exact, starts: Indices) -> Exact:
    """The sum of each values[starts[k]:starts[k + 1]], tabulated. No run is empty, and the last takes the rest."""
    numbers = tabulated(values)
    if not len(starts) or (common := numbers.table.over_common_denominator) is None:
        return cast(Exact, tabulated(np.add.reduceat(rationals(numbers), starts)))
    terms, denominator = common[0][numbers.places], common[1]
    if terms.dtype != object and np.add.reduceat(np.abs(terms * 1.0), starts).max() < 2**62:
        sums, places = np.unique(np.add.reduceat(terms, starts), return_inverse=True)
        return cast(Exact, Tabulated.of(sums, np.zeros_like(sums), [Fraction(1, denominator)])[places])
    return cast(Exact, tabulated(np.add.reduceat(terms.astype(object), starts)) / denominator)


def exact_rowsums(values: Exact) -> Exact:
    """The sum of each row of a finite matrix, as a vector of Fractions.

    In a row of k doubles, a slice of 51 − ⌈log₂(k + 1)⌉ bits has partial sums below 2⁵¹ units, which float64 holds.
    """
    if isinstance(values, Tabulated) and np.count_nonzero(split_doubles(values)[1]) > len(values):
        return rationals(sums_of_runs(values.ravel(), np.arange(0, values.size, values.shape[1])))
    if values.dtype == object and values.shape[1] > 16:
        doubles, others = split_doubles(values)
        rests = np.split(np.asarray(values[others]), others.sum(axis=1).cumsum())[:-1]
        sums = (_exact_sum(rest.tolist()) for rest in rests)
        return np.asarray(exact_rowsums(doubles) + np.fromiter(sums, object, len(values)))
    rows: Iterable[list[Any]] = (row.tolist() for row in values)
    if values.dtype == np.float64 and values.shape[1] > 16 and np.abs(values).max(initial=0) < 1e290:
        # Slices have exact sums in float64, and three of them leave little of most rows.
        parts, rests = slices(values, 1, 51 - values.shape[1].bit_length(), 3)
        heads = np.column_stack([part.sum(axis=1) for part in parts])
        rows = np.hstack([heads, rests[-1][:, rests[-1].any(axis=0)]]).tolist()
    return np.array([_exact_sum(row) for row in rows], dtype=object)


def _exact_sum(terms: list[Fraction | float]) -> Fraction:
    ratios = [term.as_integer_ratio() for term in terms if term]
    denominator = math.lcm(*(below for _, below in ratios))
    return Fraction(sum(above * (denominator // below) for above, below in ratios), denominator)


def exact_solve(A: Exact, b: Exact) -> Exact | None:
    """A⁻¹b in Fractions, or None if A is singular."""
    if not len(b):
        return b
    left, right = (
        fmpq_mat([[fmpq(*x.as_integer_ratio()) for x in row] for row in part.tolist()])
        for part in (A, b[:, None])
    )
    try:
        return np.array([Fraction(int(x.p), int(x.q)) for x in left.solve(right).entries()], dtype=object)
    except ZeroDivisionError:
        return None
