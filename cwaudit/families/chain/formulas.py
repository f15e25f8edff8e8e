"""A finite chain in the long run, and until it reaches a target. Each answer takes one M-matrix system."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any, cast

import numpy as np

from cwaudit.arithmetic import (
    Balls,
    Exact,
    Indices,
    M,
    Mask,
    block,
    diag,
    gth,
    identity,
    like,
    masked,
    ones,
    rowsums,
    zeros,
)
from cwaudit.arithmetic.sparse import SparseMatrix, spread, sums_by_row
from cwaudit.families.chain.model import Chain
from cwaudit.kernel.evaluator import Evaluation
from cwaudit.kernel.quantity import FROM_START, TRANSIENT_ONLY, WITH_RETURNS, Form
from cwaudit.kernel.sojourns import Frequent, Sojourn, gained, indicator
from cwaudit.kernel.symmetry import mirror_blocks


def start(chain: Chain, kind: M, factors: M | None = None) -> M:
    """A column: the question's weights, times the row of `factors` if there is one, over their sum."""
    weights = like(kind, chain.question.initial)
    weights = weights if factors is None else weights * factors
    return (weights / rowsums(weights[:, chain.question.initial != 0])).T


def initial(e: Evaluation[M]) -> M:
    """The initial law, as a column. A stationary start multiplies the weights by the one closed class's law."""
    return start(e.model, e.kind, e[laws].T if e.model.question.is_stationary else None)


def by_sign(reward: Exact) -> Exact:
    """max(reward, 0) as a column, and beside it max(−reward, 0) if any reward is negative."""
    parts = [np.maximum(reward, 0), *[np.maximum(-reward, 0)] * bool((reward < 0).any())]
    return np.column_stack(parts)


def net(X: M) -> M:
    """The first column less the second, if there is one. It undoes `by_sign`, after any linear map."""
    return X if X.shape[1] == 1 else X[:, :1] - X[:, 1:]


def unless_cancelled(
    chain: Chain, X: M, cancels: Callable[[Chain, Indices], Any], stay: Mask | None = None
) -> M:
    """The means X of the reward, with 0 where `cancels` finds from the `mirror_blocks` that X = −X.

    With a `stay`, the chain stops and earns nothing outside those states.
    """
    rates, reward = chain.rates, chain.question.reward
    is_in_doubt = isinstance(X, Balls) and not (X.is_positive() | X.is_negative() | X.is_zero()).all()
    if reward is None or not is_in_doubt or not (reward < 0).any():
        return X
    if stay is not None:
        rates, reward = rates.where(stay[rates.rows]), np.where(stay, reward, 0)
    return masked(X, ~np.broadcast_to(cancels(chain, mirror_blocks(rates, reward)), X.shape))


def from_start(chain: Chain, blocks: Indices) -> bool:
    """Whether the start gives each block the same weight in both copies of the chain."""
    weights, places = cast(Exact, chain.question.initial), blocks.ravel()
    sums = SparseMatrix.of(len(places), places, places, np.append(weights, -weights)).exact_rowsums()
    return not (chain.question.is_stationary or (sums != 0).any())


def _by_class(chain: Chain, column: M) -> M:
    """Its sum over each closed class."""
    order = np.concatenate([each.states for each in chain.classes])
    return sums_by_row(column[order, :], chain.class_numbers[order], len(chain.classes))


def _by_state(chain: Chain, of_classes: M) -> M:
    return masked(of_classes[chain.class_numbers, :], (chain.class_numbers >= 0)[:, None])


def laws(e: Evaluation[M]) -> M:
    """A column that holds the stationary law of each closed class on its states, and 0 on the transient ones.

    One state of each class is pinned at the weight 1. Any will do. The others then have the mean time in them between
    two visits to the pin, times its outflow: A⁻ᵀ times the pin's rates, for the stay outside the pins.
    """
    chain, pins = e.model, np.zeros(e.model.n, dtype=bool)
    sets = [each.states for each in chain.classes]
    for states, place in zip(sets, e.choose(Frequent(chain.rates, sets)), strict=True):
        pins[states[int(place)]] = True
    others = Sojourn(chain.rates, (chain.class_numbers >= 0) & ~pins)
    from_pins = chain.rates.where(pins[chain.rates.rows]).T
    x = gained(e, others, lambda kind: from_pins @ indicator(kind, pins), transposed=True)
    x = x + indicator(e.kind, pins)
    return x * _by_state(chain, like(x, 1) / _by_class(chain, x))


def pi(e: Evaluation[M], mixture: tuple[Fraction, ...] | None) -> M:
    """A row for each closed class, with its law. Or their average by the `mixture`, whose weights must sum to 1."""
    chain: Chain = e.model
    if mixture:
        return (e[laws] * _by_state(chain, like(e.kind, mixture).T)).T
    return masked(e[laws].T, chain.class_numbers == np.arange(len(chain.classes))[:, None])


def limit(e: Evaluation[M]) -> M:
    """The long-run share of time in each state, from the start: each class's law, times the chance of ending there.

    That chance is the start's own in the class, plus the times in the transient states times their rates into it.
    """
    chain: Chain = e.model
    if len(chain.classes) == 1:
        return e[laws].T
    before = Sojourn(chain.rates, chain.reached_within(chain.class_numbers < 0))
    spent = gained(e, before, lambda kind: start(chain, kind), transposed=True)
    return (e[laws] * _by_state(chain, _by_class(chain, start(chain, e.kind) + chain.rates.T @ spent))).T


def long_run(e: Evaluation[M]) -> M:
    """The `limit`'s mean of the reward; without one, its probability of the target."""
    reward = e.model.question.earned
    earns = np.flatnonzero(reward != 0)
    mean = sums_by_row((e[limit][:, earns] * like(e.kind, reward[earns])).T, 0 * earns, 1)
    # With one closed class, any start will do.
    is_unique = len(e.model.classes) == 1
    return unless_cancelled(
        e.model, mean, (lambda _, blocks: np.isin(*blocks).any()) if is_unique else from_start
    )


def absorption(e: Evaluation[M], form: Form) -> M:
    """The chance of ending in each closed class: from each state, or in the `form` TRANSIENT_ONLY from those.

    From a transient state it is A⁻¹ times the rates into the class, for the A of the `Sojourn` in those states.
    """
    chain: Chain = e.model
    members = chain.class_numbers[:, None] == np.arange(len(chain.classes))
    transient = Sojourn(chain.rates, chain.class_numbers < 0)
    if len(chain.classes) == 1:
        found = like(e.kind, np.ones(members.shape))
    else:
        found = gained(e, transient, lambda kind: chain.rates @ like(kind, members * 1.0))
        found = found + like(e.kind, members * 1.0)
    return found[transient.states, :] if form == TRANSIENT_ONLY else found


def fundamental(e: Evaluation[M]) -> M:
    """The mean time in each transient state, or in discrete time its visits, from each. There must be one.

    It is A⁻¹ for the `Sojourn` in those states, each of which has a path to a closed class.
    """
    stay = Sojourn(e.model.rates, e.model.class_numbers < 0)
    return gth(like(e.kind, stay.N.dense()), stay.exits(e.kind), identity(e.kind, stay.N.n))


def _passages(N: M, times: M, paths: Mask) -> M:
    """Entry (i, j) is the mean gain from i until j is reached, if j cannot be missed from i; else it means nothing.

    N ≥ 0 has the rates off its diagonal, which is not read. State i gains times[i] ≥ 0 in a unit of time, and
    paths[i, j] must say whether the rates lead from i to j, in any number of moves.

    For the targets in one `half` of the states, the `rest` is censored. From each state of the rest, `before` has the
    chance of each entrance into the half, and last the gain until then. `censored` has the rates and gains of the chain
    watched in the half, whose passages gain the same. From the rest, a passage is the gain before the entrance plus the
    passage from there. A state with no path into the half is given an exit, to keep the system regular. That changes no
    entry that counts, as such a state is never met on a sure way to j.
    """
    n, columns = N.shape[0], []
    if n == 1:
        return zeros(N, 1)
    first, second = slice(n // 2), slice(n // 2, n)
    for half, rest in (first, second), (second, first):
        exits = rowsums(N[rest, half]) + indicator(N, paths[rest, half].sum(axis=1) == 0)
        before = gth(N[rest, rest], exits, block([[N[rest, half], times[rest, :]]]))
        censored = block([[N[half, half], times[half, :]]]) + N[half, rest] @ before
        inside = _passages(censored[:, :-1], censored[:, -1:], paths[half, half])
        outside = before[:, :-1] @ inside + before[:, -1:]
        columns.append(block([[inside], [outside]] if half is first else [[outside], [inside]]))
    return block([columns])


def passage_matrix(e: Evaluation[M], form: Form) -> M:
    """Entry (i, j) is the mean time from i to j, by `_passages`; or 0 where `never_passing` says that it is infinite.

    The diagonal is 0, or in the `form` WITH_RETURNS has the mean times of return. A return to j takes one step, or in
    continuous time one stay in j, and then the passage from where that led. With the rates N and the passages m, that
    is 1 + Σ Nⱼₖ·mₖⱼ, which in continuous time is divided by j's outflow.
    """
    chain: Chain = e.model
    N = like(e.kind, chain.rates.dense())
    found = _passages(N, ones(N, chain.n), chain.paths)
    if form == WITH_RETURNS:
        returns = ones(N, chain.n) + rowsums(N * found.T)
        outflow = rowsums(N) + indicator(N, np.diff(chain.rates.starts) == 0)
        found = found + diag(returns if chain.is_discrete else returns / outflow)
    return masked(found, ~never_passing(chain, form))


def never_passing(chain: Chain, form: Form) -> Mask:
    """Where `passage_matrix` is +∞: at (i, j) if j may be missed from i, and at a return that may never come.

    A transient state may not be returned to. In continuous time, nor is a state that is never left.
    """
    may_not_return = (chain.class_numbers < 0) | (
        (np.diff(chain.rates.starts) == 0) & (not chain.is_discrete)
    )
    return np.asarray(chain.misses | np.diag(may_not_return & (form == WITH_RETURNS)))


class System:
    """The quantity `name` as the gain during a `stay`, plus 1 on the `certain` states.

    For `hitting` the stay is where the target may be hit and may be missed, and the gain is the rate into the states
    that cannot miss. Otherwise the stay is where the target is still to come and cannot be missed, and the gain is
    the time or the reward.
    """

    def __init__(self, chain: Chain, name: str) -> None:
        self.rates, is_hitting = chain.rates, name == "hitting"
        self.stay = Sojourn(
            chain.rates, chain.may_hit & chain.may_miss if is_hitting else ~chain.may_miss & ~chain.target
        )
        self.certain: Mask = ~chain.may_miss & is_hitting
        reward = chain.question.reward if name == "total_reward" else None
        self.earned = None if is_hitting else by_sign(np.ones(chain.n) if reward is None else reward)

    def gains(self, kind: M) -> M:
        """The columns of what is gained in a unit of time. Each state has a row, of which only the stay's count."""
        if self.earned is not None:
            return like(kind, self.earned)
        rates = self.rates
        return rates.where(self.stay.states[rates.rows] & self.certain[rates.columns]) @ ones(kind, rates.n)

    def completed(self, x: M) -> M:
        """The quantity's row, from the solution on the sojourn's states."""
        return (spread(net(x), self.stay.states, self.rates.n) + indicator(x, self.certain)).T


def solved(e: Evaluation[M], name: str) -> M:
    """The row of the `System` of this name."""
    system = System(e.model, name)
    row = (net(gained(e, system.stay, system.gains)) + indicator(e.kind, system.certain)).T
    if name != "total_reward":
        return row
    return unless_cancelled(e.model, row, lambda _, blocks: blocks[0] == blocks[1], system.stay.states)


def until_target(name: str) -> Callable[[Evaluation[M], Form], M]:
    """The formula of the `System` of this name. Where the quantity is `infinite`, it gives 0.

    By its form it gives the row for all states, its part `on_the_way`, or its mean under the `initial` law.
    """

    def formula(e: Evaluation[M], form: Form) -> M:
        row: M = e.known(solved, name).value
        chain = e.model
        if form is not FROM_START:
            return row[:, chain.on_the_way] if form == TRANSIENT_ONLY else row
        used, is_finite = chain.question.initial != 0, name == "hitting" or not infinite(chain, form).any()
        mean = masked(row[:, used] @ e[initial][used, :], np.array([[is_finite]]))
        if name != "total_reward":
            return mean
        return unless_cancelled(chain, mean, from_start, System(chain, name).stay.states)

    return formula


def infinite(chain: Chain, form: Form) -> Mask:
    """Where a mean until the target counts as +∞: wherever the target may be missed."""
    if form is FROM_START:
        return np.array([[chain.may_miss[chain.question.initial != 0].any()]])
    return (chain.may_miss[chain.on_the_way] if form == TRANSIENT_ONLY else chain.may_miss)[None]


def losing_state(chain: Chain) -> int | None:
    """A state with a negative reward from which the target may be missed, if that puts a total of +∞ in doubt.

    Model checkers count a missed target as +∞, which they define for nonnegative rewards. Otherwise it is +∞ if no
    state is avoided, and each closed class without the target has no negative reward and some positive one.
    """
    reward, avoid, count = chain.question.reward, chain.question.avoid, len(chain.classes)
    assert reward is not None
    if not (losing := chain.may_miss & (reward < 0)).any():
        return None
    has_target, gains, loses = (
        np.bincount(chain.class_numbers[states] + 1, minlength=count + 1)[1:] > 0
        for states in (chain.target, reward > 0, reward < 0)
    )
    is_endless_gain = (avoid is None or not avoid.any()) and (has_target | (gains & ~loses)).all()
    return None if is_endless_gain else int(losing.argmax())
