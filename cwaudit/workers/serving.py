"""The child's side: it makes one object, and calls its methods on request."""

import os
import pickle
import shutil
import signal
import sys
import tempfile
import threading
import time
import traceback
from contextlib import suppress
from typing import Any

import psutil

from cwaudit._errors import Breakdown, InputError, NotRecorded

WATCH_SECONDS = 0.1


def serve(scratch: str, parent: int, make: Any = None) -> None:
    """Temporary files go into `scratch`, which is removed however this process or its `parent` ends."""
    watched = psutil.Process(), psutil.Process(parent)
    os.mkdir(scratch, 0o700)
    if sys.platform == "win32":
        threading.Thread(target=_watch, args=(*watched, scratch), daemon=True).start()
    elif os.fork() == 0:  # better than a thread, which waits while C code holds the interpreter
        os.setpgid(0, 0)
        os.closerange(0, 3)
        _watch(*watched, scratch)
    tempfile.tempdir = scratch
    os.environ.update(dict.fromkeys(("TMPDIR", "TEMP", "TMP"), scratch))
    # The user's code may print or read, and must not do so on the parent's pipes.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)

    served: Any = None
    while requests.peek(1):
        name, arguments = pickle.load(requests)
        try:
            if name is None:
                served, reply = (make or arguments)(), pickle.dumps((None, None))
            else:
                reply = pickle.dumps((getattr(served, name)(*arguments), None))
        except (InputError, Breakdown, NotRecorded) as fault:
            reply = pickle.dumps((None, InputError(str(fault)) if isinstance(fault, InputError) else fault))
        except Exception as fault:
            bug = RuntimeError(f"{type(fault).__name__} in a child process: {fault}")
            bug.add_note(traceback.format_exc())
            reply = pickle.dumps((None, bug))
        replies.write(reply)
        replies.flush()


def kill_tree(root: psutil.Process) -> None:
    """Kill a worker and all that it started, except the calling process."""
    tree = [root]
    with suppress(psutil.Error):
        tree += root.children(recursive=True)
    for process in tree:
        with suppress(psutil.Error):
            if process.pid != os.getpid():
                process.kill()
    if sys.platform != "win32":  # orphans have left the tree, but not the process group
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(root.pid, signal.SIGKILL)


def _watch(worker: psutil.Process, parent: psutil.Process, scratch: str) -> None:
    """Clean up once either process is gone. It polls, since systems differ in how they report a closed pipe."""
    try:
        with suppress(psutil.NoSuchProcess):
            while all(p.is_running() and p.status() != psutil.STATUS_ZOMBIE for p in (worker, parent)):
                time.sleep(WATCH_SECONDS)
        kill_tree(worker)
        shutil.rmtree(scratch, ignore_errors=True)
    finally:
        os._exit(1)
