"""The misprints in the papers, each with a small counterexample that says whether it refutes the printed form."""

import math
from collections import defaultdict
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from cwaudit.algorithms.running import states
from cwaudit.api.solve import solve
from cwaudit.arithmetic import FLOAT64
from cwaudit.audit.task import load
from cwaudit.families.fluid.censoring import censor
from cwaudit.families.fluid.embeddings import Uniformised
from cwaudit.families.gallery import build
from cwaudit.options import Options
from cwaudit.options.types import Source
from cwaudit.papers.page import FloatRun, Page, cited, problem_of
from cwaudit.reporting.numerals import estimate, lower, upper
from cwaudit.reporting.outline import Block, Paragraph, Table

Outcome: TypeAlias = tuple[bool, str]
FLUID, BROWNIAN, BEAN = "nguyen-poloni-fluid", "nguyen-poloni-brownian", "bean-nguyen-poloni"
SHIFT, RELAXED = "addis-iannazzo-poloni", "gemignani-meini"

# One state rises and one falls, at unit speed. It is positive recurrent, with α_opt = 1 and β_opt = 1/2.
_T = np.array([[-2, 2], [1, -1]])
_QUEUE = {"T": _T, "c": [1, -1]}
_ON_QUEUE = "With T = [−2, 2; 1, −1] and c = (1, −1)"


class Misprint(NamedTuple):
    place: str
    printed: str
    repair: str
    counterexample: Callable[[], Outcome]


# By paper.
MISPRINTS: dict[str, list[Misprint]] = defaultdict(list)
_PREFACE = (
    "Each counterexample is computed when this page is written, and by the tests. We worked from machine-read "
    "copies of the preprints and slides: a fault may be our copy’s, or be mended in the journal’s version."
)


def page() -> Page:
    blocks: list[Block] = [Paragraph(_PREFACE)]
    confirmed = []
    for paper, misprints in MISPRINTS.items():
        rows = []
        for place, printed, repair, counterexample in misprints:
            refutes, how = counterexample()
            confirmed.append(refutes)
            rows.append((place, printed, repair, ("" if refutes else "Not confirmed. ") + how))
        header = "Place", "As printed", "Repair", "Counterexample"
        blocks.append(Table(f"{cited(paper)}.", header, rows, [1, 2, 3]))
    summary = f"{sum(confirmed)} of {len(confirmed)} misprints and traps are confirmed by a counterexample."
    return Page("Misprints", summary, {"": blocks}, marks=())


def _refutes(paper: str, place: str, printed: str, repair: str) -> Callable[[Callable[[], Outcome]], None]:
    return lambda counterexample: MISPRINTS[paper].append(Misprint(place, printed, repair, counterexample))


def _solved(model: Source, name: str) -> Any:
    return solve(model, only=name).values[name]


def _Q_and_R(alpha: Fraction, beta: Fraction) -> tuple[Any, Any]:
    I = np.eye(2, dtype=int)
    return I - _T * np.array([alpha, beta]), I + _T * np.array([beta, alpha])


def _cayley_images() -> tuple[Any, float]:
    """f at the eigenvalues of the slides' V, which are K's, and |f(0)|; α and β are optimal."""
    model = build("weakly-connected", {})
    loads = -np.diag(model["T"]) / np.abs(model["c"])
    alpha, beta = loads[:3].max(), loads[3:].max()
    z = np.sort(np.linalg.eigvals(_solved(model, "K")).real)
    return (z - beta) / (z + alpha), beta / alpha


@_refutes(FLUID, "Before (10)", "K has its eigenvalues in the right half-plane.", "In the left one.")
def half_plane() -> Outcome:
    K = _solved(_QUEUE, "K").item()
    return K < 0, f"{_ON_QUEUE}, K = {K:g}."


@_refutes(FLUID, "(22)", "Q·1 = |C|·1.", "Only if α = β. In general Q·1 = R·1.")
def first_triplet() -> Outcome:
    Q, R = (matrix.sum(axis=1) for matrix in _Q_and_R(Fraction(1, 2), Fraction(1, 4)))
    text = f"{_ON_QUEUE}, α = 1/2 and β = 1/4: Q·1 = ({Q[0]}, {Q[1]}) and R·1 = ({R[0]}, {R[1]}), but |C|·1 = (1, 1)."
    return bool((Q != 1).any() and (Q == R).all()), text


@_refutes(FLUID, "Theorem 4.4", "α ≤ 2α_opt and β ≤ 2β_opt.", "α ≤ α_opt/2 and β ≤ β_opt/2.")
def parameters_too_large() -> Outcome:
    least = _Q_and_R(Fraction(2), Fraction(1))[1].min()
    text = f"{_ON_QUEUE}, α = 2α_opt and β = 2β_opt give R the entry {least}, so that P₀ = Q⁻¹R subtracts."
    return least < 0, text


@_refutes(
    FLUID,
    "Proof of Theorem 4.4",
    "Step h adds to G a matrix J of at most K̃₀·δ^(2ʰ)·Ψ.",
    "The exponent is 2ʰ⁻¹, as in Theorem B.7, so the theorem’s factor 2 is not proved.",
)
def gains_decay_later(last: int = 6) -> Outcome:
    """Scalar doubling in fractions. Here Ψ = 1 and K = −1, which gives δ."""
    alpha = Fraction(1, 4)
    delta, (((a, b), (c, d)), R) = (1 - alpha) / (1 + alpha), _Q_and_R(alpha, alpha)
    (E, G), (H, F) = np.array([[d, -b], [-c, a]]) @ R / (a * d - b * c)
    K0 = (1 - G) / delta
    for k in range(1, last + 1):
        pivot = 1 - G * H
        gain = E * G * F / pivot
        E, G, H, F = E * E / pivot, G + gain, H + F * H * E / pivot, F * F / pivot
        K0 = max(K0, (1 - G) / delta ** (2**k))
    excess = gain / (K0 * delta ** (2**last))
    return excess > 1, (
        f"{_ON_QUEUE}, α = β = {alpha} gives δ = {delta}, and K̃₀ ≈ {estimate(K0)} serves up to step {last}. "
        f"In exact fractions, J at that step is {estimate(excess)} times what the proof allows."
    )


@_refutes(FLUID, "Lemma 4.5", "−Ŵ·1 = T₋₊F∞·1.", "T₊₋F∞·1.")
def limit_triplet() -> Outcome:
    Psi_hat = _solved(_QUEUE, "Psi_hat").item()
    F = 1 - Psi_hat  # the limit is stochastic
    true, printed, repaired = -_T[0, 0] - _T[0, 1] * Psi_hat, _T[1, 0] * F, _T[0, 1] * F
    text = f"{_ON_QUEUE}, the row sum is {true:g}. As printed it is {printed:g}, and repaired {repaired:g}."
    return math.isclose(true, repaired) and not math.isclose(true, printed), text


@_refutes(FLUID, "Example 6.1", "The text gives the weak rate as 0.1.", "1e-8, as in the matrix.")
def weak_coupling() -> Outcome:
    prose, matrix = (_solved(build("weakly-connected", {"coupling": x}), "Psi")[1, 2] for x in (0.1, 1e-8))
    found = f"{estimate(matrix)} with the rate 1e-8, and {estimate(prose)} with 0.1"
    return prose > 1000 * matrix, f"Ψ’s entry printed as 2e-9 is {found}."


@_refutes(FLUID, "Example 6.2", "The text calls κ the rate of state 8.", "Of state 1, as in C.")
def place_of_kappa(kappa: float = 1e9) -> Outcome:
    first, last = build("cascade", {"kappa": kappa}), build("cascade", {})
    last["c"][-1] *= kappa
    in_first, in_last = (
        FloatRun.of(load(m, Options()).problem, "glx-sda").measured("Psi").error for m in (first, last)
    )
    return in_first.lower > 1000 * in_last.upper, (
        f"At κ = {estimate(kappa)}, glx-sda loses accuracy as the paper reports only with κ in state 1: its error "
        f"is at least {lower(in_first.lower)} there, and at most {upper(in_last.upper)} with κ in state 8."
    )


@_refutes(BROWNIAN, "(3)", "X²UV − XUD + Q = 0.", "The last term is UQ.")
def pair_equation() -> Outcome:
    model = build("np15", {})
    X, U = _solved(model, "X"), 2 * np.eye(len(model["v"]))
    first = X @ X @ U * model["v"] - X @ U * model["d"]
    printed, repaired = (np.abs(first + last).max() for last in (model["Q"], U @ model["Q"]))
    return bool(printed > 1e10 * repaired), (
        f"If (X, I) is an invariant pair, so is (X, 2I). On np15 that leaves a residual of {estimate(printed)} "
        f"as printed, and of {estimate(repaired)} with UQ."
    )


@_refutes(BROWNIAN, "After (4)", "X·1 ≤ 0, and Ψ holds probabilities.", "Neither need hold.")
def not_a_subgenerator() -> Outcome:
    most = _solved(build("np15", {}), "X").sum(axis=1).max()
    Psi = _solved({"Q": [[-3, 3], [1, -1]], "d": [2, -1], "v": [0, 0]}, "Psi").item()
    return bool(most > 0 and Psi > 1), (
        f"On np15 a row of X sums to {estimate(most)}. With Q = [−3, 3; 1, −1], d = (2, −1) and v = 0, Ψ = {Psi:g}."
    )


@_refutes(
    BROWNIAN,
    "Algorithm 1",
    "Stop once the off-diagonal entries of B̂ have converged.",
    "Test what each step adds, diagonal included.",
)
def empty_stopping_test() -> Outcome:
    error = FloatRun.of(problem_of("mm1"), "cr", max_steps=1).measured("G").error.lower
    return error > 0.1, (
        "With one phase there is no such entry, so it stops after one step. On the M/M/1 queue at load 1/2, "
        f"G then has an error of at least {lower(error)}."
    )


@_refutes(
    BROWNIAN,
    "Lemma 16",
    "A relative change ε grows to at most n·2ᵏε in k steps.",
    "It can come close to twice that. The proof of Lemma 18 uses this bound.",
)
def perturbed_reduction(k: int = 6) -> Outcome:
    def reduced(down: Fraction, up: Fraction) -> Fraction:
        for _ in range(k):
            down, up = down * down / (down + up), up * up / (down + up)
        return down

    down, epsilon = Fraction(1, 1000), Fraction(1, 10**12)
    change = reduced(down * (1 + epsilon), 1 - epsilon) / reduced(down, Fraction(1)) - 1
    excess = change / (2**k * epsilon)
    return excess > 1.5, (
        f"With n = 1, change A = 1/1000 to A(1 + ε) and C = 1 to 1 − ε, with ε = 1e-12 and B = A + C. "
        f"In exact fractions, {k} steps change A by {float(excess):.2f} times the bound."
    )


@_refutes(
    BEAN,
    "Algorithm 1",
    "Stop once ‖E‖·‖F‖ ≤ ε, as we read it.",
    "That does not give an error near ε. Test what each step adds to G.",
)
def product_of_norms(epsilon: float = 1e-16) -> Outcome:
    problem = problem_of("weakly-connected", fall=1)
    norms = (
        np.linalg.norm(state.E, np.inf) * np.linalg.norm(state.F, np.inf)
        for state in states(problem.algorithm("adda", {})[0], FLOAT64, 100)
    )
    k = next(k for k, product in enumerate(norms) if product <= epsilon)
    error = FloatRun.of(problem, "adda", max_steps=k).measured("Psi").normwise.lower
    return error > 1e4 * epsilon, (
        f"On weakly-connected with rates ±1, which is null recurrent, ε = {estimate(epsilon)} stops adda at step {k}, "
        f"with a normwise error of at least {lower(error)}."
    )


@_refutes(
    BEAN,
    "Theorem 5.9",
    "The third factor is the inverse of [I, R₁; 0, (I − HΨ)⁻¹].",
    "It is [I, R₁Ψ; 0, (I − HΨ)⁻¹], not inverted.",
)
def visits_matrix() -> Outcome:
    step = Fraction(1, 4)
    seen = Uniformised.of(censor(load(_QUEUE, Options()).problem.model, FLOAT64), (step, step))
    (_, local, up), first = seen.blocks("c-prime"), seen.first_doubling()
    Psi, K = solve(_QUEUE, only=["Psi", "K"]).values.values()
    staying, corner = np.eye(2) - local, 1 / (1 - first.H * Psi)
    R1 = (1 + K * float(step)) / (1 - K * float(step))
    true = up @ np.linalg.inv(staying - up @ np.block([[0, Psi], [0, seen.W(Psi)]]))
    factors = np.linalg.inv(np.block([[1, R1], [0, corner]])), np.block([[1, R1 * Psi], [0, corner]])
    leading = staying @ np.block([[first.E, 0], [first.H, 0]])
    printed, repaired = (np.abs(leading @ x @ np.linalg.inv(staying) - true).max() for x in factors)
    return bool(printed > 1e-3 and repaired < 1e-14), (
        f"{_ON_QUEUE} and λ = μ = {1 / step}, it differs from R’s definition by {estimate(printed)} as printed, "
        f"and by {estimate(repaired)} repaired."
    )


@_refutes(SHIFT, "Example 1", "The first eigenvalue of f(H) is −6.9970.", "It is positive.")
def sign_of_eigenvalue() -> Outcome:
    first = _cayley_images()[0][0]
    return bool(first > 0), f"f maps the leftmost eigenvalue to {first:+.4f}."


@_refutes(SHIFT, "Example 1", "The rate given is ξ = ρ(f(−U))·ρ(f(V)⁻¹).", "It is the first factor alone.")
def convergence_factor() -> Outcome:
    images, at_zero = _cayley_images()
    xi = at_zero / np.abs(images).min()
    text = f"Unshifted, the slides give 0.9990; ξ is {xi:.4f}, and its first factor {at_zero:.4f}."
    return bool(round(at_zero, 4) == 0.9990 != round(xi, 4)), text


@_refutes(RELAXED, "(13)", "Its right side starts with YΓ + ΓY.", "With A₁(YΓ + ΓY).")
def relaxation_overshoots() -> Outcome:
    down, up = Fraction(1, 4), Fraction(3, 4)
    G, Y = down / up, down
    printed, repaired = (Y + up * Y * Y / (1 - 2 * factor * Y) for factor in (1, up))
    return repaired <= G < printed, (
        f"With one phase, A₋₁ = {down}, A₀ = 0 and A₁ = {up}, G = {G}. From 0, the largest ω allowed leads to "
        f"{printed} as printed, which is above G, and to {repaired} repaired."
    )


@_refutes(RELAXED, "Section 3.1", "The best ω is 2(1 + √(1 − λ²))/λ².", "2(1 − √(1 − λ²))/λ².")
def best_relaxation(jacobi: float = 0.999) -> Outcome:
    def radius(sign: int) -> float:
        omega = 2 * (1 + sign * math.sqrt(1 - jacobi**2)) / jacobi**2
        return float(np.abs(np.roots([1, -(jacobi**2) * omega, jacobi**2 * (omega - 1)])).max())

    printed, repaired = radius(1), radius(-1)
    text = f"At λ = {jacobi} the spectral radius is {printed:.3f} as printed, and {repaired:.3f} repaired."
    return printed > 1 > repaired, text


@_refutes(RELAXED, "Section 5.1", "The residual is ‖ΣAᵢXⁱ⁺¹‖.", "‖X − ΣAᵢXⁱ⁺¹‖.")
def residual_without_iterate() -> Outcome:
    model = build("mg1-synthetic", {"n": 2})
    G = _solved(model, "G")
    size = np.linalg.norm(sum(A @ np.linalg.matrix_power(G, i) for i, A in enumerate(model["A"])), np.inf)
    text = f"At the solution G of mg1-synthetic the printed residual is {size:.3g}, so no run would stop."
    return bool(size > 0.5), text
