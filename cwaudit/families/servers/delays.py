"""How long a customer of many servers waits, and stays. Whoever abandons has waited and stayed until then."""

from typing import Any

import numpy as np

from cwaudit.arithmetic import (
    M,
    block,
    diag,
    like,
    m_matrix_inverse,
    reshaped,
    rowsums,
    unless_negative,
    zeros,
)
from cwaudit.families.qbd import formulas as qbd
from cwaudit.families.qbd.delays import countdown, serving_exponent
from cwaudit.families.servers.law import ManyServersLaw
from cwaudit.families.servers.model import ManyServers
from cwaudit.kernel.absorption import AbsorptionLaw, Stages
from cwaudit.kernel.evaluator import Evaluation
from cwaudit.kernel.laws import ExponentialLaw


def law(e: Evaluation[M]) -> Any:
    """The stationary law of the number of customers. The queue must be positive recurrent."""
    return ManyServersLaw(e)


def _without_limits(e: Evaluation[M], *, with_service: bool) -> ExponentialLaw[M]:
    """While all are busy the servers work as one MAP, and the wait is a sojourn in MAP/MAP/1."""
    queue, service, found = e.model, e.model.service, e[law]
    at_once, start = found.arrivals(0, queue.servers), found.joining(1)
    down, up = like(start, queue.all_busy.down), like(start, queue.all_busy.up)
    K, closing = serving_exponent(queue.all_busy, e.of(queue.all_busy)[qbd.triplet].solve(up)), rowsums(down)
    if with_service:
        first, moves, exits = (like(K, x) for x in (service.start, service.moves, service.exits))
        S = moves - diag(rowsums(moves) + exits.T)
        K = block([[K, closing @ first], [zeros(K, S.shape[0], queue.n), S]])
        at_once, start = zeros(K, 1), block([[start, at_once @ first]])
        closing = block([[zeros(K, queue.n)], [exits.T]])
    return ExponentialLaw(at_once, start, K, unless_negative(m_matrix_inverse(-K)), closing)


def _within_limits(e: Evaluation[M], *, with_service: bool) -> AbsorptionLaw[M]:
    """Follows one customer, by the crew and the number who wait ahead.

    Whoever arrives above a cut waits no longer than their patience lasts. They get a stage that ends at that rate,
    with a weight whose ball starts at 0. So their share of each tail and moment is held. The density is not, and only
    guessers use it.
    """
    queue: ManyServers = e.model
    found, service, crews = e[law], queue.service, queue.n // queue.arrival_phases
    count = max(found.top + (not queue.capacity) - queue.servers, 0)
    stages, start = Stages.of(np.zeros((0, 0)), np.zeros(0)), zeros(found.R, 1, 0)
    if count:
        stages = countdown(queue.at_work.silent, queue.at_work.marked, count, queue.abandon_rate)
        by_crew = like(start, np.tile(np.eye(crews), (queue.arrival_phases, 1)))
        start = reshaped(found.joining(count) @ by_crew, (1, -1))
    stages = stages.beside(Stages.of(np.zeros((1, 1)), np.array([queue.abandon_rate or 1])))
    start = block([[start, found.arrivals_above_top]])
    at_once = found.arrivals(0, min(queue.servers, found.top))
    if with_service:
        stages = stages.followed_by(service.start, Stages.of(service.moves, service.exits))
        at_once, start = zeros(start, 1), block([[start, at_once @ like(start, service.start)]])
    return AbsorptionLaw(at_once, start, stages)


def _delay(e: Evaluation[M], *, with_service: bool) -> Any:
    has_limits = e.model.capacity or e.model.abandon_rate
    return (_within_limits if has_limits else _without_limits)(e, with_service=with_service)


def waiting(e: Evaluation[M]) -> Any:
    """The law of the time until an admitted customer is served or abandons.

    The queue must be positive recurrent. The delay starts from the stationary rates of arrivals, by the state that they
    leave behind. Later arrivals do not change it, as service is in order of arrival.
    """
    return _delay(e, with_service=False)


def sojourn(e: Evaluation[M]) -> Any:
    """The law of the time until an admitted customer leaves: the `waiting`, and then a service unless they abandon."""
    return _delay(e, with_service=True)
