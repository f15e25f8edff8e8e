"""The quantities of a queue with many servers."""

from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any

from cwaudit._errors import Undecided
from cwaudit.arithmetic import like, rowsums
from cwaudit.families.servers.cut import cut_off
from cwaudit.families.servers.delays import law, sojourn, waiting
from cwaudit.families.servers.model import ManyServers
from cwaudit.kernel.absorption import is_long
from cwaudit.kernel.levels import NO_CAPACITY, of_delay, of_work, summaries, why_unstable
from cwaudit.kernel.phases import POSITIVE_RECURRENT
from cwaudit.kernel.quantity import LEVELS, Quantity, always, never

# In all levels together. From here on, compiled balls make up for the time that they take to load.
MANY_STATES = 3_000


def why_no_law(queue: ManyServers) -> str | None:
    """None if the queue is positive recurrent. Else it has no law, as every state leads to the repeating levels."""
    return None if queue.regime == POSITIVE_RECURRENT else why_unstable("queue", queue.regime, escapes=True)


def _top(queue: ManyServers, width: int) -> int:
    try:
        return cut_off(queue.rates, width).level if queue.is_cut else queue.capacity or queue.servers
    except Undecided:
        return 0


def _has_many_states(queue: ManyServers, width: int, along: Any = None) -> bool:
    states = _top(queue, width) * queue.n
    return states > MANY_STATES and (queue.n > 4 or (queue.n == 1 and states > 10 * MANY_STATES))


def _has_long_delay(queue: ManyServers, width: int, along: Any) -> bool:
    waiting = max(_top(queue, width) - queue.servers, 0)
    speed = waiting * queue.abandon_rate - queue.servers * queue.rates.S0.min()
    return is_long(waiting * queue.n // queue.arrival_phases, speed, along) or _has_many_states(queue, width)


def _full_rate(queue: ManyServers) -> Fraction:
    """The rate at which services end while all servers are busy: their number over the mean service time."""
    each = queue.service.at_work(1).rate
    assert each is not None
    return queue.servers * each


_quantity = partial(Quantity, why_undefined=why_no_law)
_WAITING, *_OF_WORK = of_work(
    {
        "wait_probability": lambda e: e[law].admitted(e.model.servers) / e[law].admitted(),
        "utilisation": lambda e: e[law].utilisation(),
        # By Little's law for the servers, as nobody abandons a service.
        "throughput": lambda e: e[law].utilisation() * like(e.kind, _full_rate(e.model)),
    },
    why_no_law,
    lambda queue: queue.regime != POSITIVE_RECURRENT,
    _full_rate,
)
_OF_LEVEL = [
    replace(_WAITING, is_default=always),
    *_OF_WORK,
    _quantity(
        "abandonment",
        "the share of the admitted who leave unserved",
        lambda e: like(e.kind, e.model.abandon_rate) * e[law].moments(1, e.model.servers) / e[law].admitted(),
        is_default=lambda queue: queue.abandon_rate > 0,
    ),
    _quantity(
        "loss",
        "the share of the arrivals that a full system turns away",
        lambda e: e[law].arrivals(e.model.capacity) / e[law].arrivals(0),
        why_undefined=lambda queue: None if queue.capacity else NO_CAPACITY,
        is_default=lambda queue: queue.capacity is not None,
    ),
    _quantity(
        "mean_sojourn",
        "the mean time from entering to leaving, served or not",
        lambda e: e[law].moments(1) / e[law].admitted(),
    ),
    _quantity(
        "pi",
        "the stationary law: a row for each number of customers from 0, a column for each arrival phase",
        lambda e, count: e[law].by_arrival_phase(count),
        shape=lambda queue, count: (count, queue.arrival_phases),
        axis=LEVELS,
        is_default=never,
    ),
    _quantity(
        "pmf",
        "P(level = k), from k = 0",
        lambda e, count: rowsums(e[law].by_arrival_phase(count)).T,
        axis=LEVELS,
        is_default=never,
    ),
    *summaries(law, why_no_law),
]
QUANTITIES = [
    replace(quantity, is_cut=lambda queue: queue.is_cut)
    for quantity in (
        *(replace(quantity, is_long=_has_many_states) for quantity in _OF_LEVEL),
        *of_delay("waiting", waiting, why_no_law, _has_long_delay),
        *of_delay("sojourn", sojourn, why_no_law, _has_long_delay),
    )
]
