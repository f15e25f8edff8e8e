"""A comparison taken apart into one row for each quantity judged in each run."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import Any, cast

from cwaudit._text import count, grouped
from cwaudit.document.audit import AUTHORS_BOUND, AuditDocument, FindingPart, QuantityPart
from cwaudit.document.many import ComparisonDocument, RunPart
from cwaudit.reporting import wording
from cwaudit.reporting.numerals import given, swept_value
from cwaudit.reporting.rounding import principal_bounds

# The columns that hold a proved interval, with the stems of their names in a spreadsheet.
MEASURES = {
    "normwise": "normwise_error",
    "error": "error",
    "residual": "normwise_residual",
    "worst-residual": "entrywise_residual",
}


class Row:
    def __init__(self, run: RunPart, name: str, quantity: QuantityPart) -> None:
        """The `name` and the `quantity` are empty for a run in which nothing was judged."""
        self.run, self.name, self.quantity = run, name, quantity
        self.model, self.solver = run["model"], run["solver"]
        self.audit = audit = run["audit"] or cast(AuditDocument, {})
        self.verdict: str = quantity.get("verdict") or run["verdict"]
        # Where a run's result has NaN, that holds of each quantity whose error is infinite.
        is_infinite = float(quantity.get("error", {"lower": "inf"})["lower"]) == math.inf
        self.has_broken_down = bool(run.get("breakdown")) and is_infinite
        self.outcome = "breakdown" if self.has_broken_down else self.verdict.replace("not-applicable", "n/a")

        algorithm, steps = audit.get("algorithm", {}), audit.get("steps")
        # Of an algorithm, of a history, or as a solver reports them; a direct method has none.
        last_step = run.get("steps") or ((steps[-1]["k"] or None) if steps else None)
        self.is_unfinished = run.get("stopped") or algorithm.get("converged") is False
        worst = algorithm.get("worst_case")

        # The author's bound on this quantity's rounding error, or else the paper's.
        bounds = principal_bounds(audit) if audit.get("steps_of") == name else []
        bounds = [x for x in bounds if x["value"] is not None and x["status"] != "not-applicable"]
        self.bound = min(bounds, key=lambda x: (x["name"] != AUTHORS_BOUND, not x["published"]), default=None)

        residual = quantity.get("residual", {})
        self.intervals = {
            "normwise": quantity.get("normwise_error"),
            "error": quantity.get("error"),
            "residual": residual.get("normwise"),
            "worst-residual": residual.get("entrywise"),
        }
        # By column; None where there is nothing to show.
        self.values: dict[str, Any] = {
            **{
                key: x["upper"] if x and not self.has_broken_down else None
                for key, x in self.intervals.items()
            },
            "worst-case": worst["value"] if worst and worst["quantity"] == name else None,
            "bound": self.bound["value"] if self.bound else None,
            "digits": quantity.get("correct_digits"),
            "steps": last_step,
            "time": None if run["seconds"] is None else 1000 * run["seconds"],
            "verdict": self.outcome,
            "drift": drift_of(run),
        }


def rows(document: ComparisonDocument) -> list[Row]:
    found = []
    for run in document["runs"]:
        judged = wording.judged(run["audit"]) if run["audit"] else {}
        filled = [Row(run, name, q) for name, q in judged.items() if 0 not in q.get("shape", ())]
        found += filled or [Row(run, "", cast(QuantityPart, {}))]
    return found


def by_solver(rows: Iterable[Row]) -> dict[str, list[Row]]:
    return grouped(rows, lambda row: row.solver)


def by_model(rows: Iterable[Row]) -> dict[str, list[Row]]:
    return grouped(rows, lambda row: row.model)


def by_quantity(document: ComparisonDocument) -> dict[str, list[Row]]:
    """A run with nothing judged stands beside its model's first quantity; a breakdown, or one on a model with no
    such quantity, beside all that its solver owed."""
    every = rows(document)
    judged = [row for row in every if row.name]
    first = {place(row.run): row.name for row in reversed(judged)}
    usual = {solver: [*grouped(line, lambda row: row.name)] for solver, line in by_solver(judged).items()}
    groups: dict[str, list[Row]] = {row.name: [] for row in judged}
    for row in every:
        beside = row.name or (None if row.has_broken_down else first.get(place(row.run)))
        names = [beside] if beside else usual.get(row.solver) or [*groups] or [""]
        for name in names:
            groups.setdefault(name, []).append(row)
    return groups


def place(run: RunPart) -> tuple[str, float | None]:
    return run["model"], run["value"]


def value_of(run: RunPart) -> float:
    """Of the parameter, in a comparison that sweeps one."""
    return run["value"] or 0.0


def drift_of(run: RunPart) -> str | None:
    return run["audit"]["model"]["drift"] if run["audit"] else run.get("drift")


def model_name(sweep: str | None, run: RunPart) -> str:
    swept = "" if run["value"] is None else f", {sweep} = {swept_value(run['value'])}"
    return f"{run['model']}{swept}"


def tally(document: ComparisonDocument) -> str:
    counts = Counter[str](run["verdict"] for run in document["runs"])
    verbs = {
        "pass": ("passes", "pass"),
        "fail": ("fails", "fail"),
        "undecided": ("is undecided", "are undecided"),
        "not-applicable": ("does not apply", "do not apply"),
    }
    parts = (f"{counts[x]} {verb[counts[x] > 1]}" for x, verb in verbs.items() if counts[x])
    runs, rtol = count(len(document["runs"]), "run"), given(document["tolerance"]["rtol"])
    verdict = f"The verdict is {document['verdict']}"
    return f"{verdict}: of {runs}, {wording.listing(parts)}, at a tolerance of {rtol} in every entry."


def shared_quantities(document: ComparisonDocument) -> list[str]:
    """Those that every solver gave, if it gave any; failing that, all."""
    judged = [row for row in rows(document) if row.name]
    names = [*grouped(judged, lambda row: row.name)]
    given_by = [{row.name for row in line} for line in by_solver(judged).values()]
    return [name for name in names if all(name in each for each in given_by)] or names


def headline(document: ComparisonDocument) -> str:
    """Who kept how many digits, the best first; and what was left unjudged."""
    names, groups = shared_quantities(document), dict[tuple[int, int, int], list[str]]()
    compared = [row for row in rows(document) if row.name in ("", *names) and row.verdict != "not-applicable"]
    for solver, line in by_solver(compared).items():
        broken = {place(row.run) for row in line if row.has_broken_down}
        unproved = {place(row.run) for row in line if row.run["verdict"] == "undecided"}
        digits = [row.quantity["correct_digits"] for row in line if row.name and not row.has_broken_down]
        groups.setdefault((len(broken), -min(digits, default=-1), len(unproved)), []).append(solver)
    clauses = [
        _kept(who, -lost, broken, unproved) for (broken, lost, unproved), who in sorted(groups.items())
    ]
    given_by = by_solver(row for row in compared if row.name).values()
    is_shared = all({row.name for row in line} == {*names} for line in given_by)
    what = (is_shared and wording.listing(names)) or "each result"
    models = len({place(run) for run in document["runs"] if run["verdict"] != "not-applicable"})
    scope = f"In the worst entry of {what}" + f" over {models:,} models" * (models > 1)
    outcome = f"{scope}, {'; '.join(clauses) or 'nothing was judged'}"
    return "; ".join([outcome, *wording.all_omissions(document)]) + "."


def _kept(solvers: list[str], digits: int, broken: int, unproved: int) -> str:
    s, be = ("", "are") if solvers[1:] else ("s", "is")
    kept = f"keep{s} at least {count(digits, 'digit')}" if digits else f"keep{s} no proved digit"
    parts = [f"break{s} down on {count(broken, 'model')}"] * bool(broken)
    parts += [f"{be} undecided on {count(unproved, 'model')}"] * bool(unproved)
    parts += [kept + " elsewhere" * bool(broken)] * (digits >= 0)
    return f"{wording.listing(solvers)} {wording.listing(parts)}"


def remarks(document: ComparisonDocument) -> list[tuple[str, str]]:
    """What the tables cannot show, as who and what. Runs with the same remark share it."""
    models: dict[tuple[str, str], list[str]] = {}
    for run in document["runs"]:
        if run["audit"]:
            said = [f["message"] for f in run["audit"]["findings"] if _bears_on_verdict(f, run)]
        elif run.get("breakdown"):
            said = [f"Broke down: it {run['reason']}".rstrip(".") + "."]
        else:
            said = [f"Not applicable, as {run['reason']}."]
        for message in said:
            models.setdefault((run["solver"], message), []).append(model_name(document["sweep"], run))
    return [(f"{solver} on {'; '.join(names)}", message) for (solver, message), names in models.items()]


def _bears_on_verdict(finding: FindingPart, run: RunPart) -> bool:
    """Why someone's result fails, and what makes a row less than it seems."""
    is_foreign = bool(run.get("source") or (run["audit"] and run["audit"]["command"] == "check"))
    telling = "not-converged", "not-finite", "bound-violated", "undecided", "not-judged", "unused-arrays"
    of_proof = "no-certificate", "certificate-short", "model-rounding"
    if finding["code"] == "declined" and run["verdict"] == "undecided":
        return True
    return finding["code"] in (*telling, *of_proof) or (run["verdict"] == "fail" and is_foreign)
