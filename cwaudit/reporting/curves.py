"""A figure of several named curves."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure as Canvas

from cwaudit.reporting import plotting
from cwaudit.reporting.outline import Figure, Text, spans
from cwaudit.reporting.plotting import COLOURS, MARKERS, log10

# Positive numbers whose largest is this many times their smallest get a logarithmic axis.
WIDE_RATIO = 20


@dataclass(frozen=True)
class Curve:
    name: str
    x: Sequence[float]
    y: Sequence[float | str]
    style: int
    # A bound is dashed, and has no markers.
    is_bound: bool = False


def style(number: int) -> dict[str, Any]:
    """Once the colours are used up they come again, with other markers, left hollow."""
    lap, colour = divmod(number, len(COLOURS))
    look = {"color": COLOURS[colour], "marker": MARKERS[(colour + 4 * lap) % len(MARKERS)]}
    return look | ({"markerfacecolor": "none", "linestyle": "-."} if lap else {})


def chart(caption: Text, across: str, up: str, curves: Sequence[Curve], *, errors: bool = True) -> Figure:
    """`errors` are drawn on a logarithmic axis, above the unit roundoff."""
    logarithmic = errors or _is_wide([curve.y for curve in curves])
    remark = plotting.gaps(*(log10(curve.y) for curve in curves)) if logarithmic else ""
    return Figure((*spans(caption), remark), partial(_draw, across, up, curves, errors, logarithmic))


def _is_wide(lines: Sequence[Sequence[float | str]]) -> bool:
    values = np.concatenate([np.asarray(line, dtype=float) for line in lines])
    values = values[np.isfinite(values)]
    return bool(values.size and values.min() > 0 and values.max() >= WIDE_RATIO * values.min())


def _draw(across: str, up: str, curves: Sequence[Curve], errors: bool, log_y: bool, canvas: Canvas) -> None:
    axes, log_x = canvas.subplots(), _is_wide([curve.x for curve in curves])
    for curve in curves:
        x, y = log10(curve.x) if log_x else curve.x, (log10 if log_y else plotting.finite)(curve.y)
        look: dict[str, Any] = style(curve.style)
        look |= {"linestyle": "--", "marker": ""} if curve.is_bound else {}
        every = 1 if np.isnan(y).any() else max(1, len(y) // plotting.MOST_MARKERS)
        axes.plot(x, y, label=plotting.label(curve.name), markevery=every, **look)
    if errors:
        plotting.unit_roundoff(axes)
    axes.set(xlabel=plotting.label(across), ylabel=up)
    if log_x:
        plotting.powers_of_ten(axes.xaxis)
    elif all(x % 1 == 0 for curve in curves for x in curve.x):
        plotting.whole_numbers(axes.xaxis)
    (plotting.powers_of_ten if log_y else plotting.whole_numbers)(axes.yaxis)
    plotting.legend(canvas, 3 if max(len(curve.name) for curve in curves) < 14 else 2)
