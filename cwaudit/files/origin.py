"""Where a reader is, for its messages and its limits."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from cwaudit._errors import InputError
from cwaudit.files.limits import MAX_NESTING, Budget, check_chain, require_within, stays_sparse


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
    budget: Budget = field(default_factory=Budget)
    # What the readers passed over although it may have been meant as data, and why.
    left_out: dict[str, str] = field(default_factory=dict)

    def __str__(self) -> str:
        return f"{self.source}, array {self.name}" if self.name else self.source

    def inside(self, name: str | None = None) -> "Origin":
        """One level down: in the field `name`, or in a cell of this array."""
        inner = replace(self, name=self.name if name is None else name, depth=self.depth + 1)
        require_within(inner.depth, MAX_NESTING, "levels of nesting", inner)
        return inner

    def fault(self, line: int, cause: str) -> InputError:
        return InputError(f"{self}, line {line}: {cause}.")

    def leave_out(self, part: str, reason: str) -> None:
        self.left_out[f"{self.name}.{part}" if self.name else part] = reason

    def admit(self, shape: Sequence[int]) -> None:
        self.budget.add_array(shape, self)

    def admit_sparse(self, shape: Sequence[int]) -> None:
        if stays_sparse(shape):
            check_chain(shape[0], 0, self)
        else:
            self.admit(shape)

    def admit_members(self, count: int) -> None:
        self.budget.add_members(count, self)

    def admit_bytes(self, count: int) -> None:
        self.budget.add_bytes(count, self)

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
