"""Where to cut a queue that only impatience bounds, and how much mass can lie above the cut."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cwaudit._errors import Undecided
from cwaudit.arithmetic import Exact, Floats
from cwaudit.arithmetic.exact import log2, nearest_double, nearest_doubles, rationals
from cwaudit.kernel.tridiagonal import MAX_LEVELS

SPARE_BITS = 16


class Cut(NamedTuple):
    """A level, with what `Rates.shares` needs to bound the mass above it. It is a guess, which that checks."""

    level: int
    # If the phases matter: a ratio ρ < 1, and a positive weight for each phase of the arrivals and of a service.
    ratio: Fraction | None = None
    weights: tuple[Exact, ...] = ()


@dataclass(frozen=True, eq=False)
class Rates:
    """While all are busy, in Fractions: the arrivals, and one server as a MAP. D0 and S0 have their diagonals."""

    D0: Exact
    D1: Exact
    S0: Exact
    S1: Exact
    servers: int
    impatience: Fraction

    @property
    def peak(self) -> Fraction:
        """The largest rate of arrivals in any phase."""
        return Fraction(self.D1.sum(axis=1).max())

    def slowest(self, level: int) -> Fraction:
        """The least rate at which the level falls in any state of this level, which is at least `servers`."""
        return Fraction(self.servers * self.S1.sum(axis=1).min() + (level - self.servers) * self.impatience)

    def shares(self, cut: Cut) -> tuple[Fraction, Fraction] | None:
        """C and ρ < 1 such that level N + j has at most C·ρʲ⁻¹ times the mass of level N, for every j ≥ 1.

        N is the cut's level. Any cut may be given: one that proves nothing gives None.

        Without weights, C = ρ = peak/slowest(N + 1). For the flows across a level balance, so that
        mass(k + 1)·slowest(k + 1) ≤ mass(k)·peak, and `slowest` does not fall as k rises.

        With weights a, s > 0 and a ratio 0 < ρ < 1, let f be ρ⁻ᵏ at a level k > N, times a at the arrivals' phase,
        times s at each server's; and 0 up to level N. Above N the generator has Qf ≤ −pull·f. So pull times the mean
        of f is at most what flows in from level N, which is at most mass(N)·peak times the largest f at level N + 1.
        The `spread` is the largest f of a level over its least.
        """
        if cut.level < self.servers:
            return None
        if cut.ratio is None:
            peak, slowest = self.peak, self.slowest(cut.level + 1)
            return (peak / slowest,) * 2 if peak < slowest else None
        ratio, (a, s) = Fraction(cut.ratio), map(rationals, cut.weights)
        if not (0 < ratio < 1 and (a > 0).all() and (s > 0).all()):
            return None
        rise, fall = ((self.D0 + self.D1 / ratio) @ a / a).max(), ((self.S0 + self.S1 * ratio) @ s / s).max()
        pull = (cut.level + 1 - self.servers) * self.impatience * (1 - ratio) - rise - self.servers * fall
        spread = a.max() / a.min() * (s.max() / s.min()) ** self.servers
        return (self.peak * spread / pull, ratio) if pull > 0 else None


@lru_cache(maxsize=8)
def cut_off(rates: Rates, width: int) -> Cut:
    """Guesses a cut with about 2^−width of the mass above it. Raises Undecided if that lies too high."""
    cuts = [Cut(_by_extreme_rates(rates, width + SPARE_BITS))]
    if len(rates.D0) * len(rates.S0) > 1 and (cut := _by_phases(rates, width + SPARE_BITS)):
        cuts += [cut] * bool(rates.shares(cut))
    if (best := min(cuts, key=lambda cut: cut.level)).level > rates.servers + MAX_LEVELS:
        raise Undecided(f"abandonment is too slow to end the queue within {MAX_LEVELS:,} waiting customers")
    return best


def _by_extreme_rates(rates: Rates, bits: float) -> int:
    peak, slowest = rates.peak, rates.slowest(rates.servers)
    waiting = max(0, math.floor((peak - slowest) / rates.impatience))
    while bits > 0 and waiting <= MAX_LEVELS:
        waiting += 1
        bits -= log2((slowest + waiting * rates.impatience) / peak)
    return rates.servers + waiting


@np.errstate(all="ignore")
def _by_phases(rates: Rates, bits: float) -> Cut | None:
    """From the level at which the pull for ρ turns positive, the mass falls by about ρ a level."""
    D0, D1, S0, S1 = map(nearest_doubles, (rates.D0, rates.D1, rates.S0, rates.S1))
    c, impatience = rates.servers, nearest_double(rates.impatience)
    best, least, before = None, float(c + MAX_LEVELS), 0.0
    try:
        for slope in 2.0 ** np.arange(-14, 6, 0.125):
            ratio = float(np.float32(2**-slope))
            A, S = D0 + D1 / ratio, S0 + S1 * ratio
            rise, fall = (np.linalg.eigvals(X).real.max() for X in (A, S))
            easing = impatience * (1 - ratio)
            onset = max(before, (rise + c * fall) / easing)
            if not c + onset < least:
                break
            bits, before = bits - (onset - before) * slope * 2**-0.125, onset
            pull = (onset + max(bits / slope, 1)) * easing - rise - c * fall
            a, s = _weights(A, rise + pull / 4), _weights(S, fall + pull / 4 / c)
            lost = np.log2(D1.sum(axis=1).max() / pull / (1 - ratio) / a.min()) - c * np.log2(s.min())
            if np.isfinite(lost) and (level := c + onset + max(bits, bits + lost, slope) / slope) < least:
                least, best = level, Cut(math.ceil(level), Fraction(ratio), (rationals(a), rationals(s)))
    except np.linalg.LinAlgError:
        pass
    return best


def _weights(X: Floats, above: float) -> Floats:
    """If `above` exceeds the spectral abscissa, these are positive, at most 1, and have Xv < above·v."""
    v = np.linalg.solve(above * np.eye(len(X)) - X, np.ones(len(X)))
    return np.asarray(v / v.max())
