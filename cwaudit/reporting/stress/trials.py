"""The trials of a stress test: in a sentence, and as a map of the digits kept."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, cast

import numpy as np

from cwaudit._text import count, grouped
from cwaudit.document.audit import AuditDocument
from cwaudit.document.many import AttemptPart, Outcome, StressDocument, TrialPart
from cwaudit.reporting import wording
from cwaudit.reporting.numerals import ABSENT
from cwaudit.reporting.outline import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

DOUBLE_DIGITS = 16
NO_ANSWER = "×"
_PHRASES = {
    "violated": "violates its bound on",
    "wrong": "is proved wrong on",
    "crash": "crashes on",
    "unreadable": "gives no readable result on",
    "hang": "hangs on",
    "undecided": "could not be judged on",
}


def measured(audit: AuditDocument, outcome: Outcome) -> AttemptPart:
    judged = wording.judged(audit)
    reasons = (x["message"] for x in audit["findings"] if x["code"] == "declined" and outcome == "undecided")
    part: AttemptPart = {
        "n": audit["model"]["n"],
        "outcome": outcome,
        "error": wording.worst(judged)[1]["error"] if judged else None,
        "digits": min(DOUBLE_DIGITS, *(q["correct_digits"] for q in judged.values())) if judged else None,
        "message": " ".join([wording.headline(audit, naming=False), *reasons]),
    }
    return cast(AttemptPart, {**part, **wording.left_out(audit)})


def headline(document: StressDocument) -> str:
    tally = Counter[str](trial["outcome"] for trial in document["trials"])
    models = count(tally.total(), f"{document['family']} model")
    rules = "; ".join([wording.rules(document), *wording.all_omissions(document)])
    if parts := [f"{phrase} {tally[outcome]:,}" for outcome, phrase in _PHRASES.items() if tally[outcome]]:
        return f"The solver {wording.listing(parts)} of {models}; {rules}."
    return f"The solver is proved right on all {models} tried; {rules}."


def digit_map(document: StressDocument) -> Table | None:
    trials = [trial for trial in document["trials"] if trial["scaling"]]
    if not trials:
        return None
    scalings = sorted({trial["scaling"] or 0 for trial in trials})
    drifts = sorted({trial["drift"] for trial in trials}, key=lambda drift: -(drift or 0))
    cells, rows = grouped(trials, lambda trial: (trial["drift"], trial["scaling"])), []
    for drift in drifts:
        label = _power(drift) if drift else "none" if any(drifts) else "digits"
        rows.append([label, *(_fewest(cells.get((drift, scaling), ())) for scaling in scalings)])
    caption = f"The fewest correct digits, by {'drift (1 − load) and ' * any(drifts)}scaling (the span of the rates)."
    if any(NO_ANSWER in row for row in rows):
        caption += f" {NO_ANSWER} marks a call with no answer to measure."
    return Table(caption, ["drift \\ " * any(drifts) + "scaling", *map(_power, scalings)], rows)


def _fewest(trials: Sequence[TrialPart]) -> str:
    digits = [trial["digits"] for trial in trials]
    return NO_ANSWER if None in digits else str(min((x or 0 for x in digits), default=ABSENT))


def _power(number: float) -> str:
    return "1" if number == 1 else f"1e{round(math.log10(number))}"


def draw_map(table: Table, canvas: "Canvas") -> None:
    from cwaudit.reporting.entry_figures import draw_digits

    (corner, *scalings), cells = table.header, np.array(table.rows, dtype=str)
    digits = np.where(np.strings.isdigit(cells), cells, "nan")[:, 1:].astype(float)
    axes = draw_digits(digits, canvas)
    for row, column in np.argwhere(np.isnan(digits)):
        axes.text(column, row, cells[row, column + 1], ha="center", va="center")
    axes.set(xticks=range(len(scalings)), xticklabels=scalings, xlabel="scaling", yticks=[])
    if corner.startswith("drift"):
        axes.set(yticks=range(len(cells)), yticklabels=cells[:, 0], ylabel="drift")
