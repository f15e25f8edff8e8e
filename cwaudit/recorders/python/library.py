"""The formula of each function of NumPy, SciPy and Python's own library."""

import operator
from functools import partial, reduce
from typing import Any

import numpy as np

from cwaudit.shadow.formulas import (
    Formula,
    accumulation,
    clip,
    convolve,
    difference,
    dot,
    einsum,
    folded,
    function,
    in_order,
    inner,
    kron,
    largest,
    logarithm,
    matmul,
    mean,
    on_cells,
    outer,
    poly,
    polyval,
    power,
    product,
    python_extreme,
    python_sum,
    smallest,
    stacked,
    tensordot,
    total,
)
from cwaudit.shadow.linear_algebra import (
    determinant,
    gth,
    gth_kernel,
    identity,
    inverse,
    least_squares,
    lu,
    lu_solve,
    matrix_power,
    norm,
    pivoted,
    qr,
    solve,
    solve_banded,
    solve_sylvester,
    solve_triangular,
)
from cwaudit.shadow.primitives import EXPONENTIAL, FUNCTIONS
from cwaudit.shadow.tape import Cells, cells

# Those of two operands also have `reduce`, `accumulate`, `outer` and `at`.
COMBINATIONS: dict[str, Formula] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "maximum": Cells.maximum,
    "minimum": Cells.minimum,
}
_SHARED: dict[str, Formula] = {name: partial(function, name) for name in FUNCTIONS} | {
    "fabs": on_cells(abs),
    "log2": partial(logarithm, base=2),
    "log10": partial(logarithm, base=10),
    "exp2": partial(power, 2),
    "hypot": lambda x, y: function("sqrt", power(x, 2) + power(y, 2)),
    "copysign": lambda x, y: abs(cells(x)) * np.copysign(1, y),
    "ldexp": lambda x, k: cells(x) * power(2, k),
}
_NUMPY: dict[str, Formula] = {name: on_cells(combine) for name, combine in COMBINATIONS.items()} | {
    "fmax": on_cells(Cells.maximum),
    "fmin": on_cells(Cells.minimum),
    "negative": on_cells(operator.neg),
    "absolute": on_cells(abs),
    "positive": cells,
    "conjugate": cells,
    "conj": cells,
    "reciprocal": lambda x: cells(1) / cells(x),
    "square": lambda x: power(x, 2),
    "power": power,
    "float_power": power,
    "clip": clip,
    "nan_to_num": lambda x, **k: cells(x).moved(
        partial(np.where, np.isfinite(x)), _constant(np.nan_to_num(x, **k))
    ),
    "sum": total,
    "prod": product,
    "max": largest,
    "amax": largest,
    "min": smallest,
    "amin": smallest,
    "mean": mean,
    "trace": lambda x, *a, **k: total(cells(x).moved(np.diagonal, *a, **k), -1),
    "cumsum": partial(accumulation, operator.add),
    "cumprod": partial(accumulation, operator.mul),
    "diff": difference,
    "sort": in_order,
    "matmul": matmul,
    "dot": dot,
    "vdot": lambda a, b: dot(cells(a).reshape(-1), cells(b).reshape(-1)),
    "inner": inner,
    "outer": partial(outer, operator.mul),
    "tensordot": tensordot,
    "kron": kron,
    "einsum": einsum,
    "convolve": convolve,
    "polyval": polyval,
    "poly": poly,
    "vecdot": partial(einsum, "...i,...i->..."),
    "matvec": partial(einsum, "...ij,...j->...i"),
    "vecmat": partial(einsum, "...i,...ij->...j"),
}


def _constant(values: Any) -> Any:
    return cells(0).tape.constant(values).ids


FORMULAS: dict[str, Formula] = {
    **{f"numpy.{name}": formula for name, formula in (_SHARED | _NUMPY).items()},
    **{f"math.{name}": formula for name, formula in _SHARED.items()},
    "math.log": logarithm,
    "math.pow": power,
    "math.fsum": python_sum,
    "math.prod": lambda items, start=1: folded(operator.mul, [start, *items]),
    "builtins.abs": on_cells(abs),
    "builtins.sum": python_sum,
    "builtins.max": partial(python_extreme, largest),
    "builtins.min": partial(python_extreme, smallest),
    "scipy.special.gammaln": partial(function, "lgamma"),
    "scipy.special.expm1": partial(function, "expm1"),
    "scipy.special.log1p": partial(function, "log1p"),
    "scipy.special.factorial": lambda n: function("exp", function("lgamma", cells(n) + 1)),
}
_LINALG: dict[str, Formula] = {
    "solve": solve,
    "inv": inverse,
    "det": determinant,
    "norm": norm,
    "pinv": lambda a: least_squares(a, identity(cells(a).T)),
}
_SCIPY: dict[str, Formula] = {
    "solve_triangular": solve_triangular,
    "solve_banded": solve_banded,
    "solve_sylvester": solve_sylvester,
    "lu": lu,
    "lu_factor": lambda a: (pivoted(a)[0], None),
    "lu_solve": lu_solve,
    "lstsq": lambda a, b, cond=None: (least_squares(a, b, cond), None, None, None),
    "expm": lambda A: stacked(lambda A: A.through(EXPONENTIAL), cells(A).moved(np.atleast_2d)),
    "kron": kron,
}
FORMULAS |= {
    **{f"numpy.linalg.{name}": formula for name, formula in _LINALG.items()},
    **{f"scipy.linalg.{name}": formula for name, formula in (_LINALG | _SCIPY).items()},
    "numpy.linalg.lstsq": lambda a, b, rcond=None: (least_squares(a, b, rcond), None, None, None),
    "numpy.linalg.qr": partial(qr, True),
    "scipy.linalg.qr": partial(qr, False),
    "numpy.linalg.matrix_power": matrix_power,
    "numpy.linalg.multi_dot": lambda arrays: reduce(matmul, arrays),
    "numpy.linalg.matmul": matmul,
    "numpy.linalg.outer": partial(outer, operator.mul),
    "numpy.I": inverse,
    "cwaudit.arithmetic.solve": solve,
    "cwaudit.arithmetic.gth": gth,
    "cwaudit.arithmetic.gth_kernel": gth_kernel,
    "cwaudit.arithmetic.rowsums": lambda X: total(X, 1),
}
