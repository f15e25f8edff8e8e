"""The Riccati equation XCX − AX − XD + B = 0 of an M-matrix M = [[D, −C], [−B, A]]."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cwaudit.arithmetic import Exact
from cwaudit.arithmetic.exact import compact, exact_rowsums, rationals, with_exact_diagonal
from cwaudit.families.fluid.model import FluidQueue
from cwaudit.kernel.phases import KILLED, Generator, PhaseClass

NONSINGULAR = "nonsingular"


@dataclass(frozen=True, eq=False)
class Riccati:
    """The equation, by M's off-diagonal and by either its diagonal or a triplet. D has the first q of the n states."""

    # Minus the off-diagonal of M, and the order of D.
    rates: Exact
    q: int
    # A positive vector with Mv ≥ 0.
    v: Exact
    # Either the diagonal is given, or Mv is and implies it.
    diagonal: Exact | None = None
    w: Exact | None = None
    known_nonsingular: bool = False

    @property
    def n(self) -> int:
        return len(self.v)

    @property
    def _signs(self) -> Exact:
        return np.where(np.arange(self.n) < self.q, -1, 1)

    @cached_property
    def queue(self) -> FluidQueue:
        """The same equation as a fluid queue killed at the rates Mv. Its Ψ is diag(v_A)⁻¹·X·diag(v_D).

        It has T = −M·diag(v) and c = (−v_D, v_A). Putting that Ψ into its equation gives this one, times a positive
        diagonal on the right.
        """
        v = rationals(self.v)
        rates = self.rates if (self.v == 1).all() else compact(rationals(self.rates) * v)
        w = self.w if self.diagonal is None else rationals(self.diagonal) * v - exact_rowsums(rates)
        assert w is not None
        return FluidQueue(Generator(rates, w), self._signs * self.v)

    @cached_property
    def unscaled_queue(self) -> FluidQueue | None:
        """A queue whose Ψ is X itself and whose rates need no multiplying out. Its rows may have a surplus.

        It has T = −M and c = (−1, 1), so its equation is this one. None unless M is known to be nonsingular, and its
        diagonal is given.
        """
        if self.diagonal is None or not self.known_nonsingular:
            return None
        deficits = rationals(self.diagonal) - exact_rowsums(self.rates)
        return FluidQueue(Generator(self.rates, deficits), self._signs * 1.0)

    @property
    def classes(self) -> list[PhaseClass]:
        """The closed classes. One with Mv ≠ 0 is nonsingular; the others have the regime of the `queue`."""
        if self.known_nonsingular:
            return [PhaseClass(states, NONSINGULAR) for states in Generator(self.rates, self.v).classes]
        return [PhaseClass(k.states, NONSINGULAR) if k.regime == KILLED else k for k in self.queue.classes]

    @property
    def regime(self) -> str:
        singular = {k.regime for k in self.classes} - {NONSINGULAR}
        return singular.pop() if len(singular) == 1 else "mixed" if singular else NONSINGULAR

    def blocks(self, diagonal: Exact | None) -> dict[str, Exact]:
        """A, B, C and D, with this diagonal or with none."""
        q, M = self.q, 0 - self.rates
        if diagonal is not None:
            M = with_exact_diagonal(M, diagonal)
        return {"A": M[q:, q:], "B": self.rates[q:, :q], "C": self.rates[:q, q:], "D": M[:q, :q]}

    def full_diagonal(self) -> Exact:
        """M's diagonal, given or implied."""
        if self.diagonal is not None:
            return self.diagonal
        return compact(self.queue.phases.outflow / rationals(self.v))
