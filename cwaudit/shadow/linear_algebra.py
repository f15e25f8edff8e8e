"""Solves, factors, norms and functions of matrices as formulas on cells, in the manner of formulas.py."""

from functools import partial
from typing import Any

import numpy as np

from cwaudit.shadow import formulas
from cwaudit.shadow.formulas import function, kron, largest, matmul, power, smallest, stacked, total
from cwaudit.shadow.primitives import AS_COMPUTED, ELIMINATE, GTH, SOLVE, SUBSTITUTE, Primitive
from cwaudit.shadow.tape import Cells, cells, joined

# Sylvester's equation is solved as one linear system, with at most so many unknowns.
MAX_UNKNOWNS = 400


def identity(A: Cells) -> Cells:
    return A.tape.constant(np.eye(A.shape[-1]))


def _solved(how: Primitive, A: Cells, b: Any) -> Cells:
    B = cells(b)
    X = stacked(lambda A, B: A.through(how, B), A, B[:, None] if B.ndim == 1 else B)
    return X[..., 0] if B.ndim == 1 else X


def solve(a: Any, b: Any, *, transposed: bool = False, assume_a: str | None = None) -> Cells:
    if assume_a not in (None, "gen", "general"):
        raise ValueError("only a part of the matrix is read")
    A = cells(a).moved(np.atleast_2d)
    return _solved(SOLVE, A.moved(np.swapaxes, -1, -2) if transposed else A, b)


def inverse(a: Any) -> Cells:
    return solve(a, identity(cells(a)))


def solve_triangular(
    a: Any, b: Any, trans: Any = 0, lower: bool = False, unit_diagonal: bool = False
) -> Cells:
    A = cells(a).moved(np.tril if lower else np.triu)
    if unit_diagonal:
        A = identity(A).moved(partial(np.where, np.eye(A.shape[0], dtype=bool)), A.ids)
    return _solved(SUBSTITUTE, A if trans in (0, "N") else A.T, b)


def solve_banded(l_and_u: tuple[int, int], ab: Any, b: Any) -> Cells:
    bands = cells(ab)
    i, j = np.indices((bands.shape[1],) * 2)
    rows = l_and_u[1] + i - j
    inside = (rows >= 0) & (rows <= sum(l_and_u))
    return solve(bands[rows * inside, j].moved(partial(np.where, inside), 0), b)


def _factors(A: Cells) -> Cells:
    """L and U in one matrix, without pivoting."""
    if not (h := A.shape[0] // 2):
        return A
    first = _factors(A[:h, :h])
    right = solve_triangular(first, A[:h, h:], lower=True, unit_diagonal=True)
    below = solve_triangular(first, A[h:, :h].T, trans=1).T
    second = _factors(A[h:, h:].through(ELIMINATE, below @ right))
    return Cells(A.tape, np.block([[first.ids, right.ids], [below.ids, second.ids]]))


def _order(swaps: Any) -> Any:
    order = np.arange(len(swaps))
    for i, j in enumerate(swaps):
        order[[i, j]] = order[[j, i]]
    return order


def pivoted(a: Any) -> tuple[Cells, Any]:
    """The factors, with the pivots that LAPACK chooses for the floats."""
    from scipy.linalg.lapack import dgetrf

    A = cells(a)
    if A.shape != A.shape[::-1]:
        raise ValueError("the matrix is not square")
    swaps = dgetrf(A.floats())[1]
    return _factors(A[_order(swaps)]), swaps


def factors_in_order(A: Cells, rows: Any) -> tuple[Cells, Cells]:
    """L and U such that A = L[rows] @ U."""
    both, is_below = _factors(A[np.argsort(rows)]), np.tri(len(rows), k=-1, dtype=bool)
    return both.moved(partial(np.where, is_below), identity(A).ids), both.moved(np.triu)


def lu(a: Any, permute_l: bool = False, *, p_indices: bool = False) -> tuple[Cells | None, ...]:
    from scipy import linalg

    # This routine has pivots of its own.
    rows = linalg.lu((A := cells(a)).floats(), p_indices=True, check_finite=False)[0]
    L, U = factors_in_order(A, rows)
    return (L[rows], U) if permute_l else (A.tape.constant(np.eye(len(rows))[rows]), L, U)


def lu_solve(lu_and_piv: Any, b: Any, trans: int = 0) -> Any:
    both, order = cells(lu_and_piv[0]), _order(lu_and_piv[1])
    by_L = partial(solve_triangular, both, trans=trans, lower=True, unit_diagonal=True)
    by_U = partial(solve_triangular, both, trans=trans)
    return by_L(by_U(b))[np.argsort(order)] if trans else by_U(by_L(cells(b)[order]))


def _orthogonalised(A: Cells, signs: Any) -> tuple[Cells, Cells]:
    if not (h := A.shape[1] // 2):
        length = norm(A).reshape(1, 1) * signs
        return A / length, length
    first, top = _orthogonalised(A[:, :h], signs[:h])
    across = first.T @ A[:, h:]
    second, bottom = _orthogonalised(A[:, h:].through(ELIMINATE, first @ across), signs[h:])
    R = np.block([[top.ids, across.ids], [np.zeros_like(across.ids.T), bottom.ids]])
    return joined(np.hstack, [first, second]), Cells(A.tape, R)


def qr(is_economic: bool, a: Any, mode: str | None = None) -> tuple[Cells, Cells]:
    """With full column rank the factors are unique, but for the signs that the floats chose."""
    A = cells(a)
    (m, n), pivots = A.shape, np.linalg.qr(A.floats())[1].diagonal()
    is_unique = m == n or (m > n and (mode in ("reduced", "economic") or (mode is None and is_economic)))
    if mode in ("r", "raw") or not (is_unique and (abs(pivots) > 1e-14 * abs(A.floats()).max(axis=0)).all()):
        raise ValueError("the factors may not be unique")
    return _orthogonalised(A, np.sign(pivots))


def determinant(a: Any) -> Cells:
    def of_one(A: Cells) -> Any:
        both, swaps = pivoted(A)
        return formulas.product(both.moved(np.diagonal)) * (-1) ** np.sum(swaps != np.arange(len(swaps)))

    return stacked(of_one, cells(a))


def matrix_power(a: Any, n: int) -> Cells:
    A = cells(a)
    if n == 0:
        return identity(A).moved(np.broadcast_to, A.shape)
    return formulas.whole_power(A if n > 0 else inverse(A), abs(int(n)), matmul)


def norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Cells:
    x = cells(x)
    axes = tuple(range(x.ndim)) if axis is None else tuple(np.atleast_1d(axis) % x.ndim)
    if ord in (None, "fro", "f") or (ord == 2 and len(axes) == 1):
        return function("sqrt", total(power(x, 2), axes))
    extreme = largest if ord > 0 else smallest
    if len(axes) == 2:
        summed, other = {1: axes, np.inf: axes[::-1]}[abs(ord)]
        return extreme(total(abs(x), summed), other - (other > summed))
    if abs(ord) == np.inf:
        return extreme(abs(x), axes)
    if ord == 0:
        return cells(np.count_nonzero(x.floats(), axes))
    return total(abs(x), axes) if ord == 1 else power(total(power(abs(x), ord), axes), cells(1) / cells(ord))


def solve_sylvester(a: Any, b: Any, q: Any) -> Cells:
    A, B, Q = cells(a), cells(b), cells(q)
    if Q.ids.size > MAX_UNKNOWNS:
        raise ValueError("the system is too large")
    return solve(kron(A, identity(B)) + kron(identity(A), B.T), Q.reshape(-1)).through(AS_COMPUTED)


def least_squares(a: Any, b: Any, rcond: float | None = None) -> Cells:
    """Only where the routine took the matrix to have full column rank, so that no threshold played a part."""
    A, B = cells(a), cells(b)
    (m, n), singular = A.shape, np.linalg.svd(A.floats(), compute_uv=False)
    if m < n or singular[-1] <= 2 * singular[0] * max(rcond or 0, 1e-15, m * 2.0**-52):
        raise ValueError("the matrix may have been taken for singular")
    # The system of the residual and the solution, which unlike the normal equations is no worse conditioned.
    scaled = A.tape.constant(np.eye(m) * singular[-1])
    system = Cells(A.tape, np.block([[scaled.ids, A.ids], [A.ids.T, np.zeros((n, n), np.int32)]]))
    return solve(system, joined(np.concatenate, [B, B[:n].moved(np.zeros_like)]))[m:].through(AS_COMPUTED)


def gth(N: Any, w: Any, B: Any, v: Any = None, *, transposed: bool = False) -> Any:
    N, w, B = cells(N), cells(w), cells(B)
    if transposed:
        return gth(N, w, identity(N), v).T @ B
    return N.through(GTH, w, B) if v is None else cells(v) * (N * cells(v).T).through(GTH, w, B)


def gth_kernel(N: Any) -> Cells:
    N = cells(N)
    others = gth(N[:-1, :-1], N[:-1, -1:], N[-1:, :-1].T, transposed=True).T
    weights = joined(np.hstack, [others, cells([[1]])])
    return weights / total(weights)


# The functions of `cwaudit.arithmetic` that compute.
OF_ARITHMETIC: dict[str, formulas.Formula] = {
    "solve": solve,
    "gth": gth,
    "gth_kernel": gth_kernel,
    "rowsums": lambda X: total(X, 1)[:, None],
}
