"""Rounding to mpmath, and raising the precision until the answer stops moving."""

from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from typing import Any

import numpy as np
from mpmath import mp

from reference._matrices import Array

GUARD_DIGITS = 10
ATTEMPTS = 8


class TooFewDigits(ArithmeticError):
    """The working precision does not suffice."""


def rounded(values: Any) -> Array:
    """Exact numbers as mpf, at the working precision."""
    array = np.array(values, dtype=object)
    entries = [mp.mpf(x.numerator) / x.denominator for x in array.flat]
    return np.array(entries, dtype=object).reshape(array.shape)


def rational(x: Any) -> Fraction:
    mantissa, exponent = mp.mpf(x).man_exp
    return int(mp.sign(x)) * int(mantissa) * Fraction(2) ** int(exponent)


def spread(*arrays: Array) -> int:
    """About how many orders of magnitude lie between the least and the greatest nonzero entry."""
    sizes = [x.numerator.bit_length() - x.denominator.bit_length() for A in arrays for x in A.flat if x]
    return int(max(sizes, default=0) - min(sizes, default=0)) // 3


def with_zeros(A: Array, known: Array, nonzero: Array) -> Array:
    """A with the `known` entries set to 0. A zero among the other `nonzero` ones is cancellation."""
    if (A[nonzero & ~known] == 0).any():
        raise TooFewDigits
    return np.where(known, 0, A)


def with_zero_diagonal(A: Array, states: Array) -> Array:
    """A, whose diagonal is known to vanish in the mask `states` and nowhere else."""
    return with_zeros(A, np.diag(states), np.eye(len(A), dtype=bool))


def settle(compute: Callable[[], dict[str, Array]], digits: int, guard: int) -> dict[str, Any]:
    """What `compute` returns once more precision changes no entry in its first `digits` digits."""
    working = digits + GUARD_DIGITS + guard
    previous = None
    for attempt in range(ATTEMPTS):
        with mp.workdps(working), suppress(TooFewDigits, ZeroDivisionError):
            current = {name: A + mp.zero for name, A in compute().items()}
            tolerance = mp.mpf(10) ** -(digits + 2)
            if previous is not None and all(
                (abs(A - previous[name]) <= abs(A) * tolerance).all() for name, A in current.items()
            ):
                return {name: A.tolist() for name, A in current.items()}
            previous = current
        working = 2 * working if attempt else working + 2 * GUARD_DIGITS
    raise TooFewDigits(f"the answer had not settled after {ATTEMPTS} precisions")
