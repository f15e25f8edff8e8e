"""The spectral radius of a nonnegative matrix, over the states that a starting row reaches."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cwaudit.arithmetic import Balls, Indices, M, block, floats, in_flint, like, nonzero, take
from cwaudit.kernel import graphs
from cwaudit.kernel.evaluator import Evaluation


@dataclass(frozen=True, eq=False)
class PerronRoot:
    """The unknown spectral radius of an irreducible A ≥ 0. The witness is a column x."""

    A: Any

    def check(self, kind: Balls, witness: Balls) -> Balls | None:
        """A ball that holds the spectral radius; or None unless x = `witness` is proved positive.

        For any x > 0 the radius lies between the least and the largest ratio (Ax)ᵢ/xᵢ (Collatz, Wielandt).
        """
        x = self.A.of(witness)
        return x.of(in_flint(self.A @ x / x).span()) if x.is_positive().all() else None


def growth_rate(e: Evaluation[M], start: M, A: M) -> M:
    """The limit superior of (start·Aᵏ·1)^(1/k), for a row start ≥ 0 and a square A ≥ 0.

    It is the largest spectral radius among the strongly connected sets that `start` reaches, or 0 if none has a
    cycle. Those sets follow from the pattern, so the result is NaN unless every entry is proved positive or proved
    zero.
    """
    for x in start, A:
        if isinstance(x, Balls) and not ((x.is_positive() & x.is_finite()) | x.is_zero()).all():
            return like(A, np.nan)
    roots = block([[like(A, 0), *(e.solve(PerronRoot(take(A, s, s))) for s in _cycles(start, A))]])
    return like(A, in_flint(roots).largest() if isinstance(roots, Balls) else floats(roots).max())


def _cycles(start: M, A: M) -> list[Indices]:
    """The strongly connected sets that are reached, and that hold a cycle."""
    edges = nonzero(A)
    reach = graphs.reachability(edges)
    mutual, reached = reach & reach.T, graphs.product(nonzero(start), reach)[0]
    sets = (np.flatnonzero(mutual[i]) for i in np.flatnonzero(reached) if mutual[i].argmax() == i)
    return [states for states in sets if edges[np.ix_(states, states)].any()]
