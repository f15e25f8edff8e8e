"""Audits by the thousand. docs/batch.md is the manual."""

import os
import pathlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from json import dumps, loads
from typing import Any

from cwaudit import results
from cwaudit._errors import InputError
from cwaudit._signals import unwinding_on_termination
from cwaudit.api.outputs import STANDARD_OUTPUT, safe_outputs, write_outputs
from cwaudit.document import saved
from cwaudit.document.many import BatchDocument
from cwaudit.options import Options, listed, pairs
from cwaudit.options.commands import Batch
from cwaudit.options.declaration import flat
from cwaudit.options.public import public
from cwaudit.options.types import Path
from cwaudit.output import write_text
from cwaudit.reporting.batch import index, junit, rows
from cwaudit.reporting.render.csv import write_csv
from cwaudit.tools.batch.discovery import INDEX, JUNIT, RESULT_NAMES, TABLE, Search, Task
from cwaudit.tools.batch.pool import cluster_pool, cores, local_pool
from cwaudit.tools.batch.running import run
from cwaudit.tools.batch.store import locked, refuse_foreign_outputs
from cwaudit.tools.concluding import concluded


@public(Batch)
def batch(call: Batch) -> results.Batch:
    """Check each result under `paths` against its model, and verify each model that has no result.

    A row passes if max |Y[i, j] - X[i, j]| / |X[i, j]| <= rtol is proved for the result Y and the true X.
    docs/batch.md says which files are taken for models and which for results.

    Returns
    -------
    Batch
        Its `verdict` is the worst of the rows in `to_json()["rows"]`. A bad file's row has the verdict "error".

    Raises
    ------
    InputError
        If there is no model, another batch is using `output`, or the cluster is lost.

    Examples
    --------
    >>> import cwaudit
    >>> _ = cwaudit.example("birth-death", output="chain.npz")
    >>> [(row["model"], row["verdict"]) for row in cwaudit.batch("chain.npz").to_json()["rows"]]
    [('chain.npz', 'pass')]
    """
    options, paths, folder = Options.of(call), listed(call.paths), pathlib.Path(call.output)
    if call.scheduler is None:
        call.decline("it is for the workers of a --scheduler", "wait")
    elif call.jobs is not None:
        raise InputError("--jobs is for this machine's cores; with --scheduler the cluster's workers decide")
    shared = {key: _as_json(x) for key, x in options.given().items() if key != "json"}
    to_json = [] if call.json in (None, STANDARD_OUTPUT) else listed(call.json)
    own = [os.path.realpath(path) for path in to_json if _is_of_a_batch(path)]
    search = Search(listed(call.exclude), pairs(call.map, "--map"), own)
    if not (tasks := search.tasks(pathlib.Path(path) for path in paths)):
        raise InputError(f"There is no model in {', '.join(os.fspath(p) for p in paths) or 'an empty list'}.")
    _decline_unusable(call, paths, tasks)
    refuse_foreign_outputs(folder)

    with (
        unwinding_on_termination(),
        cluster_pool(call.scheduler, call.timeout, call.wait)
        if call.scheduler is not None
        else local_pool(call.jobs or cores(), call.timeout) as pool,
        locked(folder),
        safe_outputs(options, _inputs(paths, tasks), *(folder / x for x in (INDEX, TABLE, JUNIT))),
    ):
        found, resumed = run(tasks, shared, pool, folder)
        document: BatchDocument = concluded(
            "batch", options, found, output=str(folder), resumed=resumed, rows=found, left_out=search.left_out
        )
        write_csv(rows.spreadsheet(found), folder / TABLE)
        write_text(folder / JUNIT, junit.report(found))
        write_text(folder / INDEX, index.page(document))
        write_outputs(document, options)
    return results.Batch(document)


def _as_json(value: Any) -> Any:
    """An option as a worker gets it, and as the name of a saved audit depends on it."""
    return loads(
        dumps(value, default=lambda x: flat(x) if hasattr(x, "__len__") else getattr(x, "item", x.__str__)())
    )


def _decline_unusable(call: Batch, paths: Sequence[Path], tasks: Sequence[Task]) -> None:
    if not any(os.path.isdir(path) for path in paths):
        call.decline("it narrows the search of a folder, and no folder is named", "exclude")
    if not any(task.result for task in tasks):
        keywords = ["history", "as_", *["map"] * bool(pairs(call.map, "--map").keys() & RESULT_NAMES)]
        call.decline("it says how a result is read, and only models were found", *keywords)


def _is_of_a_batch(json: Path) -> bool:
    """Whether an earlier batch wrote this file, which then is no input and may be replaced."""
    with suppress(InputError):
        return os.path.isfile(json) and saved.load(json)["command"] == "batch"
    return False


def _inputs(paths: Sequence[Path], tasks: Sequence[Task]) -> Iterator[Any]:
    yield from (path for path in paths if not os.path.isdir(path))
    for source in {source for task in tasks for source in (task.model, task.result) if source}:
        yield from source.members or [source.path]
