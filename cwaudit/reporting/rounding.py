"""A run's rounding error, beside the worst case and the bounds; and what a failure is due to."""

from collections.abc import Iterator
from typing import NamedTuple

from cwaudit._text import count
from cwaudit.document.audit import AUTHORS_BOUND, AuditDocument, BoundPart, Cause
from cwaudit.reporting import wording
from cwaudit.reporting.numerals import ABSENT, error_bound, estimate, interval, upper
from cwaudit.reporting.outline import Mark

_CAUSES: dict[Cause, str] = {
    "rounding": "rounding",
    "diagonal": "reading the diagonal",
    "model-rounding": "the rounding of the model's own numbers",
    "early-stop": "stopping early",
    "wrong-formula": "a wrong formula",
}


class Line(NamedTuple):
    name: str
    size: str
    status: str
    remark: str
    mark: Mark


def cause(document: AuditDocument) -> str | None:
    causes = document.get("algorithm", {}).get("causes")
    if not causes or document["verdict"] != "fail":
        return None
    text = f"The error comes {wording.listing(f'from {_CAUSES[x]}' for x in causes)}"
    return f"{text}." if "rounding" in causes else f"{text}, and not from the solver's rounding."


def principal_bounds(document: AuditDocument) -> list[BoundPart]:
    """The paper's own, the user's, and each that did not hold. If the paper's says nothing, also one that does."""
    every = document.get("bounds", [])
    holding = wording.with_status(document, "holds")
    first = [x for x in every if x["published"]][:1] or every[:1]
    chosen = first + holding[:1] * all(x not in holding for x in first)
    chosen += wording.with_status(document, "violated") + wording.with_status(document, "undecided")
    return [x for x in every if x in chosen or x["name"].startswith(AUTHORS_BOUND)]


def lines(document: AuditDocument, bounds: list[BoundPart]) -> list[Line]:
    return [*_of_run(document), *map(_of_bound, bounds)]


def _of_run(document: AuditDocument) -> Iterator[Line]:
    if not document["steps"] or "rounding" not in (last := document["steps"][-1]):
        return
    algorithm = document["algorithm"]
    if not last.get("followed", True):
        yield Line("in this run", ABSENT, "unknown", "only a part of the run could be followed", Mark.BALLS)
        return
    if "restarted_at" in last:
        part = count(algorithm["last_operations"], "operation") if "last_operations" in algorithm else "step"
        remark = "the run is too long to be followed whole"
        yield Line(f"in the last {part}", interval(last["rounding"]), "proved", remark, Mark.BALLS)
        return
    remark = "against the same run without rounding"
    yield Line("in this run", interval(last["rounding"]), "proved", remark, Mark.BALLS)
    if worst := algorithm.get("worst_case"):
        remark = "the most that any roundings could have caused"
        remark += "" if worst["of_all_entries"] else " (estimate)"
        yield Line("worst case", estimate(worst["value"]), "first order", remark, Mark.FIRST_ORDER)
    elif "no_worst_case" in algorithm:
        yield Line("worst case", ABSENT, "not found", algorithm["no_worst_case"], Mark.FIRST_ORDER)


def _of_bound(bound: BoundPart) -> Line:
    remark = bound["reason"] or ""
    if bound["status"] in ("holds", "violated"):
        remark = f"the error that it bounds is {error_bound(bound['measured'])} at step {bound['step']}"
    value = ABSENT if bound["status"] == "not-applicable" else upper(bound["value"])
    return Line(bound["name"], value, bound["status"].replace("-", " "), remark, Mark.FIRST_ORDER)
