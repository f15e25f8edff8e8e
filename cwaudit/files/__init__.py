"""Any format to named arrays, and back. docs/files.md is the manual."""

from cwaudit.files.array import Array, Precision
from cwaudit.files.contents import Contents
from cwaudit.files.reading import read
from cwaudit.files.writing import check_array_path, check_writable, write_arrays, write_bytes, write_text

__all__ = [
    "Array",
    "Contents",
    "Precision",
    "check_array_path",
    "check_writable",
    "read",
    "write_arrays",
    "write_bytes",
    "write_text",
]
