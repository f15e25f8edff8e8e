"""A state to pin. A frequent one keeps an equation as well conditioned as can be."""

import numpy as np

from cwaudit.arithmetic import FLOAT64, floats, gth_kernel, in_flint, like
from cwaudit.arithmetic.compiled import load
from cwaudit.arithmetic.elimination import blocked
from cwaudit.arithmetic.sparse import SparseMatrix
from cwaudit.kernel.graphs import is_dense


@np.errstate(all="ignore")
@blocked()
def frequent_state(rates: SparseMatrix) -> int:
    if not is_dense(rates):
        if load() is None:  # elimination is then left, to which the pin does not matter
            return 0
        from cwaudit.guess import sparse

        return sparse.frequent_state(rates)
    law = gth_kernel(like(FLOAT64, rates.dense()))
    return int((law if np.isfinite(law).all() else floats(gth_kernel(in_flint(rates.dense())))).argmax())
