import json
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import cwaudit
from cwaudit.algorithms import doubling
from cwaudit.algorithms.base import Settings
from cwaudit.algorithms.running import states
from cwaudit.arithmetic import FLOAT64, Twin, block, elimination, gth, rowsums
from cwaudit.families.fluid.censoring import censor
from cwaudit.families.fluid.doubling import FluidDoubling, triplet_of_K, triplet_of_U
from reference import fluid
from support import birth_death, codes, error, message, problem, queue, queues, statuses, two_states

WEAK = cwaudit.example("weakly-connected")
UNBALANCED = cwaudit.example("on-off", set={"sources": 4, "on": 0.25, "capacity": 1.5})
NULL = queue([[0, 1, 2], [1, 0, 1], [2, 1, 0]], [2, -1, -1])


def bound(result, name):
    return next(each for each in result.to_json()["bounds"] if each["name"] == name)


def test_the_weakly_connected_queue_comes_out_as_in_table_1():
    published = {"sda": 9.3e-16, "xxl-sda": 3.6e-13, "glx-sda": 2.1e-9}
    for algorithm, figure in published.items():
        audit = cwaudit.verify(WEAK, algorithm=algorithm, rtol=1e-14)
        assert audit.verdict == ("pass" if algorithm == "sda" else "fail")
        assert figure / 30 < error(audit, "Psi")[0] and error(audit, "Psi")[1] < figure * 30
        assert set(statuses(audit).values()) == {"holds" if algorithm == "sda" else "not-applicable"}


def test_only_the_accurate_algorithm_keeps_its_digits_on_the_cascade():
    model = cwaudit.example("cascade", set={"kappa": 1e8})
    assert cwaudit.verify(model, rtol=1e-13).verdict == "pass"
    assert cwaudit.verify(model, algorithm="glx-sda", rtol=1e-11).verdict == "fail"


def exact_iterates(model, alpha, beta, count):
    """(12), (15) and (16) as printed, in mpmath with plain inverses."""
    T, c = mpmath.matrix(model["T"].tolist()), model["c"]
    n, p = len(c), int((c > 0).sum())
    for i in range(n):
        T[i, i] = -mpmath.fsum(T[i, j] for j in range(n) if j != i)
    C = mpmath.diag(abs(c))
    P = (C - T * mpmath.diag([alpha] * p + [beta] * (n - p))) ** -1 * (
        C + T * mpmath.diag([beta] * p + [alpha] * (n - p))
    )
    E, G, H, F = P[:p, :p], P[:p, p:], P[p:, :p], P[p:, p:]
    for _ in range(count):
        yield np.array(G.tolist(), dtype=object)
        left, right = E * (mpmath.eye(p) - G * H) ** -1, F * (mpmath.eye(n - p) - H * G) ** -1
        E, F, G, H = left * E, right * F, G + left * G * F, H + right * H * E


@pytest.mark.thorough
@pytest.mark.parametrize("algorithm", ["sda", "adda", "sda-ss", "glx-sda"])
def test_each_step_s_errors_are_those_found_independently(algorithm):
    document = cwaudit.verify(WEAK, algorithm=algorithm).to_json()
    runnable = problem(WEAK).algorithm(algorithm, {})[0]
    with mpmath.workdps(80), np.errstate(under="ignore"):
        Psi = np.array(fluid.solve(**WEAK, digits=40)["Psi"], dtype=object)
        exact = exact_iterates(WEAK, *document["algorithm"]["parameters"].values(), len(document["steps"]))
        for step, state, G in zip(document["steps"], states(runnable, FLOAT64, 100), exact, strict=True):
            if algorithm != "sda-ss" or step["k"]:
                assert step["rounding"]["lower"] <= (abs(state.G - G) / G).max() <= step["rounding"]["upper"]
            assert step["error"]["lower"] <= (abs(state.G - Psi) / Psi).max() <= step["error"]["upper"]
            assert step["error"]["upper"] <= 2 * step["error"]["lower"]


def test_the_bounds_are_those_computed_independently():
    document = cwaudit.verify(WEAK).to_json()
    alpha, n, u, last = document["algorithm"]["parameters"]["alpha"], 6, 2.0**-53, document["steps"][-1]
    K1, K2, k = 2 / 3 * 17 * 8 * 9 + 32, 2 / 3 * 11 * 5 * 6 + 41, last["k"]
    with mpmath.workdps(200):
        truth = fluid.solve(**WEAK, digits=150)
        Psi, G = np.array(truth["Psi"], dtype=object), [*exact_iterates(WEAK, alpha, alpha, k + 1)]
        root = max(z.real for z in mpmath.eig(mpmath.matrix(truth["K"]))[0])
        delta = (1 + alpha * root) / (1 - alpha * root)
        K0 = max(((Psi - G[h]) / Psi).max() / delta ** (2**h) for h in range(k + 1))
        S = (sum(2**h * (G[h] - G[h - 1]) for h in range(1, k + 1)) / Psi).max()
    expected = {
        "Theorem 4.4": (k + K1 + 2 * (K1 + K2) * n * K0 / (1 - delta)) * u,
        "Theorem 4.4, repaired": (k + K1 + 8 * (K1 + K2) * n * K0 / (1 - delta)) * u,
        "Theorem 4.4, sharpened": (k + K1 + 2 * n * (K1 + K2) * S) * u,
        "Theorem B.12": n * 2**k * (K1 + K2) * u,
        "Theorem B.12, repaired": 2 * n * 2**k * (K1 + K2) * u,
        "Theorem B.13": (k + K1 + 2 * (K1 + 220 + 36 + 9) * n * K0 / (1 - delta)) * u,
    }
    assert last["bounds"] == pytest.approx(
        {name: float(value) for name, value in expected.items()}, rel=1e-6, abs=0
    )


@pytest.mark.thorough
@settings(max_examples=30)
@given(
    queues(),
    st.sampled_from(["sda", "sda-ss", "adda"]),
    st.sampled_from([{}, {"parameters": "subtraction-free"}]),
)
def test_accurate_doubling_passes_on_any_small_queue(model, algorithm, parameters):
    if not model["c"].any():
        model["c"][0] = -1
    audit = cwaudit.verify(model, algorithm=algorithm, set=parameters)
    assert audit.verdict == "pass"
    json.dumps(audit.to_json(), allow_nan=False)


def test_the_subtraction_free_parameters_are_those_of_remark_4_3():
    loads = np.abs(np.diag(UNBALANCED["T"]) / UNBALANCED["c"])
    audit = cwaudit.verify(UNBALANCED, algorithm="adda", set={"parameters": "subtraction-free"}, rtol=1e-14)
    expected = {"alpha": 1 / loads[:2].sum(), "beta": 1 / loads[2:].sum()}
    assert audit.verdict == "pass" and audit.to_json()["algorithm"]["parameters"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("model", "options", "reason"),
    [
        (WEAK, {"set": {"eta": 0.75}}, "α ≤ α_opt/2"),
        (two_states(2, 1), {"algorithm": "adda", "set": {"parameters": "subtraction-free"}}, "α ≤ α_opt/2"),
        (WEAK, {"algorithm": "xxl-sda"}, "Algorithm 2"),
        (queue([[0, 1, 1], [1, 0, 1], [1, 1, 0]], [1, 0, -2]), {}, "no rate is zero"),
        (queue([[0, 1, 1], [0, 0, 1], [0, 1, 0]], [1, 1, -2]), {}, "irreducible"),
        ({"T": [[-3, 2], [1, -1]], "c": [1, -1]}, {"row_sums": "literal"}, "sum to zero"),
        (queue([[0, 1], [1, 0]], [-1, -2]), {}, "some states rise"),
    ],
)
def test_a_bound_whose_hypothesis_fails_is_no_evidence(model, options, reason):
    audit = cwaudit.verify(model, **options)
    assert audit.verdict == "pass" and set(statuses(audit).values()) == {"not-applicable"}
    assert reason in bound(audit, "Theorem 4.4")["reason"]


def test_at_null_recurrence_only_the_sharpened_bound_lasts():
    audit = cwaudit.verify(NULL, rtol=1e-14)
    steps = audit.to_json()["algorithm"]["steps"]
    assert audit.verdict == "pass" and "drift" in bound(audit, "Theorem 4.4")["reason"]
    assert bound(audit, "Theorem 4.4, sharpened")["step"] == steps > 50
    assert (
        bound(audit, "Theorem B.12")["step"] < steps
        and "vacuous from" in bound(audit, "Theorem B.12")["reason"]
    )


def test_a_bound_of_one_or_more_throughout_is_vacuous():
    assert statuses(cwaudit.verify(two_states(1, np.nextafter(1, 0))))["Theorem 4.4"] == "vacuous"


def test_theorem_b_13_needs_the_smaller_inverse():
    assert statuses(cwaudit.verify(UNBALANCED))["Theorem B.13"] == "not-applicable"
    for model in UNBALANCED, UNBALANCED | {"c": -UNBALANCED["c"]}:
        audit = cwaudit.verify(model, set={"inverses": "smaller"}, rtol=1e-13)
        assert audit.verdict == "pass" and statuses(audit)["Theorem B.13"] == "holds"
        assert bound(audit, "Theorem B.13")["value"] < bound(audit, "Theorem 4.4")["value"]


def test_underflow_is_enclosed_reported_and_ends_the_bounds():
    model = queue(np.diag([1e-120] * 4, 1) + np.diag([1] * 4, -1), [1, -2, 1, 1, -1])
    audit = cwaudit.verify(model)
    assert audit.verdict == "pass" and "lost 1 of them" in message(audit, "underflow")
    assert (
        set(statuses(audit).values()) == {"not-applicable"}
        and "underflow" in bound(audit, "Theorem B.12")["reason"]
    )


def test_at_max_steps_the_last_iterate_is_judged():
    audit = cwaudit.verify(WEAK, max_steps=3)
    assert audit.verdict == "fail" and {"not-converged", "early-stop"} <= codes(audit)
    assert audit.to_json()["algorithm"]["steps"] == 3


def test_a_breakdown_in_float64_is_a_failure_not_a_crash():
    audit = cwaudit.verify(
        queue([[0, 1e-20, 1], [1, 0, 0], [1, 0, 0]], [1e-300, -1e300, -1e-300]), algorithm="glx-sda"
    )
    assert audit.verdict == "fail"
    json.dumps(audit.to_json(), allow_nan=False)


def test_a_breakdown_reaches_the_derived_vectors_too():
    audit = cwaudit.verify(two_states(1e300, 1e-300, 1e-300, 1), algorithm="glx-sda", only="mass")
    assert audit.verdict == "fail" and "not-finite" in codes(audit)


@pytest.mark.thorough
def test_derived_quantities_are_judged_only_when_asked():
    model = two_states(1, 1 - 1e-9)
    assert error(cwaudit.verify(model, at=[1], rtol=1e-14), "density")[0] > 1e-14
    assert cwaudit.verify(model, at=[1], rtol=1e-14).verdict == "fail"
    unasked = cwaudit.verify(model, rtol=1e-14)
    assert unasked.verdict == "pass" and unasked["mass"].error[0] > 1e-14 and "derived" in str(unasked)
    assert cwaudit.verify(model, at=[1], rtol=1e-14, only="density").verdict == "fail"
    assert cwaudit.verify(model, quantile=[0.1], only="quantile").verdict == "undecided"


def test_algorithm_3_is_accurate_in_every_entry():
    model = cwaudit.example("on-off", set={"sources": 12, "capacity": 3})
    audit = cwaudit.verify(
        model, at=[0, 1, 20], moments=2, only=["K", "U", "mass", "density", "tail", "moments"], rtol=1e-12
    )
    assert audit.verdict == "pass" and audit.values["density"].min() < 1e-20


@pytest.mark.parametrize("model", [WEAK, NULL, UNBALANCED])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_triplets_of_lemma_4_5_and_of_the_dual_queue(model, sign):
    model = model | {"c": sign * model["c"]}
    exact, truth = problem(model).model, fluid.solve(**model, digits=20)
    *_, last = states(FluidDoubling(exact, Settings("adda", {}), "adda"), FLOAT64, 100)
    for name, triplet_of in ("U", triplet_of_U), ("K", triplet_of_K):
        matrix = -triplet_of(exact, censor(exact, FLOAT64), last).matrix()
        assert matrix == pytest.approx(np.array(truth[name], dtype=float), rel=1e-11, abs=0)


@pytest.mark.parametrize("model", [UNBALANCED, birth_death(4, 0.1, 1)])
def test_flint_and_mpmath_measure_the_same_errors(model):
    flint, second = (cwaudit.verify(model, balls=balls).to_json() for balls in ("flint", "mpmath"))
    assert second["algorithm"]["balls"] == "mpmath" and second["verdict"] == "pass"
    for one, other in zip(flint["steps"], second["steps"], strict=True):
        for key in "error", "rounding":
            assert one[key]["lower"] <= other[key]["upper"] and other[key]["lower"] <= one[key]["upper"]


def test_a_chain_is_held_against_theorem_4_1():
    audit = cwaudit.verify(birth_death(4, 1e-8, 1), rtol=1e-15)
    assert audit.verdict == "pass" and statuses(audit) == {"Theorem 4.1": "holds"}
    assert bound(audit, "Theorem 4.1")["value"] == pytest.approx(
        2 / 3 * 13 * 6 * 7 * 2.0**-53, rel=1e-12, abs=0
    )
    overflowing = cwaudit.verify(birth_death(4, 1e-110, 1))
    assert overflowing.verdict == "pass" and "underflow" in codes(overflowing)
    assert statuses(overflowing) == {"Theorem 4.1": "not-applicable"}
    thirds = {"Q": np.array([[-1, 1], [2, -2]]) * Fraction(1, 3)}
    assert statuses(cwaudit.verify(thirds, exact_decimals=True)) == {"Theorem 4.1": "not-applicable"}


def test_a_planted_dropped_triplet_term_is_caught(monkeypatch):
    def forgetful(state):
        E, G, H, F = state[:4]
        X = E @ gth(G @ H, G @ rowsums(F), block([[E, G @ F]]))
        return state.advanced(X, F @ gth(H @ G, H @ rowsums(E) + rowsums(F), block([[F, H @ E]])))

    monkeypatch.setattr("cwaudit.families.fluid.doubling.double", forgetful)
    assert cwaudit.verify(WEAK, max_steps=30).verdict == "fail"


def test_a_planted_dropped_triplet_update_in_the_elimination_is_caught(monkeypatch):
    def stale(N, v, w):
        LU, pivots = N.copy(), np.empty(len(N))
        for k in range(len(N)):
            pivots[k] = (w[k] + LU[k, k + 1 :] @ v[k + 1 :]) / v[k]
            LU[k + 1 :, k] /= pivots[k]
            LU[k + 1 :, k + 1 :] += np.outer(LU[k + 1 :, k], LU[k, k + 1 :])
        return LU, pivots

    monkeypatch.setattr(elimination, "factors_of_triplet", stale)
    audit = cwaudit.verify(WEAK, max_steps=30)
    assert audit.verdict == "fail" and statuses(audit)["Theorem 4.4"] == "violated"


def test_a_planted_perturbation_violates_the_bound_even_within_the_tolerance(monkeypatch):
    def perturbed(state):
        state = doubling.double(state)
        if isinstance(state.G, Twin):
            state.G.floats[1, 2] *= 1 + 1e-9
        return state

    monkeypatch.setattr("cwaudit.families.fluid.doubling.double", perturbed)
    audit = cwaudit.verify(WEAK, rtol=1e-3)
    assert audit.quantities["Psi"]["verdict"] == "pass" and audit.quantities["Psi"]["worst_entry"] == [1, 2]
    assert audit.verdict == "fail" and "Theorem B.12 is violated at step 1" in message(
        audit, "bound-violated"
    )
