"""The quantities that every queue reads off its stationary law.

In each list, `law` or `delay` is a formula that gives a `Law`. It is run only where `why_undefined` gives None.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, TypeAlias

from cwaudit.arithmetic import Indices, M, Mask, block, like, reshaped
from cwaudit.kernel.evaluator import Evaluation, Formula
from cwaudit.kernel.phases import NULL_RECURRENT, POSITIVE_RECURRENT, TRANSIENT
from cwaudit.kernel.quantile import Quantile
from cwaudit.kernel.quantity import (
    MOMENTS,
    OVERLOADED,
    POINTS,
    PROBABILITIES,
    TIMES,
    USUAL,
    Axis,
    Form,
    Nonexistent,
    Quantity,
    always,
    never,
)

NO_CAPACITY = "the buffer is infinite: give the array capacity"
HAS_CAPACITY = "only an infinite buffer has that quantity, and this one has a capacity"
NO_ARRIVALS = "nothing enters the queue in the long run"
LEAKING_LEVELS = (
    "there is no stationary law, as the rows of the first levels, taken literally, gain or lose mass"
)
LEAKING_T0 = "there is no stationary law, as the rows of T0 do not sum to zero"

WhyUndefined: TypeAlias = Callable[[Any], str | None]


def why_not_unique(classes: Sequence[Indices] | None, members: str = "states") -> str | None:
    """None if there is one closed class, and else the reason. `classes` is None if the level can stick."""
    if classes is None:
        return "the stationary law is not unique, as the level can stay between empty and full for ever"
    count = len(classes)
    return (
        f"the stationary law is not unique, as the {members} fall into {count} closed classes"
        if count > 1
        else None
    )


def why_unstable(what: str, regime: str, escapes: bool) -> str:
    """Why a queue in this regime is given no stationary law. It is `Nonexistent` only if there is proved to be none.

    That needs a drift of at least 0, and the caller's proof that from every recurrent state the level `escapes` to
    where the drift rules.
    """
    if regime in (TRANSIENT, NULL_RECURRENT) and escapes:
        return Nonexistent(f"there is no stationary law, as the {what} is {regime}")
    return f"there is no single stationary law, as the {what} is {regime}"


def why_unsettled(model: Any, what: str, boundary: str, escapes: Callable[[Any], Mask]) -> str | None:
    """None if a process on whole levels has a boundary, loses no mass, and has a capacity or positive recurrence.

    That there is no law is claimed only if the phases are irreducible, and each closed class at the boundary has a
    state that `escapes`: one from which the level can climb without end. `boundary` names the arrays that state one.
    """
    if model.boundary is None:
        return f"the stationary law depends on the boundary, and none is assumed: give {boundary}"
    has_top = getattr(model, "capacity", None)
    if not (model.outline.is_conservative if has_top else model.regime == POSITIVE_RECURRENT):
        climbs = escapes(model)
        is_sure = model.outline.is_irreducible and all(climbs[k].any() for k in model.boundary_classes)
        return why_unstable(what, model.regime, is_sure)
    return None if model.boundary.is_conservative else LEAKING_LEVELS


def why_infinite_R(phases: Indices) -> str | None:
    """None if there are no such phases: those to which a step up can lead, and which return to that level for ever."""
    for phase in phases:
        return Nonexistent(
            f"R is infinite, as a step up can lead to phase {phase}, which returns to that level for ever"
        )
    return None


def summaries(
    law: Formula,
    why_undefined: WhyUndefined,
    aliases: Mapping[str, str] | None = None,
    known_tail: Callable[[Any, Fraction], Fraction | None] = lambda model, level: None,
) -> list[Quantity]:
    """The tail, the cdf, the moments and the quantiles of the `Law` that the formula `law` gives.

    known_tail(model, level) must be the exact P(level > that level), or None. It settles ties of a quantile.
    """

    def tail(e: Evaluation[M], points: Sequence[Fraction]) -> Any:
        return e[law].tail(points)

    def quantiles(e: Evaluation[M], probabilities: Sequence[Fraction]) -> M:
        def exact_tail(level: Fraction) -> Fraction | None:
            if (known := known_tail(e.model, level)) is not None:
                return known
            found = e.exactly(tail, (level,))
            return None if found is None else Fraction(found.entries.item())

        return block([[e.solve(Quantile(e[law], p, exact_tail)) for p in probabilities]])

    def quantity(name: str, meaning: str, formula: Formula, axis: Axis, **traits: Any) -> Quantity:
        alias = (aliases[name],) if aliases and name in aliases else ()
        return Quantity(
            name, meaning, formula, axis=axis, why_undefined=why_undefined, aliases=alias, **traits
        )

    return [
        quantity("tail", "P(level > x)", tail, POINTS),
        quantity("cdf", "P(level ≤ x)", lambda e, x: e[law].cdf(x), POINTS, complement="tail"),
        quantity(
            "moments", "the moments of the level, from the first", lambda e, k: e[law].moments(k), MOMENTS
        ),
        quantity("quantile", "the smallest level whose tail is at most P", quantiles, PROBABILITIES),
    ]


def by_level(
    law: Formula, shape: Formula, axis: Axis, why_undefined: WhyUndefined, **traits: Any
) -> Quantity:
    """The stationary probabilities of the first levels, by state. shape(model, count) is that of so many levels."""

    def pi(e: Evaluation[M], count: int) -> Any:
        return reshaped(e[law].levels(count), (1, *shape(e.model, count))[-2:])

    meaning = "the stationary law: a row for each level from 0, or all in one row"
    return Quantity("pi", meaning, pi, shape, axis, why_undefined, **traits)


def geometric_decay(
    rate: Formula, why_no_law: WhyUndefined, what: str, is_default: Callable[[Any], bool] = never
) -> Quantity:
    """The decay rate of a whole level. Without a boundary it is the slowest that any could give."""

    def why_undefined(model: Any) -> str | None:
        if getattr(model, "capacity", None):
            return HAS_CAPACITY
        if model.boundary:
            return why_no_law(model)
        return None if model.regime == POSITIVE_RECURRENT else why_unstable(what, model.regime, escapes=False)

    meaning = "the η for which P(level > x) falls as ηˣ"
    return Quantity("decay_rate", meaning, rate, why_undefined=why_undefined, is_default=is_default)


def loss(law: Formula, why_undefined: WhyUndefined, inflow: str) -> Quantity:
    """The share of the `inflow` that does not get in, from the law's mean rates `accepted` and `lost`."""
    return Quantity(
        "loss",
        f"the share of the {inflow} that a full buffer turns away",
        lambda e: e[law].lost / (e[law].lost + e[law].accepted),
        why_undefined=why_undefined,
        is_default=lambda model: model.capacity is not None,
    )


def of_delay(
    name: str,
    delay: Formula,
    why_undefined: WhyUndefined,
    is_long: Callable[..., bool] = Quantity.is_long,
    **aliases: str,
) -> list[Quantity]:
    """The `summaries` of a time, under names that start with `name`."""
    meanings = {
        "tail": f"P({name} time > t)",
        "cdf": f"P({name} time ≤ t)",
        "moments": f"the moments of the {name} time, from the first",
        "quantile": f"the least t with P({name} time > t) at most P",
    }
    return [
        replace(
            quantity,
            name=f"{name}_{quantity.name}",
            meaning=meanings[quantity.name],
            axis=TIMES if quantity.axis is POINTS else quantity.axis,
            is_long=is_long,
            is_default=always if quantity.axis is POINTS else never,
            complement=quantity.complement and f"{name}_{quantity.complement}",
        )
        for quantity in summaries(delay, why_undefined, aliases)
    ]


def continuous_law(law: Formula, why_undefined: WhyUndefined, **aliases: str) -> list[Quantity]:
    """The mass at 0, the density and the `summaries` of a level that is not whole."""
    mass = Quantity(
        "mass",
        "the probability of level 0, by state",
        lambda e: e[law].empty,
        lambda model: (model.n,),
        why_undefined=why_undefined,
        aliases=("mass0",),
    )
    density = Quantity(
        "density",
        "the stationary density: a row for each level, a column for each state",
        lambda e, x: e[law].density(x),
        lambda model, x: (len(x), model.n),
        POINTS,
        why_undefined,
    )
    by_state = replace(
        density,
        name="cdf_by_state",
        meaning="P(level ≤ x, state): a row for each level, a column for each state",
        formula=lambda e, x: e[law].cdf_by_state(x),
        why_undefined=lambda model: (
            HAS_CAPACITY if getattr(model, "capacity", None) else why_undefined(model)
        ),
        is_default=never,
    )
    return [mass, density, *summaries(law, why_undefined, aliases), by_state]


def exponential_form(law: Formula, why_undefined: WhyUndefined, K: str, closing: str) -> list[Quantity]:
    """The factors of the density initial·exp(Kx)·closing, where `law` gives an `ExponentialLaw`.

    `K` and `closing` are only what the meanings call the last two.
    """
    where = f"in density = ini·exp({K}x)·clo"
    traits: dict[str, Any] = {"why_undefined": why_undefined, "is_default": never}
    return [
        Quantity(
            "ini", f"the row vector {where}", lambda e: e[law].initial, lambda m: (len(m.rising),), **traits
        ),
        Quantity(
            "clo", f"{closing} {where}", lambda e: e[law].closing, lambda m: (len(m.rising), m.n), **traits
        ),
    ]


def of_work(
    formulas: Mapping[str, Formula],
    why_no_law: Callable[[Any], str | None],
    is_overloaded: Callable[[Any], bool],
    full_rate: Callable[[Any], Fraction],
) -> list[Quantity]:
    """The figures that a queue has also if it grows for ever. The `formulas` are for one with a stationary law.

    Where it `is_overloaded`, the share of the time with an idle server must tend to 0, from any start. Then the
    utilisation is 1. Rates are bounded, so the shares of the arrivals and services in that time tend to 0 too: in the
    long run every arrival waits, and services end at the `full_rate` of servers that are all busy.
    """

    def quantity(name: str, meaning: str) -> Quantity:
        def formula(e: Evaluation[M], form: Form) -> Any:
            if is_overloaded(e.model):
                return like(e.kind, full_rate(e.model) if name == "throughput" else 1)
            return formulas[name](e)

        return Quantity(
            name,
            meaning,
            formula,
            lambda queue, form: (1,),
            Axis("form", lambda queue: OVERLOADED if is_overloaded(queue) else USUAL, is_asked=False),
            lambda queue: None if is_overloaded(queue) else why_no_law(queue),
            never,
            aliases=("utilization",) * (name == "utilisation"),
        )

    meanings = {
        "wait_probability": "the share of the admitted who must wait",
        "utilisation": "the mean share of the servers that are busy",
        "throughput": "the rate at which services end",
    }
    return [quantity(name, meanings[name]) for name in formulas]
