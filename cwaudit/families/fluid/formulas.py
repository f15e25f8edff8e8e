"""The quantities of a fluid queue. The stationary law is Algorithm 3 of Nguyen and Poloni."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cwaudit.arithmetic import (
    Indices,
    M,
    block,
    gth_kernel,
    identity,
    like,
    m_matrix_inverse,
    masked,
    scatter,
)
from cwaudit.families.fluid.buffer import FluidBufferLaw
from cwaudit.families.fluid.censoring import Censored, censor
from cwaudit.families.fluid.equation import return_equation
from cwaudit.families.fluid.model import FluidQueue
from cwaudit.kernel.evaluator import Evaluation
from cwaudit.kernel.laws import ExponentialLaw
from cwaudit.kernel.levels import (
    HAS_CAPACITY,
    LEAKING_T0,
    NO_ARRIVALS,
    NO_CAPACITY,
    continuous_law,
    exponential_form,
    loss,
    why_not_unique,
    why_unstable,
)
from cwaudit.kernel.perron import growth_rate
from cwaudit.kernel.phases import POSITIVE_RECURRENT
from cwaudit.kernel.quantity import Quantity, between


def returns(e: Evaluation[M]) -> M:
    """The X of `return_equation`: Ψ, with a row for each zero rate too."""
    return e.least(return_equation)


def Psi(e: Evaluation[M]) -> M:
    """Ψ: the rows of the `returns` with c > 0."""
    return e[returns][e.model.c[e.model.not_falling] > 0, :]


def Psi_hat(e: Evaluation[M]) -> M:
    """Ψ̂, the Ψ of the queue (T, −c)."""
    return e.of(e.model.dual)[Psi]


def censored(e: Evaluation[M]) -> Censored[M]:
    """The queue without its zero rates."""
    return censor(e.model, e[Psi])


def _generators(e: Evaluation[M]) -> tuple[M, M]:
    return e[censored].level_generators(e[Psi])


def K(e: Evaluation[M]) -> M:
    """K of `Censored.level_generators`.

    A state that is the only rising one of a conservative closed class with a drift of at least 0 gives K a singular
    1×1 block. That entry is set to 0, which no ball could show.
    """
    return masked(e[_generators][0], ~np.diag(e.model.dual.lone_falling_states()))


def U(e: Evaluation[M]) -> M:
    """U of `Censored.level_generators`, with an exact 0 on the diagonal at each of the `lone_falling_states`."""
    return masked(e[_generators][1], ~np.diag(e.model.lone_falling_states()))


def K_inverse(e: Evaluation[M]) -> M:
    """(−K)⁻¹. The queue must be positive recurrent: then −K is a regular M-matrix."""
    return m_matrix_inverse(-e[K])


def law(e: Evaluation[M]) -> Any:
    """The stationary law. It needs what `_why_no_law` tests."""
    return e[_infinite_law] if e.model.capacity is None else FluidBufferLaw(e.model, e.kind)


def _infinite_law(e: Evaluation[M]) -> ExponentialLaw[M]:
    """The mass at 0 is in proportion to the stationary law of the phases seen there.

    Level 0 is left at the rates initial = mass·T0₊, for the boundary's generator T0. Then initial·exp(Kx) has the
    rates at which level x is crossed upward, and [I, Ψ] adds those downward. Over the speeds those are densities, and
    the pauses add the zero-rate states.
    """
    queue, returned = e.model, e[Psi]
    n, at_rest = queue.n, queue.not_rising
    (recurrent,) = (at_rest[positions] for positions in queue.boundary_classes)
    T0 = like(returned, (queue.boundary or queue.phases).rates[recurrent])
    departures = T0[:, queue.rising]
    mass = gth_kernel(T0[:, recurrent] + (departures @ scatter(returned, queue.falling, n))[:, recurrent])

    V = block([[identity(returned, len(queue.rising)), returned]]) / e[censored].speeds.T
    order = np.concatenate([queue.rising, queue.falling, queue.pausing])
    closing = scatter(block([[V, V @ e[censored].pauses]]), order, n)
    return ExponentialLaw(scatter(mass, recurrent, n), mass @ departures, e[K], e[K_inverse], closing)


def decay_rate(e: Evaluation[M]) -> M:
    """Minus the largest real eigenvalue of K among the states that `initial` reaches.

    It is the reciprocal of the spectral radius of (−K)⁻¹ ≥ 0 there, which keeps its relative accuracy near 0. It needs
    what `_why_no_decay` tests.
    """
    return like(e.kind, 1) / growth_rate(e, e[law].initial, e[K_inverse])


def mean_sojourn(e: Evaluation[M]) -> Any:
    """The mean level over the mean rate of the inflow that gets in, by Little's law.

    It needs what `why_no_sojourn` tests.
    """
    found = e[law]
    accepted = found.accepted if e.model.capacity else found.by_state() @ like(found.K, e.model.inflow).T
    return found.moments(1) / accepted


def _why_no_law(queue: FluidQueue) -> str | None:
    if not (queue.phases.is_conservative if queue.capacity else queue.regime == POSITIVE_RECURRENT):
        held = queue.boundary and not (
            queue.phases.is_irreducible and all(map(_can_rise(queue), queue.boundary_classes))
        )
        return why_unstable("queue", queue.regime, not held)
    if queue.boundary and not queue.boundary.is_conservative:
        return LEAKING_T0
    return (
        why_not_unique(queue.end_classes)
        if queue.capacity
        else why_not_unique(queue.boundary_classes, "phases")
    )


def _can_rise(queue: FluidQueue) -> Callable[[Indices], bool]:
    """Whether the level can leave 0 from a class of `boundary_classes`."""
    rates = (queue.boundary or queue.phases).rates
    return lambda positions: bool((rates[np.ix_(queue.not_rising[positions], queue.rising)] != 0).any())


def _flows(queue: FluidQueue) -> tuple[bool, bool]:
    """Whether in the long run any fluid is accepted, and whether any is lost."""
    if queue.capacity is None:
        (resting,) = queue.boundary_classes
        return _can_rise(queue)(resting) or bool((queue.offered[queue.not_rising[resting]] != 0).any()), False
    assert queue.end_classes
    low, high = np.isin(np.arange(2 * queue.n), queue.end_classes[0]).reshape(2, queue.n)
    accepted = (queue.offered[low] != 0).any() or (queue.offered[high] != queue.c[high]).any()
    return bool(accepted), bool((queue.c[high] > 0).any())


def _why_no_exponential_form(queue: FluidQueue) -> str | None:
    return HAS_CAPACITY if queue.capacity else _why_no_law(queue)


def _why_no_top(queue: FluidQueue) -> str | None:
    return _why_no_law(queue) if queue.capacity else NO_CAPACITY


def _why_no_decay(queue: FluidQueue) -> str | None:
    if (reason := _why_no_exponential_form(queue)) or _can_rise(queue)(queue.boundary_classes[0]):
        return reason
    return "the level stays at 0 in the long run, so there is no tail"


def why_no_sojourn(queue: FluidQueue) -> str | None:
    """None if the inflow is given, there is one stationary law, and some fluid gets in; else the reason."""
    if queue.inflow is None:
        return "the net rates do not say how much fluid arrives: give Rin"
    return _why_no_law(queue) or (None if _flows(queue)[0] else NO_ARRIVALS)


_MATRIX: dict[str, Any] = {"on_blas": True}
_LEAST = _MATRIX | {"least_solution": True}
QUANTITIES = [
    between(
        "Psi",
        "the probabilities of first return to a level, from a state with c > 0 to one with c < 0",
        Psi,
        lambda q: (q.rising, q.falling),
        **_LEAST,
    ),
    between(
        "Psi_hat",
        "the probabilities of first return to a level, from a state with c < 0 to one with c > 0",
        Psi_hat,
        lambda q: (q.falling, q.rising),
        **_LEAST,
    ),
    between(
        "K", "C₊⁻¹T₊₊ + Ψ|C₋|⁻¹T₋₊, the exponent of the density", K, lambda q: (q.rising, q.rising), **_MATRIX
    ),
    between(
        "U",
        "|C₋|⁻¹(T₋₋ + T₋₊Ψ), the generator of the phase at new lows",
        U,
        lambda q: (q.falling, q.falling),
        **_MATRIX,
    ),
    *continuous_law(law, _why_no_law, moments="flMoms", cdf="flDistr"),
    *exponential_form(law, _why_no_exponential_form, "K", "the closing matrix"),
    Quantity(
        "mass_full",
        "the probability of a full buffer, by state",
        lambda e: e[law].full,
        lambda queue: (queue.n,),
        why_undefined=_why_no_top,
        is_default=lambda queue: queue.capacity is not None,
    ),
    Quantity(
        "decay_rate",
        "the η for which P(level > x) falls as exp(−ηx)",
        decay_rate,
        why_undefined=_why_no_decay,
        is_default=lambda queue: queue.inflow is not None and queue.capacity is None,
    ),
    Quantity(
        "mean_sojourn",
        "the mean time from entering the queue to leaving it",
        mean_sojourn,
        why_undefined=why_no_sojourn,
        is_default=lambda queue: queue.inflow is not None,
    ),
    loss(law, lambda queue: _why_no_top(queue) or (None if any(_flows(queue)) else NO_ARRIVALS), "inflow"),
]
