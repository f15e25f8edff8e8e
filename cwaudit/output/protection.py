"""No output may replace an input or another output, whatever names they go by; and none may outlast its run."""

import os
import stat
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import TypeAlias

from cwaudit._errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]
# What each protected file is to the running call, by the file's identity.
_roles: ContextVar[dict[Hashable, str] | None] = ContextVar("protected files", default=None)


def identity(path: PathLike) -> Hashable:
    """Equal for all names of one file: links, hard links, and other spellings on a disk that ignores case.

    None for a device or a pipe, which has no contents to lose.
    """
    try:
        found = os.stat(path)
    except ValueError:
        return None
    except OSError:
        folder, name = os.path.split(os.path.realpath(path))
        return (identity(folder), os.path.normcase(name)) if name else folder
    if not (stat.S_ISREG(found.st_mode) or stat.S_ISDIR(found.st_mode)):
        return None
    # Some network drives number no files.
    return (found.st_dev, found.st_ino) if found.st_ino else os.path.normcase(os.path.realpath(path))


@contextmanager
def protecting(inputs: Iterable[PathLike], outputs: Iterable[PathLike]) -> Iterator[None]:
    """Refuse a clash among these files at once, and that of any file written in the block when it comes.

    The second test covers a report's figures, and two new names that only the disk knows to be one.
    """
    roles = dict.fromkeys(map(identity, inputs), "an input")
    planned = dict(roles)
    for path in outputs:
        _refuse_clash(path, planned)
        planned[identity(path)] = "another output"
    token = _roles.set(roles)
    try:
        yield
    finally:
        _roles.reset(token)


@contextmanager
def claiming(path: PathLike) -> Iterator[None]:
    """Wraps the writing of one file."""
    if (roles := _roles.get()) is None:
        roles = {}
    _refuse_clash(path, roles)
    yield
    roles[identity(path)] = "another output"


def _refuse_clash(path: PathLike, roles: dict[Hashable, str]) -> None:
    if (key := identity(path)) is not None and key in roles:
        raise InputError(f"{path} would be overwritten, but it is also {roles[key]}; choose another name")


def previous(path: PathLike) -> Path:
    """Where an earlier run's output waits while it is being made again."""
    real = Path(os.path.realpath(path))
    return real.with_name(f".cwaudit-previous-{real.name}")


@contextmanager
def superseding(outputs: Iterable[PathLike]) -> Iterator[None]:
    """Hide the verdicts that these files hold from an earlier run, lest they read as this one's if it is cut short.

    Bad input brings them back. Otherwise each stays hidden until its successor is written.
    """
    hidden = []
    for path in map(os.path.realpath, outputs):
        with suppress(OSError):
            if os.path.isfile(path) and _holds_a_verdict(Path(path).read_bytes()):
                os.replace(path, previous(path))
                hidden.append(path)
    try:
        yield
    except InputError:
        for path in hidden:
            with suppress(OSError):
                os.replace(previous(path), path)
        raise


def _holds_a_verdict(contents: bytes) -> bool:
    """Our reports and documents name the program, and our tables have this column."""
    return b"cwaudit" in contents or b"error_upper" in contents
