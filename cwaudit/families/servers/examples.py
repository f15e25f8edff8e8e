"""Example queues with many servers."""

import numpy as np

from cwaudit.algorithms.base import Settings
from cwaudit.families.example import Arrays
from cwaudit.kernel.tridiagonal import MAX_LEVELS


def erlang_c(settings: Settings) -> Arrays:
    servers, service = settings.whole("servers", 3, 1, MAX_LEVELS), settings.positive("service", 1)
    arrival = settings.positive("load", 0.75) * servers * service
    return {"lambda": np.array(arrival), "mu": np.array(service), "servers": np.array(float(servers))}


EXAMPLES = {"erlang-c": ("Erlang's delay system M/M/c", erlang_c)}
