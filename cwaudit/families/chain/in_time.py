"""A finite chain at given times, or after given numbers of steps."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import TypeAlias, cast

import numpy as np

from cwaudit._errors import InputError
from cwaudit.arithmetic import M, Mask, block, identity, like, masked, nonzero, rowsums, zeros
from cwaudit.arithmetic.sparse import spread
from cwaudit.families.chain.formulas import by_sign, from_start, initial, net, unless_cancelled
from cwaudit.families.chain.model import Chain
from cwaudit.kernel.evaluator import Evaluation
from cwaudit.kernel.evolution import SQUARED_STATES, Flow, Moment, evolve, powers
from cwaudit.kernel.graphs import reaching
from cwaudit.kernel.sojourns import indicator

Times: TypeAlias = Sequence[Fraction]


def flow(chain: Chain, kind: M, states: Mask) -> Flow[M]:
    """Q, or in discrete time P, among these states. What leaves them is lost, so its rows sum to at most 0, or 1.

    In discrete time the chance to stay is 1 less the outflow, or the equal `Chain.stays` where that `is_full`.
    """
    rates = chain.rates
    outflow = rates @ indicator(kind, np.ones(chain.n, dtype=bool))
    if not chain.is_discrete:
        return Flow(rates.among(states), -outflow[states, :])
    stay = like(kind, 1) - outflow
    if chain.is_full is not None:
        is_full = (chain.is_full & (np.diff(rates.starts) > 0))[:, None]
        stay = masked(stay, ~is_full) + masked(like(kind, chain.stays).T, is_full)
    return Flow(rates.among(states), stay[states, :], like(kind, 1))


def require_steps(chain: Chain, times: Times, flag: str = "--times") -> None:
    """Raises InputError if time is discrete and a time is not whole."""
    for time in times if chain.is_discrete else ():
        if time.denominator != 1:
            raise InputError(
                f"{flag} {float(time):g}: this chain's time is discrete, so it counts whole steps"
            )


def work(chain: Chain, times: Times) -> float:
    """About how many terms it takes to step through all these times. It is 0 for a chain that is squared instead."""
    if chain.n <= SQUARED_STATES:
        return 0
    fastest = 1 if chain.is_discrete else (chain.rates @ np.ones((chain.n, 1))).max()
    return (1 + float(fastest) * float(min(max(times), Fraction(1e308)))) * chain.rates.size


def _during(
    e: Evaluation[M], states: Mask, times: Times, collect: Callable[[M], M], start: M | None = None
) -> Moment[M]:
    """While the chain stays in `states`, by default from its own start. `collect` gets the times spent."""
    chain = e.model
    require_steps(chain, times)
    live = chain.reached_within(states, None if start is None else nonzero(start)[:, 0])
    start = e[initial] if start is None else start
    inside = flow(chain, e.kind, live)

    def collected(spent: M) -> M:
        return collect(spread(spent, live, chain.n))

    law, gathered = evolve(inside, start[live, :], times, collected, e.width)
    return Moment(spread(law, live, chain.n), gathered)


def transient(e: Evaluation[M], times: Times) -> M:
    """The law at each time, from the start: a row for each.

    A state that is never left has its share of the start, plus the time spent in each other state times the rate from
    there.
    """
    chain = e.model
    final = np.diff(chain.rates.starts) == 0
    arriving = chain.rates.where(final[chain.rates.columns]).T
    law, arrived = _during(e, ~final, times, lambda spent: (arriving @ spent)[final, :])
    return (law + spread(arrived + e[initial][final, :], final, chain.n)).T


def transition(e: Evaluation[M], times: Times) -> M:
    """exp(Qt) or Pᵗ for each time t, one below the other."""
    chain = e.model
    require_steps(chain, times)
    K = flow(chain, e.kind, np.ones(chain.n, dtype=bool)).matrix()
    rows = block([[identity(K, chain.n)]] * len(times))
    return powers(K, chain.is_discrete, rows, [time for time in times for _ in range(chain.n)])


def occupancy(e: Evaluation[M], times: Times) -> M:
    """For each time t, a row with the time spent in each state before t, or its visits at the steps 0 to t − 1.

    It is the time spent of `evolve`, from the `initial` law. The states that this cannot reach have 0.
    """
    return _during(e, np.ones(e.model.n, dtype=bool), times, lambda spent: spent).spent.T


def instant_reward(e: Evaluation[M], times: Times) -> M:
    """For each time, the `transient` law's mean of the reward; without one, its probability of the target."""
    earned = like(e.kind, by_sign(e.model.question.earned))
    law: M = e.known(transient, times).value
    return unless_cancelled(e.model, net(law @ earned).T, from_start)


def _waited(e: Evaluation[M]) -> tuple[M, M]:
    """The law at the time `between` of the paths that met no avoided state before it, and the chance of the others.

    In discrete time "before" ends one step earlier, and that last step may lead anywhere.
    """
    chain, avoid = e.model, e.model.question.avoid
    if not chain.question.between:
        return e[initial], zeros(e.kind, 1)
    allowed = np.ones(chain.n, dtype=bool) if avoid is None else ~avoid
    avoided, last = indicator(e.kind, ~allowed), chain.question.between - chain.is_discrete
    law, lost = _during(e, allowed, [last], lambda spent: (chain.rates @ avoided).T @ spent)
    if chain.is_discrete:
        law = flow(chain, e.kind, np.ones(chain.n, dtype=bool)).applied(law)
    return law, lost + avoided.T @ e[initial]


def _reached_or_not(e: Evaluation[M], times: Times) -> M:
    """Two rows. Each is a sum of probabilities, so that both keep their digits."""
    chain, since = e.model, e.model.question.between or 0
    if min(times) < since:
        raise InputError(f"--between {float(since):g} is later than the time {float(min(times)):g}")
    (start, lost), spans = e[_waited], [time - since for time in times]
    ends = block([[indicator(e.kind, chain.target), indicator(e.kind, ~chain.may_hit)]])
    exits = (chain.rates @ ends).T
    law, ended = _during(e, chain.may_hit & ~chain.target, spans, lambda spent: exits @ spent, start)
    ended = ended + ends.T @ start
    return block([[ended[:1, :]], [ended[1:, :] + rowsums(law.T).T + lost]])


def hitting_cdf(e: Evaluation[M], times: Times) -> M:
    """For each time t, the chance of a visit to the target in [s, t] with no avoided state before it.

    Here s is the question's `between`, or 0, and no t may be earlier. Take the law at s of the paths that met no
    avoided state before s. The chance is its share of the target, plus the time that it spends up to t in each state
    that may still hit, times that state's rate into the target.
    """
    return cast(M, e.known(_reached_or_not, times).value[:1, :])


def hitting_tail(e: Evaluation[M], times: Times) -> M:
    """1 less the `hitting_cdf`, without a subtraction.

    It is the chance of an avoided state before s, plus that of having lost the way to the target since, plus that of
    still being on it.
    """
    return cast(M, e.known(_reached_or_not, times).value[1:, :])


def cumulative_reward(e: Evaluation[M], times: Times) -> M:
    """For each time t, the reward of each state times the time spent in it before t, or the steps 0 to t − 1.

    The states that can reach no reward are left out, as they add nothing.
    """
    chain, earned = e.model, like(e.kind, by_sign(e.model.question.reward)).T
    may_earn = reaching(chain.rates, chain.question.reward != 0)
    gains = _during(e, may_earn, times, lambda spent: earned @ spent).spent
    return unless_cancelled(chain, net(gains.T).T, from_start)
