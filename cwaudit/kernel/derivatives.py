"""The derivative L = R′(X) of an equation at a matrix X ≥ 0 of doubles, in float64, with its errors bounded in advance.

Each R is a sum of nonnegative terms, less Λ∘X. Let S ≥ |Λ∘X| + |R(X)|, so that those terms sum to at most S. For any E
with |E| ≤ ηX, and with u = 2⁻⁵³, each class here states these things:

- `image(E)` is within `roundings`·ηuS + `underflow`·(1 + η) of L(E), in any order of summation, with or without fused
  multiply-adds. That needs every one of the `coefficients` to be within 2u of its head.
- |R(X + E) − R(X) − L(E)| ≤ (`growth`·η)²·S, if `growth`·η ≤ 1. `growth` is at least 1.
"""

from typing import Any

import numpy as np

from cwaudit.arithmetic import Floats, Mask
from cwaudit.arithmetic.double_double import UNDERFLOW, DoubleDouble
from cwaudit.kernel.equations import Polynomial, Quadratic, horner, horner_sums


class QuadraticDerivative:
    """L(E) = KE + CEW − Λ∘E, with K = N + CXH, W = F + HX, and F the equation's `moves_below`. X is p×q.

    What it leaves out is CEHE, and |CEHE| ≤ η²·CXHX ≤ η²S. The terms of L(E) sum to at most 3ηS in size. Each passes
    through dot products of total length at most 2p + q, three additions, and two coefficients. Underflow adds at most
    2⁻¹⁰⁰⁰(p + q)³(1 + a)³(1 + η), with a the largest entry of C, F, H and X.
    """

    growth = 1

    def __init__(self, equation: Quadratic[DoubleDouble], rough: Quadratic[Floats], X: Floats) -> None:
        (p, q), below, self._rough = X.shape, equation.moves_below.head, rough
        self._C = rough.C.diagonal()[:, None] if is_diagonal(rough.C) else None
        if is_identity(rough.H):
            K, W = rough.N + self._times_C(X), below + X
        else:
            K, W = rough.N + self._times_C(X) @ rough.H, below + rough.H @ X
        self.K, self.W, self.diagonal = read_only(K), read_only(W), rough.pull
        self.coefficients = [equation.N, equation.C, equation.H, equation.pull, equation.moves_below]
        largest = np.float64(max(x.max() for x in (rough.C, rough.H, below, X)))
        self.roundings, self.underflow = 3 * (2 * p + q + 16), UNDERFLOW * (p + q) ** 3 * (1 + largest) ** 3

    def _times_C(self, E: Floats) -> Floats:
        return self._rough.C @ E if self._C is None else self._C * E

    def image(self, E: Floats) -> Floats:
        """L(E), rounded."""
        return np.asarray(self.K @ E + self._times_C(E @ self.W) - self.diagonal * E)


class PolynomialDerivative:
    """L(E) = Σ Sⱼ·E·Xʲ⁻¹ − Λ∘E over j ≥ 1, with Horner's `sums` Sⱼ and Λ the equation's d. X is n×n, and the degree m.

    A term of degree i ≤ m changes by at most (1 + η)ⁱ − 1 − iη ≤ (mη)² times itself beyond the first order, if mη ≤ 1.
    The terms of L(E) sum to at most (m + 1)ηS in size. Each passes through at most m dot products of length n, m + 1
    additions, and one coefficient. An entry that underflow changes is then multiplied by at most m matrices X or E.
    So in all it adds at most 2⁻¹⁰⁰⁰(mn)²·aᵐ(1 + η), with a ≥ 1 above the row sums of X.
    """

    def __init__(self, equation: Polynomial[DoubleDouble], rough: Polynomial[Floats], X: Floats) -> None:
        n, m, self._X = len(X), len(rough.blocks) - 1, X
        self.sums, self.diagonal = tuple(map(read_only, horner_sums(rough.blocks[1:], X))), rough.d
        self.coefficients = [*equation.blocks[1:], equation.d]
        self.growth, self.roundings = m, (m + 1) * (m * (n + 1) + 16)
        self.underflow = UNDERFLOW * (m * n) ** 2 * X.sum(axis=1).max(initial=1) ** m

    def image(self, E: Floats) -> Floats:
        """L(E), rounded."""
        return horner([S @ E for S in self.sums], self._X) - self.diagonal * E


def read_only(array: Any) -> Any:
    """A view that a guesser cannot write to."""
    view = array.view()
    view.flags.writeable = False
    return view


def is_diagonal(A: Floats | Mask) -> bool:
    """Whether every entry off the diagonal is 0."""
    return bool(np.count_nonzero(A) == np.count_nonzero(A.diagonal()))


def is_identity(A: Floats) -> bool:
    """Whether A is exactly the identity."""
    return A.shape[0] == A.shape[1] and bool((A.diagonal() == 1).all()) and is_diagonal(A)
