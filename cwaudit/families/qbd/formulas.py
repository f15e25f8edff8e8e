"""The quantities of a QBD."""

from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np

from cwaudit.arithmetic import (
    M,
    Mask,
    Triplet,
    block,
    diag,
    gth,
    identity,
    like,
    masked,
    ones,
    rowsums,
    scatter,
    stationary_on,
    take,
    unless_negative,
    zeros,
)
from cwaudit.families.qbd.boundary import DeepBoundaryLaw
from cwaudit.families.qbd.buffer import QbdBufferLaw
from cwaudit.families.qbd.law import GeometricLaw
from cwaudit.families.qbd.model import Qbd
from cwaudit.kernel import graphs
from cwaudit.kernel.bracket import LeastSolution
from cwaudit.kernel.equations import Quadratic
from cwaudit.kernel.evaluator import Evaluation, Formula
from cwaudit.kernel.levels import (
    NO_ARRIVALS,
    NO_CAPACITY,
    by_level,
    geometric_decay,
    loss,
    summaries,
    why_infinite_R,
    why_not_unique,
    why_unsettled,
)
from cwaudit.kernel.perron import growth_rate
from cwaudit.kernel.quantity import DEFAULT_LEVELS, Axis, Quantity, never, square


def passage_equation(qbd: Qbd) -> LeastSolution:
    """The least G ≥ 0 with down + local·G + up·G² = 0."""

    def build(kind: M) -> Quadratic[M]:
        return Quadratic(
            B=like(kind, qbd.down),
            N=like(kind, qbd.local),
            C=like(kind, qbd.up),
            lost=like(kind, qbd.deficits).T,
            F=zeros(kind, qbd.n, qbd.n),
            H=identity(kind, qbd.n),
            lost_below=zeros(kind, qbd.n),
            pull=like(kind, qbd.outflow).T,
        )

    return LeastSolution(build, qbd.G_support, qbd.null_classes(), model=qbd)


def G(e: Evaluation[M]) -> M:
    """The least solution of the `passage_equation`."""
    return e.least(passage_equation)


def triplet(e: Evaluation[M]) -> Triplet[M]:
    """−U in generator form, by its rates local + up·G and its row sums down·1 + deficits + up·(1 − G·1).

    Theory gives the exact zeros that no ball could: 1 − G·1 where a phase is `sure_to_fall`, and the whole sum where
    it is `trapped`.
    """
    qbd, passages = e.model, e[G]
    down, local, up = (like(passages, x) for x in (qbd.down, qbd.local, qbd.up))
    lacking = masked(like(up, 1) - rowsums(passages), ~qbd.sure_to_fall[:, None])
    exits = rowsums(down) + like(up, qbd.deficits).T + up @ lacking
    return Triplet(local + up @ passages, ones(up, qbd.n), masked(exits, ~qbd.trapped[:, None]))


def U(e: Evaluation[M]) -> M:
    """local + up·G, with the diagonal of `local` in the model's own time.

    In continuous time a `lone_trapped` phase has a row sum of 0 and no other entry. So its diagonal is set to 0, which
    no ball could show.
    """
    qbd, moves = e.model, e[triplet].N
    found = moves + diag(like(moves, int(qbd.discrete) - qbd.outflow).T)
    return found if qbd.discrete else masked(found, ~np.diag(qbd.lone_trapped))


def sojourns(e: Evaluation[M]) -> M:
    """(−U)⁻¹ on the `visited` phases: the mean time in each at one level, before the level is lower.

    It needs what `why_no_R` tests. Then none of them is trapped, so this block is regular even if −U is singular. Under
    a surplus it may be no M-matrix, so the result is NaN unless it is proved nonnegative.
    """
    phases, moves = e.model.visited, e[triplet].N
    return unless_negative(
        gth(take(moves, phases, phases), e[triplet].w[phases, :], identity(moves, len(phases)))
    )


def R(e: Evaluation[M]) -> M:
    """up·(−U)⁻¹. Its other columns are 0, as U leads nowhere else from the visited phases."""
    qbd, times = e.model, e[sojourns]
    return scatter(like(times, qbd.up[:, qbd.visited]) @ times, qbd.visited, qbd.n)


def law(e: Evaluation[M]) -> Any:
    """The stationary law. It needs what `why_no_law` tests.

    In the plain case the process is censored to the levels 0 and 1, where level 1 has the rates U, and GTH solves
    that. Above, π(k + 1) = π(k)·R.
    """
    qbd, boundary = e.model, e.model.boundary
    if qbd.depth > 1 and qbd.capacity:
        return DeepBoundaryLaw(
            qbd, like(e.kind, qbd.local) + like(e.kind, qbd.up), zeros(e.kind, qbd.n, qbd.n)
        )
    if qbd.depth > 1:
        return DeepBoundaryLaw(qbd, e[triplet].N, e[R])
    if qbd.capacity:
        return QbdBufferLaw(qbd, e.kind)
    local0, up0, down1 = (like(e[R], x) for x in (boundary.local0, boundary.up0, boundary.down1))
    (recurrent,), m = qbd.boundary_classes, qbd.phases_at_zero
    seen = block([[local0, up0], [down1, e[triplet].N]])
    weights = stationary_on(seen, recurrent)
    return GeometricLaw(weights[:, :m], weights[:, m:], e[R])


def _shape_of_pi(qbd: Qbd, count: int) -> tuple[int, ...]:
    return (count, qbd.n) if qbd.has_one_size else (int(qbd.offsets(count)[-1]),)


def pmf(e: Evaluation[M], count: int) -> Any:
    """P(level = k), for k below `count`."""
    flat = e[law].levels(count)
    return block([[rowsums(flat[:, start:end]) for start, end in pairwise(e.model.offsets(count))]])


def decay_rate(e: Evaluation[M], law: Formula = law, R: Formula = R) -> M:
    """The spectral radius of R, over the phases that the law reaches. It needs positive recurrence."""
    return growth_rate(e, e[law].first if e.model.boundary else ones(e[R], 1, e.model.n), e[R])


def throughput(e: Evaluation[M]) -> Any:
    """The rate of the steps up that are taken, which in the stationary law is that of the steps down.

    It is Σ π(k)·upₖ·1 over the levels k below any capacity. It needs what `why_no_law` tests.
    """
    qbd, found = e.model, e[law]
    if qbd.capacity or qbd.depth > 1:
        return found.accepted
    up0, up = (rowsums(like(found.R, x)) for x in (qbd.boundary.up0, qbd.up))
    return found.empty @ up0 + found.occupied() @ up


def mean_sojourn(e: Evaluation[M]) -> Any:
    """The mean level over the throughput, by Little's law. It needs what `why_no_sojourn` tests."""
    return e[law].moments(1) / e[throughput]


def _known_tail(qbd: Qbd, level: Fraction) -> Fraction | None:
    """A single server is busy for the share λ/μ of the time, even where G is irrational."""
    if level or qbd.capacity or not qbd.processes:
        return None
    arrivals, services = (process.rate for process in qbd.processes)
    return arrivals / services if arrivals is not None and services else None


def why_no_R(qbd: Qbd) -> str | None:
    """None if R is finite. It is not if a step up can lead to a trapped phase."""
    return why_infinite_R(np.flatnonzero(qbd.trapped & qbd.R_support.any(axis=0)))


def _escapes(qbd: Qbd) -> Mask:
    climbs = graphs.endless(graphs.product(graphs.reachability(qbd.U_support), qbd.up != 0))
    return np.append(np.zeros(qbd.offsets(qbd.top)[-1], dtype=bool), climbs)


def why_no_law(qbd: Qbd) -> str | None:
    """None if there is exactly one stationary law; else the reason. Beside `why_unsettled`, that needs one class."""
    if reason := why_unsettled(qbd, "process", "the block local0", _escapes):
        return reason
    return why_not_unique(qbd.end_classes if qbd.capacity and qbd.depth == 1 else qbd.boundary_classes)


def _flows(qbd: Qbd) -> tuple[bool, bool]:
    """Whether in the long run any step up is taken, and whether any is lost."""
    if qbd.capacity and qbd.depth == 1:
        assert qbd.boundary and qbd.end_classes
        (states,), m = qbd.end_classes, qbd.phases_at_zero
        low, high = states[states < m], states[states >= m] - m
        # What leaves the highest level climbs back.
        falls = (qbd.down if qbd.capacity > 1 else qbd.boundary.down1)[high] != 0
        return bool((qbd.boundary.up0[low] != 0).any() or falls.any()), bool((qbd.up[high] != 0).any())
    (states,) = qbd.boundary_classes
    rising = states[
        np.concatenate([(qbd.blocks_at(k)[2] != 0).any(axis=1) for k in range(qbd.top + 1)])[states]
    ]
    is_lost = (rising >= qbd.offsets(qbd.top)[-1]) & bool(qbd.capacity)
    return bool((~is_lost).any()), bool(is_lost.any())


def why_no_sojourn(qbd: Qbd) -> str | None:
    """None if there is one stationary law, time is continuous, and some step up is taken; else the reason."""
    if reason := why_no_law(qbd):
        return reason
    if qbd.discrete:
        return "in discrete time the blocks do not show an arrival that shares its slot with a departure"
    return None if _flows(qbd)[0] else NO_ARRIVALS


def _why_no_loss(qbd: Qbd) -> str | None:
    return (why_no_law(qbd) or (None if any(_flows(qbd)) else NO_ARRIVALS)) if qbd.capacity else NO_CAPACITY


def _is_queue(qbd: Qbd) -> bool:
    return qbd.processes is not None


_LEVELS = Axis("levels", lambda qbd: min(DEFAULT_LEVELS, int(qbd.capacity or DEFAULT_LEVELS) + 1))
FIRST_PASSAGE = Quantity(
    "G",
    "the law of the phase at the first passage one level down",
    G,
    square,
    least_solution=True,
    on_blas=True,
)
RATE_MATRIX = Quantity(
    "R", "the rate matrix, with π(k + 1) = π(k)·R", R, square, why_undefined=why_no_R, least_solution=True
)
QUANTITIES = [
    FIRST_PASSAGE,
    RATE_MATRIX,
    Quantity("U", "local + up·G", U, square),
    by_level(law, _shape_of_pi, _LEVELS, why_no_law),
    Quantity(
        "pi0",
        "the stationary probabilities of level 0",
        lambda e: e[law].empty,
        lambda qbd: (qbd.phases_at_zero,),
        why_undefined=why_no_law,
        is_default=never,
    ),
    Quantity(
        "pmf",
        "P(level = k), from k = 0",
        pmf,
        axis=_LEVELS,
        why_undefined=why_no_law,
        is_default=_is_queue,
        aliases=("ncDistr",),
    ),
    *summaries(law, why_no_law, {"moments": "ncMoms"}, _known_tail),
    geometric_decay(decay_rate, why_no_law, "process", lambda qbd: _is_queue(qbd) and not qbd.capacity),
    Quantity(
        "mean_sojourn",
        "the mean time from entering the queue to leaving it",
        mean_sojourn,
        why_undefined=why_no_sojourn,
        is_default=_is_queue,
    ),
    loss(law, _why_no_loss, "steps up"),
]
