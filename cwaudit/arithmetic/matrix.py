"""What an algorithm may assume of a matrix. numpy's arrays satisfy it as they are."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Protocol, Self, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]
# Exact numbers: doubles, or Fractions where doubles do not suffice.
Exact: TypeAlias = NDArray[Any]
# Any Python objects.
Entries: TypeAlias = NDArray[Any]

UNIT_ROUNDOFF = 2.0**-53
SMALLEST_NORMAL = 2.0**-1022


class Matrix(Protocol):
    """Always two-dimensional. `+ - * /` are entrywise and broadcast.

    Operands are matrices of the same arithmetic, never scalars: `(1 - omega) * X` would round
    where the ball half cannot see it. Constants come in through `like`.
    """

    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def T(self) -> Self: ...
    def __getitem__(self, index: Any, /) -> Self: ...
    def __neg__(self) -> Self: ...
    def __add__(self, other: Self, /) -> Self: ...
    def __sub__(self, other: Self, /) -> Self: ...
    def __mul__(self, other: Self, /) -> Self: ...
    def __truediv__(self, other: Self, /) -> Self: ...
    def __matmul__(self, other: Self, /) -> Self: ...


class Recorded(ABC):
    """Float64 whose operations are written down. No proof rests on it."""

    @abstractmethod
    def floats(self) -> Floats:
        """Its values."""

    @abstractmethod
    def of(self, constant: Any) -> Any:
        """`constant` as a matrix on the same record."""

    @abstractmethod
    def moved(self, move: Callable[..., Any], *operands: Any) -> Any:
        """What `move`, a NumPy function that only moves entries, makes of the `operands`."""

    @abstractmethod
    def through(self, name: str, *operands: Any, **keywords: Any) -> Any:
        """The operation of `cwaudit.arithmetic` that is called `name`, applied to the `operands` and written down."""


M = TypeVar("M", bound=Matrix)

# Any matrix stands for its arithmetic; this one is for float64.
FLOAT64: Floats = np.zeros((0, 0))
