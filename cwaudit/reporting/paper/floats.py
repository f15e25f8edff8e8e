"""A float that gives way to the author's own."""

from cwaudit.reporting.render.latex_text import typeset
from cwaudit.reporting.wording import printable


def markup(text: str) -> str:
    return typeset(printable(text))


def floating(kind: str, body: str, caption: str, label: str) -> str:
    """Within a table or figure of the author's it is only the body, so that the caption can be theirs too."""
    heading = rf"\caption{{{markup(caption)}}}\label{{{kind[:3]}:{label}}}"
    # The standard classes leave no room under a caption.
    parts = [heading + r"\medskip", r"\cwauditbody"] if kind == "table" else [r"\cwauditbody", heading]
    lines = [r"\def\cwauditbody{{%", body + "}}%", r"\ifcsname @captype\endcsname\cwauditbody\par\else"]
    return "\n".join([*lines, rf"\begin{{{kind}}}[tbp]\centering", *parts, rf"\end{{{kind}}}%", r"\fi", ""])
