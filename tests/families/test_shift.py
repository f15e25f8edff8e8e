import numpy as np
import pytest
from hypothesis import given, settings

import cwaudit
from cwaudit.algorithms.base import Settings
from cwaudit.algorithms.doubling import Doubling, double
from cwaudit.arithmetic import FLOAT64
from cwaudit.families.fluid.censoring import censor
from cwaudit.families.fluid.shift import Shift, ShiftedDoubling, largest_shift, shifted_start
from cwaudit.papers import shift as slides
from support import error, problem, queue, queues, two_states


def weakly_connected(fall):
    return cwaudit.example("weakly-connected", set={"fall": fall})


def shifted(model, **options):
    found = cwaudit.verify(model, algorithm="shifted-adda", **options)
    return found, {claim["name"]: claim for claim in found.to_json()["claims"]}


@pytest.mark.parametrize("fall", [1.001, 1, 0.999])
def test_fewer_steps_and_as_many_digits(fall):
    found, claims = shifted(weakly_connected(fall))
    plain = cwaudit.verify(weakly_connected(fall), algorithm="adda")
    assert found.to_json()["algorithm"]["steps"] < plain.to_json()["algorithm"]["steps"]
    assert error(found, "Psi")[1] < 1e-13
    assert (claims["shift"]["status"], claims["shift"]["proved"]) == ("holds", True)
    assert ("time reversal" in claims) == (fall < 1)
    assert found.to_json()["bounds"] == []


def test_the_slides_figures():
    for name, figures in slides.convergence_factors().items():
        assert figures == pytest.approx(slides.PUBLISHED[name], abs=5e-5)


def test_the_steps_do_not_grow_as_the_drift_vanishes():
    (far, far_shifted), (near, near_shifted) = map(slides.with_and_without_shift, [1e-3, 1e-12])
    assert far_shifted.steps == near_shifted.steps < far.steps < near.steps
    assert max(run.measured("Psi").error.upper for run in (far_shifted, near_shifted)) < 1e-14


def test_without_reversal_a_transient_queue_keeps_its_signs_and_goes_wrong():
    censored = censor(problem(two_states(1, 2)).model, FLOAT64)
    start = shifted_start(censored, largest_shift(censored, 1.25, 0.5))
    state = Doubling.of(start, 1)
    for _ in range(20):
        state = double(state)
    assert (start > 0).all()
    assert state.G.item() != pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(
    ("model", "options", "reason"),
    [
        (two_states(1, 2, fall=-1), {}, "only one way"),
        ({"T": [[-2, 1], [1, -1]], "c": [1, -1]}, {"row_sums": "literal"}, "loses or gains"),
        (queue([[0, 1, 1], [1, 0, 0], [0, 0, 0]], [1, -1, 1]), {}, "neither recurrent nor irreducible"),
        (queue([[0, 1, 1], [0, 0, 0], [0, 0, 0]], [1, -1, -1]), {}, "every η > 0"),
    ],
)
def test_it_falls_back_and_says_why(model, options, reason):
    found, claims = shifted(model, **options)
    assert found.verdict == "pass"
    assert reason in claims["shift"]["statement"]


@pytest.mark.parametrize(("eta", "reason"), [(14.0, "proved nonnegative"), (np.nan, "range")])
def test_a_shift_that_is_not_proved_is_not_used(eta, reason, monkeypatch):
    monkeypatch.setattr("cwaudit.families.fluid.shift.largest_shift", lambda *_: Shift(19.0, 19.0, eta))
    assert reason in ShiftedDoubling(problem(weakly_connected(1.001)).model, Settings("", {})).why_unshifted


def test_flint_and_mpmath_agree():
    flint, mpmath = (shifted(two_states(1, 3), balls=kind)[0] for kind in ("flint", "mpmath"))
    assert error(flint, "Psi") == pytest.approx(error(mpmath, "Psi"), rel=1e-3, abs=1e-18)


@pytest.mark.thorough
@settings(max_examples=25)
@given(queues())
def test_any_queue_passes(model):
    found, _ = shifted(model)
    assert not np.prod(found.quantities["Psi"]["shape"]) or found.verdict == "pass"
