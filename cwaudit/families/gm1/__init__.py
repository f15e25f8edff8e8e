"""The family `gm1`: the blocks of a GM/1-type chain, from the step up downward. Only up0 or --family tells it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from cwaudit.families.base import Family, Spelling, Stated
from cwaudit.families.gm1 import formulas
from cwaudit.families.gm1.algorithms import ByDuality
from cwaudit.families.gm1.examples import EXAMPLES
from cwaudit.families.gm1.model import Gm1
from cwaudit.families.mg1.iterations import ITERATIONS
from cwaudit.families.mg1.reading import FirstLevel, read_blocks, read_first_level, with_first_level
from cwaudit.models.inputs import Inputs, Table
from cwaudit.models.rowsums import Rows


def _read(inputs: Inputs) -> Stated:
    mirror, statement, rounding, A = read_blocks(inputs, "gm1")
    boundary = None
    if first := read_first_level(inputs, "up0", mirror.n):
        rows = _first_rows(A, first, inputs.arrays["B"].place)
        boundary, statement, rounding = with_first_level(inputs, first, rows, statement, rounding)
    left = "R" if mirror.discrete else "0"
    equation = f"{left} = A₋₁ + R·A₀ + R²·A₁ + …, least nonnegative solution, in {statement.time} time"
    return Stated(Gm1(mirror, boundary), statement, rounding, equation)


def _first_rows(A: list[Table], first: FirstLevel, place: str) -> Iterator[Rows]:
    """Level k has the blocks of A that stay above level 0, and then B(k)."""
    up, local, *falls = A
    yield Rows([first.local, first.step or up], f"{place}(0), with the step up")
    others = np.hstack([table.values for table in (up, *falls)])
    for k in range(1, max(len(falls), len(first.jumps)) + 1):
        kept = replace(up, values=others[:, : k * len(others)])
        what = f"{place}({k})" if k <= len(first.jumps) else f"{place}, which has no block {k}"
        yield Rows([local, kept, *first.jumps[k - 1 : k]], f"{what}, with A up to A({k - 1})")


FAMILY = Family(
    "gm1",
    (replace(Spelling.own("A", "B up0"), suits=lambda arrays: "up0" in arrays),),
    _read,
    formulas.QUANTITIES,
    algorithms={name: partial(ByDuality, iteration) for name, iteration in ITERATIONS.items()},
    references=("gemignani-meini",),
    examples=EXAMPLES,
    operands=lambda chain: {"A": chain.mirror.with_diagonal()},
    residuals={"R": lambda chain, X: chain.mirror.sides_of_R(X, is_mirror=True)},
)
