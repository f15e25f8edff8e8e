"""What a recorder hands over: a tape, with the cells that went in and those that came out."""

from collections.abc import Set
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cwaudit.arithmetic import Floats, Indices
from cwaudit.shadow.tape import Gap, Tape

# A long run is followed through so many steps, and then one step at a time. One without steps, through its end.
FIRST_STEPS, LAST_OPERATIONS = 12, 256


class Output(NamedTuple):
    # By the name of each array that was yielded or returned; "" is that of a nameless one.
    cells: dict[str, Indices]
    # The numbers of the operations since the step before.
    operations: range


@dataclass
class Recording:
    tape: Tape
    # By the argument's name, and by the step.
    inputs: dict[str, Indices] = field(default_factory=dict)
    outputs: dict[int, Output] = field(default_factory=dict)
    # Why the recording ended before the run did.
    ended: Gap | None = None
    # The steps that set out from the floats before them, as if those were exact.
    restarted: frozenset[int] = frozenset()

    def holds(self, cells: Indices, floats: Floats) -> bool:
        """Whether these cells hold these entries, in their order."""
        return np.array_equal(self.tape.values[cells].ravel(), floats.ravel(), equal_nan=True)

    def in_excerpts(self, steps: Set[int]) -> "Recording":
        """The first steps as they are; and by itself each later one of these, or the end of a run that has no steps."""
        has_steps, tape = len(self.outputs) > 1, Tape()
        early = {k: x for k, x in self.outputs.items() if k < FIRST_STEPS and has_steps}
        ends = [x.operations.stop for x in early.values()]
        outputs = self._copy(range(1, max(ends)), early, tape) if early else {}
        for k in steps - early.keys():
            operations = self.outputs[k].operations[0 if has_steps else -LAST_OPERATIONS :]
            outputs |= self._copy(operations, {k: self.outputs[k]}, tape)
        restarted = frozenset(outputs.keys() - early.keys())
        return Recording(tape, {}, dict(sorted(outputs.items())), self.ended, restarted)

    def _copy(self, numbers: range, outputs: dict[int, Output], onto: Tape) -> dict[int, Output]:
        """Whatever these operations and outputs take from earlier ones becomes a constant."""
        old, steps = self.tape, [self.tape.operations[number] for number in numbers]
        first = steps[0].cells.start if steps else old.size
        read = [ids for x in steps for ids in x.operands]
        read += [ids for x in outputs.values() for ids in x.cells.values()]
        earlier = np.unique(np.concatenate([[0], *(ids[ids < first] for ids in read)])).astype(np.int32)
        constants = onto.constant(old.values[earlier]).ids
        shift, begin = onto.size - first, len(onto.operations)

        def moved(ids: Indices) -> Indices:
            return np.where(ids < first, constants[earlier.searchsorted(ids, "right") - 1], ids + shift)

        for number, step in zip(numbers, steps, strict=True):
            if number in old.exact:
                onto.exact[len(onto.operations)] = old.exact[number]
            onto.place, values = step.place, old.values[step.cells].reshape(step.shape)
            onto.append(step.primitive, (*map(moved, step.operands),), values, step.gap)
        span = range(begin, len(onto.operations))
        return {
            k: Output({name: moved(ids) for name, ids in x.cells.items()}, span) for k, x in outputs.items()
        }
