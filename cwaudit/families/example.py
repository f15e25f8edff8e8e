"""The parts that example models are built from."""

from typing import TypeAlias

import numpy as np

from cwaudit._errors import InputError
from cwaudit.algorithms.base import Settings
from cwaudit.arithmetic import Floats

Arrays: TypeAlias = dict[str, Floats]
MAX_STATES = 5_000


def generator(rates: Floats) -> Floats:
    """The generator with these off-diagonal rates."""
    rates = rates * (1 - np.eye(len(rates)))
    return np.asarray(rates - np.diag(rates.sum(axis=1)))


def tridiagonal(up: Floats, down: Floats) -> Floats:
    """The generator with these rates to the next state and to the one before."""
    return generator(np.diag(up, 1) + np.diag(down, -1))


def slotted(settings: Settings, *, most: int = 1000, are_batches_served: bool = False) -> Floats:
    """The blocks of a queue in discrete time, from its one single step to its longest batch the other way.

    In each slot the level moves by one, or by a batch whose size is uniform up to `batch`. Then the phase goes
    `forward` or `back`, and from the last one `around` to the first. Each phase has the same load, and is `slower`
    times as active as the one before, in all that it does.
    """
    n = settings.whole("phases", 3, 1, 500)
    batch = settings.whole("batch", min(3, most), 1, most) if most > 1 else 1
    load, moves = settings.positive("load", 0.5), np.zeros((n, n))
    for key, share, k in ("forward", 0.25, 1), ("back", 0.5, -1), ("around", 0, 1 - n):
        moves += settings.nonnegative(key, share) * np.eye(n, k=k)
    ratio = (1 / load if are_batches_served else load) * 2 / (batch + 1)
    steps = np.array([1, 0, *[ratio / batch] * batch]) / (1 + ratio)
    speeds = np.cumprod([1.0, *[settings.positive("slower", 1)] * (n - 1)])[:, None]
    blocks = steps[:, None, None] * (speeds * (generator(moves) + np.eye(n)))
    blocks[1] = np.diag(1 - speeds[:, 0])
    if blocks.min() < 0:
        raise InputError("--set: the chances of a phase to move sum to more than 1, or slower is above 1")
    return np.asarray(blocks)


def random_numbers(settings: Settings) -> np.random.Generator:
    return np.random.default_rng(settings.whole("seed", 0, 0, 2**32))


def optional_capacity(size: float) -> Arrays:
    return {"capacity": np.array([float(size)])} if size else {}
