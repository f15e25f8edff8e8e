"""The two nonlinear equations: first returns of a fluid queue, and first passages of a chain of levels."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from .algebra import as_diagonal, filled
from .decimals import MAX_DIGITS
from .exact import Matrix, drift_signs, power_of_two
from .graphs import closed_classes
from .machine import Box, Machine, Term
from .reading import ZERO, Json, indices, member, require, whole_number

Map = Callable[[Term], Term]


def least_solution(
    m: Machine,
    hint: Json,
    blocks: Sequence[Matrix],
    states: tuple[Sequence[int], Sequence[int]],
    equation: Callable[[Collection[int]], Map],
) -> Box:
    """`equation` gives F for the model in which only the given states have rates. `states` are those of the
    unknown's rows and columns.

    At null recurrence F must keep matrices substochastic, which rows with a surplus would spoil. So the hint
    may name a closed set of states, whose rows do not depend on the others and are solved first.
    """
    every, shape = range(blocks[0].width), (len(states[0]), len(states[1]))
    with m.with_digits(whole_number(hint, "digits", 1, MAX_DIGITS)):
        if not (closed := frozenset(indices(hint, "closed", len(every), []))):
            return m.least(shape, equation(every), hint)
        leaves = any(A.rows[i][j] for A in blocks for i in closed for j in every if j not in closed)
        require(not leaves, "a set of states that is said to be closed is not")
        first = m.least(shape, equation(closed), member(hint, "first", dict))
        if closed.issuperset(states[0]):
            return first
        F, others = equation(every), as_diagonal(m, [Fraction(i not in closed) for i in states[0]])
        return first + m.least(shape, lambda X: others @ F(X + first), hint)


def returns_from_above(m: Machine, whole: Matrix, c: Sequence[Fraction]) -> Box:
    """The least X with T_PN + T_PP·X + C_P·X·|C_N|⁻¹(T_NN + T_NP·X) = 0, for P = {c ≥ 0} and N = {c < 0}."""
    P, N = [i for i, x in enumerate(c) if x >= 0], [i for i, x in enumerate(c) if x < 0]
    if not (P and N):
        return filled(m, len(P), len(N), 0)
    out = whole.outflow()
    loads = [out[j] / -c[j] for j in N if out[j]] or [out[i] / c[i] for i in P if c[i]]
    b = power_of_two(max(map(abs, loads), default=ZERO))
    rises, falls = [b * c[i] for i in P], [-b * c[j] for j in N]
    d = [power_of_two(abs(out[i]) + rise) for i, rise in zip(P, rises, strict=True)]

    def equation(kept: Collection[int]) -> Map:
        """X plus the left side with its rows divided by d. The shift b cancels."""
        T = whole.only_rows(kept)
        A = m.constant(T.block(P, P) + Matrix.diagonal([x - y for x, y in zip(d, rises, strict=True)]), d)
        B, C = m.constant(T.block(P, N), d), m.constant(Matrix.diagonal(rises), d)
        D, H = m.constant(T.block(N, N) + Matrix.diagonal(falls), falls), m.constant(T.block(N, P), falls)
        return lambda X: C @ (X @ (H @ X + D)) + A @ X + B

    return least_solution(m, m.hint("returns", whole, c), [whole], (P, N), equation)


class Passages(NamedTuple):
    """The least G with Σ Aᵢ·Gⁱ⁺¹ = 0, and the blocks from A₀ on as (Aᵢ + diag(d)·[i = 0])/d, by rows."""

    G: Box
    blocks: list[Box]
    d: list[Fraction]


def first_passages(m: Machine, blocks: Sequence[Matrix]) -> Passages:
    """For the blocks A₋₁, A₀, … in generator form."""
    every, d = range(blocks[0].width), [power_of_two(abs(x)) for x in blocks[1].outflow()]

    @cache
    def constants(kept: frozenset[int]) -> list[Box]:
        down, local, *up = (A.only_rows(kept) for A in blocks)
        return [m.constant(A, d) for A in (down, local + Matrix.diagonal(d), *up)]

    def equation(kept: Collection[int]) -> Map:
        def F(X: Term) -> Term:
            *lower, before, last = constants(frozenset(kept))
            total = last @ X + before
            for A in reversed(lower):
                total = total @ X + A
            return total

        return F

    G = least_solution(m, m.hint("passages", blocks), blocks, (every, every), equation)
    return Passages(G, constants(frozenset(every))[1:], d)


def horner_sums(blocks: Sequence[Box], G: Box) -> list[Box]:
    """Σ blocks[i]·Gⁱ⁻ʲ over i ≥ j, for each j."""
    sums = [blocks[-1]]
    for A in reversed(blocks[:-1]):
        sums.append(sums[-1] @ G + A)
    return sums[::-1]


def lone_rising(m: Machine, Q: Matrix, speeds: Sequence[Fraction], rising: Sequence[int]) -> list[int]:
    """The positions in `rising` of the states that are alone there in a closed, conservative class with a
    drift of at least 0. The density's exponent has a singular 1×1 block for each, which no bracket shows."""
    found, sums = [], Q.row_sums()
    for states in closed_classes(Q.rows):
        if len(lone := set(states).intersection(rising)) == 1 and not any(sums[i] for i in states):
            hint = m.hint("potential", Q.block(states, states), [speeds[i] for i in states])
            if min(drift_signs(Q, speeds, states, member(hint, "potential", list))) >= 0:
                found.append(rising.index(*lone))
    return found
