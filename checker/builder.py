"""What a family's builder is, and the quantities that every queue reads off its law.

A wrong builder gives a proved enclosure of the wrong thing. So:

  - `require` every condition under which a formula is right, and add a model that breaks it to
    `test_each_side_condition_is_checked`;
  - pass through `machine.choice` each value that is read off an enclosure and shapes the program;
  - never change which hints an existing quantity asks for, or their order: stored certificates rest on both.

A new family needs its arrays in `ARRAYS` and its builder in `BUILDERS`. A new kind of hint is a method of `Hints`, in
cwaudit/families/certificate.py.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from itertools import chain as joined
from math import prod
from operator import attrgetter
from typing import Any, TypeVar

from .algebra import as_column, filled, row_totals, stationary_by_elimination
from .decimals import NIL
from .exact import Matrix, drift_signs
from .graphs import closed_classes
from .laws import Law
from .machine import Box, Machine
from .model import Model
from .reading import MAX_BITS, Shape, expect, member, number_at, require

# No error of a result depends on how far below this the truth lies.
NEGLIGIBLE = Decimal("1e-2000")
# The forms of a quantity, and how a sentence says each.
Form = bool | str
FORMS: dict[Form, str] = {
    False: "",
    True: " from the start",
    "transient": " of the transient states",
    "returns": " with return times on its diagonal",
    "overloaded": " in the long run of the overloaded queue",
}
Method = TypeVar("Method", bound=Callable[..., "Bounds"])


@dataclass(frozen=True)
class Bounds:
    """Decimals around a quantity, in row-major order. With `classes`, each row is the stationary law of one of them."""

    shape: Shape
    lower: list[Any]
    upper: list[Any]
    classes: Sequence[list[int]] = ()
    # The entries that are +∞. Their bounds are 0.
    infinite: Collection[int] = ()
    # Entries that are proved not to be 0, though too small for their bounds here to show it.
    nonzero: Collection[int] = ()

    @staticmethod
    def of(parts: Sequence[Box], shape: Shape | None = None, classes: Sequence[list[int]] = ()) -> Bounds:
        """The entries of the parts, one after another; by default as a vector."""
        lower = [x for part in parts for row in part.lower for x in row]
        upper = [x for part in parts for row in part.upper for x in row]
        assert shape is None or prod(shape) == len(lower)
        return Bounds(shape or (len(lower),), lower, upper, classes)

    @staticmethod
    def of_matrix(A: Box) -> Bounds:
        return Bounds.of([A], A.shape)

    @staticmethod
    def less_diagonal(A: Box, diagonal: Sequence[Fraction], zeros: Iterable[int] = ()) -> Bounds:
        """A − diag(diagonal), where theory has shown the diagonal entries `zeros` to be 0."""
        (down, up), found, n = A.machine.rounding, Bounds.of_matrix(A), len(diagonal)
        for i, x in enumerate(diagonal):
            k = i * (n + 1)
            found.lower[k] = down.subtract(found.lower[k], up.divide(x.numerator, x.denominator))
            found.upper[k] = up.subtract(found.upper[k], down.divide(x.numerator, x.denominator))
        for i in zeros:
            found.lower[i * (n + 1)] = found.upper[i * (n + 1)] = NIL
        return found

    def in_fractions(self) -> Enclosure:
        def outward(x: Decimal, sign: int) -> Fraction:
            if x.copy_abs() < NEGLIGIBLE:
                return sign * Fraction(NEGLIGIBLE) if x and (x > 0) == (sign > 0) else Fraction(0)
            expect(x.adjusted() <= MAX_BITS * 3 // 10, "a true value is over the limit on exponents")
            return Fraction(x)

        nonzero = {
            k for k, (low, high) in enumerate(zip(self.lower, self.upper, strict=True)) if low > 0 or high < 0
        }
        lower, upper = [outward(x, -1) for x in self.lower], [outward(x, 1) for x in self.upper]
        return Enclosure(self.shape, lower, upper, self.classes, self.infinite, nonzero)


class Enclosure(Bounds):
    """The same in fractions, in which errors are measured, and which format 1 gives."""


def quantity(axis: str | None = None) -> Callable[[Method], Method]:
    """Marks a builder's method as the quantity of its name. It gets the claim's argument, if it has an axis:
    levels ("at"), "times", probabilities ("quantile"), a count ("moments", "levels"), or one of `FORMS` ("form")."""

    def mark(method: Method) -> Method:
        method.__dict__["axis"] = axis
        return method

    return mark


class Builder:
    """States a family's quantities as programs. It must check every condition under which they are right."""

    def __init__(self, machine: Machine, model: Model, arguments: dict[str, Any]) -> None:
        self.m, self.model, self.arguments = machine, model, arguments

    @classmethod
    def axes(cls) -> dict[str, str | None]:
        """By quantity, in the order in which they take their hints."""
        return {
            name: method.axis for name in sorted(dir(cls)) if hasattr(method := getattr(cls, name), "axis")
        }

    def bounds(self, name: str) -> Bounds:
        found: Bounds = getattr(self, name)(*([self.arguments[name]] if name in self.arguments else []))
        return found


def has_form(form: Form, other: Form) -> bool:
    """For a quantity that has only one form beside the usual."""
    expect(form in (False, other), "it has no such form")
    return form == other


def require_conservative(where: str, *blocks: Matrix) -> None:
    sums = zip(*(A.row_sums() for A in blocks), strict=True)
    require(not any(map(sum, sums)), f"the rows of {where} gain or lose mass, so there is no stationary law")


def figures_of(law_of: Callable[[Builder], Law], axis: str) -> tuple[Callable[..., Bounds], ...]:
    """Four quantities of a builder's law: the tail and the cdf at points of this axis, moments, and quantiles."""

    @quantity(axis)
    def tail(builder: Builder, points: Sequence[Fraction]) -> Bounds:
        return Bounds.of([*map(law_of(builder).tail, points)])

    @quantity(axis)
    def cdf(builder: Builder, points: Sequence[Fraction]) -> Bounds:
        return Bounds.of([*map(law_of(builder).cdf, points)])

    @quantity("moments")
    def moments(builder: Builder, count: int) -> Bounds:
        return Bounds.of(law_of(builder).moments(count))

    @quantity("quantile")
    def quantile(builder: Builder, probabilities: Sequence[Fraction]) -> Bounds:
        law = law_of(builder)
        lows, highs = zip(*(around_quantile(builder.m, law, p) for p in probabilities), strict=True)
        lower, upper = as_column(builder.m, lows).lower, as_column(builder.m, highs).upper
        return Bounds((len(lows),), [*joined(*lower)], [*joined(*upper)])

    return tail, cdf, moments, quantile


def around_quantile(m: Machine, law: Law, p: Fraction) -> tuple[Fraction, Fraction]:
    """The smallest level whose tail is at most p lies between these two, which the hint names."""
    hint = m.hint("quantile", law, p)
    low, high = (number_at(hint, end) for end in ("lower", "upper"))
    require(0 <= low <= high, "the levels around a quantile are out of order")
    require(p >= 1 or law.tail(high).upper[0][0] <= p, "the tail above a quantile is not proved small enough")
    require(
        not low or law.at_least(low).lower[0][0] > p, "the tail below a quantile is not proved large enough"
    )
    return low, high


class Queue(Builder):
    def stationary_law(self) -> Law:
        raise NotImplementedError

    @cached_property
    def law(self) -> Any:
        return self.stationary_law()

    @cached_property
    def capacity(self) -> Fraction | None:
        (capacity,) = self.model.arrays.get("capacity", [None])
        require(capacity is None or capacity > 0, "the capacity is not positive")
        return capacity

    @property
    def most_moments(self) -> int:
        return int(self.arguments.get("moments", 1))

    def law_with(self, *, capacity: bool) -> Any:
        require(
            bool(self.capacity) == capacity, f"that needs a buffer with{'' if capacity else 'out'} a capacity"
        )
        return self.law

    tail, cdf, moments, quantile = figures_of(attrgetter("law"), "at")


class Sojourns(Queue):
    def delay(self, must_wait: bool) -> Law:
        """The law of the wait, or else of the sojourn."""
        raise NotImplementedError

    @cached_property
    def sojourn(self) -> Law:
        return self.delay(must_wait=False)

    sojourn_tail, sojourn_cdf, sojourn_moments, sojourn_quantile = figures_of(attrgetter("sojourn"), "times")


class Delays(Sojourns):
    @cached_property
    def waiting(self) -> Law:
        return self.delay(must_wait=True)

    def all_busy(self) -> list[Matrix]:
        """down, local and up of a queue without limits, while no server is idle. The diagonal is not read."""
        raise NotImplementedError

    def figure(self, name: str) -> Box:
        """One of the three below, from the stationary law."""
        raise NotImplementedError

    def of_work(self, name: str, form: Form) -> Bounds:
        """If arrivals come at least as fast as busy servers finish, in the long run no server is idle."""
        if not has_form(form, "overloaded"):
            return Bounds.of([self.figure(name)])
        m, (down, local, up) = self.m, self.all_busy()
        moves = (down + local + up).off_diagonal()
        states, *others = closed_classes(moves.rows)
        require(
            not others and any(any(up.rows[i]) for i in states), "the phases have not one class with arrivals"
        )
        Q, speeds = moves + -Matrix.diagonal(moves.row_sums()), (up + -down).row_sums()
        hint = m.hint("potential", Q.block(states, states), [speeds[i] for i in states])
        signs = drift_signs(Q, speeds, states, member(hint, "potential", list))
        require(min(signs) >= 0, "the queue is not proved overloaded")
        if name != "throughput":
            return Bounds.of([filled(m, 1, 1)])
        weights = stationary_by_elimination(m.constant(moves))
        return Bounds.of([row_totals(weights @ m.constant(down)) / row_totals(weights)])

    @quantity("form")
    def wait_probability(self, form: Form) -> Bounds:
        return self.of_work("wait_probability", form)

    @quantity("form")
    def utilisation(self, form: Form) -> Bounds:
        return self.of_work("utilisation", form)

    @quantity("form")
    def throughput(self, form: Form) -> Bounds:
        return self.of_work("throughput", form)

    waiting_tail, waiting_cdf, waiting_moments, waiting_quantile = figures_of(attrgetter("waiting"), "times")


class BufferedQueue(Queue):
    @quantity()
    def loss(self) -> Bounds:
        law = self.law_with(capacity=True)
        return Bounds.of([law.lost / (law.lost + law.accepted)])


class ContinuousQueue(Queue):
    @quantity()
    def mass(self) -> Bounds:
        return Bounds.of([self.law.empty])

    @quantity("at")
    def density(self, points: Sequence[Fraction]) -> Bounds:
        return Bounds.of([self.law.density(x) for x in points], (len(points), self.law.empty.shape[1]))

    @quantity("at")
    def cdf_by_state(self, points: Sequence[Fraction]) -> Bounds:
        law = self.law_with(capacity=False)
        beyond = law.integral(law.closing)
        rows = [
            law.empty + (law.initial @ beyond).monus(law.crossings(x) @ beyond) if x else law.empty
            for x in points
        ]
        return Bounds.of(rows, (len(points), law.empty.shape[1]))

    @quantity()
    def ini(self) -> Bounds:
        return Bounds.of([self.law_with(capacity=False).initial])

    @quantity()
    def clo(self) -> Bounds:
        return Bounds.of_matrix(self.law_with(capacity=False).closing)

    def rates_at_zero(self, name: str) -> Matrix:
        """The generator while the level is 0. Neither it nor the generator `name` may gain or lose mass."""
        names = [name, "T0"] if "T0" in self.model.arrays else [name]
        for each in names:
            require_conservative(each, found := self.model.generator(each))
        return found.off_diagonal()
