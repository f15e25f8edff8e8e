"""The referee alone says how their files are read."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest

import cwaudit
from support import birth_death, two_states

CHAIN, QUEUE = birth_death(3, 1, 2), two_states(1, 2)
DECIMALS = {"Q": [["-0.1", "0.1"], ["0.3", "-0.3"]]}
SWAP = {"down": "up", "up": "down"}


@pytest.mark.parametrize(
    ("model", "reading"),
    [
        ({"down": 1, "local": -3, "up": 2}, {"map": SWAP}),
        ({"Q": [[-1, 1, 0], [0, -1, 1], [1, 0, -1]]}, {"transpose": True}),
        (CHAIN, {"row_sums": "literal"}),
        ({"A": [[[0.25]], [[0.25]], [[0.5]]]}, {"family": "gm1"}),
    ],
)
def test_the_certificate_does_not_say_how_the_model_is_read(tmp_path, model, reading):
    path = tmp_path / "c.json"
    cwaudit.solve(model, certificate=path, **reading)
    refused = cwaudit.recheck(path, model=model)
    assert refused.verdict == "fail" and "Its author says" in str(refused)
    accepted = cwaudit.recheck(path, model=model, **reading)
    assert accepted.verdict == "pass" and "read with --" in str(accepted)


@pytest.mark.parametrize(
    ("result", "reading"),
    [
        ({"Psi": [[9.0]], "Y": [[0.5]]}, {"map": {"Psi": "Y"}, "strict": False}),
        ([[1.0]], {"as_": "K"}),
        ([[1.0]], {"only": "K"}),
    ],
)
@pytest.mark.parametrize("model", [None, QUEUE])
def test_nor_how_the_result_is_read(tmp_path, model, result, reading):
    path = tmp_path / "c.json"
    cwaudit.check(QUEUE, result, certificate=path, **reading)
    assert cwaudit.recheck(path, model=model, result=result).verdict == "fail"
    assert cwaudit.recheck(path, model=model, result=result, **reading).verdict == "pass"


@pytest.mark.parametrize(
    "reading", [{"map": SWAP}, {"map": {"Q": [1]}, "time": [[], 1]}, {"time": "\x1b[2J"}, 7]
)
def test_a_planted_reading_changes_nothing(tmp_path, reading):
    path, model = tmp_path / "c.json", {"down": 2, "local": -3, "up": 1}
    cwaudit.solve(model, certificate=path)
    path.write_text(json.dumps(json.loads(path.read_text()) | {"reading": reading}))
    assert cwaudit.recheck(path, model=model).verdict == "pass"
    refused = cwaudit.recheck(path, model=model | {"down": 1, "up": 2})
    assert refused.verdict == "fail" and "\x1b" not in str(refused)


def test_the_report_gives_the_command_with_its_flags(run):
    np.savez("m.npz", G=QUEUE["T"].T, c=QUEUE["c"])
    np.savez("r.npz", Y=[[0.5]])
    run(
        *[
            "check",
            "m.npz",
            "r.npz",
            "--transpose",
            "--map",
            "T=G,Psi=Y",
            "--certificate",
            "c.json",
            "--report",
            "r.md",
        ]
    )
    (line,) = (x for x in Path("r.md").read_text().splitlines() if x.startswith("cwaudit recheck"))
    assert run(*shlex.split(line)[1:])[0] == 0
    status, _, err = run("recheck", "c.json", "--model", "m.npz")
    assert status == 2 and "Its author says" in err and "--transpose" in err


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("--transpose", "--transpose cannot apply"),
        ("--exact-decimals", "--exact-decimals cannot apply"),
        ("--result r.npz --row-sums literal", "--row-sums cannot apply"),
        ("--result r.npz --map T=Q", "--map T=Q cannot apply"),
        ("--model m.npz --as Psi", "--as cannot apply"),
        ("--model m.npz --map Psi=Y", "--map Psi=Y cannot apply"),
        ("--model r.npz --model m.npz", "--model can be given only once"),
    ],
)
def test_a_flag_without_its_file_is_declined(run, words, complaint):
    np.savez("m.npz", **QUEUE)
    np.savez("r.npz", Psi=[[0.5]])
    run("check", "m.npz", "r.npz", "--certificate", "c.json")
    status, _, err = run("recheck", "c.json", *words.split())
    assert status == 2 and complaint in err


@pytest.mark.parametrize(("exact", "words"), [(True, "as typed"), (False, "as the nearest doubles")])
def test_a_certificate_may_be_about_either_reading_of_decimals(tmp_path, exact, words):
    path, result = tmp_path / "c.json", {"pi": ["0.7", "0.3"]}
    cwaudit.check(DECIMALS, result, certificate=path, exact_decimals=exact)
    found = cwaudit.recheck(path, model=DECIMALS, result=result)
    assert found.verdict == "pass" and f"Its decimals are read {words}" in " ".join(found.statements)
    assert cwaudit.recheck(path, result=result).verdict == "pass"
    assert cwaudit.recheck(path, model=DECIMALS, exact_decimals=not exact).verdict == "fail"
    assert cwaudit.recheck(path, result=result, exact_decimals=not exact).verdict == "fail"


def test_a_claim_in_another_form_is_about_another_result(tmp_path):
    """One number is the value from the start, here 1. For the one transient state it would be 1/4."""
    model, path = {"Q": [[0, 0, 0], [3, -4, 1], [0, 0, 0]], "target": [0, 0, 1]}, tmp_path / "c.json"
    started, result = model | {"initial": [0, 0, 1]}, {"hitting": [0.25]}
    assert cwaudit.check(started, result, certificate=path).verdict == "fail"
    honest = json.loads(path.read_text())
    assert cwaudit.recheck(path, model=started, result=result).verdict == "pass"
    assert cwaudit.check(model, result, certificate=path).verdict == "pass"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"model": honest["model"]}))
    assert cwaudit.recheck(path, model=started).verdict == "pass"
    for given in started, None:
        found = cwaudit.recheck(path, model=given, result=result)
        assert found.verdict == "fail" and "another form" in str(found)


def test_a_table_with_an_exact_result_prints_what_its_bundle_confirms(run):
    found = cwaudit.compare("mm1,arrival=1.5", algorithm="cr", certificates="proofs", csv="table.csv")
    (row,) = json.loads(Path("proofs/index.json").read_text())["rows"]
    assert cwaudit.recheck("proofs").verdict == "pass"
    assert all(0 < float(cell["error"]) < 2e-17 and cell["error"] in str(found) for cell in row["cells"])
