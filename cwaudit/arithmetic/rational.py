"""Exact fractions behind the operators of `Balls`, for the ties that no ball can settle."""

from fractions import Fraction
from typing import Any

import numpy as np

from cwaudit.arithmetic.balls import Balls, Entries, each, enclose


class Rationals(Balls):
    """Only the field operations are exact: read the outcome from `entries`."""

    __slots__ = ()

    @staticmethod
    def _enclose(value: Any) -> Any:
        return Fraction(value)

    @staticmethod
    def _product(left: Entries, right: Entries) -> Entries:
        return np.asarray(left @ right)

    @property
    def arbs(self) -> Entries:
        return each(enclose, self.entries)
