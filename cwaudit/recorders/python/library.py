"""The formula of each function of NumPy, SciPy and Python's own library."""

import operator
from functools import partial, reduce
from typing import Any

import numpy as np

from cwaudit.shadow import formulas, linear_algebra
from cwaudit.shadow.formulas import Formula, function, on_cells, power, total
from cwaudit.shadow.primitives import EXPONENTIAL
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
_SHARED: dict[str, Formula] = formulas.ELEMENTARY | {
    "fabs": on_cells(abs),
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
    "clip": formulas.clip,
    "nan_to_num": formulas.nan_to_num,
    "sum": total,
    "prod": formulas.product,
    "max": formulas.largest,
    "amax": formulas.largest,
    "min": formulas.smallest,
    "amin": formulas.smallest,
    "mean": formulas.mean,
    "trace": lambda x, *a, **k: total(cells(x).moved(np.diagonal, *a, **k), -1),
    "cumsum": partial(formulas.accumulation, operator.add),
    "cumprod": partial(formulas.accumulation, operator.mul),
    "diff": formulas.difference,
    "sort": formulas.in_order,
    "matmul": formulas.matmul,
    "dot": formulas.dot,
    "vdot": lambda a, b: formulas.dot(cells(a).reshape(-1), cells(b).reshape(-1)),
    "inner": formulas.inner,
    "outer": partial(formulas.outer, operator.mul),
    "tensordot": formulas.tensordot,
    "kron": formulas.kron,
    "einsum": formulas.einsum,
    "convolve": formulas.convolve,
    "polyval": formulas.polyval,
    "poly": formulas.poly,
    "vecdot": partial(formulas.einsum, "...i,...i->..."),
    "matvec": partial(formulas.einsum, "...ij,...j->...i"),
    "vecmat": partial(formulas.einsum, "...i,...ij->...j"),
}


def _least_squares(a: Any, b: Any, cond: Any = None, *, rcond: Any = None) -> tuple[Cells | None, ...]:
    """SciPy and NumPy call the threshold differently. Of the four results only the first is followed."""
    return linear_algebra.least_squares(a, b, cond or rcond), None, None, None


def _times(a: Any, b: Any) -> Any:
    """Between np.matrix and an array, `*` is the matrix product."""
    if np.matrix not in (type(a), type(b)) or np.isscalar(a) or np.isscalar(b):
        return cells(a) * cells(b)
    return formulas.dot(a, cells(b).moved(np.atleast_2d))


def _power(a: Any, b: Any) -> Any:
    return (linear_algebra.matrix_power if type(a) is np.matrix else power)(a, b)


_OPERATORS: dict[str, Formula] = {
    "add": _NUMPY["add"],
    "sub": _NUMPY["subtract"],
    "mul": _times,
    "truediv": _NUMPY["divide"],
    "pow": _power,
    "matmul": formulas.matmul,
}
FORMULAS: dict[str, Formula] = {
    **{f"operator.{i}{name}": formula for name, formula in _OPERATORS.items() for i in ("", "i")},
    "operator.imul": lambda a, b: cells(a) * cells(b) if type(a) is np.ndarray else _times(a, b),
    "operator.neg": _NUMPY["negative"],
    "operator.abs": _NUMPY["absolute"],
    "operator.pos": cells,
    "builtins.pow": _power,
    **{f"numpy.{name}": formula for name, formula in (_SHARED | _NUMPY).items()},
    **{f"math.{name}": formula for name, formula in _SHARED.items()},
    "math.log": formulas.logarithm,
    "math.pow": power,
    "math.fsum": formulas.python_sum,
    "math.prod": lambda items, start=1: formulas.folded(operator.mul, [start, *items]),
    "builtins.abs": on_cells(abs),
    "builtins.sum": formulas.python_sum,
    "builtins.max": partial(formulas.python_extreme, formulas.largest),
    "builtins.min": partial(formulas.python_extreme, formulas.smallest),
    "scipy.special.gammaln": partial(function, "lgamma"),
    "scipy.special.expm1": partial(function, "expm1"),
    "scipy.special.log1p": partial(function, "log1p"),
    "scipy.special.factorial": lambda n: function("exp", function("lgamma", cells(n) + 1)),
}
_LINALG: dict[str, Formula] = {
    "solve": linear_algebra.solve,
    "inv": linear_algebra.inverse,
    "det": linear_algebra.determinant,
    "norm": linear_algebra.norm,
    "lstsq": _least_squares,
    "pinv": lambda a: linear_algebra.least_squares(a, linear_algebra.identity(cells(a).T)),
}
_SCIPY: dict[str, Formula] = {
    "solve_triangular": linear_algebra.solve_triangular,
    "solve_banded": linear_algebra.solve_banded,
    "solve_sylvester": linear_algebra.solve_sylvester,
    "lu": linear_algebra.lu,
    "lu_factor": lambda a: (linear_algebra.pivoted(a)[0], None),
    "lu_solve": linear_algebra.lu_solve,
    "expm": lambda A: formulas.stacked(lambda A: A.through(EXPONENTIAL), cells(A).moved(np.atleast_2d)),
    "kron": formulas.kron,
}
FORMULAS |= {
    **{f"numpy.linalg.{name}": formula for name, formula in _LINALG.items()},
    **{f"scipy.linalg.{name}": formula for name, formula in (_LINALG | _SCIPY).items()},
    "numpy.linalg.qr": partial(linear_algebra.qr, True),
    "scipy.linalg.qr": partial(linear_algebra.qr, False),
    "numpy.linalg.matrix_power": linear_algebra.matrix_power,
    "numpy.linalg.multi_dot": lambda arrays: reduce(formulas.matmul, arrays),
    "numpy.linalg.matmul": formulas.matmul,
    "numpy.linalg.outer": partial(formulas.outer, operator.mul),
    "numpy.I": linear_algebra.inverse,
    **{f"cwaudit.arithmetic.{name}": formula for name, formula in linear_algebra.OF_ARITHMETIC.items()},
}


def _along_first(formula: Formula, combine: Formula, /, x: Any, axis: Any = 0, **keywords: Any) -> Any:
    return formula(combine, x, axis, **keywords)


for _name, _combine in COMBINATIONS.items():
    FORMULAS[f"numpy.{_name}.outer"] = partial(formulas.outer, _combine)
    if _name not in ("subtract", "divide"):
        FORMULAS[f"numpy.{_name}.reduce"] = partial(_along_first, formulas.reduction, _combine)
        FORMULAS[f"numpy.{_name}.accumulate"] = partial(_along_first, formulas.accumulation, _combine)
