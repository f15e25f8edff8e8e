"""How long a customer waits, and how long they stay, if the steps down serve in order of arrival.

An arrival finds k customers at the rates a·R̂ᵏ, by the phase that it leaves behind, where a holds the arrivals
at level 0 and R̂ = (−U)⁻¹·up. With P(k, t) for k departures in the time t, the sum M(t) = Σ R̂ᵏ·P(k, t) solves
M′ = M·(local + up) + R̂·M·down, and the sojourn has the density a·M(t)·down·1 (Ozawa).
"""

from fractions import Fraction
from functools import partial
from typing import Any, Generic, NamedTuple

import numpy as np

from cwaudit.arithmetic import (
    Exact,
    M,
    block,
    diag,
    identity,
    kronecker,
    like,
    m_matrix_inverse,
    reshaped,
    rowsums,
    unless_negative,
    zeros,
)
from cwaudit.arithmetic.exact import exact_rowsums, rationals
from cwaudit.arithmetic.sparse import SparseMatrix
from cwaudit.families.qbd.formulas import law, throughput, triplet, why_no_sojourn
from cwaudit.families.qbd.model import Qbd
from cwaudit.kernel.absorption import AbsorptionLaw, Stages, is_long
from cwaudit.kernel.evaluator import Evaluation
from cwaudit.kernel.laws import ExponentialLaw
from cwaudit.kernel.levels import of_delay, of_work
from cwaudit.kernel.phases import POSITIVE_RECURRENT

# Of a QBD that is not stated as two processes: its delays take a matrix with the square of its phases.
MAX_PHASES = 16
# With a capacity, a customer is followed through every state.
MAX_STAGES = 100_000


class Departures(NamedTuple, Generic[M]):
    """a and R̂ as above. For two processes K is the `serving_exponent`.

    Otherwise K = I⊗(local + up) + R̂ᵀ⊗down, which is the equation of M(t) for a row that holds M row by row.
    """

    a: M
    R_hat: M
    K: M
    # (−K)⁻¹.
    inverse: M


def serving_exponent(qbd: Qbd, R_hat: M) -> M:
    """K = I⊗S0 + R̂·down, for a queue of two processes whose services are the MAP (S0, S1).

    Arrivals do not move the service, so R̂ commutes with K, and M(t)·down·1 = exp(Kt)·down·1 (Horváth, Van Houdt and
    Telek).
    """
    assert qbd.processes
    arrivals, services = qbd.processes
    down, moves = (
        like(R_hat, qbd.down),
        kronecker(identity(R_hat, len(arrivals.silent)), like(R_hat, services.silent)),
    )
    return moves - diag(rowsums(moves) + rowsums(down)) + R_hat @ down


def departures(e: Evaluation[M]) -> Departures[M]:
    """Those of a positive recurrent QBD without a capacity. K is proved stable by its inverse's sign."""
    qbd, empty = e.model, e[law].empty
    down, up = like(empty, qbd.down), like(empty, qbd.up)
    R_hat = e[triplet].solve(up)
    if qbd.processes:
        K = serving_exponent(qbd, R_hat)
    else:
        moves = like(up, qbd.local) + up
        staying = moves - diag(rowsums(moves) + rowsums(down))
        K = kronecker(identity(up, qbd.n), staying) + kronecker(R_hat.T, down)
    return Departures(empty @ like(up, qbd.boundary.up0), R_hat, K, unless_negative(m_matrix_inverse(-K)))


def countdown(moves: Exact, ends: Exact, count: int, impatience: Fraction = Fraction(0)) -> Stages:
    """The stages of a customer who needs at most `count` events of the MAP (`moves`, `ends`).

    State j·n + i is phase i with j + 1 ends to go. The customer quits at the rate `impatience`, and so does each of
    the j ahead.
    """
    n, stage = len(moves), np.arange(count)[:, None]
    places = np.arange(count * n).reshape(count, n)
    (i, j), (k, l) = np.nonzero((moves != 0) & ~np.eye(n, dtype=bool)), np.nonzero(ends != 0)
    parts = [(places[:, i], places[:, j], moves[i, j]), (places[1:, k], places[:-1, l], ends[k, l])]
    if impatience:
        parts.append((places[1:], places[:-1], stage[1:].astype(object) * impatience))
    rows, columns, rates = (
        np.concatenate([np.broadcast_to(part[side], part[0].shape).ravel() for part in parts])
        for side in range(3)
    )
    through = np.append(exact_rowsums(ends), [0] * (count - 1) * n)
    return Stages(
        SparseMatrix.of(count * n, rows, columns, rates), rationals(through), np.full(count * n, impatience)
    )


def _in_buffer(e: Evaluation[M], *, with_service: bool) -> AbsorptionLaw[M]:
    """Follows one customer. A later arrival moves the phase alike whether it is admitted or lost."""
    qbd, count = e.model, int(e.model.capacity)
    levels, m = e[law].levels(count), qbd.phases_at_zero
    alone = levels[:, :m] @ like(levels, qbd.boundary.up0)
    behind = reshaped(reshaped(levels[:, m:], (count - 1, qbd.n)) @ like(levels, qbd.up), (1, -1))
    stages = countdown(rationals(qbd.local) + rationals(qbd.up), qbd.down, count)
    if with_service:
        return AbsorptionLaw(zeros(levels, 1), block([[alone, behind]]), stages)
    return AbsorptionLaw(rowsums(alone), block([[behind, zeros(levels, 1, qbd.n)]]), stages)


def _until_served(e: Evaluation[M], at_once: M, arrivals: M) -> ExponentialLaw[M]:
    qbd, (_, _, K, inverse) = e.model, e[departures]
    served = rowsums(like(K, qbd.down))
    if qbd.processes:
        return ExponentialLaw(at_once, arrivals, K, inverse, served)
    start = reshaped(identity(K, qbd.n), (1, -1))
    return ExponentialLaw(at_once, start, K, inverse, kronecker(arrivals.T, served))


def waiting(e: Evaluation[M]) -> Any:
    """The law of the time until an admitted customer's service starts. It needs what `why_no_delays` tests.

    Without a capacity it is 0 at the rate a·1, and has the density a·R̂·M(t)·down·1, over the rate of all arrivals.
    """
    if e.model.capacity:
        return _in_buffer(e, with_service=False)
    a, R_hat, *_ = e[departures]
    return _until_served(e, rowsums(a), a @ R_hat)


def sojourn(e: Evaluation[M]) -> Any:
    """The law of the time until an admitted customer leaves. It needs what `why_no_delays` tests.

    Without a capacity it has the density a·M(t)·down·1, over the rate of all arrivals. With one it is a `countdown`
    from the state that the arrival leaves behind.
    """
    if e.model.capacity:
        return _in_buffer(e, with_service=True)
    a = e[departures].a
    return _until_served(e, zeros(a, 1), a)


def why_no_delays(qbd: Qbd) -> str | None:
    """None if the sojourn is defined, no service depends on who arrives later, and the work is within limits."""
    if qbd.depth > 1:
        return "a boundary beyond level 0 does not show who is served first; ask for mean_sojourn"
    if qbd.capacity and qbd.capacity * qbd.n > MAX_STAGES:
        return f"its law is offered while the capacity times the phases is at most {MAX_STAGES:,}"
    if not (qbd.processes or qbd.capacity) and qbd.n > MAX_PHASES:
        return f"with more than {MAX_PHASES} phases it needs the queue as D0, D1, S0 and S1"
    if reason := why_no_sojourn(qbd):
        return reason
    assert qbd.boundary
    if (exact_rowsums(qbd.boundary.down1) != exact_rowsums(qbd.down)).any():
        return "the row sums of down1 differ from those of down, so a service depends on who arrives later"
    return None


def _is_long(qbd: Qbd, width: int, along: Any) -> bool:
    return bool(qbd.capacity and is_long(int(qbd.capacity) * qbd.n, qbd.outflow.max(), along))


def _why_no_utilisation(qbd: Qbd) -> str | None:
    return (
        "a boundary beyond level 0 does not show how many servers are busy"
        if qbd.depth > 1
        else why_no_sojourn(qbd)
    )


def _is_overloaded(qbd: Qbd) -> bool:
    """Whether it is a MAP/MAP/1 queue with irreducible phases, whose arrivals come at least as fast as services end.

    No row may gain or lose mass. Arrivals alone can raise the level without end, and its drift is at least 0. So it is
    transient or null recurrent, and its share of the time at 0 tends to 0, as `of_work` needs.
    """
    is_whole = qbd.processes and qbd.boundary and qbd.boundary.is_conservative and qbd.outline.is_irreducible
    return bool(is_whole and not qbd.capacity and qbd.regime != POSITIVE_RECURRENT and (qbd.up != 0).any())


_of_work = partial(of_work, is_overloaded=_is_overloaded, full_rate=lambda qbd: qbd.processes[1].rate)
QUANTITIES = [
    *of_delay("waiting", waiting, why_no_delays, _is_long),
    *of_delay("sojourn", sojourn, why_no_delays, _is_long, cdf="stDistr", moments="stMoms"),
    *_of_work({"wait_probability": lambda e: e[waiting].tail([Fraction(0)])}, why_no_delays),
    *_of_work({"utilisation": lambda e: e[law].tail([Fraction(0)])}, _why_no_utilisation),
    *_of_work({"throughput": throughput}, why_no_sojourn),
]
