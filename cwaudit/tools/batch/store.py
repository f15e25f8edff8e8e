"""Finished audits, each in a file named by the hash of its job. They are all that resuming needs."""

import errno
import hashlib
import json
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import cast

from cwaudit._errors import InputError, cause
from cwaudit.api.outputs import make_folder
from cwaudit.document import saved
from cwaudit.document.audit import AuditDocument
from cwaudit.tools.batch.discovery import AUDITS, MARKER, OUTPUTS
from cwaudit.tools.batch.job import Job


def file_name(job: Job) -> str:
    return f"{AUDITS}/{hashlib.sha256(json.dumps(job, sort_keys=True).encode()).hexdigest()[:32]}.json"


def recalled(path: Path) -> AuditDocument | None:
    try:
        return cast(AuditDocument, saved.load(path))
    except InputError:
        return None


def refuse_foreign_outputs(folder: Path) -> None:
    for name in OUTPUTS:
        if os.path.lexists(folder / name) and not os.path.exists(folder / MARKER):
            raise InputError(f"{folder / name} is not from an earlier batch; choose another folder with -o.")


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """One batch at a time may use a folder. The system frees the lock however its holder ends."""
    make_folder(folder)
    with ExitStack() as held:
        try:
            _lock(held.enter_context(open(folder / MARKER, "ab")).fileno())
        except OSError as fault:
            # An error of `open` names its file, and one of the lock does not.
            is_taken = fault.filename is None and fault.errno in (errno.EAGAIN, errno.EACCES)
            reason = "another batch is running in it" if is_taken else f"it cannot be locked ({cause(fault)})"
            raise InputError(f"Cannot use the folder {folder}: {reason}; choose another with -o.") from None
        make_folder(folder / AUDITS)
        yield


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        os.lseek(descriptor, 0, os.SEEK_SET)
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
