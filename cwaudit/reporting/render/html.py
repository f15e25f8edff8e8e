"""One self-contained page, with no script and no request to any server."""

import hashlib
import html
import re
from collections.abc import Sequence
from importlib.resources import files
from string import Template

from cwaudit.reporting.notation import Symbol, in_unicode, pieces
from cwaudit.reporting.numerals import NUMERAL
from cwaudit.reporting.outline import TONES, Block, Figure, Outline, Text, plain
from cwaudit.reporting.render.base import Renderer
from cwaudit.reporting.wording import printable

_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">
<title>{title}</title>
<link rel="icon" href="data:,">
<style>
{style}</style>
</head>
<body>
<main class="cwaudit">
<h1>{title}</h1>
{body}
</main>
</body>
</html>
"""


def _style(name: str) -> str:
    return files("cwaudit.reporting.render").joinpath(name).read_text(encoding="utf-8")


def _unbroken(numeral: re.Match[str]) -> str:
    """A browser would break the line at the minus sign."""
    return f'<span class="numeral">{numeral[0]}</span>' if "-" in numeral[0] else numeral[0]


def _symbol(symbol: Symbol) -> str:
    def letters(text: str) -> str:
        """Italic, but for a word and for Greek capitals, as TeX has it."""
        if re.search("[a-z]{3}", text := html.escape(text)):
            return text
        return re.sub("[A-Za-zα-ωℓ]+[\u0302-\u0304]?", r"<i>\g<0></i>", text)

    base = letters(symbol.base + symbol.accent)
    if symbol.accent == "\u0302" and re.fullmatch("[Α-Ω]", symbol.base):
        base = f'<span class="hat" data-base="{symbol.base}">{base}</span>'
    scripts = (f"<{tag}>{letters(x)}</{tag}>" for tag, x in (("sub", symbol.sub), ("sup", symbol.sup)) if x)
    return f'<span class="math">{base}{"".join(scripts)}</span>'


def _bare(text: Text) -> str:
    """For an attribute or the title, where no tag may stand."""
    return html.escape(in_unicode(printable(plain(text))))


class Html(Renderer):
    HEADING = Template("<h2>$text</h2>")
    PARAGRAPH = Template("<p>$text</p>")
    QUOTATION = Template("<blockquote>$text</blockquote>")
    STRONG = Template("<strong>$text</strong>")
    ANCHOR = Template('<span id="$name">$text</span>')
    MARKED = Template('$text <abbr title="$meaning">$word</abbr>')
    MARKED_HEADING = Template('$text<br><abbr title="$meaning">$word</abbr>')
    VERDICT = Template('<p class="verdict" data-verdict="$word">$text</p>')

    def page(self, outline: Outline) -> str:
        style = _style("content.css") + _style("page.css")
        return _PAGE.format(title=_bare(outline.title), style=style, body=self.body(outline.sections))

    def fragment(self, blocks: Sequence[Block]) -> str:
        """For a notebook: it takes its host's colours, and styles nothing outside itself."""
        return f'<div class="cwaudit"><style>{_style("content.css")}</style>\n{self.body({"": blocks})}</div>'

    def escape(self, text: str) -> str:
        return "".join(
            NUMERAL.sub(_unbroken, html.escape(x)) if isinstance(x, str) else _symbol(x) for x in pieces(text)
        )

    def code(self, text: str) -> str:
        return f"<code>{html.escape(text)}</code>"

    def listing(self, lines: list[str], stressed: Sequence[int]) -> str:
        rows = (f"<mark>{x}</mark>" if k in stressed else x for k, x in enumerate(map(html.escape, lines)))
        return "<pre>" + "\n".join(rows) + "</pre>"

    def figure(self, figure: Figure) -> str:
        from cwaudit.reporting.plotting import INK, PAPER, export

        svg = export(figure.draw).decode()
        svg = re.sub(r"<!--.*?-->|<style.*?</style>", "", svg[svg.index("<svg") :], flags=re.DOTALL)
        # A page has many figures, and a notebook many pages.
        own = f"figure{self.figure_number}-{hashlib.sha256(svg.encode()).hexdigest()[:4]}-"
        svg = re.sub(r'( id="|href="#|url\(#)', rf"\1{own}", svg)
        svg = re.sub(r"\s+", " ", svg)
        svg = svg.replace(INK, "currentColor").replace(PAPER, "var(--paper, transparent)")
        svg = svg.replace("<svg", f'<svg role="img" aria-label="{_bare(figure.caption)}"', 1)
        caption = f"<b>Figure {self.figure_number}.</b> {self.text(figure.caption)}"
        return f"<figure>{svg}<figcaption>{caption}</figcaption></figure>"

    def grade(self, markup: str, tone: str, link: str | None) -> str:
        target = f' href="#{link}"' if link else ""
        return f'<a class="grade" style="background: #{TONES[tone][0]}"{target}>{markup}</a>'

    def facts(self, items: list[tuple[str, str]]) -> str:
        return "<dl>\n" + "".join(f"<dt>{label}</dt><dd>{text}</dd>\n" for label, text in items) + "</dl>"

    def table(self, caption: str, header: list[str], rows: list[list[str]], prose: Sequence[int]) -> str:
        def line(tag: str, cells: list[str]) -> str:
            kinds = (' class="prose"' * (k in prose) for k in range(len(cells)))
            inner = "".join(f"<{tag}{kind}>{cell}</{tag}>" for kind, cell in zip(kinds, cells, strict=True))
            return f"<tr>{inner}</tr>\n"

        body = "".join(line("td", row) for row in rows)
        return (
            f"<figure><figcaption><b>Table {self.table_number}.</b> {caption}</figcaption>\n"
            f'<div class="scrolls" tabindex="0"><table>\n<thead>{line("th", header)}</thead>\n'
            f"<tbody>{body}</tbody></table></div></figure>"
        )

    def gallery(self, figures: list[str]) -> str:
        return '<div class="gallery">\n' + "\n".join(figures) + "\n</div>"
