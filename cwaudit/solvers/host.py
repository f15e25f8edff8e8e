"""The child's side of a Python solver: the function itself, called plainly or recorded."""

import inspect
import os
import pickle
import sys
import time
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import redirect_stdout, suppress
from copy import deepcopy
from functools import partial
from typing import Any
from warnings import catch_warnings, showwarning

import numpy as np

from cwaudit._errors import Breakdown, InputError, NotRecorded
from cwaudit.algorithms.sampling import sample
from cwaudit.arithmetic import Indices
from cwaudit.arithmetic.error_free import require_standard_floats
from cwaudit.recorders.python import rewriting
from cwaudit.recorders.python.own_code import unwrapped
from cwaudit.recorders.python.recorder import Recorder, recording
from cwaudit.shadow.recording import FIRST_STEPS, LAST_OPERATIONS, Output, Recording
from cwaudit.solvers.base import REQUIRED, Answer, Order, Signature, answer_of
from cwaudit.solvers.importing import blamed_on, folder_of, is_refusal, named_function, place_of, raised

# Of a long run only a sample of the iterates is kept: so many after the first few, and fewer of large ones.
MAX_LATER_STEPS, MAX_KEPT_NUMBERS = 188, 8_000_000


class Host:
    def __init__(self, function: str | bytes | Callable[..., Any], flag: str, name: str) -> None:
        """`function` may be MODULE:NAME, or pickled."""
        self._title = f"{flag} {name}"
        if isinstance(function, str):
            sys.path.insert(0, folder_of(function))
            self._function = named_function(function, flag)
        else:
            with blamed_on(f"{self._title}: loading it in another process"):
                self._function = pickle.loads(function) if isinstance(function, bytes) else function

    def signature(self, attribute: str | None) -> Signature | None:
        """Of the function or of an attribute of it, if it has that."""
        if (function := self._part(attribute)) is None:
            return None
        if not callable(function):
            raise InputError(f"{self._title}: its attribute {attribute} is no function")
        description = (inspect.getdoc(unwrapped(function)) or "").partition("\n")[0].rstrip(".")
        try:
            parameters = inspect.signature(function).parameters.values()
        except ValueError:  # compiled code may have none
            return Signature({}, True, description)
        named = {p.name: _default(p) for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)}
        return Signature(named, any(p.kind is p.VAR_KEYWORD for p in parameters), description)

    def _part(self, attribute: str | None) -> Any:
        if attribute is None:
            return self._function
        return getattr(self._function, attribute, getattr(unwrapped(self._function), attribute, None))

    def values(self, attribute: str | None, calls: Sequence[Mapping[str, Any]]) -> list[Any]:
        def number(x: Any) -> float | None:
            return None if x is None else float(x)

        def claim(x: Any) -> Any:
            return {str(key): number(y) for key, y in x.items()} if isinstance(x, Mapping) else number(x)

        with blamed_on("the bound of " * bool(attribute) + self._title), np.errstate(all="ignore"):
            function = self._part(attribute)
            bound = (_bound(function, deepcopy(each)) for each in calls)
            return [claim(function(*leading, **keywords)) for leading, keywords in bound]

    def answer(self, order: Order) -> Callable[[], Answer] | Answer:
        (leading, keywords), began = _bound(self._function, order.arguments), time.perf_counter()
        try:
            with catch_warnings(record=True) as warned:
                returned = self._function(*leading, **keywords)
                values, observed = _run(returned, order, lambda _, value: _copied(value))
        except (Exception, SystemExit, KeyboardInterrupt) as fault:
            raise Breakdown("crash", raised(fault), is_refusal(fault)) from None
        seconds = time.perf_counter() - began
        for each in warned:
            showwarning(each.message, each.category, each.filename, each.lineno)
        has_warned = any(issubclass(each.category, RuntimeWarning | UserWarning) for each in warned)
        named, end = self._named(values, order), observed.pop("end", None)
        returns_more = end is not None and not _are_equal(end, values[max(values)])
        observed |= {"seconds": seconds, "has_warned": has_warned, "returns_more": returns_more}
        reading = partial(answer_of, named, **observed)
        # The solver may have left this process unfit to read numbers in.
        return reading() if _has_standard_floats() else reading

    def _named(self, values: Mapping[int, Any], order: Order) -> dict[int, Any]:
        if not values:
            raise Breakdown("unreadable", "ended without yielding an iterate")
        if (last := values[max(values)]) is None or isinstance(last, str | os.PathLike):
            raise Breakdown("unreadable", f"returned {last!r:.60}, which is no array or dict")
        if _needs_names(named := _with_names(last, order), order):
            raise InputError(
                f"{self._title} returns a tuple of {len(named)} results: name each with --as, as in --as G,R, "
                "or return a dict. If they are iterates, say --history"
            )
        return {k: _with_names(x, order) for k, x in values.items() if not isinstance(x, str | os.PathLike)}

    def reports(self, order: Order) -> int:
        """How many operations and calls a run makes. Counting them is much faster than recording them."""
        return self._recorded(order, lambda recorder, _: setattr(recorder, "is_paused", True))[2].reports

    def recording(
        self, order: Order, steps: Sequence[int] = (), reports: int = 0
    ) -> tuple[Answer, Recording]:
        """Of the whole run; or only of these `steps`, or of the end of a run that makes so many `reports`."""
        restarted = frozenset(k for k in steps if k >= FIRST_STEPS) or frozenset([0] * bool(reports))

        def before_step(recorder: Recorder, k: int) -> None:
            if reports:
                recorder.is_paused, recorder.resume_at = True, max(0, reports - 8 * LAST_OPERATIONS)
            elif k in restarted:
                recorder.resume()
            elif steps and k >= FIRST_STEPS:
                recorder.is_paused = True

        answer, found, _ = self._recorded(order, before_step)
        found.restarted = restarted
        return answer, found

    def _recorded(
        self, order: Order, before_step: Callable[[Recorder, int], None]
    ) -> tuple[Answer, Recording, Recorder]:
        """What it prints or warns of is dropped, as the plain call has shown that."""
        if not rewriting.IS_SUPPORTED:
            raise NotRecorded(
                "Recording a solver needs CPython {}.{} or older.".format(*rewriting.NEWEST_PYTHON)
            )
        # The answer has only a sample of the steps, but a bound must be held against all that were recorded.
        arguments, since, every = deepcopy(dict(order.arguments)), 1, dict[int, Output]()

        def kept(k: int, value: Any) -> tuple[Any, Output]:
            nonlocal since
            cells = dict(_cells(recorder, "", _with_names(value, order)))
            output = Output(cells, range(since, since := len(recorder.tape.operations)))
            every.update({k: output} if cells else {})
            before_step(recorder, k + 1)
            return _copied(value), output

        try:
            with (
                open(os.devnull, "w", encoding="utf-8") as nowhere,
                redirect_stdout(nowhere),
                catch_warnings(record=True),
                recording() as recorder,
            ):
                inputs = recorder.start(self._function, arguments, order.exact)
                before_step(recorder, 0)
                leading, keywords = _bound(self._function, arguments)
                returned = recorder.callee(recorder.tape.place, self._function)(*leading, **keywords)
                found, _ = _run(returned, order, kept)
            answer = answer_of(self._named({k: value for k, (value, _) in found.items()}, order))
        except (Exception, SystemExit) as fault:
            what = fault if isinstance(fault, Breakdown) else raised(fault)
            raise NotRecorded.after(what, *place_of(fault) or ()) from None
        if not _has_standard_floats():
            raise NotRecorded(
                "The solver changes how the processor rounds, so its operations cannot be followed."
            )
        outputs = dict(sorted((every | {k: output for k, (_, output) in found.items()}).items()))
        return answer, Recording(recorder.tape, inputs, outputs, recorder.ended), recorder


def _bound(function: Any, arguments: Mapping[str, Any]) -> tuple[list[Any], dict[str, Any]]:
    """The arguments that it takes only by position, and the others."""
    keywords = dict(arguments)
    with suppress(ValueError):  # compiled code may have no signature
        leading = (p for p in inspect.signature(function).parameters.values() if p.kind is p.POSITIONAL_ONLY)
        return [keywords.pop(p.name, p.default) for p in leading], keywords
    return [], keywords


def _default(parameter: inspect.Parameter) -> Any:
    default = parameter.default
    kind = next((kind for kind in (bool, int, float, str) if isinstance(default, kind)), None)
    return REQUIRED if default is parameter.empty else kind and kind(default)


def _has_standard_floats() -> bool:
    try:
        require_standard_floats()
    except InputError:
        return False
    return True


def _run(
    returned: Any, order: Order, kept: Callable[[int, Any], Any]
) -> tuple[dict[int, Any], dict[str, Any]]:
    """What is `kept` of a sample of the steps, and how the run went, with what a generator returns at its `end`."""
    if not isinstance(returned, Iterator):
        return {0: kept(0, returned)}, {}
    size = max((np.size(x) for x in order.arguments.values() if isinstance(x, np.ndarray)), default=1)
    later = min(max(MAX_KEPT_NUMBERS // max(size, 1), 8), MAX_LATER_STEPS)
    observed: dict[str, Any] = {"has_ended": False}

    def iterates() -> Iterator[Any]:
        try:
            for k in range(order.max_steps + 1):
                yield kept(k, next(returned))
            next(returned)
        except StopIteration as end:
            observed.update(has_ended=True, end=end.value)

    try:
        found = {each.k: each.state for each in sample(iterates(), later)}
        return found, observed | {"steps": max(found, default=0)}
    finally:
        if isinstance(returned, Generator):
            returned.close()


def _are_equal(one: Any, other: Any) -> bool:
    with suppress(AssertionError, TypeError, ValueError):
        np.testing.assert_equal(one, other, strict=True)  # it looks into dicts and tuples
        return True
    return False


def _copied(value: Any) -> Any:
    """The solver may go on to change an iterate in place."""
    return value.copy(order="K") if type(value) is np.ndarray else deepcopy(value)


def _with_names(value: Any, order: Order) -> Any:
    if not isinstance(value, tuple):
        return value
    if len(value) == len(order.parts) > 1:
        return dict(zip(order.parts, value, strict=True))
    return value._asdict() if hasattr(value, "_asdict") else value[0] if len(value) == 1 else value


def _needs_names(value: Any, order: Order) -> bool:
    """A tuple of numbers, or of such tuples, is an array; and a vector with a matrix may be a law's pair."""
    if not isinstance(value, tuple) or order.history:
        return False
    is_pair = len(value) == 2 and len(order.parts) == 1 and np.size(value[0]) ** 2 == np.size(value[1])
    is_array = all(isinstance(x, tuple) or np.isscalar(x) or not hasattr(x, "__len__") for x in value)
    return len(order.parts) > 1 or not (is_pair or is_array)


def _cells(recorder: Recorder, name: str, value: Any) -> Iterator[tuple[str, Indices]]:
    if isinstance(value, Mapping):
        for key, part in value.items():
            yield from _cells(recorder, str(key), part)
    elif (ids := recorder.output(value)) is not None:
        yield name, ids
