"""Many steps of a sparse chain's law in one compiled loop, with error bounds that are known in advance."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from cwaudit.arithmetic.compiled import COMPILED, Compiled
from cwaudit.arithmetic.double_double import UPWARD
from cwaudit.arithmetic.matrix import UNIT_ROUNDOFF as U, Floats, Indices

# All that underflow and flushing can cost one entry or one term, in one step.
LOST = 2.0**-890
# The terms that one call of the loop handles, between which Ctrl-C is heard.
BATCH = 30_000_000


class Walk:
    """The law v under v ← Mv, for an M ≥ 0 whose columns sum to at most 1, and a `start` ≥ 0 whose sum is at most 1.

    M is given by rows: for starts[i] ≤ p < starts[i + 1], its entry (i, columns[p]) lies in the ball entries[p].

    The walk holds pairs of doubles ṽ, with v = θ∘ṽ + e. Each |ln θᵢ| is at most `drift`, and Σ|eᵢ| at most `lost`. A
    step keeps that form, as M is nonnegative and enlarges no sum: `drift` gains the relative errors of M's entries and
    of the rounding, and `lost` what underflows. So entries below about 2⁻⁸⁰⁰ get wide balls, and no others.
    Plain doubles are used if they keep `width` bits through so many `steps`; those two affect only the balls' width.
    `walk_loops.walk` derives the `rounding` of a row with so many `terms`, and `_add` there the 32u² of each sum.
    """

    def __init__(
        self, starts: Indices, columns: Indices, entries: Compiled, start: Compiled, width: int, steps: float
    ) -> None:
        (M, of_entries), (v, self.drift) = _pairs(entries), _pairs(start)
        self._numbers, self._v, self._places, self._M = _in_slices(starts, columns, M, v)
        self.size, terms = len(columns) + len(starts), float(np.diff(starts).max())
        self.lost, self._is_fine = self.size * LOST, not 2 * (terms + 2) * U * steps < 2.0 ** -(width + 2)
        rounding = 8 * terms * (terms + 3) * U**2 if self._is_fine else 2 * (terms + 2) * U
        # The three sums take a rounding each, and the factor 2 turns a relative error into a logarithm.
        self.drift_per_step = 2 * (of_entries + rounding + 96 * U**2)
        self.drift *= 2

    def mixed(
        self, weights: Compiled, rest: float, moment: float, count: Callable[[int], None]
    ) -> tuple[Compiled, Compiled]:
        """Balls that hold Σ wⱼvⱼ and Σ wⱼ(v₀ + … + vⱼ₋₁) over j ≥ 0, where vⱼ = Mʲv. The first becomes the walk's law.

        The wⱼ ≥ 0 must sum to 1. The column `weights` holds the first K of them. The others must sum to at most `rest`,
        and to at most `moment` when each is multiplied by its j. `count` is told of the steps as they are taken.

        For j < K, vⱼ has the class's form with at most K steps' more drift, and with Σ|eᵢ| ≤ `within`. Sums with
        nonnegative weights keep that form. The first sum's weights add up to at most 1, so it loses `within`. The
        second has under K vectors for each weight, so it loses K·`within`. Each vⱼ sums to at most 1, so the terms with
        j ≥ K add at most `rest` to the first, and `moment` to the second.
        """
        from cwaudit.arithmetic.walk_loops import walk

        (w, of_weights), vectors = _pairs(weights), np.zeros((5, *self._v.shape))
        vectors[0], K, batch = self._v, w.shape[1], BATCH // self.size + 1
        for first in range(0, K, batch):
            count(min(batch, K - first))
            walk(*self._places, self._M, w[:, first : first + batch].copy(), self._is_fine, vectors)
        self._v = vectors[1]
        self.drift = (self.drift + K * self.drift_per_step + 2 * of_weights) * UPWARD
        within = (self.lost + K * self.size * LOST) * UPWARD
        self.lost = (within + rest) * UPWARD
        return self._balls(self._v, self.lost), self._balls(vectors[2], K * within + moment)

    def _balls(self, pairs: Floats, lost: float) -> Compiled:
        """Balls that hold every θ∘`pairs` + e with |ln θᵢ| ≤ `drift` and |eᵢ| ≤ `lost`. They are NaN unless drift < ½.

        Then |θᵢ − 1| ≤ 1.3·drift, and the factor 2 leaves room for the pair's tail. Also θᵢ < 2, which LOST allows for.
        """
        spread = 2 * self.drift if self.drift < 0.5 else math.nan
        heads, tails = pairs[:, self._numbers, None]
        return COMPILED.packed(heads, tails, (heads * spread + lost) * UPWARD)


def _in_slices(
    starts: Indices, columns: Indices, M: Floats, v: Floats
) -> tuple[Indices, Floats, tuple[Any, Any], Floats]:
    """The states' new numbers. Then, in those: v, and M's places and entries as `walk_loops.walk` reads them.

    The longest rows come first, so that those of a slice are alike. Zeros fill them up, and add no error.
    """
    from cwaudit.arithmetic.lanes import LANES

    lengths = np.diff(starts)
    order = np.argsort(-lengths, kind="stable")
    numbers, slices = np.argsort(order), np.append(0, lengths[order[::LANES]].cumsum())
    s, lane = np.divmod(np.repeat(numbers, lengths), LANES)
    places = LANES * (slices[s] + np.arange(len(columns)) - np.repeat(starts[:-1], lengths)) + lane
    law, sources = np.zeros((2, LANES * (len(slices) - 1))), np.zeros(LANES * slices[-1], np.uint32)
    entries = np.zeros((2, len(sources)))
    law[:, numbers], sources[places], entries[:, places] = v, numbers[columns], M
    return numbers, law, (slices.astype(np.uint32), sources), entries


@np.errstate(all="ignore")
def _pairs(column: Compiled) -> tuple[Floats, float]:
    """For balls of numbers x in [0, 1]: pairs x̃, and ρ with |x − x̃| ≤ ρ·x̃ + 2⁻⁹⁰⁰. ρ is not finite if none is found."""
    is_kept, exponent = ~(column.sizes()[1][:, 0] <= 2.0**-900), column.exponent.astype(np.int32)
    pairs = np.ldexp(np.hstack([column.head, column.tail]), exponent).T * is_kept
    shares = np.where(column.head > 0, column.radius / column.head, np.inf)[is_kept]
    return np.ascontiguousarray(pairs), float(shares.max(initial=0)) * UPWARD
