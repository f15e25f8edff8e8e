"""From checked arrays to the chain and the question that they state, and what a result means by its shape."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import count
from typing import Any

import numpy as np

from cwaudit.arithmetic import Exact, Floats, Indices
from cwaudit.arithmetic.exact import compact, is_finite, nearest_doubles, rationals
from cwaudit.families.base import Stated
from cwaudit.families.chain.in_time import require_steps
from cwaudit.families.chain.loops import ROUNDING_NOISE, Steps, steps_of
from cwaudit.families.chain.model import Chain
from cwaudit.families.chain.moves import Moves, read_moves
from cwaudit.families.chain.question import LEAK, PARTS, States, read_question
from cwaudit.files.labels import counts
from cwaudit.kernel.quantity import FROM_START, TRANSIENT_ONLY, WITH_RETURNS, Request
from cwaudit.kernel.verdict import Finding
from cwaudit.models.choice import Misfit
from cwaudit.models.inputs import Inputs
from cwaudit.models.reading import read_times
from cwaudit.models.rowsums import TOTALS
from cwaudit.models.statement import Statement

# A listed chain up to this size is stated as a matrix, of which a certificate can prove more.
MAX_STATED_WHOLE = 300


def read_chain(inputs: Inputs) -> Stated:
    moves, reading, array = read_moves(inputs), inputs.reading, inputs.arrays["P" if "P" in inputs else "Q"]
    whole, time, literal = moves.whole, moves.time, reading.literal
    # Labels that only count as the indices do are not worth showing.
    names = () if counts(inputs.names, [reading.base]) else inputs.names
    has_leak = reading.row_sums == "leak"
    if names and has_leak:
        names += (next(x for k in count() if (x := LEAK + "'" * k) not in names),)
    states = States(whole.n, names, array, reading.base, has_leak)
    is_implied = reading.row_sums == "implied"
    steps = steps_of(whole, is_implied=is_implied, is_exact=moves.is_exact) if time == "discrete" else None
    is_as_given = steps is None or reading.as_certified
    stated = rates = steps.rates if steps and not is_as_given else whole.where(whole.rows != whole.columns)
    question, times = read_question(inputs, states, rates), read_times(inputs)
    remarks, arrays = [*inputs.remarks, *moves.remarks], dict[str, Any]()
    chain = Chain(rates, time == "discrete", question, times, names, base=reading.base)
    if moves.is_time_guessed:
        doubt = "the list may hold probabilities, or rates that sum to 1; say which with --time"
        chain = replace(chain, doubt_about_time=doubt)
    if steps and is_as_given:
        chain = replace(chain, doubt_about_time=chain.doubt_about_time or _dropped_loop(chain, steps))
    elif steps:
        chain, stated = replace(chain, is_full=steps.is_full, stays=steps.stays), steps.stated
        arrays = {} if steps.divided is None or literal else {"divided": steps.divided * 1.0}
        remarks += _divided_rows(chain, steps, moves)
    name = "P" if chain.is_discrete else "Q"
    if array.listing and whole.n > MAX_STATED_WHOLE:
        arrays[name] = stated
    else:
        arrays[name] = chain.generator.stated(literal, TOTALS[time]) if literal else stated.dense()
    remarks += states.remarks
    parts = {part: x for part in PARTS if (x := getattr(question, part)) is not None}
    arrays |= {part: x * 1.0 if x.dtype == bool else x for part, x in parts.items()}
    if question.is_stationary:
        arrays["stationary"] = np.ones(1)
    if question.between:
        require_steps(chain, [question.between], "--between")
        arrays["between"] = compact(np.array([question.between]))
    equation = f"{'πP = π' if chain.is_discrete else 'πQ = 0'}, with π summing to 1"
    if question.target is not None or times:
        system, step = ("x = Px + b", "Pᵗ") if chain.is_discrete else ("Qx + b = 0", "exp(Qt)")
        equation = f"{system} for a mean until the target, and π(t) = π(0)·{step}; {equation}"
    asked = tuple(part for part in (*PARTS, "between") if part in inputs or part in inputs.reading.question)
    statement, derivation = Statement("chain", time, literal, arrays), " ".join(remarks) or None
    return Stated(chain, statement, moves.rounding, equation, derivation, asked, names, _question_text(chain))


def _divided_rows(chain: Chain, steps: Steps, moves: Moves) -> list[str]:
    """Float64's own rounding is not worth a word."""
    misses = np.abs(np.bincount(moves.whole.rows, nearest_doubles(moves.whole.values), chain.n) - 1)
    if steps.divided is None or not len(rows := np.flatnonzero(steps.divided & (misses > 1e-14))):
        return []
    return [
        f"The file gives no chance to stay, so the rows of {_set_text(chain, rows)}, which miss 1 by up to "
        f"{misses[rows].max():.2g}, are divided by their sums."
    ]


def _dropped_loop(chain: Chain, steps: Steps) -> str | None:
    """A certificate that does not say which rows are divided has no loop where doubles leave almost no room."""
    rates = chain.rates
    sums = np.bincount(rates.rows, nearest_doubles(rates.values), chain.n)
    has_no_room = sums >= (1 - ROUNDING_NOISE if compact(rates.values).dtype != object else 1)
    for state in np.flatnonzero(has_no_room & (steps.stays > 0))[:1]:
        return f"the certificate gives {chain.name_of(state)} no chance to stay, and the file does"
    return None


def _question_text(chain: Chain) -> str | None:
    sets = {
        "target": chain.question.target,
        "avoiding": chain.question.avoid,
        "stationary start in" if chain.question.is_stationary else "start in": chain.question.initial,
    }
    parts = []
    for word, states in ((word, np.flatnonzero(x)) for word, x in sets.items() if x is not None):
        parts.append(f"{word} {_set_text(chain, states) if len(states) <= 4 else f'{len(states):,} states'}")
    if since := chain.question.between:
        parts.append(f"visits from time {float(since):g} on")
    return ", ".join(parts) or None


def row_order(chain: Chain, name: str, laws: Floats) -> Indices | None:
    """For each closed class, the row that holds its law: their order means nothing."""
    if name != "pi" or laws.shape != (len(chain.classes), chain.n):
        return None
    order = np.array([np.nan_to_num(np.abs(laws[:, k.states])).max(axis=1).argmax() for k in chain.classes])
    return order if len(set(order)) == len(order) else None


def fitted(chain: Chain, name: str, given: Exact, request: Request) -> Request:
    """One number is the value from the start, and a diagonal that is mostly not 0 holds return times.

    One law of several closed classes is judged by its own weights.
    """
    if name in ("hitting", "passage_time", "total_reward") and given.size == 1 < chain.n:
        if chain.question.initial is not None:
            return replace(request, form=FROM_START)
        if chain.on_the_way.sum() != 1:
            raise Misfit(f"one number for {name} is its value from the start: give --initial")
    if name == "passage_matrix" and given.size and not given.size % chain.n**2:
        has_returns = (given.reshape(-1, chain.n**2)[-1, :: chain.n + 1] != 0).sum() > chain.n / 2
        return replace(request, form=WITH_RETURNS) if has_returns else request
    if name != "pi" or (classes := len(chain.classes)) == 1:
        return request
    is_by_class = given.shape[-2:] == (classes, chain.n) and not (request.history and given.ndim == 2)
    if is_by_class or given.size % chain.n or not given.size:
        return request
    last = given.reshape(-1, chain.n)[-1]
    last = np.where(is_finite(last), last, 0)
    weights = [max(rationals(last[k.states]).sum(), Fraction(0)) for k in chain.classes]
    total = sum(weights)
    return replace(request, mixture=tuple(w / total if total else Fraction(1, classes) for w in weights))


def notes(chain: Chain, request: Request, names: frozenset[str]) -> Iterator[Finding]:
    if request.form == TRANSIENT_ONLY:
        yield Finding(
            "transient-only", "The result is judged as that of the transient states alone, in their order."
        )
    if request.form is FROM_START:
        yield Finding(
            "from-initial", "One number is judged as the value from the start, not from each state."
        )
    if names.isdisjoint({"pi", "absorption"}) or len(chain.classes) == 1:
        return
    *others, last = (_set_text(chain, k.states) for k in chain.classes[:20])
    classes = f"{', '.join(others)} and {last}" + (", among others" if len(chain.classes) > 20 else "")
    if "pi" not in names:
        yield Finding("several-classes", f"The closed classes, in the order of the columns, are {classes}.")
        return
    outcome = "Each row of pi is the law of one class, in that order; a result's rows may come in any."
    if request.mixture:
        weights = ", ".join(f"{float(weight):.6g}" for weight in request.mixture[:20])
        outcome = (
            f"The result is judged against the mixture with its own class weights ({weights}); "
            "to judge those too, use --as limit with --initial."
        )
    yield Finding("several-classes", f"pi is not unique: the closed classes are {classes}. {outcome}")


def _set_text(chain: Chain, states: Indices) -> str:
    return "{" + ", ".join(map(chain.name_of, states[:12])) + (", …}" if len(states) > 12 else "}")
