"""QBDs: the truth, the stationary law, conventions and input."""

import json
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import cwaudit
from cwaudit import InputError, checker
from reference import qbd as reference
from support import assert_encloses, codes, error, generator, message, problem


def blocks(down, local, up, **boundary):
    """A model in continuous time, whatever the diagonal of `local`."""
    down, local, up = (np.atleast_2d(np.array(x, dtype=float)) for x in (down, local, up))
    return {"down": down, "local": generator(local) - np.diag((down + up).sum(axis=1)), "up": up, **boundary}


def three(model):
    return model["down"], model["local"], model["up"]


MM1 = cwaudit.example("mm1")
ERLANG = blocks([[0, 0], [4, 0]], [[0, 4], [0, 0]], np.eye(2))
UNEVEN = blocks([[3, 1], [0, 2]], [[0, 1], [5, 0]], [[1, 0], [0.5, 0.25]], local0=[[-2, 1], [1, -1.75]])
NULL = blocks([[0, 1], [2, 0]], [[0, 1], [1, 0]], [[0, 2], [1, 0]])
SEESAW = blocks([[0, 0], [1, 0]], np.zeros((2, 2)), [[0, 1], [0, 0]])
# Phase 2 steps up into a class with a bounded level, whose phase 0 then comes back for ever.
TRAP = blocks([[0, 0, 0], [1, 0, 0], [0, 0, 1]], np.zeros((3, 3)), [[0, 1, 0], [0, 0, 0], [1, 0, 0]])


@st.composite
def processes(draw):
    """Often reducible, with zero columns, stiffness, bounded levels and exactly zero drift."""
    n = draw(st.integers(1, 3))
    rate = st.sampled_from([0, 0, 0, 1, 2, 0.1, 1e-9, 1e4])
    down, local, up = np.reshape(draw(st.lists(rate, min_size=3 * n * n, max_size=3 * n * n)), (3, n, n))
    return blocks(down, local + local.T, down.T) if draw(st.integers(0, 5)) == 5 else blocks(down, local, up)


def assert_agrees_with_reference(model, path):
    result, truth = cwaudit.solve(model, certificate=path), reference.solve(*three(model), digits=25)
    assert result.verdict == "pass"
    assert set(result.quantities) == set(truth)
    for name in truth:
        assert_encloses(result.quantities[name], truth[name], 16, slack=1e-24)
    assert checker.recheck(json.loads(path.read_text()))


@settings(max_examples=15)
@given(processes())
def test_random_processes_agree_with_the_reference(tmp_path_factory, model):
    assert_agrees_with_reference(model, tmp_path_factory.mktemp("qbd") / "certificate.json")


@pytest.mark.parametrize(
    ("model", "regime"),
    [
        (ERLANG, "positive-recurrent"),
        (blocks(*three(UNEVEN)[::-1]), "transient"),
        (NULL, "null-recurrent"),
        (SEESAW, "bounded-level"),
        (TRAP, "bounded-level"),
    ],
)
def test_each_regime_agrees_with_the_reference(tmp_path, model, regime):
    assert problem(model).model.regime == regime
    assert_agrees_with_reference(model, tmp_path / "certificate.json")


def test_a_bounded_level_is_not_taken_for_a_recurrent_one():
    assert cwaudit.check(SEESAW, {"G": [[0.3, 0.7], [1, 0]]}).verdict == "fail"
    assert "R is infinite" in message(cwaudit.solve(TRAP), "declined")


def test_discrete_time_has_an_exact_diagonal():
    model = {"down": [[0, 0.75], [0.5, 0.25]], "local": [[0, 0.25], [0, 0]], "up": [[0, 0], [0.25, 0]]}
    found, truth = cwaudit.solve(model), reference.solve(*three(model), discrete=True)
    assert found.to_json()["model"]["time"] == "discrete"
    assert found.values["U"][0, 0] == 0
    for name in truth:
        assert_encloses(found.quantities[name], truth[name], 16)


def test_literal_rows_kill_or_leave_no_solution():
    killed = cwaudit.solve({"down": 2, "local": -4.5, "up": 1}, row_sums="literal")
    assert (killed.values["G"].item(), killed.values["R"].item()) == (0.5, 0.25)
    surplus = cwaudit.check({"down": 0.1, "local": 0.8, "up": 0.1}, {"G": 1.0}, row_sums="literal")
    assert surplus.verdict == "undecided"


def test_mpmath_balls_agree_with_flint():
    first, second = (cwaudit.solve(UNEVEN, at=[3], quantile=[0.01], balls=b) for b in ("flint", "mpmath"))
    assert second.verdict == "pass"
    assert all((first.values[name] == second.values[name]).all() for name in first.values)


@pytest.mark.parametrize("model", [UNEVEN, cwaudit.example("mph1", set={"phases": 3})])
def test_the_law_agrees_with_the_reference(model):
    found = cwaudit.solve(model, levels=6, at=[0, 1.5, 2, 3.99, 4, 5], moments=3).quantities
    truth = reference.stationary(
        *three(model), model["local0"], model.get("up0"), model.get("down1"), 6, moments=3
    )
    assert_encloses(found["pi"], np.concatenate(truth["pi"]), 16)
    assert_encloses(found["tail"], truth["tail"], 16)
    assert_encloses(found["moments"], truth["moments"], 16)


def test_mm1_far_out_and_near_criticality():
    far = cwaudit.solve(MM1, at=[700.5], quantile=[1e-200, 1, 0.9])
    assert_encloses(far.quantities["tail"], [Fraction(1, 2**701)], 16)
    assert far.values["quantile"].tolist() == [664, 0, 0]
    gap = 2.0**-40
    near = cwaudit.solve(
        cwaudit.example("mm1", set={"arrival": 1 - gap, "service": 1}), moments=1, quantile=[1e-6]
    )
    assert_encloses(near.quantities["moments"], [2**40 - 1], 16)
    with mpmath.workdps(40):
        assert near.values["quantile"].item() == mpmath.floor(mpmath.log(1e-6) / mpmath.log(1 - gap))


def test_a_tail_that_equals_the_probability_is_settled_in_fractions():
    assert cwaudit.solve(MM1, quantile=[0.5, 0.125]).values["quantile"].tolist() == [0, 2]
    assert cwaudit.check(cwaudit.example("mph1"), {"quantile": [0]}, quantile=[0.5]).verdict == "pass"


def test_the_boundary_decides():
    for local0, mean in ((-np.eye(2), Fraction(7, 8)), (ERLANG["local"] + ERLANG["down"], Fraction(3, 4))):
        assert_encloses(
            cwaudit.solve(ERLANG | {"local0": local0}, moments=1).quantities["moments"], [mean], 16
        )
    assert "moments" in cwaudit.solve(ERLANG, moments=1).to_json()["declined"]
    assert "another boundary" in message(
        cwaudit.check(ERLANG | {"local0": -np.eye(2)}, {"moments": 0.75}), "convention"
    )


@pytest.mark.parametrize(
    ("model", "options", "reason"),
    [
        (blocks(1, 0, 2, local0=-2), {}, "is transient"),
        (blocks(2, 0, 1, local0=-2), {"row_sums": "literal"}, "gain or lose mass"),
        (blocks(2 * np.eye(2), np.zeros((2, 2)), np.eye(2), local0=-np.eye(2)), {}, "2 closed classes"),
    ],
)
def test_a_law_that_does_not_exist_is_declined(model, options, reason):
    assert reason in cwaudit.solve(model, **options).to_json()["declined"]["pi"]


def test_a_result_tells_its_own_levels_and_is_never_renormalised():
    pi = cwaudit.solve(UNEVEN, levels=4).values["pi"]
    for result in (pi, pi.ravel(), pi[0], np.stack([pi / 2, pi])):
        assert cwaudit.check(UNEVEN, {"pi": result}).verdict == "pass"
    assert cwaudit.check(UNEVEN, {"pi": pi / pi.sum()}).verdict == "fail"
    assert "transposed" in codes(cwaudit.check(UNEVEN, {"pi": pi.T}))
    with pytest.raises(InputError, match="pi of this model is"):
        cwaudit.check(UNEVEN, {"pi": pi.ravel()[:5]})
    smaller = cwaudit.example("mph1")
    assert cwaudit.check(smaller, {"pi": cwaudit.solve(smaller).values["pi"][:5]}).verdict == "pass"


def test_a_cdf_near_one_hides_its_tail():
    result = cwaudit.check(MM1, {"at": [80], "cdf": [1.0]})
    assert result.verdict == "pass"
    assert "hidden-tail" in codes(result)


def test_reported_faults():
    early = cwaudit.check({"down": 0.25, "local": 0.5, "up": 0.25}, {"G": 0.9999800001973863})
    assert (early.verdict, "early-stop" in codes(early)) == ("fail", True)
    assert error(early, "G")[1] == pytest.approx(2e-5, rel=1e-3)

    nonsense = cwaudit.check({"down": 2, "local": -3, "up": 1}, {"G": 150.599, "R": 0.5})
    assert [nonsense.quantities[name]["verdict"] for name in "GR"] == ["fail", "pass"]

    model = {"down": np.eye(2) / 2, "local": [[0.25, 1e-20], [0.125, 0.125]], "up": np.eye(2) / 4}
    wiped = cwaudit.check(model, {"G": [[1, 0], [0.28077640640441515, 0.7192235935955849]]})
    assert (wiped.verdict, wiped.quantities["G"]["worst_entry"]) == ("fail", [0, 1])
    assert error(wiped, "G") == pytest.approx((1, 1))
    assert wiped.values["G"][0, 1] == pytest.approx(2.246211251235321e-20, rel=1e-15, abs=0)


def test_other_conventions_are_recognised():
    own, dual = cwaudit.solve(UNEVEN).values, cwaudit.solve(blocks(*three(UNEVEN)[::-1])).values
    outflows = -np.vstack([np.diag(UNEVEN["local0"]), *[np.diag(UNEVEN["local"])] * 199])
    jumps = cwaudit.solve(UNEVEN, levels=200).values["pi"] * outflows
    for name, result, code, words in (
        ("G", dual["G"], "dual", "exchanging down and up"),
        ("G", own["R"], "convention", "rate matrix"),
        ("G", dual["R"], "convention", "on the left"),
        ("R", dual["G"], "convention", "on the right"),
        ("U", own["U"] + np.eye(2), "convention", "discrete time"),
        ("pi", jumps[:3] / jumps.sum(), "convention", "jump chain"),
    ):
        assert words in message(cwaudit.check(UNEVEN, {name: result}), code)


def test_the_names_of_peers():
    assert cwaudit.check({"B": 2, "L": -3, "F": 1, "L0": -1}, {"pi0": 0.5, "R": 0.5}).verdict == "pass"
    numbered = {"A0": 1, "A1": -3, "A2": 2}
    with pytest.raises(InputError, match="--map down=A0,local=A1,up=A2"):
        cwaudit.solve(numbered)
    assert cwaudit.solve(numbered, map="down=A2,local=A1,up=A0").values["R"].item() == 0.5


@pytest.mark.parametrize(
    ("model", "complaint"),
    [
        (MM1 | {"up": -1}, "negative"),
        (MM1 | {"local": -4}, r"local \+ down \+ up: row 0 sums to -1"),
        (MM1 | {"local0": -3}, r"local0 \+ up: row 0 sums to -2"),
        (MM1 | {"down1": 1}, r"local \+ down1 \+ up: row 0 sums to -1"),
        (ERLANG | {"up": np.eye(3)}, "need 2×2"),
        (ERLANG | {"local0": -1}, "also needs the array up0, 1×2"),
        ({name: UNEVEN[name].T for name in ("down", "local", "up")}, "--transpose"),
    ],
)
def test_bad_input_is_refused_with_its_place(model, complaint):
    with pytest.raises(InputError, match=complaint):
        cwaudit.solve(model)


def test_cr_passes_on_every_kind_of_process():
    # Three steps up and then down again: the first steps of the reduction see no way back.
    detour = blocks(np.diag([0, 0, 0, 1, 1, 1, 1], 1), np.eye(8, k=-7), np.diag([1, 1, 1, 0, 0, 0, 0], 1))
    killed = UNEVEN | {"local": UNEVEN["local"] - np.eye(2)}
    for model in (MM1, ERLANG, NULL, SEESAW, TRAP, detour, killed, cwaudit.example("map-map-1")):
        result = cwaudit.verify(
            model, at=[2], moments=2, strict=False, row_sums="literal" if model is killed else None
        )
        assert result.verdict == "pass"
        assert all(error(result, name)[1] < 1e-13 for name in result.quantities)


def test_cr_goes_on_while_a_small_gain_still_moves_the_answer():
    lingering = blocks([[1e-9, 0], [1, 0]], np.zeros((2, 2)), [[1e-9, 1], [0, 0]])
    assert cwaudit.verify(lingering, rtol=1e-14).verdict == "pass"


def test_the_lemmas_hold_until_they_are_vacuous_or_an_entry_underflows():
    lemmas = {bound["name"]: bound for bound in cwaudit.verify(NULL).to_json()["bounds"]}
    assert [bound["status"] for bound in lemmas.values()] == ["holds"] * 4
    assert lemmas["Lemma 18"]["reason"] == "vacuous from step 46"  # 2·(ψ(2) + 4) = 248, just below 2⁸
    assert (
        "from step 10, where an entry underflows"
        in (cwaudit.verify(MM1, set={"tol": 1e-300}).to_json()["bounds"][0]["reason"])
    )


@pytest.mark.parametrize(
    ("model", "algorithm", "hypothesis"),
    [
        (UNEVEN, "textbook-cr", "Algorithm 1"),
        (SEESAW, "cr", "A5"),
        (blocks([[0, 2], [2, 0]], np.zeros((2, 2)), [[0, 1], [1, 0]]), "cr", "A6"),
        (blocks(1, 0, 0), "cr", "A6"),
    ],
)
def test_the_hypotheses_of_the_lemmas_are_checked(model, algorithm, hypothesis):
    for bound in cwaudit.verify(model, algorithm=algorithm).to_json()["bounds"]:
        assert bound["status"] == "not-applicable"
        assert hypothesis in bound["reason"]


@pytest.mark.parametrize("algorithm", ["textbook-cr", "lr"])
def test_the_baselines_lose_digits_only_near_criticality(algorithm):
    assert cwaudit.verify(UNEVEN, algorithm=algorithm).verdict == "pass"
    near = cwaudit.example("map-map-1", set={"load": 1 - 1e-9, "arrival_phases": 2, "service_phases": 2})
    assert cwaudit.verify(near, algorithm=algorithm).verdict == "fail"
    assert cwaudit.verify(near, rtol=1e-14).verdict == "pass"


def test_an_unfinished_run_fails():
    result = cwaudit.verify(UNEVEN, max_steps=1)
    assert (result.verdict, "not-converged" in codes(result)) == ("fail", True)
