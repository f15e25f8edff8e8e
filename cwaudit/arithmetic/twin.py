"""A float64 matrix beside the balls that enclose what it would be without rounding."""

import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np

from cwaudit.arithmetic.balls import Balls
from cwaudit.arithmetic.matrix import SMALLEST_NORMAL, Floats

_ONLY_TWINS = "numbers and numpy arrays come in through like(X, constant), and go out through floats(X)"


@dataclass(frozen=True, eq=False)
class Twin:
    """One computation done twice. `balls` hold its exact result, and `floats` differ by the rounding error."""

    floats: Floats
    balls: Balls
    # An entry left float64's normal range on the way here, which voids every rounding bound.
    out_of_range: bool = False

    __array_ufunc__ = None

    @staticmethod
    def of(floats: Floats, balls: Balls) -> "Twin":
        """From the two halves of a constant."""
        return Twin(floats, balls, _leaves_range(floats, balls))

    @staticmethod
    def apply(in_floats: Callable[..., Floats], in_balls: Callable[..., Balls], *operands: "Twin") -> "Twin":
        """One operation, given as it is done in each half."""
        if not all(isinstance(operand, Twin) for operand in operands):
            raise TypeError(_ONLY_TWINS)
        halves = [operand.floats for operand in operands]
        floats, balls = in_floats(*halves), in_balls(*(operand.balls for operand in operands))
        out_of_range = any(operand.out_of_range for operand in operands) or _leaves_range(floats, balls)
        return Twin(floats, balls, out_of_range)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.floats.shape

    @property
    def T(self) -> "Twin":
        return replace(self, floats=self.floats.T, balls=self.balls.T)

    def __getitem__(self, index: Any) -> "Twin":
        return replace(self, floats=self.floats[index], balls=self.balls[index])

    def __neg__(self) -> "Twin":
        return replace(self, floats=-self.floats, balls=-self.balls)

    def __add__(self, other: "Twin") -> "Twin":
        return Twin.apply(operator.add, operator.add, self, other)

    def __sub__(self, other: "Twin") -> "Twin":
        return Twin.apply(operator.sub, operator.sub, self, other)

    def __mul__(self, other: "Twin") -> "Twin":
        return Twin.apply(operator.mul, operator.mul, self, other)

    def __truediv__(self, other: "Twin") -> "Twin":
        return Twin.apply(operator.truediv, operator.truediv, self, other)

    def __matmul__(self, other: "Twin") -> "Twin":
        return Twin.apply(operator.matmul, operator.matmul, self, other)

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise TypeError(_ONLY_TWINS)

    __radd__ = __rsub__ = __rmul__ = __rtruediv__ = __rmatmul__ = __array__ = _refuse


def _leaves_range(floats: Floats, balls: Balls) -> bool:
    if not np.isfinite(floats).all():
        return True
    tiny = np.abs(floats) < SMALLEST_NORMAL
    if not tiny.any():
        return False
    # A zero is innocent if it is exact, or if it comes of cancellation in a larger entry.
    suspects = balls.where(tiny)
    suspects = suspects[:, ~suspects.is_zero()[0]]
    signed = suspects.is_positive() | suspects.is_negative()
    return bool((signed & (np.abs(suspects.floats()) < SMALLEST_NORMAL)).any())
