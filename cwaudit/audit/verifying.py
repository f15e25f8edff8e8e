"""`verify` of an algorithm of ours: how accurate is it, and does it keep its bounds?"""

from collections.abc import Iterator, Mapping
from functools import cache, partial

import numpy as np

from cwaudit._errors import InputError
from cwaudit._text import rounded_down, rounded_up
from cwaudit.algorithms.base import Algorithm
from cwaudit.arithmetic.memory import TooLarge
from cwaudit.audit.audit import Audit
from cwaudit.audit.causes import MINOR
from cwaudit.audit.following import follow
from cwaudit.audit.measure import measure
from cwaudit.audit.run import VIOLATED, Run
from cwaudit.audit.task import Task
from cwaudit.audit.theorem import Claimed, stated
from cwaudit.audit.twin_run import as_judged, twin_run
from cwaudit.audit.worst_case import COSTLY, MAX_STATES, MAX_STEPS, Worst, recorded, worst_case
from cwaudit.document.audit import AlgorithmPart, Cause
from cwaudit.families.problem import Problem
from cwaudit.kernel.verdict import UNDECIDED, Finding, Tolerance
from cwaudit.shadow.tape import TooLong
from cwaudit.solvers.binding import as_given
from cwaudit.solvers.entrants import Entrant


def subject_of(
    task: Task, name: str, description: str, settings: Mapping[str, object], parameters: Mapping[str, float]
) -> AlgorithmPart:
    """What is known before the run."""
    return {
        "name": name,
        "steps": None,
        "description": description,
        "settings": dict(settings),
        "parameters": dict(parameters),
        "balls": task.problem.balls.name,
    }


def verify_algorithm(
    task: Task, entrant: Entrant, algorithm: Algorithm, settings: Mapping[str, object]
) -> Audit:
    problem, request, only, tolerance = task.problem, task.request, task.only, task.tolerance
    subject = subject_of(task, entrant.algorithm, algorithm.description, settings, algorithm.parameters())
    audit = Audit("verify", task, subject=subject, references=algorithm.references)
    names, declined = task.selection()
    if not (only or algorithm.derives):
        names, declined = list(algorithm.returns), {}
    # What a flag asks for is judged. The rest of what follows from the algorithm's result is only measured.
    asked = [name for name in names if (axis := problem.quantities[name].needs) and getattr(request, axis)]
    judged = only or [*algorithm.returns, *asked]
    if not any(np.prod(problem.shape(name, request)) for name in only or algorithm.returns if name in names):
        judged, empty = names, " and ".join(only or algorithm.returns)
        audit.remark("empty", f"{empty} would have no entries here, so the rest is judged.")
    with audit.trying(algorithm.returns[0]):
        audit.run = run = twin_run(problem, algorithm, task.options.max_steps, tolerance)
        _add_bounds_and_worst_case(task, entrant, algorithm, run)
        audit.findings += run_findings(run, task.options.max_steps)
        audit.findings += _stopped_early(problem, algorithm, run, tolerance)
        run.causes = _causes(run, tolerance)
        audit.claims += run.claims
        if algorithm.float_only:
            fact = "its error is proved, but not how much of that is rounding"
            audit.remark("float-only", f"{entrant.algorithm} runs in float64 only: {fact}.")
        for name in names:
            if (values := problem.computed(name, request, algorithm, run.last)) is None:
                declined[name] = f"{entrant.algorithm} does not compute it"
                audit.verdicts |= {name: UNDECIDED} if name in only else {}
                continue
            with audit.trying(name, judged=name in judged):
                approximation = as_judged(problem, algorithm, name, values, request)
                audit.add(measure(problem, name, request, approximation, tolerance), judged=name in judged)
    audit.note(request)
    audit.account(declined)
    return audit


def _add_bounds_and_worst_case(task: Task, entrant: Entrant, algorithm: Algorithm, run: Run) -> None:
    """Both the user's bound and the worst case need the run on a tape."""
    options, made = task.options, {step.k: step.worst_entry for step in run.steps}
    recording = cache(partial(recorded, algorithm, range(max(made) + 1) if entrant.theorem else made))

    def find() -> Worst | str:
        if algorithm.float_only:
            return "it is built on routines whose operations cannot be followed"
        is_cheap = task.problem.n <= MAX_STATES and max(made) <= MAX_STEPS
        if not (is_cheap if options.worst_case is None else options.worst_case):
            return COSTLY
        try:
            return worst_case(recording(), run.name, made, task.tolerance, is_asked=bool(options.worst_case))
        except (TooLong, MemoryError):
            return "the run is too long to be recorded"

    run.find_worst_case = find
    if entrant.theorem:
        try:
            if algorithm.float_only:
                raise TooLong
            offer = as_given(task.problem, task.request)
            claimed = Claimed(entrant.theorem, task, offer, recording(), run.name, run.name)
            run.bounds += claimed.tested(follow(task.problem, recording(), claimed.values))
        except (TooLong, TooLarge, MemoryError):
            run.bounds.append(stated(entrant.theorem, run.name))
    elif options.bound:
        if not (chosen := [x for x in run.bounds if x.bound.name == options.bound]):
            names = "; ".join(x.bound.name for x in run.bounds) or "none"
            raise InputError(
                f"--bound {options.bound}: name a function as MODULE:NAME, or a bound of {entrant.name} ({names})"
            )
        run.bounds = chosen


def _causes(run: Run, tolerance: Tolerance) -> list[Cause]:
    """Where the balls set out from the floats, earlier rounding cannot be told from an early stop."""
    last = run.steps[-1]
    if not (last.rounding and last.truncation) or last.error.upper <= tolerance.rtol:
        return []
    if last.restarted_at is not None:
        return [] if run.converged else ["early-stop"]
    sizes: dict[Cause, float] = {"rounding": last.rounding.lower, "early-stop": last.truncation.lower}
    return [cause for cause, size in sizes.items() if size * MINOR >= max(sizes.values()) > 0]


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
            f"{rounded_down(last.error.lower)}: a small last step does not mean a small error.",
            name,
        )


def run_findings(run: Run, max_steps: int) -> Iterator[Finding]:
    last = run.steps[-1].k
    if not run.converged:
        stopped = f"had not met its stopping rule at --max-steps {max_steps}"
        cause = stopped if last == max_steps else "broke down"
        yield Finding("not-converged", f"The iteration {cause}; its iterate at step {last} is judged.")
    for tested in run.bounds:
        (status, k), name = run.outcome(tested), tested.bound.name[0].upper() + tested.bound.name[1:]
        if status == VIOLATED and k is not None:
            reading = tested.readings[k]
            yield Finding(
                "bound-violated",
                f"{name} is violated at step {k}: the error is at least "
                f"{rounded_down(reading.measured.lower)}, and the bound {rounded_up(reading.value)}.",
            )
        elif status == UNDECIDED:
            yield Finding("undecided", f"{name} could not be evaluated closely enough to test it.")
