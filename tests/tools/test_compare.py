import copy
import csv
import json
import shutil
import subprocess
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import cwaudit
from cwaudit.files.manifest import read_manifest
from cwaudit.reporting.comparison import tables
from cwaudit.reporting.render.latex import MAX_ROWS, Latex
from support import two_states

QUEUE = two_states(2, 1)
HOSTILE = r"=<b>x</b> $y$ \input{z} | [a](b) 50%"


def outcomes(comparison):
    return [(run["model"], run["solver"], run["verdict"]) for run in comparison.to_json()["runs"]]


def lines(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


@cache
def hostile():
    return cwaudit.compare(QUEUE, algorithm="sda", result={HOSTILE: [[0.5]]}, only="Psi").to_json()


@pytest.fixture
def files(run):
    Path("data").mkdir()
    np.savez("data/a.npz", **QUEUE)
    np.savez("data/b.npz", **two_states(1, 2))
    np.save("data/one.npy", [[1.0]])
    np.save("data/half.npy", [[0.5]])


def test_every_output_agrees_with_the_audit(run):
    cwaudit.example("weakly-connected", output="model.npz")
    flags = "--algorithm sda --algorithm glx-sda --rtol 1e-13 --json c.json --csv c.csv --certificates proofs"
    status, out, _ = run("compare", "model.npz", *flags.split())
    document = json.loads(Path("c.json").read_text())
    assert (status, document["verdict"], document["format"]) == (1, "fail", 1)
    assert (
        out.startswith("In the worst entry of Psi and Psi_hat, sda keeps at least 1")
        and "verdict is fail" in out
    )
    rows = [row for row in lines("c.csv") if row["quantity"] == "Psi"]
    assert [(row["solver"], row["verdict"]) for row in rows] == [("sda", "pass"), ("glx-sda", "fail")]
    for row in rows:
        alone = cwaudit.verify("model.npz", algorithm=row["solver"]).to_json()
        error = alone["quantities"]["Psi"]["error"]
        assert float(row["error_lower"]) <= error["upper"] and error["lower"] <= float(row["error_upper"])
        assert int(row["steps"]) == alone["algorithm"]["steps"] and row["seconds"]
        assert float(row["normwise_residual_upper"]) <= float(row["entrywise_residual_upper"]) * (1 + 1e-9)
        assert cwaudit.recheck(row["certificate"], model="model.npz").verdict == "pass"
    again = json.loads(run(*document["provenance"]["command"][1:], "--json", "-")[1])
    assert [run["verdict"] for run in again["runs"]] == ["pass", "fail"]


def test_a_sweep_with_settings(run):
    words = "random-dense,n=4 --sweep margin=0.1,1e-6 --algorithm sda --algorithm sda,eta=0.01 --only Psi"
    status, out, _ = run("compare", *words.split(), "--json", "-", "--report", "sweep.md")
    runs = json.loads(out)["runs"]
    assert status == 0 and [run["value"] for run in runs] == [0.1, 0.1, 1e-6, 1e-6]
    assert [run["audit"]["algorithm"]["settings"]["eta"] for run in runs[:2]] == [0.5, 0.01]
    assert {run["audit"]["model"]["n"] for run in runs} == {4}
    assert runs[0]["audit"]["algorithm"]["steps"] < runs[2]["audit"]["algorithm"]["steps"]
    assert "| 1e-6 | sda,eta=0.01 |" in Path("sweep.md").read_text() and Path("sweep-figure-3.svg").exists()


def test_what_does_not_apply_is_no_part_of_the_verdict(run):
    found = cwaudit.compare(
        ["mm1", QUEUE, "birth-death"], algorithm=["cr", "sda"], report="mixed.html", strict=False
    )
    assert (
        found.verdict == "pass"
        and "Not applicable, as a qbd" in repr(found)
        and "<table>" in found._repr_html_()
    )
    assert [verdict for *_, verdict in outcomes(found)].count("not-applicable") == 4


def test_by_default_a_model_gets_its_familys_algorithms():
    assert outcomes(cwaudit.compare("birth-death")) == [("birth-death", "gth", "pass")]
    assert outcomes(cwaudit.compare(QUEUE["T"])) == [("model 1", "gth", "pass")]


def test_an_unfinished_run_fails_and_says_so():
    found = cwaudit.compare(QUEUE, algorithm="sda", max_steps=1)
    assert found.verdict == "fail" and "--max-steps 1" in repr(found)


def test_a_missing_certificate_is_an_unwritten_output(run, monkeypatch):
    def refuse(*_):
        raise cwaudit._errors.Undecided("no room")

    monkeypatch.setattr("cwaudit.audit.certify.certificate", refuse)
    status, out, err = run("compare", "birth-death", "--algorithm", "gth", "--certificates", "proofs")
    assert status == 2 and "verdict is pass" in out and "No certificate was written: no room" in err


def test_strict_counts_a_named_algorithm_that_cannot_run(run):
    words = ["compare", "birth-death", "mm1", "--algorithm", "gth", "--json", "c.json"]
    assert [run(*words, "--no-strict")[0], run(*words)[0], run("report", "c.json", "-o", "c.html")[0]] == [
        0,
        3,
        0,
    ]


def test_the_reading_flags_reach_every_model():
    turned = {"Q": QUEUE["T"].T, "speeds": QUEUE["c"]}
    found = cwaudit.compare(turned, result={"mine": [[-1.0]]}, map="T=Q,c=speeds", transpose=True, as_="K")
    assert outcomes(found) == [("model 1", "mine", "pass")]


def test_a_file_comes_before_an_example_of_its_name(files):
    shutil.copy("data/a.npz", "cascade")
    assert cwaudit.compare("cascade", algorithm="sda").to_json()["runs"][0]["audit"]["model"]["n"] == 2


def test_a_manifest_pairs_results_with_their_models(files):
    Path("data/all.csv").write_text(
        "\ufeffmodel,solver,result\na.npz,x,one.npy\n\nb.npz, x ,one.npy\nb.npz,,half.npy"
    )
    assert outcomes(cwaudit.compare("data/a.npz", manifest="data/all.csv")) == [
        ("data/a.npz", "x", "pass"),
        ("b.npz", "x", "fail"),
        ("b.npz", "half.npy", "pass"),
    ]


def test_models_of_one_spelling_stay_apart(files):
    shutil.copy("data/b.npz", "a.npz")
    Path("data/all.csv").write_text("model\na.npz")
    found = cwaudit.compare("a.npz", manifest="data/all.csv", algorithm="sda")
    assert [model for model, *_ in outcomes(found)] == ["a.npz", "data/a.npz"]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (b"model\n", "lists no model"),
        (b"result\nx", "line 1: the header"),
        (b"model,command\na,b", "line 1: the header"),
        (b"model,model\na,b", "line 1: the header"),
        (b"model\na,b", "line 2 has more cells"),
        (b"model,result\n\n,b", "line 3 names no model"),
        (b"model,solver\na,b", "line 2 names the solver b, but no result"),
        (b"model\na\0", "is a binary file"),
    ],
)
def test_a_bad_manifest_is_refused_with_its_line(tmp_path, text, complaint):
    (tmp_path / "all.csv").write_bytes(text)
    with pytest.raises(cwaudit.InputError, match=complaint):
        read_manifest(tmp_path / "all.csv")


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("", "name a model"),
        ("nowhere.npz", "neither a file nor an example"),
        ("data/a.npz --family qbd", "data/a.npz"),
        ("cascade,kappa", "NAME=VALUE"),
        ("cascade,size=3", "no such parameter"),
        ("cascade --algorithm cr", "--algorithm cr fits no model"),
        ("cascade --algorithm sda,eta=7", "eta must be"),
        ("cascade --algorithm ,eta=1", "does not start with a name"),
        ("cascade --only G", "cascade: --only G"),
        ("cascade --sweep kappa", "its numbers"),
        ("cascade --sweep kappa=1,x", "its numbers"),
        ("cascade --sweep kappa=nan", "kappa must be"),
        (f"cascade --sweep kappa={2**53},{2**53 + 1}", "the same double"),
        ("cascade --sweep a=1 --sweep b=1", "one parameter"),
        ("cascade,kappa=1 --sweep kappa=2", "fixes kappa"),
        ("data/a.npz --sweep kappa=1", "data/a.npz is none"),
        ("data/a.npz --result data/one.npy", "NAME=FILE"),
        ("data/a.npz data/b.npz --result x=data/one.npy", "needs one model, not 2"),
        ("data/a.npz --result x=data/one.npy --result x=data/half.npy", "two results named x"),
        ("data/a.npz --result sda=data/one.npy --algorithm sda", "and a result"),
        ("data/a.npz --result x=data/one.npy --as G", "--as G"),
        ("--manifest nowhere.csv", "nowhere.csv does not exist"),
        ("--manifest data/lost.csv", "line 2: data/lost.npy does not exist"),
        ("data/b.npz --manifest data/all.csv", "data/b.npz: it has no result"),
        ("--manifest data/all.csv --csv data/all.csv", "also an input"),
        ("--manifest data/all.csv --json data/one.npy", "also an input"),
        ("cascade --csv out --json out", "another output"),
        ("cascade --report out.docx", "out.docx"),
        ("cascade --certificates data/a.npz", "Cannot make folder"),
        ("cascade --as Psi", "--as cannot apply"),
        ("cascade --history", "--history cannot apply"),
        ("cascade --map Psi=X", "--map Psi=X cannot apply"),
        ("data/a.npz --result x=data/one.npy --max-steps 3", "--max-steps cannot apply"),
        ("cascade --max-steps -1", "--max-steps"),
    ],
)
def test_bad_input_is_refused_in_one_line(run, files, words, complaint):
    Path("data/all.csv").write_text("model,result\na.npz,one.npy")
    Path("data/lost.csv").write_text("model,result\na.npz,lost.npy")
    status, out, err = run("compare", *words.split())
    assert (status, out, err.count("\n")) == (2, "", 1) and complaint in err


@pytest.mark.parametrize("keyword", ["certificate", "digits"])
def test_an_unknown_keyword_is_a_type_error(keyword):
    with pytest.raises(TypeError, match=keyword):
        cwaudit.compare(QUEUE, **{keyword: "x"})


def test_names_stay_text_and_the_report_is_made_again(run):
    keywords = {"result": {HOSTILE: [[0.5]]}, "json": "c.json", "csv": "c.csv", "certificates": "proofs"}
    cwaudit.compare(QUEUE, report=["c.html", "c.md"], **keywords)
    assert run("report", "c.json", "-o", "again.html")[0] == 0
    page = Path("c.html").read_text()
    assert page == Path("again.html").read_text() and "<b>x" not in page and "&lt;b&gt;x" in page
    assert "<b>" not in Path("c.md").read_text().replace("\\<", "").partition("```")[0]
    assert lines("c.csv")[0]["solver"] == "'" + HOSTILE
    assert min(Path("proofs").iterdir()).name == "001-model-1-b-x-b-y-input-z-a-b-50.json"


def test_the_latex_compiles(run):
    pdflatex = shutil.which("pdflatex") or pytest.skip("pdflatex is not installed")
    cwaudit.report(hostile(), output="c.tex")
    log = subprocess.run(
        [pdflatex, "-halt-on-error", "c.tex"], capture_output=True, text=True, check=True
    ).stdout
    assert "Overfull" not in log


def test_a_long_table_continues():
    document = hostile() | {"runs": hostile()["runs"] * MAX_ROWS}
    pages = Latex().body({"": [*tables.accuracy(document)]}).split(r"\midrule")[1:]
    assert [page.partition(r"\bottomrule")[0].count("\\\\\n") for page in pages] == [MAX_ROWS] * 2


@pytest.mark.parametrize(
    ("damage", "complaint"),
    [
        (lambda d: d.update(format=2), "format 2"),
        (lambda d: d.update(runs=None), "got null - at runs"),
        (lambda d: d.update(verdict="pass"), "does not follow from the rest"),
        (lambda d: d["runs"][1].update(verdict="pass"), r"runs\[1\] is damaged"),
        (lambda d: d["runs"][0]["audit"].pop("model"), r"at runs\[0\].audit"),
        (lambda d: d.pop("provenance"), "provenance"),
    ],
)
def test_a_damaged_comparison_is_refused(tmp_path, damage, complaint):
    damage(document := copy.deepcopy(hostile()))
    with pytest.raises(cwaudit.InputError, match=complaint):
        cwaudit.report(document, output=tmp_path / "c.md")
