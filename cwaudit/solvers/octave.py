"""A solver or a bound in the MATLAB language, named by its .m file and run in GNU Octave."""

import os
import re
import shutil
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, cast

from cwaudit._errors import Breakdown, InputError, cause
from cwaudit.options import Options, listed
from cwaudit.recorders.octave.edited import Edited, legible_line, read_source
from cwaudit.shadow.recording import Recording
from cwaudit.shadow.tape import Place
from cwaudit.solvers.base import RECORDING_SLOWDOWN, REQUIRED, Answer, Order, Signature, Solver, Theorem
from cwaudit.solvers.octave_calls import Function, refuse_what_octave_lacks
from cwaudit.solvers.octave_host import Host
from cwaudit.workers import Worker
from cwaudit.workers.worker import STARTING_SECONDS

_INSTALL = "`apt install octave`, `brew install octave`, or from https://octave.org/download"


class Octave:
    """The one process that serves all the .m files of a command. It is started again if it ends."""

    def __init__(self, options: Options, *, echo: bool) -> None:
        names = [os.fspath(options.octave)] if options.octave else ["octave-cli", "octave"]
        if not (program := next(filter(None, map(shutil.which, names)), None)):
            raise InputError(
                f"--octave {names[0]}: there is no such program; install GNU Octave with {_INSTALL}"
                if options.octave
                else f"a .m file is run in GNU Octave, which is not on the PATH; install it with {_INSTALL}, "
                "or name the program with --octave"
            )
        self.toolboxes = [folder for top in listed(options.path) for folder in _toolbox(os.fspath(top))]
        self._worker = Worker(partial(Host, os.path.abspath(program)), echo=echo)

    def version(self) -> str:
        """It starts Octave if need be, which does not count toward a call's timeout."""
        try:
            return str(self._worker.call("version", timeout=STARTING_SECONDS))
        except Breakdown as fault:
            raise InputError(f"Octave {fault} while it was starting") from None

    def call(self, method: str, *arguments: Any, timeout: float) -> Any:
        self.version()
        return self._worker.call(method, *arguments, timeout=timeout)

    def close(self) -> None:
        self._worker.close()


def _toolbox(top: str) -> Iterator[str]:
    """The folder, and those below it that hold code."""
    if not os.path.isdir(top):
        raise InputError(f"--path {top}: there is no such folder")
    for folder, inner, files in os.walk(top := os.path.abspath(top)):
        has_code = any(x.endswith((".m", ".mex", ".oct")) for x in files) or any(x[0] in "+@" for x in inner)
        yield from [folder] * (has_code or folder == top)
        inner[:] = sorted(x for x in inner if x != "private" and x[0] not in ".+@")


class OctaveSolver(Solver):
    def __init__(self, file: str, flag: str, octave: Octave) -> None:
        self.name = self.text = file
        self._title, self._octave, path = f"{flag} {file}", octave, Path(os.path.abspath(file))
        self.signature = _signature(path, self._title)
        folder, name = path.parent, path.stem
        while folder.name.startswith("+"):
            folder, name = folder.parent, f"{folder.name[1:]}.{name}"
        # The current folder comes before Octave's path. If it would hide the solver's files, the two change places.
        folders = [Path.cwd(), folder]
        code = (x.name for x in folder.glob("*") if x.suffix == ".m" or x.name[0] in "+@")
        if any(map(os.path.exists, code)):
            folders.reverse()
        current, *others = dict.fromkeys([*map(str, folders), *octave.toolboxes])
        for unfit in (x for x in (current, *others) if os.pathsep in x):
            raise InputError(
                f"{self._title}: Octave cannot have {unfit} on its path, as it holds a {os.pathsep!r}"
            )
        self._function = Function(self._title, name, self.signature, current, others)

    def start(self) -> None:
        self.language = f"MATLAB-language code, run in GNU Octave {self._octave.version()}"

    def answer(self, order: Order) -> Answer:
        return cast(Answer, self._octave.call("answer", self._function, order, timeout=order.timeout))

    def recording(self, order: Order, plain: Answer) -> tuple[Answer, Recording]:
        timeout = RECORDING_SLOWDOWN * order.timeout
        answer, recording = self._octave.call(
            "recording", self._function, order, plain.seconds, timeout=timeout
        )
        return answer, recording

    def as_theorem(self) -> Theorem:
        return Theorem(self._title, self.signature, partial(self._octave.call, "values", self._function))


def _signature(path: Path, title: str) -> Signature:
    """MATLAB has no defaults. So a function that never asks which arguments it got needs them all."""
    try:
        edited = Edited(read_source(str(path)), Place(str(path), 1))
    except OSError as fault:
        raise InputError(f"{title}: {cause(fault)}") from None
    refuse_what_octave_lacks(title, str(path))
    if not edited.header:
        raise InputError(
            f"{title} is a script or a class; it must start with a line such as `function G = {path.stem}(A)`"
        )
    if not re.fullmatch(r"[A-Za-z]\w*", path.stem, re.ASCII):
        raise InputError(
            f"{title}: Octave calls a function by its file's name, and {path.stem} cannot be one"
        )
    outputs, parameters, line = edited.header
    if not outputs:
        raise InputError(f"{title} returns nothing: its first line names no output")
    may_ask = edited.names & {"nargin", "exist"}
    named = enumerate(x.partition(" = ") for x in parameters if x != "varargin")
    comment = re.match(rf"[ \t]*[%#]+[ \t]*(?i:{path.stem}\b)?(.*)", legible_line(str(path), line + 1))
    return Signature(
        {x: None if default or x == "~" or (may_ask and k) else REQUIRED for k, (x, _, default) in named},
        takes_any=parameters == ["varargin"],
        description=comment[1].strip().rstrip(".") if comment else "",
        takes_settings="varargin" in parameters[1:],
        outputs=(*outputs,),
    )
