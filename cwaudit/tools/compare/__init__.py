"""Solvers side by side. docs/compare.md is the manual."""

import os
import re
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from cwaudit._errors import InputError
from cwaudit._progress import progress
from cwaudit._text import grouped
from cwaudit.api.outputs import make_folder, safe_outputs, write_outputs
from cwaudit.api.provenance import provenance
from cwaudit.document.many import BaselinePart, ComparisonDocument, RunPart, SuitePart
from cwaudit.options import Options, listed
from cwaudit.options.commands import Compare, Suite
from cwaudit.options.public import public
from cwaudit.options.types import is_path
from cwaudit.output.ownership import require_replaceable
from cwaudit.reporting.comparison.layout import Layout
from cwaudit.reporting.comparison.rows import model_name
from cwaudit.reporting.comparison.tables import spreadsheet
from cwaudit.reporting.numerals import swept_value
from cwaudit.reporting.render.csv import write_csv
from cwaudit.results import Comparison
from cwaudit.solvers.entrants import Entrant, code_of, entrants, flag_values
from cwaudit.solvers.importing import code_files, function_text
from cwaudit.tools.compare.bundle import bundle_paths, require_own_bundle, write_bundle
from cwaudit.tools.compare.cases import Case, Sweep, cases_of, model_function, sweep_of
from cwaudit.tools.compare.trials import NOT_APPLICABLE, Trial, trials
from cwaudit.tools.concluding import concluded


@public(Compare)
def compare(call: Compare) -> Comparison:
    """Audit each solver, algorithm and result on each model, and put their proved errors side by side.

    Each run is that of `verify` or `check`, and passes if max |Y[i, j] - X[i, j]| / |X[i, j]| <= rtol is
    proved for its output Y and the true X. A solver that raises, hangs or returns NaN has broken down, and
    fails. With nothing else to compare, each model gets all of its family's algorithms. `solver`, `command` and
    `algorithm` may be dicts, by the names to show.

    Returns
    -------
    Comparison
        Its `verdict` is "fail" if any run fails. Print it for the tables; `to_json()["runs"]` has each audit.

    Examples
    --------
    >>> import cwaudit
    >>> found = cwaudit.compare("cascade", algorithm=["sda", "glx-sda"], sweep={"kappa": [1e12]})
    >>> [(run["solver"], run["verdict"]) for run in found.to_json()["runs"]]
    [('sda', 'pass'), ('glx-sda', 'fail')]
    """
    models = list(call.models) if isinstance(call.models, list | tuple) else [call.models]
    cases, parameter = cases_of(models, call.result, call.manifest, swept := sweep_of(call.sweep))
    code = [file for x in models for file in code_files(x if callable(x) else model_function(x))]
    return compared(call, cases, parameter, code, _command(call, models, swept))


def compared(
    call: Compare,
    cases: Sequence[Case],
    parameter: str | None,
    code: Sequence[str],
    command: list[str],
    suite: SuitePart | None = None,
) -> Comparison:
    """`code` has the files that made the models, and `command` the words that would, without the solvers."""
    options = Options.of(call)
    if call.paper is None:
        call.decline("it is for the files of --paper", "columns", "label")
    if not parameter:
        call.decline("nothing is swept", "axis")
    sources = (x for case in cases for x in (case.model, *case.results.values()))
    inputs = [call.manifest, *code, *code_of(options), *sources]
    for folder in filter(None, (call.certificates, call.paper)):
        make_folder(folder)
    unnamed = [Path(call.paper, "table.tex")] if call.paper else []
    require_replaceable(unnamed)
    if call.certificates:
        require_own_bundle(call.certificates)
        unnamed.append(bundle_paths(call.certificates)[0])

    with safe_outputs(options, inputs, call.csv, *unnamed), entrants(options) as named:
        twin = options.worst_case if options.worst_case is not None else call.paper is not None
        waiting = deque(trials(cases, named, options, twin=twin))
        if suite and (baseline := suite["baseline"]):
            _require_known(baseline, {trial.solver for trial in waiting})
        layout = _layout(call, waiting, parameter)
        paths = [_certificate_path(call.certificates, k, trial) for k, trial in enumerate(waiting, 1)]
        require_replaceable(filter(None, paths))
        runs = []
        for done, path in enumerate(paths):
            progress("comparing", done, len(paths))
            runs.append(waiting.popleft().run(path))  # a model's brackets are freed with its last trial
        flags = call.words(flag_values(named, options))
        document: ComparisonDocument = concluded(
            "compare",
            options,
            filter(None, (run["audit"] for run in runs)),
            skipped=_skipped(runs, named, parameter),
            sweep=parameter,
            axis=call.axis,
            runs=runs,
            provenance=provenance([*command, *flags], {"manifest": call.manifest} if call.manifest else {}),
            **{"suite": suite} if suite else {},
        )
        write_outputs(document, options)
        _write_tables(document, call, layout)
    return Comparison(document)


def _require_known(baseline: BaselinePart, solvers: set[str]) -> None:
    before = baseline["errors"].keys()
    for solver in sorted(solvers - before) if len(solvers) > 1 or len(before) > 1 else ():
        raise InputError(f"--baseline {baseline['path']} has no solver {solver}, only {', '.join(before)}")


def _skipped(runs: Sequence[RunPart], named: Sequence[Entrant], parameter: str | None) -> Iterator[str]:
    """Each model must have a run, and so must each solver or algorithm that was named."""
    for model, line in grouped(runs, lambda run: model_name(parameter, run)).items():
        skipped = [f"{run['solver']} on {model}" for run in line if run["verdict"] == NOT_APPLICABLE]
        yield from [model] if len(skipped) == len(line) else skipped if named else []


def _write_tables(document: ComparisonDocument, call: Compare, layout: Layout) -> None:
    if call.csv is not None:
        write_csv(spreadsheet(document), call.csv)
    if call.certificates is not None:
        write_bundle(call.certificates, document)
    if call.paper is not None:
        from cwaudit.reporting.paper import write_paper

        write_paper(document, layout, call.paper)


def _layout(call: Compare, planned: Sequence[Trial], parameter: str | None) -> Layout:
    names = [*(x.solver for x in planned), *filter(None, [parameter]), *(x.case.label for x in planned)]
    names += [name for x in planned for name in x.task.problem.quantities]
    labels = [f"{x}={y}" for x, y in call.label.items()] if isinstance(call.label, Mapping) else call.label
    for trial in (x for x in planned if call.axis == "drift" and x.drift is None):
        raise InputError(f"--axis drift cannot apply: {trial.case.place} has no single drift")
    return Layout.of(listed(call.columns), listed(labels), names)


def _certificate_path(folder: str | os.PathLike[str] | None, number: int, trial: Trial) -> Path | None:
    """The run's number keeps the file names distinct once punctuation is dropped."""
    if folder is None:
        return None
    names = os.path.basename(trial.case.label), trial.solver
    stem = "-".join(re.sub(r"[^A-Za-z0-9]+", "-", name).strip("-")[:40] for name in names)
    return Path(folder, f"{number:03}-{stem}.json")


def without_solvers(call: Compare | Suite, given: dict[str, Any]) -> list[str]:
    """The flags that say what is compared on. Those of the solvers follow once these have been loaded."""
    solvers = dict.fromkeys(("solver", "command", "algorithm", "bound"))
    return call.words(given | {"rtol": call.rtol} | solvers)


def _command(call: Compare, models: Sequence[Any], sweep: Sweep | None) -> list[str]:
    """Arrays that came from Python stand as MODEL and RESULT, and a function as MODULE:NAME."""
    given = call.given()
    if isinstance(call.result, Mapping):
        given["result"] = {name: os.fspath(x) if is_path(x) else "RESULT" for name, x in call.result.items()}
    if sweep:
        values = (str(x) if isinstance(x, int) else swept_value(x) for x in sweep.values)
        given["sweep"] = f"{sweep.parameter}={','.join(values)}"
    names = (function_text(x) if callable(x) or is_path(x) else "MODEL" for x in models)
    return ["cwaudit", "compare", *names, *without_solvers(call, given)]
