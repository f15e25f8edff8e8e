"""The checker's rigorous terms that honest hints never need: each meets wide operands, few digits or a false hint."""

import random
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction as F
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest

from cwaudit import checker
from cwaudit.checker import Machine, Rejected, spanning
from cwaudit.families.certificate import Hints
from test_machine import NULL, TRANSIENT, assert_holds, fractions, least, matrix


def constant(m, values):
    return m.constant(matrix(np.atleast_2d(np.array(values, dtype=object))))


def wide(m, low, high):
    return spanning(constant(m, low), constant(m, high))


def ends(box):
    return box.lower[0][0], box.upper[0][0]


def test_a_quotient_and_a_difference_take_the_far_ends():
    m = Machine(9, None)
    assert ends(wide(m, 8, 12) / wide(m, 2, 4)) == (2, 6)
    assert ends(wide(m, 8, 12).monus(wide(m, 2, 4))) == (4, 10)
    net = checker.net([wide(m, [8, 2], [12, 4])])
    assert (net.lower, net.upper) == ([4], [10])


def test_a_diagonal_is_subtracted_outward():
    found = checker.Bounds.less_diagonal(constant(Machine(3, None), F(1, 2)), [F(1, 3)])
    assert found.lower[0] < F(1, 6) < found.upper[0]


@pytest.mark.parametrize("digits", [1, 2, 3, 4, 6])
def test_packed_sums_of_the_largest_entries_do_not_overlap(digits):
    A = np.full((300, 12), F(10**digits - 1))
    m = Machine(digits, None)
    for B in A, A / 2:
        assert_holds(constant(m, A.T) @ constant(m, B), A.T @ B)


@pytest.mark.usefixtures("all_rough")
@pytest.mark.parametrize(("digits", "guard"), [(2, 1), (9, 1), (9, 3), (20, 1), (20, 4), (9, 9)])
@pytest.mark.parametrize("known", [0, 1, 5, 30])
def test_a_product_with_few_digits_of_its_width_holds_both_ends(digits, guard, known):
    chance, m = random.Random(digits + known), Machine(digits, None, guard)
    for n in [1, 2, 3] * 10:
        A, B, a, b = (fractions(chance, n, n, spread=1) for _ in range(4))
        high_A, high_B = A + a * chance.randint(0, 1) / 10**known, B + b * chance.randint(0, 1) / 10**known
        left, right = wide(m, A, high_A), wide(m, B, high_B)
        found = left @ right
        for end in "lower", "upper":
            x, y = (np.frompyfunc(F, 1, 1)(np.array(getattr(box, end))) for box in (left, right))
            assert_holds(found, x @ y)
            assert ((x @ y != 0) == np.array(getattr(found, end)).astype(bool)).all()


@pytest.mark.usefixtures("all_rough")
def test_a_rough_product_counts_the_digits_that_it_cuts_off():
    x = constant(Machine(20, None, 1), 1 + F(1, 10**19))
    assert_holds(x @ x, np.array([[(1 + F(1, 10**19)) ** 2]]))


def test_a_packed_product_may_underflow():
    A = constant(m := Machine(20, None), F(1, 2))
    for _ in range(70):
        A = A @ A
    A = A.take([0] * 12, [0] * 12)
    assert ends(A @ A) == (0, m.rounding[1].next_plus(Decimal(0)))


@pytest.mark.usefixtures("all_rough")
def test_factors_that_share_one_side_are_kept_apart():
    one, two, three = (constant(Machine(9, None), k) for k in (1, 2, 3))
    assert ends(spanning(one, two) @ spanning(one, three)) == (1, 6)
    assert ends(spanning(one, three) @ spanning(two, three)) == (2, 9)


@pytest.mark.usefixtures("all_rough")
def test_a_rough_product_is_hardly_wider_than_a_sharp_one():
    def width(guard):
        chance, m = random.Random(0), Machine(30, None, guard)
        A = fractions(chance, 4, 4, zeros=0)
        found = wide(m, A, A * (1 + F(1, 10**12))) @ constant(m, A)
        return np.array(found.upper) - np.array(found.lower)

    assert (width(30) < width(3)).all()
    assert (width(3) < width(30) * Decimal("1.1")).all()


@pytest.mark.usefixtures("all_rough")
def test_an_ill_conditioned_bracket_gets_all_the_digits_of_its_widths():
    slow = F(1, 10**8)
    found = least(Machine(30, None, 1), (slow / 3, 1 - slow, 0), lower="0.33333333", upper="0.33333334")
    assert ends(found) == (Decimal("0.33333333"), Decimal("0.33333334"))


NEAR = [F(x) + F(k, 10**places) for x in ("1/2", 1) for k in (-3, 0, 1, 4) for places in (1, 2, 3)]


@pytest.mark.parametrize("digits", [1, 2])
@pytest.mark.parametrize(
    ("blocks", "truth"),
    [
        (TRANSIENT, F(1, 2)),
        (NULL, 1),
        ((F(1, 4), F(1, 4), F(1, 2)), F(1, 2)),
        ((F(1, 5), F(3, 5), 0), F(1, 2)),
    ],
)
def test_no_rounding_lets_a_false_bracket_pass(blocks, truth, digits):
    numbers, accepted = [str(Decimal(x.numerator) / x.denominator) for x in {0, *NEAR}], 0
    for Z, V, Y in product(numbers, [None, "1.001", "1.1", "1.4"], [*numbers, "0.999", "0.99"]):
        with suppress(Rejected):
            found = least(Machine(digits, None), blocks, lower=Z, upper=Y, **{"slope": V} if V else {})
            assert found.lower[0][0] <= truth <= found.upper[0][0], (Z, V, Y)
            accepted += 1
    assert accepted


def test_the_missing_mass_is_rounded_up():
    """The first row of Z lacks 0.999, which two digits cannot hold, and all of that belongs to its first entry."""
    blocks, Z = (
        ([[F(999, 1000), F(1, 1000)], [0, 1]], np.zeros((2, 2)), np.zeros((2, 2))),
        [[0, 0.001], [0, 0]],
    )
    with pytest.raises(Rejected, match="too little room"):
        least(Machine(2, None), blocks, lower=Z, slope=np.ones((2, 2)), upper=[[0.995, 1], [1, 1]])


def test_each_side_of_a_product_is_kept_apart():
    m, X = Machine(2, None), [[Decimal("0.77")]]
    square = checker.Term((1, 1)) @ checker.Term((1, 1))
    assert m.evaluate(square, checker.Pair(X, X)) == ([[Decimal("0.59")]], [[Decimal("0.60")]])


def test_a_row_sum_is_bounded_by_the_largest_weight():
    term = checker.Term((2, 2)) @ constant(Machine(9, None), [[1, 0], [0, 3]])
    assert checker.row_sum_bounds(term, [F(1), F(1)]) == [3, 3]


@pytest.mark.usefixtures("all_rough")
@pytest.mark.parametrize("guard", [1, 2])
def test_the_exponential_follows_every_path_and_waits_until_its_terms_fall(guard):
    m = Machine(2, None, guard)
    found = m.exp(constant(m, np.eye(4, k=1) / 2**40), constant(m, [[0], [0], [0], [1]]))
    assert found.upper[0][0] >= F(1, 6 * 2**120)
    assert m.exponential(constant(m, 60), constant(m, 1)).terms + 1 >= 2 * 60


def test_a_term_of_the_exponential_is_divided_outward():
    third = checker.divided(checker.Pair([[Decimal(1)]], [[Decimal(1)]]), 3, 2)
    assert third == ([[Decimal("0.33")]], [[Decimal("0.34")]])


@pytest.mark.parametrize("is_upper", [False, True])
def test_the_steps_left_out_of_a_delay_are_counted(is_upper):
    """Erlang's of order 20 has hardly begun to end by the time 1, so its tail is all but 1."""
    m, n = Machine(30, Hints(30)), 20
    stages = checker.Stages(
        [[F(j == i + 1) for j in range(n)] for i in range(n)], [F(0)] * (n - 1) + [F(1)], [F(0)] * n
    )
    law = checker.StageBound(stages, constant(m, 0), constant(m, np.eye(n)[0]), is_upper=is_upper)
    m.digits = 1  # it sets the number of steps, and not the rounding
    lower, upper = ends(law.tail(F(1)))
    assert lower > 1 if is_upper else upper < 1 - F(1, 10**9)


def test_a_law_between_two_others_allows_for_their_totals():
    m = Machine(9, None)
    low, high = (
        SimpleNamespace(is_whole=False, tail=lambda _, p=p: constant(m, p)) for p in (F(1, 5), F(1, 4))
    )
    law = checker.Between(low, high, constant(m, F(1, 2)))
    assert ends(law.tail(F(1))) == (F(1, 10), F(1, 2)) and ends(law.cdf(F(1))) == (F(1, 2), F(9, 10))


def test_a_quotient_of_two_means_takes_the_far_ends():
    m = Machine(9, None)
    builder = SimpleNamespace(sides=[SimpleNamespace(total=constant(m, total)) for total in (1, 2)])
    assert ends(checker.ServersBuilder.quotient(builder, lambda _: constant(m, 1))) == (F(1, 2), 2)


def test_the_extremes_of_the_rows():
    least, largest = checker.extremes(constant(Machine(9, None), [[2, 5], [1, 7], [3, 6]]))
    assert (least.lower, largest.upper) == ([[1, 5]], [[3, 7]])


def test_a_rate_of_growth_lies_between_the_ratios_of_a_poor_vector():
    m = Machine(9, lambda *_: {"vector": ["1", "1"]})
    found = checker.decay_of(constant(m, [1, 1]), constant(m, [[1, 2], [3, 2]]))
    assert (found.lower, found.upper) == ([3], [5])


def test_a_lower_side_is_exact_only_if_both_bounds_on_its_residual_vanish():
    """R(x) = c − x, for a c that is only known to lie between 1 and 2."""
    equation = checker.Equation([0], [0], lambda X: matrix([[1]]) + -X, lambda X: matrix([[2]]) + -X)
    _, upper = checker.apply_theorem("x", matrix([[1]]), matrix([[3]]), equation, {})
    assert upper.entries() == [3]


def test_a_class_that_drifts_up_is_not_taken_for_stochastic():
    """G is ½, and 1 solves its equation too."""
    proof = {
        "classes": [{"states": [0], "potential": ["0"]}],
        "G": {"lower": [["1"]], "upper": [["1"]], "stochastic": [0]},
    }
    with pytest.raises(Rejected, match="not proved recurrent"):
        checker.passage_bracket(proof, [matrix([[x]]) for x in (1, -3, 2)])
