"""Makes each call that the solver asks for, and then writes down what it did."""

import operator
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np

from cwaudit.arithmetic import Exact, Indices
from cwaudit.recorders.python import catalogue
from cwaudit.recorders.python.calls import WITHOUT_DOUBLES, Call
from cwaudit.recorders.python.catalogue import MOVES_IN_PLACE
from cwaudit.recorders.python.memory import ARRAYS, SCALARS, Memory, is_double, leaves
from cwaudit.recorders.python.own_code import unwrapped
from cwaudit.recorders.python.reach import Reach
from cwaudit.recorders.python.rewriting import OPERATORS, Hook, active
from cwaudit.shadow.tape import Gap, Place, TooLong, reader

_UPDATES = {f"operator.i{name}" for name in ("add", "sub", "mul", "truediv", "matmul", "pow")}


class Recorder:
    def __init__(self) -> None:
        self.memory = Memory()
        self.reach, self.tape = Reach(self.memory), self.memory.tape
        # Set once the tape is full. The run then goes on unrecorded.
        self.ended: Gap | None = None
        # While it is paused it only counts the code's reports, and resumes at the one with the number `resume_at`.
        self.is_paused, self.reports, self.resume_at = False, 0, -1

    def resume(self) -> None:
        self.is_paused = False
        self.memory.restart()

    def stand_in(self, hook: Hook, value: Any) -> Any:
        """What rewritten code computes with in the value's place, for one operation."""
        if not self.is_paused:
            return getattr(self, hook.role)(hook.place, value)
        if hook.role == "callee" and callable(value):
            self.reach.enters(value)
        if self.reports == self.resume_at:
            self.resume()
        self.reports += 1
        return value

    def start(
        self, function: Any, arguments: dict[str, Any], exact: Mapping[str, Exact]
    ) -> dict[str, Indices]:
        """The arrays' cells. `exact` has the numbers of which some arguments are the nearest doubles."""
        inputs = {}
        for key, given in arguments.items():
            if key in exact or (type(given) is np.ndarray and is_double(given)):
                inputs[key] = (found := self.tape.constant(exact.get(key, given))).ids
                for k, array in enumerate(leaves(given)):
                    self.memory.write(array, found[k] if type(given) is list else found)
        if code := getattr(unwrapped(function), "__code__", None):
            self.tape.place = Place(code.co_filename, code.co_firstlineno)
        self.reach.adopt([function, arguments])
        return inputs

    def output(self, value: Any) -> Any:
        """The cells of something that the solver hands back; None unless it is numbers, and was recorded."""

        def read() -> Any:
            if isinstance(value, np.ndarray) and value.dtype.kind == "c":
                gap = self.memory.gap_behind(value) or Gap("complex numbers", self.tape.place)
                return self.tape.lost(value.real, gap).ids
            return self.memory.read(value).ids

        return self._guarded(self.tape.place, read)

    def operand(self, place: Place, value: Any) -> "_Operand":
        return _Operand(self, place, value)

    def owner(self, place: Place, value: Any) -> "_Owner":
        return _Owner((self, place, value))

    def callee(self, place: Place, function: Any) -> Any:
        """What to call in its place."""
        if not callable(function):
            return function
        if type(function) is partial:
            return partial(self.callee(place, function.func), *function.args, **function.keywords)
        if any(function is other for other in catalogue.IN_PLACE_ONLY) or self.reach.enters(function):
            return function
        name = catalogue.name_of(function)
        return lambda *arguments, **keywords: self.call(place, name, function, arguments, keywords)

    def call(self, place: Place, name: str, function: Any, arguments: Any, keywords: dict[str, Any]) -> Any:
        if name in catalogue.ITERATING:
            arguments = [self.entries(place, x) for x in arguments]
            if name in catalogue.MAPPING and arguments and callable(arguments[0]):
                arguments[0] = self.callee(place, arguments[0])
            return function(*arguments, **keywords)
        if catalogue.consumes(name, arguments, keywords):
            arguments = list(self.entries(place, arguments[0])), *arguments[1:]
        owner = catalogue.owner_of(function)
        given = arguments if owner is None or isinstance(owner, np.ufunc) else (owner, *arguments)
        if isinstance(function, np.ufunc) and len(given) == function.nin + 1:
            given, keywords = (arguments := given[:-1]), keywords | {"out": given[-1]}
        call = Call(self.reach, place, name, function, given, keywords)
        # What a call overwrites must be read before it.
        if keywords or name in _UPDATES or name in MOVES_IN_PLACE or name.endswith((".at", ".sort")):
            self._guarded(place, call.prepare)
        result = function(*arguments, **keywords)
        if type(result) in WITHOUT_DOUBLES and (
            call.is_prepared if result is None else not catalogue.may_write(name)
        ):
            return result
        recorded = self._guarded(place, partial(call.record, result))
        return result if recorded is None else recorded

    def _guarded(self, place: Place, action: Callable[[], Any]) -> Any:
        """Our own failure must not be the solver's. What it leaves unrecorded is noticed when it is next read."""
        if self.ended or self.is_paused:
            return None
        self.tape.place = place
        try:
            with np.errstate(all="ignore"):
                return action()
        except (TooLong, MemoryError) as reason:
            self.ended = Gap(f"the rest of the run, as {str(reason) or 'memory ran out'}", place)
            active.set(None)
        except Exception:
            pass
        return None

    def item(self, place: Place, container: Any, index: Any) -> Any:
        if container is np.r_ or container is np.c_:
            parts = index if type(index) is tuple else (index,)
            return self.call(place, "numpy.atleast_1d", lambda *parts: container[parts], parts, {})
        if type(container) in (list, tuple, dict, str):
            return container[index]
        if type(container) is np.ndarray and container.dtype == np.float64 and _is_basic(index):
            # The commonest case by far. A view has its shadow already.
            if type(found := container[index]) is np.float64:
                write, checked, shadow = self.memory.write, self.memory.checked, self.memory.shadow
                self._guarded(place, lambda: write(found, checked(shadow(container)[index], found)))
            return found
        return self.call(place, "operator.getitem", operator.getitem, (container, index), {})

    def set_item(self, place: Place, container: Any, index: Any, value: Any) -> None:
        if type(container) in (*ARRAYS, np.flatiter):
            self.call(place, "operator.setitem", operator.setitem, (container, index, value), {})
        elif type(container) is list and type(index) is slice:
            container[index] = self.entries(place, value)
        else:
            container[index] = value

    def attribute(self, place: Place, owner: Any, name: str) -> Any:
        if type(owner) is np.matrix and name in ("I", "A1", "H"):
            return self.callee(place, getattr(owner, f"get{name}"))()
        value = getattr(owner, name)
        if isinstance(owner, ModuleType | type | np.finfo):
            self._guarded(place, partial(self.reach.adopt, value))
        elif type(owner) in SCALARS and name in ("real", "T"):
            return owner
        elif name == "imag" and is_double(owner):
            self._guarded(place, partial(self.reach.adopt, value))
        elif is_double(owner) or callable(value):
            return value
        elif isinstance(owner, np.ndarray | np.number | complex) or self.memory.gap_behind(owner):
            return self.call(place, "operator.attribute", lambda _: value, (owner,), {})
        return value

    def entries(self, place: Place, iterable: Any) -> Any:
        """NumPy makes a new scalar of each entry that it yields, and this tells which cell that is."""
        if type(iterable) is np.flatiter and is_double(iterable.base) and iterable.index == 0:
            return _Entries(partial(self.item, place, iterable), len(iterable))
        if type(iterable) is np.ndarray and iterable.ndim == 1 and iterable.dtype.kind in "fc":
            return _Entries(partial(self.item, place, iterable), len(iterable))
        return iterable


@contextmanager
def recording() -> Iterator[Recorder]:
    """No library is patched. The user's own functions get their code back, however the block ends."""
    recorder = Recorder()
    tokens = reader.set(recorder.memory.read), active.set(recorder.stand_in)
    try:
        yield recorder
    finally:
        active.reset(tokens[1])
        reader.reset(tokens[0])
        recorder.reach.restore()


class _Owner(tuple[Recorder, Place, Any]):
    def __getattribute__(self, name: str) -> Any:
        recorder, place, value = self
        return recorder.attribute(place, value, name)


class _Operand:
    __slots__ = ("place", "recorder", "value")

    def __init__(self, recorder: Recorder, place: Place, value: Any) -> None:
        self.recorder, self.place, self.value = recorder, place, value

    def __getitem__(self, index: Any) -> Any:
        return self.recorder.item(self.place, self.value, index)

    def __setitem__(self, index: Any, value: Any) -> None:
        self.recorder.set_item(self.place, self.value, index, value)


def _operator(name: str) -> Any:
    function, label = getattr(operator, name), f"operator.{name}"
    keeps_integers = not name.endswith(("truediv", "pow"))

    def method(self: _Operand, *others: Any) -> Any:
        if keeps_integers and type(self.value) is int and (not others or type(others[0]) is int):
            return function(self.value, *others)
        return self.recorder.call(self.place, label, function, (self.value, *others), {})

    return method


for _name in (*OPERATORS.values(), "neg", "pos"):
    setattr(_Operand, f"__{_name}__", _operator(_name))


class _Entries:
    """Read one at a time, since a loop may change the array that it runs over."""

    def __init__(self, entry: Callable[[int], Any], count: int) -> None:
        self._entry, self._count = entry, count

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Any]:
        return map(self._entry, range(self._count))

    def __reversed__(self) -> Iterator[Any]:
        return map(self._entry, reversed(range(self._count)))


def _is_basic(index: Any) -> bool:
    return all(type(x) in (int, slice) for x in (index if type(index) is tuple else (index,)))
