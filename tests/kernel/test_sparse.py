"""The rigorous terms of sparse products, of elimination and of stepping through time."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given, strategies as st

import cwaudit
from cwaudit._errors import Undecided
from cwaudit.arithmetic import FlintBalls, in_flint
from cwaudit.arithmetic.compiled import COMPILED
from cwaudit.arithmetic.exact import rationals
from cwaudit.arithmetic.rationals import RATIONALS
from cwaudit.arithmetic.sparse import SparseMatrix
from cwaudit.kernel import evolution, reduction
from cwaudit.kernel.evolution import Flow, evolve
from reference import finite
from reference._precision import rational
from support import generator, holds


@given(st.integers(0, 10**6), st.sampled_from([0, 60, 900]), st.sampled_from([0, 2.0**-70]))
def test_a_sparse_product_holds_the_exact_one(seed, spread, width):
    random, n = np.random.default_rng(seed), 4
    count = int(random.choice([6, 120]))
    A = SparseMatrix.of(
        n,
        *random.integers(0, n, (2, count)),
        np.ldexp(random.normal(size=count), random.integers(-spread, spread + 1, count)),
    )
    x = rationals(np.ldexp(random.normal(size=(n, 2)), random.integers(-spread, spread + 1, (n, 2)))) / 3
    X = COMPILED.of(x).hull(COMPILED.of(x * (1 + Fraction(width)))) if width else COMPILED.of(x).midpoints()
    x = (
        x * (1 + Fraction(width) * random.integers(0, 2, (n, 2)))
        if width
        else in_flint(X, 3000).exact_midpoints()
    )
    assert holds(A @ X, rationals(A.dense()) @ x)
    assert ((A @ RATIONALS.of(x)).entries == rationals(A.dense()) @ x).all()


@pytest.mark.parametrize("transposed", [False, True])
def test_elimination_by_rounds_is_exact_in_fractions(transposed):
    random, n = np.random.default_rng(1), 40
    rates = (random.random((n, n)) < 0.04) * random.integers(1, 4, (n, n)) * (1 - np.eye(n)) + np.eye(n, k=1)
    w, B = np.eye(n)[:, -1:], random.integers(0, 3, (n, 2)) * 1.0
    A = np.diag(w[:, 0]) - generator(rates)
    X = reduction.eliminate(SparseMatrix.from_dense(rates), RATIONALS.of(w), RATIONALS.of(B), transposed)
    assert (rationals(A.T if transposed else A) @ X.entries == B).all()


@pytest.mark.parametrize(("limit", "value"), [("MAX_ENTRIES", 10), ("MAX_SLOW_WORK", 10)])
@pytest.mark.parametrize("n", [60, 16])
def test_elimination_gives_up_at_its_limits(monkeypatch, limit, value, n):
    monkeypatch.setattr(reduction, limit if n > 16 else "MAX_SLOW_WORK", value)
    ones = in_flint(np.ones((n, 1)))
    with pytest.raises(Undecided, match="fills the matrix"):
        reduction.eliminate(SparseMatrix.from_dense(np.eye(n, k=1)), ones, ones, False)


@pytest.mark.parametrize(
    ("time", "stops_at", "width"), [(0.125, 4, 200), (3, 4, 200), (3, 100, 200), (2000, 100, 3)]
)
def test_stepping_holds_the_truth_wherever_it_stops(monkeypatch, time, stops_at, width):
    """The series is cut, or the law taken for settled, long before rounding would hide what that leaves out."""
    for name, value in {"SQUARED_STATES": 0, "MAX_SQUARED_STATES": 0, "FIRST_STEPS": 8}.items():
        monkeypatch.setattr(evolution, name, value)
    monkeypatch.setattr(evolution, "working_bits", lambda _: stops_at)
    kind, rates, outflow = FlintBalls.kind(300), np.array([[0, 0.5], [0.25, 0]]), np.array([0.5, 0.375])
    flow = Flow(SparseMatrix.from_dense(rates), kind.of(-outflow).T)
    law, spent = evolve(flow, kind.of([1, 0]).T, [Fraction(time)], lambda spent: spent, width)
    with mpmath.workdps(120):
        whole = np.block([[rates - np.diag(outflow), np.eye(2)], [np.zeros((2, 4))]])
        truth = [*map(rational, finite.exponential(rationals(whole), time)[0])]
    assert holds(law, truth[:2]) and holds(spent, truth[2:])
    assert 0 < law.width_bits() < stops_at + 60


@pytest.mark.parametrize("is_discrete", [False, True])
@pytest.mark.parametrize(
    ("time", "tail_bits", "width", "slow"),
    [(3, 4, 80, 1), (300, 880, 80, 1), (300, 880, 20, 1), (9, 880, 80, 2**-940), (5000, 880, 3, 1)],
)
def test_stepping_by_a_walk_holds_the_truth(monkeypatch, is_discrete, time, tail_bits, width, slow):
    """With a series that is cut early, in pairs and in plain doubles, with a flushed entry, and settled early."""
    for name, value in {
        "SQUARED_STATES": 0,
        "MAX_SQUARED_STATES": 0,
        "FIRST_STEPS": 8,
        "TAIL_BITS": tail_bits,
    }.items():
        monkeypatch.setattr(evolution, name, value)
    monkeypatch.setattr(evolution._Stepper, "_uniformised", None)
    monkeypatch.setattr(evolution._Stepper, "_stepped", None)
    rates = rationals(np.array([[0, 1, 0], [2, 0, slow], [0, 1, 0]])) / 7
    outflow = rates.sum(axis=1) + np.array([0, Fraction(1, 1000), 0])
    K = rates + np.diag(is_discrete - outflow)
    flow = Flow(
        SparseMatrix.from_dense(rates), COMPILED.of(K.diagonal()).T, COMPILED.of(1) if is_discrete else None
    )
    law, spent = evolve(
        flow, COMPILED.of([Fraction(1, 3), 0.5, 0]).T, [Fraction(time)], lambda spent: spent, width
    )
    unit = np.eye(3, dtype=int)
    whole = rationals(np.block([[K, unit], [0 * unit, is_discrete * unit]]))
    with mpmath.workdps(400):
        if is_discrete:
            power = (
                mpmath.matrix([[mpmath.mpf(x.numerator) / x.denominator for x in row] for row in whole])
                ** time
            ).tolist()
        else:
            power = finite.exponential(whole, time)
        truth = [rational(power[0][j]) / 3 + rational(power[1][j]) / 2 for j in range(6)]
    assert holds(law, truth[:3]) and holds(spent, truth[3:])
    assert tail_bits < 880 or law[:2, :].width_bits() > min(width - 4, 55)


def test_stepping_keeps_the_width_of_a_law_that_has_settled(monkeypatch):
    """The middle of the start is stationary, but the start may be any law near it."""
    for name in "SQUARED_STATES", "MAX_SQUARED_STATES":
        monkeypatch.setattr(evolution, name, 0)
    kind, most = FlintBalls.kind(200), Fraction(1, 2) + Fraction(1, 2**20)
    flow = Flow(SparseMatrix.from_dense(np.array([[0, 1.0], [1, 0]])), kind.of([0, 0]).T, kind.of(1))
    start = kind.of([most, most]).hull(kind.of([1 - most, 1 - most])).T
    law, _ = evolve(flow, start, [Fraction(10**9)], lambda spent: spent, 10)
    assert holds(law, [most, 1 - most])


def test_stepping_keeps_the_mass_where_the_law_seems_to_have_died_out(monkeypatch):
    """Nothing moves, and the second state may hold a little."""
    for name in "SQUARED_STATES", "MAX_SQUARED_STATES":
        monkeypatch.setattr(evolution, name, 0)
    kind, little, steps = FlintBalls.kind(200), Fraction(1, 2**20), 10**9
    flow = Flow(SparseMatrix.from_dense(np.zeros((2, 2))), kind.of([1, 1]).T, kind.of(1))
    start = kind.of([0.5, little]).hull(kind.of([0.5, -little])).T
    law, spent = evolve(flow, start, [Fraction(steps)], lambda spent: spent, 10)
    assert holds(law, [0.5, little]) and holds(spent, [steps // 2, steps * little])


def test_stepping_takes_no_decay_from_a_ball_whose_centre_is_negative():
    """The second state is empty and leads to the first, which keeps its half for ever."""
    kind, little = FlintBalls.kind(200), Fraction(1, 2**20)
    flow = Flow(SparseMatrix.from_dense(np.eye(2, k=-1)), kind.of([1, 0]).T, kind.of(1))
    law = kind.of([0.5, 0]).hull(kind.of([0.5, -little])).T
    assert evolution._Stepper(flow, law, 10, Fraction(10**9), math.inf)._growth(Fraction(10**9)) is None


@pytest.mark.parametrize("time", ["discrete", "continuous"])
def test_stepping_ends_once_the_stages_on_the_way_are_empty(monkeypatch, time):
    """After 149 stages the chain swaps its last two states at random, and is in the very last half of the time."""
    monkeypatch.setattr(evolution, "MAX_SQUARED_STATES", 0)
    rates, asked = np.eye(151, k=1), {"initial": 0, "times": [10**9], "time": time, "row_sums": "implied"}
    rates[149, 150] = rates[150, 149] = 0.5
    assert cwaudit.solve(rates, target=149, only="hitting_cdf", **asked)["hitting_cdf"].value == 1
    assert cwaudit.solve(rates, target=150, only="instant_reward", **asked)["instant_reward"].value == 0.5


def test_stepping_by_a_walk_counts_what_only_the_weights_left_out_reach(monkeypatch):
    """The last of these stages lies beyond the steps that are taken."""
    for name, value in {"SQUARED_STATES": 0, "MAX_SQUARED_STATES": 0, "TAIL_BITS": 4}.items():
        monkeypatch.setattr(evolution, name, value)
    flow = Flow(SparseMatrix.from_dense(np.eye(12, k=1)), COMPILED.of(-np.ones(12)).T)
    law, _ = evolve(flow, COMPILED.of(np.eye(12)[0]).T, [Fraction(1)], lambda spent: spent, 80)
    with mpmath.workdps(60):
        assert holds(law, [rational(mpmath.exp(-1) / mpmath.factorial(k)) for k in range(12)])


def test_stepping_takes_no_short_cut_unless_the_step_is_nonnegative(monkeypatch):
    """Both entries first grow by about 1. But the step has the eigenvalue −3, whose share then takes over."""
    for name in "SQUARED_STATES", "MAX_SQUARED_STATES":
        monkeypatch.setattr(evolution, name, 0)
    kind, gap = FlintBalls.kind(200), Fraction(1, 2**40)
    flow = Flow(SparseMatrix.from_dense(np.array([[0, 2.0], [2, 0]])), kind.of([-1, -1]).T, kind.of(1))
    law, _ = evolve(flow, kind.of([1 + gap, 1 - gap]).T, [Fraction(20)], lambda spent: spent, 10)
    assert holds(law, [1 + 3**20 * gap, 1 - 3**20 * gap])
