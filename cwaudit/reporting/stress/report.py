"""What a stress test found, for a terminal and for a bug report."""

import shlex
from collections.abc import Iterator
from functools import partial
from typing import Literal

from cwaudit._text import count
from cwaudit.document.many import FailurePart, StressDocument, TightestPart
from cwaudit.reporting import wording
from cwaudit.reporting.grids import array_lines
from cwaudit.reporting.numerals import error_bound, estimate, given, interval, upper
from cwaudit.reporting.outline import (
    Block,
    Code,
    Facts,
    Figure,
    Listing,
    Outline,
    Paragraph,
    Quotation,
    Sections,
    Summary,
    Table,
    Verdict,
    answered,
    observed,
    proved,
    tabled,
)
from cwaudit.reporting.stress.trials import digit_map, draw_map, headline

MAX_STATES_SHOWN = 6
MAX_TRIALS_SHOWN = 25
_COORDINATES: tuple[Literal["scaling", "drift"], ...] = "scaling", "drift"


def summary(document: StressDocument, _verbose: bool) -> Summary:
    opening: list[Block] = [
        Verdict(document["verdict"], headline(document)),
        *map(Paragraph, _remarks(document)),
    ]
    return [opening, filter(None, [digit_map(document)]), _smallest(document)]


def outline(document: StressDocument) -> Outline:
    question = (
        f"On hard {document['family']} models, is every entry that {document['solver']} computes within a relative "
        f"error of {given(document['tolerance']['rtol'])} of the true value?"
    )
    top = [*answered(question, document["verdict"], headline(document)), *map(Paragraph, _remarks(document))]
    facts = Facts([("Solver", Code(document["solver"])), ("Versions", wording.versions(document))])
    table = digit_map(document)
    sections: Sections = {
        "": [*top, facts],
        "The smallest failing model": [*_smallest(document)],
        "How tight the bounds get": [*_tightest(document)],
        "Digits kept": [Figure(table.caption, partial(draw_map, table))] if table else [],
        "The worst trials": _worst_trials(document),
        "To run it again": [Listing([shlex.join(document["provenance"]["command"])])],
    }
    return Outline(f"Stress test of a solver of {document['family']} models", sections)


def _remarks(document: StressDocument) -> Iterator[str]:
    if all(trial["outcome"] in ("crash", "hang", "unreadable") for trial in document["trials"]):
        yield "It answered on no model at all, so the fault may lie in how it is called."
    if tightest := document.get("tightest"):
        yield (
            f"The largest ratio of error to bound in {count(tightest['models'], 'model')} is "
            f"{estimate(tightest['ratio'])}: on one with {wording.extent(tightest['n'], document['family'])}, "
            f"{tightest['bound']} is {upper(tightest['value'])} at step {tightest['step']}, where the error is "
            f"{error_bound(tightest['measured'])}."
        )
    if "language" in document:
        yield wording.written_in([document["solver"]], document["language"])
    for trial in [trial for trial in document["trials"] if trial["outcome"] == "undecided"][:1]:
        yield f"The first that could not be judged is {trial['name']}. {trial['message']}"
    if document["untried"]:
        has_hung = any(trial["outcome"] == "hang" for trial in document["trials"])
        reason = "the search ended early, or " * has_hung + "the solver does not apply there"
        yield f"{count(document['untried'], 'model')} went untried: {reason}."


def _arrays(smallest: FailurePart | TightestPart) -> list[str]:
    shown = smallest["arrays"] if smallest["n"] <= MAX_STATES_SHOWN else {}
    return [line for name, array in shown.items() for line in array_lines(name, array)]


def _smallest(document: StressDocument) -> Iterator[Block]:
    if not (smallest := document["smallest"]):
        return
    size = wording.extent(smallest["n"], document["family"])
    yield Paragraph(f"The smallest failing model found has {size}, and is in {smallest['path']}.")
    if arrays := _arrays(smallest):
        yield Listing(arrays)
    findings = smallest["audit"]["findings"] if smallest["audit"] else ()
    yield from map(Quotation, [smallest["message"], *(finding["message"] for finding in findings)])
    if smallest["confirm"]:
        yield from (Paragraph("To confirm it:"), Listing([shlex.join(smallest["confirm"])]))


def _tightest(document: StressDocument) -> Iterator[Block]:
    if not (tightest := document.get("tightest")):
        return
    rows = [(name, observed(estimate(x))) for name, x in tightest["by_bound"].items()]
    yield Table("The largest ratio of error to bound that was found.", ("Bound", "Ratio"), rows)
    if arrays := _arrays(tightest):
        yield from (Paragraph(f"The model on which {tightest['bound']} is tightest:"), Listing(arrays))


def _worst_trials(document: StressDocument) -> list[Table]:
    trials = sorted(document["trials"], key=lambda t: -float(t["error"]["upper"] if t["error"] else "inf"))
    keys = [key for key in _COORDINATES if any(trial[key] for trial in trials)]
    rows = [
        {"Model": trial["name"], "n": str(trial["n"])}
        | {key.capitalize(): estimate(trial[key]) for key in keys}
        | {
            "Outcome": trial["outcome"],
            "Error": proved(interval(trial["error"])) if trial["error"] else trial["message"],
        }
        for trial in trials[:MAX_TRIALS_SHOWN]
    ]
    caption = "The trials, worst first."
    if len(rows) < len(trials):
        caption = f"The worst {len(rows)} of {count(len(trials), 'trial')}. The JSON has them all."
    return tabled(caption, rows, ["Error"])
