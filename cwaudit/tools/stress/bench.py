"""One call of the solver on one model, and the proof of how right it was."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from cwaudit._errors import InputError
from cwaudit._progress import listening
from cwaudit.api.outputs import finish
from cwaudit.audit.audit import Audit
from cwaudit.audit.document import verdict
from cwaudit.audit.entering import prepared, repeating
from cwaudit.audit.run import HOLDS, VIOLATED, BoundAtStep
from cwaudit.audit.task import load
from cwaudit.document.audit import AuditDocument
from cwaudit.document.many import AttemptPart, Outcome
from cwaudit.families.example import Arrays
from cwaudit.options import Options
from cwaudit.reporting.stress.trials import measured
from cwaudit.solvers.entrants import Entrant
from cwaudit.tools.search.forms import Form, Specimen

# The most useful in a bug report comes first.
FAILURES: tuple[Outcome, ...] = "violated", "wrong", "crash", "unreadable", "hang"


class Reading(NamedTuple):
    """How near an error came to its bound."""

    ratio: float
    bound: str
    step: int
    found: BoundAtStep


@dataclass(frozen=True)
class Attempt:
    specimen: Specimen
    model: Arrays
    audit: Audit
    # Those with which `verify` repeats it.
    flags: list[str]

    @cached_property
    def outcome(self) -> Outcome:
        if self.audit.breakdown:
            return self.audit.breakdown.kind
        if any(reading.found.status == VIOLATED for reading in self.readings()):
            return "violated"
        found = verdict(self.audit)
        return "wrong" if found == "fail" else found

    def readings(self) -> Iterator[Reading]:
        for tested in self.audit.run.bounds if self.audit.run else ():
            for k, x in tested.readings.items():
                if x.status in (HOLDS, VIOLATED):
                    yield Reading(
                        min(x.measured.lower / max(x.value, 1e-300), 1e300), tested.bound.name, k, x
                    )

    @cached_property
    def tightest(self) -> Reading | None:
        return max(self.readings(), key=lambda reading: reading.ratio, default=None)

    @cached_property
    def summary(self) -> AuditDocument:
        return finish(self.audit, {"model": self.model}, self.flags)._summary

    @property
    def has_sensitive_model(self) -> bool:
        """Whether the model's own rounding can move a wrong answer by more than the tolerance."""
        return self.outcome == "wrong" and any(x.code == "model-rounding" for x in self.audit.diagnoses)

    def part(self) -> AttemptPart:
        part = measured(self.summary, self.outcome)
        part["n"] = self.specimen.n
        if self.tightest:
            part["ratio"] = self.tightest.ratio
        return part


@dataclass(frozen=True)
class Bench:
    entrant: Entrant
    form: Form
    options: Options
    # Why no attempt could be made, each time that none could.
    refusals: list[str] = field(default_factory=list)

    @listening(lambda *_: None)
    def attempt(self, specimen: Specimen) -> Attempt | None:
        """None if it is no model, or none for this solver. Its audit shows no progress, as the search shows its own."""
        arrays, hint = self.form.arrays(specimen), ""
        try:
            task = load(arrays, self.options)
            if not self.entrant.solver:
                task.decline_result_map()
            hint = "; --family chooses other models"
            work = prepared(task, self.entrant, twin=bool(self.options.worst_case))
        except InputError as reason:
            self.refusals.append(f"{reason}{hint}")
            return None
        return Attempt(specimen, arrays, work(), repeating(task, self.entrant))
