"""Nothing of the user's is overwritten unless they named it, and no old verdict outlasts its run."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

import cwaudit
from cwaudit.audit import solving
from cwaudit.files import read
from cwaudit.output import write_unnamed
from cwaudit.output.ownership import is_replaceable
from cwaudit.output.writing import array_file

CHAIN = {"Q": [[-1, 1], [3, -3]]}


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("words", "name"),
    [
        ("verify m.npz --report notes.md", "notes-figure-1.svg"),
        ("compare m.npz --paper out", "out/table.tex"),
        ("compare m.npz --paper out", "out/error.pdf"),
        ("compare m.npz --certificates out", "out/index.json"),
        ("compare m.npz --certificates out", "out/checker.py"),
        ("compare m.npz --certificates out", "out/001-m-npz-gth.json"),
    ],
)
def test_a_command_replaces_what_it_wrote_until_the_user_edits_it(run, words, name):
    np.savez("m.npz", **cwaudit.example("birth-death"))
    assert run(*words.split())[0] == run(*words.split(), "--rtol", 1e-9)[0] == 0
    Path(name).write_bytes(edited := b" " + Path(name).read_bytes())
    status, _, err = run(*words.split())
    assert status == 2 and name in err and Path(name).read_bytes() == edited


@pytest.mark.parametrize("extension", ["npz", "mat", "json"])
def test_a_signed_file_is_still_of_its_format(tmp_path, extension):
    path = tmp_path / f"m.{extension}"
    write_unnamed({path: array_file(path, CHAIN)})
    assert read(path).arrays["Q"].values.tolist() == CHAIN["Q"] and is_replaceable(path)
    assert extension != "npz" or zipfile.ZipFile(path).testzip() is None
    assert extension != "json" or json.loads(path.read_text()) == CHAIN


def test_stress_finds_a_name_that_is_free(run, in_this_process):
    Path("failing-model-result.npz").write_text("mine")
    for _ in range(2):
        found = cwaudit.stress(solver=lambda Q: np.ones(len(Q)), family="chain", budget=1).to_json()
        assert found["smallest"]["path"] == "failing-model-2.npz"
    assert Path("failing-model-result.npz").read_text() == "mine"
    with pytest.raises(cwaudit.InputError, match="failing-model-result"):
        cwaudit.stress(solver=lambda Q: Q, family="chain", output="failing-model.npz")


def test_an_interrupted_run_hides_the_old_verdicts_and_bad_input_keeps_them(run, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    np.savez("m.npz", **CHAIN)
    words = "solve", "m.npz", "--report", "r.html", "--json", "a.json", "--certificate", "c.json"
    run(*words)
    Path("r.html").chmod(0o600)
    before = sorted(Path().iterdir())
    assert run(*words, "--only", "nothing")[0] == 2 and sorted(Path().iterdir()) == before
    with monkeypatch.context() as patch:
        patch.setattr(solving, "solve", interrupt)
        assert run(*words)[0] == 130 and [*map(str, Path().glob("[!.]*"))] == ["m.npz"]
    assert run(*words)[0] == 0 and sorted(Path().iterdir()) == before
    assert Path("r.html").stat().st_mode & 0o777 == 0o600
