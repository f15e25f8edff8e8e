"""An audit as strict JSON. docs/json.md defines the keys; reports read nothing else."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from enum import IntEnum
from typing import Any, cast

import numpy as np

from cwaudit.arithmetic import in_flint
from cwaudit.arithmetic.decimals import decimal, decimals
from cwaudit.arithmetic.errors import INFINITE, Interval
from cwaudit.audit.audit import Audit
from cwaudit.audit.condition import condition
from cwaudit.audit.decimals import hangs_on_an_ulp
from cwaudit.audit.measure import DOUBLE_DIGITS, Measurement, Solved, correct_digits, solve_to
from cwaudit.audit.precisions import estimating
from cwaudit.audit.residual import residual_of
from cwaudit.audit.run import VACUOUS, Run, Step, Tested
from cwaudit.document.audit import (
    FORMAT,
    AlgorithmPart,
    AuditDocument,
    BoundPart,
    CertificatePart,
    ClaimPart,
    ClassPart,
    CodeDetails,
    Ends,
    EntryPart,
    FindingPart,
    Grounds,
    ModelPart,
    Provenance,
    QuantityPart,
    SizePart,
    StepPart,
    TolerancePart,
    Verdict,
)
from cwaudit.document.verdict import of_audit
from cwaudit.families.problem import Enclosure, Problem
from cwaudit.files.limits import MAX_SIDE
from cwaudit.kernel.phases import PhaseClass
from cwaudit.kernel.quantity import FROM_INITIAL, FROM_START, POINTS, PROBABILITIES, TIMES, Request
from cwaudit.kernel.verdict import UNDECIDED, Finding
from cwaudit.solvers.binding import as_given

WORST_ENTRIES, SAMPLED, SHOWN = 5, 12, 8
MAX_STEPS = 200
# Of a large chain only so many classes are listed, and so many states of each.
MAX_LISTED = 100
# A model within these is given in full.
MAX_SHOWN_STATES, MAX_SHOWN_NUMBERS = 12, 300
# Printed beyond those proved, so that rounding outward costs none of them.
GUARD_DIGITS = 3


class Detail(IntEnum):
    """How much a document holds. Each level has all that the one before has, and takes longer."""

    # What the terminal shows.
    SCREEN = 0
    # Every key but those with a number for each entry.
    RECORD = 1
    ENTRIES = 2


def grounds(audit: Audit) -> Grounds:
    """The keys that the verdict rests on. They cost next to nothing."""
    verdicts = cast(dict[str, Verdict], audit.verdicts)
    quantities = {
        name: QuantityPart(meaning=audit.problem.quantities[name].meaning, verdict=verdicts.get(name))
        for name in (*audit.quantities, *audit.misshapen, *audit.nonexistent)
    }
    unproved = [name for name, verdict in audit.verdicts.items() if verdict == UNDECIDED]
    found = cast(Grounds, {"quantities": quantities, **audit.ledger.omissions()})
    found["unproved"] = [name for name in unproved if name not in quantities]
    if audit.subject:
        found["bounds"] = [_bound(audit.run, each) for each in audit.run.bounds] if audit.run else []
    if audit.breakdown:
        found["breakdown"] = {"kind": audit.breakdown.kind, "reason": audit.breakdown.reason}
    if audit.requirements:
        found["requirements"] = audit.requirements
    if sizing := audit.sizing:
        found["sized"] = {sizing.varied: sizing.size}
        found["tried"] = [
            cast(SizePart, {sizing.varied: k, "requirements": x}) for k, x in sizing.tried.items()
        ]
    return found


def verdict(audit: Audit) -> Verdict:
    return of_audit(grounds(audit))


def document(
    audit: Audit, certificate: CertificatePart | None, provenance: Provenance, detail: Detail
) -> AuditDocument:
    basis = grounds(audit)
    for name, part in basis["quantities"].items():
        if detail > Detail.SCREEN:  # a summary does not wait for the checker to load
            from cwaudit.families.certificate import is_certifiable

            part["certifiable"] = name in audit.quantities and is_certifiable(audit.problem, name)
        if name in audit.quantities:
            _add_details(part, audit, audit.quantities[name], detail)
        else:
            error = Interval(0.0, 0.0) if part["verdict"] == "pass" else INFINITE
            part["error"], part["worst_entry"] = ends(error), None
            part["correct_digits"] = correct_digits(error.upper)
            part.update({"exists": False} if name in audit.nonexistent else {})
    cited = (*audit.problem.definition.references, *audit.references)
    found: AuditDocument = {
        "format": FORMAT,
        "command": audit.command,
        "verdict": of_audit(basis),
        "model": model_part(audit.problem),
        **cast(AuditDocument, basis),
        "references": sorted({*cited, *filter(None, (claim.reference for claim in audit.claims))}),
        "declined": audit.declined,
        "findings": [*map(_finding, (*audit.diagnoses, *audit.findings, *audit.luck(), *audit.omissions()))],
        "certificate": certificate,
        "provenance": provenance,
    }
    if audit.digits:
        found["digits"] = audit.digits
    else:
        found["tolerance"] = cast(TolerancePart, asdict(audit.task.tolerance))
    if audit.sizing and audit.sizing.conflict:
        found["conflict"] = [*audit.sizing.conflict]
    if audit.subject:
        found["algorithm"], found["steps"] = audit.subject.copy(), []
        found["claims"] = [cast(ClaimPart, asdict(claim)) for claim in audit.claims]
    if run := audit.run:
        _add_run(found["algorithm"], run, audit)
        found["steps"], found["steps_of"] = _steps(run.steps, run), run.name
    elif audit.histories:
        found["steps_of"], steps = next(iter(audit.histories.items()))
        found["steps"] = _steps(steps)
    return cast(AuditDocument, _strict(found))


def ends(interval: Interval) -> Ends:
    return {"lower": interval.lower, "upper": interval.upper}


def _finding(finding: Finding) -> FindingPart:
    return cast(FindingPart, {key: x for key, x in asdict(finding).items() if x is not None})


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else str(value)
    return value


def model_part(problem: Problem) -> ModelPart:
    statement, most = problem.statement, MAX_LISTED if problem.n > MAX_SIDE else None
    classes = [_class(each_class, most) for each_class in problem.model.classes[:most]]
    part: ModelPart = {
        "family": problem.family,
        "n": problem.n,
        "regime": problem.model.regime,
        "sha256": statement.sha256,
        "time": statement.time,
        "row_sums": statement.row_sums,
        "equation": problem.equation,
        "drift": classes[0]["drift"] if len(classes) == 1 else None,
        "classes": classes,
    }
    if 0 < len(problem.names) <= MAX_SIDE:
        part["states"] = [*problem.names]
    if hangs_on_an_ulp(problem):
        part["near_critical"] = True
    if base := problem.inputs.reading.base:
        part["base"] = base
    numbers = sum(x.values.size for x in problem.inputs.arrays.values())
    if problem.n <= MAX_SHOWN_STATES and numbers <= MAX_SHOWN_NUMBERS:
        given = as_given(problem, Request())
        part["arrays"] = {name: given.values[name].tolist() for name in given.usual}
    if problem.question:
        part["question"] = problem.question
    return part


def _class(each_class: PhaseClass, most: int | None) -> ClassPart:
    drift = decimal(each_class.drift, 5) if each_class.drift else None
    return {"states": each_class.states[:most].tolist(), "regime": each_class.regime, "drift": drift}


def _add_details(part: QuantityPart, audit: Audit, solved: Solved, detail: Detail) -> None:
    problem, name = audit.problem, solved.name
    quantity, part["shape"] = problem.quantities[name], list(solved.shape)
    part["arithmetic"], part["precision_bits"] = solved.truth.arithmetic, solved.truth.values.bits
    if quantity.states:
        part["rows"], part["columns"] = (indices.tolist() for indices in quantity.states(problem.model))
    if quantity.axis in (POINTS, PROBABILITIES, TIMES):
        part["at"] = [float(x) for x in getattr(solved.request, str(quantity.needs))]
    if solved.truth.names:
        part["names"] = [[*names[:SAMPLED]] for names in solved.truth.names]
    if quantity.axis is FROM_INITIAL and problem.model.question.initial is not None:
        with estimating():
            part["from_initial"] = _from_initial(problem, solved, audit.digits or DOUBLE_DIGITS - 1)
    if isinstance(solved, Measurement):
        _add_errors(part, audit, solved)
    else:
        part["sample"] = _sample(solved, audit.digits or DOUBLE_DIGITS, SAMPLED if detail else SHOWN)
    if detail == Detail.SCREEN:
        return
    conditions = condition(problem, solved)
    part["condition"] = _short(conditions.max(initial=0))
    for entry in part.get("worst_entries", ()):
        entry["condition"] = _short(conditions.reshape(solved.shape)[tuple(entry["index"])])
    with estimating():
        if isinstance(solved, Measurement) and (residual := residual_of(problem, solved)):
            part["residual"] = {"normwise": ends(residual.normwise), "entrywise": ends(residual.entrywise)}
    if detail == Detail.RECORD:
        return
    sizes = solved.laid_out(solved.truth.values.log10_sizes(), np.inf)
    part["entries"] = {"log10_size": _nested(solved, (round(x, 3) for x in sizes.ravel().tolist()))}
    part["entries"]["condition"] = _nested(solved, map(_short, conditions.flat))
    if isinstance(solved, Measurement):
        errors = solved.entries.upper.ravel().tolist()
        part["entries"]["error"] = _nested(solved, errors)
        part["entries"]["digits"] = _nested(solved, (correct_digits(e, solved.most_digits) for e in errors))
    else:
        part["lower"], part["upper"] = _outward(solved.truth, solved.shape, audit.digits or DOUBLE_DIGITS)


def _from_initial(problem: Problem, solved: Solved, digits: int) -> dict[str, str]:
    truth = solve_to(problem, solved.name, replace(solved.request, form=FROM_START), digits)[0].truth
    value = decimal(truth.values, digits) if truth.infinite is None else "inf"
    lower, upper = _outward(truth, (), digits)
    return {"value": value, "lower": lower, "upper": upper}


def _nested(solved: Solved, values: Iterable[Any]) -> Any:
    return np.array([*values], dtype=object).reshape(solved.shape).tolist()


def _short(estimate: float) -> float:
    return float(f"{estimate:.2g}")


def _outward(truth: Enclosure, shape: tuple[int, ...], digits: int) -> list[Any]:
    """The lower and the upper ends, as text."""
    sides = (decimals(truth.values, digits + GUARD_DIGITS, way) for way in ("down", "up"))
    infinite = False if truth.infinite is None else truth.infinite
    return [np.where(infinite, "inf", side).reshape(shape).tolist() for side in sides]


def _sample(solved: Solved, digits: int, side: int) -> list[list[str]]:
    """The top left corner, for a glance."""
    corner, infinite = np.s_[:side, :side], solved.truth.infinite
    shown = decimals(solved.truth.values[corner], digits)
    return list((shown if infinite is None else np.where(infinite[corner], "inf", shown)).tolist())


def _add_errors(part: QuantityPart, audit: Audit, found: Measurement) -> None:
    worst = found.worst(WORST_ENTRIES)
    part["error"], part["normwise_error"] = ends(found.error), ends(found.normwise)
    part["correct_digits"] = correct_digits(found.error.upper, found.most_digits)
    part["worst_entry"] = found.index(worst[0]) if worst else None
    part["worst_entries"] = [_entry(found, flat) for flat in worst]
    if audit.problem.n > MAX_SIDE:
        tops = np.array([float(f"1e-{digits}") for digits in range(found.most_digits, 0, -1)])
        of_entries = len(tops) - np.searchsorted(tops, found.entries.upper.ravel())
        part["entries_by_digits"] = np.bincount(of_entries).tolist()
    if (complement := audit.complements.get(found.name)) is not None:
        part["complement"] = {"error": ends(complement), "correct_digits": correct_digits(complement.upper)}
    if history := audit.histories.get(found.name):
        part["steps"] = _steps(history)


def _entry(found: Measurement, flat: int) -> EntryPart:
    digits, given = min(found.most_digits, 40), found.approximation.real.flat[flat]
    value = (
        repr(float(given)) if isinstance(given, float) else decimal(in_flint(given, 4 * digits + 64), digits)
    )
    if found.approximation.imaginary is not None and (imaginary := found.approximation.imaginary.flat[flat]):
        value += f"{imaginary:+.3g}i"
    error = Interval(found.entries.lower.flat[flat], found.entries.upper.flat[flat])
    is_infinite = found.truth.infinite is not None and found.truth.infinite.flat[flat]
    part: EntryPart = {
        "index": found.index(flat),
        "value": value,
        "truth": "inf" if is_infinite else decimal(found.truth.values.entry(flat), digits),
        "error": ends(error),
        "digits": correct_digits(error.upper, found.most_digits),
    }
    if found.truth.names or found.base:
        part["place"] = found.place(flat)
    return part


def _add_run(about: AlgorithmPart, run: Run, audit: Audit) -> None:
    about["steps"], about["converged"], about["precision_bits"] = run.steps[-1].k, run.converged, None
    about["out_of_range_step"] = run.out_of_range
    if run.balls:
        about["balls"], about["precision_bits"] = run.balls.name, run.balls.bits
    if isinstance(worst := run.worst_case, str):
        about["worst_case"], about["no_worst_case"] = None, worst
    else:
        place = found.index(worst.entry) if (found := audit.quantities.get(run.name)) else [worst.entry]
        about["worst_case"] = {
            "value": worst.value,
            "entry": place,
            "quantity": run.name,
            "of_all_entries": worst.of_all_entries,
        }
    about["constants"], about["causes"] = dict(run.constants), run.causes
    cast(CodeDetails, about).update(run.details)


def _bound(run: Run, tested: Tested) -> BoundPart:
    bound, (status, step) = tested.bound, run.outcome(tested)
    reading = None if step is None else tested.readings[step]
    reasons = [f"it assumes that {h.statement}" for h in bound.hypotheses if not h.holds]
    if not reasons:
        reasons = [f"vacuous from step {k}" for k, x in tested.readings.items() if x.status == VACUOUS][:1]
        if (k := run.out_of_range) is not None:
            reasons.append(f"not applicable from step {k}, where an entry underflows or overflows")
    return {
        "name": bound.name,
        "value": reading.value if reading else None,
        "status": status,
        "step": step,
        "measured": ends(reading.measured) if reading else None,
        "reason": "; ".join(reasons) or None,
        "formula": bound.formula,
        "subject": bound.subject,
        "published": bound.published,
        "hypotheses": [{"statement": each.statement, "holds": each.holds} for each in bound.hypotheses],
    }


def _steps(steps: Sequence[Step], run: Run | None = None) -> list[StepPart]:
    """All of a short run; of a long one, its start and an even sample that ends with its last step."""
    even = np.linspace(0, len(steps) - 1, MAX_STEPS).round().astype(int).tolist()
    return [_step(steps[i], run) for i in sorted({*range(min(len(steps), 20)), *even})]


def _step(step: Step, run: Run | None) -> StepPart:
    part: StepPart = {"k": step.k, "error": ends(step.error)}
    if step.truncation:
        part["truncation"] = ends(step.truncation)
    if run and step.rounding:
        part["rounding"] = ends(step.rounding)
        part.update({} if step.restarted_at is None else {"restarted_at": step.restarted_at})
        part.update({} if step.is_followed else {"followed": False})
        readings = {x.bound.name: x.readings[step.k] for x in run.bounds if step.k in x.readings}
        part["bounds"] = {name: reading.value for name, reading in readings.items()}
        part["measured"] = {name: ends(reading.measured) for name, reading in readings.items()}
        part["statuses"] = {name: reading.status for name, reading in readings.items()}
    if run and not isinstance(run.worst_case, str) and step.k in run.worst_case.by_step:
        part["worst_case"] = run.worst_case.by_step[step.k]
    return part
