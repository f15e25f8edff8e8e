"""The Python function of a command: its signature, the checks of its keywords, and their part of its docstring."""

import inspect
import math
import operator
import reprlib
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Sized
from functools import wraps
from inspect import Parameter
from types import NoneType, UnionType
from typing import Any, ParamSpec, TypeVar, Union, get_args, get_origin

from cwaudit._errors import InputError
from cwaudit._text import grouped
from cwaudit.options.declaration import REQUIRED, Option, flat
from cwaudit.options.types import ArrayLike, Source

Keywords = ParamSpec("Keywords")
Call = TypeVar("Call")
Outcome = TypeVar("Outcome")
_COLLECTION = str, list, tuple, set, range, dict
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
    """The one test of a keyword from Python. It follows from how the option is declared."""
    kind, place = option.annotation, option.flag if option.kw_only else option.placeholder
    if value is None and option.default is not REQUIRED:
        return option.default
    if option.within:
        return _number(value, option.flag, *option.within)
    if option.choices:
        if str(value) not in option.choices:
            raise InputError(f"{place} {value}: choose {', '.join(option.choices)}")
        return str(value)
    if kind in (bool, bool | None):
        if isinstance(value, Sized) or value not in (False, True):
            raise InputError(f"{place} is True or False, not {reprlib.repr(value)}")
        return bool(value)
    if option.takes in ("words", "flags", "states") and _is_several(value, kind):
        value = [*value]
    elif option.takes == "flags" and isinstance(value, Mapping):
        for name in (name for name, alike in grouped(value, str).items() if alike[1:]):
            raise InputError(f"{place} has two entries named {name}")
        value = {str(name): x for name, x in value.items()}
    # An empty value would be taken for none, and so be dropped for a default that means something else.
    may_be_empty = option.default == () or kind in (Source, Source | None)
    if isinstance(value, str if may_be_empty else _COLLECTION) and not value:
        raise InputError(f"{place} is empty: give it a value, or leave it out")
    if not _is_a(value, kind):
        stray = next((x for x in flat(value) if not _is_a(x, kind)), value)
        wanted = "a function or its name" if _is_a(lambda: None, kind) else "text"
        raise InputError(f"{place} takes {wanted}, not {reprlib.repr(stray)}")
    return value


def _is_several(value: Any, kind: Any) -> bool:
    """Whether it stands for a list, as a set or an array of names does. An iterator could be read only once."""
    is_other_collection = isinstance(value, Iterable) and not isinstance(value, bytes | Mapping)
    return isinstance(value, Iterator) or (is_other_collection and not _is_a(value, kind))


def _is_a(value: Any, kind: Any) -> bool:
    """Where numbers may stand anything may, since their reader says better what is wrong with it."""
    origin, parts = get_origin(kind) or kind, get_args(kind)
    if origin in (Union, UnionType):
        return any(_is_a(value, part) for part in parts if part is not NoneType)
    if origin is Mapping:
        return isinstance(value, Mapping) and all(_is_a(x, parts[1]) for x in value.values())
    if origin is Sequence:
        return isinstance(value, list | tuple) and all(_is_a(x, parts[0]) for x in value)
    return kind in (Any, ArrayLike) or isinstance(value, origin)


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
