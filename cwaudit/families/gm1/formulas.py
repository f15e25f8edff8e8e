"""The quantities of a GM/1-type chain."""

from dataclasses import replace
from functools import partial

import numpy as np

from cwaudit._errors import Undecided
from cwaudit.arithmetic import (
    M,
    block,
    diag,
    gth,
    identity,
    kronecker,
    like,
    m_matrix_inverse,
    reshaped,
    rowsums,
    scatter,
    stationary_on,
    unless_negative,
    zeros,
)
from cwaudit.arithmetic.matrix import Mask
from cwaudit.arithmetic.sparse import spread
from cwaudit.families.gm1.model import Gm1
from cwaudit.families.mg1.formulas import left_solution, stationary
from cwaudit.families.qbd import formulas as qbd
from cwaudit.families.qbd.law import HeadedLaw
from cwaudit.kernel import graphs
from cwaudit.kernel.equations import horner_sums
from cwaudit.kernel.evaluator import Evaluation
from cwaudit.kernel.levels import why_infinite_R, why_not_unique, why_unsettled

# The entries of R that lead into null recurrent classes solve one dense system.
MAX_CROSSINGS = 2_500


def _left_sums(blocks: list[M], X: M) -> list[M]:
    """Σ Xⁱ⁻ʲ·blocks[i] over i ≥ j, for each j."""
    return [total.T for total in horner_sums([A.T for A in blocks], X.T)]


def R(e: Evaluation[M]) -> M:
    """The least R ≥ 0 with Σ Rⁱ⁺¹·Aᵢ = 0. It needs what `_why_no_R` tests.

    If other phases lead into null recurrent classes, R is block triangular. Its diagonal blocks P, on the feeding
    phases, and Q, on those classes, solve equations of their own. The block X between them solves Σ Pᵃ·X·Mₐ + W = 0,
    where Mₐ = Σ Qⁱ⁻ᵃ·Aᵢ over i ≥ a within the classes, and W = Σ Pⁱ⁺¹·Aᵢ from the feeding phases into them. That
    system's inverse is proved nonnegative, so X is its least solution.
    """
    chain: Gm1 = e.model
    null, feeding, n = chain.null, chain.feeding, chain.n
    if not feeding.any():
        return e.of(chain.mirror)[left_solution]
    if feeding.sum() * null.sum() > MAX_CROSSINGS:
        raise Undecided(f"more than {MAX_CROSSINGS:,} entries lead into null recurrent classes")

    def part(rows: Mask, columns: Mask) -> list[M]:
        return [like(Q, A[np.ix_(rows, columns)]) for A in chain.mirror.blocks]

    def placed(X: M, rows: Mask, columns: Mask) -> M:
        return spread(scatter(X, np.flatnonzero(columns), n), rows, n)

    others, Q = (e.of(each)[left_solution] for each in chain.parts)
    P = others[feeding[~null], :][:, feeding[~null]]
    # X is held row by row.
    first, *later = _left_sums(part(null, null)[1:], Q)
    power = identity(P, P.shape[0])
    K = kronecker(power, (first - diag(like(Q, chain.mirror.outflow[null]).T)).T)
    for total in later:
        power = power @ P
        K = K + kronecker(power, total.T)
    W = _left_sums(part(feeding, null), P)[0]
    X = reshaped(unless_negative(m_matrix_inverse(-K)) @ reshaped(W, (-1, 1)), W.shape)
    return placed(others, ~null, ~null) + placed(Q, null, null) + placed(X, feeding, null)


def law(e: Evaluation[M]) -> HeadedLaw[M]:
    """The stationary law. It needs what `_why_no_law` tests.

    Rounded rows imply another diagonal at each of the first levels, so those have an R of their own. They are censored
    from the `top` down, which gives the ratio π(k + 1) = π(k)·ratio at each, and the rates within level 0 for GTH.
    Censoring level k + 1 gives ratio = up·A⁻¹, where A is the M-matrix of the rates within that level, and the rates
    out of it to the lower ones. From the top on the ratio is R, as no diagonal differs any more.
    """
    chain, rate, n = e.model, e[R], e.model.n
    up, *others = (like(rate, A) for A in chain.mirror.blocks)
    boundary, m = chain.boundary, len(chain.boundary.local)
    top = max(len(others), len(boundary.jumps) + 1)
    nothing, firsts = [zeros(up, n, n)] * (top - len(others)), [boundary.local, *boundary.jumps]
    # Of the chain censored above a level: the rates from there to it and to each lower one but 0, and to 0.
    usual, falls, to_zero, ratios = (
        block([others + nothing]),
        block([_left_sums(others, rate) + nothing]),
        zeros(up, n, m),
        [],
    )
    for k in reversed(range(top)):
        times = gth(falls[:, :n], rowsums(falls[:, n:]) + rowsums(to_zero), identity(up, n))
        ratios.append((up if k or boundary.step is None else like(up, boundary.step)) @ times)
        to_zero = ratios[-1] @ to_zero + (like(up, firsts[k]) if k < len(firsts) else zeros(up, n, m))
        falls = usual[:, : k * n] + ratios[-1] @ falls[:, n:] if k else falls
    rows = [stationary_on(to_zero, *chain.boundary_classes)]
    for ratio in reversed(ratios):
        rows.append(rows[-1] @ ratio)
    return HeadedLaw(rows, rows[-1] @ rate, rate)


def _why_no_R(chain: Gm1) -> str | None:
    return why_infinite_R(chain.endless)


def _escapes(chain: Gm1) -> Mask:
    return chain.entered[:, graphs.endless(chain.mirror.reversed_support.T)]


def _why_no_law(chain: Gm1) -> str | None:
    if reason := why_unsettled(chain, "chain", "its blocks B", _escapes):
        return reason
    if not chain.keeps_its_falls:
        return "B lacks a fall to level 0 that A would make, so the level may never come down"
    return why_not_unique(chain.boundary_classes)


_decay_rate = partial(qbd.decay_rate, law=law, R=R)
QUANTITIES = [
    replace(qbd.RATE_MATRIX, formula=R, why_undefined=_why_no_R),
    *stationary(law, _why_no_law, _decay_rate, is_default=lambda chain: chain.boundary is not None),
]
