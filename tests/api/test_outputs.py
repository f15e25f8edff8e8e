"""No output replaces an input or another output, by any name."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import cwaudit
from support import two_states


@pytest.fixture
def files(run):
    """Gives a function that tells whether every file is as it was."""
    os.mkdir("dir")
    Path("dir/T.csv").write_text("-1,1\n2,-2\n")
    Path("dir/c.csv").write_text("1,-1\n")
    Path("list.csv").write_text("model\ndir\n")
    Path("mine.py").write_text("def f(): yield")
    Path("README.md").write_text("# My thesis")
    cwaudit.example("cascade", output="m.npz")
    cwaudit.solve("m.npz", only="Psi", json="audit.json")
    for source, name in ("m.npz", "hard.npz"), ("dir/c.csv", "c.json"), ("audit.json", "audit.html"):
        os.link(source, name)
    os.symlink("m.npz", "soft.npz")
    os.symlink("m.npz", "r-figure-1.svg")
    os.symlink("dir", "alias")
    os.symlink("new.json", "dangling.json")
    before = {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
    return lambda: all(path.read_bytes() == data for path, data in before.items())


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("solve dir --only Psi -o dir/T.csv", "also an input"),
        ("solve dir --only Psi -o alias/../dir/T.csv", "also an input"),
        ("solve m.npz -o hard.npz", "also an input"),
        ("solve hard.npz -o soft.npz", "also an input"),
        ("check m.npz alias --json c.json", "also an input"),
        ("verify m.npz --report r.md", "r-figure-1.svg would be overwritten"),
        ("verify m.npz --algorithm mine:f --json mine.py", "also an input"),
        ("compare --manifest list.csv --csv dir/c.csv", "also an input"),
        ("batch list.csv --json c.json", "also an input"),
        ("batch dir --json dir/T.csv", "also an input"),
        ("report audit.json -o audit.html", "also an input"),
        ("solve dir -o hard.npz --json m.npz", "another output"),
        ("solve dir --json new.json --certificate dangling.json", "another output"),
        ("reproduce -o .", "README.md would be overwritten"),
    ],
)
def test_nothing_is_overwritten(run, files, words, complaint):
    status, _, err = run(*words.split())
    assert status == 2 and complaint in err and files()


def test_nor_from_python(files):
    with pytest.raises(cwaudit.InputError, match="also an input"):
        cwaudit.embed("m.npz", "theta", output="hard.npz")
    with np.load("m.npz") as model, pytest.raises(cwaudit.InputError, match="also an input"):
        cwaudit.solve(model, output="m.npz")
    assert files()


@pytest.mark.thorough
def test_a_report_in_the_model_s_folder_is_no_input(run, files):
    words = f"solve dir --report dir/report.html --json {os.devnull} --certificate {os.devnull}".split()
    assert run(*words)[0] == run(*words)[0] == 0


def test_a_disk_that_ignores_case(run, monkeypatch):
    def lower(path):
        return Path(path).with_name(Path(path).name.lower()) if str(path).endswith(".json") else path

    def folded(function):
        return lambda *paths, **keywords: function(*map(lower, paths), **keywords)

    cwaudit.example("birth-death", output="m.json")
    for name in "stat", "access", "chmod", "replace":
        monkeypatch.setattr(os, name, folded(getattr(os, name)))
    assert "also an input" in run("solve", "m.json", "-o", "M.json")[2]
    assert "another output" in run("solve", "m.json", "-o", "a.json", "--json", "A.json")[2]
    assert "pi" in Path("a.json").read_text() and "verdict" not in Path("a.json").read_text()


def test_sigterm_leaves_no_draft(tmp_path):
    program = (
        "import os, signal; from cwaudit.output import write_text; write_text('kept', 'old');"
        "os.replace = lambda *_: signal.raise_signal(signal.SIGTERM); write_text('kept', 'new')"
    )
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stderr) == (-signal.SIGTERM, b"")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("keywords", [{"output": "x.npz"}, {"balls": "mpmath"}])
def test_exact_blocks_decline_what_cannot_apply(keywords):
    with pytest.raises(cwaudit.InputError, match=f"--{next(iter(keywords))} cannot apply"):
        cwaudit.embed(two_states(1, 2), "theta", exact=True, **keywords)


@pytest.mark.parametrize(("name", "digits"), [("times.npy", 16), ("times.csv", 16), ("times.csv", 30)])
def test_an_infinite_entry_is_written_as_one(tmp_path, name, digits):
    chain, path = {"Q": [[0, 0, 0], [0, -4, 4], [0, 0, 0]]}, tmp_path / name
    cwaudit.solve(chain, target=2, only="passage_time", digits=digits, output=path)
    found = np.load(path) if path.suffix == ".npy" else np.loadtxt(path, delimiter=",")
    assert found.tolist() == [np.inf, 0.25, 0]
