"""What a chain gains until it leaves a set of states: the solution of one M-matrix system."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, TypeAlias

import numpy as np

from cwaudit._errors import Undecided
from cwaudit.arithmetic import Indices, M, Mask, block, gth, identity, like, nonzero, ones, rowsums, zeros
from cwaudit.arithmetic.compiled import Compiled
from cwaudit.arithmetic.sparse import SparseMatrix, spread
from cwaudit.kernel import graphs
from cwaudit.kernel.bracket import LeastSolution
from cwaudit.kernel.equations import Linear
from cwaudit.kernel.evaluator import Evaluation
from cwaudit.kernel.reduction import eliminate

# Gives nonnegative columns, with a row for every state of the chain, in the arithmetic of its argument.
Gains: TypeAlias = Callable[[Any], Any]


def indicator(kind: M, states: Mask) -> M:
    """The column that is 1 on these states and 0 elsewhere."""
    return like(kind, states * 1.0).T


@dataclass(frozen=True, eq=False)
class Sojourn:
    """A stay in `states` of the chain with these `rates`, none of them on the diagonal.

    Each of the states must have a path out of them. Then A = diag(outflow) − N is a regular M-matrix, and A⁻¹ holds
    the mean time in each state before the stay ends, from each.
    """

    rates: SparseMatrix
    states: Mask

    @cached_property
    def N(self) -> SparseMatrix:
        """The rates among the states, numbered afresh."""
        return self.rates.among(self.states)

    def exits(self, kind: M) -> M:
        """The rate at which each of the states leaves the set."""
        leaving = self.rates.where(self.states[self.rates.rows] & ~self.states[self.rates.columns])
        return (leaving @ indicator(kind, ~self.states))[self.states, :]

    def outflow(self, kind: M) -> M:
        """The total rate out of each of the states, as a column."""
        return (self.rates @ ones(kind, self.rates.n))[self.states, :]


@dataclass(frozen=True, eq=False)
class SparseSolution(LeastSolution):
    """The same unknown and the same check, for a guesser that keeps the matrix sparse."""

    # Whether even a costly guess is worth making.
    is_last_try: bool = False


def gained(e: Evaluation[M], stay: Sojourn, gains: Gains, *, transposed: bool = False) -> M:
    """A⁻¹B, or A⁻ᵀB, on the states of the `stay`, and 0 elsewhere. A is the stay's, and B ≥ 0 the `gains`.

    Four ways are tried in turn: a bracket of the least solution of B − AX = 0, which is the only solution; elimination,
    if the matrix never grows; brackets between pinned states, for a chain with wells; and elimination at any cost.
    """
    B = gains(e.kind)[stay.states, :]
    if not nonzero(B).any():
        return zeros(e.kind, len(stay.states), B.shape[1])
    with suppress(Undecided):
        return _bracketed(e, stay, gains, B, transposed)

    def eliminated(most_entries: float) -> M:
        X = eliminate(stay.N, stay.exits(e.kind), B, transposed, most_entries)
        return spread(X, stay.states, len(stay.states))

    if isinstance(e.kind, Compiled) and not graphs.is_dense(stay.N):
        with suppress(Undecided):
            return eliminated(stay.N.size)
        for choice in (Frequent(stay.rates, [np.flatnonzero(stay.states)]), Wells(stay)):
            with suppress(Undecided):
                return _by_renewal(e, stay, gains, transposed, choice)
    return eliminated(math.inf)


def _bracketed(
    e: Evaluation[M], stay: Sojourn, gains: Gains, B: M, transposed: bool, is_last_try: bool = False
) -> M:
    """What `gained` gives, as a least solution. B must be the stay's rows of the `gains`, in the arithmetic of e."""
    states, whole = stay.states, cache(stay.N.dense)

    def dense(kind: M) -> Linear[M]:
        rates, w = like(kind, whole()), stay.exits(kind)
        inverse = cache(lambda: gth(rates, w, identity(rates, stay.N.n), transposed=transposed))
        right, pull = gains(kind)[states, :], rowsums(rates) + w
        return Linear(right, rates.T if transposed else rates, pull, lambda X: inverse() @ X)

    if graphs.is_dense(stay.N):
        reach = graphs.reachability(stay.N.pattern())
        found = e.solve(LeastSolution(dense, graphs.product(reach.T if transposed else reach, nonzero(B))))
    elif isinstance(e.kind, Compiled):
        # This arithmetic has one precision, so the equation is built once. The guesser needs no more than that.
        built: list[Any] = [Linear(B, stay.N.T if transposed else stay.N, stay.outflow(e.kind), lambda X: X)]
        found = e.solve(SparseSolution(lambda kind: built[0], nonzero(B), is_last_try=is_last_try))
        built.clear()  # the unknown is kept beside its witness, and would keep the matrix too
    else:
        raise Undecided("the sparse method works only in doubles")
    return spread(found, states, len(states))


def _by_renewal(
    e: Evaluation[M], stay: Sojourn, gains: Gains, transposed: bool, choice: "Frequent | Wells"
) -> M:
    """What `gained` gives, by cutting the `stay` at each visit to one of k pins: the states that the `choice` names.

    Any states of the stay will do as pins, since this is block elimination of the others. Wells make A ill conditioned,
    but not its part A′ on the states that are no pins. Write r for the stay's rates, and b for the `gains`.

    Forward, `before` = A′⁻¹[r to each pin, b, r out of the stay]. From each other state, that is the chance of each
    pin coming first, the gain until then, and the chance of leaving first. One step from the pins gives `cycle`: the
    rates from pin to pin, the gains, and the rates of leaving, of the chain censored to the pins. `gth` solves that
    for the values x at the pins; it does not read a pin's rate to itself, which cancels from the equation. Elsewhere
    the solution is the gain before a pin, plus the chances times x.

    Transposed, `before` = A′⁻ᵀ[r from each pin, b]: the time in each other state for a unit of time in each pin, and
    from b. Then `cycle` has the censored rates transposed, and what b sends to each pin. A pin's rate of leaving is
    its own, plus its times in the other states weighted by theirs. `gth` gives the times x in the pins, and elsewhere
    the solution is the time from b, plus the times from the pins weighted by x.
    """
    rates, n = stay.rates.T if transposed else stay.rates, len(stay.states)
    pins = np.unique(np.flatnonzero(stay.states)[e.choose(choice)])
    is_last_try = isinstance(choice, Wells)
    if not (k := len(pins)):
        return _bracketed(e, stay, gains, gains(e.kind)[stay.states, :], transposed, is_last_try)
    is_pin = np.arange(n)[:, None] == pins
    between = Sojourn(stay.rates, stay.states & ~is_pin.any(axis=1))

    def leaving(kind: M) -> M:
        return spread(stay.exits(kind), stay.states, n)

    def parts(kind: M) -> M:
        to_pins = rates @ like(kind, is_pin * 1.0)
        return block([[to_pins, gains(kind)] if transposed else [to_pins, gains(kind), leaving(kind)]])

    B = parts(e.kind)
    before = _bracketed(e, between, parts, B[between.states, :], transposed, is_last_try)
    cycle = (B + rates @ before)[pins, :]
    if transposed:
        out = leaving(e.kind)
        jumps, exits, gain_columns = cycle[:, :k].T, out[pins, :] + before[:, :k].T @ out, slice(k, None)
    else:
        jumps, exits, gain_columns = cycle[:, :k], cycle[:, -1:], slice(k, -1)
    at_pins = gth(jumps, exits, cycle[:, gain_columns], transposed=transposed)
    return before[:, gain_columns] + (before[:, :k] + like(e.kind, is_pin * 1.0)) @ at_pins


@dataclass(frozen=True, eq=False)
class Wells:
    """The choice of one state in each part of the sojourn that is rarely left. Any choice gives the right answer."""

    stay: Sojourn


@dataclass(frozen=True, eq=False)
class Frequent:
    """The choice of an often visited state in each of the `sets`, by its place there. Any gives the right answer."""

    rates: SparseMatrix
    sets: Sequence[Indices]
