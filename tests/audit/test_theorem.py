"""The user's own bound: in verify, in the search of stress, and in the table of compare."""

import json
from pathlib import Path

import numpy as np
import pytest

import cwaudit
from cwaudit import InputError
from cwaudit.shadow import tape
from support import statuses, two_states

pytestmark = pytest.mark.usefixtures("in_this_process")
WEAK, OWN = cwaudit.example("weakly-connected"), "the author's bound"
CHAIN, MIXING = {"Q": [[-1, 1], [3, -3]]}, np.array([[0.875, 0.125], [0.25, 0.75]])


def doubling(T, c, steps=17):
    order, p = np.argsort(c < 0, kind="stable"), np.sum(c > 0)
    Q = (T / abs(c)[:, None])[np.ix_(order, order)]
    Q *= 0.5 / -Q.diagonal().min()
    unit = np.eye(len(Q))
    P = np.linalg.solve(unit - Q, unit + Q)
    E, G, H, F = P[:p, :p], P[:p, p:], P[p:, :p], P[p:, p:]
    for _ in range(steps):
        left, right = E @ np.linalg.inv(unit[:p, :p] - G @ H), F @ np.linalg.inv(unit[p:, p:] - H @ G)
        E, F, G, H = left @ E, right @ F, G + left @ G @ F, H + right @ H @ E
        yield {"Psi": G, "E": E}


def bounds(audit):
    return {x["name"]: x for x in audit.to_json()["bounds"]}


def test_theorem_4_4_stated_by_the_user_has_our_own_value():
    def theorem(k, n, u, K0, K1, K2, delta):
        return (k + K1 + 2 * n * (K1 + K2) * K0 / (1 - delta)) * u

    found = bounds(cwaudit.verify(WEAK, bound=theorem))
    assert found[OWN]["status"] == "holds"
    assert found[OWN]["value"] == pytest.approx(found["Theorem 4.4"]["value"], rel=1e-9, abs=0)


def test_each_block_is_held_to_its_own_bound_at_the_first_step_that_breaks_it():
    audit = cwaudit.verify(
        WEAK, solver=doubling, rtol=1e-6, bound=lambda k, u: {"Psi": 1e-6, "E": 50 * (k + 1) * u}
    )
    assert audit.verdict == "fail" and statuses(audit) == {OWN: "holds", f"{OWN} on E": "violated"}
    steps, first = audit.to_json()["steps"], bounds(audit)[f"{OWN} on E"]["step"]
    beyond = [x["measured"][f"{OWN} on E"]["lower"] > 50 * (x["k"] + 1) * 2.0**-53 for x in steps]
    assert beyond.index(True) == first > 0


def test_a_bound_gets_the_iterate_the_model_and_the_truth():
    def bound(iterate, c, Psi):
        return 1e-3 * len(c) + float(abs(Psi - iterate["Psi"]).max())

    steps = cwaudit.verify(WEAK, solver=doubling, rtol=1e-6, bound=bound).to_json()["steps"]
    truth = cwaudit.solve(WEAK)["Psi"].value
    expected = [6e-3 + abs(truth - x["Psi"]).max() for x in doubling(**WEAK)]
    assert [step["bounds"][OWN] for step in steps] == pytest.approx(expected)


def powers(Q):
    x, P = np.array([0.5, 0.5]), np.eye(2) + Q / 10
    for _ in range(210):
        yield (x := x @ P)


@pytest.mark.parametrize(
    ("model", "entrant"),
    [
        (CHAIN, {"solver": powers}),
        ({"A": [0.5 * MIXING, 0.1 * MIXING, 0.4 * np.eye(2)]}, {"algorithm": "natural"}),
    ],
)
def test_a_bound_is_tested_at_the_steps_that_the_audit_does_not_show(model, entrant):
    audit = cwaudit.verify(model, **entrant, bound=lambda k: 1e-30 if k == 49 else 1e-10)
    assert 49 not in [step["k"] for step in audit.to_json()["steps"]]
    assert (audit.verdict, bounds(audit)[OWN]["status"], bounds(audit)[OWN]["step"]) == (
        "fail",
        "violated",
        49,
    )


def test_a_bound_does_not_hold_if_steps_went_unrecorded(monkeypatch):
    monkeypatch.setattr(tape, "MAX_OPERATIONS", 190)
    audit = cwaudit.verify(CHAIN, solver=powers, bound=lambda k: {0: 1e-10, 49: 1e-30}.get(k))
    assert (audit.verdict, statuses(audit)) == ("undecided", {OWN: "undecided"})


def test_a_bound_is_tested_at_a_step_that_lacks_the_quantity():
    def late(Q):
        yield {"E": Q / 7}
        yield {"pi": np.array([0.75, 0.25]), "E": Q}

    audit = cwaudit.verify(CHAIN, solver=late, bound=lambda k: {"E": 1e-30})
    assert (audit.verdict, statuses(audit)) == ("fail", {f"{OWN} on E": "violated"})


def test_a_bound_that_cannot_be_tested_is_no_pass():
    def unfollowed(Q):
        values, vectors = np.linalg.eig(Q.T)
        return (x := vectors[:, abs(values).argmin()]) / x.sum()

    audit = cwaudit.verify({"Q": two_states(1, 2)["T"]}, solver=unfollowed, bound=lambda u: 1e6 * u)
    assert (audit.verdict, statuses(audit)) == ("undecided", {OWN: "undecided"})


@pytest.mark.parametrize(
    ("bound", "complaint"),
    [
        (lambda kappa: 1, "argument kappa is none of"),
        (lambda k: {"Z": 1}, "names Z"),
        (lambda k: -1.0, "cannot be"),
        (lambda k: 1 / k, "ZeroDivisionError"),
    ],
)
def test_a_bound_that_makes_no_sense_is_refused(bound, complaint):
    with pytest.raises(InputError, match=complaint):
        cwaudit.verify(WEAK, solver=doubling, ignore="E", bound=bound)


def uniformised(Q):
    from cwaudit.arithmetic import gth_kernel

    return gth_kernel(Q)


def test_stress_climbs_toward_a_bound_and_shrinks_a_violation(run):
    def search(factor):
        found = cwaudit.stress(
            solver=uniformised, family="chain", budget=8, bound=lambda n, u: factor * n * u
        )
        return found, found.to_json()

    found, document = search(100)
    tightest = document["tightest"]
    assert found.verdict == "pass" and max(x["ratio"] for x in document["trials"]) == tightest["ratio"] < 1
    assert "largest ratio of error to bound" in str(found)
    again = cwaudit.verify(tightest["arrays"], solver=uniformised).to_json()["steps"][-1]["rounding"]["lower"]
    assert again / (100 * tightest["n"] * 2.0**-53) == pytest.approx(tightest["ratio"])
    found, document = search(0.1)
    assert (
        found.verdict == "fail"
        and document["smallest"]["outcome"] == "violated"
        and document["smallest"]["n"] <= 3
    )


def test_a_paper_s_table_has_the_worst_case_and_the_bound(run):
    assert (
        run("compare", "weakly-connected", "--algorithm", "sda", "--paper", "paper", "--json", "c.json")[0]
        == 0
    )
    table, audit = (
        Path("paper/table.tex").read_text(),
        json.loads(Path("c.json").read_text())["runs"][0]["audit"],
    )
    assert "error & worst case & bound" in table and "Theorem 4.4" in table
    for value in audit["algorithm"]["worst_case"]["value"], audit["bounds"][0]["value"]:
        assert f"10^{{{int(np.floor(np.log10(value)))}}}" in table


@pytest.mark.parametrize(("bound", "lacking"), [(lambda hitting: 0, "hitting"), (lambda K0: 0, "K0")])
def test_a_bound_that_takes_what_the_model_lacks_does_not_apply(bound, lacking):
    found = bounds(cwaudit.verify({"Q": [[-1, 1], [3, -3]]}, bound=bound))[OWN]
    assert (found["status"], found["reason"]) == (
        "not-applicable",
        f"it assumes that the model has {lacking}",
    )
