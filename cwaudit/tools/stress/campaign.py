"""Try many models, climb toward a bound if there is one, then make the clearest failure as small as it goes."""

from collections.abc import Sequence
from dataclasses import dataclass
from operator import itemgetter

import numpy as np

from cwaudit._errors import InputError
from cwaudit._progress import progress
from cwaudit._text import grouped
from cwaudit.document.many import TightestPart
from cwaudit.tools.search.climbing import neighbour
from cwaudit.tools.search.forms import Specimen
from cwaudit.tools.search.hard import Candidate
from cwaudit.tools.search.shrinking import shrink
from cwaudit.tools.stress.bench import FAILURES, Attempt, Bench

# Each hang costs a whole timeout, so the search, the climb and the shrinking each stop at this many.
MAX_HANGS = 3
# The climb sets out from so many models, and gives up the worst of them at even intervals.
CLIMBERS = 4


@dataclass
class _Stage:
    bench: Bench
    name: str
    budget: int
    calls: int = 0
    hangs: int = 0

    @property
    def is_over(self) -> bool:
        return self.calls == self.budget or self.hangs == MAX_HANGS

    def attempt(self, specimen: Specimen) -> Attempt | None:
        progress(self.name, self.calls, self.budget)
        found = self.bench.attempt(specimen)
        self.calls += 1
        self.hangs += bool(found and found.outcome == "hang")
        return found


def explore(bench: Bench, candidates: Sequence[Candidate]) -> list[tuple[Candidate, Attempt]]:
    stage = _Stage(bench, "trying models", len(candidates))
    if tried := [
        (x, found) for x in candidates if not stage.is_over and (found := stage.attempt(x.specimen))
    ]:
        return tried
    raise InputError(bench.refusals[0])


def _ratio(attempt: Attempt) -> float:
    return attempt.tightest.ratio if attempt.tightest else -1


def climb(
    bench: Bench, tried: list[tuple[Candidate, Attempt]], budget: int, seed: int
) -> TightestPart | None:
    """Change models at random, and keep what brings an error nearer to its bound. The best is added to `tried`.

    So is each on which the solver fails in a way that was not seen before.
    """
    seen, random = [attempt for _, attempt in tried], np.random.default_rng(seed)
    if not (climbers := sorted((x for x in seen if x.tightest), key=_ratio, reverse=True)[:CLIMBERS]):
        return None
    models, ratios = len(seen), [(x.bound, x.ratio) for attempt in seen for x in attempt.readings()]
    stage = _Stage(bench, "climbing toward the bound", budget)
    while not stage.is_over:
        climbers = sorted(climbers, key=_ratio, reverse=True)[: CLIMBERS - CLIMBERS * stage.calls // budget]
        turn = int(random.integers(len(climbers)))
        if not (found := stage.attempt(neighbour(climbers[turn].specimen, bench.form, random))):
            continue
        ratios += ((x.bound, x.ratio) for x in found.readings())
        models, climbers[turn] = models + 1, max(found, climbers[turn], key=_ratio)
        if found.outcome in FAILURES[1:] and all(found.outcome != attempt.outcome for _, attempt in tried):
            tried.append((Candidate("on the climb", found.specimen), found))
    best = max(climbers, key=_ratio)
    if all(best is not attempt for _, attempt in tried):
        tried.append((Candidate("the top of the climb", best.specimen), best))
    assert best.tightest
    ratio, bound, step, reading = best.tightest
    most = reading.measured.upper
    return {
        "ratio": ratio,
        "bound": bound,
        "step": step,
        "value": reading.value,
        "measured": {"lower": min(reading.measured.lower, 1e308), "upper": most if most < np.inf else "inf"},
        "n": best.specimen.n,
        "arrays": {name: array.tolist() for name, array in best.model.items()},
        "models": models,
        "by_bound": {name: max(own)[1] for name, own in grouped(ratios, itemgetter(0)).items()},
    }


def clearest_failure(tried: Sequence[tuple[Candidate, Attempt]]) -> tuple[Candidate, Attempt] | None:
    def rank(pair: tuple[Candidate, Attempt]) -> tuple[float, ...]:
        attempt = pair[1]
        error = max((q.error.lower for q in attempt.audit.measurements()), default=0)
        return FAILURES.index(attempt.outcome), attempt.has_sensitive_model, attempt.specimen.n, -error

    return min((pair for pair in tried if pair[1].outcome in FAILURES), key=rank, default=None)


def smallest(bench: Bench, failure: Attempt, budget: int) -> Attempt:
    """The last of ever simpler models on which the solver fails in the same way, within `budget` calls."""
    stage = _Stage(bench, "shrinking", budget)

    def fails_alike(specimen: Specimen) -> bool | None:
        nonlocal failure
        if stage.is_over:
            return None
        if not (attempt := stage.attempt(specimen)):
            return False
        if attempt.outcome == failure.outcome and attempt.has_sensitive_model <= failure.has_sensitive_model:
            failure = attempt
        return failure is attempt

    shrink(failure.specimen, bench.form, fails_alike)
    return failure
