"""The bracket on BLAS, held against flint."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import cwaudit
from cwaudit.arithmetic import FlintBalls
from cwaudit.arithmetic.double_double import DOUBLE_DOUBLE
from cwaudit.families.fluid.equation import return_equation
from cwaudit.families.mg1 import formulas as mg1
from cwaudit.families.qbd.formulas import passage_equation
from cwaudit.guess import blas_bracket
from cwaudit.guess.solvers import solver
from cwaudit.kernel.derivatives import PolynomialDerivative
from cwaudit.kernel.equations import Polynomial
from cwaudit.kernel.expansion import IN_COMPILED, BlasEquation, Correction, Step
from support import generator, holds, least_solution, problem, queue, queues, two_states


def equation_of(model):
    if "A" in model:
        return mg1.passage_equation(problem(model).model)
    return (passage_equation if "up" in model else return_equation)(problem(model).model)


def on_blas(equation, width, hint=None):
    return least_solution(equation, width, DOUBLE_DOUBLE, hint)


def assert_holds_the_solution(found, equation):
    assert holds(found, least_solution(equation, 150))


def expansion(equation, X):
    return equation.on_blas.about(X)


def margin(at, residual, delta, D):
    """As if this were the residual."""
    return at._least_margin(residual, delta, D)


def random_qbd(n, columns):
    down, local, up = np.random.default_rng(1).random((3, n, n)) * np.array([2, 1, 0.5])[:, None, None]
    down *= np.arange(n) < columns
    return {"down": down, "local": generator(local) - np.diag((down + up).sum(axis=1)), "up": up}


def random_mg1(n, columns, shares):
    A = np.random.default_rng(2).random((len(shares), n, n)) * np.array(shares)[:, None, None]
    A[0] *= np.arange(n) < columns
    A[1] -= np.diag(A.sum(axis=(0, 2)))
    return {"A": A}


def jumps_of(degree, down, up, scale=1.0):
    """R(x) = down − (down + up)·x + up·x^degree."""
    return {"A": scale * np.array([down, -down - up, *[0] * (degree - 2), up]).reshape(-1, 1, 1)}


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
        random_mg1(18, 18, [6, 2, 1, 0.5, 0.2]),
        random_mg1(7, 3, [9, 2, 1, 0, 0, 0, 0.01]),
        random_mg1(6, 6, [1, 2, 1, 1]),
    ],
)
def test_blas_alone_brackets_these_models(model):
    equation = equation_of(model)
    found = on_blas(equation, 54)
    assert found.width_bits() >= 54 and (found.is_zero() == ~equation.support).all()
    assert_holds_the_solution(found, equation)


@pytest.mark.thorough
@settings(max_examples=60)
@given(queues(), st.floats(-16, 0.5), st.sampled_from([8, 54, 70]))
def test_no_hint_can_lead_to_a_wrong_bracket(model, exponent, bits):
    equation = equation_of(model)
    noise = np.cos(np.arange(equation.support.size)).reshape(equation.support.shape) * 10**exponent
    hint = least_solution(equation, 72).floats() * (1 + noise)
    found = on_blas(equation, bits, hint)
    assert not (found and equation.critical)
    if found:
        assert_holds_the_solution(found, equation)


def margin_about(model, x, residual):
    """For a two-state queue, with no correction and the direction D = 1."""
    at = expansion(equation_of(model), np.array([[x]]))
    return margin(at, residual, at.step(np.zeros((1, 1))), at.step(np.ones((1, 1))))


def test_the_margin_allows_for_the_residual_s_radius():
    x = 0.5 + 2.0**-30  # the solution is ½, and the residual (2x − 1)(x − 1)
    residual = DOUBLE_DOUBLE.packed(np.zeros((1, 1)), radius=np.array([[2.0**-30]]))
    assert x - 0.5 <= margin_about(two_states(1, 2), x, residual) < 2.0**-27


def test_the_margin_allows_for_the_residual_s_tail():
    at, zero = expansion(equation_of(two_states(1, 2)), np.array([[0.5]])), np.zeros((1, 1))
    # A correction that cancels the head leaves the tail, here made far larger than it can be.
    residual = DOUBLE_DOUBLE.packed(zero, zero + 2.0**-60, zero)
    assert margin(at, residual, at.step(zero), at.step(zero + 1)) >= 2.0**-60


def test_the_margin_allows_for_the_rounding_of_the_correction_s_image():
    # δ misses the solution ½ by 2⁻⁹⁹, and its image errs by as much, which float64 is allowed to.
    at = expansion(equation_of(two_states(1, 2)), np.array([[0.5 + 2.0**-53]]))
    head = np.array([[-(2.0**-53) + 2.0**-105]])  # R(X) = (2x − 1)(x − 1), exactly
    delta = Step(np.array([[-(2.0**-53) + 2.0**-99]]), -head, 2.0**-52)
    assert 2.0**-99 <= margin(at, DOUBLE_DOUBLE.of(head), delta, at.step(np.ones((1, 1)))) < 2.0**-95


def test_the_margin_allows_for_underflow():
    zero = DOUBLE_DOUBLE.of(0.0)
    assert 2.0**-100 < margin_about(two_states(2.0**-900, 2.0**-899), 0.5, zero) < 2.0**-80
    at = expansion(equation_of(two_states(1, 2)), np.array([[0.5]]))
    # With so small a direction, underflow alone could have made its image negative.
    assert margin(at, zero, at.step(np.zeros((1, 1))), at.step(np.array([[2.0**-997]]))) == np.inf


def test_the_margin_allows_for_the_curvature():
    # There is no real solution, and the tangent at 0.9 still reaches zero.
    model = {"T": [[-0.99, 1], [1, -1]], "c": [1, -1]}
    equation = return_equation(problem(model, row_sums="literal").model)
    at = expansion(equation, np.array([[0.9]]))
    assert margin(at, at.residual(1), at.step(np.zeros((1, 1))), at.step(np.ones((1, 1)))) == np.inf


def test_the_margin_allows_for_the_curvature_of_a_high_degree():
    # The solution is 0.5 + 2⁻⁴¹ or so. At 0.9 the tangent is fit for no step that comes near it.
    at, one = expansion(equation_of(jumps_of(40, 1, 1)), np.array([[0.9]])), np.ones((1, 1))
    assert margin(at, DOUBLE_DOUBLE.of(1e-3), at.step(0 * one), at.step(one)) == np.inf
    assert margin(at, DOUBLE_DOUBLE.of(1e-6), at.step(0 * one), at.step(one)) < 1e-5


def test_a_polynomial_s_margin_trusts_no_descent_that_rounding_or_underflow_could_have_made():
    exact_zero = DOUBLE_DOUBLE.of(0.0)  # 1 solves each equation, and L(1) = 2·up − down
    assert margin_about(jumps_of(3, 2 + 2.0**-40, 1), 1.0, exact_zero) < 1e-30
    assert margin_about(jumps_of(3, 2 + 2.0**-46, 1), 1.0, exact_zero) == np.inf
    assert 2.0**-100 < margin_about(jumps_of(3, 3, 1, 2.0**-900), 1.0, exact_zero) < 2.0**-80


def test_what_underflows_in_a_polynomial_s_image_is_multiplied_by_x():
    zero, X = np.zeros((2, 2)), np.array([[0, 0.4], [0, 2.0**300]])
    rough = Polynomial([zero, zero, zero, np.array([[5e-324, 0], [0, 0]])], zero[:, :1], zero[:, :1])
    derivative = PolynomialDerivative(rough.mapped(DOUBLE_DOUBLE.of), rough, X)
    exact = 3 * Fraction(5e-324) * Fraction(0.4) * 2**600  # of L(X)
    assert derivative.image(X)[0, 1] == 0 and exact <= derivative.underflow


def test_a_polynomial_whose_coefficients_are_wide_is_refused():
    exact, X = equation_of(jumps_of(3, 3, 4)).build(DOUBLE_DOUBLE), np.array([[0.5]])
    wide = [*exact.blocks[:3], exact.blocks[3].hull(exact.blocks[3] + exact.d.of(2.0**-40))]
    assert BlasEquation(exact).enclosure(Correction(X, 0 * X, X, 1)) is not None
    assert BlasEquation(replace(exact, blocks=wide)).enclosure(Correction(X, 0 * X, X, 1)) is None


def test_a_residual_that_slices_cannot_give_is_taken_in_compiled_balls(monkeypatch):
    monkeypatch.setattr(blas_bracket, "MAX_COMPENSATED_TERMS", 0)
    equation = equation_of(cwaudit.example("random-dense", set={"n": 30, "spread": 40}))
    (witness,) = blas_bracket.corrections(equation, 70, None)
    assert witness.slices == IN_COMPILED
    assert_holds_the_solution(equation.check(DOUBLE_DOUBLE, witness), equation)


def test_a_direction_whose_image_overflows_gives_no_room():
    at, one = expansion(equation_of(two_states(1, 2)), np.array([[0.5]])), np.ones((1, 1))
    assert margin(at, at.residual(1), at.step(0 * one), Step(one, -np.inf * one, 2.0)) == np.inf


def test_a_direction_must_be_positive():
    # At the larger solution 1, the direction −1 descends.
    at, one = expansion(equation_of(two_states(1, 2)), np.ones((1, 1))), np.ones((1, 1))
    assert margin(at, at.residual(1), at.step(0 * one), at.step(-one)) == np.inf


def test_coefficients_that_float64_does_not_hold_within_2u_are_refused():
    equation = equation_of(two_states(1, 2))
    exact, X = equation.build(DOUBLE_DOUBLE), np.array([[0.5]])
    for spread, is_taken in (2.0**-60, True), (2.0**-50, False):
        wide = BlasEquation(replace(exact, H=exact.H.hull(exact.H.of(1) * exact.H + exact.H.of(spread))))
        assert (wide.enclosure(Correction(X, 0 * X, X, 1)) is not None) == is_taken


def test_the_margin_trusts_no_descent_that_rounding_could_have_made():
    exact_zero = DOUBLE_DOUBLE.of(0.0)  # 1 solves both equations, and L(1) = b − 1
    assert margin_about(two_states(1, 1 - 2.0**-40), 1.0, exact_zero) < 1e-30
    assert margin_about(two_states(1, 1 - 2.0**-48), 1.0, exact_zero) == np.inf


def test_a_non_minimal_hint_gives_way_to_the_least_solution():
    assert on_blas(equation_of(two_states(1, 2)), 54, np.array([[1.0]])).floats() == 0.5


@pytest.mark.parametrize(
    "fault",
    [
        "none",
        "direction",
        "large step",
        "off the support",
        "direction off the support",
        "open support",
        "one column",
        "slices",
    ],
)
def test_the_check_refuses_what_it_cannot_prove(fault):
    model = queue([[0, 2, 0.1, 0], [1, 0, 0, 0.1], [0, 0, 0, 2], [0, 0, 1, 0]], [1, -1, 1, -1])
    equation = equation_of(model)
    solution = least_solution(equation, 72).floats()
    X = solution * [[1, fault != "open support"], [1, 1]]
    with np.errstate(all="ignore"):
        D = blas_bracket._direction(expansion(equation, solution), solver(equation.on_blas.rough))[1].E * (
            X > 0
        )
    D = D + 1e-30 * (X == 0) * (fault == "direction off the support")
    D = D * [[1, 1], [1, 100]] if fault == "direction" else D
    delta = {"large step": X / 2, "off the support": 1e-30 * (X == 0), "one column": 0 * X[:, :1]}.get(
        fault, 0 * X
    )
    found = equation.check(DOUBLE_DOUBLE, Correction(X, delta, D, -2 if fault == "slices" else 1))
    assert found.width_bits() > 40 if fault == "none" else found is None


@pytest.mark.parametrize(
    "model", [two_states(1, 1), two_states(1, 1 - 1e-15), two_states(1e-300, 1), two_states(2e-300, 1e-300)]
)
def test_balls_take_over_where_float64_cannot_decide(model):
    assert on_blas(equation_of(model), 54) is None
    assert cwaudit.solve(model, only="Psi").verdict == "pass"


def test_a_large_check_makes_no_ball_for_each_entry(monkeypatch):
    model = cwaudit.example("random-dense", set={"n": 120})
    Psi = cwaudit.solve(model, only="Psi").values["Psi"] * (1 + 1e-9)
    made, honest = [], FlintBalls.__init__
    monkeypatch.setattr(
        FlintBalls, "__init__", lambda self, x, bits: made.append(x.size) or honest(self, x, bits)
    )
    audit = cwaudit.check(model, Psi)
    assert "FAIL" in str(audit) and 0 < max(made) < 200
