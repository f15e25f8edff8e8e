"""Hints for the certificate of a chain that is a list of transitions, from the solvers of sparse.py."""

from collections.abc import Collection, Sequence
from decimal import Decimal, localcontext
from functools import cache

import numpy as np

from cwaudit._errors import Undecided
from cwaudit.arithmetic import Mask
from cwaudit.arithmetic.compiled import COMPILED, Compiled, load
from cwaudit.arithmetic.sparse import SparseMatrix, spread
from cwaudit.checker import Box, Json, directed
from cwaudit.guess.frequent import frequent_state
from cwaudit.kernel.equations import Linear
from cwaudit.kernel.graphs import SMALL
from cwaudit.kernel.sojourns import Sojourn

# Each attempt pins more: no state, then a frequent one, then one in each well.
ATTEMPTS = 3
# A few more than compiled balls hold.
DIGITS = 34


def _stay(rates: SparseMatrix, states: Collection[int]) -> Sojourn:
    if load() is None:
        raise Undecided("the hints for a list of transitions are found with Numba, which cannot be imported")
    inside: Mask = np.zeros(rates.n, dtype=bool)
    inside[list(states)] = True
    return Sojourn(rates, inside)


def recurrent(rates: SparseMatrix, classes: Sequence[list[int]]) -> list[int]:
    """A state of each class. In a large one it is frequent."""
    return [
        states[frequent_state(_stay(rates, states).N) if len(states) > (SMALL if place > SMALL else 1) else 0]
        for place, states in enumerate(classes)
    ]


def pins(rates: SparseMatrix, states: Collection[int], attempt: int) -> list[int]:
    if not attempt or len(states) < 2:
        return []
    stay = _stay(rates, states)
    from cwaudit.guess import sparse, wells

    if attempt == 1:
        return [sorted(states)[sparse.frequent_state(stay.N)]]
    return list(
        np.flatnonzero(stay.states)[wells.pins(stay.N, stay.outflow(COMPILED).floats()[:, 0])].tolist()
    )


def visits(rates: SparseMatrix, states: Collection[int], B: Box, is_forward: bool) -> Json:
    """The checker's unknown counts jumps, and ours time: they differ by the outflows d."""
    stay = _stay(rates, states)
    from cwaudit.guess import sparse

    d, one = stay.outflow(COMPILED), COMPILED.of(1)
    gains = _balls(B.upper)[stay.states, :] * (one if is_forward else d)
    N: object = stay.N.T if is_forward else stay.N
    for bracket in sparse.brackets(
        Linear(gains, N, d, lambda B: B), sparse.NOISE_BITS, True, sparse.NOISE_BITS
    ):
        sides = {"lower": bracket.lower, "upper": bracket.upper}
        return {
            end: _texts(spread(d.of(X) * (d if is_forward else one), stay.states, rates.n).T)
            for end, X in sides.items()
        }
    raise Undecided("its system of equations is too ill conditioned, even between pinned states")


def _balls(rows: list[list[Decimal]]) -> Compiled:
    """Transposed. Each different number is converted once."""
    known: dict[Decimal, int] = {}
    places = np.array([[known.setdefault(x, len(known)) for x in row] for row in rows])
    return COMPILED.of(np.array([*known], dtype=object)).rearranged(lambda balls: balls[0][places.T])


def _texts(X: Compiled) -> list[list[str]]:
    """The midpoints."""
    with localcontext(directed(DIGITS)[0]):
        power = cache(lambda exponent: Decimal(2) ** int(exponent))
        return [
            [str((Decimal(a) + Decimal(b)) * power(e)) if a else "0" for a, b, e in zip(*row, strict=True)]
            for row in zip(X.head.tolist(), X.tail.tolist(), X.exponent.tolist(), strict=True)
        ]
