"""The reference suite: as files, or as `compare` on its problems. docs/suite.md is the manual."""

import os
from pathlib import Path

from cwaudit._errors import InputError
from cwaudit.document import saved
from cwaudit.document.many import BaselinePart, SuitePart
from cwaudit.document.verdict import errors_of
from cwaudit.options import Options, keywords_of, listed
from cwaudit.options.commands import Compare, Suite, Tabling
from cwaudit.options.public import public
from cwaudit.options.shared import Reporting, Results, Solvers, Tolerances
from cwaudit.options.types import Path as PathLike
from cwaudit.results import Comparison, Reports
from cwaudit.solvers.base import Unfit
from cwaudit.tools.compare import compared, without_solvers
from cwaudit.tools.compare.cases import Case
from cwaudit.tools.suite.files import write_suite
from cwaudit.tools.suite.problems import problems
from cwaudit.tools.suite.table import VERSION


@public(Suite)
def suite(call: Suite) -> Comparison | Reports:
    """Grade solvers on a family's reference problems, or write those as files with 30 proved digits.

    `only` or `as_` chooses the quantities, and a chain's problems then have the target, the start or the times that
    those need. Grading is `compare` on the problems, and its `report` is a scorecard.

    Returns
    -------
    Comparison or Reports
        With `output`, the `paths` of the problems' folders. Otherwise the comparison. With a `baseline`, its `verdict`
        is "pass" unless a problem has lost a whole digit or no longer runs.

    Examples
    --------
    >>> import cwaudit
    >>> cwaudit.suite(family="chain", algorithm="lu", json="baseline.json").verdict
    'fail'
    >>> cwaudit.suite(family="chain", algorithm="lu", baseline="baseline.json").verdict
    'pass'
    """
    options = Options.of(call)
    chosen = problems(options, asked := listed(call.only) or options.parts)
    if call.output is not None:
        grading = {*keywords_of(Solvers, Tolerances, Results, Reporting, Tabling), "baseline"} - {"format"}
        call.decline("-o only writes the problems; grade in another call", *grading)
        write_suite(Path(call.output), chosen, options)
        return Reports(tuple(os.path.join(call.output, each.name) for each in chosen))

    # A solver that takes Q gets the generator with the same rates.
    has_generators = call.family == "chain" and call.time is None
    others = problems(options.replacing(time="continuous"), asked) if has_generators else []
    generators = {each.name: each.model for each in others}
    cases = [Case(each.name, each.model, otherwise=generators.get(each.name)) for each in chosen]
    part: SuitePart = {
        "version": VERSION,
        "family": str(call.family),
        "problems": {
            x.name: {"difficulty": x.difficulty, "source": x.source, "recipe": x.recipe} for x in chosen
        },
        "baseline": None if call.baseline is None else _baseline(call.baseline, options),
    }
    shared = {name: x for name, x in vars(call).items() if name not in ("output", "baseline")}
    command = ["cwaudit", "suite", *without_solvers(call, call.given())]
    try:
        return compared(Compare(**shared), cases, None, listed(call.baseline), command, part)
    except Unfit as fault:
        hint = ". For a target, a start or times, name the quantity with --only"
        raise Unfit(f"{fault}{hint * (call.family == 'chain' and not asked)}") from None


def _baseline(path: PathLike, options: Options) -> BaselinePart:
    if not os.path.lexists(name := os.fspath(path)):
        raise InputError(
            f"--baseline {name} does not exist; make it by the same call with --json {name} in its place"
        )
    old = saved.load(path)
    if old["command"] != "compare" or "suite" not in old:
        raise InputError(f"--baseline {name} is not the JSON of `cwaudit suite`")
    for what, new, stored in (
        ("version of the suite", VERSION, old["suite"]["version"]),
        ("--family", options.family, old["suite"]["family"]),
        ("--floor", options.floor, old["tolerance"]["floor"]),
        ("--zero-tol", options.zero_tol, old["tolerance"]["zero_tol"]),
    ):
        if new != stored:
            raise InputError(f"--baseline {name} was made with the {what} {stored}, and this run has {new}")
    found: BaselinePart = {"path": name, "errors": {}, "least_errors": {}}
    for run in old["runs"]:
        found["errors"].setdefault(run["solver"], {})[run["model"]] = errors_of(run, "upper")
        found["least_errors"].setdefault(run["solver"], {})[run["model"]] = errors_of(run, "lower")
    if not any(errors_of(run, "upper") for run in old["runs"]):
        raise InputError(f"--baseline {name} holds no answer at all, so nothing could get worse")
    return found
