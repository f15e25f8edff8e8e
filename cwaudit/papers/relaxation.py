"""Table 1 and Theorem 7 of Gemignani and Meini."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache

import numpy as np

from cwaudit._progress import progress
from cwaudit.algorithms.base import Settings
from cwaudit.algorithms.running import last_state
from cwaudit.families.mg1.claims import theorem_7
from cwaudit.families.mg1.examples import synthetic
from cwaudit.families.mg1.iterations import ITERATIONS
from cwaudit.families.mg1.model import Mg1
from cwaudit.kernel.quantity import Request
from cwaudit.papers.page import AGREES, Page, cited, problem_of
from cwaudit.papers.plain_iterations import steps_taken
from cwaudit.reporting.numerals import ABSENT, given, swept_value
from cwaudit.reporting.outline import Block, Mark, Paragraph, Table, Text, observed

# The algorithm, and its ω.
COLUMNS = (
    *(("traditional", None), ("u-based", None), ("staircase", None)),
    *(("relaxed", 1.8), ("relaxed", 1.9), ("relaxed", 2.0), ("adaptive", 10.0)),
)
# By δ, for n = 100, a zero start and a residual below 1e-13.
PUBLISHED = {
    1e-2: (1447, 731, 724, 515, 496, 479, 65),
    1e-4: (84067, 42046, 42037, 30023, 28976, 28027, 11771),
    1e-6: (2310370, 1154998, 1155352, 825121, 796693, 770250, 329843),
}
# The share by which the counts may differ: the residual at the stop is not far above its own rounding.
SAME_COUNT = 0.01
# The longest run made unasked, in steps. The family's own iterations are slower, and are never run for longer.
BUDGET = 100_000
# In steps of the traditional iteration: a U-based step needs an elimination by triplets.
STEP_COSTS = {"u-based": 4}
# How many models, a rounding error apart, show how much the adaptive count varies.
NEIGHBOURS = 12
CHAINS = "mg1-synthetic", "ph-ph-1", "bmap"
OMEGAS = 1, 2, 4, 6
_SOURCE = (
    "The chain is the example mg1-synthetic, with 100 phases and drift −δ. Each iteration starts from 0, "
    "and stops once its residual is below 1e-13. “Ours” is the algorithm that cwaudit verify runs. “Plain” is an "
    "independent run of the paper’s formulas in NumPy, which is fast enough for the whole table. The paper leaves "
    "the models of its other tables to its references, so they are not reproduced."
)
_Count = Callable[[str, float | None, float], int]


def page(budget: float = BUDGET, chains: Sequence[str] = CHAINS) -> Page:
    ours, plain = cache(iteration_count), cache(plain_count)
    table, words = _table_1(budget, ours, plain)
    fixed = [word for name, word in words if name != "adaptive"]
    theorem = _theorem_7(chains)
    statuses = [row[-1] for row in theorem.rows if row[-1] != "not applicable"]
    share = "all" if len(words) == len(table.rows) else f"{len(words)} of the"
    published, capped = PUBLISHED[1e-2][-1], ours("adaptive", 10.0, 1e-2)
    return Page(
        "Relaxed iterations for M/G/1 chains",
        f"With {share} {len(table.rows)} counts of the paper’s Table 1 run, {fixed.count(AGREES)} of the {len(fixed)} "
        f"with a fixed ω are reproduced within {SAME_COUNT:.0%}. Where the paper’s adaptive iteration takes "
        f"{published} steps, ours takes {capped} with the stated cap of 10 on ω, and {ours('adaptive', 100.0, 1e-2)} "
        f"with a cap of 100. Theorem 7 holds in {statuses.count('holds')} of {len(statuses)} tests.",
        {
            "The paper’s Table 1": [Paragraph(f"From {cited('gemignani-meini')}. {_SOURCE}"), table],
            "The adaptive iteration": [*_adaptive(budget, ours, plain)],
            "The paper’s Theorem 7": [theorem],
        },
        marks=(Mark.OBSERVED,),
    )


def _observed(steps: int | None) -> Text:
    return ABSENT if steps is None else observed(f"{steps:,}")


def _table_1(budget: float, ours: _Count, plain: _Count) -> tuple[Table, list[tuple[str, str]]]:
    """Also each iteration that was run, with its agreement."""
    rows: list[tuple[Text, ...]] = []
    words: list[tuple[str, str]] = []
    for delta, counts in PUBLISHED.items():
        for (name, omega), published in zip(COLUMNS, counts, strict=True):
            progress("counting steps", len(rows), len(PUBLISHED) * len(COLUMNS))
            affordable = {
                ours: published * STEP_COSTS.get(name, 1) <= min(budget, BUDGET),
                plain: published <= budget,
            }
            steps = [run(name, omega, delta) if is_cheap else None for run, is_cheap in affordable.items()]
            found = {_agreement(published, x) for x in steps if x is not None}
            word = min(found - {AGREES}, default=AGREES) if found else "not run"
            words += [(name, word)] * bool(found)
            setting = swept_value(delta), name, given(omega or ABSENT)
            rows.append((*setting, f"{published:,}", *map(_observed, steps), word))
    caption = f"The steps taken. “Agrees” means that each run is within {SAME_COUNT:.0%}. For adaptive, ω is its cap."
    if len(words) < len(rows):
        caption += " The rows not run take half an hour in all; cwaudit reproduce relaxation-long runs them."
    return Table(caption, ("δ", "Iteration", "ω", "Published", "Ours", "Plain", "Agreement"), rows), words


def _agreement(published: int, ours: int) -> str:
    if abs(ours - published) <= SAME_COUNT * published:
        return AGREES
    return "ours takes more" if ours > published else "ours takes fewer"


def _adaptive(budget: float, ours: _Count, plain: _Count) -> Iterator[Block]:
    runs = (ours, 10.0, BUDGET), (ours, 100.0, BUDGET), (plain, 10.0, math.inf), (plain, math.inf, math.inf)
    rows = []
    for delta, (*_, published) in PUBLISHED.items():
        if published <= budget:
            steps = (run("adaptive", cap, delta) if published <= most else None for run, cap, most in runs)
            rows.append((swept_value(delta), f"{published:,}", *map(_observed, steps)))
    header = "δ", "Published", "Ours, cap 10", "Ours, cap 100", "Plain, cap 10", "Plain, no cap"
    yield Table("The adaptive iteration’s steps, by the cap on ω.", header, rows)
    capped, free = (
        [plain("adaptive", cap, 1e-2 * (1 + j * 2.0**-50)) for j in range(NEIGHBOURS)]
        for cap in (10.0, math.inf)
    )
    published = PUBLISHED[1e-2][-1]
    fits = min(free) <= published <= max(free) < min(capped)
    yield Paragraph(
        "The paper states a cap of 10, and gives no explicit rule for ω, so ours is a reconstruction. The count "
        f"depends on rounding. On {NEIGHBOURS} chains whose δ is 0.01 but for its last digits, the plain run takes "
        f"{min(capped)} to {max(capped)} steps with the cap, and {min(free)} to {max(free)} without it. The published "
        f"{published} {'fits only' if fits else 'does not single out'} the run without a cap."
    )
    yield Paragraph(
        "That the paper’s run had no cap is our inference: it does not say so, and we have not seen its code. "
        "The counts at smaller δ vary too much to bear on it. Another independent run without a cap, which is quoted "
        "here and not repeated, took 67 and 11,580 steps where the paper has 65 and 11,771."
    )


def _theorem_7(chains: Sequence[str]) -> Table:
    rows: list[Sequence[Text]] = []
    for name in chains:
        problem = problem_of(name)
        G = problem.enclose("G", Request(), 53).values.floats()
        for omega in OMEGAS:
            claim = theorem_7(problem.model, G, omega)
            numbers = (
                observed(f"{claim.values[key]:.6f}") if key in claim.values else ABSENT
                for key in ("traditional", "lower", "rate", "upper")
            )
            rows.append((name, str(omega), *numbers, claim.status.replace("-", " ")))
    caption = (
        "The rate ρ(P(ω)) of the relaxed iteration between the bounds (19), in float64 at the true G. For a QBD, "
        "such as mg1-synthetic, the bounds coincide. The theorem does not apply where N(ω) has a negative entry."
    )
    header = "Chain", "ω", "Rate at ω = 0", "Lower bound", "Rate", "Upper bound", "Status"
    return Table(caption, header, rows)


def plain_count(name: str, omega: float | None, delta: float = 1e-2, n: int = 100) -> int:
    return steps_taken(synthetic(Settings("", {"n": n, "delta": delta}))["A"], name, omega)


def iteration_count(name: str, omega: float | None, delta: float = 1e-2, n: int = 100) -> int:
    chain = Mg1(synthetic(Settings("", {"n": n, "delta": delta}))["A"], np.zeros(n), discrete=True)
    given = {"start": "zero", "tol": 1e-13} | ({} if omega is None else {"omega": omega})
    return last_state(ITERATIONS[name](chain, Settings(name, given)), 10**7)[0]
