"""The levels, times and probabilities at which a quantity is asked for."""

from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from cwaudit._errors import InputError
from cwaudit.files.limits import MAX_EXPONENT
from cwaudit.files.origin import Origin
from cwaudit.files.spellings import is_number
from cwaudit.files.vocabulary import array_of
from cwaudit.models.choice import are_typed

MAX_POINTS = 100_000


def points(
    given: Any, place: str, *, probabilities: bool = False, exact: bool | None = None
) -> tuple[Fraction, ...]:
    """Text means what it says, unless it is a printing of doubles or `exact` is False."""
    values = np.asarray(given, dtype=object).ravel()
    if not 0 < len(values) <= MAX_POINTS:
        raise InputError(f"{place} has {len(values):,} points, and must have from 1 to {MAX_POINTS:,}")
    if exact is None:
        texts = [x for x in values if isinstance(x, str) and is_number(x)]
        exact = are_typed([array_of(texts, (len(texts),), Origin(place))], None)
    found = []
    for value in values:
        try:
            point = _number(value, exact)
        except (TypeError, ValueError, ArithmeticError):
            advice = "; put spaces between points, and no commas" * ("," in str(value))
            raise InputError(f"{place}: {value} is not a finite number{advice}") from None
        if probabilities and not 0 < point <= 1:
            raise InputError(f"{place}: {value} is not a tail probability above 0 and at most 1")
        if point < 0:
            raise InputError(f"{place}: {value} is not a level or a time, as it is negative")
        found.append(point)
    return tuple(found)


def _number(value: Any, exact: bool) -> Fraction:
    if isinstance(value, Fraction):
        return value
    is_fraction = isinstance(value, str) and "/" in value
    double = Fraction(float(Fraction(value) if is_fraction else value))
    if isinstance(value, str | Decimal) and not is_fraction and abs(Decimal(value).adjusted()) > MAX_EXPONENT:
        raise OverflowError  # Fraction would expand an exponent of any size
    if isinstance(value, Decimal | int | np.longdouble):
        return Fraction(*value.as_integer_ratio())
    return Fraction(value) if exact and isinstance(value, str) else double
