"""The stand-ins that rewritten code computes with. Each lasts for one operation, which it hands to the recorder."""

import operator
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, Protocol, TypeAlias

from cwaudit.shadow.tape import Place


class Listener(Protocol):
    """What the stand-ins need of the recorder."""

    def callee(self, place: Place, function: Any) -> Any: ...
    def call(
        self, place: Place, name: str, function: Any, arguments: Any, keywords: dict[str, Any]
    ) -> Any: ...
    def item(self, place: Place, container: Any, index: Any) -> Any: ...
    def set_item(self, place: Place, container: Any, index: Any, value: Any) -> None: ...
    def attribute(self, place: Place, owner: Any, name: str) -> Any: ...
    def entries(self, place: Place, iterable: Any) -> Any: ...
    def stand_in(self, hook: "Hook", value: Any) -> Any: ...


StandIn: TypeAlias = Callable[[Listener, Place, Any], Any]
_BINARY = {
    "+": "add",
    "-": "sub",
    "*": "mul",
    "/": "truediv",
    "@": "matmul",
    "**": "pow",
    "//": "floordiv",
    "%": "mod",
}
OPERATORS = _BINARY | {f"{symbol}=": f"i{name}" for symbol, name in _BINARY.items()}

active: ContextVar[Listener | None] = ContextVar("recorder", default=None)


class Hook:
    """Outside a recording, as in another thread or afterwards, it gives the value itself."""

    __slots__ = ("place", "stand_in")

    def __init__(self, stand_in: StandIn, place: Place) -> None:
        self.stand_in, self.place = stand_in, place

    def __getitem__(self, value: Any) -> Any:
        recorder = active.get()
        return value if recorder is None else recorder.stand_in(self, value)


def callee(recorder: Listener, place: Place, function: Any) -> Any:
    return recorder.callee(place, function) if callable(function) else function


def iterable(recorder: Listener, place: Place, value: Any) -> Any:
    return recorder.entries(place, value)


def owner(*parts: Any) -> Any:
    return _Owner(parts)


def operand(*parts: Any) -> Any:
    return _Operand(*parts)


class _Owner(tuple[Any, ...]):
    def __getattribute__(self, name: str) -> Any:
        recorder, place, value = self
        return recorder.attribute(place, value, name)


class _Operand:
    __slots__ = ("place", "recorder", "value")

    def __init__(self, recorder: Listener, place: Place, value: Any) -> None:
        self.recorder, self.place, self.value = recorder, place, value

    def __getitem__(self, index: Any) -> Any:
        return self.recorder.item(self.place, self.value, index)

    def __setitem__(self, index: Any, value: Any) -> None:
        self.recorder.set_item(self.place, self.value, index, value)


def _operator(name: str) -> Any:
    function, label = getattr(operator, name), f"operator.{name}"
    keeps_integers = not name.endswith(("truediv", "pow"))

    def method(self: _Operand, *others: Any) -> Any:
        if keeps_integers and type(self.value) is int and (not others or type(others[0]) is int):
            return function(self.value, *others)
        return self.recorder.call(self.place, label, function, (self.value, *others), {})

    return method


for _name in (*OPERATORS.values(), "neg", "pos"):
    setattr(_Operand, f"__{_name}__", _operator(_name))
