"""The way in: a file, a folder or a Python object becomes named arrays."""

import os
from dataclasses import replace

from numpy.lib.npyio import NpzFile

from cwaudit._errors import InputError
from cwaudit.files.contents import Contents, flatten
from cwaudit.files.folder import read_folder
from cwaudit.files.formats import read_file
from cwaudit.files.memory import from_object
from cwaudit.files.npy import read_npz
from cwaudit.files.origin import Origin


def read(source: object, label: str = "the model") -> Contents:
    """The arrays in a file or folder, in a mapping from names, or in one nameless array-like.

    `label` stands in messages for a source that has no path. Every failure is an InputError.

    >>> read({"c": ["1", "-1/3"]}).arrays["c"].exact.tolist()
    [Fraction(1, 1), Fraction(-1, 3)]
    """
    if isinstance(source, str | os.PathLike):
        path = os.fsdecode(source)
        if not path or "\0" in path:
            raise InputError(f"{path!r}, given for {label}, is not a file name.")
        origin = Origin(path)
        contents = read_folder(origin) if os.path.isdir(path) else read_file(origin)
    elif isinstance(source, NpzFile):
        # Its own lookup would allocate before any check, and might unpickle.
        if source.zip is None:
            raise InputError(f"The .npz file given for {label} is already closed.")
        contents = flatten(read_npz(source.zip, origin := Origin(label)), label)
    else:
        contents = flatten(from_object(source, origin := Origin(label)), label)
    return replace(contents, skipped=contents.skipped | origin.left_out)
