"""Limits that a quantity must keep, and the least capacity or number of servers that keeps them."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache, partial
from typing import NamedTuple, cast

import numpy as np

from cwaudit._errors import InputError, Undecided
from cwaudit._progress import progress
from cwaudit.arithmetic.decimals import decimal
from cwaudit.audit.precisions import START_BITS, enclosures
from cwaudit.document.audit import RequirementPart, Verdict
from cwaudit.families.problem import Problem
from cwaudit.files import Array, Precision
from cwaudit.kernel.quantity import FROM_INITIAL, FROM_START, Nonexistent, Request
from cwaudit.kernel.verdict import FAIL, PASS, UNDECIDED, Limit

_REQUIREMENT = re.compile(r"\s*(\w+)\s*([<>]=?|[≤≥])\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,5})?)\s*")


class Requirement(NamedTuple):
    text: str
    name: str
    limit: Limit

    def outcome(self, verdict: str, value: str | None = None) -> RequirementPart:
        """The `value` is the entry that is nearest to the limit, or furthest beyond it."""
        return {
            "requirement": self.text,
            "quantity": self.name,
            "verdict": cast(Verdict, verdict),
            "value": value,
        }


@dataclass(frozen=True)
class Sizing:
    # "capacity" or "servers", and the least number that was found to pass, if any.
    varied: str
    size: int | None
    # Every number tried, in rising order.
    tried: dict[int, list[RequirementPart]]
    # If limits pull opposite ways: the most that some allow, and the least that the others need.
    conflict: tuple[int, int] | None = None

    @property
    def shown(self) -> int:
        return self.size or (self.conflict[1] if self.conflict else max(self.tried))


def read_requirements(problem: Problem, texts: Sequence[str]) -> list[Requirement]:
    found = []
    for text in texts:
        if not (parts := _REQUIREMENT.fullmatch(text)):
            raise InputError(
                f"--require {text}: write it as 'loss<=1e-12', with <=, <, >= or >, and in quotes"
            )
        (name,) = problem.own_names([parts[1]], "--require")
        sign = parts[2].replace("≤", "<=").replace("≥", ">=")
        limit = Limit(Fraction(parts[3]), is_upper="<" in sign, is_strict="=" not in sign)
        found.append(Requirement(f"{name} {sign} {parts[3]}", name, limit))
    return found


def tested(problem: Problem, request: Request, requirement: Requirement) -> RequirementPart:
    name, limit, found = requirement.name, requirement.limit, requirement.outcome(UNDECIDED)
    if reason := problem.why_unavailable(name, request):
        raise InputError(f"--require {requirement.text}: there is no {name}, as {reason}")
    if problem.quantities[name].axis is FROM_INITIAL and problem.model.question.initial is not None:
        request = replace(request, form=FROM_START)
    if not np.prod(problem.shape(name, request)):
        raise InputError(f"--require {requirement.text}: {name} has no entries in this model")
    with suppress(Undecided):
        for truth in enclosures(problem, name, request, START_BITS):
            infinite = np.zeros(truth.values.shape, dtype=bool) if truth.infinite is None else truth.infinite
            values, sign = np.where(infinite, np.inf, truth.values.floats()), 1 if limit.is_upper else -1
            # Sizes order what doubles cannot hold.
            sizes = np.where(truth.values.is_negative(), -1, 1) * truth.values.log10_sizes()
            worst = int(np.lexsort((sign * sizes.ravel(), sign * values.ravel()))[-1])
            value = "inf" if infinite.flat[worst] else decimal(truth.values.entry(worst), 16)
            found = requirement.outcome(limit.verdict(truth.exact or truth.values, infinite), value)
            if found["verdict"] != UNDECIDED and truth.values.width_bits() > 53:
                break
    return found


def with_size(problem: Problem, varied: str, size: int) -> Problem:
    if not any(varied in spelling.optional for spelling in problem.definition.spellings):
        raise InputError(f"--vary {varied}: a {problem.family} model has no {varied}")
    array = Array(varied, "--vary", np.array(float(size)), Precision(evident=False))
    inputs = replace(problem.inputs, arrays={**problem.inputs.arrays, varied: array})
    return Problem(problem.definition, inputs, problem.named_balls, problem.unused)


def least_size(problem: Problem, request: Request, limits: Sequence[Requirement], varied: str) -> Sizing:
    """It is the least of all if each limit is either kept from some size on, or up to some size."""
    tried: dict[int, list[RequirementPart]] = {}
    sized = lru_cache(maxsize=1)(partial(with_size, problem, varied))

    def is_stable(size: int) -> bool:
        """A queue that grows for ever keeps no limit."""
        names = ["moments"] if varied == "servers" else [limit.name for limit in limits]
        if grows := any(isinstance(sized(size).why_undefined(name), Nonexistent) for name in names):
            tried[size] = [limit.outcome(FAIL) for limit in limits]
        return not grows

    def keeps(wanted: Sequence[Requirement], size: int) -> bool:
        if size not in tried and is_stable(size):
            progress(f"trying {varied} = {size:,}")
            tried[size] = [tested(sized(size), request, limit) for limit in limits]
        return all(tried[size][limits.index(limit)]["verdict"] == PASS for limit in wanted)

    def from_size(least: int, start: int) -> tuple[int | None, tuple[int, int] | None]:
        """The least size, or a conflict. The limits that `start` breaks are taken to need more."""

        def has_settled(size: int, before: int) -> bool:
            """Under overload a figure settles, and may never reach its limit."""
            return size >= start + 2**10 and tried[size] == tried[before] and bool(tried[size][0]["value"])

        growing = [limit for limit in limits if not keeps([limit], start)]
        size = _first(partial(keeps, growing or limits), least, start, most, has_settled)
        if size is None or keeps(limits, size):
            return size, None
        others = [limit for limit in limits if limit not in growing]
        broken = _first(lambda k: not keeps(others, k), start, start, size) or size
        return None, (broken - 1, size)

    # Far below the likely size a queue is long, and its figures are costly and hardly move.
    least, likely, most = problem.definition.sizes(problem.model, varied)
    likely, size, conflict = min(max(likely, least), most), None, None
    if (stable := _first(is_stable, least, likely, most)) is not None:
        size, conflict = from_size(stable, max(stable, likely))
        if not (size or conflict) and stable < likely:
            size, conflict = from_size(stable, stable)
    return Sizing(varied, size, dict(sorted(tried.items())), conflict)


def _first(
    holds: Callable[[int], bool],
    least: int,
    start: int,
    most: int,
    is_hopeless: Callable[[int, int], bool] = lambda *_: False,
) -> int | None:
    """A size at which something holds, and does not at the one before: by doubled steps from `start`, and bisection."""
    failing, passing = start - 1, start
    while not holds(passing):
        if passing == most or is_hopeless(passing, failing):
            return None
        failing, passing = passing, min(2 * passing - start + 1, most)
    while failing >= least and holds(failing):
        failing, passing = max(2 * failing - start - 1, least - 1), failing
    while passing - failing > 1:
        middle = (failing + passing) // 2
        failing, passing = (failing, middle) if holds(middle) else (middle, passing)
    return passing
