"""The recorder of our own algorithms, which are written for any arithmetic: here is one that writes on a tape."""

from collections.abc import Callable
from dataclasses import dataclass
from operator import add, matmul, mul, neg, sub, truediv
from typing import Any

import numpy as np

from cwaudit import arithmetic
from cwaudit.arithmetic import Balls, Floats
from cwaudit.arithmetic.matrix import Recorded
from cwaudit.shadow import linear_algebra
from cwaudit.shadow.tape import Cells, reader


def _on_cells(operation: Callable[..., Cells]) -> Callable[..., "Taped"]:
    return lambda *operands: Taped(operation(*(x.cells for x in operands)))


@dataclass(frozen=True, eq=False)
class Taped(Recorded):
    cells: Cells

    __array_ufunc__ = None

    @property
    def shape(self) -> tuple[int, ...]:
        return self.cells.shape

    @property
    def T(self) -> "Taped":
        return Taped(self.cells.T)

    def __getitem__(self, index: Any) -> "Taped":
        return Taped(self.cells[index])

    __neg__, __add__, __sub__ = _on_cells(neg), _on_cells(add), _on_cells(sub)
    __mul__, __truediv__, __matmul__ = _on_cells(mul), _on_cells(truediv), _on_cells(matmul)

    def floats(self) -> Floats:
        return self.cells.floats()

    def of(self, constant: Any) -> "Taped":
        numbers = constant.floats() if isinstance(constant, Balls) else np.atleast_2d(constant)
        return Taped(self.cells.tape.constant(numbers))

    def moved(self, move: Callable[..., Any], *operands: "Taped") -> "Taped":
        return Taped(Cells(self.cells.tape, np.asarray(move(*(x.cells.ids for x in operands)))))

    def through(self, name: str, *operands: "Taped | None", **keywords: Any) -> "Taped":
        """Our formula's cells, with the floats that the function itself gives."""
        tape, given = self.cells.tape, [x for x in (*operands, keywords.pop("v", None)) if x]
        since, token = len(tape.operations), reader.set(tape.constant)
        try:
            found: Cells = linear_algebra.OF_ARITHMETIC[name](*(x.cells for x in given), **keywords)
        finally:
            reader.reset(token)
        if name == "gth_kernel" or given[3:] or any(keywords.values()):
            floats = getattr(arithmetic, name)(*(x.floats() for x in given), **keywords)
            found = tape.as_computed(found, floats, since)
        return Taped(found)
