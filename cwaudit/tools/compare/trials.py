"""Each solver on each model, read and checked before any is run."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from cwaudit._errors import InputError
from cwaudit.algorithms.base import Algorithm, Settings
from cwaudit.api.options import (
    RESULT_KEYWORDS,
    Loaded,
    Options,
    asked,
    decline,
    listed,
    load,
    paired,
    tolerance_of,
)
from cwaudit.api.outputs import finish
from cwaudit.api.types import Path, Source
from cwaudit.api.verify import MAX_STEPS
from cwaudit.audit import audit
from cwaudit.audit.document import model_part
from cwaudit.audit.float_run import seconds
from cwaudit.audit.request import known, selection, whole
from cwaudit.files import read
from cwaudit.kernel.verdict import FAIL
from cwaudit.matching import Pairing
from cwaudit.tools.compare.answers import reply_of
from cwaudit.tools.compare.cases import Case, naming, with_settings
from cwaudit.tools.compare.own import Function, OwnSolver
from cwaudit.tools.stress.solvers import UNREADABLE

NOT_APPLICABLE, NOT_FINITE = "not-applicable", "not-finite"


@dataclass(frozen=True)
class Trial:
    case: Case
    loaded: Loaded
    solver: str
    # A function from the certificate's path to the run's JSON keys, or the reason why it cannot run.
    work: Callable[[Path | None], dict[str, Any]] | str

    @property
    def drift(self) -> str | None:
        drift: str | None = model_part(self.loaded.problem)["drift"]
        return drift

    def run(self, certificate: Path | None) -> dict[str, Any]:
        found = {"model": self.case.label, "value": self.case.value, "solver": self.solver}
        found |= dict.fromkeys(("verdict", "reason", "breakdown", "steps", "seconds", "source", "audit"))
        found["drift"] = self.drift
        if isinstance(self.work, str):
            return found | {"verdict": NOT_APPLICABLE, "reason": self.work}
        found |= self.work(certificate)
        audit: Any = found["audit"]
        if audit is None:
            return found | {"verdict": FAIL}
        if audit["verdict"] == FAIL and any(finding["code"] == NOT_FINITE for finding in audit["findings"]):
            found["breakdown"] = NOT_FINITE
        return found | {"verdict": audit["verdict"]}


def trials(
    cases: Sequence[Case], algorithms: Mapping[str, Function], solvers: Sequence[OwnSolver], options: Options
) -> list[Trial]:
    """With no solver named anywhere, a model gets all of its family's algorithms."""
    found: list[Trial] = []
    has_results = bool(solvers) or any(case.results for case in cases)
    if not has_results:
        decline(options, RESULT_KEYWORDS, "it says how a result is read, and none is given")
    elif not (algorithms or any(x.flag == "--solver" for x in solvers)) and "max_steps" in options:
        raise InputError("--max-steps cannot apply: only results are compared, and no --algorithm is run")
    max_steps = whole(options.get("max_steps", 10_000), "--max-steps", 0, MAX_STEPS)
    of_runs = {k: v for k, v in options.items() if k not in RESULT_KEYWORDS} | {"max_steps": max_steps}
    of_results = {k: v for k, v in options.items() if k != "max_steps"}
    for case in cases:
        with naming(case.place):
            loaded = load(case.model, options)
            if not has_results:
                loaded.decline_result_map()
            usual = loaded.problem.definition.compared(loaded.problem.model) or [*loaded.problem.algorithms]
            chosen = algorithms if algorithms or has_results else {name: name for name in usual}
            if not (chosen or solvers or case.results):
                raise InputError("it has no result, and no --algorithm is named")
            for text in case.results.keys() & chosen.keys():
                raise InputError(f"{text} names both an algorithm and a result; rename the result")
            for text in {solver.name for solver in solvers} & {*case.results, *chosen}:
                raise InputError(f"{text} names two solvers; rename one")
            found += (_of_solver(case, loaded, solver, of_results) for solver in solvers)
            found += _of_algorithms(case, loaded, chosen, of_runs)
            for solver, source in case.results.items():
                pairing = paired(loaded, read(source, f"the result {solver}"), of_results)
                work = partial(_check, case, loaded, source, pairing, of_results)
                found.append(Trial(case, loaded, solver, work))
    for text, flag in (dict.fromkeys(algorithms, "--algorithm") | {x.name: x.flag for x in solvers}).items():
        reasons = [trial.work for trial in found if trial.solver == text]
        if all(isinstance(reason, str) for reason in reasons):
            raise InputError(f"{flag} {text} fits no model: {'; '.join(map(str, dict.fromkeys(reasons)))}")
    return found


def _of_solver(case: Case, loaded: Loaded, solver: OwnSolver, options: Options) -> Trial:
    known(loaded.problem, [*listed(options.get("as_"))], "--as")
    asked(loaded.problem, options)
    try:
        keywords = solver.keywords(loaded, options)
    except InputError as reason:
        return Trial(case, loaded, solver.name, str(reason))
    return Trial(case, loaded, solver.name, partial(_solve, case, loaded, solver, keywords, options))


def _solve(
    case: Case,
    loaded: Loaded,
    solver: OwnSolver,
    keywords: Mapping[str, Any],
    options: Options,
    certificate: Path | None,
) -> dict[str, Any]:
    answer = solver.answer(keywords)
    found: dict[str, Any] = {"source": f"{solver.flag} {solver.text}"}
    if "outcome" in answer:
        return found | {"breakdown": answer["outcome"], "reason": answer["message"]}
    try:
        reply = reply_of(answer, loaded, options)
        audited = audit.check(loaded.problem, reply.pairing, tolerance_of(options))
    except InputError as fault:
        return found | {"breakdown": UNREADABLE, "reason": f"gave a result that cannot be judged: {fault}"}
    result = finish(
        audited, loaded, {"model": case.model, "result": {}}, {**options, "certificate": certificate}
    )
    found |= {"stopped": True} if answer.get("stopped") else {}
    return found | {"steps": reply.steps, "seconds": reply.seconds, "audit": result._summary}


def _of_algorithms(
    case: Case, loaded: Loaded, algorithms: Mapping[str, Function], options: Options
) -> Iterator[Trial]:
    if algorithms:
        selection(loaded.problem, *asked(loaded.problem, options))
    for text, function in algorithms.items():
        name, given = (function, {}) if callable(function) else with_settings(function)
        make = partial(loaded.problem.algorithm, name, given, listed(options.get("only")))
        try:
            own_name, algorithm, settings = make()
        except InputError as reason:
            why = str(reason).removeprefix("--algorithm ").removeprefix(f"{name}: ")
            yield Trial(case, loaded, text, why)
        else:
            chosen = audit.AlgorithmRun(own_name, algorithm, settings.used)
            yield Trial(case, loaded, text, partial(_verify, case, loaded, chosen, make, given, options))


def _verify(
    case: Case,
    loaded: Loaded,
    chosen: audit.AlgorithmRun,
    make: Callable[[], tuple[str, Algorithm, Settings]],
    given: dict[str, Any],
    options: Options,
    certificate: Path | None,
) -> dict[str, Any]:
    problem, max_steps = loaded.problem, options["max_steps"]
    found = audit.verify(problem, chosen, *asked(problem, options), tolerance_of(options), max_steps)
    options = {"algorithm": chosen.name, "set": given, **options, "map": loaded.reading.map}
    result = finish(found, loaded, {"model": case.model}, {**options, "certificate": certificate})
    time = seconds(lambda: make()[1], max_steps)
    return {"seconds": time, "audit": result._summary}


def _check(
    case: Case, loaded: Loaded, result: Source, pairing: Pairing, options: Options, certificate: Path | None
) -> dict[str, Any]:
    found = audit.check(loaded.problem, pairing, tolerance_of(options))
    inputs = {"model": case.model, "result": result}
    return {"audit": finish(found, loaded, inputs, {**options, "certificate": certificate})._summary}
