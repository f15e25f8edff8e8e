"""The parts that several families read alike."""

from collections.abc import Iterator
from fractions import Fraction

from cwaudit._errors import InputError
from cwaudit.arithmetic.exact import nearest_double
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
    generator = Generator(Generator.conservative(table.values).rates, rows.deficits("continuous", reading))
    return generator, rows.rounding("continuous", reading)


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
