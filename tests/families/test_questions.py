"""What libraries return beside the stationary law, in the forms in which they return it. Each is also certified."""

from fractions import Fraction as F
from itertools import product

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import sparse

import cwaudit
from cwaudit import InputError, checker
from reference import chain as chains, finite
from reference._matrices import exact
from support import assert_encloses, codes, generator

GAME = np.array([[8, 0, 0, 0, 0], [3, 1, 4, 0, 0], [0, 2, 2, 4, 0], [0, 1, 2, 0, 5], [0, 0, 0, 0, 8]]) / 8
VISITS = np.array([[40, 32, 16], [20, 56, 28], [10, 18, 34]]) * F(1, 25)
ENDS = [[0.6, 0.4], [0.3, 0.7], [0.15, 0.85]]
RING = np.array([[4, 2, 2], [1, 6, 1], [3, 1, 4]]) / 8


@pytest.fixture(scope="module")
def certified(tmp_path_factory):
    """Runs a command, and requires that the checker's own formulas prove all of its figures."""

    def run(command, *arguments, **options):
        found = command(*arguments, certificate=path, **options)
        assert found.to_json()["certificate"]["covers"] == [*found.quantities]
        run.document = checker.load(path)
        checker.recheck(run.document)
        return found

    path = tmp_path_factory.mktemp("certified") / "c.json"
    with mpmath.workdps(60):
        yield run


def random_chain(seed, is_discrete):
    random = np.random.default_rng(seed)
    n = int(random.integers(2, 7))
    Q = generator(random.choice([0, 0, 0, 0, 0.125, 0.0625, 2.0**-30], (n, n)))
    return random, Q, {"P": Q + np.eye(n)} if is_discrete else {"Q": Q}


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.booleans())
def test_passages_and_returns_between_all_pairs_of_any_chain(certified, seed, is_discrete):
    _, Q, model = random_chain(seed, is_discrete)
    means, missed = finite.passage_matrix(Q)
    solved = certified(cwaudit.solve, model, only="passage_matrix")
    assert (np.isinf(solved["passage_matrix"].value) == missed).all()
    ends = {
        end: np.char.replace(solved.quantities["passage_matrix"][end], "inf", "0")
        for end in ("lower", "upper")
    }
    assert_encloses(ends, means, 16)

    # Kac's formula.
    law = cwaudit.solve(model, only="pi")["pi"].value.reshape(-1, len(Q)).sum(axis=0)
    with np.errstate(divide="ignore"):
        returns = 1 / (law if is_discrete else law * abs(Q.diagonal()))
    result = np.where(missed, np.inf, means.astype(float)) + np.diag(returns)
    assert certified(cwaudit.check, model, {"mfpt": result}, rtol=1e-14).verdict == "pass"
    result[0, 0] = 0
    assert cwaudit.check(model, {"mfpt": result}).verdict == "fail"


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.booleans())
def test_a_visit_within_an_interval(certified, seed, is_discrete):
    """Until time 2 the avoided states absorb, and are misses even if they are in the target."""
    random, Q, model = random_chain(seed, is_discrete)
    n = len(Q)
    target, avoid, start = random.random(n) < 0.4, random.random(n) < 0.3, np.arange(n) < 2
    if is_discrete:
        P, chance = exact(Q + np.eye(n)), F(0)
        for path in product(range(2), *[range(n)] * 3):
            if any(target[path[k]] and not avoid[[*path[:k]]].any() for k in (2, 3)):
                chance += np.prod(P[path[:-1], path[1:]]) / 2
    else:
        early = start @ finite.exponential(exact(Q) * ~avoid[:, None], 2) * ~avoid / 2
        chance = sum((early @ finite.exponential(exact(Q) * ~(avoid | target)[:, None], 1))[target])
    question = {"target": target, "avoid": avoid, "initial": start, "times": 3, "between": 2}
    solved = certified(cwaudit.solve, model, **question, only=["hitting_cdf", "hitting_tail"])
    assert_encloses(solved.quantities["hitting_cdf"], [chance], 16)
    assert solved["hitting_tail"].value == pytest.approx(float(1 - chance), rel=1e-15, abs=1e-50)


def test_the_stationary_start(certified):
    law, target = np.array(chains.stationary(RING)), np.array([False, False, True])
    start, question = law * ~target / law[:2].sum(), {"target": target, "initial": "stationary"}
    truth = finite.answers(RING, target, target & False, start, target * 1, 2, is_discrete=True)
    names = ["occupancy", "instant_reward", "hitting_cdf"]
    solved = certified(cwaudit.solve, {"P": RING}, **question, times=2, only=names)
    for name in names:
        assert_encloses(solved.quantities[name], truth[name], 16)
    mean = {"passage_time": float(start @ truth["passage_time"])}
    assert certified(cwaudit.check, {"P": RING}, mean, **question).verdict == "pass"

    def availability(P, initial, target):
        return {"availability": initial @ P @ target}

    assert cwaudit.verify({"P": RING}, solver=availability, **question, times=1).verdict == "pass"
    named = cwaudit.solve(
        {"P": RING, "states": ["a", "stationary", "c"]}, **question, times=0, only="transient"
    )
    assert named["transient"].value.tolist() == [[0, 1, 0]]


@pytest.mark.parametrize(
    ("name", "result", "question"),
    [
        ("absorption", ENDS, {}),
        ("fundamental", VISITS, {}),
        ("passage_time", VISITS.sum(axis=1), {"target": "0,4"}),
        ("hitting", [0.4, 0.7, 0.85], {"target": 4}),
        ("passage_time", [8 / 7], {"target": "!1"}),
    ],
)
def test_results_for_the_transient_states_alone(certified, name, result, question):
    assert certified(cwaudit.check, {"P": GAME}, {name: result}, **question).verdict == "pass"
    assert cwaudit.check({"P": GAME}, {name: np.array(result) * 1.001}, **question).verdict == "fail"


def test_labels_must_be_those_of_the_transient_states():
    model, result = {"P": GAME, "states": [*"abcde"]}, {"absorption": ENDS[::-1]}
    assert "transient-only" in codes(audit := cwaudit.check(model, result | {"states": [*"dcb"]}))
    assert audit.verdict == "pass"
    with pytest.raises(InputError, match="the transient states are b, c, d"):
        cwaudit.check(model, result | {"states": [*"cba"]})


@pytest.mark.parametrize("diagonal", [0, 1])
def test_a_leak_is_the_chain_with_one_more_state(certified, monkeypatch, diagonal):
    kept = GAME[1:4, 1:4] - diagonal * np.eye(3)
    asked = {"row_sums": "leak", "target": "leak", "only": ["fundamental", "total_reward"]}
    solved = certified(cwaudit.solve, {"Q": kept, "reward": [1, 0, 0]}, **asked)
    assert_encloses(solved.quantities["fundamental"], VISITS, 16)
    assert_encloses(solved.quantities["total_reward"], [*VISITS[:, 0], 0], 16)
    monkeypatch.setattr("cwaudit.files.memory.stays_sparse", lambda shape: True)
    listed = cwaudit.solve({"Q": sparse.csr_array(kept), "reward": [1, 0, 0]}, **asked)
    assert listed.to_json()["model"]["sha256"] == solved.to_json()["model"]["sha256"]


def test_under_a_leak_a_solver_gets_the_states_of_its_matrix():
    def solver(P, reward):
        return {"total_reward": np.linalg.solve(np.eye(2) - P, reward)}

    model = {"P": [[0.5, 0.25], [0.25, 0.25]], "reward": [1, 2]}
    assert cwaudit.verify(model, solver=solver, row_sums="leak", target="leak").verdict == "pass"


def test_the_blocks_of_an_overloaded_queue_do_not_name_its_figures(tmp_path):
    model, result = {"D0": -2, "D1": 2, "S0": -1, "S1": 1}, {"wait_probability": 1}
    cwaudit.check(model, result, certificate=(path := tmp_path / "c.json"))
    assert cwaudit.recheck(path, model=model, result=result).verdict == "pass"
    with pytest.raises(cwaudit.InputError, match="give --model too"):
        cwaudit.recheck(path, result=result)


def test_the_rounding_of_doubles_is_no_leak_and_a_typed_lack_is_one():
    asked = {"row_sums": "leak", "target": "leak", "only": "hitting"}
    assert cwaudit.solve({"P": [[1 / 3] * 3] * 3}, **asked)["hitting"].value.tolist() == [0, 0, 0, 1]
    assert cwaudit.solve({"P": [["0." + "3" * 20] * 3] * 3}, **asked)["hitting"].value.tolist() == [1] * 4


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        ({"P": GAME[1:4, 1:4]}, {}, "--row-sums leak adds"),
        ({"P": GAME * 1.1}, {"row_sums": "leak"}, "more than 1"),
        ({"down": 0.25, "local": 0.25, "up": 0.25}, {"row_sums": "leak"}, "is for a finite chain"),
        ({"P": GAME}, {"initial": "stationary"}, "not unique"),
        ({"P": RING}, {"initial": "stationary", "target": "0,1,2"}, "wholly in the target"),
        ({"P": RING}, {"initial": 0, "target": 1, "times": 2, "between": 3}, "later than the time 2"),
        (
            {"P": RING},
            {"initial": 0, "target": 1, "times": 2, "between": 0.5},
            "--between 0.5: .* whole steps",
        ),
        ({"P": RING}, {"only": "fundamental"}, "no transient state"),
        ({"A": RING / 3, "B": RING / 3, "C": RING / 3}, {}, "--map down=A,local=B,up=C"),
    ],
)
def test_what_cannot_be_asked(model, options, words):
    with pytest.raises(InputError, match=words):
        cwaudit.solve(model, **options)


WORK = ["wait_probability", "utilisation", "throughput"]
ERLANG = {"sigma": [1, 0], "S": [[-3, 3], [0, -3]]}


@pytest.mark.parametrize(
    ("model", "truth"),
    [
        ({"lambda": 2, "mu": 3}, [F(2, 3), F(2, 3), 2]),
        ({"lambda": 3, "mu": 3, "servers": 2}, [F(1, 3), F(1, 2), 3]),
        ({"lambda": 3, "mu": 3, "servers": 3, "capacity": 2}, [0, F(4, 15), F(12, 5)]),
        ({"lambda": 4, "mu": 3}, [1, 1, 3]),
        ({"lambda": 1.5} | ERLANG, [1, 1, 1.5]),
        ({"lambda": 6, "mu": 3, "servers": 2}, [1, 1, 6]),
        ({"lambda": 13, "servers": 2} | ERLANG, [1, 1, 3]),
    ],
)
def test_the_work_of_a_queue_also_in_overload(certified, model, truth):
    solved = certified(cwaudit.solve, model, only=WORK)
    for name, value in zip(WORK, truth, strict=True):
        assert_encloses(solved.quantities[name], [value], 16)


def test_an_overloaded_queue_is_solved_unasked_and_keeps_no_limit():
    desk = {"lambda": 13, "mu": 2, "servers": 6}
    assert cwaudit.check(desk, {"utilization": 13 / 12}).verdict == "fail"
    assert cwaudit.solve(desk).values == {"wait_probability": 1}
    assert cwaudit.solve(desk, vary="servers", require="utilisation>=0.5").to_json()["sized"] == {
        "servers": 7
    }


DESK, STARTED = (
    {"lambda": 6, "mu": 3, "servers": 2},
    {"initial": "stationary", "target": 2, "times": 3, "between": 2},
)


@pytest.mark.parametrize(
    ("model", "options", "arrays", "words"),
    [
        (DESK, {"only": WORK}, {"mu": ["3.000001"]}, "not proved overloaded"),
        (DESK, {"only": WORK}, {"capacity": ["5"]}, "never overloaded"),
        ({"lambda": 4, "mu": 3}, {"only": WORK}, {"capacity": ["5"]}, "no MAP/MAP/1 queue"),
        ({"lambda": 4, "mu": 3}, {"only": WORK}, {"up0": [["0"]], "down1": [["3"]]}, "no MAP/MAP/1 queue"),
        ({"lambda": 4, "mu": 3}, {"only": WORK}, {"up": [["0"]], "down": [["0"]]}, "one class with arrivals"),
        ({"lambda": 2, "mu": 3}, {"only": "utilisation"}, {"local1": [["0"]]}, "how many servers"),
        ({"P": RING}, STARTED | {"only": "hitting_cdf"}, {"between": ["4"]}, "interval of time is empty"),
        ({"P": RING}, STARTED | {"only": "hitting_cdf"}, {"P": [["0"] * 3] * 3}, "not one stationary start"),
        (
            {"P": RING},
            STARTED | {"only": "hitting_cdf"},
            {"P": [["0", "0", "1"]] * 2 + [["0"] * 3]},
            "is transient",
        ),
        ({"P": GAME}, {"only": "fundamental"}, {"P": [["0"] * 5] * 5}, "no state is transient"),
    ],
)
def test_the_checker_tests_each_hypothesis(certified, model, options, arrays, words):
    certified(cwaudit.solve, model, **options)
    certified.document["model"]["arrays"] |= arrays
    with pytest.raises(checker.Rejected, match=words):
        checker.recheck(certified.document)


def test_a_claim_has_only_a_form_of_its_own_quantity(certified):
    certified(cwaudit.check, {"P": GAME}, {"hitting": [0.4, 0.7, 0.85]}, target=4)
    assert "hitting of the transient states" in " ".join(checker.recheck(certified.document))
    certified.document["model"]["arrays"]["target"] = ["1"] * 5
    with pytest.raises(checker.Rejected, match="no state is transient"):
        checker.recheck(certified.document)
    for form in "returns", "other", 1:
        certified.document["claim"]["arguments"]["hitting"] = form
        with pytest.raises(checker.Malformed, match="form"):
            checker.recheck(certified.document)


def test_the_blocks_of_the_brownian_paper():
    blocks = {"down": RING / 2, "local": RING / 4 - np.eye(3), "up": np.eye(3) / 4}
    paper = {"A": blocks["down"], "B": -blocks["local"], "C": blocks["up"]}
    assert len({cwaudit.solve(model).to_json()["model"]["sha256"] for model in (blocks, paper)}) == 1


def test_a_model_of_stormpy(tmp_path):
    stormpy = pytest.importorskip("stormpy", reason="stormpy is not installed")
    (tmp_path / "m.sm").write_text(
        "ctmc module m x: [0..2] init 0; [go] x<2 -> 3: (x'=x+1); [] x=1 -> 1: (x'=0); endmodule "
        'label "full" = x=2; rewards "cost" x=1: 6; [go] true: 2; endrewards'
    )
    is_old = stormpy.__version__.startswith("1.")
    program = stormpy.parse_prism_program(
        str(tmp_path / "m.sm"), **{"prism_compat" + "ibility" * (not is_old): True}
    )
    exactly = stormpy.build_sparse_exact_model if is_old else stormpy.build_model[stormpy.Rational]
    for build in stormpy.build_model, exactly:
        solved = cwaudit.solve(build(program), target="full", reward="cost", only="total_reward")
        # It goes up 7/3 times, and stays at 1 for 1/3 in all.
        assert solved["total_reward"].value[0] == pytest.approx(2 * 7 / 3 + 6 / 3, rel=1e-15)
