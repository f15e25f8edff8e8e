"""The error at each step, against the bounds and against u."""

from collections.abc import Iterator, Sequence

from cwaudit.document.audit import AuditDocument, BoundPart, Ends, StepPart
from cwaudit.reporting import rounding, wording
from cwaudit.reporting.chart import BOUND, Curve, Panel, chart
from cwaudit.reporting.outline import Figure, Span, first_order, proved
from cwaudit.reporting.plotting import DASHES

_OF_LIMIT = "error against the truth"


def step_figures(document: AuditDocument) -> Iterator[Figure]:
    """Bounds on different errors get different figures, so that none seems to bound what it does not."""
    if not (steps := document.get("steps")):
        return
    subjects: dict[str, list[BoundPart]] = {}
    for bound in rounding.principal_bounds(document):
        has_values = any(bound["name"] in step.get("bounds", ()) for step in steps)
        if has_values and bound["status"] != "not-applicable":
            subjects.setdefault(bound["subject"], []).append(bound)
    if len(steps) > 1:
        first, *others = [*subjects.values()] or [[]]
        yield _figure(steps, first, document["steps_of"])
        yield from (_figure(steps, bounds, None) for bounds in others)
    for name, quantity in document["quantities"].items():
        if name != document["steps_of"] and quantity.get("steps"):
            yield _figure(quantity["steps"], [], name)


def _figure(steps: Sequence[StepPart], bounds: Sequence[BoundPart], name: str | None) -> Figure:
    errors: dict[str, Sequence[Ends | None]] = {}
    caption: list[Span] = ["By step: "]
    if name is not None:
        errors[_OF_LIMIT] = [step["error"] for step in steps]
        caption += [proved(f"the componentwise error of {name} against the true solution"), "; "]
    if bounds:
        errors["rounding error"] = [step.get("measured", {}).get(bounds[0]["name"]) for step in steps]
        caption += [proved(bounds[0]["subject"]), "; "]
        caption += [first_order("its bounds" if bounds[1:] else "its bound"), "; "]
    else:
        for kind, ends in wording.step_errors(steps).items():
            errors[kind] = ends
            caption += [proved(f"the {kind}"), "; "]
    curves = [
        Curve(kind, [step["k"] for step in steps], [x["upper"] if x else "nan" for x in ends], number)
        for number, (kind, ends) in enumerate(errors.items(), int(name is None))
    ]
    if worst := {step["k"]: step["worst_case"] for step in steps if "worst_case" in step and name}:
        curves.append(Curve("worst case", [*worst], [*worst.values()], 1, {"linestyle": ":", "marker": "_"}))
        caption += [first_order("the worst case of rounding"), "; "]
    for number, title in enumerate(bound["name"] for bound in bounds):
        values = {step["k"]: step["bounds"][title] for step in steps if title in step.get("bounds", ())}
        look = BOUND | {"linestyle": DASHES[number % 4]}
        curves.append(Curve(title, [*values], [*values.values()], 2 + number % 4, look))
    caption.append("and the unit roundoff u." + wording.restarts(steps))
    return chart(tuple(caption), "step k", Panel("relative error", curves))
