"""A solver or a bound in Python, named as MODULE:NAME or given itself."""

import io
import marshal
import os
import sys
import threading
from collections import ChainMap
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from types import CodeType
from typing import Any, cast

from cwaudit._errors import Breakdown, InputError
from cwaudit.arithmetic.error_free import require_standard_floats
from cwaudit.recorders.python.own_code import LIBRARIES
from cwaudit.shadow import tape
from cwaudit.shadow.recording import FIRST_STEPS, Recording
from cwaudit.solvers.base import RECORDING_SLOWDOWN, SHORT_SECONDS, Answer, Order, Signature, Solver, Theorem
from cwaudit.solvers.host import Host
from cwaudit.solvers.importing import function_name, function_text, is_function_name
from cwaudit.workers import Worker
from cwaudit.workers.worker import STARTING_SECONDS

_pickling = threading.Lock()


class PythonSolver(Solver):
    """The recorded call has a process of its own, lest it find its work in a cache that the plain call filled."""

    def __init__(self, function: Any, flag: str, *, echo: bool = False) -> None:
        if not (callable(function) or is_function_name(function)):
            raise InputError(
                f"{flag} {function!s:.60}: give a function, or name one as MODULE:NAME (mine:solve) or FILE.m"
            )
        self.name, self.text = function_name(function), function_text(function)
        self._title = f"{flag} {self.text}"
        sent = _pickled(function) if callable(function) else function
        if sent is None and not hasattr(os, "fork"):
            raise InputError(
                f"{self._title} cannot be sent to another process; put it in a file, and name it as MODULE:NAME"
            )
        host = partial(Host, sent or function, flag, self.text)
        self._plain, self._recorded = Worker(host, echo=echo, fork=not sent), Worker(host, fork=not sent)

    def start(self) -> None:
        self.signature = self._signature(None) or self.signature
        if signature := self._signature("bound"):
            remote = partial(self._plain.call, "values", "bound")
            self.theorem = Theorem(f"the bound of {self._title}", signature, remote)

    def as_theorem(self) -> Theorem:
        return Theorem(self._title, self.signature, partial(self._plain.call, "values", None))

    def _signature(self, attribute: str | None) -> Signature | None:
        try:
            return cast(Signature | None, self._plain.call("signature", attribute, timeout=STARTING_SECONDS))
        except Breakdown as fault:
            raise InputError(f"{self._title} {fault} while it was being loaded") from None

    def answer(self, order: Order) -> Answer:
        found = self._plain.call("answer", order, timeout=order.timeout)
        require_standard_floats()  # unpickling the answer may have imported the solver's libraries
        return found if isinstance(found, Answer) else found()

    def prepare_to_record(self) -> None:
        self._recorded.launch()

    def recording(self, order: Order, plain: Answer) -> tuple[Answer, Recording]:
        """Of the whole run if a tape can hold it, and else of excerpts."""
        timeout, steps = RECORDING_SLOWDOWN * order.timeout, [*plain.iterates]
        recorded = partial(self._recorded.call, "recording", order, timeout=timeout)
        counted = partial(self._plain.call, "reports", order, timeout=timeout)
        reports = counted() if (plain.seconds or 0) > SHORT_SECONDS else 0
        if reports <= tape.MAX_OPERATIONS and not plain.is_long_iteration:
            found: tuple[Answer, Recording] = recorded()
            if not found[1].ended:
                return found
            self._recorded.close()
        if steps[-1] >= FIRST_STEPS:
            found = recorded(steps)
        elif steps == [0]:
            found = recorded((), reports or counted())
        elif reports > tape.MAX_OPERATIONS:
            found = recorded()
        return found

    def close(self) -> None:
        self._plain.close()
        self._recorded.close()


def _pickled(function: Callable[..., Any]) -> bytes | None:
    """None if it holds something that cannot be pickled.

    The user's own modules go as they now stand, since importing them afresh would undo what was set in them.
    """
    import cloudpickle

    # cloudpickle's own way with code drops the name of its file.
    with_files = {CodeType: lambda code: (marshal.loads, (marshal.dumps(code),))}
    table = ChainMap(with_files, cloudpickle.Pickler.dispatch_table)
    pickler = type("Pickler", (cloudpickle.Pickler,), {"dispatch_table": table})(buffer := io.BytesIO())
    home = getattr(getattr(function, "func", function), "__module__", None)
    with _pickling, ExitStack() as registered, suppress(Exception):
        for name, module in [*sys.modules.items()]:
            is_wanted = (name == home or "." not in name) and _is_users(module)
            if is_wanted and name not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                registered.callback(cloudpickle.unregister_pickle_by_value, module)
        pickler.dump(function)
        cloudpickle.loads(buffer.getvalue())  # a library of ctypes fails only here
        return buffer.getvalue()
    return None


def _is_users(module: Any) -> bool:
    """Whether it is a plain file of Python, outside any installation."""
    names = getattr(module, "__dict__", {})
    file, name = str(names.get("__file__")), str(names.get("__name__"))
    is_installed = file.startswith((sys.base_prefix, sys.prefix)) or "-packages" in file
    is_plain = file.endswith(".py") and "__path__" not in names and sys.modules.get(name) is module
    return is_plain and not is_installed and name.partition(".")[0] not in LIBRARIES
