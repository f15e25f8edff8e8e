"""M-matrices held so that they can be inverted to full relative accuracy."""

from dataclasses import dataclass
from typing import Any, Generic, cast

from cwaudit.arithmetic.balls import Balls
from cwaudit.arithmetic.elimination import inverse_by_blocks
from cwaudit.arithmetic.matrix import M
from cwaudit.arithmetic.operations import diag, gth, offdiag


@dataclass(frozen=True)
class Triplet(Generic[M]):
    """The M-matrix A with offdiag(A) = −offdiag(N) and Av = w, or vᵀA = wᵀ if `left`. v, w are columns."""

    N: M
    v: M
    w: M
    left: bool = False

    def matrix(self) -> M:
        """A itself; its diagonal is a sum of nonnegative terms."""
        N = offdiag(self.N)
        return diag((self.w + (N.T if self.left else N) @ self.v) / self.v) - N

    def solve(self, B: M) -> M:
        """A⁻¹B."""
        return gth(self.N.T if self.left else self.N, self.w, B, self.v, transposed=self.left)


def m_matrix_inverse(A: M) -> M:
    """A⁻¹ in balls or float64, without pivoting. It holds for any A, and is not finite if a pivot's ball holds 0.

    It is meant for a regular M-matrix without a triplet: only the pivots are then differences, so small entries keep
    their digits. It does not prove that A is one; `unless_negative` does.
    """
    N: Any = -A
    return cast(M, N.inverse_of_negated() if isinstance(N, Balls) else inverse_by_blocks(N, leaf=1))
