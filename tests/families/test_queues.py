"""Queues in a toolbox's arrays, their measures, and finite buffers."""

import json
import math
from fractions import Fraction
from functools import reduce
from operator import add
from types import SimpleNamespace
from unittest.mock import Mock

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import cwaudit
from cwaudit import InputError, check, recheck, solve, verify
from cwaudit.arithmetic import FlintBalls, compiled, in_flint
from cwaudit.families.fluid.buffer import FluidBufferLaw
from cwaudit.families.fluid.censoring import censor
from cwaudit.families.gallery import build
from cwaudit.guess import witnesses
from cwaudit.kernel.censored_levels import stacked
from cwaudit.kernel.evaluator import Evaluation
from cwaudit.kernel.perron import growth_rate
from cwaudit.kernel.quantity import Request
from reference import queues as reference
from support import (
    assert_encloses,
    codes,
    error,
    generator,
    holds,
    message,
    problem,
    queue,
    queues,
    two_states,
)

MM1 = {"D0": -1.0, "D1": 1.0, "S0": -2.0, "S1": 2.0}
MPH1 = {"D0": -0.3, "D1": 0.3, "sigma": [0.25, 0.75], "S": [[-3.1, 0.7], [0.2, -0.9]]}
ON_OFF = {"Q": [[-2, 2], [1, -1]], "Rin": [2, 0], "Rout": [1, 1]}


def qbd(down, local, up, local0=None, **more):
    """From off-diagonal rates. Without `local0`, level 0 moves as the others do."""
    down, local, up = (np.atleast_2d(np.array(x, dtype=float)) for x in (down, local, up))
    local0 = generator(local if local0 is None else local0) - np.diag(np.sum(more.get("up0", up), axis=1))
    local = generator(local) - np.diag((down + up).sum(axis=1))
    return {"down": down, "local": local, "up": up, "local0": local0, **more}


def declined(model, **options):
    return solve(model, **options).to_json()["declined"]


def reason(model, name, **options):
    with pytest.raises(InputError) as refusal:
        solve(model, only=name, **options)
    return str(refusal.value)


@pytest.mark.parametrize("capacity", [1, 2, 99, 10**6, 10**15])
@pytest.mark.parametrize("arrival", [1, 2, 3, 2 - 2.0**-40])
def test_mm1k_against_its_closed_form(arrival, capacity):
    found = solve(build("mm1k", {"arrival": arrival, "capacity": capacity}), only="loss", digits=30)
    with mpmath.workdps(100):
        assert_encloses(found.quantities["loss"], reference.mm1k_loss(mpmath.mpf(arrival), 2, capacity), 30)


@pytest.mark.parametrize("capacity", [1e-9, 0.3, 70, 1e6])
@pytest.mark.parametrize("rates", [(2, 1, 1, 1), (1, 2, 1, 2), (1, 3, 0.7, 0.1), (1e-6, 1e3, 1, 3e9)])
def test_the_two_state_buffer_against_its_closed_form(rates, capacity):
    found = solve(two_states(*rates) | {"capacity": capacity}, only="loss", digits=30)
    with mpmath.workdps(100):
        assert_encloses(found.quantities["loss"], reference.two_state_loss(*rates, capacity), 30)


def test_mph1_against_pollaczek_khinchine():
    found = solve(MPH1, digits=30)
    truth = reference.pollaczek_khinchine(0.3, MPH1["sigma"], MPH1["S"])
    assert_encloses(found.quantities["mean_sojourn"], truth, 30)
    assert "S1 = −S·1·sigma" in message(found, "derived-model")


def test_phase_type_arrivals_against_the_root_of_gi_m_1():
    found = solve({"alpha": [1, 0], "A": [[-2, 2], [0, -2]], "S0": -2, "S1": 2}).quantities
    with mpmath.workdps(60):
        root = (3 - mpmath.sqrt(5)) / 2
        assert_encloses(found["decay_rate"], root, 16)
        assert_encloses(found["mean_sojourn"], 1 / (2 * (1 - root)), 16)


def test_the_blocks_are_those_of_the_kronecker_form():
    D0, D1 = np.array([[-3, 1], [0.5, -0.75]]), np.array([[1.5, 0.5], [0, 0.25]])
    S0, S1, I = np.array([[-5, 2], [1, -4.0]]), np.array([[0, 3], [2, 1.0]]), np.eye(2)
    blocks = {"B": np.kron(I, S1), "L": np.kron(D0, I) + np.kron(I, S0), "F": np.kron(D1, I)}
    for row_sums in ("implied", "literal"):
        derived = problem({"D0": D0, "D1": D1, "S0": S0, "S1": S1}, row_sums=row_sums)
        stated = problem(blocks | {"L0": np.kron(D0, I)}, row_sums=row_sums)
        assert derived.statement.sha256 == stated.statement.sha256


def test_nothing_derived_is_rounded():
    assert problem(ON_OFF | {"Rin": [1, 0], "Rout": [1e-20, 1]}).model.c[0] == 1 - Fraction(1e-20)
    assert problem(MPH1).model.down[0, 1] == (Fraction(3.1) - Fraction(0.7)) * Fraction(3, 4)


def test_an_exit_rate_below_zero_by_rounding_is_zero():
    S = [[-0.3, 0.1, 0.2], [0, -1, 0], [0, 0, -1]]
    assert not problem(MPH1 | {"sigma": [0.1, 0.2, 0.7], "S": S}).model.down[0].any()


@st.composite
def finite_qbds(draw):
    n, rate = draw(st.integers(1, 3)), st.sampled_from([0, 0, 0, 1, 2, 0.1, 1e-9, 1e4])
    blocks = np.array(draw(st.lists(rate, min_size=4 * n * n, max_size=4 * n * n))).reshape(4, n, n)
    return qbd(*blocks, capacity=draw(st.integers(1, 7)))


def assert_is_the_exact_law(model):
    truth = reference.finite_qbd(model)
    if truth is None:
        assert "not unique" in reason(model, "pi")
        return
    names = ["pi", "pmf", "moments", "loss", "mean_sojourn", "tail", "cdf"]
    found = solve(model, only=names, levels=model["capacity"] + 1, at=[1.5], time="continuous")
    truth |= {"tail": [sum(truth["pmf"][2:])], "cdf": [sum(truth["pmf"][:2])]}
    assert found.quantities.keys() == truth.keys()
    for name, values in truth.items():
        assert_encloses(found.quantities[name], values, 16)


@settings(max_examples=40)
@given(finite_qbds())
def test_finite_qbds_against_exact_fractions(model):
    assert_is_the_exact_law(model)


@pytest.mark.parametrize("own", ["up0", "down1"])
def test_a_buffer_whose_first_link_differs_one_way(own):
    down, up, local = [[1, 2], [3, 0]], [[0, 1], [2, 1]], [[0, 1], [1, 0]]
    other = np.array([[2.0, 1], [1, 2]])
    assert_is_the_exact_law(qbd(down, local, up, capacity=5, **{own: other}))


def test_any_number_of_links_is_stacked_in_few_joins():
    def joins_for(count):
        joins = []
        assert stacked(1, count, lambda lower, upper: joins.append(1) or lower + upper) == count
        return len(joins)

    assert all(joins_for(count) <= 2 * math.log2(count) for count in [*range(1, 400), 10**18, 3**40 - 1])
    # These are the lengths of the shortest addition chains.
    assert [*map(joins_for, (10, 50, 100, 500, 1000))] == [4, 7, 8, 11, 12]


@pytest.mark.parametrize("capacity", [1, 2, 6])
def test_a_level_zero_of_another_size(capacity):
    assert_is_the_exact_law(build("mph1", {"phases": 3}) | {"capacity": capacity})


@pytest.mark.thorough
@pytest.mark.parametrize(
    "more",
    [{}, {"Rin": [3, 1, 0.5, 0.7]}, {"T0": generator(np.arange(16).reshape(4, 4))}, {"c": [2, 0, -2, 0]}],
)
def test_finite_fluid_buffers_against_shooting(more):
    rates = [[0, 1, 0, 0], [0.3, 0, 2, 0], [0, 0, 0, 1], [1, 0.1, 0, 0]]
    model = queue(rates, [2, 0, -1.5, 0.7]) | {"capacity": 2.5} | more
    found = solve(model, at=[0.7], moments=2, digits=25).quantities
    with mpmath.workdps(80):
        for name, truth in reference.finite_fluid(model, 0.7).items():
            if name != "mean_sojourn" or "Rin" in model:
                assert_encloses(found[name], truth, 25)


@pytest.mark.parametrize("has_room", [True, False])
def test_the_joins_of_a_large_buffer_wait_in_temporary_files(monkeypatch, has_room):
    """M/M/1/K has a geometric law."""
    monkeypatch.setattr("cwaudit.audit.precisions.MIN_COMPILED_STATES", 0)
    monkeypatch.setattr(compiled, "SHELVED_BYTES", 0)
    files = Mock(wraps=compiled.TemporaryFile) if has_room else Mock(side_effect=OSError)
    monkeypatch.setattr(compiled, "TemporaryFile", files)
    queue = {"down": 2, "local": -3, "up": 1, "local0": -1, "capacity": 13}
    solved = cwaudit.solve(queue, only="pmf", levels=14)
    assert_encloses(solved.quantities["pmf"], [Fraction(2 ** (13 - k), 2**14 - 1) for k in range(14)], 16)
    assert files.called


@settings(max_examples=15)
@given(queues(4), st.sampled_from([0.01, 3, 1e5]))
def test_what_a_fluid_buffer_holds_adds_up(model, capacity):
    model |= {"capacity": capacity}
    if problem(model).why_undefined("mass"):
        return
    found = solve(model, only=["mass", "mass_full", "tail", "cdf"], at=[0, capacity / 3, capacity])
    values = found.values
    assert found.verdict == "pass" and np.allclose(values["tail"] + values["cdf"], 1, rtol=1e-14)
    assert np.isclose(values["mass"].sum(), values["cdf"][0], rtol=1e-14, atol=0)
    assert values["tail"][0] >= values["tail"][1] >= values["mass_full"].sum() * (1 - 1e-14)
    assert values["tail"][2] == 0


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["bursty-server", "multiplexer"])
def test_a_vast_buffer_has_the_law_of_an_infinite_one(name):
    asked = {"at": [0, 7.5], "moments": 4, "quantile": [1e-9]}
    finite, infinite = (solve(build(name, {"capacity": size}), **asked).values for size in (10**6, 0))
    for quantity in ("tail", "cdf", "moments", "quantile", "mean_sojourn"):
        assert np.allclose(finite[quantity], infinite[quantity], rtol=1e-15, atol=0)


def test_quantiles_at_ties_and_at_the_top():
    uniform = build("mm1k", {"arrival": 2, "capacity": 7})
    assert solve(uniform, quantile=[1, 0.5, 0.4, 1e-9]).values["quantile"].tolist() == [0, 3, 4, 7]
    assert solve(uniform | {"capacity": 999_999}, quantile=[0.5]).values["quantile"] == 499_999
    assert solve(ON_OFF | {"capacity": 3}, quantile=[0.9, 1e-9]).values["quantile"].tolist() == [0, 3]


def test_the_decay_rate_is_that_of_the_phases_reached():
    """Phase 1 would decay more slowly, but nothing leads to it."""
    model = qbd(np.diag([2, 1]), [[0, 0], [1e-3, 0]], np.diag([1, 0.99]))
    assert_encloses(solve(model, only="decay_rate").quantities["decay_rate"], 0.5, 16)
    model = queue([[0, 2, 0], [1, 0, 0], [1e-3, 0, 0]], [1, -1, 1])
    assert_encloses(solve(model, only="decay_rate").quantities["decay_rate"], 1, 16)


def test_the_decay_rate_near_criticality_and_of_a_bounded_level():
    found = solve(two_states(1 + 2.0**-50, 1), only="decay_rate")
    assert_encloses(found.quantities["decay_rate"], 2.0**-50, 16)
    bounded = qbd(np.eye(2), [[0, 0], [0, 0]], [[0, 1], [0, 0]], [[0, 0], [1, 0]])
    assert solve(bounded, only="decay_rate").values["decay_rate"] == 0


@pytest.mark.parametrize(
    ("A", "root"),
    [
        ([[0.5, 1], [0, 0.5]], 0.5),
        (np.roll(np.diag([2.0**-900, 1, 1, 1]), 1, axis=1), 2.0**-225),
        ([[1, 2.0**-60], [2.0**-140, 1]], 1 + Fraction(2) ** -100),
    ],
)
def test_hard_perron_roots(A, root):
    start, A = in_flint(np.eye(len(A))[0], 200), in_flint(A, 200)
    found = growth_rate(Evaluation(None, A, A.bits, witnesses), start, A)
    assert holds(found, [root]) and found.width_bits() > 178


def test_plain_models_get_the_measures_only_on_request():
    assert not {"decay_rate", "pmf", "mean_sojourn", "loss"} & solve(build("mm1", {})).quantities.keys()
    assert not declined(two_states(2, 1))
    assert solve(build("mm1", {}), only="mean_sojourn").values["mean_sojourn"] == 1


@pytest.mark.parametrize("name", ["mm1k", "bursty-server", "multiplexer"])
def test_verify_measures_the_float64_route(name):
    found = verify(build(name, {}), at=[0, 2.5, 30], moments=3)
    assert found.verdict == "pass" and "mean_sojourn" in found.quantities
    assert max(error(found, quantity)[1] for quantity in found.quantities) < 1e-11


@pytest.mark.parametrize("arrival", [1, 4])
def test_the_float64_route_survives_underflow(arrival):
    model = build("mm1k", {"arrival": arrival, "capacity": 10**6})
    assert verify(model, only=["loss", "moments"]).verdict == "pass"


def test_a_transient_phase_does_not_spoil_the_float64_route():
    model = queue([[0, 2, 0], [1, 0, 0], [1e-9, 0, 0]], [1, -1, 1e3]) | {"capacity": 1e4}
    assert verify(model, only="moments").verdict == "pass"


def test_nor_does_a_phase_that_only_an_empty_queue_leads_to():
    model = qbd(np.eye(2), [[0, 0], [1, 0]], 2 * np.eye(2), [[0, 1], [1, 0]], capacity=10**6)
    assert verify(model, only="loss").verdict == "pass"


def test_check_reads_the_names_of_butools():
    found = check(MM1, {"ncDistr": [0.5, 0.25, 0.125], "ncMoms": [1, 3], "stMoms": [1, 2]})
    assert found.verdict == "pass" and found.quantities.keys() == {"pmf", "moments", "sojourn_moments"}
    found = check(ON_OFF, {"flMoms": [2 / 3], "flDistr": [1 / 3], "at": [0], "mean_sojourn": 1.001})
    assert [name for name, q in found.quantities.items() if q["verdict"] == "fail"] == ["mean_sojourn"]


def test_check_judges_a_tiny_loss_and_spots_the_infinite_buffer():
    model, loss = MM1 | {"capacity": 100}, float(reference.mm1k_loss(Fraction(1), 2, 100))
    assert [check(model, {"loss": x}).verdict for x in (loss, loss * (1 + 1e-9), 0)] == [
        "pass",
        "fail",
        "fail",
    ]
    found = check(MM1 | {"capacity": 3}, {"ncDistr": [0.5, 0.25, 0.125]})
    assert found.verdict == "fail" and "infinite buffer" in message(found, "convention")
    assert "finite-buffer" in codes(found)


@pytest.mark.parametrize("model", [MPH1, ON_OFF | {"Rin": [2.1, 0.1]}], ids=["qbd", "fluid"])
def test_a_certificate_binds_to_the_users_arrays(model, tmp_path):
    model, path = model | {"capacity": 5}, tmp_path / "certificate.json"
    result = solve(model).values
    assert check(model, result, certificate=path).verdict == "pass"
    assert "loss" in json.loads(path.read_text())["claim"]["errors"]
    found = recheck(path, model=model, result=result)
    assert found.verdict == "pass" and "The queue is certified as" in str(found)
    assert recheck(path, model=model | {"capacity": 6}).verdict == "fail"


def test_the_inflow_is_part_of_the_hash():
    shifted = ON_OFF | {"Rin": [3, 1], "Rout": [2, 2]}
    assert problem(ON_OFF).statement.sha256 != problem(shifted).statement.sha256


def test_a_second_kind_of_balls_agrees():
    for model in (ON_OFF, ON_OFF | {"capacity": 2}, MPH1, MPH1 | {"capacity": 5}):
        assert check(model, solve(model, balls="mpmath").values, rtol=1e-15).verdict == "pass"


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (MM1 | {"D1": 1.5}, r"D0 \+ D1: row 0 sums to 0.5"),
        (MM1 | {"S0": 2, "S1": -2}, "S1, row 0, column 0: -2 is negative"),
        (MM1 | {"D1": np.eye(2)}, "D1 is 2×2"),
        (MPH1 | {"sigma": [0.5, 0.4]}, "sigma sums to 0.9"),
        (MPH1 | {"sigma": [1.5, -0.5]}, "sigma, entry 1"),
        (MPH1 | {"S": [[-1, 2], [0, -1]]}, "S: row 0 sums to 1"),
        (MPH1 | {"S": [[-1, 1], [1, -1]]}, "from phase 0 the time never ends"),
        (dict.fromkeys(MM1, np.zeros((71, 71))), "more than 5,000"),
        (ON_OFF | {"Rout": [1, -1]}, "Rout, entry 1: -1 is negative"),
        (two_states(2, 1) | {"Rin": [0.5, 0]}, "Rin, entry 0: 0.5 is less than c"),
        (MM1 | {"capacity": 2.5}, "not a whole number"),
        (MM1 | {"capacity": 1e17}, "above 2"),
        (MM1 | {"capacity": [1, 2]}, "must be a single number"),
        (ON_OFF | {"capacity": 0}, "not positive"),
        (ON_OFF | {"capacity": np.inf}, "not a finite number"),
        ({"Q": [[0]], "d": [-1], "v": [1], "capacity": 3}, "only a fluid queue, a QBD or"),
    ],
)
def test_bad_input_names_the_users_array(model, words):
    with pytest.raises(InputError, match=words):
        solve(model)


@pytest.mark.parametrize(
    ("model", "name", "words"),
    [
        (MM1, "loss", "give the array capacity"),
        (ON_OFF, "mass_full", "give the array capacity"),
        (MM1 | {"capacity": 3}, "decay_rate", "only an infinite buffer"),
        (ON_OFF | {"capacity": 3}, "ini", "only an infinite buffer"),
        ({"down": 2, "local": -3, "up": 1, "capacity": 3}, "loss", "none is assumed"),
        ({"down": 0.5, "local": 0.25, "up": 0.25, "local0": 0.75}, "mean_sojourn", "discrete time"),
        (two_states(2, 1), "mean_sojourn", "give Rin"),
        (MM1 | {"D0": 0, "D1": 0}, "mean_sojourn", "nothing enters"),
        (MM1 | {"D0": 0, "D1": 0, "capacity": 3}, "loss", "nothing enters"),
        (ON_OFF | {"Rin": [0, 0]}, "mean_sojourn", "nothing enters"),
        (ON_OFF | {"Rin": [1, 0]}, "decay_rate", "no tail"),
        (ON_OFF | {"Rin": [1, 1], "capacity": 1}, "loss", "between empty and full"),
        (queue([[0, 0], [0, 0]], [1, -1]) | {"capacity": 1}, "mass", "2 closed classes"),
    ],
)
def test_what_does_not_exist_is_declined(model, name, words):
    assert words in reason(model, name)


def test_a_queue_that_loses_mass_has_no_finite_law():
    for model in (MM1 | {"S0": -3}, ON_OFF | {"Q": [[-3, 2], [1, -1]]}):
        assert "killed" in declined(model | {"capacity": 3}, row_sums="literal")["loss"]
    with pytest.raises(InputError, match="continuous time"):
        solve(MM1, time="discrete")


@pytest.mark.parametrize("name", ["loss", "density", "tail", "moments"])
def test_a_layer_s_series_cut_far_above_the_rounding_is_still_an_enclosure(monkeypatch, name):
    model, request = two_states(2, 1) | {"capacity": 1}, Request(at=(Fraction(1, 3),))
    narrow = problem(model).enclose(name, request, 100).values
    monkeypatch.setattr("cwaudit.kernel.exponential.working_bits", lambda _: 24)
    cut = problem(model).enclose(name, request, 100).values
    assert holds(cut, narrow)
    assert cut.is_positive().all()


@pytest.mark.parametrize("bits", [1, 6, 12])
def test_the_series_across_a_layer_cut_far_above_the_rounding_holds_its_exponential(monkeypatch, bits):
    monkeypatch.setattr("cwaudit.kernel.exponential.working_bits", lambda _: bits)
    layer, kind = SimpleNamespace(_width=Fraction(1, 64)), FlintBalls.kind(200)
    series = FluidBufferLaw._across_a_layer(layer, censor(problem(two_states(2, 1)).model, kind))
    with mpmath.workdps(80):
        truth = [Fraction(mpmath.nstr(x, 70)) for x in mpmath.expm(mpmath.matrix([[-2, -2], [1, 1]]) / 64)]
    assert holds(reduce(add, series.terms(kind.of(np.eye(2)))), truth)
