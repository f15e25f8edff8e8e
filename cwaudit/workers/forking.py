"""A child that is a copy of this process, for what cannot be sent to a fresh one: a handle on compiled code."""

import os
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import IO


class Fork:
    """As much of `subprocess.Popen` as a worker needs."""

    def __init__(self, run: Callable[[], None]) -> None:
        (their_in, our_in), (our_out, their_out), (our_err, their_err) = os.pipe(), os.pipe(), os.pipe()
        self.returncode: int | None = None
        self.pid = os.fork()
        if self.pid == 0:
            try:
                os.setsid()
                for number, end in enumerate((their_in, their_out, their_err)):
                    os.dup2(end, number)
                for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
                    signal.signal(number, signal.SIG_DFL)
                for end in (their_in, their_out, their_err, our_in, our_out, our_err):
                    os.close(end)
                sys.stdout = sys.stderr = os.fdopen(2, "w", buffering=1, closefd=False)
                run()
            finally:
                os._exit(1)
        for end in (their_in, their_out, their_err):
            os.close(end)
        self.stdin, self.stdout = os.fdopen(our_in, "wb"), os.fdopen(our_out, "rb")
        self.stderr: IO[bytes] | None = os.fdopen(our_err, "rb")

    def poll(self) -> int | None:
        return self._reaped(os.WNOHANG)

    def wait(self) -> int:
        return self._reaped(0) or 0

    def _reaped(self, how: int) -> int | None:
        if self.returncode is None and (ended := os.waitpid(self.pid, how))[0]:
            self.returncode = os.waitstatus_to_exitcode(ended[1])
        return self.returncode

    def kill(self) -> None:
        with suppress(ProcessLookupError):
            if self.returncode is None:
                os.kill(self.pid, signal.SIGKILL)
