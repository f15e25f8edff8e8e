"""Why a solver's result is as wrong as it is: its causes, the lines that lose digits, and what was not followed."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from cwaudit._errors import InputError
from cwaudit._text import rounded_up
from cwaudit.arithmetic import Floats, Indices
from cwaudit.audit import source
from cwaudit.audit.audit import Audit
from cwaudit.audit.causes import MINOR, motion, with_exact_inputs
from cwaudit.audit.following import Followed, Key
from cwaudit.audit.measure import Measurement
from cwaudit.audit.precisions import REPLAY_BITS
from cwaudit.audit.run import Run
from cwaudit.audit.sensitivity import sensitivity
from cwaudit.kernel.verdict import FAIL
from cwaudit.shadow.blame import blame, distances
from cwaudit.shadow.recording import Recording
from cwaudit.shadow.replay import Program
from cwaudit.solvers.binding import Offer


@dataclass(frozen=True)
class _Result:
    """One result of a run, beside what the exact run gives for it."""

    found: Measurement
    recording: Recording
    program: Program
    cells: Indices
    exact: Floats

    @property
    def truth(self) -> Floats:
        return self.found.laid_out(self.found.truth.values.floats(), np.inf).ravel()

    def errors(self, values: Floats) -> Floats:
        """Of a run with these values in its cells, against the true solution."""
        return distances(values[self.cells].ravel(), self.truth, self.found.tolerance)


@np.errstate(all="ignore")
def explain(
    audit: Audit, run: Run, offer: Offer, whole: Recording, followed: Followed, results: dict[Key, str]
) -> None:
    """Of the result that fails worst, or else was rounded worst. `followed` may hold only excerpts of `whole`."""
    measured = {
        key: x for key, name in results.items() if isinstance(x := audit.quantities[name], Measurement)
    }
    failures = {key: x.error.lower if x.verdict == FAIL else 0 for key, x in measured.items()}
    key = max(reversed(measured), key=lambda k: (failures[k], followed.roundings[k].lower))
    found, gaps, idle = measured[key], followed.program.gaps, followed.idle_gaps()
    recording, exact = followed.recording, followed.exact
    if key[0] in recording.restarted and len(recording.outputs) == 1:
        run.details["last_operations"] = sum(bool(step.primitive) for _, step in followed.program.steps)
    is_estimated = found.verdict == FAIL and key[0] in recording.restarted and not whole.restarted
    recording = whole if is_estimated else recording
    cells = recording.outputs[key[0]].cells[key[1]]
    is_own_program = is_estimated or len(followed.balls) > 1
    program = Program(recording.tape, [cells]) if is_own_program else followed.program
    kind = audit.problem.balls.with_bits(REPLAY_BITS[0])
    if is_estimated:
        exact = program.in_balls(kind, as_estimate=True)[1]
    result, tolerance = _Result(found, recording, program, cells, exact), audit.task.tolerance
    rounding = float(distances(program.values[cells], exact[cells], tolerance).max(initial=0))
    approximation, least = found.approximation, found.error.lower
    is_aligned = recording.holds(cells, approximation.floats()) and approximation.imaginary is None
    left = float(result.errors(exact).max(initial=0)) if is_aligned else least * (least > 2 * rounding)
    is_rounding = rounding * MINOR >= left
    blamed = blame(program, exact, cells, tolerance, kind, seeks_culprits=is_rounding)
    is_whole = not gaps and key[0] not in recording.restarted
    if found.verdict == FAIL and np.isfinite(exact[cells]).all():
        run.causes = ["rounding"] if is_rounding and is_whole else []
        if is_aligned and not gaps and left > tolerance.rtol and left * MINOR >= rounding:
            _explain_exact_run(audit, run, offer, result, left, is_whole)
    audit.findings += source.cancellations(blamed, found.name, left)
    audit.findings += source.not_followed(gaps, idle)
    if any(x.lower <= 1 and not x.quotable for x in map(followed.roundings.__getitem__, results)):
        message = (
            f"Even {followed.kind.bits:,} bits do not suffice to tell the rounding error. Without rounding, the run "
            "may divide by zero."
        )
        audit.remark("wide-balls", message)
    run.details["not_followed"] = [source.gap_part(gap) for gap in (*gaps, *idle)]
    run.details["source"] = source.source_part(blamed, gaps, found.name)


def _explain_exact_run(
    audit: Audit, run: Run, offer: Offer, result: _Result, left: float, is_whole: bool
) -> None:
    """Why the exact run is wrong by `left`."""
    name, problem = result.found.name, audit.problem
    fact = f"Even without rounding, {name} would be off by {rounded_up(left)}"
    if is_whole and (cured := _with_exact_problem(audit, offer, result)) * MINOR**2 < left:
        failing = result.found.entries.lower > audit.task.tolerance.rtol
        if any(x.code == "model-rounding" for x in sensitivity(problem, result.found, failing, foreign=True)):
            run.causes.append("model-rounding")
            return
        run.causes.append("diagonal")
        message = (
            f"{fact}, because the solver reads the diagonal, which as a double does not match the rest of its row. "
            f"With the exact diagonal it would be off by {rounded_up(max(cured, 1e-16))} at most. Compute each "
            "diagonal entry and each pivot from the other entries of the row, as GTH elimination does."
        )
        audit.remark("reads-diagonal", message, name)
        return
    worst = int(result.errors(result.exact).argmax())
    cell = int(result.cells.flat[worst])
    moving = motion(result.program, result.exact, cell, result.truth[worst] - result.exact[cell])
    errors = [step.truncation.upper for step in run.steps[-2:] if step.truncation]
    if moving == "converging" or (moving == "unseen" and len(errors) == 2 and errors[0] > 2 * errors[1]):
        run.causes.append("early-stop")
        advice = "let it run longer, or tighten its stopping rule" if run.converged else "raise --max-steps"
        audit.remark(
            "early-stop", f"{fact}. Its iteration was still converging when it stopped: {advice}.", name
        )
    elif is_whole:
        run.causes.append("wrong-formula")
        message = f"{fact}. So the formula is wrong, or is an approximation of too few steps."
        if moving == "settled":
            message = f"{fact}, and its iteration has settled there: the formula is wrong."
        audit.remark("wrong-formula", message, name)


def _with_exact_problem(audit: Audit, offer: Offer, result: _Result) -> float:
    """The error of the exact run, had it been given the exact problem's numbers, with their implied diagonal."""
    problem = audit.problem
    with suppress(InputError):
        operands = problem.definition.operands(problem.model)
        meant = {key: operands.get(name) for key, name in offer.names.items() if key not in offer.exact}
        kind = problem.balls.with_bits(REPLAY_BITS[0])
        if (values := with_exact_inputs(result.program, result.recording.inputs, meant, kind)) is not None:
            return float(result.errors(values).max())
    return np.inf
