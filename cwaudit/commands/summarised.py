"""What `batch` and `stress` return."""

import os
import shutil
import sys
from collections.abc import Callable
from typing import Any

from cwaudit.reporting.screen import Screen
from cwaudit.reporting.wording import Document

WIDEST = 110


class Summarised:
    _summarise: Callable[[Document, Screen], None]

    def __init__(self, document: dict[str, Any]) -> None:
        self._document = document

    @property
    def verdict(self) -> str:
        """The JSON's `verdict`."""
        return str(self._document["verdict"])

    def to_json(self) -> dict[str, Any]:
        return self._document

    def __repr__(self) -> str:
        return self._text(Screen(WIDEST, colour=False))

    def _print(self) -> None:
        if not sys.stdout.isatty():
            print(self)
            return
        colour = not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
        print(self._text(Screen(shutil.get_terminal_size().columns, colour=colour)))

    def _text(self, screen: Screen) -> str:
        self._summarise(self._document, screen)
        return str(screen)
