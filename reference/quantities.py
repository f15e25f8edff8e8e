"""Every quantity of every family, under the names that cwaudit gives them, for small models.

Each function takes a model's arrays, and leaves out what does not exist. Levels are counted to `LEVELS`, and
the tail, the cdf and the density are those at `AT`.
"""

from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
from mpmath import mp

from reference import (
    by_states,
    chain as chains,
    finite,
    fluid as fluids,
    mg1 as skip_free,
    mmbm as motions,
    qbd as qbds,
    queues,
    riccati,
)
from reference._density import abscissa, exponential, quantile
from reference._matrices import Array, eliminate, exact, identity
from reference._precision import rounded

Values: TypeAlias = dict[str, Any]

DIGITS, LEVELS, AT, PROBABILITY = 30, 4, 1.25, 2.0**-7 + 2.0**-30
# A level that the tests' stable chains all but never reach.
HIGH = 250


def fluid(T: Any, c: Any, Rin: Any, capacity: Any = None) -> Values:
    found = fluids.solve(T, c, DIGITS)
    if capacity is not None:
        return found | queues.finite_fluid(
            {"T": T, "c": c, "Rin": Rin, "capacity": capacity}, AT, PROBABILITY
        )
    with suppress(ValueError):
        found |= fluids.stationary(T, c, [AT], DIGITS, probability=PROBABILITY)
        if inflow := exact(Rin) @ chains.stationary(T):
            found["mean_sojourn"] = found["moments"][0] / rounded([inflow])[0]
            found |= _drops(found, *(rounded(exact(x)) for x in (T, Rin, Rin - c)))
    return found


def _drops(level: Values, T: Array, Rin: Array, Rout: Array) -> Values:
    """Backward: the chance that a drop is still there, integrated against exp(Kx), by columns."""
    K, ini, clo = (np.array(level[name], dtype=object) for name in ("K", "ini", "clo"))
    Z = np.kron(T.T, identity(len(K))) + np.kron(np.diag(Rout), K)
    column = (eliminate(-K, clo) * Rin).T.ravel()
    row = np.tile(ini, len(T))
    return _exponential_law("sojourn", row / (row @ column + np.array(level["mass"]) @ Rin), Z, column)


def _exponential_law(name: str, row: Array, K: Array, column: Array) -> Values:
    """Of the tail row·exp(Kt)·column."""

    def tail(t: Any) -> Any:
        return row @ exponential(K * t) @ column

    once = eliminate(-K, column[:, None])
    values = {"tail": tail(AT), "cdf": 1 - tail(AT), "quantile": quantile(tail, PROBABILITY, mp.inf)}
    values["moments"] = [row @ once, 2 * row @ eliminate(-K, once)]
    return {f"{name}_{key}": value for key, value in values.items()}


def qbd(down: Any, local: Any, up: Any, capacity: Any = None, **boundary: Any) -> Values:
    """In continuous time."""
    found, local0 = qbds.solve(down, local, up, DIGITS), boundary["local0"]

    def blocks(k: int) -> dict[int, Any]:
        own = {k - 1: boundary.get(f"down{k}", down), k: boundary.get(f"local{k}", local)}
        return {level: A for level, A in own.items() if level >= 0} | {k + 1: boundary.get(f"up{k}", up)}

    if "local1" in boundary:
        found["decay_rate"] = abscissa(np.ones(len(up)), np.array(found["R"]))
        return found | by_states.levels(blocks, capacity or HIGH, LEVELS, AT, PROBABILITY)
    if capacity is not None:
        law = queues.finite_qbd(
            {"down": down, "local": local, "up": up, "local0": local0, "capacity": capacity}
        )
        if not law:
            return found
        listed = by_states.levels(blocks, capacity, LEVELS, AT, PROBABILITY)
        weights, found["throughput"] = listed["law"], listed.get("throughput")
        found |= by_states.buffered_delays(down, local, up, weights, capacity, AT, PROBABILITY)
        return found | law | _by_level(np.reshape(law["pi"], (-1, len(up))))
    with suppress(ValueError):
        law = qbds.stationary(down, local, up, local0, None, None, 2, DIGITS)
        (empty, first), R = np.array(law["pi"]), np.array(found["R"])
        found |= _by_level(_geometric(empty, first, R, len(R))) | {
            "moments": law["moments"],
            "decay_rate": abscissa(first, R),
        }
        if arrivals := (empty + first @ _series(R)) @ rounded(exact(up).sum(axis=1)):
            found |= {"mean_sojourn": law["moments"][0] / arrivals, "throughput": arrivals}
            found |= _delays(empty, R, *(rounded(exact(A)) for A in (down, local, up)))
    return found


def _delays(empty: Array, R: Array, down: Array, local: Array, up: Array) -> Values:
    """From Ozawa's tails η·M(t)·1, with η the arrivals by the phase after them. M is held by columns."""
    n, found = len(R), dict[str, Any]()
    R_hat = eliminate(-(local + R @ down), up)
    eta = empty @ _series(R) @ up
    K = np.kron((local + up).T, identity(n)) + np.kron(down.T, R_hat)
    for name, arrivals in ("sojourn", eta), ("waiting", eta @ R_hat):
        row, column = np.tile(arrivals / eta.sum(), n), identity(n).ravel() + mp.zero
        found |= _exponential_law(name, row, K, column)
    return found | {"wait_probability": row @ column}


def mg1(A: Any, B: Any, down1: Any = None) -> Values:
    """From the QBD whose levels group several of the chain's. With `down1`, B is one block row."""
    found, n = skip_free.solve(A, DIGITS), len(A[0])
    with suppress(KeyError):
        R = np.array(qbds.solve(*skip_free.grouped(exact(A)), DIGITS)["R"])
        found["decay_rate"] = mp.root(abscissa(np.ones(len(R)), R), len(R) // n)

    def blocks(k: int) -> dict[int, Any]:
        if not k:
            return dict(enumerate(np.hsplit(B, range(len(B), B.shape[1], n))))
        return dict(enumerate(A, k - 1)) | ({0: down1} if k == 1 else {})

    if down1 is not None:
        return found | by_states.levels(blocks, HIGH, LEVELS, AT, PROBABILITY)
    with suppress(ValueError):
        empty, *first = np.array(skip_free.stationary(A, B, 1, DIGITS)["pi"])
        R = np.array(qbds.solve(*skip_free.grouped(exact(A), len(B) - 1), DIGITS)["R"])
        start, size, S = np.concatenate(first), len(first), _series(R)
        # The level is size·g + j, for the group g from 0 and the place j in it from 1.
        j, by_g, by_g2 = (
            np.repeat(np.arange(1, size + 1), n),
            S @ R @ S,
            S @ R @ S @ (identity(len(R)) + R) @ S,
        )
        mean = start @ (size * by_g.sum(axis=1) + S @ j)
        square = start @ (size**2 * by_g2.sum(axis=1) + 2 * size * by_g @ j + S @ j**2)
        found |= _by_level(_geometric(empty, start, R, n)) | {"moments": [mean, square]}
    return found


def _series(R: Array) -> Array:
    return eliminate(identity(len(R)) - R + mp.zero, identity(len(R)))


def _geometric(empty: Array, first: Array, R: Array, n: int) -> Array:
    """A row for each level, until the tail is small. The last row holds all that is left."""
    rows, beyond = [empty], _series(R).sum(axis=1)
    while len(rows) <= LEVELS or first @ beyond > PROBABILITY / 2:
        rows, first = [*rows, *first.reshape(-1, n)], first @ R
    return np.array([*rows, [first @ beyond, *[0] * (n - 1)]])


def _by_level(pi: Array) -> Values:
    pi = np.vstack([pi, np.zeros((LEVELS, pi.shape[1]), dtype=int)])
    pmf = pi.sum(axis=1)
    tails = np.cumsum(pmf[::-1])[::-1][1:]
    return {
        "pi": pi[:LEVELS],
        "pi0": pi[0],
        "utilisation": tails[0],
        "pmf": pmf[:LEVELS],
        "tail": tails[int(AT)],
        "cdf": pmf[: int(AT) + 1].sum(),
        "quantile": int(np.argmax(tails <= PROBABILITY)),
    }


def gm1(A: Any, B: Any, up0: Any) -> Values:
    """B is one block column."""
    firsts = np.vsplit(B, range(len(up0), len(B), len(A[0])))

    def blocks(k: int) -> dict[int, Any]:
        above = {k + 1 - i: block for i, block in enumerate(A) if i <= k} if k else {1: up0}
        return above | ({0: firsts[k]} if k < len(firsts) else {})

    R = skip_free.rate_matrix(A, DIGITS)
    law = by_states.levels(blocks, HIGH, LEVELS, AT, PROBABILITY)
    return law | {"R": R, "decay_rate": abscissa(np.ones(len(R)), np.array(R))}


def mmbm(Q: Any, d: Any, v: Any) -> Values:
    return motions.solve(Q, d, v, [AT], DIGITS, probability=PROBABILITY)


def mare(A: Any, B: Any, C: Any, D: Any) -> Values:
    return {"X": riccati.solve(A, B, C, D, DIGITS), "X_hat": riccati.solve(D, C, B, A, DIGITS)}


def chain(Q: Any, target: Any, avoid: Any, initial: Any, reward: Any) -> Values:
    return finite.answers(Q, target, avoid, initial, reward, AT)


def phase(alpha: Any, A: Any) -> Values:
    return finite.phase_type(alpha, A, AT, PROBABILITY)


def linear(A: Any, b: Any) -> Values:
    return {"inverse": (inverse := finite.inverse(A)), "x": inverse @ exact(b)}


def servers(**model: Any) -> Values:
    top = model.get("capacity", 30 if "abandon_rate" in model else 130)
    return by_states.servers(model, top, LEVELS, AT, PROBABILITY)
