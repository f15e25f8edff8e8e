"""The files that show a failure: the model, and the wrong result beside it."""

import os
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from cwaudit._errors import InputError, unwritable
from cwaudit.api.provenance import command_line
from cwaudit.document.many import FailurePart
from cwaudit.files import Array
from cwaudit.options import keywords_of
from cwaudit.options.commands import Stress
from cwaudit.options.shared import Reading, Tolerances
from cwaudit.output import write_bytes, write_unnamed
from cwaudit.output.ownership import is_replaceable, require_replaceable
from cwaudit.output.writing import NAMED_FORMATS, array_file, model_file
from cwaudit.tools.stress.bench import Attempt


def _result_path(model: Path) -> Path:
    """Always .npz, which holds complex numbers and long ones too."""
    return model.with_name(f"{model.stem}-result.npz")


def failure_path(call: Stress) -> Path:
    """By default the first of failing-model.npz, failing-model-2.npz, … that would replace nothing of the user's."""
    if call.output is None:
        paths = (Path(f"failing-model{f'-{k}' * (k > 1)}.{call.format or 'npz'}") for k in count(1))
        return next(path for path in paths if is_replaceable(path) and is_replaceable(_result_path(path)))
    if (extension := os.path.splitext(call.output)[1].lower()) not in NAMED_FORMATS:
        raise unwritable(call.output, f"its extension must be one of {', '.join(NAMED_FORMATS)}")
    if not call.command and call.format not in (None, extension[1:]):
        raise InputError(f"--format cannot apply: only a --command reads files, and -o names {call.output}")
    require_replaceable([_result_path(Path(call.output))])
    return Path(call.output)


def write_failure(attempt: Attempt, model: Path, shrunk_from: int, *, is_named: bool) -> FailurePart:
    audit, options, result = attempt.audit, attempt.audit.task.options, _result_path(model)
    files = {} if is_named else {model: model_file(model, attempt.model)}
    confirm = command_line("verify", {"model": model}, attempt.flags)
    if audit.answer and attempt.outcome == "wrong":
        left = {item.name for item in audit.ledger.left()}
        judged = {
            name: _with_all_digits(x) for name, x in audit.answer.last.arrays.items() if name not in left
        }
        renames = {new: old for new, old in audit.task.result_map.items() if old in judged}
        if len(judged) == len(audit.verdicts) == 1 and not renames:
            judged = dict(zip(audit.verdicts, judged.values(), strict=True))
        files[result] = array_file(result, judged)
        given = options.given(*keywords_of(Tolerances, Reading), "only", "history") | {"rtol": options.rtol}
        given["map"] = {**audit.problem.inputs.reading.map, **renames}
        # No name of an array says which law a pair is.
        if any(finding.code == "law-as-pair" for finding in audit.findings):
            given["as_"] = audit.task.quantity_as()
        confirm = command_line("check", {"model": model, "result": result}, options.words(given))
    elif result.exists() and is_replaceable(result):  # it would be taken for this model's
        result.unlink()
    write_unnamed(files)
    if is_named:
        write_bytes(model, model_file(model, attempt.model))
    has_audit = attempt.outcome in ("wrong", "violated")
    return {
        **attempt.part(),
        "path": str(model),
        "arrays": {name: array.tolist() for name, array in attempt.model.items()},
        "confirm": confirm if has_audit else None,
        "audit": attempt.summary if has_audit else None,
        "shrunk_from": shrunk_from,
    }


def _with_all_digits(array: Array) -> Any:
    if array.imaginary is not None:
        return np.vectorize(complex, otypes=[complex])(array.values, array.imaginary)
    values = np.asarray(array.judged if array.beyond_double else array.values)
    return values.astype(str) if values.dtype == object else values
