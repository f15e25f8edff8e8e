import itertools
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import cwaudit
from cwaudit.algorithms.running import states
from cwaudit.arithmetic import FLOAT64
from cwaudit.audit.rearrangement import rearrangement
from cwaudit.families import FAMILIES
from cwaudit.testing import assert_accurate
from reference import fluid
from support import birth_death, codes, error, message, problem, queue, two_states


def reference(model, digits=30):
    return {
        name: np.array(values, dtype=object) for name, values in fluid.solve(**model, digits=digits).items()
    }


def rounded(model):
    return {name: values.astype(float) for name, values in reference(model).items()}


DENSE = cwaudit.example("random-dense", set={"n": 6})
OBLONG = cwaudit.example("random-dense", set={"n": 5})
RARE = queue([[0, 1, 1, 1e-30], [1, 0, 2, 0], [2, 1, 0, 0], [1, 0, 0, 0]], [1, 1, -3, -1])
AGEING = queue([[0, 2, 0.1, 0], [1, 0, 0, 0.1], [0, 0, 0, 2], [0, 0, 1, 0]], [1, -1, 1, -1])
TRUE = rounded(DENSE)


def test_one_entry_of_size_1e_minus_30_wrong_in_its_ninth_digit_fails():
    Psi = rounded(RARE)["Psi"]
    assert 1e-31 < Psi[0, 1] < 1e-29 and cwaudit.check(RARE, Psi, rtol=2e-16).verdict == "pass"
    Psi[0, 1] *= 1 + 1e-8
    audit = cwaudit.check(RARE, Psi)
    found = audit.quantities["Psi"]
    assert audit.verdict == "fail" and codes(audit) == {"normwise-only"}
    assert found["worst_entry"] == [0, 1] and found["normwise_error"]["upper"] < 2e-16
    assert (
        found["entries"]["digits"][0][1] in (7, 8)
        and min(np.ravel(found["entries"]["digits"])[[0, 2, 3]]) >= 15
    )
    assert (found["rows"], found["columns"]) == ([0, 1], [2, 3])


@pytest.mark.thorough
@settings(max_examples=25)
@given(st.sampled_from([*TRUE]), st.integers(0, 8), st.floats(-16, 1), st.sampled_from([-1, 1]))
def test_the_interval_holds_the_error_and_decides(name, flat, exponent, sign):
    values = TRUE[name].copy()
    values.flat[flat] *= 1 + sign * 10**exponent
    with mpmath.workdps(40):
        exact = (abs(values - EXACT[name]) / abs(EXACT[name])).max()
    audit = cwaudit.check(DENSE, {name: values}, rtol=1.234e-9)
    lower, upper = error(audit, name)
    assert lower <= exact <= upper <= 2 * lower and audit.verdict == ("pass" if exact <= 1.234e-9 else "fail")


EXACT = reference(DENSE)


def test_precision_rises_until_a_close_call_is_decided():
    third = Fraction(1, 3)
    for excess, verdict in (1, "fail"), (-1, "pass"):
        result = third * (1 + Fraction(1e-18) * (1 + Fraction(excess, 10**12)))
        assert cwaudit.check(two_states(1, 3), [[result]], rtol=1e-18).verdict == verdict


def test_an_error_equal_to_the_tolerance_is_undecided_beyond_the_reach_of_fractions(monkeypatch):
    assert cwaudit.check(two_states(1, 2), [[0.75]], rtol=0.5).verdict == "pass"
    monkeypatch.setattr("cwaudit.audit.precisions.MAX_EXACT_STATES", 1)
    audit = cwaudit.check(two_states(1, 2), [[0.75]], rtol=0.5)
    assert audit.verdict == "undecided" and "undecided" in codes(audit)


def test_more_digits_than_float64_are_judged_as_written():
    audit = cwaudit.check(two_states(1, 3), {"Psi": [["0." + "3" * 45 + "9" * 5]]}, rtol=1e-40)
    assert audit.verdict == "pass" and audit.quantities["Psi"]["correct_digits"] == 44


@pytest.mark.parametrize(
    ("model", "result", "expected"),
    [
        (two_states(1, 2), {"Psi": [[1.0]]}, {"non-minimal"}),
        (DENSE, {"Psi": TRUE["Psi"].T}, {"transposed"}),
        (DENSE, {"K": TRUE["K"].T}, {"transposed"}),
        (OBLONG, {"Psi": rounded(OBLONG)["Psi"].T}, {"transposed"}),
        (DENSE, {"Psi": TRUE["Psi"][[1, 2, 0]][:, ::-1]}, {"permuted"}),
        (birth_death(3, 1, 2), {"pi": np.array([1, 2, 4]) / 7}, {"permuted"}),
        (DENSE, {"Psi": TRUE["Psi_hat"]}, {"dual"}),
        (DENSE, {"Psi_hat": TRUE["Psi"]}, {"dual"}),
        (OBLONG, {"Psi": rounded(OBLONG)["Psi_hat"]}, {"dual"}),
        (DENSE, {"U": rounded(DENSE | {"c": -DENSE["c"]})["U"]}, {"dual"}),
        (DENSE, {"Psi": TRUE["Psi"] * (1 - 1e-7)}, {"early-stop"}),
        (two_states(1, 1), {"Psi": [[0.9999800001973863]]}, {"early-stop"}),
        (two_states(1, 1), {"Psi": [[1 - 1.23456789e-8]]}, {"ill-conditioned"}),
        (two_states(0.1, 0.1 - 1e-12), {"Psi": [[1 + 1.23456789e-9]]}, {"ill-conditioned"}),
        (DENSE, {"Psi": TRUE["Psi"].astype(np.float32)}, {"few-digits"}),
        (DENSE, {"Psi": TRUE["Psi"].astype(np.float32).astype(float)}, {"few-digits"}),
        (DENSE, {"Psi": np.char.mod("%.5g", TRUE["Psi"])}, {"few-digits"}),
        (DENSE, {"Psi": TRUE["Psi"].round(6)}, {"few-digits"}),
        (DENSE, {"Psi": np.where(np.eye(3), np.nan, TRUE["Psi"])}, {"not-finite"}),
        (DENSE, {"Psi": np.where(np.eye(3), np.inf, TRUE["Psi"])}, {"not-finite"}),
        (AGEING, {"Psi": rounded(AGEING)["Psi"] + [[0, 0], [1e-17, 0]]}, {"structural-zero"}),
        (
            AGEING,
            {"Psi": rounded(AGEING)["Psi"] - [[0, 0], [1e-17, 0]]},
            {"structural-zero", "negative-entries"},
        ),
        # Wrong for no reason that we know: no cause may be made up.
        (DENSE, {"Psi": TRUE["Psi"] * (1 + 1e-3 * np.cos(np.arange(9)).reshape(3, 3))}, set()),
        (DENSE, {"Psi": TRUE["Psi"] * (1 - 1e-6 * np.eye(3))}, set()),
        (DENSE, {"Psi": TRUE["Psi"] + 1e-6j}, set()),
    ],
)
def test_a_failure_names_its_cause_and_no_other(model, result, expected):
    audit = cwaudit.check(model, result)
    assert audit.verdict == "fail" and codes(audit) == expected


def test_the_stochastic_solution_of_a_transient_queue_is_non_minimal():
    model = DENSE | {"c": -DENSE["c"]}
    found = rounded(model)
    # Moving the zero eigenvalue of K to U gives the stochastic solution.
    values, vectors = np.linalg.eig(found["U"].T)
    y = vectors[:, values.real.argmax()].real
    other = found["Psi"] + np.outer(1 - found["Psi"].sum(axis=1), y / y.sum())
    assert codes(cwaudit.check(model, other)) == {"non-minimal"}


def test_the_order_that_a_permuted_result_needs_is_named():
    assert "rows 2, 0, 1" in message(cwaudit.check(DENSE, TRUE["Psi"][[1, 2, 0]]), "permuted")


@pytest.mark.parametrize("rows", [*itertools.permutations(range(4))][::5])
def test_rearrangements_are_found_when_all_rows_look_alike(rows):
    truth = np.array([np.roll([0.1, 0.2, 0.3, 0.4], k) for k in range(4)])
    given_matrix = truth[list(rows)][:, [2, 0, 1, 3]] + 1e-12 * np.arange(16).reshape(4, 4)
    assert given_matrix[np.ix_(*rearrangement(given_matrix, truth, 1e-9))] == pytest.approx(truth)
    assert rearrangement(np.sort(truth, axis=None).reshape(4, 4), truth, 1e-9) is None


def test_zero_tol_excuses_exact_zeros_and_nothing_else():
    Psi = rounded(AGEING)["Psi"] + [[0, 0], [3e-17, 0]]
    assert "--zero-tol 3.1e-17 would pass" in message(cwaudit.check(AGEING, Psi), "structural-zero")
    assert error(cwaudit.check(AGEING, Psi), "Psi") == (np.inf, np.inf)
    assert cwaudit.check(AGEING, Psi, zero_tol=3e-17).verdict == "pass"
    assert cwaudit.check(AGEING, Psi, zero_tol=2e-17).verdict == "fail"
    lost = rounded(RARE)["Psi"] * [1, 0]
    assert cwaudit.check(RARE, lost, zero_tol=1e-10).verdict == "fail"
    assert cwaudit.check(RARE, lost, floor=1e-15).verdict == "pass"
    assert error(cwaudit.check(AGEING, Psi, floor=1e-3), "Psi") == pytest.approx(
        (3e-14, 3e-14), rel=1e-12, abs=0
    )


def test_a_coarsely_printed_model_is_reported_even_if_the_result_passes(tmp_path):
    model = cwaudit.example("random-dense", set={"n": 4, "margin": 0.01})
    for name, array in model.items():
        np.savetxt(tmp_path / f"{name}.txt", array, fmt="%.5g")
    audit = cwaudit.check(tmp_path, rounded(model)["Psi"])
    assert audit.verdict == "fail" and "may not be to blame" in message(audit, "model-rounding")
    own = cwaudit.check(tmp_path, cwaudit.solve(tmp_path).values["Psi"])
    assert own.verdict == "pass" and "5 printed digits" in message(own, "model-rounding")


def test_the_condition_number_is_that_of_the_closed_form():
    # For x = Psi, D = (a + b)x / (a + b − 2bx), and x = a/b.
    assert cwaudit.check(two_states(1, 1.001), [[1.0]]).quantities["Psi"]["condition"] == pytest.approx(
        2001, rel=0.05
    )
    assert cwaudit.check(two_states(1, 1), [[1.0]]).quantities["Psi"]["condition"] == "inf"


@pytest.mark.parametrize("axis", [0, 2])
def test_a_history_is_measured_at_each_step_and_its_last_decides(axis):
    iterates = [state.G for state in states(problem(OBLONG).algorithm("sda", {})[0], FLOAT64, 50)]
    audit = cwaudit.check(OBLONG, {"Psi": np.stack(iterates, axis=axis)})
    Psi = rounded(OBLONG)["Psi"]
    errors = [step["error"]["upper"] for step in audit.to_json()["steps"]]
    assert audit.verdict == "pass" and errors == pytest.approx(
        [abs(G / Psi - 1).max() for G in iterates], rel=1e-12, abs=1e-15
    )
    assert cwaudit.check(OBLONG, iterates[::-1]).verdict == "fail"


def test_a_rare_state_that_comes_out_negative():
    audit = cwaudit.check(
        birth_death(4, 1e-8, 1), {"pi": [9.9999999e-01, 9.9999999e-09, 9.99999977e-17, -2.76845425e-25]}
    )
    assert (
        audit.verdict == "fail"
        and audit.quantities["pi"]["worst_entry"] == [3]
        and "negative-entries" in codes(audit)
    )


def test_an_entry_below_float64_is_judged_relative_to_its_smallest_normal():
    audit = cwaudit.check(birth_death(4, 1e-110, 1), [1, 1e-110, 1e-220, 0])
    assert audit.verdict == "pass" and "pi[3] = 1e-330" in message(audit, "underflow")
    assert cwaudit.check(birth_death(4, 1e-110, 1), [1, 1e-110, 1e-220, 1e-310]).verdict == "fail"


def test_several_classes_are_judged_against_the_result_s_own_mixture():
    model = {"P": [[0, 0.25, 0.75, 0], [0, 1, 0, 0], [0, 0, 0, 1], [0, 0, 1, 0]]}
    audit = cwaudit.check(model, [0, 0.25, 0.375, 0.375])
    assert audit.verdict == "pass" and "own class weights (0.25, 0.75)" in message(audit, "several-classes")
    assert cwaudit.check(model, [[0, 1, 0, 0], [0, 0, 0.5, 0.5]]).verdict == "pass"
    for wrong in (
        [0, 0.25, 0.5, 0.25],
        [0, 0.5, 0.75, 0.75],
        [0, -1, 1, 1],
        [0, 0, 0, 0],
        [0.1, 0.1, 0.4, 0.4],
    ):
        assert cwaudit.check(model, wrong).verdict == "fail"


def test_a_distribution_function_hides_its_tail():
    model = queue([[0, 2, 0], [1, 0, 1], [0, 2, 0]], [-1.5, -0.5, 0.5])
    audit = cwaudit.check(model, {"at": 20, "cdf": 1 - 2.2e-16, "moments": [1 / 6, 1 / 8]})
    assert audit.verdict == "pass" and audit.quantities["cdf"]["complement"]["correct_digits"] == 0
    assert "no digit of 1 − cdf" in message(audit, "hidden-tail")
    assert cwaudit.check(model, {"tail": 3.0580537442123945e-24}, at=[20], rtol=1e-15).verdict == "pass"


def test_an_imaginary_part_counts_against_the_complement_too():
    tail = np.exp(-20) / 2
    audit = cwaudit.check(two_states(1.5, 0.5), {"at": 20, "cdf": 1 - tail + 1e-11j})
    assert audit.quantities["cdf"]["complement"]["error"]["lower"] == pytest.approx(1e-11 / tail, rel=1e-3)


def test_butools_names_are_read():
    model = {"Q": [[-3, 3], [1, -1]], "R": np.diag([1, -1])}
    audit = cwaudit.check(
        model, {"mass0": [[0, 0.5]], "ini": [[0.5]], "K": [[-2]], "clo": [[1, 1]]}, rtol=1e-16
    )
    assert audit.verdict == "pass" and audit.quantities.keys() == {"mass", "ini", "K", "clo"}


def test_arrays_that_cannot_be_judged_are_listed():
    result = {"psi": [[0.5]], "mass": [0, 0], "density": [[0, 0]], "k": [1, 2], "note": "text", "time": 3}
    audit = cwaudit.check(two_states(1, 2), result)
    assert audit.verdict == "undecided" and audit.to_json()["declined"].keys() == result.keys() - {"psi"}


def test_the_quantity_can_be_named():
    assert cwaudit.check(DENSE, TRUE["K"], as_="K").verdict == "pass"
    assert cwaudit.check(DENSE, {"X": TRUE["U"], "Y": 1}, map="U=X").quantities.keys() == {"U"}
    assert cwaudit.check(DENSE, TRUE | {"K": TRUE["U"]}, only=["Psi", "U"]).verdict == "pass"


@pytest.mark.parametrize(
    ("result", "options", "complaint"),
    [
        ({"X": np.eye(3)}, {}, "nothing in the result can be judged .*--as"),
        ({"density": np.eye(6)}, {}, "needs its points"),
        ({"Psi": np.eye(4)}, {}, "array Psi is 4×4, but Psi of this model is 3×3"),
        (np.ones(9), {}, "vector of length 9.*--as"),
        ({"Psi": np.array([object()]), "K": np.eye(3)}, {}, "array Psi"),
        ({"Psi": np.eye(3)}, {"only": "K"}, "--only K"),
        ({"A": 1, "B": 2}, {"as_": "K"}, "holds 2 arrays"),
        ({"A": 1}, {"as_": "G"}, "--as G: a fluid model has no such quantity"),
        ({"A": 1}, {"map": "Psi=B"}, "no numeric array B"),
        ({"tail": 1, "at": -1}, {}, "array at: -1.0 is not a level"),
    ],
)
def test_a_result_that_cannot_be_judged_is_bad_input(result, options, complaint):
    with pytest.raises(cwaudit.InputError, match=complaint):
        cwaudit.check(DENSE, result, **options)


def test_a_sideways_array_that_is_nothing_known_is_bad_input():
    with pytest.raises(cwaudit.InputError, match="3×2, but Psi of this model is 2×3"):
        cwaudit.check(OBLONG, np.ones((3, 2)))


def test_the_assertion_fails_with_the_diagnosis_and_when_undecided():
    assert assert_accurate(DENSE, TRUE, rtol=2e-16).verdict == "pass"
    with pytest.raises(AssertionError, match="transpose"):
        assert_accurate(DENSE, TRUE["Psi"].T)
    with pytest.raises(AssertionError, match=r"(?i)undecided"):
        assert_accurate(two_states(1, 2), {"Psi": [[0.5]], "steps": 7}, strict=True)


CASE = {"T": [[-2, 2, 0], [1, -2, 1], [0, 2, -2]], "c": [-1.5, -0.5, 0.5]}
ERLANG = {"up": np.eye(2), "local": [[-5, 4], [0, -5]], "down": [[0, 0], [4, 0]], "local0": -np.eye(2)}


def solved(model, tmp_path, **options):
    cwaudit.solve(model, output=tmp_path / "solved.npz", **options)
    return dict(np.load(tmp_path / "solved.npz"))


def test_a_second_spelling_hides_no_quantity(tmp_path):
    right = solved(CASE, tmp_path)
    found = cwaudit.check(CASE, {"Psi": right["Psi"], "mass": 2 * right["mass"], "mass0": right["mass"]})
    assert found.verdict == "fail" and "taken from the array mass" in message(found, "not-judged")
    with pytest.raises(cwaudit.InputError, match="PSI and psi could each be Psi"):
        cwaudit.check(CASE, {"K": right["K"], "PSI": right["Psi"], "psi": right["Psi"]})
    with pytest.raises(cwaudit.InputError, match="mass0 is ragged"):
        cwaudit.check(CASE, {"K": right["K"], "mass0": [[1, 2], [3]]})
    assert cwaudit.check(CASE, {"k": right["K"]}).verdict == "pass"
    assert cwaudit.check(CASE, {"arr_0": right["K"]}, map="K=arr_0").verdict == "pass"


def test_a_result_is_mapped_in_the_file_of_its_model():
    both = {"down": 2, "local": -3, "up": 1, "G": 1, "rate": 0.7}
    assert cwaudit.check(both, both, map="R=rate").verdict == "fail"


def test_points_given_twice_must_agree(tmp_path):
    tail = solved(CASE, tmp_path, at=[1, 2, 5])["tail"]
    assert cwaudit.check(CASE, {"at": [1, 2, 5], "tail": tail}, at=[1, 2, 5]).verdict == "pass"
    for own, flag in ([1, 2, 5], [5]), ([7, 8, 9], [1, 2, 5]), (np.array([1, 2, 5]) + 1j, None):
        with pytest.raises(cwaudit.InputError, match=r"other points|complex"):
            cwaudit.check(CASE, {"at": own, "tail": tail}, at=flag)


def test_a_result_cannot_pass_the_limit_on_moments():
    with pytest.raises(cwaudit.InputError, match="limit is 1,000"):
        cwaudit.check(CASE, {"moments": np.ones(1001)})


@pytest.mark.thorough
@pytest.mark.parametrize("count", [2, 3, 4])
@pytest.mark.parametrize(("model", "name"), [(CASE, "U"), (CASE, "mass"), (CASE, "moments"), (ERLANG, "pi")])
def test_histories_as_matlab_and_numpy_stack_them(model, name, count, tmp_path):
    from scipy.io import savemat

    right = np.atleast_2d(solved(model, tmp_path, moments=3, levels=4)[name])
    for last in right, right.reshape(-1, 1) if name != "U" else right:
        iterates = [2 * last] * (count - 1) + [last]
        savemat(tmp_path / "pages.mat", {name: np.stack(iterates, axis=2)})
        for result in tmp_path / "pages.mat", {name: np.stack(iterates)}:
            assert cwaudit.check(model, result).verdict == "pass"


def test_a_cell_array_of_numbers_may_be_a_vector(tmp_path):
    cells = [np.array([[x]]) for x in solved(CASE, tmp_path, at=[1, 2])["tail"]]
    assert cwaudit.check(CASE, {"at": [1, 2], "tail": cells}).verdict == "pass"


@pytest.mark.parametrize(
    "example",
    ["cascade", "map-map-1", "slotted", "batch-arrivals", "batch-service", "np15", "circulant", "courtois"],
)
def test_the_residual_of_the_truth_is_rounding_alone(example):
    flags = {"family": "gm1"} if example == "batch-service" else {}
    model = cwaudit.example(example)
    solved = cwaudit.solve(model, **flags)
    defined = FAMILIES[solved.to_json()["model"]["family"]].residuals.keys() & {*solved}
    for factor in 1, 1 + 1e-6 * np.random.default_rng(0).random(1000):
        result = {name: (x := solved[name].value) * np.resize(factor, x.shape) for name in defined}
        for name, part in cwaudit.check(model, result, **flags).quantities.items():
            assert (part["residual"]["normwise"]["upper"] < 1e-15) == np.isscalar(factor), name
