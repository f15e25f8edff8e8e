"""Numbers, places and lists as messages show them."""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import TypeVar

Key = TypeVar("Key", bound=Hashable)
Item = TypeVar("Item")


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    """In the order in which the keys first come, so that one sentence or row can serve each group."""
    groups: dict[Key, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def _two_digits(value: float, rounding: str) -> str:
    if value == 0 or not math.isfinite(value):
        return f"{value:g}"
    rounded = Context(prec=2, rounding=rounding).plus(Decimal(float(value)))
    return f"{rounded:f}" if -2 <= rounded.adjusted() < 3 else f"{rounded:.1e}".replace("e+", "e")


def rounded_up(value: float) -> str:
    return _two_digits(value, ROUND_CEILING)


def rounded_down(value: float) -> str:
    return _two_digits(value, ROUND_FLOOR)


def count(number: int, noun: str) -> str:
    plural = noun[:-1] + "ies" if noun.endswith("y") else noun + "s"
    return f"{number:,} {noun if number == 1 else plural}"


def first_few(names: Sequence[object], most: int = 12) -> str:
    return ", ".join(map(str, names[:most])) + ", …" * (len(names) > most)


def entry(name: str, index: Sequence[int | str]) -> str:
    return f"{name}[{', '.join(map(str, index))}]"
