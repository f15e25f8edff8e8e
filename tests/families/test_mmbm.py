"""Markov-modulated Brownian motion: the truth, the algorithms, and what the paper says of them."""

import json
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import cwaudit
from cwaudit import InputError, checker
from cwaudit.algorithms.cyclic_reduction import Reduction, reduce
from cwaudit.guess.doubling import QuadraticSolver
from reference import mmbm as reference
from support import assert_encloses, codes, error, generator, message, problem, statuses


def motion(rates, d, v):
    return {"Q": generator(rates), "d": np.array(d, dtype=float), "v": np.array(v, dtype=float)}


NP15, NP15S = cwaudit.example("np15"), cwaudit.example("np15s")
CYCLE = [[0, 2, 0, 1], [0, 0, 3, 0], [1, 0, 0, 2], [4, 1, 0, 0]]
# One state of each kind, in an order that is not the algorithm's.
MIXED = motion(CYCLE, [-3, 0, 0.5, -1], [0, 0, 0, 2])
SMOOTH = motion(CYCLE, [-3, 0, 0.5, -1], [1, 0.5, 3, 2])
TRANSIENT = motion(CYCLE, [-0.5, 0, 0, 4], [0, 0, 0, 2])
NULL = motion([[0, 1], [1, 0]], [1, -1], [1, 0])
REDUCIBLE = motion([[0, 1, 1], [0, 0, 0], [0, 0, 0]], [1, -1, 2], [0, 1, 0])


@pytest.mark.thorough
@pytest.mark.parametrize("v", [[1e-30, 2e-30, 3e-30, 1e-30], [1e-30, 1, 0, 1e-12], [1e-40, 0, 1e-40, 0]])
def test_tiny_variances_take_no_doubling_in_balls_and_are_well_conditioned(v, monkeypatch, tmp_path):
    def in_floats_only(system, support, solve=QuadraticSolver.least_solution):
        assert isinstance(system.B, np.ndarray)
        return solve(system, support)

    monkeypatch.setattr(QuadraticSolver, "least_solution", in_floats_only)
    model = motion(CYCLE, [-3, 0.25, 0.5, -1], v)
    assert_agrees_with_reference(model, tmp_path / "certificate.json")
    assert cwaudit.solve(model, only="X").quantities["X"]["condition"] < 1000


@st.composite
def motions(draw):
    n = draw(st.integers(1, 3))

    def numbers(choices, size):
        return np.array(draw(st.lists(st.sampled_from(choices), min_size=size, max_size=size)), dtype=float)

    rates = numbers([0, 0, 1, 3, 0.1, 1e-6], n * n).reshape(n, n)
    d, v = numbers([-2, -1, 0, 1, 0.3], n), numbers([0, 0, 1, 1e-4], n)
    return motion(rates, np.where((d == 0) & (v == 0), -1, d), v)


def assert_agrees_with_reference(model, path):
    truth = reference.solve(model["Q"], model["d"], model["v"], [0, 1.5], digits=25)
    result = cwaudit.solve(model, at=[0, 1.5], moments=2, certificate=path, strict=False)
    assert result.verdict == "pass"
    assert set(result.quantities) == set(truth)
    for name in truth:
        assert_encloses(result.quantities[name], truth[name], 16, slack=1e-24)
    assert checker.recheck(json.loads(path.read_text()))


@settings(max_examples=10)
@given(motions())
def test_random_motions_agree_with_the_reference(tmp_path_factory, model):
    assert_agrees_with_reference(model, tmp_path_factory.mktemp("mmbm") / "certificate.json")


@pytest.mark.parametrize(
    ("model", "regime"),
    [(MIXED, "positive-recurrent"), (TRANSIENT, "transient"), (NULL, "null-recurrent"), (REDUCIBLE, "mixed")],
)
def test_each_regime_agrees_with_the_reference(tmp_path, model, regime):
    assert problem(model).model.regime == regime
    assert_agrees_with_reference(model, tmp_path / "certificate.json")


@pytest.mark.parametrize("boundary", [{}, {"T0": generator(np.ones((4, 4)))}])
def test_no_variance_gives_the_fluid_queue(boundary):
    asked, c = {"at": [0, 0.5, 30], "moments": 2, "quantile": [1e-9]}, [-3, 0, 0.5, 1]
    ours = cwaudit.solve(motion(CYCLE, c, np.zeros(4)) | boundary, **asked).values
    fluid = cwaudit.solve({"T": generator(CYCLE), "c": c} | boundary, **asked).values
    for name in ("mass", "density", "tail", "cdf", "moments", "quantile"):
        np.testing.assert_allclose(ours[name], fluid[name], rtol=3e-16)


def test_one_phase_is_reflected_brownian_motion():
    found = cwaudit.solve({"Q": 0, "d": -3, "sigma2": 4}, at=[300], moments=2, quantile=[0.25]).quantities
    with mpmath.workdps(60):
        tail, quantile = mpmath.exp(-450), mpmath.log(4) / 1.5
        density = 1.5 * tail
    truth = {"X": [-1.5], "mass": [0], "tail": [tail], "density": [density], "quantile": [quantile]}
    for name, values in (truth | {"moments": [Fraction(2, 3), Fraction(8, 9)]}).items():
        assert_encloses(found[name], values, 16)


def test_the_variance_is_halved_exactly():
    halved = problem({"Q": 0, "d": -1, "sigma2": 5e-324})
    assert halved.model.v.item() == Fraction(1, 2**1075)
    assert (
        problem({"Q": 0, "d": -1, "sigma2": 3}).statement.sha256
        == problem(motion([[0]], [-1], [1.5])).statement.sha256
    )


def test_mpmath_balls_agree_with_flint():
    first, second = (cwaudit.verify(MIXED, balls=balls) for balls in ("flint", "mpmath"))
    assert second.verdict == "pass"
    assert error(first, "X") == pytest.approx(error(second, "X"), rel=1e-3, abs=0)


@pytest.mark.thorough
@pytest.mark.parametrize("algorithm", ["cr", "cr-sda"])
def test_accurate_reduction_passes_on_every_kind_of_motion(algorithm):
    killed = MIXED | {"Q": MIXED["Q"] - np.eye(4)}
    falling = motion([[0, 1], [2, 0]], [-1, 0], [0, 0])
    for model in (MIXED, SMOOTH, TRANSIENT, NULL, REDUCIBLE, killed, falling, motion([[0]], [-1], [3])):
        result = cwaudit.verify(
            model,
            algorithm=algorithm,
            at=[0, 2],
            strict=False,
            row_sums="literal" if model is killed else None,
        )
        assert result.verdict == "pass"
        assert all(error(result, name)[1] < 1e-13 for name in result.quantities)


def test_the_pair_does_not_depend_on_h():
    result = cwaudit.verify(MIXED, set={"h": 0.003}, rtol=1e-13)
    assert (result.verdict, set(statuses(result).values())) == ("pass", {"holds"})
    with pytest.raises(InputError, match="negative in state 2"):
        cwaudit.verify(MIXED, set={"h": 10})


@pytest.mark.parametrize("algorithm", ["textbook-cr", "kk", "as", "qz", "ln"])
def test_the_baselines_solve_easy_motions(algorithm):
    for model in (SMOOTH,) if algorithm == "ln" else (SMOOTH, MIXED):
        result = cwaudit.verify(model, algorithm=algorithm, zero_tol=1e-13)
        assert result.verdict == "pass"
        assert ("float-only" in codes(result)) == (algorithm in ("kk", "as", "qz"))


def test_np15_is_right_in_every_entry_only_with_triplets():
    for model in (NP15, NP15S):
        result = cwaudit.verify(model, rtol=1e-13)
        assert (result.verdict, set(statuses(result).values())) == ("pass", {"holds"})
    for algorithm in ("kk", "qz"):
        result = cwaudit.verify(NP15, algorithm=algorithm)
        assert error(result, "X")[0] > 1e-9
        assert result.quantities["X"]["normwise_error"]["upper"] < 1e-10


def test_textbook_reduction_rises_above_lemma_18_on_np15():
    steps = cwaudit.verify(NP15, algorithm="textbook-cr").to_json()["steps"]
    assert {step["statuses"]["Lemma 18"] for step in steps} == {"not-applicable"}
    assert any(float(step["measured"]["Lemma 18"]["lower"]) > step["bounds"]["Lemma 18"] for step in steps)


def test_lemma_16_is_off_by_a_factor_near_two():
    def after_six_steps(down, up):
        state = Reduction.of(*np.array([down, 0, up, 0]).reshape(4, 1, 1))
        for _ in range(6):
            state = reduce(state)
        return state.A.item()

    change = after_six_steps(1e-3 * (1 + 1e-8), 1 - 1e-8) / after_six_steps(1e-3, 1) - 1
    assert 1.9 < change / (2**6 * 1e-8) < 2


def test_the_rows_of_x_and_psi_are_not_substochastic():
    assert cwaudit.solve(NP15).values["X"].sum(axis=1).max() > 0
    assert cwaudit.solve(motion([[0, 3], [1, 0]], [2, -1], [0, 0])).values["Psi"].item() == 2


def test_other_conventions_are_recognised():
    for change, name, code, words in (
        ({"v": SMOOTH["v"] / 2}, "X", "convention", "half the variance"),
        ({"v": SMOOTH["v"] * 2}, "moments", "convention", "twice the variance"),
        ({"d": -SMOOTH["d"]}, "X", "dual", "opposite drifts"),
    ):
        result = cwaudit.solve(SMOOTH | change, moments=2).values[name]
        assert words in message(cwaudit.check(SMOOTH, {name: result}), code)
    V, D = np.diag(SMOOTH["v"]), np.diag(SMOOTH["d"])
    values, vectors = np.linalg.eig(
        np.block([[0 * V, np.eye(4)], [np.linalg.solve(V, np.hstack([-SMOOTH["Q"], D]))]])
    )
    stable = vectors[:, np.argsort(values.real)[:4]]
    right = (stable[4:] @ np.linalg.inv(stable[:4])).real
    assert "on the right" in message(cwaudit.check(SMOOTH, {"X": right}), "convention")


@pytest.mark.parametrize(
    ("model", "options", "reason"),
    [
        (TRANSIENT, {}, "is transient"),
        (motion(np.zeros((2, 2)), [-1, -1], [1, 0]), {}, "2 closed classes"),
        (MIXED | {"T0": MIXED["Q"] - np.eye(4)}, {"row_sums": "literal"}, "rows of T0"),
    ],
)
def test_a_law_that_does_not_exist_is_declined(model, options, reason):
    assert reason in cwaudit.solve(model, **options).to_json()["declined"]["mass"]


@pytest.mark.parametrize(
    ("model", "options", "complaint"),
    [
        (MIXED | {"v": [0, -1, 0, 2]}, {}, "entry 1: -1 is negative"),
        (MIXED | {"d": [1, 2]}, {}, "there are 4 states"),
        (MIXED | {"sigma2": MIXED["v"]}, {}, "--map v=v"),
        (MIXED | {"T0": 2 * MIXED["Q"]}, {}, "row 3, column 0: 8 differs"),
        (motion([[0, 1], [0, 0]], [1, 0], [1, 0]), {}, "state 1 has neither drift nor variance"),
        (MIXED, {"time": "discrete"}, "continuous time"),
        (MIXED, {"algorithm": "ln"}, "state 0 has none"),
    ],
)
def test_bad_input_is_refused_with_its_place(model, options, complaint):
    with pytest.raises(InputError, match=complaint):
        cwaudit.verify(model, **options)


@pytest.mark.parametrize("name", ["rand", "imb"])
def test_the_random_examples_are_seeded(name):
    first, again, other = (cwaudit.example(name, set={"seed": seed, "zeros": 4}) for seed in (1, 1, 2))
    assert (first["Q"] == again["Q"]).all()
    assert (first["Q"] != other["Q"]).any()
    assert (first["v"] == 0).sum() == 4
    assert cwaudit.verify(first).verdict == "pass"
