"""The textbook bound on the rounding of each primitive, to first order and in units of u = 2⁻⁵³.

Each function gets the result and the operands. It gives the largest error of each entry of the result, and after that,
where rounding is best told as a change of the operands, of theirs. See Higham, *Accuracy and Stability of Numerical
Algorithms*, chapters 3, 4, 8 and 9.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cwaudit.arithmetic import Floats
from cwaudit.arithmetic.elimination import factors_of_triplet, inverse_by_blocks
from cwaudit.arithmetic.matrix import SMALLEST_NORMAL, UNIT_ROUNDOFF


def none(*_: Floats) -> Sequence[Any]:
    return ()


def of_sum(z: Floats, x: Floats, y: Floats) -> Sequence[Any]:
    """Adding a zero is exact."""
    return (abs(z) * ((x != 0) & (y != 0)),)


def of_factors(z: Floats, x: Floats, y: Any = 1) -> Sequence[Any]:
    """A product, a quotient or a root. One that underflows is off by u times the smallest normal number."""
    return (np.maximum(abs(z), SMALLEST_NORMAL) * ((x != 0) & (y != 0)),)


def of_function(z: Floats, *_: Floats) -> Sequence[Any]:
    """A good library is off by one unit in the last place."""
    return (2 * abs(z),)


def as_seen(z: Floats, formula: Floats) -> Sequence[Any]:
    """A library's routine may round otherwise than our formula, so what it is seen to differ by is added."""
    return (abs(z - formula) / UNIT_ROUNDOFF,)


def of_row_sums(_: Floats, X: Floats) -> Sequence[Any]:
    """In any order, each of k terms goes through k − 1 additions at most."""
    return (np.maximum((X != 0).sum(axis=1, keepdims=True) - 1, 0) * abs(X).sum(axis=1, keepdims=True),)


def of_running_sums(z: Floats, X: Floats) -> Sequence[Any]:
    """The error of each addition is in all later sums, as a change of its term would be."""
    return 0, np.vstack([np.zeros_like(z[:1]), of_sum(z[1:], z[:-1], X[1:])[0]])


def _count(A: Floats, B: Floats) -> Any:
    """How many terms of each entry of AB are not zero."""
    return len(B) if A.all() and B.all() else (A != 0).astype(np.float32) @ (B != 0).astype(np.float32)


def of_product(_: Floats, A: Floats, B: Floats) -> Sequence[Any]:
    return (_count(A, B) * np.maximum(abs(A) @ abs(B), SMALLEST_NORMAL),)


def factors_times(A: Floats, X: Floats) -> Floats:
    """|L||U||X| in the order of A's rows. Elimination with pivoting solves a system that is off by 3nu·|L||U|."""
    if len(A) > 100:  # worth loading SciPy for
        from scipy.linalg import lu

        L, U = lu(A, permute_l=True, check_finite=False)
        return np.asarray(abs(L) @ (abs(U) @ abs(X)))
    LU, rows = A.copy(), np.arange(len(A))
    for k in range(len(A) - 1):
        pair = [k, k + int(abs(LU[k:, k]).argmax())]
        LU[pair], rows[pair] = LU[pair[::-1]], rows[pair[::-1]]
        LU[k + 1 :, k] /= LU[k, k] or 1
        LU[k + 1 :, k + 1 :] -= LU[k + 1 :, k, None] * LU[k, k + 1 :]
    UX = np.triu(abs(LU)) @ abs(X)
    return np.asarray((UX + np.tril(abs(LU), -1) @ UX)[np.argsort(rows)])


def of_triplet(X: Floats, N: Floats, w: Floats, B: Floats) -> Sequence[Any]:
    """GTH elimination adds multiples of each row of [N w B] to the later rows, and then substitutes backward.

    An error made in an entry on the way is a change of that entry at the start. A multiple of a row with k rates
    takes k roundings for its pivot, a quotient and a product; and each addition is off by u times the entry's last
    value at most. A row of the substitution takes k + 1 roundings for its sum, k for its pivot, and a quotient.
    """
    n, (LU, pivots) = len(N), factors_of_triplet(abs(N), np.ones(len(N)), abs(w[:, 0]))
    L, U = np.tril(LU, -1), np.triu(LU, 1)
    rates = (U != 0).sum(axis=1, keepdims=True)
    sides = inverse_by_blocks(L - np.eye(n)) @ abs(np.hstack([w, B]))
    rows, last = np.hstack([U, sides]), np.hstack([U + L * pivots, sides])
    changes = L @ ((rates + 2) * rows) + _count(L, rows) * last
    of_X = inverse_by_blocks(U - np.diag(pivots)) @ ((2 * rates + 2) * (sides[:, 1:] + U @ abs(X)))
    return of_X, changes[:, :n], changes[:, n : n + 1], changes[:, n + 1 :]


def of_exponential(X: Floats, A: Floats) -> Floats:
    """A Padé approximant is accurate in norm only, and each squaring doubles its error."""
    return np.full(X.shape, abs(X).max() * max(1, abs(A).sum(axis=1).max()))
