"""The user's solvers on the user's models. With one phase, G is the least root, min(1, down/up)."""

import csv
import json
import sys
import threading
import time
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import cwaudit
from cwaudit.arithmetic import floats

MINE = """
import os, time
import numpy as np

def walk(up, scale=1):
    return {"down": [[scale * 1.0]], "local": [[-scale * (1.0 + up)]], "up": [[scale * up]]}

def root(down, local, up):
    print("noise")
    return {"G": np.minimum(1, down / up), "steps": 7}

def frail(down, up):
    if up == 2: os._exit(9)
    if up == 3: time.sleep(60)
    return down / up

constant = 3
"""
SCRIPT = """
import json, sys
model = json.load(open(sys.argv[1]))
json.dump({"G": [[model["down"][0][0] / model["up"][0][0]]], "seconds": 2}, open(sys.argv[2], "w"))
"""


def walk(up):
    return {"down": [[1.0]], "local": [[-1.0 - up]], "up": [[up]]}


def root(down, up):
    return np.minimum(1, down / up)


def column(comparison, key):
    return [run[key] for run in comparison.to_json()["runs"]]


@pytest.fixture
def mine(run):
    Path("mine.py").write_text(MINE)
    Path("ratio.py").write_text(SCRIPT)


def test_functions_and_commands_on_a_family_of_models(run, mine):
    command = f'"{sys.executable}" -I ratio.py {{model}} {{result}}'
    words = "--models mine.py:walk,scale=2 --sweep up=0.5,4 --solver mine.py:root --algorithm cr --only G"
    status, out, _ = run("compare", *words.split(), "--command", command, "--format", "json", "--json", "-")
    document = json.loads(out)
    found = [(x["value"], x["solver"], x["verdict"]) for x in document["runs"]]
    # Below a load of 1 the script gives the other root.
    assert status == 1 and found == [
        *((0.5, "mine.py:root", "pass"), (0.5, "ratio.py", "fail"), (0.5, "cr", "pass")),
        *((4, "mine.py:root", "pass"), (4, "ratio.py", "pass"), (4, "cr", "pass")),
    ]
    assert (document["runs"][0]["steps"], document["runs"][1]["seconds"]) == (7, 2)
    assert float(document["runs"][0]["drift"]) == -1 and command in document["provenance"]["command"]


@pytest.mark.thorough
def test_a_process_that_dies_or_hangs_has_broken_down(run, mine):
    found = cwaudit.compare("mine.py:walk", sweep="up=2,3,4", solver="mine.py:frail", timeout=1)
    assert column(found, "breakdown") == ["crash", "hang", None] and column(found, "verdict")[2] == "pass"


def test_every_breakdown_is_marked(run):
    def frail(down, up):
        while up == 3:
            pass
        return {2: np.full((1, 1), np.nan), 4: None, 5: np.eye(3), 8: down / up}[up.item()]

    threads, outputs = threading.active_count(), {"json": "c.json", "csv": "c.csv", "certificates": "proofs"}
    found = cwaudit.compare(
        walk, sweep={"up": [2, 3, 4, 5, 6, 8]}, solver=[frail, root], timeout=0.3, **outputs
    )
    kinds = ["not-finite", "hang", "unreadable", "unreadable", "crash", None]
    assert column(found, "breakdown")[::2] == kinds and column(found, "verdict")[::2] == ["fail"] * 5 + [
        "pass"
    ]
    assert "raised KeyError in test_compare_solvers.py" in column(found, "reason")[8]
    text = " ".join(repr(found).split())
    assert text.startswith("In the worst entry of G over 6 models, root keeps at least 1")
    assert "frail breaks down on 5 models" in text and text.count(" frail breakdown ") == 5
    assert [row["breakdown"] or None for row in csv.DictReader(Path("c.csv").read_text().splitlines())][
        ::2
    ] == kinds
    assert (
        run("report", "c.json", "-o", "c.md")[0] == 0
        and "A cross marks a breakdown" in Path("c.md").read_text()
    )
    time.sleep(0.05)
    assert threading.active_count() <= threads


def test_a_solver_that_never_answers_still_has_its_table(run, in_this_process):
    found = cwaudit.compare(
        walk, sweep={"up": [2, 3]}, solver=lambda up: 1 / 0, report="c.html", paper="paper"
    )
    assert found.verdict == "fail" and Path("paper/table.tex").read_text().count(r"\textit{failed}") == 2


def test_the_last_iterate_is_judged_though_it_is_updated_in_place(in_this_process):
    def natural(down, local, up):
        G = np.zeros((1, 1))
        while True:
            yield G
            G[:] = (down + up * G * G) / -local

    (short,), (long,) = (
        cwaudit.compare(walk(4), solver=natural, max_steps=k).to_json()["runs"] for k in (1, 60)
    )
    assert (short["verdict"], short["steps"], long["verdict"], long["steps"]) == ("fail", 1, "pass", 60)
    assert [step["error"]["upper"] for step in long["audit"]["steps"][:2]] == pytest.approx([1, 0.2])
    assert short["stopped"]


def test_a_solver_gets_copies_under_either_name(tmp_path, in_this_process):
    def spoiling(B, F):
        G, B[:] = B / F, 0
        return G

    model = dict(zip("BLF", walk(4).values(), strict=True))
    solvers = {
        "first": spoiling,
        "second": root,
        "third": lambda **arrays: spoiling(arrays["B"], arrays["F"]),
    }
    assert column(cwaudit.compare(model, solver=solvers), "verdict") == ["pass"] * 3
    cwaudit.example("weakly-connected", output=(path := tmp_path / "queue.mat"))
    found = cwaudit.compare(path, solver=lambda T, c: f"{T.shape} {c.shape}")
    assert "(6, 6) (6,)" in column(found, "reason")[0]


def test_no_solver_and_no_model_is_dropped_for_its_name(in_this_process):
    found = cwaudit.compare(
        [lambda up: walk(up), lambda up: walk(2 * up)],
        sweep="up=4",
        solver=[lambda up: 1 / up, lambda up: up],
    )
    assert (
        column(found, "solver") == ["lambda 1", "lambda 2"] * 2
        and column(found, "verdict") == ["pass", "fail"] * 2
    )


def test_what_else_a_solver_returns_is_said_first(in_this_process):
    found = cwaudit.compare(walk(4), solver=lambda up: {"G": 1 / up, "extra": up}, strict=True)
    assert found.verdict == "undecided" and "extra was not judged" in repr(found).partition("\n\n")[0]


@pytest.mark.thorough
def test_the_headline_claims_no_quantity_that_a_solver_left_out(run):
    solvers = {"G": root, "R": lambda up: {"R": [[1.0]]}, "law": lambda up: {"moments": [1.0]}}
    model = walk(4) | {"local0": [[-4.0]]}
    found = cwaudit.compare(model, solver=solvers, paper="paper", columns="error,digits", report="c.md")
    assert column(found, "verdict") == ["pass", "pass", "fail"]
    assert repr(found).startswith(
        "In the worst entry of each result,"
    ) and "law keeps no proved digit" in " ".join(repr(found).split())


def test_a_function_may_be_an_algorithm(in_this_process):
    def twin(down, local, up):
        assert floats(down).shape == (1, 1)
        yield down / up

    assert column(cwaudit.compare(walk(4), algorithm=[twin, "cr", root], only="G"), "verdict") == ["pass"] * 3


def test_a_manifest_may_hold_the_swept_values(run, in_this_process):
    for up in (2, 4):
        np.savez(f"m{up}.npz", **walk(up))
        np.save(f"g{up}.npy", [[0.5]])
    Path("all.csv").write_text("model,up,result,solver\nm2.npz,2,g2.npy,half\nm4.npz,4,g4.npy,half")
    found = cwaudit.compare(manifest="all.csv", solver=root)
    assert found.to_json()["sweep"] == "up" and column(found, "value") == [2, 2, 4, 4]
    assert column(found, "verdict") == ["pass", "pass", "pass", "fail"] and "<svg" in found._repr_html_()


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("--models mine.py:walk", "missing 1 required"),
        ("--models mine.py:walk --sweep load=1", "at load=1 raised TypeError"),
        ("--models mine.py:walk --sweep up=1,-1", "mine.py:walk at up=-1"),
        ("--models mine.py:walk --sweep up=inf", "must be finite"),
        ("--models builtins:print", "must return a dict"),
        ("--models mine.py:nothing", "no attribute 'nothing'"),
        ("mm1 --solver mine", "MODULE:NAME"),
        ("mm1 --solver mine.py:constant", "is no function"),
        ("cascade --solver mine.py:root", "its argument down is no array of the model, which has T, c"),
        ("mm1 --command true", "must contain {model}"),
        ("mm1 --format mat", "--format cannot apply"),
        ("mm1 --timeout 3", "--timeout cannot apply"),
        ("mm1 --axis log", "--axis cannot apply"),
        ("mm1 --columns error", "--columns cannot apply"),
        ("mm1 --paper p --columns speed", "no such column"),
        ("mm1 --paper p --label nobody=x", "--label nobody=x"),
        ("mm1 --paper mine.py", "Cannot make folder"),
        ("birth-death --sweep n=3,4 --axis drift", "has no single drift"),
        ("--models mine.py:walk --sweep up=1 --csv mine.py", "also an input"),
        ("--manifest twice.csv", "two models have up = 1"),
        ("--manifest twice.csv --sweep load=1", "only one can be swept"),
    ],
)
def test_bad_input_is_refused_in_one_line(run, mine, words, complaint):
    Path("twice.csv").write_text("model,up\nmine.py,1\nratio.py,1")
    status, out, err = run("compare", *words.split())
    assert (status, out, err.strip().count("\n")) == (2, "", 0) and complaint in err


def test_an_answer_keeps_its_digits_beyond_a_double(in_this_process):
    def exact(down, up):
        return [[Fraction(1, 3) + Fraction(1, 10**25)]]

    def iterated(down, up):
        yield [[0.25]]
        yield exact(down, up)

    comparison = cwaudit.compare(walk(3), solver=[exact, iterated], only="G", rtol=1e-20)
    assert column(comparison, "verdict") == ["pass", "pass"]
    assert column(cwaudit.compare(walk(3), solver=[exact], only="G", rtol=1e-26), "verdict") == ["fail"]


def test_an_answer_may_be_a_law_as_a_pair(in_this_process):
    def pair():
        return {"sojourn": {"alpha": [1.0], "A": [[-1.0]]}}

    queue = {"D0": -1, "D1": 1, "S0": -2, "S1": 2}
    assert set(column(cwaudit.compare(queue, solver=[pair]), "verdict")) == {"pass"}


@pytest.mark.parametrize(("order", "verdict"), [("ab", "pass"), ("ba", "fail")])
def test_an_answer_keeps_the_names_of_its_states(tmp_path, order, verdict, in_this_process):
    class Series:
        iloc, axes = None, [order]

        def __array__(self):
            return np.array([0.25, 0.75])

    def named():
        return Series()

    def iterated():
        yield from (Series(), Series())

    (model := tmp_path / "chain.csv").write_text(",a,b\na,-3,3\nb,1,-1\n")
    assert column(cwaudit.compare(model, solver=[named, iterated]), "verdict") == [verdict] * 2
