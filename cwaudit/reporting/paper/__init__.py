"""A comparison as the table and the figures of an article, each one column wide."""

import os
from collections import Counter
from pathlib import Path

from cwaudit.document.many import ComparisonDocument
from cwaudit.output import write_unnamed
from cwaudit.reporting.comparison.figures import figures_of
from cwaudit.reporting.comparison.layout import Layout
from cwaudit.reporting.comparison.rows import by_quantity, shared_quantities
from cwaudit.reporting.paper.figure import figure_files
from cwaudit.reporting.paper.table import table_file
from cwaudit.reporting.render.base import portable


def write_paper(document: ComparisonDocument, layout: Layout, folder: str | os.PathLike[str]) -> None:
    """Of the quantities that all solvers gave. The first has the plain file names, and the others add their own."""
    files: dict[str, str | bytes] = {}
    # LaTeX's labels must differ between two folders in one article.
    prefix = portable(Path(folder).resolve().name)
    for number, name in enumerate(shared_quantities(document) or [""]):
        suffix = f"-{portable(name)}" * bool(number)
        rows = by_quantity(document)[name]
        files[f"table{suffix}.tex"] = table_file(document, name, rows, layout, prefix + suffix)
        columns, uses = [*dict.fromkeys(["error", *layout.columns, "steps"])], Counter[str]()
        columns = [column for column in columns if not number or column not in ("steps", "time")]
        for figure in figures_of(document, name, columns, layout) if name else ():
            uses[figure.name] += 1
            stem = figure.name + suffix + f"-{uses[figure.name]}" * (uses[figure.name] > 1)
            files[f"{stem}.pdf"], files[f"{stem}.tex"] = figure_files(figure, stem, f"{prefix}-{stem}")
    write_unnamed({Path(folder, name): contents for name, contents in files.items()})
