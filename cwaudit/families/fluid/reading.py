"""From checked arrays to the fluid queue that they state."""

from dataclasses import replace

import numpy as np

from cwaudit.arithmetic import Exact
from cwaudit.arithmetic.exact import compact, nearest_doubles, rationals
from cwaudit.families.base import Stated
from cwaudit.families.fluid.model import FluidQueue
from cwaudit.files.limits import MAX_SIDE, require_within
from cwaudit.kernel.phases import Generator
from cwaudit.models.inputs import Inputs, Table
from cwaudit.models.reading import read_capacity, read_generator, require_continuous_time
from cwaudit.models.rowsums import Rounding, rounding_of
from cwaudit.models.statement import Statement

_EQUATION = "C₊⁻¹T₊₋ + C₊⁻¹T₊₊Ψ + Ψ|C₋|⁻¹T₋₋ + Ψ|C₋|⁻¹T₋₊Ψ = 0, least nonnegative solution"
_DERIVATION = "The queue is certified as the fluid queue with T = Q and c = Rin − Rout, subtracted exactly."
_TWO_PROCESSES = "The queue is certified with T = Qin⊗I + I⊗Qout and c = Rin⊗I − I⊗Rout, derived exactly."
_STOPPING = " While it is empty, the output's chain runs at Rin/Rout of its speed."


def read_fluid_queue(inputs: Inputs) -> Stated:
    reading = inputs.reading
    require_continuous_time(reading, "a fluid queue")
    if "Qin" in inputs:
        return _from_two_processes(inputs)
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
    if "Rout" in inputs:
        both = [inputs.vector(name, phases.n) for name in ("Rin", "Rout")]
        rounding |= _rounding_of_difference(rounding_of(*both), both[0].values, both[1].values)
    else:
        rounding |= rounding_of(c)
    capacity = read_capacity(inputs, whole=False)
    statement = Statement("fluid", "continuous", reading.literal, arrays).with_capacity(capacity)
    queue = FluidQueue(phases, c.values, boundary, arrays.get("Rin"), capacity)
    return Stated(queue, statement, rounding, _EQUATION, _DERIVATION if "Rout" in inputs else None)


def _from_two_processes(inputs: Inputs) -> Stated:
    """BuTools' FluFluQueue. State i·m + j is state i of the input with state j of m of the output."""
    reading, stops = inputs.reading, inputs.vector("srv0stop", 1)
    stops.refuse((stops.values != 0) & (stops.values != 1), "{} is neither 0 nor 1")
    source, of_source = read_generator(inputs.matrix("Qin"), reading)
    server, of_server = read_generator(inputs.matrix("Qout"), reading)
    require_within(source.n * server.n, MAX_SIDE, "states", inputs.arrays["Qin"].source)
    given = _nonnegative_rates(inputs, "Rin", source.n), _nonnegative_rates(inputs, "Rout", server.n)
    inflow = rationals(np.repeat(given[0].values, server.n))
    outflow = rationals(np.tile(given[1].values, source.n))

    def with_output_at(pace: Exact) -> Generator:
        own = np.kron(rationals(source.rates), np.eye(server.n, dtype=int))
        other = np.kron(np.eye(source.n, dtype=int), rationals(server.rates))
        lost, of_output = np.repeat(source.deficits, server.n), np.tile(server.deficits, source.n)
        deficits = rationals(lost) + pace * rationals(of_output)
        return Generator(compact(own + pace[:, None] * other), compact(deficits))

    phases, boundary = with_output_at(np.ones(len(inflow), dtype=int)), None
    arrays = {"T": phases.stated(reading.literal), "c": compact(inflow - outflow), "Rin": compact(inflow)}
    if stops.values.item():
        boundary = with_output_at(inflow / np.where(outflow != 0, outflow, 1) * (outflow != 0))
        arrays["T0"] = boundary.stated(reading.literal)
    capacity = read_capacity(inputs, whole=False)
    return Stated(
        FluidQueue(phases, arrays["c"], boundary, arrays["Rin"], capacity),
        Statement("fluid", "continuous", reading.literal, arrays).with_capacity(capacity),
        of_source | of_server | _rounding_of_difference(rounding_of(*given), inflow, outflow),
        _EQUATION,
        _TWO_PROCESSES + _STOPPING * bool(boundary),
    )


def _nonnegative_rates(inputs: Inputs, name: str, n: int) -> Table:
    rates = inputs.vector(name, n)
    rates.require_nonnegative()
    return rates


def _net_rates(inputs: Inputs, n: int) -> Table:
    inflow, outflow = (_nonnegative_rates(inputs, name, n) for name in ("Rin", "Rout"))
    net = rationals(inflow.values) - rationals(outflow.values)
    return replace(inflow, values=compact(net))


def _rounding_of_difference(own: Rounding, inflow: Exact, outflow: Exact) -> Rounding:
    """Where Rin and Rout nearly cancel, their rounding is a larger share of c."""
    inflow, outflow = (rationals(x[inflow != outflow]) for x in (inflow, outflow))
    gain = float(nearest_doubles(np.maximum(inflow, outflow) / np.abs(inflow - outflow)).max(initial=1))
    return Rounding(min(own.size * gain, 1), f"{own.cause}, in Rin − Rout") if own.size else own


def _from_unit_rate_blocks(inputs: Inputs) -> tuple[Table, Table]:
    """BuTools' Fpp, Fpm, Fmp and Fmm: the generator of a queue whose rates are +1 and −1."""
    rising, falling = inputs.matrix("Fpp"), inputs.matrix("Fmm")
    p, q = len(rising.values), len(falling.values)
    down, up = ("Fmp", "Fpm") if inputs.reading.transpose else ("Fpm", "Fmp")
    blocks = [[rising, inputs.matrix(down, (p, q))], [inputs.matrix(up, (q, p)), falling]]
    place = f"{inputs.arrays['Fpp'].source}, the generator [[Fpp, Fpm], [Fmp, Fmm]]"
    precision = max((b.precision for row in blocks for b in row), key=lambda each: each.relative)
    T = Table(np.block([[b.values for b in row] for row in blocks]), place, precision, inputs.reading.base)
    return T, Table(np.repeat([1.0, -1.0], [p, q]), place, precision)
