"""The most that rounding could do to a run, to first order.

Each operation may err by its textbook bound. One sweep backward gives a number's derivative by each of those errors,
and the sum of |derivative| · bound is the largest error that any pattern of roundings could cause in it.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from cwaudit._progress import progress
from cwaudit.arithmetic import Floats, Indices
from cwaudit.arithmetic.matrix import UNIT_ROUNDOFF
from cwaudit.shadow.tape import Operation, Tape

# The derivatives that one sweep may hold.
MAX_HELD = 30_000_000
# How many entries the estimate looks at closely.
CANDIDATES = 2
Errors = dict[int, list[Any]]


def _finite(x: Floats) -> Floats:
    return x if np.isfinite(x.sum()) else np.where(np.isfinite(x), x, 0)


class WorstCase:
    def __init__(self, tape: Tape) -> None:
        self._tape, self._values = tape, tape.values[: tape.size]
        self._bounds: dict[int, Sequence[Any]] = {}

    def _at(self, step: Operation) -> list[Floats]:
        return [self._values[step.cells].reshape(step.shape), *(self._values[ids] for ids in step.operands)]

    def _backward(self, derivatives: Floats) -> Iterator[tuple[int, Sequence[Any], Sequence[Floats]]]:
        """For each operation that matters: its bounds, and the derivatives by the errors that they bound.

        `derivatives` has a row for each number that is asked about, and a column for each cell.
        """
        count, size = derivatives.shape
        flat, rows = derivatives.reshape(-1), np.arange(count)[:, None, None] * size
        for number, step in reversed([*enumerate(self._tape.operations)]):
            if not (step.primitive or number in self._tape.exact):
                continue
            if not (d := derivatives[:, step.cells].reshape(count, *step.shape)).any():
                continue
            if number % 256 == 0:
                progress("finding the worst case")
            values = self._at(step)
            if not step.primitive:  # a constant that is no double is rounded once
                yield number, [abs(values[0]) * (values[0] != self._tape.exact[number])], [d]
                continue
            if number not in self._bounds:
                self._bounds[number] = step.primitive.rounding(*values)
            shares = [*map(_finite, step.primitive.pulled_back(d, *values))]
            yield number, self._bounds[number], [d, *shares]
            for ids, share in zip(step.operands, shares, strict=True):
                first, share = int(ids.flat[0]), share.reshape(count, -1)
                if ids.flat[-1] == first + ids.size - 1 and (np.diff(ids.ravel()) == 1).all():
                    derivatives[:, first : first + ids.size] += share
                else:  # if a share were a view of the derivatives, `at` would copy them all
                    np.add.at(flat, (rows + ids).ravel(), share.flatten())

    @np.errstate(all="ignore")
    def of(self, cells: Indices, scales: Floats) -> Floats:
        """The largest error of each of these cells, relative to its scale."""
        totals, roots, most = np.zeros(len(cells)), np.sqrt(scales), max(MAX_HELD // self._tape.size, 1)
        for part in (slice(k, k + most) for k in range(0, len(cells), most)):
            derivatives = np.zeros((len(cells[part]), self._tape.size))
            # Half of the scale goes in now and half later, so that no derivative overflows.
            derivatives[np.arange(len(derivatives)), cells[part]] = 1 / roots[part]
            for _, bounds, by_error in self._backward(derivatives):
                for bound, d in zip(bounds, by_error, strict=False):
                    if np.ndim(bound):
                        totals[part] += abs(d).reshape(len(d), -1) @ _finite(bound).ravel()
        return np.asarray(totals / roots * UNIT_ROUNDOFF)

    @np.errstate(all="ignore")
    def worst_errors(self, cells: Indices, weights: Floats) -> Errors:
        """By operation, the errors within its bounds that raise this weighted sum of cells the most."""
        derivatives = np.zeros((1, self._tape.size))
        np.add.at(derivatives[0], cells, weights)
        return {
            number: [np.sign(d[0]) * x * UNIT_ROUNDOFF for x, d in zip(bounds, by_error, strict=False)]
            for number, bounds, by_error in self._backward(derivatives)
        }

    @np.errstate(all="ignore")
    def changes(self, errors: Errors) -> Floats:
        """What these errors do to every cell, by one sweep forward."""
        found = np.zeros(self._tape.size)
        for number in sorted(errors):
            step, (own, *of_operands) = self._tape.operations[number], errors[number] or [0]
            if step.primitive:
                before = [found[ids] for ids in step.operands]
                for change, error in zip(before, of_operands, strict=False):
                    change += error
                own = own + step.primitive.pushed(before, *self._at(step))
            found[step.cells] = _finite(np.asarray(own)).ravel()
        return found

    def likely_worst(self, cells: Indices, scales: Floats) -> Indices:
        """The places among `cells` whose worst case is likely the largest: a step of Hager's estimate of a norm.

        The errors that are worst for a weighted sum of all entries show which entries are sensitive.
        """
        weights = np.random.default_rng(0).uniform(0.5, 1, len(cells))
        errors = self.worst_errors(cells, weights / np.maximum(scales, 1e-290))
        return np.argsort(-abs(self.changes(errors)[cells]) / scales)[:CANDIDATES]
