"""One row's audit, as a worker runs it."""

import json
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Any, TypedDict

from cwaudit._errors import InputError
from cwaudit._version import __version__
from cwaudit.api.outputs import finish
from cwaudit.audit.checking import submitted
from cwaudit.audit.entering import default_algorithm, prepared, repeating
from cwaudit.audit.task import load
from cwaudit.document.audit import AuditDocument
from cwaudit.files import read
from cwaudit.options import Options
from cwaudit.solvers.entrants import Entrant
from cwaudit.tools.batch.payload import Payload, unpacked


class Job(TypedDict):
    """All that the verdict depends on."""

    version: str
    options: dict[str, Any]
    # The model, and the result if there is one.
    inputs: list[Payload]


def audited(job: Job) -> AuditDocument:
    """The audit's JSON, with the `seconds` that it took."""
    if job["version"] != __version__:
        raise InputError(f"The worker has cwaudit {__version__}, and this batch needs {job['version']}.")
    started = time.perf_counter()
    with tempfile.TemporaryDirectory() as scratch:
        copies = [unpacked(payload, Path(scratch, str(k))) for k, payload in enumerate(job["inputs"])]
        try:
            outcome: Any = _run(copies, Options(**job["options"]))
        except InputError as fault:
            outcome = str(fault)
        except Exception as fault:
            outcome = f"Internal error, so nothing is proved ({type(fault).__name__}: {fault})."
    text = json.dumps(outcome, allow_nan=False)
    for copy, payload in zip(copies, job["inputs"], strict=True):  # messages must name the user's files
        text = text.replace(json.dumps(str(copy))[1:-1], json.dumps(payload["path"])[1:-1])
    if isinstance(outcome := json.loads(text), str):
        raise InputError(outcome)
    audit: AuditDocument = outcome
    audit["seconds"] = round(time.perf_counter() - started, 3)
    return audit


def _run(paths: list[Path], options: Options) -> AuditDocument:
    inputs = dict(zip(("model", "result"), paths, strict=False))
    if not paths[1:]:  # the flags that say how a result is read are meant for the other rows
        task = load(paths[0], options := options.replacing(history=False, as_=None))
        entrant = Entrant(name := default_algorithm(task), "--algorithm", name)
        quick = replace(task, options=options.replacing(worst_case=False))  # the index does not show it
        return finish(prepared(quick, entrant, twin=True)(), inputs, repeating(task, entrant))._summary
    task, result = load(paths[0], options), read(paths[1], "the result")
    if [*result.arrays] == [""] and paths[1].stem in task.problem.quantities and not options.as_:
        task = replace(task, options=options.replacing(as_=paths[1].stem))
    return finish(submitted(task, result)(), inputs, repeating(task))._summary
