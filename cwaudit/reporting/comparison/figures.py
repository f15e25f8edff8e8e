"""The figures of a comparison: errors along a sweep, by model, or by solver and by step."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure as Canvas

from cwaudit.document.many import ComparisonDocument
from cwaudit.reporting import plotting
from cwaudit.reporting.chart import BREAKDOWN, MARKS, Curve, Panel, chart, explain_marks, remarks
from cwaudit.reporting.comparison.axis import axis_of
from cwaudit.reporting.comparison.columns import COLUMNS
from cwaudit.reporting.comparison.layout import Layout
from cwaudit.reporting.comparison.rows import MEASURES, Row, by_model, by_quantity, by_solver, rows, value_of
from cwaudit.reporting.outline import Figure, observed, proved

# Lines of one dot chart; more go into the next.
MAX_LINES = 16
# An error may be exactly 0, which no logarithmic axis holds.
FLOOR = 1e-18
_COSTS = "steps", "time"
# Hollow markers and dashes let curves that coincide both show.
_LOOKS = [{"linestyle": x, "markerfacecolor": "none", "markersize": 4.5} for x in ("-", "--", "-.", ":")]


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
            for column in (column for column in columns if column in (*MEASURES, *_COSTS)):
                yield from drawing.along(family, column)
    elif len(models) > 1:
        for column in (column for column in columns if column in MEASURES):
            yield from drawing.by_model(group, column)
    else:
        yield from drawing.by_solver(group)
        yield from drawing.by_step([row for row in group if row.audit.get("steps_of") == name])


def _point(row: Row, column: str) -> float:
    if row.has_broken_down:
        return BREAKDOWN
    value = math.nan if row.values[column] is None else float(row.values[column])
    return value if column in _COSTS else max(value, FLOOR)


def _floored(panel: Panel) -> str:
    is_floored = panel.kind == "errors" and any(FLOOR in curve.values for curve in panel.curves)
    return " Errors below 1e-18 are drawn at that level." * is_floored


@dataclass(frozen=True)
class _Drawing:
    document: ComparisonDocument
    quantity: str
    layout: Layout
    styles: dict[str, int]

    def along(self, group: Sequence[Row], column: str) -> Iterator[Figure]:
        panel, noun = self._panel(group, column, lambda row: value_of(row.run)), COLUMNS[column].noun
        if panel.curves:
            axis = axis_of(self.document, [row.run for row in group], self.layout)
            what = observed(f"The {noun}") if column in _COSTS else proved(f"The {noun} of {self.quantity}")
            against = {"drift": "the proved drift"}.get(axis.kind, axis.label)
            caption = what, f"{self._on(group)} against {against}.{_floored(panel)}"
            yield chart(caption, axis, panel, name=column)

    def _panel(self, group: Sequence[Row], column: str, place: Callable[[Row], float]) -> Panel:
        """A curve for each solver that has something to show."""
        curves = []
        for solver, own in by_solver(group).items():
            values, style = [_point(row, column) for row in own], self.styles[solver]
            if column == "error" or np.isfinite(values).any():
                curves.append(
                    Curve(self.layout.name(solver), [*map(place, own)], values, style, _LOOKS[style % 4])
                )
        return Panel(self._label(column), curves, "costs" if column in _COSTS else "errors")

    def by_model(self, group: Sequence[Row], column: str) -> Iterator[Figure]:
        models, what = [*by_model(group)], proved(f"The {COLUMNS[column].noun} of {self.quantity}")
        for first in range(0, len(models), MAX_LINES):
            shown = models[first : first + MAX_LINES]
            own = [row for row in group if row.model in shown]
            panel = self._panel(own, column, lambda row: models.index(row.model) % MAX_LINES)
            caption = what, f" on each model.{_floored(panel)}{remarks(panel)}"
            yield Figure(caption, partial(_draw_dots, [*map(self.layout.name, shown)], panel), column)

    def by_solver(self, group: Sequence[Row]) -> Iterator[Figure]:
        what = proved(f"The errors and residuals of {self.quantity}")
        for first in range(0, len(group), MAX_LINES):
            shown = group[first : first + MAX_LINES]
            curves = [
                Curve(self._label(column), range(len(shown)), [_point(row, column) for row in shown], number)
                for number, column in enumerate(MEASURES)
                if any(row.intervals[column] for row in shown)
            ]
            panel, names = Panel("relative size", curves), [self.layout.name(row.solver) for row in shown]
            caption = what, f"{self._on(group)}.{_floored(panel)}{remarks(panel)}"
            yield Figure(caption, partial(_draw_dots, names, panel), "error")

    def by_step(self, group: Sequence[Row]) -> Iterator[Figure]:
        curves = []
        for row in (row for row in group if row.audit["steps"][1:]):
            errors = {step["k"]: step["error"]["upper"] for step in row.audit["steps"]}
            name, style = self.layout.name(row.solver), self.styles[row.solver]
            curves.append(Curve(name, [*errors], [*errors.values()], style))
        if curves:
            caption = proved(f"The componentwise error of {self.quantity}"), f"{self._on(group)} by step."
            yield chart(caption, "step k", Panel(self._label("error"), curves), name="convergence")

    def _label(self, column: str) -> str:
        return self.layout.name(column, COLUMNS[column].noun)

    def _on(self, group: Sequence[Row]) -> str:
        """A caption names its model if that has a label, or is one of several."""
        model = group[0].model
        is_named = model in self.layout.labels or any(run["model"] != model for run in self.document["runs"])
        return f" on {self.layout.name(model)}" * is_named


def _draw_dots(names: Sequence[str], panel: Panel, canvas: Canvas) -> None:
    """The panel on its side. The points of its curves count the `names`."""
    curves = panel.curves
    canvas.set_figheight(max(canvas.get_figheight(), 1 + 0.22 * len(names) + 0.05 * len(curves)))
    axes = canvas.subplots()
    beyond: dict[str, Any] = {"transform": axes.get_yaxis_transform(), "clip_on": False, "scalex": False}
    for number, curve in enumerate(curves):
        # Each is moved a little off its name, so that equal values stay apart.
        lines = np.add(curve.x, 0.5 * (number - (len(curves) - 1) / 2) / len(curves))
        look: dict[str, Any] = plotting.style(curve.style) | {"linestyle": "none", "markersize": 4}
        axes.plot(plotting.log10(curve.values), lines, label=plotting.label(curve.name), **look)
        for mark in panel.marks():
            marked, look["marker"] = lines[curve.values == mark], MARKS[mark][0]
            axes.plot([1.03] * len(marked), marked, **look, **beyond)
    explain_marks(axes, panel)
    plotting.unit_roundoff(axes.axvline)
    axes.set_yticks(range(len(names)), [*map(_tail, names)])
    axes.set_yticks(np.arange(1, len(names)) - 0.5, minor=True)
    axes.tick_params(axis="y", which="both", length=0)
    axes.grid(axis="y", which="minor", color=plotting.GREY, alpha=0.3, linewidth=0.5)
    axes.set(xlabel=plotting.label(panel.label), ylim=(len(names) - 0.5, -0.5))
    plotting.powers_of_ten(axes.xaxis)
    plotting.legend(canvas)


def _tail(name: str, longest: int = 20) -> str:
    """Paths differ at their ends."""
    return plotting.label(name if len(name) <= longest else "…" + name[1 - longest :])
