"""One solver or algorithm on one model. `verify`, `compare` and `stress` all come through here."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from cwaudit._errors import InputError
from cwaudit.audit.audit import Audit
from cwaudit.audit.task import Task
from cwaudit.audit.theorem import arguments_of
from cwaudit.audit.verifying import verify_algorithm
from cwaudit.options import keywords_of
from cwaudit.options.shared import Results, Solvers
from cwaudit.solvers.binding import as_given
from cwaudit.solvers.entrants import Entrant, flag_values


def default_algorithm(task: Task) -> str:
    for name in task.problem.algorithms:
        return name
    raise InputError(f"a {task.problem.family} model has no algorithm of ours: name your own with --solver")


def prepared(task: Task, entrant: Entrant, *, twin: bool) -> Callable[[], Audit]:
    """What makes the audit. Raises InputError at once if the entrant cannot run on this model.

    Without `twin` no worst case is sought, and a solver is only called plainly unless there is a bound to test.
    The verdict is the same.
    """
    if entrant.solver:
        from cwaudit.audit.solver import call_of, verify_solver

        return partial(verify_solver, call_of(task, entrant), twin=twin)
    algorithm, settings = task.problem.algorithm(entrant.algorithm, entrant.settings, task.only)
    if entrant.theorem:
        arguments_of(entrant.theorem, task, as_given(task.problem, task.request))
    task.selection()
    if not twin and task.options.worst_case is None:
        task = replace(task, options=task.options.replacing(worst_case=False))
    return partial(verify_algorithm, task, entrant, algorithm, settings.used)


def repeating(task: Task, entrant: Entrant | None = None) -> list[str]:
    """The flags with which `verify` repeats one of a command's many audits; or `check`, if it was of a result."""
    options = task.options
    given = options.given() | {"rtol": options.rtol}
    if not entrant:
        return options.words(given | dict.fromkeys(keywords_of(Solvers)))
    if not entrant.solver:
        given |= dict.fromkeys(keywords_of(Results)) | {"map": task.problem.inputs.reading.map}
    given |= {} if entrant.solver or entrant.theorem else {"timeout": None}
    given |= {} if entrant.flag == "--command" else {"format": None}
    return options.words(given | flag_values([entrant], options))
