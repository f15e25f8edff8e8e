"""The experiments of Nguyen and Poloni's paper on fluid queues."""

from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np

from cwaudit.arithmetic import Floats
from cwaudit.kernel.quantity import Request
from cwaudit.papers.nguyen_poloni import FLUID_TABLE_1
from cwaudit.papers.page import SAME_MAGNITUDE, FloatRun, Page, agreement, at_most, cited, problem_of, tally
from cwaudit.reporting.chart import BOUND, Curve, Panel, chart
from cwaudit.reporting.numerals import UNIT_ROUNDOFF, estimate, swept_value, upper
from cwaudit.reporting.outline import Block, Paragraph, Table, observed, proved
from cwaudit.reporting.wording import listing

LEVELS = tuple(float(f"{factor}e{exponent}") for exponent in range(-2, 4) for factor in (1, 3))
KAPPAS = tuple(10.0**exponent for exponent in range(13))
# By algorithm, at each point the normwise error and the componentwise.
Errors = Mapping[str, Sequence[tuple[float, float]]]
_KINDS = "normwise", "componentwise"
_NO_POINTS = (
    "The paper gives no numbers for {}, and our copy lacks the plots, so no published point is drawn."
)


def page(levels: Sequence[float] = LEVELS, kappas: Sequence[float] = KAPPAS) -> Page:
    problem = problem_of("weakly-connected")
    runs = {name: FloatRun.of(problem, name) for name in FLUID_TABLE_1}
    rows = [
        (name, kind, estimate(published), at_most(ours), agreement(published, ours))
        for name, run in runs.items()
        for kind, published, ours in zip(_KINDS, FLUID_TABLE_1[name], _errors(run, "Psi"), strict=True)
    ]
    caption = (
        f"The error of Ψ. “Agrees” means within a factor of {SAME_MAGNITUDE}. "
        "The paper does not name its norm; ours is the ∞-norm."
    )
    source = (
        f"From {cited('nguyen-poloni-fluid')}. The queue is the example weakly-connected. The paper’s comp-SDA "
        "is sda; glx-sda and xxl-sda are our reconstructions of the two methods that it compares with."
    )
    table = Table(caption, ("Algorithm", "Error", "Published", "Ours", "Agreement"), rows)
    return Page(
        "Doubling for fluid queues",
        tally([row[-1] for row in rows], "errors in the paper’s Table 1")
        + " Its Figures 2, 3 and 5 are redrawn, with no published points to hold them against.",
        {
            "The paper’s Table 1: a weakly connected queue": [Paragraph(source), table],
            "The paper’s Figures 2 and 3: its density": _density(runs, levels),
            "The paper’s Figure 5: a cascade": _cascade(kappas),
        },
    )


def _errors(run: FloatRun, name: str, request: Request = Request()) -> tuple[float, float]:
    found = run.measured(name, request)
    return found.normwise.upper, found.error.upper


def _density(runs: Mapping[str, FloatRun], levels: Sequence[float]) -> list[Block]:
    requests = [Request(at=(Fraction(x),)) for x in levels]
    errors = {name: [_errors(run, "density", x) for x in requests] for name, run in runs.items()}
    text = (
        f"{_NO_POINTS.format('these figures')} It reports that full precision is lost at high levels, whatever "
        f"the algorithm. {_ends(errors, 'x', levels)} Each algorithm’s own limits go into the paper’s Algorithm 3, "
        "with a subtraction-free matrix exponential where the paper uses MATLAB’s."
    )
    dips = (
        f"x = {swept_value(min(zip(line, levels, strict=True))[1])} for {name}"
        for name, line in errors.items()
    )
    rate = -np.linalg.eigvals(runs["sda"].values("K")).real.max()
    dip = (
        f"The paper leaves a dip of the error at x = 100 unexplained. Our least normwise error is at {listing(dips)}. "
        "A likely cause: the density decays like λ·exp(−λx), which a relative error ε in λ changes by the share "
        f"(1 − λx)ε. That vanishes at x = 1/λ, which is {1 / rate:.1f} here."
    )
    conditions = [exponential_conditions(x * runs["sda"].values("K")) for x in levels]
    sizes = [runs["sda"].values("density", x).sum() for x in requests]
    total = Curve("total density", levels, sizes, 4, BOUND)
    beside = [
        [Curve("u × condition", levels, [UNIT_ROUNDOFF * x for x in of_kind], 3, BOUND), total]
        for of_kind in zip(*conditions, strict=True)
    ]
    curves = (
        "As in the paper, the dashed curves are the total density and the condition number of exp(Kx), here times u. "
        "The normwise one is in the Frobenius norm. The paper takes the componentwise one from a bound that it cites "
        "and does not state; ours is the first-order value itself, from the Fréchet derivative. "
        f"At x = {swept_value(levels[-1])} they are {listing(map(estimate, conditions[-1]))}, and sda’s errors are "
        f"{listing(estimate(e / (UNIT_ROUNDOFF * c)) for e, c in zip(errors['sda'][-1], conditions[-1], strict=True))} "
        "times the dashed curves."
    )
    figures = _figures(errors, "the density f(x)", "level x", levels, beside)
    return [Paragraph(text), Paragraph(observed(curves)), Paragraph(dip), *figures]


def exponential_conditions(A: Floats) -> tuple[float, float]:
    """The relative condition of exp(A), in norm and in the worst entry. A is nonnegative off its diagonal.

    The derivative then grows with each entry of the change, so the worst change within ε|A| is ε|A| itself.
    """
    from scipy.linalg import expm_cond, expm_frechet

    exponential, derivative = expm_frechet(A, np.abs(A))
    return float(expm_cond(A)), float((derivative / exponential).max())


def _cascade(kappas: Sequence[float]) -> list[Block]:
    problems = [problem_of("cascade", kappa=kappa) for kappa in kappas]
    errors = {name: [_errors(FloatRun.of(p, name), "Psi") for p in problems] for name in FLUID_TABLE_1}
    growing = {name for name, line in errors.items() if line[-1][1] > 100 * line[0][1]}
    text = (
        f"{_NO_POINTS.format('this figure')} It reports that both earlier methods lose accuracy as κ grows, and "
        f"that its own does not. Our runs {'agree' if growing == errors.keys() - {'sda'} else 'disagree'}. "
        f"{_ends(errors, 'κ', kappas)}"
    )
    return [Paragraph(text), *_figures(errors, "Ψ", "κ", kappas)]


def _ends(errors: Errors, symbol: str, points: Sequence[float]) -> str:
    changes = "; ".join(f"{upper(x[0][1])} to {upper(x[-1][1])} for {name}" for name, x in errors.items())
    span = f"From {symbol} = {swept_value(points[0])} to {swept_value(points[-1])}"
    return f"{span}, the componentwise error goes from {changes}."


def _figures(
    errors: Errors,
    subject: str,
    across: str,
    points: Sequence[float],
    beside: Sequence[list[Curve]] = ([], []),
) -> list[Block]:
    figures: list[Block] = []
    for i, kind in enumerate(_KINDS):
        names = enumerate(reversed([*errors]))
        curves = [*(Curve(name, points, [x[i] for x in errors[name]], n) for n, name in names), *beside[i]]
        caption = proved(f"The {kind} error of {subject}"), "."
        figures.append(chart(caption, across, Panel(f"{kind} error", curves)))
    return figures
