"""The errors that reach users."""

import os

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Literal


class InputError(ValueError):
    """Bad input or usage. The message is one sentence that names the cause and the place."""


def unwritable(path: str | os.PathLike[str], reason: str) -> InputError:
    return InputError(f"Cannot write {os.fspath(path)}: {reason}.")


def cause(fault: OSError) -> str:
    """In the system's words, as a clause."""
    return str(fault.strerror).lower()


class Undecided(ArithmeticError):
    """No proof was found within the precision limit. The message says what stood in the way."""


class Breakdown(Exception):
    """A solver, or a process of ours, gave no result. The reason reads on from its name: "was killed by SIGSEGV"."""

    def __init__(
        self, kind: 'Literal["crash", "hang", "unreadable"]', reason: str, is_refusal: bool = False
    ) -> None:
        """It `is_refusal` if the solver raised the error on purpose."""
        super().__init__(kind, reason, is_refusal)
        self.kind, self.reason, self.is_refusal = kind, reason, is_refusal

    def __str__(self) -> str:
        return self.reason


class Contradiction(RuntimeError):
    """Two of our own proofs disagree, so one of them has a bug."""


class NotRecorded(Exception):
    """Why there is no twin run, as a sentence; with the `file` and the `line` to blame, if any."""

    def __init__(self, reason: str, file: str | None = None, line: int | None = None) -> None:
        super().__init__(reason, file, line)
        self.reason, self.file, self.line = reason, file, line

    @staticmethod
    def after(fault: object, file: str | None = None, line: int | None = None) -> "NotRecorded":
        """The `fault` reads on from the solver's name."""
        reason = f"When its operations were recorded, the solver {fault}, which it had not done before."
        return NotRecorded(reason, file, line)
