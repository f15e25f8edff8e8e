"""The doubling map of Nguyen and Poloni, (12) and (40), on the triplets (23) and (24)."""

from collections.abc import Callable
from typing import Generic, NamedTuple

from cwaudit.arithmetic import M, block, gth, rowsums


class Doubling(NamedTuple, Generic[M]):
    """The stochastic matrix [[E, G], [H, F]], and what the last step added to G and H."""

    E: M
    G: M
    H: M
    F: M
    G_gain: M
    H_gain: M

    @staticmethod
    def of(P: M, p: int) -> "Doubling[M]":
        return Doubling(
            E=P[:p, :p], G=P[:p, p:], H=P[p:, :p], F=P[p:, p:], G_gain=P[:p, p:], H_gain=P[p:, :p]
        )

    def mirrored(self) -> "Doubling[M]":
        return Doubling(E=self.F, G=self.H, H=self.G, F=self.E, G_gain=self.H_gain, H_gain=self.G_gain)

    def advanced(self, X: M, Y: M) -> "Doubling[M]":
        """The next state, from X = [next E, G's gain] and Y = [next F, H's gain]."""
        p, q = self.G.shape
        return Doubling(X[:, :p], self.G + X[:, p:], self.H + Y[:, q:], Y[:, :q], X[:, p:], Y[:, q:])


def double(state: Doubling[M]) -> Doubling[M]:
    E, G, H, F = state[:4]
    X = E @ gth(G @ H, G @ rowsums(F) + rowsums(E), block([[E, G @ F]]))  # triplet (23)
    Y = F @ gth(H @ G, H @ rowsums(E) + rowsums(F), block([[F, H @ E]]))  # triplet (24)
    return state.advanced(X, Y)


def double_with_smaller_inverse(state: Doubling[M], divide: Callable[[M, M, M], M] = gth) -> Doubling[M]:
    """The same map, inverting only the smaller of I − GH and I − HG, as Theorem B.13 asks."""
    E, G, H, F = state[:4]
    p, q = G.shape
    if p > q:
        return double_with_smaller_inverse(state.mirrored(), divide).mirrored()
    solved = divide(G @ H, G @ rowsums(F) + rowsums(E), block([[E, G @ F]]))
    across = H @ solved
    return state.advanced(E @ solved, F @ block([[F + across[:, p:], across[:, :p]]]))
