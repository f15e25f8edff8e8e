"""Which code is the user's. The insides of any other are not followed: a call has a formula, or is a gap."""

import sysconfig
from functools import partial
from types import CodeType
from typing import Any

LIBRARIES = {
    *("numpy", "scipy", "cwaudit", "flint", "mpmath", "sympy", "numba", "llvmlite", "pandas", "matplotlib"),
    *("jax", "torch", "tensorflow", "joblib", "tqdm", "rich", "IPython", "ipykernel"),
}
_STANDARD = sysconfig.get_path("stdlib")


def unwrapped(function: Any) -> Any:
    return function.func if isinstance(function, partial) else function


def is_own(code: CodeType, names: dict[str, Any]) -> bool:
    file, package = code.co_filename, str(names.get("__name__")).partition(".")[0]
    is_standard = file.startswith((_STANDARD, "<frozen")) and "-packages" not in file
    return not is_standard and package not in LIBRARIES
