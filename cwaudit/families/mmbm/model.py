"""Markov-modulated Brownian motion: in phase i the level has drift d[i] and variance 2·v[i]."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import cast

import numpy as np

from cwaudit.arithmetic import Exact
from cwaudit.arithmetic.exact import compact, log2, nearest_double, rationals, with_exact_diagonal
from cwaudit.arithmetic.matrix import Indices, Mask
from cwaudit.arithmetic.tabulated import tabulated
from cwaudit.families.qbd.model import Qbd
from cwaudit.kernel import graphs
from cwaudit.kernel.phases import Generator, PhaseClass


@dataclass(frozen=True, eq=False)
class Motion:
    """A level with the drift d[i] and the variance 2·v[i] while the phase is i, reflected at 0. Q is `phases`.

    The `rising` states have v > 0 or d > 0. With U = [I, Ψ] on those and the `rest`, X²UV − XUD + UQ = 0, where V and
    D are diagonal. Each closed class must have a drift or a variance.
    """

    phases: Generator
    d: Exact
    v: Exact
    # The generator while the level rests at 0, if it is another one.
    boundary: Generator | None = None

    @property
    def n(self) -> int:
        return self.phases.n

    @property
    def regime(self) -> str:
        return self.qbd.regime

    @property
    def classes(self) -> list[PhaseClass]:
        return self.qbd.classes

    @cached_property
    def can_rise(self) -> Mask:
        return np.asarray((self.v > 0) | (self.d > 0))

    @property
    def is_still(self) -> Mask:
        return np.asarray((self.v == 0) & (self.d == 0))

    @property
    def rising(self) -> Indices:
        return np.flatnonzero(self.can_rise)

    @property
    def rest(self) -> Indices:
        return np.flatnonzero(~self.can_rise)

    @cached_property
    def scale(self) -> Fraction:
        """The least power of two s = 1/h for which v·s² + d·s + Q's diagonal cancels by at most half."""
        d, v = (rationals(x)[self.rising] for x in (self.d, self.v))
        outflow = np.abs(self.phases.outflow[self.rising])
        gain, loss = np.maximum(d, 0), np.maximum(-d, 0)
        slope, half_v = rationals(np.where(d < 0, d, d / 2)), rationals(v / 2)

        def suffices(s: Fraction) -> bool:
            return bool(((half_v * s + slope) * s >= outflow).all())

        if not (loss + outflow != 0).any():
            return Fraction(1)
        # Each state's root, from logarithms: where s²v or s·gain first reaches what stands against it.
        v2, gain2, loss2, outflow2 = (np.array([log2(x) for x in part]) for part in (v, gain, loss, outflow))
        with np.errstate(invalid="ignore"):
            roots = np.fmax(loss2 - v2, np.fmin((outflow2 - v2) / 2, outflow2 - gain2))
        s: Fraction = Fraction(2) ** math.floor(np.nanmax(roots) + 1)
        while not suffices(s):
            s *= 2
        while suffices(s / 2):
            s /= 2
        return s

    def rates(self, s: Fraction) -> tuple[Exact, Exact]:
        """The diagonals of the blocks down and up that h = 1/s gives, in (22) of Nguyen and Poloni."""
        d, v = rationals(self.d), rationals(self.v)
        return (
            np.where(self.can_rise, s * s * v, -s * d),
            np.where(self.can_rise, s * s * v + s * d - self.phases.outflow, 0),
        )

    @cached_property
    def qbd(self) -> Qbd:
        """The QBD whose R has the rows [I + X/s, Ψ] in the rising states, exactly, for s = `scale`.

        Its rising rows have down = sV, up = Q/s + sV + D and local = −2sV − D; the others have down = −D and local =
        Q/s + D. Putting those rows of R into up + R·local + R²·down = 0 gives the motion's equation, over s. Its
        drift has the motion's sign.
        """
        s, rises = self.scale, self.can_rise[:, None]
        Q, (down, up) = _divided(self.phases.rates, s), self.rates(s)
        steps_up = with_exact_diagonal(np.where(rises, Q, 0), up / s)
        return Qbd(
            np.diag(compact(tabulated(down / s))),
            np.where(rises, 0, Q),
            steps_up,
            rationals(self.phases.deficits) / s,
        )

    @cached_property
    def lone_rising(self) -> Mask:
        """For each rising state, whether it is the only one of a class that does not drift down: X is 0 there."""
        lone = np.zeros(self.phases.n, dtype=bool)
        for k in self.qbd.classes:
            if k.drift and k.drift.is_nonnegative().item():
                lone[k.states] = self.can_rise[k.states].sum() == 1
        return lone[self.rising]

    @cached_property
    def boundary_classes(self) -> list[Indices]:
        """The closed classes of the phases seen at level 0.

        They are those of the generator in `formulas.law`. Off its diagonal, a rising state's row has the pattern of
        R·down, for the `qbd`. The other rows are the boundary's.
        """
        excursions = self.qbd.R_support & (self.qbd.down.diagonal() != 0)
        pauses = (self.boundary or self.phases).rates != 0
        return graphs.closed_classes(np.where(self.can_rise[:, None], excursions, pauses))


@np.errstate(all="ignore")
def _divided(values: Exact, power_of_two: Fraction) -> Exact:
    """Doubles stay doubles, if they stay in range."""
    if values.dtype == np.float64:
        scale = nearest_double(power_of_two)
        if ((quotients := values / scale) * scale == values).all():
            return quotients
    return cast(Exact, tabulated(values) / power_of_two)
