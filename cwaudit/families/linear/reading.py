"""From checked arrays to the system that they state."""

from dataclasses import replace

import numpy as np

from cwaudit._errors import InputError
from cwaudit.arithmetic import in_flint
from cwaudit.arithmetic.exact import compact, exact_rowsums, off_diagonal, rationals
from cwaudit.families.base import Stated
from cwaudit.families.linear.model import LinearSystem
from cwaudit.kernel.graphs import reachability
from cwaudit.models.inputs import Inputs, Table, shape_text
from cwaudit.models.reading import read_triplet
from cwaudit.models.rowsums import rounding_of
from cwaudit.models.statement import Statement


def read_system(inputs: Inputs) -> Stated:
    if inputs.reading.time == "discrete" or inputs.reading.row_sums not in (None, "literal"):
        raise InputError("--time and --row-sums cannot apply: a linear system has every number as given")
    table = inputs.matrix("M" if "M" in inputs else "A")
    n, others = len(table.values), off_diagonal(table.values)
    right = _right_side(inputs, n) if "b" in inputs else None
    b, tables = right.values if right else None, [table, *filter(None, [right])]
    if "M" in inputs:
        if (others < 0).any():  # they are given all with their sign, or all without it
            table.refuse(others > 0, "{} is positive, but other entries off the diagonal are negative")
        N, v, w = read_triplet(inputs, table)
        weights = rationals(v.values)
        d = compact((rationals(w.values) + exact_rowsums(rationals(N) * weights)) / weights)
        is_given = table.values.diagonal() != 0
        is_missing = is_given.any() & ~is_given & (d != 0)
        table.refuse(
            np.diag(is_missing), "{} does not agree with Mv = w; give the whole diagonal, or none of it"
        )
        model, tables = LinearSystem(N, d, b, (v.values, w.values)), [*tables, v, w]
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
