"""Smith's doubling for the sum of AᵏSWᵏ over k ≥ 0, which solves Δ = S + AΔW."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from cwaudit.arithmetic import M

Power = TypeVar("Power")


def squares(first: Power, squared: Callable[[Power], Power]) -> Iterator[Power]:
    while True:
        yield first
        first = squared(first)


def smith(S: M, powers: Iterable[tuple[M, M]], is_done: Callable[[M, M], bool]) -> tuple[M, bool]:
    """The sum, and whether `is_done` took its last gain and total. `powers` has (A, W), (A², W²), (A⁴, W⁴), …."""
    for A, W in powers:
        gain = A @ S @ W
        if is_done(gain, S := S + gain):
            return S, True
    return S, False
