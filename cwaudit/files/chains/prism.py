"""PRISM's explicit files, and Storm's variant of them: a .tra, and beside it labels, names and rewards."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from cwaudit._errors import InputError
from cwaudit.arithmetic.matrix import Indices
from cwaudit.files.array import Array, Listing, Term
from cwaudit.files.cells import SPACE, split
from cwaudit.files.contents import rearranged
from cwaudit.files.limits import MAX_LENGTH, MAX_STATES, check_chain, require_count
from cwaudit.files.opening import opened
from cwaudit.files.origin import Origin, quoted
from cwaudit.files.text import decode, numbered_lines, without_end_comments

_NUMBERS = {"dtmc": "probability", "ctmc": "rate"}
_TYPE = re.compile(r"#\s*Transitions \((\w+)\)")
_SIZES = re.compile(r"([0-9]{1,18})\s+([0-9]{1,18})")
_TRANSITION = re.compile(r"[0-9]+\s+[0-9]+\s+[0-9.][^\s,;]*(?:\s+[^\W\d]\w*)?")
_ACTION = re.compile(r"\[?[^\W\d]\w*\]?$|\[\]$")
_COMPANION = r"(?:\.lab|\.sta|[0-9]*\.(?:[st]rew|rew[st]))(?:\.gz)?"


def numbers_of(model_type: str, origin: Origin) -> str:
    """What the transitions of such a model hold."""
    if (holds := _NUMBERS.get(model_type.lower())) is None:
        has_intervals = model_type.upper().startswith("I")
        raise InputError(
            f"{origin} is of the type {quoted(model_type)}: it has {'intervals' if has_intervals else 'choices'}, "
            "and only a Markov chain can be judged; fix one for each state, and export the chain that results."
        )
    return holds


def _first_lines(text: str) -> list[str]:
    lines = (line.strip() for _, line in numbered_lines(text[: 2**14]))
    return [*islice((line for line in lines if line and not line.startswith("#")), 6)]


def is_tra(text: str, origin: Origin) -> bool:
    if origin.source.lower().endswith((".tra", ".tra.gz")) or _TYPE.search(text, 0, 500):
        return True
    header, *lines = _first_lines(text) or [""]
    if re.fullmatch(r"3\s+3|[01]\s+[12]", header):  # as likely the size of the matrix below, or its header
        return False
    has_header = _SIZES.fullmatch(header) or header.lower() in _NUMBERS
    return bool(lines and has_header) and all(map(_TRANSITION.fullmatch, lines))


def read_tra(text: str, origin: Origin) -> Array:
    holds = numbers_of(found[1], origin) if (found := _TYPE.search(text, 0, 2**14)) else None
    header, second, *_ = *_first_lines(text), "", ""
    n, count = map(int, sizes.groups()) if (sizes := _SIZES.fullmatch(header)) else (0, 0)
    check_chain(n, count, origin)
    if header.isalpha():
        holds = numbers_of(header, origin)
    elif re.fullmatch(r"[0-9\s]+", header) and not sizes and re.match(r"(?:\S+\s+){3}[0-9.\[]", second):
        numbers_of("MDP", origin)
    cells = split(without_end_comments(text), SPACE, origin)
    lines = cells.unmarked()[bool(sizes) or header.isalpha() :]
    longer = lines[cells.lengths[lines] == 4]
    cells.lengths[longer[cells.matching(_ACTION, cells.codes[cells.starts[longer] + 3])]] = 3
    (rows, columns), array = cells.entries(lines, [n or MAX_STATES] * 2, 0)
    require_count(len(rows), count if sizes else len(rows), "transitions", origin)
    if not (n := n or int(max(rows.max(initial=-1), columns.max(initial=-1))) + 1):
        raise InputError(f"{origin} has no states.")
    return _annotated(replace(array, listing=Listing(n, rows, columns, True, holds)), origin)


def _text(origin: Origin) -> str:
    with opened(origin) as file:
        return decode(file, origin)


def companions(source: str) -> list[Path]:
    path = Path(source)
    if not (stem := re.fullmatch(r"(.*)\.tra(?:\.gz)?", path.name, re.IGNORECASE)):
        return []
    alike = [p for p in path.parent.glob("*") if re.fullmatch(re.escape(stem[1]) + _COMPANION, p.name)]
    models = [_stem(p) for p in path.parent.glob("*") if re.search(r"\.tra(?:\.gz)?$", p.name, re.IGNORECASE)]
    # model21.srew is a reward of model.tra, unless there is a model2.tra or a model21.tra.
    owners = {p: max(filter(_stem(p).startswith, [stem[1], *models]), key=len) for p in alike}
    return sorted(p for p in alike if owners[p] == stem[1])


def _stem(path: Path) -> str:
    return path.name.removesuffix(".gz").rpartition(".")[0]


def _annotated(array: Array, origin: Origin) -> Array:
    assert array.listing
    listing, rewards = array.listing, defaultdict(list)
    for path in companions(origin.source):
        beside, kind = replace(origin, source=str(path)), path.name.removesuffix(".gz").rpartition(".")[2]
        if kind == "lab":
            listing = replace(listing, labels=_labels(_text(beside), listing.n, beside))
        elif kind == "sta":
            array = replace(array, row_names=_names(_text(beside), listing.n, beside))
        else:
            named = re.search(r'Reward structure:? "(.+)"', _text(beside)[:1000])
            number = _stem(path).removeprefix(_stem(Path(origin.source))) or "1"
            rewards[named[1] if named else number].append((beside, "t" in kind, number))
    readers = {name: partial(_reward, array, files) for name, files in rewards.items()}
    return replace(array, listing=replace(listing, rewards=readers))


def _labels(text: str, n: int, origin: Origin) -> dict[str, Indices]:
    lines = ((number, line) for number, line in numbered_lines(text) if line.partition("#")[0].strip())
    line, header = next(lines, (1, ""))
    is_storms = "#DECLARATION" in text[:1000]
    names = {x: x for x in header.split()} if is_storms else dict(re.findall(r'(\d+)="([^"]*)"', header))
    if not names or (not is_storms and len(names) != header.count('="')):
        raise origin.fault(line, 'the labels are not declared, as in 0="init" 1="deadlock"')
    members: dict[str, list[int]] = {key: [] for key in names}
    for line, content in lines:
        state, *keys = content.partition("#")[0].replace(":", " ").split() or [""]
        if not (state.isdecimal() and len(state) < 19 and int(state) < n):
            raise origin.fault(line, f"{quoted(state)} is no index from 0 to {n - 1}")
        for key in keys:
            if key not in members:
                raise origin.fault(line, f"the label {quoted(key)} is not declared")
            members[key].append(int(state))
    return {names[key]: np.array(states, dtype=np.intp) for key, states in members.items()}


def _names(text: str, n: int, origin: Origin) -> tuple[str, ...]:
    """Such as s=1 d=0. They serve only to be shown, which is not worth it for a great many."""
    if n > MAX_LENGTH:
        return ()
    variables = "".join(_first_lines(text)[:1]).strip("()").split(",")
    states = dict(re.findall(r"(?m)^([0-9]+):\((.*)\)", text))
    require_count(sum(str(i) in states for i in range(n)), n, "states, by its .tra,", origin)
    return tuple(" ".join(map("{}={}".format, variables, states[str(i)].split(","))) for i in range(n))


def _reward(chain: Array, files: list[tuple[Origin, bool, str]]) -> Iterator[Term]:
    """A structure has one file for its states and one for its transitions, under one number."""
    assert chain.listing
    n, (origins, kinds, numbers) = chain.listing.n, zip(*files, strict=True)
    if len({*kinds}) < len(files) or len({*numbers}) > 1:
        raise InputError(f"{' and '.join(map(str, origins))} hold rewards of the same name.")
    for origin, is_of_moves, _ in files:
        header = "".join(_first_lines(text := _text(origin))[:1])
        if not (sizes := _SIZES.fullmatch(header)) or int(sizes[1]) != n:
            raise InputError(f"{origin} must start with the number of states, {n}, and of rewards.")
        cells = split(without_end_comments(text), SPACE, origin)
        places, amounts = cells.entries(cells.unmarked()[1:], [n] * (1 + is_of_moves), 0)
        require_count(len(places[0]), int(sizes[2]), "rewards", origin)
        keys = places[0] * n + places[-1]
        if len(np.unique(keys)) < len(keys):
            raise InputError(f"{origin} gives two rewards to one {'transition' if is_of_moves else 'state'}.")
        yield Term(places[0], (amounts, _rates_at(chain, keys, origin)) if is_of_moves else (amounts,))


def _rates_at(chain: Array, keys: Indices, origin: Origin) -> Array:
    assert chain.listing
    moves = chain.listing.rows * chain.listing.n + chain.listing.columns
    order = np.argsort(moves)
    first, last = (np.searchsorted(moves[order], keys, side) for side in ("left", "right"))
    for key in keys[last - first != 1][:1]:
        move = "the move from {} to {}".format(*divmod(int(key), chain.listing.n))
        raise InputError(f"{origin} rewards {move}, which the chain must list once.")
    return rearranged(replace(chain, listing=None), lambda part: part[order[first]])
