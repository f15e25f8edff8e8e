"""A finite chain at given times, or after given numbers of steps."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import TypeAlias, cast

import numpy as np

from cwaudit._errors import InputError
from cwaudit.arithmetic import M, Mask, block, identity, like, masked, rowsums
from cwaudit.arithmetic.sparse import spread
from cwaudit.families.chain.formulas import by_sign, net, start
from cwaudit.families.chain.model import Chain
from cwaudit.kernel.evaluator import Evaluation
from cwaudit.kernel.evolution import Flow, Moment, evolve, powers
from cwaudit.kernel.graphs import reaching
from cwaudit.kernel.sojourns import indicator

Times: TypeAlias = Sequence[Fraction]


def flow(chain: Chain, kind: M, states: Mask) -> Flow[M]:
    """The generator among these states; or in discrete time the step matrix, with each state's chance to stay."""
    rates = chain.rates
    outflow = rates @ indicator(kind, np.ones(chain.n, dtype=bool))
    if not chain.is_discrete:
        return Flow(rates.among(states), -outflow[states, :])
    stay = like(kind, 1) - outflow
    if chain.is_full is not None:
        is_full = (chain.is_full & (np.diff(rates.starts) > 0))[:, None]
        stay = masked(stay, ~is_full) + masked(like(kind, chain.stays).T, is_full)
    return Flow(rates.among(states), stay[states, :], like(kind, 1))


def require_steps(chain: Chain, times: Times) -> None:
    for time in times if chain.is_discrete else ():
        if time.denominator != 1:
            raise InputError(
                f"--times {float(time):g}: this chain's time is discrete, so it counts whole steps"
            )


def _during(e: Evaluation[M], states: Mask, times: Times, collect: Callable[[M], M]) -> Moment[M]:
    """While the chain stays in `states`. `collect` gets the times spent."""
    chain = e.model
    require_steps(chain, times)
    live = chain.reached_within(states)
    inside = flow(chain, e.kind, live)

    def collected(spent: M) -> M:
        return collect(spread(spent, live, chain.n))

    law, gathered = evolve(inside, start(chain, e.kind)[live, :], times, collected, e.width)
    return Moment(spread(law, live, chain.n), gathered)


def transient(e: Evaluation[M], times: Times) -> M:
    chain = e.model
    final = np.diff(chain.rates.starts) == 0
    arriving = chain.rates.where(final[chain.rates.columns]).T
    law, arrived = _during(e, ~final, times, lambda spent: (arriving @ spent)[final, :])
    return (law + spread(arrived + start(chain, law)[final, :], final, chain.n)).T


def transition(e: Evaluation[M], times: Times) -> M:
    chain = e.model
    require_steps(chain, times)
    K = flow(chain, e.kind, np.ones(chain.n, dtype=bool)).matrix()
    rows = block([[identity(K, chain.n)]] * len(times))
    return powers(K, chain.is_discrete, rows, [time for time in times for _ in range(chain.n)])


def _reached_or_not(e: Evaluation[M], times: Times) -> M:
    """Two rows. Each is a sum of probabilities, so that both keep their digits."""
    chain = e.model
    ends = block([[indicator(e.kind, chain.target), indicator(e.kind, ~chain.may_hit)]])
    exits = (chain.rates @ ends).T
    law, ended = _during(e, chain.may_hit & ~chain.target, times, lambda spent: exits @ spent)
    ended = ended + ends.T @ start(chain, law)
    return block([[ended[:1, :]], [ended[1:, :] + rowsums(law.T).T]])


def hitting_cdf(e: Evaluation[M], times: Times) -> M:
    return cast(M, e.known(_reached_or_not, times).value[:1, :])


def hitting_tail(e: Evaluation[M], times: Times) -> M:
    return cast(M, e.known(_reached_or_not, times).value[1:, :])


def cumulative_reward(e: Evaluation[M], times: Times) -> M:
    chain, earned = e.model, like(e.kind, by_sign(e.model.question.reward)).T
    may_earn = reaching(chain.rates, chain.question.reward != 0)
    return net(_during(e, may_earn, times, lambda spent: earned @ spent).spent.T).T
