"""Reading a file, a folder or a Python object. The content chooses the reader, never the extension."""

import os
from zipfile import ZipFile

from cwaudit._errors import InputError
from cwaudit.files.contents import Contents, flatten
from cwaudit.files.memory import from_object
from cwaudit.files.npy import read_npz
from cwaudit.files.origin import Origin


def read(source: object, label: str = "the model") -> Contents:
    if not isinstance(source, str | os.PathLike):
        return flatten(from_object(source, Origin(label)), label)
    origin = Origin(os.fspath(source))
    if not os.path.exists(source):
        raise InputError(f"{origin} does not exist.")
    with origin.decoding("zip archive"), ZipFile(source) as archive:
        return flatten(read_npz(archive, origin), origin.source)
