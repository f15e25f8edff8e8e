"""A solver that is a command. It reads the model from one file and writes its result to another."""

import os
import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path
from typing import cast

from cwaudit._errors import Breakdown, InputError, cause
from cwaudit.options.types import Command
from cwaudit.output import write_arrays
from cwaudit.solvers.base import Answer, Order, Solver, answer_of
from cwaudit.solvers.words import command_words, joined
from cwaudit.workers import Worker, ending
from cwaudit.workers.worker import MAX_QUOTED


class Program(Solver):
    """It is named after its script, or else its program."""

    def __init__(self, command: Command, extension: str) -> None:
        words = command_words(command)
        if not (program := shutil.which(words[0])):  # on Windows this also finds matlab.bat for matlab
            raise InputError(f"--command: there is no program {words[0]} that can be run")
        scripts = [*filter(os.path.isfile, words[1:])]
        self.name = os.path.basename([*scripts, words[0]][0])
        self.text = command if isinstance(command, str) else joined(words)
        self._worker = Worker(partial(Launcher, [program, *words[1:]], extension))

    def answer(self, order: Order) -> Answer:
        return cast(Answer, self._worker.call("answer", order, timeout=order.timeout))

    def close(self) -> None:
        self._worker.close()


class Launcher:
    """It runs in a worker, which can end the command with all that this has started."""

    def __init__(self, words: list[str], extension: str) -> None:
        self._words, self._extension = words, extension

    def answer(self, order: Order) -> Answer:
        with tempfile.TemporaryDirectory() as folder:
            try:
                return answer_of({0: self._result(order, folder)})
            except Breakdown as fault:
                raise Breakdown(fault.kind, fault.reason.replace(folder + os.sep, "")) from None

    def _result(self, order: Order, folder: str) -> Path:
        model, result = (os.path.join(folder, f"{name}.{self._extension}") for name in ("model", "result"))
        write_arrays(model, order.arguments)
        words = [word.replace("{model}", model).replace("{result}", result) for word in self._words]
        with tempfile.TemporaryFile() as log:
            try:
                status = subprocess.run(words, stdout=log, stderr=log).returncode
            except OSError as fault:
                raise InputError(f"--command: {words[0]} cannot be started: {cause(fault)}") from None
            log.seek(max(0, log.seek(0, os.SEEK_END) - MAX_QUOTED))
            printed = log.read().decode(errors="replace")
        if status:
            raise Breakdown("crash", ending(status, printed))
        if not (written := sorted(Path(folder).glob("result*"))):  # numpy.save adds an extension of its own
            raise Breakdown("unreadable", f"wrote no {{result}} file, and {ending(0, printed)}")
        return written[0]
