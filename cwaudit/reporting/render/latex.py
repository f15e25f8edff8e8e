"""An article for pdflatex, with booktabs tables and the figures as PDF files beside it."""

from collections.abc import Sequence

from cwaudit.reporting.outline import TONES, Figure, Mark, Outline, Verdict
from cwaudit.reporting.render import latex_text
from cwaudit.reporting.render.base import Renderer

_PREAMBLE = r"""\documentclass[a4paper]{article}
\usepackage[T1]{fontenc}
\usepackage{lmodern}
\usepackage[margin=20mm]{geometry}
\usepackage{booktabs,float,graphicx,tabularx}
\usepackage[font=small,labelfont=bf,labelsep=period,skip=4pt]{caption}
\setlength{\parindent}{0pt}
\setlength{\parskip}{5pt}
\setlength{\emergencystretch}{3em}
\raggedbottom
\newcommand{\evidence}[1]{{\normalfont\footnotesize\itshape(#1)}}
\newcommand{\fitted}[1]{\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{#1}}
\newcommand{\ab}{\allowbreak}
\newenvironment{facts}
  {\list{}{\leftmargin=32mm \labelwidth=30mm \labelsep=2mm \itemsep=0pt \parsep=2pt
    \renewcommand{\makelabel}[1]{\bfseries ##1\hfil}}\raggedright}
  {\endlist}
"""
_FOR_GRADES = (
    "\\usepackage[table]{xcolor}\n\\usepackage[hidelinks]{hyperref}\n\\AtBeginDocument{\\raggedright}\n"
)
# Longer words of code, such as hashes and paths, may break anywhere.
_LONGEST_WORD = 40


def _environment(name: str, *lines: str, options: str = "") -> str:
    return "\n".join([rf"\begin{{{name}}}{options}", *lines, rf"\end{{{name}}}"])


def _code_word(word: str) -> str:
    return r"\ab ".join(latex_text.characters(word)) if len(word) > _LONGEST_WORD else latex_text.escape(word)


class Latex(Renderer):
    _packages = ""

    def page(self, outline: Outline) -> str:
        title = rf"{{\Large\bfseries\raggedright {self.text(outline.title)}\par}}\medskip"
        body = _environment("document", title, "", self.body(outline.sections))
        return f"{_PREAMBLE}{self._packages}{body}\n"

    def escape(self, text: str) -> str:
        return latex_text.typeset(text)

    def code(self, text: str) -> str:
        return r"\texttt{" + r"\ ".join(map(_code_word, text.split(" "))) + "}"

    def mark(self, mark: Mark) -> str:
        return rf" \evidence{{{mark.word}}}"

    def marked_heading(self, markup: str, mark: Mark) -> str:
        return rf"\begin{{tabular}}[t]{{@{{}}l@{{}}}}{markup}\\{self.mark(mark).lstrip()}\end{{tabular}}"

    def verdict(self, verdict: Verdict) -> str:
        text = f"{self.strong(self.text(verdict.word) + '.')} " * bool(verdict.word) + self.text(
            verdict.reason
        )
        return rf"{{\fboxsep=6pt\fbox{{\parbox{{\dimexpr\linewidth-13pt}}{{\large\raggedright {text}}}}}}}"

    def listing(self, lines: list[str]) -> str:
        # Not verbatim, which a file's name could end.
        return _environment("flushleft", r"\small", "\\\\\n".join(r"\mbox{}" + self.code(x) for x in lines))

    def figure(self, figure: Figure) -> str:
        from cwaudit.reporting.paper.figure import in_computer_modern

        name = self.attach("pdf", in_computer_modern(figure))
        picture = rf"\vspace{{0pt}}\includegraphics[width=\linewidth]{{{name}}}"
        caption = rf"\caption[]{{{self.text(figure.caption)}}}"
        return _environment("minipage", picture, caption, options=r"[t]{0.48\linewidth}")

    def strong(self, markup: str) -> str:
        return rf"\textbf{{{markup}}}"

    def grade(self, markup: str, tone: str, link: str | None) -> str:
        self._packages = _FOR_GRADES
        linked = rf"\hyperlink{{{link}}}{{{markup}}}" if link else markup
        return rf"\cellcolor[HTML]{{{TONES[tone][0]}}}{linked}"

    def anchor(self, markup: str, name: str) -> str:
        return rf"\hypertarget{{{name}}}{{}}{markup}"

    def heading(self, markup: str) -> str:
        return rf"\section*{{\large {markup}}}"

    def paragraph(self, markup: str) -> str:
        return markup

    def quotation(self, markup: str) -> str:
        return _environment("quote", markup)

    def facts(self, items: list[tuple[str, str]]) -> str:
        return _environment("facts", *(rf"\item[{{{label}}}] {text}" for label, text in items))

    def table(self, caption: str, header: list[str], rows: list[list[str]], prose: Sequence[int]) -> str:
        columns = "".join(
            r">{\raggedright\arraybackslash}X" if i in prose else "l" for i in range(len(header))
        )
        head, *body = (" & ".join(row) + r" \\" for row in (header, *rows))
        lines = r"\toprule", head, r"\midrule{}%", *body, r"\bottomrule"
        if prose:
            grid = _environment("tabularx", *lines, options=rf"{{\linewidth}}{{{columns}}}")
        else:
            grid = r"\fitted{" + _environment("tabular", *lines, options=f"{{{columns}}}") + "}"
        return _environment("table", r"\centering\small", rf"\caption[]{{{caption}}}", grid, options="[H]")

    def gallery(self, figures: list[str]) -> str:
        pairs = (figures[first : first + 2] for first in range(0, len(figures), 2))
        rows = (
            _environment("figure", r"\centering", "\\hfill\n".join(pair), options="[H]") for pair in pairs
        )
        return "\n\n".join(rows)
