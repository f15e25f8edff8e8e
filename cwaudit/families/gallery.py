"""The example models of all families."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from cwaudit._errors import InputError
from cwaudit.algorithms.base import Settings
from cwaudit.families import FAMILIES
from cwaudit.families.example import Arrays


class Example(NamedTuple):
    family: str
    description: str
    build: Callable[[Settings], Arrays]

    def summary(self) -> str:
        self.build(defaults := Settings("", {}))
        shown = (f"{key}={x if isinstance(x, str) else format(x, 'g')}" for key, x in defaults.used.items())
        return f"{self.family}: {self.description}" + f" ({', '.join(shown)})" * bool(defaults.used)


EXAMPLES = {name: Example(x.name, *about) for x in FAMILIES.values() for name, about in x.examples.items()}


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
