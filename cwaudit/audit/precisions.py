"""Which arithmetic is tried when, and at which precision. Each is rigorous, so a poor choice costs only time.

| job | first | then | last |
|---|---|---|---|
| `enclosures` of a quantity | the `_fast_kinds` | flint, with more and more bits | fractions, once, for a tie |
| a check of a long run through time | a `rough_enclosure` | the `enclosures` | |
| `rough_evaluations`, to compare | the `_fast_kinds` | flint | |
| a twin run: `twin_kinds` | compiled balls | flint, with each of the `EFFORTS` | |
| the user's code: `replay_kinds` | compiled balls | flint, with each of the `REPLAY_BITS` | |
| a certificate: `checker_widths` | the audit's widths | each of the `CHECKER_BITS` more | |

A width of w asks for a relative width of 2^−w. With `--balls`, that arithmetic is the only kind of balls tried.
Four small questions below the audit raise flint's precision by themselves: the sign of a drift, whether a matrix is an
M-matrix, the values of a law that is given as a pair, and a paper's identities.
"""

import math
import sys
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from cwaudit._errors import InputError, Undecided
from cwaudit._progress import progress
from cwaudit.arithmetic import Balls, Floats
from cwaudit.arithmetic.compiled import COMPILED, load
from cwaudit.arithmetic.double_double import DOUBLE_DOUBLE
from cwaudit.arithmetic.memory import TooLarge
from cwaudit.arithmetic.rationals import RATIONALS
from cwaudit.families.problem import SHARED_WIDTH, Enclosure, Problem
from cwaudit.kernel.evaluator import Evaluation
from cwaudit.kernel.quantity import Quantity, Request

# Enough to quote an error of 1e-17, with some to spare for derived quantities.
START_BITS = 72
# On BLAS: enough for 16 digits, and for the errors of float64 results.
BLAS_WIDTHS = 54, SHARED_WIDTH
# What compiled balls are asked for, if a least solution from BLAS is too wide for what follows from it.
COMPILED_WIDTH = 80
# Cancellation in a derived quantity can span float64's whole range, and then some.
MAX_EXTRA_BITS = 4096
# A model with fewer states takes less time in flint than Numba takes to load.
MIN_COMPILED_STATES = 48
# So does one with up to twice as many in these families, if it has no capacity and is asked about no points.
QUICK_FAMILIES = "fluid", "qbd", "mmbm", "mg1", "gm1", "mare", "chain", "linear"
MAX_EXACT_STATES = 40
# From so many terms on, a check first steps through time with only so many more bits than its tolerance has.
MUCH_STEPPING, ROUGH_SPARE_BITS = 1e9, 8
EFFORTS = 1, 2, 4, 16
# The later ones are for balls that widen at every step, while cells times bits is at most the limit.
REPLAY_BITS, MAX_REPLAY_WORK = (192, 512, 1536, 4096, 16384), 4e9
CHECKER_BITS = 0, 64, 256, 1024, MAX_EXTRA_BITS


def may_compile(problem: Problem, *, is_long: bool = False) -> bool:
    """Where it says yes, it has loaded Numba."""
    is_large = is_long or problem.n >= MIN_COMPILED_STATES
    return problem.named_balls is None and is_large and load() is not None


def _is_for_compiled(problem: Problem, quantity: Quantity, request: Request) -> bool:
    along = quantity.arguments(problem.model, request)
    return (not _spares_numba(problem, request) and may_compile(problem)) or (
        quantity.is_long(problem.model, COMPILED_WIDTH, *along) and may_compile(problem, is_long=True)
    )


_spared: dict[str, str] = {}


def _spares_numba(problem: Problem, request: Request) -> bool:
    """Only the first such model of a process does, since loading pays for itself from the second on."""
    return (
        MIN_COMPILED_STATES <= problem.n < 2 * MIN_COMPILED_STATES
        and problem.family in QUICK_FAMILIES
        and not ("capacity" in problem.statement.arrays or request.at or request.times or request.quantile)
        and "numba" not in sys.modules
        and _spared.setdefault("model", problem.statement.sha256) == problem.statement.sha256
    )


def _stepping(problem: Problem, quantity: Quantity, request: Request) -> float:
    return quantity.stepping(problem.model, *quantity.arguments(problem.model, request))


def _fast_kinds(
    problem: Problem, quantity: Quantity, request: Request
) -> Iterator[tuple[Balls, Sequence[int]]]:
    """Each with the widths to ask of it. A width is tried only if the one before gave an enclosure."""
    if problem.named_balls is not None:
        return
    # If other quantities are expected that BLAS cannot give, nothing is found twice: what is derived on the way to
    # them comes from their compiled balls, and the family's first quantity is at once as narrow as they need it.
    has_others = any(not problem.quantities[name].on_blas for name in problem.expected)
    is_on_the_way = has_others and not quantity.least_solution
    if quantity.on_blas and not (is_on_the_way and _is_for_compiled(problem, quantity, request)):
        yield DOUBLE_DOUBLE, BLAS_WIDTHS[has_others and quantity.name == next(iter(problem.quantities)) :]
    if _is_for_compiled(problem, quantity, request):
        # A greater width moves a cut up, which a far tail needs more than bits; and it steps without underflow.
        count = 4 if quantity.is_cut(problem.model) else 2 if _stepping(problem, quantity, request) else 1
        yield COMPILED, [START_BITS, *(COMPILED_WIDTH * 3**k for k in range(count))]


def rough_enclosure(problem: Problem, name: str, request: Request, rtol: float) -> Enclosure | None:
    """One that is only narrow enough for this tolerance, where 16 digits would take seconds longer."""
    quantity, width = problem.quantities[name], math.ceil(-math.log2(rtol or 2.0**-99)) + ROUGH_SPARE_BITS
    if (
        width >= BLAS_WIDTHS[0]
        or _stepping(problem, quantity, request) < MUCH_STEPPING
        or not may_compile(problem)
    ):
        return None
    with refusing(name):
        return _fast_enclosure(problem, name, request, max(width, ROUGH_SPARE_BITS), COMPILED)


def bits_for(digits: float) -> int:
    return max(START_BITS, math.ceil(digits * math.log2(10)) + 16)


@contextmanager
def refusing(what: str) -> Iterator[None]:
    try:
        yield
    except TooLarge as reason:
        raise InputError(f"There is no room for {what}: {reason}.") from None


@contextmanager
def estimating() -> Iterator[None]:
    """An estimate that meets a limit on work or memory is given up, and takes nothing from what was proved."""
    with np.errstate(all="ignore"), suppress(Undecided, InputError, MemoryError):
        yield


def enclosures(
    problem: Problem, name: str, request: Request, width: int, hint: Floats | None = None
) -> Iterator[Enclosure]:
    """Ever narrower ones, from `width` on. It is bad input if not even the first fits in memory."""
    rungs = _ladder(problem, name, request, width, hint)
    with refusing(name):
        first = next(rungs)
    yield first
    yield from rungs


def _fast_enclosure(
    problem: Problem, name: str, request: Request, width: int, kind: Balls, hint: Floats | None = None
) -> Enclosure | None:
    """None if no proof is found. TooLarge is raised, as a later arithmetic would need still more."""
    try:
        found = problem.enclose(name, request, width, kind, hint)
    except TooLarge:
        raise
    except Undecided:
        return None
    return found if found.values.is_finite().all() else None


def _ladder(
    problem: Problem, name: str, request: Request, width: int, hint: Floats | None
) -> Iterator[Enclosure]:
    quantity = problem.quantities[name]
    hint = hint if quantity.least_solution else None
    progress(f"enclosing {name}")
    for kind, widths in _fast_kinds(problem, quantity, request) if width == START_BITS else ():
        found = None
        for asked in widths:
            if found and asked == COMPILED_WIDTH and not found.witnesses:  # it would come out the same
                continue
            if not (found := _fast_enclosure(problem, name, request, asked, kind, hint)):
                break
            yield found
        if not found and kind is COMPILED and quantity.on_blas and quantity.least_solution:
            # It is likely near zero drift, where each bit asked for costs two.
            progress(f"enclosing {name} in flint")
            yield problem.enclose(name, request, BLAS_WIDTHS[0] + 4)
    asked, limit = width, width + MAX_EXTRA_BITS
    while True:
        progress(f"enclosing {name} in {problem.balls.name}")
        yield (enclosure := problem.enclose(name, request, asked))
        if asked == limit:
            break
        if width < asked <= 2 * width + 16 and problem.n <= MAX_EXACT_STATES:  # once, after a second try
            with suppress(Undecided):
                yield problem.enclose(name, request, 2 * asked, RATIONALS.with_bits(2 * asked))
        reached = enclosure.values.width_bits()
        shortfall = width - reached + 16 if 0 < reached < width else asked
        asked = min(limit, asked + max(int(shortfall), asked // 4))


def rough_evaluations(problem: Problem, quantity: Quantity, request: Request) -> Iterator[Evaluation[Any]]:
    """For a formula like the quantity's, of which any one enclosure will do."""
    for kind, widths in _fast_kinds(problem, quantity, request):
        yield problem.evaluation(widths[0], kind)
    yield problem.evaluation(START_BITS)


def twin_kinds(problem: Problem, lost_bits: Callable[[], int]) -> Iterator[tuple[Balls, int]]:
    """The balls for a run that loses about so many bits, each with its factor on the widths of the truths."""
    if may_compile(problem):
        yield COMPILED, 1
    bits = START_BITS + 32 + lost_bits()
    yield from ((problem.balls.with_bits(bits * effort), effort) for effort in EFFORTS)


def twin_truth(problem: Problem, name: str, width: int, in_compiled: bool) -> Enclosure:
    """What a twin run is held against. Compiled balls serve if they come near the usual width, whatever is asked."""
    found = _fast_enclosure(problem, name, Request(), START_BITS, COMPILED) if in_compiled else None
    return found if found and found.values.width_bits() > 60 else problem.enclose(name, Request(), width)


def replay_kinds(problem: Problem, cells: int, steps: int) -> Iterator[Balls]:
    """For a record of so many steps, which compute so many numbers in all."""
    if cells > 100 * steps and may_compile(problem):
        yield COMPILED
    for bits in REPLAY_BITS:
        if bits == REPLAY_BITS[0] or cells * bits <= MAX_REPLAY_WORK:
            yield problem.balls.with_bits(bits)


def checker_widths(widths: Collection[int]) -> list[int]:
    """From those that sufficed for the audit. The checker's formulas may lose more digits than ours did."""
    least, most = (max(START_BITS, end(widths, default=0)) for end in (min, max))
    return sorted({least, *(most + extra for extra in CHECKER_BITS)})
