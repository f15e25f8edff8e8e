import gc
import json
import os
import pty
import select
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import cwaudit
from cwaudit.audit import solving
from support import two_states


@pytest.fixture
def model(run):
    assert run("example", "weakly-connected", "-o", "model.npz")[0] == 0
    return "model.npz"


def test_the_first_audit(run, model):
    status, out, err = run(
        "verify", model, "--report", "report.html", "--report", "report.md", "--json", "audit.json"
    )
    document = json.loads(Path("audit.json").read_text())
    assert (
        (status, err) == (0, "")
        and "Theorem 4.4" in out
        and document["quantities"]["Psi"]["error"]["upper"] < 1e-14
    )
    for report in "report.html", "report.md":
        assert document["model"]["sha256"] in Path(report).read_text()
    assert run("verify", model, "--algorithm", "glx-sda", "--rtol", "1e-14")[0] == 1


def test_json_on_standard_output_is_strict_and_alone(run, model):
    np.save("Psi.npy", np.full((3, 3), np.nan))
    status, out, _ = run("check", model, "Psi.npy", "--json", "-")
    document = json.loads(out, parse_constant=pytest.fail)
    assert (
        status == 1 and document["format"] == 1 and document["quantities"]["Psi"]["error"]["upper"] == "inf"
    )
    assert {"family": "fluid", "n": 6, "regime": "positive-recurrent"}.items() <= document["model"].items()


def test_the_recorded_command_gives_the_same_audit(run, model):
    options = {
        "algorithm": "adda",
        "set": {"eta": 0.25},
        "at": [1, 2.5],
        "only": ["tail"],
        "row_sums": "implied",
    }
    first = cwaudit.verify(model, **options).to_json()
    again = json.loads(run(*first["provenance"]["command"][1:], "--json", "-")[1])
    assert again["quantities"] == first["quantities"] and again["algorithm"] == first["algorithm"]


def test_undecided_is_3_and_a_bug_is_4(run, monkeypatch):
    np.savez("model.npz", **two_states(1, 2), Psi=[[0.5]], steps=7)
    assert run("check", "model.npz", "model.npz", "--strict")[0] == 3
    monkeypatch.delenv("CWAUDIT_TRACEBACK", raising=False)
    monkeypatch.setattr(solving, "solve", lambda *_: 1 / 0)
    status, _, err = run("solve", "model.npz")
    assert status == 4 and "internal error" in err and "Traceback" not in err


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("verify --algorithm cr", "no such algorithm; choose sda"),
        ("verify --set eta=2", "eta must be above 0 and at most 1"),
        ("verify --set eta=half", "eta must be"),
        ("verify --set omega=1", "sda has no such parameter"),
        ("verify --set inverses=none", "both or smaller"),
        ("verify --rtol -1", "not negative"),
        ("verify --rtol nan", "finite"),
        ("verify --max-steps -1", "whole number"),
        ("verify --only G", "no such quantity"),
        ("verify --report report.docx", "report.docx"),
        ("verify --json absent/audit.json", "absent"),
        ("verify --json model.npz", "also an input"),
        ("verify --json a.json --certificate a.json", "another output"),
        ("solve -o model.npz", "also an input"),
        ("solve -o answer.csv", "answer.csv"),
        ("solve --digits 0", "from 1 to 5,000"),
        ("solve --digits 1000000", "from 1 to 5,000"),
        ("solve --only density", "needs its points"),
        ("solve --at -1", "negative"),
        ("solve --at far", "not a finite number"),
        ("solve --at inf", "not a finite number"),
        ("solve --quantile 0", "tail probability"),
        ("solve --moments 0", "whole number"),
        ("solve --map Psi=X", "--map Psi=X cannot apply"),
        ("verify --set eta=0.5 --set eta=0.25", "eta was already given"),
        ("verify --algorithm glx-sda --algorithm sda", "only once"),
        ("solve --rtol 1", "unrecognized"),
    ],
)
def test_bad_usage_is_2_and_loses_nothing(run, model, words, complaint):
    before = Path(model).read_bytes()
    command, *flags = words.split()
    status, _, err = run(command, model, *flags)
    assert status == 2 and complaint in err
    assert os.listdir() == [model] and Path(model).read_bytes() == before


def test_examples_are_listed_printed_and_checked(run):
    listing = run("example")[1]
    assert all(
        name in listing
        for name in ("weakly-connected", "cascade", "kappa", "on-off", "sources", "random-dense")
    )
    assert json.loads(run("example", "cascade", "--set", "kappa=7")[1])["c"][0] == 7
    bad = (
        ["nothing"],
        ["on-off", "--set", "sources=1e9"],
        ["on-off", "--set", "on=1e308"],
        ["-o", "model.npz"],
    )
    assert [run("example", *words)[0] for words in bad] == [2] * 4


def test_the_paper_s_examples_are_as_printed():
    Psi = cwaudit.solve(cwaudit.example("weakly-connected")).values["Psi"]
    printed = np.array([[0.195, 0.195, 0.61], [0.5, 0.5, 2e-9], [0.5, 0.5, 1.7e-9]])
    assert (abs(Psi - printed) <= [[5e-4, 5e-4, 5e-3], [0.05, 0.05, 5e-10], [0.05, 0.05, 5e-11]]).all()
    T = cwaudit.example("cascade")["T"]
    assert T[1, 4] == T[4, 0] == T[7, 3] == 0.01 and T[0].tolist() == [-1, 0, 0, 0, 0, 0, 0, 1]


def test_names_from_files_cannot_send_control_codes(run):
    np.savez("model.npz", **{"\x1b[2J\n": 1})
    assert "\x1b" not in run("verify", "model.npz")[2]


def test_a_summary_loads_no_checker_and_leaves_the_collector_on(run, tmp_path):
    cwaudit.example("mm1", output=(path := tmp_path / "model.npz"))
    program = (
        "import gc, sys, cwaudit.cli as c; status = c.main(['solve', sys.argv[1]]); "
        "sys.exit(status or 'cwaudit.checker' in sys.modules or not (gc.isenabled() and gc.get_freeze_count()))"
    )
    assert subprocess.run([sys.executable, "-c", program, path], capture_output=True).returncode == 0
    frozen = gc.get_freeze_count()
    assert run("solve", str(path))[0] == 0 and gc.get_freeze_count() <= frozen


def test_help_does_not_import_numpy():
    program = (
        "import sys, cwaudit.cli.running as r; r.parser().format_help(); sys.exit('numpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_a_terminal_gets_a_progress_bar_and_an_ascii_pipe_the_summary(run, model):
    # Each stage is drawn at once, since a short one may fall between two refreshes.
    program = (
        "import cwaudit.reporting.progress as p, cwaudit.cli as c; p.PATIENCE_SECONDS, show = 0, p._Bar.show\n"
        "def drawn(bar, *news): show(bar, *news); bar._timer.join(); bar._display.refresh()\n"
        "p._Bar.show = drawn; exit(c.main())"
    )
    controller, terminal = pty.openpty()
    environment = os.environ | {"PYTHONIOENCODING": "ascii", "TERM": "xterm"}
    command = [sys.executable, "-c", program, "verify", model]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, env=environment) as process:
        os.close(terminal)
        shown = b""
        try:
            while chunk := os.read(controller, 4096):
                shown += chunk
        except OSError:  # Linux's way to say that the other end has closed
            os.close(controller)
        assert b"twin run" in shown and b"Psi" in process.stdout.read() and process.wait() == 0


def test_the_progress_bar_appears_in_the_middle_of_a_long_step():
    program = (
        "import sys, cwaudit.reporting.progress as p; from cwaudit._progress import progress\n"
        "p.PATIENCE_SECONDS = 0.05\n"
        "with p.progress_bar(): progress('a long step'); sys.stdin.read()"
    )
    controller, terminal = pty.openpty()
    environment, shown = os.environ | {"TERM": "xterm"}, b""
    with subprocess.Popen(
        [sys.executable, "-c", program], stdin=subprocess.PIPE, stderr=terminal, env=environment
    ):
        while b"a long step" not in shown and select.select([controller], [], [], 20)[0]:
            shown += os.read(controller, 4096)
    os.close(controller), os.close(terminal)
    assert b"a long step" in shown
