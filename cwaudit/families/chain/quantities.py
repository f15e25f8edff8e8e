"""What can be asked of a finite chain, and what each question needs."""

from collections.abc import Callable
from fractions import Fraction
from operator import attrgetter
from typing import Any

import numpy as np

from cwaudit.arithmetic import Mask
from cwaudit.families.chain import formulas, in_time
from cwaudit.families.chain.model import Chain
from cwaudit.kernel.evolution import MAX_SQUARED_STATES
from cwaudit.kernel.quantity import (
    FORM,
    FROM_INITIAL,
    FROM_START,
    POINTS,
    TRANSIENT_ONLY,
    Axis,
    Form,
    Quantity,
    between,
    never,
)

# Beyond so many states, a quantity is given only if it is asked for.
LARGE = 5_000
# Of a quantity that has a value for each state and each closed class.
MAX_ENTRIES = 25_000_000

_LACKS = {
    "target": "it needs a target: give --target",
    "initial": "it needs a start: give --initial",
    "reward": "it needs a reward: give --reward",
}


def _lacking(chain: Chain, *parts: str) -> str | None:
    return next((_LACKS[part] for part in parts if getattr(chain.question, part) is None), None)


def _needing(*parts: str, timed: bool = False) -> dict[str, Any]:
    """The traits of a quantity that is given whenever these parts of the question are."""
    return {
        "why_undefined": lambda chain: _lacking(chain, *parts) or (chain.doubt_about_time if timed else None),
        "is_default": lambda chain: not _lacking(chain, *parts),
        "uses": (*parts, "initial", *("avoid", *["between"] * timed) * ("target" in parts)),
    } | ({"stepping": in_time.work} if timed else {})


def _why_too_many(chain: Chain) -> str | None:
    if (count := len(chain.classes)) > 1 and count * chain.n > MAX_ENTRIES:
        return f"the chain has {count:,} closed classes, too many for that; ask for limit"
    return None


def _why_no_limit(chain: Chain) -> str | None:
    return _lacking(chain, "initial") if len(chain.classes) > 1 else None


def _is_limit_wanted(chain: Chain) -> bool:
    """With one closed class it is pi, and is given only if nothing else takes the start."""
    question = chain.question
    is_all_asked = question.is_start_asked and question.target is None and not chain.at
    return question.initial is not None and (len(chain.classes) > 1 or is_all_asked)


def _why_nothing_earned(chain: Chain) -> str | None:
    return _lacking(chain, "target") and _lacking(chain, "reward") and "it needs --reward or --target"


def _why_no_long_run(chain: Chain) -> str | None:
    return _why_nothing_earned(chain) or _why_no_limit(chain)


def _why_no_total(chain: Chain) -> str | None:
    if (reason := _lacking(chain, "target", "reward")) or (state := formulas.losing_state(chain)) is None:
        return reason
    return (
        f"state {chain.name_of(state)} has a negative reward and may miss the target, so the total is not known to "
        "be +inf there; add the states where the sum should end to --target"
    )


def _why_no_transition(chain: Chain) -> str | None:
    if chain.n > MAX_SQUARED_STATES:
        return f"it is given for at most {MAX_SQUARED_STATES:,} states; ask for transient"
    return chain.doubt_about_time


def _transient(chain: Chain) -> Mask:
    return chain.class_numbers < 0


def _why_no_square(side: int) -> str | None:
    return f"it would have {side:,}² entries; ask for passage_time" if side**2 > MAX_ENTRIES else None


def _why_no_fundamental(chain: Chain) -> str | None:
    count = int(_transient(chain).sum())
    return _why_no_square(count) if count else "the chain has no transient state"


def _why_no_law(chain: Chain) -> str | None:
    return _lacking(chain, "initial") or chain.doubt_about_time


def _count(chain: Chain, form: Form, transient: Callable[[Chain], Mask]) -> int:
    return 1 if form is FROM_START else int(transient(chain).sum()) if form == TRANSIENT_ONLY else chain.n


def _unless_large(is_wanted: Callable[[Chain], bool]) -> Callable[[Chain], bool]:
    """Of a large chain, whoever gives a target or times is not kept waiting for the long run."""
    return lambda chain: (
        (chain.n <= LARGE or (chain.question.target is None and not chain.at)) and is_wanted(chain)
    )


def _pi_shape(chain: Chain, mixture: tuple[Fraction, ...] | None) -> tuple[int, ...]:
    return (chain.n,) if len(chain.classes) == 1 or mixture else (len(chain.classes), chain.n)


def _until_target(name: str, meaning: str, *parts: str, **traits: Any) -> Quantity:
    transient = attrgetter("on_the_way")
    return Quantity(
        name,
        meaning,
        formulas.until_target(name),
        lambda chain, form: (_count(chain, form, transient),),
        FROM_INITIAL,
        least_solution=True,
        by_state=(-1,),
        transient=transient,
        **_needing("target", *parts) | traits,
    )


def _by_time_and_state(name: str, meaning: str, formula: Any, **traits: Any) -> Quantity:
    traits |= {"by_state": (1,), "stepping": in_time.work, "uses": ("initial",)}
    return Quantity(
        name, meaning, formula, lambda chain, at: (len(at), chain.n), POINTS, _why_no_law, **traits
    )


QUANTITIES = [
    Quantity(
        "pi",
        "the stationary law",
        formulas.pi,
        _pi_shape,
        Axis("mixture", is_asked=False),
        _why_too_many,
        _unless_large(lambda chain: not (_why_too_many(chain) and chain.question.initial is not None)),
        normalised=True,
        by_state=(-1,),
    ),
    _until_target("hitting", "the probability of reaching the target", aliases=("committor",)),
    _until_target(
        "passage_time", "the mean time to the target", aliases=("mfpt",), infinite=formulas.infinite
    ),
    _until_target(
        "total_reward",
        "the mean reward until the target",
        "reward",
        infinite=formulas.infinite,
        why_undefined=_why_no_total,
    ),
    Quantity(
        "absorption",
        "the probability of ending in each closed class",
        formulas.absorption,
        lambda chain, form: (_count(chain, form, _transient), len(chain.classes)),
        FORM,
        why_undefined=_why_too_many,
        is_default=never,
        normalised=True,
        by_state=(0,),
        transient=_transient,
    ),
    Quantity(
        "passage_matrix",
        "the mean time from each state to each",
        formulas.passage_matrix,
        lambda chain, form: (chain.n, chain.n),
        FORM,
        lambda chain: _why_no_square(chain.n),
        never,
        by_state=(0, 1),
        infinite=formulas.never_passing,
    ),
    between(
        "fundamental",
        "the mean time in each transient state, from each",
        formulas.fundamental,
        lambda chain: (np.flatnonzero(_transient(chain)),) * 2,
        why_undefined=_why_no_fundamental,
        is_default=never,
        by_state=(0, 1),
        transient=_transient,
    ),
    Quantity(
        "limit",
        "the long-run law from the start",
        formulas.limit,
        lambda chain: (chain.n,),
        why_undefined=_why_no_limit,
        is_default=_unless_large(_is_limit_wanted),
        normalised=True,
        by_state=(0,),
        uses=("initial",),
    ),
    Quantity(
        "long_run",
        "the long-run mean of the reward, or else the long-run probability of the target",
        formulas.long_run,
        why_undefined=_why_no_long_run,
        is_default=_unless_large(lambda chain: not _why_no_long_run(chain)),
        uses=("initial", "reward", "target"),
    ),
    _by_time_and_state(
        "transient",
        "the law at each time",
        in_time.transient,
        normalised=True,
        is_default=lambda chain: chain.n <= LARGE or chain.question.target is chain.question.reward is None,
    ),
    _by_time_and_state(
        "occupancy", "the mean time in each state up to each time", in_time.occupancy, is_default=never
    ),
    Quantity(
        "instant_reward",
        "the mean reward at each time, or else the probability of being in the target",
        in_time.instant_reward,
        axis=POINTS,
        why_undefined=lambda chain: _why_nothing_earned(chain) or _why_no_law(chain),
        is_default=never,
        stepping=in_time.work,
        aliases=("availability",),
        uses=("initial", "reward", "target"),
    ),
    Quantity(
        "transition",
        "the law at each time, from each state",
        in_time.transition,
        lambda chain, times: (len(times), chain.n, chain.n),
        POINTS,
        _why_no_transition,
        never,
        normalised=True,
        by_state=(1, 2),
    ),
    Quantity(
        "hitting_cdf",
        "the probability of having reached the target by each time",
        in_time.hitting_cdf,
        axis=POINTS,
        aliases=("unreliability",),
        complement="hitting_tail",
        **_needing("target", "initial", timed=True),
    ),
    Quantity(
        "hitting_tail",
        "the probability of not having reached the target by each time",
        in_time.hitting_tail,
        axis=POINTS,
        aliases=("reliability",),
        **_needing("target", "initial", timed=True),
    ),
    Quantity(
        "cumulative_reward",
        "the mean reward up to each time",
        in_time.cumulative_reward,
        axis=POINTS,
        **_needing("reward", "initial", timed=True),
    ),
]
