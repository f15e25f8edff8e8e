"""A batch in a terminal."""

import os

from cwaudit._text import count
from cwaudit.document.many import BatchDocument
from cwaudit.reporting.batch.rows import headline, worst_first
from cwaudit.reporting.screen import Screen

MAX_SHOWN = 10


def summarise(document: BatchDocument, screen: Screen) -> None:
    screen.paragraph(headline(document), document["verdict"].upper() + ":")
    others = [row for row in worst_first(document["rows"]) if row["verdict"] != "pass"]
    if others:
        screen.blank()
    for row in others[:MAX_SHOWN]:
        name, message = row["result"] or row["model"], row["message"]
        screen.note(message if message.startswith(name) else f"{name}: {message}", row["verdict"])
    if others[MAX_SHOWN:]:
        screen.note(f"… and {len(others) - MAX_SHOWN:,} more.")
    screen.blank()
    if document["resumed"]:
        screen.paragraph(f"Unchanged, and so not audited again: {count(document['resumed'], 'file')}.")
    if left_out := [*document["left_out"]]:
        more = f", and {len(left_out) - 3:,} more" if left_out[3:] else ""
        screen.paragraph(f"Not read: {', '.join(left_out[:3])}{more}; the index says why.")
    screen.paragraph(f"Wrote {os.path.join(document['output'], 'index.html')}, results.csv and junit.xml.")
