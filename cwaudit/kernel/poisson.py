"""Running products, and the weights of a Poisson law at any mean."""

import math
from fractions import Fraction

import numpy as np

from cwaudit.arithmetic import M, block, like


def poisson_weights(kind: M, mean: Fraction, last: int) -> tuple[M, M]:
    """A row of c·meanᵏ/k! for k from 0 to `last`, with some c > 0; and a bound on the sum of all further terms.

    It needs last + 1 > mean > 0. Each further term is at most r = mean/(last + 1) times the one before, so they sum
    to at most r/(1 − r) times the last.
    """
    mode, scale = math.floor(mean), like(kind, mean)
    falling = running_products(like(kind, np.arange(mode, 0, -1.0)) / scale)
    rising = running_products(scale / like(kind, np.arange(mode + 1.0, last + 1)))
    weights = block([[falling[:, ::-1], like(kind, 1), rising]])
    return weights, weights[:, -1:] * like(kind, mean / (last + 1 - mean))


def running_products(row: M) -> M:
    """x₀, x₀x₁, x₀x₁x₂, … of a row. Those at the odd places are the running products of the pairs."""
    if (n := row.shape[1]) < 2:
        return row
    odd = running_products(row[:, : n - 1 : 2] * row[:, 1::2])
    even = odd[:, : (n - 1) // 2] * row[:, 2::2]
    places = np.arange(n)
    return block([[row[:, :1], even, odd]])[:, places // 2 + places % 2 * ((n + 1) // 2)]
