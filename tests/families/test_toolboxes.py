"""Models and results as BuTools, SMCSolver and Q-MAM have them, against closed forms."""

import json
import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from scipy.io import savemat

import cwaudit
from cwaudit import InputError
from cwaudit.families.fluid import delays
from cwaudit.matching import pairs
from support import assert_encloses, codes, error, generator, message, problem

MM1 = {"D0": -1, "D1": 1, "S0": -2, "S1": 2}
# The sojourn in M/M/1 at the load ½ is exponential. Here it has an order too many, and entries of both signs.
ALPHA, A = np.array([3.0, -2]), np.array([[-5.0, 4], [-6, 5]])
SOJOURN = {"sojourn_tail", "sojourn_cdf", "sojourn_moments"}
ON_OFF = {"Q": [[-2, 2], [1, -1]], "Rin": [2, 0], "Rout": [1, 1]}
FLUFLU = {"Qin": ON_OFF["Q"], "Rin": [2, 0], "Qout": [[-1, 1], [3, -3]], "Rout": [4, 0]}


def sha(model, **options):
    return problem(model, **options).statement.sha256


@pytest.mark.parametrize(
    ("result", "options"),
    [
        ({"stDistrME": (ALPHA, A)}, {}),
        ({"stDistrPH": [ALPHA.tolist(), A.tolist()]}, {}),
        ({"stDistrPH": [[ALPHA.tolist()], A.tolist()]}, {}),
        ({"stDistrPH": (np.ones((1, 1)), -np.ones((1, 1)))}, {}),
        ({"stDistrPH": (np.ones(1), -np.ones((1, 1)))}, {}),
        ({"sojourn": {"alpha": ALPHA, "A": A}}, {}),
        ({"sojourn_alpha": ALPHA, "sojourn_A": A}, {}),
        ({"soj_alpha": ALPHA, "Smat": A}, {}),
        ({"alpha": ALPHA, "A": A}, {"as_": "stDistrME"}),
        ((ALPHA, A), {"as_": "sojourn"}),
    ],
)
def test_a_pair_is_judged_by_the_law_that_it_defines(result, options):
    audit = cwaudit.check(MM1, result, strict=True, rtol=1e-15, **options)
    assert (audit.verdict, set(audit.quantities)) == ("pass", SOJOURN)
    assert cwaudit.check(MM1 | {"S0": -2.001, "S1": 2.001}, result, **options).verdict == "fail"


def test_a_pair_with_the_right_moments_can_fail_in_its_tail(tmp_path):
    result = {"stDistrPH": ([1 - 2.0**-60, 2.0**-60], [[-1, 0], [0, -0.5]])}
    savemat(
        tmp_path / "r.mat", {"stDistrPH": np.array([*map(np.array, result["stDistrPH"]), None], object)[:2]}
    )
    audit = cwaudit.check(MM1, tmp_path / "r.mat", times=80, moments=2, certificate=tmp_path / "c.json")
    assert [audit[name].verdict for name in ("sojourn_moments", "sojourn_tail")] == ["pass", "fail"]
    assert error(audit, "sojourn_tail") == pytest.approx([2.0**-60 * math.exp(40)] * 2)
    assert "not the pair (alpha, A)" in message(audit, "certificate-short")
    assert cwaudit.recheck(tmp_path / "c.json", result=tmp_path / "r.mat").verdict == "pass"
    assert cwaudit.recheck(tmp_path / "c.json", result={"stDistrPH": (ALPHA, A)}).verdict == "fail"


def test_the_width_of_a_pairs_values_counts(monkeypatch):
    monkeypatch.setattr(pairs, "PRECISIONS", [12])
    audit = cwaudit.check(MM1, {"stDistrME": (ALPHA, A)}, times=3, only="sojourn_tail")
    assert audit.verdict == "undecided"


def test_pairs_of_levels_and_waits():
    both = {"ncDistrMG": ([0.5], [[0.5]]), "soj_alpha": 1, "wait_alpha": 0.5, "Smat": -1, "stMoms": [1, 2]}
    audit = cwaudit.check(MM1, both, strict=True, times=[0, 700], at=[0, 1000], levels=30, rtol=1e-15)
    assert audit.verdict == "pass" and len(audit.quantities) == 10
    assert "defines: sojourn_tail, sojourn_cdf. The points are 0, 700." in message(audit, "law-as-pair")
    assert cwaudit.check(ON_OFF, {"flDistrPH": ([Fraction(2, 3)], [[-1]])}, strict=True).verdict == "pass"
    assert [*cwaudit.check(MM1, (ALPHA, A), as_="sojourn_tail").quantities] == ["sojourn_tail"]


@pytest.mark.parametrize("entry", [math.nan, math.inf, 1e4, 0])
def test_a_pair_that_is_no_law_does_not_pass(entry):
    assert cwaudit.check(MM1, {"stDistrPH": ([1.0], [[entry]])}, times=1e3).verdict == "fail"


@pytest.mark.parametrize(
    ("title", "rate", "other", "verdict"),
    [
        ("stDistrME", -1, 1e-3, "undecided"),
        ("stDistrME", -1, -1e-3, "pass"),
        ("stDistrME", -1, -1e30, "pass"),
        ("ncDistrMG", 0.5, -1.001, "undecided"),
        ("ncDistrMG", 0.5, -0.999, "pass"),
    ],
)
def test_a_pair_with_a_faint_mode_that_grows_has_no_moments(title, rate, other, verdict):
    pair = np.array([abs(rate), 1e-40]), np.diag([rate, other])
    assert cwaudit.check(MM1, {title: pair}).verdict == verdict


def test_no_pair_is_dropped_in_silence():
    twice = cwaudit.check(MM1, {"stDistrME": (ALPHA, A), "stDistrPH": ([1.0], [[-7.0]])}).to_json()
    assert twice["not_judged"] == ["(stDistrPH.alpha, stDistrPH.A)"]
    assert "say which law" in message(cwaudit.check(MM1, {"G": 1, "alpha": ALPHA, "A": A}), "not-judged")
    assert "does-not-exist" in codes(cwaudit.check(MM1 | {"D0": -3, "D1": 3}, {"stDistrME": (ALPHA, A)}))


@pytest.mark.parametrize(
    ("result", "options", "cause"),
    [
        ({"sojourn_alpha": [1, 0, 0], "sojourn_A": A}, {}, "a vector and a square matrix of its length"),
        ({"sojourn_alpha": ALPHA + 1j, "sojourn_A": A}, {}, "cannot be complex"),
        ({"x": [1, 2]}, {"as_": "sojourn"}, "must hold one pair"),
        ({"flDistrPH": (ALPHA, A)}, {}, "nothing in the result can be judged"),
    ],
)
def test_what_is_no_pair_is_refused(result, options, cause):
    with pytest.raises(InputError, match=cause):
        cwaudit.check(MM1, result, **options)


def test_a_drop_behind_a_constant_outflow_stays_as_long_as_the_level_it_finds(tmp_path):
    asked = {"times": [0, 92], "quantile": 2.0**-20, "only": ["sojourn_tail", "sojourn_quantile"]}
    solved = cwaudit.solve(ON_OFF, **asked, certificate=tmp_path / "c.json")
    assert solved.to_json()["certificate"]["covers"] == asked["only"]
    with mpmath.workdps(80):
        assert_encloses(solved.quantities["sojourn_tail"], [1, mpmath.exp(-92)], 16)
        assert_encloses(solved.quantities["sojourn_quantile"], [20 * mpmath.log(2)], 16)


@pytest.mark.parametrize("stops", [False, True])
def test_two_fluid_processes_keep_littles_law(stops, tmp_path):
    model, only = FLUFLU | {"srv0stop": stops}, ["mean_sojourn", "sojourn_moments"]
    solved = cwaudit.solve(model, moments=1, only=only, certificate=tmp_path / "c.json")
    assert solved["sojourn_moments"].value == solved["mean_sojourn"].value
    assert cwaudit.recheck(tmp_path / "c.json", model=model).verdict == "pass"
    own, other = np.kron(FLUFLU["Qin"], np.eye(2)), np.kron(np.eye(2), FLUFLU["Qout"])
    whole = {"Q": own + other, "Rin": [2, 2, 0, 0], "Rout": [4, 0, 4, 0]}
    assert sha(model) == sha(whole | ({"Q0": own + np.diag([0.5, 0, 0, 0]) @ other} if stops else {}))
    assert problem(model).model.serving[0].tolist() == [0, 1, 0, 1]


def test_states_of_one_outflow_that_lead_elsewhere_are_kept_apart(monkeypatch):
    cycle = {"Q": generator(np.roll(np.eye(3), 1, axis=1)), "Rin": [2, 0, 0], "Rout": [1, 1, 3]}
    solved = cwaudit.solve(cycle, moments=1, only=["mean_sojourn", "sojourn_moments"])
    assert solved["sojourn_moments"].value == solved["mean_sojourn"].value
    monkeypatch.setattr(delays, "MAX_ENTRIES", 2)
    with pytest.raises(InputError, match="more than 2"):
        cwaudit.solve(cycle, only="sojourn_moments")


def test_a_cdf_may_come_by_state():
    rest = math.exp(-1) / 3
    result = {"y": [[0, 1 / 3], [1 / 3 - rest, 2 / 3 - rest]], "x": [0, 1]}
    audit = cwaudit.check(ON_OFF, result, names="butools", only="cdf", strict=True)
    assert (audit.verdict, [*audit.quantities]) == ("pass", ["cdf_by_state"])
    assert cwaudit.check(ON_OFF, {"cdf": result["y"], "at": [0, 1]}, history=True).verdict == "fail"


BLOCKS = {"down": [[0, 0], [3, 4]], "local": [[-6, 5], [3, -12]], "up": [[1, 0], [2, 0]]}
SMC = dict(zip(("A0", "A1", "A2"), BLOCKS.values(), strict=True))
LONE = {"A0": 2, "A1": -3, "A2": 1, "B0": 2, "B1": -0.5}
PARTS = {"A0": 0.5, "A1": 0.25, "A2": 0.125, "A3": 0.125}
JOINED = {"A": [*PARTS.values()]}
ERLANG = {"sigma": [1, 0], "S": [[-4, 4], [0, -4]]}


@pytest.mark.parametrize(
    ("theirs", "options", "ours"),
    [
        ({"D": [np.array([[-1]]), np.array([[1]])], "service": [[[-2]], [[2]]]}, {}, MM1),
        ({"lambda": 1, "service": (*ERLANG.values(),)}, {}, {"lambda": 1} | ERLANG),
        (PARTS | {"B0": 0.75, "B1": 0.25}, {"names": "butools"}, JOINED | {"B": [0.75, 0.25]}),
        (PARTS | {"B": [1], "C0": 0.5}, {"names": "smcsolver"}, JOINED | {"B": [1], "down1": 0.5}),
        (
            PARTS | {"B0": 0.25, "B1": 0.75, "B2": 0.25, "B3": 0.125},
            {"names": "smcsolver", "family": "gm1"},
            JOINED | {"up0": 0.25, "B": [0.75, 0.25, 0.125]},
        ),
        (
            SMC | {"B0": [[0], [7]], "B1": -1, "B2": [[1, 0]]},
            {"names": "smcsolver"},
            BLOCKS | {"down1": [[0], [7]], "local0": -1, "up0": [[1, 0]]},
        ),
        (
            LONE | {"Boundary": [[0.5], [-2]]},  # R is ½, so A1 + R·A0 = −3 + 1
            {"names": "smcsolver"},
            {"down": 2, "local": -3, "up": 1, "down1": 2, "local0": -0.5, "up0": 0.5},
        ),
        (PARTS | {"B": np.zeros((0, 0))}, {"names": "smcsolver"}, JOINED | {"B": JOINED["A"]}),
        ({"C0": -1, "C1": 1, "D0": -2, "D1": 2}, {"names": "qmam"}, MM1),
        ({"D0": -1, "D1": 1, "mu": 2, "c": 3}, {"names": "qmam"}, {"lambda": 1, "mu": 2, "servers": 3}),
        ({"alpha": 1, "T": -1, "beta": [1, 0], "S": ERLANG["S"]}, {"names": "qmam"}, {"lambda": 1} | ERLANG),
    ],
)
def test_their_names_state_our_model(theirs, options, ours):
    assert sha(theirs, **options) == sha(ours, family=options.get("family"))
    assert problem(theirs, **options).unused == []


def test_their_conventions(run):
    U = np.eye(2) + cwaudit.solve(BLOCKS)["U"].value / 12
    np.savez("both.npz", **SMC, U=U, eta=cwaudit.solve(BLOCKS, only="decay_rate")["decay_rate"].value)
    flags = ["--names", "smcsolver"]
    status, out, _ = run("check", "both.npz", "both.npz", *flags, "--strict", "--certificate", "c.json")
    assert (status, "uniformised" in out) == (0, True)
    assert run("recheck", "c.json", "--model", "both.npz", "--result", "both.npz", *flags)[0] == 0
    assert run("recheck", "c.json", "--result", "both.npz")[0] == 1
    with open("c.json") as file:
        assert json.load(file)["reading"]["names"] == "smcsolver"
    both = PARTS | {"eta": math.sqrt(5) - 1}
    assert cwaudit.check(both, both, names="smcsolver", strict=True).verdict == "pass"
    assert (
        cwaudit.check({"C0": -1, "C1": 1, "D0": -2, "D1": 2}, {"ql": [0.5, 0.25]}, names="qmam").verdict
        == "pass"
    )


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        (MM1, {"names": "matlab"}, "butools, smcsolver, qmam"),
        ({"D": [[[-2]], [[1]], [[1]]], "mu": 3}, {}, "several classes are not offered"),
        (MM1 | {"MAP": [[[-1]], [[1]]]}, {}, r"D0 and MAP\(0\) both stand for D0"),
        (LONE | {"Boundary": [[0.5], [-1]]}, {"names": "smcsolver"}, "last 1 rows are not A1"),
        (LONE | {"Boundary": 0.5}, {"names": "smcsolver"}, "is 2×1"),
        (SMC | {"down": 1}, {"names": "smcsolver"}, "both stand for down"),
        (SMC | {"A4": np.eye(2)}, {"names": "smcsolver"}, "does not follow on"),
        (PARTS | {"A2": np.eye(2)}, {"names": "butools"}, "A2 is 2×2, unlike A0"),
        (FLUFLU, {}, "also needs the array srv0stop"),
        (FLUFLU | {"srv0stop": 2}, {}, "neither 0 nor 1"),
        (ON_OFF | {"capacity": 1}, {"only": "sojourn_moments"}, "not offered for a finite"),
        (ON_OFF | {"capacity": 1}, {"only": "cdf_by_state", "at": 1}, "only an infinite buffer"),
    ],
)
def test_what_cannot_be_read_their_way_is_refused(model, options, cause):
    with pytest.raises(InputError, match=cause):
        cwaudit.solve(model, **options)


def test_a_pair_of_one_phase_may_be_two_plain_numbers():
    queue = {"lambda": 1, "mu": 2}
    assert cwaudit.check(queue, {"sojourn": (1, -1), "ncDistrMG": [0.5, 0.5]}, strict=True).verdict == "pass"
    assert cwaudit.check(queue, {"sojourn": (1, -2)}).verdict == "fail"
    with pytest.raises(cwaudit.InputError, match="give it as level_alpha and level_A"):
        cwaudit.check(queue, {"level": [0.5, 0.5]})


def test_only_is_not_overridden_by_the_quantity_that_a_pair_is_said_to_be():
    with pytest.raises(cwaudit.InputError, match="--only cannot apply"):
        cwaudit.check(
            {"lambda": 1, "mu": 2}, {"alpha": 1, "A": -1}, as_="sojourn_tail", only="sojourn_moments"
        )


def test_erlang_a_is_not_taken_for_erlang_c():
    queue = {"lambda": 1, "mu": 1, "servers": 2, "theta": 1}
    with pytest.raises(cwaudit.InputError, match="--map abandon_rate=theta"):
        cwaudit.solve(queue)
    assert cwaudit.solve(queue, map="abandon_rate=theta")["mean_sojourn"].value == 1


def test_exact_decimals_hold_for_what_is_converted(tmp_path):
    """The walk's root is 21/10, which is no double."""
    (result := tmp_path / "result.json").write_text('{"eta": 2.1}')
    walk, options = {"A": [[[21]], [[-31]], [[10]]]}, {"names": "smcsolver", "family": "mg1", "rtol": 1e-25}
    assert cwaudit.check(walk, result, **options).verdict == "pass"
    assert cwaudit.check(walk, result, exact_decimals=False, **options).verdict == "fail"
