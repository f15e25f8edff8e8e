"""A state to pin. A frequent one keeps an equation as well conditioned as can be."""

from collections.abc import Sequence

import numpy as np

from cwaudit.arithmetic import FLOAT64, Indices, floats, gth_kernel, in_flint, like
from cwaudit.arithmetic.compiled import load
from cwaudit.arithmetic.elimination import blocked
from cwaudit.arithmetic.sparse import SparseMatrix
from cwaudit.kernel.graphs import SMALL, is_dense


def frequent_places(rates: SparseMatrix, sets: Sequence[Indices]) -> list[int]:
    """For each sorted set, the place in it of a frequent state. Among very many sets, a small one's first will do."""
    return [
        _frequent_state(rates.among(np.bincount(states, minlength=rates.n) > 0))
        if len(states) > (1 if k < SMALL else SMALL)
        else 0
        for k, states in enumerate(sets)
    ]


@np.errstate(all="ignore")
@blocked()
def _frequent_state(rates: SparseMatrix) -> int:
    if not is_dense(rates):
        if load() is None:  # elimination is then left, to which the pin does not matter
            return 0
        from cwaudit.guess import sparse

        return sparse.frequent_state(rates)
    law = gth_kernel(like(FLOAT64, rates.dense()))
    return int((law if np.isfinite(law).all() else floats(gth_kernel(in_flint(rates.dense())))).argmax())
