"""Many servers, against Erlang's formulas and the single-server queue."""

from fractions import Fraction
from itertools import accumulate
from operator import mul

import mpmath
import numpy as np
import pytest

import cwaudit
from cwaudit import InputError, checker
from cwaudit._errors import Undecided
from cwaudit.arithmetic.exact import rationals
from cwaudit.arithmetic.rationals import RATIONALS
from cwaudit.families import certificate
from cwaudit.families.certificate import model_part
from cwaudit.families.servers import law
from cwaudit.families.servers.cut import Cut, cut_off
from cwaudit.kernel.poisson import running_products
from cwaudit.kernel.quantity import Request
from support import assert_encloses, codes, holds, message, problem

BURSTY = {"D0": [[-1.25, 0.25], [0.125, -0.375]], "D1": [[0.75, 0.25], [0, 0.25]]}


def erlang_b(servers, load):
    blocking = Fraction(1)
    for k in range(1, servers + 1):
        blocking = load * blocking / (k + load * blocking)
    return blocking


def erlang_c(servers, load):
    blocking = erlang_b(servers, load)
    return servers * blocking / (servers - load * (1 - blocking))


def test_erlang_b_far_below_the_range_of_doubles():
    solved = cwaudit.solve({"lambda": 1, "mu": 1, "servers": 300, "capacity": 300})
    assert_encloses(solved.quantities["loss"], [erlang_b(300, 1)], 16)
    assert solved["wait_probability"].value == 0


@pytest.mark.parametrize("count", [0, 1, 2, 7, 16, 37])
def test_running_products(count):
    factors = [Fraction(k + 2, 3) for k in range(count)]
    found = running_products(RATIONALS.of(rationals(np.array([factors], dtype=object))))
    assert found.shape == (1, count) and holds(found, list(accumulate(factors, mul)))


def test_erlang_c_and_its_wait():
    found = cwaudit.solve({"lambda": 90, "mu": 1, "servers": 100}, times=10).quantities
    assert_encloses(found["wait_probability"], [erlang_c(100, 90)], 16)
    assert_encloses(found["mean_sojourn"], [1 + erlang_c(100, 90) / 10], 16)
    with mpmath.workdps(80):
        assert_encloses(found["waiting_tail"], [mpmath.exp(-100) * erlang_c(100, 90)], 16)


def test_erlang_a_is_poisson_if_patience_lasts_as_long_as_service():
    queue = {"lambda": 60, "mu": 1, "servers": 50, "abandon_rate": 1}
    found = cwaudit.solve(queue, at=[49, 400], moments=2).quantities
    with mpmath.workdps(80):
        tails = [mpmath.gammainc(k + 1, 0, 60, regularized=True) for k in (49, 400, 50)]
        assert_encloses(found["tail"], tails[:2], 16)
        assert_encloses(found["abandonment"], [tails[0] - tails[2] * 50 / 60], 16)
    assert_encloses(found["moments"], [60, 3660], 16)


@pytest.mark.parametrize("arrivals", [{"lambda": 1}, BURSTY])
def test_what_lies_above_an_early_cut_is_enclosed(monkeypatch, arrivals):
    queue = arrivals | {"mu": 1, "servers": 2, "abandon_rate": 0.125}
    request = Request(at=(Fraction(1), Fraction(3)), levels=5, times=(Fraction(4),))
    names = ["moments", "pmf", "tail", "wait_probability", "pi", "waiting_tail", "sojourn_moments"]
    truths = [problem(queue).enclose(name, request, 80).values for name in names]
    exact = checker.read_model(model_part(problem(queue).statement))
    for module in law, certificate:
        monkeypatch.setattr(module, "cut_off", lambda *_: Cut(2))
    for name, truth in zip(names, truths, strict=True):
        assert holds(problem(queue).enclose(name, request, 60).values, truth), name
        arguments = dict(
            zip(
                [name], problem(queue).quantities[name].arguments(problem(queue).model, request), strict=False
            )
        )
        bounds = checker.ServersBuilder(checker.Machine(30, certificate.Hints(30)), exact, arguments).bounds(
            name
        )
        assert (
            np.array([bounds.lower, bounds.upper], dtype=float) * [[1], [-1]]
            < truth.floats().ravel() * [[1], [-1]]
        ).all(), name


ERLANG = {"sigma": [1, 0], "S": [[-2, 2], [0, -2]]}


def test_the_shares_above_a_cut_follow_from_the_drift_in_every_state(monkeypatch):
    posed = problem(BURSTY | ERLANG | {"servers": 3, "abandon_rate": 0.125})
    queue, ratio = posed.model, Fraction(1, 2)
    a, s = np.array([Fraction(1), Fraction(3, 4)]), np.array([Fraction(1), Fraction(3, 4)])
    f = np.kron(a, [s[0] ** k * s[1] ** (3 - k) for k in range(4)])
    down, local, up = (rationals(getattr(queue.all_busy, name)) for name in ("down", "local", "up"))
    down = down + np.eye(8, dtype=int) * (6 - 3) * queue.abandon_rate
    pull = ((down + local + up).sum(axis=1) - (down * ratio + local + up / ratio) @ f / f).min()
    assert queue.rates.shares(Cut(5, ratio, (a, s))) == (f.max() / f.min() / pull, ratio)
    assert queue.rates.shares(Cut(5, ratio / 8, (a, s))) is None

    def by_the_checker(ratio):
        monkeypatch.setattr(certificate, "cut_off", lambda *_: Cut(5, ratio, (a, s)))
        exact = checker.read_model(model_part(posed.statement))
        return checker.ServersBuilder(checker.Machine(30, certificate.Hints(30)), exact, {}).cut()

    assert by_the_checker(ratio) == (5, f.max() / f.min() / pull, ratio)
    for wrong, words in (ratio / 8, "pull the level down"), (Fraction(1), "between 0 and 1"):
        with pytest.raises(checker.Rejected, match=words):
            by_the_checker(wrong)


def test_slow_abandonment_needs_no_high_cut_where_the_servers_keep_up(tmp_path):
    """No server can finish in its first phase, so the extreme rates would cut at a million."""
    queue = ERLANG | {"lambda": 1, "servers": 2, "abandon_rate": 2**-20}
    assert cut_off(problem(queue).model.rates, 80).level < 100
    found = cwaudit.solve(queue, only="abandonment", certificate=tmp_path / "c.json")
    finite = cwaudit.solve(queue | {"capacity": 150}, only="abandonment")
    assert found["abandonment"].value == pytest.approx(finite["abandonment"].value, rel=1e-15, abs=0)
    assert cwaudit.recheck(tmp_path / "c.json", model=queue).verdict == "pass"


@pytest.mark.thorough
@pytest.mark.parametrize("time", [1, 8])
def test_a_long_chain_of_waiting_customers_is_followed_in_compiled_balls(time):
    """With j ahead, the wait for a server is a sum of exponential times at the rates 100 + i/2, for i ≤ j."""
    queue = {"lambda": 110, "mu": 1, "servers": 100, "abandon_rate": 0.5}
    found = cwaudit.solve(queue, times=time, only="waiting_tail").quantities["waiting_tail"]
    with mpmath.workdps(60):
        weights = [mpmath.mpf(110) ** k / mpmath.factorial(k) for k in range(101)]
        share = total = mpmath.mpf(1)
        waiting, u = weights[100], 1 - mpmath.exp(-time / 2)
        for j in range(1, 3000):
            weights.append(weights[-1] * 110 / (100 + j / 2))
            share *= (199 + j) * u / j
            total += share
            waiting += weights[-1] * total
        assert_encloses(found, [waiting * mpmath.exp(-100.5 * time) / sum(weights)], 16)
    assert found["arithmetic"] == "compiled"


def test_fractions_give_up_on_a_cut_before_the_first_level(monkeypatch):
    monkeypatch.delattr(law, "Side")
    with pytest.raises(Undecided, match="no exact solution"):
        problem(BURSTY | {"mu": 1, "abandon_rate": 1}).enclose("moments", Request(), 72, RATIONALS)


@pytest.mark.parametrize("name", ["servers", "abandon_rate"])
def test_a_number_given_as_text_is_called_that(name):
    with pytest.raises(InputError, match=f"array {name} is"):
        cwaudit.solve({"lambda": 1, "mu": 2, name: "three"})


@pytest.mark.thorough
@pytest.mark.parametrize("limit", [{"abandon_rate": 0.1}, {"capacity": 120}])
def test_a_certificate_outlasts_the_widening_over_many_levels(tmp_path, limit):
    queue = {"D0": [[-3, 1], [0.5, -1]], "D1": [[2, 0], [0, 0.5]], "servers": 2} | ERLANG | limit
    solved = cwaudit.solve(queue, only=["wait_probability", "tail"], at=100, certificate=tmp_path / "c.json")
    assert solved.to_json()["certificate"]["covers"] == ["wait_probability", "tail"]
    assert cwaudit.recheck(tmp_path / "c.json", model=queue).verdict == "pass"


def test_phase_type_service_without_waiting_room_has_erlangs_loss():
    """It depends on the mean service time alone. The third phase is never reached."""
    service = {"sigma": [0.75, 0.25, 0], "S": [[-3, 0, 0], [0, -0.125, 0], [1, 0, -1]]}
    solved = cwaudit.solve(service | {"lambda": 4, "servers": 14, "capacity": 14})
    assert_encloses(solved.quantities["loss"], [erlang_b(14, 9)], 16)


@pytest.mark.thorough
def test_a_hundred_servers_in_two_phases_that_are_alike(tmp_path):
    queue = {"lambda": 90, "servers": 100, "sigma": [0.25, 0.75], "S": [[-3, 2], [0.5, -1.5]]}
    found = cwaudit.solve(queue, times=10).quantities
    assert_encloses(found["wait_probability"], [erlang_c(100, 90)], 16)
    with mpmath.workdps(80):
        assert_encloses(found["waiting_tail"], [mpmath.exp(-100) * erlang_c(100, 90)], 16)


def test_a_stay_is_exponential_if_patience_lasts_as_long_as_service(tmp_path):
    queue, path = {"lambda": 6, "mu": 1, "servers": 5, "abandon_rate": 1}, tmp_path / "c.json"
    solved = cwaudit.solve(queue, times=[0, 0.5], only=["sojourn_tail", "sojourn_moments"], certificate=path)
    assert solved.to_json()["certificate"]["covers"] == ["sojourn_tail", "sojourn_moments"]
    with mpmath.workdps(80):
        assert_encloses(solved.quantities["sojourn_tail"], [1, mpmath.exp(-0.5)], 16)
    assert_encloses(solved.quantities["sojourn_moments"], [1, 2], 16)


def test_one_server_in_phases_stays_a_qbd():
    queue = {"D0": -1, "D1": 1, "sigma": [1, 0], "S": [[-4, 4], [0, -4]]}
    assert [problem(queue | {"servers": c}).family for c in (1, 2)] == ["qbd", "servers"]
    assert cwaudit.solve(queue, require="wait_probability<0.2", vary="servers").to_json()["sized"] == {
        "servers": 2
    }


def test_one_server_is_the_queue_map_map_1():
    asked = {"times": [0, 3], "moments": 3, "at": [0, 7], "quantile": 1e-9}
    asked["only"] = [
        "tail",
        "moments",
        "quantile",
        "wait_probability",
        "waiting_tail",
        "sojourn_cdf",
        "sojourn_quantile",
    ]
    single = cwaudit.solve(BURSTY | {"mu": 0.75}, **asked).values
    assert cwaudit.check(BURSTY | {"mu": 0.75, "servers": 1}, single, **asked, rtol=2e-16).verdict == "pass"


@pytest.mark.thorough
def test_the_least_number_of_servers(tmp_path):
    solved = cwaudit.solve(
        {"lambda": 20, "mu": 1}, require="wait_probability<=0.2", vary="servers", report=tmp_path / "r.html"
    )
    least = next(c for c in range(21, 40) if erlang_c(c, 20) <= Fraction(1, 5))
    assert (solved.verdict, solved.to_json()["sized"]) == ("pass", {"servers": least})
    assert "it is unstable" in " ".join(
        str(cwaudit.solve({"lambda": 2, "mu": 1}, require="mean_sojourn<9", vary="servers")).split()
    )


@pytest.mark.parametrize(
    ("most_lost", "least_busy"),
    [(0.01, 0), (0.2, 0), (0.6, 0), (0.99, 0), (1, 0.9), (0.6, 0.9), (0.01, 0.9), (0.3, 0.9)],
)
def test_the_search_for_servers_finds_what_trying_every_number_does(most_lost, least_busy):
    """Patience as long as a service makes the number of customers Poisson's, however many serve."""
    law = [mpmath.exp(-8) * 8**k / mpmath.factorial(k) for k in range(100)]
    busy = {c: sum(min(k, c) * p for k, p in enumerate(law)) for c in range(1, 30)}
    fitting = [c for c, mean in busy.items() if 1 - mean / 8 <= most_lost and mean / c >= least_busy]
    limits = [f"abandonment<={most_lost}", f"utilisation>={least_busy}"]
    found = cwaudit.solve({"lambda": 8, "mu": 1, "abandon_rate": 1}, require=limits, vary="servers").to_json()
    assert found["sized"] == {"servers": min(fitting, default=None)}
    assert ("conflict" in found) == (not fitting)


def test_a_large_call_centre_is_sized_near_its_load():
    """With half as many servers or fewer, all wait, and the figure would seem to have settled."""
    queue = {"lambda": 5000, "mu": 1, "abandon_rate": 1}
    found = cwaudit.solve(queue, require="wait_probability<0.2", vary="servers").to_json()
    least = next(c for c in range(5000, 5200) if mpmath.gammainc(c, 0, 5000, regularized=True) < 0.2)
    assert found["sized"] == {"servers": least} and found["tried"][0]["servers"] == 5000


def test_numbers_for_an_overloaded_queue_fail():
    audit = cwaudit.check({"lambda": 2, "mu": 1, "servers": 2}, {"mean_sojourn": 5})
    assert (audit.verdict, codes(audit)) == ("fail", {"does-not-exist"})


def test_what_is_out_of_reach_is_said():
    queue = {"lambda": 3, "mu": 1, "servers": 2}
    assert "too slow" in message(cwaudit.solve(queue | {"abandon_rate": 1e-9}), "undecided")
    waits = cwaudit.solve({"lambda": 1, "mu": 1, "capacity": 2000}, times=1e6, only="waiting_tail")
    assert "a time so long takes" in message(waits, "undecided")


@pytest.mark.parametrize(
    ("name", "value", "objection"),
    [
        ("mu", "0", "nobody is served"),
        ("servers", "2.5", "no count"),
        ("abandon_rate", "-1", "abandon_rate is negative"),
    ],
)
def test_a_certificate_with_no_such_queue_is_refused(tmp_path, name, value, objection):
    queue = {"lambda": 3, "mu": 1, "servers": 2, "abandon_rate": 1, "capacity": 4}
    cwaudit.solve(queue, certificate=tmp_path / "c.json")
    assert cwaudit.recheck(tmp_path / "c.json", model=queue).verdict == "pass"
    document = checker.load(tmp_path / "c.json")
    document["model"]["arrays"][name] = [value]
    with pytest.raises((checker.Malformed, checker.Rejected), match=objection):
        checker.recheck(document)


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        ({"servers": 2.5}, {}, "no whole number"),
        ({"servers": 10**6}, {}, "up to 100,000"),
        ({"servers": [1, 2]}, {}, "a single number"),
        ({"mu": 0}, {}, "not positive"),
        ({"D0": -np.eye(2), "D1": np.eye(2)}, {}, "must lead to every other"),
        ({"D0": -2, "D1": 1}, {"row_sums": "literal"}, "do not sum to 0"),
        ({"service_time": 3}, {}, "deterministic service"),
        ({"classes": 2}, {}, "several classes"),
        ({"priorities": [1, 2]}, {}, "a rule of the queue"),
    ],
)
def test_what_is_no_such_queue_is_refused(change, options, cause):
    with pytest.raises(InputError, match=cause):
        cwaudit.solve(BURSTY | {"mu": 1, "servers": 2} | change, **options)


def test_too_many_crews_are_refused():
    with pytest.raises(InputError, match="more than 5,000 states in a level"):
        cwaudit.solve({"lambda": 1, "servers": 100, "sigma": [0.5, 0.25, 0.25], "S": -np.eye(3)})
