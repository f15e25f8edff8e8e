"""Storm's direct encoding, which holds the transitions, the labels and the rewards."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from operator import itemgetter

import numpy as np

from cwaudit._errors import InputError
from cwaudit.arithmetic.matrix import Indices, Mask
from cwaudit.files.array import Array, Listing, Term
from cwaudit.files.cells import SPACE, Cells, split
from cwaudit.files.chains.prism import numbers_of
from cwaudit.files.contents import rearranged
from cwaudit.files.limits import check_chain, require_count
from cwaudit.files.origin import Origin, quoted


def is_drn(text: str) -> bool:
    return bool(re.match(r"(?:\s*(?://|#).*\n)*\s*@type", text))


def read_drn(text: str, origin: Origin) -> Array:
    if not (end := re.search(r"(?m)^[ \t]*@model[ \t]*$", text)):
        raise InputError(f"{origin} has no line @model: it is cut short or damaged.")
    head = re.sub(r"(?m)^//.*", "", text[: end.start()])
    header = {key: value.replace("\n", "") for key, value in re.findall(r"(?m)^@(\w+)[: ]*([^@]*)", head)}
    holds = numbers_of(header.get("type", "").strip(), origin)
    if header.get("parameters", "").strip() or "interval" in header.get("value_type", "").lower():
        raise InputError(f"{origin} has parameters or intervals, and only a chain of numbers can be judged.")
    if not re.fullmatch(r"\s*0*[1-9][0-9]{0,17}\s*", header.get("nr_states", "")):
        raise InputError(f"{origin} does not declare its number of states under @nr_states.")
    check_chain(n := int(header["nr_states"]), 0, origin)

    cells = split(_in_words(text[end.end() :]), SPACE, origin, head.count("\n") + 1, wrapping="[],!")
    first = cells.codes[cells.starts[:-1]]
    is_state, is_action = (cells.matching(re.compile(f"{word}$"), first) for word in ("state", "action"))
    states, actions, moves = map(np.flatnonzero, (is_state, is_action, ~is_state & ~is_action))
    state_of = is_state.cumsum(dtype=np.int32) - 1
    if (np.diff(state_of[actions]) == 0).any():
        numbers_of("MDP", origin)
    numbers = cells.numbers.doubles[cells.grid(states, 2)[:, 1]]
    is_in_order = np.append(is_action[1:], True)[states] & (numbers == np.arange(len(states))) & is_state[:1]
    for row in states[~is_in_order][:1]:
        raise cells.fault(row, "each state must follow the one before, and its one action")
    require_count(min(len(states), len(actions)), n, "states", origin)
    (columns,), rates = cells.entries(moves, [n], 0)
    rows, columns = state_of[moves], columns.astype(np.int32)
    for state in np.flatnonzero(np.bincount(rows, minlength=n) == 0)[:1]:
        raise InputError(f"{origin}: state {state} has no transition, so the file is cut short or damaged.")

    # After its number a state may have an exit rate, then rewards, then labels.
    places, ends = cells.starts[states] + 2, cells.starts[states + 1]
    if (has_total := cells.matching(re.compile("!"), cells.codes[places]) & (places < ends)).any():
        require_count(has_total.sum(), n, "states with exit rates", origin)
        totals, places = cells.array(cells.codes[places], states, [2]).values, places + 1
        # Storm has printed as few as six digits.
        for state in np.flatnonzero(~np.isclose(np.bincount(rows, rates.values), totals, 2e-5, 0))[:1]:
            raise InputError(f"{origin}: the rates of state {state} do not sum to its {totals[state]}.")
    # Storm puts a space after each name, which may be empty. PRISM may leave out the last space.
    names = header.get("reward_models", "").split(" ")
    after_actions = cells.starts[actions] + 2
    of_states, of_actions = _rewarded(cells, states, places), _rewarded(cells, actions, after_actions)
    count = max(of_states.max(), of_actions.max())
    while len(names) > count and not names[-1]:
        names.pop()
    terms = []
    for lines, starts, counts in (states, places, of_states), (actions, after_actions, of_actions):
        for row in lines[(counts != 0) & (counts != len(names))][:1]:
            raise cells.fault(row, f"{len(names)} reward structures are declared")
        codes = cells.codes[starts[counts > 0, None] + np.arange(len(names))]
        terms.append((counts > 0, cells.array(codes, lines[counts > 0], range(2, 2 + len(names)))))
    for row in actions[cells.lengths[actions] != 2 + of_actions][:1]:
        raise cells.fault(row, f"{quoted(' '.join(cells.row(row)))} is no state, action or transition")
    rewards = {
        name or str(names[: k + 1].count("")): partial(_reward, k, terms, rows, rates, holds)
        for k, name in enumerate(names)
    }
    labels = _labels(cells, places + of_states, ends)
    return replace(rates, listing=Listing(n, rows, columns, True, holds, labels, rewards))


def _in_words(body: str) -> str:
    """Without comments and colons, and with a space after each reward."""
    body = re.sub(r"\n[ \t]*+//.*", "\n", body) if "//" in body else body
    return re.sub(r",(?=[^\s\"]*\])", ", ", body).replace(" : ", " ")


def _rewarded(cells: Cells, rows: Indices, places: Indices) -> Indices:
    """How many amounts stand in the brackets that open at each of these places, if any do."""
    opens = cells.matching(re.compile(r"\["), cells.codes.take(places, mode="clip"))
    closing = np.flatnonzero(cells.matching(re.compile(r".*\]$"), cells.codes))
    ends = np.append(closing, len(cells.codes))[np.searchsorted(closing, places)]
    return np.asarray((ends + 1 - places) * (opens & (places < cells.starts[rows + 1])))


def _labels(cells: Cells, starts: Indices, ends: Indices) -> dict[str, Indices]:
    states = np.repeat(np.arange(len(starts)), ends - starts)
    codes = cells.codes[np.arange(len(states)) + (ends - (ends - starts).cumsum())[states]]
    order = np.argsort(codes, kind="stable")
    found, firsts = np.unique(codes[order], return_index=True)
    names, members = cells.texts_of(found), np.split(states[order], firsts)[1:]
    return {names[k]: members[k] for k in np.argsort(order[firsts])}


def _reward(
    k: int, terms: list[tuple[Mask, Array]], rows: Indices, rates: Array, holds: str
) -> Iterator[Term]:
    """An action's reward is earned at each jump."""
    for is_of_actions, (is_given, amounts) in enumerate(terms):
        if is_of_actions and holds == "rate":
            moves, places = is_given[rows], (is_given.cumsum() - 1)[rows]
            own = rearranged(amounts, itemgetter((places[moves], k)))
            yield Term(rows[moves], (own, rearranged(rates, itemgetter(moves))))
        else:
            yield Term(np.flatnonzero(is_given), (rearranged(amounts, itemgetter((slice(None), k))),))
