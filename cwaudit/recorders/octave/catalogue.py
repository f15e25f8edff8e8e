"""What is known of each of Octave's functions. Any other is called on plain values, and its results are a gap."""

import math
import operator
from collections.abc import Iterable
from functools import partial, reduce
from typing import Any

import numpy as np

from cwaudit.arithmetic import Floats
from cwaudit.recorders.octave.edited import FUSED, OPENS_TO_WRITE
from cwaudit.shadow import formulas, linear_algebra
from cwaudit.shadow.formulas import Formula, function
from cwaudit.shadow.primitives import EXPONENTIAL
from cwaudit.shadow.tape import Cells, cells


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


# They only store what they are given, or look at the frame that calls them; or they are packages.
UNTOUCHED = _names(
    """nargin nargout narginchk nargchk nargoutchk isargout inputname exist isglobal who whos clear clearvars assignin
    evalin print_usage mlock munlock dbstack onCleanup rethrow throw func2str deal struct setfield getfield isfield
    rmfield orderfields fieldnames struct2cell cell2struct substruct subsref subsasgn iscell iscellstr isstruct ischar
    isstring islogical isobject is_function_handle strcmp strcmpi strncmp strncmpi inputParser containers matlab
    optimset optimget odeset odeget superiorto inferiorto end varargin varargout"""
)
# They give sizes, truths or whole numbers. The exact run takes the decisions that the floats took.
DECISIONS = _names(
    """lt le gt ge eq ne not and or xor logical any all find nnz floor ceil round fix sign rank sprank ismember lookup
    size numel ndims length rows columns size_equal numfields isempty isscalar isvector isrow iscolumn ismatrix issquare
    isa class isnumeric isreal iscomplex isfloat isinteger issparse isnan isinf isfinite issorted isdiag istril istriu
    issymmetric zeros ones eye speye cell true false Inf inf NaN nan sub2ind ind2sub strfind strmatch findstr
    spalloc spones display printf"""
)
# The text that these make of a number can be read again.
PRINTERS = _names("disp warning error")
# They only move entries: those of their first argument, or of all.
MOVES = _names(
    """transpose ctranspose uplus reshape repmat repelem permute ipermute squeeze diag tril triu fliplr flipud flip
    flipdim rot90 circshift vec real conj full num2cell mat2cell"""
)
JOINS = _names("horzcat vertcat cat blkdiag toeplitz hankel common_size meshgrid ndgrid")
# From small whole numbers these give whole numbers exactly, or fractions.
COUNTING = _names(
    """double plus minus times rdivide abs max min sum cumsum prod cumprod diff mod rem sort sortrows unique setdiff
    union intersect nchoosek factorial perms gcd lcm bitand bitor bitxor bitshift primes isprime"""
)
# Their results are exact, or are the solver's own choice, as its literals are.
CONSTANTS = _names(
    "eps realmin realmax flintmax rand randn randi randperm toc cputime clock time now etime fopen fprintf"
)
# What these read is exact too, unless the solver has code that writes: an earlier run may have left its results.
READERS = _names("load dlmread csvread importdata fscanf fread textread textscan")
WRITERS = _names("save dlmwrite csvwrite diary system unix") | {OPENS_TO_WRITE}
# They are called from the user's folder, where relative names lead to the user's files.
OF_FILES = _names(
    """fopen fileread dlmread csvread importdata textread dlmwrite csvwrite dir ls glob readdir pwd isfile isfolder
    isdir stat delete mkdir copyfile system unix"""
)
# After these, or in them, code could run that was not edited.
REFUSED = _names("cd chdir path restoredefaultpath autoload run source")


def _whole(x: Cells) -> int | None:
    is_whole = x.ids.size == 1 and x.tape.is_constant(x.ids.item()) and x.floats().item().is_integer()
    return int(x.floats().item()) if is_whole else None


def _axis(x: Cells, dimension: Cells | None) -> int:
    first = next((k for k, n in enumerate(x.shape) if n != 1), 0)
    return first if dimension is None else int(dimension.floats().item()) - 1


def _along(formula: Formula, x: Cells, dimension: Cells | None = None) -> Any:
    return x if (axis := _axis(x, dimension)) >= x.ndim else formula(x, axis=axis)


def _entrywise(combine: Formula, *operands: Cells) -> Any:
    """Octave adds dimensions at the end, and NumPy at the start."""
    ndim = max(x.ndim for x in operands)
    return reduce(combine, (x.reshape(x.shape + (1,) * (ndim - x.ndim)) for x in operands))


def _extreme(of_two: Formula, of_all: Formula, x: Cells, y: Cells | None = None, *dimension: Cells) -> Any:
    if any(z is not None and np.isnan(z.floats()).any() for z in (x, y)):
        raise ValueError("Octave passes over a NaN")
    return _along(of_all, x, *dimension) if y is None or dimension else _entrywise(of_two, x, y)


def _sorted(x: Cells, *options: Any) -> Cells:
    dimension = next((y for y in options if isinstance(y, Cells)), None)
    (sign,) = [{"ascend": 1, "descend": -1}[y] for y in options if isinstance(y, str)] or [1]
    axis = _axis(x, dimension)
    return x.moved(np.take_along_axis, np.argsort(sign * x.floats(), axis, kind="stable"), axis)


def _power(x: Cells, y: Cells) -> Any:
    if (k := _whole(y)) is None or not 0 < abs(k) <= 64:
        return _entrywise(formulas.power, x, y)
    return formulas.power(x, k) if k > 0 else cells(1) / formulas.power(x, -k)


def _matrix_power(A: Cells, y: Cells) -> Any:
    if A.ids.size == y.ids.size == 1:
        return _power(A, y)
    if (k := _whole(y)) is None:
        raise ValueError("it goes by eigenvalues")
    return linear_algebra.matrix_power(A, k)


def _product(A: Cells, B: Cells) -> Any:
    return _entrywise(operator.mul, A, B) if 1 in (A.ids.size, B.ids.size) else A @ B


def _left_division(A: Cells, B: Cells) -> Any:
    if A.ids.size == 1:
        return _entrywise(operator.truediv, B, A)
    if A.shape[0] != A.shape[1]:
        return linear_algebra.least_squares(A, B)
    if np.triu(A.ids, 1).any() and np.tril(A.ids, -1).any():
        return linear_algebra.solve(A, B)
    return linear_algebra.solve_triangular(A, B, lower=not np.triu(A.ids, 1).any())


def _right_division(B: Cells, A: Cells) -> Any:
    return _entrywise(operator.truediv, B, A) if A.ids.size == 1 else _left_division(A.T, B.T).T


def _norm(x: Cells, order: Cells | str | None = None) -> Cells:
    if isinstance(order, str):
        p = {"inf": np.inf, "-inf": -np.inf, "fro": None}[order.lower()]
    else:
        p = 2 if order is None else order.floats().item()
        if p and order and not order.tape.is_constant(order.ids.item()):
            raise ValueError("the order may have been rounded")
    return linear_algebra.norm(x.reshape(-1) if 1 in x.shape else x, p)


def _dot(x: Cells, y: Cells, *dimension: Cells) -> Any:
    are_vectors = not dimension and all(z.ids.size == max(z.shape) for z in (x, y))
    return _along(formulas.total, x.reshape(-1) * y.reshape(-1) if are_vectors else x * y, *dimension)


def _difference(x: Cells, order: Cells | None = None, dimension: Cells | None = None) -> Cells:
    count = int(order.floats().item()) if order and order.ids.size else 1
    return formulas.difference(x, count, _axis(x, dimension))


def _remainder(whole_part: Formula, x: Cells, y: Cells) -> Any:
    return _entrywise(lambda x, y: x - y * whole_part(x.floats() / y.floats()), x, y)


def _range(results: list[Any], first: Cells, step: Cells, _: Cells) -> Cells:
    return first + step * np.arange(results[0].size)


def _evenly(results: list[Any], first: Cells, last: Cells, _: Cells | None = None) -> Cells:
    steps = results[0].shape[1] - 1
    return first + (last - first) * np.arange(steps + 1) / steps if steps else last


def _factors(results: list[Any], A: Cells, _: str = "") -> tuple[Cells, ...]:
    """With Octave's pivots. Without P among the results, each row of L ends on the diagonal that it came from."""
    L, _, *P = results
    if P:
        order = P[0] if P[0].shape == A.shape else np.eye(len(L))[P[0].ravel().astype(int) - 1]
        return *linear_algebra.factors_in_order(A, order.argmax(axis=0)), cells(P[0])
    lower, U = linear_algebra.factors_in_order(A, rows := len(L) - 1 - (L[:, ::-1] != 0).argmax(axis=1))
    return lower[rows], U


def _orthogonal_factors(results: list[Any], A: Cells, *economy: Any) -> tuple[Cells, Cells]:
    Q, R = linear_algebra.qr(bool(economy), A)
    if (R.floats().diagonal() * results[1].diagonal() <= 0).any() or any(x.ids.any() for x in economy):
        raise ValueError("it chose other signs, or was given a right-hand side")
    return Q, R


def _accumulated(results: list[Any], subscripts: Iterable[Floats], values: Cells) -> Cells:
    """Each entry is the sum of the values that have its subscripts, which count from 1."""
    *indices, ids = np.broadcast_arrays(*(x.ravel("F") for x in (*subscripts, values.ids)))
    zeros = Cells(values.tape, np.zeros(results[0].shape, np.int32))
    places = np.ravel_multi_index([x.astype(int) - 1 for x in indices], zeros.shape[: len(indices)])
    terms = Cells(values.tape, ids)
    return formulas.scattered(lambda x, y: x + y if x.ids.any() else y, zeros, places, terms)


def _sparse(results: list[Any], *given: Cells) -> Cells:
    if len(given) < 3:
        return cells(results[0]) if given[1:] else given[0]
    rows, columns, values, *sizes = given
    if any(isinstance(x, str) for x in sizes):
        raise ValueError("repeated entries may not be added")
    return _accumulated(results, [rows.floats(), columns.floats()], values)


def _banded(B: Cells, offsets: Cells, rows: Cells, columns: Cells) -> Cells:
    m, n = (int(x.floats().item()) for x in (rows, columns))
    found = np.zeros((m, n), np.int32)
    for band, offset in zip(B.ids.T, offsets.floats().ravel().astype(int), strict=True):
        i = np.arange(max(0, -offset), min(m, n - offset))
        found[i, i + offset] = band[i + offset * (m >= n)]
    return Cells(B.tape, found)


def _binomial(n: Cells, k: Cells) -> Cells:
    return cells(np.array(math.comb(_whole(n), _whole(k)), object))  # type: ignore[arg-type]


def _gamma(x: Cells) -> Cells:
    if (x.floats() <= 0).any():
        raise ValueError("it has a sign")
    return function("exp", function("lgamma", x))


_FUSED = {"a'*b": lambda A, B: _product(A.T, B), "a*b'": lambda A, B: _product(A, B.T)}
_FUSED["a'\\b"] = lambda A, B: _left_division(A.T, B)
# Each takes Octave's arguments, as cells or text. It raises an exception on any that it does not know.
FORMULAS: dict[str, Formula] = {
    **formulas.ELEMENTARY,
    **{name: _FUSED[form.replace(".", "")] for form, name in FUSED.items()},
    "plus": partial(_entrywise, operator.add),
    "minus": partial(_entrywise, operator.sub),
    "times": partial(_entrywise, operator.mul),
    "rdivide": partial(_entrywise, operator.truediv),
    "ldivide": lambda x, y: _entrywise(operator.truediv, y, x),
    "uminus": operator.neg,
    "abs": abs,
    "power": _power,
    "pow2": lambda x: _power(cells([[2]]), x),
    "mod": partial(_remainder, np.floor),
    "rem": partial(_remainder, np.trunc),
    "e": lambda: function("exp", 1),
    "hypot": lambda x, y: function("sqrt", _entrywise(operator.add, x * x, y * y)),
    "gammaln": partial(function, "lgamma"),
    "gamma": _gamma,
    "factorial": lambda n: _gamma(n + 1),
    "imag": lambda x: x.moved(np.zeros_like),
    "double": lambda x: x,
    "cast": lambda x, *_: x,
    "nchoosek": _binomial,
    "spdiags": _banded,
    "nonzeros": lambda x: x.T[x.T.floats() != 0],
    "sum": partial(_along, formulas.total),
    "sumsq": lambda x, *dimension: _along(formulas.total, x * x, *dimension),
    "prod": partial(_along, formulas.product),
    "mean": partial(_along, formulas.mean),
    "cumsum": partial(_along, partial(formulas.accumulation, operator.add)),
    "cumprod": partial(_along, partial(formulas.accumulation, operator.mul)),
    "max": partial(_extreme, Cells.maximum, formulas.largest),
    "min": partial(_extreme, Cells.minimum, formulas.smallest),
    "sort": _sorted,
    "diff": _difference,
    "dot": _dot,
    "conv": lambda a, b: formulas.convolve(a.reshape(-1), b.reshape(-1)),
    "poly": lambda roots: formulas.poly(roots.moved(np.squeeze).moved(np.atleast_1d)),
    "polyval": lambda p, x: formulas.polyval(p.reshape(-1), x),
    "trace": lambda A: formulas.total(A.moved(np.diagonal)),
    "kron": lambda *factors: reduce(formulas.kron, factors),
    "norm": _norm,
    "mtimes": lambda *factors: reduce(_product, factors),
    "mpower": _matrix_power,
    "mldivide": _left_division,
    "linsolve": _left_division,
    "mrdivide": _right_division,
    "inv": linear_algebra.inverse,
    "inverse": linear_algebra.inverse,
    "pinv": lambda A: linear_algebra.least_squares(A, linear_algebra.identity(A.T)),
    "det": linear_algebra.determinant,
    "expm": lambda A: A.through(EXPONENTIAL),
    "sylvester": linear_algebra.solve_sylvester,
}
# These first take the results' floats, from which they read Octave's decisions.
FROM_RESULTS: dict[str, Formula] = {
    "colon": _range,
    "linspace": _evenly,
    "lu": _factors,
    "qr": _orthogonal_factors,
    "sparse": _sparse,
    "accumarray": lambda results, places, values, size=None: _accumulated(results, places.floats().T, values),
}
