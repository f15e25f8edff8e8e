"""The tables of a certification report."""

from collections.abc import Iterator, Mapping
from functools import reduce
from itertools import islice, product
from operator import getitem

from cwaudit._text import entry
from cwaudit.document.audit import AuditDocument, QuantityPart
from cwaudit.reporting import rounding, wording
from cwaudit.reporting.claims import evidence
from cwaudit.reporting.numerals import ABSENT, error_bound, given, interval, shortened, slack, tidy, upper
from cwaudit.reporting.outline import Marked, Table, Text, first_order, observed, proved, tabled

MAX_STEPS = 25
MAX_VALUES = 36
MAX_WORST_ENTRIES = 20
# Longer values would not fit a page.
LONGEST_VALUE = 44


def quantities(document: AuditDocument) -> list[Table]:
    if "tolerance" in document:
        return errors(document, document["quantities"])
    rows = []
    for name, q in document["quantities"].items():
        digits = Marked(str(document["digits"]), evidence(document, [name]))
        shown = digits if q["verdict"] == "pass" else "undecided"
        rows.append({"Quantity": name, "Size": wording.size(q), "Digits": shown, "Meaning": q["meaning"]})
    return tabled("The quantities, and the digits proved in every entry.", rows, ["Meaning"])


def errors(document: AuditDocument, shown: Mapping[str, QuantityPart]) -> list[Table]:
    caption = "The largest relative error of any entry lies in the interval shown. "
    caption += f"The normwise error is an upper bound, in the {wording.norm_name(document)}."
    if not all(quantity["verdict"] for quantity in shown.values()):
        caption += f" {wording.DERIVED}"
    rows = (
        {
            "Quantity": name,
            "Verdict": q["verdict"] or "derived",
            "Digits": Marked(str(q["correct_digits"]), evidence(document, [name])),
            "Componentwise error": Marked(interval(q["error"]), evidence(document, [name])),
            "Normwise": proved(error_bound(q.get("normwise_error"))),
            "Worst at": next((wording.place("", x) for x in q.get("worst_entries", ())), ABSENT),
        }
        for name, q in shown.items()
    )
    return tabled(caption, rows)


def meanings(document: AuditDocument) -> list[Table]:
    kinds = {"Residual, in norm": "normwise", "Residual, worst entry": "entrywise"}
    rows = (
        {"Quantity": name, "Size": wording.size(q), "Meaning": q["meaning"]}
        | {
            x: proved(upper(q["residual"][kind]["upper"] if "residual" in q else None))
            for x, kind in kinds.items()
        }
        for name, q in document["quantities"].items()
    )
    caption = "The quantities, with upper bounds on their relative residuals."
    return tabled(f"{caption} A small residual proves no digit.", rows, ["Meaning"])


def worst_entries(document: AuditDocument) -> list[Table]:
    judged = wording.with_verdict(document, "fail") or wording.judged(document)
    rows = (
        {
            "Entry": wording.place(name, found),
            "Computed": observed(tidy(found["value"])),
            "True": proved(found["truth"]),
            "Relative error": proved(interval(found["error"])),
        }
        for name, quantity in judged.items()
        for found in quantity.get("worst_entries", ())[: max(1, MAX_WORST_ENTRIES // len(judged))]
    )
    base = document["model"].get("base", 0)
    caption = f"The worst entries. Indices start at {base}, and true values are rounded to nearest."
    return tabled(caption, rows)


def spread(document: AuditDocument) -> Iterator[Table]:
    """For a quantity with too many entries to draw."""
    for name, quantity in wording.judged(document).items():
        counts = quantity.get("entries_by_digits", ())
        rows = (
            {"Correct digits": str(digits), "Entries": proved(f"{n:,}"), "Share": f"{n / sum(counts):.1%}"}
            for digits, n in enumerate(counts)
            if n
        )
        yield from tabled(f"How many entries of {name} are proved to have how many correct digits.", rows)


def values(name: str, quantity: QuantityPart, base: int) -> list[Table]:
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
    names, rows = quantity.get("names") or [[]] * len(shape), []
    for index in islice(product(*map(range, shape)), MAX_VALUES):
        place = [axis[i] if i < len(axis) else base + i for axis, i in zip(names, index, strict=True)]
        row: dict[str, Text] = {
            "Entry": entry(name, place),
            **({"At": given(points[index[0]])} if points else {}),
        }
        for heading, (array, way) in columns.items():
            row[heading] = proved(shortened(reduce(getitem, index, array), LONGEST_VALUE, way))
        rows.append(row)
    caption = f"{name}: {quantity['meaning']}."
    if start := quantity.get("from_initial"):
        caption += f" From the start it lies between {start['lower']} and {start['upper']}."
    if len(rows) < (total := wording.entry_count(quantity)):
        caption += f" These are {len(rows)} of its {total:,} entries; the JSON has them all."
    return tabled(caption, rows)


def rounding_errors(document: AuditDocument) -> list[Table]:
    if not wording.has_run(document):
        return []
    rows = (
        {
            "Rounding": x.name,
            "Relative error": x.size if x.size == ABSENT else Marked(x.size, x.mark),
            "Meaning": x.remark if x.status == x.mark.word else f"{x.status}: {x.remark}",
        }
        for x in rounding.lines(document, rounding.principal_bounds(document))
    )
    return tabled(f"The componentwise rounding error of {document.get('steps_of')}.", rows, ["Meaning"])


def bounds(document: AuditDocument) -> list[Table]:
    rows = (
        {
            "Name": bound["name"],
            "Status": bound["status"].replace("-", " "),
            "Step": ABSENT if bound["step"] is None else str(bound["step"]),
            "Bound": first_order(upper(bound["value"])),
            "Error": proved(interval(bound["measured"])),
            "Slack": first_order(slack(bound)),
        }
        for bound in document["bounds"]
    )
    caption = (
        "Each bound at the step that shows its status, beside the error that it bounds. The slack is their "
        "ratio. A bound that is vacuous or not applicable is no evidence."
    )
    return tabled(caption, rows)


def formulas(document: AuditDocument) -> list[Table]:
    rows = (
        {
            "Bound": x["name"],
            "Published": _yes(x["published"]),
            "Formula": x["formula"],
            "It bounds": x["subject"],
        }
        for x in document["bounds"]
    )
    caption = "What each bound says. A form that is not published repairs or sharpens one that is."
    return tabled(caption, rows, ["It bounds"])


def _yes(holds: bool) -> str:
    return "yes" if holds else "no"


def hypotheses(document: AuditDocument) -> list[Table]:
    needed: dict[tuple[str, bool], list[str]] = {}
    for bound in document["bounds"]:
        for hypothesis in bound["hypotheses"]:
            needed.setdefault((hypothesis["statement"], hypothesis["holds"]), []).append(bound["name"])
    rows = []
    for (statement, holds), names in needed.items():
        users = "all" if len(names) == len(document["bounds"]) else "; ".join(names)
        rows.append({"Hypothesis": statement, "Holds": _yes(holds), "Needed by": users})
    return tabled("The hypotheses checked.", rows, ["Hypothesis", "Needed by"])


def steps(document: AuditDocument) -> list[Table]:
    if len(every := document.get("steps", ())) < 2:
        return []
    shown = [every[i] for i in sorted({i * (len(every) - 1) // (MAX_STEPS - 1) for i in range(MAX_STEPS)})]
    columns = {"error against the truth": [step["error"] for step in shown]} | wording.step_errors(shown)
    rows = (
        {"Step": str(step["k"])} | {kind.capitalize(): proved(interval(x[i])) for kind, x in columns.items()}
        for i, step in enumerate(shown)
    )
    sampled = "a sample of the steps" if len(shown) <= shown[-1]["k"] - shown[0]["k"] else "each step"
    caption = f"The errors of {document['steps_of']} at {sampled}."
    if "rounding error" in columns:
        caption += " The rounding error is the largest relative error of an entry against the exact iterate."
    return tabled(caption + wording.restarts(every), rows)


def claims(document: AuditDocument) -> list[Table]:
    rows = []
    for claim in document.get("claims") or ():
        found = (proved if claim["proved"] else observed)(claim["statement"])
        rows.append({"Subject": claim["name"], "Status": claim["status"], "What was found": found})
    return tabled("Tested on this model; no part of the verdict.", rows, ["Subject", "What was found"])
