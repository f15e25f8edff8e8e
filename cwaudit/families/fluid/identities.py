"""The identities of Bean, Nguyen and Poloni on one fluid queue, in balls. Numbers refer to their paper."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any, TypeAlias

from cwaudit._errors import Undecided
from cwaudit._progress import progress
from cwaudit._text import rounded_up
from cwaudit.algorithms import cyclic_reduction as cr
from cwaudit.algorithms.base import Claim, Settings
from cwaudit.algorithms.doubling import double
from cwaudit.arithmetic import Balls, block, diag, gth_kernel, identity, offdiag, ones, rowsums, zeros
from cwaudit.arithmetic.errors import Interval, norm
from cwaudit.arithmetic.triplet import m_matrix_inverse
from cwaudit.families.fluid import formulas
from cwaudit.families.fluid.censoring import censor, loses_mass
from cwaudit.families.fluid.embeddings import RATES, Blocks, Uniformised, mean_steps, mid_level
from cwaudit.families.fluid.model import FluidQueue
from cwaudit.kernel.phases import POSITIVE_RECURRENT, TRANSIENT

Sides: TypeAlias = tuple[Balls, Balls]

WIDTHS = 128, 512, 4096
AGREEMENT = 1e-20
SERIES_DOUBLINGS, REDUCTION_STEPS = 6, 3
_SYMBOLS = dict(zip(RATES, ("A", "B", "C", "Δ", "Θ", "A′", "B′", "C′", "D"), strict=True))


def identities(queue: FluidQueue, Psi: Balls) -> Iterator[Claim]:
    if loses_mass(queue) or 0 in Psi.shape:
        text = "They are stated for a conservative queue whose level both rises and falls."
        yield Claim("identities", text, "not-applicable", proved=True)
        return
    censored, rate = censor(queue, Psi), mean_steps(queue, "c-prime", Settings("", {}))[0]
    # Unequal rates, so that exchanging λ and μ would show.
    seen = {
        name: Uniformised.of(censored, (rate * ("lambda" in used), rate * Fraction(3, 4) * ("mu" in used)))
        for name, used in RATES.items()
    }
    blocks = {name: each.blocks(name, Psi) for name, each in seen.items()}
    for name, number in (("a", 17), ("b", 18), ("c", 19)):
        yield _series(number, blocks[name], Psi)
    for done, (name, each) in enumerate(seen.items()):
        progress("testing identities", done, len(seen))
        (down, local, up), W, (p, q) = blocks[name], each.W(Psi), Psi.shape
        G = block([[zeros(W, p, p), Psi @ W if name == "d" else Psi], [zeros(W, q, p), W]])
        what = f"[0, {'ΨW' if name == 'd' else 'Ψ'}; 0, W] solves G's equation"
        yield agreement(f"G of {_SYMBOLS[name]}", what, (down + (local + up @ G) @ G, G))
        if (R := _stated_R(name, each, Psi)) is not None:
            what = "The stated form is up·(I − local − up·G)⁻¹"
            yield agreement(f"R of {_SYMBOLS[name]}", what, (up + R @ (local + up @ G), R))
    first, R1 = seen["d"].first_doubling(), _R1(seen["d"], Psi)
    yield agreement("(44)", "Ψ = G + EΨW", (first.G + first.E @ Psi @ seen["d"].W(Psi), Psi))
    yield agreement("(48)", "E(I − ΨH)⁻¹ = (I − K/μ)⁻¹(I + K/λ)", (first.E + R1 @ Psi @ first.H, R1))
    what = f"{REDUCTION_STEPS} steps of Cyclic Reduction on D are as many of doubling"
    yield agreement("doubling and Cyclic Reduction", what, *_reductions(seen["d"]))
    yield _classification(queue, seen["d"], Psi)


def agreement(name: str, what: str, *pairs: Sides) -> Claim:
    """Balls can refute an equality, or prove that its two sides are very close."""
    differences = [left - right for left, right in pairs]
    if any((each.is_positive() | each.is_negative()).any() for each in differences):
        return Claim(name, f"{what}: the two sides differ.", "fails", proved=True)
    gap = max(Interval.of_size(norm(each)).upper for each in differences)
    status = "holds" if gap <= AGREEMENT else "undecided"
    text = f"{what}, to within {rounded_up(gap)}."
    return Claim(name, text, status, proved=True, values={"gap_upper": gap})


def _series(number: int, blocks: Blocks[Balls], Psi: Balls) -> Claim:
    """Theorem 3.1's series is Σ Qᵐ·first·Wᵐ, whose factors are blocks of A, B or C."""
    p = Psi.shape[0]
    Q, W = blocks.up[:p, :p], blocks.down[p:, p:]
    total = blocks.local[:p, p:] @ W + blocks.down[:p, p:]
    for _ in range(SERIES_DOUBLINGS):
        total, Q, W = total + Q @ total @ W, Q @ Q, W @ W
    rest = Q @ Psi @ W
    what = (
        f"The first {2**SERIES_DOUBLINGS} terms, plus a nonnegative remainder of norm at most "
        f"{rounded_up(Interval.of_size(norm(rest)).upper)}, give Ψ"
    )
    found = agreement(f"series ({number})", what, (total + rest, Psi))
    if found.status == "holds" and not rest.is_nonnegative().all():
        return Claim(found.name, "The remainder's sign could not be proved.", "undecided")
    return found


def _R1(seen: Uniformised[Balls], Psi: Balls) -> Balls:
    K = seen.queue.level_generators(Psi)[0]
    I = identity(K, K.shape[0])
    return m_matrix_inverse(I - seen.by_mu * K) @ (I + seen.by_lambda * K)


def _stated_R(name: str, seen: Uniformised[Balls], Psi: Balls) -> Balls | None:
    """(47), Theorem 5.9 and Remark 5.8, the last two as docs/embeddings.md corrects them."""
    if name in ("a", "b", "c"):
        return None
    (p, q), R1 = Psi.shape, _R1(seen, Psi)
    if name == "d":
        return block([[R1, R1 @ Psi], [zeros(Psi, q, p + q)]])
    first, staying = seen.first_doubling(), identity(Psi, p + q) - seen.blocks("c-prime").local
    # The zero columns of [E, 0; H, 0] leave only the first block row of the third factor.
    R = staying @ block([[first.E], [first.H]]) @ block([[identity(Psi, p), R1 @ Psi]])
    R = R @ m_matrix_inverse(staying)
    idle = {"delta": seen.rising, "theta": ~seen.rising}.get(name)
    return R if idle is None else diag(R.of(1 + idle).T) @ R / R.of(1 + idle)


def _reductions(seen: Uniformised[Balls]) -> Iterator[Sides]:
    doubled = seen.first_doubling()
    reduced = cr.Reduction.of(*mid_level(doubled), lost=zeros(doubled.E, len(seen.rising)))
    for _ in range(REDUCTION_STEPS):
        doubled, reduced = double(doubled), cr.reduce(reduced)
        yield from zip(mid_level(doubled), (reduced.A, offdiag(reduced.minus_B), reduced.C), strict=True)


def _classification(queue: FluidQueue, seen: Uniformised[Balls], Psi: Balls) -> Claim:
    """ρ(G) = ρ(W) and ρ(R) = ρ(R₁). The printed proof ends with the regimes the wrong way round."""
    name = "Theorem 5.10"
    if not queue.phases.is_irreducible:
        return Claim(name, "It is stated for an irreducible queue.", "not-applicable", proved=True)
    p, q = Psi.shape
    flows = (gth_kernel(seen.queue.T) * seen.queue.speeds.T)[:, :p]
    W, R1 = seen.W(Psi), _R1(seen, Psi)
    G_below, R_below = queue.regime == TRANSIENT, queue.regime == POSITIVE_RECURRENT
    G_sign, R_sign = ("<" if below else "=" for below in (G_below, R_below))
    what = f"For this {queue.regime} queue ρ(G) {G_sign} 1 and ρ(R) {R_sign} 1"
    for below, matrix in ((G_below, W), (R_below, R1)):
        # The inverse of I − X is nonnegative exactly if ρ(X) < 1.
        if below and not m_matrix_inverse(identity(Psi, matrix.shape[0]) - matrix).is_nonnegative().all():
            return Claim(name, f"{what}: this could not be shown.", "undecided")
    of_G, of_R = (rowsums(W), ones(W, q)), (flows @ R1 / flows, ones(W, 1, p))
    return agreement(name, what, *[of_G] * (not G_below), *[of_R] * (not R_below))


def tested_identities(problem: Any) -> list[Claim]:
    return [replace(claim, reference="bean-nguyen-poloni") for claim in _settled(problem)]


def _settled(problem: Any) -> list[Claim]:
    for width in WIDTHS:
        try:
            Psi = problem.evaluation(width)[formulas.Psi]
        except Undecided as reason:
            return [Claim("identities", f"Ψ could not be enclosed: {reason}.", "undecided")]
        claims = [*identities(problem.model, Psi.with_bits(max(Psi.bits, 2 * width)))]
        if all(claim.status != "undecided" for claim in claims):
            break
    return claims
