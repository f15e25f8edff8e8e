"""A walk's balls hold the steps of every chain, start and weights within its operands' balls."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from cwaudit.arithmetic.compiled import COMPILED
from cwaudit.arithmetic.exact import rationals
from cwaudit.arithmetic.walk import Walk
from support import holds


def walked(M, start, weights, width, widened=None):
    """The `widened` operand is given as balls that are off centre by 2⁻⁴⁰."""

    def balls(name, exact):
        near = COMPILED.of(exact * (1 + Fraction(name == widened, 2**40))).T
        return near.hull(COMPILED.of(exact).T) if name == widened else near

    rows, columns = np.nonzero(M != 0)
    starts = np.append(0, np.bincount(rows, minlength=len(M)).cumsum())
    walk = Walk(starts, columns, balls("M", M[rows, columns]), balls("start", start), width, 1000)
    found = walk.mixed(balls("weights", weights), 0, 0, lambda _: None)
    v, law, spent, visits = start, 0, 0, 0 * start
    for w in weights:
        v, law, spent, visits = M @ v, law + w * v, spent + w * visits, visits + v
    assert holds(found[0], law) and holds(found[1], spent)
    return found


@settings(max_examples=30)
@given(st.integers(0, 2**32), st.sampled_from([20, 58]), st.sampled_from([None, "M", "start", "weights"]))
def test_a_walk_holds_the_exact_steps(seed, width, widened):
    random = np.random.default_rng(seed)
    M = rationals(random.integers(1, 99, (5, 5)) * (random.random((5, 5)) < 0.7) + np.eye(5, dtype=int))
    start, weights = (rationals(random.integers(1, 99, size)) for size in (5, 30))
    law, _ = walked(
        M / (M.sum(axis=0) + 1), start / (start.sum() + 1), weights / weights.sum(), width, widened
    )
    assert law.width_bits() > (30 if widened or width == 20 else 85)


@pytest.mark.parametrize("width", [20, 58])
def test_a_walk_s_rounding_of_exact_doubles_is_enclosed(width):
    M = rationals(np.random.default_rng(0).random((6, 6)) / 6)
    walked(M, rationals(np.full(6, 0.1)), rationals(1 * (np.arange(20) == 19)), width)


def test_what_a_walk_flushes_is_enclosed():
    M = np.array([[Fraction(1, 2), 0], [Fraction(1, 2**905), 1]])
    law, spent = walked(M, rationals(np.array([1, 0])), rationals(1 * (np.arange(9) == 8)), 58)
    assert law[:1, :].width_bits() > 85 and spent[1:, :].sizes()[1] < 1e-250
