"""Functions beyond the four operations, in any balls: what other people's solvers call."""

from functools import partial
from typing import TypeVar

import numpy as np

from cwaudit.arithmetic.balls import Balls
from cwaudit.arithmetic.flint_balls import in_flint
from cwaudit.arithmetic.objects import FlintPrecision, each

B = TypeVar("B", bound=Balls)


def maximum(X: B, Y: B) -> B:
    """max(X, Y), entry by entry: the one that is proved larger, or else their hull."""
    gap = X - Y
    above, below = gap.is_nonnegative(), gap.is_nonpositive()
    other = Y if (above | below).all() else Y.rearranged(partial(np.where, below), X.hull(Y))
    return X.rearranged(partial(np.where, above), other)


def entrywise(name: str, X: B, *others: B) -> B:
    """A function of each entry, such as log. `name` is that of a method of flint's balls, which encloses it."""
    with FlintPrecision(X.bits + 32):
        values = each(lambda x, *rest: getattr(x, name)(*rest), *(Y.arbs for Y in (X, *others)))
    return X.of(in_flint(values, X.bits + 32))
