"""Reading one file. Its content chooses the reader, never its extension."""

import re
from dataclasses import replace
from zipfile import ZipFile

from cwaudit._errors import InputError
from cwaudit.files.contents import Contents, flatten
from cwaudit.files.mat import is_mat, read_mat
from cwaudit.files.mat_hdf5 import is_hdf5, read_mat_hdf5
from cwaudit.files.npy import read_npy, read_npz
from cwaudit.files.opening import opened
from cwaudit.files.origin import NoDataError, Origin
from cwaudit.files.text import decode, require_few_fields
from cwaudit.files.xlsx import is_workbook, read_xlsx

_HEAD_LENGTH = 520
_UNREAD_FORMATS = {
    rb"\x80[\x02-\x05]": "is a Python pickle, which is never loaded; save it with numpy.savez",
    rb"\x1f\x8b|BZh[1-9]1AY|\xfd7zXZ": "is compressed; unpack it first",
    rb"Octave-1-[LB]": "is in Octave's binary format; save it with -v7 or -text",
    rb"\xd0\xcf\x11\xe0": "is an old or encrypted Office file; save it as .xlsx or .csv",
    rb"PK.{28}mimetypeapplication/vnd\.oasis": "is an OpenDocument file; save it as .xlsx or .csv",
}


def read_file(origin: Origin) -> Contents:
    with opened(origin) as file:
        head = file.read(_HEAD_LENGTH)
        for signature, reason in _UNREAD_FORMATS.items():
            if re.match(signature, head, re.DOTALL):
                raise NoDataError(origin, reason)
        if head.startswith(b"\x93NUMPY"):
            return flatten(read_npy(file, origin), origin.source)
        if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            with origin.decoding("zip archive"), ZipFile(file) as archive:
                tree = read_xlsx(archive, file, origin) if is_workbook(archive) else read_npz(archive, origin)
                return flatten(tree, origin.source)
        if is_hdf5(head):
            return _in_pages(read_mat_hdf5(file, head, origin))
        if is_mat(head):
            return _in_pages(flatten(read_mat(file, head, origin), origin.source))
        if re.match(rb"MATLAB \d\.\d MAT-file", head):
            raise InputError(f"{origin} is a truncated or damaged .mat file (its header is incomplete).")
        return _read_text(decode(file, origin), origin)


def _in_pages(contents: Contents) -> Contents:
    arrays = {name: replace(a, stacking=a.stacking or "pages") for name, a in contents.arrays.items()}
    return replace(contents, arrays=arrays)


def _read_text(text: str, origin: Origin) -> Contents:
    # Binary files, the usual kind, need not wait for these.
    from cwaudit.files.chains import drn, prism
    from cwaudit.files.json_text import read_json
    from cwaudit.files.matrix_market import is_matrix_market, read_matrix_market
    from cwaudit.files.octave_text import is_octave_text, read_octave_text
    from cwaudit.files.printed.transcript import read_transcript

    if drn.is_drn(text):
        return flatten(drn.read_drn(text, origin), origin.source)
    if is_matrix_market(text):
        return flatten(read_matrix_market(text, origin), origin.source)
    if prism.is_tra(text, origin):
        return flatten(prism.read_tra(text, origin), origin.source)
    if is_octave_text(text):
        require_few_fields(text, origin)
        return _in_pages(flatten(read_octave_text(text, origin), origin.source))
    tree = read_json(text, origin)
    return flatten(read_transcript(text, origin) if tree is None else tree, origin.source)
