"""One way to run a solver: whatever it does, every command says the same of it."""

import ctypes
import ctypes.util
import json
import os
import platform
import threading
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import cwaudit
from support import birth_death, codes, message, two_states

CHAIN = {"Q": [[-1, 1, 0], [2, -3, 1], [0, 4, -4]]}
PI = [Fraction(8, 13), Fraction(4, 13), Fraction(1, 13)]
SCALE = 1.0


def breakdown(audit):
    found = audit.to_json().get("breakdown", {"kind": None, "reason": ""})
    return audit.verdict, found["kind"], found["reason"]


@pytest.mark.parametrize(
    ("body", "kind", "reason"),
    [
        ("1 / 0", "crash", "raised ZeroDivisionError in f.py, line 1"),
        ("sys.exit(0)", "crash", "SystemExit"),
        ("None", "unreadable", "returned None"),
        ("iter(())", "unreadable", "without yielding"),
        ("'model.npz'", "unreadable", "no array"),
        ("[1.0, 2.0]", "unreadable", "cannot be judged"),
        ("{'pi': 'text'}", "unreadable", "pi"),
        ("{'other': [1.0]}", "unreadable", "nothing in the result"),
        ("[float('nan')] * 3", None, ""),
        ("[1j] * 3", None, ""),
    ],
)
def test_what_a_function_may_do(run, in_this_process, body, kind, reason):
    Path("f.py").write_text(f"f = lambda Q: {body}\nimport sys")
    verdict, found, text = breakdown(cwaudit.verify(CHAIN, solver="f.py:f"))
    assert (verdict, found) == ("fail", kind) and reason in text


@pytest.mark.parametrize(
    ("script", "kind", "reason"),
    [
        ("echo oops >&2; exit 7", "crash", "exited with status 7; its output ends: oops"),
        ("true", "unreadable", "wrote no {result}"),
        ('printf "PK\\003\\004" > "$2"', "unreadable", "result: result.npz is a truncated"),
        ('echo 1 0 0 > "$2.txt"', None, ""),
        ('echo "$3"; false', "crash", "ends: $HOME;"),
    ],
)
def test_what_a_command_may_do(script, kind, reason):
    command = ["sh", "-c", script, "-", "{model}", "{result}", "$HOME;"]
    verdict, found, text = breakdown(cwaudit.verify(CHAIN, command=command))
    assert (verdict, found) == ("fail", kind) and reason in text


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("os._exit(0)", "exited with status 0"),
        ("os.kill(os.getpid(), 9)", "was killed by SIGKILL"),
        ("[0 for _ in iter(int, 1) if 0]", "did not return within the timeout of 0.5 s"),
    ],
)
def test_the_end_of_its_process_is_the_solver_s_failure_and_not_our_status(run, body, words):
    Path("f.py").write_text(f"import os\nf = lambda Q: {body}")
    np.savez("m.npz", **CHAIN)
    status, out, _ = run("verify", "m.npz", "--solver", "f:f", "--timeout", 0.5, "--json", "a.json")
    assert status == 1 and f"The solver f:f {words}" in " ".join(out.split())
    assert run("report", "a.json", "-o", "a.md")[0] == 0 and words in Path("a.md").read_text()


SOLVERS = """
from fractions import Fraction
import numpy as np

def exact(Q):
    A = [[Fraction(x) for x in row] for row in Q]
    for k in range(len(Q) - 1, 0, -1):
        out = sum(A[k][:k])
        for i in range(k):
            A[i][k] /= out
            A[i][:k] = [x + A[i][k] * y for x, y in zip(A[i], A[k][:k])]
    x = [Fraction(1)]
    for k in range(1, len(Q)):
        x.append(sum(x[i] * A[i][k] for i in range(k)))
    return [weight / sum(x) for weight in x]

rounded = lambda Q: np.array(exact(Q), dtype=float)
extra = lambda Q: {"pi": exact(Q), "gap": 0.5}
raising = lambda Q: Q[99]
hopeful = lambda Q: rounded(Q) * 1.1 / 1.1
hopeful.bound = lambda u: u / 1000
"""


@pytest.mark.parametrize(
    ("name", "rtol", "verdict"),
    [
        ("exact", 1e-25, "pass"),
        ("rounded", 1e-25, "fail"),
        ("extra", 1e-10, "undecided"),
        ("raising", 1e-10, "fail"),
    ],
)
def test_one_solver_gets_one_verdict_from_every_command(run, in_this_process, name, rtol, verdict):
    Path("mine.py").write_text(SOLVERS)
    np.savez("model.npz", **CHAIN)
    solver = {"solver": f"mine.py:{name}", "rtol": rtol}
    outcomes = [
        cwaudit.verify("model.npz", **solver, json="0.json"),
        cwaudit.compare("model.npz", **solver, json="1.json"),
        cwaudit.stress(**solver, family="chain", budget=1, json="2.json"),
    ]
    if name != "raising":
        exec(SOLVERS, names := {})
        answer = names[name](np.array(CHAIN["Q"], dtype=float))
        arrays = answer if isinstance(answer, dict) else {"pi": answer}
        Path("pi.json").write_text(
            json.dumps({k: np.array(x).astype(str).tolist() for k, x in arrays.items()})
        )
        Path("list.csv").write_text("model,result\nmodel.npz,pi.json")
        outcomes.append(cwaudit.check("model.npz", answer, rtol=rtol, json="3.json"))
        if name == "exact":
            outcomes.append(cwaudit.batch("list.csv", rtol=rtol, jobs=1, json="4.json"))
    assert {outcome.verdict for outcome in outcomes} == {verdict}
    for number in range(len(outcomes)):
        assert (
            verdict
            in Path(cwaudit.report(f"{number}.json", output=f"{number}.html").paths[0]).read_text().lower()
        )


def test_the_command_that_stress_prints_confirms_a_result_with_many_digits(run, in_this_process):
    Path("mine.py").write_text(SOLVERS + "off = lambda Q: [x * (1 + Fraction(1, 10**20)) for x in exact(Q)]")
    found = cwaudit.stress(solver="mine.py:off", family="chain", budget=1, rtol=1e-25).to_json()["smallest"]
    status, out, _ = run(*found["confirm"][1:])
    assert status == 1 and "1e-20" in out.replace("1.0e", "1e")


def both(down, local, up):
    return down / down, up / down


def test_a_tuple_is_no_history(in_this_process):
    queue = {"down": [[2]], "local": [[-3]], "up": [[1]]}
    for command in cwaudit.verify, cwaudit.compare:
        with pytest.raises(cwaudit.InputError, match="--as G,R"):
            command(queue, solver=both)
        assert [command(queue, solver=both, as_=x).verdict for x in ("G,R", ["R", "G"])] == ["pass", "fail"]
    assert cwaudit.verify(CHAIN, solver=lambda Q: tuple(PI)).verdict == "pass"
    assert (
        cwaudit.verify(queue, solver=lambda down, up: (up / down, down / down), history=True).verdict
        == "pass"
    )


def test_the_question_is_bound_by_name(in_this_process):
    def law(Q, target, initial, times):
        assert (target.tolist(), initial.tolist(), times.tolist()) == ([0, 0, 1], [0.5, 0.5, 0], [0.0])
        return {"hitting_cdf": [initial @ target]}

    assert cwaudit.verify(CHAIN, solver=law, target=2, initial=[0, 1], times=0).verdict == "pass"


def test_a_list_of_transitions_comes_as_a_matrix(in_this_process, tmp_path):
    (path := tmp_path / "edges.csv").write_text("from,to,rate\na,b,1\nb,a,3\n")
    assert cwaudit.verify(path, solver=lambda Q: Q.diagonal()[::-1] / Q.trace()).verdict == "pass"


def test_settings_follow_the_flag_or_the_name(run, in_this_process):
    Path("f.py").write_text("def f(T, shift, scale=1.0): return scale * T[0, 1] / T[1, 0] + shift")
    found = cwaudit.compare(two_states(1, 2), solver=["f.py:f", "f.py:f,scale=2"], set="shift=0").to_json()
    assert [(x["solver"], x["verdict"]) for x in found["runs"]] == [
        ("f.py:f", "pass"),
        ("f.py:f,scale=2", "fail"),
    ]


@pytest.mark.parametrize("default", [None, True])
def test_a_switch_that_is_set_as_text_is_a_boolean(in_this_process, default):
    def solver(Q, spoil=default):
        return PI[::-1] if spoil else PI

    verdicts = [cwaudit.verify(CHAIN, solver=solver, set=f"spoil={x}").verdict for x in ("False", 0, "true")]
    assert verdicts == ["pass", "pass", "fail"]
    with pytest.raises(cwaudit.InputError, match="true or false"):
        cwaudit.verify(CHAIN, solver=lambda Q, spoil=True: PI, set="spoil=no")


def test_a_parameter_that_goes_only_by_position_is_bound_too(in_this_process):
    def solver(Q, total=13, /):
        return np.array([8, 4, -Q[0, 0]]) / total

    audit = cwaudit.verify(CHAIN, solver=solver, bound=lambda u, /: u)
    assert audit.verdict == "pass" and audit.to_json()["bounds"][0]["status"] == "holds"


def test_a_file_that_was_edited_is_quoted_as_it_now_stands(run, in_this_process):
    for body in "Q[0] * 0 + 1", "Q[0] / 3 + 1e9 - 1e9":
        Path("edited.py").write_text(f"def f(Q): return {body}")
        (file,) = cwaudit.verify(CHAIN, solver="edited.py:f").to_json()["algorithm"]["source"]["files"]
        assert file["lines"][0]["text"].endswith(body)


def test_a_setting_that_no_other_process_can_load_is_refused(in_this_process):
    with pytest.raises(cwaudit.InputError, match="--set finish: it cannot be sent"):
        cwaudit.verify(CHAIN, solver=lambda Q, finish: finish(PI), set={"finish": lambda x: x})


def test_what_a_generator_returns_is_not_dropped(in_this_process):
    def solver(Q, order=1):
        yield (found := {"pi": PI})
        found["pi"] = PI[::order].copy()
        return found

    assert cwaudit.verify(CHAIN, solver=solver).verdict == "pass"
    audit = cwaudit.verify(CHAIN, solver=solver, set="order=-1")
    assert audit.verdict == "undecided" and "yield it" in message(audit, "not-judged")
    assert cwaudit.verify(CHAIN, solver=solver, set="order=-1", ignore="return").verdict == "pass"


def test_no_result_hides_behind_another_of_its_name(in_this_process):
    with pytest.raises(cwaudit.InputError, match="a name of its own"):
        cwaudit.verify(CHAIN, solver=lambda Q: (PI[::-1], PI), as_="pi,pi")


@pytest.mark.parametrize("result", [PI, {"pi": PI}])
def test_a_quantity_that_is_mapped_and_missing_leaves_no_pass(in_this_process, result):
    for audit in (
        cwaudit.verify(CHAIN, solver=lambda Q: result, map="limit=x"),
        cwaudit.check(CHAIN, result, as_="pi", map="limit=x"),
    ):
        assert (audit.verdict, audit.to_json()["not_used"]) == ("undecided", ["--map limit=x"])
    assert cwaudit.verify(CHAIN, solver=lambda Q: result, map="pi=x").verdict == "pass"


def test_a_function_goes_to_its_process_as_it_now_stands(monkeypatch, capsys):
    def half(T):
        print("working")
        return SCALE * T[:1, 1:] / T[1:, :1]

    monkeypatch.setitem(globals(), "SCALE", 2.0)
    audit = cwaudit.verify(two_states(1, 4), solver=half)
    assert audit["Psi"].error == pytest.approx((1, 1)) and capsys.readouterr() == ("", "working\n")
    assert (
        audit.to_json()["algorithm"]["source"]["files"][0]["lines"][0]["text"]
        .strip()
        .startswith("return SCALE")
    )
    lock = threading.Lock()
    assert cwaudit.verify(two_states(1, 4), solver=lambda T: lock and half(T) / 2).verdict == "pass"
    assert "SIGKILL" in breakdown(cwaudit.verify(CHAIN, solver=lambda Q: lock and os.kill(os.getpid(), 9)))[2]
    monkeypatch.delattr(os, "fork")
    with pytest.raises(cwaudit.InputError, match="name it as MODULE:NAME"):
        cwaudit.verify(two_states(1, 4), solver=lambda T: lock)


def test_a_cache_that_the_plain_call_fills_hides_no_rounding(run):
    Path("f.py").write_text(
        "known = {}\ndef f(T):\n    if not known:\n        known[0] = T[:1, 1:] / T[1:, :1]\n    return known[0]"
    )
    assert cwaudit.verify(two_states(1, 3), solver="f:f").to_json()["steps"][0]["rounding"]["lower"] > 5e-17


def test_a_solver_that_changes_the_rounding_mode_is_judged_in_ours():
    upward = 0x400000 if platform.machine() == "aarch64" else 0x800

    libm = ctypes.CDLL(ctypes.util.find_library("m"))

    def third(T):
        libm.fesetround(upward)
        return T[:1, 1:] / T[1:, :1]

    audit = cwaudit.verify(two_states(1, 3), solver=third)
    assert audit["Psi"].error == pytest.approx((2.0**-53,) * 2, rel=1e-3, abs=0)
    assert "how the processor rounds" in message(audit, "not-followed")
    assert not codes(cwaudit.verify(birth_death(3, 1, 2)))


@pytest.mark.parametrize(
    ("figures", "left"),
    [
        ({"steps": 3, "seconds": 0.5, "warned": True}, []),
        ({"steps": 2.5, "warned": 0.7}, ["steps", "warned"]),
    ],
)
def test_a_number_that_cannot_be_a_figure_of_the_run_is_not_dropped(in_this_process, figures, left):
    found = cwaudit.verify({"Q": [[-1, 1], [3, -3]]}, solver=lambda Q: {"pi": [0.75, 0.25], **figures})
    assert (found.verdict, found.to_json()["not_judged"]) == ("undecided" if left else "pass", left)
