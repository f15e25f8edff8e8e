"""The models that a solver is tried on: the gallery's, then seeded ones on a grid of scaling and drift."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count, product

import numpy as np

from cwaudit.arithmetic import Floats
from cwaudit.arithmetic.exact import nearest_doubles
from cwaudit.audit.task import load
from cwaudit.families.gallery import EXAMPLES, build
from cwaudit.options import Options
from cwaudit.tools.search.forms import Form, PhaseType, Specimen

# The rates span about 10 to these powers, and the load is 1 minus 10 to minus these.
SPREADS = 0, 3, 6, 9, 12
NEARNESSES = 1, 3, 5, 7
MAX_STATES = 8


@dataclass(frozen=True)
class Candidate:
    name: str
    specimen: Specimen
    scaling: float | None = None
    drift: float | None = None


def _weak_coupling(n: int, small: float, random: np.random.Generator) -> tuple[Floats, Floats]:
    group = random.permutation(n) < n // 2
    return np.where(group[:, None] == group, 1, small), np.ones(n)


def _cascade(n: int, small: float, random: np.random.Generator) -> tuple[Floats, Floats]:
    """Each state is rarer than the last, and all lead back to the first."""
    rates, order = np.eye(n, k=1) * small ** (1 / (n - 1)), random.permutation(n)
    rates[1:, 0] = 1
    return rates[order[:, None], order], np.ones(n)


def _unbalanced_rates(n: int, small: float, random: np.random.Generator) -> tuple[Floats, Floats]:
    return small ** random.random((n, n)), small ** (random.permutation(n) / (n - 1) - 0.5)


# Each gives the sizes of the rates and of the speeds.
KINDS: dict[str, Callable[[int, float, np.random.Generator], tuple[Floats, Floats]]] = {
    "weak coupling": _weak_coupling,
    "cascade": _cascade,
    "unbalanced rates": _unbalanced_rates,
}


def gallery(family: str, form: Form) -> Iterator[Candidate]:
    """Whatever arrays an example comes in, the solver gets the family's own."""
    for name, example in EXAMPLES.items():
        if example.family == family and not isinstance(form, PhaseType):
            problem = load(build(name, {}), Options()).problem
            arrays = {key: nearest_doubles(array) for key, array in problem.statement.arrays.items()}
            if form.is_ordinary(specimen := form.specimen(arrays)):
                yield Candidate(f"the example {name}", specimen)


def seeded(form: Form, seed: int) -> Iterator[Candidate]:
    """Endless. Each round visits every cell of the grid, and three rounds bring every kind to each."""
    random = np.random.default_rng(seed)
    cells = [*product(SPREADS, NEARNESSES if form.has_drift else [None])]
    for turn in count():
        for place, (spread, nearness) in enumerate(cells):
            kind, n = [*KINDS][(turn + place) % len(KINDS)], int(random.integers(3, MAX_STATES + 1))
            rates, speeds = KINDS[kind](n, 10.0**-spread, random)
            signs = np.where(np.arange(n) < random.integers(1, n), 1, -1)
            rates = rates * random.uniform(0.5, 1, (n, n)) * (1 - np.eye(n))
            specimen = form.around(rates, signs * speeds * random.uniform(0.5, 1, n), random)
            drift = None if nearness is None else float(f"1e-{nearness}")
            specimen = form.at_load(specimen, 1 - drift) if drift else specimen
            yield Candidate(kind, specimen, 10.0**spread, drift)
