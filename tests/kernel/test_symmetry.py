"""Rewards that cancel exactly are proved to, and no others."""

from fractions import Fraction as F

import numpy as np
import pytest
from scipy import sparse

import cwaudit
from cwaudit.arithmetic.sparse import SparseMatrix
from cwaudit.kernel import symmetry

N = 61
SIDES = np.sign(np.arange(N) - N // 2) * 1.0
ASKED = {"row_sums": "implied", "time": "continuous"}
WALK = sparse.diags_array([np.ones(N - 1), np.ones(N - 1)], offsets=[1, -1]).toarray()


def value(model, name, **question):
    solved = cwaudit.solve(model, only=name, **ASKED, **question)
    assert solved.verdict == "pass"
    return solved[name].value


def test_a_fair_game_gains_exactly_nothing():
    model, ends = {"Q": WALK, "reward": SIDES}, f"0,{N - 1}"
    assert value(model, "long_run") == 0
    assert value(model, "total_reward", target=ends)[N // 2 - 1 : N // 2 + 2].tolist() == [-14.5, 0, 14.5]
    assert (
        cwaudit.check(model, {"total_reward": 0.0}, target=ends, initial="20,40", **ASKED).verdict == "pass"
    )
    for name in "instant_reward", "cumulative_reward":
        assert value(model, name, initial="20,40", times=[2]) == 0
    assert (
        value(model | {"Q": WALK * abs(SIDES < 1)[:, None] * (SIDES > -1)[:, None]}, "long_run", initial=30)
        == 0
    )


@pytest.mark.parametrize("unfair", ["Q", "reward", "initial"])
def test_a_game_that_is_unfair_by_less_than_a_double_shows_gains_something(unfair):
    start = np.isin(np.arange(N), [20, 40]) / 2
    model = {
        name: np.frompyfunc(F, 1, 1)(x) for name, x in {"Q": WALK, "reward": SIDES, "initial": start}.items()
    }
    model[unfair][(30, 31) if unfair == "Q" else 40] += F(1, 10**40)
    found = cwaudit.check(model, {"total_reward": 0.0}, target=f"0,{N - 1}", **ASKED)
    assert found.verdict == "fail"


def test_a_drift_below_what_a_double_shows_gains_something_in_the_long_run():
    Q = np.frompyfunc(F, 1, 1)(WALK)
    Q[30, 31] += F(1, 10**40)
    assert cwaudit.check({"Q": Q, "reward": SIDES}, {"long_run": 0.0}, **ASKED).verdict == "fail"


def test_with_two_closed_classes_the_start_must_be_fair_too():
    """The game ends at either wall, and starts a shade more often near the upper one."""
    start = np.frompyfunc(F, 1, 1)(np.isin(np.arange(N), [20, 40]) / 2)
    start[[20, 40]] += -F(1, 10**40), F(1, 10**40)
    model = {"Q": WALK * (np.arange(N) % (N - 1) > 0)[:, None], "reward": SIDES, "initial": start}
    assert cwaudit.check(model, {"long_run": 0.0}, **ASKED).verdict == "fail"


def test_only_what_comes_before_the_target_need_be_fair():
    model = {"Q": WALK * np.where(np.arange(N) > 50, 3, 1)[:, None], "reward": SIDES + (np.arange(N) >= 50)}
    assert value(model, "total_reward", target="10,50")[30] == 0


@pytest.mark.parametrize(
    ("moves", "reward", "marks"),
    [
        ({}, [1, 2, 3], [0] * 6),
        ({(0, 2): 1, (1, 2): 2}, [1, -1, 0], None),
        ({(0, 2): 1, (1, 0): 1}, [1, -1, 0], None),
        ({(0, 2): 1}, [1, -1, 0], None),
    ],
    ids=["rewards", "rates", "ends", "counts"],
)
def test_a_wrong_guess_of_the_blocks_proves_nothing(monkeypatch, moves, reward, marks):
    monkeypatch.setattr(symmetry, "_marks", lambda rates, earned: marks or earned)
    rates = np.array([[moves.get((i, j), 0.0) for j in range(3)] for i in range(3)], dtype=float)
    blocks = symmetry.mirror_blocks(SparseMatrix.from_dense(rates), np.array(reward, dtype=float))
    assert len(np.unique(blocks)) == 6


def test_a_stationary_start_is_not_taken_for_its_weights():
    """The outer states mirror each other, but one of them is entered a shade more often."""
    Q = np.array([[0, 1, 0], [1, 0, 1 + F(1, 10**60)], [0, 1, 0]], dtype=object)
    asked = {"initial": "stationary", "target": 1} | ASKED
    assert cwaudit.check({"Q": Q, "reward": [-1, 0, 1]}, {"total_reward": 0.0}, **asked).verdict == "fail"
