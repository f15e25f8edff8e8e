"""The parts that several families read alike."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from cwaudit._errors import InputError
from cwaudit.arithmetic.exact import nearest_double, nearest_doubles, off_diagonal
from cwaudit.arithmetic.matrix import UNIT_ROUNDOFF, Exact
from cwaudit.kernel.phases import Generator
from cwaudit.kernel.verdict import Finding
from cwaudit.models.choice import Misfit, described
from cwaudit.models.inputs import Inputs, ModelReading, Table
from cwaudit.models.points import points
from cwaudit.models.rowsums import Rounding, Rows

# Beyond this, doubles no longer hold every whole number.
MAX_CAPACITY = 2**53


def read_generator(table: Table, reading: ModelReading) -> tuple[Generator, Rounding]:
    rows = Rows([table])
    generator = Generator(off_diagonal(table.values), rows.deficits("continuous", reading))
    return generator, rows.rounding("continuous", reading)


@np.errstate(all="ignore")
def read_triplet(inputs: Inputs, M: Table) -> tuple[Exact, Table, Table]:
    """N = |offdiag(M)|, v > 0 and w ≥ 0. They imply M's diagonal, which may be given only as 0 or as that."""
    n, N = len(M.values), np.abs(off_diagonal(M.values))
    v, w = (inputs.vector(name, n) for name in "vw")
    v.refuse(v.values <= 0, "{} is not positive, and every entry of v must be")
    w.refuse(w.values < 0, "{} is negative, and a triplet's w cannot be")
    if inputs.reading.row_sums != "implied" and not (inputs.reading.lenient or inputs.reading.as_certified):
        given, rates, weights, sums = map(nearest_doubles, (M.values.diagonal(), N, v.values, w.values))
        implied = sums / weights + (rates * (weights / weights[:, None])).sum(axis=1, where=rates != 0)
        slack = 4 * max(table.precision.relative for table in (M, v, w)) + 4 * n * UNIT_ROUNDOFF
        agrees = np.abs(np.abs(given) / implied - 1) <= slack + n * M.precision.absolute / implied
        M.refuse(np.diag((given != 0) & ~agrees), "{} does not agree with Mv = w; set the diagonal to 0")
    return N, v, w


def require_continuous_time(reading: ModelReading, what: str) -> None:
    if reading.time == "discrete":
        raise InputError(f"--time discrete: {what} runs in continuous time")


def read_capacity(inputs: Inputs, *, whole: bool) -> Fraction | None:
    if "capacity" not in inputs:
        return None
    array = inputs.arrays["capacity"]
    if array.values.size != 1:
        raise Misfit(f"{described(array)}, but must be a single number")
    table = inputs.vector("capacity", 1)
    table.refuse(table.values <= 0, "{} is not positive, and a capacity must be")
    if whole:
        table.refuse(table.values % 1 != 0, "{} is not a whole number, and the highest level must be")
        table.refuse(table.values > MAX_CAPACITY, "{} is above 2^53, the highest level allowed")
    return Fraction(table.values.item())


def buffer_note(capacity: Fraction | None, rule: str, matrices: str) -> Iterator[Finding]:
    if capacity is not None:
        yield Finding(
            "finite-buffer",
            f"The capacity is {nearest_double(capacity):.17g}: {rule}. The stationary quantities are this "
            f"buffer's, but {matrices} are those of the infinite buffer.",
        )


def read_times(inputs: Inputs) -> tuple[Fraction, ...] | None:
    reading, array = inputs.reading, inputs.arrays.get("times")
    given = {"--times": reading.question.get("times"), "--at": reading.at}
    given |= {array.place: inputs.entries(array).values} if array else {}
    found = {
        place: points(x, place, exact=reading.exact_decimals) for place, x in given.items() if x is not None
    }
    if len({tuple(map(nearest_double, each)) for each in found.values()}) > 1:
        raise InputError(f"{' and '.join(found)} give different times; leave out all but one")
    return next(iter(found.values()), None)
