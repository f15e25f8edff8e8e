"""What people run today: plain doubling, in float64 and in mpmath."""

from typing import Any

import mpmath
import numpy as np

from cwaudit.arithmetic import Floats


def _rising_first(T: Floats, c: Floats) -> tuple[Floats, Floats, int]:
    order = np.argsort(c < 0, kind="stable")
    return T[np.ix_(order, order)], np.abs(c[order]), int((c > 0).sum())


def plain_doubling(T: Floats, c: Floats) -> Floats:
    """SDA on numpy.linalg.solve, stopped in norm."""
    T, speeds, p = _rising_first(T, c)
    shift = np.min(speeds / -np.diag(T)) / 2
    P = np.linalg.solve(np.diag(speeds) - shift * T, np.diag(speeds) + shift * T)
    E, G, H, F = P[:p, :p], P[:p, p:], P[p:, :p], P[p:, p:]
    for _ in range(64):
        left = np.linalg.solve((np.eye(p) - G @ H).T, E.T).T
        right = np.linalg.solve((np.eye(len(F)) - H @ G).T, F.T).T
        gain = left @ G @ F
        E, F, G, H = left @ E, right @ F, G + gain, H + right @ H @ E
        if gain.max() < 1e-16 * G.max():
            break
    return np.asarray(G, dtype=np.float64)


def plain_riccati_doubling(A: Floats, B: Floats, C: Floats, D: Floats) -> Floats:
    return plain_doubling(np.block([[-A, B], [C, -D]]), np.repeat([1.0, -1.0], [len(A), len(D)]))


def plain_cyclic_reduction(down: Floats, local: Floats, up: Floats) -> Floats:
    """For a QBD in continuous time, on numpy.linalg.solve, stopped in norm."""
    n, A, B, C, B_hat = len(up), down, -local, up, -local
    for _ in range(64):
        solved = np.linalg.solve(B, np.hstack([A, C]))
        from_A, from_C = A @ solved, C @ solved
        gain = from_C[:, :n]
        A, B, C, B_hat = from_A[:, :n], B - from_A[:, n:] - gain, from_C[:, n:], B_hat - gain
        if gain.max() < 1e-16 * B_hat.max():
            break
    return np.asarray(np.linalg.solve(B_hat, down), dtype=np.float64)


def mpmath_doubling(T: Floats, c: Floats, digits: int = 50) -> Any:
    """The same in variable precision, which is how reference solutions are usually had."""
    T, speeds, p = _rising_first(T, c)
    with mpmath.workdps(digits):
        C, shifted = (
            mpmath.diag(speeds.tolist()),
            mpmath.matrix(T.tolist()) * (np.min(speeds / -np.diag(T)) / 2),
        )
        P = mpmath.inverse(C - shifted) * (C + shifted)
        E, G, H, F = P[:p, :p], P[:p, p:], P[p:, :p], P[p:, p:]
        while True:
            left = E * mpmath.inverse(mpmath.eye(p) - G * H)
            right = F * mpmath.inverse(mpmath.eye(F.rows) - H * G)
            gain = left * G * F
            E, F, G, H = left * E, right * F, G + gain, H + right * H * E
            if mpmath.mnorm(gain, 1) < mpmath.eps * mpmath.mnorm(G, 1):
                return G
