import functools
import json
import linecache
import math
import os
import re
import threading
from contextlib import nullcontext
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
from numpy.linalg import inv, solve

import cwaudit
from cwaudit.arithmetic.memory import TooLarge
from cwaudit.recorders.python import rewriting
from cwaudit.shadow import tape
from cwaudit.shadow.replay import Program
from support import codes, error, message, recorded, two_states

pytestmark = pytest.mark.usefixtures("in_this_process")
UP, DOWN = np.array([[2, 1], [0.5, 1.5]]) / 16, np.array([[1, 2], [1.5, 0.5]]) / 16
# Its numbers are doubles and its rows sum to 1 exactly, so that only a solver's own rounding can lose digits.
CRITICAL = {"down": DOWN * (1 + 2.0**-24), "up": UP}
CRITICAL["local"] = np.array([[0, 0.25], [0.125, 0]])
CRITICAL["local"] += np.diag(1 - sum(CRITICAL.values()).sum(1))
MM1 = {"down": [[2]], "local": [[-3]], "up": [[1]]}


def finding(audit, code):
    return next(each for each in audit.to_json()["findings"] if each["code"] == code)


def blamed(audit, code="cancellation"):
    found = finding(audit, code)
    return linecache.getline(os.path.abspath(found["file"]), found["line"]).strip()


def last_step(audit):
    return audit.to_json()["steps"][-1]


def reduction(down, local, up, subtracts=True):
    """Logarithmic Reduction."""
    n = len(local)
    noise = np.abs(1 - (down / 3 + local / 3 + up / 3).sum(1) * 3 + 1e-30)
    assert noise.max() < 1e-10
    H, L = solve(np.eye(n) - local, up), solve(np.eye(n) - local, down)
    G, T = L.copy(), H.copy()
    while T.max() > 1e-20:
        U = H @ L + L @ H
        H2 = H @ H
        L2 = L @ L
        if subtracts:  # noqa: SIM108 (a line of its own)
            w = 1 - U.sum(axis=1)
        else:
            w = (H2 + L2).sum(axis=1)
        A = -U
        np.fill_diagonal(A, 0)
        np.fill_diagonal(A, w - A.sum(axis=1))
        H, L = solve(A, H2), solve(A, L2)
        G += T @ L
        T = T @ H
        yield G


def test_the_line_that_loses_a_bit_at_each_step_is_blamed_and_its_cure_passes():
    audit = cwaudit.verify(CRITICAL, solver=reduction, rtol=1e-13)
    assert audit.verdict == "fail" and blamed(audit) == "w = 1 - U.sum(axis=1)"
    assert "not-followed" not in codes(audit)
    document = audit.to_json()
    steps, (file,) = document["steps"], document["algorithm"]["source"]["files"]
    assert [step["k"] for step in steps] == [*range(len([*reduction(**CRITICAL)]))] and len(steps) > 20
    assert steps[0]["rounding"]["upper"] < 1e-15 and steps[0]["error"]["lower"] > 0.1
    assert steps[-1]["rounding"]["upper"] == pytest.approx(error(audit, "G")[1], rel=1e-3)
    worst = max(file["lines"], key=lambda line: line["digits_lost"] or 0)
    assert worst["guilty"] and worst["digits_lost"] > 4
    assert not any("noise" in line["text"] for line in file["lines"])
    cured = cwaudit.verify(CRITICAL, solver=reduction, set={"subtracts": 0}, rtol=1e-13)
    assert cured.verdict == "pass" and not cured.findings


def divided(w, U, B):
    A = np.diag(w + U.sum(1) - U.diagonal()) - (U - np.diag(U.diagonal()))
    return solve(A, B)


def reduction_by_helper(down, local, up):
    H = divided((down + up).sum(1), local, up)
    L = divided((down + up).sum(1), local, down)
    G, T = L, H
    for _ in range(60):
        U = H @ L + L @ H
        w = 1 - U.sum(1)
        H, L = divided(w, U, H @ H), divided(w, U, L @ L)
        G, T, before = G + T @ L, T @ H, G
        if abs(G - before).max() < 1e-16:
            break
    return G


@pytest.mark.parametrize(("n", "drift", "seed"), [(6, 1e-3, 0), (3, 1e-6, 1), (2, 0, 0), (1, 2.0**-52, 0)])
def test_the_solves_that_it_feeds_are_not_blamed_even_where_rounding_keeps_the_run_going(n, drift, seed):
    down, local, up = np.random.default_rng(seed).random((3, n, n))
    down = down / down.sum(1)[:, None] * up.sum(1)[:, None] * (1 + drift)
    np.fill_diagonal(local, 0)
    local -= np.diag((down + local + up).sum(1))
    audit = cwaudit.verify({"down": down, "local": local, "up": up}, solver=reduction_by_helper, rtol=1e-14)
    assert blamed(audit) == "w = 1 - U.sum(1)"
    lines = audit.to_json()["algorithm"]["source"]["files"][0]["lines"]
    assert max(lines, key=lambda line: line["digits_lost"] or 0)["guilty"]


def substitution(down, local, up, steps=12):
    G = 0 * down
    for _ in range(steps):
        G = (down + up @ G @ G) / -local
    return G


def test_the_rounding_error_is_that_against_the_same_code_in_fractions():
    model = {"down": [[0.7]], "local": [[-1.0]], "up": [[0.3]]}
    exact = substitution(*(np.array([[Fraction(x[0][0])]]) for x in model.values()), steps=7).item()
    computed = substitution(*map(np.array, model.values()), steps=7).item()
    rounding = last_step(cwaudit.verify(model, solver=substitution, set={"steps": 7}))["rounding"]
    assert (
        0
        < rounding["lower"]
        <= abs(Fraction(computed) / exact - 1)
        <= rounding["upper"]
        < 1.01 * rounding["lower"]
    )


def roots(T):
    a, b = float(T[0, 1]), float(T[1, 0])
    harmless = (a + 1e-3) - 1e-3
    total = a + b + 1e-30 * harmless
    gap = math.sqrt(total * total - 4 * a * b)
    small = total - gap
    return small / (2 * b)


def two_faults(Q):
    x = np.cumprod([1, Q[0, 1] / Q[1, 0], Q[1, 2] / Q[2, 1]])
    x /= x.sum()
    x[1] = (x[1] + 1e3) - 1e3
    x[2] = (x[2] + 1e-6) - 1e-6
    return x


def squarings(Q):
    P = np.eye(2) + Q / 3e6
    return np.linalg.matrix_power(P, 2**28)[0]


def test_only_a_loss_that_reaches_the_result_is_blamed():
    assert blamed(cwaudit.verify(two_states(1e-9, 1), solver=roots)) == "small = total - gap"
    assert not cwaudit.verify(two_states(0.3, 1), solver=roots).findings


def test_each_entry_s_own_line_is_blamed():
    chain = {"Q": [[-1e-7, 1e-7, 0], [0.3, -0.3 - 1e-7, 1e-7], [0, 0.7, -0.7]]}
    found = cwaudit.verify(chain, solver=two_faults).to_json()["findings"]
    first = two_faults.__code__.co_firstlineno
    assert [x["line"] - first for x in found if x["code"] == "cancellation"] == [3, 4]


def test_a_loss_without_cancellation_is_not_called_one():
    audit = cwaudit.verify({"Q": [[-1, 1], [2, -2]]}, solver=squarings)
    assert audit.verdict == "fail" and "cancellation" not in codes(audit) and "magnified" in codes(audit)


def eigenvector(Q):
    values, vectors = np.linalg.eig(Q.T)
    x = vectors[:, values.real.argmax()].real
    return x / x.sum()


def checked(Q):
    assert np.linalg.eigvals(Q).real.max() < 1e-9
    return solve(np.vstack([Q.T[1:], np.ones(2)]), [0, 1])


def test_a_call_that_is_not_followed_is_named_and_qualifies_the_rounding_error_only_if_it_feeds():
    chain = {"Q": [[-1, 1], [2, -2]]}
    audit = cwaudit.verify(chain, solver=eigenvector)
    assert audit.verdict == "pass" and "numpy.linalg.eig in " in message(audit, "not-followed")
    assert "np.linalg.eig(" in blamed(audit, "not-followed")
    assert last_step(audit)["followed"] is False and "only a part of the run" in str(audit)
    audit = cwaudit.verify(chain, solver=checked)
    assert "eigvals" in message(audit, "not-followed") and "followed" not in last_step(audit)


def test_work_done_in_another_thread_is_noticed():
    def threaded(T):
        found = []
        thread = threading.Thread(target=lambda: found.append(T[:1, 1:] / T[1:, :1]))
        thread.start()
        thread.join()
        return found[0] * 1

    audit = cwaudit.verify(two_states(1, 3), solver=threaded)
    assert audit.verdict == "pass" and last_step(audit)["followed"] is False


def test_a_solver_that_is_not_deterministic_is_judged_by_its_plain_call(tmp_path):
    def solver(T):
        first, *rest = (tmp_path / "calls").read_text().split()
        (tmp_path / "calls").write_text(" ".join(rest or [first]))
        return [[float(first)]]

    (tmp_path / "calls").write_text("0.5 0.3 0.4 0.2")
    audit = cwaudit.verify(two_states(1, 2), solver=solver)
    assert audit.verdict == "pass" and "not deterministic" in message(audit, "not-reproduced")
    assert "rounding" not in last_step(audit) and audit.to_json()["algorithm"]["same_bits"] is False
    (tmp_path / "calls").write_text("0.5 0.3 0.5")
    assert "two plain calls agree" in message(
        cwaudit.verify(two_states(1, 2), solver=solver), "not-reproduced"
    )


def test_a_crash_under_the_twin_alone_falls_back_and_says_where():
    def vain(T):
        if vain.__code__.co_code != original:
            raise RuntimeError("who changed me?")
        return T[:1, 1:] / T[1:, :1]

    original = vain.__code__.co_code
    audit = cwaudit.verify(two_states(1, 2), solver=vain)
    assert audit.verdict == "pass" and "rounding" not in last_step(audit)
    assert blamed(audit, "not-followed").startswith("raise RuntimeError")


@pytest.mark.parametrize("fault", [None, KeyError, KeyboardInterrupt])
def test_nothing_stays_changed(fault):
    def solver(down, local, up):
        assert np.zeros is zeros and type(down) is np.ndarray and down.base is None
        G = substitution(down, local, up, 99)
        if fault:
            raise fault
        return G

    zeros, before = np.zeros, (solver.__code__, substitution.__code__)
    with pytest.raises(fault) if fault else nullcontext():
        recorded(solver, **{name: np.array(block, dtype=float) for name, block in MM1.items()})
    assert solver.__code__ is before[0] and substitution.__code__ is before[1]


def test_a_run_too_long_to_record_and_a_python_too_new_give_no_rounding_error(monkeypatch):
    solver = functools.partial(substitution, steps=99)
    for module, name, value, words in (
        (tape, "MAX_OPERATIONS", 19, "more than 19"),
        (rewriting, "IS_SUPPORTED", False, "CPython"),
    ):
        monkeypatch.setattr(module, name, value)
        audit = cwaudit.verify(MM1, solver=solver)
        assert (
            audit.verdict == "pass"
            and words in message(audit, "not-followed")
            and "rounding" not in last_step(audit)
        )


def test_balls_that_do_not_fit_in_memory_leave_the_verdict(monkeypatch):
    def refuse(*_, **__):
        raise TooLarge("it needs 9 TB")

    monkeypatch.setattr(Program, "in_balls", refuse)
    audit = cwaudit.verify(two_states(1e-9, 1), solver=roots)
    assert audit.verdict == "fail" and "9 TB" in message(audit, "not-followed")


def widening(T):
    x = T[0, 1] / 3
    for _ in range(300):
        x = 2 * x - x
    return x


def test_precision_rises_until_the_balls_are_narrow(monkeypatch):
    audit = cwaudit.verify(two_states(1, 3), solver=widening)
    assert audit.to_json()["algorithm"]["precision_bits"] > 530
    assert last_step(audit)["rounding"]["upper"] == pytest.approx(2.0**-54)
    monkeypatch.setattr("cwaudit.audit.precisions.REPLAY_BITS", [192])
    audit = cwaudit.verify(two_states(1, 3), solver=widening)
    assert "wide-balls" in codes(audit) and last_step(audit)["rounding"]["lower"] < 1e-16


def test_a_generator_ends_at_max_steps_and_a_dict_names_its_quantities():
    def forever(down, local, up):
        G = np.zeros((1, 1))
        while True:
            G[:] = solve(-local - up @ G, down)
            yield {"R": up @ inv(-local - up @ G), "G": G, "steps": 3}

    audit = cwaudit.verify(MM1, solver=forever, max_steps=2)
    assert "not-converged" in codes(audit) and error(audit, "G") == pytest.approx((1 / 15, 1 / 15))
    assert [x["error"]["upper"] for x in audit.to_json()["steps"]] == pytest.approx([1 / 3, 1 / 7, 1 / 15])
    audit = cwaudit.verify(MM1, solver=forever, max_steps=250)
    assert audit.verdict == "pass" and set(audit.quantities) == {"G", "R"} and last_step(audit)["k"] == 250


def test_times_are_handed_over_and_as_names_the_result():
    def transient(Q, times):
        return np.array([scipy.linalg.expm(Q * t)[0] for t in times])

    audit = cwaudit.verify(
        {"Q": [[-1, 1], [2, -2]]}, solver=transient, times=[0.5, 2], initial=[0], as_="transient"
    )
    assert audit.verdict == "pass" and not audit.findings
    assert last_step(audit)["rounding"]["upper"] == pytest.approx(error(audit, "transient")[1], rel=0.01)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"solver": "roots"}, "name one as MODULE:NAME"),
        ({"solver": "math:pi"}, "is no function"),
        ({"solver": eigenvector}, "its argument Q is no array of the model, which has T, c"),
        ({"solver": roots, "set": {"tol": 1}}, "no such parameter"),
        ({"solver": roots, "algorithm": "sda"}, "--algorithm cannot apply"),
        ({"as_": "Psi"}, "--as cannot apply"),
    ],
)
def test_bad_input(options, complaint):
    with pytest.raises(cwaudit.InputError, match=complaint):
        cwaudit.verify(two_states(1, 2), **options)


def test_from_the_command_line_helpers_are_followed_and_source_stays_text(run, monkeypatch):
    Path("tools_of_mine").mkdir()
    Path("tools_of_mine/small.py").write_text(
        "def less(a, b):\n    return a - b  # <b>$x_1$</b> \\end{x} ```\n"
    )
    Path("chatty_solver.py").write_text(
        "def psi(T):\n    from tools_of_mine.small import less\n    print('step')\n"
        "    return less(1 + T[:1, 1:] / T[1:, :1], 1)\n"
    )
    np.savez("model.npz", **two_states(1e-9, 1))
    status, out, err = run("verify", "model.npz", "--solver", "chatty_solver:psi", "--json", "-")
    (found,) = (x for x in json.loads(out)["findings"] if x["code"] == "cancellation")
    assert status == 1 and err.count("step") == 1
    assert (Path(found["file"]), found["line"]) == (Path("tools_of_mine/small.py"), 2)
    Path("audit.json").write_text(out)
    Path("tools_of_mine/small.py").unlink()
    for extension, text in (
        ("html", "<mark>"),
        ("html", "(<code>return a - b"),
        ("html", "# &lt;b&gt;$x_1$"),
        ("md", "````\n"),
        ("tex", r"\$x\_"),
    ):
        if not Path(f"report.{extension}").exists():
            assert run("report", "audit.json", "-o", f"report.{extension}")[0] in (0, 1)
        assert text in Path(f"report.{extension}").read_text()
    assert "<b>$" not in Path("report.html").read_text() and r"\end{x}" not in Path("report.tex").read_text()


@pytest.mark.thorough
def test_a_large_model_runs_in_compiled_balls_and_they_agree_with_flint():
    def stationary(P):
        A = P.T - np.eye(len(P))
        A[0] = 1
        return solve(A, np.eye(len(P))[0])

    P = np.random.default_rng(0).integers(1, 99, (60, 60)) / 8192
    P[:, 0] += 1 - P.sum(1)
    fast, slow = (cwaudit.verify({"P": P}, solver=stationary, balls=x).to_json() for x in (None, "flint"))
    assert (fast["algorithm"]["balls"], slow["algorithm"]["balls"]) == ("compiled", "flint")
    assert fast["steps"][0]["rounding"] == pytest.approx(slow["steps"][0]["rounding"], rel=1e-6)


def test_the_tutorial_s_first_solver_fails_at_the_line_quoted_and_its_second_passes(tmp_path):
    tutorial = (Path(__file__).parents[2] / "docs" / "own-algorithm.md").read_text()
    for text, name in re.findall(r"```python\n(# (\w+\.py)\n.*?)```", tutorial, flags=re.S):
        (tmp_path / name).write_text(text)
    model = cwaudit.example("weakly-connected")
    first = cwaudit.verify(model, solver=f"{tmp_path}/textbook.py:sda", rtol=1e-13)
    assert (
        first.verdict == "fail" and f"textbook.py, line {finding(first, 'cancellation')['line']}" in tutorial
    )
    last = cwaudit.verify(model, solver=f"{tmp_path}/triplets.py:sda", rtol=1e-14)
    assert last.verdict == "pass" and not last.findings
    stated = cwaudit.verify(
        model, solver=f"{tmp_path}/triplets.py:sda", bound=f"{tmp_path}/theorem.py:bound"
    ).to_json()
    ours = {step["k"]: step["bounds"]["Theorem 4.4"] for step in cwaudit.verify(model).to_json()["steps"]}
    assert stated["bounds"][0]["status"] == "holds"
    assert stated["bounds"][0]["value"] == pytest.approx(
        ours[stated["algorithm"]["steps"] + 1], rel=1e-9, abs=0
    )
