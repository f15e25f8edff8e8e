"""What `compare` returns."""

from typing import Any

from cwaudit.reporting.comparison import terminal


class Comparison:
    """A finished comparison. Print it for the tables; `to_json()` has the keys of docs/compare.md."""

    def __init__(self, document: dict[str, Any]) -> None:
        self._document = document

    @property
    def verdict(self) -> str:
        """`"fail"` if any run fails, `"pass"` if all that apply pass, and else `"undecided"`."""
        return str(self._document["verdict"])

    def to_json(self) -> dict[str, Any]:
        return self._document

    def __repr__(self) -> str:
        return terminal.plain_summary(self._document)

    def _print(self) -> None:
        terminal.print_summary(self._document)

    def _repr_html_(self) -> str:
        from cwaudit.reporting.comparison.report import glance
        from cwaudit.reporting.render.html import Html

        return Html().fragment(glance(self._document))
