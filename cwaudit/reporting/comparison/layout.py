"""The author's choices for a paper: its columns, and its names for things."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from cwaudit._errors import InputError
from cwaudit.reporting.comparison.columns import COLUMNS
from cwaudit.reporting.notation import from_dollars, parameter_symbol


@dataclass(frozen=True)
class Layout:
    columns: Sequence[str] = ()
    labels: Mapping[str, str] = field(default_factory=dict)

    @staticmethod
    def of(columns: Sequence[str], labels: Iterable[str], names: Iterable[str]) -> "Layout":
        """`names` are what may have a label, beside the columns."""
        columns = [*dict.fromkeys(name.strip() for text in columns for name in str(text).split(","))]
        for name in (name for name in columns if name not in COLUMNS):
            raise InputError(f"--columns {name}: there is no such column; choose from {', '.join(COLUMNS)}")
        known, chosen = [*dict.fromkeys([*names, "model", *COLUMNS])], {}
        for text in labels:
            # A name may hold an equals sign itself, as sda,eta=0.25 does.
            if not (name := max((x for x in known if text.startswith(f"{x}=")), key=len, default="")):
                raise InputError(f"--label {text}: write it as NAME=TEXT, with one of {', '.join(known)}")
            chosen[name] = from_dollars(text[len(name) + 1 :])
        return Layout(columns, chosen)

    def name(self, name: str, default: str | None = None) -> str:
        return self.labels.get(name, name if default is None else default)

    def parameter(self, name: str) -> str:
        return self.name(name, parameter_symbol(name))
