"""The reference suite: its problems, its three uses, the baseline and the scorecard."""

import hashlib
import json
import os
import re
import shutil
import subprocess
import warnings
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import cwaudit
from cwaudit import InputError
from cwaudit.document import saved
from cwaudit.document.verdict import of_comparison
from cwaudit.families import FAMILIES
from cwaudit.reporting import summary
from cwaudit.testing import assert_accurate, suite
from cwaudit.tools.suite.table import VERSION
from reference import chain as chains
from support import problem

PINNED = Path(__file__).parents[1] / "stored" / f"suite-{VERSION}.json"


def bits(model):
    parts = (f"{name}{x.shape}".encode() + x.astype("<f8").tobytes() for name, x in sorted(model.items()))
    return hashlib.sha256(b"".join(parts)).hexdigest()[:16]


def test_no_problem_changes_within_a_version():
    """If one must, raise VERSION and pin the new bits in a new file."""
    found = {family: {each.name: bits(each.model) for each in suite(family)} for family in FAMILIES}
    assert found == json.loads(PINNED.read_text())
    assert all(10 <= len({*each.values()}) == len(each) <= 30 for each in found.values())


def test_a_quantity_chooses_the_problems_and_brings_its_question():
    assert [*suite("chain")[0].model] == ["P"] and [*suite("phase", "moments")[0].model] == ["alpha", "A"]
    assert [*suite("chain", "reliability", time="continuous")[0].model] == ["Q", "target", "initial", "times"]
    assert {each.difficulty for each in suite("chain", "fundamental")} == {"reducibility", "structural zeros"}
    rates, steps = (suite("qbd", time=time)[3].model for time in ("continuous", "discrete"))
    assert problem(steps).statement.time == "discrete"
    assert assert_accurate(steps, cwaudit.solve(rates, only=["G", "R"]).values, rtol=1e-15)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "--family is needed: the suite has chain, fluid"),
        ({"family": "fluid", "time": "discrete"}, "in continuous time"),
        ({"family": "qbd", "only": "loss"}, "no qbd problem of the suite has loss"),
        ({"family": "qbd", "output": "x", "algorithm": "cr"}, "--algorithm cannot apply"),
        ({"family": "qbd", "baseline": "old.json"}, "make it by the same call with --json old.json"),
    ],
)
def test_bad_calls(run, options, words):
    with pytest.raises(InputError, match=words):
        cwaudit.suite(**options)
    assert not os.listdir()


@pytest.mark.thorough
@pytest.mark.parametrize("family", FAMILIES)
def test_the_files_stand_alone(run, family):
    """Each is read back with no flag, as the model that its certificate and its reference are about."""
    extension = ("json", "mat", "npz")[[*FAMILIES].index(family) % 3]
    folders = cwaudit.suite(family=family, output="problems", format=extension).paths
    assert [Path(x).name for x in folders] == [each.name for each in suite(family)]
    for folder in map(Path, folders[:: len(folders) // 3]):
        model = folder / f"model.{extension}"
        assert cwaudit.recheck(folder / "certificate.json", model=model).verdict == "pass"
        assert cwaudit.check(model, folder / "reference.json", rtol=1e-30).verdict == "pass"


@pytest.mark.thorough
def test_batch_grades_the_results_beside_the_references(run):
    assert run("suite", "--family", "chain", "-o", "problems")[0] == 0
    for each in suite("chain"):
        pi = json.loads(Path("problems", each.name, "reference.json").read_text())["pi"]
        if each.name == "courtois-1e-17":
            truth = chains.stationary(each.model["P"])
            assert max(abs(Fraction(x) / y - 1) for x, y in zip(pi, truth, strict=True)) < 1e-30
        if each.name != "urn":
            np.save(
                f"problems/{each.name}/result.npy", np.array(pi, dtype=float) * (1 + (each.name == "walk"))
            )
    rows = cwaudit.batch("problems", jobs=1).to_json()["rows"]
    others = {Path(row["model"]).parent.name: row["verdict"] for row in rows if row["verdict"] != "pass"}
    assert len(rows) == len(suite("chain")) and others == {"walk": "fail", "urn": "error"}
    Path("problems/walk/reference.json").write_text("mine")
    assert run("suite", "--family", "chain", "-o", "problems")[0] == 2


def erlang_c(lambda_, mu, servers, error=0.0, fault=""):
    """With some faults planted, by the number of servers."""
    load, loss = lambda_ / mu, 1.0
    if load >= servers:
        raise ValueError("it is <b>overloaded</b>")
    for k in range(1, int(servers) + 1):
        loss = load * loss / (k + load * loss)
    if servers == 150:
        return [][0]
    if servers == 200:
        warnings.warn("that is many", stacklevel=1)
    if servers == 20 and fault:
        return {"wait_probability": np.nan} if fault == "nan" else 1 / 0
    factor = {200: 1.5, 1000: 1.001 + error, 1: 1 + error / 1e11}.get(int(servers), 1)
    return {"wait_probability": loss / (1 - load / servers * (1 - loss)) * factor}


@pytest.fixture(scope="module")
def card(tmp_path_factory):
    folder = tmp_path_factory.mktemp("card")
    reports = [folder / f"card.{extension}" for extension in ("html", "md", "tex")]
    return cwaudit.suite(family="servers", solver=erlang_c, json=folder / "old.json", report=reports), folder


def test_the_scorecard_tells_a_refusal_from_a_crash_from_a_wrong_answer(card):
    found, folder = card
    cells = {
        "overload": "refused",
        "idle-150": "crash",
        "agents-200": "warned 0",
        "agents-1000": r"wrong [23] \([23]\)",
    }
    assert found.verdict == "fail"
    for name, cell in (cells | {"desk": r"1\d \(1\d\)"}).items():
        assert re.search(rf"^  {name}  .*  {cell}", str(found), re.M), name
    page = (folder / "card.html").read_text()
    links = re.findall(r'href="#([\w-]+)">(\w+)', page)
    causes = {word: page.partition(f'id="{link}"')[2].partition("</p>")[0] for link, word in links}
    assert "&lt;b&gt;overloaded" in causes["refused"] and "IndexError" in causes["crash"]
    assert "agents-1000" in causes["wrong"] and "should be" in causes["wrong"]
    assert re.findall(r"\]\(#([\w-]+)\)", (folder / "card.md").read_text()) == [link for link, _ in links]
    cwaudit.report(folder / "old.json", output=folder / "again.html")
    assert (folder / "again.html").read_text() == page


@pytest.mark.thorough
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_scorecard_compiles(card):
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "card.tex"]
    assert subprocess.run(command, cwd=card[1], capture_output=True).returncode == 0


@pytest.mark.filterwarnings("ignore:that is many")
@pytest.mark.parametrize(
    ("settings", "worse"),
    [
        ({"error": 8e-3}, ["one-server"]),
        ({"error": 1e-2}, ["one-server", "agents-1000"]),
        ({"error": 1e-5}, []),
        ({"fault": "nan"}, ["agents-20", "rates-1e-9", "idle"]),
        ({"fault": "crash"}, ["agents-20", "rates-1e-9", "idle"]),
    ],
)
def test_a_baseline_fails_only_what_got_worse(run, in_this_process, card, settings, worse):
    found = cwaudit.suite(
        family="servers", solver={"renamed": erlang_c}, set=settings, baseline=card[1] / "old.json"
    )
    assert re.findall(r"^  renamed on (\S+): wait_probability has", str(found), re.M) == worse
    assert found.verdict == ("fail" if worse else "pass")
    forged = found.to_json() | {"verdict": "pass" if worse else "fail"}
    with pytest.raises(InputError, match="does not follow"):
        cwaudit.report(forged, output="x.md")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"family": "qbd"}, "made with the --family servers"),
        ({"floor": 1e-9}, "made with the --floor 0"),
        ({"solver": {"erlang_c": erlang_c, "new": erlang_c}}, "has no solver new"),
        ({"json": "old.json"}, "old.json"),
    ],
)
def test_a_baseline_must_be_of_the_same_run(in_this_process, card, monkeypatch, options, words):
    monkeypatch.chdir(card[1])
    with pytest.raises(InputError, match=words):
        cwaudit.suite(**{"family": "servers", "solver": erlang_c, "baseline": "old.json"} | options)


def test_a_solver_gets_P_or_Q_and_the_question(in_this_process):
    def inverted(A):
        transient = A.diagonal() != 0
        return np.linalg.inv(-A[transient][:, transient])

    with pytest.raises(InputError, match="name the quantity with --only"):
        cwaudit.suite(family="chain", solver=lambda P, target: P)
    solvers = {"P": lambda P: inverted(P - np.eye(len(P))), "Q": lambda Q: inverted(Q)}
    found = cwaudit.suite(family="chain", solver=solvers, only="fundamental")
    times = {run["solver"]: run["audit"]["model"]["time"] for run in found.to_json()["runs"]}
    assert found.verdict == "pass" and times == {"P": "discrete", "Q": "continuous"}


@pytest.mark.thorough
@pytest.mark.skipif(not shutil.which("octave-cli"), reason="Octave is not installed")
def test_octave_refuses_crashes_and_warns(run):
    Path("f.m").write_text(
        "function wait_probability = f(servers)\n wait_probability = 2;\n if servers == 1, error('no'); end\n"
        " if servers == 8, servers(2); end\n if servers == 200, warning('many'); end\nend\n"
    )
    out = run("suite", "--family", "servers", "--solver", "f.m")[1]
    for name, cell in {
        "one-server": "refused",
        "load-1e-8": "crash",
        "agents-200": "warned",
        "idle-150": "wrong",
    }.items():
        assert re.search(rf"^  {name}  .*  {cell}", out, re.M), name


@pytest.mark.filterwarnings("ignore:that is many")
@pytest.mark.parametrize("options", [{"ignore": "nothing"}, {"set": {"extra": 1}}])
def test_a_baseline_does_not_excuse_what_was_not_used(in_this_process, card, options):
    def solver(lambda_, mu, servers, extra=0):
        return erlang_c(lambda_, mu, servers) | dict.fromkeys(["spare"] * extra, 1.0)

    options = {"family": "servers", "solver": solver, "baseline": card[1] / "old.json"} | options
    found = cwaudit.suite(**options)
    assert found.verdict == "undecided" and re.search(r"(nothing|spare)\s+was\s+not", str(found))
    assert cwaudit.suite(**options, strict=False).verdict == "pass"


@pytest.mark.parametrize(
    ("then", "now", "verdict"),
    [
        ((1e-9, 2e-9), (2.1e-8, 1e-7), "fail"),
        ((1e-9, 2e-9), (1e-9, 3e-8), "undecided"),
        ((1e-9, 2e-9), (1.5e-8, 1.6e-8), "undecided"),
        ((1e-9, 2e-9), (1e-9, 9e-9), "pass"),
        ((1e-9, 2e-9), None, "undecided"),
    ],
)
def test_a_baseline_decides_only_what_the_ends_of_both_errors_prove(card, then, now, verdict):
    document, name = json.loads((card[1] / "old.json").read_text()), "wait_probability"
    document["runs"] = (run,) = [run for run in document["runs"] if run["model"] == "desk"]
    lower, upper = ({"erlang_c": {"desk": {name: end}}} for end in then)
    document["suite"]["baseline"] = {"path": "old.json", "errors": upper, "least_errors": lower}
    if now:
        run["audit"]["quantities"][name]["error"] = dict(zip(("lower", "upper"), now, strict=True))
    else:
        run["audit"] |= {"quantities": {}, "unproved": [name]}
    assert of_comparison(document) == verdict


def test_a_stored_grading_that_had_only_upper_ends_still_opens(card):
    document = json.loads((card[1] / "old.json").read_text()) | {
        "verdict": "pass",
        "not_used": ["--ignore x"],
    }
    document["suite"]["baseline"] = {
        "path": "old.json",
        "errors": {"erlang_c": {"desk": {"wait_probability": 1}}},
    }
    assert saved.validated(document, "it")["verdict"] == "undecided"


def test_only_a_solver_that_lacks_its_arguments_is_told_of_only(run):
    Path("mine.py").write_text("raise ValueError('my code fits no model')")
    status, _, said = run("suite", "--family", "chain", "--solver", "mine:solve")
    assert status == 2 and "my code" in said and "--only" not in said


def test_a_run_that_does_not_apply_fails_a_baseline_only_if_it_did_before(tmp_path):
    options = {"family": "chain", "algorithm": "lu"}
    cwaudit.suite(**options, json=tmp_path / "lu.json")
    same = cwaudit.suite(**options, baseline=tmp_path / "lu.json").to_json()
    assert same["verdict"] == "pass" and "ruin-fair" in same["not_judged"]
    assert re.findall(r"^  ruin-fair .*  (\S+)$", summary(same), re.M) == ["n/a"]
    cwaudit.suite(family="chain", algorithm="gth", json=tmp_path / "gth.json")
    lost = cwaudit.suite(**options, baseline=tmp_path / "gth.json")
    assert lost.verdict == "fail" and "lu on ruin-fair: pi has no result now" in str(lost)
