"""Finite Markov chains, in exact rationals."""

from fractions import Fraction
from typing import Any

import numpy as np

from reference._matrices import Array, block, closed_classes, generator, time_in_censored


def stationary(Q: Any) -> list[Fraction]:
    """The stationary law of a generator or a stochastic matrix: the diagonal is not read.

    Raises ValueError unless there is exactly one closed class.
    """
    Q = generator(Q)
    classes = closed_classes(Q)
    if len(classes) != 1:
        raise ValueError(f"the stationary law is not unique: there are {len(classes)} closed classes")
    [time] = time_in_censored(Q, np.arange(len(Q)) == classes[0][0])
    return [Fraction(t) / sum(time) for t in time]


def drifts(Q: Array, rates: Array) -> list[tuple[Array, Fraction]]:
    """Each closed class of Q, with the stationary mean of `rates` in it."""
    return [(states, rates[states] @ stationary(block(Q, states, states))) for states in closed_classes(Q)]


def alone_in_class(Q: Array, rates: Array, among: Array) -> Array:
    """The mask of the states that are the only one `among` in a closed class with drift ≥ 0."""
    alone = np.zeros(len(Q), dtype=bool)
    for states, drift in drifts(Q, rates):
        alone[states] = drift >= 0 and among[states].sum() == 1
    return alone[among]
