"""Fluid queues whose solutions are known in closed form, as sympy expressions."""

from typing import Any

import sympy as sp


def _exact(x: Any) -> Any:
    return sp.Rational(x) if isinstance(x, float) else sp.sympify(x)


def two_state(a: Any, b: Any, rise: Any, fall: Any, x: Any = 0) -> dict[str, Any]:
    """The queue T = [[−a, a], [b, −b]], c = (rise, −fall), for positive numbers or symbols.

    Psi, Psi_hat, K and U are scalars, valid in every regime. The mass, and the density and tail at
    level x, exist when b·rise < a·fall, and are left out when that is known to be false.
    """
    a, b, rise, fall, x = map(_exact, (a, b, rise, fall, x))
    load = b * rise / (a * fall)
    Psi = sp.Min(1, 1 / load)
    K = Psi * b / fall - a / rise
    found = {"Psi": Psi, "Psi_hat": sp.Min(1, load), "K": K, "U": (Psi - 1) * b / fall}
    if (load - 1).is_nonnegative:
        return found
    empty = (1 - load) * a / (a + b)
    decay = sp.exp((b / fall - a / rise) * x)
    return found | {
        "mass": [sp.Integer(0), empty],
        "density": [empty * b * decay / rise, empty * b * decay / fall],
        "tail": (1 - empty) * decay,
    }


def on_off_model(sources: int, on: Any, off: Any, capacity: Any) -> tuple[list[list[Any]], list[Any]]:
    """(T, c) of Anick, Mitra and Sondhi's buffer: in state k, k sources are on and c = k − capacity."""
    T: list[list[Any]] = [[0] * (sources + 1) for _ in range(sources + 1)]
    for k in range(sources):
        T[k][k + 1], T[k + 1][k] = (sources - k) * on, (k + 1) * off
    for k, row in enumerate(T):
        row[k] = -sum(row)
    return T, [k - capacity for k in range(sources + 1)]


def on_off_eigenvalues(sources: int, on: Any, off: Any, capacity: Any) -> list[Any]:
    """Every z for which T − z·diag(c) is singular, in rising order. K has the negative ones."""
    return sorted((z for z, _ in _modes(sources, *map(_exact, (on, off, capacity)))), key=lambda z: z.n(50))


def on_off_tail(sources: int, on: Any, off: Any, capacity: Any, x: Any) -> Any:
    """P(level > x). Raises ValueError unless the mean input is below the capacity."""
    on, off, capacity, x = map(_exact, (on, off, capacity, x))
    if sources * on / (on + off) >= capacity:
        raise ValueError("there is no stationary law: the drift is not negative")
    stable = [(z, total) for z, total in _modes(sources, on, off, capacity) if z < 0]
    # The weights make the distribution function of the top state vanish at 0 to the highest order.
    return (on / (on + off)) ** sources * sum(
        total * sp.exp(z * x) * sp.prod(other / (other - z) for other, _ in stable if other != z)
        for z, total in stable
    )


def _modes(sources: int, on: Any, off: Any, capacity: Any) -> list[tuple[Any, Any]]:
    """Each eigenvalue z, with the sum of its left eigenvector scaled to end in 1.

    One source, tilted by z, has the eigenvalues (±gap − on − off − z)/2. An eigenvector of the
    buffer is a product that takes the minus sign k times, and their total must be −z·capacity.
    """
    z = sp.Symbol("z")
    gap_squared = (z + off - on) ** 2 + 4 * on * off
    balance = sources * (on + off + z) - 2 * z * capacity
    modes = []
    for k in range(sources // 2 + 1):
        excess = sources - 2 * k
        for root in sp.roots(sp.Poly(excess**2 * gap_squared - balance**2, z)):
            gap = (balance / excess if excess else sp.sqrt(gap_squared)).subs(z, root)
            plus, minus = ((on + off + root + sign * gap) / (2 * on) for sign in (1, -1))
            modes.append((root, plus ** (sources - k) * minus**k))
    return modes
