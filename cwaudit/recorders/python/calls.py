"""What one call of a library's function did to the cells."""

from typing import Any

import numpy as np

from cwaudit.recorders.python import catalogue
from cwaudit.recorders.python.catalogue import MOVES, MOVES_IN_PLACE
from cwaudit.recorders.python.library import COMBINATIONS, FORMULAS
from cwaudit.recorders.python.memory import ARRAYS, SCALARS, is_double, leaves
from cwaudit.recorders.python.reach import Reach
from cwaudit.recorders.python.rewriting import OPERATORS
from cwaudit.shadow import formulas
from cwaudit.shadow.tape import Cells, Gap, Place, TooLong, is_whole

WITHOUT_DOUBLES = {int, bool, str, type(None), np.bool_, np.int64, range, slice}
_PLAIN = {*WITHOUT_DOUBLES, *ARRAYS, *SCALARS}


class Call:
    """One call of a library's function. `given` has a method's object as its first argument."""

    def __init__(
        self, reach: Reach, place: Place, name: str, function: Any, given: Any, keywords: dict[str, Any]
    ) -> None:
        self.memory, self.tape, self.reach = reach.memory, reach.memory.tape, reach
        self.place, self.name, self.function = place, name, function
        self.given, self.keywords = given, keywords
        self.is_prepared, self._since, self._found = False, 0, None

    def prepare(self) -> None:
        name, given = self.name, self.given
        if name in MOVES_IN_PLACE:
            if is_double(given[0].base if type(given[0]) is np.flatiter else given[0]):
                self._moved(MOVES_IN_PLACE[name])
            self.is_prepared = True
        elif name.endswith(".at"):
            self._scatter(COMBINATIONS[name.split(".")[1]], *given)
            self.is_prepared = True
        elif name == "numpy.sort" and catalogue.owner_of(self.function) is not None:
            self.memory.write(given[0], self._formula())
            self.is_prepared = True
        elif name in FORMULAS and any(map(is_double, leaves([given, self.keywords.get("out")]))):
            self._found = self._formula()

    def _scatter(self, combine: formulas.Formula, target: Any, index: Any, values: Any) -> None:
        """`np.add.at` and its like."""
        places = np.arange(target.size).reshape(target.shape)[index]
        terms = self.memory.read(values).moved(np.broadcast_to, places.shape).reshape(-1)
        found = formulas.scattered(combine, self.memory.read(target), places.ravel(), terms)
        self.memory.write(target, found)

    def _formula(self) -> Any:
        self._since = len(self.tape.operations)
        idle = *catalogue.IDLE_KEYWORDS, "out"
        keywords = {key: x for key, x in self.keywords.items() if key not in idle}
        if isinstance(self.function, np.ufunc) and (out := self.keywords.get("out")) is not None:
            mask = keywords.pop("where", True)
            before = self.memory.numbers(out[0] if type(out) is tuple else out)
            found = FORMULAS[self.name](*self.given, **keywords)
            return Cells(self.tape, np.where(mask, found.ids, np.asarray(before, np.int32)))
        return FORMULAS[self.name](*self.given, **keywords)

    def _moved(self, data: Any) -> Any:
        def shadowed(key: int | str, x: Any) -> Any:
            return self.memory.numbers(x) if (key in data if data else isinstance(key, int)) else x

        given = [shadowed(*each) for each in enumerate(self.given)]
        keywords = {key: shadowed(key, x) for key, x in self.keywords.items()}
        if catalogue.owner_of(self.function) is None:
            return self.function(*given, **keywords)
        return getattr(given[0], self.function.__name__)(*given[1:], **keywords)

    def record(self, result: Any) -> Any:
        """Returns the result, or a copy of a scalar."""
        name = self.name
        if is_whole(result) and not catalogue.may_write(name):
            return result
        if self._makes_constants():
            return self.reach.adopt(result)
        if name.startswith(("operator.", "builtins.")) and any(map(self._is_users, self.given)):
            return result
        if name == "cwaudit.arithmetic.like":
            return self._like(result)
        try:
            first = result[0] if ".linalg." in name and isinstance(result, tuple) else result
            if name in FORMULAS and is_double(first):
                return self._computed(result, self._formula() if self._found is None else self._found)
            if name in MOVES and (new := {id(x) for x in leaves(result) if self._is_new(x)}):
                self._placed(result, self._moved(MOVES[name]), new)
                return result
        except (TooLong, MemoryError):
            raise
        except Exception:
            return self._not_followed(result, is_anew=name in FORMULAS and type(result) in ARRAYS)
        # BLAS may hand back its argument with an update that left the bits as they were.
        return self._not_followed(result, is_anew=type(self.function).__name__ == "fortran")

    def _makes_constants(self) -> bool:
        if self.name in ("builtins.float", "numpy.float64"):
            return self.reach.is_literal_text(*self.given)
        if self.name == "numpy.imag":
            return all(map(is_double, self.given))
        if self.name.startswith(catalogue.CHOICES):
            numbers = (x for x in leaves([self.given, self.keywords]) if is_double(x) or _holds_numbers(x))
            return all(self.tape.is_constant(cell) for x in numbers for cell in self.memory.read(x).ids.flat)
        return self.name in catalogue.CONSTANTS

    def _is_new(self, value: Any) -> bool:
        return is_double(value) and not self.memory.knows(value)

    def _has_changed(self, value: Any) -> bool:
        is_known = type(value) in ARRAYS and is_double(value) and self.memory.knows(value)
        return is_known and not self.memory.is_intact(value)

    def _lose(self, value: Any, gap: Gap) -> Any:
        return self.memory.write(value, self.tape.lost(value, gap))

    def _is_users(self, value: Any) -> bool:
        """An object whose special methods report for themselves."""
        return type(value) not in _PLAIN and self.reach.enters(type(value))

    def _like(self, result: Any) -> None:
        constant = np.asarray(given := self.given[1])
        found = self.memory.read(given) if constant.dtype.kind == "f" else self.tape.constant(constant)
        self.memory.write(result, found.reshape(result.shape))

    def _computed(self, result: Any, found: Any) -> Any:
        if type(found) is not tuple:
            return self.memory.write(result, self.tape.as_computed(found, result, self._since))
        for part, each in zip(result, found, strict=True):
            if is_double(part) and each is not None:
                self._computed(part, each)
            elif is_double(part):
                self._lose(part, Gap(f"a further result of {self.name}", self.place))
        return result

    def _placed(self, result: Any, numbers: Any, new: set[int]) -> None:
        for part, each in zip(leaves(result), leaves(numbers), strict=True):
            if id(part) in new:
                self.memory.write(part, self.memory.checked(each, np.asarray(part)))

    def _not_followed(self, result: Any, is_anew: bool = False) -> Any:
        """What comes of an earlier gap's complex or sparse result is put down to that gap."""
        memory, name = self.memory, self.name
        if type(result) in (list, tuple) and name.startswith("operator.") and name != "operator.attribute":
            return result
        parts = [*leaves(result)]
        if not is_anew and (name in MOVES or name.startswith(("operator.", "?builtins.", "builtins."))):
            # Python's own functions hand numbers on, and never change an array.
            is_known = all(memory.knows(x) if is_double(x) else _is_inert(x) for x in parts)
            if is_known and name not in MOVES_IN_PLACE and not name.startswith("operator.i"):
                return result
        given = [*leaves([self.given, self.keywords])]
        is_ordinary = name in FORMULAS or name in MOVES or name.startswith("operator.")
        earlier = next(filter(None, map(memory.gap_behind, given)), None) if is_ordinary else None
        gap = earlier or Gap(self._description(given), self.place, is_call=not name.startswith("operator."))
        for array in filter(self._has_changed, given):
            self._lose(array, gap)
        if is_double(result) and (is_anew or name.startswith("operator.i")):
            return self._lose(result, gap)
        for part in parts:
            if self._is_new(part) or self._has_changed(part):
                self._lose(part, gap)
            elif not (is_double(part) or _is_inert(part)):
                memory.mark_foreign(part, gap)
                if _holds_numbers(part):  # so that the gap is named, though it fills no cell
                    self.tape.lost((), gap)
        return result

    def _description(self, given: list[Any]) -> str:
        name = self.name.removeprefix("?").removeprefix("builtins.")
        if not name.startswith("operator."):
            return name
        symbol = next((key for key, x in OPERATORS.items() if name == f"operator.{x}"), None)
        what = f"the operator {symbol}" if symbol else "an operation"
        for x in (x for x in given if not (is_double(x) or _is_inert(x))):
            return f"{what} on {x.dtype.name if type(x) in ARRAYS else type(x).__name__}"
        return what


def _is_inert(value: Any) -> bool:
    return type(value) in WITHOUT_DOUBLES or is_whole(value) or isinstance(value, np.dtype | type)


def _holds_numbers(value: Any) -> bool:
    return isinstance(value, complex) or getattr(getattr(value, "dtype", None), "kind", None) in ("f", "c")
