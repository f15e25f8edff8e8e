"""How an option is declared, and how a set of them is spelt on a command line.

They are no dataclasses, as generating the methods of thirty would take longer than all the rest of `--help`.
"""

import os
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, Literal, Self, dataclass_transform, get_args, get_origin

from cwaudit._errors import InputError

REQUIRED = ...
# Longer lists of states are not spelt out in a command.
MAX_SPELT = 100


class Option:
    def __init__(
        self,
        default: Any,
        meaning: str,
        placeholder: str | None,
        takes: Literal["one", "once", "words", "flags", "states"] = "one",
        within: tuple[float, float] | None = None,
        short: str | None = None,
        kw_only: bool = True,
    ) -> None:
        """The `placeholder` stands for its value in `--help`. A number must be whole if the ends of `within` are.

        It `takes` "words" after one flag, "flags" that each have their own, or "states" joined by commas.
        "once" refuses a second value, where letting the last one win would leave the first unjudged.
        """
        self.default, self.meaning, self.placeholder = default, meaning, placeholder
        self.takes, self.within, self.short, self.kw_only = takes, within, short, kw_only

    def __set_name__(self, group: type, name: str) -> None:
        self.name, self.annotation = name, group.__annotations__[name]
        self.flag = "--" + name.rstrip("_").replace("_", "-")
        kinds = self.annotation, *get_args(self.annotation)
        self.choices = next((get_args(kind) for kind in kinds if get_origin(kind) is Literal), ())

    def is_default(self, value: Any) -> bool:
        if value is None or (isinstance(value, list | tuple | dict) and not value):
            return not self.default
        return isinstance(value, int | float | str) and value == self.default

    def words(self, value: Any) -> list[str]:
        if value is None or not self.kw_only:
            return []
        if isinstance(value, bool):
            return [self.flag if value else self.flag.replace("--", "--no-")]
        if isinstance(value, Mapping):
            value = [f"{key}={setting}" for key, setting in value.items()]
        items = [states_text(value)] if self.takes == "states" else [*map(str, flat(value))]
        if any(item.startswith("-") for item in items):  # it would be taken for a flag
            return [f"{self.flag}={item}" for item in items]
        if self.takes == "words" and items:
            return [self.flag, *items]
        return [word for item in items for word in (self.flag, item)]


def option(default: Any, meaning: str, placeholder: str | None = None, **traits: Any) -> Any:
    return Option(default, meaning, placeholder, **traits)


def argument(meaning: str, placeholder: str, *, default: Any = REQUIRED, **traits: Any) -> Any:
    """One that goes by position. Type checkers know that only from a `kw_only=False` in the call."""
    return Option(default, meaning, placeholder, **traits)


@dataclass_transform(kw_only_default=True, frozen_default=True, field_specifiers=(argument,))
class Declared:
    """A set of options: those that its class declares, and those of its bases."""

    declared: ClassVar[dict[str, Option]]

    def __init_subclass__(cls) -> None:
        cls.declared = {x.name: x for _, own in reversed([*cls.groups()]) for x in own}

    def __init__(self, **given: Any) -> None:
        assert given.keys() <= self.declared.keys()
        vars(self).update({name: x.default for name, x in self.declared.items()}, **given)

    @classmethod
    def groups(cls) -> Iterator[tuple[type, list[Option]]]:
        """The classes that declare its options, each with those that it declares; its own first."""
        for group in cls.__mro__:
            if own := [x for x in vars(group).values() if isinstance(x, Option)]:
                yield group, own

    def replacing(self, **changes: Any) -> Self:
        return type(self)(**vars(self) | changes)

    def given(self, *keywords: str) -> dict[str, Any]:
        """The options that were not left at their defaults; all, or those among the `keywords`."""
        values = ((name, x) for name, x in vars(self).items() if name in keywords or not keywords)
        return {name: x for name, x in values if not self.declared[name].is_default(x)}

    def decline(self, reason: str, *keywords: str) -> None:
        """An option that cannot apply is refused, never ignored."""
        for name in self.given(*keywords):
            raise InputError(f"{self.declared[name].flag} cannot apply: {reason}")

    def words(self, values: Mapping[str, Any] | None = None) -> list[str]:
        """The flags that give these `values` on a command line; by default those that were given."""
        chosen = (self.given() if values is None else values).items()
        return [word for name, value in chosen for word in self.declared[name].words(value)]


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
    if isinstance(value, set | frozenset):
        value = sorted(value)
    value = value.tolist() if hasattr(value, "tolist") else value
    return [x for part in value for x in flat(part)] if isinstance(value, list | tuple | range) else [value]


def states_text(states: Any) -> str:
    """A set of states as its flag would give it. A vector from Python has no such form."""
    items = flat(states)
    is_list = len(items) <= MAX_SPELT and all(isinstance(x, str) or type(x) is int for x in items)
    return ",".join(map(str, items)) if is_list else "VECTOR"
