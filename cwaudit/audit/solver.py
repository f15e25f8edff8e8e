"""`verify` of the user's solver: the plain call's result is judged, and a recorded call says where its digits went."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cwaudit._errors import Breakdown, InputError, NotRecorded
from cwaudit._progress import progress
from cwaudit.arithmetic import Indices, in_flint
from cwaudit.arithmetic.errors import Approximation
from cwaudit.arithmetic.memory import TooLarge
from cwaudit.audit import source, theorem
from cwaudit.audit.audit import Audit
from cwaudit.audit.checking import judge
from cwaudit.audit.explanation import explain
from cwaudit.audit.following import Followed, Key, follow
from cwaudit.audit.measure import Measurement, errors_against
from cwaudit.audit.run import Run, Step, truncation, worst_entry
from cwaudit.audit.task import Task
from cwaudit.audit.verifying import run_findings, subject_of
from cwaudit.audit.worst_case import COSTLY, worst_case
from cwaudit.families.recognition import POINTS
from cwaudit.files import Contents
from cwaudit.kernel.verdict import Finding
from cwaudit.ledger import Kind, Ledger
from cwaudit.matching import Pairing, Submission
from cwaudit.shadow.recording import Output, Recording
from cwaudit.solvers import binding
from cwaudit.solvers.base import Answer, Order, Solver
from cwaudit.solvers.entrants import Entrant

_PLAIN = "The result is judged all the same, but its rounding error is not known."


@dataclass(frozen=True)
class Call:
    """A solver with its arguments bound, ready to run."""

    task: Task
    entrant: Entrant
    solver: Solver
    offer: binding.Offer
    order: Order
    settings: dict[str, object]


def call_of(task: Task, entrant: Entrant) -> Call:
    """Raises InputError if the solver cannot run on this model."""
    solver, options = entrant.solver, task.options
    task.quantity_as()
    assert solver
    title, signature = entrant.title, solver.signature
    offered = binding.as_loaded if signature.outputs else binding.as_given
    offer = (binding.as_matrices if entrant.flag == "--algorithm" else offered)(task.problem, task.request)
    for new, old in task.argument_map.items():
        if old not in signature.parameters:
            raise InputError(f"--map {new}={old}: the model has no array {old}, and {title} no such argument")
        if new not in offer.values:
            raise InputError(f"--map {new}={old}: the model has no {new}, but only {', '.join(offer.usual)}")
    offer = offer.also_as({old: new for new, old in task.argument_map.items()})
    arguments, settings = binding.bound(title, signature, offer, entrant.settings)
    if entrant.theorem:
        theorem.arguments_of(entrant.theorem, task, offer)
    exact = {key: x for key, x in offer.exact.items() if key in arguments}
    order = Order(arguments, options.timeout, options.max_steps, task.options.parts, options.history, exact)
    if signature.outputs:
        outputs = binding.output_names(
            title, signature.outputs, task.options.parts, task.problem, task.result_map
        )
        order = replace(order, outputs=outputs)
    return Call(task, entrant, solver, offer, order, settings)


def verify_solver(call: Call, *, twin: bool) -> Audit:
    """Without `twin` only the plain call is made, unless there is a bound to test."""
    entrant, solver = call.entrant, call.solver
    description = solver.signature.description or "the user's own solver"
    subject = subject_of(call.task, entrant.text, description, call.settings, {})
    subject.update({"language": solver.language} if solver.language else {})
    audit = Audit("verify", call.task, is_foreign=entrant.flag != "--algorithm", subject=subject)
    try:
        progress("the plain call")
        audit.answer = answer = solver.answer(call.order)
        _account_for_outputs(audit, call, answer.last)
        pairing = _judged(audit, answer.last)
    except Breakdown as fault:
        return Audit("verify", call.task, subject=subject, breakdown=fault)
    if judged := [each for each in pairing.submissions if each.name in audit.quantities]:
        audit.findings += _guessed_output(audit, call, judged[0])
        iterates = dict(_iterates(audit, answer, judged[0]))
        truth, tolerance = audit.quantities[judged[0].name].truth, call.task.tolerance
        steps = [Step(k, errors_against(truth, x, tolerance).largest()) for k, x in iterates.items()]
        audit.run = run = Run(judged[0].name, steps, answer.has_ended)
        if twin or entrant.theorem:
            try:
                _add_twin_run(audit, run, call, judged, iterates)
            except NotRecorded as lack:
                code = "not-reproduced" if run.details.get("same_bits") is False else "not-followed"
                file = lack.file and source.file_name(lack.file)
                audit.findings.append(Finding(code, f"{lack.reason} {_PLAIN}", None, file, lack.line))
                run.bounds = [theorem.stated(entrant.theorem, run.name)] if entrant.theorem else []
        audit.findings += run_findings(run, call.order.max_steps)
    return audit


def _account_for_outputs(audit: Audit, call: Call, result: Contents) -> None:
    """Those of a .m file. It is no fault of the solver's if their names mean nothing to us."""
    task, asked = call.task, call.order.outputs
    unasked = (x for x in call.solver.signature.outputs[len(asked) :] if x != "varargout")
    audit.ledger.enter(Kind.BESIDE_RESULT, unasked, "--as does not ask for it", on_purpose=True)
    labels = (*result.arrays, *result.skipped)
    are_known = (binding.means_something(x, task.problem, task.result_map) for x in labels)
    if asked[1:] and not task.options.parts and not any(are_known):
        first = next(iter(task.problem.quantities))
        raise InputError(
            f"{call.entrant.title} returns {', '.join(asked)}, and none is a quantity of a "
            f"{task.problem.family} model: name them from the first on with --as, as in --as {first}"
        )


def _guessed_output(audit: Audit, call: Call, judged: Submission) -> Iterator[Finding]:
    found, task = audit.quantities[judged.name], call.task
    is_guessed = [*call.order.outputs] == [""] and not (task.options.parts or task.only or judged.array.name)
    if is_guessed and isinstance(found, Measurement) and found.error.lower > 0.1:
        message = (
            f"No quantity is called {call.solver.signature.outputs[0]}, so that output was taken for {judged.name}. "
            "If it is something else, say what with --as."
        )
        yield Finding("output-name", message, judged.name)


def _matched(task: Task, result: Contents, ledger: Ledger) -> Pairing:
    """--as and --map are for a solver that does not call its results by our names."""
    labels = [label for label in result.arrays if label not in POINTS]
    are_named = any(x in labels for q in task.problem.quantities.values() for x in (q.name, *q.aliases))
    as_ = None if are_named else task.quantity_as()
    if not as_ and not {*task.options.parts} <= {*labels, "steps", "seconds"}:
        ledger.enter(Kind.FLAG, ["--as"], "the solver names its results itself")
    is_mapped = not (are_named or labels == [""])
    renames = {new: old for new, old in task.result_map.items() if old in labels or is_mapped}
    return replace(task, result_map=renames).match(result, ledger, as_)


def _judged(audit: Audit, result: Contents) -> Pairing:
    pairing = None
    try:
        judge(audit, pairing := _matched(audit.task, result, audit.ledger))
    except InputError as fault:
        if pairing and all(fault is not misfit for _, misfit in pairing.sideways):
            raise
        raise Breakdown("unreadable", f"gave a result that cannot be judged: {fault}") from None
    return pairing


def _iterates(audit: Audit, answer: Answer, first: Submission) -> Iterator[tuple[int, Approximation]]:
    """Those of a history, or else those yielded. One that does not hold the quantity as the last does has no step."""
    if first.is_history and len(answer.iterates) == 1:
        yield from enumerate(first.iterates)
        return
    for k, result in answer.iterates.items():
        with suppress(InputError):
            own = (
                [first] if result is answer.last else _matched(audit.task, result, Ledger(False)).submissions
            )
            for each in own:
                if each.name == first.name and each.iterates[-1].real.shape == first.iterates[-1].real.shape:
                    yield k, each.iterates[-1]


def _recording(call: Call, plain: Answer, run: Run) -> Recording:
    progress("recording the solver's operations")
    try:
        answer, recording = call.solver.recording(call.order, plain)
    except Breakdown as fault:
        raise NotRecorded.after(fault) from None
    run.details["same_bits"] = plain.has_bits_of(answer)
    if run.details["same_bits"]:
        return recording
    with suppress(Breakdown):
        if plain.has_bits_of(call.solver.answer(call.order)):
            raise NotRecorded(
                "The solver gives other bits when its operations are recorded, although two plain calls agree."
            )
    raise NotRecorded("The solver is not deterministic: two calls on the same model give different bits.")


def _as_steps(recording: Recording, judged: list[Submission]) -> Recording:
    """A history that was returned at the end, as if it had been yielded."""
    (last,), count = recording.outputs.values(), len(judged[0].iterates)
    steps = [dict[str, Indices]() for _ in range(count - 1)] + [dict(last.cells)]
    for each in (x for x in judged if len(x.iterates) == count and x.array.name in last.cells):
        ids, floats = last.cells[each.array.name], np.stack([x.floats() for x in each.iterates])
        layouts = (x for x in (ids, np.moveaxis(ids, -1, 0)) if recording.holds(x, floats))
        for cells, part in zip(steps, next(layouts, ()), strict=False):
            cells[each.array.name] = part
    outputs, start = {}, 1
    for k, cells in enumerate(steps):
        end = recording.tape.maker(max((int(ids.max(initial=0)) for ids in cells.values()), default=0)) + 1
        outputs[k], start = Output(cells, range(start, end)), end
    return replace(
        recording, outputs=outputs, restarted=frozenset(range(count) if recording.restarted else ())
    )


def _add_twin_run(
    audit: Audit, run: Run, call: Call, judged: list[Submission], iterates: dict[int, Approximation]
) -> None:
    assert audit.answer
    recording = _recording(call, audit.answer, run)
    task, label, last = call.task, judged[0].array.name, run.steps[-1].k
    if judged[0].is_history and len(recording.outputs) == 1:
        recording = _as_steps(recording, judged)
    held = recording.outputs[last].cells
    results = {(last, x.array.name): x.name for x in reversed(judged) if x.array.name in held}
    if not results:
        cause = "the result, which is no real array"
        if gap := recording.ended:
            cause = f"{gap.name}, from {source.place_text(gap.place)}"
        raise NotRecorded(f"The exact run could not follow {cause}.")
    stated = call.entrant.theorem
    claimed = stated and theorem.Claimed(stated, task, call.offer, recording, label, run.name)
    steps: list[Key] = [(k, label) for k in iterates if label in recording.outputs[k].cells]
    keys = dict.fromkeys([*steps, *results, *(claimed.values if claimed else ())])
    try:
        followed = follow(task.problem, recording, keys)
    except (TooLarge, MemoryError) as reason:
        raise NotRecorded(f"There is no memory for the exact run: {reason}.") from None
    run.balls = followed.kind
    run.steps = [_followed_step(audit, run, x, label, iterates[x.k], followed) for x in run.steps]
    if stated and claimed:
        run.bounds = claimed.tested(followed)
        is_read = "iterate" in stated.signature.parameters
        blocks = (
            x.name for x in audit.ledger.left(Kind.RESULT_ARRAY) if x.name not in task.problem.quantities
        )
        audit.ledger.tick(Kind.RESULT_ARRAY, [x for x in blocks if is_read or (last, x) in claimed.values])
    explain(audit, run, call.offer, recording, followed, results)
    made = {step.k: step.worst_entry for step in run.steps}
    if followed.program.gaps or recording.restarted or (last, label) not in results:
        run.find_worst_case = lambda: "only a part of the run could be followed"
    elif task.options.worst_case is False:
        run.find_worst_case = lambda: COSTLY
    else:
        is_asked = bool(task.options.worst_case)
        run.find_worst_case = partial(worst_case, recording, label, made, task.tolerance, is_asked=is_asked)


def _followed_step(
    audit: Audit, run: Run, step: Step, label: str, judged: Approximation, followed: Followed
) -> Step:
    if (key := (step.k, label)) not in followed.balls:
        return step
    left, is_plain = None, judged.imaginary is None and not judged.enclosure
    if is_plain and followed.recording.holds(followed.cells(key), judged.floats()):
        exact = followed.balls[key].rearranged(lambda row: row.reshape(judged.real.shape))
        truth = followed.kind.of(in_flint(audit.quantities[run.name].truth.values))
        left = truncation(exact, replace(judged, real=judged.floats()), truth, audit.task.tolerance)
    restart = max(step.k - 1, 0) if step.k in followed.recording.restarted else None
    is_followed, worst = not followed.program.gaps, worst_entry(followed.made[key])
    return Step(step.k, step.error, followed.roundings[key], left, restart, is_followed, worst)
