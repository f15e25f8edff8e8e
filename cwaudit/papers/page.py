"""What the pages of `reproduce` share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cwaudit.algorithms.base import Algorithm, State
from cwaudit.algorithms.running import last_state
from cwaudit.arithmetic import Floats
from cwaudit.arithmetic.errors import Approximation
from cwaudit.audit.measure import Measurement, measure
from cwaudit.audit.task import load
from cwaudit.families.gallery import build
from cwaudit.families.problem import Problem
from cwaudit.kernel.quantity import Request
from cwaudit.kernel.verdict import Tolerance
from cwaudit.options import Options
from cwaudit.reporting.numerals import upper
from cwaudit.reporting.outline import Mark, Outline, Paragraph, Sections, Span, Strong, legend, proved
from cwaudit.reporting.references import PAPERS, authors

# Rounding errors differ this much from one machine or implementation to the next.
SAME_MAGNITUDE = 10
AGREES = "agrees"


@dataclass(frozen=True)
class Page:
    title: str
    # What was found, in a sentence or two; the index repeats it.
    summary: str
    sections: Sections
    marks: Sequence[Mark] = (Mark.BALLS, Mark.OBSERVED)

    def outline(self) -> Outline:
        opening = [Paragraph(Strong(self.summary)), *([legend(*self.marks)] if self.marks else [])]
        titled = {title: blocks for title, blocks in self.sections.items() if title}
        return Outline(self.title, {"": [*opening, *self.sections.get("", ())], **titled})


def cited(paper: str) -> str:
    title = PAPERS[paper].title.replace("{", "").replace("}", "")
    return f"{authors([paper])[0]}, “{title}”"


def agreement(published: float, ours: float) -> str:
    if ours > published * SAME_MAGNITUDE:
        return "ours is larger"
    return "ours is smaller" if ours < published / SAME_MAGNITUDE else AGREES


def tally(words: Sequence[str], what: str) -> str:
    """A headline on errors beside the published ones, which says on which side the others fall."""
    text = (
        f"{words.count(AGREES)} of the {len(words)} {what} are reproduced within a factor of {SAME_MAGNITUDE}"
    )
    others = [f"{side} in {n}" for side in ("smaller", "larger") if (n := words.count(f"ours is {side}"))]
    return text + f"; ours is {' and '.join(others)}" * bool(others) + "."


def at_most(bound: float | str | None) -> Span:
    return proved(upper(bound))


def problem_of(example: str, **parameters: float) -> Problem:
    return load(build(example, parameters), Options()).problem


@dataclass(frozen=True)
class FloatRun:
    """An algorithm's run without its twin, for tables that need only the error at the end."""

    problem: Problem
    algorithm: Algorithm
    steps: int
    last: State

    @staticmethod
    def of(problem: Problem, name: str, max_steps: int = 10_000) -> "FloatRun":
        algorithm = problem.algorithm(name, {})[0]
        return FloatRun(problem, algorithm, *last_state(algorithm, max_steps))

    def values(self, name: str, request: Request = Request()) -> Floats:
        return np.asarray(self.problem.computed(name, request, self.algorithm, self.last))

    def measured(self, name: str, request: Request = Request(), norm: str = "inf") -> Measurement:
        approximation = Approximation(self.values(name, request))
        return measure(self.problem, name, request, approximation, Tolerance(norm=norm))
