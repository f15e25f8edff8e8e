"""Arrays beside a model that are not read, yet would change it. A proof without them would be about another model."""

import math
import re
import shlex
from collections.abc import Collection, Iterator
from typing import NamedTuple

from cwaudit._errors import InputError
from cwaudit.families.base import Family, Spelling
from cwaudit.files.contents import Contents


class Meaning(NamedTuple):
    # Matches the whole name, in lower case and without underscores.
    pattern: str
    what: str
    advice: str
    # The value at which it changes nothing.
    neutral: float | None = None
    # Whether it is a matrix, so that beside larger ones a single number of that name is something else.
    is_block: bool = False


_UNSUPPORTED = "cwaudit cannot state such a model"
_AS_MG1 = "state batch arrivals as an mg1 model"
_AS_SERVERS = "many servers are stated by the array servers, beside mu or beside sigma and S"
_SERVERS = Meaning(
    r"(n|num|number|numberof|no)?(servers?|agents|channels)(count)?|n(serv|srv)",
    "a number of servers",
    _AS_SERVERS,
    1,
)
_CAPACITY = Meaning(
    r"(max|finite|system|queue)?(capacity|cap|buffer|buf)(size|length|len)?|max(level|queue|customers|jobs)|(level|queue)(max|limit|size)|waitingroom",
    "a capacity",
    "only a fluid queue, a QBD or a queue with many servers can have one, in the array capacity",
    math.inf,
)
_MEANINGS = [
    _SERVERS,
    _CAPACITY,
    Meaning(
        r"(local|up|down|[lfb])(\d+|hat|tilde|bound(ary)?)|[tq](0+|b|top|full|empty)|.*boundary.*|[ac]0|(m|minus)?b1",
        "a boundary block",
        "rename it with --map if it is one of those",
        is_block=True,
    ),
    Meaning(r"[ds]([2-9]|\d\d+|k)", "a block of batches or of another class", _AS_MG1, 0, is_block=True),
    Meaning(r".*batch.*|bulk.*", "a law of batches", _AS_MG1, 1),
    Meaning(
        r"sigma(2|sq|squared)|var(iances?)?|volatility|diffusion",
        "a variance",
        "Brownian motion is Q, d, sigma2",
        0,
    ),
    Meaning(
        r".*(abandon|reneg|patience|balk|retrial|vacation|setup|breakdown|feedback|priorit|discipline).*",
        "a rule of the queue",
        f"but for abandon_rate beside mu or beside sigma and S, {_UNSUPPORTED}",
        0,
    ),
    Meaning(
        r".*determin.*|(service|holding)(time|duration)", "a time of deterministic service", _UNSUPPORTED, 0
    ),
    Meaning(r"(n|num|number|numberof)?(classes|types)", "a count of several classes", _UNSUPPORTED, 1),
    Meaning(r"(n|num)?(regimes?|thresholds?)", "a part of a multi-regime queue", _UNSUPPORTED, 0),
    Meaning(r"(kill|killing|discount)(rates?|factor)?", "a part of the model", _UNSUPPORTED, 0),
]
# With one of these as a number, the model would be of another family.
_COUNTS_AND_RATES = "servers", "abandon_rate"
_IN_QUEUES = {
    "c": _SERVERS,
    "theta": Meaning("theta", "a rate of abandonment", "if it is, say --map abandon_rate=theta", 0),
}
_IN_CHAINS = Meaning(
    r"init(ial)?(state|law|dist|distribution)?|start|(pi|p|x)0|alpha|targets?|avoid|rewards?|times?|t",
    "a start, a target or a time",
    "rename it with --map if it is one of those",
)


def reads_only(family: Family, spelling: Spelling) -> str:
    names = ", ".join((*spelling.required, *spelling.optional))
    return f"under these names a {family.name} model reads only {names}"


def refuse_model_changes(
    contents: Contents, family: Family, spelling: Spelling, unread: Collection[str]
) -> None:
    """`unread` names the arrays, and the things that are no arrays, which the spelling leaves over."""
    for name in unread:
        array, loose = contents.arrays.get(name), re.sub("[_ -]", "", name.rpartition(".")[2].lower())
        if array is None and (loose in map(str.lower, spelling.optional) or name in _COUNTS_AND_RATES):
            raise InputError(f"{contents.source}, array {name} {contents.skipped[name]}")
        for meaning in _meanings(contents, family, spelling, name, loose):
            if array is None or meaning.neutral is None or (array.values != meaning.neutral).any():
                raise InputError(
                    f"{contents.source}, array {name} looks like {meaning.what}, but {reads_only(family, spelling)}; "
                    f"{meaning.advice}. If it is no part of the model, add --ignore {shlex.quote(name)}"
                )


def _meanings(
    contents: Contents, family: Family, spelling: Spelling, name: str, loose: str
) -> Iterator[Meaning]:
    array = contents.arrays.get(name)
    is_number = array is not None and array.values.size == 1
    # A fluid queue's own K is never positive.
    if array and is_number and name == "K" and "capacity" in spelling.optional and array.values.item() > 0:
        yield _CAPACITY
    if is_number and name in _IN_QUEUES and not {"S0", "sigma", "mu"}.isdisjoint(spelling.required):
        yield _IN_QUEUES[name]
    own = (contents.arrays[key].values.shape for key in spelling.required if key in contents.arrays)
    has_small_blocks = family.name not in ("fluid", "mmbm") and any(len(x) < 2 or x[-2] == 1 for x in own)
    may_be_block = has_small_blocks or not is_number
    for meaning in (*_MEANINGS, *[_IN_CHAINS] * (family.name == "chain")):
        if re.fullmatch(meaning.pattern, loose) and (may_be_block or not meaning.is_block):
            yield meaning
    if loose != "capacity" and loose in {key.lower() for each in family.spellings for key in each.optional}:
        yield Meaning(loose, f"a part of a {family.name} model in another spelling", "use one set of names")
