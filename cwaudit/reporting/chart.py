"""Every figure of curves: by step, by point, by size, or along a sweep."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas

from cwaudit.reporting import plotting
from cwaudit.reporting.axis import Axis, clearest, plain_axes
from cwaudit.reporting.outline import Figure, Text, spans
from cwaudit.reporting.plotting import Floats

BOUND = {"linestyle": "--", "marker": ""}
MAX_MARKERS = 25
# Below this ratio of the largest cost to the smallest, their axis is linear.
WIDE_RATIO = 50
# The value of a run that has no result. Like an infinite one, it is marked beyond the axis.
BREAKDOWN = -math.inf
# Each with its marker, its name in the legend, and the caption's remark.
MARKS = {
    BREAKDOWN: ("x", "breakdown", " A cross marks a breakdown, in the colour of its solver."),
    math.inf: ("+", "infinite", " A plus marks an infinite value."),
}
_MARK: dict[str, Any] = {"linestyle": "none", "markersize": 5, "markeredgewidth": 1.2}
# Of the axes' height, for each curve with a mark.
_BAND = 0.06


@dataclass(frozen=True)
class Curve:
    # Empty to keep it out of the legend.
    name: str
    x: Sequence[float]
    y: Sequence[float | str] | Floats
    style: int
    # What differs from that style, such as `BOUND`.
    look: Mapping[str, Any] = field(default_factory=dict)

    @property
    def values(self) -> Floats:
        return np.asarray(self.y, dtype=float)


@dataclass(frozen=True)
class Panel:
    label: str
    curves: Sequence[Curve]
    # Errors stand above the unit roundoff. Sizes, which go beyond float64, are given as logarithms.
    kind: Literal["errors", "costs", "logarithms"] = "errors"

    @property
    def is_linear(self) -> bool:
        costs = [y for curve in self.curves for y in curve.values if 0 < y < math.inf]
        return self.kind == "costs" and max(costs, default=1) <= WIDE_RATIO * min(costs, default=1)

    def heights(self) -> list[Floats]:
        height = plotting.finite if self.is_linear or self.kind == "logarithms" else plotting.log10
        return [height(curve.values) for curve in self.curves]

    def marks(self) -> list[float]:
        return [mark for mark in MARKS if any(mark in curve.values for curve in self.curves)]


def chart(caption: Text, across: str | Axis, *panels: Panel, name: str = "figure") -> Figure:
    """Given only its label, the axis `across` is linear or logarithmic, as suits the points."""
    if isinstance(across, str):
        across = clearest(plain_axes(across, (x for panel in panels for c in panel.curves for x in c.x)))
    return Figure((*spans(caption), remarks(*panels)), partial(_draw, across, panels), name)


def remarks(*panels: Panel) -> str:
    """For the caption, on what has no place on the axis."""
    said = [MARKS[mark][2] for panel in panels for mark in panel.marks()]
    pairs = (pair for panel in panels for pair in zip(panel.curves, panel.heights(), strict=True))
    if any((np.isnan(heights) & ~np.isinf(curve.values)).any() for curve, heights in pairs):
        said.append(" What is 0 or not measured leaves a gap.")
    return "".join(said)


def _draw(across: Axis, panels: Sequence[Panel], canvas: Canvas) -> None:
    # A long legend must not take its room from the curves.
    canvas.set_figheight(canvas.get_figheight() + 0.06 * max(0, len(panels[0].curves) - 4))
    every, places = canvas.subplots(len(panels), sharex=True, squeeze=False).ravel(), across.places()
    for axes, panel in zip(every, panels, strict=True):
        for curve, heights in zip(panel.curves, panel.heights(), strict=True):
            _draw_curve(axes, curve, np.array([places[x] for x in curve.x]), heights)
        if panel.kind == "errors":
            plotting.unit_roundoff(axes.axhline)
        axes.update_datalim([(x, 0) for x in places.values()], updatey=False)
        axes.autoscale_view()  # or u may lie on the axis itself
        if panel.is_linear:
            axes.set_ylim(bottom=0)
            if not any((heights % 1 > 0).any() for heights in panel.heights()):
                plotting.whole_numbers(axes.yaxis)
        else:
            plotting.powers_of_ten(axes.yaxis)
        across.draw(axes)
        _draw_marks(axes, panel, places)
        axes.set(ylabel=plotting.label(panel.label))
    every[-1].set(xlabel=plotting.label(across.label))
    plotting.legend(canvas)


def _draw_curve(axes: Axes, curve: Curve, x: Floats, y: Floats) -> None:
    order = np.argsort(x, kind="stable")
    is_gap = np.pad(np.isnan(y[order]), 1)
    # Markers are thinned, but not beside a gap: there a point may have no line to show it.
    has_marker = (np.arange(len(x)) % max(1, len(x) // MAX_MARKERS) == 0) | is_gap[:-2] | is_gap[2:]
    look = plotting.style(curve.style) | {**curve.look}
    axes.plot(x[order], y[order], label=plotting.label(curve.name), markevery=has_marker.tolist(), **look)


def _draw_marks(axes: Axes, panel: Panel, places: Mapping[float, float]) -> None:
    """In a grey band above the curves."""
    if not (marked := [curve for curve in panel.curves if np.isinf(curve.values).any()]):
        return
    (low, high), band = axes.get_ylim(), min(_BAND, 0.3 / len(marked))
    axes.set_yticks([y for y in axes.get_yticks() if low <= y <= high])
    axes.set_ylim(low, top := low + (high - low) / (1 - band * (len(marked) + 0.5)))
    axes.axhspan(high, top, color=plotting.GREY, alpha=0.15, linewidth=0)
    for number, curve in enumerate(marked):
        height, colour = top - (top - low) * band * (number + 0.75), plotting.style(curve.style)["color"]
        for mark in panel.marks():
            x = [places[x] for x, y in zip(curve.x, curve.values, strict=True) if y == mark]
            axes.plot(x, [height] * len(x), color=colour, marker=MARKS[mark][0], **_MARK)
    explain_marks(axes, panel)


def explain_marks(axes: Axes, panel: Panel) -> None:
    for marker, name, _ in map(MARKS.__getitem__, panel.marks()):
        axes.plot([], [], color=plotting.INK, label=name, marker=marker, **_MARK)
