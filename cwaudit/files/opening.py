"""A file's bytes, unpacked if they are gzipped or alone in a tar archive."""

import gzip
import io
import os
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any

from cwaudit._errors import InputError
from cwaudit.files.limits import MAX_PIPE_BYTES, MAX_TEXT_BYTES, require_within
from cwaudit.files.origin import NoDataError, Origin


@contextmanager
def opened(origin: Origin) -> Iterator[IO[bytes]]:
    try:
        with ExitStack() as stack:
            file: IO[bytes] = stack.enter_context(open(origin.source, "rb"))
            if not os.path.isfile(origin.source):
                file = io.BytesIO(data := file.read(MAX_PIPE_BYTES + 1))
                require_within(len(data), MAX_PIPE_BYTES, "bytes from a pipe", origin)
            if _head(file).startswith(b"\x1f\x8b"):
                with origin.decoding("gzip file"), gzip.open(file) as packed:
                    file = _copied(packed, stack.enter_context(tempfile.TemporaryFile()), origin)
            if _head(file)[257:263] in (b"ustar\0", b"ustar "):  # as Storm compresses a .drn
                with origin.decoding("tar archive"), tarfile.open(fileobj=file, mode="r:") as archive:
                    members = [member for member in archive if member.isfile()]
                    if (count := len(members)) != 1:
                        raise NoDataError(origin, f"is a tar archive of {count} files; unpack it first")
                    inner = archive.extractfile(members[0])
                    file = _copied(inner, stack.enter_context(tempfile.TemporaryFile()), origin)
            yield file
    except FileNotFoundError:
        raise InputError(f"{origin} does not exist.") from None
    except OSError as error:
        raise InputError(f"{origin} cannot be read: {str(error.strerror).lower()}.") from error


def _head(file: IO[bytes]) -> bytes:
    head = file.read(512)
    file.seek(0)
    return head


def _copied(packed: Any, into: IO[bytes], origin: Origin) -> IO[bytes]:
    while data := packed.read(2**22):
        into.write(data)
        require_within(into.tell(), MAX_TEXT_BYTES, "bytes unpacked", origin)
    into.seek(0)
    return into
