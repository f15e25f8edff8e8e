"""A measure of each solver along a sweep. A run with no number to draw is marked above the curves."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas

from cwaudit.reporting import plotting
from cwaudit.reporting.comparison.axis import Axis

# An error may be exactly 0, which no logarithmic axis holds.
FLOOR = 1e-18
BREAKDOWN, INFINITE = "breakdown", "infinite error"
MARKERS = {BREAKDOWN: "x", INFINITE: "+"}
_MARK: dict[str, Any] = {"linestyle": "none", "markersize": 5, "markeredgewidth": 1.2}
# Of the axes' height, for each solver with a mark.
_BAND = 0.06
_DASHES = "-", "--", "-.", (0, (1, 1))


@dataclass(frozen=True)
class Line:
    name: str
    style: int
    # By its place, such as the swept value: a number, NaN if there is none, or the kind of mark.
    points: Mapping[float, float | str]


def remarks(lines: Sequence[Line], are_errors: bool = True) -> str:
    """For the caption."""
    points = [point for line in lines for point in line.points.values()]
    is_floored = are_errors and any(not isinstance(x, str) and x < FLOOR for x in points)
    said = {
        " Errors below 1e-18 are drawn at that level.": is_floored,
        " A cross marks a breakdown, in the colour of its solver.": BREAKDOWN in points,
        " A plus marks an infinite relative error.": INFINITE in points,
    }
    return "".join(remark for remark, applies in said.items() if applies)


def draw(axis: Axis, up: str, lines: Sequence[Line], are_errors: bool, canvas: Canvas) -> None:
    # A long legend must not take its room from the curves.
    canvas.set_figheight(canvas.get_figheight() + 0.06 * max(0, len(lines) - 4))
    axes, places = canvas.subplots(), axis.places()
    sizes = [x for line in lines for x in line.points.values() if not isinstance(x, str) and x > 0]
    is_log = are_errors or max(sizes, default=1) > 50 * min(sizes, default=1)
    for line in lines:
        values = sorted(line.points, key=places.__getitem__)
        y = np.array([math.nan if isinstance(x := line.points[value], str) else x for value in values])
        y = plotting.log10(np.maximum(y, FLOOR) if are_errors else y) if is_log else y
        # Hollow markers and dashes let curves that coincide both show.
        look = {"linestyle": _DASHES[line.style % 4], "markerfacecolor": "none", "markersize": 4.5}
        plotting.series(axes, [places[x] for x in values], y, line.style, line.name, **look)
    if are_errors:
        plotting.unit_roundoff(axes)
    axes.update_datalim([(x, 0) for x in places.values()], updatey=False)
    axes.autoscale_view()
    if is_log:
        plotting.powers_of_ten(axes.yaxis)
    else:
        axes.set_ylim(bottom=0)
        if all(x % 1 == 0 for x in sizes):
            plotting.whole_numbers(axes.yaxis)
    _across(axes, axis)
    _mark(axes, lines, places)
    axes.set(xlabel=plotting.label(axis.label), ylabel=up)
    plotting.legend(canvas)


def _across(axes: Axes, axis: Axis) -> None:
    values = sorted(axis.coordinates.values())
    if not (scale := axis.scale):
        if all(x % 1 == 0 for x in values):
            plotting.whole_numbers(axes.xaxis)
        return
    ticks = scale.ticks()
    if len(values) <= 7 and all(x % 1 == 0 and 0 < x < 1e4 for x in values):
        ticks = {scale.place(x): f"{x:g}" for x in values}
    axes.set_xticks([*ticks], [*ticks.values()])
    ends = [*ticks, *axis.places().values()]
    margin = 0.05 * (max(ends) - min(ends) or 1)
    axes.set_xlim(min(ends) - margin, max(ends) + margin)
    for place in scale.breaks():
        axes.plot(
            [place - margin / 6, place + margin / 6],
            [0, 0],
            transform=axes.get_xaxis_transform(),
            marker=[(-1, -2), (1, 2)],
            markersize=6,
            markeredgewidth=0.7,
            clip_on=False,
            color=plotting.PAPER,
            markeredgecolor=plotting.INK,
            zorder=5,
            scalex=False,
        )


def _mark(axes: Axes, lines: Sequence[Line], places: Mapping[float, float]) -> None:
    marked = [line for line in lines if any(isinstance(x, str) for x in line.points.values())]
    if not marked:
        return
    (low, high), band = axes.get_ylim(), min(_BAND, 0.3 / len(marked))
    share = band * (len(marked) + 0.5)
    axes.set_yticks([y for y in axes.get_yticks() if low <= y <= high])
    axes.set_ylim(low, top := low + (high - low) / (1 - share))
    axes.axhspan(high, top, color=plotting.GREY, alpha=0.15, linewidth=0)
    for kind, marker in MARKERS.items():
        for number, line in enumerate(marked):
            x = [places[value] for value, point in line.points.items() if point == kind]
            y = [top - (top - low) * band * (number + 0.75)] * len(x)
            axes.plot(x, y, color=plotting.style(line.style)["color"], marker=marker, **_MARK)
    explain_marks(axes, marked)


def explain_marks(axes: Axes, lines: Sequence[Line]) -> None:
    for kind in (kind for kind in MARKERS if any(kind in line.points.values() for line in lines)):
        axes.plot([], [], color=plotting.INK, label=kind, marker=MARKERS[kind], **_MARK)
