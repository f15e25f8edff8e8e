"""The files that an audit leaves. Their paths are checked before the work starts."""

import json
import os
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from numpy.lib.npyio import NpzFile

from cwaudit._errors import InputError, Undecided, cause
from cwaudit._streams import printing
from cwaudit.api.provenance import command_line, provenance
from cwaudit.audit.audit import Audit
from cwaudit.document.audit import CertificatePart
from cwaudit.document.many import Document
from cwaudit.files.folder import is_stray
from cwaudit.files.limits import MAX_SIDE
from cwaudit.options import Options, keywords_of, listed
from cwaudit.options.declaration import states_text
from cwaudit.options.shared import Question, Reading, Results
from cwaudit.options.types import Path, is_path
from cwaudit.output import check_writable, write_text
from cwaudit.output.protection import protecting, superseding
from cwaudit.output.writing import is_stream
from cwaudit.reporting import check_report_path, write_report
from cwaudit.results import Result

STANDARD_OUTPUT = "-"


@contextmanager
def safe_outputs(options: Options, inputs: Iterable[Any], *others: Path | None) -> Iterator[None]:
    """Check the outputs that `options` names, and the `others`. Nothing in the block can replace an input."""
    for path in listed(options.report):
        check_report_path(path)
    to_json = None if options.json == STANDARD_OUTPUT else options.json
    named = *listed(options.report), to_json, options.certificate, *others
    outputs = [path for path in named if path is not None]
    for path in outputs:
        check_writable(path)
    with (
        protecting((file for source in inputs for file in _files_of(source)) if outputs else (), outputs),
        superseding(path for path in outputs if not is_stream(os.fspath(path))),
    ):
        yield


def _files_of(source: Any) -> Iterator[Path]:
    if isinstance(source, NpzFile) and source.zip and source.zip.filename:
        yield source.zip.filename
    elif is_path(source):
        yield source
        if ".tra" in os.fsdecode(source).lower():
            from cwaudit.files.chains.prism import companions

            yield from companions(os.fsdecode(source))
        with suppress(OSError, ValueError):  # it is no folder
            yield from (os.path.join(source, name) for name in os.listdir(source) if not is_stray(name))


def make_folder(path: Path) -> None:
    try:
        os.makedirs(path, exist_ok=True)
    except OSError as fault:
        raise InputError(f"Cannot make folder {os.fspath(path)}: {cause(fault)}.") from None


def write_json(path: Path, document: Mapping[str, Any]) -> None:
    text = json.dumps(document, allow_nan=False) + "\n"
    if path == STANDARD_OUTPUT:
        with printing():
            sys.stdout.write(text)
    else:
        write_text(path, text)


def write_outputs(document: Document, options: Options) -> None:
    if options.json is not None:
        write_json(options.json, document)
    for path in listed(options.report):
        write_report(document, path)


def finish(
    audit: Audit, inputs: Mapping[str, Any], flags: Sequence[str], certified: CertificatePart | None = None
) -> Result:
    """Write the files that the options ask for. The certificate comes first, as its checker may find a bug of ours."""
    options = audit.task.options
    if options.certificate is not None:
        text, certified = certify(audit, options.certificate)
        if text:
            write_text(options.certificate, text)
    # The inputs are hashed now, as they may have changed by the time that the result is read.
    result = Result(audit, certified, provenance(command_line(audit.command, inputs, flags), inputs))
    for path in listed(options.report):
        write_report(result._summary if audit.problem.n > MAX_SIDE else result._document, path)
    if options.json is not None:
        write_json(options.json, result._document)
    return result


def certify(audit: Audit, path: Path) -> tuple[str, CertificatePart | None]:
    """The certificate's text, and what the audit says of it. If there can be none, a finding says why."""
    from cwaudit.audit.certify import certificate

    options = audit.task.options
    question = {key: states_text(x) for key, x in options.given(*keywords_of(Question)).items()}
    of_model = options.given(*keywords_of(Reading)) | question
    of_result = options.given(*keywords_of(Results), "names", "exact_decimals")
    renames, result_map = audit.problem.inputs.reading.map, audit.task.result_map
    try:
        made = certificate(audit, of_model | of_result | {"map": {**renames, **result_map}})
    except Undecided as reason:
        audit.remark("no-certificate", f"No certificate was written: {reason}.")
        return "", None
    for name, lack in made.shortfalls.items():
        audit.remark("certificate-short", f"The certificate falls short in {name}: {lack}.", name)
    of_model |= {"map": renames} | options.given("ignore", "strict")
    if audit.sizing:
        of_model["set"] = {audit.sizing.varied: audit.sizing.shown}
    if options.only or {*audit.verdicts} - {*made.document.get("result", ())}:
        of_result["only"] = [*made.document.get("result", ())]
    flags = {"model": options.words(of_model), "result": options.words(of_result | {"map": result_map})}
    return json.dumps(made.document) + "\n", {"path": os.fspath(path), "covers": made.covers, "flags": flags}
