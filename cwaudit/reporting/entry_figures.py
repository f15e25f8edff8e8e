"""Figures with a mark for each entry. Large arrays are thinned, but the worst entries always show."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas

from cwaudit._text import count
from cwaudit.document.audit import AuditDocument, QuantityPart
from cwaudit.reporting import plotting, wording
from cwaudit.reporting.numerals import UNIT_ROUNDOFF
from cwaudit.reporting.outline import Figure, proved
from cwaudit.reporting.plotting import COLOURS, GREY, Floats

MAX_QUANTITIES = 3
MAX_CELLS_A_SIDE = 32
MAX_NUMBERED_A_SIDE = 12
SCATTER_GRID = 48, 32
DOUBLE_DIGITS = 16
# A figure says nothing if all entries are right or equally wrong, or are few, or are of one size.
ALL_RIGHT, LEAST_ENTRIES, LEAST_DECADES = 15, 4, 2
# Not white, which dark mode would swap while the cell under it stays dark.
OFF_WHITE = "#fafafa"


def entry_figures(document: AuditDocument) -> Iterator[Figure]:
    """For the judged quantities with the largest errors, or for one that was solved."""
    arrays = [(name, q) for name, q in wording.judged(document).items() if _has_entries(q)]
    if "tolerance" not in document:
        yield from [_size_map(name, q) for name, q in arrays if _has_many_sizes(q) and "at" not in q][:1]
        return
    arrays.sort(key=lambda item: -float(item[1]["error"]["upper"]))
    for name, quantity in arrays[:MAX_QUANTITIES]:
        if _matrix(quantity, "digits").min() < _matrix(quantity, "digits").clip(max=ALL_RIGHT).max() - 1:
            yield _digit_map(name, quantity)
        if _has_many_sizes(quantity):
            yield from _error_by_size(name, quantity, document["tolerance"]["rtol"])


def _has_many_sizes(quantity: QuantityPart) -> bool:
    sizes = _matrix(quantity, "log10_size")
    sizes = sizes[np.isfinite(sizes)]
    return len(sizes) >= LEAST_ENTRIES and float(np.ptp(sizes)) >= LEAST_DECADES


def _has_entries(quantity: QuantityPart) -> bool:
    return "entries" in quantity and wording.entry_count(quantity) > 0


def _matrix(quantity: QuantityPart, key: str) -> Floats:
    values = np.atleast_2d(np.asarray(quantity["entries"][key], dtype=float))
    return values.reshape(-1, values.shape[-1])


def _digit_map(name: str, quantity: QuantityPart) -> Figure:
    digits = _matrix(quantity, "digits")
    caption = proved(f"Correct digits of each entry of {name}"), f".{_pooling(digits, 'fewest')}"
    return Figure(caption, partial(_draw_map, draw_digits, digits))


def _size_map(name: str, quantity: QuantityPart) -> Figure:
    sizes = plotting.finite(_matrix(quantity, "log10_size"))
    remarks = " Exact zeros are blank." * bool(np.isnan(sizes).any()) + _pooling(sizes, "smallest")
    caption = proved(f"The size of each entry of {name}"), f".{remarks}"
    return Figure(caption, partial(_draw_map, partial(_coloured, "log₁₀ of the size"), sizes))


def _pooling(values: Floats, least: str) -> str:
    return f" A cell shows the {least} in its block of entries." * bool(max(values.shape) > MAX_CELLS_A_SIDE)


def pooled(values: Floats) -> tuple[Floats, Floats, Floats]:
    """The edges of the blocks of columns and of rows, and each block's least value."""
    edges = []
    for axis, length in enumerate(values.shape):
        starts = np.arange(0, length, math.ceil(length / MAX_CELLS_A_SIDE))
        values = np.fmin.reduceat(values, starts, axis)
        edges.append(np.append(starts, length) - 0.5)
    return edges[1], edges[0], values


def _coloured(meaning: str, values: Floats, canvas: Canvas, **limits: float) -> Axes:
    axes = canvas.subplots()
    mesh = axes.pcolormesh(*pooled(values), cmap="cividis", ec="face", lw=0.3)
    mesh.set_clim(**limits)
    scale = canvas.colorbar(mesh, label=meaning)
    if scale.solids is not None:
        scale.solids.set(rasterized=False, edgecolor="face")
    if limits:
        plotting.whole_numbers(scale.ax.yaxis)
    axes.invert_yaxis()
    return axes


def draw_digits(digits: Floats, canvas: Canvas) -> Axes:
    """A map, whose cells show their numbers if they are few."""
    most = np.nanmax(digits, initial=DOUBLE_DIGITS)
    axes = _coloured("correct digits", digits, canvas, vmin=0, vmax=most)
    for (row, column), value in np.ndenumerate(digits) if max(digits.shape) <= MAX_NUMBERED_A_SIDE else ():
        if not np.isnan(value):
            colour = OFF_WHITE if value < most / 2 else "black"
            axes.text(column, row, f"{value:.0f}", color=colour, ha="center", va="center", fontsize=7)
    return axes


def _draw_map(draw: Callable[[Floats, Canvas], Axes], values: Floats, canvas: Canvas) -> None:
    axes = draw(values, canvas)
    plotting.whole_numbers(axes.xaxis)
    plotting.whole_numbers(axes.yaxis)
    if len(values) > 1:
        axes.set(xlabel="column", ylabel="row")
    else:
        axes.set(xlabel="entry", yticks=[])


def _error_by_size(name: str, quantity: QuantityPart, rtol: float) -> Iterator[Figure]:
    sizes = _matrix(quantity, "log10_size").ravel()
    errors = plotting.log10(_matrix(quantity, "error").ravel())
    drawn = np.isfinite(sizes) & np.isfinite(errors)
    if not drawn.any():
        return
    remarks = ". A solver that is accurate only in norm runs parallel to the slanted line."
    if missing := int((~drawn).sum()):
        remarks += f" Not drawn: {count(missing, 'entry')} whose size is 0, or whose error is 0 or ∞."
    caption = proved(f"The error of each entry of {name} against its size"), remarks
    yield Figure(caption, partial(_draw_scatter, *thinned(sizes[drawn], errors[drawn]), sizes.max(), rtol))


def thinned(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Of points that would overlap, the highest."""
    order = np.argsort(-y, kind="stable")
    x, y = x[order], y[order]
    across, up = (
        np.round((v - v.min()) / (np.ptp(v) or 1) * n) for v, n in zip((x, y), SCATTER_GRID, strict=True)
    )
    _, kept = np.unique(across * (SCATTER_GRID[1] + 1) + up, return_index=True)
    return x[kept], y[kept]


def _draw_scatter(sizes: Floats, errors: Floats, largest: float, rtol: float, canvas: Canvas) -> None:
    axes = canvas.subplots()
    axes.plot(sizes, errors, "o", color=COLOURS[0], mew=0, markersize=3.5, label="entries", zorder=1.5)
    plotting.unit_roundoff(axes.axhline)
    if rtol:
        axes.axhline(math.log10(rtol), color=COLOURS[1], linestyle="--", label="tolerance")
    plotting.powers_of_ten(axes.xaxis)
    plotting.powers_of_ten(axes.yaxis)
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim(), xlabel="size of the entry", ylabel="relative error")
    normwise = largest, math.log10(UNIT_ROUNDOFF)
    axes.axline(normwise, slope=-1, color=GREY, linewidth=0.8, label="off by u × the largest entry")
    plotting.legend(canvas)
