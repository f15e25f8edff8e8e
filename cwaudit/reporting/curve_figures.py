"""Quantities that are given at points, drawn as curves above their errors."""

from collections.abc import Iterator
from decimal import Decimal
from functools import partial

import numpy as np
from matplotlib.figure import Figure as Canvas

from cwaudit.document.audit import AuditDocument, QuantityPart
from cwaudit.document.verdict import sizes_tried
from cwaudit.reporting import plotting
from cwaudit.reporting.outline import Figure, proved
from cwaudit.reporting.plotting import COLOURS, INK, Floats

MAX_POINTS = 300
# Points that span a larger ratio go on a logarithmic axis.
WIDEST_LINEAR_RANGE = 200
# Values within so many decades of each other would be drawn as a level line.
FLAT_DECADES = 0.02


def curve_figures(document: AuditDocument) -> Iterator[Figure]:
    for name, quantity in document["quantities"].items():
        entries = quantity.get("entries", {})
        has_curve = len(quantity.get("at", ())) > 1 and np.size(entries.get("log10_size", ()))
        if has_curve and ("error" in entries or not _is_flat(quantity)):
            yield _figure(name, quantity)


def _is_flat(quantity: QuantityPart) -> bool:
    sizes = np.asarray(quantity["entries"]["log10_size"], dtype=float)
    return bool(np.isfinite(sizes).all() and np.ptp(sizes) < FLAT_DECADES)


def _figure(name: str, quantity: QuantityPart) -> Figure:
    order = np.argsort(points := np.asarray(quantity["at"], dtype=float))
    starts = np.unique(np.linspace(0, len(points) - 1, MAX_POINTS).round().astype(int))

    def by_point(key: str) -> Floats:
        return np.asarray(quantity["entries"][key], dtype=float).reshape(len(points), -1)[order]

    sizes, errors = plotting.finite(by_point("log10_size")[starts]), None
    remarks = f" ({quantity['meaning']})"
    if "error" in quantity["entries"]:
        errors = plotting.log10(np.maximum.reduceat(by_point("error").max(axis=1), starts))
        remarks += ", above the largest relative error at each point"
    elif quantity["verdict"] == "pass":
        remarks += "; its errors are far too small to see"
    caption = proved(f"The true {name}{remarks}"), "." + plotting.gaps(sizes, errors)
    return Figure(caption, partial(_draw, name, points[order][starts], sizes, errors))


def _curves(sizes: Floats) -> dict[str, Floats]:
    if sizes.shape[1] <= len(COLOURS):
        return {f"column {number}": column for number, column in enumerate(sizes.T)}
    return {"largest column": np.fmax.reduce(sizes, 1), "smallest nonzero": np.fmin.reduce(sizes, 1)}


def _draw(name: str, points: Floats, sizes: Floats, errors: Floats | None, canvas: Canvas) -> None:
    panels = canvas.subplots(1 if errors is None else 2, sharex=True, squeeze=False).ravel()
    logarithmic = 0 < points[0] < points[-1] / WIDEST_LINEAR_RANGE
    x = plotting.log10(points) if logarithmic else plotting.finite(points)
    for number, (meaning, curve) in enumerate(_curves(sizes).items()):
        plotting.series(panels[0], x, curve, number, meaning if sizes.shape[1] > 1 else "")
    panels[0].set(ylabel=plotting.label(name))
    if errors is not None:
        panels[1].plot(x, errors, color=INK, marker=".")
        panels[1].set(ylabel="relative error")
        plotting.unit_roundoff(panels[1])
    panels[-1].set(xlabel="point")
    for axes in panels:
        plotting.powers_of_ten(axes.yaxis)
    if logarithmic:
        plotting.powers_of_ten(panels[-1].xaxis)
    if errors is not None or sizes.shape[1] > 1:
        plotting.legend(canvas)


def sizing_figures(document: AuditDocument) -> Iterator[Figure]:
    """Each limited quantity against the capacities, or the numbers of servers, that were tried."""
    tried, (varied, found) = document.get("tried", ()), next(iter(document.get("sized", {"": None}).items()))
    for k, limit in enumerate(document["requirements"] if tried else ()):
        tries = np.array([*sizes_tried(document)], dtype=np.float64)
        texts = [limit["requirement"].split()[-1], *(trial["requirements"][k]["value"] for trial in tried)]
        level, *sizes = (
            float(Decimal(x).log10()) if x and 0 < Decimal(x) < Decimal("inf") else np.nan for x in texts
        )
        marked = f" The values {found - 1:,} and {found:,} are ringed." if found and found > 1 else ""
        caption = proved(f"The true {limit['quantity']} at each value of {varied} tried"), f".{marked}"
        draw = partial(_draw_sizing, varied, limit["quantity"], tries, np.array(sizes), level, found)
        yield Figure(caption, draw)


def _draw_sizing(
    varied: str, name: str, tries: Floats, sizes: Floats, level: float, found: int | None, canvas: Canvas
) -> None:
    axes, is_near = canvas.subplots(), np.isin(tries, [found - 1, found] if found else [])
    logarithmic = found is None
    x = plotting.log10(tries) if logarithmic else tries
    axes.plot(x, sizes, color=COLOURS[0], marker=".", label=plotting.label(name))
    axes.plot(x[is_near], sizes[is_near], "o", color=INK, fillstyle="none", markersize=9)
    axes.axhline(level, color=INK, linestyle="--", linewidth=0.8, label="limit")
    axes.set(xlabel=plotting.label(varied), ylabel=plotting.label(name))
    plotting.powers_of_ten(axes.yaxis)
    (plotting.powers_of_ten if logarithmic else plotting.whole_numbers)(axes.xaxis)
    plotting.legend(canvas)
