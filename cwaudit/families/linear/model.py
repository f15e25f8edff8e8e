"""A regular M-matrix and a right side."""

from dataclasses import dataclass

from cwaudit.arithmetic import Exact, M, diag, gth, identity, like, m_matrix_inverse, unless_negative
from cwaudit.arithmetic.exact import with_exact_diagonal


@dataclass(frozen=True, eq=False)
class LinearSystem:
    """A = diag(d) − N, with N ≥ 0 and zero on its diagonal."""

    N: Exact
    d: Exact
    # Columns; None if only the inverse is asked for.
    b: Exact | None
    # v > 0 and w = Av ≥ 0, if such are known.
    triplet: tuple[Exact, Exact] | None
    regime, classes = None, ()

    @property
    def n(self) -> int:
        return len(self.N)

    @property
    def matrix(self) -> Exact:
        return with_exact_diagonal(0 - self.N, self.d)

    def inverse(self, kind: M) -> M:
        """A⁻¹, by GTH from the triplet if there is one. Otherwise it is NaN unless proved nonnegative.

        Either way a finite result proves A to be a regular M-matrix.
        """
        N = like(kind, self.N)
        if self.triplet is None:
            return unless_negative(m_matrix_inverse(diag(like(kind, self.d).T) - N))
        v, w = (like(kind, x).T for x in self.triplet)
        return gth(N, w, identity(N, self.n), v)
