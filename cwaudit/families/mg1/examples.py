"""M/G/1-type chains."""

import math

import numpy as np

from cwaudit.algorithms.base import Settings
from cwaudit.arithmetic import gth_kernel
from cwaudit.families.example import Arrays, generator, random_numbers, slotted

MAX_PHASES, MAX_BLOCKS = 500, 1000


def synthetic(settings: Settings) -> Arrays:
    """Remark 8 of Gemignani and Meini. The drift is −delta."""
    n = settings.whole("n", 100, 2, MAX_PHASES)
    delta = settings.number("delta", 1e-2, lambda x: 0 <= x < 1, "at least 0 and below 1")
    W = (1 - delta) / (3 * (n - 1)) * (1 - np.eye(n))
    return {"A": np.array([W + delta * np.eye(n), W, W])}


def ph_ph_1(settings: Settings) -> Arrays:
    """Erlang arrivals and a service of two exponential kinds, with mean 1, seen at departures.

    The phase is that of the arrivals. A service that sees more than `most` of them counts as seeing `most`.
    """
    n, most = settings.whole("phases", 3, 1, MAX_PHASES), settings.whole("most", 60, 2, MAX_BLOCKS)
    rate, I = n * settings.positive("load", 0.8), np.eye(n)
    silent, arrival = rate * (np.eye(n, k=1) - I), rate * np.eye(n, k=1 - n)
    A = np.zeros((most + 1, n, n))
    for share, service in ((0.8, 2), (0.2, 1 / 3)):
        times = np.triu(np.linalg.inv(service * I - silent))
        reached = share * I
        for k in range(most):
            A[k], reached = A[k] + service * reached @ times, reached @ times @ arrival
        A[most] += service * reached @ np.linalg.inv(service * I - silent - arrival)
    # After an idle period the arrivals are in their first phase.
    return {"A": A, "B": np.repeat(A[:, :1], n, axis=1)}


def bmap(settings: Settings) -> Arrays:
    """BMAP/M/1 in continuous time. Batch sizes are geometric, cut off at `batch`; services take a mean of 1."""
    n, batch = settings.whole("phases", 4, 1, MAX_PHASES), settings.whole("batch", 8, 1, MAX_BLOCKS)
    load, random = settings.positive("load", 0.8), random_numbers(settings)
    sizes = np.arange(1, batch + 1)
    silent = random.random((n, n)) / n
    shares = math.exp(-4 / batch) ** sizes
    batches = random.random((batch, n, n)) * random.random((n, 1)) * shares[:, None, None]
    scale = load / (gth_kernel(silent + batches.sum(axis=0)) @ np.tensordot(sizes, batches, 1)).sum()
    batches *= scale
    idle = generator(scale * silent) - np.diag(batches.sum(axis=(0, 2)))
    return {"A": np.array([np.eye(n), idle - np.eye(n), *batches]), "B": np.array([idle, *batches])}


def batch_arrivals(settings: Settings) -> Arrays:
    """A step down from level 0 stays there."""
    A = slotted(settings)
    return {"A": A, "B": np.array([A[0] + A[1], *A[2:]])}


EXAMPLES = {
    "mg1-synthetic": ("a chain with drift −delta, from Gemignani and Meini", synthetic),
    "ph-ph-1": ("a PH/PH/1 queue, seen at its departures", ph_ph_1),
    "bmap": ("a BMAP/M/1 queue with random batch arrivals", bmap),
    "batch-arrivals": ("a slotted queue with batch arrivals, in a changing phase", batch_arrivals),
}
