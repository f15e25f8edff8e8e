"""Writing files: whole or not at all, and never over something of the user's that they did not name."""

from cwaudit.output.ownership import write_unnamed
from cwaudit.output.writing import check_array_path, check_writable, write_arrays, write_bytes, write_text

__all__ = ["check_array_path", "check_writable", "write_arrays", "write_bytes", "write_text", "write_unnamed"]
