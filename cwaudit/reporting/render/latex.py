"""An article for pdflatex, with booktabs tables and the figures as PDF files beside it."""

from collections.abc import Sequence
from string import Template

from cwaudit.reporting.outline import TONES, Figure, Outline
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
# A table cannot break across pages. One with sentences in it gets half as many rows.
MAX_ROWS = 40


def _environment(name: str, *lines: str, options: str = "") -> str:
    return "\n".join([rf"\begin{{{name}}}{options}", *lines, rf"\end{{{name}}}"])


def _code_word(word: str) -> str:
    return r"\ab ".join(latex_text.characters(word)) if len(word) > _LONGEST_WORD else latex_text.escape(word)


class Latex(Renderer):
    HEADING = Template(r"\section*{\large $text}")
    QUOTATION = Template(_environment("quote", "$text"))
    STRONG = Template(r"\textbf{$text}")
    ANCHOR = Template(r"\hypertarget{$name}{}$text")
    MARKED = Template(r"$text \evidence{$word}")
    MARKED_HEADING = Template(r"\begin{tabular}[t]{@{}l@{}}$text\\\evidence{$word}\end{tabular}")
    VERDICT = Template(r"{\fboxsep=6pt\fbox{\parbox{\dimexpr\linewidth-13pt}{\large\raggedright $text}}}")
    _packages = ""

    def page(self, outline: Outline) -> str:
        title = rf"{{\Large\bfseries\raggedright {self.text(outline.title)}\par}}\medskip"
        body = _environment("document", title, "", self.body(outline.sections))
        return f"{_PREAMBLE}{self._packages}{body}\n"

    def escape(self, text: str) -> str:
        return latex_text.typeset(text)

    def code(self, text: str) -> str:
        return r"\texttt{" + r"\ ".join(map(_code_word, text.split(" "))) + "}"

    def listing(self, lines: list[str], stressed: Sequence[int]) -> str:
        # Not verbatim, which a file's name could end.
        return _environment("flushleft", r"\small", "\\\\\n".join(r"\mbox{}" + self.code(x) for x in lines))

    def figure(self, figure: Figure) -> str:
        from cwaudit.reporting.paper.figure import drawn

        name = self.attach("pdf", drawn(figure, has_second_page=False)[0])
        picture = rf"\vspace{{0pt}}\includegraphics[width=\linewidth]{{{name}}}"
        caption = rf"\caption[]{{{self.text(figure.caption)}}}"
        return _environment("minipage", picture, caption, options=r"[t]{0.48\linewidth}")

    def grade(self, markup: str, tone: str, link: str | None) -> str:
        self._packages = _FOR_GRADES
        linked = rf"\hyperlink{{{link}}}{{{markup}}}" if link else markup
        return rf"\cellcolor[HTML]{{{TONES[tone][0]}}}{linked}"

    def facts(self, items: list[tuple[str, str]]) -> str:
        return _environment("facts", *(rf"\item[{{{label}}}] {text}" for label, text in items))

    def table(self, caption: str, header: list[str], rows: list[list[str]], prose: Sequence[int]) -> str:
        most = MAX_ROWS // 2 if prose else MAX_ROWS
        if rows[most:]:
            starts = range(0, len(rows), most)
            pages = (
                self.table(caption + " Continued." * bool(k), header, rows[k : k + most], prose)
                for k in starts
            )
            return "\n\n".join(pages)
        wrapping = r">{\raggedright\arraybackslash}X"
        columns = "".join(wrapping if k in prose else "l" for k in range(len(header)))
        head, *body = (" & ".join(row) + r" \\" for row in (header, *rows))
        lines = r"\toprule", head, r"\midrule{}%", *body, r"\bottomrule"
        if prose:
            grid = _environment("tabularx", *lines, options=rf"{{\linewidth}}{{{columns}}}")
        else:
            grid = r"\fitted{" + _environment("tabular", *lines, options=f"{{{columns}}}") + "}"
        return _environment("table", r"\centering\small", rf"\caption[]{{{caption}}}", grid, options="[H]")

    def gallery(self, figures: list[str]) -> str:
        pairs = ("\\hfill\n".join(figures[k : k + 2]) for k in range(0, len(figures), 2))
        return "\n\n".join(_environment("figure", r"\centering", pair, options="[H]") for pair in pairs)
