"""The user's code and constants that a run can reach. The code is swapped for its rewritten form, and put back."""

import functools
from contextlib import suppress
from types import CodeType, FunctionType, MethodType, SimpleNamespace
from typing import Any

import numpy as np

from cwaudit.recorders.python.memory import Memory, is_double
from cwaudit.recorders.python.own_code import LIBRARIES, is_own
from cwaudit.recorders.python.rewriting import rewritten

MAX_DEPTH = 6
_CACHED = type(functools.cache(abs))


def is_users(function: Any) -> bool:
    return type(function) is FunctionType and is_own(function.__code__, function.__globals__)


class Reach:
    def __init__(self, memory: Memory) -> None:
        self.memory = memory
        self._originals: list[tuple[FunctionType, CodeType]] = []
        # Whether each function or class that was met reports its operations.
        self._met: dict[Any, bool] = {}
        self._texts: set[str] = set()

    def is_literal_text(self, value: Any = None) -> bool:
        return type(value) is str and value in self._texts

    def restore(self) -> None:
        while self._originals:
            function, code = self._originals[-1]
            function.__code__ = code
            self._originals.pop()

    def enters(self, function: Any) -> bool:
        """Whether it is the user's code, which from now on reports its own operations."""
        if type(function) is MethodType:
            inner = function.__func__
            return is_users(inner) and self._class(type(function.__self__)) | self._function(inner)
        if type(function) is _CACHED:
            return self.enters(function.__wrapped__)
        if type(function) is FunctionType:
            return self._function(function)
        return self._class(function if isinstance(function, type) else type(function))

    def _function(self, function: Any) -> bool:
        if function not in self._met:
            original = function.__code__
            code = rewritten(original) if is_users(function) else None
            self._met[function] = code is not None
            if code is not None and code is not original:
                self._originals.append((function, original))
                function.__code__ = code
                self._adopt_surroundings(function)
        return self._met[function]

    def _adopt_surroundings(self, function: FunctionType) -> None:
        codes = [function.__code__]
        for code in codes:
            codes += (x for x in code.co_consts if isinstance(x, CodeType))
            self.adopt([code.co_consts, [function.__globals__.get(name) for name in code.co_names]])
        self.adopt([function.__defaults__, function.__kwdefaults__])
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # it is still empty
                self.adopt(cell.cell_contents)

    def _class(self, kind: type) -> bool:
        """Python calls properties and special methods unasked, so all of a class is rewritten at once."""
        if kind not in self._met:
            self._met[kind] = False
            members = [member for base in kind.__mro__ for member in vars(base).values()]
            inner = ("fget", "fset", "func", "__func__")
            wrappers = property, functools.cached_property, staticmethod, classmethod
            members += [getattr(x, key, None) for x in members if isinstance(x, wrappers) for key in inner]
            if kind.__module__.partition(".")[0] not in LIBRARIES:
                self._met[kind] = True in [self._function(x) for x in members if is_users(x)]
                self.adopt([x for x in members if is_double(x) or isinstance(x, list | tuple)])
        return self._met[kind]

    def adopt(self, value: Any, depth: int = MAX_DEPTH) -> None:
        """The numbers that stand in the code, or stood ready before it ran, are exact."""
        if is_double(value):
            if not self.memory.knows(value):
                self.memory.write(value, self.memory.tape.constant(value))
        elif type(value) is str:
            self._texts.add(value)
        elif not depth or isinstance(value, int | np.ndarray | None):
            return
        elif isinstance(value, list | tuple | dict | frozenset):
            for item in [*(value.values() if isinstance(value, dict) else value)]:
                self.adopt(item, depth - 1)
        elif type(value) is functools.partial:
            self.adopt([value.func, value.args, value.keywords], depth - 1)
        elif type(value) is MethodType:
            self.adopt([value.__func__, value.__self__], depth - 1)
        elif (self.enters(value) or _is_record(value)) and not isinstance(value, type | FunctionType):
            self.adopt(getattr(value, "__dict__", None), depth - 1)


def _is_record(value: Any) -> bool:
    return type(value) is SimpleNamespace or hasattr(type(value), "__dataclass_fields__")
