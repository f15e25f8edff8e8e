from fractions import Fraction

import mpmath
import numpy as np
import pytest

import cwaudit
from cwaudit import InputError
from reference import finite
from support import assert_encloses, codes, generator, statuses

ERLANG = {"alpha": [1, 0, 0], "A": [[-2, 2, 0], [0, -2, 2], [0, 0, -2]]}
TRIPLET = {
    "M": [[0, -1.0, 0], [-0.3, 0, -0.7], [0, -1.0, 0]],
    "v": [1, 2.0, 1],
    "w": [0, 0, 1e-17],
    "b": [1, 0, 0],
}


def test_both_ends_of_an_erlang_law_keep_their_digits():
    times = [0, 2.0**-40, 500]
    solved = cwaudit.solve(ERLANG, times=times, moments=3)
    with mpmath.workdps(80):
        for name, ends in {"cdf": lambda t: (0, 2 * t), "tail": lambda t: (2 * t, mpmath.inf)}.items():
            assert_encloses(
                solved.quantities[name], [mpmath.gammainc(3, *ends(t), regularized=True) for t in times], 16
            )
        assert_encloses(
            solved.quantities["density"], [4 * mpmath.mpf(t) ** 2 * mpmath.exp(-2 * t) for t in times], 16
        )
    assert_encloses(solved.quantities["moments"], [1.5, 3, 7.5], 16)


def test_rounding_makes_no_exit_and_no_mass_at_zero():
    model = {"alpha": [0.3, 0.7, 0], "A": [[-0.3, 0.1, 0.2], [0.1, -0.8, 0.7], [0, 0, -1]]}
    audit = cwaudit.check(model, {"cdf": [0], "density": [0], "at": [0]})
    assert (audit.verdict, "derived-model" in codes(audit)) == ("pass", True)


def test_a_law_that_was_scaled_in_single_precision_is_a_law():
    law = np.full(30, np.float32(1 / 30) * np.float32(1 + 2**-22))
    assert law.sum(dtype=float) > 1 + 4 * 2**-24
    mean = cwaudit.solve({"alpha": law, "A": -np.eye(30)}, only="moments", moments=1)
    assert_encloses(mean.quantities["moments"], np.array([1]), 15)
    cwaudit.solve({"Q": generator(np.ones((30, 30))), "initial": law}, times=[1])
    with pytest.raises(InputError, match="a law sums to 1"):
        cwaudit.solve({"Q": generator(np.ones((300, 300))), "initial": np.full(300, 0.003, "f2")}, times=[1])


def test_theorem_4_1_holds_where_lu_has_no_digit():
    exact, rough = (cwaudit.verify(TRIPLET, algorithm=name) for name in ("gth", "lu"))
    assert (exact.verdict, statuses(exact), rough["x"].digits) == ("pass", {"Theorem 4.1": "holds"}, 0)
    assert statuses(cwaudit.verify(TRIPLET | {"b": [1, -1, 0]})) == {"Theorem 4.1": "not-applicable"}
    assert [*cwaudit.verify(TRIPLET, only="inverse")] == ["inverse"]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_triplet_states_its_matrix(sign):
    N, v = np.vectorize(Fraction)(np.abs(TRIPLET["M"])), np.array([1, 2, 1])
    inverse = finite.inverse(np.diag((N @ v + [0, 0, Fraction(1e-17)]) / v) - N)
    model = TRIPLET | {"M": sign * np.array(TRIPLET["M"]), "b": np.eye(3)[:, :2]}
    solved = cwaudit.solve(model, only=["x", "inverse"], digits=30)
    assert_encloses(solved.quantities["inverse"], inverse, 30)
    assert_encloses(solved.quantities["x"], inverse[:, :2], 30)


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        (ERLANG | {"alpha": [1, 1, 0]}, {}, "sums to 2"),
        ({"M": [[2, -1], [-1, 0]], "v": [1, 1], "w": [1, 1]}, {}, "column 1: 0 does not agree"),
        (ERLANG | {"alpha": [0, 0, 0]}, {}, "not to 0"),
        (ERLANG | {"A": [[-2, 3, 0], [0, -2, 2], [0, 0, -2]]}, {}, "row 0 sums to 1, but no row"),
        (ERLANG | {"A": generator(np.ones((3, 3)))}, {}, "never ends"),
        (ERLANG | {"A": np.eye(3) / 2}, {}, "as a chain with a target"),
        (ERLANG, {"row_sums": "normalise"}, "of a finite chain"),
        ({"A": [[1, 2], [0, 1]], "b": [1, 1]}, {}, "no positive entry"),
        ({"A": [[1, -2], [-2, 1]], "b": [1, 1]}, {}, "not proved to be a regular M-matrix"),
        ({"A": [[1, -1], [-1, 1]], "b": [1, 1]}, {}, "singular"),
        ({"A": [[1, 0], [0, 1]], "b": [1, 1, 1]}, {}, "has 2 rows"),
        ({"A": [[1, -2], [0, 1]], "b": [1, 1]}, {"algorithm": "gth"}, "or use lu"),
        (TRIPLET, {"time": "discrete"}, "cannot apply"),
        (TRIPLET | {"v": [1, 0, 1]}, {}, "every entry of v"),
        (
            TRIPLET | {"M": [[0, 1, 0], [-1, 0, -1], [0, -1, 0]]},
            {},
            "other entries off the diagonal are negative",
        ),
        (TRIPLET | {"M": [[5, -1, 0], [-1, 5, -1], [0, -1, 5]]}, {}, "does not agree with Mv = w"),
        ({"M": [[2.0005, -1], [-1, 2]], "v": [1, 1], "w": [1, 1]}, {}, "2.0005 does not agree with Mv = w"),
    ],
)
def test_what_is_no_such_model_is_refused(model, options, cause):
    with pytest.raises(InputError, match=cause):
        cwaudit.verify(model, **options)


def test_unasked_a_law_gives_its_moments():
    assert cwaudit.solve(ERLANG).values["moments"].tolist() == [1.5, 3]
