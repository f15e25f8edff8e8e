"""Where a reader is, for its messages and its limits."""

import math
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from cwaudit._errors import InputError
from cwaudit.files import limits


class NoDataError(InputError):
    """A file or sheet with no numbers in it: fatal alone, but only skipped among others."""

    def __init__(self, place: object, reason: str) -> None:
        super().__init__(place, reason)
        self.reason = reason

    def __str__(self) -> str:
        return f"{self.args[0]} {self.reason}."


@dataclass(frozen=True)
class Origin:
    source: str
    name: str = ""
    depth: int = 0
    # How much the source has declared so far, by unit.
    declared: Counter[str] = field(default_factory=Counter)
    # What the readers passed over although it may have been meant as data, and why.
    left_out: dict[str, str] = field(default_factory=dict)

    def __str__(self) -> str:
        return f"{self.source}, array {self.name}" if self.name else self.source

    def inside(self, name: str | None = None) -> "Origin":
        """One level down: in the field `name`, or in a cell of this array."""
        inner = replace(self, name=self.name if name is None else name, depth=self.depth + 1)
        limits.require_within(inner.depth, limits.MAX_NESTING, "levels of nesting", inner)
        return inner

    def fault(self, line: int, cause: str) -> InputError:
        return InputError(f"{self}, line {line}: {cause}.")

    def leave_out(self, part: str, reason: str) -> None:
        self.left_out[f"{self.name}.{part}" if self.name else part] = reason

    def admit(self, shape: Sequence[int]) -> None:
        limits.check_shape(shape, self)
        self._add(math.prod(shape), limits.MAX_ENTRIES, "entries in all")

    def admit_sparse(self, shape: Sequence[int]) -> None:
        if limits.stays_sparse(shape):
            limits.check_chain(shape[0], 0, self)
        else:
            self.admit(shape)

    def admit_members(self, count: int) -> None:
        self._add(count, limits.MAX_MEMBERS, "variables, fields and cells in all")

    def admit_bytes(self, count: int) -> None:
        self._add(count, limits.MAX_BYTES, "bytes unpacked")

    def _add(self, count: int, limit: int, unit: str) -> None:
        self.declared[unit] += count
        limits.require_within(self.declared[unit], limit, unit, self)

    @contextmanager
    def decoding(self, kind: str) -> Iterator[None]:
        """Blame the file for whatever a library raises on it, which may be of any class."""
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except InputError:
            raise
        except Exception as error:
            detail = str(error).strip().partition("\n")[0][:100].rstrip(".") or type(error).__name__
            raise InputError(f"{self} is a truncated or damaged {kind} ({detail}).") from error


def quoted(text: str) -> str:
    """A piece of a file, short enough for a message."""
    return repr(text if len(text) <= 40 else text[:39] + "…")
