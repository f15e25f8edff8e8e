"""Files whose names we choose, such as a report's figures. They may replace only what we wrote ourselves.

Each carries a hash of its own contents, so one that the user has edited since is theirs. The hash is written in
spaces and tabs, which every one of our formats ignores.
"""

import hashlib
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from cwaudit._errors import InputError
from cwaudit.output.writing import check_writable, encoded, write_bytes

BITS = 64


def _signed(path: Path, data: bytes) -> bytes:
    """The hash stands last, or in the padding of a .mat file's header."""
    signed, slot = bytearray(data), slice(116 - BITS, 116) if path.suffix == ".mat" else slice(-BITS, None)
    signed[slot] = b" " * BITS
    signed[slot] = bytes(b" \t"[byte & 1] for byte in hashlib.sha512(signed).digest())
    return bytes(signed)


def _with_room(path: Path, data: bytes) -> bytes:
    if path.suffix == ".npz":  # as the archive's comment
        return data[:-2] + BITS.to_bytes(2, "little") + bytes(BITS)
    return data if path.suffix == ".mat" else data + b"%" * (path.suffix == ".tex") + bytes(BITS)


def is_replaceable(path: Path) -> bool:
    with suppress(OSError):
        if path.is_file():
            return (old := path.read_bytes()) == _signed(path, old)
    return not os.path.lexists(path)


def require_replaceable(paths: Iterable[Path]) -> None:
    for path in paths:
        if not is_replaceable(path):
            raise InputError(
                f"{path} would be overwritten, but cwaudit did not write it, or it was changed since; "
                "move it away, or name another output"
            )


def write_unnamed(files: Mapping[Path, bytes | str]) -> None:
    """All of them, or none if one would replace a file of the user's."""
    for path in files:
        check_writable(path)
    require_replaceable(files)
    for path, data in files.items():
        write_bytes(path, _signed(path, _with_room(path, encoded(data) if isinstance(data, str) else data)))
