"""How far the papers' rounding bounds lie above the errors that they bound."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cwaudit.api.verify import verify
from cwaudit.families.example import Arrays
from cwaudit.families.gallery import build
from cwaudit.papers.page import Page, at_most, cited
from cwaudit.reporting.chart import BOUND, Curve, Panel, chart
from cwaudit.reporting.numerals import estimate, swept_value, upper
from cwaudit.reporting.outline import Block, Mark, Paragraph, Span, Table, Text, first_order, observed, proved

SIZES = (4, 8, 16, 32, 64)
# One minus the load: the smaller it is, the more steps doubling takes.
MARGINS = tuple(10.0**-exponent for exponent in range(2, 13, 2))
KAPPAS = tuple(10.0**exponent for exponent in range(0, 13, 2))
SEEDS = 3
_AS_K_GROWS = (
    "Doubling takes more steps as the load, 1 − margin, nears 1, and as the cascade’s κ grows. Each row has the "
    "largest rounding error of any iterate G up to step k, the last before any underflow, and the bounds at that "
    "step. The error is measured with the paper’s formulas (12), and with its formulas (40), which invert only "
    "the smaller matrix (--set inverses=smaller) and have Theorem B.13 for their bound. For those the error at "
    "the last step is shown too, since it can fall back as the run converges. The sharpened bound is ours: it "
    "follows the proof of Theorem 4.4 with the run’s own increments in place of δ. A bound of 1 or more says "
    "nothing."
)
_SHARPENED = "Theorem 4.4, sharpened"


@dataclass(frozen=True)
class Reading:
    """A bound at one step, and the proved error that it bounds."""

    k: int
    error: float
    bound: float

    @property
    def slack(self) -> float:
        return self.bound / self.error if self.error else math.inf


def page(
    sizes: Sequence[int] = SIZES,
    margins: Sequence[float] = MARGINS,
    kappas: Sequence[float] = KAPPAS,
    seeds: int = SEEDS,
) -> Page:
    def by_size(name: str, example: str, only: str) -> dict[int, Reading]:
        """At the step and the seed that come closest to the bound."""
        runs = {n: [_steps(_model(example, n, seed), only) for seed in range(seeds)] for n in sizes}
        return {n: _closest([x for steps in runs[n] for x in _of(steps, name)]) for n in sizes}

    gth = by_size("Theorem 4.1", "chain", "pi")
    doubling = by_size("Theorem 4.4", "random-dense", "Psi")
    reduction = by_size("Lemma 18", "rand", "X")
    found = {"ψ(n)": gth, "Theorem 4.4": doubling, "Lemma 18": reduction}
    factors = ", ".join(f"{estimate(_closest([*x.values()]).slack)} for {name}" for name, x in found.items())
    method = (
        f"Theorem 4.1, with ψ(n), and Theorem 4.4 are in {cited('nguyen-poloni-fluid')}; Lemma 18 is in "
        f"{cited('nguyen-poloni-brownian')}. The slack is a bound over the rounding error that it bounds. For each n "
        f"we show the step and the model, of {seeds} random ones, with the least slack. Random models give "
        "typical errors: a worst case may come closer."
    )
    return Page(
        "How tight the bounds are",
        f"On random models with {sizes[0]} to {sizes[-1]} states, the least ratio of bound to error is {factors}.",
        {
            "": [Paragraph(method)],
            "ψ(n) as n grows": _with_size("ψ(n)·u", "GTH on dense chains", gth),
            "Theorem 4.4 as n grows": _with_size("Theorem 4.4", "sda on random-dense", doubling),
            "Theorem 4.4 as k grows": [
                Paragraph(_AS_K_GROWS),
                *_doubling_with_steps("random-dense", "margin", margins, n=8),
                *_doubling_with_steps("cascade", "kappa", kappas),
            ],
            "Lemma 18 as n grows": _with_size("Lemma 18", "cr on rand", reduction),
            "Lemma 18 as k grows": _reduction_with_steps(margins[-1]),
        },
        marks=(Mark.BALLS, Mark.FIRST_ORDER, Mark.OBSERVED),
    )


def _model(example: str, n: int, seed: int) -> Arrays:
    if example == "chain":
        return {"Q": build("random-dense", {"n": n, "seed": seed})["T"]}
    return build(example, {"n": n, "seed": seed})


def _steps(model: Arrays, only: str, **settings: Any) -> list[Mapping[str, Any]]:
    return list(verify(model, only=only, set=settings).to_json()["steps"])


def _of(steps: Sequence[Mapping[str, Any]], name: str) -> list[Reading]:
    """Where the bound applies: up to the first underflow."""
    return [
        Reading(step["k"], float(step["measured"][name]["upper"]), float(step["bounds"][name]))
        for step in steps
        if step["statuses"].get(name, "not-applicable") != "not-applicable"
    ]


def _closest(readings: Sequence[Reading]) -> Reading:
    return min(readings, key=lambda reading: reading.slack)


def _overall(readings: Sequence[Reading]) -> Reading:
    """The last step, with the largest error of any."""
    return replace(readings[-1], error=max(reading.error for reading in readings))


def _slope(x: Sequence[float], y: Sequence[float]) -> str:
    """Of log₂ y against x, by least squares."""
    return f"{np.polyfit(x, np.log2(y), 1)[0]:z.1f}"


def _bound(reading: Reading) -> Span:
    return first_order(upper(reading.bound))


def _with_size(name: str, what: str, readings: Mapping[int, Reading]) -> list[Block]:
    sizes, found = [*readings], readings.values()
    errors, bounds = [r.error for r in found], [r.bound for r in found]
    powers = (_slope(np.log2(sizes).tolist(), y) for y in (errors, bounds))
    fit = "Fitted to a power of n, the error has exponent {} and the bound {}.".format(*powers)
    rows = [
        (str(n), str(r.k), at_most(r.error), _bound(r), first_order(estimate(r.slack)))
        for n, r in readings.items()
    ]
    curves = [Curve("rounding error", sizes, errors, 0), Curve(name, sizes, bounds, 1, BOUND)]
    return [
        Paragraph(observed(fit)),
        Table(f"{name} for {what}.", ("n", "Step", "Error", "Bound", "Slack"), rows),
        chart(_caption(name, f"for {what}"), "states n", Panel("relative error", curves)),
    ]


def _caption(name: str, rest: str) -> Text:
    return proved("The rounding error"), " and ", first_order(name), f", {rest}."


def _doubling_with_steps(
    example: str, parameter: str, values: Sequence[float], **fixed: float
) -> list[Block]:
    models = [build(example, {parameter: value, **fixed}) for value in values]
    runs = [_steps(model, "Psi") for model in models]
    published, sharpened = (
        [_overall(_of(steps, name)) for steps in runs] for name in ("Theorem 4.4", _SHARPENED)
    )
    smaller = [_of(_steps(model, "Psi", inverses="smaller"), "Theorem B.13") for model in models]
    columns: dict[str, Sequence[Text]] = {
        parameter: [*map(swept_value, values)],
        "k": [str(r.k) for r in published],
        "Largest, (12)": [at_most(r.error) for r in published],
        "Theorem 4.4": [*map(_bound, published)],
        "Sharpened": [*map(_bound, sharpened)],
        "Largest, (40)": [at_most(_overall(run).error) for run in smaller],
        "Last, (40)": [at_most(run[-1].error) for run in smaller],
        "Theorem B.13": [_bound(run[-1]) for run in smaller],
    }
    k = [reading.k for reading in published]
    lines = {
        "error, formulas (12)": [r.error for r in published],
        "error, formulas (40)": [_overall(run).error for run in smaller],
        "Theorem 4.4": [r.bound for r in published],
        "sharpened": [r.bound for r in sharpened],
    }
    text = (
        "Fitted to 2 to the power ck, the largest error has c = {} with (12), and c = {} with (40). "
        "Theorem 4.4 has c = {}, and its sharpened form c = {}."
    ).format(*(_slope(k, y) for y in lines.values()))
    curves = [Curve(name, k, y, i, BOUND if i > 1 else {}) for i, (name, y) in enumerate(lines.items())]
    caption = f"sda on {example}, with {len(models[0]['c'])} states."
    table = Table(caption, [*columns], [*zip(*columns.values(), strict=True)])
    figure = chart(_caption("its bounds", f"on {example}"), "steps k", Panel("relative error", curves))
    return [Paragraph(observed(text)), table, figure]


def _reduction_with_steps(margin: float) -> list[Block]:
    readings = _of(_steps(build("map-map-1", {"load": 1 - margin}), "G"), "Lemma 18")
    rounded = [reading for reading in readings if reading.error]
    k, errors, bounds = [r.k for r in rounded], [r.error for r in rounded], [r.bound for r in rounded]
    closest, vacuous = _closest(rounded), [r.k for r in rounded if r.bound >= 1]
    text = (
        f"One run of cr on map-map-1, with 9 phases and load 1 − {estimate(margin)}. The least slack is "
        f"{estimate(closest.slack)}, at step {closest.k}. Fitted to 2 to the power ck, the error has "
        f"c = {_slope(k, errors)}, against the lemma’s 1."
    ) + (f" From step {vacuous[0]} the bound is at least 1, and says nothing." if vacuous else "")
    curves = [Curve("rounding error", k, errors, 0), Curve("Lemma 18", k, bounds, 1, BOUND)]
    figure = chart(_caption("Lemma 18", "at each step"), "step k", Panel("relative error", curves))
    return [Paragraph(observed(text)), figure]
