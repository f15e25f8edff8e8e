import operator
from decimal import Decimal
from fractions import Fraction
from itertools import permutations

import mpmath
import numpy as np
import pytest
import sympy
from flint import arb, ctx
from hypothesis import given, settings, strategies as st

from cwaudit._errors import Undecided
from cwaudit._text import rounded_down, rounded_up
from cwaudit.algorithms.base import psi
from cwaudit.arithmetic import (
    FLOAT64,
    FlintBalls,
    Triplet,
    Twin,
    block,
    floats,
    gth,
    gth_kernel,
    identity,
    in_flint,
    like,
    solve,
    take,
)
from cwaudit.arithmetic.decimals import decimal
from cwaudit.arithmetic.double_double import DOUBLE_DOUBLE
from cwaudit.arithmetic.errors import Approximation, entry_errors, normwise_error, scaled_error
from cwaudit.arithmetic.exact import double_below, exact_rowsums, rationals
from cwaudit.arithmetic.mpmath_intervals import MpmathIntervals
from cwaudit.arithmetic.rationals import RATIONALS
from cwaudit.arithmetic.triplet import m_matrix_inverse
from cwaudit.kernel import exponential
from cwaudit.kernel.exponential import Exponential
from reference import chain
from support import birth_death, holds

KINDS = pytest.mark.parametrize("kind", [FlintBalls, MpmathIntervals])
U = 2.0**-53


def exact_solve(A, B):
    solved = sympy.Matrix(A.tolist()).LUsolve(sympy.Matrix(rationals(B).tolist()))
    return np.array([[Fraction(int(x.p), int(x.q)) for x in row] for row in solved.tolist()], dtype=object)


def exponential_of(K, t):
    return Exponential(K).apply(identity(K, K.shape[0]), [t] * K.shape[0])


def random_triplet(seed, n):
    random = np.random.default_rng(seed)
    N = 10 ** random.uniform(-30, 3, (n, n)) * (random.random((n, n)) < 0.7) * (1 - np.eye(n))
    return N, 10 ** random.uniform(-3, 3, (n, 1)), 10 ** random.uniform(-40, 0, (n, 1)), random.random((n, 2))


@pytest.mark.thorough
@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(1, 5), st.booleans())
def test_triplets_are_solved_within_theorem_4_1_and_enclosed(seed, n, left):
    N, v, w, B = random_triplet(seed, n)
    exact = [rationals(x) for x in (N.T if left else N, v, w)]
    A = np.diag(((exact[2] + exact[0] @ exact[1]) / exact[1])[:, 0]) - rationals(N)
    truth = exact_solve(A, B)
    for kind in FlintBalls, MpmathIntervals:
        twin = Twin(FLOAT64, kind.kind(128))
        triplet = Triplet(*(like(twin, x) for x in (N, v, w)), left=left)
        X = triplet.solve(like(twin, B))
        assert holds(X.balls, truth) and X.balls.width_bits() > 100
        assert holds(triplet.matrix().balls, A)
        assert (abs(rationals(X.floats) - truth) <= psi(n) * Fraction(U) * truth).all()


@KINDS
@pytest.mark.parametrize("bits", [2, 10, 200])
def test_balls_hold_the_answer_at_any_precision(kind, bits):
    A, B = np.array([[0.0, 3, 1], [2, 1, 0.1], [1, -1, 5]]), np.array([[1.0], [0.3], [2]])
    X = solve(kind.kind(bits).of(A), kind.kind(bits).of(B))
    assert holds(X, exact_solve(rationals(A), B))
    assert holds(
        kind.kind(bits).of(A) @ kind.kind(bits).of(Fraction(1, 3)).of(B) - kind.kind(bits).of(B),
        rationals(A) @ rationals(B) - rationals(B),
    )
    assert bits < 200 or X.width_bits() > 180


@pytest.mark.parametrize("rows", [[0, 1], [-2, -1], [2, 0], [False, True, False], []])
def test_take_is_numpy_s_selection(rows):
    X = np.arange(9.0).reshape(3, 3)
    assert np.array_equal(take(in_flint(X), rows, [1, 2]).floats(), X[rows][:, 1:])


def test_sparse_products_hold_the_answer():
    random = np.random.default_rng(0)
    sparse, dense = np.diag(random.random(32)) + np.diag(random.random(31), 1), random.random((32, 32))
    for A, B in (sparse, dense), (dense, sparse):
        assert holds(FlintBalls.kind(64).of(A) @ FlintBalls.kind(64).of(B), rationals(A) @ rationals(B))


def test_a_singular_system_is_not_finite_rather_than_an_error():
    X = solve(*(like(Twin(FLOAT64, FlintBalls.kind(64)), x) for x in (np.ones((2, 2)), np.eye(2))))
    assert not np.isfinite(X.floats).any() and not X.balls.is_finite().any() and X.out_of_range


def test_inverses_keep_tiny_entries_at_sizes_where_flint_alone_would_not():
    n = 30
    A = np.eye(n) - np.diag([1e-3] * (n - 1), 1) - np.diag([0.5] * (n - 1), -1)
    for inverse in (
        m_matrix_inverse(FlintBalls.kind(128).of(A)),
        solve(FlintBalls.kind(128).of(A), FlintBalls.kind(128).of(np.eye(n))),
    ):
        assert inverse.floats()[0, -1] < 1e-86 and inverse.width_bits() > 100


@pytest.mark.parametrize(("up", "down"), [(1e-8, 1), (1e-110, 1), (1, 1e-110), (3, 2)])
def test_the_kernel_neither_overflows_nor_loses_rare_states(up, down):
    Q = birth_death(4, up, down)["Q"]
    truth = chain.stationary(Q)
    with np.errstate(under="ignore"):
        pi = gth_kernel(like(Twin(FLOAT64, FlintBalls.kind(128)), Q))
    assert holds(pi.balls, truth)
    assert pi.floats[0] == pytest.approx([float(x) for x in truth], rel=1e-14, abs=0)
    assert pi.out_of_range == (min(up, down) < 1e-100)


def test_a_twin_reports_underflow_but_not_cancellation():
    twin = Twin(FLOAT64, FlintBalls.kind(128))
    one, tiny = like(twin, 1), like(twin, 1e-200)
    assert (tiny * tiny + one).out_of_range
    assert floats(one + like(twin, 1e-20) - one) == 0 and not (one + like(twin, 1e-20) - one).out_of_range
    # Only a multiplier inside the elimination underflows here.
    N = like(twin, np.array([[0, 0], [1e-300, 0]]))
    assert gth(N, like(twin, [[1e100], [1]]), like(twin, [[1], [1]])).out_of_range


@pytest.mark.parametrize("X", [in_flint([[1.0]]), Twin(np.ones((1, 1)), in_flint([[1.0]]))])
def test_floats_cannot_slip_into_rigorous_arithmetic(X):
    for mix in (lambda: X * 0.5, lambda: 0.5 * X, lambda: np.ones((1, 1)) * X, lambda: X @ np.ones((1, 1))):
        with pytest.raises(TypeError):
            mix()
    with pytest.raises(IndexError):
        X[0]
    with pytest.raises(ValueError, match=r"shapes|mismatch"):
        X @ like(X, np.ones((2, 2)))


@KINDS
@pytest.mark.parametrize("t", [0, 1e-6, 0.3, 250])
def test_the_exponential_is_accurate_in_every_entry(kind, t):
    Q = birth_death(4, 1, 2)["Q"] - np.eye(4) * (t > 1)
    with mpmath.workdps(80):
        truth = [Fraction(mpmath.nstr(x, 60)) for x in mpmath.expm(mpmath.matrix(Q) * t)]
    enclosed = exponential_of(kind.kind(128).of(Q), Fraction(t))
    assert holds(enclosed, truth) and enclosed.width_bits() > 90
    computed = exponential_of(Q, Fraction(t))
    assert computed.ravel() == pytest.approx([float(x) for x in truth], rel=1e-11 if t > 1 else 1e-14, abs=0)
    assert t != 1e-6 or computed[0, 3] == pytest.approx(1.6666629166715e-19, rel=1e-13, abs=0)


def test_the_exponential_encloses_its_series_tail():
    # At 12 bits the series is cut early, and the corner entry is almost all tail.
    Q = birth_death(6, 1, 1)["Q"]
    with mpmath.workdps(60):
        truth = [Fraction(mpmath.nstr(x, 50)) for x in mpmath.expm(mpmath.matrix(Q) / 64)]
    assert holds(exponential_of(FlintBalls.kind(12).of(Q), Fraction(1, 64)), truth)


def test_a_series_cut_far_above_the_rounding_is_still_an_enclosure(monkeypatch):
    monkeypatch.setattr(exponential, "working_bits", lambda _: 8)
    Q = birth_death(4, 1, 2)["Q"]
    with mpmath.workdps(80):
        truth = [Fraction(mpmath.nstr(x, 70)) for x in mpmath.expm(mpmath.matrix(Q) * 0.75)]
    enclosed = exponential_of(FlintBalls.kind(200).of(Q), Fraction(3, 4))
    assert holds(enclosed, truth) and 2 < enclosed.width_bits() < 60


@pytest.mark.parametrize("bits", [4, 20, 36])
@pytest.mark.parametrize("x", [-0.75, 0.75])
def test_a_series_with_both_signs_is_enclosed_wherever_it_is_cut(monkeypatch, x, bits):
    monkeypatch.setattr(exponential, "working_bits", lambda _: bits)
    with mpmath.workdps(80):
        truth = Fraction(mpmath.nstr(mpmath.exp(x), 70))
    assert holds(exponential.matrix_exponential(FlintBalls.kind(200).of(x)), [truth])


@given(st.fractions().filter(bool), st.integers(-400, 400), st.integers(1, 40))
def test_decimals_are_rounded_outward(x, exponent, digits):
    x *= Fraction(10) ** exponent
    low, high = (
        Fraction(Decimal(decimal(FlintBalls.kind(200).of(x), digits + 1, way))) for way in ("down", "up")
    )
    assert low <= x <= high and high - low <= 3 * abs(x) / Fraction(10) ** (digits - 1)


def test_decimals_of_any_length_and_exponent():
    assert decimal(in_flint(Fraction(1, 3), 20_000), 5000, "up") == "0." + "3" * 4999 + "4"
    assert decimal(in_flint(arb(10) ** -(10**6) / 3), 3) == "3.33e-1000001"
    assert decimal(in_flint(1).power_of_two(-(10**30)), 3).endswith("e-301029995663981195213738894725")
    assert [decimal(in_flint(x), 5, "down") for x in (0.5, -120, 0, 2.0**30)] == [
        "0.5",
        "-120",
        "0",
        "1.0737e9",
    ]


@given(st.floats(min_value=0, allow_infinity=False))
def test_messages_round_bounds_outward(x):
    assert Decimal(rounded_down(x)) <= Decimal(x) <= Decimal(rounded_up(x))


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), max_size=6))
def test_row_sums_are_exact(row):
    assert exact_rowsums(np.array([row]))[0] == sum(map(Fraction, row))


@given(st.fractions(min_value=0))
def test_double_below(x):
    assert double_below(x) <= x < np.nextafter(double_below(x), np.inf)


@given(st.floats(allow_nan=False, allow_infinity=False), st.fractions(), st.integers(-1200, 300))
def test_error_intervals_hold_the_exact_error(given_value, truth, exponent):
    truth *= Fraction(2) ** exponent
    found = entry_errors(Approximation(np.array([[given_value]])), FlintBalls.kind(128).of(truth)).largest()
    if truth:
        assert (
            found.lower
            <= abs(Fraction(given_value) - truth) / max(abs(truth), Fraction(2) ** -1022)
            <= found.upper
        )
    else:
        assert found.lower == found.upper == (np.inf if given_value else 0)


@pytest.mark.thorough
@pytest.mark.parametrize("bits", [30, 128])
@given(st.fractions(min_value=Fraction(1, 8), max_value=8), st.integers(-1100, 900), st.integers(-300, 0))
def test_the_errors_held_against_bounds_hold_the_exact_ones(bits, x, exponent, offset):
    # The rounding error may lie far below the last bit of a double, or below its range.
    computed = float(x * Fraction(2) ** exponent)
    exact = Fraction(computed) + x * Fraction(2) ** (exponent + offset)
    found = scaled_error(
        np.array([[computed]]),
        FlintBalls.kind(bits - offset).of(exact),
        FlintBalls.kind(bits - offset).of(exact),
    )
    assert found.lower <= abs(Fraction(computed) - exact) / exact <= found.upper


def test_a_ball_that_may_be_zero_passes_nothing_but_zero():
    maybe_zero = in_flint(arb(0, "1e-400"))
    assert entry_errors(Approximation(np.array([[1e-320]])), maybe_zero).largest().upper == np.inf
    assert entry_errors(Approximation(np.array([[0.0]])), maybe_zero).largest().upper < 1e-80


@pytest.mark.parametrize(("which", "order"), [("inf", np.inf), ("1", 1), ("fro", "fro")])
def test_norms_are_numpy_s(which, order):
    truth, computed = np.array([[1.0, 2], [0.5, 0]]), np.array([[1.5, 2 + 1j], [0.25, 0]])
    found = normwise_error(Approximation(computed.real, computed.imag), in_flint(truth), which)
    expected = np.linalg.norm(computed - truth, order) / np.linalg.norm(truth, order)
    assert (found.lower, found.upper) == pytest.approx((expected, expected))


@KINDS
@pytest.mark.parametrize("x", [2.0**-100, 2.0**-64, 0.25, -0.75, 0])
@pytest.mark.parametrize("bits", [8, 128])
def test_exp_holds_the_truth_where_mpmath_s_own_misses_it(kind, x, bits):
    with mpmath.workdps(200):
        truth = Fraction(mpmath.nstr(mpmath.exp(x), 190))
    X = kind.kind(bits).of(x)
    for found in exponential_of(X, Fraction(1)), exponential.matrix_exponential(X):
        assert holds(found, [truth]) and found.width_bits() > bits - 28


def test_precision_belongs_to_the_matrix_and_the_higher_one_counts():
    before, third = ctx.prec, lambda kind: kind.of(1) / kind.of(3)
    for kind in FlintBalls, MpmathIntervals:
        low, high = kind.kind(20), kind.kind(200)
        assert third(low).width_bits() < 24 and third(high).width_bits() > 190
        assert (low.of(1) / high.of(3)).width_bits() > 190
    assert ctx.prec == before


@pytest.mark.parametrize("other", [MpmathIntervals.kind(64), DOUBLE_DOUBLE, RATIONALS])
def test_no_arithmetic_mixes_with_another_unasked(other):
    for left, right in permutations([in_flint(1), other.of(1)]):
        for operation in operator.add, operator.mul, operator.matmul, lambda a, b: block([[a, b]]):
            with pytest.raises(TypeError):
                operation(left, right)


def test_fractions_give_up_where_they_cannot_be_exact():
    one, long = RATIONALS.of(1), RATIONALS.of(Fraction(1, 3) ** 100_000)
    for attempt in (
        lambda: one / (one - one),
        lambda: one.hull(one + one),
        lambda: long @ long,
        lambda: one.of(np.nan),
    ):
        with pytest.raises(Undecided):
            attempt()


def test_the_rest_of_a_signed_series_may_have_either_sign():
    A = in_flint([[0, 0.25], [-0.25, 0]])  # exp(A) turns by ¼
    first, rest = exponential.Taylor(A, abs(A)).terms(identity(A, 2), most=0)
    lower, upper = (first + rest).float_bounds()
    turn = np.array([[np.cos(0.25), np.sin(0.25)], [-np.sin(0.25), np.cos(0.25)]])
    assert (lower < turn).all() and (turn < upper).all() and (upper - lower).max() < 0.6
