"""Waiting and sojourn times, requirements and sizing, against closed forms."""

import json
import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from scipy.linalg import expm

import cwaudit
from cwaudit import InputError, checker
from cwaudit.arithmetic import in_flint
from cwaudit.arithmetic.memory import TooLarge
from cwaudit.families.certificate import Hints, model_part
from cwaudit.kernel import absorption
from cwaudit.kernel.quantity import Request
from cwaudit.kernel.verdict import Limit
from support import assert_encloses, codes, generator, holds, message, problem

MM1 = {"D0": -1, "D1": 1, "S0": -2, "S1": 2}
ERLANG = {"sigma": [1, 0], "S": [[-4, 4], [0, -4]]}
BURSTY = {"D0": [[-1.25, 0.25], [0.125, -0.375]], "D1": [[0.75, 0.25], [0, 0.25]]}
BURSTY |= {"S0": [[-3.5, 0.5], [1, -2]], "S1": [[1, 2], [0.25, 0.75]]}
DELAYS = [
    f"{delay}_{part}" for delay in ("waiting", "sojourn") for part in ("tail", "cdf", "moments", "quantile")
]


def blocks(queue):
    arrays = problem(queue).statement.arrays
    return dict(arrays) | {
        "local": generator(arrays["local"]) - np.diag((arrays["up"] + arrays["down"]).sum(axis=1)),
        "local0": generator(arrays["local0"]) - np.diag(arrays["up"].sum(axis=1)),
    }


def test_mm1_keeps_its_digits_far_out():
    found = cwaudit.solve(MM1, times=[0, 2.0**-70, 92], quantile=[0.75, 2.0**-20], only=DELAYS).quantities
    with mpmath.workdps(80):
        decays = [mpmath.exp(-mpmath.mpf(t)) for t in (0, 2.0**-70, 92)]
        assert_encloses(found["waiting_tail"], [x / 2 for x in decays], 16)
        assert_encloses(found["sojourn_cdf"], [1 - x for x in decays], 16)
        assert_encloses(found["waiting_quantile"], [0, 19 * mpmath.log(2)], 16)
        assert_encloses(found["sojourn_moments"], [1, 2], 16)


def test_takacs_moments():
    service, waiting = (
        [Fraction(1), Fraction(1, 2), Fraction(3, 8), Fraction(3, 8), Fraction(15, 32)],
        [Fraction(1)],
    )
    for k in range(1, 4):
        waiting.append(
            2 * sum(math.comb(k, i) * service[i + 1] / (i + 1) * waiting[k - i] for i in range(1, k + 1))
        )
    found = cwaudit.solve({"D0": -1, "D1": 1} | ERLANG, moments=3, only="waiting_moments")
    assert_encloses(found.quantities["waiting_moments"], waiting[1:], 16)


def test_an_arrival_that_is_not_poisson_does_not_see_the_time_average():
    queue = {"alpha": [1, 0], "A": [[-2, 2], [0, -2]], "S0": -2, "S1": 2}
    found = cwaudit.solve(queue, times=3, only=["wait_probability", "waiting_tail"]).quantities
    with mpmath.workdps(80):
        root = (3 - mpmath.sqrt(5)) / 2
        assert_encloses(found["wait_probability"], [root], 16)
        assert_encloses(found["waiting_tail"], [root * mpmath.exp(-6 * (1 - root))], 16)


def test_both_forms_agree_with_following_one_customer(tmp_path):
    model, levels, times = blocks(BURSTY), 60, [0.5, 4]
    laws = cwaudit.solve(BURSTY, levels=levels, only="pi")["pi"].value @ model["up"]
    ahead = np.kron(np.eye(levels), model["local"] + model["up"]) + np.kron(
        np.eye(levels, k=-1), model["down"]
    )
    tails = [(laws.ravel() @ expm(ahead * t)).sum() / laws.sum() for t in times]
    assert cwaudit.check(BURSTY, {"sojourn_tail": tails, "times": times}, strict=True).verdict == "pass"
    asked = {"times": times, "quantile": 1e-5, "only": DELAYS}
    found = cwaudit.solve(BURSTY, **asked).values
    audit = cwaudit.check(model, found, **asked, rtol=2e-16, certificate=tmp_path / "c.json")
    assert (audit.verdict, audit.to_json()["certificate"]["covers"]) == ("pass", DELAYS)


def test_butools_names_and_points_are_read(tmp_path):
    result = {"stDistr": [0.6321205588285577, 1.0], "at": [1, 50], "stMoms": [1, 2, 6]}
    audit = cwaudit.check(MM1, result, strict=True, certificate=tmp_path / "c.json")
    assert (audit.verdict, "hidden-tail" in codes(audit)) == ("pass", True)
    assert cwaudit.recheck(tmp_path / "c.json", model=MM1, result=result).verdict == "pass"
    assert cwaudit.recheck(tmp_path / "c.json", result=result | {"at": [1, 51]}).verdict == "fail"


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (MM1 | {"capacity": 10**6}, "at most 100,000"),
        ({"down": 0.5, "local": 0.25, "up": 0.25, "local0": 0.75}, "in discrete time"),
        ({"down": 2 * np.eye(17), "up": np.eye(17), "local": -3 * np.eye(17)}, "more than 16 phases"),
        (
            {"down": 2, "local": -3, "up": 1, "local0": -1, "up0": 1, "down1": 2.0000000000000004},
            "who arrives later",
        ),
    ],
)
def test_delays_are_declined_by_cause(model, cause):
    with pytest.raises(InputError, match=cause):
        cwaudit.solve(model, only="wait_probability")


def test_a_certificate_says_when_the_phases_are_too_many(tmp_path):
    queue = {"D0": -1, "D1": 1, "sigma": np.eye(9)[0], "S": 20 * (np.eye(9, k=1) - np.eye(9))}
    asked = {"only": ["G", "wait_probability"], "certificate": tmp_path / "c.json"}
    assert cwaudit.solve(queue, **asked).to_json()["certificate"]["covers"] == asked["only"]
    other = blocks(queue)
    other["local0"] = other["local0"] + generator(np.eye(9, k=1))
    assert "at most 8 phases" in message(cwaudit.solve(other, **asked), "certificate-short")


@pytest.mark.parametrize(
    ("requirement", "verdict"),
    [
        ("pmf<=0.5", "pass"),
        ("pmf < 0.5", "fail"),
        ("waiting_tail>=1e-5000", "pass"),
        ("waiting_tail>1e-4000", "fail"),
        ("decay_rate ≥ .49", "pass"),
        ("stMoms<=1.99", "fail"),
    ],
)
def test_a_requirement_holds_for_every_entry(requirement, verdict):
    assert cwaudit.solve(MM1, times=[0, 1e4], require=requirement, strict=False).verdict == verdict


@pytest.mark.parametrize("is_strict", [False, True])
@pytest.mark.parametrize("is_upper", [False, True])
def test_a_ball_around_the_limit_decides_nothing(is_upper, is_strict):
    limit, ball = Limit(Fraction(1), is_upper, is_strict), in_flint(0.5).hull(in_flint(2))
    assert limit.verdict(ball, np.array([[False]])) == "undecided"
    assert limit.verdict(ball, np.array([[True]])) == ("fail" if is_upper else "pass")


def test_the_least_capacity_and_its_neighbour(run):
    np.savez("queue.npz", **MM1)
    status, out, _ = run(
        "solve", "queue.npz", "--require", "loss<=1e-12", "--vary", "capacity", "--json", "a.json"
    )
    with open("a.json") as file:
        document = json.load(file)
    assert (status, document["sized"]) == (0, {"capacity": 39})
    assert_encloses(document["quantities"]["loss"], [Fraction(1, 2**40 - 1)], 16)
    assert "with 38, loss <= 1e-12 is refuted" in " ".join(out.split())
    assert run("report", "a.json", "-o", "a.html")[0] == 0


def test_an_overloaded_queue_has_no_capacity_that_would_do(tmp_path):
    solved = cwaudit.solve(
        MM1 | {"D0": -3, "D1": 3}, require="loss<0.1", vary="capacity", report=tmp_path / "r.md"
    )
    assert (solved.verdict, solved.to_json()["sized"]) == ("undecided", {"capacity": None})


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        (MM1, {"require": "loss"}, "write it as"),
        (MM1, {"require": "los<=1"}, "no such quantity"),
        (MM1, {"require": "loss<=1"}, "the buffer is infinite"),
        (MM1, {"require": "waiting_tail<=1"}, "from --times"),
        (MM1, {"vary": "capacity"}, "meets --require"),
        ({"Q": [[0]]}, {"require": "pi<=1", "vary": "capacity"}, "a chain model has no capacity"),
        ({"T": [[0]], "c": [-1]}, {"require": "Psi<=1"}, "has no entries"),
    ],
)
def test_a_requirement_that_cannot_be_tested_is_refused(model, options, cause):
    with pytest.raises(InputError, match=cause):
        cwaudit.solve(model, **options)


def test_two_rates_state_a_single_server():
    assert problem({"lambda": 1, "mu": 2}).statement.sha256 == problem(MM1).statement.sha256
    assert problem({"lambda": 1} | ERLANG).n == 2
    assert problem(BURSTY | {"lambda": 1, "mu": 2}).unused == ["lambda", "mu"]
    with pytest.raises(InputError, match="-1 is negative"):
        cwaudit.solve({"lambda": -1, "mu": 2})


@pytest.mark.parametrize("few_steps", [0, 10**6])
def test_the_wait_in_a_finite_buffer_by_squaring_and_by_steps(monkeypatch, few_steps):
    monkeypatch.setattr(absorption, "FEW_STEPS", few_steps)
    found = cwaudit.solve(MM1 | {"capacity": 3}, times=[0, 46], only="waiting_tail").quantities
    with mpmath.workdps(80):
        assert_encloses(found["waiting_tail"], [Fraction(3, 7), mpmath.exp(-92) * (3 + 92) / 7], 16)


def test_a_density_that_only_the_steps_left_out_reach(monkeypatch):
    """Erlang's of order 6, at the time 1."""
    monkeypatch.setattr(absorption, "working_bits", lambda _: 1)
    stages = absorption.Stages.of(np.eye(6, k=1), np.eye(6)[5])
    law = absorption.AbsorptionLaw(in_flint(0), in_flint(np.eye(6)[:1]), stages)
    assert holds(law.density([Fraction(1)]), in_flint(np.exp(-1) / 120))


def test_the_steps_left_out_are_enclosed(monkeypatch):
    queue, request = {"lambda": 1, "mu": 1, "capacity": 40}, Request(times=(Fraction(1, 8), Fraction(38)))
    truth = problem(queue).enclose("sojourn_tail", request, 100).values
    monkeypatch.setattr(absorption, "working_bits", lambda _: 1)
    assert holds(problem(queue).enclose("sojourn_tail", request, 60).values, truth)
    machine = checker.Machine(30, Hints(30))
    builder = checker.DelayBuilder(machine, checker.read_model(model_part(problem(queue).statement)), {})
    low, high = builder.sojourn.low, builder.sojourn.high
    # The number of steps follows from `digits`, and the rounding does not.
    monkeypatch.setattr(machine, "digits", 1)
    for time, value in zip(request.times, truth.floats().flat, strict=True):
        assert low.tail(time).lower[0][0] < value < high.tail(time).upper[0][0]


def test_a_law_that_ran_out_of_memory_in_mid_step_is_right_afterwards(monkeypatch):
    """Erlang's of order 6, whose tail at the time 1 is 163/60e."""
    stages = absorption.Stages.of(np.eye(6, k=1), np.eye(6)[5])
    law = absorption.AbsorptionLaw(in_flint(0), in_flint(np.eye(6)[:1]), stages)

    def refuse(_):
        raise TooLarge("there is no room")

    with monkeypatch.context() as patch, pytest.raises(TooLarge):
        patch.setattr(law, "_remaining", refuse)
        law.tail([Fraction(1)])
    assert law.tail([Fraction(1)]).floats().item() == pytest.approx(163 / 60 / np.e, rel=1e-14)
