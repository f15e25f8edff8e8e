"""A phase-type law."""

from dataclasses import dataclass
from fractions import Fraction

from cwaudit.arithmetic import Exact
from cwaudit.kernel.phases import Generator


@dataclass(frozen=True, eq=False)
class PhaseType:
    """The time until a chain that starts by alpha leaves the phases. Each of them must lead to an exit."""

    # What it lacks of summing to 1 is a mass at 0.
    alpha: Exact
    # Its deficits are the rates of leaving.
    phases: Generator
    at: tuple[Fraction, ...] | None
    regime, classes = None, ()

    @property
    def n(self) -> int:
        return self.phases.n
