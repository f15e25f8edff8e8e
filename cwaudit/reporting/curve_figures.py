"""Quantities that are given at points, drawn as curves above their errors."""

from collections.abc import Iterator

import numpy as np

from cwaudit.document.audit import AuditDocument, QuantityPart
from cwaudit.document.verdict import sizes_tried
from cwaudit.reporting import plotting
from cwaudit.reporting.chart import BOUND, Curve, Panel, chart
from cwaudit.reporting.outline import Figure, proved
from cwaudit.reporting.plotting import COLOURS, INK, Floats

MAX_POINTS = 300
# Values within so many decades of each other would be drawn as a level line.
FLAT_DECADES = 0.02
_RING = {"color": INK, "linestyle": "none", "fillstyle": "none", "markersize": 9}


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
    shown = points[order][starts].tolist()

    def by_point(key: str) -> Floats:
        return np.asarray(quantity["entries"][key], dtype=float).reshape(len(points), -1)[order]

    columns = _columns(plotting.finite(by_point("log10_size")[starts])).items()
    panels = [Panel(name, [Curve(x, shown, y, k) for k, (x, y) in enumerate(columns)], "logarithms")]
    remarks = f" ({quantity['meaning']})"
    if "error" in quantity["entries"]:
        errors = np.maximum.reduceat(by_point("error").max(axis=1), starts)
        panels.append(Panel("relative error", [Curve("", shown, errors, 0, {"color": INK})]))
        remarks += ", above the largest relative error at each point"
    elif quantity["verdict"] == "pass":
        remarks += "; its errors are far too small to see"
    return chart((proved(f"The true {name}{remarks}"), "."), "point", *panels)


def _columns(sizes: Floats) -> dict[str, Floats]:
    if sizes.shape[1] > len(COLOURS):
        return {"largest column": np.fmax.reduce(sizes, 1), "smallest nonzero": np.fmin.reduce(sizes, 1)}
    return {f"column {k}" * (sizes.shape[1] > 1): column for k, column in enumerate(sizes.T)}


def sizing_figures(document: AuditDocument) -> Iterator[Figure]:
    """Each limited quantity against the capacities, or the numbers of servers, that were tried."""
    tried, (varied, found) = sizes_tried(document), next(iter(document.get("sized", {"": None}).items()))
    ringed = [size for size in tried if found and size in (found - 1, found)]
    for k, limit in enumerate(document["requirements"] if tried else ()):
        name, level = limit["quantity"], _log10(limit["requirement"].split()[-1])
        values = {size: _log10(requirements[k]["value"]) for size, requirements in tried.items()}
        curves = [
            Curve(name, [*values], [*values.values()], 0),
            Curve("limit", [*values], [level] * len(values), 0, BOUND | {"color": INK}),
            Curve("", ringed, [values[size] for size in ringed], 0, _RING),
        ]
        marked = f" The values {found - 1:,} and {found:,} are ringed." if found and ringed[1:] else ""
        caption = proved(f"The true {name} at each value of {varied} tried"), f".{marked}"
        yield chart(caption, varied, Panel(name, curves, "logarithms"))


def _log10(numeral: str | None) -> float:
    """Also beyond float64's range."""
    mantissa, _, exponent = (numeral or "nan").lower().partition("e")
    return plotting.log10(mantissa).item() + float(exponent or 0)
