"""The suite as files, for tests that run without cwaudit."""

from collections.abc import Sequence
from pathlib import Path

from cwaudit._errors import Undecided
from cwaudit._progress import progress
from cwaudit.api.outputs import certify, make_folder
from cwaudit.api.solve import solution
from cwaudit.audit import solving
from cwaudit.audit.document import verdict
from cwaudit.audit.task import load
from cwaudit.options import Options
from cwaudit.output import write_unnamed
from cwaudit.output.writing import array_file, model_file
from cwaudit.tools.batch.discovery import CERTIFICATE, REFERENCE
from cwaudit.tools.suite.problems import Problem
from cwaudit.tools.suite.table import VERSION

# Two more than are promised, so that printing costs none of those.
DIGITS = 32


def write_suite(folder: Path, problems: Sequence[Problem], options: Options) -> None:
    """All of the files, or none if a proof falls short or a file of the user's is in the way."""
    files: dict[Path, bytes | str] = {}
    for done, each in enumerate(problems):
        progress("proving the references", done, len(problems))
        own, audit = folder / each.name, solving.solve(load(each.model, options), DIGITS)
        make_folder(own)
        text, certified = certify(audit, own / CERTIFICATE)
        if verdict(audit) != "pass" or not certified or certified["covers"] != [*audit.quantities]:
            reasons = " ".join(finding.message for finding in (*audit.findings, *audit.omissions()))
            raise Undecided(f"the reference of {each.name} falls short. {reasons}")
        model = own / f"model.{options.format or 'npz'}"
        files[model] = model_file(model, each.model)
        files[own / REFERENCE] = array_file(REFERENCE, solution(REFERENCE, audit, DIGITS))
        files[own / CERTIFICATE] = text
        files[own / "README.md"] = (
            f"# {each.name}\n\nA {options.family} problem of cwaudit's reference suite, version {VERSION}.\n\n"
            f"- Difficulty: {each.difficulty}.\n- Source: {each.source} (`{each.recipe}`).\n"
            f"- Equation: {audit.problem.equation}.\n"
        )
    write_unnamed(files)
