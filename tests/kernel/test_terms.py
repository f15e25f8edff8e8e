"""Rigorous terms that honest guesses never need: each is handed a poor or a false witness."""

from dataclasses import astuple
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, strategies as st

from cwaudit.arithmetic import FlintBalls, in_flint
from cwaudit.arithmetic.compiled import COMPILED
from cwaudit.arithmetic.errors import Approximation, entry_errors, largest_size, norm
from cwaudit.arithmetic.exact import rationals
from cwaudit.arithmetic.mpmath_intervals import MpmathIntervals
from cwaudit.families.qbd import formulas
from cwaudit.guess import witnesses
from cwaudit.kernel.evaluator import Evaluation
from cwaudit.kernel.perron import growth_rate
from support import holds, problem, two_states


@pytest.mark.parametrize("sign", [1, -1])
def test_the_drift_lies_between_the_ends_that_a_poor_potential_leaves(monkeypatch, sign):
    monkeypatch.setattr("cwaudit.kernel.phases.solve", lambda A, b: np.zeros_like(b))
    (only,) = problem(two_states(1, 3, *[1, 2][::sign])).model.classes
    assert holds(only.drift, [Fraction(1, 4) if sign > 0 else Fraction(5, 4)])


def test_a_perron_root_needs_a_proved_pattern():
    one, doubtful = in_flint(1), in_flint(0).hull(in_flint(1))
    for start, A in (one, doubtful), (doubtful, one):
        assert not growth_rate(Evaluation(None, A, 50, witnesses), start, A).is_finite().any()


def test_sojourns_under_a_surplus_are_no_negative_times():
    # The second phase never comes down, and gains mass.
    blocks = {"down": [[2, 0], [0, 0]], "local": [[-3, 0], [0, 1]], "up": [[0, 1], [0, 0]]}
    assert (
        not problem(blocks, row_sums="literal", time="continuous")
        .evaluation(60)[formulas.sojourns]
        .is_finite()
        .any()
    )


@given(st.fractions(), st.integers(-1100, 1100), st.sampled_from([0, Fraction(1, 2**80), Fraction(1, 3)]))
def test_doubles_lie_outside_a_ball(x, exponent, spread):
    ends = [x * Fraction(2) ** exponent * (1 + sign * spread) for sign in (-1, 1)]
    for kind in FlintBalls.kind(200), MpmathIntervals.kind(200):
        ball = kind.of(in_flint(ends[0], 200).hull(in_flint(ends[1], 200)))
        (lower, upper), (least, most) = ball.float_bounds(), ball.sizes()
        assert all(
            lower.item() <= end <= upper.item() and least.item() <= abs(end) <= most.item() for end in ends
        )


def test_a_long_sum_s_rounding_is_in_its_norm():
    row = np.append(1, np.full(4000, 2.0**-54))
    assert holds(norm(in_flint(np.column_stack([row, row])), "1"), [rationals(row).sum()])


def test_what_is_not_finite_or_not_real_counts_as_error():
    zero, one = in_flint(0), in_flint(1)
    assert entry_errors(Approximation(np.array([[np.nan]])), zero).largest().lower == np.inf
    assert entry_errors(Approximation(np.ones((1, 1)), np.ones((1, 1))), one).largest().lower > 0.99


def test_a_wrong_sign_below_the_normal_range_counts_in_full():
    given, tiny = Approximation(np.array([[-1e-320]])), Fraction(1, 10**330)
    assert astuple(entry_errors(given, in_flint(tiny)).largest()) == (1, 1)
    doubtful = entry_errors(given, in_flint(-tiny).hull(in_flint(tiny)), zero_tol=1e-300).largest()
    assert (doubtful.lower, doubtful.upper) == (0, 1)


def test_the_width_of_many_balls_counts_from_their_nearer_ends():
    balls = in_flint(np.full((17, 17), 1 - 0.24)).hull(in_flint(1 + 0.24))
    assert 2.0 ** -balls.width_bits() >= 0.48 / 0.76


def test_the_largest_size_holds_that_of_every_point():
    tiny = Fraction(1, 10**5000)
    balls = COMPILED.of([-3 * tiny, tiny]).hull(COMPILED.of([-2 * tiny, tiny]))
    assert holds(largest_size(balls), [2 * tiny]) and holds(largest_size(balls), [3 * tiny])
