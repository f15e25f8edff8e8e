"""From checked arrays to the system that they state."""

from dataclasses import replace

import numpy as np

from cwaudit._errors import InputError
from cwaudit.arithmetic import Exact, in_flint
from cwaudit.arithmetic.exact import compact, exact_rowsums, nearest_doubles, rationals
from cwaudit.families.base import Stated
from cwaudit.families.linear.model import LinearSystem
from cwaudit.kernel.graphs import reachability
from cwaudit.kernel.phases import Generator
from cwaudit.models.inputs import Inputs, Table, shape_text
from cwaudit.models.rowsums import rounding_of
from cwaudit.models.statement import Statement


def read_system(inputs: Inputs) -> Stated:
    if inputs.reading.time == "discrete" or inputs.reading.row_sums not in (None, "literal"):
        raise InputError("--time and --row-sums cannot apply: a linear system has every number as given")
    table = inputs.matrix("M" if "M" in inputs else "A")
    n, others = len(table.values), Generator.conservative(table.values).rates
    right = _right_side(inputs, n) if "b" in inputs else None
    b, tables = right.values if right else None, [table, *filter(None, [right])]
    if "M" in inputs:
        v, w = (inputs.vector(name, n) for name in "vw")
        model, tables = _from_triplet(table, others, v, w, b), [*tables, v, w]
    else:
        table.refuse(others > 0, "{} is positive, but an M-matrix has no positive entry off its diagonal")
        sums = compact(exact_rowsums(table.values))
        triplet = (np.ones(n), sums) if (sums >= 0).all() else None
        model = LinearSystem(0 - others, table.values.diagonal(), b, triplet)
    if model.triplet is None:
        if not any(model.inverse(in_flint(0, bits)).is_finite().all() for bits in (128, 2048)):
            raise InputError(
                f"{table.place} is not proved to be a regular M-matrix: its inverse must be nonnegative"
            )
    elif not reachability(model.N != 0)[:, model.triplet[1] != 0].any(axis=1).all():
        raise InputError(f"{table.place} is singular; for its null vector, state it as a chain")
    arrays = {"A": model.matrix} | ({} if b is None else {"b": b})
    return Stated(model, Statement("linear", "continuous", True, arrays), rounding_of(*tables), "Ax = b")


def _right_side(inputs: Inputs, n: int) -> Table:
    table = inputs.entries(array := inputs.arrays["b"])
    shape, rows = table.values.shape, len(np.atleast_1d(table.values))
    if len(shape) > 2 or not table.values.size or (rows != n and shape != (1, n)):
        raise InputError(f"{array.place} is {shape_text(shape)}, but the matrix has {n} rows")
    return replace(table, values=table.values.reshape(n, -1))


def _from_triplet(table: Table, others: Exact, v: Table, w: Table, b: Exact | None) -> LinearSystem:
    """M holds the entries off the diagonal, all with their sign or all without it."""
    if (others < 0).any():
        table.refuse(others > 0, "{} is positive, but other entries off the diagonal are negative")
    v.refuse(v.values <= 0, "{} is not positive, and every entry of v must be")
    w.require_nonnegative()
    N, weights = np.abs(others), rationals(v.values)
    d = compact((rationals(w.values) + exact_rowsums(rationals(N) * weights)) / weights)
    given = np.abs(nearest_doubles(table.values.diagonal()))
    is_off = ~np.isclose(given, nearest_doubles(d), 1e-3, 0)
    table.refuse(np.diag(is_off & given.any()), "{} does not agree with Av = w")
    return LinearSystem(N, d, b, (v.values, w.values))
