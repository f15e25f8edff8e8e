"""From the file that the runtime wrote, to a tape.

The file is a row of little-endian doubles. A record has the length of its head, the numbers of its results and of its
operands, the head "name|site", and then the results and the operands. Each of those has its kind, its number of
dimensions, the dimensions, its entries by columns, and as many cell numbers. A plain entry has the cell number 0, and
a literal −1.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cwaudit.arithmetic import Floats, Indices
from cwaudit.recorders.octave.catalogue import CONSTANTS, FORMULAS, FROM_RESULTS, READERS
from cwaudit.recorders.octave.edited import EVALUATED
from cwaudit.shadow.tape import OUT_OF_SIGHT, Cells, Gap, Place, Tape, TooLong, reader

TEXT = 1
_KINDS = {2: "complex numbers", 4: "single precision"}
_IN_WORDS = {
    "mpower": "a matrix power whose exponent may be no whole number",
    "mldivide": "a left division",
    "mrdivide": "a right division",
}


class Field(NamedTuple):
    kind: int
    values: Floats
    numbers: Indices

    @property
    def text(self) -> str:
        return self.values.astype(np.uint8).tobytes().decode()


def _records(path: Path) -> Iterator[tuple[bytes, list[Field], list[Field]]]:
    with open(path, "rb") as file:

        def doubles(count: int) -> Floats:
            return np.frombuffer(file.read(8 * count), "<f8")

        def field() -> Field:
            kind, ndim = doubles(2).tolist()
            shape = [*map(int, doubles(int(ndim)).tolist())]
            both = doubles(2 * math.prod(shape)).reshape((*shape, 2), order="F")
            return Field(int(kind), both[..., 0], both[..., 1].astype(np.int32))

        while file.peek(1):
            length, results, operands = map(int, doubles(3).tolist())
            head = doubles(length).astype(np.uint8).tobytes()
            yield head, [field() for _ in range(results)], [field() for _ in range(operands)]


class Reading:
    """If the recording `has_restarted` within the run, all that was computed before counts as exact.

    If the solver `may_write` files, what it reads from one is not taken for exact.
    """

    def __init__(self, place_of: Callable[[bytes], Place], *, has_restarted: bool, may_write: bool) -> None:
        self.tape, self.inputs, self.records = Tape(), dict[str, Indices](), 0
        self._place_of, self._has_restarted, self._may_write = place_of, has_restarted, may_write
        self._has_written = False
        # The tape's cell for each of the runtime's numbers.
        self._ours = np.zeros(1024, np.int32)
        self._constants: dict[tuple[bytes, tuple[int, ...]], Cells] = {}

    @np.errstate(all="ignore")
    def read(self, path: Path, arguments: Mapping[str, Any]) -> None:
        """Raises TooLong."""
        token = reader.set(self.tape.constant)
        try:
            for head, results, operands in _records(path):
                name, _, site = head.partition(b"|")
                self.tape.place, self.records = self._place_of(site), self.records + 1
                found = self._followed(name.decode(errors="replace"), results, operands, arguments)
                for result, each in zip(results, found, strict=True):
                    if (last := result.numbers.max(initial=0)) >= len(self._ours):
                        self._ours = np.pad(self._ours, (0, last))
                    self._ours[result.numbers] = each.ids
        finally:
            reader.reset(token)

    def cells(self, values: Floats, numbers: Indices) -> Cells:
        """Every entry is compared with its cell, so that what changed unseen cannot pass for followed."""
        ids = np.asarray(self._ours.take(numbers, mode="clip"))
        held = self.tape.values[ids]
        if not (fresh := (held != values) & ((held == held) | (values == values))).any():
            return Cells(self.tape, ids)
        is_whole = ~np.isfinite(values) | ((values % 1 == 0) & (abs(values) < 2**53))
        is_exact = (numbers < 0) | ((numbers == 0) & (is_whole | self._has_restarted))
        ids[fresh & is_exact] = self._constant(values[fresh & is_exact]).ids
        if (unseen := fresh & ~is_exact).any():
            ids[unseen] = self.tape.lost(values[unseen], Gap(OUT_OF_SIGHT, self.tape.place)).ids
        return Cells(self.tape, ids)

    def _constant(self, values: Floats) -> Cells:
        if (key := (values.tobytes(), values.shape)) not in self._constants:
            self._constants[key] = self.tape.constant(values)
        return self._constants[key]

    def _followed(
        self, name: str, results: list[Field], operands: list[Field], arguments: Mapping[str, Any]
    ) -> list[Cells]:
        values, tape = [x.values for x in results], self.tape
        if name.startswith("given "):
            key, given = name.removeprefix("given "), tape.constant(values[0])
            if np.size(arguments[key]) == given.ids.size:
                self.inputs[key] = given.ids
            return [given]
        is_shown = name == "fprintf" and operands[0].kind == TEXT
        if (name == "fprintf" or not results) and not is_shown and name != "isequal":
            self._has_written = True
        is_read = not self._has_written if name == EVALUATED else name in READERS and not self._may_write
        # Such as the sum of no terms.
        is_of_nothing = name in FORMULAS and operands and not operands[0].values.size
        if name in CONSTANTS or is_read or is_of_nothing or not any(map(np.size, values)):
            return [*map(self._constant, values)]
        gap = Gap(_IN_WORDS.get(name, name), tape.place, is_call=name not in {*READERS, EVALUATED})
        if name in FORMULAS or name in FROM_RESULTS:
            for kind in (kind for bit, kind in _KINDS.items() for x in (*results, *operands) if x.kind & bit):
                return [tape.lost(x, Gap(kind, tape.place)) for x in values]
            try:
                return self._by_formula(name, values, operands)
            except (TooLong, MemoryError):
                raise
            except Exception:
                pass  # It has arguments or results that the formula does not know.
        return [tape.lost(x, gap) for x in values]

    def _by_formula(self, name: str, values: list[Floats], operands: list[Field]) -> list[Cells]:
        given = [x.text if x.kind == TEXT else self.cells(x.values, x.numbers) for x in operands]
        since = len(self.tape.operations)
        found = FORMULAS[name](*given) if name in FORMULAS else FROM_RESULTS[name](values, *given)
        parts = found if isinstance(found, tuple) else (found,)
        return [self.tape.as_computed(x, value, since) for x, value in zip(parts, values, strict=True)]
