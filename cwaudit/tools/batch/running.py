"""From tasks to rows. Only a few jobs are in memory at a time."""

from collections import deque
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from pathlib import Path
from typing import Any

from cwaudit._errors import InputError
from cwaudit._progress import progress
from cwaudit._version import __version__
from cwaudit.api.outputs import write_json
from cwaudit.document.many import RowPart
from cwaudit.reporting.batch.rows import audit_row, error_row
from cwaudit.tools.batch.discovery import Task
from cwaudit.tools.batch.job import Job
from cwaudit.tools.batch.payload import packed
from cwaudit.tools.batch.pool import Outcome, Pool
from cwaudit.tools.batch.store import file_name, recalled


def run(
    tasks: Sequence[Task], options: dict[str, Any], pool: Pool, folder: Path
) -> tuple[list[RowPart], int]:
    """The rows, and how many of them an earlier run had finished."""
    rows: dict[Task, RowPart] = {}
    waiting, resumed = deque(tasks), 0
    running: dict[Future[Outcome], tuple[Task, str]] = {}
    while waiting or running:
        size = pool.size()
        while waiting and len(running) <= 2 * size:
            progress("auditing", len(rows), len(tasks))
            task = waiting.popleft()
            try:
                files = [packed(source) for source in (task.model, task.result) if source]
            except InputError as fault:
                rows[task] = _row(task, str(fault), "")
                continue
            job: Job = {"version": __version__, "options": options, "inputs": files}
            if audit := recalled(folder / (name := file_name(job))):
                rows[task], resumed = _row(task, audit, name), resumed + 1
            else:
                running[pool.submit(job)] = task, name
        progress("auditing" if size else "waiting for a Dask worker", len(rows), len(tasks))
        for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
            task, name = running.pop(future)
            # Two rows of a manifest may be the same job.
            if not isinstance(outcome := _outcome(future), str) and not recalled(folder / name):
                write_json(folder / name, outcome)
            rows[task] = _row(task, outcome, name)
    return [rows[task] for task in tasks], resumed


def _outcome(future: Future[Outcome]) -> Outcome:
    try:
        return future.result()
    except (Exception, CancelledError) as fault:
        return f"No worker could run this audit ({type(fault).__name__}: {fault})."


def _row(task: Task, outcome: Outcome, name: str) -> RowPart:
    names = {"model": str(task.model.path), "result": task.result and str(task.result.path)}
    names["solver"] = task.solver or (task.result and task.result.path.stem)
    return error_row(names, outcome) if isinstance(outcome, str) else audit_row(names, outcome, name)
