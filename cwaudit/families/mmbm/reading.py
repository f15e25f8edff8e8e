"""From checked arrays to the Markov-modulated Brownian motion that they state."""

from cwaudit._errors import InputError
from cwaudit.arithmetic.exact import compact, rationals
from cwaudit.families.base import Stated
from cwaudit.families.mmbm.model import Motion
from cwaudit.models.inputs import Inputs
from cwaudit.models.reading import read_generator, require_continuous_time
from cwaudit.models.rowsums import rounding_of
from cwaudit.models.statement import Statement

_EQUATION = (
    "X²UV − XUD + UQ = 0 with U = [I Ψ] and no eigenvalue of X in the right half-plane, "
    "where V = diag(v) is half the variance"
)


def read_motion(inputs: Inputs) -> Stated:
    reading, Q = inputs.reading, inputs.matrix("Q")
    require_continuous_time(reading, "Brownian motion")
    phases, rounding = read_generator(Q, reading)
    d, spread = inputs.vector("d", phases.n), inputs.vector("v" if "v" in inputs else "sigma2", phases.n)
    spread.refuse(spread.values < 0, "{} is negative, and a variance cannot be")
    v = spread.values if "v" in inputs else compact(rationals(spread.values) / 2)
    arrays, boundary = {"Q": phases.stated(reading.literal), "d": d.values, "v": v}, None
    if "T0" in inputs:
        T0 = inputs.matrix("T0", (phases.n, phases.n))
        boundary, boundary_rounding = read_generator(T0, reading)
        T0.refuse(
            (boundary.rates != phases.rates) & (v > 0)[:, None],
            "{} differs from Q's rate, but a state with a variance spends no time at level 0",
        )
        arrays["T0"], rounding = boundary.stated(reading.literal), rounding | boundary_rounding
    motion = Motion(phases, d.values, v, boundary)
    for states in phases.classes:
        if motion.is_still[states].all():
            raise InputError(
                f"{Q.place}: the closed class of state {Q.index(states[0])} has neither drift nor variance, so "
                "the level stops there for ever and the equation has no least solution"
            )
    statement = Statement("mmbm", "continuous", reading.literal, arrays)
    return Stated(motion, statement, rounding | rounding_of(d, spread), _EQUATION)
