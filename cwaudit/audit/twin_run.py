"""Run an algorithm in float64 and in balls at once, and hold each step against its bounds."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from cwaudit._progress import progress
from cwaudit.algorithms.base import Algorithm, Claim, State, Trace
from cwaudit.algorithms.running import has_converged, last_state, states
from cwaudit.algorithms.sampling import FIRST_STEPS, sample
from cwaudit.arithmetic import FLOAT64, Balls, Floats, Twin
from cwaudit.arithmetic.errors import Approximation, Interval, entry_errors
from cwaudit.audit.measure import errors_against
from cwaudit.audit.precisions import EFFORTS, START_BITS, may_compile, refusing, twin_kinds, twin_truth
from cwaudit.audit.run import BoundAtStep, Run, Step, Tested, truncation, worst_entry
from cwaudit.families.problem import Problem
from cwaudit.kernel.quantity import Request
from cwaudit.kernel.verdict import UNDECIDED, Tolerance


def twin_run(problem: Problem, algorithm: Algorithm, max_steps: int, tolerance: Tolerance) -> Run:
    # Overflow and division by zero are what is being measured, not something to warn of.
    with np.errstate(all="ignore"), refusing("the twin run"):
        if algorithm.float_only:
            return _float_run(problem, algorithm, max_steps, tolerance)
        # A doubling step loses up to two bits.
        count = cache(lambda: last_state(algorithm, max_steps)[0])
        lost_bits = (lambda: 16 * FIRST_STEPS) if algorithm.linear else lambda: 2 * min(count(), 512)
        for kind, effort in twin_kinds(problem, lost_bits):
            # More bits do not help a sample, whose balls set out afresh.
            insist = kind.is_fast if algorithm.linear else effort < EFFORTS[-1]
            steps = None if kind.is_fast or algorithm.linear else count()
            if run := _attempt(problem, algorithm, max_steps, tolerance, kind, steps, effort, insist):
                return run
    raise AssertionError("the last attempt does not insist")


def as_judged(
    problem: Problem, algorithm: Algorithm, name: str, values: Floats, request: Request | None = None
) -> Approximation:
    infinite = problem.infinite(name, request or Request())
    if infinite is not None and algorithm.omits_infinite:
        values = np.where(infinite, np.inf, values)
    return Approximation(np.atleast_2d(values), None, infinite)


def _float_run(problem: Problem, algorithm: Algorithm, max_steps: int, tolerance: Tolerance) -> Run:
    name, steps = algorithm.returns[0], []
    limit = twin_truth(problem, name, START_BITS, may_compile(problem))
    for k, state in enumerate(states(algorithm, FLOAT64, max_steps)):
        approximation = as_judged(problem, algorithm, name, algorithm.iterate(state, name))
        steps.append(Step(k, errors_against(limit, approximation, tolerance).largest()))
    converged = has_converged(algorithm, state)
    return Run(name, steps, converged, state, limit.values)


def _twins(algorithm: Algorithm, kind: Balls, max_steps: int) -> Iterator[tuple[int, State, int | None]]:
    """Each step's number, its state in twins, and the step from whose floats the balls set out, if they did.

    Balls widen without limit over a long run. So of a `linear` one they follow only the first steps, and after those
    set out from the float64 iterate before each sampled one, which proves that one step's rounding.
    """
    if not algorithm.linear:
        yield from (
            (k, twin, None) for k, twin in enumerate(states(algorithm, Twin(FLOAT64, kind), max_steps))
        )
        return
    twin = algorithm.start(Twin(FLOAT64, kind))
    for k, _, before in sample(_reported(states(algorithm, FLOAT64, max_steps))):
        is_restart = k >= (algorithm.followed_steps or FIRST_STEPS)
        if before and is_restart:
            twin = before._make(Twin.of(part, kind.of(part)) for part in before)
        twin = algorithm.step(twin) if k else twin
        yield k, twin, k - 1 if is_restart else None


def _reported(run: Iterator[State]) -> Iterator[State]:
    for k, state in enumerate(run):
        if k % 256 == 0:
            progress("float64 run", k)
        yield state


def _claims(problem: Problem, algorithm: Algorithm, trace: Trace, kind: Balls) -> list[Claim]:
    def claims(in_compiled: bool) -> list[Claim]:
        return [
            *algorithm.claims(
                trace, lambda name, extra: twin_truth(problem, name, START_BITS + extra, in_compiled).values
            )
        ]

    found = claims(kind.is_fast)
    return claims(False) if kind.is_fast and any(claim.status == UNDECIDED for claim in found) else found


def _attempt(
    problem: Problem,
    algorithm: Algorithm,
    max_steps: int,
    tolerance: Tolerance,
    kind: Balls,
    count: int | None,
    effort: int,
    insist: bool,
) -> Run | None:
    """None if `insist` and the balls grew too wide to settle some step. `count` is the number of steps, if known."""

    def truth(quantity: str, extra_bits: int) -> Balls:
        values = twin_truth(problem, quantity, (START_BITS + extra_bits) * effort, kind.is_fast).values
        return kind.of(values) if kind.is_fast else values.with_bits(kind.bits)

    name, steps, out_of_range = algorithm.returns[0], [], None
    watcher = algorithm.watcher(truth, count or 0)
    bounds = [Tested(bound) for bound in watcher.bounds] if watcher else []
    limit = twin_truth(problem, name, START_BITS * effort, kind.is_fast)
    trace: list[tuple[int, State]] = []
    for k, state, restarted_at in _twins(algorithm, kind, max_steps):
        progress(f"twin run in {kind.name} balls", k, count)
        if out_of_range is None and any(part.out_of_range for part in state):
            out_of_range = k
        iterate = algorithm.iterate(state, name)
        approximation = Approximation(iterate.floats)
        rounding = (made := entry_errors(approximation, iterate.balls)).largest()
        found = watcher.compare(k, state) if watcher else {}
        is_settled = rounding.quotable
        for each in bounds:
            if x := found.get(each.bound.name):
                applies = each.bound.applicable and out_of_range is None
                each.readings[k] = BoundAtStep.of(Interval.around(x.value), x.measured, applies)
                is_settled &= each.readings[k].status != UNDECIDED
        if insist and not is_settled:
            return None
        judged = as_judged(problem, algorithm, name, iterate.floats)
        error = errors_against(limit, judged, tolerance).largest()
        left = truncation(iterate.balls, judged, limit.values, tolerance)
        steps.append(Step(k, error, rounding, left, restarted_at, worst_entry=worst_entry(made)))
        last = state._make(part.floats for part in state)
        trace = [*(trace if algorithm.linear else ()), (k, last)]
    converged = has_converged(algorithm, last)
    constants, claims = watcher.constants() if watcher else {}, _claims(problem, algorithm, trace, kind)
    return Run(name, steps, converged, last, kind, bounds, constants, out_of_range, claims)
