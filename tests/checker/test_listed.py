"""Certificates of chains that are lists of transitions, against closed forms and the builder of whole matrices."""

import copy
import json
from decimal import Decimal
from fractions import Fraction as F

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import sparse

import cwaudit
from cwaudit import checker
from cwaudit.arithmetic.exact import rationals
from cwaudit.arithmetic.sparse import SparseMatrix
from cwaudit.families.certificate import Hints, number
from cwaudit.guess.listed import ATTEMPTS
from reference._precision import rational
from support import codes, message

TIMES = [F(0), F(3)]
LONG_RUN = ["pi", "limit", "long_run", "absorption", "hitting", "passage_time", "total_reward"]
AT_A_TIME = ["transient", "occupancy", "hitting_cdf", "hitting_tail", "instant_reward", "cumulative_reward"]


def stored(rates, time="continuous", is_listed=True, **vectors):
    rates = np.array(rates, dtype=object)
    rows, columns = np.nonzero(rates)
    texts = np.frompyfunc(number, 1, 1)
    listed = {
        "n": len(rates),
        "from": rows.tolist(),
        "to": columns.tolist(),
        "rate": [*texts(rates[rows, columns])],
    }
    arrays = {"Q" if time == "continuous" else "P": listed if is_listed else texts(rates).tolist()}
    arrays |= {name: [number(F(x)) for x in values] for name, values in vectors.items()}
    return {"family": "chain", "time": time, "row_sums": "implied", "arrays": arrays}


def bounds(model, name, digits=38, times=TIMES, attempt=0, **forged):
    model, rates = checker.read_model(model), None
    if listed := model.listed:
        parts = np.array(listed.sources, int), np.array(listed.targets, int), np.array(listed.values, object)
        rates = SparseMatrix(listed.n, *parts).where(parts[0] != parts[1])
    honest = Hints(digits, attempt=attempt, rates=rates)

    def hint(kind, *about):
        return {"states": forged[kind](*about)} if kind in forged else honest(kind, *about)

    axis = checker.ChainBuilder.axes()[name]
    arguments = {name: times if axis == "at" else False} if axis else {}
    return checker.builder_of(checker.Machine(digits, hint), model, arguments).bounds(name)


def holds(found, truths):
    return all(F(a) <= x <= F(b) for a, x, b in zip(found.lower, truths, found.upper, strict=True))


def assert_agree(found, whole, name):
    assert (found.shape, {*found.infinite}) == (whole.shape, {*whole.infinite}), name
    for a, b, c, d in zip(found.lower, found.upper, whole.lower, whole.upper, strict=True):
        assert a <= d and c <= b and b - a <= Decimal("1e-22") * b, name


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from(["continuous", "discrete"]), st.integers(0, 2))
def test_a_list_gets_what_its_matrix_gets_whatever_is_pinned(seed, time, pins):
    random, n = np.random.default_rng(seed), 7
    rates = random.integers(1, 9, (n, n)).astype(object) * (random.random((n, n)) < 0.3) * F(1, 63)
    vectors = {"target": np.arange(n) == 0, "avoid": np.arange(n) == 1 + seed % 9}
    vectors = {name: x.astype(int).tolist() for name, x in vectors.items()}
    vectors |= {"initial": [0, 0, 1, 2, 0, 0, 0], "reward": random.integers(0, 4, n).tolist()}
    divided = [int(time == "discrete" and i % 2 and any(rates[i])) for i in range(n)]
    rates[range(n), range(n)] *= divided
    vectors |= {"divided": divided} if time == "discrete" else {}
    for name in LONG_RUN + AT_A_TIME:
        whole = bounds(stored(rates, time, False, **vectors), name)
        found = bounds(stored(rates, time, **vectors), name, pins=lambda states: sorted(states)[:pins])
        assert_agree(found, whole, name)
        if name in LONG_RUN:
            assert_agree(bounds(stored(rates, time, **vectors), name, attempt=ATTEMPTS), whole, name)
    for name in "hitting_cdf", "hitting_tail":
        found, whole = (
            bounds(stored(rates, time, is_listed, between=[2], **vectors), name, times=[F(2), F(5)])
            for is_listed in (True, False)
        )
        assert_agree(found, whole, name)


def test_a_weak_drift_is_pinned_at_the_end_that_it_leads_to():
    rates = SparseMatrix.from_dense(walk(1000, 0.999, 1.0).toarray())
    assert Hints(38, rates=rates).recurrent([[*range(1000)]])["states"][0] < 10


@pytest.mark.parametrize("most_pins", [2, 200])
def test_the_wells_of_a_narrow_chain_are_eliminated(tmp_path, monkeypatch, most_pins):
    """Whether they are more than can be pinned, or only more than are worth it."""
    monkeypatch.setattr("cwaudit.guess.wells.MAX_PINS", most_pins)
    up, path = np.tile(np.repeat([999.0, 1.0], 8), 20), tmp_path / "c.json"
    Q = sparse.diags_array([up, 1000 - up], offsets=[1, -1])
    asked = {"row_sums": "implied", "time": "continuous", "target": 0, "only": ["pi", "passage_time"]}
    assert cwaudit.solve(Q, certificate=path, **asked).to_json()["certificate"]["covers"] == asked["only"]
    assert {"kind": "pins", "eliminate": True} in checker.load(path)["proof"]["hints"]
    assert cwaudit.recheck(path).verdict == "pass"
    monkeypatch.setattr(checker, "MAX_MOVES", -5000)
    with pytest.raises(checker.Malformed, match="fills the matrix too far"):
        checker.recheck(checker.load(path))


@pytest.mark.parametrize("spared", [11, 35])
@pytest.mark.parametrize("time", [F(1, 3), F(20)])
def test_a_series_that_is_cut_early_holds_the_truth(monkeypatch, spared, time):
    """Stages of rate 1, which make the law Poisson. The reward counts the time in the last of three."""
    monkeypatch.setattr(checker, "SPARED_DIGITS", spared)
    model = stored(np.eye(3, k=1, dtype=int), initial=[1, 0, 0], reward=[0, 0, 1])
    with mpmath.workdps(80):
        none = rational(mpmath.exp(-mpmath.mpf(time.numerator) / time.denominator))
    assert holds(bounds(model, "transient", times=[time]), [none, time * none, 1 - (1 + time) * none])
    assert holds(bounds(model, "cumulative_reward", times=[time]), [time - 2 + (2 + time) * none])
    # From the time `between`, the middle stage is hit unless the last has been reached or the first is not left.
    model = stored(np.eye(3, k=1, dtype=int), initial=[1, 0, 0], target=[0, 1, 0], between=[time])
    for later, missed in (time, none), (2 * time, none**2):
        assert holds(bounds(model, "hitting_cdf", times=[later]), [(1 + time) * none - missed])


def test_who_meets_an_avoided_state_before_the_interval_has_missed(tmp_path):
    """In two steps a half goes to the avoided state and back, and the other half to the target."""
    n, path = 310, tmp_path / "c.json"
    P = sparse.coo_array(([0.5, 0.5, 1, 1], ([0, 0, 1, 2], [1, 2, 0, 3])), shape=(n, n))
    asked = {"initial": 0, "avoid": 1, "target": 3, "between": 2, "times": [9], "row_sums": "implied"}
    solved = cwaudit.solve({"P": P}, only=["hitting_cdf", "hitting_tail"], certificate=path, **asked)
    assert solved.to_json()["certificate"]["covers"] == ["hitting_cdf", "hitting_tail"]
    assert checker.load(path)["format"] == 3 and str(cwaudit.recheck(path)).count("[0.5, 0.5]") == 2


def test_a_listed_constant_is_rounded_outward():
    m = checker.Machine(5, None)
    found = checker.filled(m, 1, 2) * F(7) @ m.listing((2, 1), [(0, 0, 1, 3), (1, 0, 10**5 + 1, 10**9)])
    exact = checker.filled(m, 1, 2) @ m.listing((2, 1), [(0, 0, 1, 1), (1, 0, 1, 10**9)])
    assert found.lower[0][0] < F(7, 3) + F(7 * (10**5 + 1), 10**9) < found.upper[0][0]
    assert exact.lower[0][0] < 1 + F(1, 10**9) < exact.upper[0][0]
    third = checker.filled(m, 1, 1) @ m.listing((1, 1), [(0, 0, 1, 3)])
    assert third.lower[0][0] < F(1, 3) < third.upper[0][0]
    with pytest.raises(checker.Rejected, match="constant is negative"):
        m.listing((1, 1), [(0, 0, -1, 3)])


RING = stored([[0, 1, 0], [0, 0, 2], [3, 0, 0]], target=[1, 0, 0], initial=[0, 1, 0])
TWO_ENDS = stored([[0, 1, 1], [0, 0, 0], [0, 0, 0]])


def changed(model, **listed):
    model = copy.deepcopy(model)
    next(iter(model["arrays"].values())).update(listed)
    return model


@pytest.mark.parametrize(
    ("model", "name", "forged", "cause"),
    [
        (changed(RING, rate=["1", "-2", "3"]), "pi", {}, "not positive"),
        (changed(RING, rate=["1", "2"]), "pi", {}, "differ in length"),
        (changed(RING, **{"from": [0, 0, 2], "to": [1, 1, 0]}), "pi", {}, "listed twice"),
        (changed(RING, to=[0, 2, 0]), "pi", {}, "only a divided row has a diagonal"),
        (changed(RING, to=[1, 3, 0]), "pi", {}, "bad index"),
        (changed(RING, n=10**9), "pi", {}, "outside the limits"),
        (stored([[0, 2], [1, 0]], "discrete", divided=[0, 1]), "pi", {}, "no law"),
        (stored([[0, 1], [0, 0]], "discrete", divided=[0, 1]), "pi", {}, "no law"),
        (stored([[0, 2], [1, 0]], "discrete", target=[0, 1]), "passage_time", {}, "no law"),
        (stored([[0, 1], [1, 0]], initial=[0, 0]), "transient", {}, "the start is no law"),
        (RING, "passage_time", {"pins": lambda _: [1, 1]}, "not distinct"),
        (RING, "passage_time", {"pins": lambda _: [0]}, "not distinct"),
        (RING, "pi", {"recurrent": lambda _: [0, 1]}, "one pinned state in each"),
        (TWO_ENDS, "pi", {"recurrent": lambda _: [0, 2]}, "one pinned state in each"),
        (RING, "transition", {}, "needs the whole matrix"),
        (RING, "passage_matrix", {}, "needs the whole matrix"),
        (changed(RING, rate=["1", "1e9", "3"]), "transient", {}, "too many"),
    ],
)
def test_each_condition_on_a_list_is_checked(model, name, forged, cause):
    with pytest.raises((checker.Rejected, checker.Malformed), match=cause):
        bounds(model, name, **forged)


def test_steps_are_whole():
    with pytest.raises(checker.Rejected, match="whole number"):
        bounds(stored([[0, 1], [1, 0]], "discrete", initial=[1, 0]), "transient", times=[F(1, 2)])


def walk(n, up, down):
    return sparse.diags_array([np.full(n - 1, up), np.full(n - 1, down)], offsets=[1, -1]).tocsr()


@pytest.mark.thorough
@pytest.mark.parametrize(("n", "form"), [(320, sparse.csr_array.toarray), (5001, sparse.coo_array)])
def test_a_rare_event_is_certified_from_a_matrix_or_a_list(tmp_path, n, form):
    """The mean time to climb against a drift of 2 to 1 is 2ⁿ − n − 1. That takes a pinned state."""
    path, model = tmp_path / "c.json", {"Q": form(walk(n, 1.0, 2.0)), "target": np.arange(n) == n - 1}
    options = {"row_sums": "implied", "time": "continuous", "initial": 0}
    solved = cwaudit.solve(model, only="passage_time", certificate=path, **options)
    document = checker.load(path)
    assert solved.to_json()["certificate"]["covers"] == ["passage_time"] and document["format"] == 3
    lower, upper = (F(Decimal(side[0])) for side in document["claim"]["enclosures"]["passage_time"].values())
    assert lower <= 2**n - n - 1 <= upper and path.stat().st_size < 500 * n
    assert cwaudit.recheck(path, model=model, **options).verdict == "pass"
    document["model"]["arrays"]["Q"]["rate"][0] = "1.00000000000001"
    path.write_text(json.dumps(document))
    assert "NOT proved" in str(cwaudit.recheck(path))
    path.write_text(json.dumps(document | {"format": 2}))
    with pytest.raises(cwaudit.InputError, match="only format 3"):
        cwaudit.recheck(path)


def test_the_error_of_a_result_is_certified_with_typed_rates(tmp_path):
    n, path, model = 310, tmp_path / "c.json", tmp_path / "edges.csv"
    moves = [f"{i},{i + 1},0.1\n{i + 1},{i},0.2\n" for i in range(n - 1)]
    model.write_text("from,to,rate\n" + "".join(moves))
    result = {"pi": 0.5 ** np.arange(1, n + 1) * np.where(np.arange(n) == 300, 1.01, 1)}
    checked = cwaudit.check(model, result, certificate=path)
    assert checked.verdict == "fail" and checked.to_json()["certificate"]["covers"] == ["pi"]
    for files in {"model": model}, {}:
        assert "The result fails in pi" in str(found := cwaudit.recheck(path, result=result, **files))
        assert found.verdict == "pass"


def test_a_list_must_say_which_rows_the_file_has_divided(tmp_path):
    """Left implied, the first row would get a chance to stay that the file does not give."""
    P, path = np.array([[0, 0.5, 0.5 - 2.0**-53], [1, 0, 0], [1, 0, 0]]), tmp_path / "c.json"
    claim = {"arguments": {"transient": ["1"]}}
    claim["enclosures"] = {"transient": {"lower": [["1e-16", "0", "0"]], "upper": [["1", "1", "1"]]}}
    document = {
        "kind": "cwaudit certificate",
        "format": 3,
        "claim": claim,
        "proof": {"digits": 38, "hints": []},
    }
    path.write_text(json.dumps(document | {"model": stored(rationals(P), "discrete", initial=[1, 0, 0])}))
    assert cwaudit.recheck(path).verdict == "pass"
    assert "another model" in str(cwaudit.recheck(path, model={"P": P}, initial=0))


def test_too_many_steps_cost_the_other_quantities_nothing(tmp_path):
    options = {"row_sums": "implied", "time": "continuous", "initial": 0, "times": [1e6]}
    solved = cwaudit.solve(
        walk(310, 1.0, 2.0), only=["pi", "transient"], certificate=tmp_path / "c.json", **options
    )
    assert solved.to_json()["certificate"]["covers"] == ["pi"] and "no-certificate" not in codes(solved)
    assert "steps are too many" in message(solved, "certificate-short")


@pytest.mark.parametrize(("time", "format"), [(1, 3), (10**9, 2)])
def test_a_small_sparse_chain_is_listed_while_its_steps_are_few(tmp_path, monkeypatch, time, format):
    monkeypatch.setattr("cwaudit.families.certificate.SQUARED_STATES", 0)
    monkeypatch.setattr("cwaudit.families.certificate.is_dense", lambda _: False)
    Q, path = np.eye(5, k=1) - np.diag([1, 1, 1, 1, 0]), tmp_path / "c.json"
    solved = cwaudit.solve(Q, initial=0, target=4, times=[time], only="instant_reward", certificate=path)
    assert solved.to_json()["certificate"]["covers"] == ["instant_reward"]
    assert checker.load(path)["format"] == format
    assert cwaudit.recheck(path, model=Q, initial=0, target=4).verdict == "pass"
