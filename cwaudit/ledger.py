"""What was sent or asked for, and what of it was used. Whatever is not ticked off stands in the way of a pass."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import NamedTuple

from cwaudit.document.audit import Omissions


class Kind(Enum):
    MODEL_ARRAY = "model"
    RESULT_ARRAY = "result"
    # An array of a result that is no quantity: the points of one, or something ignored.
    BESIDE_RESULT = "beside"
    FLAG = "flag"
    QUANTITY = "quantity"
    # Of a comparison: a model, or one solver on it.
    RUN = "run"


_JUDGED = Kind.RESULT_ARRAY, Kind.QUANTITY, Kind.RUN
_FILES = {Kind.MODEL_ARRAY: "model", Kind.RESULT_ARRAY: "result", Kind.BESIDE_RESULT: "result"}


class Item(NamedTuple):
    kind: Kind
    name: str
    # Why it is not used, should it stay so.
    reason: str = ""
    is_used: bool = False
    # Whether --ignore or --only leaves it out.
    on_purpose: bool = False


@dataclass
class Ledger:
    strict: bool
    _items: dict[tuple[Kind, str], Item] = field(default_factory=dict)

    def copy(self) -> "Ledger":
        return replace(self, _items=dict(self._items))

    def enter(self, kind: Kind, names: Iterable[str], reason: str = "", *, on_purpose: bool = False) -> None:
        self._items |= {(kind, name): Item(kind, name, reason, on_purpose=on_purpose) for name in names}

    def tick(self, kind: Kind, names: Iterable[str]) -> None:
        self._items |= {(kind, name): Item(kind, name, is_used=True) for name in names}

    def left(self, *kinds: Kind) -> Iterator[Item]:
        return (item for item in self._items.values() if item.kind in (kinds or Kind) and not item.is_used)

    def omissions(self) -> Omissions:
        blocking = [item for item in self.left() if not item.on_purpose]
        return {
            "not_judged": _names(self.left(*_JUDGED)),
            "not_used": _names(item for item in self.left() if item.kind not in _JUDGED),
            "on_purpose": [name for name in _names(self.left()) if name not in _names(blocking)],
            "remedy": self._remedy(blocking) if self.strict and blocking else [],
            "strict": self.strict,
        }

    def _remedy(self, blocking: list[Item]) -> list[str]:
        """The narrowest flag that lets the rest pass."""
        if any(item.kind not in _FILES or not item.name or item.name.startswith("-") for item in blocking):
            return ["--no-strict"]
        needed = {item.name for item in self._items.values() if item.is_used and item.kind in _FILES}
        names = (f"{_FILES[x.kind]}:{x.name}" if x.name in needed else x.name for x in blocking)
        return ["--ignore", *dict.fromkeys(names)]


def _names(items: Iterable[Item]) -> list[str]:
    return [*dict.fromkeys(item.name for item in items)]


def is_ignored(name: str, file: str, ignored: Iterable[str]) -> bool:
    """`file` is "model" or "result"."""
    return not {name, f"{file}:{name}"}.isdisjoint(ignored)


def enter_idle_ignores(ledger: Ledger, ignored: Iterable[str], audits: Iterable[Omissions]) -> None:
    """A name given to --ignore that none of a command's audits has met is a flag that was not used."""
    met = {name for audit in audits for name in audit.get("not_used", ())}
    idle = (x for x in ignored if met.isdisjoint((x, x.removeprefix("model:"), x.removeprefix("result:"))))
    ledger.enter(Kind.FLAG, (f"--ignore {name}" for name in idle), "there is no such array")
