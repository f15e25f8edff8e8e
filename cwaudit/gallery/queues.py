"""Queues in the arrays that a queueing toolbox takes."""

import numpy as np

from cwaudit.algorithms.base import Settings
from cwaudit.gallery.base import MOST_STATES, Arrays, Example, generator
from cwaudit.models.buffer import MOST_LEVELS


def mm1k(settings: Settings) -> Arrays:
    arrival, service = (np.array([[settings.positive(*item)]]) for item in (("arrival", 1), ("service", 2)))
    capacity = np.array([float(settings.whole("capacity", 100, 1, MOST_LEVELS))])
    return {"D0": -arrival, "D1": arrival, "S0": -service, "S1": service, "capacity": capacity}


def bursty_server(settings: Settings) -> Arrays:
    """Arrivals come only in the first of two phases, each of which lasts `burst` mean service times."""
    n = settings.whole("phases", 3, 1, MOST_STATES // 2)
    load, burst = settings.positive("load", 0.6), settings.positive("burst", 10)
    D1 = np.diag([2 * load, 0])
    return {
        "D0": generator(np.full((2, 2), 1 / burst)) - D1,
        "D1": D1,
        "sigma": np.eye(n)[0],
        "S": n * (np.eye(n, k=1) - np.eye(n)),
        **_capacity(settings.whole("capacity", 0, 0, MOST_LEVELS)),
    }


def multiplexer(settings: Settings) -> Arrays:
    """State k has k sources on. Each sends at rate 1, for a mean time of 1."""
    n = settings.whole("sources", 10, 1, MOST_STATES - 1)
    wake, link = settings.positive("wake", 0.4), settings.positive("link", 5.5)
    on = np.arange(n + 1.0)
    return {
        "Q": generator(np.diag(wake * (n - on[:-1]), 1) + np.diag(on[1:], -1)),
        "Rin": np.diag(on),
        "Rout": link * np.eye(n + 1),
        **_capacity(settings.number("capacity", 40, lambda x: x >= 0, "a positive number, or 0 for none")),
    }


def _capacity(size: float) -> Arrays:
    return {"capacity": np.array([float(size)])} if size else {}


EXAMPLES = {
    "mm1k": Example("qbd", "the M/M/1/K queue", mm1k),
    "bursty-server": Example("qbd", "on-off arrivals and Erlang service; capacity 0 is none", bursty_server),
    "multiplexer": Example("fluid", "on-off sources that share a link; capacity 0 is none", multiplexer),
}
