"""The tables, figures and summary of a comparison, from its JSON alone."""

import os
from collections.abc import Mapping
from typing import Any


def write_comparison(document: Mapping[str, Any], path: str | os.PathLike[str]) -> None:
    from cwaudit.reporting.comparison.report import comparison
    from cwaudit.reporting.render import write_outline

    write_outline(comparison(document), path)
