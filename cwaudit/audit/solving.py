"""`solve`: what is the answer, and does it keep its limits?"""

from collections.abc import Sequence
from dataclasses import replace

from cwaudit.audit.audit import Audit, neighbours
from cwaudit.audit.diagnosis import underflow
from cwaudit.audit.measure import solve_to
from cwaudit.audit.requirements import Requirement, least_size, tested, with_size
from cwaudit.audit.task import Task
from cwaudit.kernel.verdict import PASS, UNDECIDED


def solve(task: Task, digits: int, limits: Sequence[Requirement] = (), varied: str | None = None) -> Audit:
    """The quantities that are named or limited; with what is `varied` as small as the `limits` allow."""
    problem, request, sizing = task.problem, task.request, None
    if varied:
        sizing = least_size(problem, request, limits, varied)
        problem = with_size(problem, varied, sizing.shown)
    task = replace(task, problem=problem, only=[*task.only, *(limit.name for limit in limits)])
    outcomes = [tested(problem, request, limit) for limit in limits]
    audit = Audit("solve", task, digits, requirements=outcomes, sizing=sizing)
    names, declined = task.selection()
    problem.expected = names
    for name in names:
        with audit.trying(name):
            solved, reached = solve_to(problem, name, request, digits)
            audit.quantities[name], audit.verdicts[name] = solved, PASS if reached else UNDECIDED
            audit.findings += underflow(solved)
            if not reached:
                message = f"{name} is enclosed, but not to {digits} digits: an entry may be exactly 0."
                audit.remark("undecided", neighbours(problem, solved) or message, name)
    audit.note(request)
    audit.account(declined)
    return audit
