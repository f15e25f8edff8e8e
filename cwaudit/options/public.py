"""The Python function of a command: its signature, the checks of its keywords, and their part of its docstring."""

import inspect
import math
import operator
import os
import reprlib
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sized
from functools import wraps
from inspect import Parameter
from typing import Any, ParamSpec, TypeVar

from cwaudit._errors import InputError
from cwaudit.options.declaration import REQUIRED, Option
from cwaudit.options.types import Names, Path, Paths, Points, Settings, States

Keywords = ParamSpec("Keywords")
Call = TypeVar("Call")
Outcome = TypeVar("Outcome")
_COLLECTION = list, tuple, set, range, dict
_USUAL_RAISES = """
Raises
------
InputError
    If an input cannot be read or is invalid, or an output cannot be written.
"""


def public(
    command: Callable[Keywords, Call],
) -> Callable[[Callable[[Call], Outcome]], Callable[Keywords, Outcome]]:
    """Make a function of one `command` into a function of that command's keywords, which it checks and describes."""
    kind: Any = command
    positional = [x for x in kind.declared.values() if not x.kw_only]
    options = [*positional, *(x for _, own in kind.groups() for x in own if kind.declared[x.name].kw_only)]

    def decorate(run: Callable[[Call], Outcome]) -> Callable[Keywords, Outcome]:
        returned = inspect.get_annotations(run)["return"]
        signature = inspect.Signature([*map(_parameter, options)], return_annotation=returned)

        @wraps(run)
        def function(*arguments: Keywords.args, **keywords: Keywords.kwargs) -> Outcome:
            __tracebackhide__ = True
            given = signature.bind(*arguments, **keywords).arguments
            return run(kind(**{name: _checked(kind.declared[name], x) for name, x in given.items()}))

        vars(function)["__signature__"] = signature
        function.__annotations__ = {x.name: x.annotation for x in options} | {"return": returned}
        function.__doc__ = _completed(inspect.getdoc(run) or "", options)
        return function

    return decorate


def _parameter(option: Option) -> Parameter:
    kind = Parameter.KEYWORD_ONLY if option.kw_only else Parameter.POSITIONAL_OR_KEYWORD
    default = Parameter.empty if option.default is REQUIRED else option.default
    return Parameter(option.name, kind, default=default, annotation=option.annotation)


def _completed(text: str, options: list[Option]) -> str:
    """The docstring with the parameters, and with the usual exception unless it names its own."""
    if "\nRaises\n" not in text:
        text = text.replace("\nExamples\n", f"{_USUAL_RAISES}\nExamples\n", 1)
    described = "".join(map(_described, options))
    return text.replace("\nReturns\n", f"\nParameters\n----------\n{described}\nReturns\n", 1)


def _described(option: Option) -> str:
    kind = " or ".join(map(repr, option.choices)) or option.placeholder or "bool"
    kind += ", one or more" * (option.takes in ("words", "flags"))
    if option.default is not REQUIRED:
        kind += ", optional" if option.default in (None, ()) else f", default {option.default!r}"
    return f"{option.name} : {kind}\n{textwrap.indent(textwrap.fill(option.meaning, 100), '    ')}\n"


def _checked(option: Option, value: Any) -> Any:
    if value is None:
        return None if option.default is REQUIRED else option.default
    if isinstance(value, Iterator) and option.takes in ("words", "flags", "states"):
        value = [*value]  # it is read more than once
    if fault := _misfit(option.annotation | None, value):
        raise InputError(f"{option.flag if option.kw_only else option.placeholder} {fault}")
    if option.annotation | None == bool | None:
        return bool(value)
    if option.choices and (value := str(value)) not in option.choices:
        raise InputError(f"{option.flag} {value}: choose {', '.join(option.choices)}")
    return _number(value, option.flag, *option.within) if option.within else value


def _misfit(kind: Any, value: Any) -> str | None:
    """Why the value is not of this kind. An empty one would be taken for no option at all, and so be dropped."""
    may_be_many = kind in (Names | None, Paths | None, Settings | None)
    is_question, is_collection = kind in (Points | None, States | None), isinstance(value, _COLLECTION)
    if (isinstance(value, str) or (is_question and is_collection)) and not value:
        return "is empty: give it a value, or leave it out"
    if kind == bool | None and (isinstance(value, Sized) or value not in (False, True)):
        return f"is True or False, not {reprlib.repr(value)}"
    if may_be_many or kind in (str | None, Path | None):
        is_list = may_be_many and isinstance(value, Iterable)
        for item in value if is_list else [value]:
            if not isinstance(item, str | os.PathLike):
                return f"takes text, not {reprlib.repr(item)}"
    return None


def _number(value: Any, place: str, least: float, most: float) -> float:
    is_whole = isinstance(least, int)
    try:
        number: float = operator.index(value) if is_whole else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if least <= number <= most and number != math.inf and not isinstance(value, bool):
        return number
    kind = (
        f"a whole number from {least:,} to {most:,}" if is_whole else f"a number from {least:g} to {most:g}"
    )
    raise InputError(f"{place} {value}: it must be {'finite and not negative' if most == math.inf else kind}")
