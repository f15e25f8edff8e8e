"""The worker's side of a .m file: it talks to the Octave process that runs runtime/cw_serve.m.

Only a fixed word is given to Octave as code. Names, paths and settings reach it as data, in a .mat file.
"""

import os
import re
import subprocess
import sys
import tempfile
import uuid
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cwaudit._errors import Breakdown, InputError, NotRecorded
from cwaudit.recorders.octave.catalogue import COUNTING
from cwaudit.recorders.octave.edited import Edited, plain_name, read_source
from cwaudit.recorders.octave.mirror import RUNTIME, Mirror
from cwaudit.recorders.octave.reading import Reading
from cwaudit.shadow.recording import LAST_OPERATIONS, Output, Recording
from cwaudit.shadow.tape import Place, TooLong
from cwaudit.solvers.base import SHORT_SECONDS, Answer, Order, Signature, answer_of
from cwaudit.workers import ending
from cwaudit.workers.worker import MAX_QUOTED

# A run is recorded whole up to so many operations and calls, with so many entries in their results.
MAX_REPORTS, MAX_ENTRIES = 100_000, 25_000_000
_FLAGS = "--no-window-system", "--norc", "--no-history", "--quiet"
# Stands for an output without a name.
_NAMELESS = "result"


class Function(NamedTuple):
    title: str
    # As Octave calls it, from this current `folder` and with these others on the path.
    name: str
    signature: Signature
    folder: str
    path: list[str]


class _Pass(NamedTuple):
    # None if the tape could not hold it.
    reading: Reading | None
    # The operations and calls that were made, and the entries of the operators' results before the recording began.
    reports: int
    entries: int


def refuse_what_octave_lacks(title: str, file: str) -> None:
    with suppress(OSError):
        for what, line in Edited(read_source(file), Place(file, 1)).lacking:
            raise InputError(
                f"{title}: Octave does not support {what}, as in {os.path.basename(file)}, line {line}"
            )


class Host:
    def __init__(self, program: str, scratch: str | None = None) -> None:
        """By default its files go where the worker's temporary files go."""
        self._program, self._signal = program, uuid.uuid4().hex
        self._folder = Path(tempfile.mkdtemp(dir=scratch)).resolve()
        (self._folder / "private").mkdir()  # for cw_cd
        self._process: subprocess.Popen[bytes] | None = None
        self._version, self._printed = "", ""
        # By function, the folders of the user's that its last plain call could see.
        self._seen: dict[str, tuple[str, ...]] = {}
        self._mirrors: dict[tuple[str, ...], Mirror] = {}

    def version(self) -> str:
        if self._process is None or self._process.poll() is not None:
            try:
                self._process = subprocess.Popen(
                    [self._program, *_FLAGS, "--path", str(RUNTIME), "--eval", "cw_serve"],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.STDOUT,
                    cwd=self._folder,
                    env=os.environ | {"CWAUDIT_FOLDER": str(self._folder), "CWAUDIT_SIGNAL": self._signal},
                )
            except OSError as fault:
                raise InputError(
                    f"{self._program} cannot be started: {str(fault.strerror).lower()}"
                ) from None
            import scipy.io  # noqa: F401 (while Octave starts)

            self._version = self._heard(echo=False)[1]
        return self._version

    def _heard(self, *, echo: bool) -> list[str]:
        """What Octave says next. What it prints until then is the user's."""
        assert self._process and self._process.stdout
        self._printed = ""
        while line := self._process.stdout.readline(65536).decode(errors="replace"):
            if line.strip() == self._signal:
                return [*map(os.fsdecode, (self._folder / "said").read_bytes().split(b"\0")[:-1])]
            if line.strip() and "ignoring const execution_exception" not in line:
                self._printed = (self._printed + line)[-MAX_QUOTED:]
                sys.stderr.write(line * echo)
        raise Breakdown("crash", ending(self._process.wait(), self._printed))

    def _told(self, text: str, *, echo: bool) -> list[str]:
        assert self._process and self._process.stdin
        (self._folder / "told").write_bytes(text.encode("latin-1"))
        with suppress(OSError):
            self._process.stdin.write(b"\n")
            self._process.stdin.flush()
        return self._heard(echo=echo)

    def _served(self, function: Function, calls: list[Any], **more: Any) -> list[str]:
        from scipy.io import savemat

        request = {
            "name": function.name,
            "folder": function.folder,
            "path": function.path,
            "calls": calls,
        } | more
        savemat(self._folder / "request.mat", _for_octave(request), long_field_names=True)
        return self._told("", echo=not more)

    def _plainly(self, function: Function, calls: list[Any]) -> float:
        """The seconds that they took."""
        outcome, *said = self._served(function, calls)
        if outcome == "error":
            raise _failure(function, {*calls[0][1]}, *said)
        seconds, path, library = said
        folders = (
            x for x in path.split(os.pathsep) if x not in {".", str(RUNTIME), *library.split(os.pathsep)}
        )
        self._seen[function.title] = (*dict.fromkeys([function.folder, *folders]),)
        return float(seconds)

    def answer(self, function: Function, order: Order) -> Answer:
        seconds = self._plainly(function, [_call(function, order.arguments, order.outputs)])
        return self._read("result.mat", order, seconds)

    def _read(self, file: str, order: Order, seconds: float | None = None) -> Answer:
        answer = answer_of({0: self._folder / file}, seconds=seconds)
        arrays = {
            (name := "" if label == _NAMELESS and "" in order.outputs else label): replace(
                x, name=name, source="the result"
            )
            for label, x in answer.last.arrays.items()
        }
        return replace(answer, iterates={0: replace(answer.last, arrays=arrays, source="the result")})

    def values(self, function: Function, calls: Sequence[Mapping[str, Any]]) -> list[Any]:
        """Of a bound: each is a number, a struct of numbers, or [] for no claim."""
        from scipy.io import loadmat

        def number(x: Any) -> float | None:
            if np.size(x) > 1 or np.asarray(x).dtype.kind not in "fiu":
                raise InputError(f"{function.title} must return a real number, a struct of them, or []")
            return float(x) if np.size(x) else None

        self._plainly(function, [_call(function, each, [f"b{k}"]) for k, each in enumerate(calls)])
        saved = loadmat(self._folder / "result.mat", simplify_cells=True)
        found = (saved[f"b{k}"] for k in range(len(calls)))
        return [{key: number(y) for key, y in x.items()} if isinstance(x, dict) else number(x) for x in found]

    def recording(self, function: Function, order: Order, seconds: float) -> tuple[Answer, Recording]:
        """Of the whole run if a tape can hold it, and else of its end. It follows a plain call."""
        if (folders := self._seen[function.title]) not in self._mirrors:
            self._mirrors[folders] = Mirror(self._folder / f"mirror{len(self._mirrors)}", folders)
        (mirror := self._mirrors[folders]).reach([plain_name(function.name)])

        recorded = partial(self._recorded, function, order, mirror)
        # Counting is much faster than recording.
        counted = recorded(np.inf) if seconds > SHORT_SECONDS else None
        reading, kept = None, 8 * LAST_OPERATIONS
        if not counted or (counted.reports <= MAX_REPORTS and counted.entries <= MAX_ENTRIES):
            reading, fitted, _ = recorded(0)
            kept = min(kept, fitted // 4)
        if is_excerpt := reading is None:
            _, reports, entries = counted or recorded(np.inf)
            reading = recorded(
                max(1, reports - min(kept, reports * MAX_ENTRIES // (4 * entries + 1)))
            ).reading
        if reading is None:
            raise NotRecorded(
                "The exact run could not follow the solver, whose arrays are too large to record."
            )
        answer, numbers = self._read("result.mat", order), self._read("cells.mat", order).last.arrays
        reading.tape.place = mirror.place_of(b"")
        cells = {
            name: reading.cells(x.values, numbers[name].values.astype(np.int32)).ids
            for name, x in answer.last.arrays.items()
            if name in numbers
        }
        outputs = {0: Output(cells, range(1, len(reading.tape.operations)))}
        return answer, Recording(reading.tape, reading.inputs, outputs, restarted=frozenset([0] * is_excerpt))

    def _recorded(self, function: Function, order: Order, mirror: Mirror, first: float) -> _Pass:
        """From the operation with the number `first` on."""
        tape = {
            "root": f"{mirror.root}{os.sep}",
            "home": function.folder,
            "classes": mirror.classes,
            "refusal": [],
        }
        counts = {
            "reports": 0,
            "first": first,
            "last": first + MAX_REPORTS,
            "cells": 0,
            "skipped": 0,
            "room": 8 * MAX_ENTRIES,
        }
        said = self._served(
            function,
            [_call(function, order.arguments, order.outputs)],
            name=plain_name(function.name),
            folder=str(mirror.folders[0]),
            path=[*map(str, (mirror.root, *mirror.folders[1:])), *self._seen[function.title]],
            tape=tape | counts | {"counting": dict.fromkeys(COUNTING, 1)},
        )
        while said[0] == "edit":
            text, has_new_files = mirror.evaluated(
                os.fsencode(said[1]), os.fsencode(said[2]).decode("latin-1")
            )
            said = self._told(" +"[has_new_files] + text, echo=False)
        outcome, *said, reports, entries = said
        if outcome == "refused":
            file, line = mirror.place_of(os.fsencode(said[1]))
            reason = f"The exact run could not follow {said[0]} in {os.path.basename(file)}, line {line}."
            raise NotRecorded(reason, file, line)
        if outcome == "error":
            place = next(mirror.places(said[2:]), None)
            raise NotRecorded.after(_raised(said[1], place), *place or ())
        if outcome == "full":
            return _Pass(None, int(reports), 0)
        reading = Reading(
            mirror.place_of, has_restarted=first > 0, may_write=mirror.may_write(plain_name(function.name))
        )
        try:
            reading.read(self._folder / "tape", order.arguments)
        except (TooLong, MemoryError):
            return _Pass(None, reading.records, 0)
        return _Pass(reading, int(reports), int(entries))


def _call(function: Function, arguments: Mapping[str, Any], outputs: Sequence[str]) -> list[Any]:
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
    return [[value for _, value in pairs], [name for name, _ in pairs], [x or _NAMELESS for x in outputs]]


def _for_octave(value: Any) -> Any:
    """Lists become cell arrays, and text its bytes."""
    if isinstance(value, str):
        return np.frombuffer(os.fsencode(value), np.uint8)[None]
    if isinstance(value, Mapping):
        return {key: _for_octave(x) for key, x in value.items()}
    if isinstance(value, list | tuple):
        cell = np.empty((1, len(value)), object)
        for k, x in enumerate(value):
            cell[0, k] = _for_octave(x)
        return cell
    return np.asarray(value, bool if np.asarray(value).dtype == bool else float)


def _raised(message: str, place: Place | None) -> str:
    where = f" in {os.path.basename(place.file)}, line {place.line}" if place else ""
    return f"raised an error{where}: {' '.join(message.split())[:MAX_QUOTED]}"


def _failure(function: Function, given: set[str], identifier: str, message: str, *sites: str) -> Exception:
    """What Octave lacks, and an argument that was left out, are no fault of the solver's."""
    folders = tuple(os.path.join(x, "") for x in (function.folder, *function.path))
    frames = [Place(file, int(line)) for file, _, line in (x.rpartition(":") for x in sites) if file]
    frames = [x for x in frames if x.line > 0 and not x.file.startswith(str(RUNTIME))]
    for file, _ in frames:
        refuse_what_octave_lacks(function.title, file)
    own = [x for x in frames if x.file.startswith(folders)]
    reason = _raised(message, next(iter(own + frames), None))
    if found := re.match(r"parse error near line (\d+) of file (.*)\s+(.*)", message):
        where = f"{os.path.basename(found[2])}, line {found[1]}"
        return InputError(
            f"{function.title}: Octave cannot parse {where}: {' '.join(message[found.start(3) :].split())}"
        )
    if "not yet implemented" in " ".join(message.split()):
        return InputError(
            f"{function.title} {reason.partition(' undefined')[0]} is a function of MATLAB's that Octave lacks"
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
    elif undefined and frames[:1] == own[:1]:
        reason += "; if that is in a toolbox, add it with --path"
    return Breakdown("crash", reason)
