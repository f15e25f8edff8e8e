"""The elimination of a sparse chain's states, in rounds. It subtracts nothing, so it does not feel the condition."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

from .algebra import columns_of, from_blocks, spread
from .machine import Box
from .reading import ONE, expect

# The moves that all rounds together may handle: so many, and so many more for each that the chain has.
MAX_MOVES, MAX_FILL = 1_000_000, 10


def added_up(X: Box, places: Sequence[int], width: int) -> Box:
    """Column k of X is added to the column places[k]."""
    return X @ X.machine.listing((len(places), width), [(k, j, 1, 1) for k, j in enumerate(places)])


class Flows(NamedTuple):
    """The matrix N whose entry at places[k] is the k-th of the row `rates`."""

    places: list[tuple[int, int]]
    rates: Box

    def where(self, kept: Sequence[bool]) -> Flows:
        return Flows(
            [*compress(self.places, kept)], columns_of(self.rates, [*compress(range(len(kept)), kept)])
        )

    def plus(self, other: Flows, states: Sequence[int]) -> Flows:
        """The sum of two matrices on these states, which are numbered afresh."""
        numbers, known = {i: k for k, i in enumerate(states)}, dict[tuple[int, int], int]()
        places = [
            known.setdefault((numbers[i], numbers[j]), len(known)) for i, j in self.places + other.places
        ]
        return Flows([*known], added_up(from_blocks([[self.rates, other.rates]]), places, len(known)))

    def after(self, X: Box, is_forward: bool) -> Box:
        """X·N, or X·Nᵀ."""
        starts, ends = ([place[axis] for place in self.places] for axis in ((0, 1) if is_forward else (1, 0)))
        return added_up(columns_of(X, starts) * self.rates, ends, X.shape[1])


def unconnected(places: Sequence[tuple[int, int]], n: int) -> set[int]:
    """States with no move between any two, from the fifth whose elimination adds the fewest moves."""
    outs, ins, neighbours = Counter(i for i, _ in places), Counter(j for _, j in places), defaultdict(set)
    for i, j in places:
        neighbours[i].add(j)
        neighbours[j].add(i)
    fill, chosen = [outs[i] * ins[i] for i in range(n)], set[int]()
    order = sorted(range(n), key=fill.__getitem__)
    for i in order:
        if fill[i] <= fill[order[n // 5]] and chosen.isdisjoint(neighbours[i]):
            chosen.add(i)
    return chosen


def by_rounds(N: Flows, exits: Box, B: Box, is_forward: bool) -> Box:
    """B·A⁻¹, or B·A⁻ᵀ, for the A that is −N off its diagonal and has the row sums `exits`. N has no diagonal.

    If no move joins two states of a set, A is diagonal on it, with pivots p = exits + N·1. On the other states, the
    Schur complement has the rates Nᵢⱼ + Σ NᵢₛNₛⱼ/pₛ and the exits wᵢ + Σ Nᵢₛwₛ/pₛ. Its diagonal follows from those,
    so a move that leads straight back is dropped. The pivots are positive only if A is regular.
    """
    rounds, work = [], MAX_MOVES + MAX_FILL * len(N.places)
    while n := exits.shape[1]:
        chosen = unconnected(N.places, n)
        gone, kept = sorted(chosen), [i for i in range(n) if i not in chosen]
        out, into = (N.where([place[axis] in chosen for place in N.places]) for axis in range(2))
        direct, onward = N.where([*map(chosen.isdisjoint, N.places)]), defaultdict(list)
        for b, (s, _) in enumerate(out.places):
            onward[s].append(b)
        work -= n + len(N.places) + sum(len(onward[s]) for _, s in into.places)
        expect(work >= 0, "eliminating its states fills the matrix too far")

        pivots = columns_of(exits + added_up(out.rates, [s for s, _ in out.places], n), gone)
        stays = spread(pivots.fitted(ONE) / pivots, gone, n)
        ahead, behind = (out, into) if is_forward else (into, out)
        rounds.append((kept, stays, behind, B))
        B = columns_of(B + ahead.after(B * stays, is_forward), kept)
        exits = columns_of(exits + into.after(exits * stays, is_forward=False), kept)

        jumps = out.rates * columns_of(stays, [s for s, _ in out.places])
        ways = [(a, b) for a, (i, s) in enumerate(into.places) for b in onward[s] if i != out.places[b][1]]
        rates = columns_of(into.rates, [a for a, _ in ways]) * columns_of(jumps, [b for _, b in ways])
        bypasses = Flows([(into.places[a][0], out.places[b][1]) for a, b in ways], rates)
        N = direct.plus(bypasses, kept)
    for kept, stays, behind, own in reversed(rounds):
        B = spread(B, kept, own.shape[1])
        B += (own + behind.after(B, is_forward)) * stays
    return B
