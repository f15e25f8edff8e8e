"""The figures of a comparison: errors along a sweep, by model, or by solver and by step."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure as Canvas

from cwaudit.document.many import ComparisonDocument
from cwaudit.reporting import plotting
from cwaudit.reporting.comparison import sweep_figure
from cwaudit.reporting.comparison.axis import axis_of
from cwaudit.reporting.comparison.layout import Layout
from cwaudit.reporting.comparison.rows import (
    MEASURES,
    OF_COLUMN,
    Row,
    by_quantity,
    grouped,
    rows,
    solver_of,
    value_of,
)
from cwaudit.reporting.comparison.sweep_figure import BREAKDOWN, FLOOR, INFINITE, Line
from cwaudit.reporting.curves import Curve, chart, legend, style
from cwaudit.reporting.numerals import UNIT_ROUNDOFF
from cwaudit.reporting.outline import Figure, Mark, Marked
from cwaudit.reporting.plotting import log10

# Lines of one dot chart; more go into the next.
MAX_LINES = 16
_COSTS = {"steps": "number of steps", "time": "time (ms)"}


def figures(document: ComparisonDocument) -> Iterator[Figure]:
    for number, name in enumerate(filter(None, by_quantity(document))):
        yield from figures_of(document, name, ["error", "normwise", *["steps"] * (not number)], Layout())


def figures_of(
    document: ComparisonDocument, name: str, columns: Sequence[str], layout: Layout
) -> Iterator[Figure]:
    """One for each of these columns that can be drawn."""
    group = [row for row in by_quantity(document)[name] if row.verdict != "not-applicable"]
    # A solver keeps its colour and marker throughout.
    styles = {solver: number for number, solver in enumerate(grouped(rows(document), solver_of))}
    drawing, models = _Drawing(document, layout.name(name), layout, styles), grouped(group, _model)
    if document["sweep"]:
        for family in models.values():
            yield from (figure for column in columns for figure in drawing.along(family, column))
    elif len(models) > 1:
        yield from (
            figure for column in columns if column in OF_COLUMN for figure in drawing.by_model(group, column)
        )
    else:
        yield from drawing.by_solver(group)
        yield from drawing.by_step([row for row in group if row.audit.get("steps_of") == name])


def _model(row: Row) -> str:
    return str(row.run["model"])


def _point(row: Row, column: str) -> float | str:
    if row.has_broken_down:
        return BREAKDOWN
    if column in _COSTS:
        return (row.steps if column == "steps" else 1000 * (row.run["seconds"] or 0)) or math.nan
    bound = float((row.interval(OF_COLUMN[column]) or {"upper": "nan"})["upper"])
    return INFINITE if bound == math.inf else bound


def _is_drawn(point: float | str) -> bool:
    return not (isinstance(point, str) or math.isnan(point))


@dataclass(frozen=True)
class _Drawing:
    document: ComparisonDocument
    quantity: str
    layout: Layout
    styles: dict[str, int]

    def along(self, group: Sequence[Row], column: str) -> Iterator[Figure]:
        if not (is_error := column in OF_COLUMN) and column not in _COSTS:
            return
        lines = [
            Line(
                self.layout.name(solver),
                self.styles[solver],
                {value_of(x.run): _point(x, column) for x in line},
            )
            for solver, line in grouped(group, solver_of).items()
        ]
        lines = [line for line in lines if column == "error" or any(map(_is_drawn, line.points.values()))]
        if not lines:
            return
        axis = axis_of(self.document, [row.run for row in group], self.layout)
        up = MEASURES[OF_COLUMN[column]] if is_error else _COSTS[column]
        what = (
            Marked(f"The {up} of {self.quantity}", Mark.BALLS)
            if is_error
            else Marked(f"The {up}", Mark.OBSERVED)
        )
        against = {"drift": "the proved drift"}.get(axis.kind, axis.label)
        rest = f"{self._on(group)} against {against}." + sweep_figure.remarks(lines, is_error)
        yield Figure(
            (what, rest),
            partial(sweep_figure.draw, axis, self.layout.name(column, up), lines, is_error),
            column,
        )

    def by_model(self, group: Sequence[Row], column: str) -> Iterator[Figure]:
        models, meaning = [*grouped(group, _model)], MEASURES[OF_COLUMN[column]]
        for first in range(0, len(models), MAX_LINES):
            shown, dots = models[first : first + MAX_LINES], {}
            for solver, line in grouped(group, solver_of).items():
                errors = {_model(row): _point(row, column) for row in line}
                dots[self.layout.name(solver)] = self.styles[solver], [errors.get(x, math.nan) for x in shown]
            caption = (
                Marked(f"The {meaning} of {self.quantity}", Mark.BALLS),
                " on each model." + _remarks(dots),
            )
            across = self.layout.name(column, meaning)
            yield Figure(caption, partial(_draw_dots, [*map(self.layout.name, shown)], dots, across), column)

    def by_solver(self, group: Sequence[Row]) -> Iterator[Figure]:
        for first in range(0, len(group), MAX_LINES):
            shown = group[first : first + MAX_LINES]
            dots = {
                self.layout.name(column, MEASURES[measure]): (number, [_point(row, column) for row in shown])
                for number, (column, measure) in enumerate(OF_COLUMN.items())
                if any(row.interval(measure) for row in shown)
            }
            what = Marked(f"The errors and residuals of {self.quantity}", Mark.BALLS)
            names = [self.layout.name(solver_of(row)) for row in shown]
            caption = what, f"{self._on(group)}." + _remarks(dots)
            yield Figure(caption, partial(_draw_dots, names, dots, "relative size"), "error")

    def by_step(self, group: Sequence[Row]) -> Iterator[Figure]:
        curves = [
            Curve(
                self.layout.name(solver),
                [s["k"] for s in steps],
                [s["error"]["upper"] for s in steps],
                self.styles[solver],
            )
            for row in group
            for solver, steps in [(solver_of(row), row.audit["steps"])]
            if len(steps) > 1
        ]
        if curves:
            caption = (
                Marked(f"The componentwise error of {self.quantity}", Mark.BALLS),
                f"{self._on(group)} by step.",
            )
            figure = chart(caption, "step k", self.layout.name("error", MEASURES["error"]), curves)
            yield Figure(figure.caption, figure.draw, "convergence")

    def _on(self, group: Sequence[Row]) -> str:
        """A caption names its model if that has a label, or is one of several."""
        model = _model(group[0])
        is_named = model in self.layout.labels or any(run["model"] != model for run in self.document["runs"])
        return f" on {self.layout.name(model)}" * is_named


_Dots = dict[str, tuple[int, list[float | str]]]


def _remarks(dots: _Dots) -> str:
    lines = [Line(name, number, dict(enumerate(points))) for name, (number, points) in dots.items()]
    return sweep_figure.remarks(lines, are_errors=True)


def _draw_dots(lines: Sequence[str], dots: _Dots, meaning: str, canvas: Canvas) -> None:
    canvas.set_figheight(max(canvas.get_figheight(), 1 + 0.22 * len(lines) + 0.05 * len(dots)))
    axes = canvas.subplots()
    # Each series is moved a little off its line, so that equal values stay apart.
    offsets = 0.5 * (np.arange(len(dots)) - (len(dots) - 1) / 2) / len(dots)
    for offset, (name, (number, points)) in zip(offsets, dots.items(), strict=True):
        look: dict[str, Any] = {**style(number), "linestyle": "none", "markersize": 4}
        x = log10(np.maximum([math.nan if isinstance(point, str) else point for point in points], FLOOR))
        axes.plot(x, np.arange(len(lines)) + offset, label=plotting.label(name), **look)
        for line, point in enumerate(points):
            if isinstance(point, str):  # beyond the right edge
                look["marker"] = sweep_figure.MARKERS[point]
                axes.plot(
                    1.03,
                    line + offset,
                    transform=axes.get_yaxis_transform(),
                    clip_on=False,
                    scalex=False,
                    **look,
                )
    sweep_figure.explain_marks(axes, [point for _, points in dots.values() for point in points])
    axes.axvline(log10(UNIT_ROUNDOFF).item(), color=plotting.GREY, linestyle=":", label="u = 2⁻⁵³")
    axes.set_yticks(range(len(lines)), [*map(_tail, lines)])
    axes.set_yticks(np.arange(1, len(lines)) - 0.5, minor=True)
    axes.tick_params(axis="y", which="both", length=0)
    axes.grid(axis="y", which="minor", color=plotting.GREY, alpha=0.3, linewidth=0.5)
    axes.set(xlabel=meaning, ylim=(len(lines) - 0.5, -0.5))
    plotting.powers_of_ten(axes.xaxis)
    legend(canvas, axes.get_legend_handles_labels()[1])


def _tail(name: str, longest: int = 20) -> str:
    """Paths differ at their ends."""
    return plotting.label(name if len(name) <= longest else "…" + name[1 - longest :])
