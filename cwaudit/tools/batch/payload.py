"""A file or folder as JSON, for a worker that shares no disk."""

import base64
import os
from pathlib import Path
from typing import TypedDict

from cwaudit._errors import InputError, cause
from cwaudit.files.chains.prism import companions
from cwaudit.files.folder import is_stray
from cwaudit.files.limits import MAX_BYTES, require_within
from cwaudit.tools.batch.discovery import Input


class Payload(TypedDict):
    path: str
    is_folder: bool
    # In base 64, by name: the file, or the folder's; and those that are read with them.
    files: dict[str, str]


def packed(source: Input) -> Payload:
    path = source.path
    try:
        members = [*(source.members or [path])]
        if (is_folder := path.is_dir()) and not source.members:
            members = [p for p in path.iterdir() if not (is_stray(p.name) or p.is_dir())]
        members += [other for member in members for other in companions(str(member))]
        return {
            "path": str(path),
            "is_folder": is_folder,
            "files": {p.name: _encoded(p) for p in sorted(members)},
        }
    except OSError as fault:
        raise InputError(f"{fault.filename or path} cannot be read: {cause(fault)}.") from None


def _encoded(path: Path) -> str:
    require_within(path.stat().st_size, MAX_BYTES, "bytes", path)
    if not path.is_file():
        raise InputError(f"{path} is not an ordinary file.")
    return base64.b64encode(path.read_bytes()).decode()


def unpacked(payload: Payload, folder: Path) -> Path:
    """The copy keeps the name, which can say what a lone matrix is."""
    folder.mkdir()
    for name, text in payload["files"].items():
        (folder / name).write_bytes(base64.b64decode(text))
    return folder if payload["is_folder"] else folder / os.path.basename(payload["path"])
