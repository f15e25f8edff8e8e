"""The few operations that a tape holds. Their operands and results are two-dimensional."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from cwaudit import arithmetic
from cwaudit.arithmetic import Balls, Floats
from cwaudit.arithmetic.elementary import entrywise, maximum
from cwaudit.arithmetic.elimination import inverse_by_blocks
from cwaudit.kernel.exponential import matrix_exponential
from cwaudit.shadow import roundings


@dataclass(frozen=True, eq=False)
class Primitive:
    """Each function but the first two gets the result and the operands in float64, after any other argument."""

    in_floats: Callable[..., Any]
    in_balls: Callable[..., Balls]
    # From a number's derivatives by the result, or a stack of them: its derivatives by each operand.
    pulled_back: Callable[..., Sequence[Any]]
    # From small changes of the operands: that of the result.
    pushed: Callable[..., Any]
    # The most that rounding can do, in units of u: as errors in the result, and perhaps in each operand.
    rounding: Callable[..., Sequence[Any]]
    # From the same derivatives: the sizes of the terms that were added up, weighted by them. None if none can cancel.
    terms: Callable[..., Any] | None = None
    # For the finding.
    name: str = ""
    is_entrywise: bool = False

    def __reduce__(self) -> tuple[Any, ...]:
        """A tape comes from the solver's process, and its primitives must be the same objects here."""
        return _numbered, (ALL.index(self),)


def _numbered(number: int) -> Primitive:
    return ALL[number]


def _entrywise(
    operation: Callable[..., Any],
    pulled_back: Callable[..., Any],
    rounding: Callable[..., Any],
    **traits: Any,
) -> Primitive:
    def pushed(changes: Sequence[Floats], *values: Floats) -> Any:
        pairs = zip(pulled_back(np.float64(1), *values), changes, strict=True)
        return sum(np.where(change != 0, slope * change, 0) for slope, change in pairs)

    in_balls = traits.pop("in_balls", operation)
    return Primitive(operation, in_balls, pulled_back, pushed, rounding, **traits, is_entrywise=True)


def _of_sum(d: Floats, _: Floats, x: Floats, y: Floats) -> Floats:
    return np.asarray(abs(d) * (abs(x) + abs(y)))


ADD = _entrywise(operator.add, lambda d, *_: (d, d), roundings.of_sum, terms=_of_sum, name="a sum")
SUBTRACT = _entrywise(
    operator.sub, lambda d, *_: (d, -d), roundings.of_sum, terms=_of_sum, name="a subtraction"
)
# The same within a library's factorisation, where the user sees no subtraction.
ELIMINATE = replace(SUBTRACT, name="an elimination")
MULTIPLY = _entrywise(operator.mul, lambda d, _, x, y: (d * y, d * x), roundings.of_factors)
DIVIDE = _entrywise(operator.truediv, lambda d, z, _, y: (d / y, -d * z / y), roundings.of_factors)
NEGATE = _entrywise(operator.neg, lambda d, *_: (-d,), roundings.none)
MAXIMUM = _entrywise(
    np.maximum, lambda d, _, x, y: (d * (x >= y), d * (x < y)), roundings.none, in_balls=maximum
)
POWER = _entrywise(
    np.power,
    lambda d, z, x, y: (d * y * x ** (y - 1), d * z * np.log(abs(x))),
    roundings.of_function,
    in_balls=partial(entrywise, "__pow__"),
)
# A library's result, beside the value of our formula for it. The two differ by rounding alone.
AS_COMPUTED = _entrywise(
    np.copy, lambda d, *_: (d,), roundings.as_seen, in_balls=lambda X: X, name="a library routine"
)


def _function(name: str, in_floats: Callable[..., Any], derivative: Any) -> Primitive:
    return _entrywise(
        in_floats,
        lambda d, _, x: (d * derivative(x),),
        roundings.of_factors if name == "sqrt" else roundings.of_function,
        in_balls=partial(entrywise, name),
        terms=lambda d, _, x: abs(d * x * derivative(x)),
        name=f"the function {name}",
    )


def _of_scipy(module: str, name: str) -> Callable[..., Any]:
    """It is imported only when it is called."""
    return lambda *operands, **keywords: getattr(import_module(f"scipy.{module}"), name)(
        *operands, **keywords
    )


FUNCTIONS = {
    name: _function(name, getattr(np, name, None) or _of_scipy("special", "gammaln"), derivative)
    for name, derivative in {
        "sqrt": lambda x: 0.5 / np.sqrt(x),
        "exp": np.exp,
        "expm1": np.exp,
        "log": np.reciprocal,
        "log1p": lambda x: 1 / (1 + x),
        "sin": np.cos,
        "cos": lambda x: -np.sin(x),
        "tan": lambda x: np.cos(x) ** -2,
        "sinh": np.cosh,
        "cosh": np.sinh,
        "tanh": lambda x: np.cosh(x) ** -2,
        "lgamma": _of_scipy("special", "digamma"),
    }.items()
}

ROW_SUMS = Primitive(
    lambda X: X.sum(axis=1, keepdims=True),
    lambda X: X.rowsums(),
    lambda d, _, X: (np.broadcast_to(d, d.shape[:-2] + X.shape),),
    lambda changes, *_: changes[0].sum(axis=1, keepdims=True),
    roundings.of_row_sums,
    lambda d, _, X: abs(d * X).sum(axis=1, keepdims=True),
    "a sum",
)


def _running_sums(X: Balls) -> Balls:
    for reach in (2**k for k in range((X.shape[0] - 1).bit_length())):
        X = arithmetic.block([[X[:reach, :]], [X[:-reach, :] + X[reach:, :]]])
    return X


# Down each column, one term after the other.
RUNNING_SUMS = Primitive(
    lambda X: X.cumsum(axis=0),
    _running_sums,
    lambda d, *_: (d[..., ::-1, :].cumsum(axis=-2)[..., ::-1, :],),
    lambda changes, *_: changes[0].cumsum(axis=0),
    roundings.of_running_sums,
    lambda d, _, X: abs(d) * abs(X).cumsum(axis=0),
    "a sum",
)
PRODUCT = Primitive(
    operator.matmul,
    operator.matmul,
    lambda d, _, A, B: (d @ B.T, A.T @ d),
    lambda changes, _, A, B: changes[0] @ B + A @ changes[1],
    roundings.of_product,
    lambda d, _, A, B: abs(d) * (abs(A) @ abs(B)),
    "a product",
)


def _solver(
    solve: Callable[[Floats, Floats], Floats], terms: Callable[..., Any], factor: int, name: str
) -> Primitive:
    """With n unknowns, it errs as if the right side were off by factor·n·u times its `terms`."""

    def by_right_side(d: Floats, A: Floats) -> Floats:
        side_by_side = np.moveaxis(d, -2, 0)
        return np.moveaxis(solve(A.T, side_by_side.reshape(len(A), -1)).reshape(side_by_side.shape), 0, -2)

    return Primitive(
        solve,
        arithmetic.solve,
        lambda d, X, A, _: (-(by_B := by_right_side(d, A)) @ X.T, by_B),
        lambda changes, X, A, _: solve(A, changes[1] - changes[0] @ X),
        lambda X, A, _: (0, 0, factor * len(A) * terms(A, X)),
        lambda d, X, A, _: abs(by_right_side(d, A)) * terms(A, X),
        name,
    )


def _substitute(A: Floats, B: Floats) -> Any:

    if not A.diagonal().all():
        return np.full(B.shape, np.nan)
    return _of_scipy("linalg", "solve_triangular")(A, B, lower=not np.triu(A, 1).any(), check_finite=False)


SOLVE = _solver(arithmetic.solve, roundings.factors_times, 3, "an elimination")
SUBSTITUTE = _solver(_substitute, lambda A, X: abs(A) @ abs(X), 1, "a substitution")


def _by_triplet(d: Floats, X: Floats, N: Floats, w: Floats, B: Floats) -> tuple[Floats, ...]:
    by_B = (inverse := inverse_by_blocks(N, w)).T @ d
    by_w = -(by_B * X).sum(axis=-1, keepdims=True)
    # The difference below may be all noise. But by the matrix-tree theorem, a relative change of one rate changes
    # no entry of the inverse by more, relatively.
    most = (abs(d) * (inverse @ abs(B))).sum(axis=(-2, -1), keepdims=True) / abs(N)
    return np.clip(by_B @ X.T + by_w, -most, most) * (1 - np.eye(len(N))), by_w, by_B


def _through_triplet(changes: Sequence[Floats], X: Floats, N: Floats, w: Floats, _: Floats) -> Any:
    of_N, of_w, of_B = arithmetic.offdiag(changes[0]), *changes[1:]
    return inverse_by_blocks(N, w) @ (of_B + of_N @ X - (of_w + of_N.sum(axis=1, keepdims=True)) * X)


GTH = Primitive(arithmetic.gth, arithmetic.gth, _by_triplet, _through_triplet, roundings.of_triplet)


def _change_of_exponential(A: Floats, change: Floats) -> Floats:
    from scipy.linalg import expm_frechet

    if change.ndim > 2:
        return np.array([_change_of_exponential(A, each) for each in change])
    scale = abs(change).max() or 1
    return np.asarray(scale * expm_frechet(A, change / scale, compute_expm=False, check_finite=False))


EXPONENTIAL = Primitive(
    _of_scipy("linalg", "expm"),
    matrix_exponential,
    lambda d, _, A: (_change_of_exponential(A.T, d),),
    lambda changes, _, A: _change_of_exponential(A, changes[0]),
    lambda X, A: (8 * len(A) * roundings.of_exponential(X, A),),
    lambda d, X, A: abs(d) * roundings.of_exponential(X, A),
    "the matrix exponential",
)
# Two sound methods for these can differ by any amount.
SENSITIVE = SOLVE, SUBSTITUTE, EXPONENTIAL, FUNCTIONS["sqrt"], FUNCTIONS["lgamma"]
ALL = [x for x in (*globals().values(), *FUNCTIONS.values()) if isinstance(x, Primitive)]
