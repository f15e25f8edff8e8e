"""Zero patterns: who reaches whom. A square mask has an edge from i to j where its entry (i, j) is true."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cwaudit.arithmetic.matrix import Indices, Mask
from cwaudit.arithmetic.sparse import SparseMatrix

# Up to this many states, nothing is worth loading scipy for.
SMALL = 64


def product(left: Mask, right: Mask) -> Mask:
    """The pattern of the product of two nonnegative matrices that have these patterns."""
    if left.size and left.all() and right.all():
        return np.ones((len(left), right.shape[1]), dtype=bool)
    # BLAS has no Boolean product, and a sum of zeros and ones is positive whatever the rounding.
    return left.astype(np.float32) @ right.astype(np.float32) > 0


def reachability(edges: Mask) -> Mask:
    """Entry (i, j) says whether a path leads from i to j, the empty path included."""
    reach = edges | np.eye(len(edges), dtype=bool)
    while not reach.all() and (further := product(reach, reach)).sum() > reach.sum():
        reach = further
    return reach


def closed_classes(edges: Mask) -> list[Indices]:
    """The strongly connected sets that no edge leaves, ordered by their first state.

    A state lies in one just if every state that it reaches leads back to it.
    """
    reach = reachability(edges)
    recurrent = ~(reach & ~reach.T).any(axis=1)
    return [np.flatnonzero(reach[i]) for i in np.flatnonzero(recurrent) if reach[i].argmax() == i]


def least_support(B: Mask, N: Mask, C: Mask, F: Mask, H: Mask) -> Mask:
    """The pattern of the least solution of X = B + NX + CX(F + HX), for nonnegative matrices with these patterns.

    Nothing cancels, so it is the least Boolean fixed point. Each round adds only what that holds, until nothing is
    added.
    """
    if B.all():
        return B
    before, support = reachability(N), B
    C_is_diagonal = not (C & ~np.eye(len(C), dtype=bool)).any()
    while True:
        after = F | product(H, support)
        if C_is_diagonal:  # the term then applies to its own result, so a whole path counts at once
            after = reachability(after)
        grown = product(before, support | product(product(C, support), after))
        if grown.sum() == support.sum():
            return grown
        support = grown


def endless(edges: Mask) -> Mask:
    """The nodes from which a path can go on for ever: those that reach a node on a cycle."""
    reach = reachability(edges)
    return np.asarray(reach[:, (edges & reach.T).any(axis=1)].any(axis=1))


def first_passages(down: Mask, local: Mask, up: Mask) -> Mask:
    """The pattern of a QBD's G, the least solution of G = down + local·G + up·G²."""
    return least_support(B=down, N=local, C=up, F=np.zeros_like(up), H=np.eye(len(up), dtype=bool))


def is_dense(rates: SparseMatrix) -> bool:
    """Whether the matrix is so small or so full that it is best handled whole."""
    return rates.n <= SMALL or 8 * len(rates.rows) > rates.n**2


def reaching(rates: SparseMatrix, goal: Mask, through: Mask | None = None) -> Mask:
    """The states of `goal`, and those with a path to it whose other states all lie in `through`, if given."""
    moves = rates if through is None else rates.where(through[rates.rows])
    if rates.n <= SMALL:
        return np.asarray(reachability(moves.pattern())[:, goal].any(axis=1))
    from scipy.sparse import csgraph

    # Backward, from one more state that leads to all of the goal.
    n, ends = rates.n, np.flatnonzero(goal)
    graph = _graph(n + 1, np.append(moves.columns, np.full(len(ends), n)), np.append(moves.rows, ends))
    found = np.zeros(n + 1, dtype=bool)
    found[csgraph.breadth_first_order(graph, n, return_predecessors=False)] = True
    return found[:n]


def class_numbers(rates: SparseMatrix) -> Indices:
    """The closed class of each state, ordered by their first states; −1 for a transient state.

    The closed classes are the strongly connected sets that none of the `rates` leaves.
    """
    if rates.n <= SMALL:
        reach = reachability(rates.pattern())
        components = (reach & reach.T).argmax(axis=1)
    else:
        from scipy.sparse import csgraph

        graph = _graph(rates.n, rates.rows, rates.columns)
        components = csgraph.connected_components(graph, connection="strong")[1]
    is_open = np.zeros(rates.n, dtype=bool)
    is_open[components[rates.rows[components[rates.rows] != components[rates.columns]]]] = True
    is_recurrent, numbers = ~is_open[components], np.full(rates.n, -1)
    _, firsts, members = np.unique(components[is_recurrent], return_index=True, return_inverse=True)
    numbers[is_recurrent] = np.argsort(np.argsort(firsts))[members]
    return numbers


def members(numbers: Indices) -> list[Indices]:
    """The states of each class, from the `class_numbers`."""
    order = np.argsort(numbers, kind="stable")
    return np.split(order, np.searchsorted(numbers[order], np.arange(numbers.max() + 1)))[1:]


def closed_classes_of_levels(levels: Sequence[Sequence[Mask]]) -> list[Indices]:
    """The closed classes of a chain of levels, whose states are numbered through from level 0.

    levels[k] has the patterns of the steps down from level k, within it, and up. Level 0's `down` has no columns, and
    the last level's `up` is not read.
    """
    edges, n = [], 0
    for k, (down, local, up) in enumerate(levels, 1):
        moves = np.hstack([down, local, up] if k < len(levels) else [down, local])
        edges.append(np.argwhere(moves) + np.array([n, n - down.shape[1]]))
        n += len(local)
    rows, columns = np.concatenate(edges).T
    return members(class_numbers(SparseMatrix(n, rows, columns, np.ones(len(rows)))))


def _graph(n: int, rows: Indices, columns: Indices) -> Any:
    from scipy.sparse import csr_array

    return csr_array((np.ones(len(rows)), (rows.astype(np.int32), columns.astype(np.int32))), shape=(n, n))
