"""A chain's target, start and reward, from flags, from arrays or from its file."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from difflib import get_close_matches
from itertools import chain
from typing import Any
from unicodedata import normalize

import numpy as np

from cwaudit._errors import InputError
from cwaudit.arithmetic import Exact, Mask
from cwaudit.arithmetic.exact import compact, nearest_doubles
from cwaudit.arithmetic.sparse import SparseMatrix, placed
from cwaudit.arithmetic.tabulated import distinct, tabulated
from cwaudit.families.chain.model import Question
from cwaudit.files import Array, read
from cwaudit.files.labels import counts
from cwaudit.files.origin import quoted
from cwaudit.kernel.graphs import class_numbers
from cwaudit.models.choice import Misfit
from cwaudit.models.inputs import Inputs, Table
from cwaudit.models.labels import in_order_of
from cwaudit.models.points import points
from cwaudit.models.rowsums import slack_of

PARTS = "target", "avoid", "initial", "reward"
LEAK = "leak"
_TOKEN = re.compile(r'"[^"]*"|[!&|,()]|[^!&|,()"\s](?:[^!&|,()"]*[^!&|,()"\s])?|"')


class States:
    """The states of one chain, by number, by name and by label."""

    def __init__(self, n: int, names: Sequence[str], array: Array, base: int, has_leak: bool) -> None:
        self.n, self.names, self.base, self.listing = n, names, base, array.listing
        self.labels = {**(array.listing.labels if array.listing else {})}
        # How many states the file has: its vectors say nothing of one that was added.
        self.own = n - has_leak
        # Rows and columns may call the states differently, as 1, 2 and up, down.
        others = () if array.listing else (array.row_names, array.column_names or array.titles)
        self.spellings = [
            names,
            *(x for x in others if len({*x}) == self.own and not (names and counts(x, [0]))),
        ]
        self.remarks: list[str] = []
        if has_leak and not self.has(LEAK):
            self.labels[LEAK] = np.array([self.own])

    def has(self, name: str) -> bool:
        return name in self.labels or any(name in names for names in self.spellings)

    def described(self, text: str, flag: str) -> Mask:
        text = normalize("NFC", text)
        if self.has(text):
            return self._named(text, flag)
        tokens = _TOKEN.findall(text)[::-1]

        def taken(*signs: str) -> bool:
            return bool(tokens) and tokens[-1] in signs and bool(tokens.pop())

        def union(depth: int) -> Mask:
            found = intersection(depth)
            while taken("|", ","):
                found = found | intersection(depth)
            return found

        def intersection(depth: int) -> Mask:
            found = single(depth)
            while taken("&"):
                found = found & single(depth)
            return found

        def single(depth: int) -> Mask:
            if depth < 50 and taken("!"):
                return ~single(depth + 1)
            if depth < 50 and taken("("):
                found = union(depth + 1)
                if taken(")"):
                    return found
            elif tokens and tokens[-1] not in '!&|,()"':
                return self._named(tokens.pop().strip('"'), flag)
            raise malformed

        malformed = InputError(
            f"{flag} {quoted(text)} is no set of states, such as 0,5,7 or 'down & !repair'"
        )
        found = union(0)
        if tokens:
            raise malformed
        return found

    def _named(self, name: str, flag: str) -> Mask:
        found = np.zeros(self.n, dtype=bool)
        # Where states are called 1, 2, 3, a number is a name and never a place.
        spellings = [names for names in self.spellings if name in names]
        has_places = not (
            spellings or any(re.fullmatch(r"-?[0-9.]*[0-9]", x) for x in chain(*self.spellings))
        )
        if name in self.labels:
            found[self.labels[name]] = True
        elif spellings:
            found[spellings[0].index(name)] = True
        elif has_places and re.fullmatch("[0-9]{1,18}", name) and 0 <= int(name) - self.base < self.n:
            found[int(name) - self.base] = True
        else:
            known = [*dict.fromkeys([*self.labels, *(x for names in self.spellings for x in names[:10_000])])]
            offers = [f"the numbers {self.base} to {self.n - 1 + self.base}"] * has_places
            offers += (get_close_matches(name, known) if len(known) > 8 else []) or known[:8]
            raise InputError(
                f"{flag}: no state or label is called {quoted(name)}; there are {', '.join(offers)}"
            )
        return found


def read_question(inputs: Inputs, states: States, rates: SparseMatrix) -> Question:
    found: dict[str, Any] = {}
    for part, given in _given(inputs, states):
        if isinstance(given, Table):
            values = _from_numbers(part, given)
            found[part] = values if len(values) == states.n else np.append(values, values.dtype.type(0))
        elif (part, given) == ("initial", "stationary") and not states.has(given):
            found |= {part: _recurrent(rates, found.get("target")) * 1.0, "is_stationary": True}
        elif part == "reward":
            found[part] = _named_reward(given, inputs, states)
        else:
            mask = states.described(given, f"--{part}")
            found[part] = mask * 1.0 if part == "initial" else mask
        if part == "initial" and not found[part].any():
            raise InputError("--initial: the set has no state, so the chain has no start")
    found["is_start_asked"] = "initial" in found
    if "initial" not in found and len(states.labels.get("init", ())):
        found["initial"] = states.described("init", "--initial") * 1.0
    if "avoid" in found and "target" not in found:
        raise InputError("--avoid says what must not come before the target: give --target too")
    if (since := inputs.reading.question.get("between")) is not None:
        times = points(since, "--between", exact=inputs.reading.exact_decimals)
        if len(times) != 1:
            raise InputError(
                "--between is one time, the start of the interval; its ends are those of --times"
            )
        found["between"] = times[0] or None
    if "avoid" in found and not found.get("between"):
        found["avoid"] &= ~found["target"]
    return Question(**found)


def _recurrent(rates: SparseMatrix, target: Mask | None) -> Mask:
    """The states outside the target where the chain's one stationary law is positive."""
    numbers = class_numbers(rates)
    if numbers.max() > 0:
        raise InputError(
            "--initial stationary: the chain has several closed classes, so that law is not unique"
        )
    if not (found := (numbers == 0) & (True if target is None else ~target)).any():
        raise InputError("--initial stationary: the stationary law lies wholly in the target")
    return np.asarray(found)


def _given(inputs: Inputs, states: States) -> Iterator[tuple[str, str | Table]]:
    for part in PARTS:
        array, flagged = inputs.arrays.get(part), inputs.reading.question.get(part)
        if array is not None and flagged is not None:
            raise InputError(f"--{part}: {array.place} says that already; leave out one or the other")
        if flagged is not None:
            if (text := _as_text(flagged, part, {states.own, states.n})) is not None:
                yield part, text
                continue
            contents = read({part: flagged}, f"--{part}")
            if (array := contents.arrays.get(part)) is None:
                raise InputError(f"--{part} is neither a set of states nor a vector")
        if array is not None:
            count = states.own if array.values.size == states.own else states.n
            if part != "reward" and array.values.size != count:
                raise Misfit(
                    f"{array.place} must have a number for each of the {states.n:,} states, since indices may "
                    f"count from 0 or from 1; or leave it out, and name the states with --{part}"
                )
            ordered = {part: in_order_of(states.names, array)}
            yield part, replace(inputs, arrays=ordered).vector(part, count)


def _as_text(given: Any, part: str, lengths: set[int]) -> str | None:
    """From Python, names and whole numbers list states, and Booleans or floats give a number for each."""
    if isinstance(given, str):
        return given
    if part == "reward" or hasattr(given, "iloc"):
        return None
    ordered = sorted(given) if isinstance(given, set | frozenset) else given
    items = np.array(ordered, dtype=object).ravel().tolist()
    if items and all(isinstance(item, str) for item in items):
        return ",".join(f'"{item}"' for item in items)
    if not items or not all(isinstance(x, int | np.integer) and not isinstance(x, bool) for x in items):
        return None
    if len(items) in lengths and set(items) <= {0, 1} and np.ndim(given):
        if len(set(items)) < len(items):
            return None
        raise InputError(
            f"--{part} {items} could list states or be a mask; use Booleans, or text such as '0,1'"
        )
    return ",".join(map(str, items))


def _from_numbers(part: str, table: Table) -> Exact:
    values = table.values
    if part == "reward":
        return values
    is_mask = (values == 0) | (values == 1)
    if part != "initial":
        table.refuse(~is_mask, "{} is neither 0 nor 1, and a set of states is a mask")
        return np.asarray(values == 1)
    table.require_nonnegative()
    if not is_mask.all() and abs((total := nearest_doubles(values).sum()) - 1) > slack_of(table)[0]:
        raise InputError(
            f"{table.place} sums to {total:.12g}, but a law sums to 1, and a set is zeros and ones"
        )
    return values


def _named_reward(name: str, inputs: Inputs, every: States) -> Exact:
    rewards = every.listing.rewards if every.listing else {}
    if not rewards:
        with suppress(InputError):
            return every.described(name, "--reward") * 1.0
    if name not in rewards:
        advice = "give a set of states, or an array reward with a rate for each"
        held = f"it has {', '.join(rewards)}" if rewards else advice
        raise InputError(f"--reward {name}: the model has no reward structure of that name; {held}")
    if name.isdecimal() and (others := [x for x in rewards if not x.isdecimal()]):
        every.remarks.append(
            f"--reward {name} is the reward structure without a name, and not {' or '.join(others)}."
        )
    terms = []
    for states, arrays in rewards[name]():
        factors = [inputs.entries(array).values for array in arrays]
        if (earning := factors[0] != 0).any():
            amounts = [factor[earning] for factor in factors]
            terms.append((states[earning], _product(*amounts) if amounts[1:] else amounts[0]))
    if not terms:
        return np.zeros(every.n)
    rows, earned = (np.concatenate(part) for part in zip(*terms, strict=True))
    totals = SparseMatrix.of(every.n, rows, rows, earned).merged()
    return compact(placed(totals.values, totals.rows, every.n))


def _product(amounts: Exact, rates: Exact) -> Any:
    """Exactly. A structure has few different amounts."""
    table = tabulated(amounts)
    places, factor_of = distinct(table.places)
    sizes = tabulated(rates).times([*abs(table.table.fractions(places))], factor_of)
    return np.where(amounts > 0, sizes, -sizes)
