"""Hints for the certificate of a chain that is a list of transitions, from the solvers of sparse.py."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal, localcontext
from functools import cache
from typing import Any

import numpy as np

from cwaudit._errors import Undecided
from cwaudit.arithmetic.compiled import COMPILED, Compiled, load
from cwaudit.arithmetic.sparse import spread
from cwaudit.checker import Box, Json, directed
from cwaudit.guess import witnesses
from cwaudit.guess.frequent import frequent_places
from cwaudit.kernel.bracket import Bracket
from cwaudit.kernel.equations import Linear
from cwaudit.kernel.reduction import eliminate
from cwaudit.kernel.sojourns import Sojourn, Wells

# Each attempt pins more: no state, then a frequent one, then one in each well. Later ones eliminate every state.
ATTEMPTS = 3
# A few more than compiled balls hold.
DIGITS = 34
# More is pinned at once if the number of jumps until the end of a stay is not bracketed to so many bits.
SHARP_BITS = 60
# Each takes a row as long as the chain. Elimination costs less than more of them, if the matrix never grows.
FEW_PINS = 4


@dataclass
class ListedHints:
    # How many have failed.
    attempt: int = 0
    rates: Any = None

    def _stay(self, states: Collection[int]) -> tuple[Sojourn, Compiled]:
        """With its outflows."""
        if load() is None:
            raise Undecided("the hints for a list of transitions need Numba, which cannot be imported")
        stay = Sojourn(self.rates, np.bincount(list(states), minlength=self.rates.n) > 0)
        return stay, stay.outflow(COMPILED)

    def _is_well_conditioned(self, states: Collection[int]) -> bool:
        stay, d = self._stay(states)
        found = _brackets(stay.N, d, d, SHARP_BITS + 4, at_any_cost=False)
        return any(x.lower.hull(x.upper).width_bits() >= SHARP_BITS for x in found)

    def recurrent(self, classes: Sequence[list[int]]) -> Json:
        places = frequent_places(self.rates, [*map(np.array, classes)])
        return {"states": [states[k] for states, k in zip(classes, places, strict=True)]}

    def pins(self, states: Collection[int]) -> Json:
        if self.attempt >= ATTEMPTS:
            return {"eliminate": True}
        if len(states) < 2 or (not self.attempt and self._is_well_conditioned(states)):
            return {"states": []}
        (stay, d), members = self._stay(states), np.array(sorted(states))
        pins = members[frequent_places(self.rates, [members])].tolist()
        if self.attempt > 1 or not self._is_well_conditioned({*states} - {*pins}):
            pins = members[next(witnesses(Wells(stay), COMPILED, 0))].tolist()
        with suppress(Undecided):
            if len(pins) > FEW_PINS:
                eliminate(stay.N, stay.exits(COMPILED), d, False, most_entries=stay.N.size)
                return {"eliminate": True}
        return {"states": pins}

    def visits(self, states: Collection[int], B: Box, is_forward: bool) -> Json:
        """The checker's unknown counts jumps, and ours time: they differ by the outflows d."""
        stay, d = self._stay(states)
        gains = _balls(B.upper)[stay.states, :]
        N, gains = (stay.N.T, gains) if is_forward else (stay.N, gains * d)
        for bracket in _brackets(N, d, gains, COMPILED.bits, at_any_cost=True):
            sides = (d.of(X) * d if is_forward else d.of(X) for X in (bracket.lower, bracket.upper))
            lower, upper = (_texts(spread(X, stay.states, self.rates.n).T) for X in sides)
            return {"lower": lower, "upper": upper}
        raise Undecided("its system of equations is too ill conditioned, even between pinned states")


def _brackets(N: Any, d: Compiled, B: Compiled, width: int, at_any_cost: bool) -> list[Bracket]:
    from cwaudit.guess.sparse import brackets

    return brackets(Linear(B, N, d, lambda X: X), width, at_any_cost)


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
