"""The quantities of an M/G/1-type chain."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from cwaudit.arithmetic import (
    Exact,
    M,
    Mask,
    block,
    gth,
    identity,
    is_fast,
    like,
    ones,
    rowsums,
    stationary_on,
    zeros,
)
from cwaudit.families.mg1.law import RenewalLaw
from cwaudit.families.mg1.model import Mg1
from cwaudit.families.qbd import formulas as qbd
from cwaudit.families.qbd.model import Qbd
from cwaudit.kernel import graphs
from cwaudit.kernel.bracket import LeastSolution
from cwaudit.kernel.equations import Polynomial, horner_sums
from cwaudit.kernel.evaluator import Evaluation, Formula
from cwaudit.kernel.levels import (
    WhyUndefined,
    by_level,
    geometric_decay,
    summaries,
    why_not_unique,
    why_unsettled,
)
from cwaudit.kernel.perron import growth_rate
from cwaudit.kernel.phases import NULL_RECURRENT
from cwaudit.kernel.quantity import LEVELS, Quantity


def passage_equation(chain: Mg1) -> LeastSolution:
    """The least G ≥ 0 with Σ Aᵢ·Gⁱ⁺¹ = 0. With three blocks it is a QBD's, which doubling solves."""
    if len(chain.blocks) == 3:
        down, local, up = chain.blocks
        return replace(qbd.passage_equation(Qbd(down, local, up, chain.deficits)), model=chain)
    build = partial(_polynomial, chain, chain.blocks, chain.is_recurrent)
    return LeastSolution(build, chain.G_support, chain.null_classes(), model=chain)


def _polynomial(chain: Mg1, blocks: Exact, is_stochastic: bool, kind: M) -> Polynomial[M]:
    d, pull = like(kind, chain.outflow).T, like(kind, np.abs(chain.outflow)).T
    return Polynomial(
        [like(kind, A) for A in blocks], d, pull, bool((chain.deficits < 0).any()), is_stochastic
    )


def G(e: Evaluation[M]) -> M:
    """The least solution of the `passage_equation`."""
    return e.least(passage_equation)


def _transposed_equation(chain: Mg1) -> LeastSolution:
    return LeastSolution(
        partial(_polynomial, chain, chain.blocks.transpose(0, 2, 1), False), chain.reversed_support
    )


def left_solution(e: Evaluation[M]) -> M:
    """The least R ≥ 0 with Σ Rⁱ⁺¹·Aᵢ = 0.

    For any positive diagonal D, X ↦ D⁻¹XᵀD keeps order and reverses products. So it takes R to the G of the blocks
    D⁻¹AᵢᵀD. With the stationary law in D those are the chain reversed in time. That keeps a null recurrent class
    closed, as its bracket needs, only if no other phase leads into it.
    """
    chain: Mg1 = e.model
    # A strict bracket holds for the transposes as they are, and the exact weights are costly.
    if not chain.members(NULL_RECURRENT).any():
        found = e.least(_transposed_equation) if is_fast(e.kind) else e.on_blas(_transposed_equation)
        if found is not None:
            return found.T
    return chain.reversal(e.of(chain.reversed)[G])


def rising(e: Evaluation[M]) -> tuple[M, M, list[M]]:
    """The rates S₀ of returning to a level from above, (−S₀)⁻¹, and R₁, R₂, …. It needs positive recurrence.

    Here Sⱼ = Σ Aᵢ·Gⁱ⁻ʲ over i ≥ j, and Rⱼ = Sⱼ·(−S₀)⁻¹. As G is stochastic, the rows of −S₀ sum to A₋₁·1.
    """
    chain, passages = e.model, e[G]
    returns, *above = horner_sums([like(passages, A) for A in chain.blocks[1:]], passages)
    times = gth(returns, rowsums(like(passages, chain.blocks[0])), identity(passages, chain.n))
    return returns, times, [A @ times for A in above]


def law(e: Evaluation[M]) -> RenewalLaw[M]:
    """The stationary law, by Ramaswami's formula. It needs what `_why_no_law` tests.

    GTH solves the chain censored to level 0; or to the levels 0 and 1, if level 1 has its own step down. Fₖ is π(0)
    times Σ Bᵢ·Gⁱ⁻ᵏ over i ≥ k, times (−S₀)⁻¹; or, in the second case, F₁ = π(1).
    """
    chain, passages, (returns, times, R) = e.model, e[G], e[rising]
    (recurrent,), boundary, m = chain.boundary_classes, chain.boundary, len(chain.boundary.local)
    local, entering = (
        like(times, boundary.local),
        horner_sums([like(times, B) for B in boundary.jumps], passages),
    )
    seen = (
        local + entering[0] @ passages
        if boundary.step is None
        else block([[local, entering[0]], [like(times, boundary.step), returns]])
    )
    weights = stationary_on(seen, recurrent)
    F = [weights[:, :m] @ B @ times for B in entering]
    return RenewalLaw(weights[:, :m], F if boundary.step is None else [weights[:, m:], *F[1:]], R)


def decay_rate(e: Evaluation[M]) -> M:
    """The rate at which the tail falls. It needs positive recurrence.

    The `pending` row of `RenewalLaw` moves on by one nonnegative matrix at every level, and the tail is a positive
    sum over it.
    """
    n, R = e.model.n, e[rising][2]
    start = e[law].pending if e.model.boundary else ones(R[0], 1, n * len(R))
    size = start.shape[1]
    step = block(
        [[block([[*R, zeros(start, n, size - n * len(R))]])], [identity(start, size)[: size - n, :]]]
    )
    return growth_rate(e, start, step)


def _shape_of_pi(chain: Any, count: int) -> tuple[int, ...]:
    """A row for each of `count` levels; or one long row, if level 0 has another size."""
    m = len(chain.boundary.local) if chain.boundary else chain.n
    return (count, m) if m == chain.n else (m + (count - 1) * chain.n,)


def stationary(law: Formula, why_no_law: WhyUndefined, decay_rate: Formula, **traits: Any) -> list[Quantity]:
    """The quantities of the stationary law of an M/G/1- or GM/1-type chain."""
    return [
        by_level(law, _shape_of_pi, LEVELS, why_no_law, **traits),
        *summaries(law, why_no_law),
        geometric_decay(decay_rate, why_no_law, "chain"),
    ]


def _escapes(chain: Any) -> Mask:
    climbs = graphs.endless(
        graphs.product(graphs.reachability(chain.pattern[1]), np.any(chain.pattern[2:], axis=0))
    )
    return np.append((chain.boundary.jumps[:, :, climbs] != 0).any(axis=(0, 2)), climbs)


def _why_no_law(chain: Mg1) -> str | None:
    return why_unsettled(chain, "chain", "its blocks B", _escapes) or why_not_unique(chain.boundary_classes)


QUANTITIES = [replace(qbd.FIRST_PASSAGE, formula=G), *stationary(law, _why_no_law, decay_rate)]
