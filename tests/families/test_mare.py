import copy
import json
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import cwaudit
from cwaudit import checker
from cwaudit.families.mare.m_matrix import NoPositiveVector, positive_vector
from reference import fluid, riccati
from support import assert_encloses, codes, problem, queues, statuses

FIRST, SECOND = "XCX-AX-XD+B", "XDX-AX-XB+C"
TRANSPORT = cwaudit.example("transport", set={"n": 4})
CRITICAL = cwaudit.example("transport", set={"n": 3, "c": 1, "alpha": 0, "form": "triplet"})


def scalar(a, b, c, d):
    return {"A": a, "B": b, "C": c, "D": d}


def blocks(M, q):
    return {"A": M[q:, q:], "B": -M[q:, :q], "C": -M[:q, q:], "D": M[:q, :q]}


def test_the_transport_equation_has_its_published_entry():
    solved = cwaudit.solve(TRANSPORT, digits=30)
    assert solved.values["X"][0, 0] == pytest.approx(0.243428972416977, abs=1e-15)
    assert_encloses(solved.quantities["X"], riccati.solve(**TRANSPORT), 30)
    assert_encloses(solved.quantities["X_hat"], riccati.solve(*(TRANSPORT[name] for name in "DCBA")), 30)
    assert solved.to_json()["model"]["regime"] == "nonsingular"
    as_triplet = cwaudit.solve(cwaudit.example("transport", set={"n": 4, "form": "triplet"}))
    assert as_triplet.values["X"] == pytest.approx(solved.values["X"], rel=1e-14)


def test_gu_wang_and_li_s_smallest_entry():
    G = cwaudit.solve(cwaudit.example("gu-wang-li"), only="G").values["G"]
    assert G[0, 23] == pytest.approx(5.25332666e-57, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("model", "regime"),
    [
        (scalar(2, 1, 0.1, 3), "nonsingular"),
        (scalar(1, 1e-200, 1e199, 1), "nonsingular"),
        (scalar(1, 3, 1, 3), "transient"),
        (scalar(6, 3, 2, 1), "positive-recurrent"),
        (scalar(3, 9, 1, 3), "null-recurrent"),
        (scalar(3, np.nextafter(9, 0), 1, 3), "nonsingular"),
    ],
)
def test_a_scalar_equation_agrees_with_its_closed_form(tmp_path, model, regime):
    solved = cwaudit.solve(model, equation=FIRST, digits=40, certificate=tmp_path / "c.json")
    with mpmath.workdps(100):
        a, b, c, d = (mpmath.mpf(float(model[name])) for name in "ABCD")
        root = 2 * b / (a + d + mpmath.sqrt((a + d) ** 2 - 4 * b * c))
    assert_encloses(solved.quantities["X"], [root], 40, slack=1e-80)
    assert solved.to_json()["model"]["regime"] == regime
    assert cwaudit.recheck(tmp_path / "c.json", model=model, equation=FIRST).verdict == "pass"


@pytest.mark.thorough
@settings(max_examples=20)
@given(queues(most=4), st.sampled_from(["adda", "sda", "newton"]))
def test_a_fluid_queue_as_a_triplet_has_the_same_solution(tmp_path_factory, model, algorithm):
    c = np.where(model["c"] == 0, 1, model["c"])
    c[:2] = -abs(c[0]), abs(c[1])
    order, q = np.argsort(c > 0, kind="stable"), (c < 0).sum()
    T, c = model["T"][np.ix_(order, order)], c[order]
    exact = np.vectorize(Fraction, otypes=[object])
    M = -exact(T * (1 - np.eye(len(c)))) / exact(abs(c))[:, None]
    stated = {"M": M, "v": np.ones(len(c)), "w": np.zeros(len(c)), "split": q}
    solved, truth = cwaudit.solve(stated, exact_decimals=True, digits=20), fluid.solve(T, c, digits=30)
    assert_encloses(solved.quantities["X"], truth["Psi"], 20, slack=1e-28)
    assert_encloses(solved.quantities["X_hat"], truth["Psi_hat"], 20, slack=1e-28)
    path = tmp_path_factory.mktemp("mare") / "c.json"
    assert (
        cwaudit.verify(stated, exact_decimals=True, algorithm=algorithm, certificate=path).verdict == "pass"
    )


@pytest.mark.thorough
@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from(["adda", "sda", "newton"]))
def test_any_scaled_m_matrix_is_solved_accurately(seed, algorithm):
    random = np.random.default_rng(seed)
    n, q = 4, random.integers(1, 4)
    rates = 10 ** random.uniform(-8, 2, (n, n)) * (random.random((n, n)) < 0.7) * (1 - np.eye(n))
    v = 10 ** random.uniform(-12, 12, n)
    model = blocks((np.diag(rates.sum(axis=1) * 1.001 + 1e-6) - rates) * v[:, None] / v, q)
    audit = cwaudit.verify(model, equation=FIRST, algorithm=algorithm, rtol=1e-12)
    assert audit.verdict == "pass" and set(statuses(audit).values()) <= {"not-applicable"}
    # Unscaled, it is a queue with a cemetery.
    T = np.block([[rates, rates.sum(axis=1, keepdims=True) / 1000 + 1e-6], [np.zeros((1, n + 1))]])
    truth = np.array(fluid.solve(T, [-1] * q + [1] * (n - q) + [-1], digits=20)["Psi"], dtype=float)[:, :q]
    assert audit.values["X"] == pytest.approx(truth * v[q:, None] / v[:q], rel=1e-9, abs=0)
    assert cwaudit.check(model, audit.values, equation=FIRST, rtol=2e-16).verdict == "pass"


@pytest.mark.thorough
@pytest.mark.parametrize("algorithm", ["adda", "sda", "newton"])
def test_the_critical_transport_equation_keeps_its_digits(algorithm):
    assert cwaudit.verify(CRITICAL, algorithm=algorithm, rtol=1e-14).verdict == "pass"


def test_a_triplet_whose_scaled_rates_overflow_float64():
    model = {"M": [[0, -1e300], [-1e300, 0]], "v": [1e300, 1e299], "w": [0, 0], "split": 1}
    assert cwaudit.solve(model).values["X"] == pytest.approx(0.1)
    assert cwaudit.verify(model, algorithm="newton").verdict == "fail"


def test_the_bounds_apply_to_a_singular_irreducible_matrix_only():
    singular = cwaudit.example("random-singular", set={"n": 3})
    scale = 2.0 ** np.arange(6)
    singular |= {"M": singular["M"] * scale[:, None] / scale, "v": scale}
    assert statuses(cwaudit.verify(singular))["Theorem 4.4"] == "holds"
    assert statuses(cwaudit.verify(TRANSPORT))["Theorem 4.4"] == "not-applicable"


def test_every_convention_states_the_same_problem():
    A, B, C, D = TRANSPORT.values()
    same = {
        FIRST: TRANSPORT,
        SECOND: {"A": A, "B": D, "C": B, "D": C},
        "XCX+AX+XD+B": TRANSPORT | {"A": -A, "D": -D},
        "XDX + AX + XB + C": {"A": -A, "B": -D, "C": B, "D": C},
    }
    for named in True, False:
        stated = [problem(model, equation=equation if named else None) for equation, model in same.items()]
        assert len({each.statement.sha256 for each in stated}) == 1 and stated[1].equation.startswith(
            "XDX − AX"
        )


@pytest.mark.parametrize(
    ("model", "options", "complaint"),
    [
        (scalar(2, 1, 1, 3), {}, "more than one equation; name yours with --equation XCX-AX-XD\\+B or XDX"),
        (scalar(2, -1, -1, 3), {}, "no M-matrix equation"),
        (scalar(2, -1, 1, 3), {"equation": FIRST}, "array B, row 0, column 0: -1 is negative"),
        (TRANSPORT, {"equation": SECOND}, "array B, row 0, column 1: 1 is positive"),
        (TRANSPORT, {"equation": "X = 0"}, "choose XCX"),
        (TRANSPORT, {"transpose": True}, "no meaning"),
        (
            scalar(3, np.nextafter(9, 10), 1, 3),
            {"equation": FIRST},
            "proved not to form an M-matrix.*triplet",
        ),
        (CRITICAL, {"row_sums": "literal"}, "implied diagonal"),
        (CRITICAL | {"split": 6}, {}, "array split, entry 0: 6 is not the order of D"),
        (CRITICAL | {"v": 0 * CRITICAL["v"]}, {}, "array v, entry 0: 0 is not positive"),
        (CRITICAL | {"w": -CRITICAL["v"]}, {}, "array w, entry 0: .* is negative"),
        (CRITICAL | {"M": -CRITICAL["M"]}, {}, "array M, row 0, column 1: .* is positive"),
        (CRITICAL | {"M": CRITICAL["M"] - np.eye(6)}, {}, "row 0, column 0: -1 is negative"),
        (CRITICAL | {"M": CRITICAL["M"] + np.eye(6)}, {}, "row 0, column 0: 1 does not agree with Mv = w"),
        ({"T": [[-1, 1], [1, -1]], "c": [1, -1]}, {"equation": FIRST}, "--equation is for Riccati"),
    ],
)
def test_what_is_no_m_matrix_equation_is_refused(model, options, complaint):
    with pytest.raises(cwaudit.InputError, match=complaint):
        cwaudit.solve(model, **options)


def test_rounding_decides_whether_the_critical_transport_equation_is_an_m_matrix():
    refused = []
    for n in range(2, 10):
        model = cwaudit.example("transport", set={"n": n, "c": 1, "alpha": 0})
        with mpmath.workdps(60):
            M = np.block([[model["D"], -model["C"]], [-model["B"], model["A"]]])
            refused.append(mpmath.det(mpmath.matrix(M.tolist())) < 0)
        if refused[-1]:
            with pytest.raises(cwaudit.InputError, match="triplet"):
                problem(model)
        else:
            assert problem(model).model.regime == "nonsingular"
    assert any(refused) and not all(refused)


def test_positive_vectors_of_reducible_singular_matrices():
    M = np.array([[1.0, -2, 0], [-1, 2, 0], [-5, 0, 1]])
    v, nonsingular = positive_vector(M)
    assert (v > 0).all() and (M @ v >= 0).all() and not nonsingular
    for none in [[0.0, -1], [0, 1]], [[1.0, -1, 0], [-1, 1, -1], [0, -1, 1]], [[0.0, 0], [0, -1]]:
        with pytest.raises(NoPositiveVector):
            positive_vector(np.array(none))


def test_implied_row_sums_make_four_blocks_a_fluid_queue():
    queue = cwaudit.example("weakly-connected", set={"fall": 1})
    M = -queue["T"][np.ix_(*[[3, 4, 5, 0, 1, 2]] * 2)]
    assert (
        cwaudit.solve(blocks(M, 3), row_sums="implied").values["X"] == cwaudit.solve(queue).values["Psi"]
    ).all()


def test_failures_are_diagnosed_and_certified(tmp_path):
    model, path = scalar(2, 3, 1, 2), tmp_path / "c.json"  # the solutions are 1 and 3
    assert codes(cwaudit.check(model, [[3.0]], equation=FIRST, certificate=path)) == {"non-minimal"}
    assert cwaudit.recheck(path, model=model, result=[[3.0]], equation=FIRST).verdict == "pass"
    X_hat = cwaudit.solve(CRITICAL).values["X_hat"]
    assert codes(cwaudit.check(CRITICAL, X_hat, certificate=path)) == {"dual"}
    assert cwaudit.recheck(path, model=CRITICAL, result=X_hat).verdict == "pass"


@pytest.mark.parametrize(
    ("model", "place", "value"),
    [
        (TRANSPORT, ("proof", "hints", 0, "vector", 0), "-1"),
        (TRANSPORT, ("proof", "hints", 0, "vector", 0), "2"),
        (TRANSPORT, ("model", "arrays", "A", 0, 1), "1"),
        (TRANSPORT, ("model", "arrays", "v"), ["1"] * 8),
        (TRANSPORT, ("model", "row_sums"), "implied"),
        (CRITICAL, ("proof", "hints", 0, "vector", 0), "1"),
        (CRITICAL, ("model", "arrays", "w", 0), "-1e-30"),
        (CRITICAL, ("model", "arrays", "D", 0, 0), "1"),
    ],
)
def test_the_checker_refuses_a_changed_certificate(tmp_path, model, place, value):
    cwaudit.solve(model, certificate=tmp_path / "c.json")
    parent = mutant = copy.deepcopy(json.loads((tmp_path / "c.json").read_text()))
    for key in place[:-1]:
        parent = parent[key]
    parent[place[-1]] = value
    with pytest.raises((checker.Rejected, checker.Malformed)):
        checker.recheck(mutant)
