"""Example chains, each by its generator."""

import numpy as np

from cwaudit.algorithms.base import Settings
from cwaudit.families.example import MAX_STATES, Arrays, generator, tridiagonal

_COURTOIS = [
    [0, 0, 0.149, 0.0009, 0, 5e-5, 0, 5e-5],
    [0.1, 0, 0.249, 0, 0.0009, 5e-5, 0, 5e-5],
    [0.1, 0.8, 0, 0.0003, 0, 0, 0.0001, 0],
    [0, 0.0004, 0, 0, 0.2995, 0, 0.0001, 0],
    [0.0005, 0, 0.0004, 0.399, 0, 0.0001, 0, 0],
    [0, 5e-5, 0, 0, 5e-5, 0, 0.2499, 0.15],
    [3e-5, 0, 3e-5, 4e-5, 0, 0.1, 0, 0.0999],
    [0, 5e-5, 0, 0, 5e-5, 0.1999, 0.25, 0],
]


def birth_death(settings: Settings) -> Arrays:
    steps = np.ones(settings.whole("n", 4, 1, MAX_STATES) - 1)
    return {"Q": tridiagonal(settings.positive("up", 1e-8) * steps, settings.positive("down", 1) * steps)}


def courtois(settings: Settings) -> Arrays:
    """The moves between its three groups are scaled by `coupling`."""
    groups = np.repeat([0, 1, 2], [3, 2, 3])
    scales = np.where(groups[:, None] == groups, 1, settings.nonnegative("coupling", 1))
    return {"Q": generator(scales * _COURTOIS)}


def double_well(settings: Settings) -> Arrays:
    """The barrier is in the middle. Each step toward it is taken with the chance `climb`."""
    depth, climb = settings.whole("depth", 3, 1, MAX_STATES // 2), settings.positive("climb", 0.01)
    up = np.repeat([climb / 2, 0.5], depth)
    return {"Q": tridiagonal(up, up[::-1])}


def ehrenfest(settings: Settings) -> Arrays:
    moved = np.arange(1.0, settings.whole("balls", 4, 1, MAX_STATES - 1) + 1)
    return {"Q": tridiagonal(moved[::-1], moved)}


def ruin(settings: Settings) -> Arrays:
    """With one absorbing end, the gambler who has nothing may start again."""
    steps = np.ones(settings.whole("n", 6, 3, MAX_STATES) - 1)
    up, down = settings.positive("up", 0.5) * steps, settings.positive("down", 0.5) * steps
    up[0], down[-1] = up[0] * (settings.whole("ends", 2, 1, 2) == 1), 0
    return {"Q": tridiagonal(up, down)}


def components(settings: Settings) -> Arrays:
    """Bit k of a state says that component k is down. Each is `slower` times as fast as the one before."""
    count, fail = settings.whole("count", 3, 1, 12), settings.positive("fail", 0.25)
    speeds = np.cumprod([1.0, *[settings.positive("slower", 1e-3)] * (count - 1)])
    states, rates = np.arange(2**count), np.zeros((2**count, 2**count))
    for k, speed in enumerate(speeds):
        rates[states, states ^ 2**k] = speed * np.where(states & 2**k, 1, fail)
    return {"Q": generator(rates)}


def tandem(settings: Settings) -> Arrays:
    """Customers arrive at rate 1. The first server waits while the second queue is full."""
    size = settings.whole("capacity", 3, 1, 69) + 1
    first = settings.positive("first", 2)
    second = settings.positive("second", 4)
    I = np.eye(size)
    more = np.eye(size, k=1)
    return {"Q": generator(np.kron(more, I) + first * np.kron(more.T, more) + second * np.kron(I, more.T))}


EXAMPLES = {
    "birth-death": ("a finite birth-death chain with ever rarer states", birth_death),
    "courtois": ("Courtois's nearly completely decomposable chain", courtois),
    "double-well": ("a Metropolis walk between two wells", double_well),
    "ehrenfest": ("the Ehrenfests' urn", ehrenfest),
    "ruin": ("the gambler's ruin", ruin),
    "components": ("independent components that fail and are repaired", components),
    "tandem": ("two finite queues in tandem", tandem),
}
