"""The first-order worst case, against closed forms, exact runs with pushed roundings, and proved errors."""

import operator
from fractions import Fraction
from itertools import count

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import cwaudit
from cwaudit.audit import worst_case as choosing
from cwaudit.shadow import primitives
from cwaudit.shadow.worst_case import WorstCase
from support import codes, generator, message, queues, recorded

pytestmark = pytest.mark.usefixtures("in_this_process")
U = 2.0**-53
X, Y = np.random.default_rng(0).normal(size=(2, 9))


def worst(function, **arguments):
    """Of each entry of the result, absolutely and in units of u."""
    _, tape, cells = recorded(function, **arguments)
    return WorstCase(tape).of(cells.ravel(), np.ones(cells.size)) / U


def in_order(x):
    total = 0.0
    for term in x:
        total = total + term
    return total


def test_a_sum_in_order_is_off_by_its_partial_sums_and_one_in_any_order_by_n_minus_1_times_its_terms():
    assert worst(in_order, x=X) == pytest.approx(abs(X.cumsum()[1:]).sum())
    assert worst(lambda x: x.cumsum()[-1], x=X) == pytest.approx(abs(X.cumsum()[1:]).sum())
    assert worst(lambda x: x.sum(), x=X) == pytest.approx(8 * abs(X).sum())


def test_a_dot_product_is_off_by_n_times_its_terms_and_zeros_cost_nothing():
    assert worst(lambda x, y: x @ y, x=X, y=Y) == pytest.approx(9 * abs(X) @ abs(Y))
    sparse = np.where(np.arange(9) < 4, X, 0)
    assert worst(lambda x, y: x @ y, x=sparse, y=Y) == pytest.approx(4 * abs(sparse) @ abs(Y))


def test_a_solve_is_off_by_the_bound_of_gaussian_elimination():
    from scipy.linalg import lu

    A, (L, upper) = (A := np.random.default_rng(1).normal(size=(9, 9))), lu(A, permute_l=True)
    expected = 27 * abs(np.linalg.inv(A)) @ abs(L) @ abs(upper) @ abs(np.linalg.solve(A, X))
    assert worst(lambda A, b: np.linalg.solve(A, b), A=A, b=X) == pytest.approx(expected)


def pushed(function, arguments, signs):
    """The exact run in which operation k is off by the factor 1 + signs[k]·u; and the number of operations."""
    numbers = count()

    class Number(Fraction):
        pass

    def rounded(exact):
        return lambda x, y: Number(
            exact(Fraction(x), Fraction(y)) * (1 + signs.get(next(numbers), 0) * Fraction(U))
        )

    for name in ("add", "sub", "mul", "truediv"):
        setattr(Number, f"__{name}__", rounded(getattr(operator, name)))
    return Fraction(function(*map(Number, arguments))), next(numbers)


def scalar_reduction(down, local, up):
    kept, first = local, down
    for _ in range(3):
        gain = up * down / local
        kept, local, down, up = kept - gain, local - gain - gain, down * down / local, up * up / local
    return first / kept


@pytest.mark.parametrize("arguments", [(0.5, 0.9, 0.4), (0.3001, 0.6001, 0.3), (2.5, -0.7, 1.1)])
def test_roundings_pushed_the_worst_way_reach_it(arguments):
    exact, operations = pushed(scalar_reduction, arguments, {})
    signs = {
        k: int(np.sign(pushed(scalar_reduction, arguments, {k: 1})[0] - exact)) for k in range(operations)
    }
    reached = float(pushed(scalar_reduction, arguments, signs)[0] - exact) / U
    named = dict(zip(("down", "local", "up"), map(np.float64, arguments), strict=True))
    assert worst(scalar_reduction, **named) == pytest.approx(reached, rel=1e-9)


POSITIVE = np.random.default_rng(2).uniform(0.5, 1, (3, 4, 4))
OPERANDS = {
    primitives.PRODUCT: POSITIVE[:2],
    primitives.SOLVE: POSITIVE[:2],
    primitives.GTH: [POSITIVE[0] * (1 - np.eye(4)), POSITIVE[1][:, :1], POSITIVE[2]],
    primitives.EXPONENTIAL: POSITIVE[:1],
    primitives.ROW_SUMS: POSITIVE[:1],
    primitives.RUNNING_SUMS: POSITIVE[:1],
    primitives.DIVIDE: POSITIVE[:2],
    primitives.POWER: POSITIVE[:2],
} | dict.fromkeys(primitives.FUNCTIONS.values(), POSITIVE[:1])


@pytest.mark.parametrize("primitive", OPERANDS)
def test_the_sweeps_forward_and_backward_are_the_derivative_and_its_transpose(primitive):
    operands, random = OPERANDS[primitive], np.random.default_rng(3)
    changes, result = (
        [random.normal(size=x.shape) * (x != 0) for x in operands],
        primitive.in_floats(*operands),
    )
    above, below = (
        primitive.in_floats(*(x + h * d for x, d in zip(operands, changes, strict=True)))
        for h in (1e-7, -1e-7)
    )
    forward, weights = primitive.pushed(changes, result, *operands), random.normal(size=result.shape)
    assert forward == pytest.approx((above - below) / 2e-7, rel=1e-4, abs=1e-6)
    with np.errstate(divide="ignore"):
        backward = primitive.pulled_back(weights, result, *operands)
    assert sum((x * d).sum() for x, d in zip(backward, changes, strict=True)) == pytest.approx(
        (weights * forward).sum()
    )


@pytest.mark.thorough
@settings(max_examples=25)
@given(queues(), st.sampled_from(["sda", "adda", "glx-sda"]))
def test_no_proved_error_exceeds_it(model, algorithm):
    document = cwaudit.verify(model, algorithm=algorithm, worst_case=True, max_steps=30).to_json()
    for step in document.get("steps", ()):
        if "worst_case" in step and float(step["worst_case"]) < 1e-3:
            assert float(step["rounding"]["lower"]) <= step["worst_case"] * 1.01


def test_it_tells_triplets_from_elimination_and_the_estimator_finds_nearly_the_worst_entry(monkeypatch):
    def found(algorithm):
        return cwaudit.verify(cwaudit.example("weakly-connected"), algorithm=algorithm).to_json()[
            "algorithm"
        ]["worst_case"]

    accurate, plain = found("sda"), found("glx-sda")
    assert accurate["value"] < 1e-13 < 1e-9 < plain["value"] and accurate["of_all_entries"]
    monkeypatch.setattr(choosing, "CHEAP", 1)
    for algorithm, complete in ("sda", accurate), ("glx-sda", plain):
        assert not (estimate := found(algorithm))["of_all_entries"]
        assert 0.7 * complete["value"] < estimate["value"] <= complete["value"] * (1 + 1e-9)


def by_elimination(Q):
    A = Q.T.copy()
    A[-1] = 1
    return np.linalg.solve(A, np.eye(len(Q))[-1])


def test_a_pass_that_other_roundings_would_spoil_is_called_lucky():
    e = 2.0**-40
    audit = cwaudit.verify(
        {"Q": generator([[0, 1, 0, 0], [1, 0, e, 0], [0, e, 0, 1], [0, 0, 1, 0]])}, solver=by_elimination
    )
    assert audit.verdict == "pass" and "first order" in message(audit, "lucky")
    assert "lucky" not in codes(cwaudit.verify({"Q": generator(1 - np.eye(4))}, solver=by_elimination))


def test_where_it_would_take_long_the_summary_names_the_flag():
    model = cwaudit.example("random-dense", set={"n": 48})
    assert "--worst-case" in str(cwaudit.verify(model))
    assert (
        1e-15 < cwaudit.verify(model, worst_case=True).to_json()["algorithm"]["worst_case"]["value"] < 1e-11
    )
