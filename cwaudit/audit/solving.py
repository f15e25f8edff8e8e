"""`solve`: what is the answer, and does it keep its limits?"""

from collections.abc import Sequence
from dataclasses import replace

from cwaudit.audit.audit import Audit, neighbours
from cwaudit.audit.diagnosis import underflow
from cwaudit.audit.measure import solve_to
from cwaudit.audit.request import selection
from cwaudit.audit.requirements import Requirement, least_size, outcomes, with_size
from cwaudit.audit.task import Task
from cwaudit.kernel.verdict import PASS, UNDECIDED, Finding


def solve(task: Task, digits: int) -> Audit:
    audit, problem, request = Audit("solve", task, digits), task.problem, task.request
    names, declined = selection(problem, request, task.only)
    problem.expected = names
    for name in names:
        with audit.trying(name):
            solved, reached = solve_to(problem, name, request, digits)
            audit.quantities[name], audit.verdicts[name] = solved, PASS if reached else UNDECIDED
            audit.findings += underflow(solved)
            if not reached:
                message = neighbours(problem, solved) or (
                    f"{name} is enclosed, but not to {digits} digits: an entry may be exactly 0."
                )
                audit.findings.append(Finding("undecided", message, name))
    audit.note(request)
    audit.decline(declined)
    audit.account()
    return audit


def solve_within(task: Task, digits: int, limits: Sequence[Requirement], varied: str | None) -> Audit:
    """The quantities that are limited, and those named; with what is `varied` as small as the limits allow."""
    sizing, problem = None, task.problem
    if varied:
        sizing = least_size(problem, task.request, limits, varied)
        problem = with_size(problem, varied, sizing.shown)
    found = outcomes(problem, task.request, limits)
    audit = solve(
        replace(task, problem=problem, only=[*task.only, *(limit.name for limit in limits)]), digits
    )
    audit.requirements, audit.sizing = found, sizing
    return audit
