"""How an option is declared, and how a Python function and the words of a command follow from that."""

import inspect
import math
import operator
import os
import textwrap
from collections.abc import Callable, Iterator, Mapping
from dataclasses import MISSING, Field, dataclass, field, fields
from functools import wraps
from typing import Any, Literal, ParamSpec, TypeVar, get_args, get_origin

from cwaudit._errors import InputError

Keywords = ParamSpec("Keywords")
Call = TypeVar("Call")
Outcome = TypeVar("Outcome")
# Longer lists of states are not spelt out in a command.
MAX_SPELT = 100


@dataclass(frozen=True)
class Declaration:
    # For `--help` and the docstring alike.
    meaning: str
    # What stands for its value in `--help`. A switch has none.
    placeholder: str | None = None
    # "words" follow one flag. "flags" each have their own, and "states" are joined by commas.
    # "once" refuses a second value, where letting the last one win would leave the first unjudged.
    takes: Literal["one", "once", "words", "flags", "states"] = "one"
    # The range of a number, which must be whole if the ends are.
    within: tuple[float, float] | None = None
    short: str | None = None
    is_positional: bool = False


def option(default: Any, meaning: str, placeholder: str | None = None, **traits: Any) -> Any:
    declaration = Declaration(meaning, placeholder, **traits)
    return field(default=default, kw_only=not declaration.is_positional, metadata={"": declaration})


def argument(meaning: str, placeholder: str, *, default: Any = MISSING, **traits: Any) -> Any:
    return option(default, meaning, placeholder, is_positional=True, **traits)


def declaration_of(declared: "Field[Any]") -> Declaration:
    found: Declaration = declared.metadata[""]
    return found


def choices_of(declared: "Field[Any]") -> tuple[str, ...]:
    kinds = declared.type, *get_args(declared.type)
    return next((get_args(kind) for kind in kinds if get_origin(kind) is Literal), ())


def flag(keyword: str) -> str:
    return "--" + keyword.rstrip("_").replace("_", "-")


def groups(command: type) -> Iterator[tuple[type, list["Field[Any]"]]]:
    """The classes that declare a command's options, each with those that it declares; the command's own first."""
    by_name = {each.name: each for each in fields(command)}
    for group in command.__mro__:
        if own := [by_name[name] for name in inspect.get_annotations(group) if name in by_name]:
            yield group, own


def public(
    command: Callable[Keywords, Call],
) -> Callable[[Callable[[Call], Outcome]], Callable[Keywords, Outcome]]:
    """Make a function of one `command` into a function of that command's keywords, which it checks and describes."""

    def decorate(run: Callable[[Call], Outcome]) -> Callable[Keywords, Outcome]:
        @wraps(run)
        def function(*arguments: Keywords.args, **keywords: Keywords.kwargs) -> Outcome:
            __tracebackhide__ = True
            signature.bind(*arguments, **keywords)
            return run(_checked(command(*arguments, **keywords)))

        assert isinstance(command, type)
        parameters = inspect.signature(command).parameters
        in_groups = dict.fromkeys(each for _, own in groups(command) for each in own)
        positional = [each for each in fields(command) if not each.kw_only]
        declared = [*positional, *(each for each in in_groups if each.kw_only)]
        returned = inspect.get_annotations(run)["return"]
        signature = inspect.Signature([parameters[x.name] for x in declared], return_annotation=returned)
        vars(function)["__signature__"] = signature
        function.__annotations__ = {x.name: x.type for x in declared} | {"return": returned}
        described = "\nParameters\n----------\n" + "".join(map(_described, declared))
        function.__doc__ = (inspect.getdoc(run) or "").replace("\nReturns\n", f"{described}\nReturns\n", 1)
        return function

    return decorate


def _described(declared: "Field[Any]") -> str:
    declaration, default = declaration_of(declared), declared.default
    kind = " or ".join(map(repr, choices_of(declared))) or declaration.placeholder or "bool"
    kind += ", one or more" * (declaration.takes in ("words", "flags"))
    kind += "" if default is MISSING else ", optional" if default in (None, ()) else f", default {default!r}"
    return f"{declared.name} : {kind}\n{textwrap.indent(textwrap.fill(declaration.meaning, 100), '    ')}\n"


def _checked(call: Any) -> Any:
    for declared in fields(call):
        name, value, choices = declared.name, getattr(call, declared.name), choices_of(declared)
        if value is None:
            continue
        if choices:
            if (value := str(value)) not in choices:
                raise InputError(f"{flag(name)} {value}: choose {', '.join(choices)}")
        elif within := declaration_of(declared).within:
            value = _number(value, flag(name), *within)
        object.__setattr__(call, name, value)
    return call


def _number(value: Any, place: str, least: float, most: float) -> float:
    is_whole = isinstance(least, int)
    try:
        number: float = operator.index(value) if is_whole else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if isinstance(value, bool) or not (least <= number <= most and number != math.inf):
        kind = (
            f"a whole number from {least:,} to {most:,}"
            if is_whole
            else f"a number from {least:g} to {most:g}"
        )
        raise InputError(
            f"{place} {value}: it must be {'finite and not negative' if most == math.inf else kind}"
        )
    return number


def listed(items: Any) -> list[Any]:
    """One name, path or function may stand for a list of one."""
    is_one = isinstance(items, str | os.PathLike) or callable(items)
    return [] if items is None else [items] if is_one else list(items)


def pairs(settings: Any, place: str) -> dict[str, Any]:
    """A dict, or text such as "T=Q,c=rates"."""
    if isinstance(settings, Mapping):
        return dict(settings)
    found: dict[str, str] = {}
    for item in (item for text in listed(settings) for item in text.split(",")):
        key, equals, value = (part.strip() for part in item.partition("="))
        if not (key and equals and value):
            raise InputError(f"{place} {item}: write it as NAME=VALUE")
        if found.setdefault(key, value) != value:
            raise InputError(f"{place} {item}: {key} was already given as {found[key]}")
    return found


def flat(value: Any) -> list[Any]:
    """The items of nested lists, of an array or of a set; or else the value alone."""
    value = (
        value.tolist()
        if hasattr(value, "tolist")
        else sorted(value)
        if isinstance(value, set | frozenset)
        else value
    )
    return [x for part in value for x in flat(part)] if isinstance(value, list | tuple | range) else [value]


def states_text(states: Any) -> str:
    """A set of states as its flag would give it. A vector from Python has no such form."""
    items = flat(states)
    is_list = len(items) <= MAX_SPELT and all(isinstance(x, str) or type(x) is int for x in items)
    return ",".join(map(str, items)) if is_list else "VECTOR"


class Declared:
    """What every set of options can do."""

    def given(self) -> dict[str, Any]:
        """The options that were not left at their defaults."""
        found = ((x.name, getattr(self, x.name), x.default) for x in fields(self))  # type: ignore[arg-type]
        return {name: value for name, value, default in found if not _is_default(value, default)}

    def decline(self, reason: str, *keywords: str) -> None:
        """An option that cannot apply is refused, never ignored."""
        for keyword in (keyword for keyword in self.given() if keyword in keywords):
            raise InputError(f"{flag(keyword)} cannot apply: {reason}")

    def words(self, values: Mapping[str, Any] | None = None) -> list[str]:
        """The flags that give these `values` on a command line; by default those that were given."""
        declared = {x.name: declaration_of(x) for x in fields(self)}  # type: ignore[arg-type]
        chosen = (self.given() if values is None else values).items()
        return [word for name, value in chosen for word in _words(name, value, declared[name])]


def _is_default(value: Any, default: Any) -> bool:
    if value is None or (isinstance(value, list | tuple | dict) and not value):
        return not default
    return isinstance(value, int | float | str) and value == default


def _words(name: str, value: Any, declaration: Declaration) -> list[str]:
    if value is None or declaration.is_positional:
        return []
    if isinstance(value, bool):
        return [flag(name if value else f"no_{name}")]
    if isinstance(value, Mapping):
        value = [f"{key}={setting}" for key, setting in value.items()]
    items = [states_text(value)] if declaration.takes == "states" else [*map(str, flat(value))]
    if any(item.startswith("-") for item in items):  # it would be taken for a flag
        return [f"{flag(name)}={item}" for item in items]
    if declaration.takes == "words" and items:
        return [flag(name), *items]
    return [word for item in items for word in (flag(name), item)]
