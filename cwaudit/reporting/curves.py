"""A figure of several named curves."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure as Canvas

from cwaudit.reporting import plotting
from cwaudit.reporting.outline import Figure, Text, spans
from cwaudit.reporting.plotting import Floats, log10

# Below this ratio of the largest number to the smallest, an axis is linear.
WIDE_RATIO = 10
MAX_TICKS = 7
BOUND = {"linestyle": "--", "marker": ""}


@dataclass(frozen=True)
class Curve:
    name: str
    x: Sequence[float]
    y: Sequence[float | str]
    style: int
    # What differs from that style, such as `BOUND`.
    look: Mapping[str, Any] = field(default_factory=dict)


def chart(caption: Text, across: str, up: str, curves: Sequence[Curve]) -> Figure:
    """Errors, on a logarithmic axis and above the unit roundoff."""
    remark = plotting.gaps(*(log10(curve.y) for curve in curves))
    return Figure((*spans(caption), remark), partial(_draw, across, up, curves))


def _is_geometric(values: Floats) -> bool:
    """Whether these sorted numbers would crowd into one end of a linear axis."""
    if not values.size or values[0] <= 0 or values[-1] / WIDE_RATIO < values[0]:
        return False
    return bool(values[(len(values) - 1) // 2] < values[-1] / 3)


def _draw(across: str, up: str, curves: Sequence[Curve], canvas: Canvas) -> None:
    axes, points = canvas.subplots(), np.unique(np.concatenate([curve.x for curve in curves]))
    log_x, are_counts = _is_geometric(points), (points % 1 == 0).all()
    for curve in curves:
        x = log10(curve.x) if log_x else curve.x
        plotting.series(axes, x, log10(curve.y), curve.style, curve.name, **curve.look)
    plotting.unit_roundoff(axes)
    axes.autoscale_view()  # or u may lie on the axis itself
    axes.set(xlabel=plotting.label(across), ylabel=up)
    if log_x and are_counts and len(points) <= MAX_TICKS and points[-1] < 1e4:
        axes.set_xticks(log10(points), [f"{x:g}" for x in points])
    elif log_x:
        plotting.powers_of_ten(axes.xaxis)
    elif are_counts:
        plotting.whole_numbers(axes.xaxis)
    plotting.powers_of_ten(axes.yaxis)
    plotting.legend(canvas)
