"""Every verdict is given here: when a document is made, and again when it is read back."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Literal, NamedTuple

from cwaudit.document.audit import Grounds, Omissions, RequirementPart, Verdict
from cwaudit.document.many import BatchDocument, ComparisonDocument, RowVerdict, RunPart, StressDocument

# A bound that is vacuous or does not apply is no evidence either way.
_OF_STATUS = {"holds": "pass", "violated": "fail", "undecided": "undecided"}


def overall(verdicts: Iterable[str]) -> Verdict:
    """One proved failure is enough to fail; passing takes a proof for everything, and at least one."""
    found = set(verdicts)
    return "fail" if "fail" in found else "pass" if found == {"pass"} else "undecided"


def unexcused(omissions: Omissions) -> list[str]:
    """What stands in the way of a pass, because it was sent or asked for and played no part."""
    left_out = (*omissions.get("not_judged", ()), *omissions.get("not_used", ()))
    return [
        name for name in left_out if omissions.get("strict") and name not in omissions.get("on_purpose", ())
    ]


def covering(verdicts: Iterable[str], omissions: Omissions) -> Verdict:
    return overall([*verdicts, *("undecided" for _ in unexcused(omissions))])


def of_audit(grounds: Grounds) -> Verdict:
    return covering(proved(grounds), grounds)


def proved(grounds: Grounds) -> Iterator[str]:
    """The verdict on each thing that was judged."""
    yield from filter(None, (quantity["verdict"] for quantity in grounds["quantities"].values()))
    yield from ("undecided" for _ in grounds.get("unproved", ()))
    yield from filter(None, (_OF_STATUS.get(bound["status"]) for bound in grounds.get("bounds", ())))
    if "breakdown" in grounds:
        yield "fail"
    if "sized" in grounds:
        yield _of_sizing(grounds)
    elif "requirements" in grounds:
        yield _of_requirements(grounds["requirements"])


def sizes_tried(grounds: Grounds) -> dict[int, list[RequirementPart]]:
    return {x.get("capacity", x.get("servers", 0)): x["requirements"] for x in grounds.get("tried", ())}


def _of_requirements(requirements: Iterable[RequirementPart]) -> Verdict:
    return overall(each["verdict"] for each in requirements)


def _of_sizing(grounds: Grounds) -> Verdict:
    """A size passes if it meets all requirements and the one before does not. That none would is never proved."""
    tried, size = sizes_tried(grounds), next(iter(grounds["sized"].values()), None)
    if size is None or _of_requirements(tried.get(size, ())) != "pass":
        return "undecided"
    return (
        "pass" if size == min(tried) or _of_requirements(tried.get(size - 1, ())) == "fail" else "undecided"
    )


def of_run(run: RunPart) -> Verdict | Literal["not-applicable"]:
    return of_audit(run["audit"]) if run["audit"] else "fail" if run.get("breakdown") else "not-applicable"


def errors_of(run: RunPart, end: Literal["lower", "upper"]) -> dict[str, float]:
    """By quantity that has a finite result, this end of its error. From 1 on there is no digit left to lose."""
    if not (audit := run["audit"]):
        return {}
    lost = {x.get("quantity") for x in audit["findings"] if x["code"] == "not-finite"}
    judged = ((name, x) for name, x in audit["quantities"].items() if x["verdict"] and name not in lost)
    unproved = dict.fromkeys(audit.get("unproved", ()), float(end == "upper"))
    return unproved | {name: min(float(x["error"][end]), 1.0) for name, x in judged}


class Change(NamedTuple):
    """A result that is not proved to be as good as the baseline's. It fails if it is proved to be worse."""

    verdict: Verdict
    solver: str
    problem: str
    quantity: str
    # The upper ends of its errors. None if there is no result now.
    then: float
    now: float | None


def regressions(document: ComparisonDocument) -> Iterator[Change]:
    """Each result whose error may have grown tenfold, or that is gone.

    An error below the unit roundoff counts as that. A lone solver may have changed its name.
    """
    if not (baseline := document["suite"]["baseline"]):
        return
    runs, solvers = {(x["solver"], x["model"]): x for x in document["runs"]}, baseline["errors"]
    names = {solver for solver, _ in runs}
    for before, problems in solvers.items():
        solver = min(names) if len(names) == len(solvers) == 1 else before
        for problem, errors in problems.items():
            run = runs.get((solver, problem))
            lower, upper = (errors_of(run, "lower"), errors_of(run, "upper")) if run else ({}, {})
            for name, most in errors.items():
                least = baseline.get("least_errors", solvers).get(before, {}).get(problem, {}).get(name, 0)
                if name not in upper or lower[name] >= 10 * max(most, 2.0**-53):
                    yield Change("fail", solver, problem, name, most, upper.get(name))
                elif upper[name] >= 10 * max(least, 2.0**-53):
                    yield Change("undecided", solver, problem, name, most, upper[name])


def of_comparison(document: ComparisonDocument) -> Verdict:
    if "suite" in document and document["suite"]["baseline"]:
        runs = (covering(["pass"], run["audit"] or Omissions()) for run in document["runs"])
        return covering([*runs, *(change.verdict for change in regressions(document))], document)
    return covering((x for x in map(of_run, document["runs"]) if x != "not-applicable"), document)


def of_stress(document: StressDocument) -> Verdict:
    outcomes = (trial["outcome"] for trial in document["trials"])
    return covering((x if x in ("pass", "undecided") else "fail" for x in outcomes), document)


def of_batch(document: BatchDocument) -> RowVerdict:
    rows = {row["verdict"] for row in document["rows"]}
    return "error" if "error" in rows and "fail" not in rows else covering(rows, document)


def verdict_of(document: Mapping[str, Any]) -> str:
    of_command: dict[str, Any] = {"compare": of_comparison, "stress": of_stress, "batch": of_batch}
    return str(of_command.get(document["command"], of_audit)(document))
