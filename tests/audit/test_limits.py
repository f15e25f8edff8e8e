"""A limit on work or memory is never an internal error, and costs no verdict that did not need the work."""

import json
from itertools import count
from pathlib import Path

import pytest

import cwaudit
from cwaudit._errors import Undecided
from cwaudit.arithmetic import memory, objects
from cwaudit.audit import checking, condition, diagnosis, document, precisions
from cwaudit.families.problem import Problem
from cwaudit.kernel import absorption
from support import assert_encloses, birth_death

LIMITS = [Undecided("it is too much work"), memory.TooLarge("there is no room"), MemoryError()]


def raising(limit):
    def refuse(*_, **__):
        raise limit

    return refuse


@pytest.mark.parametrize("limit", LIMITS, ids=lambda limit: type(limit).__name__)
def test_no_estimate_that_meets_a_limit_changes_a_verdict(monkeypatch, limit):
    for module, name in (
        (condition, "_by_load"),
        (document, "residual_of"),
        (document, "solve_to"),
        (diagnosis, "residual_of"),
        (checking, "solve_to"),
    ):
        monkeypatch.setattr(module, name, raising(limit))
    queue, chain = {"lambda": 1, "mu": 1, "capacity": 3}, birth_death(3, 1, 1)
    assert "PASS" in str(cwaudit.check(queue, {"cdf": [0.5]}, at=1))
    assert "FAIL" in str(cwaudit.check(chain, {"passage_time": [0, 2, 4]}, target=0, initial=1))


def test_the_estimate_in_float64_may_take_as_many_steps_as_compiled_balls(monkeypatch):
    """At load 1 the level is uniform, so the chance of waiting beyond a short time t is 1 − (1 + t)/capacity."""
    monkeypatch.setattr(absorption, "MAX_SLOW_WORK", 0)
    solved = cwaudit.solve({"lambda": 1, "mu": 1, "capacity": 256}, times=7, only="waiting_tail")
    assert_encloses(solved.quantities["waiting_tail"], [1 - 8 / 256], 16)
    assert solved.quantities["waiting_tail"]["condition"] > 2


@pytest.mark.parametrize(("value", "verdict"), [(0.5 + 2.0**-50, "pass"), (0.5 + 2.0**-11, "undecided")])
def test_a_verdict_stands_if_its_error_cannot_be_narrowed(monkeypatch, value, verdict):
    honest, calls = Problem.enclose, count()

    def once(self, name, request, width, kind=None, hint=None):
        if next(calls):
            raise Undecided("it is too much work")
        return honest(self, name, request, 16)

    monkeypatch.setattr(Problem, "enclose", once)
    monkeypatch.setattr(precisions, "_fast_kinds", lambda *_: ())
    assert cwaudit.check({"down": 1, "local": -3, "up": 2}, {"G": value}, rtol=2.0**-10).verdict == verdict


@pytest.mark.parametrize(("limit", "status"), list(zip(LIMITS, (3, 2, 2), strict=True)))
def test_a_limit_that_is_met_outside_any_quantity_has_its_own_status(run, monkeypatch, limit, status):
    run("example", "mm1", "-o", "model.npz")
    monkeypatch.setattr("cwaudit.kernel.phases._drift", raising(limit))
    found, _, message = run("solve", "model.npz")
    assert found == status and "internal" not in message


@pytest.mark.thorough
@pytest.mark.parametrize(
    "command",
    [
        "solve model.npz --certificate proof.json",
        "check model.npz result.json --json audit.json",
        "verify model.npz",
        "compare mm1",
    ],
)
def test_memory_may_run_out_at_any_step(run, monkeypatch, command):
    run("example", "mm1", "-o", "model.npz")
    Path("result.json").write_text(json.dumps({"G": 0.9, "cdf": [0.6], "at": [1]}))
    monkeypatch.setattr(objects, "MANY_ENTRIES", 0)
    monkeypatch.setattr(memory, "SMALL_BYTES", 0)

    def status_with(steps):
        calls = count()
        monkeypatch.setattr(memory, "free_bytes", lambda: 1e12 * (next(calls) < steps))
        return run(*command.split())[0], next(calls)

    status, needed = status_with(10**9)
    assert {status_with(needed * k // 12)[0] for k in range(12)} <= {status, 2, 3}
