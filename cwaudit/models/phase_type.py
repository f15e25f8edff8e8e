"""A phase-type law, as a start and a matrix. Here the diagonal counts: it alone gives the rates of leaving."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from cwaudit._errors import InputError
from cwaudit.arithmetic import Exact, Floats
from cwaudit.arithmetic.exact import exact_rowsums, nearest_double, nearest_doubles, off_diagonal, rationals
from cwaudit.kernel.graphs import reachability
from cwaudit.models.inputs import Inputs, Table
from cwaudit.models.rowsums import Rounding, rounding_of, slack_of


class PhaseTypeLaw(NamedTuple):
    start: Exact
    # Between the phases, with a zero diagonal; and out of them.
    rates: Exact
    exits: Exact
    rounding: Rounding
    # Whether a sum that only rounding kept from 1, or from 0, was taken to be that.
    is_mended: bool


def read_phase_type(inputs: Inputs, start_name: str, matrix_name: str, *, is_alone: bool) -> PhaseTypeLaw:
    """A law that `is_alone`, and no part of a queue, may end at time 0, and may be taken literally."""
    matrix = inputs.matrix(matrix_name)
    start, literal = inputs.vector(start_name, len(matrix.values)), is_alone and inputs.reading.literal
    matrix.require_nonnegative(diagonal=False)
    start.require_nonnegative()
    diagonal, rates = matrix.values.diagonal(), off_diagonal(matrix.values)
    matrix.refuse(np.diag(diagonal >= 0), "{} is not negative; state a discrete law as a chain with a target")

    def mended(lacking: Exact, table: Table, sizes: Floats, may_lack: bool) -> Exact:
        """Rounding explains a surplus, and a lack where none may be. Where one may, only float64's does."""
        rough, slack, is_binary = nearest_doubles(lacking), slack_of(table), table.values.dtype != object
        noise = len(table.values) * 2.0**-52 * sizes * is_alone * (is_binary or inputs.reading.as_certified)
        is_noise = (rough >= -slack) & (lacking <= (noise if may_lack else slack))
        return lacking if literal else lacking * ~is_noise

    given = -exact_rowsums(matrix.values)
    exits = mended(given, matrix, -nearest_doubles(diagonal), may_lack=True)
    for row in np.flatnonzero(exits < 0)[:1]:
        raise InputError(
            f"{matrix.place}: row {matrix.index(row)} sums to {nearest_double(-exits[row]):.6g}, but no row of a "
            "phase-type generator can sum to more than 0"
        )
    for row in np.flatnonzero(~reachability(rates != 0)[:, exits != 0].any(axis=1))[:1]:
        raise InputError(
            f"{matrix.place}: from phase {matrix.index(row)} the time never ends, as it leads to no exit"
        )
    total: Fraction = exact_rowsums(start.values[None])[0]
    (at_zero,) = mended(np.array([1 - total]), start, np.ones(1), may_lack=is_alone)
    if at_zero < 0 or not total or (at_zero and not is_alone):
        needed = "must sum to at most 1, and not to 0" if is_alone else "initial probabilities sum to 1"
        raise InputError(f"{start.place} sums to {nearest_double(total):.16g}, but {needed}")
    is_mended = total + at_zero != 1 or bool((exits != given).any())
    law = rationals(start.values) / (total + at_zero)
    return PhaseTypeLaw(law, rates, exits, rounding_of(matrix, start), is_mended)
