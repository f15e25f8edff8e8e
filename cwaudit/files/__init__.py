"""Any format to named arrays. docs/files.md is the manual."""

from cwaudit.files.array import Array, Precision
from cwaudit.files.contents import Contents
from cwaudit.files.reading import read

__all__ = ["Array", "Contents", "Precision", "read"]
