"""The weights of a Poisson law, at any mean."""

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
    falling = _running_products(like(kind, np.arange(mode, 0, -1.0)) / scale)
    rising = _running_products(scale / like(kind, np.arange(mode + 1.0, last + 1)))
    weights = block([[falling[:, ::-1], like(kind, 1), rising]])
    return weights, weights[:, -1:] * like(kind, mean / (last + 1 - mean))


def _running_products(row: M) -> M:
    for bit in range(row.shape[1].bit_length()):
        row = block([[row[:, : 2**bit], row[:, 2**bit :] * row[:, : -(2**bit)]]])
    return row
