"""Polynomials whose matrix coefficients stand on the left."""

from collections.abc import Sequence

from cwaudit.arithmetic import M


def horner(coefficients: Sequence[M], X: M) -> M:
    """Σ Cᵢ·Xⁱ."""
    total = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        total = coefficient + total @ X
    return total


def horner_sums(coefficients: Sequence[M], X: M) -> list[M]:
    """Sⱼ = Σ Cᵢ·Xⁱ⁻ʲ over i ≥ j, for every j."""
    sums = [coefficients[-1]]
    for coefficient in reversed(coefficients[:-1]):
        sums.append(coefficient + sums[-1] @ X)
    return sums[::-1]
