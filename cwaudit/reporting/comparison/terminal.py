"""A comparison in a terminal."""

from cwaudit.document.many import ComparisonDocument
from cwaudit.reporting import wording
from cwaudit.reporting.comparison import scorecard, tables
from cwaudit.reporting.comparison.rows import headline, remarks, rows, tally
from cwaudit.reporting.screen import Screen


def summarise(document: ComparisonDocument, screen: Screen) -> None:
    if "suite" in document:
        scorecard.summarise(document, screen)
        return
    screen.paragraph(headline(document))
    # Beside the worst case and the bound, a line has no room for the residuals.
    has_room = not any(row.worst_case or row.bound for row in rows(document))
    for table in (shown := [*tables.accuracy(document, residuals=has_room)]):
        screen.captioned(table, [*map(str.lower, table.header)])
    screen.blank()
    screen.paragraph(tally(document))
    screen.paragraph(tables.legend(shown))
    if relaxed := wording.relaxations(document):
        screen.paragraph(f"{wording.listing(relaxed)}.", "Relaxed:")
    for sentence in wording.languages(run["audit"] for run in document["runs"]):
        screen.paragraph(sentence)
    for who, message in remarks(document):
        screen.paragraph(message, f"{who}:")
