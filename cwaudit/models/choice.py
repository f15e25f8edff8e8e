"""Where a file can be read in several ways, the one that fits what is needed."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from itertools import islice, product
from typing import TypeVar

from cwaudit._errors import InputError
from cwaudit._text import first_few
from cwaudit.files import Array, Contents

T = TypeVar("T")

_MAX_COMBINATIONS = 256


class Misfit(InputError):
    """An array of another shape than is needed. Any other fault of another reading says more."""


def the_fitting_one(
    contents: Contents, attempt: Callable[[Contents], T], meaning: Callable[[T], Hashable], remedy: str
) -> T:
    """What `attempt` makes of the one combination of the arrays' readings that it does not refuse.

    Outcomes with one `meaning` count as one.
    """
    every = [*islice(product(*(x.readings() for x in contents.arrays.values())), _MAX_COMBINATIONS)]
    faults: dict[int, InputError] = {}
    for fallbacks in sorted({sum(x.is_fallback for x in arrays) for arrays in every}):
        fitting: list[tuple[T, tuple[Array, ...]]] = []
        for k, arrays in enumerate(every):
            try:
                if sum(x.is_fallback for x in arrays) == fallbacks:
                    found = attempt(replace(contents, arrays=dict(zip(contents.arrays, arrays, strict=True))))
                    fitting += [(found, arrays)] * all(meaning(found) != meaning(x) for x, _ in fitting)
            except InputError as fault:
                faults[k] = fault
        if len(fitting) == 1:
            return fitting[0][0]
        if fitting:
            ways = next(x for x in zip(*(arrays for _, arrays in fitting), strict=True) if x[0] is not x[1])
            hows = ", or ".join(dict.fromkeys(x.how for x in ways))
            raise InputError(f"{ways[0].place} can be read {hows}, and each fits; {remedy}")
    k = min(faults, key=lambda k: (isinstance(faults[k], Misfit), k))
    hows = " and ".join(x.how for x, first in zip(every[k], every[0], strict=True) if x is not first)
    raise InputError(f"{str(faults[k]).rstrip('.')} (read {hows})") if hows else faults[k]


def are_typed(arrays: Iterable[Array], exact_decimals: bool | None) -> bool:
    """Whether text means the decimals that it spells. Unasked it does, unless it is a printing of doubles."""
    if exact_decimals is not None:
        return exact_decimals
    flags = [(x.prints_doubles, x.beyond_double and not x.meant_exactly) for x in arrays]
    return not any(is_long for is_long, _ in flags) or any(is_beyond for _, is_beyond in flags)


def shape_text(shape: tuple[int, ...]) -> str:
    if len(shape) < 2:
        return f"a vector of length {shape[0]}" if shape else "a single number"
    return "×".join(map(str, shape))


def described(array: Array) -> str:
    """Its place and shape, with the labels that may be why it has no more columns."""
    beside = f" beside the labels {labels}" if (labels := first_few(array.row_names, 3)) else ""
    return f"{array.place} is {shape_text(array.values.shape)}{beside}"
