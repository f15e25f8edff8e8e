"""The primitives that each arithmetic supplies, and the one-liners built on them.

In balls each holds what its docstring says. In float64 it is rounded, and proves nothing. An argument X that is not
otherwise mentioned only stands for its arithmetic.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial, wraps
from typing import Any, TypeVar, cast

import numpy as np

from cwaudit._errors import InputError
from cwaudit.arithmetic import elimination
from cwaudit.arithmetic.balls import Balls
from cwaudit.arithmetic.exact import nearest_doubles
from cwaudit.arithmetic.flint_balls import FlintBalls
from cwaudit.arithmetic.matrix import Floats, Indices, M, Mask, Matrix, Recorded
from cwaudit.arithmetic.tabulated import Tabulated
from cwaudit.arithmetic.twin import Twin

Function = TypeVar("Function", bound=Callable[..., Any])


def _computes(function: Function) -> Function:
    """A recorded matrix takes such a function by its name. All others only move its entries."""

    @wraps(function)
    def dispatched(*operands: Any, **keywords: Any) -> Any:
        if operands and isinstance(operands[0], Recorded):
            return operands[0].through(function.__name__, *operands, **keywords)
        return function(*operands, **keywords)

    return cast(Function, dispatched)


def _dispatch(in_floats: Callable[..., Floats], in_balls: Callable[..., Balls], *operands: M) -> M:
    if isinstance(operands[0], Recorded):
        return cast(M, operands[0].moved(in_floats, *operands))
    if isinstance(operands[0], Twin):
        return cast(M, Twin.apply(in_floats, in_balls, *cast(Sequence[Twin], operands)))
    return cast(M, (in_balls if isinstance(operands[0], Balls) else in_floats)(*operands))


def _rearrange(arrange: Callable[..., Any], *operands: M) -> M:
    """Apply a numpy function that moves entries about and computes nothing."""
    return _dispatch(arrange, lambda *parts: parts[0].rearranged(arrange, *parts[1:]), *operands)


def _eliminate(in_floats: Callable[..., Floats], in_balls: Callable[..., Balls], *operands: M) -> M:
    """Dispatch a primitive whose inner values a twin cannot see: the processor reports their underflow."""
    flags: list[str] = []

    def watched(*matrices: Floats) -> Floats:
        with np.errstate(under="call", call=lambda flag, _: flags.append(flag)):
            return in_floats(*matrices)

    result = _dispatch(watched, in_balls, *operands)
    if flags and isinstance(result, Twin):
        return cast(M, replace(result, out_of_range=True))
    return result


def like(X: M, constant: Any) -> M:
    """Exact numbers in the arithmetic of X: the only way in. A scalar becomes 1×1 and a vector a row."""
    if isinstance(X, Twin):
        return cast(M, Twin.of(like(X.floats, constant), like(X.balls, constant)))
    if isinstance(X, Balls | Recorded):
        return cast(M, X.of(constant))
    if isinstance(constant, Balls):
        return cast(M, constant.floats())
    numbers: Any = constant if isinstance(constant, Tabulated) else np.asarray(constant)
    return cast(M, nearest_doubles(np.atleast_2d(numbers)))


def floats(X: Matrix) -> Floats:
    """The only way out, for decisions. A twin shows its float half alone."""
    if isinstance(X, Twin):
        return X.floats
    return X.floats() if isinstance(X, Balls | Recorded) else cast(Floats, X)


def nonzero(X: Matrix) -> Mask:
    """Where X is not an exact zero. In balls, false is proved."""
    return ~X.is_zero() if isinstance(X, Balls) else np.asarray(floats(X) != 0)


def working_bits(X: Matrix) -> int:
    """The precision that decisions about X can count on."""
    return X.bits if isinstance(X, Balls) else 53


def is_fast(X: Matrix) -> bool:
    """Whether X is made of doubles, and so can be given far more work than Python's objects."""
    return X.is_fast if isinstance(X, Balls) else isinstance(X, np.ndarray)


def with_more_bits(X: M, bits: int) -> M:
    """X, with a higher precision for what follows from it, if its arithmetic has a choice."""
    return cast(M, X.with_bits(X.bits + bits)) if isinstance(X, Balls) else X


def largest_ratio(X: M, Y: M) -> float:
    """About log₂ max |X/Y|, with 0/0 = 0. In balls it is an upper bound: see `Balls.largest_ratio`."""
    if isinstance(X, Balls) and isinstance(Y, Balls):
        return X.largest_ratio(Y)
    with np.errstate(all="ignore"):
        largest = np.where(floats(X) == 0, 0, np.abs(floats(X) / floats(Y))).max(initial=0)
        return np.inf if np.isnan(largest) else float(np.log2(largest))


def midpoints(X: M) -> M:
    """X without its radii, for guesses that are proved afterwards."""
    return _dispatch(np.asarray, lambda x: x.midpoints(), X)


def plus_up_to(X: M, remainder: M) -> M:
    """X + θ·remainder for every θ in [0, 1], entry by entry. Floats take θ = 0."""
    return _dispatch(lambda x, _: x, lambda x, r: x.hull(x + r), X, remainder)


def hull(X: M, Y: M) -> M:
    """Every number between X and Y, entry by entry. Floats take X."""
    return _dispatch(lambda x, _: x, lambda x, y: x.hull(y), X, Y)


def unless_negative(X: M) -> M:
    """X, or NaN if it is in balls and not proved nonnegative. It is for the inverse of a matrix A = D − N with N ≥ 0.

    If that inverse is nonnegative, A is a regular M-matrix. So Σ (D⁻¹N)ᵏD⁻¹ converges to it, which a surplus could
    prevent.
    """
    return like(X, np.full(X.shape, np.nan)) if isinstance(X, Balls) and not X.is_nonnegative().all() else X


def block(rows: Sequence[Sequence[M]]) -> M:
    """The matrix that has these rows of blocks."""

    def joined(parts: Sequence[M], axis: int) -> M:
        return _rearrange(lambda *parts: np.concatenate(parts, axis=axis), *parts)

    strips = [row[0] if len(row) == 1 < len(rows) else joined(row, 1) for row in rows]
    return strips[0] if len(rows) == 1 else joined(strips, 0)


def reshaped(X: M, shape: tuple[int, ...]) -> M:
    """The entries of X, row by row, in another shape."""
    return _rearrange(lambda x: x.reshape(shape), X)


@_computes
def solve(A: M, B: M) -> M:
    """A⁻¹B by elimination with partial pivoting; not finite if A is singular."""

    def in_floats(A: Floats, B: Floats) -> Floats:
        try:
            return np.asarray(np.linalg.solve(A, B), dtype=np.float64)
        except np.linalg.LinAlgError:
            return np.full(B.shape, np.nan)

    return _dispatch(in_floats, lambda A, B: A.solve(B), A, B)


@_computes
def gth(N: M, w: M, B: M, v: M | None = None, *, transposed: bool = False) -> M:
    """A⁻¹B, or A⁻ᵀB, for the A with Aᵢⱼ = −Nᵢⱼ off the diagonal and Av = w. By default v = 1.

    A·diag(v) has the row sums w, so `Balls.inverse_of_negated` inverts it. With N, w ≥ 0 and v > 0 nothing is
    subtracted, and A is regular if every state has a path to one with w > 0. If A is singular, the result is not
    finite.
    """

    def in_balls(N: Balls, v: Balls, w: Balls, B: Balls) -> Balls:
        inverse = v * (N * v.T).inverse_of_negated(w) if is_scaled else N.inverse_of_negated(w)
        return (B.T @ inverse).T if transposed else inverse @ B

    in_floats, is_scaled = partial(elimination.solve_triplet, transposed=transposed), v is not None
    return _eliminate(in_floats, in_balls, N, ones(N, N.shape[0]) if v is None else v, w, B)


@_computes
def gth_kernel(N: M) -> M:
    """The stationary law, as a row, of the chain with the rates N ≥ 0 off the diagonal. N's diagonal is not read.

    Split the states in two. With A₁₁ as in `gth`, π₁ = π₂N₂₁A₁₁⁻¹, and π₂ is stationary for the censored rates N₂₂ +
    N₂₁A₁₁⁻¹N₁₂. The result is finite only if every state has a path to the one that is left last, which makes the law
    unique. So the last state should lie in the closed class.
    """

    def weights(N: Balls) -> Balls:
        # Censoring half of a large chain saves three quarters of the work, and costs a bit or two.
        h = N.shape[0] // 2 if N.shape[0] > (128 if N.is_fast else 8) else N.shape[0] - 1
        enter = N[h:, :h] @ N[:h, :h].inverse_of_negated(rowsums(N[:h, h:]))
        rest = weights(N[h:, h:] + enter @ N[:h, h:]) if enter.shape[0] > 1 else like(N, 1)
        return block([[rest @ enter, rest]])

    def in_balls(N: Balls) -> Balls:
        x = weights(N)
        # A rare last state makes the eliminations ill conditioned, which costs balls of doubles their few spare bits.
        if N.is_fast and x.width_bits() < min(N.width_bits(), 86) - 6:
            order = np.argsort(x.log10_sizes()[0])
            x = weights(take(N, order, order))[:, np.argsort(order)]
        return x / rowsums(x)

    return _eliminate(elimination.left_kernel, in_balls, N)


def stationary_on(N: M, states: Indices) -> M:
    """The stationary law, as a row, of the chain with the rates N whose only closed class is `states`."""
    n, N = N.shape[0], take(N, states, states)  # which lets the whole matrix go
    return scatter(gth_kernel(N), states, n)


def zeros(X: M, rows: int, columns: int = 1) -> M:
    """A matrix of exact zeros."""
    return _rearrange(lambda zero: np.tile(zero, (rows, columns)), like(X, 0))


def ones(X: M, rows: int, columns: int = 1) -> M:
    """A matrix of ones."""
    return _rearrange(lambda one: np.tile(one, (rows, columns)), like(X, 1))


def identity(X: M, n: int) -> M:
    """The n × n identity."""
    return diag(ones(X, n))


def masked(X: M, keep: Mask) -> M:
    """X, broadcast against `keep`, with exact zeros where that is false."""
    return _rearrange(lambda x, zero: np.where(keep, x, zero), X, like(X, 0))


@_computes
def rowsums(X: M) -> M:
    """X·1, a column."""
    return _dispatch(lambda x: x @ np.ones((x.shape[1], 1)), lambda x: x.rowsums(), X)


def offdiag(X: M) -> M:
    """The square X, with exact zeros on its diagonal."""
    return with_diagonal(X, like(X, 0))


def diag(column: M) -> M:
    """The square matrix with this diagonal, and exact zeros elsewhere."""
    return masked(column, np.eye(column.shape[0], dtype=bool))


def with_diagonal(X: M, column: M) -> M:
    """The square X, with this column in place of its diagonal."""

    def placed(x: Any, d: Any) -> Any:
        np.fill_diagonal(x := x.copy(), d)
        return x

    return _rearrange(placed, X, column)


def diagonal(X: M) -> M:
    """The diagonal, as a column."""
    return _rearrange(lambda x: x.diagonal()[:, None], X)


def take(X: M, rows: Indices, columns: Indices) -> M:
    """These rows and columns of X."""
    down, across = _as_slice(rows, X.shape[0]), _as_slice(columns, X.shape[1])
    return (
        X[down, across] if isinstance(down, slice) or isinstance(across, slice) else X[down[:, None], across]
    )


def _as_slice(indices: Indices, size: int) -> Indices | slice:
    """A run of consecutive indices needs no copying."""
    indices = np.arange(size)[indices]
    is_run = len(indices) > 0 and (np.diff(indices) == 1).all()
    return slice(indices[0], indices[-1] + 1) if is_run else indices


def kronecker(X: M, Y: M) -> M:
    """X⊗Y: for a Y of c × d, its entry (i·c + k, j·d + l) is Xᵢⱼ·Yₖₗ."""
    (a, b), (c, d) = X.shape, Y.shape
    if (a, b) == (1, 1) or (c, d) == (1, 1):
        return X * Y
    return _rearrange(lambda x: x.repeat(c, axis=0).repeat(d, axis=1), X) * _rearrange(
        partial(np.tile, reps=(a, b)), Y
    )


def scatter(X: M, columns: Indices, width: int) -> M:
    """A matrix `width` wide that has the columns of X at the given places, and zeros elsewhere."""
    source = np.full(width, X.shape[1])
    source[columns] = np.arange(len(columns))
    return block([[X, zeros(X, X.shape[0])]])[:, source]


def named_balls(name: str | None) -> Balls | None:
    """The arithmetic that --balls asks for; None leaves the choice open."""
    if name == "mpmath":
        from cwaudit.arithmetic.mpmath_intervals import MpmathIntervals

        return MpmathIntervals.kind(64)
    if name not in (None, "flint"):
        raise InputError(f"--balls {name}: choose flint or mpmath")
    return FlintBalls.kind(64) if name else None
