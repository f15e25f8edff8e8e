"""The identities of Nguyen and Poloni, "Componentwise accurate fluid queue computations using
doubling algorithms", in symbols. Numbers refer to the preprint.

Each function returns the difference of an identity's two sides, to be given to `vanishes`.
"""

from dataclasses import dataclass
from typing import Any

import sympy as sp
from sympy.polys.matrices import DomainMatrix

Matrix = Any
alpha, beta = sp.symbols("alpha beta", positive=True)


def vanishes(difference: Matrix) -> bool:
    """Whether a matrix of rational functions is identically zero."""
    field = sp.QQ.frac_field(*difference.free_symbols | {alpha})
    return not any(field.from_sympy(entry) for entry in difference)


def _solve(A: Matrix, B: Matrix) -> Matrix:
    left, right = DomainMatrix.from_Matrix(A).to_field().unify(DomainMatrix.from_Matrix(B).to_field())
    return (left.inv() * right).to_Matrix()


def _sums(A: Matrix) -> Matrix:
    return A * sp.ones(A.cols, 1)


def _symbols(name: str, rows: int, columns: int) -> Matrix:
    return sp.Matrix(rows, columns, lambda i, j: sp.Symbol(f"{name}{i}{j}", positive=True))


def _split(A: Matrix, p: int) -> tuple[Matrix, Matrix, Matrix, Matrix]:
    return A[:p, :p], A[:p, p:], A[p:, :p], A[p:, p:]


def _join(*rows: list[Matrix]) -> Matrix:
    return sp.Matrix.vstack(*(sp.Matrix.hstack(*row) for row in rows))


@dataclass(frozen=True)
class Queue:
    """A fluid queue with generator T and absolute rates `speeds`, whose first p states rise."""

    T: Matrix
    speeds: Matrix
    p: int

    @staticmethod
    def of(rates: Any, speeds: Any, p: int) -> "Queue":
        rates = sp.Matrix(rates)
        return Queue(rates - sp.diag(*_sums(rates)), sp.diag(*speeds), p)

    @staticmethod
    def symbolic(rising: int, falling: int) -> "Queue":
        n = rising + falling
        return Queue.of(_symbols("t", n, n), _symbols("c", n, 1), rising)

    def by_sign(self, rising: Any, falling: Any) -> Matrix:
        return sp.diag(*[rising] * self.p, *[falling] * (self.T.rows - self.p))

    @property
    def per_level(self) -> Matrix:
        """C⁻¹T."""
        return self.by_sign(1, -1) * self.speeds.inv() * self.T

    @property
    def Q(self) -> Matrix:
        return self.speeds - self.T * self.by_sign(alpha, beta)

    @property
    def R(self) -> Matrix:
        return self.speeds + self.T * self.by_sign(beta, alpha)

    def iterate(self, k: int) -> Matrix:
        """P_k of (17)."""
        return double(self.iterate(k - 1), self.p) if k else _solve(self.Q, self.R)


def stochastic(n: int) -> Matrix:
    """The general matrix whose rows sum to 1."""
    P = _symbols("p", n, n)
    return P + sp.eye(n) - sp.diag(*_sums(P))


def double(P: Matrix, p: int) -> Matrix:
    """The doubling map (12)."""
    E, G, H, F = _split(P, p)
    X = E * _solve(sp.eye(E.rows) - G * H, _join([E, G * F]))
    Y = F * _solve(sp.eye(F.rows) - H * G, _join([H * E, F]))
    return _join([X[:, :p], G + X[:, p:]], [H + Y[:, :p], Y[:, p:]])


def invariant_subspace(queue: Queue) -> Matrix:
    """(10): for any Ψ, [I, −Ψ]C⁻¹T − K[I, −Ψ] is [0, the residual of (9)]."""
    A, B, C, D = _split(queue.speeds.inv() * queue.T, queue.p)
    Psi = _symbols("psi", *B.shape)
    basis = _join([sp.eye(queue.p), -Psi])
    residual = Psi * C * Psi + A * Psi + Psi * D + B
    return basis * queue.per_level - (A + Psi * C) * basis - _join([0 * A, residual])


def row_sums(P: Matrix) -> Matrix:
    """Corollary A.6: P1 = 1."""
    return _sums(P - sp.eye(P.rows))


def first_triplet_as_printed(queue: Queue) -> Matrix:
    """(22): Q1 = |C|1, which needs α = β."""
    return _sums(queue.Q - queue.speeds)


def first_triplet(queue: Queue) -> Matrix:
    """Two repairs of (22) for any α and β: Q1 = R1, and Qv = |C|v with v = (β1, α1)."""
    v = _sums(queue.by_sign(beta, alpha))
    return _join([_sums(queue.Q - queue.R), (queue.Q - queue.speeds) * v])


def step_triplets(P: Matrix, p: int) -> Matrix:
    """(23) and (24): the row sums of I − GH and of I − HG."""
    E, G, H, F = _split(P, p)
    return _join(
        [_sums(sp.eye(E.rows) - G * H - E) - G * _sums(F)],
        [_sums(sp.eye(F.rows) - H * G - F) - H * _sums(E)],
    )


def scaling_and_squaring(queue: Queue, k: int) -> Matrix:
    """(28): P_k factors the 2ᵏ-th power of a Cayley transform of C⁻¹T."""
    E, G, H, F = _split(queue.iterate(k), queue.p)
    one = sp.eye(queue.T.rows)
    cayley = _solve(one - alpha * queue.per_level, one + beta * queue.per_level)
    left = _join([sp.eye(E.rows), -G], [0 * H, F])
    right = _join([E, 0 * G], [-H, sp.eye(F.rows)])
    return left * cayley ** (2**k) - right


def unbalanced_step(P: Matrix, p: int) -> Matrix:
    """(40): the doubling map with each inverse exchanged for the other."""
    E, G, H, F = _split(P, p)
    I_E, I_F = sp.eye(E.rows), sp.eye(F.rows)
    via_G, via_H = G * _solve(I_F - H * G, I_F), H * _solve(I_E - G * H, I_E)
    top = [E * (I_E + via_G * H) * E, G + E * via_G * F]
    bottom = [H + F * via_H * E, F * (I_F + via_H * G) * F]
    return _join(top, bottom) - double(P, p)


def subtraction_free_diagonal(queue: Queue) -> Matrix:
    """Remark 4.3: with its α, each |cᵢ| + αTᵢᵢ of a falling state is a sum of nonnegative terms."""
    T, c = queue.T, queue.speeds.diagonal()
    falling = range(queue.p, T.rows)
    leaving = {k: sum(T[k, j] for j in range(T.rows) if j != k) / c[k] for k in falling}
    step = 1 / sum(leaving.values())
    return sp.Matrix(
        [c[i] + step * T[i, i] - step * c[i] * sum(leaving[k] for k in falling if k != i) for i in falling]
    )


def limit_triplets(queue: Queue, k: int) -> Matrix:
    """Lemma 4.5, repaired, with G_k and H_k for Ψ and Ψ̂. It holds at every k, hence in the limit."""
    E, G, H, F = _split(queue.iterate(k), queue.p)
    T_pp, T_pm, T_mp, T_mm = _split(queue.T, queue.p)
    A, B, C, D = _split(queue.speeds.inv() * queue.T, queue.p)
    flux = queue.T.adjugate()[0, :] * queue.speeds
    up, down = flux[:, : queue.p], flux[:, queue.p :]
    return _join(
        [_sums(T_mm + T_mp * G) + T_mp * _sums(E)],
        [_sums(T_pp + T_pm * H) + T_pm * _sums(F)],
        [(up * (A + G * C) + down * F * C).T],
        [(down * (D + H * B) + up * E * B).T],
    )


def limit_triplet_as_printed(queue: Queue, k: int) -> Matrix:
    """Lemma 4.5 has T₋₊F1 for −Ŵ1. The shapes agree only if as many states rise as fall."""
    _, _, H, F = _split(queue.iterate(k), queue.p)
    T_pp, T_pm, T_mp, _ = _split(queue.T, queue.p)
    return _sums(T_pp + T_pm * H) + T_mp * _sums(F)
