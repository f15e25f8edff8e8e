"""What each line's cancellations cost one entry of a result, to first order."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cwaudit.arithmetic import Floats
from cwaudit.arithmetic.matrix import UNIT_ROUNDOFF
from cwaudit.shadow.primitives import ADD, AS_COMPUTED, MAXIMUM, NEGATE, SOLVE, SUBSTITUTE, SUBTRACT
from cwaudit.shadow.replay import Program
from cwaudit.shadow.tape import Operation, Place

ALL_DIGITS = -math.log10(UNIT_ROUNDOFF)


@dataclass
class Loss:
    """Of one line, over the whole run."""

    digits: float = 0.0
    # How many of its operations lost a tenth of a digit or more.
    times: int = 0
    # How many u the result moves, at most, if each of its terms moves by u.
    leverage: float = 0.0
    # The same, for the results of its operations that were rounded.
    magnification: float = 0.0
    # The same, for the terms of a sum that cancels to nothing, as the residual of an iteration comes to do.
    residual: float = 0.0
    by_operation: dict[str, float] = field(default_factory=lambda: defaultdict(float))

    @property
    def operation(self) -> str:
        return max(self.by_operation, key=self.by_operation.__getitem__)

    @property
    def is_solve(self) -> bool:
        return bool(self.by_operation) and self.operation in (SOLVE.name, SUBSTITUTE.name)

    @property
    def suspicion(self) -> float:
        """A solve may only pass on what another line has spoilt, so it ranks lower."""
        return self.digits * (0.5 if self.is_solve else 1)


class Influence(NamedTuple):
    """Of one operation on the entry."""

    number: int
    step: Operation
    # The entry's derivatives by the operation's results, relative to the entry.
    derivatives: Floats
    # In the exact run.
    results: Floats
    operands: list[Floats]

    def weighted(self, values: Floats) -> float:
        return float(abs(self.derivatives * values).sum(where=self.derivatives != 0))

    @property
    def size(self) -> float:
        """How many u the entry moves, at most, if each result moves by u."""
        return self.weighted(self.results)


def influences(
    program: Program, exact: Floats, cell: int, unit: float, repaired: Collection[Place]
) -> Iterator[Influence]:
    """One sweep backward. Nothing acts through a repaired line."""
    derivatives = np.zeros(len(exact))
    derivatives[cell] = 1 / unit
    for number, step in reversed(program.steps):
        if not (step.primitive and (d := derivatives[step.cells].reshape(step.shape)).any()):
            continue
        z, inputs = exact[step.cells].reshape(step.shape), [exact[ids] for ids in step.operands]
        yield Influence(number, step, d, z, inputs)
        if step.place not in repaired:
            for ids, share in zip(step.operands, step.primitive.pulled_back(d, z, *inputs), strict=True):
                np.add.at(derivatives, ids.ravel(), np.where(np.isfinite(share), share, 0).ravel())


def losses_of(program: Program, values: Floats, sweep: Iterable[Influence]) -> dict[Place, Loss]:
    losses, own = defaultdict[Place, Loss](Loss), {}
    # For each cell, the weight of the largest number that it goes into, entry by entry.
    carriers = np.zeros(len(values))
    for each in sweep:
        number, (primitive, operands, cells, shape, place, _), d, z, inputs = each
        assert primitive
        computed, loss = values[cells].reshape(shape), losses[place]
        # A small correction is measured by what it corrects: x + (y − x) loses nothing.
        weights, carried = np.where(d != 0, abs(d * z), 0), carriers[cells].reshape(shape)
        if primitive.is_entrywise:
            for ids in operands:
                np.fmax.at(carriers, ids.ravel(), np.fmax(weights, carried).ravel())
        weights = np.where((carried > 8 * weights) & (computed != z), carried, weights)
        terms = size = float(weights.sum())
        # What was computed exactly loses nothing, however it cancels.
        most = 4 * each.weighted(computed - z) / UNIT_ROUNDOFF
        if primitive not in (NEGATE, MAXIMUM, AS_COMPUTED):
            loss.magnification += float(np.fmin(each.size, most))
        if primitive.terms and primitive.name in (ADD.name, SUBTRACT.name):
            sizes = primitive.terms(d, z, *inputs)
            loss.residual += float(sizes.sum(where=abs(d * z) < 1e-12 * sizes))
        if primitive is AS_COMPUTED:
            terms += each.weighted(computed - values[operands[0]]) / UNIT_ROUNDOFF
        elif primitive.terms:
            # By how much the larger of the positive and the negative terms exceeds the result.
            excess = np.fmax((primitive.terms(d, z, *inputs) + abs(d * z)) / 2 - weights, 0)
            if primitive not in (SOLVE, SUBSTITUTE):
                excess = np.fmin(excess, 4 * abs(d * (computed - z)) / UNIT_ROUNDOFF)
            terms += float(excess.sum())
        # Nor does anything count that moves the entry by less than u.
        if size < (terms := float(np.fmin(terms, most))) > 1:
            own[number] = digits = min(math.log10(terms / max(size, 1)), ALL_DIGITS)
            loss.times, loss.leverage = loss.times + (digits >= 0.1), loss.leverage + terms
            loss.by_operation[primitive.name] += digits
    for place, digits in _along_chains(program, own).items():
        # An iteration that contracts forgets its losses, so their sum can be more than they cost.
        losses[place].digits = min(digits, math.log10(losses[place].leverage), ALL_DIGITS)
    return losses


def _along_chains(program: Program, own: dict[int, float]) -> dict[Place, float]:
    """Losses add up where one operation feeds the next. Of those side by side, only the largest counts."""
    places = [*dict.fromkeys(program.tape.operations[number].place for number in own)]
    makers = np.zeros(len(program.values), np.int32)
    totals = np.zeros((len(program.steps), len(places)), np.float32)
    for row, (number, step) in enumerate(program.steps if own else ()):
        makers[step.cells] = row
        for rows in (makers[ids].ravel() for ids in step.operands):
            changes = rows if len(rows) < 16 else np.append(rows[:-1][rows[:-1] != rows[1:]], rows[-1])
            np.maximum(totals[row], totals[changes].max(axis=0), out=totals[row])
        if number in own:
            totals[row, places.index(step.place)] += own[number]
    return dict(zip(places, totals.max(axis=0, initial=0).tolist(), strict=True))
