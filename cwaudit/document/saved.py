"""Reading a document back. It may be from an earlier release, damaged, or something else altogether."""

import json
import os
from collections.abc import Iterator, Mapping
from typing import Any, cast

from cwaudit._errors import InputError, cause
from cwaudit.document import verdict
from cwaudit.document.audit import FORMAT, AuditDocument
from cwaudit.document.many import BatchDocument, ComparisonDocument, Document, StressDocument
from cwaudit.files.limits import MAX_BYTES, require_within

_KINDS: dict[str, type] = {"compare": ComparisonDocument, "batch": BatchDocument, "stress": StressDocument}


def load(path: str | os.PathLike[str]) -> Document:
    name = os.fspath(path)
    try:
        with open(path, "rb") as file:
            require_within(os.fstat(file.fileno()).st_size, MAX_BYTES, "bytes", name)
            contents = json.load(file)
    except InputError:
        raise
    except OSError as fault:
        raise InputError(f"Cannot read {name}: {cause(fault)}.") from None
    except json.JSONDecodeError as fault:
        place = f"line {fault.lineno}, column {fault.colno}"
        raise InputError(f"{name} is not JSON: {fault.msg} at {place}.") from None
    except (ValueError, RecursionError):
        raise InputError(f"{name} is not JSON as --json writes it.") from None
    return validated(contents, name)


def validated(contents: Any, name: str) -> Document:
    """A copy in today's form, whose verdicts are seen to follow from the rest."""
    import msgspec

    if not isinstance(contents, Mapping) or not {"format", "verdict"} <= contents.keys():
        raise InputError(f"{name} is not an audit; give the file that --json wrote.")
    if contents["format"] != FORMAT:
        raise InputError(
            f"{name} has format {contents['format']!r:.20}, and this cwaudit reads format {FORMAT}."
        )
    try:
        document: Any = msgspec.convert(contents, _KINDS.get(str(contents.get("command")), AuditDocument))
    except msgspec.ValidationError as fault:
        raise InputError(f"{name} is damaged: {str(fault).replace('`', '').replace('$.', '')}.") from None
    for place, part in _parts(document, name):
        _migrate(part)
        if part["verdict"] != (verdict.verdict_of(part) if "command" in part else verdict.of_run(part)):
            raise InputError(
                f"{place} is damaged: its verdict, {part['verdict']}, does not follow from the rest."
            )
    return cast(Document, document)


def _parts(document: Any, name: str) -> Iterator[tuple[str, Any]]:
    """Those that have a verdict, the inner ones first."""
    for number, run in enumerate(document.get("runs", ())):
        yield from ((f"{name}, runs[{number}]", part) for part in filter(None, (run["audit"], run)))
    if audit := (document.get("smallest") or {}).get("audit"):
        yield f"{name}, smallest", audit
    yield name, document


def _migrate(part: Any) -> None:
    """Version 0.1 did not list all the grounds of an undecided verdict, and a baseline once had only upper ends."""
    if (baseline := part.get("suite", {}).get("baseline")) and "least_errors" not in baseline:
        part["verdict"] = verdict.of_comparison(part)
    if part["verdict"] != "undecided" or "on_purpose" in part:
        return
    if "quantities" in part:
        named = (x["quantity"] for x in part["findings"] if x["code"] == "undecided" and "quantity" in x)
        unproved = [name for name in named if name not in part["quantities"]]
        part["unproved"] = unproved or [*part["declined"]] * (verdict.of_audit(part) == "pass")
    elif "runs" in part:
        skipped = (run for run in part["runs"] if run["verdict"] == "not-applicable")
        part["not_judged"] = [f"{run['solver']} on {run['model']}" for run in skipped]
