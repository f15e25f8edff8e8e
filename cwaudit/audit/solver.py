"""`verify --solver`: the plain call's result is judged, and a recorded call says where its digits went."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

from cwaudit._errors import InputError
from cwaudit._progress import progress
from cwaudit.algorithms.own import blamed_on, description_of, place_of
from cwaudit.arithmetic import Indices
from cwaudit.arithmetic.memory import TooLarge
from cwaudit.audit import source
from cwaudit.audit.audit import AlgorithmRun, Audit, check
from cwaudit.audit.measure import errors_against
from cwaudit.audit.recorded_run import Iterate, Recording, follow, iterates, record, same_bits
from cwaudit.audit.twin_run import Run, Step
from cwaudit.families.problem import Problem
from cwaudit.kernel.verdict import Finding, Tolerance
from cwaudit.matching import Pairing, Submission
from cwaudit.shadow import rewriting

_PLAIN = "The plain call's result is judged, and no rounding error is given."


@dataclass(frozen=True)
class Solver:
    name: str
    function: Callable[..., Any]
    arguments: Mapping[str, Any]
    # From what it returns or yields to the quantities that this holds.
    pair: Callable[[Any], Pairing]
    settings: Mapping[str, Any]
    returns: tuple[str, ...] = ()
    references: tuple[str, ...] = ()

    @property
    def description(self) -> str:
        return description_of(self.function, "the user's own solver")

    def parameters(self) -> Mapping[str, float]:
        return {}

    def run(self, max_steps: int) -> tuple[list[Iterate], bool]:
        with blamed_on(self.name, "--solver"):
            found, has_ended = iterates(self.function(**deepcopy(dict(self.arguments))), max_steps)
        if not found:
            raise InputError(f"--solver {self.name}: it ended without yielding an iterate")
        return found, has_ended


def verify_solver(problem: Problem, solver: Solver, tolerance: Tolerance, max_steps: int) -> Audit:
    # The recorded call comes first, lest it find its work done in a cache that the plain one filled.
    recorded = _recorded(solver, max_steps)
    progress("the plain call")
    plain, has_ended = solver.run(max_steps)
    pairing = solver.pair(plain[-1].value)
    audit = check(problem, pairing, tolerance)
    audit.command = "verify"
    if not has_ended:
        message = (
            f"The solver had not ended at --max-steps {max_steps}; its iterate at step {max_steps} is judged."
        )
        audit.findings.append(Finding("not-converged", message))
    judged = [each for each in pairing.submissions if each.name in audit.quantities]
    solver = replace(solver, returns=tuple(each.name for each in judged))
    audit.algorithm = AlgorithmRun(solver.name, solver, solver.settings, is_foreign=True)
    if not judged:
        return audit
    run = Run([*_errors(audit, solver, plain, judged[0], tolerance)], None, has_ended, (), {}, None, None)
    if isinstance(recorded, Finding):
        audit.findings.append(recorded)
    elif not _is_same(plain, recorded.iterates):
        audit.findings.append(_other_bits(solver, plain, max_steps))
        run = replace(run, details={"same_bits": False})
    else:
        run = _with_balls(audit, replace(run, details={"same_bits": True}), recorded, judged, tolerance)
    audit.algorithm = replace(audit.algorithm, run=run)
    return audit


def _recorded(solver: Solver, max_steps: int) -> Recording | Finding:
    if not rewriting.IS_SUPPORTED:
        newest = ".".join(map(str, rewriting.NEWEST_PYTHON))
        return Finding("not-followed", f"The twin run needs CPython {newest} or older. {_PLAIN}")
    try:
        return record(solver.function, deepcopy(dict(solver.arguments)), max_steps)
    except (Exception, SystemExit) as fault:
        place = place_of(fault)
        where = f" in {source.place_text(place)}" if place else ""
        message = (
            f"The twin run raised {type(fault).__name__}{where} ({fault!s:.200}), and the plain call did not."
        )
        return Finding(
            "not-followed",
            f"{message} {_PLAIN}",
            None,
            *((source.file_name(place.file), place.line) if place else ()),
        )


def _is_same(first: list[Iterate], second: list[Iterate]) -> bool:
    return [x.k for x in first] == [x.k for x in second] and all(
        same_bits(*(_without_seconds(x.value) for x in both)) for both in zip(first, second, strict=True)
    )


def _without_seconds(value: Any) -> Any:
    return {key: x for key, x in value.items() if key != "seconds"} if isinstance(value, Mapping) else value


def _other_bits(solver: Solver, plain: list[Iterate], max_steps: int) -> Finding:
    if _is_same(plain, solver.run(max_steps)[0]):
        cause = (
            "The twin run's floats differ from the plain call's, though two plain calls agree bit for bit."
        )
    else:
        cause = "The solver is not deterministic: the twin run and two plain calls do not give the same bits."
    return Finding("not-reproduced", f"{cause} {_PLAIN}")


def _errors(
    audit: Audit, solver: Solver, plain: list[Iterate], first: Submission, tolerance: Tolerance
) -> Iterator[Step]:
    """An earlier iterate that does not hold the quantity as the last does has no step."""
    truth = audit.quantities[first.name].truth
    for k, value, _ in plain:
        with suppress(InputError):
            for each in (first,) if k == plain[-1].k else solver.pair(value).submissions:
                if each.name == first.name and each.iterates[-1].real.shape == truth.values.shape:
                    yield Step(k, errors_against(truth, each.iterates[-1], tolerance).largest())


def _with_balls(
    audit: Audit, run: Run, recorded: Recording, judged: list[Submission], tolerance: Tolerance
) -> Run:
    by_step = {each.k: each.cells for each in recorded.iterates}

    def cells(k: int, submission: Submission) -> Indices | None:
        ids = by_step[k].get(submission.array.name, by_step[k].get(None))
        return ids if ids is None or not submission.is_history else ids[-1]

    last = run.steps[-1].k
    wanted = [(step.k, judged[0]) for step in run.steps[:-1]] + [(last, each) for each in judged]
    outputs = {(k, each.name): ids for k, each in wanted if (ids := cells(k, each)) is not None}
    if not (results := sum(k == last for k, _ in outputs)):
        gap = recorded.ended
        cause = (
            f"{gap.name}, from {source.place_text(gap.place)}"
            if gap
            else "the result, which is no real array"
        )
        audit.findings.append(Finding("not-followed", f"The balls could not follow {cause}. {_PLAIN}"))
        return run
    try:
        found = follow(audit.problem, recorded.tape, [*outputs.values()], results, tolerance)
    except (TooLarge, MemoryError) as reason:
        audit.findings.append(Finding("not-followed", f"There is no room for the balls: {reason}. {_PLAIN}"))
        return run
    roundings, name = dict(zip(outputs, found.roundings, strict=True)), [*outputs][found.blamed][1]
    audit.findings += source.cancellations(found.blame, name)
    audit.findings += source.not_followed(found.gaps, found.idle_gaps)
    if any(x.lower <= 1 and not x.quotable for (k, _), x in roundings.items() if k == last):
        message = (
            f"At {found.kind.bits:,} bits the balls are still too wide to tell the rounding error: without rounding, "
            "the run may divide by zero."
        )
        audit.findings.append(Finding("wide-balls", message))
    steps = [
        replace(x, rounding=roundings.get((x.k, judged[0].name)), is_followed=not found.gaps)
        for x in run.steps
    ]
    gaps = [source.gap_part(gap) for gap in (*found.gaps, *found.idle_gaps)]
    details = {
        **run.details,
        "not_followed": gaps,
        "source": source.source_part(found.blame, found.gaps, name),
    }
    return replace(run, steps=steps, balls=found.kind, details=details)
