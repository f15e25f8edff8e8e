"""Lemmas 17 and 18 of Nguyen and Poloni's paper on Brownian motion, evaluated along a twin run."""

from collections.abc import Mapping

import numpy as np

from cwaudit.algorithms.base import Bound, Comparison, Hypothesis, Watcher, psi, roundoffs
from cwaudit.algorithms.cyclic_reduction import Reduction, reduce
from cwaudit.arithmetic import Balls, Floats, M, Mask, Twin, like, offdiag
from cwaudit.arithmetic.errors import Interval, scaled_error
from cwaudit.kernel import graphs
from cwaudit.kernel.graphs import first_passages
from cwaudit.kernel.phases import level_period

_MATRICES = "in A_k, C_k and the off-diagonal entries of B_k and B̂_k"
_ALL_STEPS = f"the largest relative error made by k steps, {_MATRICES}"
_ONE_STEP = f"the largest relative error made by step k alone, {_MATRICES}"


class ReductionBounds(Watcher):
    def __init__(self, first: Reduction[Floats], *, accurate: bool) -> None:
        self.n = n = len(first.C)
        self.accurate = accurate
        self.per_step = psi(n) + n + 2
        # The paper leaves out the rounding of (A + C)·1: up to n·u, which an inverse can magnify 2n times.
        self.per_step_repaired = self.per_step + 2 * n * n
        hypotheses = (
            Hypothesis("the algorithm is Algorithm 1, with its triplets", accurate),
            Hypothesis("the rows sum to zero and no level is trapped (A5)", not first.lost.any()),
            Hypothesis(
                "every phase of every level can reach every other (A6)",
                is_irreducible(first.A != 0, first.minus_B != 0, first.C != 0),
            ),
        )
        self.bounds = [
            Bound("Lemma 18", "n·2ᵏ(ψ(n) + n + 2)·u", _ALL_STEPS, hypotheses),
            Bound(
                "Lemma 18, repaired", "2n·2ᵏ(ψ(n) + 2n² + n + 2)·u", _ALL_STEPS, hypotheses, published=False
            ),
            Bound("Lemma 17", "(ψ(n) + n + 2)·u", _ONE_STEP, hypotheses),
            Bound("Lemma 17, repaired", "(ψ(n) + 2n² + n + 2)·u", _ONE_STEP, hypotheses, published=False),
        ]
        self._previous = first
        # The lemmas start from machine numbers. If the blocks were rounded, that is not the twin's exact run.
        self._from_rounded: Reduction[Balls] | None = None

    def compare(self, k: int, state: Reduction[Twin]) -> Mapping[str, Comparison]:
        computed, kind = Reduction(*(part.floats for part in state)), state.C.balls
        if k == 0:
            if not all((x.balls - like(kind, x.floats)).is_zero().all() for x in _covered(state)):
                self._from_rounded = _in_balls(computed, kind)
        elif self._from_rounded:
            self._from_rounded = reduce(self._from_rounded)
        measured = _error(computed, self._from_rounded or Reduction(*(part.balls for part in state)))
        growth = self.n * 2**k
        found = {
            "Lemma 18": Comparison(roundoffs(growth * self.per_step), measured),
            "Lemma 18, repaired": Comparison(roundoffs(2 * growth * self.per_step_repaired), measured),
        }
        if k and self.accurate:
            if k > 1:  # the first step is all the steps so far
                measured = _error(computed, reduce(_in_balls(self._previous, kind)))
            found["Lemma 17"] = Comparison(roundoffs(self.per_step), measured)
            found["Lemma 17, repaired"] = Comparison(roundoffs(self.per_step_repaired), measured)
        self._previous = computed
        return found

    def constants(self) -> Mapping[str, float]:
        return {"ψ(n)": psi(self.n)}


def _covered(state: Reduction[M]) -> list[M]:
    return [state.A, offdiag(state.minus_B), offdiag(state.minus_B_hat), state.C]


def _error(computed: Reduction[Floats], exact: Reduction[Balls]) -> Interval:
    errors = [
        scaled_error(x, truth, truth) for x, truth in zip(_covered(computed), _covered(exact), strict=True)
    ]
    return Interval(max(x.lower for x in errors), max(x.upper for x in errors))


def _in_balls(state: Reduction[Floats], kind: Balls) -> Reduction[Balls]:
    """Exactly the matrices that the lemmas cover; the others start afresh."""
    finite = (np.where(np.isfinite(part), part, 0) for part in (*state[:4], state.lost))
    down, local, lowest, up, lost = (like(kind, part) for part in finite)
    return Reduction.of(down, local, up, lost)._replace(minus_B_hat=lowest)


def is_irreducible(down: Mask, local: Mask, up: Mask) -> bool:
    """Whether, with no boundary, every phase of every level can reach every other."""
    if not graphs.reachability(down | local | up).all() or level_period((down, local, up), 0) != 1:
        return False
    # The level can go on for ever one way exactly if the first passages that way form a cycle.
    passages = first_passages(down, local, up), first_passages(up, local, down)
    return all((edges & graphs.reachability(edges).T).any() for edges in passages)
