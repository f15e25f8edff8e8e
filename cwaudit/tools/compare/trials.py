"""Each solver on each model, read and checked before any is run."""

import json
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Final

import numpy as np

from cwaudit import checker
from cwaudit._errors import InputError
from cwaudit.algorithms.running import last_state
from cwaudit.api.outputs import certify, finish
from cwaudit.audit.audit import Audit
from cwaudit.audit.checking import submitted
from cwaudit.audit.document import model_part
from cwaudit.audit.entering import prepared, repeating
from cwaudit.audit.task import Task, load
from cwaudit.document.audit import AuditDocument
from cwaudit.document.many import RunPart
from cwaudit.document.verdict import of_run
from cwaudit.files import read
from cwaudit.options import Options, keywords_of
from cwaudit.options.shared import Results
from cwaudit.output import write_unnamed
from cwaudit.solvers.base import Unfit
from cwaudit.solvers.entrants import Entrant
from cwaudit.tools.compare.cases import Case, naming

NOT_APPLICABLE: Final = "not-applicable"
# Of timing an algorithm: repeating a longer run costs more than its noise is worth.
MAX_RUNS, ENOUGH_SECONDS = 3, 0.2


@dataclass(frozen=True)
class Trial:
    case: Case
    task: Task
    solver: str
    # What makes the audit, or the reason why there can be none.
    work: Callable[[], Audit] | str
    # None for a result that was given.
    entrant: Entrant | None = None

    @property
    def drift(self) -> str | None:
        return model_part(self.task.problem)["drift"]

    def run(self, certificate: Path | None) -> RunPart:
        found: RunPart = {
            "model": self.case.label,
            "value": self.case.value,
            "solver": self.solver,
            "verdict": NOT_APPLICABLE,
            "reason": self.work if isinstance(self.work, str) else None,
            "breakdown": None,
            "steps": None,
            "seconds": None,
            "source": self.entrant.title if self.entrant and self.entrant.solver else None,
            "drift": self.drift,
            "audit": None,
        }
        if not isinstance(self.work, str):
            self._add(found, self.work(), certificate)
        found["verdict"] = of_run(found)
        return found

    def _add(self, run: RunPart, audit: Audit, certificate: Path | None) -> None:
        entrant = self.entrant
        if breakdown := audit.breakdown:
            run["breakdown"], run["reason"] = breakdown.kind, breakdown.reason
            run.update({"refused": True} if breakdown.is_refusal else {})
            return
        if answer := audit.answer:
            run["steps"], run["seconds"] = answer.steps, answer.seconds
            run.update({} if answer.has_ended else {"stopped": True})
            run.update({"warned": True} if answer.has_warned else {})
        elif entrant:
            run["seconds"] = _seconds(self.task, entrant)
        text, certified = certify(audit, certificate) if certificate else ("", None)
        inputs = {"model": self.case.model} | ({} if entrant else {"result": self.case.results[self.solver]})
        run["audit"] = summary = finish(audit, inputs, repeating(self.task, entrant), certified)._summary
        if certificate and text:
            write_unnamed({certificate: text})
            _widen_zeros(summary, json.loads(text)["claim"].get("errors", {}))
        if summary["verdict"] == "fail" and any(x["code"] == "not-finite" for x in summary["findings"]):
            run["breakdown"] = "not-finite"


def _seconds(task: Task, entrant: Entrant) -> float:
    """The best of a few runs in float64 alone, from the first iterate to what the algorithm returns."""
    times: list[float] = []
    while len(times) < MAX_RUNS and sum(times) < ENOUGH_SECONDS:
        # Afresh, since one that has run may have kept its factors.
        algorithm = task.problem.algorithm(entrant.algorithm, entrant.settings, task.only)[0]
        start = time.perf_counter()
        with np.errstate(all="ignore"):
            algorithm.iterates(last_state(algorithm, task.options.max_steps)[1])
        times.append(time.perf_counter() - start)
    return min(times)


def _widen_zeros(audit: AuditDocument, claimed: Mapping[str, Any]) -> None:
    """A certificate proves an error of 0 only to be tiny. Its table must print what a referee can confirm."""
    for name, error in claimed.items():
        ends, most = audit["quantities"][name]["error"], error["upper"]
        if ends["upper"] == 0 and most != "inf" and checker.number(most) <= audit["tolerance"]["rtol"]:
            ends["upper"] = float(checker.number(most))


def trials(cases: Sequence[Case], named: Sequence[Entrant], options: Options, *, twin: bool) -> list[Trial]:
    has_results = any(each.solver for each in named) or any(case.results for case in cases)
    if not has_results:
        options.decline("it says how a result is read, and none is given", *keywords_of(Results))
    elif all(each.flag == "--command" for each in named):
        options.decline("only results are compared, and no --algorithm is run", "max_steps", "worst_case")
    options, found = options.replacing(json=None, report=None), list[Trial]()
    for case in cases:
        with naming(case.place):
            task = load(case.model, options)
            if not has_results:
                task.decline_result_map()
            found += _of_case(case, task, named if named or has_results else _usual(task), twin)
    for entrant in named:
        reasons = [trial.work for trial in found if trial.entrant is entrant]
        if all(isinstance(reason, str) for reason in reasons):
            raise Unfit(f"{entrant.title} fits no model. On the first: {reasons[0]}")
    return found


def _usual(task: Task) -> list[Entrant]:
    """With no solver named anywhere, a model gets all of its family's algorithms."""
    names = task.problem.definition.compared(task.problem.model) or task.problem.algorithms
    return [Entrant(name, "--algorithm", name) for name in names]


def _of_case(case: Case, task: Task, named: Sequence[Entrant], twin: bool) -> Iterator[Trial]:
    if not (named or case.results):
        raise InputError("it has no result, and no --algorithm is named")
    for name in case.results.keys() & {each.name for each in named}:
        raise InputError(f"{name} names both a solver or an algorithm and a result; rename the result")
    task.quantity_as()
    for entrant in named:
        if not entrant.solver:
            task.selection()
        own = task if entrant.solver else replace(task, request=replace(task.request, history=False))
        try:
            work: Callable[[], Audit] | str = prepared(own, entrant, twin=twin)
        except InputError as reason:
            work = str(reason).removeprefix(f"{entrant.flag} ")
            work = work.removeprefix(f"{entrant.text}: ").removeprefix(f"{entrant.algorithm}: ")
            with suppress(InputError):
                if case.otherwise and entrant.solver:
                    work = prepared(own := load(case.otherwise, task.options), entrant, twin=twin)
        yield Trial(case, own, entrant.name, work, entrant)
    for name, source in case.results.items():
        yield Trial(case, task, name, submitted(task, read(source, f"the result {name}")))
