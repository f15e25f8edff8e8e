"""Fluid queues."""

import numpy as np

from cwaudit.algorithms.base import Settings
from cwaudit.arithmetic import gth_kernel
from cwaudit.families.example import (
    MAX_STATES,
    Arrays,
    generator,
    optional_capacity,
    random_numbers,
    tridiagonal,
)


def weakly_connected(settings: Settings) -> Arrays:
    rates = np.zeros((6, 6))
    rates[1:5, 1:5] = 5
    rates[0, 5] = rates[5, 0] = 4
    rates[5, 1], rates[1, 5] = 1, settings.positive("coupling", 1e-8)
    return {"T": generator(rates), "c": np.repeat([1, -settings.positive("fall", 1.001)], 3)}


def cascade(settings: Settings) -> Arrays:
    rates, failures = np.zeros((8, 8)), [7, 3, 6, 2, 5, 1, 4, 0]
    rates[failures[:-1], failures[1:]] = 0.01
    rates[:7, 7] = 1
    return {"T": generator(rates), "c": np.array([settings.positive("kappa", 1), 1, 1, 1, -1, -1, -1, -1])}


def on_off(settings: Settings) -> Arrays:
    """State k has k sources on, each sending at rate 1."""
    sources = settings.whole("sources", 30, 1, MAX_STATES - 1)
    on, off = settings.positive("on", 0.1), settings.positive("off", 1)
    capacity = settings.positive("capacity", sources * 17 // 60 + 0.5)
    k = np.arange(sources + 1.0)
    return {"T": tridiagonal(on * (sources - k[:-1]), off * k[1:]), "c": k - capacity}


def random_dense(settings: Settings) -> Arrays:
    """Uniform rates, scaled down over `spread` decades. The mean inflow is 1 − `margin` times the mean outflow."""
    n, random = settings.whole("n", 20, 2, MAX_STATES), random_numbers(settings)
    margin = settings.number("margin", 0.2, lambda x: x < 1, "below 1")
    spread = settings.number("spread", 0, lambda x: 0 <= x <= 300, "from 0 to 300")
    scales = (random.random((n, 1)) + random.random((1, n)) + random.random((n, n))) / 3
    T, speeds = generator(random.random((n, n)) * 10 ** (-spread * scales)), random.uniform(0.5, 1, n)
    flows, p = gth_kernel(T)[0] * speeds, n // 2
    balance = flows[:p].sum() / flows[p:].sum()
    return {"T": T, "c": np.concatenate([speeds[:p], -speeds[p:] * balance / (1 - margin)])}


def multiplexer(settings: Settings) -> Arrays:
    """State k has k sources on. Each sends at rate 1, for a mean time of 1."""
    n = settings.whole("sources", 10, 1, MAX_STATES - 1)
    wake, link = settings.positive("wake", 0.4), settings.positive("link", 5.5)
    on = np.arange(n + 1.0)
    capacity = settings.number("capacity", 40, lambda x: x >= 0, "a positive number, or 0 for none")
    Q = tridiagonal(wake * (n - on[:-1]), on[1:])
    return {"Q": Q, "Rin": np.diag(on), "Rout": link * np.eye(n + 1), **optional_capacity(capacity)}


EXAMPLES = {
    "weakly-connected": ("two weakly connected groups of states, from Nguyen and Poloni", weakly_connected),
    "cascade": ("backups that fail one after another, from Nguyen and Poloni", cascade),
    "on-off": ("the on-off sources of Anick, Mitra and Sondhi", on_off),
    "random-dense": ("random rates between all states, at load 1 − margin", random_dense),
    "multiplexer": ("on-off sources that share a link; capacity 0 is none", multiplexer),
}
