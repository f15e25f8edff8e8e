"""The figures of a comparison: errors along a sweep, by model, or by solver and by step."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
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
    by_model,
    by_quantity,
    by_solver,
    rows,
    value_of,
)
from cwaudit.reporting.comparison.sweep_figure import BREAKDOWN, FLOOR, INFINITE, Line, remarks
from cwaudit.reporting.curves import Curve, chart
from cwaudit.reporting.numerals import UNIT_ROUNDOFF
from cwaudit.reporting.outline import Figure, observed, proved
from cwaudit.reporting.plotting import log10

# Lines of one dot chart; more go into the next.
MAX_LINES = 16
_COSTS = {"steps": "number of steps", "time": "time (ms)"}


def figures_of(
    document: ComparisonDocument, name: str, columns: Sequence[str], layout: Layout
) -> Iterator[Figure]:
    """One for each of these columns that can be drawn."""
    group = [row for row in by_quantity(document)[name] if row.verdict != "not-applicable"]
    # A solver keeps its colour and marker throughout.
    styles = {solver: number for number, solver in enumerate(by_solver(rows(document)))}
    drawing, models = _Drawing(document, layout.name(name), layout, styles), by_model(group)
    if document["sweep"]:
        for family in models.values():
            yield from (figure for column in columns for figure in drawing.along(family, column))
    elif len(models) > 1:
        for column in filter(OF_COLUMN.__contains__, columns):
            yield from drawing.by_model(group, column)
    else:
        yield from drawing.by_solver(group)
        yield from drawing.by_step([row for row in group if row.audit.get("steps_of") == name])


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
        lines = self._lines(group, column, lambda row: value_of(row.run))
        lines = [line for line in lines if column == "error" or any(map(_is_drawn, line.points.values()))]
        if not lines:
            return
        axis = axis_of(self.document, [row.run for row in group], self.layout)
        up = MEASURES[OF_COLUMN[column]] if is_error else _COSTS[column]
        what = proved(f"The {up} of {self.quantity}") if is_error else observed(f"The {up}")
        against = {"drift": "the proved drift"}.get(axis.kind, axis.label)
        rest = f"{self._on(group)} against {against}." + remarks(lines, is_error)
        draw = partial(sweep_figure.draw, axis, self.layout.name(column, up), lines, is_error)
        yield Figure((what, rest), draw, column)

    def _lines(self, group: Sequence[Row], column: str, place: Callable[[Row], float]) -> list[Line]:
        return [
            Line(self.layout.name(solver), self.styles[solver], {place(x): _point(x, column) for x in own})
            for solver, own in by_solver(group).items()
        ]

    def by_model(self, group: Sequence[Row], column: str) -> Iterator[Figure]:
        models, meaning = [*by_model(group)], MEASURES[OF_COLUMN[column]]
        for first in range(0, len(models), MAX_LINES):
            shown = models[first : first + MAX_LINES]
            own = [row for row in group if row.model in shown]
            lines = self._lines(own, column, lambda row: models.index(row.model) % MAX_LINES)
            caption = proved(f"The {meaning} of {self.quantity}"), " on each model." + remarks(lines)
            names, across = [*map(self.layout.name, shown)], self.layout.name(column, meaning)
            yield Figure(caption, partial(_draw_dots, names, lines, across), column)

    def by_solver(self, group: Sequence[Row]) -> Iterator[Figure]:
        for first in range(0, len(group), MAX_LINES):
            shown, lines = group[first : first + MAX_LINES], []
            for number, (column, measure) in enumerate(OF_COLUMN.items()):
                if any(row.interval(measure) for row in shown):
                    points = {float(k): _point(row, column) for k, row in enumerate(shown)}
                    lines.append(Line(self.layout.name(column, MEASURES[measure]), number, points))
            what = proved(f"The errors and residuals of {self.quantity}")
            draw = partial(_draw_dots, [self.layout.name(x.solver) for x in shown], lines, "relative size")
            yield Figure((what, f"{self._on(group)}." + remarks(lines)), draw, "error")

    def by_step(self, group: Sequence[Row]) -> Iterator[Figure]:
        curves = []
        for row in (row for row in group if row.audit["steps"][1:]):
            errors = {step["k"]: step["error"]["upper"] for step in row.audit["steps"]}
            name, style = self.layout.name(row.solver), self.styles[row.solver]
            curves.append(Curve(name, [*errors], [*errors.values()], style))
        if curves:
            caption = proved(f"The componentwise error of {self.quantity}"), f"{self._on(group)} by step."
            figure = chart(caption, "step k", self.layout.name("error", MEASURES["error"]), curves)
            yield replace(figure, name="convergence")

    def _on(self, group: Sequence[Row]) -> str:
        """A caption names its model if that has a label, or is one of several."""
        model = group[0].model
        is_named = model in self.layout.labels or any(run["model"] != model for run in self.document["runs"])
        return f" on {self.layout.name(model)}" * is_named


def _draw_dots(names: Sequence[str], lines: Sequence[Line], meaning: str, canvas: Canvas) -> None:
    """The places of the points count the `names`, which stand down the side."""
    canvas.set_figheight(max(canvas.get_figheight(), 1 + 0.22 * len(names) + 0.05 * len(lines)))
    axes = canvas.subplots()
    # Each series is moved a little off its name, so that equal values stay apart.
    offsets = 0.5 * (np.arange(len(lines)) - (len(lines) - 1) / 2) / len(lines)
    beyond: dict[str, Any] = {"transform": axes.get_yaxis_transform(), "clip_on": False, "scalex": False}
    for offset, line in zip(offsets, lines, strict=True):
        look: dict[str, Any] = plotting.style(line.style) | {"linestyle": "none", "markersize": 4}
        x = log10(np.maximum([math.nan if isinstance(x, str) else x for x in line.points.values()], FLOOR))
        axes.plot(x, [k + offset for k in line.points], label=plotting.label(line.name), **look)
        for k, point in line.points.items():
            if isinstance(point, str):
                look["marker"] = sweep_figure.MARKERS[point]
                axes.plot(1.03, k + offset, **look, **beyond)
    sweep_figure.explain_marks(axes, lines)
    axes.axvline(log10(UNIT_ROUNDOFF).item(), color=plotting.GREY, linestyle=":", label="u = 2⁻⁵³")
    axes.set_yticks(range(len(names)), [*map(_tail, names)])
    axes.set_yticks(np.arange(1, len(names)) - 0.5, minor=True)
    axes.tick_params(axis="y", which="both", length=0)
    axes.grid(axis="y", which="minor", color=plotting.GREY, alpha=0.3, linewidth=0.5)
    axes.set(xlabel=meaning, ylim=(len(names) - 0.5, -0.5))
    plotting.powers_of_ten(axes.xaxis)
    plotting.legend(canvas)


def _tail(name: str, longest: int = 20) -> str:
    """Paths differ at their ends."""
    return plotting.label(name if len(name) <= longest else "…" + name[1 - longest :])
