"""Where jobs run: on this machine's cores, or on a Dask cluster. Either way each runs in a child process."""

import logging
import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import TypeAlias, cast

from cwaudit._errors import Breakdown, InputError
from cwaudit.document.audit import AuditDocument
from cwaudit.tools.batch.job import Job
from cwaudit.workers import Worker

# An audit's JSON, or why there is none.
Outcome: TypeAlias = AuditDocument | str
CONNECTING_SECONDS = 10
_RESUMING = "the same command resumes the batch"
_JOBS = partial(import_module, Job.__module__)
_ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


@dataclass(frozen=True)
class Pool:
    submit: Callable[[Job], Future[Outcome]]
    # How many jobs can run at once just now.
    size: Callable[[], int]


class _Workers:
    """A child process for each thread that runs jobs."""

    def __init__(self) -> None:
        self.by_thread: dict[int, Worker] = {}

    def run(self, job: Job, timeout: float) -> Outcome:
        worker = self.by_thread.setdefault(threading.get_ident(), Worker(_JOBS, environment=_ONE_THREAD))
        try:
            return cast(AuditDocument, worker.call("audited", job, timeout=timeout))
        except InputError as fault:
            return str(fault)
        except Breakdown as fault:
            if fault.kind == "hang":
                return f"Out of time: the audit {fault}; --timeout allows more."
            guess = ", perhaps for lack of memory" if "SIGKILL" in str(fault) else ""
            return f"The process of this audit {fault}{guess}."


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def local_pool(size: int, timeout: float) -> Iterator[Pool]:
    workers, threads = _Workers(), ThreadPoolExecutor(size)
    running: set[Future[Outcome]] = set()

    def submit(job: Job) -> Future[Outcome]:
        running.add(future := threads.submit(workers.run, job, timeout))
        future.add_done_callback(running.discard)
        return future

    try:
        yield Pool(submit, lambda: size)
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        while running:  # interrupted; a thread may be just starting its worker
            for worker in [*workers.by_thread.values()]:
                worker.kill()
            wait([*running], timeout=0.1)
        for worker in workers.by_thread.values():
            worker.close()


# Each Dask worker has its own, whose processes end with it.
_on_this_dask_worker = _Workers()


def _run_on_a_dask_worker(job: Job, timeout: float) -> Outcome:
    return _on_this_dask_worker.run(job, timeout)


def _drop(_record: logging.LogRecord) -> bool:
    """Dask logs tracebacks for a lost connection, which gets one sentence here."""
    return False


@contextmanager
def cluster_pool(address: str, timeout: float, patience: float) -> Iterator[Pool]:
    try:
        distributed = import_module("distributed")
    except ImportError:
        raise InputError("--scheduler needs Dask distributed: pip install 'cwaudit[cluster]'") from None
    try:
        distributed.comm.get_address_host(address)  # a client that fails on the address is slow to close
        client = distributed.Client(address, timeout=CONNECTING_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as fault:
        raise InputError(f"--scheduler {address}: no Dask scheduler answers there ({fault})") from None

    def threads() -> int:
        with suppress(OSError, RuntimeError):
            if client.status == "running":
                return sum(client.nthreads().values())
        raise InputError(f"--scheduler {address}: the connection was lost; {_RESUMING}")

    deadline: float | None = None

    def size() -> int:
        nonlocal deadline
        if found := threads():
            deadline = None
        elif deadline is None:
            deadline = time.monotonic() + patience
            message = "cwaudit: the Dask cluster has no worker; giving up in %g s unless one joins (--wait)"
            logging.getLogger("cwaudit").warning(message, patience)
        elif time.monotonic() > deadline:
            fact = f"the cluster has had no worker for {patience:g} s"
            raise InputError(f"--scheduler {address}: {fact}; {_RESUMING}, and --wait allows longer")
        return found

    with ExitStack() as cleanup:
        (logger := logging.getLogger("distributed.client")).addFilter(_drop)
        cleanup.callback(logger.removeFilter, _drop)
        executor = cleanup.enter_context(client).get_executor(pure=False)
        yield Pool(lambda job: executor.submit(partial(_run_on_a_dask_worker, job, timeout)), size)
