"""Everything that one audit proved, before it is put into words or JSON."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from cwaudit._errors import Breakdown, Undecided
from cwaudit._text import entry, first_few, grouped, rounded_down, rounded_up
from cwaudit.algorithms.base import Claim
from cwaudit.arithmetic.errors import Interval
from cwaudit.audit.decimals import as_doubles
from cwaudit.audit.diagnosis import diagnose, underflow
from cwaudit.audit.measure import Measurement, Solved
from cwaudit.audit.requirements import Sizing
from cwaudit.audit.run import Run, Step
from cwaudit.audit.task import Task
from cwaudit.audit.worst_case import Worst
from cwaudit.document.audit import AlgorithmPart, RequirementPart
from cwaudit.families.problem import Problem
from cwaudit.kernel.quantity import PROBABILITIES, Request
from cwaudit.kernel.verdict import FAIL, PASS, UNDECIDED, Finding
from cwaudit.ledger import Kind, enter_idle_ignores
from cwaudit.matching.pairing import BY_STATE
from cwaudit.options import listed
from cwaudit.solvers.base import Answer

# The fields of a request that ask for quantities.
AXES = "at", "times", "quantile", "moments", "levels"
# A pass is lucky if the worst case of its rounding is over so many times the tolerance.
LUCKY = 1000


@dataclass
class Audit:
    command: Literal["check", "verify", "solve"]
    task: Task
    digits: int | None = None
    # Whether the result is someone else's, who may have mistaken the conventions of the model's arrays.
    is_foreign: bool = False
    # What `verify` ran, an algorithm of ours or the user's solver; the papers on it; and how it went.
    subject: AlgorithmPart | None = None
    references: tuple[str, ...] = ()
    run: Run | None = None
    breakdown: Breakdown | None = None
    # Of a solver's plain call.
    answer: Answer | None = None
    quantities: dict[str, Solved] = field(default_factory=dict)
    # The quantities that the verdict rests on.
    verdicts: dict[str, str] = field(default_factory=dict)
    histories: dict[str, list[Step]] = field(default_factory=dict)
    # The error of 1 − x, for quantities that hide their complement.
    complements: dict[str, Interval] = field(default_factory=dict)
    # Results of the wrong shape whose mistake was recognised.
    misshapen: list[str] = field(default_factory=list)
    # Quantities that do not exist, for which the result has numbers all the same.
    nonexistent: list[str] = field(default_factory=list)
    declined: dict[str, str] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    claims: list[Claim] = field(default_factory=list)
    requirements: list[RequirementPart] = field(default_factory=list)
    sizing: Sizing | None = None

    def __post_init__(self) -> None:
        self.problem, self.ledger = self.task.problem, self.task.ledger.copy()

    def measurements(self) -> list[Measurement]:
        return [q for q in self.quantities.values() if isinstance(q, Measurement)]

    @cached_property
    def diagnoses(self) -> list[Finding]:
        """Sought only when the finished audit is read: they can cost more than the verdict did."""
        judged = [q for q in self.measurements() if q.name in self.verdicts]
        failed = [found for found in judged if self.verdicts[found.name] == FAIL]
        is_all = not (self.misshapen or self.sizing)
        invented = [name for name in self.nonexistent if self.verdicts[name] == FAIL]
        refuted = [each["requirement"] for each in self.requirements if each["verdict"] == FAIL]
        typed = as_doubles(self.problem, self.task.request, failed, refuted, invented)
        findings = [f for found in judged for f in diagnose(self.problem, found, foreign=self.is_foreign)]
        # The exact run knows better than the result's looks whether it stopped early, or read the diagonal.
        if self.answer and self.run and self.run.causes:
            findings = [x for x in findings if x.code not in ("early-stop", "ill-conditioned")]
        return [*(typed if is_all else ()), *findings]

    def luck(self) -> Iterator[Finding]:
        run, rtol = self.run, self.task.options.rtol
        worst = run.worst_case if run and self.verdicts.get(run.name) == PASS else None
        if run and isinstance(worst, Worst) and worst.value > LUCKY * rtol:
            message = (
                f"{run.name} passes by luck. To first order, other roundings of the same operations could put it off "
                f"by over {LUCKY:,.0f} times the tolerance. A model that differs in its last digits may fail."
            )
            yield Finding("lucky", message, run.name)

    def remark(self, code: str, message: str, quantity: str | None = None) -> None:
        self.findings.append(Finding(code, message, quantity))

    @contextmanager
    def trying(self, name: str, *, judged: bool = True) -> Iterator[None]:
        """A quantity for which no proof is found is undecided, and costs the others nothing."""
        try:
            yield
        except Undecided as reason:
            self.remark("undecided", f"{name} could not be enclosed: {reason}.", name)
            if judged:
                self.verdicts[name] = UNDECIDED

    def add(self, found: Measurement, *, judged: bool = True) -> None:
        self.quantities[found.name] = found
        if not judged:
            self.findings += underflow(found)
            return
        self.verdicts[found.name] = found.verdict
        if found.verdict == UNDECIDED:
            ends = f"between {rounded_down(found.error.lower)} and {rounded_up(found.error.upper)}"
            message = f"The error of {found.name} lies {ends}, and could not be told from the tolerance."
            self.remark("undecided", neighbours(self.problem, found) or message, found.name)

    def note(self, request: Request) -> None:
        notes = self.problem.notes(request, frozenset(self.quantities))
        self.findings += [finding for finding in notes if finding not in self.findings]

    def account(self, declined: Mapping[str, str]) -> None:
        """Enter in the ledger what was asked for, and tick off what the verdict covers. Say why the rest is not."""
        problem, request, ledger = self.problem, self.task.request, self.ledger
        self.declined |= declined
        for reason, names in grouped(declined, declined.__getitem__).items():
            self.remark("declined", f"No {', '.join(names)}: {reason}.")
        axes = [axis for axis in AXES if getattr(request, axis) is not None]
        met = {*self.quantities, *self.verdicts, *self.declined}
        needs = {name: q.needs for name, q in problem.quantities.items() if name in met}
        ledger.enter(Kind.QUANTITY, [*self.task.only, *(name for name in needs if needs[name] in axes)])
        judged = [*self.verdicts, *(name for name, wide in BY_STATE.items() if wide in self.verdicts)]
        ledger.tick(Kind.QUANTITY, [*judged, *(item.name for item in ledger.left(Kind.RESULT_ARRAY))])

        taken = {*needs.values(), *(part for name in self.verdicts for part in problem.quantities[name].uses)}
        for part in (part for part in (*axes, *problem.asked) if part not in taken):
            part = "times" if part == "at" and "times" in problem.definition.question else part
            if array := problem.inputs.arrays.get(part):
                ledger.enter(Kind.MODEL_ARRAY, [array.name], "no quantity here takes it")
            else:
                ledger.enter(Kind.FLAG, [f"--{part}"], "no quantity here takes it")
        if request.history and not self.histories:
            ledger.enter(Kind.FLAG, ["--history"], "the result holds no iterates")

    def account_for_ignores(self) -> None:
        """If this is the command's only audit."""
        enter_idle_ignores(self.ledger, listed(self.task.options.ignore), [self.ledger.omissions()])

    def omissions(self) -> Iterator[Finding]:
        """Why each thing that is open in the ledger was left out, unless it was ignored."""
        codes = {Kind.MODEL_ARRAY: "unused-arrays", Kind.RESULT_ARRAY: "not-judged"}
        explained = (item for item in self.ledger.left() if item.reason)
        groups = grouped(explained, lambda item: (codes.get(item.kind, "declined"), item.reason))
        for (code, reason), items in groups.items():
            subject = "Each of " if items[1:] else "" if code == "declined" else "The array "
            subject += first_few([item.name for item in items])
            yield Finding(code, f"{subject} is not {'judged' if code == 'not-judged' else 'used'}: {reason}.")


def neighbours(problem: Problem, solved: Solved) -> str | None:
    """What is known of a quantile in whole levels, if a tail cannot be told from its probability."""
    if problem.quantities[solved.name].axis is not PROBABILITIES:
        return None
    lower, upper = (ends.ravel() for ends in solved.truth.values.float_bounds())
    for i in np.flatnonzero((np.abs(upper - lower - 1) < 1e-3) & (np.abs(lower - lower.round()) < 1e-3)):
        low, place = round(lower[i]), entry(solved.name, solved.place(int(i)))
        return f"{place} is {low} or {low + 1}: the tail at {low} cannot be told from the probability."
    return None
