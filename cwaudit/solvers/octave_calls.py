"""A call of a .m file: its arguments as Octave takes them, and what is said if it fails."""

import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from cwaudit._errors import Breakdown, InputError
from cwaudit.recorders.octave.edited import Edited, read_source
from cwaudit.recorders.octave.mirror import RUNTIME
from cwaudit.shadow.tape import Place
from cwaudit.solvers.base import Signature
from cwaudit.workers.worker import MAX_QUOTED

# Stands for an output without a name.
NAMELESS = "result"
# As Octave 7 and Octave 10 word them.
_SYNTAX_ERRORS = (
    r"parse error near line (?P<line>\d+) of file (?P<file>.*)(?P<what>[\s\S]*)",
    r"(?P<what>.*) near line (?P<line>\d+), column \d+ in file (?P<file>.*)",
)


class Function(NamedTuple):
    title: str
    # As Octave calls it, from this current `folder` and with these others on the path.
    name: str
    signature: Signature
    folder: str
    path: list[str]


def refuse_what_octave_lacks(title: str, file: str) -> None:
    with suppress(OSError):
        for what, line in Edited(read_source(file), Place(file, 1)).lacking:
            raise InputError(
                f"{title}: Octave does not support {what}, as in {os.path.basename(file)}, line {line}"
            )


def call_of(function: Function, arguments: Mapping[str, Any], outputs: Sequence[str]) -> list[Any]:
    """Arguments go by position, and further settings as pairs of a name and a value."""
    parameters = [*function.signature.parameters]
    names = [x for x in parameters if x in arguments]
    others = [x for x in arguments if x not in parameters]
    for hole in (x for x in (parameters if others else parameters[: len(names)]) if x not in names):
        raise InputError(
            f"{function.title}: its argument {hole} comes before others that are given, so it needs --set {hole}=VALUE"
        )
    if function.signature.takes_any and others[1:]:
        raise InputError(
            f"{function.title} takes only varargin, so the order of {' and '.join(others)} is not known: "
            "call it from a function that names them"
        )
    pairs = [(x, arguments[x]) for x in names + others * function.signature.takes_any]
    pairs += [(x, y) for x in others * (not function.signature.takes_any) for y in (x, arguments[x])]
    return [[value for _, value in pairs], [name for name, _ in pairs], [x or NAMELESS for x in outputs]]


def for_octave(value: Any) -> Any:
    """Lists become cell arrays, and text its bytes."""
    if isinstance(value, str):
        return np.frombuffer(os.fsencode(value), np.uint8)[None]
    if isinstance(value, Mapping):
        return {key: for_octave(x) for key, x in value.items()}
    if isinstance(value, list | tuple):
        cell = np.empty((1, len(value)), object)
        for k, x in enumerate(value):
            cell[0, k] = for_octave(x)
        return cell
    return np.asarray(value, bool if np.asarray(value).dtype == bool else float)


def raised(message: str, place: Place | None) -> str:
    where = f" in {os.path.basename(place.file)}, line {place.line}" if place else ""
    words = re.sub(r" near line \d+, column \d+$", "", " ".join(message.split()))
    return f"raised an error{where}: {words[:MAX_QUOTED]}"


def failure(function: Function, given: set[str], identifier: str, message: str, *sites: str) -> Exception:
    """What Octave lacks, and an argument that was left out, are no fault of the solver's."""
    folders = tuple(os.path.join(x, "") for x in (function.folder, *function.path))
    frames = [Place(file, int(line)) for file, _, line in (x.rpartition(":") for x in sites) if file]
    frames = [x for x in frames if x.line > 0 and not x.file.startswith(str(RUNTIME))]
    own = [x for x in frames if x.file.startswith(folders)]
    for file, _ in own:
        refuse_what_octave_lacks(function.title, file)
    reason = raised(message, next(iter(own + frames), None))
    for found in filter(None, (re.match(pattern, message) for pattern in _SYNTAX_ERRORS)):
        where = f"{os.path.basename(found['file'])}, line {found['line']}"
        return InputError(f"{function.title}: Octave cannot parse {where}: {' '.join(found['what'].split())}")
    if "not yet implemented" in " ".join(message.split()):
        what = reason.partition(" undefined")[0]
        return InputError(f"{function.title} {what} is a function of MATLAB's that Octave lacks")
    if re.search(r"no graphics toolkit|requires a display", message):
        return InputError(
            f"{function.title} {reason.partition(': ')[0]}: it draws a figure, and Octave runs without graphics here"
        )
    missing = [x for x in function.signature.parameters if x not in given]
    undefined = (re.findall(r"^'(\w+)' undefined", message) or [""])[0]
    is_miscalled = identifier == "Octave:invalid-fun-call" and len(own) == 1 and function.name in message
    for name in (x for x in missing if x == undefined or is_miscalled):
        return InputError(
            f"{function.title}: its argument {name} needs a value; say with --map which of the model's arrays it is, "
            f"or give it with --set {name}=VALUE"
        )
    if undefined in function.signature.outputs[1:]:
        reason += "; with --as it is asked for fewer outputs"
    elif undefined not in ("", *function.signature.outputs) and frames[:1] == own[:1]:
        reason += "; if that is in a toolbox, add it with --path"
    return Breakdown("crash", reason, is_refusal=not identifier.startswith("Octave:"))
