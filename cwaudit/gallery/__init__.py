"""Example models."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cwaudit._errors import InputError
from cwaudit.algorithms.base import Settings
from cwaudit.gallery import fluid, mg1, mmbm, qbd, queues, riccati
from cwaudit.gallery.base import Arrays, Example

EXAMPLES: dict[str, Example] = {
    **fluid.EXAMPLES,
    **qbd.EXAMPLES,
    **queues.EXAMPLES,
    **mg1.EXAMPLES,
    **mmbm.EXAMPLES,
    **riccati.EXAMPLES,
}


def build(name: str, given: Mapping[str, Any]) -> Arrays:
    if name not in EXAMPLES:
        raise InputError(f"there is no example {name}; choose {', '.join(EXAMPLES)}")
    settings = Settings(name, given)
    with np.errstate(all="ignore"):
        arrays = EXAMPLES[name].build(settings)
    settings.refuse_unknown()
    if not all(np.isfinite(array).all() for array in arrays.values()):
        raise InputError(f"--set: with these parameters {name} has numbers too large for float64")
    return arrays
