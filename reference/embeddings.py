"""The identities of Bean, Nguyen and Poloni, "Doubling Algorithms for Stationary Distributions of Fluid
Queues: A Probabilistic Interpretation", in symbols. Numbers refer to the preprint.

The queue has one rising and one falling state, at unit rates. Its generator is written in terms of Ψ, so
that the Riccati equation holds identically. Functions return differences, for `identities.vanishes`.
"""

from typing import Any

import sympy as sp

Matrix = Any
Blocks = tuple[Matrix, Matrix, Matrix]

psi, a, b, d, lam, mu = sp.symbols("psi a b d lambda mu", positive=True)
T = sp.Matrix([[-a, psi * (a + d) - psi**2 * b], [b, -d]])
U, K = -d + b * psi, -a + psi * b
I, RISING, FALLING = sp.eye(2), sp.diag(1, 0), sp.diag(0, 1)
P_LAMBDA, P_MU = I + T / lam, I + T / mu
W, R1 = (1 + U / mu) / (1 - U / lam), (1 + K / lam) / (1 - K / mu)
(E, G), (H, F) = (
    ((I - T * sp.diag(1 / mu, 1 / lam)).inv() * (I + T * sp.diag(1 / lam, 1 / mu)))
    .applyfunc(sp.cancel)
    .tolist()
)


def _of(*rows: list[Any]) -> Matrix:
    return sp.Matrix(rows)


def _qbds() -> dict[str, Blocks]:
    L, M, wait = P_LAMBDA, P_MU, 1 / (1 + a / mu)
    return {
        "a": (FALLING / (1 - U / lam), RISING * L * FALLING, RISING * L * RISING),
        "b": (_of([0, wait * M[0, 1]], [0, 1 + U / mu]), sp.zeros(2), wait * RISING),
        "c": (_of([0, wait * M[0, 1]], [0, W]), wait * RISING * L * FALLING, wait * RISING * L * RISING),
        "delta": (FALLING / 2, _of([0, L[0, 1]], [0, L[1, 1] / 2]), _of([L[0, 0], 0], [L[1, 0] / 2, 0])),
        "theta": (_of([0, M[0, 1] / 2], [0, M[1, 1]]), _of([M[0, 0] / 2, 0], [M[1, 0], 0]), RISING / 2),
        "a-prime": (FALLING / 2, (RISING + L * FALLING) / 2, L * RISING / 2),
        "b-prime": (M * FALLING / 2, (M * RISING + FALLING) / 2, RISING / 2),
        "c-prime": (M * FALLING / 2, (M * RISING + L * FALLING) / 2, L * RISING / 2),
        "d": (F * FALLING, _of([0, G], [H, 0]), E * RISING),
    }


QBDS = _qbds()


def _limit(expression: Any, name: str) -> Any:
    """At the infinite λ or μ of this QBD."""
    if name in ("c", "c-prime", "d"):
        return expression
    rate, step = mu if name in ("a", "a-prime", "delta") else lam, sp.Dummy()
    return expression.subs(rate, 1 / step).applyfunc(sp.cancel).subs(step, 0)


def stated_G(name: str) -> Matrix:
    return _limit(_of([0, psi * W if name == "d" else psi], [0, W]), name)


def G_equation(name: str) -> Matrix:
    (down, local, up), X = QBDS[name], stated_G(name)
    return down + local * X + up * X * X - X


def R_equation(name: str, *, as_printed: bool = False) -> Matrix:
    """(47), Theorem 5.9 and Remark 5.8. The printed theorem inverts its third factor."""
    staying, third = I - QBDS["c-prime"][1], _of([1, R1 if as_printed else R1 * psi], [0, 1 / (1 - H * psi)])
    R = staying * _of([E, 0], [H, 0]) * (third.inv() if as_printed else third) * staying.inv()
    S = {"delta": sp.diag(2, 1), "theta": sp.diag(1, 2)}.get(name, I)
    R = _of([R1, R1 * psi], [0, 0]) if name == "d" else S * _limit(R, name) * S.inv()
    _, local, up = QBDS[name]
    return up + R * (local + up * stated_G(name)) - R


def series() -> Matrix:
    """(17) to (19), which are geometric here."""
    L, M, wait, V = P_LAMBDA, P_MU, 1 / (1 + a / mu), 1 / (1 - U / lam)
    sums = (
        L[0, 1] * V / (1 - L[0, 0] * V),
        wait * M[0, 1] / (1 - wait * (1 + U / mu)),
        wait * (L[0, 1] * W + M[0, 1]) / (1 - wait * L[0, 0] * W),
    )
    return _of([total - psi for total in sums])


def doubling_is_cyclic_reduction() -> Matrix:
    """(45) against (9), for any E, F, G and H."""
    e, f, g, h = sp.symbols("e f g h", positive=True)
    down, local, up = f * FALLING, _of([0, g], [h, 0]), e * RISING
    N, n = (I - local).inv(), 1 / (1 - g * h)
    reduced = down * N * down, local + up * N * down + down * N * up, up * N * up
    doubled = f * n * f * FALLING, _of([0, g + e * n * g * f], [h + f * n * h * e, 0]), e * n * e * RISING
    return sp.Matrix.hstack(*(x - y for x, y in zip(reduced, doubled, strict=True)))


def classification() -> Matrix:
    """Theorem 5.10: 1 − ρ(G) has the sign of −U, and 1 − ρ(R) that of −K. (48) gives R₁ from doubling."""
    both = 1 / lam + 1 / mu
    return _of([1 - W + both * U / (1 - U / lam), 1 - R1 + both * K / (1 - K / mu), E / (1 - psi * H) - R1])
