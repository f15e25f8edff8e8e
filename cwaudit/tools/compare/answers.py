"""From what a user's solver answered to a result that can be judged."""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from cwaudit.api.options import Loaded, Options
from cwaudit.api.solver import pairing_of, reported
from cwaudit.families.recognition import NAMELESS, POINTS
from cwaudit.files import Array, Contents, Precision
from cwaudit.files.contents import stacked
from cwaudit.matching import Pairing
from cwaudit.tools.stress.solvers import Answer

_SOURCE = "the result"


@dataclass(frozen=True)
class Reply:
    pairing: Pairing
    steps: int | None
    seconds: float | None


def reply_of(answer: Answer, loaded: Loaded, options: Options) -> Reply:
    """Raises InputError if the answer fits no quantity."""
    arrays = _arrays(answer)
    steps, seconds = (reported(arrays, key) for key in ("steps", "seconds"))
    # One comparison may hold solvers that name their results, and others that do not.
    options = dict(options)
    if len(labels := [label for label in arrays if label not in POINTS]) != 1 or labels[0] not in NAMELESS:
        options.pop("as_", None)
    result_map = {new: old for new, old in loaded.result_map.items() if old in arrays}
    if history := _stacked(arrays, answer.get("history") or []):
        arrays, options["history"] = history, True
    pairing = pairing_of(
        Contents(_SOURCE, arrays, answer["skipped"]), replace(loaded, result_map=result_map), options
    )
    return Reply(
        pairing,
        answer.get("steps") if steps is None else int(steps),
        answer.get("seconds") if seconds is None else seconds,
    )


def _arrays(answer: Answer) -> dict[str, Array]:
    def array(name: str, real: Any, imaginary: Any = None) -> Array:
        storage, values = answer["storage"][name], np.array(real, dtype=float)
        second = None if imaginary is None else np.array(imaginary, dtype=float)
        exact = values.astype(object) if storage["exact"] else None
        for k, ratio in enumerate(storage["exact"]):
            if exact is not None and ratio:
                exact.flat[k] = Fraction(*(int(part, 16) for part in ratio))
        rows, columns, *unlike = map(tuple, storage["names"])
        names: dict[str, Any] = {"row_names": rows, "column_names": columns, "unlike_names": tuple(unlike)}
        return Array(
            name,
            _SOURCE,
            values,
            Precision(*storage["precision"]),
            second,
            exact,
            **storage["fields"],
            **names,
        )

    return {name: array(name, *parts) for name, parts in answer.get("arrays", {}).items()}


def _stacked(last: dict[str, Array], history: list[Answer]) -> dict[str, Array]:
    """Empty unless the iterates are all alike, real and finite. The last is judged either way."""
    iterates, found = [*map(_arrays, history)], dict(last)
    for name in last.keys() - set(POINTS):
        each = [iterate[name] for iterate in iterates if name in iterate]
        shape = last[name].values.shape
        if len(each) < max(2, len(iterates)) or not all(
            x.values.shape == shape and x.imaginary is None and np.isfinite(x.values).all() for x in each
        ):
            return {}
        found[name] = replace(stacked(each), precision=last[name].precision)
    return found
