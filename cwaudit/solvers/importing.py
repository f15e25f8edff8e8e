"""Loading a user's Python function, and saying where it failed."""

import importlib
import importlib.util
import os
import re
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from dis import opmap
from typing import Any

from cwaudit._errors import InputError
from cwaudit.recorders.python.own_code import is_own, unwrapped

MAX_QUOTED = 300
_SLIPS = AttributeError, ImportError, LookupError, NameError, TypeError, ZeroDivisionError


def is_function_name(text: object) -> bool:
    return isinstance(text, str) and bool(re.fullmatch(r".+:\w+", text))


def is_m_file(given: object) -> bool:
    return isinstance(given, str | os.PathLike) and os.fsdecode(given).endswith(".m")


def function_name(function: Any) -> str:
    if not callable(inner := unwrapped(function)):
        return str(os.fspath(inner))
    return str(getattr(inner, "__name__", type(inner).__name__)).strip("<>")


def function_text(function: Any) -> str:
    """As the command line would name it."""
    return f"{getattr(unwrapped(function), '__module__', 'MODULE')}:" * callable(function) + function_name(
        function
    )


def code_files(function: object) -> list[str]:
    """The file that holds a function, which is given itself, as MODULE:NAME or as FILE.m."""
    if is_m_file(function):
        return [str(function)]
    if not isinstance(function, str):
        return [code.co_filename] if (code := getattr(function, "__code__", None)) else []
    module = function.rpartition(":")[0]
    return [module if module.endswith(".py") else f"{module.replace('.', os.sep)}.py"] * bool(module)


def place_of(fault: BaseException) -> tuple[str, int] | None:
    """The innermost line of the user's own."""
    frames = reversed([*traceback.walk_tb(fault.__traceback__)])
    return next(((f.f_code.co_filename, line) for f, line in frames if is_own(f.f_code, f.f_globals)), None)


def is_refusal(fault: BaseException) -> bool:
    """Whether a `raise` or an `assert` threw it, and its type is not that of a slip in the code."""
    last = fault.__traceback__
    while last and last.tb_next:
        last = last.tb_next
    if isinstance(fault, _SLIPS) or not isinstance(fault, Exception) or not last:
        return False
    return last.tb_frame.f_code.co_code[last.tb_lasti] == opmap["RAISE_VARARGS"]


def raised(fault: BaseException) -> str:
    """As in "raised ValueError in mine.py, line 3: no"."""
    place = place_of(fault)
    where = f" in {os.path.basename(place[0])}, line {place[1]}" if place else ""
    return f"raised {type(fault).__name__}{where}: {str(fault)[:MAX_QUOTED]}".removesuffix(": ")


@contextmanager
def blamed_on(culprit: str) -> Iterator[None]:
    """A fault in code that is not under test is bad input."""
    try:
        with redirect_stdout(sys.stderr):  # standard output may be carrying JSON
            yield
    except (Exception, SystemExit) as fault:
        raise InputError(f"{culprit} {raised(fault)}") from fault


def folder_of(name: str) -> str:
    """Where the imports of MODULE:NAME look first: the current folder, or that of a .py file."""
    module = name.rpartition(":")[0]
    return os.path.abspath(os.path.dirname(module) if module.endswith(".py") else ".")


def named_function(name: str, flag: str) -> Callable[..., Any]:
    module_name, _, attribute = name.rpartition(":")
    sys.path.insert(0, folder := folder_of(name))
    try:
        with blamed_on(f"{flag} {name}: loading it"):
            importlib.invalidate_caches()
            is_file = module_name.endswith(".py")
            spec = importlib.util.spec_from_file_location("__solver__", module_name) if is_file else None
            module = importlib.util.module_from_spec(spec) if spec else importlib.import_module(module_name)
            if spec and spec.loader:
                sys.modules[spec.name] = module
                spec.loader.exec_module(module)
            function: Callable[..., Any] = getattr(module, attribute)
    finally:
        sys.path.remove(folder)
    if not callable(function):
        raise InputError(f"{flag} {name} is no function")
    return function
