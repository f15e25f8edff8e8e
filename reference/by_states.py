"""Queues written out state by state and cut at a level, which must be so high that nothing is left above it.

A state is a tuple that starts with its level. Numbers are Decimals, which are far quicker than mpmath's.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from decimal import Decimal, localcontext
from itertools import accumulate, product
from typing import Any, TypeAlias

import numpy as np
from mpmath import mp

from reference._density import quantile

State: TypeAlias = tuple[Any, ...]
Moves: TypeAlias = Callable[[State], Iterable[tuple[State, Any]]]
Rates: TypeAlias = dict[State, dict[State, Decimal]]

PRECISION, NEGLIGIBLE = 70, Decimal("1e-45")
DONE: State = (-1,)


def _decimals(values: Any, dimensions: int = 2) -> Any:
    return np.frompyfunc(Decimal, 1, 1)(np.array(values, dtype=float, ndmin=dimensions))


def _explored(moves: Moves, starts: Iterable[State]) -> Rates:
    rates: Rates = {}
    pending = list(starts)
    while pending:
        if (state := pending.pop()) not in rates:
            rates[state] = row = defaultdict[State, Decimal](Decimal)
            for target, rate in moves(state) if state != DONE else ():
                if rate and target != state:
                    row[target] += rate
            pending += row
    return rates


def _stationary(rates: Rates) -> dict[State, Decimal]:
    """By censoring the states from the highest down. The chain must be irreducible."""
    rows = {state: defaultdict(Decimal, row) for state, row in rates.items()}
    sources: dict[State, set[State]] = defaultdict(set)
    for state, row in rows.items():
        for target in row:
            sources[target].add(state)
    first, *others = sorted(rows)
    inflows = {}
    for state in reversed(others):
        row = rows.pop(state)
        total = sum(row.values())
        inflows[state] = {s: rows[s].pop(state) / total for s in sources[state] if s in rows}
        for (source, share), (target, rate) in product(inflows[state].items(), row.items()):
            if target != source:
                rows[source][target] += share * rate
                sources[target].add(source)
    weights = {first: Decimal(1)}
    for state in others:
        weights[state] = sum((weights[s] * share for s, share in inflows[state].items()), Decimal(0))
    total = sum(weights.values())
    return {state: weight / total for state, weight in weights.items()}


def _real(x: Any) -> Any:
    return mp.mpf(str(x))


def _delay(moves: Moves, starts: Mapping[State, Decimal], at: float, probability: float) -> dict[str, Any]:
    """The time until DONE, by uniformisation; its moments from the laws of a chain that starts again."""
    total = sum(starts.values())
    law = {state: x / total for state, x in starts.items() if x > total * NEGLIGIBLE and state != DONE}
    rates = _explored(moves, law)
    speed = max((sum(row.values()) for row in rates.values()), default=0) + Decimal(1)
    moments, weights = [], law
    for order in (1, 2):
        spent = _stationary(rates | {DONE: weights})
        weights = {state: order * x / spent[DONE] for state, x in spent.items() if state != DONE}
        moments.append(_real(sum(weights.values())))
    left = [sum(law.values(), Decimal(0))]

    def tail(t: Any) -> Any:
        nonlocal law
        mean = speed * Decimal(str(t))
        k, weight, found = 0, (-mean).exp(), Decimal(0)
        while k <= mean or weight > NEGLIGIBLE:
            if k == len(left):
                after = defaultdict(Decimal, law)
                for state, x in law.items():
                    for target, rate in rates[state].items():
                        after[state] -= (flow := x * rate / speed)
                        after[target] += flow
                after.pop(DONE, None)
                law = after
                left.append(sum(law.values(), Decimal(0)))
            found, k = found + weight * left[k], k + 1
            weight *= mean / k
        return _real(found)

    return {
        "tail": tail(at),
        "cdf": 1 - tail(at),
        "moments": moments,
        "quantile": quantile(tail, probability, mp.inf),
    }


def _delays(parts: Mapping[str, tuple[Moves, Mapping[State, Decimal]]], *points: float) -> dict[str, Any]:
    return {f"{name}_{key}": x for name, part in parts.items() for key, x in _delay(*part, *points).items()}


def _by_level(
    law: Mapping[State, Decimal], sizes: list[int], at: float, probability: float
) -> dict[str, Any]:
    """`pi` has as many levels as `sizes`, and a state's second entry is its column."""
    cells: dict[State, Decimal] = defaultdict(Decimal)
    pmf = [Decimal(0)] * max(len(sizes), max(law)[0] + 2)
    for state, x in law.items():
        cells[state[:2]] += x
        pmf[state[0]] += x
    tails = [*accumulate(reversed(pmf))][-2::-1]
    pi = [_real(cells[k, i]) for k, size in enumerate(sizes) for i in range(size)]
    return {
        "pi": pi,
        "pi0": pi[: sizes[0]],
        "pmf": [*map(_real, pmf[: len(sizes)])],
        "tail": _real(tails[int(at)]),
        "cdf": _real(sum(pmf[: int(at) + 1])),
        "quantile": next(k for k, x in enumerate(tails) if x <= probability),
        "moments": [_real(sum(k**p * x for k, x in enumerate(pmf))) for p in (1, 2)],
    }


def levels(
    blocks: Callable[[int], Mapping[int, Any]], top: int, count: int, *points: float
) -> dict[str, Any]:
    """`blocks` gives a level's rates by the level that they lead to. A step beyond the top ends there."""
    with localcontext(prec=PRECISION):
        rows = [{target: _decimals(A) for target, A in blocks(k).items()} for k in range(top + 1)]

        def moves(state: State) -> Iterator[tuple[State, Any]]:
            for target, A in rows[state[0]].items():
                yield from (((min(target, top), j), rate) for j, rate in enumerate(A[state[1]]))

        # Whatever can be reached from every state is recurrent.
        reached = [_explored(moves, [(k, 0)]) for k in (0, 1, top)]
        law = _stationary(_explored(moves, [min(set.intersection(*map(set, reached)))]))
        found = _by_level(law, [len(rows[min(k, top)][min(k, top)]) for k in range(count)], *points)
        rising = {
            state: x * sum(rows[state[0]].get(state[0] + 1, [[]] * 99)[state[1]]) for state, x in law.items()
        }
        if admitted := sum(x for state, x in rising.items() if state[0] < top):
            found["mean_sojourn"] = found["moments"][0] / _real(admitted)
            found["throughput"] = _real(admitted)
            found["loss"] = _real(
                sum(x for state, x in rising.items() if state[0] == top) / sum(rising.values())
            )
        return found | {"law": law}


def buffered_delays(
    down: Any, local: Any, up: Any, law: Mapping[State, Decimal], top: int, *points: float
) -> dict[str, Any]:
    """Of a QBD whose level 0 goes up by `up`. A customer's state has the number ahead and the whole level."""
    with localcontext(prec=PRECISION):
        down, local, up = map(_decimals, (down, local, up))

        def until(ahead: int) -> tuple[Moves, Mapping[State, Decimal]]:
            def moves(state: State) -> Iterator[tuple[State, Any]]:
                before, i = state
                for j in range(len(up)):
                    yield (before, j), local[i, j] + up[i, j]
                    yield (before - 1, j) if before > ahead else DONE, down[i, j]

            starts: dict[State, Decimal] = defaultdict(Decimal)
            for ((k, i), x), j in product(law.items(), range(len(up))):
                starts[(k, j) if k >= ahead else DONE] += x * up[i, j] * (k < top)
            return moves, starts

        found, starts = _delays({"waiting": until(1), "sojourn": until(0)}, *points), until(1)[1]
        return found | {"wait_probability": 1 - _real(starts[DONE] / sum(starts.values()))}


def servers(model: Mapping[str, Any], top: int, count: int, *points: float) -> dict[str, Any]:
    """MAP/PH/c. A state has the level, the arrivals' phase, and the phase of each busy server in rising order."""
    with localcontext(prec=PRECISION):
        D0, D1, S = (_decimals(x) for x in (model["D0"], model["D1"], model.get("S", -model.get("mu", 0))))
        sigma, c = _decimals(model.get("sigma", 1), 1), model["servers"]
        impatience, exits = Decimal(model.get("abandon_rate", 0)), -S.sum(axis=1)

        def joined(busy: State) -> Iterator[tuple[State, Any]]:
            return ((tuple(sorted((*busy, b))), share) for b, share in enumerate(sigma))

        def serving(busy: State) -> Iterator[tuple[State, bool, Any]]:
            """The servers still busy, whether one has finished, and the rate."""
            for place, a in enumerate(busy):
                rest = busy[:place] + busy[place + 1 :]
                yield rest, True, exits[a]
                yield from ((tuple(sorted((*rest, b))), False, S[a, b]) for b in range(len(S)) if b != a)

        def moves(state: State) -> Iterator[tuple[State, Any]]:
            k, i, busy = state
            for j in range(len(D0)):
                yield (k, j, busy), D0[i, j] + D1[i, j] * (k == top)
                for after, share in () if k == top else joined(busy) if k < c else [(busy, 1)]:
                    yield (k + 1, j, after), D1[i, j] * share
            for rest, has_finished, rate in serving(busy):
                for after, share in joined(rest) if has_finished and k > c else [(rest, 1)]:
                    yield (k - has_finished, i, after), rate * share
            yield (k - 1, i, busy), max(k - c, 0) * impatience

        law = _stationary(_explored(moves, [(0, 0, ())]))
        arriving = {state: x * sum(D1[state[1]]) for state, x in law.items()}
        admitted = sum(x for state, x in arriving.items() if state[0] < top)

        def customer(entering: list[tuple[State, Any]]) -> tuple[Moves, Mapping[State, Decimal]]:
            """State (j + 1, busy) has j waiting ahead, and (0, phase) is in service."""

            def moves(state: State) -> Iterator[tuple[State, Any]]:
                place, busy = state
                if not place:
                    yield from [(DONE, exits[busy]), *(((0, b), rate) for b, rate in enumerate(S[busy]))]
                    return
                for rest, has_finished, rate in serving(busy):
                    onward = (
                        [((place - 1, after), share) for after, share in joined(rest)]
                        if place > 1
                        else entering
                    )
                    yield from (
                        (x, rate * share) for x, share in (onward if has_finished else [((place, rest), 1)])
                    )
                yield from [(DONE, impatience), ((place - 1, busy), (place - 1) * impatience)]

            starts: dict[State, Decimal] = defaultdict(Decimal)
            for (k, _, busy), x in arriving.items():
                for state, share in () if k == top else entering if k < c else [((k - c + 1, busy), 1)]:
                    starts[state] += x * share
            return moves, starts

        found = _by_level(law, [len(D0)] * count, *points)
        parts = {
            "waiting": customer([(DONE, 1)]),
            "sojourn": customer([((0, b), x) for b, x in enumerate(sigma)]),
        }
        shares = {
            "wait_probability": sum(x for state, x in arriving.items() if c <= state[0] < top) / admitted,
            "abandonment": impatience * sum(max(state[0] - c, 0) * x for state, x in law.items()) / admitted,
            "loss": sum(x for state, x in arriving.items() if state[0] == top) / sum(arriving.values()),
            "mean_sojourn": sum(state[0] * x for state, x in law.items()) / admitted,
            "utilisation": sum(len(state[2]) * x for state, x in law.items()) / c,
            "throughput": sum(x * exits[phase] for state, x in law.items() for phase in state[2]),
        }
        return found | _delays(parts, *points) | {name: _real(x) for name, x in shares.items()}
