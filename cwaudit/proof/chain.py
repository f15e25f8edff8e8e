"""A finite chain's stationary laws, as a linear equation with one state of each closed class pinned."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from cwaudit.arithmetic import (
    FLOAT64,
    Balls,
    M,
    floats,
    gth,
    gth_kernel,
    identity,
    like,
    rowsums,
    scatter,
    take,
)
from cwaudit.arithmetic.matrix import Indices
from cwaudit.models.phases import Generator
from cwaudit.proof.bracket import Equation
from cwaudit.proof.systems import Linear


@dataclass(frozen=True, eq=False)
class Pinned:
    """xQ = 0 with x = 1 at the pins and 0 on transient states; the unknowns are the `free` entries."""

    pins: Indices
    free: Indices
    equation: Equation
    n: int

    @staticmethod
    def of(chain: Generator) -> "Pinned":
        pins = np.array([states[_likeliest(chain, states)] for states in chain.classes])
        free = np.setdiff1d(np.concatenate(chain.classes), pins)

        def build(kind: M) -> Linear[M]:
            Q = like(kind, chain.rates)
            N, w = take(Q, free, free), rowsums(take(Q, free, pins))
            inflow = rowsums(take(Q, pins, free).T)
            inverse = cache(lambda: gth(N, w, identity(N, len(free))).T)
            return Linear(inflow, N.T, rowsums(N) + w, lambda B: inverse() @ B)

        return Pinned(pins, free, Equation(build, np.ones((len(free), 1), dtype=bool)), chain.n)

    def completed(self, unknowns: Balls) -> Balls:
        """The whole row x."""
        return scatter(unknowns.T, self.free, self.n) + unknowns.of(
            np.isin(np.arange(self.n), self.pins) * 1.0
        )


def _likeliest(chain: Generator, states: Indices) -> int:
    """Pinning the largest entry keeps the equation as well conditioned as the chain allows."""
    rates = chain.rates[np.ix_(states, states)]
    with np.errstate(all="ignore"), Balls.precision(64):
        law = gth_kernel(like(FLOAT64, rates))
        return int((law if np.isfinite(law).all() else floats(gth_kernel(Balls.of(rates)))).argmax())
