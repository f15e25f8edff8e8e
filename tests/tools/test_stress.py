import json
import shlex
import shutil
from itertools import islice
from pathlib import Path

import numpy as np
import pytest

import cwaudit
from cwaudit._errors import InputError
from cwaudit.tools.search import hard
from cwaudit.tools.search.forms import FORMS
from cwaudit.tools.search.shrinking import shrink
from cwaudit.tools.stress import campaign
from processes import eventually, is_alive, needs_proc
from support import problem

SOLVERS = """
import os, signal
import cwaudit

def right(**model):
    print("chatter")
    return cwaudit.solve(model, only="pi").values

def wrong_from_three(Q):
    return right(Q=Q)["pi"] * (1 + 1e-6 * (len(Q) >= 3))

def dies(Q):
    return os.kill(os.getpid(), signal.SIGKILL) if len(Q) > 5 else right(Q=Q)
"""
CASES = [(family, time) for family, form in FORMS.items() for time in form.times]


def chains(run, *words):
    Path("mine.py").write_text(SOLVERS)
    status, out, _ = run("stress", "--family", "chain", "--json", "s.json", *words)
    return status, " ".join(out.split()), json.loads(Path("s.json").read_text())


@pytest.mark.parametrize(("family", "time"), CASES)
def test_the_models_are_valid_stable_and_seeded(family, time):
    form = FORMS[family](time == "discrete")
    first, again, other = ([*islice(hard.seeded(form, seed), 0, 20, 3)] for seed in (0, 0, 1))
    assert all(np.array_equal(a.specimen.rates, b.specimen.rates) for a, b in zip(first, again, strict=True))
    assert not np.array_equal(first[0].specimen.rates, other[0].specimen.rates)
    for candidate in (*hard.gallery(family, form), *first):
        found = problem(form.arrays(candidate.specimen), **form.reading)
        assert (found.family, found.statement.time) == (family, time)
        if candidate.drift:
            assert 1 - form.load(candidate.specimen) == pytest.approx(candidate.drift, rel=1e-4)
            assert family == "mare" or found.model.regime == "positive-recurrent"


@pytest.mark.parametrize("family", FORMS)
def test_shrinking_ends_at_a_small_ordinary_model(family):
    form, accepted = FORMS[family](False), []

    def holds(specimen):
        problem(form.arrays(specimen), **form.reading)
        accepted.extend([specimen] * (specimen.n >= 3))
        return specimen.n >= 3

    shrink(next(hard.seeded(form, 0)).specimen, form, holds)
    assert accepted[-1].n == 3 and form.is_ordinary(accepted[-1])


def test_a_right_solver_passes(run):
    status, out, found = chains(run, "--solver", "mine:right", "--budget", 5)
    assert status == 0 and "proved right on all 11 chain models" in out
    assert found["smallest"] is None and not Path("failing-model.npz").exists()


@pytest.mark.thorough
def test_the_smallest_failure_is_confirmed_by_check(run):
    flags = "--budget", 20, "--rtol", 1e-8, "-o", "bug.mat", "--report", "r.html"
    status, out, found = chains(run, "--solver", "mine:wrong_from_three", *flags)
    Q = np.array(found["smallest"]["arrays"]["Q"])
    assert status == 1 and len(Q) == 3 and set(Q[~np.eye(3, dtype=bool)]) == {0, 1}
    assert shlex.join(found["smallest"]["confirm"]) in out and run(*found["smallest"]["confirm"][1:])[0] == 1
    assert "<svg" in Path("r.html").read_text()


@pytest.mark.thorough
def test_a_death_is_a_finding_and_the_search_goes_on(run, monkeypatch):
    monkeypatch.setattr("cwaudit.tools.stress.CALLS_PER_MODEL", 0)
    status, out, found = chains(run, "--solver", "mine:dies", "--budget", 2)
    assert status == 1 and "killed by SIGKILL" in out and len(found["trials"]) == 8


@pytest.mark.thorough
@needs_proc
def test_a_hang_ends_all_that_the_command_started(run, monkeypatch):
    monkeypatch.setattr(campaign, "MAX_HANGS", 1)
    Path("hang.sh").write_text(
        # A child, an orphan, and a child in a session of its own.
        "sleep 600 & echo $! >> pids; (sleep 600 & echo $! >> pids); setsid sleep 600 & echo $! >> pids; wait"
    )
    status, out, found = chains(run, "--command", "sh hang.sh {model} {result}", "--timeout", 0.4)
    assert status == 1 and "hangs on 1" in out and "ended early" in out and "no model at all" in out
    assert found["smallest"]["outcome"] == "hang" and Path("failing-model.npz").exists()
    eventually(lambda: not any(map(is_alive, Path("pids").read_text().split())))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("", "Name the solver"),
        ("--solver a:b --command c", "cannot apply"),
        ("--solver a", "MODULE:NAME"),
        ("--solver quits:f", "status 5 while it was being loaded"),
        ("--command './absent {model} {result}'", "no program ./absent"),
        ("--command 'a {model}'", "contain {result}"),
        ("--command 'a \"'", "no closing quotation"),
        ("--solver a:b --family x", "no such family"),
        ("--solver a:b --family servers", "makes no such models"),
        ("--algorithm gth --family chain --ignore Q --budget 1", "no numeric array"),
        ("--solver a:b --time discrete", "continuous time"),
        ("--solver a:b --budget 0", "--budget 0"),
        ("--solver a:b --seed -1", "--seed -1"),
        ("--solver a:b --timeout 0", "--timeout 0"),
        ("--solver a:b -o x.npz --format mat", "--format cannot apply"),
        ("--solver a:b --solver a:c", "--solver can be given only once"),
        ("--solver quits:f --json quits.py", "also an input"),
        ("--command 'sh quits.py {model} {result}' --json quits.py", "also an input"),
        ("--solver a:b -o x.csv", "extension"),
        ("--solver a:b -o x.json --json x.json", "overwritten"),
    ],
)
def test_bad_input(run, words, cause):
    Path("quits.py").write_text("import os; os._exit(5)")
    status, _, err = run("stress", *shlex.split(words))
    assert status == 2 and cause in err


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="Octave is not installed")
def test_octave():
    script = "load('{model}'); pi = null(Q')'; pi /= sum(pi); save('-v7', '{result}', 'pi')"
    audit = cwaudit.verify(
        {"Q": [[-1, 1], [3, -3]]}, command=["octave-cli", "--norc", "--eval", script], format="mat"
    )
    assert audit.verdict == "pass"


@pytest.mark.thorough
def test_what_a_solver_returns_beside_its_answer_is_neither_guessed_nor_passed_over(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("loose.py").write_text(
        "import cwaudit, numpy as np\n"
        "def extra(Q): return {'pi': cwaudit.solve({'Q': Q})['pi'].value, 'gap': 1}\n"
        "def square(Q): return np.vstack([np.zeros((len(Q) - 1, len(Q))), extra(Q)['pi']])\n"
    )
    extra, square = (
        cwaudit.stress(solver=f"loose:{name}", family="chain", budget=1) for name in ("extra", "square")
    )
    assert extra.verdict == "undecided" and "gap was not judged" in " ".join(str(extra).split())
    assert square.verdict == "fail" and "--history" in str(square)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("family", "only", "function"),
    [
        ("chain", "passage_time", "def f(Q, target): return [*solve(-Q[:-1, :-1], [1] * (len(Q) - 1)), 0]"),
        ("linear", None, "def f(A, b): return solve(A, b)"),
        ("phase", None, "def f(alpha, A, times): return [1 - (alpha @ expm(A * t)).sum() for t in times]"),
    ],
)
def test_the_textbook_answer_to_a_finite_question_is_proved_wrong(
    tmp_path, monkeypatch, family, only, function
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "finite.py").write_text(
        f"from numpy.linalg import solve\nfrom scipy.linalg import expm\n{function}"
    )
    with pytest.raises(InputError, match="no such quantity"):
        cwaudit.stress(solver="finite.py:f", family=family, only="Psi")
    smallest = cwaudit.stress(solver="finite.py:f", family=family, only=only, budget=6).to_json()["smallest"]
    assert smallest["outcome"] == "wrong"
    assert cwaudit.check(*smallest["confirm"][2:4], only=only).verdict == "fail"


def test_the_command_that_confirms_a_wrong_pair_names_its_law(run, monkeypatch):
    monkeypatch.setattr("cwaudit.tools.stress.CALLS_PER_MODEL", 0)
    monkeypatch.setattr(hard, "gallery", lambda *_: ())
    Path("law.py").write_text("def pair(T, c): return [0.5], [[-1.0]]")
    smallest = cwaudit.stress(solver="law:pair", as_="level", budget=1).to_json()["smallest"]
    assert run(*smallest["confirm"][1:])[0] == 1


def test_a_solver_with_names_of_its_own_is_mapped_as_in_verify(run, monkeypatch):
    monkeypatch.setattr("cwaudit.tools.stress.CALLS_PER_MODEL", 0)
    monkeypatch.setattr(hard, "gallery", lambda *_: ())
    Path("own.py").write_text("def guess(rates): return {'shares': [1 / len(rates)] * len(rates)}")
    found = cwaudit.stress(solver="own:guess", family="chain", map="Q=rates,pi=shares", budget=1).to_json()
    assert found["smallest"]["outcome"] == "wrong" and run(*found["smallest"]["confirm"][1:])[0] == 1
    with pytest.raises(InputError, match="--map nu=shares"):
        cwaudit.stress(solver="own:guess", family="chain", map="Q=rates,nu=shares", budget=1)


@pytest.mark.parametrize("flag", [("--as", "pi"), ("--history",)])
def test_an_algorithm_of_ours_has_no_result_to_read(run, flag):
    status, _, err = run("stress", "--family", "chain", "--algorithm", "lu", *flag)
    assert status == 2 and f"{flag[0]} cannot apply" in err


def test_an_algorithm_of_ours_has_no_result_to_map(run):
    status, _, err = run("stress", "--family", "chain", "--algorithm", "lu", "--map", "pi=x")
    assert status == 2 and "--map pi=x cannot apply" in err


def test_a_failing_model_in_json_is_the_one_that_was_tried(run, in_this_process, monkeypatch):
    monkeypatch.setattr("cwaudit.tools.stress.CALLS_PER_MODEL", 0)
    typed = hard.Candidate("typed", FORMS["chain"](False).specimen({"Q": np.array([[0, 0.1], [0.3, 0]])}))
    monkeypatch.setattr(hard, "gallery", lambda *_: [typed])
    found = cwaudit.stress(solver=lambda Q: [1 / len(Q)] * len(Q), family="chain", budget=1, output="m.json")
    tried = found.to_json()["smallest"]["audit"]["model"]
    assert tried["n"] == 2 and cwaudit.solve("m.json").to_json()["model"]["sha256"] == tried["sha256"]


def test_the_summary_says_why_a_model_was_not_tried_or_not_judged(run, monkeypatch):
    monkeypatch.setattr("cwaudit.tools.stress.CALLS_PER_MODEL", 0)
    said = " ".join(str(cwaudit.stress(algorithm="ln", family="mmbm", budget=1)).split())
    assert "1 model went untried: the solver does not apply there" in said and "ended early" not in said
    monkeypatch.setattr(hard, "gallery", lambda *_: ())
    said = " ".join(str(cwaudit.stress(algorithm="gth", family="chain", only="transition", budget=1)).split())
    assert "could not be judged is weak coupling." in said and "for transition" in said


def test_stress_and_compare_say_why_nothing_was_judged():
    asked = {"algorithm": "gth", "only": "transition"}
    compared = cwaudit.compare({"Q": [[-1, 1], [2, -2]]}, times=[1], **asked)
    for result in compared, cwaudit.stress(family="chain", budget=1, **asked):
        assert result.verdict == "undecided"
        assert "gth does not compute it" in " ".join(str(result).split())
