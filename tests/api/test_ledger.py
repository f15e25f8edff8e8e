"""Exit 0 means that everything was judged."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest

import cwaudit
from cwaudit import checker
from cwaudit.testing import assert_accurate

QUEUE, PSI = {"T": [[-1, 1], [2, -2]], "c": [1, -4]}, {"Psi": [[1.0]]}
CHAIN = {"Q": [[-1, 1, 0], [2, -3, 1], [0, 4, -4]]}


def save(**files):
    for name, arrays in files.items():
        Path(f"{name}.json").write_text(json.dumps(arrays))


@pytest.mark.parametrize(
    ("words", "name", "remedy"),
    [
        ("check queue.json typo.json", "masses", "--ignore masses"),
        ("check queue.json typo.json --only Psi", "masses", "--ignore masses"),
        ("check queue.json stale.json", "c", "--ignore result:c"),
        ("check both.json psi.json", "mass", "--ignore mass"),
        ("check queue.json psi.json --at 1", "--at", "--no-strict"),
        ("check queue.json psi.json --ignore nothing", "--ignore nothing", "--no-strict"),
        ("solve both.json", "mass", "--ignore mass"),
        ("solve noted.json", "my note", "--ignore 'my note'"),
        ("solve chain.json --initial 0 --only pi", "--initial", "--no-strict"),
        ("solve started.json --only pi", "p0", "--ignore p0"),
        ("verify both.json", "mass", "--ignore mass"),
        ("compare both.json --algorithm sda", "mass", "--ignore mass"),
        ("compare queue.json chain.json --algorithm sda", "chain.json", "--no-strict"),
        ("compare queue.json --algorithm sda --ignore nothing", "--ignore nothing", "--no-strict"),
        ("batch both.json queue.json --jobs 1", "mass", "--ignore mass"),
    ],
)
def test_what_played_no_part_is_named_first_and_the_flag_that_excuses_it_last(run, words, name, remedy):
    save(queue=QUEUE, psi=PSI, typo=PSI | {"masses": [0.3, 0.3]}, stale=PSI | {"c": 7}, chain=CHAIN)
    save(both=QUEUE | {"mass": [0, 9]}, noted=QUEUE | {"my note": "text"}, started=CHAIN | {"p0": [1, 0, 0]})
    status, out, _ = run(*words.split())
    assert status == 3 and f"{name} was not" in " ".join(out.split()[:45]) and out.endswith(f" {remedy}\n")
    status, out, _ = run(*words.split(), *shlex.split(remedy))
    assert status == 0 and f"{name} was not" in " ".join(out.split()[:45])


def test_a_workspace_and_a_result_of_which_only_a_part_is_wanted():
    solved = cwaudit.solve(QUEUE, at=[1]).values | {"at": [1]}
    assert cwaudit.check(QUEUE | solved, QUEUE | solved).verdict == "pass"
    found = cwaudit.check(QUEUE, solved, only="Psi").to_json()
    assert found["verdict"] == "pass" and {"mass", "at"} <= {*found["on_purpose"]} and not found["remedy"]
    with pytest.raises(AssertionError, match="--ignore k"):
        assert_accurate(QUEUE, PSI | {"k": 3})
    assert_accurate(QUEUE, PSI | {"k": 3}, 1e-15, ignore="k")


def test_verify_judges_what_a_flag_asks_for():
    near = {"T": [[-1, 1], [1, -1]], "c": [1, -1 - 2.0**-37]}
    assert cwaudit.verify(near).verdict == "pass" and cwaudit.verify(QUEUE, at=1)["cdf"].verdict == "pass"
    assert cwaudit.verify(near, at=1, rtol=1e-17)["cdf"].verdict == "fail"


def test_recheck_covers_all_of_a_result(run):
    save(queue=QUEUE, psi=PSI, more=PSI | {"mass": [0, 9]})
    run("check", "queue.json", "psi.json", "--certificate", "proof.json")
    words = "recheck", "proof.json", "--model", "queue.json", "--result"
    assert run(*words, "psi.json")[0] == 0
    status, out, _ = run(*words, "more.json")
    assert status == 3 and "does not cover mass" in out
    assert [run(*words, "more.json", "--only", name)[0] for name in ("Psi", "mass")] == [0, 3]


@pytest.mark.parametrize("flag", ["--model", "--result"])
def test_recheck_refuses_a_file_without_numbers(run, flag):
    save(queue=QUEUE, psi=PSI)
    Path("notes.txt").write_text("hello")
    run("check", "queue.json", "psi.json", "--certificate", "proof.json")
    status, _, err = run("recheck", "proof.json", flag, "notes.txt")
    assert status == 2 and "notes.txt holds no table of numbers" in err


def test_a_certificate_claims_no_pass_around_a_quantity_that_failed(tmp_path):
    transient, path = {"T": [[-1, 1], [2, -2]], "c": [2, -1]}, tmp_path / "proof.json"
    assert cwaudit.check(transient, {"Psi": [[0.25]], "mass": [0, 0.3]}, certificate=path).verdict == "fail"
    assert checker.load(path)["claim"]["verdict"] is None


@pytest.mark.parametrize("words", ["solve queue.json", "check queue.json psi.json", "verify queue.json"])
def test_a_checker_that_contradicts_the_audit_is_a_bug_and_no_pass(run, monkeypatch, words):
    def doubled(builder, name):
        found = bounds_of(builder, name)
        return checker.Bounds(found.shape, [2 * x for x in found.lower], [2 * x for x in found.upper])

    bounds_of = checker.bounds_of
    monkeypatch.setattr(checker, "bounds_of", doubled)
    save(queue=QUEUE, psi=PSI)
    status, out, err = run(
        *words.split(), "--certificate", "proof.json", "--json", "a.json", "--report", "a.md"
    )
    assert (status, out) == (4, "") and "contradicts" in err
    assert sorted(path.name for path in Path().iterdir()) == ["psi.json", "queue.json"]


def test_a_requirement_is_about_the_start():
    def verdict(limit, **start):
        return cwaudit.solve(CHAIN, target=2, require=f"passage_time>={limit}", **start).verdict

    assert [verdict(4, initial=0), verdict(4.1, initial=0), verdict(1)] == ["pass", "fail", "fail"]


@pytest.mark.parametrize("most", [0.5, 0.93, 0.95, 0.9])
def test_requirements_that_pull_opposite_ways(most):
    """In an M/M/1 queue at load ½, the loss falls with the capacity and the sojourn rises."""
    found = cwaudit.solve(
        {"lambda": 1, "mu": 2, "capacity": 2},
        vary="capacity",
        require=["loss<=0.02", f"mean_sojourn<={most}"],
    )
    weights = {k: 0.5 ** np.arange(k + 1) for k in range(1, 20)}
    least = min(k for k, w in weights.items() if w[-1] / w.sum() <= 0.02)
    allowed = max(k for k, w in weights.items() if w @ np.arange(k + 1) / w[:-1].sum() <= most)
    if least <= allowed:
        assert (found.verdict, found.to_json()["sized"]) == ("pass", {"capacity": least})
    else:
        assert (found.verdict, found.to_json()["conflict"]) == ("undecided", [allowed, least])
        assert f"needs capacity ≥ {least}" in " ".join(str(found).split())


def test_the_command_in_a_report_rechecks_a_sizing(run):
    save(queue={"lambda": 3, "mu": 1})
    words = (
        "--vary",
        "servers",
        "--require",
        "mean_sojourn<=1.1",
        "--certificate",
        "c.json",
        "--report",
        "r.md",
    )
    assert run("solve", "queue.json", *words)[0] == 0
    (line,) = (line for line in Path("r.md").read_text().splitlines() if line.startswith("cwaudit recheck"))
    assert run(*shlex.split(line)[1:])[0] == 0


@pytest.mark.usefixtures("in_this_process")
def test_as_is_not_used_if_the_solver_names_its_results():
    audit = cwaudit.verify(QUEUE, solver=lambda T, c: PSI, as_="K")
    assert audit.verdict == "undecided" and audit.to_json()["not_used"] == ["--as"]
