"""The questions of a finite chain, in fractions and by Taylor's series at mpmath's present precision."""

from fractions import Fraction
from typing import Any

import numpy as np
from mpmath import mp

from reference import _density, chain as chains
from reference._matrices import Array, block, closed_classes, eliminate, exact, generator
from reference._precision import rounded


def inverse(A: Array) -> Array:
    """Of an M-matrix, in fractions."""
    return eliminate(exact(A), exact(np.eye(len(A))))


def exponential(A: Array, time: Any, is_discrete: bool = False) -> Array:
    """exp(A·time), or A to that power."""
    return (
        np.linalg.matrix_power(A, int(time))
        if is_discrete
        else _density.exponential(rounded(A * Fraction(time)))
    )


def _ending(Q: Array) -> tuple[list[Any], Array]:
    """The closed classes, and the probability of ending in each."""
    classes = closed_classes(Q)
    ends = exact(np.array([[i in states for states in classes] for i in range(len(Q))]) * 1)
    rest = np.flatnonzero(~(ends != 0).any(axis=1))
    ends[rest] = inverse(-block(Q, rest, rest)) @ Q[rest] @ ends
    return classes, ends


def _until(stopped: Array, target: Array, gains: Array) -> tuple[Array, Array]:
    """The probability of the target; and where that is 1, the mean gains until then."""
    ends, ending = _ending(stopped)
    hitting = ending @ np.array([int(target[states[0]]) for states in ends])
    sure, means = np.flatnonzero((hitting == 1) & ~target), gains * 0
    means[sure] = inverse(-block(stopped, sure, sure)) @ gains[sure]
    return hitting, means


def passage_matrix(Q: Any) -> tuple[Array, Array]:
    """By one system for each column. An infinite mean is given as 0, and is true in the second matrix."""
    Q = generator(Q)
    found = [_until(Q * ~x[:, None], x, exact(np.ones(len(Q)))) for x in np.eye(len(Q), dtype=bool)]
    return np.column_stack([means for _, means in found]), np.column_stack([x != 1 for x, _ in found])


def answers(
    Q: Any, target: Any, avoid: Any, initial: Any, reward: Any, time: Any, is_discrete: bool = False
) -> dict[str, Any]:
    """Where a mean is infinite, it is given as 0, and `missed` is true."""
    Q, r, start = generator(Q), exact(reward), exact(initial) / sum(exact(initial))
    n, target = len(Q), np.asarray(target, dtype=bool)
    classes, absorption = _ending(Q)
    laws = exact(np.zeros((len(classes), n)))
    for law, states in zip(laws, classes, strict=True):
        law[states] = chains.stationary(block(Q, states, states))
    stopped = Q * ~(target | np.asarray(avoid, dtype=bool))[:, None]
    hitting, means = _until(stopped, target, np.column_stack([r * 0 + 1, r]))

    def moved(A: Array) -> Array:
        return exponential(A + exact(np.eye(len(A))) * is_discrete, time, is_discrete)

    transition, before = moved(Q), start @ moved(stopped)
    earning = moved(np.vstack([np.column_stack([Q, r]), exact(np.zeros(n + 1))]))
    limit, rest = start @ absorption @ laws, np.flatnonzero(~(laws != 0).any(axis=0))
    staying = moved(np.block([[Q, exact(np.eye(n))], [exact(np.zeros((n, 2 * n)))]]))
    return {
        "passage_matrix": passage_matrix(Q)[0],
        "fundamental": inverse(-block(Q, rest, rest)),
        "occupancy": start @ staying[:n, n:],
        "instant_reward": [start @ transition @ r],
        "pi": laws,
        "hitting": hitting,
        "passage_time": means[:, 0],
        "total_reward": means[:, 1],
        "missed": hitting != 1,
        "absorption": absorption,
        "limit": limit,
        "long_run": [limit @ r],
        "transient": start @ transition,
        "transition": transition,
        "hitting_cdf": [sum(before[target], Fraction(0))],
        "hitting_tail": [sum(before[~target], Fraction(0))],
        "cumulative_reward": [start @ earning[:n, n]],
    }


def phase_type(alpha: Any, A: Any, time: Any, probability: Any) -> dict[str, Any]:
    alpha, A = exact(alpha), exact(A)
    mean_times, at_time = inverse(-A), alpha @ exponential(A, time)

    def tail(t: Any) -> Any:
        return sum(rounded(alpha) @ _density.exponential(rounded(A) * t))

    return {
        "tail": [sum(at_time)],
        "cdf": [1 - sum(at_time)],
        "density": [at_time @ -A.sum(axis=1)],
        "moments": [sum(alpha @ mean_times), 2 * sum(alpha @ mean_times @ mean_times)],
        "quantile": [_density.quantile(tail, probability, mp.inf)],
    }
