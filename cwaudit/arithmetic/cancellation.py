"""Where a twin run first loses digits to a subtraction."""

import inspect
import itertools
import linecache
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cwaudit.arithmetic.balls import Balls
from cwaudit.arithmetic.matrix import UNIT_ROUNDOFF, Floats

# A cancellation is serious if it amplifies errors this much, and the entry is then really off by as many u.
SERIOUS = 1000

_tracing: ContextVar[bool] = ContextVar("tracing", default=False)
_clock = itertools.count()
_PACKAGE = Path(__file__).parent.parent


@dataclass(frozen=True, order=True)
class Cancellation:
    when: int
    operation: str
    # The innermost line outside cwaudit.
    file: str
    line: int
    entry: tuple[int, int]
    amplification: float
    error: float

    @property
    def source(self) -> str:
        return linecache.getline(self.file, self.line).strip()


@contextmanager
def tracing() -> Iterator[None]:
    token = _tracing.set(True)
    try:
        yield
    finally:
        _tracing.reset(token)


def earliest(cancellations: Iterable[Cancellation | None]) -> Cancellation | None:
    return min(filter(None, cancellations), default=None)


def detect(
    operation: str | None, operands: list[Floats], result: Floats, exact: Balls
) -> Cancellation | None:
    if operation is None or not _tracing.get() or not result.size:
        return None
    with np.errstate(all="ignore"):
        terms = _terms(operation, operands, result)
        if not (terms > SERIOUS * np.abs(result)).any():
            return None
        truth = exact.floats()
        amplification, error = terms / np.abs(truth), np.abs(result / truth - 1)
    serious = (amplification > SERIOUS) & (error > SERIOUS * UNIT_ROUNDOFF)
    if not serious.any():
        return None
    i, j = np.unravel_index(np.where(serious, error, 0).argmax(), result.shape)
    caller = next(
        f
        for f in inspect.stack(context=0)
        if _PACKAGE not in Path(f.filename).parents and "/numpy/" not in f.filename
    )
    place = caller.filename, caller.lineno
    return Cancellation(next(_clock), operation, *place, (int(i), int(j)), amplification[i, j], error[i, j])


def _terms(operation: str, operands: list[Floats], result: Floats) -> Floats:
    """What each entry would be if no terms had opposite signs."""
    A, B = operands[0], operands[-1]
    if operation == "solve":
        try:
            return np.asarray(
                np.abs(np.linalg.inv(A)) @ (np.abs(A) @ np.abs(result) + np.abs(B)), dtype=np.float64
            )
        except np.linalg.LinAlgError:
            return np.full(result.shape, np.inf)
    if operation == "row sum":
        return np.asarray(np.abs(A).sum(axis=1, keepdims=True))
    return np.abs(A) @ np.abs(B) if operation == "product" else np.abs(A) + np.abs(B)
