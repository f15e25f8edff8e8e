"""The style of every figure: one journal column wide, vector, colour-blind safe, the same bytes each time."""

import io
import math
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeAlias

import matplotlib.style
import numpy as np
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from cwaudit.reporting.notation import in_unicode
from cwaudit.reporting.numerals import UNIT_ROUNDOFF, power_of_ten
from cwaudit.reporting.wording import printable

Floats: TypeAlias = NDArray[np.float64]

# The HTML page swaps these two for its own, in dark mode.
INK, PAPER, GREY = "#1a1a1a", "#ffffff", "#888888"
# Okabe and Ito's palette. Markers and dashes differ too, for print in grey.
COLOURS = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"
MARKERS = "o", "s", "^", "v", "D", "p"
DASHES = "--", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2))
LONGEST_LABEL = 32
# In decades.
SHORTEST_AXIS = 0.6

INKED = "text.color", "axes.edgecolor", "axes.labelcolor", "xtick.color", "ytick.color"
_STYLE = {
    "figure.figsize": (3.5, 2.8),
    "figure.constrained_layout.use": True,
    "font.size": 8,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "legend.columnspacing": 1.2,
    "lines.linewidth": 1.1,
    "lines.markersize": 3,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "text.parse_math": False,
    "svg.hashsalt": "cwaudit",
    "pdf.fonttype": 42,  # journals refuse Type 3
    **dict.fromkeys(("figure.facecolor", "axes.facecolor"), PAPER),
    **dict.fromkeys(INKED, INK),
}
# matplotlib's style belongs to the whole process, so threads take turns.
_DRAWING = threading.Lock()


@contextmanager
def styled(changes: Mapping[str, Any] = {}) -> Iterator[None]:
    with _DRAWING, matplotlib.style.context(["default", _STYLE, dict(changes)]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the caption has the name in full
        yield


def export(draw: Callable[[Figure], None]) -> bytes:
    """As SVG."""
    buffer = io.BytesIO()
    with styled():
        figure = Figure()
        draw(figure)
        figure.savefig(buffer, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return buffer.getvalue()


def label(text: str) -> str:
    """In a paper's figure its symbols are typeset later."""
    text = printable(text) if matplotlib.rcParams["text.parse_math"] else in_unicode(printable(text))
    text = text.lstrip("_")  # legends skip what starts with an underscore
    return text if len(text) <= LONGEST_LABEL else text[: LONGEST_LABEL - 1] + "…"


def log10(values: Any) -> Floats:
    """Figures plot logarithms on linear axes, since sizes go beyond float64. Zero and infinity leave a gap."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return finite(np.log10(np.asarray(values, dtype=float)))


def finite(values: Any) -> Floats:
    floats = np.asarray(values, dtype=float)
    return np.where(np.isfinite(floats), floats, np.nan)


def whole_numbers(axis: Axis) -> None:
    axis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1, steps=[1, 2, 4, 5, 10]))


def powers_of_ten(axis: Axis) -> None:
    """Label an axis of logarithms, once all is drawn."""
    low, high = axis.get_view_interval()
    if high - low >= 2:
        whole_numbers(axis)
        axis.set_major_formatter(lambda exponent, _: power_of_ten(round(exponent)))
        return
    # Too short for two powers, so it gets multiples of them too.
    margin = max(0.0, SHORTEST_AXIS - (high - low)) / 2
    low, high = low - margin, high + margin
    factors = (1, 3) if high - low > 1 else (1, 2, 3, 5, 7)
    ticks = {
        exponent + math.log10(factor): f"{factor}×".removeprefix("1×") + power_of_ten(exponent)
        for exponent in range(math.floor(low), math.floor(high) + 1)
        for factor in factors
        if low <= exponent + math.log10(factor) <= high
    }
    axis.set_ticks([*ticks], [*ticks.values()])
    axis.axes.set(**{"xlim" if axis is axis.axes.xaxis else "ylim": (low, high)})


def style(number: int) -> dict[str, Any]:
    """Once the colours are used up they come again, with other markers, left hollow."""
    lap, colour = divmod(number, len(COLOURS))
    look = {"color": COLOURS[colour], "marker": MARKERS[(colour + 4 * lap) % len(MARKERS)]}
    return look | ({"markerfacecolor": "none", "linestyle": "-."} if lap else {})


def unit_roundoff(line: Callable[..., object]) -> None:
    """`line` is the `axhline` or the `axvline` of some axes."""
    line(math.log10(UNIT_ROUNDOFF), color=GREY, linestyle=":", label="u = 2⁻⁵³")


def legend(figure: Figure) -> None:
    """In three columns if they fit, and leave no entry alone on its row."""
    if names := [name for axes in figure.axes for name in axes.get_legend_handles_labels()[1]]:
        columns = 3 if len(names) != 4 and max(map(len, names)) <= 14 else 2
        figure.legend(loc="outside lower center", ncols=columns)
