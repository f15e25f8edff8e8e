"""What Gemignani and Meini say of their iterations, tested on one chain and one run."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from cwaudit._text import rounded_down, rounded_up
from cwaudit.algorithms.base import Claim
from cwaudit.arithmetic import Balls, Floats, solve
from cwaudit.arithmetic.errors import Interval, norm
from cwaudit.arithmetic.exact import nearest_double, nearest_doubles
from cwaudit.families.mg1.model import Mg1
from cwaudit.kernel.equations import horner_sums

# The step's number, its iterate and the one before.
Iterates: TypeAlias = Sequence[tuple[int, Floats, Floats]]

# Smaller relative changes and errors may be rounding alone.
NOISE = 1e-12
# How far an observed rate may be from the predicted one, as a share of its logarithm.
RATE_SLACK = 0.1

STOCHASTIC_START = Claim(
    "stochastic start",
    "This chain is not recurrent, so a stochastic start need not lead to G: use --set start=zero.",
    "not-applicable",
    proved=True,
)


def residual_beside_error(chain: Mg1, unit: Fraction, X: Floats, G: Balls) -> Claim:
    name = "residual and error"
    if not np.isfinite(X).all():
        return Claim(name, "The last iterate is not finite.", "not-applicable")
    gains, losses = chain.sides(iterate := G.of(X))
    residual, error = (Interval.of_size(norm(x)) for x in ((gains - losses) / G.of(unit), iterate - G))
    text = f"At the stop, in the ∞-norm, the residual is at most {rounded_up(residual.upper)} and the error "
    if error.lower > 2 * residual.upper > 0:
        factor = rounded_down(math.nextafter(error.lower / residual.upper, 0))
        text += f"at least {rounded_down(error.lower)}: {factor} times as much."
    else:
        text += f"at most {rounded_up(error.upper)}."
    values = {"residual_upper": residual.upper, "error_lower": error.lower, "error_upper": error.upper}
    return Claim(name, text, proved=True, values=values)


def monotone(iterates: Iterates, G: Floats, from_zero: bool, promised: bool) -> Claim:
    name = "monotone convergence"
    if not from_zero:
        return Claim(name, "It is claimed only from a zero start.", "not-applicable", proved=True)
    slack = NOISE * G + 1e-300
    for k, X, before in iterates:
        if not ((before - slack <= X) & (G + slack >= X)).all():
            text = f"At step {k} an entry falls, or exceeds that of G, by more than a relative {NOISE:g}."
            if promised:
                return Claim(name, text, "fails", values={"step": k})
            return Claim(name, f"{text} A fixed ω above 1 may do that.", "not-applicable", values={"step": k})
    text = f"At each sampled step the iterate rises and stays below G, to a relative {NOISE:g}."
    return Claim(name, text, "holds")


class Linearised:
    """The paper's splittings of the error's recursion at G, on the phases that can fall.

    The error is taken along G's Perron vector, which is the paper's 1 on a recurrent chain.
    """

    def __init__(self, chain: Mg1, G: Floats) -> None:
        blocks, I, perron = list(nearest_doubles(chain.blocks)), np.eye(chain.n), _radius(G)
        falling = np.ix_(*[chain.G_support.any(axis=1)] * 2)
        returns, *above = horner_sums(blocks[1:], G)
        outflow = np.diag(nearest_doubles(chain.outflow))
        further = sum((perron**j * S for j, S in enumerate(above, 1)), np.zeros_like(G))
        self.W = (returns - blocks[1] + further)[falling]
        # I − A₀, and (I − A₀)⁻¹A₁(I + G).
        self.staying, self.I = (outflow - blocks[1])[falling], I[falling]
        self.lift = solve(self.staying, (blocks[2] @ (G + perron * I))[falling])
        self.traditional = solve(self.staying, self.W)
        self.u_based = solve((outflow - returns)[falling], further[falling])

    def P(self, omega: float) -> Floats:
        """Of (18)."""
        return np.asarray(self.traditional - omega * self.lift @ (self.I - self.traditional))


def rates(chain: Mg1, unit: Fraction, G: Floats, omega: float) -> dict[str, float]:
    """Each method's asymptotic rate from a zero start: ρ(P(ω)) of (18), and its like for the others."""
    at_G = Linearised(chain, G)
    matrices = {
        "natural": at_G.I - (at_G.staying - at_G.W) / nearest_double(unit),
        "traditional": at_G.traditional,
        "u-based": at_G.u_based,
        "staircase": at_G.P(1),
        "relaxed": at_G.P(omega),
    }
    return {method: _radius(matrix) for method, matrix in matrices.items()}


def theorem_7(chain: Mg1, G: Floats, omega: float) -> Claim:
    """(19): ρ₀ − ω(1 − ρ₀)·max σ ≤ ρ(P(ω)) ≤ ρ₀ − ω(1 − ρ₀)·min σ, and 0 ≤ σ ≤ ρ₀."""
    name = "Theorem 7"
    if not chain.is_recurrent:
        return Claim(name, "It is claimed only of a recurrent chain.", "not-applicable", proved=True)
    at_G = Linearised(chain, G)
    if not (at_G.W.size and np.isfinite(P := at_G.P(omega)).all()):
        return Claim(name, "P(ω) cannot be computed in float64.", "not-applicable")
    if (at_G.staying @ P).min() < -NOISE * at_G.W.max():
        return Claim(name, f"It needs N(ω) ≥ 0, which fails at ω = {omega:g}.", "not-applicable")
    roots, vectors = np.linalg.eig(at_G.traditional)
    plain, v = float(roots.real.max()), np.abs(vectors[:, roots.real.argmax()])
    if v.min() <= math.sqrt(NOISE) * v.max():
        return Claim(name, "It needs a Perron vector of P(0) that is clearly positive.", "not-applicable")
    sigma, relaxed = at_G.lift @ v / v, _radius(P)
    lower, upper = (plain - omega * (1 - plain) * float(x) for x in (sigma.max(), sigma.min()))
    slack = 1000 * NOISE
    holds = (
        lower - slack <= relaxed <= upper + slack and -slack <= sigma.min() <= sigma.max() <= plain + slack
    )
    text = f"At ω = {omega:g} the rate should lie between {lower:.6g} and {upper:.6g}, and is {relaxed:.6g}."
    values = {"lower": lower, "rate": relaxed, "upper": upper, "traditional": plain}
    return Claim(name, text, "holds" if holds else "fails", values=values)


def _radius(matrix: Floats) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max(initial=0)) if np.isfinite(matrix).all() else math.nan


def order(rates: Mapping[str, float]) -> Claim:
    """Nothing is claimed of staircase against u-based: either can win."""
    name, shown = "order of the rates", {method: rates[method] for method in rates if method != "relaxed"}
    if not all(map(math.isfinite, shown.values())):
        return Claim(name, "The rates cannot be computed in float64.", "undecided")
    pairs = ("u-based", "traditional"), ("staircase", "traditional"), ("traditional", "natural")
    holds = all(rates[faster] <= rates[slower] + math.sqrt(NOISE) for faster, slower in pairs)
    figures = ", ".join(f"{method} {value:.6g}" for method, value in shown.items())
    text = (
        f"From zero, u-based and staircase should beat traditional, and that natural. The rates: {figures}."
    )
    return Claim(name, text, "holds" if holds else "fails", values=shown)


def rate(iterates: Iterates, G: Floats, predicted: float | None, from_zero: bool) -> Claim:
    name = "asymptotic rate"
    errors = [(k, float(np.abs(X - G).sum(axis=1).max())) for k, X, _ in iterates]
    clear = [(k, error) for k, error in errors if 100 * NOISE < error < math.inf]
    if len(clear) < 4:
        return Claim(name, "The run is too short to show a rate.", "not-applicable")
    (first, larger), (last, smaller) = clear[-3], clear[-1]
    observed = (smaller / larger) ** (1 / (last - first))
    text = f"From step {first} to {last} the error changes by {observed:.6g} a step"
    values = {"observed": observed}
    if predicted is None or not math.isfinite(predicted):
        return Claim(name, f"{text}; none is predicted.", values=values)
    text += f"; predicted is {'' if from_zero else 'at most '}{predicted:.6g}."
    values["predicted"] = predicted
    if observed <= predicted ** (1 - RATE_SLACK):
        return Claim(name, text, "holds", values=values)
    # A limit cannot be refuted by finitely many steps.
    return Claim(name, f"{text} The run is slower than that.", "undecided", values=values)
