"""Which lines lose the digits of a result. It is evidence in float64, not proof; docs/solvers.md explains it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cwaudit._progress import progress
from cwaudit.arithmetic import Balls, Floats, Indices
from cwaudit.arithmetic.matrix import SMALLEST_NORMAL, UNIT_ROUNDOFF
from cwaudit.kernel.verdict import Tolerance
from cwaudit.shadow.losses import ALL_DIGITS, Influence, Loss, influences, losses_of
from cwaudit.shadow.replay import Program
from cwaudit.shadow.tape import Place

Places = tuple[Place, ...]
MAX_SUSPECTS, MAX_ROUNDS = 6, 3
NEGLIGIBLE = 1e-12


@dataclass(frozen=True)
class Culprit:
    """Lines whose repair was seen to bring digits back; most often one."""

    places: Places
    # The rounding error of the entry that was worst, without the repair and with it; and then of the worst.
    before: float
    after: float
    worst_after: float
    # Whether the repair was to evaluate the line in twice the precision, and not to take the exact run's results.
    is_residual: bool = False


@dataclass
class Blame:
    # Of every line that feeds the result.
    losses: dict[Place, Loss]
    culprits: list[Culprit]
    # Where no cancellation explains the loss: the line whose rounding is magnified most, and how many times.
    magnified: tuple[Place, float] | None = None


def serious_error(tolerance: Tolerance) -> float:
    """A rounding error of 1,000u is worth a search, and one of 100u if it exceeds the tolerance."""
    return min(max(tolerance.rtol, 100 * UNIT_ROUNDOFF), 1000 * UNIT_ROUNDOFF)


@np.errstate(all="ignore")
def distances(values: Floats, exact: Floats, tolerance: Tolerance) -> Floats:
    """Each entry's error as the tolerance measures it, in float64. Infinite ones that agree have none."""
    is_excused = (values == exact) | ((exact == 0) & (abs(values) <= tolerance.zero_tol))
    errors = abs(values - exact) / np.maximum(abs(exact), max(tolerance.floor, SMALLEST_NORMAL))
    return np.where(is_excused, 0, np.where(np.isnan(errors), np.inf, errors))


def digits_lost(error: float) -> float:
    return min(ALL_DIGITS, math.log10(max(error / UNIT_ROUNDOFF, 1)))


@np.errstate(all="ignore")
def blame(
    program: Program,
    exact: Floats,
    result: Indices,
    tolerance: Tolerance,
    kind: Balls,
    *,
    seeks_culprits: bool,
) -> Blame:
    """After each repair the worst entry may be another, spoilt by another line."""
    found = Blame({step.place: Loss() for _, step in program.steps if step.primitive}, [])
    if not result.size:
        return found
    case = _Case(program, exact, result.ravel(), tolerance, program.values)
    for _ in range(MAX_ROUNDS):
        error, is_first = case.error(case.values), not case.repaired
        if error <= (10 if is_first else 1000) * UNIT_ROUNDOFF:
            break
        losses, lost = case.losses(case.values, case.repaired), digits_lost(error)
        for place, loss in losses.items():
            if min(loss.digits, lost) > found.losses[place].digits:
                found.losses[place] = replace(loss, digits=min(loss.digits, lost))
        if error <= serious_error(tolerance) or not seeks_culprits:
            break
        places = _confirmed(losses, lost, case.is_helped_by)
        if places is None and is_first and (culprit := _residual(case, losses, kind)):
            loss = found.losses[culprit.places[0]]
            loss.digits, loss.times = lost - digits_lost(culprit.after), 1
            loss.by_operation["a residual that cancels"] = math.inf
            found.culprits.append(culprit)
            break
        if places is None:
            found.magnified = _magnified(losses, lost) if is_first else None
            break
        repaired = (*case.repaired, *places)
        values = case.with_repaired(repaired)
        found.culprits.append(Culprit(places, error, case.error(values), float(case.errors(values).max())))
        # Each small loss may be magnified later, so their sum can be less than they cost.
        if len(places) == 1:
            loss = found.losses[places[0]]
            loss.digits = max(loss.digits, lost - digits_lost(case.error(values)))
        # A solve that was handed a spoilt matrix shares the loss of the line that spoilt it, until that is repaired.
        if solves := [place for place, loss in losses.items() if loss.is_solve and place not in repaired]:
            left = case.losses(values, repaired)
            found.losses.update({place: left[place] for place in solves})
        case = replace(case, values=values, repaired=repaired)
    return found


@dataclass(frozen=True)
class _Case:
    """The worst entry of a result, in a run whose `repaired` lines gave these `values`."""

    program: Program
    exact: Floats
    result: Indices
    tolerance: Tolerance
    values: Floats
    repaired: Places = ()

    def errors(self, values: Floats) -> Floats:
        exact = self.exact[self.result]
        return np.where(np.isfinite(exact), distances(values[self.result], exact, self.tolerance), 0)

    @cached_property
    def _worst(self) -> int:
        return int(self.errors(self.values).argmax())

    def error(self, values: Floats) -> float:
        return float(self.errors(values)[self._worst])

    def _sweep(self, repaired: Places) -> Iterator[Influence]:
        cell = int(self.result[self._worst])
        unit = max(abs(self.exact[cell]), self.tolerance.floor)
        if unit <= SMALLEST_NORMAL:  # the exact entry is 0, and the noise in its place sets the scale
            unit = np.nan_to_num(abs(self.values[cell])) or 1.0
        return influences(self.program, self.exact, cell, unit, repaired)

    def losses(self, values: Floats, repaired: Places) -> dict[Place, Loss]:
        others = (each for each in self._sweep(repaired) if each.step.place not in repaired)
        return losses_of(self.program, values, others)

    def with_repaired(self, places: Places) -> Floats:
        """Rounding can keep a run going for steps that the repaired one would not take, and errors double in each.

        So from where the repaired lines cease to matter to their last use, all that does not matter is exact too.
        """
        progress("testing the lines that lose digits")
        late: set[int] = set()
        for each in self._sweep(places):
            if each.size < NEGLIGIBLE and (late or each.step.place in places):
                late.add(each.number)
            elif each.step.place in places:
                break
        return self.program.repaired(self.exact, places, late)

    def is_helped_by(self, places: Places) -> bool:
        return self.is_mended_in(self.with_repaired((*self.repaired, *places)))

    def is_mended_in(self, values: Floats) -> bool:
        return digits_lost(self.error(values)) <= max(digits_lost(self.error(self.values)) / 2, 1.3)


def _magnified(losses: dict[Place, Loss], lost: float) -> tuple[Place, float] | None:
    times, place = max(((loss.magnification, place) for place, loss in losses.items()), default=(0, None))
    return (place, times) if place and 10 ** (lost / 2) < times < math.inf else None


def _residual(case: _Case, losses: dict[Place, Loss], kind: Balls) -> Culprit | None:
    """An iteration comes to rest where its residual rounds to zero. That is then exact, but its terms are not.

    Results from the exact run would keep such an iteration from correcting itself, so they are no test of it.
    """
    times, place = max(((loss.residual, place) for place, loss in losses.items()), default=(0, None))
    error = case.error(case.values)
    if not place or times <= 10 ** (digits_lost(error) / 2):
        return None
    values = case.program.in_double_precision(kind, place)
    found = Culprit((place,), error, case.error(values), float(case.errors(values).max()), is_residual=True)
    return found if case.is_mended_in(values) else None


def _confirmed(losses: dict[Place, Loss], lost: float, helps: Callable[[Places], bool]) -> Places | None:
    """Each suspect alone, and then the fewest together. Any late line's repair helps, so it must have lost much."""
    suspects = [place for place, loss in reversed(losses.items()) if loss.digits >= max(0.5, lost / 5)]
    # Of two equals, the one that runs first comes first.
    suspects = sorted(suspects, key=lambda place: -round(losses[place].suspicion, 1))[:MAX_SUSPECTS]
    strong = [(x,) for x in suspects if losses[x].suspicion >= losses[suspects[0]].suspicion / 2]
    found = next(filter(helps, strong + [tuple(suspects[:k]) for k in range(2, len(suspects) + 1)]), None)
    for place in found[-2::-1] if found and found[2:] else ():
        fewer = tuple(x for x in found or () if x != place)
        found = fewer if fewer[1:] and helps(fewer) else found
    return found
