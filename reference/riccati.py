"""XCX − AX − XD + B = 0 by Newton's method from 0, on the Kronecker form, in mpmath."""

from typing import Any

import mpmath


def solve(A: Any, B: Any, C: Any, D: Any, digits: int = 50) -> list[list[Any]]:
    """Every number is exact as given. At a double root it takes a step for each bit."""
    with mpmath.workdps(2 * digits + 40):
        A, B, C, D = (mpmath.matrix([[mpmath.mpf(float(x)) for x in row] for row in M]) for M in (A, B, C, D))
        X, cells = mpmath.zeros(B.rows, B.cols), [(i, j) for i in range(B.rows) for j in range(B.cols)]
        for _ in range(10 * digits):
            left, right, residual = A - X * C, D - C * X, X * C * X - A * X - X * D + B
            system = [[left[i, k] * (j == l) + (i == k) * right[l, j] for k, l in cells] for i, j in cells]
            step = mpmath.lu_solve(system, [residual[cell] for cell in cells])
            for cell, change in zip(cells, step, strict=True):
                X[cell] += change
            if all(
                abs(change) <= abs(X[cell]) / 10 ** (digits + 2)
                for cell, change in zip(cells, step, strict=True)
            ):
                return list(X.tolist())
    raise ArithmeticError("Newton's method did not converge")
