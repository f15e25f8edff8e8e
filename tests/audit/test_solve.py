import json
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import scipy.io
import sympy
from hypothesis import given, settings

import cwaudit
from reference import chain, closed_forms, fluid
from support import assert_encloses, birth_death, codes, generator, message, queue, queues, two_states

MATRICES = ("Psi", "Psi_hat", "K", "U")
SHUFFLED = queue(
    [[0, 2, 0, 1e-6, 1], [1, 0, 3, 0, 0], [0, 1, 0, 2, 0], [5, 0, 1e-3, 0, 1], [0, 1, 0, 4, 0]],
    [-2, 0, 1.5, -1, 0.25],
)


def number(expression):
    return mpmath.mpf(str(sympy.N(expression, 300)))


@pytest.mark.thorough
@settings(max_examples=40)
@given(queues())
def test_any_small_queue_is_enclosed(model):
    solved, truth = cwaudit.solve(model, digits=25, only=MATRICES), fluid.solve(**model, digits=40)
    assert solved.verdict == "pass"
    for name in MATRICES:
        assert_encloses(solved.quantities[name], truth[name], 25, slack=1e-38)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("b", "regime"),
    [
        (0.3, "positive-recurrent"),
        (np.nextafter(1, 0), "positive-recurrent"),
        (1, "null-recurrent"),
        (np.nextafter(1, 2), "transient"),
        (1e200, "transient"),
        (1e-200, "positive-recurrent"),
    ],
)
def test_two_states_agree_with_the_closed_form_in_every_regime(b, regime):
    solved = cwaudit.solve(two_states(1, b, 3, 3), digits=60, at=[2.5])
    truth = closed_forms.two_state(1, float(b), 3, 3, 2.5)
    # Without a stationary law, --at asks for nothing that exists.
    assert solved.verdict == ("pass" if regime == "positive-recurrent" else "undecided")
    assert solved.to_json()["model"]["regime"] == regime and solved["Psi"].verdict == "pass"
    assert (
        ("mass" in solved.quantities) == (regime == "positive-recurrent") == ("declined" not in codes(solved))
    )
    with mpmath.workdps(300):
        for name in truth:
            values = [number(x) for x in np.array(truth[name], dtype=object).ravel()]
            assert_encloses(solved.quantities[name], values, 60, slack=1e-250)


def test_on_off_sources_agree_with_the_closed_form_far_out():
    model = cwaudit.example("on-off", set={"sources": 6, "on": 0.25, "capacity": 2.5})
    solved = cwaudit.solve(model, at=[0, 3, 600], digits=30, only="tail")
    with mpmath.workdps(300):
        truth = [number(closed_forms.on_off_tail(6, 0.25, 1, 2.5, x)) for x in (0, 3, 600)]
    assert truth[-1] < 1e-200
    assert_encloses(solved.quantities["tail"], truth, 30)


@pytest.mark.parametrize("T0", [None, generator(np.arange(25).reshape(5, 5) % 4)])
def test_the_stationary_law_with_zero_rates_in_any_order_and_any_boundary(T0):
    at = [0, 1e-9, 0.5, 40]
    solved = cwaudit.solve(SHUFFLED | ({} if T0 is None else {"T0": T0}), at=at, moments=3, digits=30)
    for name, truth in fluid.stationary(**SHUFFLED, at=at, moments=3, T0=T0).items():
        assert_encloses(solved.quantities[name], truth, 30)


def test_reordering_the_states_reorders_the_answer():
    order = np.array([4, 0, 3, 1, 2])
    plain = cwaudit.solve(SHUFFLED).values
    moved = cwaudit.solve({"T": SHUFFLED["T"][np.ix_(order, order)], "c": SHUFFLED["c"][order]}).values
    assert (moved["mass"] == plain["mass"][order]).all() and (moved["Psi"] == plain["Psi"][::-1]).all()


def test_quantiles_are_where_the_closed_form_tail_crosses():
    # The tail is ½·exp(−x).
    solved = cwaudit.solve(two_states(1.5, 0.5), quantile=[1, 0.75, 0.25, 1e-200], digits=30, only="quantile")
    with mpmath.workdps(60):
        truth = [0, 0, mpmath.log(2), -mpmath.log(2 * mpmath.mpf(1e-200))]
    assert_encloses(solved.quantities["quantile"], truth, 30)


def test_a_quantile_exactly_at_the_mass_is_settled_in_fractions():
    solved = cwaudit.solve(two_states(1.5, 0.5), quantile=[0.5], only="quantile")
    assert solved.verdict == "pass" and solved.quantities["quantile"]["upper"] == ["0"]


def test_entries_beyond_float64_are_enclosed():
    rates = np.diag([1e-120] * 4, 1) + np.diag([1] * 4, -1)
    model = queue(rates, [1, -2, 1, 1, -1])
    solved = cwaudit.solve(model, digits=20, only="Psi")
    truth = fluid.solve(**model, digits=30)["Psi"]
    assert 0 < truth[0][1] < mpmath.mpf("1e-400") and "underflow" in codes(solved)
    assert_encloses(solved.quantities["Psi"], truth, 20, slack=1e-28)


@pytest.mark.thorough
def test_two_null_classes_fed_by_transient_phases():
    rates = np.zeros((7, 7))
    rates[0, [1, 2, 4]] = rates[1, [0, 5]] = rates[2, 3] = rates[3, 2] = 1
    rates[4, 5], rates[5, 4], rates[5, 6], rates[6, 5] = 2, 2, 2.0**-30, 2.0**-30
    model = queue(rates, [1, -1, 1, -1, 2, -1, -1])
    solved, truth = cwaudit.solve(model, digits=25), fluid.solve(**model, digits=40)
    assert solved.to_json()["model"]["regime"] == "null-recurrent"
    for name in MATRICES:
        assert_encloses(solved.quantities[name], truth[name], 25, slack=1e-38)


@pytest.mark.parametrize(("diagonal", "regime"), [(-3, "killed"), (-1.9375, "surplus")])
def test_literal_row_sums_are_another_problem(diagonal, regime):
    solved = cwaudit.solve({"T": [[diagonal, 2], [0.5, -0.5]], "c": [1, -1]}, row_sums="literal", digits=30)
    with mpmath.workdps(60):  # the smaller root of x²/2 + (diagonal − ½)x + 2
        root = (0.5 - diagonal) - mpmath.sqrt((diagonal - 0.5) ** 2 - 4)
    assert_encloses(solved.quantities["Psi"], [root], 30)
    assert solved.to_json()["model"]["regime"] == regime and regime in message(solved, "declined")


def test_a_law_that_is_not_unique_or_not_there_is_declined():
    twice = queue(np.kron(np.eye(2), [[0, 2], [1, 0]]), [1, -1, 1, -1])
    assert "2 closed classes" in message(cwaudit.solve(twice), "declined")
    with pytest.raises(cwaudit.InputError, match=r"--only mass: .*transient"):
        cwaudit.solve(two_states(1, 2), only="mass")
    leaky = two_states(2, 1) | {"T0": [[-1, 1], [1, -2]]}
    assert "T0" in message(cwaudit.solve(leaky, row_sums="literal"), "declined")


def test_a_queue_that_never_rises_is_all_mass():
    solved = cwaudit.solve(queue([[0, 1], [3, 0]], [-1, 0]), at=[1], moments=1)
    assert solved.values["mass"].tolist() == [0.75, 0.25] and solved.values["Psi"].shape == (0, 1)
    assert solved.values["tail"] == solved.values["moments"] == 0


def test_a_thousand_digits():
    solved = cwaudit.solve(two_states(1, 3), digits=1000, only="Psi")
    assert_encloses(solved.quantities["Psi"], [Fraction(1, 3)], 1000, slack=0)


@pytest.mark.parametrize(
    "model",
    [
        birth_death(4, 1e-8, 1),
        birth_death(4, 1e-110, 1),
        birth_death(1, 1, 1),
        {"P": np.array([[0, 1, 0], [0.5, 0, 0.5], [0, 1, 0]])},
        {"Q": generator([[0, 1, 0, 0], [2, 0, 1e-200, 0], [0, 3e-200, 0, 5], [0, 0, 7, 0]])},
        {"Q": generator([[0, 1, 1], [0, 0, 2], [0, 3, 0]])},
    ],
)
def test_chains_agree_with_exact_rationals(model):
    (matrix,) = model.values()
    assert_encloses(cwaudit.solve(model, digits=40).quantities["pi"], chain.stationary(matrix), 40, slack=0)


def test_each_closed_class_gets_its_law():
    solved = cwaudit.solve({"P": [[0, 0.25, 0.75, 0], [0, 1, 0, 0], [0, 0, 0, 1], [0, 0, 1, 0]]})
    assert solved.values["pi"].tolist() == [[0, 1, 0, 0], [0, 0, 0.5, 0.5]]
    assert "{1} and {2, 3}" in message(solved, "several-classes")


@pytest.mark.parametrize("model", [SHUFFLED, two_states(1, 1), birth_death(3, 0.1, 1)])
def test_flint_and_mpmath_overlap(model):
    points = {"at": [0.5], "moments": 2} if model is SHUFFLED else {}
    flint, second = (cwaudit.solve(model, balls=balls, **points).quantities for balls in ("flint", "mpmath"))
    assert flint.keys() == second.keys()
    exact = np.vectorize(Fraction, otypes=[object])
    for name in flint:
        assert (exact(flint[name]["lower"]) <= exact(second[name]["upper"])).all()
        assert (exact(second[name]["lower"]) <= exact(flint[name]["upper"])).all()


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".json"])
def test_what_solve_writes_passes_check_at_the_last_bit(tmp_path, suffix):
    path = tmp_path / f"answer{suffix}"
    cwaudit.solve(SHUFFLED, output=path, at=[1, 2], moments=2, quantile=[1e-3])
    audit = cwaudit.check(SHUFFLED, path, rtol=1.2e-16)
    assert audit.verdict == "pass" and len(audit.quantities) == 10 and codes(audit) <= {"hidden-tail"}


def test_many_digits_go_into_text_and_binary_files_say_that_they_have_fewer(tmp_path):
    cwaudit.solve(two_states(1, 3), output=tmp_path / "Psi.json", digits=40, only="Psi")
    assert json.loads((tmp_path / "Psi.json").read_text())["Psi"][0][0].startswith("0." + "3" * 40)
    assert cwaudit.check(two_states(1, 3), tmp_path / "Psi.json", rtol=1e-40).verdict == "pass"
    assert "few-digits" in codes(cwaudit.solve(two_states(1, 3), output=tmp_path / "Psi.mat", digits=40))
    assert scipy.io.loadmat(tmp_path / "Psi.mat")["Psi"] == 1 / 3


def test_values_beyond_float64_survive_in_text_and_are_missed_aloud_in_binary(tmp_path):
    model, asked = two_states(1.5, 0.5), {"moments": 200, "at": [800], "only": ["moments", "tail"]}
    assert "cannot hold 30 entries of moments" in message(
        cwaudit.solve(model, output=tmp_path / "a.npz", **asked), "few-digits"
    )
    cwaudit.solve(model, output=tmp_path / "a.json", **asked)
    written = json.loads((tmp_path / "a.json").read_text())
    assert written["moments"][-1].endswith("e374") and written["tail"][0].endswith("e-348")
