"""Write down an audit's claims with their proof, and say what they leave out."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from cwaudit import checker
from cwaudit._errors import Undecided
from cwaudit._version import __version__
from cwaudit.audit.audit import Audit
from cwaudit.audit.measure import Measurement, solve_to
from cwaudit.audit.prover import Attempt, Prover, measured_part
from cwaudit.checker import Json
from cwaudit.document.verdict import overall
from cwaudit.families.certificate import is_certifiable, model_part, number, statements_for, why_uncertifiable
from cwaudit.kernel.quantity import Request
from cwaudit.kernel.verdict import FAIL, PASS, UNDECIDED, Tolerance


@dataclass(frozen=True)
class Certificate:
    document: Json
    # The quantities whose figures in the audit it proves, and by quantity how it falls short.
    covers: list[str]
    shortfalls: dict[str, str]


@checker.without_collection()
def certificate(audit: Audit, reading: Json) -> Certificate:
    """`reading` holds the flags with which the files must be read to give these numbers again."""
    problem, digits = audit.problem, audit.digits or 16
    if reason := why_uncertifiable(problem):
        raise Undecided(reason)
    first = next(iter(problem.quantities))
    wanted = {name: found for name, found in audit.quantities.items() if is_certifiable(problem, name)}
    if not wanted and (problem.quantities[first].needs or problem.why_undefined(first)):
        raise Undecided("no quantity was enclosed")
    wanted = wanted or {first: solve_to(problem, first, Request(), digits)[0]}
    undecided = [name for name, verdict in audit.verdicts.items() if verdict == UNDECIDED]
    for statement in statements_for(problem, wanted, digits):
        try:
            prover = Prover(problem, checker.read_model(model := model_part(statement)), digits, undecided)
        except checker.Malformed as objection:
            raise Undecided(f"the checker did not accept it ({objection})") from None
        if not (best := prover.best_attempt(wanted)).refused and not best.loose - best.hopeless:
            break
    if not best.claims:
        name, reason = next(iter(best.refused.items()))
        raise Undecided(f"the checker did not accept it ({name}: {reason})")

    proved = {name: found for name, found in wanted.items() if name in best.claims}
    measured = {name: found for name, found in proved.items() if isinstance(found, Measurement)}
    enclosures = {name: best.claims[name] for name in proved}
    claim: Json = (
        _about_errors(audit, measured, best) if measured else {"verdict": None, "enclosures": enclosures}
    )
    arguments = prover.arguments(proved).items()
    claim["arguments"] = {name: [*map(number, x)] if isinstance(x, tuple) else x for name, x in arguments}
    lacking = [name for name in {**audit.quantities, **audit.verdicts} if name not in proved]
    claim["not_covered"] = lacking + ["the steps and the rounding bounds"] * bool(audit.subject)
    document = {
        "kind": "cwaudit certificate",
        # Format 3 adds only the list of transitions.
        "format": 3 if prover.model.listed else 2,
        "producer": f"cwaudit {__version__}",
        "claim": claim,
        "reading": reading,
        "model": model,
        **({"result": {name: measured_part(found) for name, found in measured.items()}} if measured else {}),
        "proof": {"digits": best.hints.digits, "guard": best.hints.guard, "hints": best.hints.given},
    }

    # Two neighbouring levels cover a quantile, but not the error of one.
    tied = best.loose & best.hopeless - set(undecided)
    covers = [name for name in proved if name not in best.loose or (name in tied and not measured)]
    shortfalls = {name: "it proves less than the audit" for name in proved if name in best.loose}
    shortfalls |= dict.fromkeys(
        tied,
        "a tail equals the probability asked for, so it proves only that the quantile is one of two levels",
    )
    for name in (name for name, found in measured.items() if found.approximation.enclosure):
        shortfalls.setdefault(
            name, "it holds the law's values at the points, and not the pair (alpha, A) that defines them"
        )
    for name in (name for name in lacking if name in audit.quantities):
        shortfalls[name] = best.refused.get(name, "the checker has no formula for it")
    return Certificate(document, covers, shortfalls)


def _about_errors(audit: Audit, measured: Mapping[str, Measurement], best: Attempt) -> Json:
    tolerance = next(iter(measured.values())).tolerance
    errors = {name: best.claims[name] for name in measured}
    judged = [name for name in measured if name in audit.verdicts]
    verdict = overall(verdict_of(errors[name], tolerance) for name in judged)
    # A pass must not be claimed around a quantity that the certificate leaves out, and that did not pass.
    verdict = UNDECIDED if verdict == PASS and {*audit.verdicts.values()} != {PASS} else verdict
    claim = {"verdict": None if verdict == UNDECIDED else verdict, "judged": judged, "errors": errors}
    return claim | exact_tolerances(tolerance)


def exact_tolerances(tolerance: Tolerance) -> Json:
    return {key: number(getattr(tolerance, key)) for key in checker.Tolerances._fields}


def verdict_of(error: Json, tolerance: Tolerance) -> str:
    lower, upper = (math.inf if x == "inf" else checker.number(x) for x in (error["lower"], error["upper"]))
    return PASS if upper <= tolerance.rtol else FAIL if lower > tolerance.rtol else UNDECIDED
