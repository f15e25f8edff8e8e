"""The tables of a certification report."""

from collections.abc import Iterator, Sequence
from itertools import islice, product
from typing import Any

from cwaudit._text import entry
from cwaudit.document.audit import AuditDocument, QuantityPart
from cwaudit.reporting import rounding, wording
from cwaudit.reporting.claims import evidence
from cwaudit.reporting.numerals import (
    ABSENT,
    error_bound,
    given,
    interval,
    shortened,
    slack,
    tidy,
    upper,
)
from cwaudit.reporting.outline import Mark, Marked, Table, Text

MAX_STEPS = 25
MAX_VALUES = 36
MAX_WORST_ENTRIES = 20
# Longer values would not fit a page.
LONGEST_VALUE = 44


def _marked(text: str, mark: Mark) -> Text:
    return text if text == ABSENT else Marked(text, mark)


def _proved(text: str) -> Text:
    return _marked(text, Mark.BALLS)


def quantities(document: AuditDocument) -> Iterator[Table]:
    if document["quantities"]:
        yield _errors(document) if "tolerance" in document else _solved(document)


def _errors(document: AuditDocument) -> Table:
    caption = "The largest relative error of any entry lies in the interval shown. "
    caption += f"The normwise error is an upper bound, in the {wording.norm_name(document)}."
    if not all(quantity["verdict"] for quantity in document["quantities"].values()):
        caption += f" {wording.DERIVED}"
    header = "Quantity", "Verdict", "Digits", "Componentwise error", "Normwise", "Worst at"
    rows = [
        (
            name,
            wording.role(quantity),
            Marked(str(quantity["correct_digits"]), evidence(document, [name])),
            Marked(interval(quantity["error"]), evidence(document, [name])),
            _proved(error_bound(quantity.get("normwise_error"))),
            wording.worst_place("", quantity),
        )
        for name, quantity in document["quantities"].items()
    ]
    return Table(caption, header, rows)


def _solved(document: AuditDocument) -> Table:
    rows = [
        (
            name,
            wording.size(q),
            Marked(str(document["digits"]), evidence(document, [name]))
            if q["verdict"] == "pass"
            else "undecided",
            q["meaning"],
        )
        for name, q in document["quantities"].items()
    ]
    return Table(
        "The quantities, and the digits proved in every entry.",
        ("Quantity", "Size", "Digits", "Meaning"),
        rows,
        [3],
    )


def meanings(document: AuditDocument) -> Iterator[Table]:
    def residual(quantity: QuantityPart, kind: str) -> Text:
        return _proved(upper(quantity["residual"][kind]["upper"]) if "residual" in quantity else ABSENT)

    rows = [
        (name, wording.size(q), q["meaning"], residual(q, "normwise"), residual(q, "entrywise"))
        for name, q in document["quantities"].items()
    ]
    caption = (
        "The quantities, with upper bounds on their relative residuals. A small residual proves no digit."
    )
    if rows:
        yield Table(
            caption, ("Quantity", "Size", "Meaning", "Residual, in norm", "Residual, worst entry"), rows, [2]
        )


def worst_entries(document: AuditDocument) -> Iterator[Table]:
    judged = wording.with_verdict(document, "fail") or wording.judged(document)
    rows = [
        (
            entry(name, found.get("place", found["index"])),
            Marked(tidy(found["value"]), Mark.OBSERVED),
            _proved(found["truth"]),
            _proved(interval(found["error"])),
        )
        for name, quantity in judged.items()
        for found in quantity.get("worst_entries", ())[: max(1, MAX_WORST_ENTRIES // len(judged))]
    ]
    base = document["model"].get("base", 0)
    caption = f"The worst entries. Indices start at {base}, and true values are rounded to nearest."
    if rows:
        yield Table(caption, ("Entry", "Computed", "True", "Relative error"), rows)


def spread(document: AuditDocument) -> Iterator[Table]:
    """For a quantity with too many entries to draw."""
    for name, quantity in wording.judged(document).items():
        if counts := quantity.get("entries_by_digits"):
            rows = [
                (str(digits), _proved(f"{number:,}"), f"{number / sum(counts):.1%}")
                for digits, number in enumerate(counts)
                if number
            ]
            caption = f"How many entries of {name} are proved to have how many correct digits."
            yield Table(caption, ("Correct digits", "Entries", "Share"), rows)


def values(name: str, quantity: QuantityPart, base: int) -> Iterator[Table]:
    """The first entries: both ends of each, or in a quick document its rounded value."""
    shape, points = quantity["shape"], quantity.get("at")
    if "lower" in quantity:
        columns = {"Lower end": (quantity["lower"], "down"), "Upper end": (quantity["upper"], "up")}
    else:
        sample = quantity["sample"] if shape[1:] else [value for row in quantity["sample"] for value in row]
        columns = {"Value": (sample, "nearest")}
        if len(shape) == 3:  # the first matrix
            columns, shape = {"Value": ([sample], "nearest")}, [1, min(len(sample), shape[1]), len(sample[0])]
        else:
            shape = [len(sample), len(sample[0])] if shape[1:] and sample else [len(sample)]
    names = quantity.get("names") or [[]] * len(shape)
    rows = [
        (
            entry(
                name, [axis[i] if i < len(axis) else base + i for axis, i in zip(names, index, strict=True)]
            ),
            *([given(points[index[0]])] if points else []),
            *(_proved(shortened(_at(array, index), LONGEST_VALUE, way)) for array, way in columns.values()),
        )
        for index in islice(product(*map(range, shape)), MAX_VALUES)
    ]
    caption = f"{name}: {quantity['meaning']}."
    if start := quantity.get("from_initial"):
        caption += f" From the start it lies between {start['lower']} and {start['upper']}."
    if len(rows) < (total := wording.entry_count(quantity)):
        caption += f" These are {len(rows)} of its {total:,} entries; the JSON has them all."
    if rows:
        yield Table(caption, ("Entry", *(["At"] if points else []), *columns), rows)


def _at(nested: Any, index: Sequence[int]) -> Any:
    return _at(nested[index[0]], index[1:]) if index else nested


def rounding_errors(document: AuditDocument) -> Iterator[Table]:
    if wording.has_run(document) and (lines := rounding.lines(document, rounding.principal_bounds(document))):
        rows = [
            (
                x.name,
                _marked(x.size, x.mark),
                x.remark if x.status == x.mark.word else f"{x.status}: {x.remark}",
            )
            for x in lines
        ]
        caption = f"The componentwise rounding error of {document['steps_of']}."
        yield Table(caption, ("Rounding", "Relative error", "Meaning"), rows, [2])


def bounds(document: AuditDocument) -> Table:
    rows = [
        (
            bound["name"],
            bound["status"].replace("-", " "),
            ABSENT if bound["step"] is None else str(bound["step"]),
            _marked(upper(bound["value"]), Mark.FIRST_ORDER),
            _proved(interval(bound["measured"])),
            _marked(slack(bound), Mark.FIRST_ORDER),
        )
        for bound in document["bounds"]
    ]
    caption = (
        "Each bound at the step that shows its status, beside the error that it bounds. The slack is their "
        "ratio. A bound that is vacuous or not applicable is no evidence."
    )
    return Table(caption, ("Name", "Status", "Step", "Bound", "Error", "Slack"), rows)


def formulas(document: AuditDocument) -> Table:
    rows = [
        (bound["name"], "yes" if bound["published"] else "no", bound["formula"], bound["subject"])
        for bound in document["bounds"]
    ]
    caption = "What each bound says. A form that is not published repairs or sharpens one that is."
    return Table(caption, ("Bound", "Published", "Formula", "It bounds"), rows, [3])


def hypotheses(document: AuditDocument) -> Iterator[Table]:
    needed: dict[tuple[str, bool], list[str]] = {}
    for bound in document["bounds"]:
        for hypothesis in bound["hypotheses"]:
            needed.setdefault((hypothesis["statement"], hypothesis["holds"]), []).append(bound["name"])
    rows = [
        (
            statement,
            "yes" if holds else "no",
            "all" if len(names) == len(document["bounds"]) else "; ".join(names),
        )
        for (statement, holds), names in needed.items()
    ]
    if rows:
        yield Table("The hypotheses checked.", ("Hypothesis", "Holds", "Needed by"), rows, [0, 2])


def steps(document: AuditDocument) -> Iterator[Table]:
    if len(every := document.get("steps", ())) < 2:
        return
    shown = [every[i] for i in sorted({i * (len(every) - 1) // (MAX_STEPS - 1) for i in range(MAX_STEPS)})]
    columns = {"error against the truth": [step["error"] for step in shown]} | wording.step_errors(shown)
    rows = [
        (str(step["k"]), *(_proved(interval(x[i])) for x in columns.values())) for i, step in enumerate(shown)
    ]
    sampled = "a sample of the steps" if len(shown) <= shown[-1]["k"] - shown[0]["k"] else "each step"
    caption = f"The errors of {document['steps_of']} at {sampled}."
    if "rounding error" in columns:
        caption += " The rounding error is the largest relative error of an entry against the exact iterate."
    caption += wording.restarts(every)
    yield Table(caption, ("Step", *map(str.capitalize, columns)), rows)


def claims(document: AuditDocument) -> Iterator[Table]:
    rows = [
        (c["name"], c["status"], Marked(c["statement"], Mark.BALLS if c["proved"] else Mark.OBSERVED))
        for c in document.get("claims") or ()
    ]
    if rows:
        caption = "Tested on this model; no part of the verdict."
        yield Table(caption, ("Subject", "Status", "What was found"), rows, prose=(0, 2))
