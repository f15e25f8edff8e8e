"""Densities of the form start·exp(Kx)·V, where K is stable and nonnegative off its diagonal."""

from itertools import count

import numpy as np
from mpmath import mp

from reference._matrices import Array, eliminate, identity
from reference._precision import rounded


def exponential(K: Array) -> Array:
    """exp(K), by the Taylor series of a nonnegative matrix, so that tiny entries keep their digits."""
    shift = max([mp.zero, *-K.diagonal()])
    A = K + identity(len(K)) * shift
    halvings = max(0, mp.mag(A.sum() + 1))
    A = A / mp.mpf(2) ** halvings
    total = term = identity(len(K))
    for k in count(1):
        term = term @ A / k
        total = total + term
        if (abs(term) <= abs(total) * mp.eps).all():
            break
    for _ in range(halvings):
        total = total @ total
    result: Array = total * mp.exp(-shift)
    return result


def describe(mass: Array, start: Array, K: Array, V: Array, at: Array, moments: int) -> dict[str, Array]:
    """The law with this mass at 0 and this density above it, scaled to total 1."""
    integral = eliminate(-K, identity(len(K)))
    beyond = integral @ V.sum(axis=1)
    total = mass.sum() + start @ beyond
    mass, start = mass / total, start / total
    flows = np.array([start @ exponential(K * x) for x in rounded(at)]).reshape(len(at), len(K))
    flows = flows.astype(object)
    raw_moments, weight = [], beyond
    for k in range(1, moments + 1):
        weight = integral @ weight * k
        raw_moments.append(start @ weight)
    return {
        "mass": mass,
        "density": flows @ V,
        "tail": flows @ beyond,
        "cdf": (start - flows) @ beyond + mass.sum(),
        "moments": np.array(raw_moments, dtype=object),
    }
