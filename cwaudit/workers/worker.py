"""The parent's side. Not multiprocessing, which runs the caller's script again and cannot stop one call."""

import codecs
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import uuid
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import IO, Any

import psutil

from cwaudit._errors import Breakdown
from cwaudit.workers.forking import Fork
from cwaudit.workers.serving import kill_tree, serve

STARTING_SECONDS = 120
MAX_QUOTED = 300
_LAUNCH = (
    "import sys; sys.path[:] = sys.argv[3:]; scratch, parent = sys.argv[1:3]; del sys.argv[1:]; "
    "from cwaudit.workers.serving import serve; serve(scratch, int(parent))"
)


def ending(status: int, printed: str = "") -> str:
    """How a process ended, with its last words."""
    words = " ".join(printed[-MAX_QUOTED:].split())
    quote = f"; its output ends: {words}" if words else ""
    with suppress(ValueError):
        return f"was killed by {signal.Signals(-status).name}{quote}"
    return f"exited with status {status}{quote}"


class Worker:
    """A child process that holds the object which `make` returns, and calls its methods.

    It starts when first needed, and again after a Breakdown. With `echo`, what it prints goes to standard error.
    Messages are pickled, as both ends are ours; so is `make`, unless the child is a `fork`.
    """

    def __init__(
        self,
        make: Callable[[], Any],
        *,
        environment: Mapping[str, str] | None = None,
        echo: bool = False,
        fork: bool = False,
    ) -> None:
        self._make, self._environment, self._echo = make, environment or {}, echo
        self._process: subprocess.Popen[bytes] | Fork | None = None
        self._tree: psutil.Process | None = None
        self._fork, self._is_ready, self._printed = fork, False, ""

    def launch(self) -> None:
        """Start it, without waiting for it."""
        if self._process is not None and self._process.poll() is None:
            return
        self.close()
        # The child makes this folder, so that it never exists without a process that will remove it.
        self._scratch = os.path.join(tempfile.gettempdir(), f"cwaudit-{uuid.uuid4().hex[:16]}")
        if self._fork:
            self._process = Fork(partial(serve, self._scratch, os.getpid(), self._make))
        else:
            self._process = subprocess.Popen(
                [sys.executable, "-u", "-c", _LAUNCH, self._scratch, str(os.getpid()), *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                env=os.environ | self._environment,
                start_new_session=True,
            )
        self._listener = threading.Thread(target=self._listen, args=(self._process.stderr,), daemon=True)
        self._process.stderr, self._tree = None, psutil.Process(self._process.pid)
        self._listener.start()

    def call(self, method: str, *arguments: Any, timeout: float) -> Any:
        """Starting does not count toward `timeout`. What the method raises is raised here."""
        self.launch()
        if not self._is_ready:
            self._exchange((None, None if self._fork else self._make), STARTING_SECONDS)
            self._is_ready = True
        return self._exchange((method, arguments), timeout)

    def kill(self) -> None:
        """End the process and all that it started. Any thread may call this."""
        if (tree := self._tree) is not None:
            kill_tree(tree)

    def close(self) -> None:
        self.kill()
        process, self._process, self._tree, self._is_ready = self._process, None, None, False
        if process is not None:
            process.kill()  # in case its start was interrupted
            for pipe in filter(None, (process.stdin, process.stdout)):
                with suppress(OSError):
                    pipe.close()
            process.wait()
            with suppress(AttributeError, RuntimeError):
                self._listener.join(1)
            shutil.rmtree(self._scratch, ignore_errors=True)

    def _listen(self, pipe: IO[bytes]) -> None:
        decoder = codecs.getincrementaldecoder("utf-8")("replace")
        with pipe:
            while chunk := os.read(pipe.fileno(), 65536):
                self._printed = (self._printed + (text := decoder.decode(chunk)))[-MAX_QUOTED:]
                if self._echo:
                    with suppress(AttributeError, OSError, ValueError):
                        sys.stderr.write(text)

    def _exchange(self, request: Any, timeout: float) -> Any:
        process, late = self._process, threading.Event()
        assert process and process.stdin and process.stdout

        def give_up() -> None:
            late.set()
            self.kill()

        message, reply, self._printed = pickle.dumps(request), None, ""
        alarm = threading.Timer(timeout, give_up)
        alarm.start()
        try:
            with suppress(OSError, EOFError, pickle.UnpicklingError):  # the process has ended
                process.stdin.write(message)
                process.stdin.flush()
                reply = pickle.load(process.stdout)
            status = process.wait() if reply is None else 0
        finally:
            alarm.cancel()
            alarm.join()
        if reply is None or late.is_set():
            self.close()
            if late.is_set():
                raise Breakdown("hang", f"did not return within the timeout of {timeout:g} s")
            raise Breakdown("crash", ending(status, self._printed))
        answer, fault = reply
        if fault:
            raise fault
        return answer
