"""The error at each step, against the bounds and against u."""

from collections.abc import Iterator, Sequence
from functools import partial

from matplotlib.figure import Figure as Canvas

from cwaudit.document.audit import AuditDocument, BoundPart, Ends, Number, StepPart
from cwaudit.reporting import plotting, rounding, wording
from cwaudit.reporting.outline import Figure, Mark, Marked, Span
from cwaudit.reporting.plotting import COLOURS, DASHES, Floats, log10

_OF_LIMIT = "error against the truth"


def step_figures(document: AuditDocument) -> Iterator[Figure]:
    """Bounds on different errors get different figures, so that none seems to bound what it does not."""
    if not (steps := document.get("steps")):
        return
    subjects: dict[str, list[BoundPart]] = {}
    for bound in rounding.principal_bounds(document):
        if bound["status"] != "not-applicable" and any(
            bound["name"] in step.get("bounds", ()) for step in steps
        ):
            subjects.setdefault(bound["subject"], []).append(bound)
    if len(steps) > 1:
        first, *others = [*subjects.values()] or [[]]
        yield _figure(steps, first, document["steps_of"])
        yield from (_figure(steps, bounds, None) for bounds in others)
    for name, quantity in document["quantities"].items():
        if name != document["steps_of"] and quantity.get("steps"):
            yield _figure(quantity["steps"], [], name)


def _figure(steps: Sequence[StepPart], bounds: Sequence[BoundPart], name: str | None) -> Figure:
    errors: dict[str, Floats] = {}
    caption: list[Span] = ["By step: "]
    if name is not None:
        errors[_OF_LIMIT] = _upper_ends([step["error"] for step in steps])
        caption += [Marked(f"the componentwise error of {name} against the true solution", Mark.BALLS), "; "]
    if bounds:
        errors["rounding error"] = _upper_ends([s.get("measured", {}).get(bounds[0]["name"]) for s in steps])
        caption += [Marked(bounds[0]["subject"], Mark.BALLS), "; "]
        caption += [Marked("its bounds" if bounds[1:] else "its bound", Mark.FIRST_ORDER), "; "]
    else:
        for kind, intervals in wording.step_errors(steps).items():
            errors[kind] = _upper_ends(intervals)
            caption += [Marked(f"the {kind}", Mark.BALLS), "; "]
    worst = {step["k"]: step["worst_case"] for step in steps if "worst_case" in step and name}
    caption += [Marked("the worst case of rounding", Mark.FIRST_ORDER), "; "] * bool(worst)
    caption.append("and the unit roundoff u." + plotting.gaps(*errors.values()) + wording.restarts(steps))
    return Figure(tuple(caption), partial(_draw, steps, errors, worst, bounds))


def _upper_ends(intervals: Sequence[Ends | None]) -> Floats:
    return log10([interval["upper"] if interval else "nan" for interval in intervals])


def _draw(
    steps: Sequence[StepPart],
    errors: dict[str, Floats],
    worst: dict[int, Number],
    bounds: Sequence[BoundPart],
    canvas: Canvas,
) -> None:
    axes, k = canvas.subplots(), [step["k"] for step in steps]
    for number, (name, values) in enumerate(errors.items(), int(_OF_LIMIT not in errors)):
        plotting.series(axes, k, values, number, name)
    if worst:
        axes.plot(
            [*worst],
            log10([*worst.values()]),
            color=COLOURS[1],
            linestyle=":",
            marker="_",
            label="worst case",
        )
    plotting.unit_roundoff(axes)
    for number, bound in enumerate(bounds):
        values = log10([step.get("bounds", {}).get(bound["name"], "nan") for step in steps])
        name = plotting.label(bound["name"])
        axes.plot(k, values, color=COLOURS[2 + number % 4], linestyle=DASHES[number % 4], label=name)
    axes.set(xlabel="step k", ylabel="relative error")
    plotting.whole_numbers(axes.xaxis)
    plotting.powers_of_ten(axes.yaxis)
    plotting.legend(canvas)
