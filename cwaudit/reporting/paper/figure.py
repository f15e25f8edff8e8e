"""A figure in the document's own fonts.

The PDF's first page is the whole figure, in Computer Modern. Its second has no text, and the .tex file sets the
text over that.
"""

import io
import logging
import re
from functools import partial
from typing import Any

from matplotlib.axis import Axis
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure as Canvas
from matplotlib.text import Text

from cwaudit.reporting import plotting
from cwaudit.reporting.notation import pieces
from cwaudit.reporting.numerals import tidy
from cwaudit.reporting.outline import Figure, plain
from cwaudit.reporting.paper.floats import floating, markup
from cwaudit.reporting.render.latex_text import MATH, formula

# In points. The narrowest common column is that of LaTeX's article, 229.5; in a wide one the figure stops growing.
WIDTH, HEIGHT, WIDEST = 229, 180, 270
_UNDATED = dict.fromkeys(("CreationDate", "Creator", "Producer"))
_STYLE: dict[str, Any] = {
    "font.family": ["cmr10", "DejaVu Serif"],
    "mathtext.fontset": "cm",
    "text.parse_math": True,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.useoffset": False,
    "figure.figsize": (WIDTH / 72, HEIGHT / 72),
    "figure.dpi": 72,
    "font.size": 9,
    "legend.fontsize": 9,
    "legend.columnspacing": 1.4,
    "legend.handletextpad": 0.5,
    "legend.borderpad": 0,
    "legend.labelspacing": 0.3,
    "axes.linewidth": 0.6,
    "lines.linewidth": 0.9,
    "lines.markeredgewidth": 0.8,
    **dict.fromkeys(("xtick.major.width", "ytick.major.width"), 0.6),
    **dict.fromkeys(plotting.INKED, "black"),
}
# Where cmr10 has other glyphs, and what matplotlib would take for a formula.
_IN_FORMULA = (
    MATH | {c: "\\" + c for c in "_{}"} | {c: c for c in "<>|≤≥≠√"} | {"\\": r"\backslash", "…": r"\ldots"}
)


def drawn(figure: Figure, *, has_second_page: bool = True) -> tuple[bytes, list[str], float]:
    """The PDF, the LaTeX that sets each text over its second page, and its height in points."""
    # These would warn of the dates in matplotlib's Computer Modern, and of glyphs that the caption has anyway.
    for name in ("fontTools.ttLib.tables._h_e_a_d", "matplotlib.mathtext"):
        logging.getLogger(name).setLevel(logging.ERROR)
    buffer, placed = io.BytesIO(), list[str]()
    with plotting.styled(_STYLE), PdfPages(buffer, metadata=_UNDATED) as pages:
        figure.draw(canvas := Canvas())
        texts = _typeset(canvas)
        pages.savefig(canvas)
        if has_second_page:
            canvas.set_layout_engine("none")
            for text, words in texts.items():
                text.draw = partial(_place, placed, text, words)  # type: ignore[method-assign]
            pages.savefig(canvas)
    return buffer.getvalue(), [*dict.fromkeys(placed)], canvas.get_figheight() * 72


def figure_files(figure: Figure, stem: str, label: str) -> tuple[bytes, str]:
    pdf, placed, height = drawn(figure)
    lines = [
        rf"\unitlength=\ifdim\linewidth>{WIDEST}pt {WIDEST}pt\else\linewidth\fi\relax\divide\unitlength {WIDTH} %",
        r"\edef\cwauditfolder{\ifdefined\CurrentFilePath\ifx\CurrentFilePath\empty\else\CurrentFilePath/\fi\fi}%",
        rf"\small\begin{{picture}}({WIDTH},{height:.0f})",
        rf"\put(0,0){{\includegraphics[page=2,width={WIDTH}\unitlength]{{\cwauditfolder {stem}.pdf}}}}",
        *placed,
        r"\end{picture}",
    ]
    source = floating("figure", "\n".join(lines), plain(figure.caption), label)
    return pdf, "% Made by cwaudit compare --paper. It needs the package graphicx.\n" + source


def _typeset(canvas: Canvas) -> dict[Text, str]:
    """Turns each text into matplotlib's mathematics, and gives what it was."""
    texts: dict[Text, str] = {}
    # All are read before any is changed, since two panels may share their ticks.
    every = {axis: _ticks(axis) for axes in canvas.axes for axis in (axes.xaxis, axes.yaxis)}
    for axis, ticks in every.items():
        limits = axis.get_view_interval()
        axis.set_ticks([*ticks], [*map(_mathtext, ticks.values())])
        axis.set_view_interval(limits[0], limits[1], ignore=True)
        texts |= zip((tick.label1 for tick in axis.get_major_ticks()), ticks.values(), strict=True)
    labels = [axis.label for axis in every]
    for text in (*labels, *(text for legend in canvas.legends for text in legend.get_texts())):
        texts[text] = text.get_text()
        text.set_text(_mathtext(text.get_text()))
    return texts


def _ticks(axis: Axis) -> dict[float, str]:
    """Those in view, in plain text."""
    (low, high), places = sorted(axis.get_view_interval()), axis.get_majorticklocs()
    ticks, hair = {}, 1e-9 * (high - low)
    for x, name in zip(places, axis.get_major_formatter().format_ticks([*places]), strict=True):
        if low - hair <= x <= high + hair:
            number = re.sub("^-", "−", tidy(f"{x if abs(x) > hair else 0:.10g}"))
            ticks[x] = number if name.startswith(r"$\mathdefault") else name
    return ticks


def _mathtext(words: str) -> str:
    def character(c: str) -> str:
        return f"${{{_IN_FORMULA[c]}}}$" if c in _IN_FORMULA else c.replace("$", r"\$")

    parts = ("".join(map(character, x)) if isinstance(x, str) else f"${formula(x)}$" for x in pieces(words))
    return "".join(parts)


def _place(placed: list[str], text: Text, words: str, renderer: Any) -> None:
    if not (words and text.get_visible()):
        return
    box, is_turned = text.get_window_extent(renderer), bool(text.get_rotation())
    side = "center" if is_turned else text.get_horizontalalignment()
    x, anchor = {"left": (box.x0, "[l]"), "right": (box.x1, "[r]")}.get(side, ((box.x0 + box.x1) / 2, ""))
    content = r"\vphantom{lp}" + markup(words)
    content = rf"\rotatebox{{90}}{{{content}}}" if is_turned else content
    placed.append(rf"\put({x:.1f},{(box.y0 + box.y1) / 2:.1f}){{\makebox(0,0){anchor}{{{content}}}}}")
