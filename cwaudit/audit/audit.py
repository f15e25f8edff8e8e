"""The three questions: how accurate is this algorithm, how accurate is this result, what is the answer."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from cwaudit._errors import Undecided
from cwaudit._text import count, entry, rounded_down, rounded_up
from cwaudit.algorithms.base import Algorithm, Claim
from cwaudit.algorithms.own import OwnAlgorithm
from cwaudit.arithmetic import Floats
from cwaudit.arithmetic.errors import Approximation, Interval, entry_errors
from cwaudit.arithmetic.exact import rationals
from cwaudit.audit.diagnosis import diagnose, mistaken_identity, underflow
from cwaudit.audit.measure import Measurement, Solved, correct_digits, errors_against, measure, solve_to
from cwaudit.audit.request import selection
from cwaudit.audit.requirements import (
    Outcome,
    Requirement,
    Sizing,
    least_size,
    outcomes,
    sizing_verdict,
    with_size,
)
from cwaudit.audit.source import with_blame
from cwaudit.audit.twin_run import VIOLATED, Run, Step, as_judged, twin_run
from cwaudit.families.problem import Problem
from cwaudit.kernel.quantity import PROBABILITIES, Request
from cwaudit.kernel.verdict import FAIL, PASS, UNDECIDED, Finding, Tolerance, overall
from cwaudit.matching import Pairing, Submission

# The fields of a request that ask for quantities.
FLAGS = "at", "times", "quantile", "moments", "levels"


class Described(Protocol):
    """An algorithm, or the user's solver."""

    @property
    def description(self) -> str: ...
    @property
    def returns(self) -> tuple[str, ...]: ...
    @property
    def references(self) -> tuple[str, ...]: ...
    def parameters(self) -> Mapping[str, float]: ...


@dataclass(frozen=True)
class AlgorithmRun:
    name: str
    algorithm: Described
    settings: Mapping[str, Any]
    run: Run | None = None
    # Whether it read the model's arrays as they were given, and may have mistaken their conventions.
    is_foreign: bool = False


@dataclass
class Audit:
    """Everything that was proved, before it is put into words or JSON."""

    command: str
    problem: Problem
    tolerance: Tolerance | None = None
    digits: int | None = None
    algorithm: AlgorithmRun | None = None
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
    # What was sent or asked for and is no part of the verdict; and arrays and flags that played no part at all.
    not_judged: list[str] = field(default_factory=list)
    not_used: list[str] = field(default_factory=list)
    strict: bool = False
    judged_arrays: list[str] = field(default_factory=list)
    declined: dict[str, str] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    claims: list[Claim] = field(default_factory=list)
    requirements: list[Outcome] = field(default_factory=list)
    sizing: Sizing | None = None

    @property
    def verdict(self) -> str:
        run = self.algorithm and self.algorithm.run
        is_incomplete = self.strict and (self.not_judged or self.not_used)
        # Where no size was found, the last one's failure settles nothing.
        limits = (
            [sizing_verdict(self.sizing)] if self.sizing else [each.verdict for each in self.requirements]
        )
        return overall(
            [
                *self.verdicts.values(),
                *limits,
                *(run.verdicts() if run else ()),
                *[UNDECIDED] * bool(is_incomplete),
            ]
        )

    @cached_property
    def diagnoses(self) -> list[Finding]:
        """Sought only when the finished audit is read: they can cost more than the verdict did."""
        judged = (
            q for name, q in self.quantities.items() if name in self.verdicts and isinstance(q, Measurement)
        )
        foreign = self.algorithm.is_foreign if self.algorithm else self.command == "check"
        return [f for found in judged for f in diagnose(self.problem, found, foreign=foreign)]

    @contextmanager
    def trying(self, name: str, *, judged: bool = True) -> Iterator[None]:
        """A quantity for which no proof is found is undecided, and costs the others nothing."""
        try:
            yield
        except Undecided as reason:
            self.findings.append(Finding("undecided", f"{name} could not be enclosed: {reason}.", name))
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
            message = _neighbours(self.problem, found) or message
            self.findings.append(Finding("undecided", message, found.name))

    def note(self, request: Request) -> None:
        notes = self.problem.notes(request, frozenset(self.quantities))
        self.findings += [finding for finding in notes if finding not in self.findings]

    def account_for(self, request: Request, only: Collection[str]) -> None:
        """Record whatever of the model's file and of the request the verdict does not cover."""
        problem, self.strict = self.problem, request.strict
        flags = [axis for axis in FLAGS if getattr(request, axis) is not None]
        reached = {**self.quantities, **self.verdicts, **self.declined}
        wanted = (
            name
            for name, q in problem.quantities.items()
            if name in only or (q.needs in flags and name in reached)
        )
        self.not_judged += [name for name in wanted if name not in {*self.verdicts, *self.not_judged}]
        if unused := [name for name in problem.unused if name not in {*self.not_judged, *self.judged_arrays}]:
            message = f"Not part of a {problem.family} model, and so not used: {', '.join(unused[:12])}."
            self.findings.append(Finding("unused-arrays", message))
        taken = {q.needs for name, q in problem.quantities.items() if name in reached}
        taken |= {part for name in self.verdicts for part in problem.quantities[name].uses}
        spelling = {"at": "times"} if "times" in problem.definition.question else {}
        idle = [f"--{spelling.get(part, part)}" for part in (*flags, *problem.asked) if part not in taken]
        idle += ["--history"] * (request.history and not self.histories)
        self.findings += [
            Finding("declined", f"{flag} is not used: no quantity here takes it.") for flag in idle
        ]
        self.not_used += [*unused, *idle]

    def decline(self, declined: Mapping[str, str]) -> None:
        self.declined |= declined
        for reason in dict.fromkeys(declined.values()):
            names = ", ".join(name for name in declined if declined[name] == reason)
            self.findings.append(Finding("declined", f"No {names}: {reason}."))


def _neighbours(problem: Problem, solved: Solved) -> str | None:
    """What is known of a quantile in whole levels, if a tail cannot be told from its probability."""
    if problem.quantities[solved.name].axis is not PROBABILITIES:
        return None
    lower, upper = (ends.ravel() for ends in solved.truth.values.float_bounds())
    for i in np.flatnonzero((np.abs(upper - lower - 1) < 1e-3) & (np.abs(lower - lower.round()) < 1e-3)):
        low, place = round(lower[i]), entry(solved.name, [int(i)])
        return f"{place} is {low} or {low + 1}: the tail at {low} cannot be told from the probability."
    return None


def solve(problem: Problem, request: Request, only: Collection[str], digits: int) -> Audit:
    audit = Audit("solve", problem, digits=digits)
    names, declined = selection(problem, request, only)
    for name in names:
        with audit.trying(name):
            solved, reached = solve_to(problem, name, request, digits)
            audit.quantities[name], audit.verdicts[name] = solved, PASS if reached else UNDECIDED
            audit.findings += underflow(solved)
            if not reached:
                message = _neighbours(problem, solved) or (
                    f"{name} is enclosed, but not to {digits} digits: an entry may be exactly 0."
                )
                audit.findings.append(Finding("undecided", message, name))
    audit.note(request)
    audit.decline(declined)
    audit.account_for(request, only)
    return audit


def solve_within(
    problem: Problem,
    request: Request,
    only: Collection[str],
    digits: int,
    limits: Sequence[Requirement],
    varied: str | None,
) -> Audit:
    """The quantities that are limited, and those named; with what is `varied` as small as the limits allow."""
    sizing = None
    if varied:
        sizing = least_size(problem, request, limits, varied)
        problem = with_size(problem, varied, sizing.size or max(sizing.tried))
    found = outcomes(problem, request, limits)
    audit = solve(problem, request, [*only, *(limit.name for limit in limits)], digits)
    audit.requirements, audit.sizing = found, sizing
    return audit


def check(problem: Problem, pairing: Pairing, tolerance: Tolerance) -> Audit:
    audit = Audit("check", problem, tolerance, findings=[*pairing.findings])
    for submission, misfit in pairing.sideways:
        name = submission.name
        with audit.trying(name), np.errstate(all="ignore"):
            findings = [
                *mistaken_identity(problem, name, submission.request, submission.iterates[0].floats())
            ]
            if not findings:
                raise misfit
            audit.findings += findings
            audit.misshapen.append(name)
            audit.verdicts[name] = FAIL
    for submission in pairing.submissions:
        with audit.trying(submission.name):
            _judge(audit, submission, tolerance)
    audit.findings += _pair_findings(problem, pairing)
    for name, reason in pairing.nonexistent.items():
        audit.findings.append(
            Finding("does-not-exist", f"The result has numbers for {name}, but {reason}.", name)
        )
        audit.nonexistent.append(name)
        audit.verdicts[name] = FAIL
    for label, reason in pairing.left_out.items():
        audit.declined[label] = reason
        audit.findings.append(Finding("not-judged", f"The array {label} is not judged: {reason}."))
    audit.not_judged += pairing.left_out
    audit.not_used += pairing.unused
    audit.account_for(pairing.request, ())
    return audit


def _pair_findings(problem: Problem, pairing: Pairing) -> Iterator[Finding]:
    for title in dict.fromkeys(each.pair.title for each in pairing.submissions if each.pair):
        own = [each for each in pairing.submissions if each.pair and each.pair.title == title]
        axes = ((each.request, problem.quantities[each.name].needs) for each in own)
        points = next((getattr(request, axis) for request, axis in axes if axis in ("at", "times")), ())
        shown = ", ".join(f"{float(x):g}" for x in points[:12]) + ", …" * bool(points[12:])
        message = f"The pair {title} is judged by what it defines: {', '.join(each.name for each in own)}."
        yield Finding("law-as-pair", message + f" The points are {shown}." * bool(points))


def _judge(audit: Audit, submission: Submission, tolerance: Tolerance) -> None:
    problem, name, request = audit.problem, submission.name, submission.request
    found = measure(problem, name, request, submission.iterates[-1], tolerance, submission.array.precision)
    if submission.doubt and found.verdict == PASS:
        raise Undecided(submission.doubt)
    audit.add(found)
    audit.note(request)
    audit.judged_arrays += submission.labels
    if not all(iterate.finite.all() for iterate in submission.iterates[:-1]):
        audit.not_judged.append(f"an earlier iterate of {name} that is not finite")
    if submission.is_history:
        errors = (
            errors_against(found.truth, iterate, tolerance).largest() for iterate in submission.iterates
        )
        audit.histories[name] = [Step(k, error) for k, error in enumerate(errors)]
    if (complement := problem.quantities[name].complement) and not submission.pair:
        _judge_complement(audit, found, complement)


def _judge_complement(audit: Audit, found: Measurement, complement: str) -> None:
    if not found.approximation.finite.all():
        return
    truth = solve_to(audit.problem, complement, found.request, found.most_digits)[0].truth
    rest = Approximation(1 - rationals(found.approximation.real), found.approximation.imaginary)
    audit.complements[found.name] = error = entry_errors(rest, truth.values).largest()
    if error.lower > found.tolerance.rtol:
        digits = correct_digits(error.upper)
        right = (
            f"only {count(digits, 'digit')} of 1 − {found.name}"
            if digits
            else f"no digit of 1 − {found.name}"
        )
        message = f"At its worst point {right} {'are' if digits > 1 else 'is'} right: compute the {complement} itself."
        audit.findings.append(Finding("hidden-tail", message, found.name))


def verify(
    problem: Problem,
    chosen: AlgorithmRun,
    request: Request,
    only: Collection[str],
    tolerance: Tolerance,
    max_steps: int,
) -> Audit:
    audit, algorithm = Audit("verify", problem, tolerance, algorithm=chosen), chosen.algorithm
    assert isinstance(algorithm, Algorithm)
    names, declined = selection(problem, request, only)
    judged = only or algorithm.returns
    if not (only or algorithm.derives):
        names, declined = list(algorithm.returns), {}
    if not any(np.prod(problem.shape(name, request)) for name in judged if name in names):
        judged = names
        message = (
            f"{' and '.join(only or algorithm.returns)}: no entries in this model, so all else is judged."
        )
        audit.findings.append(Finding("empty", message))
    with audit.trying(algorithm.returns[0]):
        run = twin_run(problem, algorithm, max_steps, tolerance)
        if isinstance(algorithm, OwnAlgorithm):
            run, losses = with_blame(problem, algorithm, run, tolerance)
            audit.findings += losses
        audit.algorithm = AlgorithmRun(chosen.name, algorithm, chosen.settings, run)
        audit.findings += _run_findings(run, max_steps)
        audit.findings += _stopped_early(problem, algorithm, run, tolerance)
        audit.claims += run.claims
        if algorithm.float_only:
            message = (
                f"{chosen.name} runs in float64 only: it is measured against the certified solution alone."
            )
            audit.findings.append(Finding("float-only", message))
        for name in names:
            values = _computed(problem, algorithm, run, name, request)
            if values is None:
                declined[name] = f"{chosen.name} does not compute it"
                audit.verdicts |= {name: UNDECIDED} if name in only else {}
                continue
            with audit.trying(name, judged=name in judged):
                found = measure(
                    problem, name, request, as_judged(problem, algorithm, name, values, request), tolerance
                )
                audit.add(found, judged=name in judged)
    audit.note(request)
    audit.decline(declined)
    audit.account_for(request, only)
    return audit


def _computed(problem: Problem, algorithm: Algorithm, run: Run, name: str, request: Request) -> Floats | None:
    with np.errstate(all="ignore"):
        if name in algorithm.returns:
            return np.asarray(algorithm.iterates(run.last)[name])
        return problem.derive(name, request, algorithm, run.last) if algorithm.derives else None


def _stopped_early(
    problem: Problem, algorithm: Algorithm, run: Run, tolerance: Tolerance
) -> Iterator[Finding]:
    """Where the iterates rise to a least solution, the diagnosis of the last one says this already."""
    name, last = algorithm.returns[0], run.steps[-1]
    if not (algorithm.stops_on_change and run.converged) or problem.quantities[name].least_solution:
        return
    if last.rounding and last.error.lower > max(tolerance.rtol, 1e3 * last.rounding.upper):
        yield Finding(
            "early-stop",
            f"The stopping rule was met at step {last.k}, where the error is still at least "
            f"{rounded_down(last.error.lower)}: a small step is no measure of the error.",
            name,
        )


def _run_findings(run: Run, max_steps: int) -> Iterator[Finding]:
    last = run.steps[-1].k
    if not run.converged:
        cause = (
            f"had not met its stopping rule at --max-steps {max_steps}" if last == max_steps else "broke down"
        )
        yield Finding("not-converged", f"The algorithm {cause}; its iterate at step {last} is judged.")
    for bound in run.bounds:
        status, step = run.outcome(bound)
        if status == VIOLATED and step:
            reading = step.bounds[bound.name]
            yield Finding(
                "bound-violated",
                f"{bound.name} is violated at step {step.k}: the error is at least "
                f"{rounded_down(reading.measured.lower)}, and the bound {rounded_up(reading.value)}.",
            )
        elif status == UNDECIDED:
            yield Finding("undecided", f"{bound.name} could not be evaluated closely enough to test it.")
