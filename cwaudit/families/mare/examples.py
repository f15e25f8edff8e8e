"""Standard test problems for M-matrix Riccati equations and their solvers."""

import numpy as np

from cwaudit.algorithms.base import Settings
from cwaudit.families.example import MAX_STATES, Arrays, generator, random_numbers


def transport(settings: Settings) -> Arrays:
    """On Gauss–Legendre nodes in [0, 1], largest first."""
    n = settings.whole("n", 16, 1, MAX_STATES // 2)
    c = settings.number("c", 0.5, lambda x: 0 < x <= 1, "above 0 and at most 1")
    alpha = settings.number("alpha", 0.5, lambda x: 0 <= x < 1, "at least 0 and below 1")
    nodes, weights = np.polynomial.legendre.leggauss(n)
    nodes, weights, e = (nodes[::-1] + 1) / 2, weights[::-1] / 2, np.ones(n)
    if (bits := settings.whole("bits", 53, 10, 53)) < 53:  # then they are the same on every machine
        nodes, weights = (np.ldexp(np.ldexp(x, bits).round(), -bits) for x in (nodes, weights))
    delta, d, q = 1 / (c * nodes * (1 + alpha)), 1 / (c * nodes * (1 - alpha)), weights / (2 * nodes)
    A, B, C, D = np.diag(delta) - np.outer(e, q), np.outer(e, e), np.outer(q, q), np.diag(d) - np.outer(q, e)
    if settings.choice("form", "blocks", "triplet") == "blocks":
        return {"A": A, "B": B, "C": C, "D": D}
    M = np.block([[D, -C], [-B, A]]) * (1 - np.eye(2 * n))
    return {"M": M, "v": np.r_[q / d, e / delta], "w": (1 - c) * np.r_[q, e], "split": np.array([float(n)])}


def random_singular(settings: Settings) -> Arrays:
    """diag(R·1) − R + shift·I for a uniform R."""
    n = settings.whole("n", 10, 1, MAX_STATES // 2)
    shift = settings.nonnegative("shift", 0)
    M = shift * np.eye(2 * n) - generator(random_numbers(settings).random((2 * n, 2 * n)))
    return {"M": M, "v": np.ones(2 * n), "w": np.full(2 * n, shift), "split": np.array([float(n)])}


def circulant(settings: Settings) -> Arrays:
    """A singular M-matrix, whose drift is zero where `scale` is 1."""
    n = settings.whole("n", 4, 2, MAX_STATES // 2)
    scale, link = settings.positive("scale", 2), settings.positive("link", 1)
    I = np.eye(n)
    D = (2 + link) * I - link * np.roll(I, 1, axis=1)
    return {"A": scale * D, "B": 2 * scale * I, "C": 2 * I, "D": D}


EXAMPLES = {
    "circulant": ("circulant blocks, whose solution decays along each row", circulant),
    "transport": ("Juang and Lin's equation from neutron transport", transport),
    "random-singular": ("Guo's random singular M-matrices, as a triplet", random_singular),
}
