"""Quasi-birth-death processes, by Newton's method."""

from typing import Any

import numpy as np
from mpmath import mp

from reference import chain
from reference._matrices import (
    Array,
    closed_classes,
    eliminate,
    exact,
    generator,
    identity,
    least_linear,
    reachable,
    zeros,
)
from reference._newton import least_solution
from reference._precision import rational, rounded, settle, spread, with_zero_diagonal


def solve(down: Any, local: Any, up: Any, digits: int = 50, discrete: bool = False) -> dict[str, Any]:
    """G, R and U = local + up·G. R is left out when it is infinite."""
    down, local, up = _blocks(down, local, up)

    def compute() -> dict[str, Array]:
        found = _matrices(down, local, up)
        if discrete:
            found["U"] = rounded(local + identity(len(up))) + rounded(up) @ found["G"]
        return found

    return settle(compute, digits, spread(down, local, up))


def stationary(
    down: Any,
    local: Any,
    up: Any,
    local0: Any,
    up0: Any,
    down1: Any,
    levels: int,
    digits: int = 50,
    moments: int = 2,
) -> dict[str, Any]:
    """`pi` and `tail` = P(level > k) for k = 0, …, levels − 1, and the first moments of the level.

    Time may be discrete or continuous. `up0` and `down1` default, when None, to `up` and `down`.
    Level 0 may differ in size. The diagonal of level 1 is implied by its own row sums. Raises
    ValueError if there is no stationary law, or more than one.
    """
    down, local, up = _blocks(down, local, up)
    up0 = up if up0 is None else exact(up0)
    down1 = down if down1 is None else exact(down1)
    local0 = generator(local0, up0.sum(axis=1))
    if any(drift >= 0 for _, drift in chain.drifts(down + local + up, (up - down).sum(axis=1))):
        raise ValueError("there is no stationary law: the drift is not negative")
    m, n = up0.shape

    def compute() -> dict[str, Array]:
        found = _matrices(down, local, up)
        R = found["R"]
        two_levels = np.block([[rounded(local0), rounded(up0)], [rounded(down1), found["U"]]])
        law = rounded(chain.stationary([[rational(x) for x in row] for row in two_levels]))
        series = eliminate(identity(n) - R + mp.zero, identity(n))
        # sums[p] = Σ_{k ≥ 1} kᵖ Rᵏ⁻¹·1, by the binomial theorem on (k + 1)ᵖ.
        sums: list[Array] = []
        for p in range(moments + 1):
            lower = sum((s * mp.binomial(p, q) for q, s in enumerate(sums)), zeros(n))
            sums.append(series @ (1 + R @ lower))
        law = law / (law[:m].sum() + law[m:] @ sums[0])
        above = [law[m:] @ np.linalg.matrix_power(R, k) for k in range(levels)]
        return {
            "pi": np.concatenate([law[:m], *above[:-1]]),
            "tail": np.array([row @ sums[0] for row in above]),
            "moments": np.array([law[m:] @ s for s in sums[1:]], dtype=object),
        }

    result = settle(compute, digits, spread(down, local, up, local0, up0, down1))
    flat = result["pi"]
    result["pi"] = [flat[:m]] + [flat[k : k + n] for k in range(m, len(flat), n)]
    return result


def _blocks(down: Any, local: Any, up: Any) -> tuple[Array, Array, Array]:
    down, up = exact(down), exact(up)
    return down, generator(local, (down + up).sum(axis=1)), up


def _matrices(down: Array, local: Array, up: Array) -> dict[str, Array]:
    n = len(up)
    G = least_solution(down, local, up, zeros(n, n), identity(n))
    U = rounded(local) + rounded(up) @ G

    # Phases that return to their level for ever: they cannot go down, and do not drift away.
    level = np.zeros(n, dtype=bool)
    for states, drift in chain.drifts(down + local + up, (up - down).sum(axis=1)):
        level[states] = drift == 0
    trapped, alone = np.zeros((2, n), dtype=bool)
    for states in closed_classes(U):
        trapped[states] = level[states].all() and not down[states].any()
        alone[states] = trapped[states] & (len(states) == 1)

    U = with_zero_diagonal(U, alone)
    if ((up != 0) @ reachable(U) @ trapped).any():
        return {"G": G, "U": U}
    return {"G": G, "R": least_linear(U.T, rounded(up).T).T, "U": U}
