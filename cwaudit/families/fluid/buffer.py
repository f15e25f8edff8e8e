"""The stationary law of a finite fluid buffer: a Taylor series across a thin layer, which is then doubled.

The weights of a level are the rates at which it is crossed in each moving state, the rising ones first.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial, reduce
from typing import Any

import numpy as np

from cwaudit._progress import progress
from cwaudit.arithmetic import (
    Balls,
    FlintBalls,
    Indices,
    M,
    block,
    diag,
    diagonal,
    gth,
    identity,
    largest_ratio,
    like,
    masked,
    offdiag,
    rowsums,
    scatter,
    with_diagonal,
    working_bits,
    zeros,
)
from cwaudit.arithmetic.double_double import DOUBLE_DOUBLE
from cwaudit.arithmetic.exact import rationals
from cwaudit.arithmetic.triplet import m_matrix_inverse
from cwaudit.families.fluid.censoring import Censored, censor
from cwaudit.families.fluid.model import FluidQueue
from cwaudit.kernel.buffer import BufferLaw, Cell, end_weights, prepared
from cwaudit.kernel.censored_levels import INFLOW, CensoredLevels, Inside
from cwaudit.kernel.exponential import Taylor
from cwaudit.kernel.quantity import DEFAULT_MOMENTS

# No state is left at a rate above 2⁻⁵ for each thin layer crossed, so that the series hardly cancels.
THINNESS = 5


class FluidBufferLaw(BufferLaw[M]):
    """The stationary law of a conservative queue with a capacity, whose `end_classes` are one class.

    The buffer is 2ᵈ equal layers. Across one the weights w solve w′ = w·|C|⁻¹·T·sign(C), for the censored generator
    T. So they are multiplied by exp(A), with A that matrix times the width. d is so large that no state is left at a
    rate above 1/32 for each layer crossed. Then the rows of |A| sum to at most 1/16, as `Taylor` needs. Every
    integral of that series over part of a layer has coefficients that fall with the term, so its last ball covers the
    rest.

    Only the first layer has terms of both signs. It is doubled d times, and GTH solves the chain on the two ends.
    """

    is_whole = False

    def __init__(self, queue: FluidQueue, kind: M, moments: int = DEFAULT_MOMENTS) -> None:
        assert queue.capacity and queue.end_classes
        self._with_moments, doublings = partial(FluidBufferLaw, queue, kind), _doublings(queue)
        kind = prepared(kind, doublings, queue.n)
        censored = censor(queue, kind)
        n, moving = queue.phases.n, np.concatenate([queue.rising, queue.falling])
        p, self._width = censored.p, queue.capacity / 2**doublings
        per_level = block([[identity(kind, len(moving)), censored.pauses]]) / censored.speeds
        self._to_density: M = scatter(per_level, np.concatenate([moving, queue.pausing]), n)
        self._series = self._across_a_layer(censored)
        del censored, per_level  # large buffers are short of memory below

        inflow = like(kind, queue.offered).T
        whole = self._layer(p, inflow, moments, doublings)
        for done in range(doublings):
            progress("doubling the buffer", done, doublings)
            whole = _sharpened(_doubled(whole))

        # At an end, a state that points into the buffer has a rate of crossing, and the others have a mass.
        rises, falls, up, down = queue.c > 0, queue.c < 0, queue.rising, queue.falling

        def placed(X: M, rows: Indices, columns: Indices) -> M:
            return scatter(scatter(X, columns, n).T, rows, n).T

        T0, T = (queue.boundary or queue.phases).rates, queue.phases.rates
        bottom, top = end_weights(
            placed(whole.stay_low, up, down) + masked(like(kind, T0), ~rises[:, None]),
            placed(whole.climb, up, up),
            placed(whole.fall, down, down),
            placed(whole.stay_high, down, up) + masked(like(kind, T), ~falls[:, None]),
            *queue.end_classes,
        )
        upward, downward = bottom[:, up], top[:, down]
        low = block([[upward, upward @ whole.stay_low + downward @ whole.fall]])
        high = block([[downward @ whole.stay_high + upward @ whole.climb, downward]])
        super().__init__(
            whole.inside, low, high, masked(bottom, ~rises), masked(top, ~falls), zeros(kind, len(moving))
        )

        overflow = rationals(np.where(rises, queue.c, 0))
        admitted = like(kind, rationals(queue.offered) - overflow).T
        self.accepted = self.empty @ inflow + self._inside[:, INFLOW] + self.full @ admitted
        self.lost = self.full @ like(kind, overflow).T

    def density(self, points: Sequence[Fraction]) -> M:
        """A row for each point, and a column for each state. At 0 and at the capacity it is the limit from inside."""
        inside, high = sorted({x for x in points if x < self.capacity}), self._whole.high
        rows = [[high], [zeros(high, *high.shape)]]
        if inside:
            _, terms, t, _ = self._expansions(inside)
            rows.insert(0, [reduce(lambda value, term: term + value * t, reversed(terms))])
        places = np.array([bisect_left(inside, x) + (x > self.capacity) for x in points])
        return block(rows)[places, :] @ self._to_density

    def _sides_inside(self, points: Sequence[Fraction]) -> M:
        cells, terms, t, rest = self._expansions(points)
        # The m-th term is integrated over [0, t] and [t, 1]: these are tᵐ⁺¹ and 1 − tᵐ⁺¹.
        before, after, time = t, rest, rowsums(self._to_density)
        sides = block([[cell.below, cell.above] for cell in cells])
        for m, term in enumerate(terms):
            sides = sides + term @ time * like(t, self._width / (m + 1)) * block([[before, after]])
            before, after = before * t, rest + after * t
        return sides

    def _expansions(self, points: Sequence[Fraction]) -> tuple[list[Cell[M]], list[M], M, M]:
        """Each point's layer, the series of the weights across it, and the shares of it below and above."""
        cells = self._cells(points)
        shares = np.array([[(x - cell.start) / self._width] for x, cell in zip(points, cells, strict=True)])
        terms = [*self._series.terms(block([[cell.low] for cell in cells]))]
        return cells, terms, like(self.full, shares), like(self.full, 1 - shares)

    def _across_a_layer(self, censored: Censored[M]) -> Taylor[M]:
        """Across a layer the weights are multiplied by exp(A), where A = width·|C|⁻¹·T·sign(C)."""
        T, n = censored.T, censored.T.shape[0]
        scale, outflow = like(T, self._width) / censored.speeds, diag(censored.outflow)
        signs = like(T, np.where(np.arange(n) < censored.p, 1.0, -1.0))
        return Taylor((T - outflow) * scale * signs, (T + outflow) * scale)

    def _layer(self, p: int, inflow: M, moments: int, doublings: int) -> CensoredLevels[M]:
        """One layer as a run, with the totals for so many moments.

        With E = exp(A), the weights are high = low·E. What enters is low₊ and high₋. So low₋ = (high₋ −
        low₊E₊₋)·E₋₋⁻¹ and high₊ = low₊E₊₊ + low₋E₋₊. The m-th term of the series, weighted by yᵏ⁻¹, integrates to
        widthᵏ/(m + k) times itself.
        """
        n, width = self._to_density.shape[0], self._width
        I = identity(inflow, n)
        weights, accrued = block([[self._to_density @ inflow, rowsums(self._to_density)]]), []
        # A path through all the states makes few of its jumps in any one of many layers.
        most = working_bits(I) / 2 if 2**doublings > 4 * n else math.inf
        for term, across in self._series.steps(I, most=most):  # noqa: B007 (the last sum is exp(A))
            accrued.append(term @ weights)
        falls = m_matrix_inverse(across[p:, p:])
        returns, rebounds = -across[:p, p:] @ falls, falls @ across[p:, :p]
        climb = across[:p, :p] + returns @ across[p:, :p]

        integrals = like(
            I, [[width**k / (m + k) for k in range(1, moments + 2)] for m in range(len(accrued))]
        )
        offered, time = (block([[each[:, k : k + 1] for each in accrued]]) for k in range(2))
        totals = block([[offered @ integrals[:, :1], time @ integrals]])
        inside = Inside(width, totals[:p, :] + returns @ totals[p:, :], falls @ totals[p:, :])
        return CensoredLevels(returns, climb, falls, rebounds, inside)


def _doubled(run: CensoredLevels[M]) -> CensoredLevels[M]:
    """Two such runs, one on the other. The joint is crossed upward and downward in turn.

    If the ends are entered at the rates a and b, the joint's weights are u = a·climb + d·rebounds upward, and
    d = b·fall + u·returns downward. So u = a·climb + b·fall·rebounds + u·returns·rebounds, which `gth` solves. Its
    `exits` are the chances that an upward crossing is the last, as all that enters a run leaves it.
    """
    returns, climb, fall, rebounds, p = run.stay_low, run.climb, run.fall, run.stay_high, run.climb.shape[0]
    exits, entries = rowsums(climb) + returns @ rowsums(fall), block([[climb], [fall @ rebounds]])
    upward = gth(returns @ rebounds, exits, entries.T, transposed=True).T
    downward = block([[upward[:p, :] @ returns], [upward[p:, :] @ returns + fall]])
    out_below, out_above, joint = downward @ fall, upward @ climb, block([[upward, downward]])
    return CensoredLevels(
        stay_low=returns + out_below[:p, :],
        climb=out_above[:p, :],
        fall=out_below[p:, :],
        stay_high=rebounds + out_above[p:, :],
        inside=run.inside.joined(
            run.inside, joint, zeros(joint, joint.shape[1], run.inside.low_totals.shape[1])
        ),
    )


def _sharpened(run: CensoredLevels[M]) -> CensoredLevels[M]:
    """The same run, perhaps narrower. What enters it leaves it, so each entering state's two rows together sum to 1.

    A likely crossing is thus also 1 less the rest of its row, and need not widen as it is squared.
    """
    if not isinstance(run.climb, Balls):
        return run

    def crossings(across: Any, back: Any) -> Any:
        if diagonal(across).floats().max(initial=0) < 1 / 4:  # the difference would be wider
            return across
        rest = rowsums(offdiag(across)) + rowsums(back)
        return with_diagonal(across, diagonal(across).narrower(across.of(1) - rest))

    return replace(run, climb=crossings(run.climb, run.stay_low), fall=crossings(run.fall, run.stay_high))


def _doublings(queue: FluidQueue) -> int:
    """How often the first layer is doubled. It is thin enough for its series' tail to be bounded."""
    kinds: list[Balls] = [DOUBLE_DOUBLE] if queue.n > 40 else []  # quicker, within their range
    for kind in *kinds, FlintBalls.kind(64):
        censored = censor(queue, kind)
        if (jumps := largest_ratio(censored.outflow * kind.of(queue.capacity), censored.speeds)) < 900:
            break
    return math.ceil(max(jumps + THINNESS, 0))
