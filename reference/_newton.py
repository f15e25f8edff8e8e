"""Newton's method for the least nonnegative solution of a quadratic matrix equation."""

from decimal import MAX_EMAX, MIN_EMIN, Decimal, localcontext

import numpy as np
from mpmath import mp

from reference._matrices import Array, block, eliminate, exact, zeros
from reference._precision import TooFewDigits, rounded


def least_solution(B: Array, A: Array, E: Array, D: Array, C: Array) -> Array:
    """The least X ≥ 0 with B + AX + EX(D + CX) = 0, to about mpmath's working precision.

    The coefficients are exact and nonnegative, but for the diagonals of A and D. Started from 0 and
    confined to the entries that are not zero, Newton's iterates rise to the least solution. At a
    double root they gain one bit a step and keep half the digits, hence the doubled precision.
    The steps are taken in `decimal`, which is many times faster than mpmath.
    """
    support = _support(*(M != 0 for M in (B, A, E, D, C)))
    rows, columns = np.nonzero(support)
    with localcontext(prec=2 * mp.dps + 20, Emin=MIN_EMIN, Emax=MAX_EMAX):
        B, A, E, D, C = map(_decimals, (B, A, E, D, C))
        X = _decimals(zeros(*B.shape))
        for _ in range(10 * mp.dps):
            left, right = A + E @ X @ C, D + C @ X
            residual = B + A @ X + E @ X @ right
            # The derivative H ↦ left·H + E·H·right, as Kronecker products cut down to the support.
            jacobian = block(left, rows, rows) * np.equal.outer(columns, columns)
            jacobian += block(E, rows, rows) * block(right.T, columns, columns)
            step = eliminate(-jacobian, residual[support][:, None])[:, 0]
            X[support] += step
            if (abs(step) < X[support] * Decimal(10) ** -mp.dps).all():
                return rounded(exact(X))
    raise TooFewDigits


def _support(B: Array, A: Array, E: Array, D: Array, C: Array) -> Array:
    """The same equation over the Booleans."""
    X = B
    while ((grown := X | A @ X | E @ X @ (D | C @ X)) != X).any():
        X = grown
    return X


def _decimals(A: Array) -> Array:
    entries = [Decimal(x.numerator) / x.denominator for x in A.flat]
    return np.array(entries, dtype=object).reshape(A.shape)
