"""From a model with some property to a simpler one that still has it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from cwaudit.arithmetic import Floats
from cwaudit.arithmetic.matrix import Indices
from cwaudit.tools.search.forms import Form, Specimen

# Entries are changed one at a time only in a model this small.
MAX_SINGLE_ENTRIES = 100


def shrink(specimen: Specimen, form: Form, holds: Callable[[Specimen], bool | None]) -> None:
    """Offer `holds` ever simpler models, going on from each that it accepts, until it answers None."""
    tried, improved = set(), True
    while improved:
        improved = False
        for moves in (fewer_states, _sparser, _rounder):
            offers = moves(specimen, form)
            while (offer := next(offers, None)) is not None:
                key = offer.rates.shape, offer.rates.tobytes(), offer.marks.tobytes()
                if key in tried or not (_size(offer) < _size(specimen) and is_fair(offer, specimen, form)):
                    continue
                tried.add(key)
                if (answer := holds(offer)) is None:
                    return
                if answer:
                    specimen, offers, improved = offer, moves(offer, form), True


def _size(specimen: Specimen) -> tuple[int, ...]:
    numbers = np.abs(np.append(specimen.rates, specimen.marks))
    numbers = numbers[numbers > 0]
    digits = [np.format_float_scientific(x, trim="-").partition("e")[0] for x in numbers]
    roundness = sum(map(len, digits)), sum(text != "1" for text in digits), int((numbers != 1).sum())
    return specimen.n, len(specimen.rates), len(numbers), *roundness


def is_fair(offer: Specimen, original: Specimen, form: Form) -> bool:
    """A stable queue stays one, so that a solver is not blamed for what it never claimed to solve."""
    if not form.is_ordinary(offer):
        return False
    return not form.has_drift or form.load(offer) < 1 - 1e-12 or form.load(original) >= 1 - 1e-12


def _also_at_the_load_of(original: Specimen, offer: Specimen, form: Form) -> Iterator[Specimen]:
    """Restore the load after a change, since a failure near the critical load depends on it."""
    yield offer
    if form.has_drift and form.is_ordinary(offer):
        yield form.at_load(offer, form.load(original))


def fewer_states(specimen: Specimen, form: Form) -> Iterator[Specimen]:
    states = np.arange(specimen.n)
    halves = [states[::2], states[: specimen.n // 2], states[specimen.n // 2 :]] if specimen.n > 8 else []
    for kept in [*halves, *(np.delete(states, i) for i in states if specimen.n > 1)]:
        plain = Specimen(specimen.rates[:, kept[:, None], kept], specimen.marks[:, kept])
        for offer in (plain, replace(plain, rates=_bypassing(specimen, kept))):
            yield from _also_at_the_load_of(specimen, offer, form)


def _bypassing(specimen: Specimen, kept: Indices) -> Floats:
    """Transitions into a removed state are redirected to its successors."""
    rates = specimen.rates.copy()
    for state in np.setdiff1d(np.arange(specimen.n), kept):
        onward = rates[:, state].sum(axis=0)
        onward[state] = 0
        rates += rates[:, :, [state]] * (onward / (onward.sum() or 1))
        rates[:, :, state] = 0
    rates = rates[:, kept[:, None], kept]
    np.fill_diagonal(rates[min(1, len(rates) - 1)], 0)
    return np.asarray(rates)


def _sparser(specimen: Specimen, form: Form) -> Iterator[Specimen]:
    for blocks in (3, len(specimen.rates) // 2, len(specimen.rates) - 1):
        if blocks >= 3:
            yield replace(specimen, rates=specimen.rates[:blocks])
    for index in _single_entries(specimen.rates):
        offer = replace(specimen, rates=_with(specimen.rates, index, 0))
        yield from _also_at_the_load_of(specimen, offer, form)


def _rounder(specimen: Specimen, form: Form) -> Iterator[Specimen]:
    for digits in (0, 1, 2, 4, 8):
        rounded = np.vectorize(_rounded, otypes=[float])
        offer = Specimen(rounded(specimen.rates, digits), rounded(specimen.marks, digits))
        yield from _also_at_the_load_of(specimen, offer, form)
    for part in ("rates", "marks"):
        numbers = getattr(specimen, part)
        for index in _single_entries(numbers):
            x = numbers[index]
            for value in (math.copysign(1, x), *(_rounded(x, digits) for digits in (0, 1, 2, 4, 8, 12))):
                yield replace(specimen, **{part: _with(numbers, index, value)})


def _rounded(x: float, digits: int) -> float:
    """With 0 digits, round to a power of ten."""
    if digits or not x:
        return float(f"{x:.{digits}g}")
    return math.copysign(float(f"1e{round(math.log10(abs(x)))}"), x)


def _single_entries(numbers: Floats) -> list[tuple[int, ...]]:
    indices = np.argwhere(numbers)
    return [*map(tuple, indices)] if len(indices) <= MAX_SINGLE_ENTRIES else []


def _with(numbers: Floats, index: tuple[int, ...], value: float) -> Floats:
    changed = numbers.copy()
    changed[index] = value
    return changed
