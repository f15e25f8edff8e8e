"""M-matrices held so that they can be inverted to full relative accuracy."""

from dataclasses import dataclass
from typing import Generic, cast

from cwaudit.arithmetic.balls import Balls
from cwaudit.arithmetic.matrix import M
from cwaudit.arithmetic.operations import block, diag, gth, like, offdiag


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
    """A⁻¹, by 2×2 blocks without pivoting. It holds for any A, and is not finite if a pivot's ball holds 0.

    It is meant for a regular M-matrix without a triplet: only the pivots are then differences, so small entries keep
    their digits. It does not prove that A is one; `unless_negative` does.
    """
    return cast(M, A.inverse_of_m_matrix(_by_blocks)) if isinstance(A, Balls) else _by_blocks(A)


def _by_blocks(A: M) -> M:
    h = A.shape[0] // 2
    if h == 0:
        return like(A, 1) / A if A.shape[0] else A
    first = m_matrix_inverse(A[:h, :h])
    leave, enter = first @ -A[:h, h:], -A[h:, :h] @ first
    second = m_matrix_inverse(A[h:, h:] + A[h:, :h] @ leave)
    across = leave @ second
    return block([[first + across @ enter, across], [second @ enter, second]])
