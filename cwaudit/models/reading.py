"""From checked arrays to the exact models that they state."""

import numpy as np

from cwaudit._errors import InputError
from cwaudit.arithmetic.exact import compact, nearest_doubles, rationals
from cwaudit.models.fluid import FluidQueue
from cwaudit.models.inputs import Inputs, Reading, Table
from cwaudit.models.phases import Generator
from cwaudit.models.rowsums import TOTALS, Rounding, Rows, rounding_of
from cwaudit.models.statement import Statement


def read_generator(table: Table, reading: Reading, time: str = "continuous") -> tuple[Generator, Rounding]:
    rows = Rows([table])
    generator = Generator(Generator.conservative(table.values).rates, rows.deficits(time, reading))
    return generator, rows.rounding(time, reading)


def require_continuous_time(reading: Reading, what: str) -> None:
    if reading.time == "discrete":
        raise InputError(f"--time discrete: {what} runs in continuous time")


def read_fluid_queue(inputs: Inputs) -> tuple[FluidQueue, Statement, Rounding]:
    reading = inputs.reading
    require_continuous_time(reading, "a fluid queue")
    if "Fpp" in inputs:
        T, c = _from_unit_rate_blocks(inputs)
    else:
        T = inputs.matrix("T")
        c = _net_rates(inputs, len(T.values)) if "Rout" in inputs else inputs.vector("c", len(T.values))
    phases, rounding = read_generator(T, reading)
    arrays, boundary = {"T": phases.stated(reading.literal), "c": c.values}, None
    if "T0" in inputs:
        boundary, boundary_rounding = read_generator(inputs.matrix("T0", (phases.n, phases.n)), reading)
        arrays["T0"], rounding = boundary.stated(reading.literal), rounding | boundary_rounding
    if "Rin" in inputs:
        inflow = _nonnegative_rates(inputs, "Rin", phases.n)
        inflow.refuse(inflow.values < c.values, "{} is less than c there, and no outflow can be negative")
        arrays["Rin"] = inflow.values
    rounding |= _rounding_of_difference(inputs, c) if "Rout" in inputs else rounding_of(c)
    statement = Statement("fluid", "continuous", reading.literal, arrays)
    return FluidQueue(phases, c.values, boundary, arrays.get("Rin")), statement, rounding


def _nonnegative_rates(inputs: Inputs, name: str, n: int) -> Table:
    rates = inputs.vector(name, n)
    rates.require_nonnegative()
    return rates


def _net_rates(inputs: Inputs, n: int) -> Table:
    inflow, outflow = (_nonnegative_rates(inputs, name, n) for name in ("Rin", "Rout"))
    net = rationals(inflow.values) - rationals(outflow.values)
    return Table(compact(net), inflow.place, inflow.precision)


def _rounding_of_difference(inputs: Inputs, c: Table) -> Rounding:
    """Where Rin and Rout nearly cancel, their rounding is a larger share of c."""
    inflow, outflow = (inputs.vector(name, len(c.values)) for name in ("Rin", "Rout"))
    own, moving = rounding_of(inflow, outflow), c.values != 0
    larger = rationals(np.maximum(inflow.values, outflow.values)[moving])
    gain = float(nearest_doubles(larger / np.abs(rationals(c.values[moving]))).max(initial=1))
    return Rounding(min(own.size * gain, 1), f"{own.cause}, in Rin − Rout") if own.size else own


def _from_unit_rate_blocks(inputs: Inputs) -> tuple[Table, Table]:
    """BuTools' Fpp, Fpm, Fmp and Fmm: the generator of a queue whose rates are +1 and −1."""
    rising, falling = inputs.matrix("Fpp"), inputs.matrix("Fmm")
    p, q = len(rising.values), len(falling.values)
    down, up = ("Fmp", "Fpm") if inputs.reading.transpose else ("Fpm", "Fmp")
    blocks = [[rising, inputs.matrix(down, (p, q))], [inputs.matrix(up, (q, p)), falling]]
    place = f"{inputs.arrays['Fpp'].source}, the generator [[Fpp, Fpm], [Fmp, Fmm]]"
    precision = max((b.precision for row in blocks for b in row), key=lambda each: each.relative)
    T = Table(np.block([[b.values for b in row] for row in blocks]), place, precision)
    return T, Table(np.repeat([1.0, -1.0], [p, q]), place, precision)


def read_chain(inputs: Inputs) -> tuple[Generator, Statement, Rounding]:
    reading, table = inputs.reading, inputs.matrix("P" if "P" in inputs else "Q")
    time = Rows([table]).time(reading.time, by_name="discrete" if "P" in inputs else "continuous")
    chain, rounding = read_generator(table, reading, time)
    if not chain.is_conservative:
        raise InputError(
            f"{table.place}: taken literally, row {np.flatnonzero(chain.deficits != 0)[0]} does not sum to "
            f"exactly {TOTALS[time]}, so the chain has no stationary law; use --row-sums implied"
        )
    arrays = {"P" if time == "discrete" else "Q": chain.stated(reading.literal, TOTALS[time])}
    return chain, Statement("chain", time, reading.literal, arrays), rounding
