"""The proofs on BLAS, held against exact rationals and against balls."""

import operator
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from threadpoolctl import threadpool_limits

import cwaudit
from cwaudit.arithmetic import Balls
from cwaudit.arithmetic.double_double import Compensated, DoubleDouble, TwoSlices
from cwaudit.arithmetic.errors import norm, ratio_bounds, width_bits
from cwaudit.arithmetic.exact import exact_rowsums, rationals
from cwaudit.proof import quick
from cwaudit.proof.fluid import return_equation
from cwaudit.proof.qbd import passage_equation
from cwaudit.proof.search import find_bracket
from support import generator, problem, queue, queues, two_states

KINDS = st.sampled_from([DoubleDouble, TwoSlices, Compensated])
EXPONENTS = st.sampled_from([(0, 1), (-40, 40), (-500, 450), (-1074, -960), (-560, -500), (-1074, 0)])


class Shuffled(np.ndarray):
    """A BLAS without fused multiply-adds, that sums in an order of its own."""

    def __matmul__(self, other):
        left, right = np.asarray(self), np.asarray(other)
        order = np.random.default_rng(len(right)).permutation(len(right))
        return sum(np.outer(left[:, k], right[k]) for k in order).view(Shuffled)


def sample(random, kind, shape, exponents, array=np.ndarray):
    """Balls, and an exact matrix at their very edge."""
    signs = random.choice([[1], [1, -1], [1, -1, 0, 0]][random.integers(3)], shape)
    head = signs * np.ldexp(random.uniform(0.5, 1, shape), random.integers(*exponents, shape))
    if random.random() < 0.3:
        return kind.packed(head.view(array)), rationals(head)
    tail = head * random.uniform(-1, 1, shape) * 2.0**-54
    radius = np.abs(head) * random.choice([0, 2.0**-95, 2.0**-20])
    exact = rationals(head) + rationals(tail) + rationals(radius * random.choice([-1, 1], shape))
    return kind.packed(head.view(array), tail, radius), exact


def assert_holds(X, exact):
    head, tail, radius = (np.asarray(part) for part in X._parts())
    finite = np.asarray(X.is_finite())
    head, tail, radius, exact = (*(rationals(part[finite]) for part in (head, tail, radius)), exact[finite])
    assert (abs(exact - head - tail) <= radius).all() and (abs(tail) * 2**53 <= abs(head)).all()
    (lower, upper), (least, most) = X.float_bounds(), X.sizes()
    assert (lower[finite] <= exact).all() and (exact <= upper[finite]).all()
    assert (least[finite] <= abs(exact)).all() and (abs(exact) <= most[finite]).all()
    assert (exact[X.is_positive()[finite]] > 0).all() and (exact[X.is_nonpositive()[finite]] <= 0).all()


@settings(max_examples=150)
@given(st.integers(0, 2**32), EXPONENTS, EXPONENTS, st.sampled_from(["add", "sub", "mul", "truediv"]))
def test_entrywise_operations_hold_the_exact_result(seed, left, right, name):
    random, operation = np.random.default_rng(seed), getattr(operator, name)
    (A, a), (B, b) = sample(random, DoubleDouble, (3, 4), left), sample(random, DoubleDouble, (3, 1), right)
    result = operation(A, B)
    if name == "truediv":
        assert not result.is_finite()[(b == 0)[:, 0]].any()
        b = np.where(b == 0, Fraction(1), b)
    assert_holds(result, operation(a, b))


@settings(max_examples=150)
@given(st.integers(0, 2**32), KINDS, EXPONENTS, EXPONENTS, st.sampled_from([np.ndarray, Shuffled]))
def test_products_hold_the_exact_result_in_any_order_of_summation(seed, kind, left, right, array):
    random = np.random.default_rng(seed)
    terms, columns = random.choice([1, 9, 16, 33]), random.integers(1, 4)
    (A, a), (B, b) = (
        sample(random, kind, (2, terms), left, array),
        sample(random, kind, (terms, columns), right, array),
    )
    product = A @ B
    assert_holds(product, a @ b)
    assert product.is_finite().all() and product.is_zero()[(a != 0) @ (b != 0) == 0].all()


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(("kind", "bits"), [(DoubleDouble, 62), (TwoSlices, 84)])
def test_large_products_are_narrow_on_any_number_of_threads(kind, bits, threads):
    # Entries just below 1 make the exact slices' sums as large as they can be.
    A, B = 1 - np.random.default_rng(0).random((2, 128, 128)) * 1e-3
    with threadpool_limits(threads):
        product = kind.of(A) @ kind.of(B)
    assert_holds(product[::40, ::40], rationals(A[::40]) @ rationals(B[:, ::40]))
    assert width_bits(product) >= bits


@given(st.integers(0, 2**32), EXPONENTS, st.integers(1, 40))
def test_row_sums_hold_the_exact_ones(seed, exponents, terms):
    A, a = sample(np.random.default_rng(seed), DoubleDouble, (3, terms), exponents)
    assert_holds(A.rowsums(), a.sum(axis=1, keepdims=True))
    assert_holds(A.of(A.head).rowsums(), rationals(A.head).sum(axis=1, keepdims=True))


@given(st.fractions(), st.integers(-1200, 1000))
def test_fractions_go_in_and_come_out_as_balls(x, exponent):
    x *= Fraction(2) ** exponent
    X = DoubleDouble.of(x)
    assert_holds(X, np.array([[x]]))
    with Balls.precision(4000):
        assert X.arbs.item().contains(Balls.of(x).arbs.item()) and X.is_zero().item() == (x == 0)


@given(st.integers(0, 2**32), EXPONENTS, EXPONENTS)
def test_ratios_and_norms_hold_the_exact_ones(seed, left, right):
    random = np.random.default_rng(seed)
    (A, a), (B, b) = (sample(random, DoubleDouble, (2, 3), exponents) for exponents in (left, right))
    lower, upper = ratio_bounds(A, B, 2.0**-1022)
    exact = abs(a) / np.maximum(abs(b), Fraction(2) ** -1022)
    assert (lower <= exact).all() and (exact <= upper).all()
    with Balls.precision(4000):
        assert norm(A).contains(Balls.of(abs(a).sum(axis=1).max()).arbs.item())


@given(st.integers(0, 2**32), EXPONENTS)
def test_long_rows_are_summed_exactly(seed, exponents):
    rows = sample(np.random.default_rng(seed), DoubleDouble, (2, 40), exponents)[0].head
    assert (exact_rowsums(rows) == rationals(rows).sum(axis=1)).all()


def equation_of(model):
    return (passage_equation if "up" in model else return_equation)(problem(model).model)


def assert_holds_the_solution(found, equation):
    truth = find_bracket(equation, 150).enclosure
    with Balls.precision(200):
        assert all(
            ours.contains(x) for ours, x in zip(found.enclosure.arbs.flat, truth.arbs.flat, strict=True)
        )


def random_qbd(n, columns):
    down, local, up = np.random.default_rng(1).random((3, n, n)) * np.array([2, 1, 0.5])[:, None, None]
    down *= np.arange(n) < columns
    return {"down": down, "local": generator(local) - np.diag((down + up).sum(axis=1)), "up": up}


DENSE = cwaudit.example("random-dense", set={"n": 30})


@pytest.mark.parametrize(
    "model",
    [
        DENSE,
        DENSE | {"c": -DENSE["c"]},
        DENSE | {"c": DENSE["c"] * (np.arange(30) % 5 > 0)},
        queue(DENSE["T"] * 10.0 ** (-np.arange(30)[:, None] % 10), DENSE["c"]),
        queue(np.triu(abs(DENSE["T"])), DENSE["c"][np.random.default_rng(0).permutation(30)]),
        cwaudit.example("random-dense", set={"n": 30, "margin": 1e-6}),
        cwaudit.example("random-dense", set={"n": 30, "spread": 12}),
        cwaudit.example("on-off", set={"sources": 40, "on": 1e-6}),
        random_qbd(12, 12),
        random_qbd(12, 5),
    ],
)
def test_blas_alone_brackets_these_models(model):
    equation = equation_of(model)
    found = quick.quick_bracket(equation, 54)
    assert width_bits(found.enclosure) >= 54 and (found.enclosure.is_zero() == ~equation.support).all()
    assert_holds_the_solution(found, equation)


@settings(max_examples=60)
@given(queues(), st.floats(-16, 0.5), st.sampled_from([8, 54, 70]))
def test_no_hint_can_lead_to_a_wrong_bracket(model, exponent, bits):
    equation = equation_of(model)
    noise = np.cos(np.arange(equation.support.size)).reshape(equation.support.shape) * 10**exponent
    hint = find_bracket(equation, 72).enclosure.floats() * (1 + noise)
    found = quick.quick_bracket(equation, bits, hint)
    assert not (found and equation.critical)
    if found:
        assert_holds_the_solution(found, equation)


def margin_about(model, x, residual):
    """For a two-state queue, with no correction and the direction D = 1."""
    system = equation_of(model).build(DoubleDouble.kind())
    at = quick.Expansion(quick._in_floats(system), np.array([[x]]))
    steps = (quick.Step(E, at.linear(E)) for E in (np.zeros((1, 1)), np.ones((1, 1))))
    return quick.margin(at, residual, *steps)


def test_the_margin_allows_for_the_residual_s_radius():
    x = 0.5 + 2.0**-30  # the solution is ½, and the residual (2x − 1)(x − 1)
    residual = DoubleDouble.packed(np.zeros((1, 1)), radius=np.array([[2.0**-30]]))
    assert x - 0.5 <= margin_about(two_states(1, 2), x, residual) < 2.0**-27


def test_the_margin_trusts_no_descent_that_rounding_could_have_made():
    exact_zero = DoubleDouble.of(0.0)  # 1 solves both equations, and L(1) = b − 1
    assert margin_about(two_states(1, 1 - 2.0**-40), 1.0, exact_zero) < 1e-30
    assert margin_about(two_states(1, 1 - 2.0**-48), 1.0, exact_zero) == np.inf


def test_a_non_minimal_hint_gives_way_to_the_least_solution():
    assert quick.quick_bracket(equation_of(two_states(1, 2)), 54, np.array([[1.0]])).enclosure.floats() == 0.5


@pytest.mark.parametrize("fault", ["none", "direction", "large step", "off the support", "open support"])
def test_the_margin_refuses_what_it_cannot_prove(fault):
    model = queue([[0, 2, 0.1, 0], [1, 0, 0, 0.1], [0, 0, 0, 2], [0, 0, 1, 0]], [1, -1, 1, -1])
    equation = equation_of(model)
    system = equation.build(DoubleDouble.kind())
    X = find_bracket(equation, 72).enclosure.floats() * [[1, fault != "open support"], [1, 1]]
    with np.errstate(all="ignore"):
        at = quick.Expansion(quick._in_floats(system), X)
        D = quick._direction(quick.Expansion(at.rough, find_bracket(equation, 72).enclosure.floats()))[
            1
        ].E * (X > 0)
        D = D * [[1, 1], [1, 100]] if fault == "direction" else D
        delta = {"large step": X / 2, "off the support": 1e-30 * (X == 0)}.get(fault, 0 * X)
        steps = (quick.Step(E, at.linear(E)) for E in (delta, D))
        epsilon = quick.margin(at, system.residual(DoubleDouble.of(X)), *steps)
    assert epsilon < 1e-14 if fault == "none" else epsilon == np.inf


@pytest.mark.parametrize(
    "model", [two_states(1, 1), two_states(1, 1 - 1e-15), two_states(1e-300, 1), two_states(2e-300, 1e-300)]
)
def test_balls_take_over_where_float64_cannot_decide(model):
    assert quick.quick_bracket(equation_of(model), 54) is None
    assert cwaudit.solve(model, only="Psi").verdict == "pass"


def test_balls_take_over_under_another_rounding_mode(monkeypatch):
    monkeypatch.setattr(quick, "rounds_to_nearest", lambda: False)
    assert quick.quick_bracket(equation_of(DENSE), 54) is None


def test_a_large_check_makes_no_ball_for_each_entry(monkeypatch):
    model = cwaudit.example("random-dense", set={"n": 120})
    Psi = cwaudit.solve(model, only="Psi").values["Psi"] * (1 + 1e-9)
    made = []
    monkeypatch.setattr(
        Balls,
        "__init__",
        lambda self, entries: made.append(entries.size) or setattr(self, "entries", entries),
    )
    audit = cwaudit.check(model, Psi)
    assert "FAIL" in str(audit) and 0 < max(made) < 200
