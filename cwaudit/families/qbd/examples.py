"""Single-server queues as QBDs in continuous time. The level counts the customers."""

import numpy as np

from cwaudit.algorithms.base import Settings
from cwaudit.arithmetic import Floats, gth_kernel
from cwaudit.families.example import MAX_STATES, Arrays, generator, optional_capacity, random_numbers, slotted
from cwaudit.models.reading import MAX_CAPACITY


def mm1(settings: Settings) -> Arrays:
    up, down = (np.array([[settings.positive(key, rate)]]) for key, rate in (("arrival", 1), ("service", 2)))
    return {"down": down, "local": -up - down, "up": up, "local0": -up}


def mph1(settings: Settings) -> Arrays:
    """Erlang service. An empty system has one phase."""
    n = settings.whole("phases", 2, 1, MAX_STATES)
    arrival, rate = settings.positive("arrival", 1), n * settings.positive("service", 2)
    I = np.eye(n)
    begin, finish = I[:1], rate * I[:, -1:]
    return {
        "down": finish @ begin,
        "local": rate * np.eye(n, k=1) - (arrival + rate) * I,
        "up": arrival * I,
        "local0": np.array([[-arrival]]),
        "up0": arrival * begin,
        "down1": finish,
    }


def map_map_1(settings: Settings) -> Arrays:
    """The service process stands still while the system is empty."""
    sizes = [settings.whole(key, 3, 1, int(MAX_STATES**0.5)) for key in ("arrival_phases", "service_phases")]
    load, random = settings.positive("load", 0.8), random_numbers(settings)
    (D0, D1), (S0, S1) = _random_map(random, sizes[0], load), _random_map(random, sizes[1], 1)
    arrivals, services = map(np.eye, sizes)
    return {
        "down": np.kron(arrivals, S1),
        "local": np.kron(D0, services) + np.kron(arrivals, S0),
        "up": np.kron(D1, services),
        "local0": np.kron(D0, services),
    }


def _random_map(random: np.random.Generator, n: int, rate: float) -> tuple[Floats, Floats]:
    """The silent and the marked transitions of a Markovian arrival process with this mean rate."""
    silent, marked = random.random((2, n, n))
    marked *= random.random((n, 1))
    scale = rate / (gth_kernel(silent + marked) @ marked).sum()
    return generator(scale * silent) - np.diag((scale * marked).sum(axis=1)), scale * marked


def mm1k(settings: Settings) -> Arrays:
    arrival, service = (np.array([[settings.positive(*item)]]) for item in (("arrival", 1), ("service", 2)))
    capacity = np.array([float(settings.whole("capacity", 100, 1, MAX_CAPACITY))])
    return {"D0": -arrival, "D1": arrival, "S0": -service, "S1": service, "capacity": capacity}


def bursty_server(settings: Settings) -> Arrays:
    """Arrivals come only in the first of two phases, each of which lasts `burst` mean service times."""
    n = settings.whole("phases", 3, 1, MAX_STATES // 2)
    load, burst = settings.positive("load", 0.6), settings.positive("burst", 10)
    D1 = np.diag([2 * load, 0])
    return {
        "D0": generator(np.full((2, 2), 1 / burst)) - D1,
        "D1": D1,
        "sigma": np.eye(n)[0],
        "S": n * (np.eye(n, k=1) - np.eye(n)),
        **optional_capacity(settings.whole("capacity", 0, 0, MAX_CAPACITY)),
    }


def gu_wang_li(settings: Settings) -> Arrays:
    i, population = np.arange(24.0), settings.number("population", 65536, lambda x: x >= 24, "at least 24")
    down, up = np.diag(8 * (24 - i)), 53.76 * np.eye(24)
    moves = np.diag(18.244 * (population - i[:-1]) / (300 * population), 1) + np.diag(i[1:] / 300, -1)
    return {"down": down, "local": generator(moves) - down - up, "up": up}


def slotted_queue(settings: Settings) -> Arrays:
    """Its slots come at the rate 1."""
    down, _, up = slotted(settings, most=1)
    local = -np.diag((down + up).sum(axis=1))
    return {"down": down, "local": local, "up": up, "local0": local + down}


EXAMPLES = {
    "mm1": ("the M/M/1 queue", mm1),
    "mph1": ("an M/PH/1 queue with Erlang service", mph1),
    "map-map-1": ("a MAP/MAP/1 queue with random processes", map_map_1),
    "mm1k": ("the M/M/1/K queue", mm1k),
    "bursty-server": ("on-off arrivals and Erlang service; capacity 0 is none", bursty_server),
    "slotted": ("a queue whose phase changes as its level does", slotted_queue),
    "gu-wang-li": ("Example 5.1 of Gu, Wang and Li, with entries of G down to 5e-57", gu_wang_li),
}
