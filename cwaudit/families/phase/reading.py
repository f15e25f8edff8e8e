"""From checked arrays to the phase-type law that they state."""

from cwaudit.arithmetic.exact import compact
from cwaudit.families.base import Stated
from cwaudit.families.phase.model import PhaseType
from cwaudit.kernel.phases import Generator
from cwaudit.models.inputs import Inputs
from cwaudit.models.phase_type import read_phase_type
from cwaudit.models.reading import read_times, require_continuous_time
from cwaudit.models.rowsums import refuse_normalising
from cwaudit.models.statement import Statement

_MENDED = "Where only rounding keeps alpha from summing to 1, or a row of A to 0, it is taken to sum to that."


def read_law(inputs: Inputs) -> Stated:
    require_continuous_time(inputs.reading, "a phase-type law, unless it is stated as a chain with a target,")
    refuse_normalising(inputs.reading, "a phase-type law")
    law = read_phase_type(inputs, "alpha", "A", is_alone=True)
    start, phases = compact(law.start), Generator(law.rates, compact(law.exits))
    statement = Statement("phase", "continuous", True, {"alpha": start, "A": phases.matrix()})
    model, equation = PhaseType(start, phases, read_times(inputs)), "P(T > t) = alpha·exp(At)·1"
    return Stated(model, statement, law.rounding, equation, _MENDED if law.is_mended else None)
