"""GitHub's Markdown, with the figures as SVG files beside it."""

import re
from collections.abc import Sequence
from string import Template

from cwaudit.reporting.outline import TONES, Figure, Outline, Text
from cwaudit.reporting.render.base import Renderer

# Inline markup, formulas, and what GitHub would turn into a link or an emoji.
_ACTIVE = re.compile(r"[\\`*\[\]<>|~$&#]|(?<![^\W_])_|_(?![^\W_])|:(?=\S)|(?<=www)\.", re.IGNORECASE)
_LIST_MARKER = re.compile(r"^ *(\d*)([-+=]|(?<=\d)[.)](?= |$))")


class Markdown(Renderer):
    HEADING = Template("## $text")
    QUOTATION = VERDICT = Template("> $text")
    STRONG = Template("**$text**")
    ANCHOR = Template('<a id="$name"></a>$text')
    MARKED = MARKED_HEADING = Template("$text ($word)")

    def page(self, outline: Outline) -> str:
        return f"# {self.text(outline.title)}\n\n{self.body(outline.sections)}\n"

    def escape(self, text: str) -> str:
        # No backslash keeps an address from becoming a link.
        return _ACTIVE.sub(r"\\\g<0>", text).replace("@", "@<!-- -->")

    def code(self, text: str) -> str:
        return f"`{text}`" if re.fullmatch(r"[^`|\\]+", text) else f"<code>{self.escape(text)}</code>"

    def prose(self, text: Text) -> str:
        return _LIST_MARKER.sub(r"\1\\\2", self.text(text).strip())

    def listing(self, lines: list[str], stressed: Sequence[int]) -> str:
        text = "\n".join(lines)
        fence = "`" * max(len(run) + 1 for run in ["``", *re.findall("`+", text)])
        return f"{fence}\n{text}\n{fence}"

    def figure(self, figure: Figure) -> str:
        from cwaudit.reporting.plotting import export

        name, label = self.attach("svg", export(figure.draw)), f"Figure {self.figure_number}"
        return f"![{label}]({name})\n\n**{label}.** {self.text(figure.caption)}"

    def grade(self, markup: str, tone: str, link: str | None) -> str:
        return f"{TONES[tone][1]} " + (f"[{markup}](#{link})" if link else markup)

    def facts(self, items: list[tuple[str, str]]) -> str:
        return "\n".join(f"- **{label.lstrip()}:** {text}" for label, text in items)

    def table(self, caption: str, header: list[str], rows: list[list[str]], prose: Sequence[int]) -> str:
        lines = (f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))
        return f"**Table {self.table_number}.** {caption}\n\n" + "\n".join(lines)

    def gallery(self, figures: list[str]) -> str:
        return "\n\n".join(figures)
