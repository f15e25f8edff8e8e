"""The questions of a finite chain, against closed forms and reference/finite.py."""

import json
import math
from fractions import Fraction
from unittest.mock import Mock

import flint
import mpmath
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import sparse

import cwaudit
from cwaudit import InputError, checker
from cwaudit._errors import Undecided
from cwaudit.arithmetic import like
from cwaudit.guess import sparse as sparse_guesses, wells
from cwaudit.kernel import evolution, sojourns
from reference import finite
from support import assert_encloses, birth_death, codes, generator, message

STAGES = {"Q": [[-3, 3, 0], [0, -2, 2], [0, 0, 0]]}
FORK = {"Q": generator([[0, 1, 3, 0], [0, 0, 0, 2], [0, 0, 0, 0], [0, 0, 0, 0]])}
ALL = [
    "hitting",
    "passage_time",
    "total_reward",
    "absorption",
    "limit",
    "long_run",
    "transient",
    "transition",
]
ALL += ["hitting_cdf", "hitting_tail", "cumulative_reward", "occupancy", "instant_reward"]


@pytest.fixture(autouse=True, scope="module")
def _enough_digits():
    with mpmath.workdps(60):
        yield


def walk(n, up, down):
    """Sparse, with its diagonal."""
    rates = sparse.diags_array([[down] * (n - 1), [up] * (n - 1)], offsets=[-1, 1], dtype=float)
    return (rates - sparse.diags_array(rates.sum(axis=1))).tocsr()


def from_start(result, name):
    return {end: [x] for end, x in result._summary["quantities"][name]["from_initial"].items()}


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.booleans())
def test_every_quantity_of_a_random_chain(seed, is_discrete):
    random = np.random.default_rng(seed)
    n = int(random.integers(2, 6))
    rates = random.choice([0, 0, 0, 0.125, 0.0625, 2.0**-30], (n, n))
    question = {"target": random.random(n) < 0.3, "avoid": random.random(n) < 0.2}
    question |= {"initial": np.arange(n) < random.integers(1, n), "reward": random.choice([0, 1, 0.7], n)}
    truth = finite.answers(generator(rates), **question, time=3, is_discrete=is_discrete)
    model = {"P": generator(rates) + np.eye(n)} if is_discrete else {"Q": generator(rates)}
    solved = cwaudit.solve(model | question, times=3, only=ALL)
    assert solved.verdict == "pass"
    for name in ALL:
        quantity = solved.quantities[name]
        if name in ("passage_time", "total_reward"):
            assert (np.isinf(solved[name].value) == truth["missed"]).all()
            quantity = {end: [x.replace("inf", "0") for x in quantity[end]] for end in ("lower", "upper")}
        assert_encloses(quantity, truth[name], 16)


@pytest.mark.thorough
@pytest.mark.parametrize("balls", [None, "flint"])
@pytest.mark.parametrize("is_discrete", [False, True])
def test_a_sparse_chain_agrees_with_its_lumped_form(monkeypatch, balls, is_discrete):
    """Seven like components, counted one by one and only by how many have failed."""
    k, fail, repair = 7, 2.0**-12, 2.0**-6
    states = np.arange(2**k)
    rates = np.zeros((2**k, 2**k))
    for bit in 1 << np.arange(k):
        rates[states, states ^ bit] = np.where(states & bit, repair, fail)
    failed, counts = np.bitwise_count(states).astype(int), np.arange(k + 1)
    lumped = generator(np.diag((k - counts[:-1]) * fail, 1) + np.diag(counts[1:] * repair, -1))
    truth = finite.answers(lumped, counts >= 5, counts < 0, counts == 0, counts - 1, 40, is_discrete)
    monkeypatch.setattr(evolution, "MAX_SQUARED_STATES", 0)
    model = {"P": generator(rates) + np.eye(2**k)} if is_discrete else {"Q": generator(rates)}
    names = ["passage_time", "total_reward", "long_run", "hitting_cdf", "hitting_tail", "cumulative_reward"]
    question = {"target": failed >= 5, "initial": 0, "reward": failed - 1.0, "times": 40}
    solved = cwaudit.solve(model, **question, only=names, balls=balls)
    for name in names[:2]:
        assert_encloses(solved.quantities[name], truth[name][failed], 16)
    for name in names[2:]:
        assert_encloses(solved.quantities[name], truth[name], 16)


@pytest.mark.parametrize(
    ("reward", "avoid", "total"),
    [
        ([0, 0, -1, 0], None, None),  # it falls for ever
        ([-1, 0, 0, 0], None, None),  # it is −¼
        ([-1, 0, 1, 0], [0, 0, 1, 0], None),  # the gains end at once
        ([-1, 0, 1, 0], None, [math.inf, 0, math.inf, 0]),
        ([0, -1, 0, -1], None, [math.inf, -0.5, math.inf, 0]),
    ],
)
def test_a_missed_target_is_no_infinite_gain_where_reward_is_lost(tmp_path, reward, avoid, total):
    model, asked = FORK | ({"avoid": avoid} if avoid else {}), {"target": 3, "only": "total_reward"}
    cwaudit.solve(model | {"reward": [1] * 4}, **asked, certificate=tmp_path / "c.json")
    forged = checker.load(tmp_path / "c.json")
    forged["model"]["arrays"]["reward"], model["reward"] = [*map(str, reward)], reward
    if total:
        solved = cwaudit.solve(model, **asked, certificate=tmp_path / "c.json")
        assert solved.values["total_reward"].tolist() == total
        assert cwaudit.recheck(tmp_path / "c.json").verdict == "pass"
        return
    with pytest.raises(cwaudit.InputError, match="has a negative reward and may miss the target"):
        cwaudit.solve(model, target=3, require="total_reward>=0")
    with pytest.raises(checker.Rejected, match="may be no gain"):
        checker.recheck(forged)


@pytest.mark.parametrize(
    ("last", "options", "verdict"),
    [
        (-1e-320, {}, "fail"),
        (-5e-324, {"balls": "flint"}, "fail"),
        (Fraction(-1, 10**400), {}, "fail"),
        (-1e-320, {"floor": 1e-200}, "pass"),
        (-0.0, {}, "pass"),
        (5e-324, {}, "pass"),
    ],
)
def test_underflow_excuses_no_wrong_sign(tmp_path, last, options, verdict):
    """The last probability is 1e-330."""
    model = {"Q": [[-1e-300, 1e-300, 0], [1, -1, 1e-30], [0, 1, -1]]}
    audit = cwaudit.check(model, {"pi": [1, 1e-300, last]}, certificate=tmp_path / "c.json", **options)
    assert audit.verdict == verdict and (audit["pi"].digits == 0) == (verdict == "fail")
    assert f"The result {verdict}" in str(cwaudit.recheck(tmp_path / "c.json"))


def test_a_walk_that_must_climb_2000_steps_against_the_drift():
    Q = walk(2001, 1, 3)
    solved = cwaudit.solve(Q, target=2000, avoid=0, initial=1, only="hitting")
    truth = [Fraction(3**i - 1, 3**2000 - 1) for i in range(2001)]
    assert_encloses(solved.quantities["hitting"], truth, 16)
    assert from_start(solved, "hitting")["value"][0].endswith("e-954")
    assert solved.quantities["hitting"]["arithmetic"] == "compiled"
    climbing = cwaudit.solve(Q, target=2000, initial=0, only="passage_time")
    assert_encloses(from_start(climbing, "passage_time"), [sum((3**k - 1) // 2 for k in range(1, 2001))], 16)


def two_wells(steps, pull):
    """A walk that is drawn to the nearer end, and its law."""
    up = np.where(np.arange(steps) < steps // 2, 1, pull)
    down = pull + 1 - up
    weights = np.cumprod([Fraction(1), *map(Fraction, up.tolist(), down.tolist())])
    return generator(np.diag(up * 1.0, 1) + np.diag(down, -1)), weights / weights.sum()


def forbid_elimination(monkeypatch):
    monkeypatch.setattr(sojourns, "eliminate", Mock(side_effect=Undecided("as if it filled in")))


def test_a_narrow_chain_with_wells_is_eliminated_at_once(monkeypatch):
    monkeypatch.delattr(wells, "pins")
    Q, law = two_wells(300, 3)
    assert_encloses(cwaudit.solve(Q).quantities["pi"], law, 16)


def test_too_many_wells_are_left_to_elimination(monkeypatch):
    monkeypatch.setattr(wells, "MAX_PINS", 0)
    monkeypatch.setattr(sojourns, "eliminate", Mock(wraps=sojourns.eliminate))
    (Q, law), (other_Q, other_law) = two_wells(10, 2**12), two_wells(8, 2**14)
    solved = cwaudit.solve(sparse.kronsum(other_Q, Q))
    assert_encloses(solved.quantities["pi"], np.outer(law, other_law).ravel(), 16)
    assert sojourns.eliminate.call_args.args[-1] == math.inf


@pytest.mark.parametrize(("limit", "value"), [("MAX_PINS", 2), ("MAX_ENTRIES", 300)])
def test_of_too_many_shallow_wells_one_pins_a_factorisation(monkeypatch, limit, value):
    """Six wells and a rare exit, as if on a wide graph where Krylov steps fail."""
    monkeypatch.setattr(wells, limit, value)
    monkeypatch.setattr(sparse_guesses, "NARROW_CUT", 0)
    monkeypatch.setattr(sparse_guesses, "_Iterative", lambda *_: lambda *_: None)
    forbid_elimination(monkeypatch)
    search, found = wells.pins, []
    monkeypatch.setattr(wells, "pins", lambda *given: found.append(search(*given)) or found[-1])
    up = np.tile(np.repeat([4.0, 1.0], 12), 6)
    down, up[-1] = 5 - up, 2.0**-40
    Q = generator(np.diag(up, 1) + np.diag(down, -1))
    solved = cwaudit.solve(Q, target=len(up), initial=0, only="passage_time")
    weights = np.cumprod([1, *(Fraction(u) / Fraction(d) for u, d in zip(up, down, strict=True))])[:-1]
    truth = sum(weights.cumsum() / (weights * [Fraction(u) for u in up]))
    assert_encloses(from_start(solved, "passage_time"), [truth], 16)
    assert [len(pins) for pins in found] == [1]


def test_each_of_four_wells_is_pinned(monkeypatch):
    forbid_elimination(monkeypatch)
    (Q, law), (other_Q, other_law) = two_wells(30, 64), two_wells(25, 200)
    solved = cwaudit.solve(sparse.kronsum(other_Q, Q))
    assert_encloses(solved.quantities["pi"], np.outer(law, other_law).ravel(), 16)


@pytest.mark.parametrize("pins", [[], [5], [70, 3, 3, 4, 41], range(20), range(80)])
def test_any_pins_give_the_right_answer(monkeypatch, pins):
    """On a ring with chords, which is not reversible. Its moves from the target all lead to the start."""
    n, bracketed = 100, sojourns._bracketed
    random, states, rates = np.random.default_rng(1), np.arange(n), np.zeros((n, n))
    for step in (1, 7):
        rates[states[:-1], (states[:-1] + step) % n] = random.integers(1, 9, n - 1)
    rates[-1, 0] = 1
    Q = generator(rates)
    A = -flint.fmpq_mat(Q[:-1, :-1].astype(int).tolist())
    inverse = np.array([[Fraction(int(x.p), int(x.q)) for x in row] for row in A.inv().tolist()])
    cycle = np.append(inverse[0], 1)

    def only_on_the_last_try(e, stay, gains, B, transposed, is_last_try=False):
        if not is_last_try:
            raise Undecided("as if ill conditioned")
        return bracketed(e, stay, gains, B, transposed, is_last_try)

    monkeypatch.setattr(sojourns, "_bracketed", only_on_the_last_try)
    monkeypatch.setattr(wells, "pins", lambda *_: np.array(pins, dtype=int))
    forbid_elimination(monkeypatch)
    solved = cwaudit.solve(Q, target=n - 1, only=["pi", "passage_time"])
    assert_encloses(solved.quantities["pi"], cycle / cycle.sum(), 16)
    assert_encloses(solved.quantities["passage_time"], [*inverse.sum(axis=1), 0], 16)


def test_a_large_chain_stays_sparse_from_the_model_to_the_report(tmp_path):
    n, report = 20_000, tmp_path / "report.md"
    pi = 0.5 ** np.arange(1, n + 1)
    pi[7] *= 1 + 1e-5
    audit = cwaudit.check(walk(n, 1, 2), {"pi": pi}, report=report)
    part = audit._summary["quantities"]["pi"]
    assert (audit.verdict, part["worst_entry"]) == ("fail", [7])
    assert sum(part["entries_by_digits"]) == n
    assert sum(part["entries_by_digits"][:6]) == 1
    assert "Correct digits | Entries" in " ".join(report.read_text().split())
    assert report.stat().st_size < 20_000


def test_states_behind_many_loops_are_sized_by_sweeps(monkeypatch):
    """In the order of these states a sweep follows few moves, so the first sizes are many decades too small."""
    monkeypatch.setattr(sparse_guesses, "NARROW_CUT", 0)
    monkeypatch.setattr(sparse_guesses, "WIDEST_CUT", 0)
    forbid_elimination(monkeypatch)
    side, order = walk(60, 1, 4), np.random.default_rng(0).permutation(3600)
    solved = cwaudit.solve(
        sparse.kronsum(side, side).tocsr()[order][:, order], target=int(order.argmax()), only="long_run"
    )
    assert_encloses(solved.quantities["long_run"], [(3 / Fraction(4**60 - 1)) ** 2], 16)


def test_a_grid_whose_law_leaves_the_range_of_doubles():
    side = walk(80, 2.0**-10, 1)
    solved = cwaudit.solve(sparse.kronsum(side, side))
    total = sum(Fraction(1, 2 ** (10 * k)) for k in range(80)) ** 2
    ends = {end: solved.quantities["pi"][end][::79] for end in ("lower", "upper")}
    assert_encloses(
        ends, [Fraction(1, 2 ** (10 * sum(divmod(i, 80)))) / total for i in range(0, 6400, 79)], 16
    )


@pytest.mark.parametrize("scale", [2.0**-1000, 2.0**1000])
def test_sweeps_solve_a_chain_at_any_scale(monkeypatch, scale):
    monkeypatch.setattr(sparse_guesses, "NARROW_CUT", 0)
    monkeypatch.setattr(sparse_guesses, "WIDEST_CUT", 0)
    forbid_elimination(monkeypatch)
    side = walk(12, 2.0**-20, 1) * scale
    solved = cwaudit.solve(sparse.kronsum(side, side), target=143, only="long_run")
    total = sum(Fraction(1, 2 ** (20 * k)) for k in range(12))
    assert_encloses(solved.quantities["long_run"], [Fraction(1, 2**440) / total**2], 16)


def test_a_wide_graph_is_solved_by_krylov_steps():
    Q = part = walk(2, 1, 4)
    for _ in range(12):
        Q = sparse.kronsum(Q, part)
    failed = np.bitwise_count(np.arange(2**13))
    solved = cwaudit.solve(Q, target=failed == 13, only="long_run")
    assert_encloses(solved.quantities["long_run"], [Fraction(1, 5**13)], 16)


@pytest.mark.parametrize("is_discrete", [False, True])
def test_a_long_time_is_reached_without_stepping_all_the_way(monkeypatch, is_discrete):
    monkeypatch.setattr(evolution, "SQUARED_STATES", 2)
    monkeypatch.setattr(evolution, "MAX_SQUARED_STATES", 2)
    Q, target = birth_death(5, 2.0**-12, 0.5)["Q"], np.arange(5) == 4
    model, times = ({"P": Q + np.eye(5)} if is_discrete else {"Q": Q}), [7, 10**5]
    solved = cwaudit.solve(model, target=4, initial=0, times=times, only="hitting_cdf")
    with mpmath.workdps(80):
        stopped = mpmath.matrix((Q * ~target[:, None]).tolist())
        truth = [
            ((stopped + mpmath.eye(5)) ** t if is_discrete else mpmath.expm(stopped * t))[0, 4] for t in times
        ]
        assert_encloses(solved.quantities["hitting_cdf"], truth, 16)


def test_a_law_that_never_settles_is_undecided_at_the_limit(monkeypatch):
    for name, value in {"SQUARED_STATES": 1, "MAX_SQUARED_STATES": 1, "MAX_SLOW_WORK": 1000}.items():
        monkeypatch.setattr(evolution, name, value)
    solved = cwaudit.solve({"P": [[0, 1], [1, 0]]}, initial=0, times=10**9, only="transient")
    assert solved.verdict == "undecided"
    assert "had not settled" in message(solved, "undecided")


def test_stiff_rates_and_a_long_time():
    solved = cwaudit.solve({"Q": [[-1e-9, 1e-9], [1e9, -1e9]]}, initial=0, times=1e12, only="transient")
    total = Fraction(1e-9) + Fraction(1e9)
    assert_encloses(solved.quantities["transient"], [Fraction(1e9) / total, Fraction(1e-9) / total], 16)


@pytest.mark.parametrize(
    ("given", "verdict"),
    [(math.inf, "pass"), (0, "fail"), (1e308, "fail"), (-math.inf, "fail"), (math.nan, "fail")],
)
def test_an_infinite_mean_must_be_given_as_infinite(given, verdict):
    audit = cwaudit.check(FORK, {"mfpt": [given, 0.5, math.inf, 0]}, target=3)
    assert audit.verdict == verdict
    assert ("infinite" in codes(audit)) == (verdict == "fail")
    assert audit["passage_time"].lower.tolist() == pytest.approx([math.inf, 0.5, math.inf, 0])
    assert cwaudit.check(FORK, value=given, as_="mfpt", target=3, initial="0,1").verdict == verdict
    assert cwaudit.check(FORK, {"mfpt": [math.inf] * 3 + [0]}, target=3).verdict == "fail"


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["out.json", "out.npz"])
@pytest.mark.parametrize("digits", [16, 30])
def test_what_solve_writes_passes(tmp_path, name, digits):
    options = {"target": 3, "initial": 0, "reward": [1, -2, 0, 0]}
    solved = cwaudit.solve(
        FORK, **options, times=[0, 0.5], digits=digits, output=tmp_path / name, report=tmp_path / "r.html"
    )
    audit = cwaudit.check(FORK, tmp_path / name, **options, strict=True)
    assert (audit.verdict, [*audit]) == ("pass", [*solved])
    assert json.dumps(solved.to_json(), allow_nan=False).count('"inf"') > 4


def test_one_number_is_the_value_from_the_start():
    audit = cwaudit.check(FORK, value="0.25", as_="hitting", target=3, initial=0)
    assert (audit.verdict, codes(audit)) == ("pass", {"from-initial"})
    assert "convention" in codes(cwaudit.check(FORK, value=0.75, as_="hitting", target=3, initial=0))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"value": 0.25, "as_": "hitting", "target": 3}, "give --initial"),
        ({"value": 0.25, "target": 3}, "say which quantity"),
        ({"value": 0.25, "result": [1], "as_": "hitting"}, "either a RESULT or --value"),
        ({}, "either a RESULT or --value"),
        ({"result": [0, 0, 1, 0], "target": 3}, r"say what it is with --as \(pi, hitting, passage_time"),
        ({"result": {"hitting": [1] * 4}}, "give --target"),
        ({"result": {"pi": [1] * 4}, "avoid": 1}, "give --target too"),
        ({"result": {"pi": [1] * 4}, "target": 4}, "no state or label is called '4'"),
        ({"result": {"pi": [1] * 4}, "target": "1 &"}, "is no set of states"),
        ({"result": {"pi": [1] * 4}, "target": "(1"}, "is no set of states"),
        ({"result": {"pi": [1] * 4}, "target": "1)"}, "is no set of states"),
        ({"result": {"pi": [1] * 4}, "target": [0, 0.5, 0, 1]}, "neither 0 nor 1"),
        ({"result": {"pi": [1] * 4}, "target": [True, False]}, "each of the 4 states"),
        ({"result": {"pi": [1] * 4}, "target": object()}, "neither a set of states nor a vector"),
        ({"result": {"pi": [1] * 4}, "initial": [0.5, 0.4, 0, 0]}, "sums to 0.9"),
        ({"result": {"pi": [1] * 4}, "initial": "0 & 1"}, "has no state"),
        ({"result": {"pi": [1] * 4}, "reward": "cost"}, "no reward structure"),
        ({"result": {"pi": [1] * 4}, "times": 1, "at": 2}, "different times"),
    ],
)
def test_a_question_that_is_unclear_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        cwaudit.check(FORK, **options)


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        (FORK | {"target": [0, 0, 0, 1]}, {"target": 2}, "says that already"),
        (FORK | {"init": 1}, {}, "count from 0 or from 1"),
        (FORK | {"start": [1, 0, 0, 0]}, {}, "rename it with --map"),
        ({"P": [[0, 1], [1, 0]]}, {"target": [0, 1]}, "could list states or be a mask"),
        ({"P": [[0, 1], [1, 0]]}, {"initial": 0, "times": 0.5}, "whole steps"),
        ({"T": [[-1, 1], [1, -1]], "c": [1, -2]}, {"target": 0}, "--target cannot apply"),
        ({"T": walk(5001, 1, 1), "c": np.ones(5001)}, {}, "only the matrix of a finite chain"),
        (sparse.coo_array((20_000_001, 20_000_001)), {}, "20,000,000 states"),
        (walk(5001, 1, 1).T, {"transpose": True, "only": "transition", "times": 1}, "ask for transient"),
        (sparse.eye_array(6000), {"only": "absorption"}, "too many for that"),
        (walk(5001, 1, 2).T, {}, "the columns sum to zero, not the rows"),
        (-walk(5001, 1, 2), {}, "from 0 to 1 is negative"),
    ],
)
def test_a_model_that_cannot_be_asked_so_is_refused(model, options, cause):
    with pytest.raises(InputError, match=cause):
        cwaudit.solve(model, **options)


def test_a_flag_that_the_verdict_does_not_rest_on_is_reported():
    audit = cwaudit.check(STAGES, {"pi": [0, 0, 1]}, target=2, times=1, strict=True)
    assert (audit.verdict, audit.to_json()["not_used"]) == ("undecided", ["--times", "--target"])


@pytest.mark.parametrize("algorithm", ["gth", "lu", "gauss-seidel", "power"])
@pytest.mark.parametrize("name", ["pi", "hitting", "passage_time", "total_reward"])
def test_each_method_is_right_on_an_easy_chain(algorithm, name):
    question = {"target": 4, "avoid": 0 if name == "hitting" else None, "reward": [1, 2, 3, 4, 5.0]}
    tight = {"tol": 1e-14} if algorithm in ("gauss-seidel", "power") else None
    assert (
        cwaudit.verify(
            birth_death(5, 2, 1), algorithm=algorithm, only=name, set=tight, **question, strict=False
        ).verdict
        == "pass"
    )


def test_gth_is_right_where_lu_is_not():
    model = birth_death(12, 0.01, 0.7)
    exact, rough = (cwaudit.verify(model, algorithm=name, target=11) for name in ("gth", "lu"))
    assert (exact.verdict, exact.to_json()["bounds"][0]["status"], [*exact]) == (
        "pass",
        "holds",
        ["passage_time"],
    )
    assert (rough.verdict, "ill-conditioned" in codes(rough)) == ("fail", True)
    assert cwaudit.verify(FORK, target=3, only="mfpt").verdict == "pass"


@pytest.mark.parametrize("algorithm", ["gauss-seidel", "power"])
@pytest.mark.parametrize("question", [{}, {"target": 9, "avoid": 0}])
def test_a_stopping_rule_that_lied_is_caught(algorithm, question):
    audit = cwaudit.verify(birth_death(10, 1, 1.25), algorithm=algorithm, **question)
    assert (audit.verdict, [f["code"] for f in audit.findings].count("early-stop")) == ("fail", 1)


@pytest.mark.parametrize("name", ["transient", "hitting_cdf", "hitting_tail"])
def test_uniformisation_loses_what_its_truncation_leaves_out(name):
    options = {
        "algorithm": "uniformisation",
        "target": 2,
        "initial": 0,
        "times": [0.5, 2],
        "only": name,
        "strict": False,
    }
    assert cwaudit.verify(STAGES, **options).verdict == "fail"
    assert cwaudit.verify(STAGES, **options, set={"tol": 1e-15}).verdict == "pass"


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        (FORK, {"algorithm": "lu"}, "needs one closed class"),
        (STAGES, {"algorithm": "gauss-seidel"}, "one has none"),
        (STAGES, {"algorithm": "uniformisation"}, "needs --times"),
        (STAGES, {"algorithm": "uniformisation", "times": 1}, "give --initial"),
        (STAGES, {"algorithm": "uniformisation", "times": 1e9, "initial": 0}, "more than 100,000 steps"),
        (walk(5001, 1, 1), {}, "use power"),
    ],
)
def test_a_method_that_does_not_apply_is_refused(model, options, cause):
    with pytest.raises(InputError, match=cause):
        cwaudit.verify(model, **options)


def test_compare_and_batch_take_the_question(tmp_path):
    runs = cwaudit.compare([birth_death(4, 1, 2)], target=3, avoid=0).to_json()["runs"]
    assert {run["solver"]: run["audit"] and [*run["audit"]["quantities"]] for run in runs} == {
        **{name: ["hitting"] for name in ("gth", "lu", "gauss-seidel", "power")},
        "uniformisation": None,
    }
    (tmp_path / "model.tra").write_text("3 3\n0 1 3\n0 2 1\n1 1 2\n")
    (tmp_path / "model.lab").write_text('0="init" 1="done"\n0: 0\n1: 1\n')
    (tmp_path / "hitting.txt").write_text("0.75\n")
    done = cwaudit.batch(tmp_path, target="done", time="continuous", jobs=1, output=tmp_path / "out")
    assert [row["verdict"] for row in done.to_json()["rows"]] == ["pass"]


def test_a_large_chain_is_reported_at_several_times(tmp_path):
    cwaudit.solve(walk(5001, 1, 2), target=3, initial=0, times=[0.5, 1], report=tmp_path / "report.md")
    assert "hitting" in (tmp_path / "report.md").read_text()


def test_an_early_stop_is_seen_in_a_large_result():
    truth = cwaudit.solve(walk(5001, 2, 1), target=5000, only="mfpt")["passage_time"].value
    assert "early-stop" in codes(cwaudit.check(walk(5001, 2, 1), {"mfpt": truth * (1 - 1e-7)}, target=5000))


def test_a_set_as_the_reward_counts_the_time_in_it():
    asked = {"reward": "0", "initial": 0, "times": 0.25, "as_": "cumulative_reward"}
    assert cwaudit.check(STAGES, value=-math.expm1(-0.75) / 3, **asked, rtol=1e-15).verdict == "pass"


@pytest.mark.thorough
@pytest.mark.parametrize("up", [1, 2.0**-40])
def test_krylov_steps_alone_solve_a_chain_that_diffuses_or_underflows(monkeypatch, up):
    for name, value in {
        "guess.sparse.NARROW_CUT": 0,
        "guess.sparse.WIDEST_CUT": 0,
        "guess.sparse.FIRST_STEPS": 23,
    }.items():
        monkeypatch.setattr(f"cwaudit.{name}", value)
    forbid_elimination(monkeypatch)
    side = walk(14, up, 1)
    solved = cwaudit.solve(
        sparse.kronsum(sparse.kronsum(side, side), side), target=14**3 - 1, only="long_run"
    )
    assert_encloses(
        solved.quantities["long_run"],
        [(Fraction(up) ** 13 / sum(Fraction(up) ** k for k in range(14))) ** 3],
        16,
    )


@pytest.mark.parametrize(("given", "verdict"), [(math.inf, "pass"), (-7.0, "fail")])
def test_an_own_algorithm_is_judged_where_the_mean_is_infinite(given, verdict):
    def constant(Q):
        yield {"passage_time": like(Q, [given, 0.5, given, 0])}

    audit = cwaudit.verify(FORK, algorithm=constant, target=3)
    assert audit.verdict == verdict
    assert (float(audit.to_json()["steps"][-1]["error"]["upper"]) < 1e-15) == (verdict == "pass")


def test_a_negative_diagonal_counts_though_it_underflows():
    tiny = Fraction(1, 10**400)
    for row_sums, leaving in ("literal", 1 + tiny), ("leak", 1):
        with pytest.raises(InputError, match="row 0, column 0: the entry is negative"):
            cwaudit.solve({"P": [[-tiny, leaving], [1, 0]]}, row_sums=row_sums, time="discrete")
    rates = {"Q": [[-2 * tiny, tiny], [0, -tiny]]}
    solved = cwaudit.solve(rates, row_sums="leak", target="1", only="hitting")
    assert solved["hitting"].value[0] == 0.5
