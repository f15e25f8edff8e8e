"""A tape run again: in balls, or in float64 with some lines repaired."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from cwaudit._progress import progress
from cwaudit.arithmetic import Balls, Floats, Indices
from cwaudit.shadow.primitives import AS_COMPUTED
from cwaudit.shadow.tape import LARGE, Gap, Operation, Place, Tape


class Overflowed(Exception):
    """The balls grew useless after this share of a run."""

    def __init__(self, share: float) -> None:
        self.share = share


class Program:
    """The operations of a tape that feed some of its cells, the outputs."""

    def __init__(self, tape: Tape, outputs: Sequence[Indices]) -> None:
        self.tape, self.outputs, self.values = tape, outputs, tape.values[: tape.size]
        # For each cell the last operation that reads it; −1 if it feeds nothing.
        last_read = np.full(tape.size, -1, np.int32)
        feeds = np.zeros(tape.size, bool)
        for ids in outputs:
            last_read[ids], feeds[ids] = len(tape.operations), True
        self.steps: list[tuple[int, Operation]] = []
        # Operands that several operations share need be marked only once.
        settled: set[int] = set()
        self.gaps: list[Gap] = []
        self._ends: dict[int, list[slice]] = defaultdict(list)
        for number, operation in reversed([*enumerate(tape.operations)]):
            if (end := last_read[operation.cells].max(initial=-1)) < 0:
                continue
            self.steps.append((number, operation))
            self._ends[int(end)].append(operation.cells)
            wanted = feeds[operation.cells]
            if operation.gap and wanted.any():
                self.gaps.append(operation.gap)
            for ids in operation.operands:
                if id(ids) in settled:
                    continue
                if ids.size >= LARGE and wanted.all():
                    settled.add(id(ids))
                last_read[ids] = np.maximum(last_read[ids], number)
                is_entrywise = operation.primitive and operation.primitive.is_entrywise
                feeds[ids[0][wanted] if is_entrywise else ids if wanted.any() else ids[:0]] = True
        self.steps.reverse()
        self.gaps = [*dict.fromkeys(reversed(self.gaps))]
        self._allocate()

    def _allocate(self) -> None:
        """Balls are large, so one that is read no more gives up its slot."""
        self._slots, self._room = np.zeros(self.tape.size, np.int32), 0
        free: dict[int, list[int]] = defaultdict(list)
        for number, operation in self.steps:
            size = operation.cells.stop - operation.cells.start
            start = free[size].pop() if free[size] else self._room
            self._slots[operation.cells] = np.arange(start, start + size)
            self._room = max(self._room, start + size)
            for cells in self._ends.get(number, ()):
                free[cells.stop - cells.start].append(int(self._slots[cells.start]))

    def in_balls(
        self,
        kind: Balls,
        *,
        gives_up: bool = False,
        as_estimate: bool = False,
        constants: Mapping[int, Any] | None = None,
    ) -> tuple[list[Balls], Floats]:
        """Each output as one row of balls; and every cell's exact value, rounded.

        If it `gives_up`, it raises Overflowed once the balls dwarf every float that they were made from.
        `as_estimate` drops each radius, so that nothing widens and nothing is proved.
        `constants` has other numbers for some operations that bring numbers in.
        """
        numbers = {**self.tape.exact, **(constants or {})}
        store = kind.of(0.0).rearranged(lambda zero: np.repeat(zero, max(self._room, 1), axis=1))
        exact, slots = self.values.copy(), self._slots

        def gathered(ids: Indices) -> Balls:
            return store.rearranged(lambda row: row[0][slots[ids]])

        def stored(row: Any, new: Any) -> Any:
            row[0, start : start + new.size] = new.ravel()
            return row

        for done, (number, operation) in enumerate(self.steps):
            if done % 64 == 0:
                progress(f"twin run in {kind.name} balls", done, len(self.steps))
            if operation.primitive:
                found = operation.primitive.in_balls(*map(gathered, operation.operands))
                found = found.midpoints() if as_estimate else found
                exact[operation.cells] = found.floats().ravel()
                if gives_up and done % 16 == 0 and self._is_lost(operation, found):
                    raise Overflowed((done + 1) / len(self.steps))
            else:
                found = kind.of(numbers.get(number, self.values[operation.cells]))
            start = slots[operation.cells.start]
            store.rearranged(stored, found)
        return [gathered(ids.reshape(1, -1)) for ids in self.outputs], exact

    def _is_lost(self, operation: Operation, found: Balls) -> bool:
        results, operands = self.values[operation.cells], (self.values[ids] for ids in operation.operands)
        size = max(abs(x).max() for x in (results, *operands))
        return bool(0 < size < np.inf and not (found.sizes()[1] < 2.0**64 * size).any())

    def in_double_precision(self, kind: Balls, place: Place) -> Floats:
        """Every cell in float64, had this line worked with pairs of doubles, and rounded only what it hands on."""
        values, remainders, held = self.values.copy(), np.zeros(len(self.values)), 0
        for _, step in self.steps:
            if step.primitive and step.place == place:
                pairs = ((values[ids], remainders[ids] * (ids >= held)) for ids in step.operands)
                found = step.primitive.in_balls(*(kind.of(head) + kind.of(tail) for head, tail in pairs))
                values[step.cells] = (nearest := found.floats()).ravel()
                remainders[step.cells] = (found - kind.of(nearest)).floats().ravel()
            elif step.primitive:
                self._recompute(step, values)
                held = step.cells.stop
        return values

    def repaired(self, exact: Floats, places: Collection[Place], others: Collection[int]) -> Floats:
        """Every cell in float64, had those lines and other operations taken their results from the exact run."""
        values = self.values.copy()
        for number, step in self.steps:
            if step.primitive and (step.place in places or number in others):
                values[step.cells] = exact[step.cells]
            elif step.primitive:
                self._recompute(step, values)
        return values

    def _recompute(self, step: Operation, values: Floats) -> None:
        before, now = ([each[ids] for ids in step.operands] for each in (self.values, values))
        if step.primitive and any(x.tobytes() != y.tobytes() for x, y in zip(before, now, strict=True)):
            # A library's routine keeps the error that it made beyond our formula's.
            own = self.values[step.cells] - before[0].ravel() if step.primitive is AS_COMPUTED else 0
            values[step.cells] = step.primitive.in_floats(*now).ravel() + own
