"""What a solver's error is put down to, and runs that are too long to follow whole."""

from fractions import Fraction

import numpy as np
import pytest
from scipy.linalg import solve_sylvester

import cwaudit
from cwaudit.shadow import tape
from support import codes, message

pytestmark = pytest.mark.usefixtures("in_this_process")
UP, DOWN = np.array([[2, 1], [0.5, 1.5]]) / 16, np.array([[1, 2], [1.5, 0.5]]) / 16


def qbd(excess):
    """Its numbers are doubles, and its rows sum to 1 exactly."""
    blocks = {"down": DOWN * (1 + excess), "up": UP, "local": np.array([[0, 0.25], [0.125, 0]])}
    return blocks | {"local": blocks["local"] + np.diag(1 - sum(blocks.values()).sum(1))}


def causes(audit):
    return audit.to_json()["algorithm"]["causes"]


def natural(down, local, up, steps=40, factor=1.0):
    G = np.zeros_like(down)
    for _ in range(steps):
        G = G + (down + local @ G + factor * up @ G @ G - G)
    return G


def yielding(down, local, up, steps=40):
    G = np.zeros_like(down)
    for _ in range(steps):
        G = G + (down + local @ G + up @ G @ G - G)
        yield G


@pytest.mark.parametrize(
    ("solver", "steps"), [(natural, 40), (natural, 280), (yielding, 40), (yielding, 280)]
)
def test_a_solver_that_stops_early_has_no_line_accused(solver, steps):
    audit = cwaudit.verify(qbd(0.5), solver=solver, set={"steps": steps}, rtol=1e-13)
    assert causes(audit) == ["early-stop"] and not codes(audit) & {
        "cancellation",
        "magnified",
        "wrong-formula",
    }
    last = audit.to_json()["steps"][-1]
    assert last["truncation"]["lower"] == pytest.approx(last["error"]["lower"], rel=0.01)
    assert "stopping early" in str(audit)


def test_an_iteration_that_settles_on_something_else_has_a_wrong_formula():
    audit = cwaudit.verify(qbd(0.5), solver=natural, set={"steps": 400, "factor": 0.9})
    assert causes(audit) == ["wrong-formula"] and not codes(audit) & {
        "cancellation",
        "magnified",
        "early-stop",
    }


def newton(down, local, up, residual=None):
    n, G = len(down), np.zeros_like(down)
    for _ in range(60):
        F = residual(G) if residual else down + local @ G + up @ G @ G - G
        J = np.kron(np.eye(n) - local - up @ G, np.eye(n)) - np.kron(up, G.T)
        G = G + np.linalg.solve(J, F.ravel()).reshape(n, n)
    return G


def test_newton_s_residual_is_blamed_and_really_mending_it_gives_the_digits_promised():
    audit = cwaudit.verify(model := qbd(2.0**-24), solver=newton, rtol=1e-13)
    said = message(audit, "cancellation")
    assert causes(audit) == ["rounding"] and "F = residual(G)" in said
    promised, exact = int(said.split("kept ")[1].split()[0]), np.vectorize(Fraction)
    down, local, up = (exact(model[key]) for key in ("down", "local", "up"))
    mended = newton(
        **model, residual=lambda G: (down + local @ (X := exact(G)) + up @ X @ X - X).astype(float)
    )
    assert audit["G"].digits + 5 < promised <= cwaudit.check(model, {"G": mended})["G"].digits + 1


def sylvester(T, c):
    Q, up, down = T / abs(c)[:, None], c > 0, c < 0
    (A, B), (C, D) = ([Q[np.ix_(rows, columns)] for columns in (up, down)] for rows in (up, down))
    X = np.zeros(B.shape)
    for _ in range(25):
        R = B + A @ X + X @ D + X @ C @ X
        X = X + solve_sylvester(A + X @ C, D + C @ X, -R)
    return X


def test_reading_a_rounded_diagonal_is_told_from_rounding():
    audit = cwaudit.verify(cwaudit.example("weakly-connected"), solver=sylvester, rtol=1e-14)
    assert "diagonal" in causes(audit) and {"reads-diagonal", "cancellation"} <= codes(audit)
    assert "R = B + A @ X" in message(audit, "cancellation")


@pytest.mark.parametrize("solver", [natural, yielding])
def test_a_run_that_no_tape_holds_is_followed_in_excerpts_and_the_summary_says_so(solver, monkeypatch):
    monkeypatch.setattr(tape, "MAX_OPERATIONS", 4000)
    audit = cwaudit.verify(qbd(0.5), solver=solver, set={"steps": 2000})
    assert audit.verdict == "pass" and audit.to_json()["steps"][-1]["rounding"]["upper"] < 1e-14
    assert "in the last" in str(audit) and "in this run" not in str(audit)
