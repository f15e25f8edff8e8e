"""A chain whose gains mirror its losses. A mean reward may then be exactly 0, which no ball can show."""

from typing import Any

import numpy as np

from cwaudit.arithmetic import Exact, Indices
from cwaudit.arithmetic.exact import nearest_doubles
from cwaudit.arithmetic.sparse import SparseMatrix

# The terms that a guess may take: some seconds.
MAX_WORK = 1_000_000_000


def mirror_blocks(rates: SparseMatrix, reward: Exact) -> Indices:
    """Two rows with a block for each state: of the chain, and of a copy whose rewards are negated.

    Every mean of the reward is the same from all states of a block: at a time, up to a time, and in the long run. For
    they have one reward, and one total rate into each block, which is checked exactly. So the generator keeps a
    function constant on the blocks. If the guess fails that check, each state is a block of its own.
    """
    n, earned = rates.n, np.append(reward, -reward)
    _, firsts, blocks = np.unique(_marks(rates, earned), return_index=True, return_inverse=True)
    rows, columns = (np.append(ends, ends + n) for ends in (rates.rows, rates.columns))
    into, first = (
        SparseMatrix(2 * n, rows, blocks[columns], np.tile(rates.values, 2)).merged(),
        firsts[blocks],
    )
    counts, places = (
        np.diff(into.starts),
        np.arange(into.size) + (into.starts[first] - into.starts[:-1])[into.rows],
    )
    pairs = (earned, first), (counts, first), (into.columns, places), (into.values, places)
    return (blocks if all((x == x[others]).all() for x, others in pairs) else np.arange(2 * n)).reshape(2, n)


def _marks(rates: SparseMatrix, earned: Exact) -> Any:
    """A guess: hashes of the rewards, into which those of the next states are mixed until no more are told apart."""

    def mixed(x: Any) -> Any:
        x = (x.view(np.uint64) ^ x.view(np.uint64) >> 32) * 0x9E3779B97F4A7C15 + 1
        return x ^ x >> 29

    N, marks = rates.rounded(), mixed(nearest_doubles(earned) + 0.0).reshape(2, -1).T
    N.data, count, rounds = mixed(N.data), 0, 1
    while count < (count := len(np.unique(marks))) < marks.size and rounds * (N.nnz + marks.size) < MAX_WORK:
        for _ in range(rounds := 2 * rounds):
            marks = mixed(marks + N @ marks)
    return marks.T.ravel()
