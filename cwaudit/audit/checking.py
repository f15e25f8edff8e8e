"""`check`: how accurate is this result?"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from cwaudit._errors import InputError, Undecided
from cwaudit._text import count, first_few, grouped
from cwaudit.arithmetic.errors import Approximation, entry_errors
from cwaudit.arithmetic.exact import rationals
from cwaudit.audit.audit import Audit
from cwaudit.audit.diagnosis import mistaken_identity
from cwaudit.audit.measure import Measurement, correct_digits, errors_against, measure, solve_to
from cwaudit.audit.precisions import estimating
from cwaudit.audit.run import Step
from cwaudit.audit.task import Task
from cwaudit.families.problem import Problem
from cwaudit.files import Contents
from cwaudit.kernel.verdict import FAIL, PASS, Finding
from cwaudit.ledger import Kind
from cwaudit.matching import Pairing, Submission
from cwaudit.matching.pairing import BY_STATE


def submitted(task: Task, result: Contents) -> Callable[[], Audit]:
    """What makes the audit. Raises InputError at once if the result does not fit the model."""
    if (parts := task.options.parts)[1:]:
        raise InputError(f"--as {','.join(parts)}: a file's arrays go by their own names, or by --map")
    audit = Audit("check", task, is_foreign=True)
    return partial(judge, audit, task.match(result, audit.ledger, task.quantity_as()))


def judge(audit: Audit, pairing: Pairing) -> Audit:
    problem = audit.problem
    audit.findings += pairing.findings
    problem.expected = [submission.name for submission in pairing.submissions]
    for submission, misfit in pairing.sideways:
        name = submission.name
        with audit.trying(name), np.errstate(all="ignore"):
            given = submission.iterates[0].floats()
            if not (findings := [*mistaken_identity(problem, name, submission.request, given)]):
                raise misfit
            audit.findings += findings
            audit.misshapen.append(name)
            audit.verdicts[name] = FAIL
    for submission in pairing.submissions:
        with audit.trying(submission.name):
            _judge(audit, submission)
    audit.findings += _pair_findings(problem, pairing)
    for name, (reason, has_numbers) in pairing.nonexistent.items():
        says = f"has numbers for {name}, but" if has_numbers else f"is right to have no numbers for {name}:"
        audit.remark("does-not-exist", f"The result {says} {reason}.", name)
        audit.nonexistent.append(name)
        audit.verdicts[name] = FAIL if has_numbers else PASS
    for new, old in audit.task.result_map.items():
        is_met = new in audit.verdicts or BY_STATE.get(new) in audit.verdicts or old in pairing.left_out
        if not (is_met or new in problem.inputs.reading.map):
            audit.ledger.enter(Kind.FLAG, [f"--map {new}={old}"], f"no array was judged as {new}")
    audit.declined |= pairing.left_out
    audit.account({})
    return audit


def _pair_findings(problem: Problem, pairing: Pairing) -> Iterator[Finding]:
    of_pairs = (each for each in pairing.submissions if each.pair)
    for title, own in grouped(of_pairs, lambda each: each.pair and each.pair.title).items():
        axes = ((each.request, problem.quantities[each.name].needs) for each in own)
        points = next((getattr(request, axis) for request, axis in axes if axis in ("at", "times")), ())
        shown = first_few([f"{float(x):g}" for x in points])
        message = f"The pair {title} is judged by what it defines: {', '.join(each.name for each in own)}."
        yield Finding("law-as-pair", message + f" The points are {shown}." * bool(points))


def _judge(audit: Audit, submission: Submission) -> None:
    problem, tolerance, name, request = (
        audit.problem,
        audit.task.tolerance,
        submission.name,
        submission.request,
    )
    found = measure(problem, name, request, submission.iterates[-1], tolerance, submission.array.precision)
    if submission.doubt and found.verdict == PASS:
        raise Undecided(submission.doubt)
    audit.add(found)
    audit.note(request)
    if not all(iterate.finite.all() for iterate in submission.iterates[:-1]):
        audit.ledger.enter(Kind.QUANTITY, [f"an earlier iterate of {name} that is not finite"])
    if submission.is_history:
        errors = (errors_against(found.truth, x, tolerance).largest() for x in submission.iterates)
        audit.histories[name] = [Step(k, error) for k, error in enumerate(errors)]
    if (complement := problem.quantities[name].complement) and not submission.pair:
        with estimating():
            _judge_complement(audit, found, complement)


def _judge_complement(audit: Audit, found: Measurement, complement: str) -> None:
    if not found.approximation.finite.all():
        return
    truth = solve_to(audit.problem, complement, found.request, found.most_digits)[0].truth
    rest = Approximation(1 - rationals(found.approximation.real), found.approximation.imaginary)
    audit.complements[found.name] = error = entry_errors(rest, truth.values).largest()
    if error.lower > found.tolerance.rtol:
        digits = correct_digits(error.upper)
        few = f"only {count(digits, 'digit')}" if digits else "no digit"
        fact = f"At its worst point {few} of 1 − {found.name} {'are' if digits > 1 else 'is'} right"
        audit.remark("hidden-tail", f"{fact}: compute the {complement} itself.", found.name)
