"""The family `linear`: the system Ax = b with a regular M-matrix A, and A's inverse."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cwaudit._errors import InputError
from cwaudit.algorithms.base import Algorithm, Hypothesis, Settings, Truth, Watcher
from cwaudit.algorithms.direct import Found, Theorem41
from cwaudit.arithmetic import M, gth, like, solve
from cwaudit.families.base import Family, Spelling
from cwaudit.families.linear.examples import EXAMPLES
from cwaudit.families.linear.formulas import QUANTITIES, laid_out
from cwaudit.families.linear.model import LinearSystem
from cwaudit.families.linear.reading import read_system
from cwaudit.files import Array


class Lu(Algorithm):
    description = "Gaussian elimination with partial pivoting"
    derives = False

    def __init__(self, model: LinearSystem, settings: Settings) -> None:
        self.model, self.b, self.returns = model, np.eye(model.n), ("inverse",)
        if model.b is not None and settings.wanted[:1] != ["inverse"]:
            self.b, self.returns = model.b, ("x",)

    def start(self, kind: M) -> Found[M]:
        return Found(solve(like(kind, self.model.matrix), like(kind, self.b)))

    def iterates(self, state: Found[M]) -> Mapping[str, Any]:
        return {self.returns[0]: laid_out(state.x)}


class Gth(Lu):
    description = "the GTH-like elimination (Nguyen and Poloni, Algorithm 1)"
    references = ("nguyen-poloni-fluid",)

    def __init__(self, model: LinearSystem, settings: Settings) -> None:
        super().__init__(model, settings)
        if model.triplet is None:
            raise InputError(
                "--algorithm gth needs v > 0 with Av ≥ 0, and v = 1 is none; give M, v and w, or use lu"
            )
        self.inputs = model.N, *model.triplet, self.b

    def start(self, kind: M) -> Found[M]:
        N, v, w, b = (like(kind, part) for part in self.inputs)
        return Found(gth(N, w.T, b, v.T))

    def watcher(self, truth: Truth, steps: int) -> Watcher:
        are_doubles = all(x.dtype != object for x in self.inputs)
        in_doubles = Hypothesis("the triplet and b are float64 numbers", are_doubles)
        nonnegative = Hypothesis("b ≥ 0", bool((self.b >= 0).all()))
        return Theorem41(self.returns[0], self.model.n, in_doubles, nonnegative)


def _is_a_system(arrays: Mapping[str, Array]) -> bool:
    """The A of an M/G/1-type chain is a stack or a row of blocks."""
    shape = arrays["A"].values.shape
    return "b" in arrays and arrays["b"].name == "b" and len(shape) == 2 and shape[0] == shape[1]


FAMILY = Family(
    "linear",
    (Spelling({"A": "A"}, {"b": "b"}, suits=_is_a_system), Spelling.own("M v w", "b")),
    read_system,
    QUANTITIES,
    algorithms={"gth": Gth, "lu": Lu},
    examples=EXAMPLES,
    references=("nguyen-poloni-fluid",),
    operands=lambda model: {"A": model.matrix} | ({} if model.b is None else {"b": model.b}),
)
