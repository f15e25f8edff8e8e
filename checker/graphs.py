"""Paths and classes in a graph. All but `reachable` take a time linear in its edges."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from itertools import compress

# For each state, those that it has an edge to.
Edges = list[list[int]]


def edges_of(rows: Sequence[Sequence[object]]) -> Edges:
    """The nonzero entries of a square matrix."""
    return [list(compress(range(len(row)), row)) for row in rows]


def reversed_edges(edges: Edges, starts: Iterable[int] | None = None) -> Edges:
    """Of all edges, or of those that leave these states."""
    back: Edges = [[] for _ in edges]
    for i in range(len(edges)) if starts is None else starts:
        for j in edges[i]:
            back[j].append(i)
    return back


def searched(edges: Edges, starts: Collection[int], seen: set[int]) -> list[int]:
    """The `starts`, and the states that paths from them reach outside `seen`. All are added to `seen`."""
    seen.update(found := list(starts))
    for i in found:
        for j in edges[i]:
            if j not in seen:
                seen.add(j)
                found.append(j)
    return found


def reaching(edges: Edges, goal: Collection[int], through: Iterable[int] | None = None) -> set[int]:
    """The states of `goal`, and those with a path to it whose other states all lie in `through`, if given."""
    return set(searched(reversed_edges(edges, through), goal, set()))


def closed_sets(edges: Edges) -> list[list[int]]:
    """The closed classes, in the order of their smallest states.

    A pass keeps each root that reaches no root kept before it. After the first, every state reaches a root, and
    what a root reaches leads back to it or to a later one. So after a second, from the last root to the first,
    what a root reaches leads back to it, and each closed class has exactly one.
    """
    back, roots = reversed_edges(edges), list(range(len(edges)))
    for _ in range(2):
        seen: set[int] = set()
        roots = [root for root in roots if root not in seen and searched(back, [root], seen)][::-1]
    return sorted(sorted(searched(edges, [root], set())) for root in roots)


def closed_classes(rows: Sequence[Sequence[object]]) -> list[list[int]]:
    return closed_sets(edges_of(rows))


def reachable(edges: Sequence[Sequence[object]]) -> list[int]:
    """For each state, those that it reaches along nonzero entries, itself included, as the bits of an integer."""
    reach = [sum(1 << j for j, x in enumerate(row) if x or i == j) for i, row in enumerate(edges)]
    for k in range(len(reach)):
        reach = [bits | reach[k] if bits >> k & 1 else bits for bits in reach]
    return reach
