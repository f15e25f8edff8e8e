"""Writing files, whole or not at all."""

import io
import json
import os
import re
import shutil
import uuid
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cwaudit._errors import cause, unwritable
from cwaudit._signals import unwinding_on_termination
from cwaudit.output.protection import PathLike, claiming, previous

Arrays: TypeAlias = Mapping[str, NDArray[Any]]
# Those that hold several arrays, by name.
NAMED_FORMATS = ".npz", ".mat", ".json"
_ADVICE = f"use one of {', '.join(NAMED_FORMATS)}"


def check_writable(path: PathLike) -> None:
    """Raise the InputError that writing would, touching nothing."""
    if reason := _why_unwritable(os.fspath(path)):
        raise unwritable(path, reason)


def write_bytes(path: PathLike, data: bytes) -> None:
    check_writable(path)
    try:
        if is_stream(os.fspath(path)):
            with open(path, "ab") as stream:
                stream.write(data)
        else:
            with claiming(path), unwinding_on_termination():
                _replace(Path(os.path.realpath(path)), data)
    except OSError as error:
        raise unwritable(path, cause(error)) from error


def write_text(path: PathLike, text: str) -> None:
    write_bytes(path, encoded(text))


def encoded(text: str) -> bytes:
    return text.encode(errors="backslashreplace")


def check_array_path(path: PathLike, count: int) -> None:
    """Raise the InputError that writing `count` arrays would, touching nothing."""
    extension = Path(path).suffix.lower()
    if extension not in _ENCODERS:
        raise unwritable(path, f"its extension must be one of {', '.join(_ENCODERS)}")
    if count != 1 and extension not in NAMED_FORMATS:
        raise unwritable(path, f"a {extension} file holds one array, not {count}; {_ADVICE}")
    check_writable(path)


def write_arrays(path: PathLike, arrays: Arrays) -> None:
    write_bytes(path, array_file(path, arrays))


def array_file(path: PathLike, arrays: Arrays) -> bytes:
    """Arrays of doubles, or of decimal text, in the format that the extension names."""
    check_array_path(path, len(arrays))
    extension = Path(path).suffix.lower()
    arrays = {name: np.asarray(array) for name, array in arrays.items()}
    for name, array in arrays.items():
        if array.ndim > 2 and extension in (".csv", ".txt"):
            raise unwritable(path, f"{name} has {array.ndim} axes and a table has two; {_ADVICE}")
    return _ENCODERS[extension](arrays)


def model_file(path: PathLike, model: Arrays) -> bytes:
    """One that is read back as these very doubles. In JSON that takes 17 digits: a typed 0.1 would be one tenth."""
    if Path(path).suffix.lower() != ".json":
        return array_file(path, model)
    return re.sub(rb"(?<=[\[ ])-?\d[\d.e+-]*", lambda x: b"%.16e" % float(x[0]), array_file(path, model))


def is_stream(path: str) -> bool:
    # /dev/stdout may lead to an ordinary file, which the shell holds open.
    is_descriptor = os.path.abspath(path).startswith(("/dev/stdout", "/dev/stderr", "/dev/fd/"))
    return os.path.exists(path) and (is_descriptor or not os.path.isfile(path))


def _why_unwritable(path: str) -> str | None:
    if not path or "\0" in path:
        return "that is not a file name"
    if os.path.isdir(path) or path.endswith((os.sep, "/")):
        return "it is a folder"
    if os.path.exists(path) and not os.access(path, os.W_OK):
        return "permission denied"
    if is_stream(path):
        return None
    folder = os.path.dirname(os.path.realpath(path))
    if not os.path.isdir(folder):
        return f"the folder {os.path.dirname(path) or folder} does not exist"
    return None if os.access(folder, os.W_OK | os.X_OK) else "permission denied"


def _replace(target: Path, data: bytes) -> None:
    # Not tempfile, whose files only their owner may read.
    draft = target.with_name(f".cwaudit-{uuid.uuid4().hex}.tmp")
    try:
        draft.write_bytes(data)
        for old in filter(os.path.exists, (previous(target), target)):
            shutil.copymode(old, draft)
        os.replace(draft, target)
        with suppress(OSError):
            previous(target).unlink()
    finally:
        draft.unlink(missing_ok=True)


def _captured(save: Callable[..., None], /, *arguments: Any, **keywords: Any) -> bytes:
    buffer = io.BytesIO()
    save(buffer, *arguments, **keywords)
    return buffer.getvalue()


def _mat(arrays: Arrays) -> bytes:
    from scipy.io import savemat

    doubles = {name: np.vectorize(float, otypes=[float])(array) for name, array in arrays.items()}
    return _captured(savemat, doubles, do_compression=True)


def _json(arrays: Arrays) -> bytes:
    def strict(array: NDArray[Any]) -> Any:
        if array.dtype.kind == "f" and not np.isfinite(array).all():
            array = np.where(np.isfinite(array), array.astype(object), array.astype(str))
        return array.tolist()

    members = (f"  {json.dumps(name)}: {json.dumps(strict(array))}" for name, array in arrays.items())
    return ("{\n" + ",\n".join(members) + "\n}\n").encode()


def _table(arrays: Arrays, delimiter: str) -> bytes:
    (array,) = arrays.values()
    rows = [list(map(str, row)) for row in np.atleast_2d(array).tolist()]
    if rows and rows[0][:1] == ["0"]:
        rows[0][0] = "0.0"  # A first row 0,1,2 could be taken for a header.
    return "".join(delimiter.join(row) + "\n" for row in rows).encode()


_ENCODERS: dict[str, Callable[[Arrays], bytes]] = {
    ".npz": lambda arrays: _captured(np.savez, **arrays),
    ".mat": _mat,
    ".json": _json,
    ".npy": lambda arrays: _captured(np.save, *arrays.values()),
    ".csv": lambda arrays: _table(arrays, ","),
    ".txt": lambda arrays: _table(arrays, " "),
}
