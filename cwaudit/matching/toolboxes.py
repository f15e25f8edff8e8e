"""The names and conventions of a toolbox's results."""

from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from cwaudit.arithmetic.exact import is_finite, nearest_doubles, rationals
from cwaudit.families.problem import Problem
from cwaudit.families.toolboxes import RESULT_NAMES, renamed
from cwaudit.files import Array, Contents
from cwaudit.kernel.verdict import Finding


def result_in_our_names(
    problem: Problem, result: Contents, toolbox: str | None
) -> tuple[Contents, list[Finding]]:
    """With a finding for each array whose numbers were converted, which is done exactly."""
    theirs = RESULT_NAMES.get(str(toolbox), {})
    names = {old: new for old, new in theirs.items() if new in (*problem.quantities, "at")}
    arrays, findings = renamed(result.arrays, names, result.source), list[Finding]()
    if toolbox != "smcsolver":
        return replace(result, arrays=arrays), findings

    def convert(name: str, exact: Any, words: str) -> None:
        arrays[name] = replace(arrays[name], values=nearest_doubles(exact), exact=exact, beyond_double=True)
        findings.append(Finding("converted", f"SMCSolver's {arrays[name].name} is {words}.", name))

    root = _positive(arrays.get("decay_rate")) if problem.family == "mg1" else None
    if root is not None and (root > 1).all():
        reciprocal = np.array(Fraction(1) / root, dtype=object)
        convert("decay_rate", reciprocal, "the root above 1, so its reciprocal is judged")
    is_continuous = problem.family == "qbd" and not problem.model.discrete
    if is_continuous and (U := _positive(arrays.get("U"))) is not None and U.size == problem.n**2:
        rate = max(problem.model.outflow)
        exact = (U.reshape(problem.n, -1) - np.eye(problem.n, dtype=int)) * rate
        convert("U", exact, "uniformised, so U − I times the largest rate is judged")
    return replace(result, arrays=arrays), findings


def _positive(array: Array | None) -> Any:
    """Its exact numbers, if they are real and finite, none is negative, and one is positive."""
    if array is None or array.imaginary is not None or not is_finite(array.values).all():
        return None
    exact = rationals(array.judged)
    return exact if (exact >= 0).all() and (exact > 0).any() else None
