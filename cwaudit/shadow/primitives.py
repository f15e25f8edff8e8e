"""The few operations that a tape holds. Their operands and results are two-dimensional."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from cwaudit import arithmetic
from cwaudit.arithmetic import Balls, Floats
from cwaudit.arithmetic.elementary import entrywise, maximum
from cwaudit.kernel.exponential import matrix_exponential


@dataclass(frozen=True, eq=False)
class Primitive:
    in_floats: Callable[..., Any]
    in_balls: Callable[..., Balls]
    # From a number's derivatives by the result, the result and the operands: its derivatives by each operand.
    pulled_back: Callable[..., Sequence[Any]]
    # From the same: the sizes of the terms that were added up, weighted by those derivatives. None if none can cancel.
    terms: Callable[..., Any] | None = None
    # For the finding.
    name: str = ""
    is_entrywise: bool = False

    def __reduce__(self) -> tuple[Any, ...]:
        """A tape comes from the solver's process, and its primitives must be the same objects here."""
        return _numbered, (ALL.index(self),)


def _numbered(number: int) -> Primitive:
    return ALL[number]


def _entrywise(operation: Callable[..., Any], pulled_back: Callable[..., Any], name: str = "") -> Primitive:
    terms = (lambda d, _, x, y: abs(d) * (abs(x) + abs(y))) if name else None
    return Primitive(operation, operation, pulled_back, terms, name, is_entrywise=True)


ADD = _entrywise(operator.add, lambda d, *_: (d, d), "a sum")
SUBTRACT = _entrywise(operator.sub, lambda d, *_: (d, -d), "a subtraction")
# The same within a library's factorisation, where the user sees no subtraction.
ELIMINATE = replace(SUBTRACT, name="an elimination")
MULTIPLY = _entrywise(operator.mul, lambda d, _, x, y: (d * y, d * x))
DIVIDE = _entrywise(operator.truediv, lambda d, z, _, y: (d / y, -d * z / y))
NEGATE = _entrywise(operator.neg, lambda d, *_: (-d,))
MAXIMUM = Primitive(np.maximum, maximum, lambda d, _, x, y: (d * (x >= y), d * (x < y)), is_entrywise=True)
POWER = Primitive(
    np.power,
    partial(entrywise, "__pow__"),
    lambda d, z, x, y: (d * y * x ** (y - 1), d * z * np.log(abs(x))),
    is_entrywise=True,
)
# A library's result, beside the value of our formula for it. The two differ by rounding alone.
AS_COMPUTED = Primitive(np.copy, lambda X: X, lambda d, *_: (d,), name="a library routine", is_entrywise=True)


def _function(name: str, in_floats: Callable[..., Any], derivative: Any) -> Primitive:
    return Primitive(
        in_floats,
        partial(entrywise, name),
        lambda d, _, x: (d * derivative(x),),
        lambda d, _, x: abs(d * x * derivative(x)),
        f"the function {name}",
        is_entrywise=True,
    )


def _special(name: str) -> Callable[..., Any]:
    def function(x: Floats) -> Any:
        from scipy import special

        return getattr(special, name)(x)

    return function


FUNCTIONS = {
    name: _function(name, getattr(np, name, None) or _special("gammaln"), derivative)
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
        "lgamma": _special("digamma"),
    }.items()
}

ROW_SUMS = Primitive(
    lambda X: X.sum(axis=1, keepdims=True),
    lambda X: X.rowsums(),
    lambda d, _, X: (np.broadcast_to(d, X.shape),),
    lambda d, _, X: abs(d * X).sum(axis=1, keepdims=True),
    "a sum",
)
PRODUCT = Primitive(
    operator.matmul,
    operator.matmul,
    lambda d, _, A, B: (d @ B.T, A.T @ d),
    lambda d, _, A, B: abs(d) * (abs(A) @ abs(B)),
    "a product",
)


def _by_solve(solve: Callable[[Floats, Floats], Floats]) -> Callable[..., Any]:
    def pulled_back(d: Floats, X: Floats, A: Floats, _: Floats) -> tuple[Floats, Floats]:
        by_B = solve(A.T, d)
        return -by_B @ X.T, by_B

    return pulled_back


def _terms_of_elimination(d: Floats, X: Floats, A: Floats, _: Floats) -> Floats:
    """Elimination solves a system whose matrix is off by about u|L||U|."""
    from scipy.linalg import lu

    L, U = lu(A, permute_l=True, check_finite=False)
    return np.asarray(abs(arithmetic.solve(A.T, d)) * (abs(L) @ abs(U) @ abs(X)))


def _substitute(A: Floats, B: Floats) -> Any:
    from scipy.linalg import solve_triangular

    if not A.diagonal().all():
        return np.full(B.shape, np.nan)
    return solve_triangular(A, B, lower=not np.triu(A, 1).any(), check_finite=False)


SOLVE = Primitive(
    arithmetic.solve, arithmetic.solve, _by_solve(arithmetic.solve), _terms_of_elimination, "an elimination"
)
SUBSTITUTE = Primitive(
    _substitute,
    arithmetic.solve,
    _by_solve(_substitute),
    lambda d, X, A, _: abs(_substitute(A.T, d)) * (abs(A) @ abs(X)),
    "a substitution",
)


def _by_triplet(d: Floats, X: Floats, N: Floats, w: Floats, _: Floats) -> tuple[Floats, ...]:
    by_B = arithmetic.gth(N, w, d, transposed=True)
    by_w = -(by_B * X).sum(axis=1, keepdims=True)
    return arithmetic.offdiag(by_B @ X.T + by_w), by_w, by_B


GTH = Primitive(arithmetic.gth, arithmetic.gth, _by_triplet)


def _expm(A: Floats) -> Any:
    from scipy.linalg import expm

    return expm(A)


def _by_exponent(d: Floats, _: Floats, A: Floats) -> tuple[Floats]:
    from scipy.linalg import expm_frechet

    scale = abs(d).max()
    return (scale * expm_frechet(A.T, d / scale, compute_expm=False, check_finite=False),)


EXPONENTIAL = Primitive(
    _expm,
    matrix_exponential,
    _by_exponent,
    # A Padé approximant is accurate in norm only.
    lambda d, X, A: abs(d) * abs(X).max() * max(1, abs(A).sum(axis=1).max()),
    "the matrix exponential",
)
# Two sound methods for these can differ by any amount.
SENSITIVE = SOLVE, SUBSTITUTE, EXPONENTIAL, FUNCTIONS["sqrt"], FUNCTIONS["lgamma"]
ALL = [x for x in (*globals().values(), *FUNCTIONS.values()) if isinstance(x, Primitive)]
