"""The most that is read from one file, folder or dict. Readers ask here before they allocate."""

from collections.abc import Sequence

from cwaudit._errors import InputError
from cwaudit.arithmetic.memory import TooLarge, require_room

MAX_SIDE = 5_000
# One axis may be longer than a side: the levels of a law, a stack of blocks.
MAX_LENGTH = 100_000
# A sparse chain, and a vector over its states.
MAX_STATES, MAX_TRANSITIONS = 20_000_000, 100_000_000
MAX_ENTRIES = 50_000_000
MAX_MEMBERS = 200_000
MAX_DIGITS = 10_000
MAX_EXPONENT = 100_000
MAX_NESTING = 16
MAX_BYTES = 2**30
MAX_TEXT_BYTES, MAX_CELLS = 2**32, 4 * MAX_TRANSITIONS
# JSON, workbooks and printed forms take a Python object for each field.
MAX_TEXT_FIELDS = 5_000_000
MAX_PIPE_BYTES = MAX_MARKUP_BYTES = 2**27


def require_within(amount: float, limit: int, unit: str, place: object) -> None:
    if amount > limit:
        raise InputError(f"{place} is beyond the limit of {limit:,} {unit}.")


def check_shape(shape: Sequence[int], place: object) -> None:
    require_within(len(shape), MAX_NESTING, "axes", place)
    if any(length < 0 for length in shape):
        raise InputError(f"{place} declares a negative size.")
    longest, second, *_ = sorted([*shape, 0, 0], reverse=True)
    described = f"{place}, of size {'×'.join(map(str, shape))},"
    require_within(second, MAX_SIDE, "for the side of a matrix", described)
    require_within(longest, MAX_STATES, "for the longest axis", described)


def check_chain(states: int, transitions: int, place: object) -> None:
    require_within(states, MAX_STATES, "states", place)
    require_within(transitions, MAX_TRANSITIONS, "transitions", place)
    require_memory(200 * states + 100 * transitions, f"a chain of {states:,} states", place)


def require_memory(size: int, purpose: str, place: object) -> None:
    try:
        require_room(size, purpose)
    except TooLarge as reason:
        raise InputError(f"There is no room for {place}: {reason}.") from None


def require_count(found: int, declared: int, what: str, place: object) -> None:
    if found != declared:
        raise InputError(
            f"{place} declares {declared:,} {what}, but has {found:,}: it is cut short or damaged."
        )


def stays_sparse(shape: Sequence[int]) -> bool:
    return len(shape) == 2 and shape[0] == shape[1] > MAX_SIDE
