"""The table of a paper: a row for each model and a group of columns for each solver.

It is never shrunk. Solvers that do not fit beside the others continue in a panel below.
"""

import math
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from string import Template

from cwaudit._text import grouped
from cwaudit.document.many import ComparisonDocument
from cwaudit.reporting.comparison.axis import axis_of
from cwaudit.reporting.comparison.columns import cell_text, column_heading, meanings
from cwaudit.reporting.comparison.layout import Layout
from cwaudit.reporting.comparison.rows import Row, place, value_of
from cwaudit.reporting.grids import packed
from cwaudit.reporting.notation import in_unicode
from cwaudit.reporting.numerals import ABSENT, NUMERAL, swept_value, tidy
from cwaudit.reporting.paper.floats import floating, markup
from cwaudit.reporting.render.latex_text import escape, number
from cwaudit.reporting.wording import printable

# In points, at a body size of 10: the line of LaTeX's article in two columns and in one, and the least gap.
NARROW, WIDE, GAP = 229, 345, 4
WIDEST_NAME = 75
# Of one float, which cannot break across pages.
MAX_LINES = 36
_HEADING_LINES = 3
_BROKEN = {"hang": "timeout", "not-finite": "NaN"}
# TeX measures each panel without its gaps, and shares out the room that the column has left.
_PANEL = Template(r"""\def\cwauditpanel{$tabular}%
\tabcolsep=0pt \cmidrulekern=0pt \sbox0{\cwauditpanel}%
\tabcolsep=\dimexpr(\linewidth-\wd0-1pt)/$margins\relax
\ifdim\tabcolsep>7pt \tabcolsep=7pt \fi\ifdim\tabcolsep<1pt \tabcolsep=1pt \fi
\cmidrulekern=\tabcolsep\cwauditpanel""")
_UNFINISHED, _VIOLATED = "†", "‡"
_WIDTHS = (
    dict.fromkeys("ijlI.,:;'!|[] ", 3.0) | dict.fromkeys("frst()-", 4.0) | dict.fromkeys("mwMW−+=%@∞", 8.5)
)


@dataclass(frozen=True)
class _Column:
    # The solver's name; empty for a column about the model.
    group: str
    heading: str
    cells: Sequence[str]
    # By row: what stands across the whole group instead.
    notes: Sequence[str] = ()
    is_prose: bool = False

    @property
    def width(self) -> float:
        widest = max(map(_width, (self.heading, *self.cells)))
        return min(widest, WIDEST_NAME) if self.is_prose else widest


def table_file(
    document: ComparisonDocument, name: str, rows: Sequence[Row], layout: Layout, label: str
) -> str:
    """TeX chooses between two layouts by the width of the line."""
    narrow, wide = (_floats(document, name, rows, layout, label, width) for width in (NARROW, WIDE))
    either = f"\\ifdim\\linewidth<{WIDE}pt\\relax\n{narrow}\\else\n{wide}\\fi\n"
    head = "% Made by cwaudit compare --paper. It needs the package booktabs.\n"
    return head + (wide if wide == narrow else either)


def _floats(
    document: ComparisonDocument, name: str, rows: Sequence[Row], layout: Layout, label: str, width: int
) -> str:
    lines = [*grouped(rows, lambda row: place(row.run)).values()]
    stub = [*_about_models(document, [line[0] for line in lines], layout)]
    columns = [column for column in layout.columns if column != "drift"]
    columns = columns or _usual_columns(stub, lines, layout, width)
    panels = _panels(stub, _groups(lines, columns, layout), width)
    # A name that is broken takes more lines.
    heading = _HEADING_LINES + max(_lines(x[0].group, _group_width(x)) for panel in panels for x in panel)
    tall = max((_lines(cell, WIDEST_NAME) for x in stub if x.is_prose for cell in x.cells), default=1)
    most, numbers = max(1, (MAX_LINES - heading) // tall), range(len(lines))
    parts = [(panel, numbers[i : i + most]) for panel in panels for i in numbers[::most]]
    per_float = max(1, MAX_LINES // (tall * min(len(lines), most) + heading))
    caption, floats = _caption(document, name, rows, columns, layout), list[str]()
    for first in range(0, len(parts), per_float):
        shown = parts[first : first + per_float]
        body = "\n\\par\\medskip\n".join(_panel(stub, *part, width) for part in shown)
        suffix = f"-{len(floats) + 1}" * bool(floats)
        floats.append(floating("table", body, "Continued." if floats else caption, label + suffix))
    return "".join(floats)


def _usual_columns(
    stub: Sequence[_Column], lines: Sequence[Sequence[Row]], layout: Layout, width: int
) -> list[str]:
    """The worst case and the bound too, unless only our algorithms have them and they would fill a page."""

    def panels(columns: Sequence[str]) -> int:
        return len(_panels(stub, _groups(lines, columns, layout), width))

    rows = [row for line in lines for row in line if row.name]
    columns = ["error", *(x for x in ("worst-case", "bound") if any(_cell(row, x) != ABSENT for row in rows))]
    is_long = panels(columns) * (len(lines) + _HEADING_LINES + 1) > MAX_LINES
    columns = ["error"] if is_long and not any(row.run.get("source") for row in rows) else columns
    has_room = panels([*columns, "steps"]) == panels(columns)
    return columns + ["steps"] * (has_room and any(row.values["steps"] for row in rows))


def _about_models(document: ComparisonDocument, rows: Sequence[Row], layout: Layout) -> Iterator[_Column]:
    runs = [row.run for row in rows]
    models = [*dict.fromkeys(str(run["model"]) for run in runs)]
    if models[1:] or not document["sweep"]:
        stems = [os.path.splitext(os.path.basename(x))[0] if x[-1:].isalpha() else x for x in models]
        short = dict(zip(models, stems if len({*stems}) == len(models) else models, strict=True))
        names = [layout.name(run["model"], short[run["model"]]) for run in runs]
        yield _Column("", layout.name("model"), names, is_prose=True)
    if document["sweep"]:
        # 1 − 0.99999999 is easier to read than to count.
        axis = axis_of(document, runs, layout)
        heading, values = layout.parameter(document["sweep"]), [*map(value_of, runs)]
        if axis.kind == "complement":
            heading, values = axis.label, [axis.coordinates[value] for value in values]
        yield _Column("", heading, [*map(swept_value if axis.kind == "linear" else _value, values)])
    if "drift" in layout.columns:
        yield _Column("", layout.name("drift"), [_cell(row, "drift") for row in rows])


def _value(value: float) -> str:
    """On a logarithmic axis, powers of ten all look alike."""
    short = tidy(f"{value:.0e}")
    return short if re.fullmatch(r"-?1e(?![012]$).*", short) and float(short) == value else swept_value(value)


def _groups(lines: Sequence[Sequence[Row]], columns: Sequence[str], layout: Layout) -> list[list[_Column]]:
    groups = []
    for solver in dict.fromkeys(row.solver for line in lines for row in line):
        rows = [next((row for row in line if row.solver == solver), None) for line in lines]
        notes = [ABSENT if row is None else _note(row) for row in rows]
        group = []
        for column in columns:
            # The caption says what a lone column is.
            heading = layout.name(column, column_heading(column) if columns[1:] else "")
            cells = [_cell(row, column) if row and not _note(row) else "" for row in rows]
            group.append(_Column(layout.name(solver), heading, cells, notes))
        # A solver that reports no steps gets no column of dashes, unless that was asked for.
        groups.append([x for x in group if layout.columns or x is group[0] or {*x.cells} - {"", ABSENT}])
    return groups


def _note(row: Row) -> str:
    if row.has_broken_down:
        return _BROKEN.get(str(row.run["breakdown"]), "failed")
    return "" if row.name else row.outcome


def _cell(row: Row, column: str) -> str:
    text = cell_text(row, column).replace("inf", "∞")
    daggers = {"bound": _VIOLATED * _is_violated(row), "steps": _UNFINISHED * row.is_unfinished}
    return text if text == ABSENT else text + daggers.get(column, "")


def _is_violated(row: Row) -> bool:
    return bool(row.bound and row.bound["status"] == "violated")


def _width(text: str) -> float:
    """An estimate for Computer Modern, which is wider than most."""
    if (numeral := NUMERAL.fullmatch(text)) and numeral[2]:
        factor = 0 if numeral[1] == "1" else _width(numeral[1].replace("-", "−")) + 5
        return factor + 10.5 + sum(6.3 if c == "-" else 4 for c in numeral[2])
    return sum(_WIDTHS.get(c, 7.5 if c.isupper() else 5.0 if c.isdigit() else 5.3) for c in in_unicode(text))


def _lines(name: str, room: float) -> int:
    return max(1, math.ceil(_width(name) / room))


def _group_width(group: Sequence[_Column]) -> float:
    """A long name is broken between its words, so only the longest word can widen its group."""
    words = (min(_width(word), WIDEST_NAME) for word in group[0].group.split())
    return max(sum(x.width + GAP for x in group) - GAP, *words, *map(_width, group[0].notes))


def _panels(
    stub: Sequence[_Column], groups: Sequence[list[_Column]], width: int
) -> list[list[list[_Column]]]:
    """As few as fit, and as even as they can be."""
    room = width - sum(column.width for column in stub) - GAP * (len(stub) - 1)

    def fit(parts: Sequence[Sequence[_Column]], most: int = 1) -> bool:
        return len(parts) <= most and sum(_group_width(part) + GAP for part in parts) <= room

    parts = [part for group in groups for part in packed(group, lambda part: fit([part]))]
    return min((packed(parts, partial(fit, most=k + 1)) for k in range(len(parts))), key=len)


def _panel(stub: Sequence[_Column], groups: Sequence[Sequence[_Column]], shown: range, width: int) -> str:
    spare = width - sum(x.width + GAP for x in stub) - sum(_group_width(x) + GAP for x in groups)
    # Names are broken only if the gaps would otherwise be narrow.
    excess = sum(max(0, _width(group[0].group) - _group_width(group)) for group in groups)
    columns = [*stub, *(column for group in groups for column in group)]
    names, rules, first = [], [], len(stub) + 1
    for group in groups:
        name, room = markup(group[0].group), _group_width(group) + 3
        if excess > spare - GAP * len(columns) and _width(group[0].group) > room:
            name = rf"\parbox[b]{{{room / 10:.1f}em}}{{\centering\strut {_breakable(group[0].group)}\strut}}"
        names.append(_across(group, name, is_last=group is groups[-1]))
        rules.append(rf"\cmidrule(l{'r' * (group is not groups[-1])}){{{first}-{first + len(group) - 1}}}")
        first += len(group)
    headings = [markup(column.heading) for column in columns]
    if any(headings[len(stub) :]):
        lines = [r"\toprule", _line([""] * len(stub) + names), "".join(rules), _line(headings), r"\midrule"]
    else:
        lines = [r"\toprule", _line(headings[: len(stub)] + names), r"\midrule"]
    for i in shown:
        cells = [_name(x.cells[i]) if x.is_prose else _number(x.cells[i]) for x in stub]
        for group in groups:
            note = group[0].notes[i]
            across = _across(group, rf"\textit{{{markup(note)}}}", group is groups[-1])
            cells += [across] if note else [_aligned(column.cells[i], column.cells) for column in group]
        lines.append(_line(cells))
    kinds = "l" * len(stub) + "c" * (len(columns) - len(stub))
    text = "\n".join([rf"\begin{{tabular}}{{@{{}}{kinds}@{{}}}}", *lines, r"\bottomrule", r"\end{tabular}"])
    return _PANEL.substitute(tabular=text, margins=2 * (len(columns) - 1))


def _aligned(cell: str, column: Sequence[str]) -> str:
    """In a box as wide as its column's widest: powers of ten line up on their first digit, and counts on their last."""
    widest = max((x.rstrip(_UNFINISHED + _VIOLATED) for x in column), key=_width)
    bare = cell.rstrip(_UNFINISHED + _VIOLATED)
    dagger = {_UNFINISHED: r"\rlap{$^\dagger$}", _VIOLATED: r"\rlap{$^\ddagger$}"}.get(cell[-1:], "")
    if _width(bare) == _width(widest) or not NUMERAL.fullmatch(bare):
        return _number(bare) + dagger
    room = rf"\hphantom{{{_number(widest)}}}"
    if any("e" in x for x in column):
        return rf"\leavevmode\rlap{{{_number(bare)}{dagger}}}{room}"
    return rf"\leavevmode{room}\llap{{{_number(bare)}}}{dagger}"


def _across(group: Sequence[_Column], text: str, is_last: bool) -> str:
    return rf"\multicolumn{{{len(group)}}}{{c{'@{}' * is_last}}}{{{text}}}"


def _line(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def _number(text: str) -> str:
    numeral = NUMERAL.fullmatch(text)
    return number(numeral[1], numeral[2], times=r"{\mkern2mu\cdot\mkern2mu}") if numeral else markup(text)


def _name(text: str) -> str:
    if _width(text) <= WIDEST_NAME:
        return markup(text)
    return rf"\parbox[t]{{{WIDEST_NAME / 10}em}}{{\raggedright {_breakable(text)}\strut}}"


def _breakable(text: str) -> str:
    """A word that is too long breaks at its punctuation, and failing that anywhere."""

    def broken(word: str) -> str:
        if _width(word) <= WIDEST_NAME:
            return markup(word)
        parts = re.findall(r"[^\W_]*[\W_]|[^\W_]+", printable(word))
        pieces = (x for part in parts for x in ([part] if _width(part) <= WIDEST_NAME else part))
        return r"\allowbreak{}".join(map(escape, pieces))

    return " ".join(map(broken, text.split(" ")))


def _caption(
    document: ComparisonDocument, name: str, rows: Sequence[Row], columns: Sequence[str], layout: Layout
) -> str:
    model, *others = {row.model for row in rows}
    on = f" on {layout.name(model)}" * (not others and model in layout.labels)
    said = meanings(document, rows, columns, layout.labels)
    if len(columns) == 1 and columns[0] not in layout.labels:
        if columns == ["steps"]:
            said.insert(0, "The steps are shown.")
        else:
            said[0] = said[0].replace(" is ", " shown is ", 1)
    sentences = [f"Accuracy of {layout.name(name) or 'the solvers'}{on}.", *said]
    if "steps" in columns and any(row.is_unfinished for row in rows):
        sentences.append(f"{_UNFINISHED} marks a run that was stopped before it converged.")
    if "bound" in columns and any(map(_is_violated, rows)):
        sentences.append(
            f"{_VIOLATED} marks a bound that is violated, with its value at the first such step."
        )
    notes = {_note(row) for row in rows if row.has_broken_down}
    causes = {"NaN": "was not finite", "timeout": "did not come in time", "failed": "was not given"}
    sentences += [f"“{x}” means that the result {cause}." for x, cause in causes.items() if x in notes]
    return " ".join(re.sub(r"^[a-z](?=[a-z]{2})", lambda first: first[0].upper(), x) for x in sentences)
