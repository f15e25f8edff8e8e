"""What follows from a QBD's G: the matrices U and R, and the stationary law."""

import math
from fractions import Fraction
from typing import Generic

import numpy as np

from cwaudit.arithmetic import (
    M,
    Triplet,
    block,
    diag,
    gth,
    gth_kernel,
    identity,
    like,
    masked,
    ones,
    rowsums,
    scatter,
    take,
)
from cwaudit.arithmetic.matrix import Indices
from cwaudit.arithmetic.triplet import m_matrix_inverse
from cwaudit.models.qbd import Qbd


def triplet_of_U(qbd: Qbd, G: M) -> Triplet[M]:
    """−U in generator form. A level is left by going down, by being killed, or by never coming back."""
    up = like(G, qbd.up)
    lacking = masked(like(G, 1) - rowsums(G), ~qbd.sure_to_fall[:, None])
    exits = rowsums(like(G, qbd.down)) + like(G, qbd.deficits).T + up @ lacking
    return Triplet(like(G, qbd.local) + up @ G, ones(G, qbd.n), masked(exits, ~qbd.trapped[:, None]))


def matrix_U(qbd: Qbd, triplet: Triplet[M]) -> M:
    """local + up·G, with the model's own diagonal. No ball could show a lone trapped phase's to be 0."""
    U = triplet.N + diag(like(triplet.N, int(qbd.discrete) - qbd.outflow).T)
    return U if qbd.discrete else masked(U, ~np.diag(qbd.lone_trapped))


def visited(qbd: Qbd) -> Indices:
    """The phases of the nonzero columns of R. U leads nowhere else from them."""
    return np.flatnonzero(qbd.R_support.any(axis=0))


def sojourns(qbd: Qbd, triplet: Triplet[M]) -> M:
    """(−U)⁻¹ on the visited phases, where it exists even if −U itself is singular."""
    phases = visited(qbd)
    return gth(take(triplet.N, phases, phases), triplet.w[phases, :], identity(triplet.N, len(phases)))


def matrix_R(qbd: Qbd, times: M) -> M:
    """From the `sojourns`."""
    return scatter(like(times, qbd.up)[:, visited(qbd)] @ times, visited(qbd), qbd.n)


class GeometricLaw(Generic[M]):
    """The law of a whole-numbered level: `empty` at level 0, and first·Rᵏ⁻¹ at level k."""

    def __init__(self, empty: M, first: M, R: M) -> None:
        """`empty` and `first` share any positive factor."""
        self.R, self._powers = R, [R]
        self._series = m_matrix_inverse(identity(R, R.shape[0]) - R)
        self.beyond = rowsums(self._series)
        total = rowsums(empty) + first @ self.beyond
        self.empty, self.first = empty / total, first / total

    def levels(self, count: int) -> M:
        """Levels 0 to count − 1, in one row."""
        rows = self.first
        for bit in range(max(count - 2, 0).bit_length()):
            rows = block([[rows], [rows[: count - 1 - rows.shape[0], :] @ self._power(bit)]])
        return block([[self.empty, *(rows[k : k + 1, :] for k in range(count - 1))]])

    def tail(self, points: list[Fraction]) -> M:
        levels = [math.floor(x) for x in points]
        rows = block([[self.first]] * len(levels))
        for bit in range(max(levels).bit_length()):
            chosen = np.array([[bool(level >> bit & 1)] for level in levels])
            if chosen.any():
                rows = masked(rows @ self._power(bit), chosen) + masked(rows, ~chosen)
        return (rows @ self.beyond).T

    def cdf(self, points: list[Fraction]) -> M:
        at_zero = np.array([[x < 1 for x in points]])  # there it may be exactly 0, which 1 − tail hides
        return masked(like(self.R, 1) - self.tail(points), ~at_zero) + masked(rowsums(self.empty), at_zero)

    def moments(self, count: int) -> M:
        # Column p is Σ kᵖ·Rᵏ⁻¹·1 over k ≥ 1; expanding (k + 1)ᵖ gives it from the columns before.
        sums = self.beyond
        for p in range(1, count + 1):
            binomials = like(sums, [Fraction(math.comb(p, q)) for q in range(p)]).T
            sums = block([[sums, self.beyond + self._series @ (self.R @ (sums @ binomials))]])
        return self.first @ sums[:, 1:]

    def occupied(self) -> M:
        """The probability of each phase with the level above 0."""
        return self.first @ self._series

    def _power(self, bit: int) -> M:
        while len(self._powers) <= bit:
            self._powers.append(self._powers[-1] @ self._powers[-1])
        return self._powers[bit]


def stationary_law(qbd: Qbd, triplet: Triplet[M], R: M) -> GeometricLaw[M]:
    """The law of a QBD that has exactly one, from the process seen at levels 0 and 1."""
    assert qbd.boundary
    local0, up0, down1 = (like(R, x) for x in (qbd.boundary.local0, qbd.boundary.up0, qbd.boundary.down1))
    (recurrent,), m = qbd.boundary_classes, local0.shape[0]
    seen = block([[local0, up0], [down1, triplet.N]])
    law = scatter(gth_kernel(take(seen, recurrent, recurrent)), recurrent, m + qbd.n)
    return GeometricLaw(law[:, :m], law[:, m:], R)
