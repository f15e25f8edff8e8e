"""The suite's problems as arrays, each with the question that some quantities need."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from cwaudit._errors import InputError
from cwaudit.audit.task import load
from cwaudit.families.example import Arrays
from cwaudit.families.gallery import EXAMPLES, build
from cwaudit.options import Options
from cwaudit.solvers.entrants import with_settings
from cwaudit.tools.search.forms import STEPS, question
from cwaudit.tools.suite.table import TABLES

# The first is the suite's own.
TIMES = {"chain": ("discrete", "continuous"), **dict.fromkeys(("mg1", "gm1"), ("discrete",))}
TIMES["qbd"] = "continuous", "discrete"


@dataclass(frozen=True, eq=False)
class Problem:
    """One problem of the reference suite.

    Attributes
    ----------
    name : str
    model : dict of ndarray
        Its arrays by name, as `assert_accurate` takes them.
    difficulty : str
        The one thing that makes it hard, or "none".
    source : str
        Where it is from.
    recipe : str
        The example of the gallery that it is, with the parameters.
    """

    name: str
    model: Arrays = field(repr=False)
    difficulty: str
    source: str = field(repr=False)
    recipe: str = field(repr=False)

    @property
    def __name__(self) -> str:
        """What pytest calls the test."""
        return self.name


def problems(options: Options, asked: Sequence[str]) -> list[Problem]:
    """Those of `options.family` that have the quantities `asked` for, with what these need and `options` lack."""
    if options.family not in TABLES:
        raise InputError(f"--family {options.family or 'is needed'}: the suite has {', '.join(TABLES)}")
    times = TIMES.get(options.family, ("continuous",))
    if options.time not in (None, *times):
        raise InputError(f"--time {options.time}: the {options.family} problems are in {times[0]} time")
    every = [*_stated(options.family, options.time or times[0])]
    first = load(every[0].model, Options(family=options.family)).problem
    names, flags = first.own_names(asked, "--only"), {*options.given(), *["times"] * (options.at is not None)}
    found, reason = list[Problem](), None
    for each in every:
        model = dict(each.model)
        if options.family == "chain":
            model |= question(len(next(iter(model.values()))), names, STEPS)
        elif names and all(first.quantities[name].needs != "at" for name in names):
            model.pop("times", None)
        model = {key: x for key, x in model.items() if key not in flags}
        stated = load(model, options).problem
        lack = next(filter(None, map(stated.why_undefined, names)), None)
        found, reason = found + [replace(each, model=model)] * (lack is None), reason or lack
    if not found:
        raise InputError(f"no {options.family} problem of the suite has {' and '.join(names)}: {reason}")
    return found


def _stated(family: str, time: str) -> Iterator[Problem]:
    for line in TABLES[family].strip().splitlines():
        name, difficulty, recipe = re.split(r"\s{2,}", line.strip())
        example, settings = with_settings(recipe)
        model = build(example, settings)
        if family == "chain" or (family, time) == ("qbd", "discrete"):
            model = _uniformised(model, is_discrete=time == "discrete")
        yield Problem(name, model, difficulty, EXAMPLES[example].description, recipe)


def _uniformised(model: Arrays, *, is_discrete: bool) -> Arrays:
    """Divided by the least power of two from 1 on that no outflow exceeds, so that no rate is rounded."""
    within = [name for name in model if name == "Q" or name.startswith("local")]
    scale = 2.0 ** math.ceil(math.log2(max(1, *(-model[name].min() for name in within))))
    found = {name: x / scale + 0 for name, x in model.items()}
    for name in within if is_discrete else ():
        found["P" if name == "Q" else name] = found.pop(name) + np.eye(len(model[name]))
    return found
