"""The worker's side of a .m file: it talks to the Octave process that runs runtime/cw_serve.m.

Only a fixed word is given to Octave as code. Names, paths and settings reach it as data, in a .mat file.
"""

import os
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

from cwaudit._errors import Breakdown, InputError, NotRecorded, cause
from cwaudit.recorders.octave.catalogue import COUNTING
from cwaudit.recorders.octave.edited import plain_name
from cwaudit.recorders.octave.mirror import RUNTIME, Mirror
from cwaudit.recorders.octave.reading import Reading
from cwaudit.shadow.recording import LAST_OPERATIONS, Output, Recording
from cwaudit.shadow.tape import TooLong
from cwaudit.solvers.base import SHORT_SECONDS, Answer, Order, answer_of
from cwaudit.solvers.octave_calls import NAMELESS, Function, call_of, failure, for_octave, raised
from cwaudit.workers import ending
from cwaudit.workers.worker import MAX_QUOTED

# A run is recorded whole up to so many operations and calls, with so many entries in their results.
MAX_REPORTS, MAX_ENTRIES = 100_000, 25_000_000
_FLAGS = "--no-window-system", "--norc", "--no-history", "--quiet"


class _Pass(NamedTuple):
    # None if the tape could not hold it.
    reading: Reading | None
    # The operations and calls that were made, and the entries of the operators' results before the recording began.
    reports: int
    entries: int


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
        self._mirrors: dict[tuple[str, tuple[str, ...]], Mirror] = {}

    def version(self) -> str:
        if self._process is None or self._process.poll() is not None:
            try:
                self._process = subprocess.Popen(
                    [self._program, *_FLAGS, "--eval", "cw_serve"],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.STDOUT,
                    cwd=self._folder,
                    env=self._environment(),
                )
            except OSError as fault:
                raise InputError(f"{self._program} cannot be started: {cause(fault)}") from None
            import scipy.io  # noqa: F401 (while Octave starts)

            self._version = self._heard(echo=False)[1]
        return self._version

    def _environment(self) -> dict[str, str]:
        """Conda's Octave finds its own functions only if it is told where, as activating an environment does."""
        prefix = Path(self._program).resolve().parent.parent
        home = {"OCTAVE_HOME": str(prefix)} if (prefix / "conda-meta").is_dir() else {}
        added = filter(None, os.environ.get("OCTAVE_PATH", "").split(os.pathsep))
        path = os.pathsep.join([str(RUNTIME), *map(os.path.abspath, added)])
        ours = {"OCTAVE_PATH": path, "CWAUDIT_FOLDER": str(self._folder), "CWAUDIT_SIGNAL": self._signal}
        return os.environ | home | ours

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
        savemat(self._folder / "request.mat", for_octave(request), long_field_names=True)
        return self._told("", echo=not more)

    def _plainly(self, function: Function, calls: list[Any]) -> dict[str, Any]:
        """What was observed of them, as an answer has it."""
        outcome, *said = self._served(function, calls)
        if outcome == "error":
            raise failure(function, {*calls[0][1]}, *said)
        seconds, warned, path, library = said
        not_users = {".", str(RUNTIME), *library.split(os.pathsep)}
        folders = (x for x in path.split(os.pathsep) if x not in not_users)
        self._seen[function.title] = (*dict.fromkeys([function.folder, *folders]),)
        return {"seconds": float(seconds), "has_warned": bool(warned)}

    def answer(self, function: Function, order: Order) -> Answer:
        observed = self._plainly(function, [call_of(function, order.arguments, order.outputs)])
        return self._read("result.mat", order, **observed)

    def _read(self, file: str, order: Order, **observed: Any) -> Answer:
        answer = answer_of({0: self._folder / file}, **observed)
        names = {NAMELESS: ""} if "" in order.outputs else {}
        named = ((names.get(label, label), x) for label, x in answer.last.arrays.items())
        arrays = {name: replace(x, name=name, source="the result") for name, x in named}
        return replace(answer, iterates={0: replace(answer.last, arrays=arrays, source="the result")})

    def values(self, function: Function, calls: Sequence[Mapping[str, Any]]) -> list[Any]:
        """Of a bound: each is a number, a struct of numbers, or [] for no claim."""
        from scipy.io import loadmat

        def number(x: Any) -> float | None:
            if np.size(x) > 1 or np.asarray(x).dtype.kind not in "fiu":
                raise InputError(f"{function.title} must return a real number, a struct of them, or []")
            return float(x) if np.size(x) else None

        self._plainly(function, [call_of(function, each, [f"b{k}"]) for k, each in enumerate(calls)])
        saved = loadmat(self._folder / "result.mat", simplify_cells=True)
        found = (saved[f"b{k}"] for k in range(len(calls)))
        return [{key: number(y) for key, y in x.items()} if isinstance(x, dict) else number(x) for x in found]

    def recording(self, function: Function, order: Order, seconds: float) -> tuple[Answer, Recording]:
        """Of the whole run if a tape can hold it, and else of its end. It follows a plain call."""
        name, folders = key = plain_name(function.name), self._seen[function.title]
        if key not in self._mirrors:
            self._mirrors[key] = Mirror(self._folder / f"mirror{len(self._mirrors)}", folders, name)
        mirror = self._mirrors[key]

        recorded = partial(self._recorded, function, order, mirror)
        # Counting is much faster than recording.
        counted = recorded(np.inf) if seconds > SHORT_SECONDS else None
        reading, kept = None, 8 * LAST_OPERATIONS
        if not counted or (counted.reports <= MAX_REPORTS and counted.entries <= MAX_ENTRIES):
            reading, fitted, _ = recorded(0)
            kept = min(kept, fitted // 4)
        if is_excerpt := reading is None:
            _, reports, entries = counted or recorded(np.inf)
            kept = min(kept, reports * MAX_ENTRIES // (4 * entries + 1))
            reading = recorded(max(1, reports - kept)).reading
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
        files = {"root": f"{mirror.root}{os.sep}", "home": function.folder, "classes": mirror.classes}
        limits = {"first": first, "last": first + MAX_REPORTS, "room": 8 * MAX_ENTRIES}
        so_far = {"reports": 0, "cells": 0, "skipped": 0, "refusal": []}
        said = self._served(
            function,
            [call_of(function, order.arguments, order.outputs)],
            name=plain_name(function.name),
            folder=str(mirror.folders[0]),
            path=[*map(str, (mirror.root, *mirror.folders[1:])), *self._seen[function.title]],
            tape={**files, **limits, **so_far, "counting": dict.fromkeys(COUNTING, 1)},
        )
        while said[0] == "edit":
            site, code = map(os.fsencode, said[1:3])
            text, has_new_files = mirror.evaluated(site, code.decode("latin-1"))
            said = self._told(" +"[has_new_files] + text, echo=False)
        outcome, *said, reports, entries = said
        if outcome == "refused":
            file, line = mirror.place_of(os.fsencode(said[1]))
            reason = f"The exact run could not follow {said[0]} in {os.path.basename(file)}, line {line}."
            raise NotRecorded(reason, file, line)
        if outcome == "error":
            place = next(mirror.places(said[2:]), None)
            raise NotRecorded.after(raised(said[1], place), *place or ())
        if outcome == "full":
            return _Pass(None, int(reports), 0)
        reading = Reading(mirror.place_of, has_restarted=first > 0, may_write=mirror.may_write)
        try:
            reading.read(self._folder / "tape", order.arguments)
        except (TooLong, MemoryError):
            return _Pass(None, reading.records, 0)
        return _Pass(reading, int(reports), int(entries))
