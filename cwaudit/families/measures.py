"""The figures that a queue is built for, beyond its stationary law."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from cwaudit.arithmetic import Balls, M, like
from cwaudit.families.base import Quantity, Spelling
from cwaudit.proof.perron import float_root, perron_root

NO_CAPACITY = "the buffer is infinite: give the array capacity"
NO_ARRIVALS = "nothing enters the queue in the long run"


def measures(decay: str, arrivals: str) -> dict[str, Quantity]:
    """Given unasked only where the model's form calls for them."""
    return {
        "decay_rate": Quantity(f"the η for which P(level > x) falls as {decay}", on_request=True),
        "mean_sojourn": Quantity("the mean time from entering the queue to leaving it", on_request=True),
        "loss": Quantity(f"the share of {arrivals} that a full buffer turns away", on_request=True),
    }


def with_aliases(quantities: Mapping[str, Quantity], **aliases: str) -> dict[str, Quantity]:
    renamed = {name: replace(quantities[name], aliases=(alias,)) for name, alias in aliases.items()}
    return {**quantities, **renamed}


def with_capacity(*spellings: Spelling) -> tuple[Spelling, ...]:
    return tuple(replace(each, optional={**each.optional, "capacity": "capacity"}) for each in spellings)


def growth_rate(start: M, A: M) -> M:
    """That of start·Aᵏ·1, for nonnegative entries."""
    if isinstance(A, Balls) and isinstance(start, Balls):
        return like(A, perron_root(start, A))
    return like(A, float_root(np.asarray(start), np.asarray(A)))
