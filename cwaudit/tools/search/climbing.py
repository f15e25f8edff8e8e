"""From a model to a nearby one, at random: the steps of a search for the largest value of something."""

from dataclasses import replace

import numpy as np

from cwaudit.tools.search.forms import Form, Specimen
from cwaudit.tools.search.shrinking import fewer_states, is_fair

# No number leaves this range, and no load comes nearer to 1 than this.
SMALLEST, LARGEST, NEAREST = 1e-15, 1e15, 1e-9
TRIES = 20


@np.errstate(all="ignore")
def neighbour(specimen: Specimen, form: Form, random: np.random.Generator) -> Specimen:
    """It is as ordinary as the specimen, and stable if that is."""
    for _ in range(TRIES):
        offer = _changed(specimen, form, random)
        if is_fair(offer, specimen, form) and (not form.has_drift or abs(1 - form.load(offer)) > NEAREST):
            sizes = np.abs(np.append(offer.rates, offer.marks))
            if ((sizes == 0) | ((sizes >= SMALLEST) & (sizes <= LARGEST))).all():
                return offer
    return _jostled(specimen, 1e-12, random)


def _changed(specimen: Specimen, form: Form, random: np.random.Generator) -> Specimen:
    rates, marks = specimen.rates.copy(), specimen.marks.copy()
    factor = 10 ** (random.normal() * random.choice([0.3, 2]))
    state, move = random.integers(specimen.n), random.integers(7)
    if move == 0:
        offers = [*fewer_states(specimen, form)]
        return offers[random.integers(len(offers))] if offers else specimen
    if move == 1 and form.has_drift:
        return form.at_load(specimen, 1 - min((1 - form.load(specimen)) * factor, 0.999))
    if move == 2:
        rates[:, state] *= factor
    elif move == 3 and len(marks):
        marks[random.integers(len(marks)), state] *= factor
    elif move in (4, 5):
        rates.flat[random.choice(np.flatnonzero(rates))] *= factor
    else:  # the same model, but with other roundings
        return _jostled(specimen, 10 ** random.uniform(-6, -1), random)
    offer = Specimen(rates, marks)
    keeps_load = form.has_drift and random.random() < 0.5 and form.is_ordinary(offer)
    return form.at_load(offer, form.load(specimen)) if keeps_load else offer


def _jostled(specimen: Specimen, size: float, random: np.random.Generator) -> Specimen:
    return replace(specimen, rates=specimen.rates * (1 + size * random.uniform(-1, 1, specimen.rates.shape)))
