"""The trials of a stress test: in a sentence, and as a map of the digits kept."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, cast

from cwaudit._text import count
from cwaudit.document.audit import AuditDocument
from cwaudit.document.many import AttemptPart, Outcome, StressDocument, TrialPart
from cwaudit.reporting import wording
from cwaudit.reporting.numerals import ABSENT, given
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
    part: AttemptPart = {
        "n": audit["model"]["n"],
        "outcome": outcome,
        "error": wording.worst(judged)[1]["error"] if judged else None,
        "digits": min(DOUBLE_DIGITS, *(q["correct_digits"] for q in judged.values())) if judged else None,
        "message": wording.headline(audit, naming=False),
    }
    return cast(AttemptPart, {**part, **wording.left_out(audit)})


def headline(document: StressDocument) -> str:
    tally = Counter[str](trial["outcome"] for trial in document["trials"])
    models = count(tally.total(), f"{document['family']} model")
    rules = wording.listing(
        [f"the tolerance is {given(document['tolerance']['rtol'])}", *wording.relaxations(document)]
    )
    rules += wording.incomplete(document["trials"], "model") + "".join(
        f"; {x}" for x in wording.omissions(document)
    )
    if parts := [f"{phrase} {tally[outcome]:,}" for outcome, phrase in _PHRASES.items() if tally[outcome]]:
        return f"The solver {wording.listing(parts)} of {models}; {rules}."
    return f"The solver is proved right on all {models} tried; {rules}."


def digit_map(document: StressDocument) -> Table | None:
    trials = [trial for trial in document["trials"] if trial["scaling"]]
    if not trials:
        return None
    scalings = sorted({trial["scaling"] or 0 for trial in trials})
    drifts = sorted({trial["drift"] for trial in trials}, key=lambda drift: -(drift or 0))
    rows = [
        [
            _power(drift) if drift else "none" if any(drifts) else "digits",
            *(_fewest([t for t in trials if (t["drift"], t["scaling"]) == (drift, s)]) for s in scalings),
        ]
        for drift in drifts
    ]
    caption = f"The fewest correct digits, by {'drift (1 − load) and ' * any(drifts)}scaling (the span of the rates)."
    if any(NO_ANSWER in row for row in rows):
        caption += f" {NO_ANSWER} marks a call with no answer to measure."
    return Table(caption, ["drift \\ " * any(drifts) + "scaling", *map(_power, scalings)], rows)


def _fewest(trials: Sequence[TrialPart]) -> str:
    digits = [trial["digits"] for trial in trials]
    return NO_ANSWER if None in digits else str(min((x or 0 for x in digits), default=ABSENT))


def _power(number: float) -> str:
    return "1" if number == 1 else f"1e{round(math.log10(number))}"


def draw_map(header: Sequence[str], rows: Sequence[Sequence[str]], canvas: "Canvas") -> None:
    from cwaudit.reporting.entry_figures import OFF_WHITE
    from cwaudit.reporting.plotting import INK

    axes = canvas.subplots()
    digits = [[int(cell) if cell.isdigit() else math.nan for cell in row[1:]] for row in rows]
    mesh = axes.pcolormesh(digits, cmap="cividis", vmin=0, vmax=DOUBLE_DIGITS, ec="face", lw=0.3)
    scale = canvas.colorbar(mesh, label="correct digits", ticks=range(0, DOUBLE_DIGITS + 1, 4))
    if scale.solids is not None:
        scale.solids.set(rasterized=False, edgecolor="face")
    for i, row in enumerate(digits):
        for j, value in enumerate(row):
            colour = INK if math.isnan(value) else OFF_WHITE if value < DOUBLE_DIGITS / 2 else "black"
            axes.text(j + 0.5, i + 0.5, rows[i][j + 1], color=colour, ha="center", va="center")
    axes.set_xticks([j + 0.5 for j in range(len(header) - 1)], header[1:])
    axes.set(xlabel="scaling", ylim=(len(rows), 0), yticks=[])
    if header[0].startswith("drift"):
        axes.set_yticks([i + 0.5 for i in range(len(rows))], [row[0] for row in rows])
        axes.set(ylabel="drift")
