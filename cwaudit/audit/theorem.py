"""The user's own bound, held against the proved rounding error of each step."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

from cwaudit._errors import InputError, Undecided
from cwaudit.algorithms.base import Bound, Hypothesis
from cwaudit.arithmetic.errors import Interval
from cwaudit.arithmetic.matrix import SMALLEST_NORMAL, UNIT_ROUNDOFF
from cwaudit.audit.following import Followed, Key
from cwaudit.audit.measure import solve_to
from cwaudit.audit.run import BoundAtStep, Tested
from cwaudit.audit.task import Task
from cwaudit.audit.twin_run import twin_run
from cwaudit.document.audit import AUTHORS_BOUND
from cwaudit.shadow.recording import Recording
from cwaudit.solvers.base import REQUIRED, Theorem
from cwaudit.solvers.binding import Offer

# The constants of our own bounds, by the names that a bound may take, and as the JSON has them.
CONSTANTS = {"delta": "1 − δ", "gap": "1 − δ", "K0": "K̃₀", "K1": "K₁", "K2": "K₂", "S": "S", "psi": "ψ(n)"}
# No rounding bound covers underflow, so an entry within 1/u of that is measured against this.
FLOOR = SMALLEST_NORMAL / UNIT_ROUNDOFF
_OF_STEP = "k", "n", "u", "iterate"


def arguments_of(theorem: Theorem, task: Task, offer: Offer) -> dict[str, str]:
    """What each of its arguments is to us. Two under names of its own are the step and the number of states."""
    known = [*_OF_STEP, *offer.values, *task.problem.quantities, *CONSTANTS]
    meanings = {key: key for key in theorem.signature.parameters if key in known}
    if len(names := _required(theorem)) == 2 and names[0] not in known[1:] and names[1] not in known[2:]:
        return {names[0]: "k", names[1]: "n"} | meanings
    for key in (key for key in names if key not in known):
        raise InputError(f"the bound's argument {key} is none of {', '.join(known)}")
    return meanings


def _required(theorem: Theorem) -> list[str]:
    return [key for key, default in theorem.signature.parameters.items() if default is REQUIRED]


class Claimed:
    """What a theorem claims of each step of a recorded run, also of those that the audit does not show."""

    def __init__(
        self, theorem: Theorem, task: Task, offer: Offer, recording: Recording, label: str, name: str
    ) -> None:
        """The run's array `label` is the quantity `name`, which a lone number is about."""
        self._theorem, self._task, self._offer, self._label, self._name = theorem, task, offer, label, name
        self.values: dict[Key, float] = {}
        self._has_every_step = len(recording.outputs) > max(recording.outputs)
        try:
            fixed, self._hypotheses = dict(self._fixed()), tuple[Hypothesis, ...]()
        except Undecided as lack:
            self._hypotheses = (Hypothesis(f"the model has {lack}", False),)
            return
        meanings = {key: key for key in _OF_STEP if theorem.signature.takes_any} | arguments_of(
            theorem, task, offer
        )
        offers = (self._at(k, recording) for k in recording.outputs)
        calls = [fixed | {key: at[x] for key, x in meanings.items() if x in at} for at in offers]
        for k, found in zip(recording.outputs, theorem.values(calls, task.options.timeout), strict=True):
            for key, value in (found if isinstance(found, Mapping) else {label: found}).items():
                key = label if key == name else key
                if value is None:
                    continue
                if key not in recording.outputs[k].cells:
                    raise InputError(f"the bound names {key or name}, which is no real array of step {k}")
                if not value >= 0:
                    raise InputError(f"the bound on {key or name} is {value} at step {k}, and cannot be")
                self.values[k, key] = value

    def _fixed(self) -> Iterator[tuple[str, Any]]:
        problem, request = self._task.problem, self._task.request
        for key in self._theorem.signature.parameters.keys() - {*_OF_STEP}:
            if key in self._offer.values:
                yield key, self._offer.values[key]
            elif key in problem.quantities:
                if problem.why_unavailable(key, request):
                    raise Undecided(key)
                solved = solve_to(problem, key, request, 16)[0]
                yield key, solved.laid_out(solved.truth.values.floats(), math.inf)
            elif key in CONSTANTS and (CONSTANTS[key] in self._constants or key in _required(self._theorem)):
                if (value := self._constants.get(CONSTANTS[key])) is None:
                    raise Undecided(key)
                yield key, 1 - value if key == "delta" else value

    @cached_property
    def _constants(self) -> Mapping[str, float]:
        """As the family's own algorithm has them at its last step."""
        problem = self._task.problem
        algorithms = (problem.algorithm(name, {})[0] for name in problem.algorithms)
        return next((twin_run(problem, x, 10_000, self._task.tolerance).constants for x in algorithms), {})

    def _at(self, k: int, recording: Recording) -> dict[str, Any]:
        arrays = {name: recording.tape.values[ids] for name, ids in recording.outputs[k].cells.items()}
        return {"k": k, "n": self._task.problem.n, "u": UNIT_ROUNDOFF, "iterate": arrays.get("", arrays)}

    def tested(self, followed: Followed) -> list[Tested]:
        """A bound for each array. One is undecided wherever the balls have not followed all that came before."""
        labels = [*dict.fromkeys(label for _, label in self.values)] or [self._label]
        found = {
            x: stated(self._theorem, self._name, AUTHORS_BOUND, self._hypotheses)
            if x == self._label
            else stated(self._theorem, x, f"{AUTHORS_BOUND} on {x}")
            for x in labels
        }
        for (k, label), value in self.values.items():
            is_whole = not (followed.program.gaps or k in followed.recording.restarted)
            measured = followed.errors((k, label), FLOOR).largest() if is_whole else Interval(0.0, math.inf)
            found[label].readings[k] = BoundAtStep.of(Interval(value, value), measured, True)
        return [replace(x, is_complete=self._has_every_step) for x in found.values()]


def stated(
    theorem: Theorem, quantity: str, name: str = AUTHORS_BOUND, hypotheses: tuple[Hypothesis, ...] = ()
) -> Tested:
    """Without readings, so that it is undecided."""
    formula = theorem.signature.description or "the user's formula"
    subject = f"the componentwise rounding error of {quantity}"
    return Tested(Bound(name, formula, subject, hypotheses, published=False))
